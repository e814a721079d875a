"""The table of families and of the methods that fit them."""

from functools import partial
from typing import NamedTuple

from xlmom.distributions import distribution
from xlmom.distributions.family import Family, Parameters
from xlmom.models.estimators import classical
from xlmom.models.estimators import maximum_likelihood as ml


class Method(NamedTuple):
    """One way to fit one family, with its traits."""

    #: None for a method that only reads intervals.
    estimate: classical.Estimate | None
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
    #: Whether it takes intervals and historic periods.
    takes_intervals: bool = False
    #: The most values that a site may have.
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
    "ema",
)
_LINE, _LIKELIHOOD = ("characteristic_product", "residual_sd"), ("log_likelihood",)


def _by_search(estimate: classical.Estimate, takes_intervals: bool = False) -> Method:
    """Describe an estimator that searches for the greatest likelihood, and gives that too."""
    return Method(
        estimate, _LIKELIHOOD, iterated=True, takes_a_bound=True, takes_intervals=takes_intervals
    )


def _location_scale(name: str, prior: tuple[float, float] = ml.FLAT) -> Method:
    return _by_search(partial(ml.location_scale, distribution(name), prior=prior), True)


def _by_formula(name: str, estimate: classical.Estimate) -> Method:
    """Describe an estimator that gives only the parameters of greatest likelihood."""
    with_likelihood = partial(_with_likelihood, distribution(name), estimate)
    return Method(with_likelihood, _LIKELIHOOD, takes_a_bound=True)


def _with_likelihood(
    family: Family, estimate: classical.Estimate, batch: classical.Batch
) -> Parameters:
    params = estimate(batch)
    return *params, family.log_likelihood(batch.x, *params)


_GUMBEL = {
    "moments": classical.gumbel_moments,
    "least_squares": classical.gumbel_least_squares,
    "sneyers": classical.sneyers,
}
_FRECHET_LIKELIHOOD = classical.as_frechet(partial(ml.location_scale, distribution("gum")))

#: Each family's methods, besides ``"lmoments"``, which all have.
METHODS: dict[str, dict[str, Method]] = {
    "gum": {name: Method(estimate) for name, estimate in _GUMBEL.items()}
    | {
        "ml": _location_scale("gum"),
        "harris": Method(classical.harris, _LINE),
        "blue": Method(classical.blue, _LINE[:1], longest=2000),  # it solves a system of this order
        "independent_storms": Method(classical.independent_storms, _LINE, of_storms=True),
    },
    "fre": {name: Method(classical.as_frechet(estimate)) for name, estimate in _GUMBEL.items()}
    | {"ml": _by_formula("fre", _FRECHET_LIKELIHOOD)._replace(iterated=True)},
    "gev": {"ml": _location_scale("gev"), "gml": _location_scale("gev", ml.MARTINS_STEDINGER)},
    "glo": {"ml": _location_scale("glo")},
    "gpa": {
        "ml": _by_search(ml.pareto),
        "gml": _by_search(partial(ml.pareto, prior=ml.MARTINS_STEDINGER)),
    },
    "exp": {"ml": _by_formula("exp", classical.exponential_likelihood)},
    "nor": {
        "moments": Method(classical.normal_moments),
        "least_squares": Method(classical.normal_least_squares),
        "ml": _by_formula("nor", classical.normal_likelihood),
    },
    "ln2": {
        "moments": Method(classical.lognormal_moments),
        "least_squares": Method(classical.of_logarithms(classical.normal_least_squares)),
        "ml": _by_formula("ln2", classical.of_logarithms(classical.normal_likelihood)),
    },
    "ln3": {
        "moments": Method(classical.lognormal3_moments, takes_a_bound=True),
        "stedinger": Method(classical.stedinger),
        "ml": _by_search(ml.lognormal),
    },
    "pe3": {"moments": Method(classical.pearson_moments)},
    "gam": {
        "moments": Method(classical.gamma_moments),
        "ml": _by_formula("gam", classical.gamma_likelihood)._replace(positive=True),
    },
    "lp3": {
        "moments": Method(classical.log_pearson_moments),
        "log_moments": Method(classical.log_pearson_log_moments),
        "ml": _by_search(ml.log_pearson, takes_intervals=True),
        "ema": Method(None, takes_intervals=True),
    },
}
