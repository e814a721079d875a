"""Former names, until their last callers have moved."""

from xlmom.samples.lmoment_kernels import trimmed_weights  # noqa: F401
