"""Former names, until their last callers have moved."""

from xlmom.core.statistics import adjusted_over  # noqa: F401
