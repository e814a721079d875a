"""How the values were pooled and fitted."""

from collections.abc import Iterator

import numpy as np

from xlmom.distributions import NO_FAMILY, distribution
from xlmom.language import number, say, term
from xlmom.models.family_choice import FALLBACKS
from xlmom.models.saved import Part
from xlmom.regions.nearest import Nearest
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window
from xlmom.report import words
from xlmom.report.sections.base import Section
from xlmom.report.study import Study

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


class Model(Section):
    def facts(self) -> Iterator[tuple[str, str]]:
        parts = [(study, part) for study in self.report.studies for part in study.parts]
        found = {
            "Pooling": [_pooling(study, part) for study, part in parts],
            "Scaling": [_scaling(study, part) for study, part in parts],
            "Distribution": [
                self._families(),
                *(self._choice(part) for _, part in parts),
                *(self._fallback(part) for _, part in parts),
            ],
            "Estimation": [_estimation(study, part) for study, part in parts],
            "Bounds": [self._bounds()],
        }
        for topic, facts in found.items():
            if own := [words.capital(fact) for fact in dict.fromkeys(facts) if fact]:
                yield say(topic), ". ".join(own)

    def _families(self) -> str:
        codes = np.unique(self.report.fit["family"])
        return words.listing(map(words.family, codes[codes > 0])) if (codes > 0).any() else ""

    def _choice(self, part: Part) -> str:
        if part.model.family.name in RULES:
            return say("Each region takes {rule}", rule=say(RULES[part.model.family.name]))
        by = self.report.fit.attrs.get("chosen_by")
        return say("Each site takes the best model by {measure}", measure=by) if by else ""

    def _fallback(self, part: Part) -> str:
        """Say why a study that named no family has others than the usual one."""
        is_default = part.model.family.fallback or part.model.family.fixed is None
        usual = [NO_FAMILY, *(distribution(name).code for name in FALLBACKS)]
        if not is_default or self.report.fit["family"].fillna(NO_FAMILY).isin(usual).all():
            return ""
        return say(
            "Where a curve would end short of an observed value, another family takes its place"
        )

    def _bounds(self) -> str:
        if "lower" not in self.report.levels:
            return say("None were computed")
        level = number(100 * self.report.request.level)
        if self.study.view.covariates and not self.study.view.has_trend_errors:
            return say(
                "{level} %, by profile likelihood. They take the family and the form of the trend "
                "to be right",
                level=level,
            )
        if any(study.is_regional for study in self.report.studies):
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


def _pooling(study: Study, part: Part) -> str:
    if not part.model.regional:
        return "" if study.is_one_site else say("None: each site is fitted to its own values")
    rule = part.regional.neighbourhood
    if rule is None:
        return _of_labels(study)
    if isinstance(rule, Window):
        fact = say("Each cell with the {size} × {size} cells around it", size=rule.size)
    elif isinstance(rule, Radius):
        fact = say("Each site with those within {km} km", km=number(rule.km))
    else:
        assert isinstance(rule, Nearest)
        fact = _nearest(rule)
    return fact + (say("; the nearer weigh more") if rule.taper else "")


def _of_labels(study: Study) -> str:
    if not study.has_regions:  # a fit that was joined from several kinds
        return say("Some sites are pooled in regions")
    if (count := study.regions.sizes["region"]) > 1:
        return say("{count} regions", count=count)
    if study.has_whole_regions:
        return say("All sites form one region")
    return say("Part of a region of {count} sites", count=int(study.regions["n_sites"].max()))


def _nearest(rule: Nearest) -> str:
    if rule.station_years:
        fact = say(
            "Each site with its nearest, up to {years} years", years=number(rule.station_years)
        )
    else:
        fact = say("Each site with its nearest, {count} in all", count=rule.k)
    if rule.attributes:
        fact += say(
            "; nearness is measured in {names}", names=words.listing(map(term, rule.attributes))
        )
    return fact


def _scaling(study: Study, part: Part) -> str:
    if not part.model.regional:
        return ""
    if not part.regional.by_index:
        return say("A site's level is its mean, plus its L-scale times the growth factor")
    if study.view.is_of_peaks:
        return say(
            "A site's level is its threshold, plus its {index} excess times the growth factor",
            index=say(part.regional.index),
        )
    return say(
        "A site's level is its {index} times the growth factor", index=say(part.regional.index)
    )


def _estimation(study: Study, part: Part) -> str:
    model, estimator = part.model, part.model.estimator
    if model.regional:
        count = model.regional.min_count
        facts = [say("regional L-moments, of sites with {count} values or more", count=count)]
    else:
        facts = [say(METHODS.get(estimator.method, estimator.method))]
    if estimator.positions:
        facts.append(say("plotting positions of {name}", name=estimator.positions.title()))
    facts += [say(LIMITS[name]) for name in estimator.limits]
    if estimator.moments.name != "unbiased":
        a, b = (number(value, "+g") for value in estimator.moments.positions)
        facts.append(say("plotting positions (j {a}) / (n {b})", a=a, b=b))
    if model.power != 1:
        facts.append(say("the values are raised to the power {power}", power=number(model.power)))
    if (study.view.zero_fraction > 0).any():
        facts.append(say("zeros keep the share that they have in the sample"))
    return "; ".join(facts)
