"""The one optimiser: Newton's method with analytic derivatives, for any declared `LogDensity`.

Each parameter multiplies one row of a basis, whose first row is 1 and whose others are covariates.
With the weights of its `Term`, the products add up to three sums for each value, and

    location = (sum in `location`) × exp(sum in `growth`),    log scale = sum in `log_scale`.

That covers shifts, proportional change and power laws. The shape is constant. Values and covariates
should be of about unit size, since steps are limited to 0.3. It stops when less than a tolerance
can be gained, and takes that last step. Cells with no maximum get NaN.

The derivatives of an interval, and of a density without coefficients, are central differences.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xlmom.core.compiled import compiled, compiled_with, inlined
from xlmom.core.elementary import exp, log
from xlmom.core.status import Status
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import LogDensity
from xlmom.models.estimators.masses import log_mass

#: No tail in nature is heavier than a GEV's or a Pareto distribution's of this shape. Its
#: L-skewness is about 0.8, and at −1 it has no mean. A likelihood runs there when a record is
#: short, or when many values crowd at its low end.
HEAVIEST_SHAPE = -0.8

_TOLERANCE, _LONGEST_STEP, _MOST_STEPS, _MOST_HALVINGS = 1e-9, 0.3, 60, 20
_DIFFERENCE = 1e-4
# The places of the kernel's constants, after the four coefficients of the density.
_GREATEST_SHAPE, _BASE, _PRIOR_A, _PRIOR_B, _STOP, _ANALYTIC = range(4, 10)

# Values are worked in blocks, in rows of one flat array. Fixed offsets show the compiler that the
# rows do not overlap, which it must know in order to vectorise.
_BLOCK = 128
(
    _LOCATION, _GROWTH, _LOG_SCALE, _PRECISION,
    _COST, _M, _S, _K, _MM, _MS, _SS, _MK, _SK, _KK,
    _LEFT, _RIGHT, _END,
) = range(0, 17 * _BLOCK, _BLOCK)  # fmt: skip


class Term(NamedTuple):
    """The row of the basis that a parameter multiplies, and its weight in each of the sums."""

    basis: int = 0
    location: float = 0.0
    growth: float = 0.0
    log_scale: float = 0.0


LOCATION, LOG_SCALE = Term(location=1.0), Term(log_scale=1.0)


class Optimum(NamedTuple):
    """The maximum of each cell's likelihood."""

    #: Cells × (the terms' parameters, then any shape).
    parameters: Array
    #: Without the prior.
    log_likelihood: Array
    #: Cells × parameters × parameters: the observed information, with the prior.
    information: Array


def maximise(
    density: LogDensity,
    terms: Sequence[Term],
    start: Array,
    values: Array,
    covariates: Array | None = None,
    prior: tuple[float, float] = (1.0, 1.0),
    tolerance: float = _TOLERANCE,
    upper: Array | None = None,
) -> Optimum:
    """Maximise the likelihood of cells × values, which may have gaps.

    Covariates are (cells or 1) × covariates × values. With ``upper``, the values are the lower
    ends of intervals.

    A ``start`` with one column more than there are terms has a shape; else the shape is 0. Unless
    it is (1, 1), ``prior`` holds the parameters of a beta distribution of 0.5 + shape.
    """
    point, cost, _, information = _search(
        density, terms, start, values, covariates, prior, tolerance, upper
    )
    return Optimum(point, -cost, information)


def evaluate(
    density: LogDensity,
    terms: Sequence[Term],
    points: Array,
    values: Array,
    covariates: Array | None = None,
    prior: tuple[float, float] = (1.0, 1.0),
    upper: Array | None = None,
) -> tuple[Array, Array, Array]:
    """Give −log of the likelihood and the prior at these points, its gradient and its Hessian."""
    _, cost, gradient, hessian = _search(
        density, terms, points, values, covariates, prior, 0, upper
    )
    with np.errstate(all="ignore"):
        cost = cost - log_prior(points[:, -1], prior)
    return np.where(np.isnan(cost), np.inf, cost), gradient, hessian


