"""Extreme-value and regional frequency analysis for xarray and dask.

Importing the package adds ``.lmom`` to every Dataset and DataArray. That accessor and the names in
``__all__`` are the public interface; the modules below are not.
"""

from xlmom import datasets
from xlmom.accessor import LmomAccessor
from xlmom.distributions import distribution
from xlmom.io.read import read
from xlmom.neighbours.nearest import Nearest
from xlmom.neighbours.radius import Radius
from xlmom.neighbours.window import Window
from xlmom.status import Status

__all__ = [
    "LmomAccessor",
    "Nearest",
    "Radius",
    "Status",
    "Window",
    "datasets",
    "distribution",
    "read",
]
__version__ = "0.1.0"
