"""Extreme-value and regional frequency analysis for xarray and dask.

Importing the package adds ``.lmom`` to every Dataset and DataArray. That accessor and the names in
``__all__`` are the public interface; the modules below are not.
"""

from xlmom import datasets
from xlmom.accessor import LmomAccessor
from xlmom.core.status import Status
from xlmom.core.version import __version__ as __version__
from xlmom.distributions import distribution
from xlmom.io.read import read
from xlmom.models.intervals import mean_intervals
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.nearest import Nearest
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window
from xlmom.samples.ensembles import ensemble

__all__ = [
    "Adaptive",
    "LmomAccessor",
    "Nearest",
    "Radius",
    "Status",
    "Window",
    "datasets",
    "distribution",
    "ensemble",
    "mean_intervals",
    "read",
]
