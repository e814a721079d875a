"""Libraries that only some calls need."""

from importlib import import_module
from types import ModuleType

from xlmom.core.errors import InputError


def gis_library(name: str, purpose: str) -> ModuleType:
    """Import an optional GIS library, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"{purpose} needs {name.partition('.')[0]}. Install it with: pip install 'xlmom[gis]'. "
            "GeoJSON and NetCDF need no more than is installed."
        ) from None
