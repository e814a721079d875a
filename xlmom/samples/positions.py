"""Plotting positions, and the moments of ordered Gumbel values on which Harris's rest.

A position is (rank − a) / (n + 1 − 2a), with ties at their mean rank.

The moments are integrals of positive functions by the trapezoidal rule, good to about 1e-10 for any
sample size. The series in Harris (1996) alternate, and lose all their digits by n = 50.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from xlmom.core.apply import in_one_chunk
from xlmom.core.choose import Data, choose_sample, one_of
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, with_attrs
from xlmom.core.statistics import midranks, ranks_of_ordered
from xlmom.core.types import Array, Dims

POSITIONS = {
    "weibull": 0.0,
    "beard": 0.31,
    "blom": 0.375,
    "cunnane": 0.4,
    "gringorten": 0.44,
    "hazen": 0.5,
}


def position_of(ranks: Array, n: Array | int, formula: str) -> Array:
    """Give the plotting position of ranks among n values, by a formula in `POSITIONS`."""
    return (ranks - POSITIONS[formula]) / (n + 1 - 2 * POSITIONS[formula])


def at_positions(ordered: Array, formula: str, function: Callable[[Array], Array]) -> Array:
    """Apply a function to each value's position, once for each whole or half rank."""
    n = ordered.shape[1]
    table = function(position_of(np.arange(2, 2 * n + 1) / 2, n, formula))
    return ranks_of_ordered(ordered, table)


def plotting_positions(data: Data, formula: str, dim: Dims, var: str | None) -> xr.DataArray:
    """Give each value of a sample its probability of non-exceedance, by its rank."""
    one_of(formula, "formula", [*POSITIONS, "harris"])
    sample, dims = choose_sample(data, dim, var)
    if formula == "harris":
        return _harris_positions(sample, dims)
    probabilities = xr.apply_ufunc(
        partial(_positions, ndim=len(dims), formula=formula),
        in_one_chunk(sample.variable, dims),
        input_core_dims=[dims],
        output_core_dims=[dims],
        output_dtypes=[float],
        dask="parallelized",
    )
    attrs = attrs_for(
        describe_sample(sample), f"non-exceedance probability after {formula.title()}"
    )
    return xr.DataArray(
        probabilities.transpose(*sample.dims),
        coords_without(sample, []),
        name="probability",
        attrs=attrs,
    )


def _positions(values: Array, ndim: int, formula: str) -> Array:
    """Give the position of each value among those along the last ``ndim`` axes."""
    ranks = midranks(values.reshape(-1, np.prod(values.shape[-ndim:])))
    n = np.count_nonzero(~np.isnan(ranks), axis=1, keepdims=True)
    return position_of(ranks, np.maximum(n, 1), formula).reshape(values.shape)


def _harris_positions(sample: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Give the probability of each rank's mean reduced variate (Harris 1996), mirroring minima."""
    sign = -1 if sample.attrs.get(BLOCK_EXTREME) == "min" else 1
    outputs = xr.apply_ufunc(
        partial(_mean_variates, ndim=len(dims), sign=sign),
        in_one_chunk(sample.variable, dims),
        input_core_dims=[dims],
        output_core_dims=[dims] * 3,
        output_dtypes=[float] * 3,
        dask="parallelized",
    )
    p, mean, weight = (output.transpose(*sample.dims) for output in outputs)
    coords = coords_without(sample, []).assign(
        reduced_variate=with_attrs(mean, attrs_for({}, "mean reduced variate of the rank")),
        weight=with_attrs(weight, attrs_for({}, "weight of the rank")),
    )
    attrs = attrs_for(describe_sample(sample), "non-exceedance probability after Harris")
    return xr.DataArray(p, coords, name="probability", attrs=attrs)


def _mean_variates(values: Array, ndim: int, sign: int) -> tuple[Array, Array, Array]:
    """Give each value's probability, mean variate and weight. Ties take successive ranks."""
    rows = sign * values.reshape(-1, np.prod(values.shape[-ndim:])).astype(float)
    order, counts = np.argsort(rows, kind="stable"), np.count_nonzero(~np.isnan(rows), axis=1)
    mean, weight = np.full((2, *rows.shape), np.nan)
    for n in np.unique(counts[counts > 0]):
        means, variances = means_and_variances(int(n))
        at = np.flatnonzero(counts == n)[:, None], order[counts == n, :n]
        mean[at], weight[at] = means, 1 / variances / np.sum(1 / variances)
    mean, weight = mean.reshape(values.shape), weight.reshape(values.shape)
    safe = np.exp(-np.exp(-mean))
    return (safe if sign > 0 else 1 - safe), sign * mean, weight


@lru_cache(maxsize=256)
def means_and_variances(n: int) -> tuple[Array, Array]:
    """Give the means and variances of n ordered standard Gumbel values, smallest first."""
    # exp(−y) of rank m is a sum of exponentials of rates m to n, which places and scales the nodes.
    ranks = np.arange(1.0, n + 1)
    mean, variance = (np.cumsum(ranks[::-1] ** -power)[::-1, None] for power in (1, 2))
    y = -np.log(mean) + np.arange(-14, 34, 0.2) * np.sqrt(variance) / mean
    t, m = np.exp(-y), ranks[:, None]
    log_density = -y - m * t + (n - m) * np.log(-np.expm1(-t))
    weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    means = (weights * y).sum(axis=1)
    return means, (weights * (y - means[:, None]) ** 2).sum(axis=1)


def covariances(n: int) -> Array:
    """Give the covariances of n ordered Gumbel values, by Frullani's integral for the logarithm."""
    step = 0.4
    s = np.exp(np.arange(-28, 28 + np.log(n), step))
    joint, transforms, inner = (
        np.ones((len(s), len(s))),
        np.ones((n + 1, len(s))),
        np.empty((n, len(s))),
    )
    for rank in range(n, 0, -1):
        transforms[rank - 1] = transforms[rank] * rank / (rank + s)
        joint *= (rank + s) / (rank + s + s[:, None])
        inner[rank - 1] = joint.sum(axis=0) - transforms[rank - 1].sum()
    upper = np.triu(transforms[:n] @ inner.T) * step**2
    return upper + np.triu(upper, 1).T


@lru_cache(maxsize=256)
def blue_weights(n: int) -> Array:
    """Give n × 2 weights, the best linear unbiased ones for location and scale (Lieblein 1974)."""
    design = np.column_stack([np.ones(n), means_and_variances(n)[0]])
    whitened = np.linalg.solve(covariances(n), design)
    return whitened @ np.linalg.inv(design.T @ whitened)
