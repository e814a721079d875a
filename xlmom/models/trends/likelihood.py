"""The likelihood of a trend in a batch of cells, with everything scaled to about unit size.

A point is the location (not for peaks), the log scale, the coefficients and any shape. For peaks
there follow the log rate and its coefficients, whose Poisson likelihood is a separate factor.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from xlmom.core.apply import Variables, floats
from xlmom.core.matrices import apply_matrices, invert_matrices
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family
from xlmom.models.estimators import likelihood
from xlmom.models.estimators.likelihood import LOCATION, LOG_SCALE, Optimum, Term
from xlmom.models.layout import AT_SITE, OUTPUTS, PARAMETERS
from xlmom.models.trends import inference
from xlmom.models.trends.described import RANGE
from xlmom.models.trends.moving import CENTRE
from xlmom.models.trends.records import Records, mean_over, of_records
from xlmom.models.trends.trend import FREQUENCY_RATE, RATE, SCALE_RATE, SHIFT, Trend
from xlmom.samples.lmoment_kernels import faults_of_row
from xlmom.samples.sample import VALUE, Sample

_WEIGHTS = {SHIFT: (1.0, 0.0, 0.0), RATE: (0.0, 1.0, 1.0), SCALE_RATE: (0.0, 0.0, 1.0)}
_ROW = ("n", "l1", "l2", "t3", "sample_min", "sample_max", "status")
_MOST_STEPS = 40
# Newton's last step leaves far less than this to gain. The stationary fit only serves the test.
_TOLERANCE, _FOR_THE_TEST = 1e-6, 1e-2


@dataclass(frozen=True)
class Specification:
    family: Family
    trend: Trend
    prior: tuple[float, float]
    #: Of the values as the user gave them.
    extreme: int

    def outputs(self) -> list[str]:
        coefficients = [name + suffix for name in self.trend.names for suffix in inference.SUFFIXES]
        return [
            *PARAMETERS,
            CENTRE,
            *coefficients,
            inference.STATISTIC,
            inference.P_VALUE,
            "log_likelihood",
        ]


def row_of_sites(sample: Sample) -> Variables:
    """Give what a `Likelihood` needs to know of each site, besides its records."""
    row = {name: sample.columns[name] for name in _ROW}
    if peaks := sample.peaks:
        row |= {"threshold": peaks.origin, "per_year": peaks.rate}
    if sample.intervals:
        row["n"] = (row["n"] > 0) * sample.intervals.has_flood().sum(VALUE).astype(np.int32)
    return row


def maximise_at_sites(specification: Specification, sample: Sample) -> Variables:
    """Give each site's `Likelihood.fit`, its counts, and the range of its covariates."""
    covariates, row = specification.trend.covariates, row_of_sites(sample)
    names = [*specification.outputs(), *(f"{key}_{name}" for name in covariates for key in RANGE)]
    names += ["per_year", "threshold"] if sample.peaks else []
    outputs = floats(names) | OUTPUTS | {"extreme": np.int8, "scaling": np.int8}
    estimates = of_records(partial(_maximum, specification), sample, covariates, row, outputs)
    if sample.intervals:
        estimates["n_years"] = sample.intervals.upper.count(VALUE).astype(np.int32)
    return estimates | {"n": row["n"].copy()}


def _maximum(specification: Specification, records: Records, cells: Cells) -> Cells:
    return records.describe_covariates() | Likelihood(specification, records, cells).fit()


