"""A model with a trend: an ordinary one, and what follows which covariate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, cellwise, floats
from xlmom.core.choose import listed
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import described_as, status_attrs
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import kind_of
from xlmom.models import layout
from xlmom.models.atsite.maximum_likelihood import FLAT, MARTINS_STEDINGER
from xlmom.models.atsite.model import AtSite
from xlmom.models.layout import AT_SITE, OUTPUTS, PARAMETERS
from xlmom.models.model import Recipe
from xlmom.models.regional.model import Regional
from xlmom.models.statistics import Procedure
from xlmom.models.trends import holding, inference, regression
from xlmom.models.trends.described import RANGE, descriptions
from xlmom.models.trends.likelihood import Likelihood, Specification
from xlmom.models.trends.moving import (
    CENTRE,
    between,
    climate_of,
    growth_in_single,
    held,
    trend_variables,
)
from xlmom.models.trends.records import Records, of_records
from xlmom.models.trends.trend import (
    RATE,
    SCALE_RATE,
    Trend,
    TrendChoice,
)
from xlmom.models.varying import Varying, as_varying
from xlmom.samples.covariates import Covariates, kept
from xlmom.samples.lmoment_kernels import faults_of_row
from xlmom.samples.sample import VALUE, Sample

_PRIORS = {"ml": FLAT, "gml": MARTINS_STEDINGER}
_ROW = ("n", "l1", "l2", "t3", "sample_min", "sample_max", "status")
_MOVED = "__moved__"


@dataclass(frozen=True)
class Trended(Varying):
    kind = 4

    base: AtSite | Regional
    trend: Trend

    @classmethod
    def of(cls, base: AtSite | Regional, choice: TrendChoice, sample: Sample) -> Self:
        """With the default trend of the model and the sample, unless one is chosen."""
        if choice is None and sample.peaks:
            choice = "scale+frequency"
        elif choice is None:
            shifts = base.family.shifts if isinstance(base, AtSite) else not base.by_index
            choice = "shift" if shifts else "proportional"
        return cls(base, Trend.of(choice, list(sample.covariates), bool(sample.peaks)))

    @property
    def stationary(self) -> AtSite | Regional:
        return self.base

    @property
    def tabled(self) -> bool:
        return self.base.tabled

    @property
    def by_likelihood(self) -> bool:
        method = isinstance(self.base, AtSite) and self.base.method
        return method in _PRIORS and bool(self.trend.coefficients)

    def fit(self, sample: Sample) -> xr.Dataset:
        if self.trend.coefficients:
            self._check(sample)
            sample = self.base.transformed(sample)
            fit, found = (self._by_likelihood if self.by_likelihood else self._by_lmoments)(sample)
        else:  # a rival in compare()
            fit, found = self.base.fit(sample), {}
        like, variables = fit.variables["family"], {}
        for name, attrs in descriptions(self.trend, sample, self.by_likelihood).items():
            if name in found:
                variables[name] = described_as(found[name].transpose(*like.dims), attrs)
        own = {"kind": self.kind, "stationary": self.base.kind} | self.trend.recipe()
        fit = fit.assign(variables | layout.recipe_variables(own, like))
        series = {holding.SERIES + name: sample.covariates[name] for name in self.trend.covariates}
        fit = as_varying(fit.assign(series))
        fit.attrs.pop("model_extreme", None)
        return fit

    @classmethod
    def at(cls, fit: xr.Dataset, where: Mapping[str, object]) -> xr.Dataset:
        return holding.at(fit, where)

    def procedure(self, sample: Sample, fit: xr.Dataset) -> Procedure:
        """That of the values in the fit's climate. It knows nothing of the error of the trend."""
        sample = self.base.transformed(self.with_covariates(sample, fit))
        found = self.base.procedure(self.moved(sample, fit), fit)
        if not self.by_likelihood:
            return replace(found, original=sample)
        again = self._maximum(sample) | {
            name: own for name, own in trend_variables(fit).items() if name.startswith("at_")
        }
        repeated = cellwise(_in_climate, again, floats(PARAMETERS)) | {"n": sample.columns["n"]}
        return replace(found, repeated=repeated, original=sample)

    def with_covariates(self, sample: Sample, fit: xr.Dataset) -> Sample:
        if lost := [n for n in self.trend.covariates if holding.SERIES + n not in fit.variables]:
            raise InputError(
                f"This needs the whole fit, which has lost the values of {listed(lost)}."
            )
        series = {name: fit[holding.SERIES + name] for name in self.trend.covariates}
        return replace(sample, covariates=series)

    def moved(self, sample: Sample, fit: xr.Dataset | Variables) -> Sample:
        """The values as they would be in the climate at which the fit is held."""
        if isinstance(fit, xr.Dataset):
            sample = sample if sample.covariates else self.with_covariates(sample, fit)
            fit = trend_variables(fit)
        values = sample.needed_values("A fit with covariates")
        single = values.dtype == np.float32 and isinstance(self.base, Regional)
        dtype = np.float32 if single and self.trend.is_only(RATE) else np.float64
        outputs = {"values": Along(_MOVED, values.sizes[VALUE], dtype), "frequency": np.float64}
        sign = sample.peaks.sign if sample.peaks else 1
        kernel = partial(_moved, sign=sign, dtype=dtype)
        found = of_records(kernel, sample, self.trend.covariates, fit, outputs)
        moved = sample.with_values(
            xr.Variable((*found["values"].dims[:-1], VALUE), found["values"].data)
        )
        if not sample.peaks:
            return moved
        peaks = replace(sample.peaks, rate=sample.peaks.rate * found["frequency"])
        return replace(moved, peaks=peaks)

    def specification(self, sample: Sample) -> tuple[Specification, Variables]:
        """With what a `Likelihood` needs to know of each cell."""
        assert isinstance(self.base, AtSite)
        row = {name: sample.columns[name] for name in _ROW}
        if peaks := sample.peaks:
            row |= {"threshold": peaks.threshold, "per_year": peaks.rate}
        extreme = peaks.sign if peaks else sample.extreme
        return Specification(self.base.family, self.trend, _PRIORS[self.base.method], extreme), row

    def described(self) -> str:
        return ", ".join([self.base.described(), *self.trend.names])

    def recipe(self) -> dict[str, float]:
        own = {"kind": self.kind, "stationary": self.base.kind}
        return self.base.recipe() | own | self.trend.recipe()

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        kind = AtSite if recipe["stationary"] == AtSite.kind else Regional
        return cls(kind.from_recipe(recipe, fit), Trend.from_recipe(recipe))

    def _check(self, sample: Sample) -> None:
        base, trend = self.base, self.trend
        if base.power != 1 or sample.limits:
            wrong = "power" if base.power != 1 else next(iter(sample.limits))
            raise InputError(f"A fit with covariates takes no {option(wrong)}.", wrong)
        if isinstance(base, Regional):
            return
        family = base.family
        if base.traits and not self.by_likelihood:
            raise InputError(
                f"With covariates, the method is 'lmoments', 'ml' or 'gml', not {base.method!r}.",
                "method",
            )
        if self.by_likelihood and (
            not family.log_density or family.takes_a_bound != bool(sample.peaks)
        ):
            raise InputError(
                "With covariates, the likelihood fits 'gev' and 'gum' to block extremes, and 'gpa' "
                f"to peaks. For {family.name} here, give {option('method', 'lmoments')}.",
                "method",
            )
        if self.by_likelihood and sample.estimator.name != "unbiased":
            raise InputError(
                f"estimator= applies only with {option('method', 'lmoments')}.", "estimator"
            )
        if not family.shifts and not trend.is_only(RATE) and not sample.peaks:
            raise InputError(
                f"{family.name} starts at zero, and cannot shift. Give "
                f"{option('trend', 'proportional')}.",
                "trend",
            )
        if (
            trend.has(RATE)
            and kind_of(units := sample.described.get("sample_units")) == "temperature"
        ):
            warn(
                f"The values are temperatures ({units}), and a proportional trend depends on the "
                f"zero of the scale. Use {option('trend', 'shift')}."
            )

    def _maximum(self, sample: Sample) -> Variables:
        specification, row = self.specification(sample)
        names = [*specification.outputs(), *self._ranges]
        names += ["per_year", "threshold"] if sample.peaks else []
        outputs = floats(names) | OUTPUTS | {"extreme": np.int8, "scaling": np.int8}
        return of_records(
            partial(_maximum, specification), sample, self.trend.covariates, row, outputs
        )

    def _by_likelihood(self, sample: Sample) -> tuple[xr.Dataset, Variables]:
        found = self._maximum(sample) | {"n": sample.columns["n"].copy()}
        found |= self.base.transformation(sample)
        if sample.peaks:
            sample = replace(sample, peaks=replace(sample.peaks, rate=found["per_year"]))
        optional = {"log_likelihood": ("log-likelihood", "1")}
        fit = layout.assemble(found, sample, AT_SITE, optional, self.base.recipe())
        if not self.trend.has(SCALE_RATE):
            del found[CENTRE]
        return fit, found

    def _by_lmoments(self, sample: Sample) -> tuple[xr.Dataset, Variables]:
        base, trend, columns = self.base, self.trend, sample.columns
        pooling = None
        if isinstance(base, Regional):
            pooling = base.pooling(sample)
            status = base.members(sample, pooling.placed)["status"]
        else:
            needed = len(base.family.parameters) + len(trend.names) + 1
            row = {name: columns[name] for name in ("n", "l2", "status")}
            status = cellwise(faults_of_row, row, {"status": STATUS_TYPE}, needed=needed)["status"]
        kernel = partial(_screened, trend=trend, whole=pooling is not None)
        outputs = floats([*self._ranges, "weight"]) | {"status": STATUS_TYPE}
        known = {"status": status, "least": columns["sample_min"]}
        found = of_records(kernel, sample, trend.covariates, known, outputs)
        status = found.pop("status")
        found |= regression.regress(sample, trend, found.pop("weight"), pooling)
        if trend.has(SCALE_RATE) or sample.peaks:
            peaks = sample.peaks
            found[CENTRE] = (
                0 * columns["l1"] + peaks.sign * peaks.threshold if peaks else columns["l1"]
            )

        inputs = {"status": status, "p": found[inference.P_VALUE]}
        status = cellwise(_unless_estimated, inputs, {"status": STATUS_TYPE})["status"]
        read = [CENTRE, *trend.names, *(f"reference_{name}" for name in trend.covariates)]
        moving = {name: found[name] for name in read if name in found} | {"status": status}
        fit = base.fit(self.moved(sample, moving))
        # A cell without a trend went in as one without values.
        blank = fit.variables["status"] & ~int(FAULTS) | status
        status = described_as(fit.variables["status"].where(status == 0, blank), status_attrs())
        return fit.assign(status=status, n=described_as(columns["n"], fit["n"].attrs)), found

    @property
    def _ranges(self) -> list[str]:
        return [f"{key}_{name}" for name in self.trend.covariates for key in RANGE]


