"""Models side by side, and the choice of one for each site.

The result is a fit as if it were joined from the winners' fits, with the tests along ``model``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, filled_like, floats
from xlmom.core.choose import one_of, require_share, whole_number
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, status_attrs, with_attrs
from xlmom.core.status import FAULTS, Status, flag
from xlmom.models import goodness
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.family_choice import ENDS_SHORT, FamilyChoice
from xlmom.models.layout import PARAMETERS, RECIPE, as_ordinary, as_varying
from xlmom.models.model import Model
from xlmom.models.parts import Term
from xlmom.models.trends.holding import SERIES
from xlmom.models.trends.term import TrendTerm
from xlmom.models.trends.trend import Trend
from xlmom.samples.sample import VALUE, Sample

Models = str | Sequence[str | Sequence[str]] | None

_NAMES = {
    "ppcc": "probability-plot correlation",
    "ks": "Kolmogorov-Smirnov statistic",
    "ad": "Anderson-Darling statistic",
    "chi2": "chi-square statistic",
}
_NAMES |= {f"{test}_p": f"p-value of the {name}" for test, name in _NAMES.items()}
_NAMES |= {
    "ppcc_critical": "critical probability-plot correlation",
    "log_ppcc": "probability-plot correlation of the logarithms of the excess over the bound",
    "standard_error": "standard error of fit",
    "aic": "Akaike's information criterion",
    "bic": "Bayesian information criterion",
}

#: For each rule of choice: 1 if more is better, else −1.
_RULES = {f"{test}_p": 1 for test in goodness.TESTS} | {"ppcc": 1, "log_ppcc": 1}
_RULES |= dict.fromkeys(["standard_error", "seveclim", "aic", "bic"], -1)

_BICCAS = ("ln2/ml", "ln3/stedinger")
_TRENDS_OF_BLOCKS = ("gum/ml", "gev/ml", "gum/ml/shift", "gev/ml/shift")
_TRENDS_OF_PEAKS = ("gpa/ml", "gpa/ml/scale", "gpa/ml/frequency", "gpa/ml/scale+frequency")

# SEVECLIM lets the standard error decide between correlations that "practically coincide".
_PRACTICALLY_EQUAL = 1e-4


@dataclass(frozen=True)
class Criterion:
    """The rule that chooses among models, and the simulations behind its tests."""

    by: str
    nsim: int
    seed: int
    alpha: float

    def check(self, models: Sequence[Model]) -> None:
        """Refuse a rule that cannot judge these models."""
        one_of(self.by, "by", _RULES)
        whole_number(self.seed, "seed", 0)
        require_share(self.alpha, "alpha")
        if whole_number(self.nsim, "nsim", 0) < 19 and self.by.endswith("_p"):
            raise InputError(
                f"by={self.by!r} needs nsim of 19 or more. Without, try by='ppcc'.", "nsim"
            )
        if self.by in ("aic", "bic") and any(m.estimator.method != "ml" for m in models):
            raise InputError(
                f"by={self.by!r} compares likelihoods. Give models such as 'gev/ml'.", "by"
            )
        if self.by == "log_ppcc" and not all(m.family.distribution.lognormal for m in models):
            raise InputError(
                f"by='log_ppcc' compares lognormal models. Give some, as in {list(_BICCAS)}.", "by"
            )

    def test(self, model: Model, sample: Sample, fit: xr.Dataset) -> Variables:
        """Give the tests and the information criteria of one model's fit."""
        if "model" in fit.dims:
            raise InputError("compare() needs the name 'model'. Rename that dimension.")
        family, sample = model.family.distribution, model.remove_terms(sample, fit)
        bounded = bool(sample.peaks) and model.estimator.takes_a_bound(family)
        kernel = partial(
            goodness.goodness,
            model=model,
            extreme=sample.extreme,
            bounded=bounded,
            nsim=self.nsim,
            seed=self.seed,
            alpha=self.alpha,
        )
        params = {name: fit[name].variable for name in PARAMETERS}
        values = sample.needed_values("compare()")
        tests = along(kernel, values, [VALUE], floats(goodness.OUTPUTS), params)
        count = len(family.parameters) - bounded + len(model.trend.names if model.trend else ())
        return tests | _information_criteria(fit, count) | {"model_status": fit["status"].variable}

    def choose(self, table: Variables) -> xr.Variable:
        """Give the position of each site's best model, or −1 if none could be fitted."""
        if self.by == "seveclim":
            best = table["ppcc"].fillna(-1).max("model")
            merit = -table["standard_error"].where(table["ppcc"] >= best - _PRACTICALLY_EQUAL)
        else:
            merit = _RULES[self.by] * table[self.by]
        merit = merit.fillna(-np.inf)
        # A model that ends short of an observed value wins only where all the others do too.
        holds = table["model_status"] & int(ENDS_SHORT) == 0
        merit = merit.where(holds | ~(holds & (merit > -np.inf)).any("model"), -np.inf)
        return merit.argmax("model").where(merit.max("model") > -np.inf, -1)


