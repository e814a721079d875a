"""The distribution, how it was fitted, and how its bounds were found."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xlmom.distributions import NO_FAMILY, distribution
from xlmom.language import number, say
from xlmom.models.family_choice import FALLBACKS
from xlmom.models.fit import Fit
from xlmom.models.saved import Part
from xlmom.study import words
from xlmom.study.flags import Flag, Flags
from xlmom.study.topic import Topic
from xlmom.uncertainty.interval import Method

METHODS = {
    "lmoments": "L-moments",
    "ml": "maximum likelihood",
    "gml": "maximum likelihood with Martins and Stedinger's prior",
    "moments": "moments",
    "log_moments": "moments of the logarithms",
    "least_squares": "least squares",
    "sneyers": "Sneyers' method",
    "harris": "Harris's weighted least squares",
    "blue": "Lieblein's best linear unbiased estimator",
    "stedinger": "Stedinger's method",
    "independent_storms": "the method of independent storms",
    "ema": "the expected moments of Bulletin 17C",
}
LIMITS = {
    "lower_bound": "the lower bound is given",
    "censored_below": "low values are censored",
    "censored_above": "high values are censored",
}
RULES = {
    "best": "the GEV if its Z is acceptable, else the acceptable family with the least |Z|, else "
    "the Wakeby",
    "min_z": "the family with the least |Z|",
}


class Model(Topic):
    flags = Flags(
        "model",
        [
            Flag(
                "--dist",
                "as gum (gev, or gpa for peaks, unless that ends short of a record; for labelled "
                "regions the best)",
                metavar="FAMILY",
            ),
            Flag(
                "--method", "as ml or harris (lmoments; with historic floods ema or ml)", only="fit"
            ),
        ],
    )

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        method = {"method": self.options.method} if self.options.method else {}
        return {"dist": self.options.dist} | method

    def facts(self) -> Iterator[tuple[str, str]]:
        parts = [(case, part) for case in self.study.cases for part in case.parts]
        if not self.lead.is_one_site and not any(part.model.regional for _, part in parts):
            yield say("Pooling"), say("None: each site is fitted to its own values")
        choices = [
            describe(part) for describe in (self._choice, self._fallback) for _, part in parts
        ]
        facts = {
            say("Distribution"): words.sentences([self._families(), *choices]),
            say("Estimation"): words.sentences(
                describe_estimation(case.view, part) for case, part in parts
            ),
            say("Bounds"): words.capital(self._bounds()),
        }
        yield from ((subject, fact) for subject, fact in facts.items() if fact)

    def _families(self) -> str:
        codes = np.unique(self.study.fit["family"])
        return words.listing(map(words.family, codes[codes > 0])) if (codes > 0).any() else ""

    def _choice(self, part: Part) -> str:
        if part.model.family.name in RULES:
            return say("Each region takes {rule}", rule=say(RULES[part.model.family.name]))
        by = self.study.fit.attrs.get("chosen_by")
        return say("Each site takes the best model by {measure}", measure=by) if by else ""

    def _fallback(self, part: Part) -> str:
        """Say why a study that named no family has others than the usual one."""
        is_default = part.model.family.fallback or part.model.family.fixed is None
        usual = [NO_FAMILY, *(distribution(name).code for name in FALLBACKS)]
        if not is_default or self.study.fit["family"].fillna(NO_FAMILY).isin(usual).all():
            return ""
        return say(
            "Where a curve would end short of an observed value, another family takes its place"
        )

    def _bounds(self) -> str:
        if "lower" not in self.study.levels:
            return say("None were computed")
        level = number(100 * self.options.level)
        method = self.study.levels.attrs.get("method")
        if method == Method.BULLETIN:
            return say("{level} %, the confidence limits of Bulletin 17C", level=level)
        if method == Method.PROFILE:
            return say(
                "{level} %, by profile likelihood. They take the family and the form of any trend "
                "to be right",
                level=level,
            )
        if self.lead.is_adaptive:
            return say(
                "{level} %, from the errors of the pooled statistics. They allow for the lengths "
                "of the records and for shared storms, and take the family to be right",
                level=level,
            )
        if any(case.is_regional for case in self.study.cases):
            return say(
                "{level} %, by simulation. They allow for the lengths of the records and for the "
                "dependence between sites, and take the family to be right",
                level=level,
            )
        return say(
            "{level} %, by simulation. They allow for the length of the record, and take the "
            "family to be right",
            level=level,
        )


def describe_estimation(view: Fit, part: Part) -> str:
    """Say by which method, and with which options, one part of a fit was estimated."""
    model, estimator = part.model, part.model.estimator
    if model.regional:
        count = model.regional.min_count
        facts = [say("regional L-moments, of sites with {count} values or more", count=count)]
    else:
        facts = [say(METHODS.get(estimator.method, estimator.method))]
    if estimator.positions:
        facts.append(say("plotting positions of {name}", name=estimator.positions.title()))
    facts += [say(LIMITS[name]) for name in estimator.limits if name in LIMITS]
    if estimator.moments.name != "unbiased":
        a, b = (number(value, "+g") for value in estimator.moments.positions)
        facts.append(say("plotting positions (j {a}) / (n {b})", a=a, b=b))
    if model.power != 1:
        facts.append(say("the values are raised to the power {power}", power=number(model.power)))
    if (view.zero_fraction > 0).any():
        facts.append(say("zeros keep the share that they have in the sample"))
    return "; ".join(facts)
