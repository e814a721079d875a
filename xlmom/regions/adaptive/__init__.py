"""Adaptive pooling: the data say how much each site borrows, of what, and from how far.

Each site's statistics are split into the network's mean and the steps between means over about
1, 4, 16, ... sites (`scales`, `pyramid`). Each year's part of the error goes through the same
means, which gives the noise of each step without a model of storms. The share of a step that is
not noise is kept (`shrinkage`).

`statistics.pool_statistics` does so for any statistics, and `lmoments.pool_lmoments` for those of a
sample. `levels` turns the latter into bounds and predictive levels.
"""
