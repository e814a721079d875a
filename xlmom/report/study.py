"""All that a report shows, computed once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, SomeData, choose_sample, one_of, whole_number
from xlmom.core.dates import date_index, years_along
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without
from xlmom.core.per_year import period_of
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array, Polygons
from xlmom.diagnostics import stationarity
from xlmom.language import LANGUAGES, term
from xlmom.models.crossing import uncross_bounds
from xlmom.models.durations import layout as durations
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.pooling.table import regions
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends.climates import in_climate
from xlmom.models.values import return_level, separate_durations
from xlmom.plots.text import label_of
from xlmom.regions.clip import clip_shapes
from xlmom.report.doubts import weighed
from xlmom.samples.excess import are_peaks
from xlmom.samples.kinds import STORM_TYPE
from xlmom.samples.lmoments import LMomentEstimator, moments
from xlmom.samples.spans import DURATION, as_spans, hours_of
from xlmom.uncertainty import belonging
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.durations import maxima_of
from xlmom.uncertainty.settings import Simulation

if TYPE_CHECKING:
    from xlmom.report.sections.base import Section

#: The dimension of a study's sample.
TIME = "time"
FDR = 0.05
# The bounds of up to this many sites are also simulated along the plotted curves.
_MOST_FOR_CURVES = 2000
_CURVE = [1.02, 1.1, 1.5, 2, 5, 10, 20, 50, 100, 200]
_NOT_SITES = (DURATION, STORM_TYPE, "sector")


class Request(NamedTuple):
    periods: Sequence[float] | float
    level: float
    seed: int
    nsim: int
    language: str
    title: str | None
    clip: Polygons | None


@dataclass(frozen=True, eq=False)
class Study:
    """One series a site, and its fit."""

    request: Request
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
        return np.unique(self.request.periods).tolist()

    @property
    def mapped_period(self) -> float:
        return 50 if 50 in self.periods else self.periods[-1]

    @cached_property
    def levels(self) -> xr.Dataset:
        return _at_periods(self.curves, self.periods)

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
        """Of the values without any trend, as discordancy and the choice of a family see them."""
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
        return weighed(self.sample, TIME, self.fit, self.mapped_period)

    @cached_property
    def times(self) -> Array:
        """Of the sample, in years."""
        return years_along(self.sample, TIME)

    @cached_property
    def observed(self) -> xr.Variable:
        """Where the record has data. Between peaks it has, though their sample is blank."""
        if not are_peaks(self.sample):
            return self.sample.variable.notnull()
        return (self.sample["observed"].variable > 0).set_dims(self.sample.sizes)

    @cached_property
    def screens(self) -> dict[str, xr.Dataset]:
        series = _in_a_row(self.alike[0]) if are_peaks(self.sample) else self.alike[1]
        seed = self.request.seed
        return {
            "trend": stationarity.trend(series, FDR, TIME, None),
            "change point": stationarity.change_point(series, FDR, 1999, seed, TIME, None),
            "serial correlation": stationarity.serial_correlation(series, FDR, TIME, None),
        }

    def part_of(self, whole: SomeData) -> SomeData:
        """This study's share of something that was computed for the whole fit."""
        return cast(SomeData, whole.isel(self.positions, missing_dims="ignore"))

    @property
    def name(self) -> str:
        """Among the parts of a larger fit; else empty."""
        return ", ".join(map(label_of, self.labels.values()))

    @property
    def members(self) -> int:
        return self.sample.sizes[TIME] // self.series.sizes[TIME]

    @cached_property
    def has_data(self) -> xr.DataArray:
        """For each site."""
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
    def has_whole_regions(self) -> bool:
        """Rather than sites that were selected from theirs."""
        fitted = int(self.fit["param_scale"].count())
        return self.has_regions and fitted >= int(self.regions["n_sites"].sum())

    @property
    def has_regions(self) -> bool:
        return self.view.has_labelled_regions and all(
            part.model.regional and not part.regional.neighbourhood for part in self.parts
        )


@dataclass(frozen=True, eq=False)
class Report:
    request: Request
    #: As the user gave them. Their attributes say what the file is, and what its reader did.
    data: Data
    var: str | None
    fit: xr.Dataset
    #: ``estimate`` and any ``lower``, ``upper`` and ``rmse``, of the whole fit.
    levels: xr.Dataset
    #: One for each label of the dimensions that do not run over sites, such as durations.
    studies: list[Study]
    #: What only some sections need, each under a name of its own.
    extras: dict[str, object] = field(default_factory=dict)
    #: Made once, by `sections_of`, since they keep what they have computed.
    sections: list["Section"] = field(default_factory=list)

    @cached_property
    def lead(self) -> Study:
        """The part that figures show."""
        if list(self.studies[0].labels) == [DURATION]:  # one of the best observed, a day if it is
            counts = np.array([int(own.observed.sum()) for own in self.studies])
            full = list(compress(self.studies, counts >= 0.9 * counts.max()))
            return next((own for own in full if own.name == "24 h"), full[-1])
        return self.studies[0]

    def joined(
        self, table: Callable[[Study], pd.DataFrame], only: Sequence[Study] | None = None
    ) -> pd.DataFrame:
        """The tables of all parts as one, led by their labels."""
        tables = []
        for study in self.studies if only is None else only:
            own = table(study)
            labels = {term(str(dim)): _cell(label) for dim, label in study.labels.items()}
            tables.append(
                pd.concat([pd.DataFrame(labels, own.index), own], axis=1) if labels else own
            )
        return tables[0] if len(tables) == 1 else pd.concat(_filled(tables), ignore_index=True)


