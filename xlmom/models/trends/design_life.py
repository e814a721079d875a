"""The chance of exceedance while the climate follows a path."""

from collections.abc import Callable, Hashable, Mapping
from functools import reduce
from operator import or_

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats
from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.metadata import coords_without, with_attrs
from xlmom.core.time_axes import is_time
from xlmom.core.types import Array
from xlmom.models.fit import at, checked_fit
from xlmom.models.layout import covariates_of
from xlmom.samples.covariates import Covariates, covariates_by_name, time_labels

_YEAR = "__year__"


def along_path(
    data: Data, over: Covariates, in_a_year: Callable[[xr.Dataset], xr.DataArray]
) -> xr.DataArray:
    """``in_a_year`` gives the chance for a fit that is held."""
    fit = checked_fit(data, "exceedance_probability", varying=True)
    if not covariates_of(fit):
        raise InputError("over= needs a fit that was made with covariates=. Give years=.", "over")
    path = {name: _by_year(name, series, fit) for name, series in covariates_by_name(over).items()}
    chances = in_a_year(at(fit, _align_years(path)))
    chance = along(_at_least_once, chances.variable, [_YEAR], floats(["chance"]))["chance"]
    bits = chances["status"].variable
    status = reduce(
        or_, (bits.isel({_YEAR: i}, missing_dims="ignore") for i in range(chances.sizes[_YEAR]))
    )
    coords = coords_without(chances, [_YEAR]).assign(status=with_attrs(status, bits.attrs))
    return xr.DataArray(chance, coords, name=chances.name, attrs=chances.attrs)


def _at_least_once(chances: Array) -> Array:
    return 0 - np.expm1(np.log1p(-chances).sum(axis=1))


def _by_year(name: str, values: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    """Along `_YEAR`, unless it is constant. Other dimensions, such as scenarios, stay."""
    free: list[Hashable] = [dim for dim in values.dims if dim not in fit["family"].dims]
    times = [dim for dim in free if dim == "year" or is_time(dim, values[dim].variable)] or free
    if not times:
        return values
    if len(times) > 1:
        raise InputError(
            f"The path of {name!r} runs along {quote(times)}. Name one 'year'.", "over"
        )
    labels = time_labels(values, times[0])
    if labels and np.any(np.diff(np.sort(labels["year"])) != 1):
        raise InputError(
            f"The path of {name!r} needs one value for each year of the design life. Average or "
            "interpolate it.",
            "over",
        )
    if (
        values.chunks is None
        and values.isnull().all([d for d in values.dims if d != times[0]]).any()
    ):
        raise InputError(f"The path of {name!r} has gaps. Fill them.", "over")
    values = values.drop_vars([n for n, coord in values.coords.items() if times[0] in coord.dims])
    return values.rename({times[0]: _YEAR}).assign_coords({_YEAR: labels["year"]} if labels else {})


def _align_years(path: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    if not any(series.sizes.get(_YEAR) for series in path.values()):
        raise InputError("over= needs a value for each year of the design life.", "over")
    try:
        return dict(zip(path, xr.align(*path.values(), join="exact"), strict=True))
    except ValueError:
        raise InputError("The paths of the covariates must be of the same years.", "over") from None
