"""Fitting and reading distributions in cells that may differ in family, extreme and scaling.

Probabilities are logarithms, which keep their digits in both tails. ``log_safe`` is that of a
block staying on the safe side of a level: below it for maxima, above it for minima.
"""

from collections.abc import Callable, Iterator

import numpy as np

from xlmom.core.extremes import MINIMA
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY, distribution
from xlmom.distributions.family import Family, LMoments
from xlmom.distributions.special import log_complement
from xlmom.models.layout import AT_SITE, EXCESS, INDEX, LOCATION_SCALE, PARAMETERS


def fit_family(family: Family, row: Cells, extreme: Array | int) -> dict[str, Array]:
    """Fit one family to the L-moments of each cell, and give the parameters and the status."""
    moments = LMoments(*(row[name] for name in LMoments._fields))
    l1 = moments.l1
    params = family.fit(
        *moments, lower_bound=row.get("lower_bound") if family.takes_a_bound else None
    )
    if family.mirrors_minima and np.any(extreme == MINIMA):
        mirrored = family.fit_mirrored(moments)
        params = tuple(
            np.where(extreme == MINIMA, *pair) for pair in zip(mirrored, params, strict=True)
        )
    fitted = dict.fromkeys(PARAMETERS, np.full(len(l1), np.nan))
    fitted |= {f"param_{role}": p for role, p in zip(family.parameters, params, strict=True)}
    fitted["status"] = flag(np.isnan(params[0]), Status.INFEASIBLE) | family.caveats(*params)
    return fitted


def fit_each(codes: Array, row: Cells) -> dict[str, Array]:
    """Fit each cell's own family to its L-moments, for its own ``extreme``."""
    families = list(by_family(codes))
    if families and isinstance(families[0][1], slice):
        return fit_family(families[0][0], row, row["extreme"]) | {"family": codes}
    fit = {name: np.full(len(codes), np.nan) for name in PARAMETERS}
    fit["status"] = np.zeros(len(codes), STATUS_TYPE)
    for family, where in families:
        cells = {
            name: row[name][where]
            for name in (*LMoments._fields, "extreme", "lower_bound")
            if name in row
        }
        for name, values in fit_family(family, cells, cells["extreme"]).items():
            fit[name][where] = values
    return fit | {"family": codes}