def report_of(data: Data, fit: xr.Dataset, request: Request, var: str | None) -> Report:
    one_of(request.language, "language", LANGUAGES)
    if request.clip is not None:
        clip_shapes(request.clip, fit)  # a fault here is the call's, not one figure's
    fit = checked_fit(fit, "report").compute()
    values, dims = belonging.sample_of(data, fit, None, var)
    if Fit(fit).has_duration_model:
        fit, values = _with_observed_durations(data, fit, var)
    values, periods = values.compute(), np.unique(request.periods)
    if whole_number(request.nsim, "nsim", 0) and _are_few(fit):
        periods = np.union1d(periods, _CURVE)
    if "sample_period" in fit.attrs and len(dims) == 1 and not are_peaks(values):
        # The maps' titles should not count the empty years at either end.
        known = values.notnull().any(set(values.dims) - set(dims)).to_numpy()
        seen = values[dims[0]][known.argmax() : len(known) - known[::-1].argmax()]
        fit = fit.assign_attrs(sample_period=period_of(seen, dims) or fit.attrs["sample_period"])
    curves = _levels(values, data, fit, request, periods, dims, var)
    name = f"return level of {fit.attrs.get('sample_name', 'value')}"
    curves["estimate"].attrs |= attrs_for(fit.attrs, name, None)
    moved = in_climate(values, dims, fit)
    others, studies = _other_dims(fit, data), []
    for at in np.ndindex(*(fit.sizes[dim] for dim in others)):
        own = dict(zip(others, at, strict=True))
        labels = {dim: fit[dim][position] for dim, position in own.items()}
        sample = _along_time(values.isel(own, missing_dims="ignore"), dims)
        alike = sample if moved is values else _along_time(moved.isel(own), dims)
        parts = fit.isel(own), curves.isel(own)
        studies.append(Study(request, *sample, *parts, labels, own, alike[:2]))
    return Report(request, data, var, fit, _at_periods(curves, studies[0].periods), studies)


def _are_few(fit: xr.Dataset) -> bool:
    """Masked cells cost memory, but no time."""
    return max(int(fit["param_scale"].count()), fit["family"].size / 25) <= _MOST_FOR_CURVES


def _at_periods(curves: xr.Dataset, periods: list[float]) -> xr.Dataset:
    """Without a copy, where those are all."""
    return (
        curves
        if curves.sizes["return_period"] == len(periods)
        else curves.sel(return_period=periods)
    )


def _cell(label: xr.DataArray) -> str:
    return label_of(label).removeprefix(f"{term(str(label.name))} ").replace(" degree", "°")


def _in_a_row(peaks: xr.DataArray) -> xr.DataArray:
    """Each site's peaks by their number, so that each is tested against the one before it."""
    values = peaks.transpose(..., TIME).to_numpy()
    known = ~np.isnan(values)
    count = known.sum(axis=-1, keepdims=True)
    packed = np.full((*values.shape[:-1], max(count.max(), 1)), np.nan)
    packed[np.arange(packed.shape[-1]) < count] = values[known]
    sites = peaks.isel({TIME: 0}, drop=True)
    coords = coords_without(peaks, [TIME]).assign({TIME: np.arange(packed.shape[-1])})
    return xr.DataArray(packed, coords, (*sites.dims, TIME))


def _filled(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Empty tables and columns would decide the type of the joined ones, or pandas would warn."""
    full = [table for table in tables if len(table)] or tables[:1]
    return [table if table is full[0] else table.dropna(axis=1, how="all") for table in full]


def _other_dims(fit: xr.Dataset, data: Data) -> list[Hashable]:
    sites = fit["family"]
    shared = [dim for dim in sites.dims if dim in data.dims and dim not in _NOT_SITES]
    regions = [part.regional for part in parts_of(fit) if part.model.regional]
    pooled = [dim for regional in regions for dim in regional.sites or []]
    placed = [dim for place in horizontal_coords(sites)[:1] for dim in place.dims]
    kept = placed or pooled or sorted(shared, key=sites.sizes.__getitem__)[-1:]
    return [dim for dim in sites.dims if dim not in kept]


def levels_at(report: Report, periods: Numbers) -> xr.Dataset:
    """As ``Report.levels``, for other periods."""
    data, fit, var = report.data, report.fit, report.var
    values, dims = belonging.sample_of(data, fit, None, var)
    return _levels(values.compute(), data, fit, report.request, periods, dims, var)


def _levels(
    values: xr.DataArray,
    data: Data,
    fit: xr.Dataset,
    request: Request,
    periods: Numbers,
    dims: list[Hashable],
    var: str | None,
) -> xr.Dataset:
    is_joint = Fit(fit).has_duration_model
    if not request.nsim:
        if is_joint:
            maxima_of(data, fit, parts_of(fit)[0], dims, var)
        else:
            belonging.check(values, fit, dims)
        found = return_level(fit, periods).to_dataset(name="estimate")
    else:
        if (
            any(data.sizes.get(dim, size) != size for dim, size in values.sizes.items())
            or len(data.dims) > values.ndim
            or is_joint
        ):
            values = choose_sample(data, dims, var)[0].compute()  # its other sites and durations
        way = Simulation(request.nsim, request.seed)
        found = bounds(values, fit, periods, request.level, way, dims)
    if (statistic := separate_durations(fit)) is None:
        return found
    return uncross_bounds(found, fit["extreme"].variable, statistic)


def _with_observed_durations(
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
