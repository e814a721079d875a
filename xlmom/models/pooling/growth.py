"""From a region's ratios to H, Z, a family and its growth curve (Hosking and Wallis 1997)."""

from functools import cache, partial

import numpy as np

from xlmom.core.extremes import MINIMA
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY, distribution
from xlmom.distributions.interpolant import SKEWNESS_REACH, Interpolant
from xlmom.models.curves import bound_caveats, fit_each, standard_quantile
from xlmom.models.family_choice import FALLBACKS, RULES, fit_first_that_holds
from xlmom.models.layout import AT_SITE

CANDIDATES = ("glo", "gev", "gno", "pe3", "gpa")

H_NAMES = ("H1", "H2", "H3")
Z_NAMES = tuple(f"Z_{name}" for name in CANDIDATES)

#: A family is acceptable if its |Z| is at most this.
CRITICAL_Z = 1.64
#: A region is grossly heterogeneous from this H. `tests/benchmarks/dependence.py` measures how
#: seldom a homogeneous one gets there.
GROSS_H = 4


def test_statistics(region: Cells, extreme: int, by_index: bool) -> Cells:
    """Compute `H_NAMES` and `Z_NAMES` from a region's own statistics and the simulated ones."""
    tests = {}
    for name in H_NAMES:
        v = name.replace("H", "V")
        standardised = (region[v] - region[f"{v}_mean"]) / region[f"{v}_sd"]
        tested = (region["n_sites"] > 1) & (by_index or name == "H3")  # the others need the L-CV
        tests[name] = np.where(tested, standardised, np.nan)
    bias = region["t4_mean"] - region["t4"]
    for name, candidate in zip(Z_NAMES, CANDIDATES, strict=True):
        mirrored = extreme == MINIMA and distribution(candidate).mirrors_minima
        kurtosis = _kurtosis_curve(candidate)(np.arctanh(region["t3"]) * (-1 if mirrored else 1))
        tests[name] = (kurtosis - region["t4"] + bias) / region["t4_sd"]
    return tests


def fit_growth_curve(
    region: Cells, dist: str, extreme: int, median: bool, by_index: bool, of_peaks: bool
) -> Cells:
    """Fit each region's growth curve, and give its ``family``, parameters and ``status``.

    If the regions have a ``sample_min`` and a ``sample_max``, on the scale of the curve, then a
    family that ends short of them gives way to another.
    """
    size = len(region["n_sites"])
    region = {**region, "extreme": np.full(size, extreme, np.int8)}
    if of_peaks:
        region["lower_bound"] = np.zeros(size)
    ranks = len(CANDIDATES) + 3 if dist in RULES else 1 + len(FALLBACKS.get(dist, ()))
    kernel = partial(_fit_choice, dist=dist, median=median, by_index=by_index)
    return fit_first_that_holds([partial(kernel, rank=rank) for rank in range(ranks)], region)


def _fit_choice(region: Cells, dist: str, rank: int, median: bool, by_index: bool) -> Cells:
    """Fit each region's first choice of a family, or with a ``rank`` above 0 a later one."""
    if dist in RULES:
        codes = _rank_by_z(region, dist)[rank]
    else:
        codes = np.array(distribution((dist, *FALLBACKS.get(dist, ()))[rank]).code)
    fit = curve_of(np.where(region["n_sites"] > 0, codes, NO_FAMILY), region, median, by_index)
    fit["status"] |= bound_caveats({**region, **fit, "scaling": np.array(AT_SITE)}, region)
    if "simulation_status" in region:
        fit["status"] |= region["simulation_status"].astype(STATUS_TYPE)
    return fit


def curve_of(codes: Array, region: Cells, median: bool, by_index: bool) -> dict[str, Array]:
    """Fit a curve with a mean or median of 1 or, if not scaled by an index, l1 = 0 and l2 = 1."""
    ones = np.ones(len(codes))
    row = {**region, "l1": ones * by_index, "l2": region["lcv"] if by_index else ones}
    fit = fit_each(codes, row)
    if median:
        middle = standard_quantile(row | fit, ones / 2)
        fit = fit_each(codes, row | {"l1": 1 / middle, "l2": row["l2"] / middle})
        fit["status"] |= flag(middle <= 0, Status.INDEX_NOT_POSITIVE)
    return fit


def _rank_by_z(region: Cells, rule: str) -> list[Array]:
    """Give the codes of each region's families, from the rule's own choice to the last resort."""
    misfit = np.nan_to_num(np.abs([region[name] for name in Z_NAMES]), nan=np.inf)
    codes = np.array([distribution(name).code for name in CANDIDATES])
    by_misfit = codes[misfit.argsort(axis=0, kind="stable")]
    closest, acceptable = by_misfit[0], misfit <= CRITICAL_Z

    def if_acceptable(name: str, otherwise: Array) -> Array:
        return np.where(acceptable[CANDIDATES.index(name)], distribution(name).code, otherwise)

    best = if_acceptable("gev", np.where(acceptable.any(axis=0), closest, distribution("wak").code))
    heavier, unbounded = FALLBACKS["gev"]
    return [
        best if rule == "best" else closest,
        if_acceptable(heavier, closest),
        *by_misfit,
        np.full_like(closest, distribution(unbounded).code),
    ]


@cache
def _kurtosis_curve(name: str) -> Interpolant:
    """Tabulate a family's t4 over atanh t3."""
    family = distribution(name)
    reach = SKEWNESS_REACH - 1
    return Interpolant(
        lambda u: family.lmoments(*family.fit(0, 1, np.tanh(u))).t4, -reach, reach, 88
    )
