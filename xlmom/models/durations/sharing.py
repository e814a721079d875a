"""How much the durations of a site, and the sites of a region, tell each other.

One storm often sets the maxima of several durations. So durations count as dependent sites do, and
`effective_sites` gives the number of independent series that they are worth.
"""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.models.durations.doubts import SPREAD
from xlmom.models.durations.kernels import across
from xlmom.models.pooling.influence import effective_sites, influences_of
from xlmom.models.pooling.pools import Pools
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.spans import DURATION

#: What a regional fit holds for its bounds, as ``joint_<name>``: the same for all durations.
JOINT = {
    "n_sites": "series in the region: sites times durations",
    "n_pooled": "values of all durations in the region",
    "effective_sites": "independent series that would give as good a growth curve",
    "sites": "sites in the region, averaged over the durations",
    "independence": "effective sites over sites, averaged over the durations",
    "lcv_variance": "variance of the L-CV between sites, averaged over the durations",
    "t3_variance": "variance of the L-skewness between sites, averaged over the durations",
    "centre": "mean of log(duration + offset) over the region's values",
    "spread": "standard deviation of log(duration + offset) over the region's values",
    "exponent_error": "standard error of the exponent that the region lends to a site",
}
#: What shows whether a sample belongs to a fit.
MARKS = {
    "duration_values": "values of all durations at the site",
    "duration_mean": "mean of the site's values of all durations",
}


def marks(site: Variables) -> Variables:
    """Give the count and the mean of all a site's values, by which its sample is known again."""
    count = site["weight"].sum(DURATION, skipna=False)
    total = (site["weight"] * site["index_value"]).sum(DURATION)
    return dict(zip(MARKS, [count, total / count.where(count > 0)], strict=True))


def of_site(
    sample: Sample, weight: xr.Variable, offset: xr.Variable, hours: xr.Variable
) -> Variables:
    """`JOINT`, for a site on its own."""
    counts = {"n_sites": (weight > 0).sum(DURATION), "n_pooled": weight.sum(DURATION, skipna=False)}
    counts["effective_sites"] = _effective(
        _squares(sample, weight), counts["n_sites"], counts["n_pooled"]
    )
    return counts | _moments(weight, offset, hours)


def of_region(
    sample: Sample,
    site: Variables,
    region: Variables,
    offset: xr.Variable,
    hours: xr.Variable,
    pools: Pools,
) -> Variables:
    """`JOINT`. ``region`` has each duration's own regional variables, and the ``profile``."""
    weight, pooled = site["weight"], region["n_pooled"]
    joint = {name: region[name].sum(DURATION) for name in ("n_sites", "n_pooled")}

    def averaged(by_site: xr.Variable) -> xr.Variable:
        return (by_site * pooled).sum(DURATION) / pooled.where(by_site.notnull()).sum(
            DURATION
        ).clip(1)

    joint |= {name: averaged(region[name]) for name in ("lcv_variance", "t3_variance")}
    years, count = weight.max(DURATION), (weight > 0).sum(DURATION)
    by_site = {"squares": _squares(sample, weight), "count": count, "n": weight.sum(DURATION)}
    means = pools.average(years, **{name: v / years.clip(1) for name, v in by_site.items()})
    apart = _effective(*(means[name] * means["n_pooled"] for name in by_site))
    share = averaged(region["effective_sites"] / region["n_sites"].clip(1))
    joint["effective_sites"] = (apart * share).clip(1)
    joint |= {"sites": averaged(region["n_sites"]), "independence": share}
    error = _exponent_error(sample, site, region["profile"], hours, pools)
    return joint | _moments(pooled, offset, hours) | {"exponent_error": error}


def scores(values: Array, used: Array) -> Array:
    """Along the last axis: with the mean 0 and the variance 1, and 0 in gaps."""
    known = ~np.isnan(values) & used[..., None]
    count = known.sum(axis=-1, keepdims=True)
    centred = np.where(known, values, 0).astype(float)
    centred = np.where(known, centred - centred.sum(axis=-1, keepdims=True) / count, 0)
    return np.nan_to_num(centred * np.sqrt(count / (centred**2).sum(axis=-1, keepdims=True)))


