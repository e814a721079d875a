"""The cases of a study: one series a site, with its fit and levels.

A fit along durations, sectors or the like has a case for each of their labels.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, SomeData, choose_sample, whole_number
from xlmom.core.dates import date_index, years_along
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without
from xlmom.core.per_year import period_of
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array
from xlmom.diagnostics import stationarity
from xlmom.models.crossing import uncross_bounds
from xlmom.models.durations import layout as durations
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.pooling.table import regions
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends.climates import in_climate
from xlmom.models.values import return_level, separate_durations
from xlmom.plots.text import label_of
from xlmom.regions.clip import clip_shapes
from xlmom.samples.excess import are_peaks
from xlmom.samples.kinds import STORM_TYPE
from xlmom.samples.lmoments import LMomentEstimator, moments
from xlmom.samples.spans import DURATION, as_spans, hours_of
from xlmom.study.bands import Bands, gather
from xlmom.study.doubts import weigh_doubts
from xlmom.study.flags import Options
from xlmom.uncertainty import belonging
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.durations import maxima_of
from xlmom.uncertainty.settings import Simulation

#: The dimension of a study's sample.
TIME = "time"
FDR = 0.05
# The bounds of up to this many sites are also simulated along the plotted curves.
_MOST_FOR_CURVES = 2000
_CURVE = [1.02, 1.1, 1.5, 2, 5, 10, 20, 50, 100, 200]
#: Up to this many sites, the workbook lists them and the predictive level is computed.
MOST_SITES = 100_000
_NOT_SITES = (DURATION, STORM_TYPE, "sector")


@dataclass(frozen=True, eq=False)
class Case:
    """One series a site, and its fit."""

    options: Options
    #: Along `TIME`, with any members one after the other.
    sample: xr.DataArray
    #: One value for each time: the mean over any members.
    series: xr.DataArray
    #: Whether the labels along `TIME` are dates or years, and not a mere count.
    is_dated: bool
    fit: xr.Dataset
    #: ``estimate`` and any ``lower``, ``upper`` and ``rmse``, for more periods than were asked for.
    curves: xr.Dataset
    #: Which part of a larger fit this is, as coordinates of one value.
    labels: Mapping[Hashable, xr.DataArray]
    positions: Mapping[Hashable, int]
    #: As ``sample`` and ``series``, with any trend of the fit taken off.
    alike: tuple[xr.DataArray, xr.DataArray]

    @property
    def periods(self) -> list[float]:
        return np.unique(self.options.return_period).tolist()

    @property
    def mapped_period(self) -> float:
        return _mapped_period(self.periods)

    @cached_property
    def predictive_periods(self) -> list[float]:
        """The periods that have a predictive level."""
        return _predictive_periods(self.fit, self.options) if "predictive" in self.curves else []

    @cached_property
    def levels(self) -> xr.Dataset:
        return _select_periods(self.curves, self.periods)

    @cached_property
    def view(self) -> Fit:
        return Fit(self.fit)

    @property
    def parts(self) -> list[Part]:
        return self.view.parts

    @cached_property
    def moments(self) -> xr.Dataset:
        return moments(self.sample, TIME, None, LMomentEstimator())

    @cached_property
    def fitted_moments(self) -> xr.Dataset:
        """The L-moments without any trend, as discordancy and the choice of a family see them."""
        values = self.alike[0]
        return (
            self.moments
            if values is self.sample
            else moments(values, TIME, None, LMomentEstimator())
        )

    @cached_property
    def regions(self) -> xr.Dataset:
        return regions(self.fit)

    @cached_property
    def doubts(self) -> pd.DataFrame:
        return weigh_doubts(self.sample, TIME, self.fit, self.mapped_period)

    @cached_property
    def times(self) -> Array:
        """The times of the sample, in years."""
        return years_along(self.sample, TIME)

    @cached_property
    def observed(self) -> xr.Variable:
        """The times at which the record has data, also between peaks, where the sample is blank."""
        if not are_peaks(self.sample):
            return self.sample.variable.notnull()
        return (self.sample["observed"].variable > 0).set_dims(self.sample.sizes)

    @cached_property
    def screens(self) -> dict[str, xr.Dataset]:
        series = _in_a_row(self.alike[0]) if are_peaks(self.sample) else self.alike[1]
        seed = self.options.seed
        screens = {
            "trend": stationarity.trend(series, FDR, TIME, None, slopes=False),
            "change point": stationarity.change_point(series, FDR, 1999, seed, TIME, None),
            "serial correlation": stationarity.serial_correlation(series, FDR, TIME, None),
        }
        kept = ("p_value", "significant", "tau")
        return {name: tests[[k for k in kept if k in tests]] for name, tests in screens.items()}

    def part_of(self, whole: SomeData) -> SomeData:
        """This study's share of something that was computed for the whole fit."""
        return cast(SomeData, whole.isel(self.positions, missing_dims="ignore"))

    @property
    def name(self) -> str:
        """The case's name among the parts of a larger fit; else empty."""
        return ", ".join(map(label_of, self.labels.values()))

    @property
    def members(self) -> int:
        return self.sample.sizes[TIME] // self.series.sizes[TIME]

    @cached_property
    def has_data(self) -> xr.DataArray:
        """Whether each site has any value."""
        return self.fit["n"].reset_coords(drop=True) > 0

    @property
    def is_grid(self) -> bool:
        return self.fit["family"].ndim > 1

    @property
    def is_one_site(self) -> bool:
        return self.fit["family"].size == 1

    @property
    def is_placed(self) -> bool:
        return not self.is_one_site and any(p.dims for p in horizontal_coords(self.fit))

    @cached_property
    def is_of_minima(self) -> bool:
        return bool((self.fit["extreme"] == MINIMA).any())

    @property
    def is_regional(self) -> bool:
        return all(part.model.regional for part in self.parts)

    @property
    def is_adaptive(self) -> bool:
        return all(part.model.adaptive for part in self.parts)

    @property
    def has_whole_regions(self) -> bool:
        """Whether the regions have all their sites, and not a selection."""
        fitted = int(self.fit["param_scale"].count())
        return self.has_regions and fitted >= int(self.regions["n_sites"].sum())

    @property
    def has_regions(self) -> bool:
        return self.view.has_labelled_regions and all(
            part.model.regional and not part.regional.neighbourhood for part in self.parts
        )


