"""The term of a trend: what follows which covariate, and how that is estimated."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, cellwise, floats
from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import status_attrs, with_attrs
from xlmom.core.quantities import has_true_zero
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.language import say
from xlmom.models import layout
from xlmom.models.estimators.maximum_likelihood import PRIORS
from xlmom.models.layout import PARAMETERS
from xlmom.models.parts import Recipe, Term
from xlmom.models.pooling.at_site import assemble_at_site
from xlmom.models.pooling.pools import Pools
from xlmom.models.statistics import Procedure
from xlmom.models.trends import holding, inference, regression
from xlmom.models.trends.described import RANGE, descriptions
from xlmom.models.trends.likelihood import Specification, maximise_at_sites
from xlmom.models.trends.moving import (
    CENTRE,
    between,
    climate_of,
    growth_in_single,
    move_to_climate,
    trend_variables,
)
from xlmom.models.trends.partial import pool_trends
from xlmom.models.trends.records import Records, of_records
from xlmom.models.trends.trend import (
    RATE,
    SCALE_RATE,
    Trend,
    TrendChoice,
)
from xlmom.samples.lmoment_kernels import faults_of_row
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.spans import DURATION

if TYPE_CHECKING:
    from xlmom.models.model import Model

_MOVED = "__moved__"


@dataclass(frozen=True)
class TrendTerm(Term):
    """Moves all values to one climate, so that the rest of the model fits a stationary sample.

    By likelihood, the trend and the distribution are instead estimated together.
    """

    trend: Trend

    @classmethod
    def of(cls, model: "Model", choice: TrendChoice, sample: Sample) -> Self:
        """Build the chosen trend, or else the one that suits the model and the sample."""
        if choice is None and sample.peaks:
            choice = "scale+frequency"
        elif choice is None:
            regional = model.regional
            shifts = not regional.by_index if regional else model.family.distribution.shifts
            choice = "shift" if shifts and not model.durations else "proportional"
        trend = Trend.of(choice, list(sample.covariates), bool(sample.peaks))
        if unused := sorted(set(sample.covariates) - set(trend.covariates)):
            raise InputError(
                f"Nothing follows {quote(unused)}. Name it in the trend, or leave it out.", "trend"
            )
        return cls(trend)

    def check(self, model: "Model") -> None:
        method = model.estimator.method
        limits = model.estimator.limits
        limits = tuple({*limits} & {"lower_bound"}) if model.estimator.reads_intervals else limits
        if model.power != 1 or limits:
            wrong = "power" if model.power != 1 else limits[0]
            raise InputError(f"A fit with covariates takes no {option(wrong)}.", wrong)
        if method != "lmoments" and method not in PRIORS:
            raise InputError(
                f"With covariates, the method is 'lmoments', 'ml' or 'gml', not {method!r}.",
                "method",
            )
        if model.durations and (method != "lmoments" or not self.trend.is_only(RATE)):
            raise InputError(
                f"With {option('duration_model')}, all durations grow in proportion, and are "
                f"fitted by L-moments. Omit {option('trend')} and {option('method')}.",
                "duration_model",
            )

    def fit(self, rest: "Model", sample: Sample) -> xr.Dataset:
        self._check_sample(rest, sample)
        by_likelihood = is_by_likelihood(rest)
        estimate = self._fit_by_likelihood if by_likelihood else self._fit_by_lmoments
        fit, estimates = estimate(rest, sample)
        sites = fit["family"].dims
        variables = {
            name: with_attrs(estimates[name].transpose(*sites, missing_dims="ignore"), attrs)
            for name, attrs in descriptions(self.trend, sample, by_likelihood).items()
            if name in estimates
        }
        series = {holding.SERIES + name: sample.covariates[name] for name in self.trend.covariates}
        return layout.as_varying(fit.assign(variables).assign(series))

    def remove(self, sample: Sample, fit: xr.Dataset) -> Sample:
        """Give the values as they would be in the climate at which the fit is held."""
        pooled = "index_value" in fit.variables
        return self._shift_to_climate(
            self._with_covariates(sample, fit), trend_variables(fit), pooled
        )

    def procedure(self, rest: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        """Give the steps for the values in the fit's climate, without the error of the trend."""
        sample = self._with_covariates(sample, fit)
        procedure = replace(super().procedure(rest, sample, fit), original=sample)
        if not is_by_likelihood(rest):
            return procedure
        climate = {k: v for k, v in trend_variables(fit).items() if k.startswith("at_")}
        estimates = self._maximise(rest, sample)
        repeated = cellwise(_in_climate, estimates | climate, floats(PARAMETERS))
        return replace(procedure, repeated=repeated | {"n": estimates["n"]})

    def recipe(self) -> dict[str, float]:
        return self.trend.recipe()

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self | None:
        return cls(trend) if (trend := Trend.from_recipe(recipe)).coefficients else None

    def _with_covariates(self, sample: Sample, fit: xr.Dataset) -> Sample:
        if lost := [n for n in self.trend.covariates if holding.SERIES + n not in fit.variables]:
            raise InputError(
                f"This needs the whole fit, which has lost the values of {quote(lost)}."
            )
        series = {name: fit[holding.SERIES + name] for name in self.trend.covariates}
        return replace(sample, covariates=series)

    def _shift_to_climate(self, sample: Sample, trend: Variables, pooled: bool) -> Sample:
        if intervals := sample.intervals:
            plain = replace(sample, intervals=None)

            def shift(levels: xr.Variable) -> xr.Variable:
                shifted = self._shift_to_climate(plain.with_values(levels), trend, pooled)
                return shifted.needed_values("This")

            moved_sample = self._shift_to_climate(plain, trend, pooled)
            return replace(moved_sample, intervals=intervals.transform(shift))
        values = sample.needed_values("A fit with covariates")
        single = values.dtype == np.float32 and pooled and self.trend.is_only(RATE)
        dtype = np.float32 if single else np.float64
        outputs = {"values": Along(_MOVED, values.sizes[VALUE], dtype), "frequency": np.float64}
        kernel = partial(_move_values, sign=sample.peaks.sign if sample.peaks else 1, dtype=dtype)
        moved = of_records(kernel, sample, self.trend.covariates, trend, outputs)
        values = xr.Variable((*moved["values"].dims[:-1], VALUE), moved["values"].data)
        peaks = sample.peaks and replace(sample.peaks, rate=sample.peaks.rate * moved["frequency"])
        return replace(sample.with_values(values), peaks=peaks)

    def _check_sample(self, rest: "Model", sample: Sample) -> None:
        if rest.regional:
            return
        family = rest.family.distribution
        if is_by_likelihood(rest) and (
            not family.log_density or family.takes_a_bound != bool(sample.peaks)
        ):
            raise InputError(
                "With covariates, the likelihood fits 'gev', 'gum', 'glo' and 'lp3' to block "
                f"extremes, and 'gpa' to peaks. "
                f"For {family.name} here, give {option('method', 'lmoments')}.",
                "method",
            )
        if not family.shifts and not self.trend.is_only(RATE) and not sample.peaks:
            raise InputError(
                f"{family.name} starts at zero, and cannot shift. Give "
                f"{option('trend', 'proportional')}.",
                "trend",
            )
        if self.trend.has(RATE) and not has_true_zero(sample.described):
            warn(
                say(
                    "These values have no true zero, so a proportional trend depends on the zero "
                    "of the scale. Use {trend}.",
                    trend=option("trend", "shift"),
                )
            )

    def _maximise(self, rest: "Model", sample: Sample) -> Variables:
        return maximise_at_sites(specify_likelihood(rest, self.trend, sample), sample)

    def _fit_by_likelihood(self, rest: "Model", sample: Sample) -> tuple[xr.Dataset, Variables]:
        estimates = self._maximise(rest, sample) | sample.limits
        if sample.peaks:
            sample = replace(sample, peaks=replace(sample.peaks, rate=estimates["per_year"]))
        fit = assemble_at_site(estimates, sample, rest.family.distribution)
        if not self.trend.has(SCALE_RATE):
            del estimates[CENTRE]
        return fit, estimates

    def _fit_by_lmoments(self, rest: "Model", sample: Sample) -> tuple[xr.Dataset, Variables]:
        trend, columns = self.trend, sample.columns
        pools, status = self._screen(rest, sample)
        kernel = partial(_screen_covariates, trend=trend, whole=pools is not None)
        outputs = floats([*self._ranges, "weight"]) | {"status": STATUS_TYPE}
        per_site = {"status": status, "least": columns["sample_min"]}
        estimates = of_records(kernel, sample, trend.covariates, per_site, outputs)
        status, weight = estimates.pop("status"), estimates.pop("weight")
        shared_along = DURATION if rest.durations else None
        if shared_along:
            estimates, status = _share_climate(estimates, status, columns["n"], trend)
        if pools and rest.adaptive:
            sites = rest.adaptive.sites_of(sample, pools.dims)
            estimates |= pool_trends(sample, trend, weight, sites, shared_along)
        else:
            estimates |= regression.regress(sample, trend, weight, pools, shared_along)
        if trend.has(SCALE_RATE) or sample.peaks:
            peaks, mean = sample.peaks, columns["l1"]
            estimates[CENTRE] = 0 * mean + peaks.sign * peaks.threshold if peaks else mean

        inputs = {"status": status, "p": estimates[inference.P_VALUE]}
        status = cellwise(_unless_estimated, inputs, {"status": STATUS_TYPE})["status"]
        names = [CENTRE, *trend.names, *(f"reference_{name}" for name in trend.covariates)]
        moving = {name: estimates[name] for name in names if name in estimates} | {"status": status}
        fit = rest.fit_parts(self._shift_to_climate(sample, moving, pools is not None))
        # A site without a trend went in as one without values.
        blank = fit.variables["status"] & ~int(FAULTS) | status
        status = with_attrs(fit.variables["status"].where(status == 0, blank), status_attrs())
        return fit.assign(status=status, n=with_attrs(columns["n"], fit["n"].attrs)), estimates

    def _screen(self, rest: "Model", sample: Sample) -> tuple[Pools | None, xr.Variable]:
        """Give the pools, if there are any, and the faults of the series that are left out."""
        if regional := rest.regional:
            regional = rest.durations.settle(regional, sample) if rest.durations else regional
            pools = regional.pools(sample)
            return pools, regional.members(sample, pools.placed)["status"]
        needed = len(rest.family.distribution.parameters) + len(self.trend.names) + 1
        row = {name: sample.columns[name] for name in ("n", "l2", "status")}
        return None, cellwise(faults_of_row, row, {"status": STATUS_TYPE}, needed=needed)["status"]

    @property
    def _ranges(self) -> list[str]:
        return [f"{key}_{name}" for name in self.trend.covariates for key in RANGE]


