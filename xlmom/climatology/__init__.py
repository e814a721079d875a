"""Descriptive statistics of extremes, after Gonçalves (2007)."""
