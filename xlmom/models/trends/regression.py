"""The coefficients of a trend without a family, for one site or pooled.

Each site adds scores s and slopes B for each year, and the coefficients b solve Σ s = 0 by Newton's
method. As a site's s + B b hardly depends on the b at which it is taken, neighbourhoods can add up
sites that each stand at their own. Summing over the sites before squaring allows for shared storms:
that is the sandwich of Liang and Zeger (1986), with Bell and McCaffrey's (2002) leverages and
degrees of freedom taken from each site's own record.

Arrays in the kernels have the cells along their last axis.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along, floats
from xlmom.core.matrices import apply_matrices, invert_matrices
from xlmom.core.types import Array, Cells
from xlmom.models.pooling.pools import Pools
from xlmom.models.trends import inference
from xlmom.models.trends.records import Records, mean_over, of_records
from xlmom.models.trends.site_trends import (
    SITE,
    allow_for_departures,
    average_site_trends,
    site_outputs,
)
from xlmom.models.trends.trend import (
    FREQUENCY_RATE,
    RATE,
    SCALE_RATE,
    SHIFT,
    Trend,
    correlation_name,
)
from xlmom.samples.sample import Sample

_SERIES = "__series__"
# The first step is least squares, which for pooled logarithms comes close. Scales take the most.
_POOLED_STEPS, _FEW_STEPS, _MANY_STEPS = 2, 3, 9
# The score is Huber's, smoothed, and centred near the mode. Its width, and the distance of its
# centre for each unit of skew and at most, are in mean absolute residuals. On GEV samples that is
# about as precise as the likelihood; least squares has up to twice the error.
_WIDTH, _PER_SKEW, _FURTHEST = 1.5, 5.0, 2.0


def outputs_of(trend: Trend) -> list[str]:
    """Name the variables that a regression gives for a trend."""
    coefficients = [name + suffix for name in trend.names for suffix in inference.SUFFIXES]
    pairs = [correlation_name(*pair) for pair in combinations(trend.names, 2)]
    return [*coefficients, *pairs, inference.STATISTIC, inference.P_VALUE, inference.FREEDOM]


def regress(
    sample: Sample,
    trend: Trend,
    weight: xr.Variable,
    pools: Pools | None,
    shared_along: str | None = None,
) -> Variables:
    """Give the `outputs_of` the trend, from the series that have a weight.

    A pooled trend comes with each site's own. A site's series along ``shared_along``, such as its
    durations, have one trend.
    """
    series, site = _iterate(sample, trend, weight, pools, shared_along)
    count = sample.columns["n"]
    if shared_along is not None:
        weight, count = weight.max(shared_along), count.max(shared_along)
    trends = _solve_pooled(partial(solve, trend=trend), series, weight, pools, outputs_of(trend))
    if pools is None:
        return trends
    trends |= site if shared_along is None else average_site_trends(site, trend, shared_along)
    return trends | allow_for_departures(trends, trend, count, weight, pools)


def site_series(
    sample: Sample, trend: Trend, weight: xr.Variable, shared_along: str | None
) -> xr.Variable:
    """Give the sums from which `solve` and `parts_by_year` find each site's own trend."""
    return _iterate(sample, trend, weight, None, shared_along)[0]


