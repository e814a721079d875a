"""Extreme-value and regional frequency analysis for xarray and dask.

Importing the package adds ``.lmom`` to every Dataset and DataArray. That accessor and the names in
``__all__`` are the public interface; the modules below are not.
"""

from xlmom import datasets
from xlmom.accessor import LmomAccessor
from xlmom.distributions import distribution
from xlmom.status import Status

__all__ = ["LmomAccessor", "Status", "datasets", "distribution"]
__version__ = "0.1.0"
