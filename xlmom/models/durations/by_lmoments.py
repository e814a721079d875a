"""The curve from each duration's L-moments, by least squares on their logarithms.

Arrays are durations × cells. A duration that a cell lacks has the weight 0, and any finite value.
"""

from typing import NamedTuple

import numpy as np

from xlmom.core.types import Array
from xlmom.distributions.family import Family
from xlmom.models.durations.curve import Curve, Form
from xlmom.models.durations.search import best_offset

# Five minutes: offsets of real gauges lie around it.
_FIRST_OFFSET, _FIRST_STEP, _TOLERANCE = 1 / 12, 0.25, 1e-9


class Summary(NamedTuple):
    """In a region, the mean is the site's own, and the ratios are pooled."""

    #: Of the intensity.
    mean: Array
    weight: Array
    lcv: Array
    t3: Array
    ratio_weight: Array
    #: The region's mean intensities, in proportion. None at a site on its own.
    profile: Array | None = None


def fit_curve(summary: Summary, hours: Array, family: Family, form: Form) -> Curve:
    """NaN where the family has no such L-moments."""
    weight, ratio_weight = (w / w.sum(axis=0) for w in (summary.weight, summary.ratio_weight))
    # The location and the scale that go with the mean 0 and the L-scale 1.
    xi, alpha, *shape = family.fit(0, 1, weighted_sum(ratio_weight, summary.t3))
    lcv = summary.lcv if form.exponent2 else weighted_sum(ratio_weight, summary.lcv)
    y, dispersion = np.log(summary.mean * (1 + lcv * xi)), lcv * alpha / (1 + lcv * xi)
    level = weighted_sum(weight, y)
    y -= level

    if form.exponent2 and summary.profile is not None:  # the growth curve follows the offset
        shared = np.log(summary.profile * (1 + lcv * xi))
        offset = _offset(shared - weighted_sum(ratio_weight, shared), ratio_weight, hours)
    else:
        offset = _offset(y, weight, hours) if form.offset else np.zeros(len(xi))
    x = np.log(hours[:, None] + offset)
    centre = weighted_sum(weight, x)
    exponent = np.clip(-_slope(x - centre, y, weight), 0, 1)
    location, exponent2 = np.exp(level + exponent * centre), 0 * exponent
    if form.exponent2:
        exponent2 = -_slope(x - weighted_sum(ratio_weight, x), np.log(dispersion), ratio_weight)
        # A mean of logarithms would fall short.
        dispersion = weighted_sum(ratio_weight, dispersion * np.exp(exponent2 * x))
    k = shape[0] if shape else 0 * xi
    return Curve(location, dispersion, k, offset, exponent, exponent2)


def span_of(weight: Array, hours: Array) -> tuple[Array, Array]:
    """The shortest and the longest duration that have weight, among hours that rise."""
    used = weight > 0
    return hours[used.argmax(axis=0)], hours[::-1][used[::-1].argmax(axis=0)]


def has_offset(weight: Array) -> Array:
    """Two durations are met exactly with any offset, and so take none."""
    return np.count_nonzero(weight > 0, axis=0) > 2


def weighted_sum(weight: Array, values: Array) -> Array:
    """Sum durations × cells over the durations, with weights."""
    return np.einsum("dc,dc->c", weight, values)


def _slope(x: Array, y: Array, weight: Array) -> Array:
    """``x`` has the mean 0."""
    weighted = weight * x
    return weighted_sum(weighted, y) / weighted_sum(weighted, x)


def _offset(y: Array, weight: Array, hours: Array) -> Array:
    def cost(cells: Array, offset: Array) -> Array:
        whole = len(cells) == len(free)
        w, wy = (array if whole else array.take(cells, axis=1) for array in (weight, weighted))
        x = np.log(hours[:, None] + offset)
        variance = np.einsum("dc,dc,dc->c", w, x, x) - weighted_sum(w, x) ** 2
        covariance = weighted_sum(wy, x)
        exponent = np.clip(-covariance / variance, 0, 1)
        return exponent * (exponent * variance + 2 * covariance)

    free, weighted = has_offset(weight), weight * y
    shortest, longest = span_of(weight, hours)
    start = np.minimum(_FIRST_OFFSET, longest)
    return np.where(free, best_offset(cost, start, shortest, longest, _FIRST_STEP, _TOLERANCE), 0)
