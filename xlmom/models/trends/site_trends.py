"""Each site's own trend beside the pooled one, for bounds that hold where the two differ."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.models.departures import extend_bound, own_weight
from xlmom.models.pooling.pools import Pools
from xlmom.models.trends import inference
from xlmom.models.trends.trend import Trend

#: What the name of a site's own coefficient begins with.
SITE = "site_"
#: The weight of the site's own trend in the bounds, from 0 to 1.
WEIGHT = "site_trend_weight"
# However dependent the sites, this share of the variance of a site's trend is its own.
_LEAST_UNSHARED = 0.25


def site_outputs(trend: Trend) -> list[str]:
    """The names of the site's own coefficients and of their standard errors."""
    return [SITE + name + suffix for name in trend.names for suffix in ("", "_error")]


def average_site_trends(site: Variables, trend: Trend, dim: str) -> Variables:
    """Average the trends of a site's series by their precision. They count as fully dependent."""
    averages = {}
    for name in (SITE + name for name in trend.names):
        precision = site[f"{name}_error"] ** -2
        shares = precision / precision.sum(dim).where(precision.count(dim) > 0)
        for key in name, f"{name}_error":
            averages[key] = (shares * site[key]).sum(dim, min_count=1)
    return averages


def with_site_trend(fit: xr.Dataset, trend: Trend) -> xr.Dataset:
    """The fit with its coefficients and their errors moved by `WEIGHT` towards the site's own."""
    weight, moved = fit.variables[WEIGHT].fillna(0), {}
    for site_name in site_outputs(trend):
        pooled = fit.variables[name := site_name.removeprefix(SITE)]
        moved[name] = pooled + (weight * (fit.variables[site_name] - pooled)).fillna(0)
    return fit.assign(moved)


def allow_for_departures(
    trends: Variables, trend: Trend, count: xr.Variable, used: xr.Variable, pools: Pools
) -> Variables:
    """`WEIGHT`, and bounds of the coefficients that reach out to the site's own by that share.

    A site's own trend counts if it departs from the pooled one, or if its region's trends scatter
    more than chance explains.
    """
    inputs, weight = trends | {"n": count}, xr.Variable((), 0.0)
    for name in trend.names:
        square = cellwise(_squared_score, inputs, floats(["square"]), name=name)["square"]
        error = trends[f"{SITE}{name}_error"]
        site = {"square": square, "precision": error.where(error > 0, np.inf) ** -2}
        region = pools.average(used, mean_square=square, mean_precision=site["precision"])
        of_coefficient = cellwise(_weight, region | site, floats([WEIGHT]))[WEIGHT]
        weight = xr.where(weight > of_coefficient, weight, of_coefficient)
    ends = floats(name + suffix for name in trend.names for suffix in ("_lower", "_upper"))
    return cellwise(_bounds, trends | {WEIGHT: weight}, ends, trend=trend) | {WEIGHT: weight}


def _squared_score(site: Cells, name: str) -> Array:
    """The site's departure from the pooled coefficient, as the square of a normal score."""
    variance = site[f"{SITE}{name}_error"] ** 2
    variance = np.fmax(variance - site[f"{name}_error"] ** 2, _LEAST_UNSHARED * variance)
    freedom, square = site["n"] - 2, (site[SITE + name] - site[name]) ** 2 / variance
    return np.nan_to_num((freedom - 0.5) * np.log1p(square / freedom), posinf=0)


def _weight(site: Cells) -> Array:
    """The true scatter between sites is that of DerSimonian and Laird (1986)."""
    excess = np.maximum(site["mean_square"] - 1, 0)
    scatter = excess * site["precision"] / site["mean_precision"]  # over the site's own variance
    of_region = own_weight(excess * np.sqrt(site["n_sites"] / 2)) * np.sqrt(scatter / (1 + scatter))
    return np.fmax(own_weight(np.sqrt(site["square"])), of_region)


def _bounds(site: Cells, trend: Trend) -> Cells:
    reach, ends = inference.student((1 + inference.LEVEL) / 2, site[inference.FREEDOM]), {}
    for name in trend.names:
        for side, suffix in (-1, "_lower"), (1, "_upper"):
            site_bound = site[SITE + name] + side * reach * site[f"{SITE}{name}_error"]
            ends[name + suffix] = extend_bound(site[name + suffix], site_bound, site[WEIGHT], side)
    return ends
