"""Former names, until their last callers have moved."""

from xlmom.samples.time_interval_kernels import JITTER, Timeline, intervals_of  # noqa: F401