def _squares(sample: Sample, weight: xr.Variable) -> xr.Variable:
    by_year = influences_of(sample, weight).astype(np.float32).sum(DURATION, skipna=False)
    return (by_year**2).sum(VALUE, skipna=False)


def _effective(squares: xr.Variable, count: xr.Variable, n: xr.Variable) -> xr.Variable:
    inputs = {"squares": squares, "count": count, "n": n}
    return cellwise(_effective_series, inputs, floats(["effective"]))["effective"]


def _effective_series(cells: Cells) -> Array:
    return effective_sites(*(np.array(cells[name]) for name in ("squares", "n", "count", "n")))


def _moments(weight: xr.Variable, offset: xr.Variable, hours: xr.Variable) -> Variables:
    x, weight = np.log(offset + hours), weight / weight.sum(DURATION).clip(1)
    centre = (weight * x).sum(DURATION)
    return {"centre": centre, "spread": (weight * (x - centre) ** 2).sum(DURATION) ** 0.5}


def _exponent_error(
    sample: Sample, site: Variables, profile: xr.Variable, hours: xr.Variable, pools: Pools
) -> xr.Variable:
    """Give the scatter of the sites' exponents about their region's, less that of chance."""
    columns = {name: site[name] for name in ("weight", "mean", "lcv")} | {"profile": profile}
    slopes = across(_slopes, columns, floats(["slope", "precision", "lcv"]), hours=hours.data)
    options = {"x": np.log(hours.data)}
    values = sample.needed_values("This fit").where(site["weight"] > 0)
    chance = along(_chance, values, [DURATION, VALUE], floats(["chance"]), **options)["chance"]
    years, precision = site["weight"].max(DURATION), slopes["precision"]
    terms = {
        "precision": precision,
        "square": precision**2,
        "scatter": precision * slopes["slope"] ** 2,
        "chance": precision * chance * (SPREAD * slopes["lcv"]) ** 2,
    }
    means = pools.average(years, **{k: v.fillna(0) / years.clip(1) for k, v in terms.items()})
    return cellwise(_lent_error, means, floats(["error"]))["error"]


def _slopes(site: Cells, hours: Array) -> Cells:
    weight, y = site["weight"], np.nan_to_num(np.log(site["mean"] / site["profile"]))
    total, x = weight.sum(axis=0), np.log(hours)[:, None]
    x = x - (weight * x).sum(axis=0) / total
    precision = np.where((weight > 0).sum(axis=0) > 1, (weight * x**2).sum(axis=0), 0)
    slope, lcv = (
        (weight * x * y).sum(axis=0) / precision,
        (weight * site["lcv"]).sum(axis=0) / total,
    )
    return {"slope": slope, "precision": precision, "lcv": lcv}


def _chance(rows: Array, x: Array) -> Array:
    """The variance of the slope of the means, for values with the variance 1."""
    values = rows.reshape(len(rows), len(x), rows.shape[1] // len(x))
    count = np.count_nonzero(values == values, axis=2)
    x = x - (count @ x / count.sum(axis=1))[:, None]
    by_year = np.einsum("cd,cdy->cy", x, scores(values, count > 0))
    return (by_year**2).sum(axis=1) / (count * x**2).sum(axis=1) ** 2


def _lent_error(region: Cells) -> Array:
    sites = region["n_pooled"] * region["precision"] ** 2 / region["square"]
    scatter, chance = (region[name] / region["precision"] for name in ("scatter", "chance"))
    beyond = np.fmax(scatter * sites / np.fmax(sites - 1, 0.5) - chance, 0)
    beyond *= 1 + 2 / np.fmax(sites - 1, 1)  # few sites show their scatter poorly
    return np.nan_to_num(np.sqrt(beyond + (chance + beyond) / sites))
