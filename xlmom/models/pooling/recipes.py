"""How sites were pooled, under the keys of a recipe. Names are part of their keys."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Literal

from xlmom.models.parts import Recipe
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.labels import Regions
from xlmom.regions.nearest import Nearest
from xlmom.regions.neighbourhood import Neighbourhood
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window

_ALONG, _ATTRIBUTE, _DONORS, _GUIDE = "along_", "attribute_", "donors_", "guide_"
# In place of the scale of an attribute that is divided by its standard deviation.
_OWN_SCALE = -1


def of_pooling(
    rule: Regions, sites: Iterable[Hashable], per_year: float | None
) -> dict[str, float]:
    """Write the pooled dimensions and any rule as the keys of a recipe."""
    recipe: dict[str, float | None] = {f"{_ALONG}{dim}": 1 for dim in sites}
    if isinstance(rule, Window):
        recipe["window"] = rule.size
    elif isinstance(rule, Radius):
        recipe["radius_km"] = rule.km
    elif isinstance(rule, Nearest):
        recipe |= {"nearest": rule.k or 1, "station_years": rule.station_years}
        recipe |= {"per_year": per_year if rule.station_years else None}
        recipe |= {_ATTRIBUTE + name: scale for name, scale in _scales(rule).items()}
        recipe |= {_DONORS + rule.donors: 1} if rule.donors else {}
    elif isinstance(rule, Adaptive):
        recipe |= {_GUIDE + name: 1 for name in rule.names}
    if isinstance(rule, Neighbourhood) and rule.taper:
        recipe["taper"] = 1
    return {key: value for key, value in recipe.items() if value is not None}


def sites_of(recipe: Recipe) -> list[str]:
    """Read the pooled dimensions from a recipe."""
    return list(_with_prefix(recipe, _ALONG))


def adaptive_of(recipe: Recipe) -> Adaptive:
    """Read the attributes that guided adaptive pooling from a recipe."""
    return Adaptive(list(_with_prefix(recipe, _GUIDE)) or None)


def neighbourhood_of(recipe: Recipe) -> Neighbourhood | None:
    """Read the neighbourhood from a recipe. Labelled regions have none."""
    taper: Literal["gaussian"] | None = "gaussian" if "taper" in recipe else None
    if "window" in recipe:
        return Window(int(recipe["window"]), taper=taper)
    if "radius_km" in recipe:
        return Radius(recipe["radius_km"], taper=taper)
    if "nearest" not in recipe:
        return None
    scales = _with_prefix(recipe, _ATTRIBUTE)
    return Nearest(
        int(recipe["nearest"]),
        station_years=recipe.get("station_years"),
        attributes=(list(scales) if _OWN_SCALE in scales.values() else scales) or None,
        donors=next(iter(_with_prefix(recipe, _DONORS)), None),
        taper=taper,
    )


def _scales(rule: Nearest) -> Mapping[str, float]:
    given = rule.attributes or []
    if isinstance(given, Mapping):
        return given
    return dict.fromkeys([given] if isinstance(given, str) else given, _OWN_SCALE)


def _with_prefix(recipe: Recipe, prefix: str) -> dict[str, float]:
    return {key.removeprefix(prefix): v for key, v in recipe.items() if key.startswith(prefix)}
