"""From a region's ratios to H, Z, a family and its growth curve (Hosking and Wallis 1997)."""

from functools import cache

import numpy as np

from xlmom.core.extremes import MINIMA
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY, distribution
from xlmom.distributions.curve import SKEWNESS_REACH, Curve
from xlmom.models.curves import fit_each, standard_quantile

CANDIDATES = ("glo", "gev", "gno", "pe3", "gpa")
RULES = ("best", "min_z")

H_NAMES = ("H1", "H2", "H3")
Z_NAMES = tuple(f"Z_{name}" for name in CANDIDATES)

#: A family is acceptable if its |Z| is at most this.
CRITICAL_Z = 1.64


def test_statistics(region: Cells, extreme: int, by_index: bool) -> Cells:
    """`H_NAMES` and `Z_NAMES`, from a region's own statistics and the simulated ones."""
    found = {}
    for name in H_NAMES:
        v = name.replace("H", "V")
        standardised = (region[v] - region[f"{v}_mean"]) / region[f"{v}_sd"]
        tested = (region["n_sites"] > 1) & (by_index or name == "H3")  # the others need the L-CV
        found[name] = np.where(tested, standardised, np.nan)
    bias = region["t4_mean"] - region["t4"]
    for name, candidate in zip(Z_NAMES, CANDIDATES, strict=True):
        mirrored = extreme == MINIMA and distribution(candidate).mirrors_minima
        kurtosis = _kurtosis_curve(candidate)(np.arctanh(region["t3"]) * (-1 if mirrored else 1))
        found[name] = (kurtosis - region["t4"] + bias) / region["t4_sd"]
    return found


def fit_growth_curve(
    region: Cells, dist: str, extreme: int, median: bool, by_index: bool, of_peaks: bool
) -> Cells:
    """``family``, parameters and ``status``."""
    codes = np.where(region["n_sites"] > 0, _choose(region, dist), NO_FAMILY)
    if of_peaks:
        region = {**region, "lower_bound": np.zeros(len(codes))}
    fit = curve_of(
        codes, {**region, "extreme": np.full(len(codes), extreme, np.int8)}, median, by_index
    )
    if "simulation_status" in region:
        fit["status"] |= region["simulation_status"].astype(STATUS_TYPE)
    return fit


def curve_of(codes: Array, region: Cells, median: bool, by_index: bool) -> dict[str, Array]:
    """The curve has a mean or a median of 1 or, if not scaled by an index, l1 = 0 and l2 = 1."""
    ones = np.ones(len(codes))
    row = {**region, "l1": ones * by_index, "l2": region["lcv"] if by_index else ones}
    fit = fit_each(codes, row)
    if median:
        middle = standard_quantile(row | fit, ones / 2)
        fit = fit_each(codes, row | {"l1": 1 / middle, "l2": row["l2"] / middle})
        fit["status"] |= flag(middle <= 0, Status.INDEX_NOT_POSITIVE)
    return fit


def _choose(region: Cells, dist: str) -> Array | int:
    if dist not in RULES:
        return distribution(dist).code
    misfit = np.nan_to_num(np.abs([region[name] for name in Z_NAMES]), nan=np.inf)
    closest = np.array([distribution(name).code for name in CANDIDATES])[misfit.argmin(axis=0)]
    if dist == "min_z":
        return closest
    acceptable = misfit <= CRITICAL_Z
    return np.select(
        [acceptable[CANDIDATES.index("gev")], acceptable.any(axis=0)],
        [distribution("gev").code, closest],
        distribution("wak").code,
    )


@cache
def _kurtosis_curve(name: str) -> Curve:
    """A family's t4 over atanh t3."""
    family = distribution(name)
    reach = SKEWNESS_REACH - 1
    return Curve(lambda u: family.lmoments(*family.fit(0, 1, np.tanh(u))).t4, -reach, reach, 88)
