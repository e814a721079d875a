"""Labelled regions, as grouped sums: no task ever holds a whole region."""

import numpy as np
import xarray as xr

from xlmom._types import Array, Cells
from xlmom.labelled.apply import Variables, along, cellwise, floats
from xlmom.labelled.groups import BIN, Groups
from xlmom.regional.discordancy import PAIRS, discordancy
from xlmom.regional.pool import SIMULATED, Simulation
from xlmom.regional.screening import RATIOS
from xlmom.regional.simulation import NULL, dispersion_terms, parent, simulate
from xlmom.status import Status, flag

_COMPARED = RATIOS[:3]
_PRODUCTS = tuple(f"product_{i}{j}" for i, j in PAIRS)
_DISPERSIONS = ("V1", "V2", "V3")

# Record lengths are counted exactly up to 200, and to 0.5 % beyond.
_LENGTHS = np.unique(np.round(1.005 ** np.arange(2310)))


class LabelledPool:
    def __init__(self, site: Variables, groups: Groups, longest: float) -> None:
        self._site = {name: site[name] for name in ("weight", *RATIOS)}
        self._groups, self._longest = groups, longest
        summed = ("n_sites", "n_pooled", "weight_t5", *RATIOS, *(f"plain_{r}" for r in _COMPARED))
        totals = groups.sum(cellwise(_terms, self._site, floats(summed)))
        self._means = cellwise(_means, totals, floats([*RATIOS, *summed[-3:]]))
        self.regions = {name: totals[name] for name in ("n_sites", "n_pooled")}
        self.regions |= {name: self._means[name] for name in RATIOS}

    def to_sites(self, regional: Variables) -> Variables:
        return self._groups.spread(regional, like=self._site["weight"])

    def discordancy(self) -> Variables:
        site = self._with_centre("plain_")
        products = self._groups.sum(cellwise(_products, site, floats(_PRODUCTS)))
        site |= self.to_sites(products | {"n_sites": self.regions["n_sites"]})
        return cellwise(_discordancy, site, floats(["discordancy"]))

    def simulate(self, simulation: Simulation) -> Variables:
        terms = cellwise(_dispersion_terms, self._with_centre(""), floats(_DISPERSIONS))
        totals = self._groups.sum(terms) | {"n_pooled": self.regions["n_pooled"]}
        observed = cellwise(_dispersions, totals, floats(_DISPERSIONS))

        weight = self._site["weight"]
        size = min(int(np.searchsorted(_LENGTHS, self._longest)) + 1, len(_LENGTHS))
        bins = cellwise(_length_bin, {"weight": weight}, {"bin": np.intp}, size=size)["bin"]
        counts = self._groups.histogram(weight > 0, bins, size)
        ratios = (self.regions[name] for name in _COMPARED)
        return observed | along(_simulate, counts, [BIN], SIMULATED, *ratios, simulation=simulation)

    def _with_centre(self, prefix: str) -> dict[str, xr.Variable]:
        centre = {f"centre_{name}": self._means[prefix + name] for name in _COMPARED}
        return self._site | self.to_sites(centre)


def _terms(site: Cells) -> Cells:
    weight = site["weight"]
    terms = {"n_sites": weight > 0, "n_pooled": weight, "weight_t5": weight * ~np.isnan(site["t5"])}
    terms |= {name: weight * np.nan_to_num(site[name]) for name in RATIOS}
    return terms | {f"plain_{name}": site[name] for name in _COMPARED}


def _means(totals: Cells) -> Cells:
    means = {name: totals[name] / totals["n_pooled"] for name in _COMPARED}
    means |= {f"plain_{name}": totals[f"plain_{name}"] / totals["n_sites"] for name in _COMPARED}
    return means | {"t5": totals["t5"] / totals["weight_t5"]}


def _offsets(site: Cells) -> list[Array]:
    return [np.where(site["weight"] > 0, site[r] - site[f"centre_{r}"], 0) for r in _COMPARED]


def _products(site: Cells) -> Cells:
    offsets = _offsets(site)
    return {name: offsets[i] * offsets[j] for name, (i, j) in zip(_PRODUCTS, PAIRS, strict=True)}


def _discordancy(site: Cells) -> Cells:
    products = [site[name] for name in _PRODUCTS]
    return {"discordancy": discordancy(_offsets(site), products, site["n_sites"])}


def _dispersion_terms(site: Cells) -> Cells:
    terms = dispersion_terms(*_offsets(site))
    return {name: site["weight"] * term for name, term in zip(_DISPERSIONS, terms, strict=True)}


def _dispersions(totals: Cells) -> Cells:
    means = {name: totals[name] / totals["n_pooled"] for name in _DISPERSIONS}
    return means | {"V1": np.sqrt(means["V1"])}


def _length_bin(site: Cells, size: int) -> Cells:
    return {"bin": np.minimum(np.searchsorted(_LENGTHS, site["weight"]), size - 1)}


def _simulate(counts: Array, lcv: Array, t3: Array, t4: Array, simulation: Simulation) -> Cells:
    params, stands_in = parent(t3, t4)
    null = np.full((len(NULL), len(counts)), np.nan)
    for i in np.flatnonzero(~np.isnan(params[0])):
        lengths = np.repeat(_LENGTHS[: counts.shape[1]], counts[i].astype(np.intp))
        null[:, i] = simulate(
            params[:, i], lcv[i], lengths, lengths, simulation.nsim, simulation.seed
        )
    status = flag(stands_in, Status.LOGISTIC_FOR_KAPPA)
    return dict(zip(NULL, null, strict=True)) | {"simulation_status": status}