def is_by_likelihood(model: "Model") -> bool:
    """Whether a model's trend is estimated together with its distribution."""
    return model.estimator.method in PRIORS


def specify_likelihood(model: "Model", trend: Trend, sample: Sample) -> Specification:
    """Give the form of the `Likelihood` of a model with this trend."""
    extreme = sample.peaks.sign if sample.peaks else sample.extreme
    prior = PRIORS[model.estimator.method]
    return Specification(model.family.distribution, trend, prior, extreme)


def _share_climate(
    ranges: Variables, status: xr.Variable, count: xr.Variable, trend: Trend
) -> tuple[Variables, xr.Variable]:
    """Give all durations of a site one reference and one range, and their common faults."""
    shared, weight = {}, count * (status == 0)
    for name in trend.covariates:
        total = (weight * ranges[f"reference_{name}"]).sum(DURATION)
        shared[f"reference_{name}"] = total / weight.sum(DURATION).where(weight.any(DURATION))
        shared[f"least_{name}"] = ranges[f"least_{name}"].min(DURATION)
        shared[f"greatest_{name}"] = ranges[f"greatest_{name}"].max(DURATION)
    # A duration that is lacking or short is no fault of the site, if another one serves.
    out_of_range = (status & int(Status.OUT_OF_RANGE)).max(DURATION)
    return shared, status.max(DURATION) * ~weight.any(DURATION) | out_of_range