def _iterate(
    sample: Sample, trend: Trend, weight: xr.Variable, pools: Pools | None, shared_along: str | None
) -> tuple[xr.Variable, Variables]:
    """Take all of Newton's steps but the last, and give its sums and any `site_outputs`."""
    known = {"weight": weight, "spread": sample.columns["l2"]}
    if sample.peaks:
        known["threshold"] = sample.peaks.threshold
    values, size = sample.needed_values("A fit with covariates"), len(trend.names)
    years = np.arange(values.shape[-1]) if sample.years is None else sample.years
    dtype = np.float32 if values.dtype == np.float32 and trend.is_only(RATE) else np.float64
    steps = _MANY_STEPS
    if trend.is_only(RATE) or trend.is_only(SHIFT):
        steps = _POOLED_STEPS if pools and trend.is_only(RATE) else _FEW_STEPS
    weight = weight if shared_along is None else weight.max(shared_along)
    for step in range(1, steps + 1):
        last = step == steps
        of_sites = site_outputs(trend) if last and pools else []
        kernel = partial(
            _series, trend=trend, years=years if last else None, dtype=dtype, alone=bool(of_sites)
        )
        length = size * (1 + size + last * (1 + len(np.unique(years))))
        outputs = {"series": Along(_SERIES, length, dtype)} | floats(of_sites)
        site = of_records(kernel, sample, trend.covariates, known, outputs)
        series = site.pop("series")
        if shared_along is not None:
            series = series.sum(shared_along, skipna=False)
        if not last:
            known |= _solve_pooled(partial(solve, trend=trend), series, weight, pools, trend.names)
    return series, site


def _solve_pooled(
    kernel: Callable[[Array], Cells],
    series: xr.Variable,
    weight: xr.Variable,
    pools: Pools | None,
    outputs: list[str],
) -> Variables:
    if pools is None:
        return along(kernel, series, [_SERIES], floats(outputs))
    return pools.of_totals(kernel, weight, series, outputs)


def _series(
    records: Records,
    cells: Cells,
    trend: Trend,
    years: Array | None,
    dtype: type[np.floating],
    alone: bool,
) -> Cells:
    """Cells × coefficients × (Σ s + B b, B; with ``years`` also B ν, and s for each of them).

    With ``alone``, also the `site_outputs`.
    """
    values, size = np.array(records.values.T, dtype, order="C"), len(trend.names)
    first, used = trend.names[0] not in cells, cells["weight"] > 0
    b = np.array([np.nan_to_num(cells.get(name, 0 * used)) for name in trend.names], dtype)
    present = records.present
    if trend.has(RATE):  # a zero stays zero, and so tells nothing of the rate
        if np.fmin.reduce(values, None) <= 0:
            present = present & (values.T > 0)
        np.log(values, out=values)
    departures = records.departures(mean_over(records.table, present))
    d, present = np.array(departures.swapaxes(1, 2), dtype, order="C"), present.T
    if "threshold" in cells:
        values = values - cells["threshold"]
    else:  # the departures add up to 0, so least squares of logarithms needs no centring
        values = (_within if first and trend.has(RATE) else _centre)(values, present)

    out = np.zeros(
        (size, 1 + size + (0 if years is None else 1 + len(np.unique(years))), len(used)), dtype
    )
    of_site = {}
    for effect in (SHIFT, RATE, SCALE_RATE, FREQUENCY_RATE):
        positions, columns = trend.places(effect)
        if not positions:
            continue
        basis, slope, gain = d[columns], present, np.ones(1, dtype)
        if effect == FREQUENCY_RATE:
            assert records.exposure is not None
            score, slope, basis = _of_counts(
                present, records.exposure.T, _dot(basis, b[positions]), basis
            )
        elif effect == SCALE_RATE:
            per_scale = _within(np.exp(-_dot(basis, b[positions])), present)
            per_scale /= _mean(_within(np.abs(values), present) * per_scale, present)
            score = _within(np.abs(values) * per_scale - 1, present)
        else:
            score = values = (
                values if first else _within(values - _dot(basis, b[positions]), present)
            )
        slopes = _by_year(basis[:, None] * basis * slope, years)
        total = slopes.sum(axis=2)
        if alone:
            steps, errors = _least_squares(basis, score, total, slope.sum(axis=0))
            for place, step, error in zip(positions, steps, errors, strict=True):
                name = SITE + trend.names[place]
                of_site[name] = np.where(used, b[place] + step, np.nan)
                of_site[f"{name}_error"] = np.where(used, error, np.nan)
        # With a trend in the scale, only the mean is linear.
        if effect in (SHIFT, RATE) and not (first or trend.has(SCALE_RATE)):
            score, gain = _bounded_scores(values, present)
        weight = (used / cells["spread"] ** 2 if effect == SHIFT else used).astype(dtype)
        total = total * (weight * gain)
        sums = np.einsum("itc,tc->ic", basis, score)
        out[positions, 0] = weight * sums + apply_matrices(total, b[positions])
        out[np.ix_(positions, 1 + np.array(positions))] = total
        if years is not None:
            stretch, freedom = _leverages(slopes)
            parts = basis * score
            if effect == SCALE_RATE and trend.has(SHIFT):
                parts += _through_shift(
                    basis * per_scale, d[trend.places(SHIFT)[1]], values, present
                )
            for i, place in enumerate(positions):
                out[place, 1 + size] = total[i, i] * freedom[i]
                out[place, 2 + size :] = _by_year(parts[i], years) * stretch * weight
    rows = out.reshape(-1, len(used))
    rows[:, ~np.isfinite(rows.sum(axis=0))] = 0
    return of_site | {"series": rows.T}


