"""Extreme-value and regional frequency analysis for xarray and dask.

Importing the package adds ``.lmom`` to every Dataset and DataArray. That accessor and the names in
``__all__`` are the public interface; the modules below are not. Each loads when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import xarray as xr

from xlmom.core.version import __version__ as __version__

if TYPE_CHECKING:
    from xlmom import datasets
    from xlmom.accessor import LmomAccessor
    from xlmom.core.status import Status
    from xlmom.distributions import distribution
    from xlmom.io.read import read
    from xlmom.models.mean_intervals import mean_intervals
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
_MODULES = {
    "LmomAccessor": "xlmom.accessor",
    "Status": "xlmom.core.status",
    "distribution": "xlmom.distributions",
    "read": "xlmom.io.read",
    "mean_intervals": "xlmom.models.mean_intervals",
    "Adaptive": "xlmom.regions.adaptive",
    "Nearest": "xlmom.regions.nearest",
    "Radius": "xlmom.regions.radius",
    "Window": "xlmom.regions.window",
    "ensemble": "xlmom.samples.ensembles",
}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module("xlmom.datasets")
    if name not in _MODULES:
        raise AttributeError(f"module 'xlmom' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


class _Accessor:
    """Gives `LmomAccessor` as ``.lmom``. xarray's registration would need it loaded at once."""

    def __get__(self, data: xr.Dataset | xr.DataArray | None, owner: type) -> Any:
        from xlmom.accessor import LmomAccessor

        return LmomAccessor if data is None else LmomAccessor(data)


xr.Dataset.lmom = xr.DataArray.lmom = _Accessor()  # type: ignore[attr-defined]
