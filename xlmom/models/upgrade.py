"""Fits of earlier formats, brought up to today's. No other module knows those formats.

Format 1 held the recipe in attributes. Format 2 held it in variables, with a ``recipe_kind`` for
each class of model. A joined fit may mix formats, so each step looks at the variables and not at
the attribute that states the format.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import constant_like
from xlmom.core.metadata import status_attrs, with_attrs
from xlmom.core.quantities import nonnegative_in
from xlmom.core.status import STATUS_TYPE
from xlmom.models.compare import parse_models
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.layout import FORMAT, FORMAT_ATTRIBUTE, LIMITS, RECIPE
from xlmom.models.parts import Recipe
from xlmom.models.pooling.at_site import AtSite
from xlmom.models.pooling.regional import Regional
from xlmom.regions.nearest import Nearest
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window

_KIND, _STATIONARY, _CHOSEN = RECIPE + "kind", RECIPE + "stationary", "chosen_code"
_TRENDED, _REGIONAL_KINDS = 4, (2, 11)
_NEIGHBOURHOODS: dict[str, Any] = {"Window": Window, "Radius": Radius, "Nearest": Nearest}


def upgrade(fit: xr.Dataset) -> xr.Dataset:
    """Give a saved fit today's layout. Its levels stay the same."""
    is_today = fit.attrs.get(FORMAT_ATTRIBUTE, FORMAT) == FORMAT and "nonnegative" in fit
    if is_today and _KIND not in fit and fit["nonnegative"].dtype.kind != "f":
        return fit
    if fit["status"].dtype == np.int32:
        fit = fit.assign(
            status=with_attrs(fit["status"].variable.astype(STATUS_TYPE), status_attrs())
        )
    stated = fit.variables.get("nonnegative", constant_like(fit["family"].variable, np.nan))
    fit = fit.assign(nonnegative=stated.fillna(nonnegative_in(fit.attrs)).astype(np.int8))
    fit = _from_format_2(fit) if _KIND in fit else fit
    fit = _from_format_1(fit)
    old = ("model", "model_extreme", "pooling")
    fit.attrs = {key: value for key, value in fit.attrs.items() if key not in old}
    return fit.assign_attrs({FORMAT_ATTRIBUTE: FORMAT})


def _from_format_2(fit: xr.Dataset) -> xr.Dataset:
    kind = fit.variables[_KIND]
    kind = kind.where(kind != _TRENDED, fit.variables.get(_STATIONARY, np.nan))
    is_regional = (kind == _REGIONAL_KINDS[0]) | (kind == _REGIONAL_KINDS[1])
    pooling = xr.where(is_regional, Regional.code, AtSite.code).where(kind.notnull())
    columns = {"pooling": pooling}
    if _CHOSEN in fit:  # two decimal digits for each key
        code = fit.variables[_CHOSEN].where(fit.variables[_CHOSEN] > 0)
        keys = enumerate(("dist", "method", "positions"))
        columns |= {key: code // 100**place % 100 for place, key in keys}
    return _fill_recipe(fit.drop_vars([_KIND, _STATIONARY, _CHOSEN], errors="ignore"), columns)


def _from_format_1(fit: xr.Dataset) -> xr.Dataset:
    """Write the recipe that the attributes hold at the sites which have none."""
    pooling = fit.variables.get(RECIPE + "pooling", constant_like(fit["family"].variable, np.nan))
    lacks = pooling.isnull() & fit.variables["extreme"].notnull()
    if "pooling" in fit.attrs:
        recipes = [(_regional_recipe(json.loads(fit.attrs["pooling"]), fit.attrs["dist"]), lacks)]
    elif "model" in fit.attrs:
        recipes = [(_at_site_recipe(json.loads(fit.attrs["model"]), fit), lacks)]
    elif "chosen" in fit and "model" in fit.indexes and RECIPE + "pooling" not in fit:
        rivals = parse_models(fit["model"].to_numpy().tolist(), [], False).values()
        chosen = fit.variables["chosen"]
        recipes = [(model.recipe(), lacks & (chosen == i)) for i, model in enumerate(rivals)]
    else:
        return fit
    positions = fit.attrs.get("sample_plotting_position", [])
    weights = dict(zip(("position_a", "position_b"), positions, strict=False))
    for recipe, where in recipes:
        columns = {
            key: xr.where(where, value, np.nan) for key, value in {**recipe, **weights}.items()
        }
        fit = _fill_recipe(fit, columns)
    return fit


def _fill_recipe(fit: xr.Dataset, columns: Mapping[str, xr.Variable]) -> xr.Dataset:
    return fit.assign(
        {
            RECIPE + key: column.fillna(fit.variables.get(RECIPE + key, np.nan))
            for key, column in columns.items()
        }
    )


def _at_site_recipe(choices: dict[str, Any], fit: xr.Dataset) -> Recipe:
    limits = tuple(name for name in LIMITS if name in fit.variables)
    estimator = Estimator(choices["method"], choices["positions"], limits)
    recipe = FamilyChoice(choices["dist"]).recipe() | estimator.recipe() | AtSite().recipe()
    recipe |= {"power": choices["power"]} if choices["power"] != 1 else {}
    return recipe | ({"zeros": 1} if choices["zeros"] else {})


def _regional_recipe(choices: dict[str, Any], dist: str) -> Recipe:
    rule = choices["neighbourhood"]
    pooling = Regional(
        _NEIGHBOURHOODS[rule.pop("kind")](**rule) if rule else None,
        sites=choices["sites"],
        scaling=choices["scaling"],
        index=choices["index_kind"],
        min_count=choices["min_count"],
        dependence=False,
        per_year=choices["per_year"],
    )
    return FamilyChoice(dist).recipe() | pooling.recipe()