def reject_implausible_tails(fit: Cells, shape: Array, results: Iterable[str]) -> dict[str, Array]:
    """Blank the ``results`` of a fit, and set a status, where the shape is too heavy."""
    implausible = shape < HEAVIEST_SHAPE
    rejected = {name: np.where(implausible, np.nan, fit[name]) for name in results}
    status = np.where(implausible, Status.IMPLAUSIBLE_TAIL, fit["status"])
    return {**fit, **rejected, "status": status}


def log_prior(shape: Array, prior: tuple[float, float]) -> Array:
    """Give the logarithm of the prior on the shape, less its constant."""
    if prior == (1, 1):
        return 0 * shape
    return (prior[0] - 1) * np.log(0.5 + shape) + (prior[1] - 1) * np.log(0.5 - shape)


def _search(
    density: LogDensity,
    terms: Sequence[Term],
    start: Array,
    values: Array,
    covariates: Array | None,
    prior: tuple[float, float],
    tolerance: float,
    upper: Array | None,
) -> tuple[Array, Array, Array, Array]:
    """Give the best points, their cost, gradient and Hessian. A tolerance of 0 takes no step."""
    point = np.array(start, float, order="C")
    cost, gradient = np.empty(len(point)), np.empty(point.shape)
    information = np.empty((*point.shape, point.shape[1]))
    covariates = np.empty((1, 0, values.shape[1])) if covariates is None else covariates
    # Copies have one layout and are writable, so that the kernel compiles once.
    arrays = (np.require(a, float, ["C", "W"]) for a in (values, covariates, np.array(terms)))
    constants = np.array([*density, *prior, tolerance, density.has_coefficients], float)
    if upper is not None or not density.has_coefficients:
        upper = np.require(values if upper is None else upper, float, ["C", "W"])
    _minimise_all(*arrays, upper, constants, point, cost, gradient, information)  # type: ignore[call-arg]
    return point, cost, gradient, information


@compiled
def _minimise_all(
    values: Array,
    covariates: Array,
    terms: Array,
    uppers: Array | None,
    constants: Array,
    points: Array,
    costs: Array,
    gradients: Array,
    information: Array,
) -> None:
    """Search each cell in place. Without ``uppers``, the code for intervals is not compiled."""
    size, upper = points.shape[1], np.empty(values.shape[1])
    x, basis = np.empty(values.shape[1]), np.ones((covariates.shape[1] + 1, values.shape[1]))
    work = np.empty(_END)
    step, trial, stays = np.empty(size), np.empty(size), constants[_STOP] == 0
    root = np.empty((size, size))
    for cell in range(len(values)):
        n, source = 0, min(cell, len(covariates) - 1)
        for t in range(values.shape[1]):
            if not np.isnan(values[cell, t]):
                x[n] = values[cell, t]
                if uppers is not None:
                    upper[n] = uppers[cell, t]
                for row in range(covariates.shape[1]):
                    basis[row + 1, n] = covariates[source, row, t]
                n += 1
        point, gradient, hessian = points[cell], gradients[cell], information[cell]
        problem, converged = (x, upper, basis, n, terms, constants), stays
        cost = _evaluate(point, problem, uppers, work, gradient, hessian)
        for _ in range(_MOST_STEPS if cost < np.inf and not stays else 0):
            convex = _newton_step(gradient, hessian, root, step)
            gain = longest = 0.0
            for p in range(size):
                gain, longest = gain - gradient[p] * step[p] / 2, max(longest, abs(step[p]))
            converged = convex and gain < constants[_STOP]
            share, trial_cost = min(_LONGEST_STEP / longest, 1.0), cost - gain
            for _ in range(_MOST_HALVINGS):
                for p in range(size):
                    trial[p] = point[p] + share * step[p]
                if not converged:
                    trial_cost = _evaluate(trial, problem, uppers, work, gradient, hessian)
                if trial_cost <= cost + _TOLERANCE:
                    break
                share /= 2
            else:
                break
            cost = trial_cost
            for p in range(size):
                point[p] = trial[p]
            if converged:
                break
        costs[cell] = cost - _penalty(point[-1], constants)[0] if converged else np.nan
        for p in range(0 if converged else size):
            point[p] = np.nan


