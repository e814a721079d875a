"""Labelled regions, as grouped sums: no task ever holds a whole region."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.groups import BIN, Groups
from xlmom.core.progress import advance
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models.pooling import shared_errors
from xlmom.models.pooling.discordancy import PAIRS, discordancies
from xlmom.models.pooling.homogeneous import (
    NULL,
    dispersion_terms,
    parent,
    simulate,
    simulate_biases,
    simulate_thinned,
)
from xlmom.models.pooling.influence import effective_sites
from xlmom.models.pooling.members import RATIOS
from xlmom.models.pooling.pools import (
    AVERAGES,
    DISPERSIONS,
    SIMULATED,
    VARIANCES,
    Pooled,
    Pools,
    Settings,
)
from xlmom.regions.labels import number_labels
from xlmom.samples.sample import VALUE

_COMPARED = RATIOS[:3]
_PRODUCTS = tuple(f"product_{i}{j}" for i, j in PAIRS)

# Record lengths are counted exactly up to 200, and to 0.5 % beyond.
_LENGTHS = np.unique(np.round(1.005 ** np.arange(2310)))


class OverLabels(Pools):
    def __init__(self, labels: xr.Variable, longest: float) -> None:
        self.labels, self.groups, self.longest = labels, number_labels(labels)[1], longest
        self.dims, self.placed = list(labels.dims), self.groups.codes < self.groups.count

    def __call__(
        self, site: Variables, settings: Settings, influences: xr.Variable | None = None
    ) -> Pooled:
        pooled = _pool(site, self.groups, self.longest, settings)
        if influences is not None:
            squares = (self.groups.sum({"sum": influences})["sum"] ** 2).sum(VALUE, skipna=False)
            region = {name: pooled.regions[name] for name in ("n_sites", "n_pooled")}
            outputs = floats(["effective_sites"])
            pooled.regions.update(cellwise(_effective, region | {"squares": squares}, outputs))
        return pooled

    def dependent_null(
        self, weight: xr.Variable, region: Variables, influences: xr.Variable, settings: Settings
    ) -> Variables:
        counts = _count_lengths(weight, self.groups, self.longest)
        ratios, outputs = {name: region[name] for name in _COMPARED}, [*SIMULATED, "t3_bias"]
        null = along(_unbiased_null, counts, [BIN], floats(outputs), ratios, settings=settings)
        status = {"simulation_status": null.pop("simulation_status")}
        size = shared_errors.count_sums(influences.shape[-1])
        sums = self.groups.accumulate(shared_errors.add_sites, influences, weight, size)
        return along(_correct_null, sums, [BIN], floats(NULL), null) | status

    def greatest(self, weight: xr.Variable, values: xr.Variable) -> xr.Variable:
        return self.groups.greatest(values.where(weight > 0))

    def any_member(self, weight: xr.Variable, condition: xr.Variable) -> xr.Variable:
        return self.average(weight, share=weight * condition)["share"] > 0

    def of_totals(
        self,
        kernel: Callable[[Array], Cells],
        weight: xr.Variable,
        series: xr.Variable,
        outputs: list[str],
    ) -> Variables:
        totals = self.groups.sum({"sum": series})["sum"]
        results = along(kernel, totals, series.dims[-1:], floats(outputs))
        return self.groups.spread(results, weight > 0)


def _effective(region: Cells) -> Cells:
    columns = (region[name].copy() for name in ("squares", "n_pooled", "n_sites", "n_pooled"))
    return {"effective_sites": effective_sites(*columns)}


def _pool(site: Variables, groups: Groups, longest: float, settings: Settings) -> Pooled:
    """Average the ratios over each region, then measure and simulate the scatter about them."""
    site = {name: site[name] for name in ("weight", *RATIOS)}
    weight = site["weight"]
    to_sites = partial(groups.spread, where=weight > 0)

    def with_centres(prefix: str) -> Variables:
        return site | to_sites({f"centre_{name}": means[prefix + name] for name in _COMPARED})

    plain = [f"plain_{name}" for name in _COMPARED]
    totals = groups.sum(cellwise(_terms, site, floats([*AVERAGES, "weight_t5", *plain])))
    means = totals | cellwise(_means, totals, floats([*RATIOS, *VARIANCES, *plain]))
    regions = {name: means[name] for name in AVERAGES}

    sites = {}
    if settings.discordancy:
        centred = with_centres("plain_")
        products = groups.sum(cellwise(_products, centred, floats(_PRODUCTS)))
        centred |= to_sites(products | {"n_sites": regions["n_sites"]})
        sites = cellwise(_discordancy, centred, floats(["discordancy"]), ratios=settings.ratios)
    if settings.nsim or settings.dispersions:
        totals = groups.sum(cellwise(_dispersion_terms, with_centres(""), floats(DISPERSIONS)))
        totals["n_pooled"] = regions["n_pooled"]
        regions |= cellwise(_dispersions, totals, floats(DISPERSIONS))
    if settings.nsim:
        counts = _count_lengths(weight, groups, longest)
        ratios = {name: regions[name] for name in _COMPARED}
        regions |= along(
            _independent_null, counts, [BIN], floats(SIMULATED), ratios, settings=settings
        )
    return Pooled(regions, sites, to_sites)


def _terms(site: Cells) -> Cells:
    weight = site["weight"]
    terms = {"n_sites": weight > 0, "n_pooled": weight, "weight_t5": weight * ~np.isnan(site["t5"])}
    terms |= {name: weight * np.nan_to_num(site[name]) for name in RATIOS}
    terms |= {f"{name}_variance": weight * site[name] ** 2 for name in ("lcv", "t3")}
    return terms | {f"plain_{name}": site[name] for name in _COMPARED}


def _means(totals: Cells) -> Cells:
    means = {name: totals[name] / totals["n_pooled"] for name in _COMPARED}
    means |= {f"plain_{name}": totals[f"plain_{name}"] / totals["n_sites"] for name in _COMPARED}
    for name in ("lcv", "t3"):
        square = totals[f"{name}_variance"] / totals["n_pooled"]
        means[f"{name}_variance"] = np.maximum(square - means[name] ** 2, 0)
    return means | {"t5": totals["t5"] / totals["weight_t5"]}


def _offsets(site: Cells) -> list[Array]:
    return [np.where(site["weight"] > 0, site[r] - site[f"centre_{r}"], 0) for r in _COMPARED]


def _products(site: Cells) -> Cells:
    offsets = _offsets(site)
    return {name: offsets[i] * offsets[j] for name, (i, j) in zip(_PRODUCTS, PAIRS, strict=True)}


def _discordancy(site: Cells, ratios: int) -> Cells:
    products = np.array([site[name] for name in _PRODUCTS])
    return {
        "discordancy": discordancies(
            np.array(_offsets(site)), products, site["n_sites"].copy(), ratios
        )
    }


def _dispersion_terms(site: Cells) -> Cells:
    terms = dispersion_terms(*_offsets(site))
    return {name: site["weight"] * term for name, term in zip(DISPERSIONS, terms, strict=True)}


def _dispersions(totals: Cells) -> Cells:
    means = {name: totals[name] / totals["n_pooled"] for name in DISPERSIONS}
    return means | {"V1": np.sqrt(means["V1"])}


def _count_lengths(weight: xr.Variable, groups: Groups, longest: float) -> xr.Variable:
    """Count each region's sites by their record length, which is one of `_LENGTHS`."""
    size = min(int(np.searchsorted(_LENGTHS, longest)) + 1, len(_LENGTHS))
    bins = cellwise(_length_bin, {"weight": weight}, {"bin": np.intp}, size=size)["bin"]
    return groups.histogram(weight > 0, bins, size)