def split_cases(
    data: Data, fit: xr.Dataset, options: Options, var: str | None
) -> tuple[xr.Dataset, xr.Dataset, list[Case]]:
    """Give the fit in memory, its levels and bounds, and its cases."""
    if options.clip is not None:
        clip_shapes(options.clip, fit)  # a fault here is the call's, not one figure's
    fit = checked_fit(fit, "report").compute()
    values, dims = belonging.sample_of(data, fit, None, var)
    if Fit(fit).has_duration_model:
        fit, values = _add_observed_durations(data, fit, var)
    values, periods = values.compute(), np.unique(options.return_period)
    if whole_number(options.nsim, "nsim", 0) and _has_few_sites(fit):
        periods = np.union1d(periods, _CURVE)
    if "sample_period" in fit.attrs and len(dims) == 1 and not are_peaks(values):
        # The maps' titles should not count the empty years at either end.
        known = values.notnull().any(set(values.dims) - set(dims)).to_numpy()
        seen = values[dims[0]][known.argmax() : len(known) - known[::-1].argmax()]
        fit = fit.assign_attrs(sample_period=period_of(seen, dims) or fit.attrs["sample_period"])
    curves = compute_levels(data, fit, periods, options, var, values)
    if has_predictive_levels(fit, options):
        asked = _predictive_periods(fit, options)
        levels = compute_levels(data, fit, asked, options, var, values, predictive=True)
        curves["predictive"] = levels["predictive"].reset_coords(drop=True)
    name = f"return level of {fit.attrs.get('sample_name', 'value')}"
    curves["estimate"].attrs |= attrs_for(fit.attrs, name, None)
    detrended = in_climate(values, dims, fit)
    case_dims, cases = _case_dims(fit, data), []
    for at in np.ndindex(*(fit.sizes[dim] for dim in case_dims)):
        positions = dict(zip(case_dims, at, strict=True))
        labels = {dim: fit[dim][position] for dim, position in positions.items()}
        sample = _along_time(values.isel(positions, missing_dims="ignore"), dims)
        steady = sample if detrended is values else _along_time(detrended.isel(positions), dims)
        results = fit.isel(positions), curves.isel(positions)
        cases.append(Case(options, *sample, *results, labels, positions, steady[:2]))
    return fit, _select_periods(curves, cases[0].periods), cases


def compute_levels(
    data: Data,
    fit: xr.Dataset,
    periods: Numbers,
    options: Options,
    var: str | None,
    in_memory: xr.DataArray | None = None,
    predictive: bool = False,
) -> xr.Dataset:
    """Give ``estimate`` and any bounds. ``in_memory`` is the sample, if it was computed before."""
    values, dims = belonging.sample_of(data, fit, None, var)
    values = values.compute() if in_memory is None else in_memory
    is_joint = Fit(fit).has_duration_model
    if not options.nsim:
        if is_joint:
            maxima_of(data, fit, parts_of(fit)[0], dims, var)
        else:
            belonging.check(values, fit, dims)
        levels = return_level(fit, periods).to_dataset(name="estimate")
    else:
        is_selected = any(data.sizes.get(dim, size) != size for dim, size in values.sizes.items())
        if is_selected or len(data.dims) > values.ndim or is_joint:
            values = choose_sample(data, dims, var)[0].compute()  # its other sites and durations
        simulation = Simulation(options.nsim, options.seed)
        bands = Bands.of(values)
        banded = bands.cut(values), bands.cut(fit)
        levels = gather(
            bounds(*banded, periods, options.level, simulation, dims, predictive=predictive)
        )
    if (statistic := separate_durations(fit)) is None:
        return levels
    return uncross_bounds(levels, fit["extreme"].variable, statistic)


