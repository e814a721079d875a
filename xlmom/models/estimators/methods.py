"""The table of families and of the methods that fit them."""

from functools import partial
from typing import NamedTuple

from xlmom.distributions import distribution
from xlmom.distributions.family import Family, Parameters
from xlmom.models.estimators import classical as c
from xlmom.models.estimators import maximum_likelihood as ml


class Method(NamedTuple):
    estimate: c.Estimate
    #: The names of what it gives after the parameters.
    extras: tuple[str, ...] = ()
    #: Whether it searches for a maximum, which it may not find.
    iterated: bool = False
    #: Whether it needs positive values, though the family is not one of logarithms.
    positive: bool = False
    #: Whether it can be given the lower bound, for a family that takes one.
    takes_a_bound: bool = False
    #: Whether it takes storms, and gives the distribution of annual extremes.
    of_storms: bool = False
    longest: float = float("inf")


#: The value of ``recipe_method`` is the position here, so names are only ever appended.
NAMES = (
    "lmoments",
    "ml",
    "moments",
    "log_moments",
    "least_squares",
    "sneyers",
    "harris",
    "blue",
    "stedinger",
    "independent_storms",
    "gml",
)
_LINE, _LIKELIHOOD = ("characteristic_product", "residual_sd"), ("log_likelihood",)
EXTRAS = _LINE + _LIKELIHOOD


def _searched(estimate: c.Estimate) -> Method:
    return Method(estimate, _LIKELIHOOD, iterated=True, takes_a_bound=True)


def _maximised(name: str, estimate: c.Estimate) -> Method:
    """From an estimator that gives only the parameters of greatest likelihood."""
    with_likelihood = partial(_with_likelihood, distribution(name), estimate)
    return Method(with_likelihood, _LIKELIHOOD, takes_a_bound=True)


def _with_likelihood(family: Family, estimate: c.Estimate, batch: c.Batch) -> Parameters:
    params = estimate(batch)
    return *params, family.log_likelihood(batch.x, *params)


_GUMBEL = {
    "moments": Method(c.gumbel_moments),
    "least_squares": Method(c.gumbel_least_squares),
    "sneyers": Method(c.sneyers),
    "ml": _searched(partial(ml.unbounded, distribution("gum"))),
}
_FRECHET = {name: Method(c.as_frechet(method.estimate)) for name, method in _GUMBEL.items()}

#: Each family's methods, besides ``"lmoments"``, which all have.
METHODS: dict[str, dict[str, Method]] = {
    "gum": _GUMBEL
    | {
        "harris": Method(c.harris, _LINE),
        "blue": Method(c.blue, _LINE[:1], longest=2000),  # it solves a system of this order
        "independent_storms": Method(c.independent_storms, _LINE, of_storms=True),
    },
    "fre": _FRECHET | {"ml": _maximised("fre", _FRECHET["ml"].estimate)._replace(iterated=True)},
    "gev": {
        "ml": _searched(partial(ml.unbounded, distribution("gev"))),
        "gml": _searched(partial(ml.unbounded, distribution("gev"), prior=ml.MARTINS_STEDINGER)),
    },
    "gpa": {
        "ml": _searched(ml.pareto),
        "gml": _searched(partial(ml.pareto, prior=ml.MARTINS_STEDINGER)),
    },
    "exp": {"ml": _maximised("exp", c.exponential_likelihood)},
    "nor": {
        "moments": Method(c.normal_moments),
        "least_squares": Method(c.normal_least_squares),
        "ml": _maximised("nor", c.normal_likelihood),
    },
    "ln2": {
        "moments": Method(c.lognormal_moments),
        "least_squares": Method(c.of_logarithms(c.normal_least_squares)),
        "ml": _maximised("ln2", c.of_logarithms(c.normal_likelihood)),
    },
    "ln3": {
        "moments": Method(c.lognormal3_moments, takes_a_bound=True),
        "stedinger": Method(c.stedinger),
        "ml": _searched(ml.lognormal),
    },
    "pe3": {"moments": Method(c.pearson_moments)},
    "gam": {
        "moments": Method(c.gamma_moments),
        "ml": _maximised("gam", c.gamma_likelihood)._replace(positive=True),
    },
    "lp3": {
        "moments": Method(c.log_pearson_moments),
        "log_moments": Method(c.log_pearson_log_moments),
    },
}
