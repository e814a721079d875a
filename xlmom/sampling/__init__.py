"""From series to samples of extremes."""