@compiled
def _newton_step(gradient: Array, hessian: Array, root: Array, step: Array) -> bool:
    """Solve for the step by Cholesky's method, and say whether the cost is convex.

    Where it is not, the diagonal is raised until it is.
    """
    size, raised = len(step), 0.0
    for _ in range(40):
        convex = True
        for p in range(size):
            for q in range(p + 1):
                total = hessian[p, q] + (raised if p == q else 0.0)
                for j in range(q):
                    total -= root[p, j] * root[q, j]
                if p == q:
                    convex &= total > 0
                root[p, q] = math.sqrt(abs(total)) if p == q else total / root[q, q]
        if convex:
            break
        raised = max(4 * raised, 0.1)
    for p in range(size):
        total = -gradient[p]
        for j in range(p):
            total -= root[p, j] * step[j]
        step[p] = total / root[p, p]
    for p in range(size - 1, -1, -1):
        total = step[p]
        for j in range(p + 1, size):
            total -= root[j, p] * step[j]
        step[p] = total / root[p, p]
    return raised == 0


@inlined
def _penalty(k: float, constants: Array) -> tuple[float, float, float]:
    """Give −log of the prior, less its constant, and two derivatives."""
    a, b, low, high = constants[_PRIOR_A] - 1, constants[_PRIOR_B] - 1, 0.5 + k, 0.5 - k
    if a == 0 and b == 0:
        return 0.0, 0.0, 0.0
    return -a * math.log(low) - b * math.log(high), b / high - a / low, a / low**2 + b / high**2


@compiled
def _evaluate(
    point: Array,
    problem: tuple[Array, Array, Array, int, Array, Array],
    uppers: Array | None,
    work: Array,
    gradient: Array,
    hessian: Array,
) -> float:
    """Give the cost, which is infinite where impossible, and write its derivatives in place."""
    x, upper, basis, n, terms, constants = problem
    size = len(point)
    k = point[-1] if size > len(terms) else 0.0
    for p in range(size):
        gradient[p] = 0
        for q in range(size):
            hessian[p, q] = 0
    cost, gradient[-1], hessian[-1, -1] = _penalty(k, constants)
    for start in range(0, n, _BLOCK):
        count = min(_BLOCK, n - start)
        _predict(point, basis, start, count, terms, work)
        _differentiate(x[start:], count, k, constants, work)
        if uppers is not None:
            _difference(x[start:], upper[start:], count, k, constants, work)
        cost += _chain(basis, start, count, terms, work, gradient, hessian)
    for p in range(size):
        for q in range(p):
            hessian[q, p] = hessian[p, q]
    return cost if k < constants[_GREATEST_SHAPE] and cost < np.inf else np.inf


@compiled_with(fastmath={"contract"})
def _predict(point: Array, basis: Array, start: int, count: int, terms: Array, work: Array) -> None:
    """Write each value's location, the factor of growth in it, its log scale, and 1 / scale."""
    location = growth = log_scale = 0.0
    growth_varies = scale_varies = False
    for p in range(len(terms)):
        if terms[p, 0] == 0:
            location += terms[p, 1] * point[p]
            growth += terms[p, 2] * point[p]
            log_scale += terms[p, 3] * point[p]
        else:
            growth_varies |= terms[p, 2] != 0
            scale_varies |= terms[p, 3] != 0
    factor, precision = growth if growth_varies else math.exp(growth), math.exp(-log_scale)
    for t in range(count):
        work[_LOCATION + t], work[_GROWTH + t] = location, factor
        work[_LOG_SCALE + t], work[_PRECISION + t] = log_scale, precision
    for p in range(len(terms)):
        if terms[p, 0] != 0:
            row = basis[int(terms[p, 0]), start:]
            a, b, c = terms[p, 1] * point[p], terms[p, 2] * point[p], terms[p, 3] * point[p]
            for t in range(count):
                work[_LOCATION + t] += a * row[t]
                work[_GROWTH + t] += b * row[t]
                work[_LOG_SCALE + t] += c * row[t]
    for t in range(count if growth_varies else 0):
        work[_GROWTH + t] = exp(work[_GROWTH + t])
    for t in range(count if scale_varies else 0):
        work[_PRECISION + t] = exp(-work[_LOG_SCALE + t])
    for t in range(count):
        work[_LOCATION + t] *= work[_GROWTH + t]