def _in_climate(fit: Cells) -> Cells:
    return move_to_climate(fit, {}, climate_of(fit, "at_"))


def _screen_covariates(records: Records, cells: Cells, trend: Trend, whole: bool) -> Cells:
    status = cells["status"] | records.faults()
    if trend.has(RATE):
        status = status | flag((cells["least"] < 0) & (status == 0), Status.OUT_OF_RANGE)
    return records.describe_covariates(whole) | {"status": status, "weight": status == 0}


def _unless_estimated(cells: Cells) -> Array:
    """The regression fails where a covariate, or what it leaves of the values, is constant."""
    status = cells["status"].astype(STATUS_TYPE)
    return status | flag((status == 0) & np.isnan(cells["p"]), Status.CONSTANT)


def _move_values(records: Records, fit: Cells, sign: int, dtype: type) -> Cells:
    columns = {name: column[:, None] for name, column in fit.items()}
    start, end = records.covariates, holding.present_climate(columns)
    if dtype is np.float32:
        values = records.values * growth_in_single(columns, start, end)
    else:
        move = between(columns, start, end)
        values = sign * move(sign * records.values)
    if "status" in fit:
        values[fit["status"] > 0] = np.nan
    if records.exposure is None:
        return {"values": values, "frequency": np.ones(1)}
    time = np.nan_to_num(records.exposure)
    usual = np.where(time > 0, time / move.frequency, 0).sum(axis=1)
    return {"values": values, "frequency": time.sum(axis=1, dtype=float) / usual}
