"""Former names, until their last callers have moved."""

from xlmom.core.statistics import centred, cross_correlation, pearson_of_sums  # noqa: F401
