"""Error bounds and accuracy, by simulation."""
