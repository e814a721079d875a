"""What an atlas takes from a fit and its sample. It is the same for every kind of fit."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.quantities import has_true_zero
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.core.types import Array, Dims
from xlmom.models.durations.doubts import SPREAD
from xlmom.models.durations.kernels import LEAST_YEARS
from xlmom.models.fit import Fit
from xlmom.models.layout import LOCATION_SCALE, nonnegative_of
from xlmom.models.trends.climates import in_climate
from xlmom.samples.caveats import raise_to_zero
from xlmom.samples.sample import VALUE, Sample, stack_values
from xlmom.spatial.attributes import is_of_flows
from xlmom.uncertainty.belonging import Observations, sample_of
from xlmom.uncertainty.interval import interval
from xlmom.uncertainty.levels import Level
from xlmom.uncertainty.mixed import CombinedLevel
from xlmom.uncertainty.settings import Simulation, tails_of

PERIOD, COLUMN = "__period__", "__column__"
#: A last dimension of one element, since dask mistakes an object without dimensions for an array.
BOX = "__box__"

#: How much of its curve a station's own record sets: nothing, the scale, or all.
POOLED, OWN_SCALE, OWN_CURVE = 0, 1, 2
#: An atlas needs stations at this many different places, and one more for each attribute.
FEWEST_PLACES = 5
# A fit without an index value takes the level of this period in its place.
_INDEX_PERIOD = 2.0
_SECOND_DIMS = {"rows": COLUMN, "values": VALUE} | dict.fromkeys(
    ["levels", "lower", "upper", "rmse", "status"], PERIOD
)


@dataclass(frozen=True)
class Gauges:
    """The stations of one problem, such as one duration, along every array's first axis."""

    #: Three coordinates in kilometres, and then the attributes that guide the index value.
    rows: Array
    #: The attributes by which the fit was pooled, if it was pooled by likeness.
    traits: Array
    #: What a radar's filled cells add to the variance of the index value.
    fill_variance: Array
    index: Array
    #: The error of the index value, for a station that has a curve and no values.
    index_rmse: Array
    #: The sample, along the years.
    values: Array
    count: Array
    #: `POOLED`, `OWN_SCALE` or `OWN_CURVE`.
    pooling: Array
    #: Whether the values have a true zero, so that levels are multiples of the index value.
    has_true_zero: Array
    #: Whether a negative value is a fault, and so no sign that the zero is arbitrary.
    nonnegative: Array
    region: Array
    # These run along the return periods.
    levels: Array
    lower: Array
    upper: Array
    rmse: Array
    status: Array

    @property
    def usable(self) -> Array:
        """Whether each station has a fit, a position and all attributes."""
        return np.isfinite(self.index + self.rows.sum(axis=1) + self.traits.sum(axis=1))

    @property
    def places(self) -> int:
        """The number of different places at which usable stations stand."""
        return len(np.unique(self.rows[self.usable, :3].round(3), axis=0))

    @property
    def places_needed(self) -> int:
        """The least number of `places` that gives an atlas."""
        return FEWEST_PLACES + self.rows.shape[1] - 3

    @property
    def are_enough(self) -> bool:
        """Whether these stations give an atlas."""
        return self.places >= self.places_needed

    def select(self, which: Array) -> Self:
        """Give some of the stations."""
        return replace(self, **{f.name: getattr(self, f.name)[which] for f in fields(self)})


def station_columns(
    data: Data,
    fit: xr.Dataset,
    periods: xr.DataArray,
    level: float,
    simulation: Simulation,
    dim: Dims,
    var: str | None,
    combine: str | None,
) -> Variables:
    """Give the fields of `Gauges` that follow from the fit and its sample.

    With ``combine``, each station has one curve: that of all its kinds of event together.
    """
    if periods.ndim > 1 or set(periods.dims) & set(fit["family"].dims):
        raise InputError(
            f"return_period must be a number or a list here, and varies along "
            f"{quote(periods.dims)}.",
            "return_period",
        )
    periods, fit = with_index_period(periods), with_site_means(fit)
    question = Level(periods) if combine is None else CombinedLevel(periods, combine)
    bounds = interval(fit, Observations(data, dim, var), question, tails_of(level), simulation)
    curves = dict(zip(("lower", "upper"), bounds.limits, strict=True))
    curves |= {"rmse": bounds.rmse, "status": bounds.estimate["status"].variable}

    variables = fit.variables
    by_scale = variables["scaling"] == LOCATION_SCALE
    pooling = xr.Variable((), OWN_CURVE)
    if "n_sites" in variables:
        of_peaks = variables["threshold"].notnull() if "threshold" in variables else False
        keeps_scale = by_scale & variables.get("borrowed_spread", xr.Variable((), np.nan)).isnull()
        pooling = xr.where(keeps_scale | of_peaks, OWN_SCALE, POOLED)
        pooling = pooling.where(variables["n_sites"].notnull(), OWN_CURVE)
    regions = fit["region"].variable if Fit(fit).has_labelled_regions else xr.Variable((), 0)
    columns = {name: _without_index_period(curve) for name, curve in curves.items()}
    columns |= index_and_levels(fit, raise_to_zero(bounds.estimate)) | {
        "index_rmse": bounds.rmse.isel({PERIOD: 0}),
        "values": _yearly_values(data, fit, dim, var),
        "count": variables["n"],
        "pooling": pooling,
        "has_true_zero": (~by_scale & has_true_zero(fit.attrs)) | is_of_flows(fit),
        "nonnegative": nonnegative_of(fit).astype(bool),
        "region": regions.to_base_variable(),
    }
    if combine is None:
        return columns
    sign = variables["extreme"]
    columns |= {
        "index": bounds.estimate.variable.isel({PERIOD: 0}),
        "values": (sign * columns["values"]).max(combine) * sign.max(combine),
        "region": columns["region"].isel({combine: 0}, missing_dims="ignore"),
    }
    return {name: v.max(combine) if combine in v.dims else v for name, v in columns.items()}


