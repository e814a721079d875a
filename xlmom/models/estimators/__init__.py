"""Fits of each site on its own."""
