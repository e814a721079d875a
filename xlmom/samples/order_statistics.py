"""Former names, until their last callers have moved."""

from xlmom.samples.positions import means_and_variances  # noqa: F401
