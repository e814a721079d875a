"""Values at places without a station: interpolation, the atlas, and ungauged catchments."""
