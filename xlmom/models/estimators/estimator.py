"""The estimator of a model: the method that leads from a site's values to parameters."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.choose import one_of, quote
from xlmom.core.errors import InputError, advice, option
from xlmom.core.status import STATUS_TYPE
from xlmom.core.types import Array, Cells
from xlmom.distributions import FAMILIES
from xlmom.distributions.family import Family
from xlmom.models.estimators import bulletin, kernels
from xlmom.models.estimators.likelihood import reject_implausible_tails
from xlmom.models.estimators.maximum_likelihood import PRIORS
from xlmom.models.estimators.methods import METHODS, NAMES, Method
from xlmom.models.family_choice import FamilyChoice, fit_first_that_holds
from xlmom.models.layout import LIMITS, OUTPUTS, PARAMETERS
from xlmom.models.parts import Recipe, without_defaults
from xlmom.models.trends.likelihood import Specification, maximise_at_sites
from xlmom.models.trends.trend import Trend
from xlmom.samples import historic, lmoment_kernels, lmoments
from xlmom.samples.positions import POSITIONS
from xlmom.samples.sample import VALUE, Sample

WAYS_TO_FIT_INTERVALS = "the method 'ema', or 'ml' with 'gev', 'gum', 'glo' or 'lp3'"
_OF_LIKELIHOOD = (*PARAMETERS, "log_likelihood")


@dataclass(frozen=True)
class Estimator:
    """A method of `METHODS` or ``"lmoments"``, with its options."""

    method: str = "lmoments"
    #: The plotting positions of least squares.
    positions: str | None = None
    #: The names of the sample's limits.
    limits: tuple[str, ...] = ()
    #: How the sample's L-moments are estimated.
    moments: lmoments.LMomentEstimator = field(default_factory=lmoments.LMomentEstimator)
    #: Whether it reads the sample's intervals in place of its values.
    reads_intervals: bool = False

    def __post_init__(self) -> None:
        if self.positions is not None:
            one_of(self.positions, "plotting_position", POSITIONS)
            if self.method != "least_squares":
                raise InputError(
                    f"plotting_position= applies only with {option('method', 'least_squares')}.",
                    "plotting_position",
                )
        if self.method != "lmoments" and self.moments.name != "unbiased":
            raise InputError(
                f"estimator= applies only with {option('method', 'lmoments')}.", "estimator"
            )

    @property
    def is_plain(self) -> bool:
        """Whether it takes the unbiased L-moments of a sample that is not censored."""
        is_whole = "censored_below" not in self.limits
        return self.method == "lmoments" and self.moments.name == "unbiased" and is_whole

    def for_sample(self, sample: Sample) -> Self:
        """Give the estimator with the limits and the kind of L-moments that a sample has."""
        limits, reads = tuple(sample.limits), sample.intervals is not None
        return replace(self, limits=limits, moments=sample.estimator, reads_intervals=reads)

    def restore_limits(self, sample: Sample, fit: xr.Dataset) -> Sample:
        """Give a sample the limits and the intervals that a fit was made with."""
        if self.limits and not sample.limits:
            sample = replace(sample, limits={name: fit.variables[name] for name in self.limits})
        if self.reads_intervals and sample.intervals is None:
            return historic.attach_intervals(sample)
        return sample

    def method_for(self, family: Family) -> Method | None:
        """Look up the method for a family. L-moments, which all families take, have no entry."""
        return METHODS.get(family.name, {}).get(self.method)

    def takes_a_bound(self, family: Family) -> bool:
        """Whether it can be given the family's lower bound."""
        method = self.method_for(family)
        return family.takes_a_bound and (method is None or method.takes_a_bound)

    def takes_intervals(self, family: Family) -> bool:
        """Whether it can use intervals and historic periods."""
        method = self.method_for(family)
        return method is not None and method.takes_intervals

    def can_censor(self, family: Family) -> bool:
        """Whether it can censor L-moments at one pair of limits a site."""
        return self.method == "lmoments" and _has_one_shape_at_most(family)

    def takes_storms(self, family: Family) -> bool:
        """Whether it takes storms, and gives the distribution of annual extremes."""
        method = self.method_for(family)
        return method is not None and method.of_storms

    def has_free_tail(self, family: Family) -> bool:
        """Whether nothing keeps its likelihood from running to a tail without a mean."""
        return self.method == "ml" and family.name in ("gev", "glo", "gpa")

    def check_family(self, family: Family) -> None:
        """Refuse a family that does not have this method."""
        methods = ["lmoments", *METHODS.get(family.name, {})]
        if self.method not in methods:
            others = [other for other, table in METHODS.items() if self.method in table]
            lead = f"{family.name} has no method" if others else "Unknown method"
            more = f" {self.method!r} goes with: {quote(others)}." if others else ""
            raise InputError(
                f"{lead} {self.method!r}. For {family.name}, choose one of: {quote(methods)}."
                f"{more}",
                "method",
            )

    def prepare(self, family: Family, sample: Sample) -> Sample:
        """Check that a sample can be fitted, and make the threshold of peaks their lower bound."""
        self._check_sample(family, sample)
        if sample.peaks and self.takes_a_bound(family):
            return replace(sample, limits={"lower_bound": sample.peaks.origin})
        return sample

    def estimate(self, choice: FamilyChoice, sample: Sample) -> Variables:
        """Give ``family``, the parameters, ``status``, ``n`` and the method's extras."""
        family = choice.distribution
        if (method := self.method_for(family)) is None:
            row = self.fitted_lmoments(family, sample)
            fits = [
                partial(kernels.fit_by_lmoments, family=candidate, extreme=sample.extreme)
                for candidate in choice.candidates
            ]
            estimates = cellwise(partial(fit_first_that_holds, fits), row, OUTPUTS)
            return estimates | {"n": row["n"].copy()}
        if sample.intervals:
            return self._estimate_from_intervals(family, sample)
        per_site = dict(sample.limits)
        if sample.faults is not None:
            per_site["status"] = sample.faults
        if method.of_storms:
            per_site["years"] = observed_years(sample)
        outputs = OUTPUTS | {"n": np.int32} | floats(method.extras)
        kernel = partial(self.estimate_rows, family=family, extreme=sample.extreme)
        return along(kernel, sample.needed_values("This fit"), [VALUE], outputs, per_site)

    def estimate_rows(
        self, values: Array, family: Family, extreme: int, **per_site: Array
    ) -> Cells:
        """Fit an array of cells × values, for kernels that simulate."""
        if self.method == "lmoments":
            row = {**lmoment_kernels.sample_lmoments(values), **per_site}
            return kernels.fit_by_lmoments(row, family, extreme)
        positions = self.positions or "weibull"
        return kernels.fit_by_method(values, family, self.method, positions, extreme, **per_site)

    def fitted_lmoments(self, family: Family, sample: Sample) -> Variables:
        """Give the L-moments that are fitted: of a censored sample, those of the whole."""
        if "censored_below" not in sample.limits:
            return sample.columns | sample.limits
        kernel = partial(
            kernels.censored_lmoments,
            family=family,
            extreme=sample.extreme,
            weights=sample.estimator.weights(),
        )
        values = sample.needed_values("This fit")
        row = along(kernel, values, [VALUE], lmoment_kernels.OUTPUTS, sample.limits)
        return row if sample.faults is None else row | {"status": row["status"] | sample.faults}

    def reject_implausible(self, family: Family, estimates: Variables) -> Variables:
        """Blank the estimates whose tail nature does not have. Simulated fits must keep theirs."""
        if not self.has_free_tail(family):
            return estimates
        outputs = floats(_OF_LIKELIHOOD) | {"status": STATUS_TYPE}
        inputs = {name: estimates[name] for name in outputs}
        return estimates | cellwise(_reject_implausible, inputs, outputs)

    def recipe(self) -> dict[str, float]:
        """Give the choices that a saved fit must hold."""
        positions = 0 if self.positions is None else 1 + list(POSITIONS).index(self.positions)
        codes = {"method": (NAMES.index(self.method), 0), "positions": (positions, 0)}
        codes["intervals"] = int(self.reads_intervals), 0
        recipe = without_defaults(codes) | dict.fromkeys(self.limits, 1.0)
        if self.moments.name != "unbiased":
            recipe["position_a"], recipe["position_b"] = self.moments.positions
        return recipe

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self:
        """Rebuild the estimator of a saved fit."""
        moments = lmoments.LMomentEstimator()
        if "position_a" in recipe:
            a, b = recipe["position_a"], recipe["position_b"]
            moments = lmoments.LMomentEstimator("plotting_position", a, b)
        limits = *LIMITS, historic.PERIODS, *historic.historic_periods(recipe), *bulletin.OPTIONS
        return cls(
            NAMES[int(recipe.get("method", 0))],
            [None, *POSITIONS][int(recipe.get("positions", 0))],
            tuple(name for name in limits if name in recipe),
            moments,
            "intervals" in recipe,
        )

    def _estimate_from_intervals(self, family: Family, sample: Sample) -> Variables:
        if self.method == bulletin.METHOD:
            return bulletin.estimate(sample)
        specification = Specification(family, Trend(), PRIORS[self.method], sample.extreme)
        estimates = maximise_at_sites(specification, sample)
        return {name: estimates[name] for name in (*OUTPUTS, "log_likelihood", "n", "n_years")}

    def _check_sample(self, family: Family, sample: Sample) -> None:
        method, limits = self.method_for(family), sample.limits
        if "lower_bound" in limits and not self.takes_a_bound(family):
            able = [other.name for other in FAMILIES if other.takes_a_bound]
            raise InputError(
                f"lower_bound= goes with {quote(able)}, by (L-)moments or 'ml'.", "lower_bound"
            )
        has_zeros = sample.zero_fraction is not None
        if method and method.estimate is None and not sample.intervals:
            raise InputError(f"{self.method!r} serves only in fit(). Leave it out here.", "method")
        if ("censored_below" in limits and not sample.intervals) and (
            not self.can_censor(family) or has_zeros or len(limits) > 2
        ):
            unable = [other.name for other in FAMILIES if not _has_one_shape_at_most(other)]
            raise InputError(
                "Censored samples are fitted by L-moments, without lower_bound= or zeros=, to any "
                f"family but {quote(unable)}. Or give {WAYS_TO_FIT_INTERVALS}.",
                "censored_below",
            )
        if method and sample.needed_values("This fit").sizes[VALUE] > method.longest:
            raise InputError(
                f"{self.method!r} takes up to {method.longest:,} values a site. Use 'harris'.",
                "method",
            )
        if self.takes_storms(family) and not sample.peaks:
            way = advice("Call .lmom.peaks() first", f"Give {option('threshold')}")
            raise InputError(f"{option('method', self.method)} needs storms. {way}.", "method")
        if sample.peaks:
            sample.peaks.check(family)
            if limits:
                raise InputError("Peaks have their threshold as a limit, and take no other.")


def observed_years(storms: Sample) -> xr.Variable:
    """Give the time in which a sample of peaks was observed."""
    assert storms.peaks is not None
    return storms.peaks.count / storms.peaks.rate


def _reject_implausible(fit: Cells) -> Cells:
    return reject_implausible_tails(fit, fit["param_shape"], _OF_LIKELIHOOD)


def _has_one_shape_at_most(family: Family) -> bool:
    return len(family.parameters) <= 2 + family.shifts
