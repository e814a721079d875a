"""Former names, until their last callers have moved."""

from xlmom.core.statistics import at_ranks, midranks  # noqa: F401