def default_rule(sample: Sample, models: Models) -> str:
    """Name the rule that chooses among models if the user names none."""
    if sample.covariates:
        return "aic"
    return "seveclim" if models == "seveclim" else "ppcc" if _is_series(sample) else "ad_p"


def compare(
    sample: Sample, named: Models, criterion: Criterion, terms: Sequence[Term] = ()
) -> xr.Dataset:
    """Fit each model with these terms, and give each site the fit of its best one."""
    sample.needed_values("compare()")
    named = _default_models(sample, criterion.by, named)
    rivals = parse_models(named, list(sample.covariates), bool(sample.peaks))
    models = [model.add(*terms) for model in rivals.values()]
    if sample.covariates and not any(model.trend for model in models):
        raise InputError("None of these models has a trend. Add one, as 'gev/ml/shift'.", "models")
    criterion.check(models)
    if _is_series(sample):
        if criterion.by.endswith("_p"):
            raise InputError(
                f"by={criterion.by!r} needs independent values, and these are a series. Give "
                "by='ppcc', or take block extremes. For independent events, give per_year=.",
                "by",
            )
        criterion = replace(criterion, nsim=0)
    fits = [as_ordinary(model.fit(sample)) for model in models]
    rows = [criterion.test(m, sample, fit) for m, fit in zip(models, fits, strict=True)]
    table = {name: xr.Variable.concat([row[name] for row in rows], "model") for name in rows[0]}
    chosen = criterion.choose(table)
    fit = _add_tests(_pick_winners(fits, chosen, rivals), table, chosen)
    fit = fit.assign_coords(model=np.array(list(rivals), object))
    fit = fit.assign_attrs(chosen_by=criterion.by)
    return as_varying(fit) if sample.covariates else fit


def parse_models(
    named: str | Sequence[str | Sequence[str]], covariates: Sequence[str], of_peaks: bool
) -> dict[str, Model]:
    """Build models from labels such as ``"gev/ml"``. With covariates, a third part is the trend."""
    models = {}
    for label in [named] if isinstance(named, str) else named:
        words = label.split("/") if isinstance(label, str) else list(label)
        example = "'gev/ml/shift'" if covariates else "'gum/harris'"
        refusal = InputError(
            f"Cannot compare {label!r}. Write models as 'gev' or {example}.", "models"
        )
        if not 1 <= len(words) <= 3 or not all(isinstance(word, str) for word in words):
            raise refusal
        family, estimator = FamilyChoice(words[0]), Estimator(*words[1 : 2 if covariates else 3])  # type: ignore[arg-type]
        model = Model(family, estimator)
        if estimator.takes_storms(family.distribution):
            raise refusal
        if covariates and words[2:]:
            model = model.add(TrendTerm(Trend.of(words[2], covariates, of_peaks)))
        models["/".join([family.distribution.name, estimator.method, *words[2:]])] = model
    if not models:
        raise InputError("models is empty. Name some, as in ['gum', 'gev/ml'].", "models")
    return models


