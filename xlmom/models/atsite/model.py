"""A fit of each site on its own."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.choose import listed, one_of
from xlmom.core.errors import InputError, advice, option
from xlmom.core.status import STATUS_TYPE
from xlmom.core.types import Array, Cells
from xlmom.distributions import FAMILIES, distribution
from xlmom.distributions.family import Family
from xlmom.models import statistics
from xlmom.models.atsite import kernels
from xlmom.models.atsite.methods import METHODS, NAMES, Method
from xlmom.models.fallback import FALLBACKS, fit_first_that_holds
from xlmom.models.layout import AT_SITE, LIMITS, OUTPUTS, PARAMETERS, assemble
from xlmom.models.likelihood import reject_implausible_tails
from xlmom.models.model import Model, Recipe, changed
from xlmom.models.statistics import Procedure
from xlmom.samples import lmoment_kernels
from xlmom.samples.positions import POSITIONS
from xlmom.samples.sample import VALUE, Sample

#: The long name and units of what only some fits hold. None stands for the sample's units.
_OPTIONAL: Mapping[str, tuple[str, str | None]] = {
    "lower_bound": ("known lower bound", None),
    "censored_below": ("limit at or below which values are censored", None),
    "censored_above": ("limit at or above which values are censored", None),
    "characteristic_product": ("location over scale", "1"),
    "residual_sd": ("weighted residual standard deviation of the reduced variate", "1"),
    "log_likelihood": ("log-likelihood", "1"),
}
_EXPONENTIAL = distribution("exp")


@dataclass(frozen=True)
class AtSite(Model):
    kind = 1

    dist: str
    method: str = "lmoments"
    positions: str | None = None
    #: Which of `LIMITS` a saved fit was made with. A new one takes its sample's.
    limits: tuple[str, ...] = ()
    #: Whether the family gives way to one of `FALLBACKS` where it ends short of a record.
    fallback: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        name, methods = self.family.name, ["lmoments", *METHODS.get(self.family.name, {})]
        if self.method not in methods:
            others = [other for other, table in METHODS.items() if self.method in table]
            lead = f"{name} has no method" if others else "Unknown method"
            more = f" {self.method!r} goes with: {listed(others)}." if others else ""
            raise InputError(
                f"{lead} {self.method!r}. For {name}, choose one of: {listed(methods)}.{more}",
                "method",
            )
        if self.positions is not None:
            one_of(self.positions, "plotting_position", POSITIONS)
            if self.method != "least_squares":
                raise InputError(
                    f"plotting_position= applies only with {option('method', 'least_squares')}.",
                    "plotting_position",
                )

    @property
    def family(self) -> Family:
        return distribution(self.dist)

    @property
    def traits(self) -> Method | None:
        """None for L-moments."""
        return METHODS.get(self.family.name, {}).get(self.method)

    @property
    def takes_a_bound(self) -> bool:
        return self.family.takes_a_bound and (self.traits is None or self.traits.takes_a_bound)

    @property
    def of_storms(self) -> bool:
        return self.traits is not None and self.traits.of_storms

    @property
    def has_free_tail(self) -> bool:
        """Whether nothing keeps its likelihood from running to a tail without a mean."""
        return self.method == "ml" and self.family.name in ("gev", "gpa")

    @property
    def tabled(self) -> bool:
        plain = self.traits is None and "censored_below" not in self.limits
        return plain and statistics.can_be_tabled(self.family)

    def fit(self, sample: Sample) -> xr.Dataset:
        fitted = self._prepared(sample)
        found = self._estimate(fitted) | sample.limits | self.transformation(fitted)
        if self.has_free_tail:  # not in `_estimate`, since bounds need simulated fits of any tail
            results = floats([*PARAMETERS, "log_likelihood"]) | {"status": STATUS_TYPE}
            found |= cellwise(_if_plausible, {name: found[name] for name in results}, results)
        recipe = replace(self, limits=tuple(sample.limits)).recipe()
        if self.of_storms and sample.peaks:  # the result is a distribution of annual extremes
            years = {"years": _years(sample)}
            found |= cellwise(lambda c: {"n": np.round(c["years"])}, years, {"n": np.int32})
            sample = replace(sample, peaks=None, per_year=1.0, extreme=sample.peaks.sign)
        fit = assemble(found, sample, AT_SITE, _OPTIONAL, recipe)
        in_other_units = self.power != 1 or self.family.of_logarithms
        for role in ("location", "scale") if in_other_units else self.family.logarithmic:
            fit[f"param_{role}"].attrs.pop("units", None)
        return fit.assign_attrs(model=self._for_first_release(), model_extreme=sample.extreme)

    def fit_rows(self, values: Array, extreme: int, **known: Array) -> Cells:
        """The fit of cells × values as they are, for kernels that simulate."""
        if self.traits is None:
            row = {**lmoment_kernels.sample_lmoments(values), **known}
            return kernels.fit_by_lmoments(row, self.family, extreme)
        positions = self.positions or "weibull"
        return kernels.fit_by_method(values, self.family, self.method, positions, extreme, **known)

    def procedure(self, sample: Sample, fit: xr.Dataset) -> Procedure:
        limits = {name: fit.variables[name] for name in self.limits}
        sample = self._prepared(replace(sample, limits=limits))
        family = _EXPONENTIAL if self.of_storms else self.family
        codes = fit.variables["family"] if self.fallback else xr.Variable((), family.code)
        settings = statistics.settings_of(sample, fit, codes)
        settings |= self.transformation(sample)
        form = statistics.AFFINE if self.traits else statistics.LMOMENTS
        summarise = self._parameters if self.traits else partial(self._lmoments, settings)
        again = self._estimate(sample)
        repeated = {name: again[name] for name in ("n", *PARAMETERS)}
        if self.of_storms:
            del repeated["n"]
        elif sample.peaks:
            repeated["per_year"] = sample.peaks.rate
        return Procedure(sample, summarise, summarise(sample), form, settings, repeated)

    def described(self) -> str:
        chosen = [
            self.family.name,
            self.method,
            self.positions,
            *self.limits,
            *self.transformations,
        ]
        return ", ".join(filter(None, chosen))

    def recipe(self) -> dict[str, float]:
        positions = 0 if self.positions is None else 1 + list(POSITIONS).index(self.positions)
        own = {"method": (NAMES.index(self.method), 0), "positions": (positions, 0)}
        own["fallback"] = self.fallback, 0
        limits = dict.fromkeys(self.limits, 1)
        return super().recipe() | {"dist": self.family.code} | changed(own) | limits

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        return cls(
            distribution(int(recipe["dist"])).name,
            NAMES[int(recipe.get("method", 0))],
            [None, *POSITIONS][int(recipe.get("positions", 0))],
            tuple(name for name in LIMITS if name in recipe),
            "fallback" in recipe,
            power=recipe.get("power", 1.0),
            zeros="zeros" in recipe,
        )

    def _for_first_release(self) -> str:
        """Version 0.1.0 reads its recipe from this attribute."""
        settings = {"dist": self.family.name, "method": self.method, "positions": self.positions}
        return json.dumps(settings | {"power": float(self.power), "zeros": self.zeros})

    def _prepared(self, sample: Sample) -> Sample:
        """The values and limits that are fitted, once the model is checked against them."""
        self._check(sample)
        if sample.peaks and self.takes_a_bound:
            sample = replace(sample, limits={"lower_bound": sample.peaks.threshold})
        return self.transformed(sample)

    def _check(self, sample: Sample) -> None:
        family, limits = self.family, sample.limits
        if "lower_bound" in limits and not self.takes_a_bound:
            able = [other.name for other in FAMILIES if other.takes_a_bound]
            raise InputError(
                f"lower_bound= goes with {listed(able)}, by (L-)moments or 'ml'.", "lower_bound"
            )
        if "censored_below" in limits and (
            not _has_one_shape_at_most(family) or self.traits or self.zeros or len(limits) > 2
        ):
            unable = [other.name for other in FAMILIES if not _has_one_shape_at_most(other)]
            raise InputError(
                "Censored samples are fitted by L-moments, without lower_bound= or zeros=, to any "
                f"family but {listed(unable)}.",
                "censored_below",
            )
        if self.traits and sample.estimator.name != "unbiased":
            raise InputError(
                f"estimator= applies only with {option('method', 'lmoments')}.", "estimator"
            )
        if self.traits and sample.needed_values("This fit").sizes[VALUE] > self.traits.longest:
            raise InputError(
                f"{self.method!r} takes up to {self.traits.longest:,} values a site. Use 'harris'.",
                "method",
            )
        if self.of_storms and not sample.peaks:
            way = advice("Call .lmom.peaks() first", f"Give {option('threshold')}")
            raise InputError(f"{option('method', self.method)} needs storms. {way}.", "method")
        if sample.peaks:
            sample.peaks.check(family)
            if limits:
                raise InputError("Peaks have their threshold as a limit, and take no other.")

    def _row(self, sample: Sample) -> Variables:
        """The L-moments that are fitted."""
        if "censored_below" not in sample.limits:
            return sample.columns | sample.limits
        kernel = partial(
            kernels.censored_lmoments,
            family=self.family,
            extreme=sample.extreme,
            weights=sample.estimator.weights(),
        )
        values = sample.needed_values("This fit")
        row = along(kernel, values, [VALUE], lmoment_kernels.OUTPUTS, sample.limits)
        return row if sample.faults is None else row | {"status": row["status"] | sample.faults}

    def _estimate(self, sample: Sample) -> Variables:
        if self.traits is None:
            row = self._row(sample)
            names = self.dist, *(FALLBACKS[self.dist] if self.fallback else ())
            choices = [
                partial(kernels.fit_by_lmoments, family=distribution(name), extreme=sample.extreme)
                for name in names
            ]
            kernel = partial(fit_first_that_holds, choices)
            return cellwise(kernel, row, OUTPUTS) | {"n": row["n"].copy()}
        known = dict(sample.limits)
        if sample.faults is not None:
            known["status"] = sample.faults
        if self.of_storms:
            known["years"] = _years(sample)
        outputs = OUTPUTS | {"n": np.int32} | floats(self.traits.extras)
        values = sample.needed_values("This fit")
        return along(self.fit_rows, values, [VALUE], outputs, known, extreme=sample.extreme)

    def _lmoments(self, settings: Variables, sample: Sample) -> Variables:
        return statistics.of_lmoments(self._row(sample), settings, len(self.family.parameters) > 3)

    def _parameters(self, sample: Sample) -> Variables:
        found = statistics.of_parameters(self._estimate(sample))
        if self.of_storms and sample.peaks:  # the storms behind a Gumbel are exponential
            rate = sample.peaks.rate.where(sample.peaks.rate > 0)
            found["location"] = found["location"] - found["scale"] * np.log(rate)
        return found


def _if_plausible(fit: Cells) -> Cells:
    return reject_implausible_tails(fit, fit["param_shape"], [*PARAMETERS, "log_likelihood"])


def _years(storms: Sample) -> xr.Variable:
    assert storms.peaks is not None
    return storms.peaks.count / storms.peaks.rate


def _has_one_shape_at_most(family: Family) -> bool:
    return len(family.parameters) <= 2 + family.shifts
