"""Each site's neighbours, found one chunk at a time."""
