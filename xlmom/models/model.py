"""The one model behind every fit: a family, an estimator, a pooling, and any terms."""

from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import xarray as xr

from xlmom.core.errors import InputError
from xlmom.models.durations.term import DurationTerm
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.layout import recipe_variables
from xlmom.models.parts import Pooling, Recipe, Term
from xlmom.models.pooling.at_site import AtSite
from xlmom.models.pooling.partial import Partial
from xlmom.models.pooling.regional import Regional
from xlmom.models.statistics import Procedure
from xlmom.models.transforms import PowerTerm, ZerosTerm
from xlmom.models.trends.term import TrendTerm
from xlmom.models.trends.trend import Trend
from xlmom.samples.sample import Sample

SomeTerm = TypeVar("SomeTerm", bound=Term)

POOLINGS: tuple[type[Pooling], ...] = (AtSite, Regional, Partial)
#: In the order in which they are taken off a sample.
TERMS: tuple[type[Term], ...] = (PowerTerm, ZerosTerm, TrendTerm, DurationTerm)


@dataclass(frozen=True)
class Model:
    """All the choices that lead from a sample to a fit.

    Examples
    --------
    >>> model = Model(FamilyChoice("gum"), Estimator("harris")).add(PowerTerm(2))
    >>> fit = model.fit(Sample.of(xlmom.datasets.parana_gusts()))
    >>> Model.from_recipe(model.recipe(), fit) == model
    True
    """

    family: FamilyChoice
    estimator: Estimator = field(default_factory=Estimator)
    pooling: Pooling = field(default_factory=AtSite)
    terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        if family := self.family.fixed:
            self.estimator.check_family(family)
        for term in self.terms:
            term.check(self)

    def add(self, *terms: Term) -> Self:
        """Give the model with these terms too."""
        ordered = sorted([*self.terms, *terms], key=lambda term: TERMS.index(type(term)))
        return replace(self, terms=tuple(ordered))

    def drop(self, kind: type[Term]) -> Self:
        """Give the model without a kind of term."""
        return replace(self, terms=tuple(t for t in self.terms if not isinstance(t, kind)))

    def repool(self, **choices: Any) -> Self:
        """Give the regional model with other choices of its pooling, such as ``region``."""
        assert self.regional is not None
        return replace(self, pooling=replace(self.regional, **choices))

    def term(self, kind: type[SomeTerm]) -> SomeTerm | None:
        """Find the model's term of one kind."""
        return next((term for term in self.terms if isinstance(term, kind)), None)

    @property
    def regional(self) -> Regional | None:
        """The pooling, unless each site is on its own."""
        return self.pooling if isinstance(self.pooling, Regional) else None

    @property
    def adaptive(self) -> Partial | None:
        """The pooling, if it is adaptive."""
        return self.pooling if isinstance(self.pooling, Partial) else None

    @property
    def power(self) -> float:
        """The power of the values that is fitted."""
        return term.power if (term := self.term(PowerTerm)) else 1.0

    @property
    def trend(self) -> Trend | None:
        """What follows which covariate."""
        return term.trend if (term := self.term(TrendTerm)) else None

    @property
    def durations(self) -> DurationTerm | None:
        """The model that ties all durations together."""
        return self.term(DurationTerm)

    def fit(self, sample: Sample) -> xr.Dataset:
        """Fit the sample, and record in the fit how that was done."""
        model = replace(self, estimator=self.estimator.for_sample(sample))
        fit = model.fit_parts(sample)
        return fit.assign(recipe_variables(model.recipe(), fit.variables["family"]))

    def fit_parts(self, sample: Sample) -> xr.Dataset:
        """Hand the sample to the first term, or to the pooling if no term is left."""
        if not self.terms:
            return self.pooling.fit(self, sample)
        return self.terms[0].fit(replace(self, terms=self.terms[1:]), sample)

    def procedure(self, sample: Sample, fit: xr.Dataset) -> Procedure:
        """Give the steps that led from this sample to this fit, ready for simulated values."""
        sample = self.estimator.restore_limits(sample, fit)
        if not self.terms:
            return self.pooling.procedure(self, sample, fit)
        return self.terms[0].procedure(replace(self, terms=self.terms[1:]), sample, fit)

    def remove_terms(self, sample: Sample, fit: xr.Dataset) -> Sample:
        """Give the values to which the distribution of this fit was fitted."""
        for term in self.terms:
            sample = term.remove(sample, fit)
        return sample

    def recipe(self) -> dict[str, float]:
        """Give the choices of all parts as numbers, which a fit repeats for each site."""
        parts = self.family, self.estimator, self.pooling, *self.terms
        return {key: value for part in parts for key, value in part.recipe().items()}  # type: ignore[attr-defined]

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        """Rebuild the model of a saved fit."""
        pooling = next((kind for kind in POOLINGS if kind.code == recipe["pooling"]), None)
        if pooling is None:
            raise InputError("This kind of fit is newer than this release. Upgrade xlmom.")
        return cls(
            FamilyChoice.from_recipe(recipe),
            Estimator.from_recipe(recipe),
            pooling.from_recipe(recipe, fit),
            tuple(term for kind in TERMS if (term := kind.from_recipe(recipe))),
        )
