"""Quality flags of a grid of annual maxima, where the tests of a time series have no meaning."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xlmom.core.gap_codes import mask_outlying_codes
from xlmom.core.metadata import describe_sample, flag_values, with_attrs
from xlmom.core.per_year import blocks_per_year
from xlmom.core.quantities import is_nonnegative, is_rain, names_of
from xlmom.core.sites import horizontal_coords
from xlmom.diagnostics.quality.fault_kernels import CLUTTER, CODE, FAULTS, IMPOSSIBLE
from xlmom.diagnostics.quality.kernels import FAILURE, GOOD, NOT_TESTED
from xlmom.diagnostics.quality.limits import SEVERITIES
from xlmom.spatial.radar import find_clutter


def is_annual_grid(array: xr.DataArray, dims: Sequence[Hashable]) -> bool:
    """Tell whether the values are one a year in each cell of a grid."""
    is_grid = any(len(place.dims) == 2 for place in horizontal_coords(array))
    return is_grid and len(dims) == 1 and blocks_per_year(array, dims) == 1


def flag_annual_grid(maxima: xr.DataArray, time: Hashable) -> xr.Dataset:
    """Give the flags and the ``fault`` of each value: a code, an impossible value, or clutter.

    Clutter is sought in rain alone. In other fields a cell may well stand out, as a river does.
    """
    values, units = maxima.variable, maxima.attrs.get("units")
    is_code = values.notnull() & mask_outlying_codes(maxima, [time]).variable.isnull()
    is_impossible = (values < 0) & is_nonnegative(names_of(maxima), units)
    fault = xr.where(is_code, CODE, is_impossible * IMPOSSIBLE)
    untested = xr.full_like(fault, NOT_TESTED)
    range_flags = untested.where(values.isnull(), xr.where(fault > 0, FAILURE, GOOD))
    spatial = untested
    if is_rain(maxima):
        is_tested = values.notnull() & (fault == 0)
        mean = values.where(is_tested).sum([time]) / is_tested.sum([time]).clip(min=1)
        grid = next(place.dims for place in horizontal_coords(maxima) if len(place.dims) == 2)
        is_clutter = is_tested & xr.apply_ufunc(
            find_clutter,
            np.log(mean.where(mean > 0)),
            input_core_dims=[grid],
            output_core_dims=[grid],
            output_dtypes=[bool],
            vectorize=True,
            dask="parallelized",
            dask_gufunc_kwargs={"allow_rechunk": True},
        )
        spatial = untested.where(~is_tested, xr.where(is_clutter, FAILURE, GOOD))
        fault = fault.where(~is_clutter, CLUTTER)
    flags = {"range_flag": range_flags, "step_flag": untested, "persistence_flag": untested}
    flags |= {"spatial_flag": spatial, "flag": np.maximum(range_flags, spatial), "fault": fault}
    meanings = {code: name for name, code in SEVERITIES.items()}
    attrs = {name: flag_values(name.replace("_", " "), meanings) for name in flags}
    attrs["fault"] = flag_values("why the value is surely false", dict(enumerate(FAULTS)))
    variables = {
        name: with_attrs(flag.astype(np.int8).transpose(*maxima.dims), attrs[name])
        for name, flag in flags.items()
    }
    about = describe_sample(maxima) | {"preset": "none", "tests": "range spatial"}
    return xr.Dataset(variables, maxima.coords, about)
