"""Former names, until their last callers have moved."""

from xlmom.samples.positions import plotting_positions  # noqa: F401