@compiled_with(fastmath={"contract"})
def _differentiate(x: Array, count: int, k: float, constants: Array, work: Array) -> None:
    """Write each value's cost, and its derivatives by the location m, log scale s and shape k."""
    linear, quadratic, exponential, constant = (
        constants[0],
        constants[1],
        constants[2],
        constants[3],
    )
    # Three short loops, since one long chain of dependent steps would leave the processor idle.
    for t in range(count):
        z = (x[t] - work[_LOCATION + t]) * work[_PRECISION + t]
        u = k * z
        # y = z f(u). Near u = 0, f and its derivatives come from their series.
        near, over_u, over_rest = abs(u) < 0.005, 1 / u, 1 / (1 - u)
        f = -log(1 - u) * over_u
        f1 = (over_rest - f) * over_u
        f2 = (over_rest * over_rest - 2 * f1) * over_u
        f = 1 + u * (1 / 2 + u * (1 / 3 + u * (1 / 4 + u * (1 / 5 + u / 6)))) if near else f
        f1 = 1 / 2 + u * (2 / 3 + u * (3 / 4 + u * (4 / 5 + u * (5 / 6)))) if near else f1
        f2 = 2 / 3 + u * (3 / 2 + u * (12 / 5 + u * (10 / 3))) if near else f2
        work[_LEFT + t], work[_M + t] = z, over_rest
        work[_COST + t] = z * f if u < 1 else np.nan
        work[_K + t], work[_KK + t] = z * z * f1, z * z * z * f2
    for t in range(count):
        work[_RIGHT + t] = exponential * exp(-work[_COST + t])
    for t in range(count):
        z, y, decay, r = work[_LEFT + t], work[_COST + t], work[_RIGHT + t], work[_PRECISION + t]
        y_z, y_k, y_kk = work[_M + t], work[_K + t], work[_KK + t]
        slope, bend = linear - k + quadratic * y - decay, quadratic + decay
        g_z, g_zz = slope * y_z, (bend + slope * k) * y_z * y_z
        g_zk = (bend * y_k - 1 + slope * z * y_z) * y_z
        standard_cost = (linear - k + quadratic * y * 0.5) * y + decay + constant
        work[_COST + t] = work[_LOG_SCALE + t] + standard_cost
        work[_M + t], work[_S + t], work[_K + t] = -r * g_z, 1 - z * g_z, slope * y_k - y
        work[_MM + t], work[_MS + t] = r * r * g_zz, r * (z * g_zz + g_z)
        work[_SS + t], work[_MK + t], work[_SK + t] = z * (z * g_zz + g_z), -r * g_zk, -z * g_zk
        work[_KK + t] = (bend * y_k - 2) * y_k + slope * y_kk


