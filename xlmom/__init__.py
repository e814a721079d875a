"""Extreme-value and regional frequency analysis for xarray and dask.

Importing the package adds ``.lmom`` to every Dataset and DataArray. That accessor and the names in
``__all__`` are the public interface; the modules below are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xlmom._register import register_with_xarray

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

# Names load on first use, so that `xlmom --help` need not wait for xarray.
_HOMES = {
    "LmomAccessor": "accessor",
    "Nearest": "neighbours.nearest",
    "Radius": "neighbours.radius",
    "Status": "status",
    "Window": "neighbours.window",
    "distribution": "distributions",
    "read": "io.read",
}

if TYPE_CHECKING:
    from xlmom import datasets
    from xlmom.accessor import LmomAccessor
    from xlmom.distributions import distribution
    from xlmom.io.read import read
    from xlmom.neighbours.nearest import Nearest
    from xlmom.neighbours.radius import Radius
    from xlmom.neighbours.window import Window
    from xlmom.status import Status
else:

    def __getattr__(name: str) -> Any:
        if name == "datasets":
            return importlib.import_module("xlmom.datasets")
        if name in _HOMES:
            return getattr(importlib.import_module(f"xlmom.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'xlmom' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


register_with_xarray()
