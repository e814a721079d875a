"""Fitting and reading distributions in cells that may differ in family, extreme and scaling.

Probabilities are logarithms, which keep their digits in both tails. ``log_safe`` is that of a
block staying on the safe side of a level: below it for maxima, above it for minima.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xlmom._types import Array, Cells
from xlmom.distributions import NO_FAMILY, distribution
from xlmom.distributions.family import Family
from xlmom.distributions.special import log_complement
from xlmom.fitted.layout import AT_SITE, INDEX, LOCATION_SCALE, PARAMETERS
from xlmom.labelled.blocks import MINIMA
from xlmom.status import Status, flag


def fit_family(family: Family, row: Cells, extreme: Array | int) -> dict[str, Array]:
    """`PARAMETERS` and ``status`` from ``l1 l2 t3 t4 t5``."""
    l1, l2, t3, t4, t5 = (row[name] for name in ("l1", "l2", "t3", "t4", "t5"))
    if family._mirrors_minima and np.any(extreme == MINIMA):
        l1, t3, t5 = (np.where(extreme == MINIMA, -odd, odd) for odd in (l1, t3, t5))
    params = family.fit(l1, l2, t3, t4, t5)
    fitted = dict.fromkeys(PARAMETERS, np.full(len(l1), np.nan))
    fitted |= {f"param_{role}": p for role, p in zip(family.parameters, params, strict=True)}
    fitted["status"] = flag(np.isnan(params[0]), Status.INFEASIBLE) | family._caveats(*params)
    return fitted


def fit_each(codes: Array, row: Cells) -> dict[str, Array]:
    """As `fit_family`, for a family and an ``extreme`` in each cell."""
    fit = {name: np.full(len(codes), np.nan) for name in PARAMETERS}
    fit["status"] = np.zeros(len(codes), np.int32)
    for family, where in by_family(codes):
        cells = {name: row[name][where] for name in ("l1", "l2", "t3", "t4", "t5", "extreme")}
        for name, values in fit_family(family, cells, cells["extreme"]).items():
            fit[name][where] = values
    return fit | {"family": codes}


def bound_caveats(fit: Cells, row: Cells) -> Array | int:
    """Status bits for observations that the fit holds to be impossible.

    A lower bound above the least of some maxima is common, and does no harm to design values.
    """
    if "sample_max" not in row or "sample_min" not in row:
        return 0
    lower, upper = _to_site(_each_family(_bounds, fit, leading=(2,)), fit)
    below = (fit["extreme"] == MINIMA) & (row["sample_min"] < lower)
    return flag(row["sample_max"] > upper, Status.OBSERVED_ABOVE_UPPER_BOUND) | flag(
        below, Status.OBSERVED_BELOW_LOWER_BOUND
    )


def standard_quantile(fit: Cells, p: Array) -> Array:
    """The quantile before any scaling to the site."""
    log_safe = np.where(fit["extreme"] == MINIMA, np.log1p(-p), np.log(p))
    return _each_family(_level, {**fit, "log_safe": log_safe})


def growth_curve(fit: Cells) -> Array:
    log_safe = np.log1p(-1 / fit["argument"]) / fit["per_year"]
    return _each_family(_level, {**fit, "log_safe": log_safe})


def return_level(fit: Cells) -> Array:
    return _to_site(growth_curve(fit), fit)


def quantile(fit: Cells) -> Array:
    return _to_site(standard_quantile(fit, fit["argument"]), fit)


def cdf(fit: Cells) -> Array:
    log_safe = _log_safe_of_argument(fit)
    return np.where(fit["extreme"] == MINIMA, 0 - np.expm1(log_safe), np.exp(log_safe))


def return_period(fit: Cells) -> Array:
    return 1 / exceedance_probability({**fit, "years": np.array(1.0)})


def exceedance_probability(fit: Cells) -> Array:
    return 0 - np.expm1(_log_safe_of_argument(fit) * fit["per_year"] * fit["years"])


def by_family(codes: Array) -> Iterator[tuple[Family, Array | slice]]:
    """Each family among these codes, with the cells that have it."""
    if len(codes) and codes[0] > NO_FAMILY and np.all(codes == codes[0]):
        yield distribution(codes[0]), slice(None)
        return
    for code in np.flatnonzero(np.bincount(codes[codes > NO_FAMILY].astype(np.intp))):
        yield distribution(int(code)), codes == code


def shift_and_factor(fit: Cells) -> tuple[Array | float, Array | float]:
    """A site's values are the shift plus the factor times the fitted distribution's."""
    scaling, index = fit["scaling"], fit.get("index_value", np.nan)
    if np.all(scaling == AT_SITE):
        return 0.0, 1.0
    if np.all(scaling == INDEX):
        return 0.0, index
    kinds = [scaling == AT_SITE, scaling == INDEX, scaling == LOCATION_SCALE]
    factor = np.select(kinds, [1.0, index, fit.get("index_scale", np.nan)], np.nan)
    return np.where(scaling == LOCATION_SCALE, index, 0), factor


def _to_site(standard: Array, fit: Cells) -> Array:
    shift, factor = shift_and_factor(fit)
    return shift + factor * standard


def _log_safe_of_argument(fit: Cells) -> Array:
    shift, factor = shift_and_factor(fit)
    return _each_family(_log_safe, {**fit, "standard": (fit["argument"] - shift) / factor})


class _Subset:
    """Some cells of a fit, all of one family. Columns are cut only when they are read."""

    def __init__(self, fit: Cells, family: Family, where: Array | slice) -> None:
        self._fit, self._where, self.family = fit, where, family
        self.params = [self[f"param_{role}"] for role in family.parameters]
        minima = self["extreme"] == MINIMA
        #: Cells whose parameters describe the negated values.
        self.mirrored = minima & family._mirrors_minima
        #: Cells that are read in the family's lower tail.
        self.lower_tail = minima & ~self.mirrored

    def __getitem__(self, name: str) -> Array:
        return self._fit[name][self._where]


def _each_family(
    evaluate: Callable[[_Subset], Array], fit: Cells, leading: tuple[int, ...] = ()
) -> Array:
    result = np.full((*leading, len(fit["family"])), np.nan)
    for family, where in by_family(fit["family"]):
        result[..., where] = evaluate(_Subset(fit, family, where))
    return result


def _where(condition: Array, change: Callable[[Array], Array], values: Array) -> Array:
    return np.where(condition, change(values), values) if condition.any() else values


def _level(cells: _Subset) -> Array:
    log_p = _where(cells.lower_tail, log_complement, cells["log_safe"])
    return _where(cells.mirrored, np.negative, cells.family._quantile_of_log(log_p, *cells.params))


def _log_safe(cells: _Subset) -> Array:
    x = _where(cells.mirrored, np.negative, cells["standard"])
    return _where(cells.lower_tail, log_complement, cells.family._log_of_cdf(x, *cells.params))


def _bounds(cells: _Subset) -> Array:
    bounds = np.stack(cells.family._bounds(*cells.params))
    return _where(cells.mirrored, lambda ends: -ends[::-1], bounds)
