"""Models side by side, and the choice of one for each site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, filled_like, floats
from xlmom.core.choose import one_of, share, whole_number
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, described_as, status_attrs
from xlmom.core.status import FAULTS, Status, flag
from xlmom.models.atsite import goodness
from xlmom.models.atsite.methods import EXTRAS
from xlmom.models.atsite.model import AtSite
from xlmom.models.fallback import ENDS_SHORT
from xlmom.models.layout import OUTPUTS, PARAMETERS, RECIPE, recipe_variables
from xlmom.models.model import Recipe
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

# SEVECLIM lets the standard error decide between correlations that "practically coincide".
_PRACTICALLY_EQUAL = 1e-4
# Each site's model, with two decimal digits for each of these keys of its recipe.
_CODE, _CODED = "chosen_code", ("dist", "method", "positions")


@dataclass(frozen=True)
class Chosen:
    """Several models at each site, and the best of them by some rule."""

    kind: ClassVar[int] = 3

    #: By their labels.
    models: Mapping[str, AtSite]
    by: str = "ad_p"
    nsim: int = 499
    seed: int = 0
    alpha: float = 0.05

    def __post_init__(self) -> None:
        one_of(self.by, "by", _RULES)
        whole_number(self.seed, "seed", 0)
        share(self.alpha, "alpha")
        if whole_number(self.nsim, "nsim", 0) < 19 and self.by.endswith("_p"):
            raise InputError(
                f"by={self.by!r} needs nsim of 19 or more. Without, try by='ppcc'.", "nsim"
            )
        if self.by in ("aic", "bic") and any(m.method != "ml" for m in self.models.values()):
            raise InputError(
                f"by={self.by!r} compares likelihoods. Give models such as 'gev/ml'.", "by"
            )
        if self.by == "log_ppcc" and not all(m.family.lognormal for m in self.models.values()):
            raise InputError(
                f"by='log_ppcc' compares lognormal models. Give some, as in {list(_BICCAS)}.", "by"
            )

    def fit(self, sample: Sample) -> xr.Dataset:
        sample.needed_values("compare()")
        models = list(self.models.values())
        sample = models[0].transformed(sample)
        fits = [model.fit(sample) for model in models]
        rows = [self.tested(sample, *pair) for pair in zip(models, fits, strict=True)]
        table, chosen = self.decided(rows)
        result = with_table(_picked(fits, chosen), self, fits, table, chosen)
        code = 0 * chosen
        for position, model in enumerate(models):
            code = code.where(chosen != position, _code_of(model))
        result[_CODE] = described_as(
            code.astype(np.int32), {"long_name": "code of the chosen model"}
        )
        recipe = {"kind": self.kind} | ({"zeros": 1} if models[0].zeros else {})
        return result.assign(recipe_variables(recipe, result["family"].variable))

    def decided(self, rows: list[Variables]) -> tuple[Variables, xr.Variable]:
        """The models' tests along ``model``, and the position of the best; −1 for none."""
        table = {name: xr.Variable.concat([row[name] for row in rows], "model") for name in _NAMES}
        merit = _merit(table, self.by).fillna(-np.inf)
        # A model that ends short of an observed value wins only where all the others do too.
        holds = xr.Variable.concat([row["status"] & int(ENDS_SHORT) == 0 for row in rows], "model")
        merit = merit.where(holds | ~(holds & (merit > -np.inf)).any("model"), -np.inf)
        return table, merit.argmax("model").where(merit.max("model") > -np.inf, -1)

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        """A lazy choice is not computed: any of the models that were compared may be it."""
        codes = fit.variables.get(_CODE)
        if codes is None or (codes.chunks is not None and "model" in fit.indexes):
            models = models_named(fit["model"].to_numpy().tolist())
        else:
            used = np.unique(codes.to_numpy())
            models = {str(code): _model_of(int(code), fit) for code in used[used > 0]}
        return cls({name: replace(m, zeros="zeros" in recipe) for name, m in models.items()})

    def choices(self, fit: xr.Dataset) -> Iterator[tuple[AtSite, xr.Variable]]:
        """Each model, and where it was chosen."""
        for position, model in enumerate(self.models.values()):
            if _CODE in fit.variables:
                chosen = fit.variables[_CODE] == _code_of(model)
            else:  # saved by version 0.1.0
                chosen = fit.variables["chosen"] == position
            if chosen.chunks is not None or chosen.any():
                yield model, chosen

    def tested(self, sample: Sample, model: AtSite, fit: xr.Dataset, more: int = 0) -> Variables:
        """``more`` counts the parameters of a trend."""
        if "model" in fit.dims:
            raise InputError("compare() needs the name 'model'. Rename that dimension.")
        bounded = bool(sample.peaks) and model.takes_a_bound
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
        row = along(kernel, values, [VALUE], floats(goodness.OUTPUTS), params)
        row["status"] = fit["status"].variable
        return row | _criteria(fit, len(model.family.parameters) - bounded + more)


