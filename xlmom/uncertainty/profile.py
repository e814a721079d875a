"""Bounds by profile likelihood, for any smooth function of the parameters and many cells at once.

A bound is the function's extreme on the contour where the likelihood has fallen by z² / 2 (Venzon
and Moolgavkar 1988). The search starts on the contour, takes Newton's steps along it, and keeps
only those that gain. So it cannot diverge. It works in standard errors about the optimum, where the
contour is nearly a sphere. Cells run along the last axis.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np

from xlmom.core.matrices import apply_matrices, invert_matrices
from xlmom.core.types import Array

#: From parameters × cells, and which cells those are.
Function = Callable[[Array, Array], Array]
Cost = Callable[[Array, Array], tuple[Array, Array, Array]]
#: A point of the contour of each normal score, as `Profile.greatest` gives it.
Starts = Mapping[float, Array]

_DIFFERENCE, _TOLERANCE, _MOST_STEPS, _FURTHEST = 1e-3, 1e-7, 60, 50.0


class Profile:
    """The likelihood of many cells about its optimum. ``cost`` also gives two derivatives."""

    def __init__(self, cost: Cost, optimum: Array, information: Array) -> None:
        self._cost, self._optimum = cost, optimum
        covariance = invert_matrices(information)
        self._count, self._size = optimum.shape[1], len(optimum)
        self._rows = np.flatnonzero(np.isfinite(optimum.sum(axis=0) + covariance[0, 0]))
        self._root, self._least = np.full(covariance.shape, np.nan), np.full(self._count, np.nan)
        roots = np.linalg.cholesky(covariance[..., self._rows].transpose(2, 0, 1))
        self._root[..., self._rows] = roots.transpose(1, 2, 0)
        self._least[self._rows] = cost(optimum[:, self._rows], self._rows)[0]

    def estimate(self, function: Function) -> Array:
        return function(self._optimum, np.arange(self._count))

    def error(self, function: Function) -> Array:
        """Give the standard error of a function, by the delta method."""
        return _length(self._slope_at_optimum(function))

    def greatest(self, function: Function, z: float) -> tuple[Array, Array]:
        """Find where on the contour of the normal score z a function is greatest, and its value."""
        return self._climb(function, *self._start(function, z), z)

    def bounds(
        self, function: Function, scores: Sequence[float], starts: Sequence[Starts] = ()
    ) -> list[Array]:
        """Give the bound for each normal score. ``starts`` are further places to search from."""
        estimate, every = self.estimate(function), np.arange(self._count)

        def bound(sign: float, z: float) -> Array:
            directed = with_sign(function, sign)
            best, value = self._start(directed, z)
            for start in (points[z] for points in starts):
                there = self._values(directed, start, every)
                better = (there > value) | np.isnan(value)
                best, value = np.where(better, start, best), np.where(better, there, value)
            greatest = np.fmax(self._climb(directed, best, value, z)[1], sign * estimate)
            return np.where(np.isnan(estimate), np.nan, sign * greatest)

        return [bound(np.sign(z), abs(z)) if z else estimate for z in scores]

    def _values(self, function: Function, u: Array, rows: Array) -> Array:
        return function(self._points(u, rows), rows)

    def _points(self, u: Array, rows: Array) -> Array:
        return self._optimum[:, rows] + apply_matrices(self._root[..., rows], u)

    def _slope_at_optimum(self, function: Function) -> Array:
        rows = np.arange(self._count)
        return self._derivatives(function, np.zeros((self._size, self._count)), rows)[0]

    def _start(self, function: Function, z: float) -> tuple[Array, Array]:
        slope = self._slope_at_optimum(function)
        u, value = z * slope / _length(slope), np.full(self._count, np.nan)
        rows = np.flatnonzero(np.isfinite(u).all(axis=0))
        u[:, rows] = self._project(u[:, rows], rows, z)
        value[rows] = self._values(function, u[:, rows], rows)
        return u, value

    def _project(self, u: Array, rows: Array, z: float) -> Array:
        """Find the point of the contour on the ray through u, by Newton's method in a bracket."""
        stretch, inside, outside = (
            np.ones(len(rows)),
            np.zeros(len(rows)),
            _FURTHEST * z / _length(u),
        )
        ray, on = apply_matrices(self._root[..., rows], u), np.arange(len(rows))
        for _ in range(_MOST_STEPS):
            if not len(on):
                break
            cells, now = rows[on], stretch[on]
            cost, gradient, _ = self._cost(self._optimum[:, cells] + now * ray[:, on], cells)
            reached = np.sqrt(2 * np.maximum(cost - self._least[cells], 0))
            inside[on] = np.where(reached < z, now, inside[on])
            outside[on] = np.where(reached < z, outside[on], now)
            newton = now + (z - reached) * reached / (gradient * ray[:, on]).sum(axis=0)
            holds = (newton > inside[on]) & (newton <= outside[on])
            middle = np.minimum((inside[on] + outside[on]) / 2, 2 * now)
            closed = outside[on] - inside[on] < _TOLERANCE
            stretch[on] = np.where(holds, newton, np.where(closed, inside[on], middle))
            on = on[~(closed | (holds & (np.abs(z - reached) ** 2 < _TOLERANCE / 10)))]
        return stretch * u

    def _climb(self, function: Function, u: Array, value: Array, z: float) -> tuple[Array, Array]:
        u, value, share = u.copy(), value.copy(), np.ones(self._count)
        rows = np.flatnonzero(np.isfinite(value))
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            step, gain = self._step(function, u[:, rows], rows)
            taken = np.minimum(share[rows], 0.5 * _length(u[:, rows]) / _length(step))
            going = gain * taken > _TOLERANCE
            rows, step = rows[going], (taken * step)[:, going]
            trial = self._project(u[:, rows] + step, rows, z)
            tried = self._values(function, trial, rows)
            better = tried > value[rows]
            u[:, rows[better]], value[rows[better]] = trial[:, better], tried[better]
            share[rows] = np.where(better, np.minimum(3 * share[rows], 1), taken[going] / 4)
            rows = rows[np.isfinite(value[rows])]
        return u, value

    def _step(self, function: Function, u: Array, rows: Array) -> tuple[Array, Array]:
        """Give Newton's step along the contour, and about what it gains in standard errors."""
        root, identity = self._root[..., rows], np.eye(self._size)[..., None]
        _, gradient, hessian = self._cost(self._points(u, rows), rows)
        gradient = np.einsum("jic,jc->ic", root, gradient)
        hessian = _between(root, hessian)
        slope, bend = self._derivatives(function, u, rows)
        normal, steepness = gradient / _length(gradient), _length(slope)
        across = identity - normal[:, None] * normal
        curvature = hessian / _length(gradient) - bend / steepness
        pull = apply_matrices(across, slope / steepness)
        step = apply_matrices(
            invert_matrices(_between(across, curvature) + identity - across), pull
        )
        step = np.where(np.isnan(step), pull * _length(u) * 4, step)
        return step, (pull * step).sum(axis=0)

    def _derivatives(self, function: Function, u: Array, rows: Array) -> tuple[Array, Array]:
        """Give the gradient and the Hessian by differences, shortened at an end of the function."""
        size, pairs = self._size, list(combinations(range(self._size), 2))
        axes = np.eye(size)
        stencil = np.array([0 * axes[0], *axes, *-axes, *(axes[i] + axes[j] for i, j in pairs)])
        samples, length = np.empty((len(stencil), len(rows))), np.full(len(rows), _DIFFERENCE)
        on = np.arange(len(rows))
        for _ in range(2):
            around = u[:, None, on] + stencil.T[..., None] * length[on]
            values = self._values(
                function, around.reshape(size, -1), np.tile(rows[on], len(stencil))
            )
            samples[:, on] = values.reshape(len(stencil), -1)
            on = np.flatnonzero(np.isfinite(samples[0]) & ~np.isfinite(samples).all(axis=0))
            if not len(on):
                break
            length[on] = _DIFFERENCE / 100
        middle, up, down = samples[0], samples[1 : size + 1], samples[size + 1 : 2 * size + 1]
        bend = axes[..., None] * (up + down - 2 * middle)
        for (i, j), both in zip(pairs, samples[2 * size + 1 :], strict=True):
            bend[i, j] = bend[j, i] = both - up[i] - up[j] + middle
        return (up - down) / (2 * length), bend / length**2


def with_sign(function: Function, sign: float) -> Function:
    """Multiply a function by a sign."""
    return lambda points, rows: sign * function(points, rows)


def _length(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(axis=0))


def _between(outer: Array, inner: Array) -> Array:
    return np.einsum("jic,jlc->ilc", outer, np.einsum("jkc,klc->jlc", inner, outer))