class Likelihood:
    """``cells`` is each one's row of L-moments; for peaks, with ``threshold`` and ``per_year``."""

    def __init__(self, specification: Specification, records: Records, cells: Cells) -> None:
        self.model, self.records, self.row = specification, records, cells
        self.family, self.trend = specification.family, specification.trend
        self.of_peaks, self.shaped = "threshold" in cells, "shape" in self.family.parameters
        #: Minima are fitted as the maxima of the negated values. Troughs come negated.
        self.sign = specification.extreme if self.family.mirrors_minima else 1
        #: The effect that moves the location. In logarithms, a proportional change does.
        self.shift = RATE if self.family.of_logarithms else SHIFT

        departures = records.departures()
        self.spreads = np.sqrt(mean_over(departures**2, records.present))
        self.basis = np.nan_to_num(departures / self.spreads[..., None]).swapaxes(0, 1)
        self.free = [LOG_SCALE] if self.of_peaks else [LOCATION, LOG_SCALE]
        self.terms = self.free + [
            Term(
                1 + self.trend.covariates.index(name),
                *_WEIGHTS[SHIFT if effect == self.shift else effect],
            )
            for effect, name in self.trend.coefficients
            if effect != FREQUENCY_RATE
        ]
        self.size = len(self.terms) + self.shaped
        #: Where the coefficients of the trend lie in a point.
        self.places = list(range(len(self.free), len(self.terms)))
        self.places += [self.size + 1 + i for i in range(len(self.trend.places(FREQUENCY_RATE)[0]))]

        ends = [records.values] if records.upper is None else [records.values, records.upper]
        if self.family.of_logarithms:
            ends = [np.log(np.maximum(end, 0)) for end in ends]
        location, self.unit, self.first_shape = self._first_guess(ends[-1])
        self.origin = 0 * location if self.trend.has(RATE) and self.shift != RATE else location
        self.first_location = (location - self.origin) / self.unit
        factor, offset = (self.sign / self.unit)[:, None], (self.origin / self.unit)[:, None]
        #: The standardised values, or the lower ends of the intervals and then their upper ones.
        self.z, *upper = (end * factor - offset for end in ends[:: self.sign])
        self.upper = upper[0] if upper else None

    @cached_property
    def faults(self) -> Array:
        status = faults_of_row(self.row, self.size + 1) | self.records.faults()
        if self.trend.has(RATE):
            status = status | flag(self.row["sample_min"] < 0, Status.OUT_OF_RANGE)
        if self.family.of_logarithms:
            status = status | flag(self.row["sample_min"] <= 0, Status.OUT_OF_RANGE)
        present = self.records.present[:, None]
        for effect in {coefficient.effect for coefficient in self.trend.coefficients}:
            columns = self.basis[:, self.trend.places(effect)[1]] * present
            singular = np.isnan(invert_matrices(np.einsum("cit,cjt->ijc", columns, columns))[0, 0])
            status = status | flag(singular & (status == 0), Status.CONSTANT)
        return status

    @cached_property
    def stationary(self) -> Optimum:
        start = [self.first_location] * (not self.of_peaks) + [0 * self.unit]
        start += [self.first_shape] * self.shaped
        values = np.column_stack(start)
        values[self.faults > 0] = np.nan
        density, prior = self.family.declared_density(), self.model.prior
        return likelihood.maximise(
            density, self.free, values, self.z, None, prior, _FOR_THE_TEST, self.upper
        )

    @cached_property
    def optimum(self) -> Optimum:
        """Maximise the likelihood. That of the rate of peaks is counted from a constant rate's."""
        best = self._maximise(self._from_stationary(), slice(None))
        again = np.flatnonzero(np.isnan(best.log_likelihood) & (self.faults == 0))
        if len(again):
            start = self._from_least_squares(again)
            other = self._maximise(start, again)
            for whole, part in zip(best, other, strict=True):
                whole[again] = part
        if not self.of_peaks:
            return best
        rates, (cost, _, hessian) = self._best_rates()
        points = np.hstack([best.parameters, rates.T])
        points[np.isnan(points).any(axis=1)] = np.nan
        information = _side_by_side(best.information.transpose(1, 2, 0), hessian)
        gain = self.row["n"] - cost
        return Optimum(points, best.log_likelihood + gain, information.transpose(2, 0, 1))

    def fit(self) -> dict[str, Array]:
        """The specification's outputs, and ``status``."""
        points, log_likelihood, information = self.optimum
        covariance, n = invert_matrices(information.transpose(1, 2, 0)), self.row["n"]
        faults = self.faults
        failed = np.isnan(log_likelihood + covariance[0, 0])
        points = np.where(failed, np.nan, points.T)
        columns = self.parameters(points, slice(None))
        columns["status"] = np.where(faults, faults, flag(failed, Status.NO_MAXIMUM))
        columns["log_likelihood"] = log_likelihood - self._log_stretch() + 0 * points[0]

        freedom, count = n - self.size, len(self.places)
        reach = inference.student((1 + inference.LEVEL) / 2, freedom) * np.sqrt(n / freedom)
        for name, place, unit in zip(self.trend.names, self.places, self._units, strict=True):
            error = np.abs(unit) * np.sqrt(covariance[place, place]) + 0 * points[0]
            columns |= inference.with_bounds(name, columns[name], error, reach)
        statistic = 2 * self._gain()
        if count and np.isnan(statistic[~failed]).any():  # Wald's, if no fit is without a trend
            coefficients, block = points[self.places], covariance[np.ix_(self.places, self.places)]
            wald = n * np.log1p(
                (coefficients * apply_matrices(invert_matrices(block), coefficients)).sum(axis=0)
                / n
            )
            statistic = np.where(np.isnan(statistic), wald, statistic)
        columns[inference.STATISTIC] = statistic = np.maximum(statistic, 0) + 0 * points[0]
        columns[inference.P_VALUE] = inference.beyond(
            statistic * (freedom + count / 2 - 1) / n, count
        )
        if self.family.of_logarithms:  # its shape is a skew
            return columns
        results = self.model.outputs()
        return likelihood.reject_implausible_tails(columns, columns["param_shape"], results)

    def parameters(self, points: Array, rows: Array | slice) -> dict[str, Array]:
        """The variables of a fit at the reference, for parameters × some cells."""
        unit, count = self.unit[rows], points.shape[1]
        location = self.origin[rows] + unit * (0 * points[0] if self.of_peaks else points[0])
        columns = dict.fromkeys(PARAMETERS, np.full(count, np.nan))
        sign = self.model.extreme if self.of_peaks else self.sign
        columns |= {"param_location": location, CENTRE: sign * location}
        columns["param_scale"] = unit * np.exp(points[len(self.free) - 1])
        if self.shaped:
            columns["param_shape"] = points[self.size - 1]
        if "per_year" in self.row:
            columns["per_year"] = self.row["per_year"][rows]
        if self.of_peaks:
            columns["per_year"] = columns["per_year"] * np.exp(points[self.size])
            columns["threshold"] = self.model.extreme * self.origin[rows]
        for name, place, to_units in zip(self.trend.names, self.places, self._units, strict=True):
            columns[name] = to_units[rows] * points[place]
        for name, reference in zip(self.trend.covariates, self.records.reference, strict=True):
            columns[f"reference_{name}"] = np.broadcast_to(reference, len(self.unit))[rows]
        codes = {"family": self.family.code, "extreme": self.model.extreme, "scaling": AT_SITE}
        return columns | {name: np.full(count, code, np.int8) for name, code in codes.items()}

    def cost(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        """−log of the likelihood and the prior, with its gradient and Hessian; cells come last."""
        density, (z, basis, upper) = self.family.declared_density(), self._select(rows)
        cost, gradient, hessian = likelihood.evaluate(
            density, self.terms, points[: self.size].T, z, basis, self.model.prior, upper
        )
        of_values = cost, gradient.T, hessian.transpose(1, 2, 0)
        if not self.of_peaks:
            return of_values
        more = self._rate_cost(points[self.size :], rows)
        return (
            cost + more[0],
            np.vstack([of_values[1], more[1]]),
            _side_by_side(of_values[2], more[2]),
        )

    @cached_property
    def _units(self) -> list[Array]:
        """What turns each coefficient of a point into that of the fit."""
        return [
            (self.sign * self.unit if effect == self.shift else np.ones(len(self.unit)))
            / self.spreads[self.trend.covariates.index(name)]
            for effect, name in self.trend.coefficients
        ]

    def _select(self, rows: Array | slice) -> tuple[Array, Array, Array | None]:
        """Give the values, the basis and any upper ends of some cells."""
        upper = None if self.upper is None else self.upper[rows]
        return self.z[rows], _rows(self.basis, rows), upper

    def _maximise(self, start: Array, rows: Array | slice) -> Optimum:
        density, (z, basis, upper) = self.family.declared_density(), self._select(rows)
        return likelihood.maximise(
            density, self.terms, start, z, basis, self.model.prior, _TOLERANCE, upper
        )

    @cached_property
    def _is_exact(self) -> Array:
        values, upper = self.records.values, self.records.upper
        return ~np.isnan(values) if upper is None else np.equal(values, upper)

    def _log_stretch(self) -> Array:
        """Give what the log-likelihood of the standardised values has over that of the values."""
        if self.upper is None and not self.family.of_logarithms:
            return np.asarray(self.row["n"] * np.log(self.unit))
        slopes = self.unit[:, None] * (self.records.values if self.family.of_logarithms else 1)
        return np.asarray(np.where(self._is_exact, np.log(slopes), 0).sum(axis=1))

    def _gain(self) -> Array:
        """What the trend adds to the logarithm of the likelihood and the prior."""
        full, plain, prior = self.optimum, self.stationary, self.model.prior
        gain = full.log_likelihood - plain.log_likelihood
        shapes = full.parameters[:, self.size - 1], plain.parameters[:, -1]
        return gain + np.subtract(*(likelihood.log_prior(shape, prior) for shape in shapes))

    def _first_guess(self, values: Array) -> tuple[Array, Array, Array]:
        """The location, scale and shape by L-moments, with a bound that leaves room for all."""
        row, sign = self.row, self.sign
        if self.family.of_logarithms:
            is_known = np.isfinite(values) & (self.records.values > 0)
            mean = mean_over(values, is_known)
            return mean, np.sqrt(mean_over((values - mean[:, None]) ** 2, is_known)), 0 * mean
        if self.of_peaks:
            location, excess = row["threshold"], row["l1"] - row["threshold"]
            shape = np.clip(excess / row["l2"] - 2, -0.45, 0.4)
            scale = (1 + shape) * excess
        else:
            skewness = np.clip(sign * row["t3"], -0.07, 0.5)
            location, scale, *rest = self.family.fit(sign * row["l1"], row["l2"], skewness)
            shape = np.clip(rest[0], -0.45, 0.45) if rest else 0 * scale
        if self.records.upper is not None:  # the L-moments know nothing of historic floods
            return location, scale, 0 * shape
        ends = ((sign * row[name] - location) / scale for name in ("sample_min", "sample_max"))
        return location, scale, shape / np.maximum(np.maximum(*(shape * z for z in ends)) / 0.8, 1)

    def _from_stationary(self) -> Array:
        """The fit without a trend. A single shift gets a robust guess, which saves a step."""
        free = self.stationary.parameters
        start = np.zeros((len(free), self.size))
        start[:, : len(self.free)] = free[:, : len(self.free)]
        if self.shaped:
            start[:, -1] = free[:, -1]
        if len(self.places) == 1 and self.trend.has(SHIFT) and self.upper is None:
            bounded = np.fmax(np.minimum(self.z, 1), -2)  # gaps become −2, and have no weight
            weights = self.basis[:, 0] * self.records.present
            slope = np.einsum("ct,ct->c", weights, bounded) / self.row["n"]
            start[:, 2] = np.clip(1.1 * slope, -0.5, 0.5)
        return start

    def _from_least_squares(self, rows: Array) -> Array:
        """A Gumbel distribution about a straight line, which holds any values."""
        start, z = np.zeros((len(rows), self.size)), self.z[rows]
        if self.of_peaks:
            return start
        z = np.where(self._is_exact[rows], z, np.nan)
        positions, columns = self.trend.places(self.shift)
        mean = np.nanmean(z, axis=1)
        residuals = z - mean[:, None]
        if positions:
            basis = _rows(self.basis, rows)[:, columns] * ~np.isnan(z[:, None])
            normal = invert_matrices(np.einsum("cit,cjt->ijc", basis, basis))
            slopes = apply_matrices(
                normal, np.einsum("cit,ct->ic", basis, np.nan_to_num(residuals))
            )
            start[:, 2 : 2 + len(positions)] = slopes.T
            residuals = residuals - np.einsum("cit,ic->ct", basis, slopes)
        scale = np.sqrt(np.nanmean(residuals**2, axis=1))
        start[:, 0], start[:, 1] = mean - 0.45 * scale, np.log(scale)
        return start

    @cached_property
    def _spells(self) -> tuple[Array, Array, Array]:
        """Give a basis, the peaks and those expected, for runs of time with the same covariates."""
        assert self.records.exposure is not None
        basis = self.basis[:, self.trend.places(FREQUENCY_RATE)[1]]
        starts = np.flatnonzero(np.r_[True, np.diff(basis).any(axis=(0, 1))])
        basis = np.concatenate([np.ones((len(basis), 1, len(starts))), basis[..., starts]], axis=1)
        counts, time = (
            np.add.reduceat(np.nan_to_num(series), starts, axis=1, dtype=float)
            for series in (self.records.present, self.records.exposure)
        )
        return basis, counts, time * (self.row["n"] / time.sum(axis=1))[:, None]

    def _rate_cost(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        basis, counts, usual = (_rows(array, rows) for array in self._spells)
        line = np.einsum("cit,ic->ct", basis, points)
        expected = usual * np.exp(line)
        return (
            (expected - counts * line).sum(axis=1),
            np.einsum("cit,ct->ic", basis, expected - counts),
            np.einsum("cit,cjt,ct->ijc", basis, basis, expected),
        )

    def _best_rates(self) -> tuple[Array, tuple[Array, Array, Array]]:
        rows = np.arange(len(self.unit))
        points = np.zeros((self._spells[0].shape[1], len(rows)))
        for _ in range(_MOST_STEPS):
            derivatives = self._rate_cost(points, rows)
            step = apply_matrices(invert_matrices(derivatives[2]), derivatives[1])
            longest = np.abs(step).max(axis=0)
            points -= step / np.maximum(longest, 1)
            if not (longest > 1e-10).any():
                break
        return np.where(longest < 1e-6, points, np.nan), derivatives


def _rows(array: Array, rows: Array | slice) -> Array:
    return array if len(array) == 1 else array[rows]


def _side_by_side(first: Array, second: Array) -> Array:
    size = len(first) + len(second)
    joined = np.zeros((size, size, first.shape[2]))
    joined[: len(first), : len(first)], joined[len(first) :, len(first) :] = first, second
    return joined