def _least_squares(
    basis: Array, residuals: Array, normal: Array, count: Array
) -> tuple[Array, Array]:
    """The step from the pooled coefficients to the site's own, and their standard errors.

    Unlike a step with bounded scores, it goes the whole way however far the site departs.
    """
    inverted, sums = (
        invert_matrices(normal, normal.dtype),
        np.einsum("itc,tc->ic", basis, residuals),
    )
    step = apply_matrices(inverted, sums)
    variance = (_product(residuals, residuals) - _product(step, sums)) / (count - 1 - len(step))
    return step, np.sqrt(np.einsum("iic->ic", inverted) * variance)


def _through_shift(weighted: Array, basis: Array, residuals: Array, present: Array) -> Array:
    """What each value adds to the scores of the scale by moving the shift, which has ``basis``.

    Most residuals of a skewed family have one sign, so an error of the shift changes their sizes.
    """
    basis = basis * present
    moves = np.einsum(
        "jkc,ktc->jtc", invert_matrices(np.einsum("jtc,ktc->jkc", basis, basis)), basis
    )
    slopes = -_mean(np.sign(residuals), present) * np.einsum("itc,jtc->ijc", weighted, basis)
    return np.einsum("ijc,jtc->itc", slopes, moves * residuals)


def _leverages(slopes: Array) -> tuple[Array, Array]:
    """What a site's residuals must be stretched by in each year, and its degrees of freedom."""
    bread = np.nan_to_num(invert_matrices(slopes.sum(axis=2)))
    years = np.count_nonzero(slopes[0, 0], axis=0).clip(2).astype(slopes.dtype)
    stretch = np.maximum(1 - 1 / years - np.einsum("ijc,jitc->tc", bread, slopes), 0.2) ** -0.5
    parts = np.einsum("ijc,jktc,kic->itc", bread, slopes, bread)
    parts /= parts.sum(axis=1, keepdims=True)
    return stretch, np.fmax((1 - (len(slopes) + 1) / years) / (parts**2).sum(axis=1), 1)


def _bounded_scores(residuals: Array, present: Array) -> tuple[Array, Array]:
    """Give robust scores with the mean 0, and their mean slope."""
    work = np.abs(residuals)
    unit, skew = _mean(work, present), _product(residuals, work) / _product(residuals, residuals)
    z = residuals + unit * np.clip(_PER_SKEW * skew, -_FURTHEST, _FURTHEST)
    width = _WIDTH * unit
    np.square(z, out=work)
    work += width**2
    damping = _within(np.divide(width, np.sqrt(work, out=work), out=work), present)
    z *= damping
    gain = np.einsum("tc,tc,tc->c", damping, damping, damping) / present.sum(axis=0, dtype=z.dtype)
    return _centre(z, present), gain


def _of_counts(
    present: Array, exposure: Array, line: Array, basis: Array
) -> tuple[Array, Array, Array]:
    """Poisson's scores and slopes, given each site's total, and the basis that goes with them."""
    expected = np.nan_to_num(exposure) * np.exp(line)
    expected = expected * present.sum(axis=0) / expected.sum(axis=0)
    centre = (basis * expected).sum(axis=1, keepdims=True) / expected.sum(axis=0)
    return present - expected, expected, basis - centre