@compiled
def _difference(
    lower: Array, upper: Array, count: int, k: float, constants: Array, work: Array
) -> None:
    """Write what `_differentiate` does, for the values that its formula does not cover."""
    base, h = constants[_BASE], _DIFFERENCE
    previous = np.nan, np.nan, np.nan
    for t in range(count):
        is_exact, r = lower[t] == upper[t], work[_PRECISION + t]
        if is_exact and constants[_ANALYTIC]:
            previous = np.nan, np.nan, np.nan
            continue
        a, b = (lower[t] - work[_LOCATION + t]) * r, (upper[t] - work[_LOCATION + t]) * r
        if (a, b, r) == previous:  # as are most years of a historic period
            for row in range(_COST, _LEFT, _BLOCK):
                work[row + t] = work[row + t - 1]
            continue
        previous, middle = (a, b, r), -log_mass(base, a, b, k)
        m, mm = _slope_and_bend(base, a, b, k, middle, h, 0.0, 0.0)
        s, ss = _slope_and_bend(base, a, b, k, middle, 0.0, h, 0.0)
        by_k, kk = _slope_and_bend(base, a, b, k, middle, 0.0, 0.0, h)
        ms = (_slope_and_bend(base, a, b, k, middle, h, h, 0.0)[1] - mm - ss) / 2
        mk = (_slope_and_bend(base, a, b, k, middle, h, 0.0, h)[1] - mm - kk) / 2
        sk = (_slope_and_bend(base, a, b, k, middle, 0.0, h, h)[1] - ss - kk) / 2
        # A point whose neighbours are impossible counts as impossible too.
        work[_COST + t] = middle + is_exact * work[_LOG_SCALE + t] + 0 * (ms + mk + sk)
        work[_M + t], work[_S + t], work[_K + t] = r * m, s + is_exact, by_k
        work[_MM + t], work[_SS + t], work[_KK + t] = r * r * mm, ss, kk
        work[_MS + t], work[_MK + t], work[_SK + t] = r * ms, r * mk, sk


@compiled
def _slope_and_bend(
    base: float, a: float, b: float, k: float, middle: float, dm: float, ds: float, dk: float
) -> tuple[float, float]:
    """Give two derivatives of the cost of the interval from a to b, along one step."""
    shrink = math.exp(-ds)
    ahead = -log_mass(base, (a - dm) * shrink, (b - dm) * shrink, k + dk)
    behind = -log_mass(base, (a + dm) / shrink, (b + dm) / shrink, k - dk)
    return (ahead - behind) / (2 * _DIFFERENCE), (ahead + behind - 2 * middle) / _DIFFERENCE**2


@compiled_with(fastmath={"contract", "reassoc"})
def _chain(
    basis: Array, start: int, count: int, terms: Array, work: Array, gradient: Array, hessian: Array
) -> float:
    """Add a block to the gradient and to the Hessian's lower triangle, and give its cost."""
    shaped = len(gradient) > len(terms)
    for p in range(len(terms)):
        row, (a, b, c) = basis[int(terms[p, 0]), start:], (terms[p, 1], terms[p, 2], terms[p, 3])
        slope = cross = 0.0
        for t in range(count):
            m, s = (a * work[_GROWTH + t] + b * work[_LOCATION + t]) * row[t], c * row[t]
            slope += work[_M + t] * m + work[_S + t] * s
            cross += work[_MK + t] * m + work[_SK + t] * s
            work[_LEFT + t] = work[_MM + t] * m + work[_MS + t] * s
            work[_RIGHT + t] = work[_MS + t] * m + work[_SS + t] * s
        gradient[p] += slope
        if shaped:
            hessian[-1, p] += cross
        for q in range(p + 1):
            other, (d, e, f) = (
                basis[int(terms[q, 0]), start:],
                (terms[q, 1], terms[q, 2], terms[q, 3]),
            )
            total = 0.0
            for t in range(count):
                factor, location = work[_GROWTH + t], work[_LOCATION + t]
                curved = work[_M + t] * row[t] * ((a * e + b * d) * factor + b * e * location)
                straight = work[_LEFT + t] * (d * factor + e * location) + work[_RIGHT + t] * f
                total += (straight + curved) * other[t]
            hessian[p, q] += total
    cost = slope = bend = 0.0
    for t in range(count):
        cost, slope, bend = cost + work[_COST + t], slope + work[_K + t], bend + work[_KK + t]
    if shaped:
        gradient[-1] += slope
        hessian[-1, -1] += bend
    return cost