def compare(
    sample: Sample, models: Models, by: str | None, nsim: int, seed: int, alpha: float, zeros: bool
) -> xr.Dataset:
    # The steps of a series, such as daily flows, are not independent, so no p-value holds.
    is_series = np.isnan(sample.per_year) and not sample.peaks
    by = by or ("seveclim" if models == "seveclim" else "ppcc" if is_series else "ad_p")
    if is_series and by.endswith("_p"):
        raise InputError(
            f"by={by!r} needs independent values, and these are a series. Give by='ppcc', or take "
            "block extremes. For a list of independent events, give per_year=.",
            "by",
        )
    nsim = 0 if is_series else nsim
    if models is None and by == "log_ppcc":
        models = _BICCAS
    elif models is None:
        models = ["exp", "gpa"] if sample.peaks else ["gum", "gev", "glo", "gno", "pe3"]
    elif models == "seveclim":
        families = ["gum", "fre"] if sample.extreme == MINIMA else ["gum", "fre", "nor", "ln2"]
        positions = ("weibull", "beard", "cunnane", "hazen")
        models = [(name, "least_squares", position) for name in families for position in positions]
    rivals = {name: replace(model, zeros=zeros) for name, model in models_named(models).items()}
    return Chosen(rivals, by, nsim, seed, alpha).fit(sample)


def models_named(models: str | Sequence[str | Sequence[str]]) -> dict[str, AtSite]:
    found = {}
    for given in [models] if isinstance(models, str) else models:
        parts = given.split("/") if isinstance(given, str) else list(given)
        model = AtSite(*parts) if 1 <= len(parts) <= 3 else None  # type: ignore[arg-type]
        if model is None or model.of_storms:
            raise InputError(
                f"Cannot compare {given!r}. Write models as 'gev' or 'gum/harris'.", "models"
            )
        found["/".join([model.family.name, model.method, *parts[2:]])] = model
    if not found:
        raise InputError("models is empty. Name some, as in ['gum', 'gev/ml'].", "models")
    return found


def _code_of(model: AtSite) -> int:
    recipe = model.recipe()
    return int(sum(recipe.get(key, 0) * 100**place for place, key in enumerate(_CODED)))


def _model_of(code: int, fit: xr.Dataset) -> AtSite:
    return AtSite.from_recipe({key: code // 100**i % 100 for i, key in enumerate(_CODED)}, fit)


def _picked(fits: list[xr.Dataset], chosen: xr.Variable) -> xr.Dataset:
    """Each site's own fit, with what all fits hold. Where none is chosen, it has no numbers."""
    own = [name for name in fits[0] if name in EXTRAS or str(name).startswith(RECIPE)]
    result = fits[0].drop_vars(own)
    del result.attrs["model"], result.attrs["model_extreme"]
    for name in OUTPUTS:
        picked = result[name].variable
        for number, other in enumerate(fits[1:], start=1):
            picked = picked.where(chosen != number, other[name].variable)
        if name in PARAMETERS:
            picked = picked.where(chosen >= 0)
        result[name] = described_as(picked, result[name].attrs)
    return result


def with_table(
    picked: xr.Dataset,
    choice: Chosen,
    fits: list[xr.Dataset],
    table: Variables,
    chosen: xr.Variable,
) -> xr.Dataset:
    status = picked["status"].variable
    status = status | flag((chosen < 0) & (status & int(FAULTS) == 0), Status.TOO_SHORT)
    result = picked.assign(status=described_as(status, status_attrs()))
    for name, long_name in _NAMES.items():
        attrs = attrs_for(result.attrs, long_name, None if name == "standard_error" else "1")
        result[name] = described_as(table[name].transpose(..., "model"), attrs)
    statuses = xr.Variable.concat([fitted["status"].variable for fitted in fits], "model")
    result["model_status"] = described_as(statuses.transpose(..., "model"), status_attrs())
    result["chosen"] = described_as(
        chosen.astype(np.int16), {"long_name": "position of the chosen model; -1 for none"}
    )
    labels = np.array(list(choice.models), object)
    return result.assign_coords(model=labels).assign_attrs(chosen_by=choice.by)


def _merit(table: Variables, by: str) -> xr.Variable:
    if by != "seveclim":
        return _RULES[by] * table[by]
    best = table["ppcc"].fillna(-1).max("model")
    return -table["standard_error"].where(table["ppcc"] >= best - _PRACTICALLY_EQUAL)


def _criteria(fitted: xr.Dataset, parameters: int) -> Variables:
    n = fitted["n"].variable
    if "log_likelihood" not in fitted:
        return dict.fromkeys(["aic", "bic"], filled_like(n, np.nan, float))
    deviance = -2 * fitted["log_likelihood"].variable
    return {"aic": deviance + 2 * parameters, "bic": deviance + parameters * np.log(n.clip(min=1))}
