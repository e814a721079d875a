"""Simulated data that keep each site's distribution and gaps, and the dependence between sites."""
