"""The curve of greatest likelihood, with all values taken as independent.

For a given offset θ the model is linear in log(d + θ), and the one optimiser finds the rest.
"""

import numpy as np

from xlmom.core.types import Array
from xlmom.distributions.family import Family
from xlmom.models.durations.by_lmoments import has_offset, span_of, weighted_sum
from xlmom.models.durations.curve import Curve, Form
from xlmom.models.durations.search import best_offset
from xlmom.models.estimators.likelihood import LOCATION, LOG_SCALE, Term, maximise

_DECAY, _SCALE_DECAY = Term(1, growth=-1.0, log_scale=-1.0), Term(1, log_scale=-1.0)
_FIRST_STEP, _TOLERANCE = 0.1, 1e-6
# The column of the exponent among the parameters.
_ETA = 2


def fit_curve(
    intensities: Array, hours: Array, weight: Array, start: Curve, family: Family, form: Form
) -> tuple[Curve, Array]:
    """Fit cells × durations × years, and give the log-likelihood too.

    Without a maximum, both are NaN.
    """
    profile = _Profile(intensities, hours, weight, start, family, form)
    free = has_offset(weight) & form.offset
    if (fixed := np.flatnonzero(~free)).size:
        profile(fixed, np.zeros(len(fixed)))
    if (searched := np.flatnonzero(free)).size:
        offsets = best_offset(
            lambda cells, offset: profile(searched[cells], offset),
            start.offset[searched],
            *span_of(weight[:, searched], hours),
            _FIRST_STEP,
            _TOLERANCE,
        )
        profile.best[searched[np.isnan(offsets)]] = np.nan
    return profile.result()


class _Profile:
    """The least cost at an offset. It keeps each cell's best, from which the next trial starts.

    log(d + θ) is standardised, so that the other parameters hardly move with θ.
    """

    def __init__(
        self, values: Array, hours: Array, weight: Array, start: Curve, family: Family, form: Form
    ) -> None:
        self.hours, self.weight = hours, weight / weight.sum(axis=0)
        self.density, self.shaped = family.declared_density(), len(family.parameters) > 2
        self.terms = [LOCATION, LOG_SCALE, _DECAY, *[_SCALE_DECAY] * form.exponent2]
        self.offset, self.cost = start.offset.copy(), np.full(len(values), np.inf)
        _, centre, spread = self._covariate(slice(None), self.offset)
        location, dispersion = start.at(np.exp(centre) - start.offset)
        self.unit = location * dispersion
        self.values = values.reshape(len(values), -1) / self.unit[:, None]
        columns = [1 / dispersion, 0 * spread, start.exponent * spread]
        columns += [start.exponent2 * spread] * form.exponent2 + [start.shape] * self.shaped
        self.best = np.column_stack(columns)

    def __call__(self, cells: Array, offset: Array) -> Array:
        x, _, spread = self._covariate(cells, offset)
        values = self.values if len(cells) == len(self.values) else self.values[cells]
        x = np.repeat(x.T, values.shape[1] // len(x), axis=1)
        point, cost = self._optimum(self.terms, self.best[cells], values, x)
        bounded = np.clip(point[:, _ETA], 0, spread)
        if (out := np.flatnonzero(abs(bounded - point[:, _ETA]) > 0)).size:
            point[out], cost[out] = self._on_bound(point[out], bounded[out], values[out], x[out])
        better = cost < self.cost[cells]
        for kept, new in ((self.best, point), (self.cost, cost), (self.offset, offset)):
            kept[cells[better]] = new[better]
        return cost

    def result(self) -> tuple[Curve, Array]:
        columns = np.where(self.cost < np.inf, self.best.T, np.nan)
        _, centre, spread = self._covariate(slice(None), self.offset)
        none = 0 * columns[0]
        exponent = columns[_ETA] / spread
        exponent2 = columns[_ETA + 1] / spread if _SCALE_DECAY in self.terms else none
        curve = Curve(
            self.unit * columns[0] * np.exp(exponent * centre),
            np.exp(columns[1] + exponent2 * centre) / columns[0],
            columns[-1] if self.shaped else none,
            self.offset + none,
            exponent,
            exponent2,
        )
        count = np.count_nonzero(self.values == self.values, axis=1)
        return curve, none - self.cost - count * np.log(self.unit)

    def _covariate(self, cells: Array | slice, offset: Array) -> tuple[Array, Array, Array]:
        x, weight = np.log(self.hours[:, None] + offset), self.weight[:, cells]
        centre = weighted_sum(weight, x)
        spread = np.sqrt(weighted_sum(weight, (x - centre) ** 2))
        return (x - centre) / spread, centre, spread

    def _optimum(
        self, terms: list[Term], start: Array, values: Array, x: Array
    ) -> tuple[Array, Array]:
        point, likelihood, _ = maximise(self.density, terms, start, values, x[:, None])
        if self.shaped and (failed := np.flatnonzero(np.isnan(likelihood))).size:
            unbounded = start[failed]  # the start's bound may have shut a value out
            unbounded[:, -1] = 0
            point[failed], likelihood[failed], _ = maximise(
                self.density, terms, unbounded, values[failed], x[failed, None]
            )
        return point, -likelihood

    def _on_bound(
        self, start: Array, exponent: Array, values: Array, x: Array
    ) -> tuple[Array, Array]:
        """Maximise with the exponent fixed, whose decay is taken out of the values."""
        terms, lift = [term for term in self.terms if term != _DECAY], exponent[:, None] * x
        point, cost = self._optimum(terms, np.delete(start, _ETA, 1), values * np.exp(lift), x)
        return np.insert(point, _ETA, exponent, 1), cost - lift.sum(axis=1, where=values == values)