def contested_keys(rivals: Mapping[str, Model]) -> set[str]:
    """Name the keys of a recipe in which these models differ."""
    recipes = [model.recipe() for model in rivals.values()]
    keys = {key for recipe in recipes for key in recipe}
    return {key for key in keys if len({recipe.get(key) for recipe in recipes}) > 1}


def _is_series(sample: Sample) -> bool:
    """Tell whether the values are steps of a series, for which no p-value holds."""
    return bool(np.isnan(sample.per_year)) and not sample.peaks


def _default_models(sample: Sample, by: str, named: Models) -> str | Sequence[str | Sequence[str]]:
    if named == "seveclim" and not sample.covariates:
        families = ["gum", "fre"] if sample.extreme == MINIMA else ["gum", "fre", "nor", "ln2"]
        positions = ("weibull", "beard", "cunnane", "hazen")
        return [(name, "least_squares", position) for name in families for position in positions]
    if named is not None:
        return named
    if sample.covariates:
        return _TRENDS_OF_PEAKS if sample.peaks else _TRENDS_OF_BLOCKS
    if by == "log_ppcc":
        return _BICCAS
    return ["exp", "gpa"] if sample.peaks else ["gum", "gev", "glo", "gno", "pe3"]


def _pick_winners(
    fits: list[xr.Dataset], chosen: xr.Variable, rivals: Mapping[str, Model]
) -> xr.Dataset:
    """Give each site the variables of its own fit, and NaN for those that its model lacks."""
    contested = {RECIPE + key for key in contested_keys(rivals)}
    variables: Variables = {}
    for position, fit in enumerate(fits):
        for key, column in fit.data_vars.variables.items():
            name = str(key)
            # What all models share stays a constant, so that reading it computes no lazy choice.
            is_shared = name.startswith((SERIES, RECIPE, "least_", "greatest_"))
            is_shared |= name in ("extreme", "scaling", "nonnegative", "units_checksum")
            if name not in variables:
                in_all = all(name in other for other in fits)
                is_kept = in_all or (is_shared and name not in contested)
                variables[name] = column if is_kept else filled_like(column, np.nan, float)
            if not is_shared or name in contested:
                picked = variables[name].where(chosen != position, column)
                variables[name] = with_attrs(picked, variables[name].attrs or column.attrs)
    for name in PARAMETERS:
        variables[name] = with_attrs(variables[name].where(chosen >= 0), variables[name].attrs)
    coords = {name: coord for fit in fits for name, coord in fit.coords.variables.items()}
    return xr.Dataset(variables, coords, fits[0].attrs)


def _add_tests(fit: xr.Dataset, table: Variables, chosen: xr.Variable) -> xr.Dataset:
    status = fit["status"].variable
    status = status | flag((chosen < 0) & (status & int(FAULTS) == 0), Status.TOO_SHORT)
    attrs = {
        name: attrs_for(fit.attrs, long_name, None if name == "standard_error" else "1")
        for name, long_name in _NAMES.items()
    }
    attrs["model_status"] = status_attrs()
    tests = {name: with_attrs(table[name].transpose(..., "model"), attrs[name]) for name in attrs}
    about = {"long_name": "position of the chosen model; -1 for none"}
    return fit.assign(
        tests,
    ).assign(
        status=with_attrs(status, status_attrs()),
        chosen=with_attrs(chosen.astype(np.int16), about),
    )


def _information_criteria(fit: xr.Dataset, parameters: int) -> Variables:
    n = fit["n"].variable
    if "log_likelihood" not in fit:
        return dict.fromkeys(["aic", "bic"], filled_like(n, np.nan, float))
    deviance = -2 * fit["log_likelihood"].variable
    return {"aic": deviance + 2 * parameters, "bic": deviance + parameters * np.log(n.clip(min=1))}