def _has_few_sites(fit: xr.Dataset) -> bool:
    """Tell whether whole curves are cheap. Masked cells cost memory, but no time."""
    return max(int(fit["param_scale"].count()), fit["family"].size / 25) <= _MOST_FOR_CURVES


def _mapped_period(periods: list[float]) -> float:
    return 50 if 50 in periods else periods[-1]


def has_predictive_levels(fit: xr.Dataset, options: Options) -> bool:
    """Tell whether they are computed. On a large grid they would double a study's time."""
    is_cheap = int(fit["param_scale"].count()) <= MOST_SITES
    return bool(options.nsim) and (is_cheap if options.predictive is None else options.predictive)


def _predictive_periods(fit: xr.Dataset, options: Options) -> list[float]:
    """List the periods with a predictive level. Each costs ten times what bounds do."""
    periods = np.unique(options.return_period).tolist()
    return periods if _has_few_sites(fit) else [_mapped_period(periods)]


def _select_periods(curves: xr.Dataset, periods: list[float]) -> xr.Dataset:
    """Select some return periods, without a copy where those are all."""
    if curves.sizes["return_period"] == len(periods):
        return curves
    return curves.sel(return_period=periods)


def _case_dims(fit: xr.Dataset, data: Data) -> list[Hashable]:
    """List the dimensions of a fit that do not run over its sites."""
    sites = fit["family"]
    shared = [dim for dim in sites.dims if dim in data.dims and dim not in _NOT_SITES]
    regions = [part.regional for part in parts_of(fit) if part.model.regional]
    pooled = [dim for regional in regions for dim in regional.sites or []]
    placed = [dim for place in horizontal_coords(sites)[:1] for dim in place.dims]
    kept = placed or pooled or sorted(shared, key=sites.sizes.__getitem__)[-1:]
    return [dim for dim in sites.dims if dim not in kept]


def _in_a_row(peaks: xr.DataArray) -> xr.DataArray:
    """Number each site's peaks, so that each is tested against the one before it."""
    values = peaks.transpose(..., TIME).to_numpy()
    known = ~np.isnan(values)
    count = known.sum(axis=-1, keepdims=True)
    packed = np.full((*values.shape[:-1], max(count.max(), 1)), np.nan)
    packed[np.arange(packed.shape[-1]) < count] = values[known]
    sites = peaks.isel({TIME: 0}, drop=True)
    coords = coords_without(peaks, [TIME]).assign({TIME: np.arange(packed.shape[-1])})
    return xr.DataArray(packed, coords, (*sites.dims, TIME))


def _add_observed_durations(
    data: Data, fit: xr.Dataset, var: str | None
) -> tuple[xr.Dataset, xr.DataArray]:
    """The fit and its values. If none of its durations was observed, those that were are added."""
    observed = hours_of(data, "report()").to_numpy()
    asked = hours_of(fit, "report()").to_numpy()
    if not np.isin(asked, observed).any():
        fit = durations.at(fit, {DURATION: as_spans(np.union1d(asked, observed))})
    values, hours = belonging.sample_of(data, fit, None, var)[0], hours_of(fit, "report()")
    return fit, values.where(hours.copy(data=np.isin(hours, observed)))


def _along_time(
    values: xr.DataArray, dims: list[Hashable]
) -> tuple[xr.DataArray, xr.DataArray, bool]:
    """All values along `TIME`; one for each time, to test; and whether the labels are times."""
    dated = [
        d for d in dims if date_index(values, d) is not None or str(d).lower() in ("time", "year")
    ]
    time = (dated or dims)[-1]
    is_dated = bool(dated) and time in values.coords
    if time != TIME:
        values = values.drop_vars(TIME, errors="ignore").rename({time: TIME})
    if not is_dated:
        values = values.assign_coords({TIME: np.arange(1, values.sizes[TIME] + 1)})
    others = [dim for dim in dims if dim != time]
    if not others:
        return values, values, is_dated
    sizes = [values.sizes[dim] for dim in others]
    members = [
        values.isel(dict(zip(others, at, strict=True)), drop=True) for at in np.ndindex(*sizes)
    ]
    pooled = xr.concat(members, TIME, coords="minimal", compat="override")
    return pooled, values.mean(others, keep_attrs=True), is_dated