def bound_caveats(fit: Cells, row: Cells) -> Array | int:
    """Flag the cells with an observation that their fit holds to be impossible.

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
    """Give the quantile before any scaling to the site."""
    log_safe = np.where(fit["extreme"] == MINIMA, np.log1p(-p), np.log(p))
    return standard_level(fit, log_safe)


def standard_level(fit: Cells, log_safe: Array) -> Array:
    """Give the level that a block stays safe from, before any scaling to the site."""
    return _each_family(_level, {**fit, "log_safe": log_safe})


def undo_transforms(fitted: Array, fit: Cells) -> Array:
    """Undo any power of fitted values, and turn any troughs back."""
    return _negate_troughs(fit)[1] * _undo_power(fitted, fit)


def growth_curve(fit: Cells) -> Array:
    """Give the regional growth factor of the return period in ``argument``."""
    inner, _ = _negate_troughs(fit)
    return standard_level(inner, _log_safe_in_block(inner))


def return_level(fit: Cells) -> Array:
    """Give the level of the return period in ``argument``."""
    inner, sign = _negate_troughs(fit)
    return sign * _value(inner, _log_safe_in_block(inner))


def quantile(fit: Cells) -> Array:
    """Give the value that one block stays below with the probability in ``argument``."""
    inner, sign = _negate_troughs(fit)
    p = fit["argument"]
    return sign * _value(inner, np.where(fit["extreme"] == MINIMA, np.log1p(-p), np.log(p)))


def cdf(fit: Cells) -> Array:
    """Give the probability that one block stays below the level in ``argument``."""
    log_safe = _log_safe_of_argument(fit)
    return np.where(fit["extreme"] == MINIMA, 0 - np.expm1(log_safe), np.exp(log_safe))


def pdf(fit: Cells) -> Array:
    """Give the density of one block at the level in ``argument``."""
    inner, sign = _negate_troughs(fit)
    x, zeros = sign * fit["argument"], np.nan_to_num(fit.get("zero_fraction", 0))
    power = np.nan_to_num(fit.get("power", 1), nan=1)
    shift, factor = shift_and_factor(inner)
    standard = (np.sign(x) * np.abs(x) ** power - shift) / factor
    density = _each_family(_density, {**inner, "standard": standard}) / factor
    impossible = (x < 0) & ((zeros > 0) | (power != 1))
    return density * np.where(impossible, 0, (1 - zeros) * power * np.abs(x) ** (power - 1))


def quantile_of_logit(fit: Cells) -> Array:
    """Give the quantile for log(F / (1 − F)), which keeps its digits in both tails."""
    inner, sign = _negate_troughs(fit)
    return sign * _value(inner, -np.logaddexp(0, -fit["extreme"] * fit["argument"]))


def logit_of_cdf(fit: Cells) -> Array:
    """Give log(F / (1 − F)) for the level in ``argument``."""
    log_safe = _log_safe_of_argument(fit)
    return fit["extreme"] * (log_safe - log_complement(log_safe))


def return_period(fit: Cells) -> Array:
    """Give the return period of the level in ``argument``."""
    return 1 / exceedance_probability({**fit, "years": np.array(1.0)})


def exceedance_probability(fit: Cells) -> Array:
    """Give the chance that the level in ``argument`` is passed within ``years``."""
    log_safe = _log_safe_of_argument(fit)
    if (
        "threshold" in fit
    ):  # peaks come as a Poisson process, and say nothing short of the threshold
        short = fit["extreme"] * (fit["argument"] - fit["threshold"]) < 0
        of_peaks = np.where(short, np.nan, np.expm1(log_safe))
        log_safe = np.where(np.isnan(fit["threshold"]), log_safe, of_peaks)
    return 0 - np.expm1(log_safe * fit["per_year"] * fit["years"])


def _negate_troughs(fit: Cells) -> tuple[Cells, Array | float]:
    """Give the fit with troughs as peaks of negated values, and the sign that undoes that."""
    if "threshold" not in fit:
        return fit, 1.0
    sign = np.where(np.isnan(fit["threshold"]), 1, fit["extreme"])
    return {**fit, "extreme": sign * fit["extreme"], "threshold": sign * fit["threshold"]}, sign


def _log_safe_in_block(fit: Cells) -> Array:
    """Give the log of the chance that one block or peak stays safe, for a return period."""
    log_safe = np.log1p(-1 / fit["argument"]) / fit["per_year"]
    if "threshold" not in fit:
        return log_safe
    return np.where(np.isnan(fit["threshold"]), log_safe, np.log1p(log_safe))


def _value(fit: Cells, log_safe: Array) -> Array:
    if not _has_zeros(fit):
        return _undo_power(_to_site(standard_level(fit, log_safe), fit), fit)
    zeros = np.nan_to_num(fit["zero_fraction"])
    of_others, dry = among_others(fit, log_safe, -np.log1p(-zeros))
    log_safe = np.where(zeros > 0, of_others, log_safe)
    values = _undo_power(_to_site(standard_level(fit, log_safe), fit), fit)
    # The zeros alone settle a dry level, even where the other values were too few to be fitted.
    return np.where((zeros > 0) & (dry | (values < 0)), 0, values)


def _has_zeros(fit: Cells) -> bool:
    return "zero_fraction" in fit and bool(np.any(fit["zero_fraction"] > 0))


def _undo_power(values: Array, fit: Cells) -> Array:
    if "power" not in fit:
        return values
    return np.where(np.isnan(fit["power"]), values, np.maximum(values, 0) ** (1 / fit["power"]))


def among_others(fit: Cells, log_safe: Array, shift: Array) -> tuple[Array, Array]:
    """Scale the chance of lying above a level by exp(shift), and mark where it reaches 1."""
    minima = fit["extreme"] == MINIMA
    log_above = np.where(minima, log_safe, log_complement(log_safe)) + shift
    capped = np.minimum(log_above, 0)
    return np.where(minima, capped, log_complement(capped)), log_above >= 0


def by_family(codes: Array) -> Iterator[tuple[Family, Array | slice]]:
    """Yield each family among these codes, with the cells that have it."""
    if len(codes) and codes[0] > NO_FAMILY and np.all(codes == codes[0]):
        yield distribution(codes[0]), slice(None)
        return
    for code in np.flatnonzero(np.bincount(codes[codes > NO_FAMILY].astype(np.intp))):
        yield distribution(int(code)), codes == code


def shift_and_factor(fit: Cells) -> tuple[Array | float, Array | float]:
    """Give the shift and the factor that turn the fitted distribution into a site's."""
    scaling, index = fit["scaling"], fit.get("index_value", np.nan)
    if np.all(scaling == AT_SITE):
        return 0.0, 1.0
    if np.all(scaling == INDEX):
        return 0.0, index
    kinds = [
        scaling == AT_SITE,
        (scaling == INDEX) | (scaling == EXCESS),
        scaling == LOCATION_SCALE,
    ]
    factor = np.select(kinds, [1.0, index, fit.get("index_scale", np.nan)], np.nan)
    shifted = [scaling == LOCATION_SCALE, scaling == EXCESS]
    threshold, power = fit.get("threshold", np.nan), np.nan_to_num(fit.get("power", 1), nan=1)
    return np.select(shifted, [index, np.sign(threshold) * np.abs(threshold) ** power], 0), factor


