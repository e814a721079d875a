"""Arguments that may be a number, a list or a DataArray."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xlmom.core.errors import InputError, InputTypeError
from xlmom.core.metadata import Attrs, coords_without
from xlmom.core.types import Array
from xlmom.core.units import in_units

Numbers: TypeAlias = ArrayLike | xr.DataArray


def as_argument(values: Numbers, name: str, attrs: Attrs) -> xr.DataArray:
    """Turn a number or a list into a coordinate of this name, and leave a DataArray as it is.

    What carries units is converted to those of ``attrs``.
    """
    values = in_units(values, attrs.get("units"), name)
    array = values if isinstance(values, xr.DataArray) else np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise InputTypeError(f"{name} must be a number or numbers, not {values!r}.")
    if isinstance(array, xr.DataArray):
        return array
    if array.ndim > 1 or np.isnan(array).any():
        raise InputError(f"{name} must be a number or a flat list without NaN, or a DataArray.")
    attrs.pop("grid_mapping", None)
    dims = (name,) * array.ndim
    return xr.DataArray(array, {name: (dims, array, attrs)}, dims)


def require(argument: xr.DataArray, holds: Callable[[Array], Array], rule: str) -> None:
    """Check values in memory. Lazy ones that break the rule give NaN."""
    if argument.chunks is None:
        values = argument.to_numpy()
        wrong = values[~holds(values) & ~np.isnan(values)]
        if len(wrong):
            raise InputError(f"{rule}. Got {wrong[0]:g}.")


def with_coords_of(coords: xr.Coordinates, *arguments: xr.DataArray) -> xr.Coordinates:
    """Add the coordinates of the arguments to those of a result."""
    for array in arguments:
        added = coords_without(array, ["status"])
        coords = coords.assign({key: added[key].variable for key in added if key not in coords})
    return coords