def with_trend(
    base: AtSite | Regional, sample: Sample, covariates: Covariates | None, choice: TrendChoice
) -> tuple[Trended, Sample]:
    """The model and the sample of a call with covariates."""
    if covariates is None:
        raise InputError(f"{option('trend')} needs {option('covariates')} to follow.", "trend")
    sample = replace(sample, covariates=kept(covariates, sample))
    model = Trended.of(base, choice, sample)
    if unused := sorted(set(sample.covariates) - set(model.trend.covariates)):
        raise InputError(
            f"Nothing follows {listed(unused)}. Name it in the trend, or leave it out.", "trend"
        )
    return model, sample


def _maximum(specification: Specification, records: Records, cells: Cells) -> Cells:
    return records.described() | Likelihood(specification, records, cells).fit()


def _in_climate(fit: Cells) -> Cells:
    return held(fit, {}, climate_of(fit, "at_"))


def _screened(records: Records, cells: Cells, trend: Trend, whole: bool) -> Cells:
    status = cells["status"] | records.faults()
    if trend.has(RATE):
        status = status | flag((cells["least"] < 0) & (status == 0), Status.OUT_OF_RANGE)
    return records.described(whole) | {"status": status, "weight": status == 0}


def _unless_estimated(cells: Cells) -> Array:
    """The regression fails where a covariate, or what it leaves of the values, is constant."""
    status = cells["status"].astype(STATUS_TYPE)
    return status | flag((status == 0) & np.isnan(cells["p"]), Status.CONSTANT)


def _moved(records: Records, fit: Cells, sign: int, dtype: type) -> Cells:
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