def _length_bin(site: Cells, size: int) -> Cells:
    return {"bin": np.minimum(np.searchsorted(_LENGTHS, site["weight"]), size - 1)}


def _record_lengths(counts: Array) -> Array:
    return np.repeat(_LENGTHS[: len(counts)], counts.astype(np.intp))


def _independent_null(counts: Array, lcv: Array, t3: Array, t4: Array, settings: Settings) -> Cells:
    return dict(zip(SIMULATED, _simulate(np.array([lcv, t3, t4]), counts, settings), strict=True))


def _unbiased_null(counts: Array, lcv: Array, t3: Array, t4: Array, settings: Settings) -> Cells:
    """Give `SIMULATED` for a parent that is corrected for the bias of the ratios; and t3's bias."""
    ratios = np.array([lcv, t3, t4])
    biases = simulate_biases(ratios, map(_record_lengths, counts), settings.seed)
    run = partial(_simulate, counts=counts, settings=settings)
    null = shared_errors.simulate_without_bias(run, ratios, biases)
    return dict(zip(SIMULATED, null, strict=True)) | {"t3_bias": biases[1]}


def _correct_null(sums: Array, t3_bias: Array, **null: Array) -> Cells:
    sharing = shared_errors.measure_sharing(np.ascontiguousarray(sums))
    stacked = np.array([null[name] for name in NULL])
    corrected = shared_errors.correct_for_sharing(stacked, sharing, t3_bias)
    return dict(zip(NULL, corrected, strict=True))


def _simulate(ratios: Array, counts: Array, settings: Settings) -> Array:
    """Give `SIMULATED` × regions, for independent sites from a parent with these ratios."""
    lcv, t3, t4 = ratios
    params, stands_in = parent(t3, t4)
    null = np.full((len(NULL), len(counts)), np.nan)
    for i in np.flatnonzero(~np.isnan(params[0])):
        lengths = _record_lengths(counts[i])
        thinned = partial(simulate_thinned, draws_per_site=settings.draws_per_site)
        run = partial(simulate, weights=lengths) if settings.exact else thinned
        null[:, i] = run(params[:, i], lcv[i], lengths, nsim=settings.nsim, seed=settings.seed)
        advance(len(lengths))
    return np.vstack([null, flag(stands_in, Status.LOGISTIC_FOR_KAPPA)])