def with_site_means(fit: xr.Dataset) -> xr.Dataset:
    """Give an adaptive fit's stations their own means back, since kriging pools those itself."""
    if not Fit(fit).is_adaptive:
        return fit
    mean, lscale, count = (fit[name] for name in ("site_mean", "site_lscale", "n"))
    is_trusted = fit["status"].fillna(0).astype(STATUS_TYPE) & int(Status.CLUTTER) == 0
    is_trusted = is_trusted & (mean + fit["index_value"]).notnull() & (count >= LEAST_YEARS)
    error = SPREAD * lscale / count.clip(min=1) ** 0.5
    error = error / mean.where((fit["scaling"] != LOCATION_SCALE) & (mean > 0), 1)
    columns = {
        "index_value": mean,
        "mean_error": error,
        "mean_with_spread": 0,
        "mean_with_skewness": 0,
    }
    return fit.assign({name: fit[name].where(~is_trusted, v) for name, v in columns.items()})


def with_index_period(periods: xr.DataArray) -> xr.DataArray:
    """Put the period whose level may serve as the index value before the others."""
    return xr.DataArray(np.r_[_INDEX_PERIOD, periods.to_numpy().ravel()], dims=PERIOD)


def index_and_levels(fit: xr.Dataset, levels: xr.DataArray) -> Variables:
    """Part the levels at the periods of `with_index_period` into the index value and the rest."""
    index, status = (
        v.variable.isel({PERIOD: 0}, missing_dims="ignore") for v in (levels, levels["status"])
    )
    if has_index_value(fit):
        has_levels = fit["param_scale"].variable.notnull() & (status & int(Status.SEASONAL) == 0)
        index = fit["index_value"].variable.fillna(index).where(has_levels)
    return {"index": index, "levels": _without_index_period(levels.variable)}


def has_index_value(fit: xr.Dataset) -> bool:
    """Tell whether the fit's index value can be mapped.

    That of peaks depends on their threshold, and that of a power has other units.
    """
    view = Fit(fit)
    return view.is_pooled and not view.is_of_peaks and not view.has_power


def positive_index(fit: xr.Dataset, columns: Variables, dims: list[Hashable]) -> xr.Variable:
    """Give an index value that has a logarithm, where flows, rain or speeds have zeros.

    The 2-year level of a river that often runs dry is zero or near it, so such a network takes the
    mean of each sample. A station without a positive value is left out.
    """
    index, values = columns["index"], columns["values"]
    has_zeros = index <= 0
    if not has_index_value(fit):
        has_zeros = has_zeros | (values == 0).any(VALUE)
    has_zeros = (has_zeros & columns["nonnegative"]).any(dims)
    mean = values.sum(VALUE) / values.count(VALUE).clip(min=1)
    return index.where(~has_zeros, mean.where((mean > 0) & index.notnull()))


def gather(columns: Variables, dims: list[Hashable], width: int) -> xr.Variable:
    """Give the `Gauges` of each problem, as objects in a `BOX`. They are lazy if any column is.

    Beyond their first ``width`` entries, the ``rows`` of the columns hold the traits.
    """
    sizes = {dim: columns["index"].sizes[dim] for dim in dims}
    return xr.apply_ufunc(
        partial(_to_gauges, list(columns), len(dims), width),
        *(column.set_dims(column.sizes | sizes) for column in columns.values()),
        input_core_dims=[[*dims, *filter(None, [_SECOND_DIMS.get(name)])] for name in columns],
        output_core_dims=[[BOX]],
        vectorize=True,
        output_dtypes=[object],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {BOX: 1}},
        keep_attrs=False,
    )


def _to_gauges(names: list[str], ndim: int, width: int, *arrays: Array) -> Array:
    flat = {n: a.reshape(-1, *a.shape[ndim:]) for n, a in zip(names, arrays, strict=True)}
    flat["rows"], flat["traits"] = np.hsplit(flat["rows"], [width])
    return np.array([Gauges(**flat)])


def _without_index_period(curve: xr.Variable) -> xr.Variable:
    return curve.isel({PERIOD: slice(1, None)})


def _yearly_values(data: Data, fit: xr.Dataset, dim: Dims, var: str | None) -> xr.Variable:
    """Give values that pair off between stations: the blocks, or each year's most extreme peak."""
    array, dims = sample_of(data, fit, dim, var)
    if not Fit(fit).is_of_peaks:
        # A trend would pass for shared storms.
        return stack_values(in_climate(array, dims, fit).variable, dims).astype(float)
    sample = Sample.of(array, dims)
    assert sample.peaks is not None
    return sample.peaks.sign * sample.by_year().astype(float)