def solve(totals: Array, trend: Trend) -> Cells:
    """Take one of Newton's steps from cells × the sums of `_series`."""
    size = len(trend.names)
    rows = totals.reshape(len(totals), size, -1)
    columns = np.array(rows[..., : 2 + size].transpose(1, 2, 0), float, order="C")
    slopes = columns[:, 1 : 1 + size]
    bread = invert_matrices(slopes, totals.dtype)
    b = apply_matrices(bread, columns[:, 0])
    if rows.shape[2] == 1 + size:
        return dict(zip(trend.names, b, strict=True))

    meat = np.einsum("cit,cjt->ijc", rows[..., 2 + size :], rows[..., 2 + size :]).astype(float)
    covariance = np.einsum("ijc,jkc,klc->ilc", bread, meat, bread)
    freedom = np.maximum((columns[:, -1] / np.einsum("iic->ic", slopes)).min(axis=0), size)
    return infer(trend, b, covariance, freedom)


def parts_by_year(totals: Array, trend: Trend) -> Array:
    """Give each year's part of the error of each coefficient, in one row for each cell."""
    size = len(trend.names)
    rows = totals.reshape(len(totals), size, totals.shape[1] // size)
    bread = invert_matrices(rows[..., 1 : 1 + size].transpose(1, 2, 0).astype(float), totals.dtype)
    parts = np.einsum("ijc,cjt->cit", bread, rows[..., 2 + size :])
    return parts.reshape(len(parts), size * parts.shape[2])


def covariance_of(trend: Trend, fit: Cells) -> Array:
    """Put together the covariance of the coefficients from their errors and correlations."""
    errors = np.array([fit[f"{name}_error"] for name in trend.names])
    covariance = errors[:, None] * errors
    for (i, first), (j, second) in combinations(enumerate(trend.names), 2):
        covariance[i, j] = covariance[j, i] = (
            covariance[i, j] * fit[correlation_name(first, second)]
        )
    return covariance


def infer(trend: Trend, b: Array, covariance: Array, freedom: Array) -> Cells:
    """Give the `outputs_of` a trend, from its coefficients and their covariance."""
    size = len(trend.names)
    errors = np.sqrt(np.einsum("iic->ic", covariance))
    statistic = (b * apply_matrices(invert_matrices(covariance), b)).sum(axis=0)
    columns = {inference.STATISTIC: statistic, inference.FREEDOM: freedom}
    columns[inference.P_VALUE] = inference.hotelling(statistic, size, freedom)
    reach = inference.student((1 + inference.LEVEL) / 2, freedom)
    for name, value, error in zip(trend.names, b, errors, strict=True):
        columns |= inference.with_bounds(name, value, error, reach)
    for (i, first), (j, second) in combinations(enumerate(trend.names), 2):
        columns[correlation_name(first, second)] = covariance[i, j] / (errors[i] * errors[j])
    return columns


def _within(series: Array, present: Array) -> Array:
    return series if present.all() else np.where(present, series, 0)


def _mean(series: Array, present: Array) -> Array:
    """Average a series that is 0 in the gaps."""
    return series.sum(axis=0) / present.sum(axis=0, dtype=series.dtype)


def _centre(series: Array, present: Array) -> Array:
    return _within(series - _mean(_within(series, present), present), present)


def _product(first: Array, second: Array) -> Array:
    return np.einsum("tc,tc->c", first, second)


def _dot(basis: Array, b: Array) -> Array:
    return basis[0] * b[0] if len(b) == 1 else (basis * b[:, None]).sum(axis=0)


def _by_year(series: Array, years: Array | None) -> Array:
    """Sums along the last axis but one. Without years, their total."""
    if years is None:
        return series.sum(axis=-2, keepdims=True)
    order = np.argsort(years, kind="stable")
    starts = np.unique(years[order], return_index=True)[1]
    if len(starts) == len(years):
        return series
    return np.add.reduceat(series[..., order, :], starts, axis=-2)