def _to_site(standard: Array, fit: Cells) -> Array:
    if np.all(fit["scaling"] == AT_SITE):
        return standard
    shift, factor = shift_and_factor(fit)
    return shift + factor * standard


def _log_safe_of_argument(fit: Cells) -> Array:
    inner, sign = _negate_troughs(fit)
    x = sign * fit["argument"]
    if "power" in fit:
        x = np.where(np.isnan(fit["power"]), x, np.where(x < 0, -np.inf, np.abs(x) ** fit["power"]))
    if _has_zeros(fit):
        zeros = np.nan_to_num(fit["zero_fraction"])
        negative = (zeros > 0) & (x < 0)
        x, zeros = np.where(negative, -np.inf, x), np.where(negative, 0, zeros)
    shift, factor = shift_and_factor(inner)
    log_safe = _each_family(_log_safe, {**inner, "standard": (x - shift) / factor})
    return among_others(inner, log_safe, np.log1p(-zeros))[0] if _has_zeros(fit) else log_safe


class _Subset:
    """Some cells of a fit, all of one family. Columns are cut only when they are read."""

    def __init__(self, fit: Cells, family: Family, where: Array | slice) -> None:
        self._fit, self._where, self.family = fit, where, family
        self.params = [self[f"param_{role}"] for role in family.parameters]
        minima = self["extreme"] == MINIMA
        #: Cells whose parameters describe the mirrored values.
        self.mirrored = minima & family.mirrors_minima
        #: Cells that are read in the family's lower tail.
        self.lower_tail = minima & ~self.mirrored

    def __getitem__(self, name: str) -> Array:
        return self._fit[name][self._where]


def _each_family(
    evaluate: Callable[[_Subset], Array], fit: Cells, leading: tuple[int, ...] = ()
) -> Array:
    families = list(by_family(fit["family"]))
    if families and isinstance(families[0][1], slice):
        return evaluate(_Subset(fit, *families[0]))
    result = np.full((*leading, len(fit["family"])), np.nan)
    for family, where in families:
        result[..., where] = evaluate(_Subset(fit, family, where))
    return result


def _where(condition: Array, change: Callable[[Array], Array], values: Array) -> Array:
    return np.where(condition, change(values), values) if condition.any() else values


def _level(cells: _Subset) -> Array:
    log_p = _where(cells.lower_tail, log_complement, cells["log_safe"])
    return _where(
        cells.mirrored, cells.family.mirror, cells.family.quantile_of_log(log_p, *cells.params)
    )


def _log_safe(cells: _Subset) -> Array:
    x = _where(cells.mirrored, cells.family.mirror, cells["standard"])
    return _where(cells.lower_tail, log_complement, cells.family.log_of_cdf(x, *cells.params))


def _density(cells: _Subset) -> Array:
    x = _where(cells.mirrored, cells.family.mirror, cells["standard"])
    density = cells.family.pdf(x, *cells.params)
    slope = np.exp(cells.family.log_mirror_slope(x))
    return np.where(cells.mirrored & (density > 0), density * slope, density)


def _bounds(cells: _Subset) -> Array:
    bounds = np.stack(cells.family.support(*cells.params))
    return _where(cells.mirrored, lambda limits: cells.family.mirror(limits[::-1]), bounds)
