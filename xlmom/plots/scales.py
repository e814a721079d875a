"""The classes and colours of a map, chosen to suit the quantity."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from xlmom.core.choose import one_of, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.quantities import is_flow, names_of
from xlmom.core.types import Array
from xlmom.core.units import kind_of, numbers_in

Extend = Literal["neither", "min", "max", "both"]

_ERROR = re.compile(r"\b(rmse|error|p.value)\b")
_CHANGE = re.compile(r"\b(change|difference|trend|slope|rate|anomaly)\b")
_RATIO = re.compile(r"after over before|probability.ratio|over counterfactual|^ratio$")
_PROBABILITY_RATIO = re.compile(r"probability.ratio|over counterfactual")
_HEAT = re.compile(r"\b(temperatur\w*|heat|tas(max|min)?|t2m|t(max|min))\b")
# From the finest to the coarsest: the steps of a logarithmic scale within a power of ten.
_LOG_STEPS = ([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])
# A quantity must span this factor to gain from a logarithmic scale.
_LEAST_FOR_LOG = 5
# The share of the values, at each end, that may be clutter.
_CLUTTER = 0.02


class ScaleOptions(NamedTuple):
    """What the user asks of a scale. None leaves it to the quantity."""

    levels: int | Sequence[float] = 10
    scale: str | None = None
    center: float | None = None
    robust: bool = True
    cmap: str | Colormap | None = None


class Scale(NamedTuple):
    edges: Array
    extend: Extend
    #: One for each class, the open ones at the ends included.
    colours: Array

    @property
    def paint(self) -> dict[str, Any]:
        """Give the scale as matplotlib's calls take it."""
        inner = self.colours[self._below : self._below + len(self.edges) - 1]
        cmap = ListedColormap(inner).with_extremes(under=self.colours[0], over=self.colours[-1])
        return {"cmap": cmap, "norm": BoundaryNorm(self.edges, len(inner))}

    @property
    def _below(self) -> int:
        return int(self.extend in ("min", "both"))

    def colours_of(self, values: Array) -> Array:
        classes = np.searchsorted(self.edges, values, "right") - 1 + self._below
        return self.colours[classes.clip(0, len(self.colours) - 1)]


def scale_of(field: xr.DataArray, values: Array, wish: ScaleOptions) -> Scale:
    """``values`` are those of the field that the map shows."""
    values = values[np.isfinite(values)]
    least, most = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    units = field.attrs.get("units")
    center = numbers_in(wish.center, units, "center")
    if center is not None and not np.isfinite(center):
        raise InputError(f"{option('center')} takes a number, not {center!r}.", "center")
    center = _center_of(field, values) if center is None else float(center)
    side = 0
    levels = numbers_in(wish.levels, units, "levels")
    whole_number(
        abs(levels) if isinstance(levels, int | np.integer) else np.size(levels), "levels", 0
    )
    if not isinstance(levels, int | np.integer):
        edges = np.unique(np.asarray(levels, float))
        if len(edges) < 2 or not np.isfinite(edges).all():
            raise InputError(
                f"{option('levels')} needs two or more different numbers, not {levels!r}.", "levels"
            )
    elif is_logarithmic(field, values, wish.scale) and (center is None or center > 0):
        low, high = _limits(np.log10(values[values > 0]), wish.robust)
        if _is_period(field) and wish.robust:  # near a fit's upper bound they run to any size
            high = min(high, max(4, low + 1))
        edges = _log_edges(low, high, max(int(levels), 2), center)
    else:
        low, high = _limits(values, wish.robust) if len(values) else (least, most)
        # Half of a diverging scale would go unused.
        if (
            center is not None
            and wish.center is None
            and least < most
            and not least < center < most
        ):
            side, center = (1 if most > center else -1), None
        edges = _even_edges(low, high, max(int(levels), 1), center)
    below, above = bool(least < edges[0]), bool(most > edges[-1])
    extend: Extend = ("both" if above else "min") if below else "max" if above else "neither"
    classes = np.r_[[-np.inf][:below], edges, [np.inf][:above]]
    return Scale(edges, extend, _colours(field, classes, center, side, wish.cmap))


def is_logarithmic(field: xr.DataArray, values: Array, scale: str | None) -> bool:
    """Tell whether a map takes a logarithmic scale, as asked or as its values need."""
    positive = values[(values > 0) & (values < np.inf)]
    if scale is not None:
        one_of(scale, "scale", ("linear", "log"))
        if scale == "log" and (not len(positive) or (values < 0).any()):
            raise InputError(
                f"{option('scale', 'log')} is for positive values, and these go down to "
                f"{np.nanmin(values):g}.",
                "scale",
            )
        return scale == "log"
    words = _words(field)
    suits = is_flow(field) or _is_period(field)
    if _PROBABILITY_RATIO.search(words) and not _ERROR.search(words):
        return bool(len(positive) and not (values < 0).any())
    if (
        _RATIO.search(words)
        and not _ERROR.search(words)
        and len(positive)
        and not (values <= 0).any()
    ):
        return bool(positive.max() > 1.6 or positive.min() < 0.5)
    if not suits or _CHANGE.search(words) or not len(positive) or (values < 0).mean() > _CLUTTER:
        return False
    return bool(positive.max() >= _LEAST_FOR_LOG * positive.min())


def _words(field: xr.DataArray) -> str:
    """What was computed, without the name of what it was computed from."""
    name = str(field.attrs.get("long_name") or field.name).lower()
    return re.split(r"(?<=level) of |(?<=period) of |(?<=factor) of ", name)[0].replace("_", " ")


def _is_period(field: xr.DataArray) -> bool:
    return "return period" in _words(field)


def _is_heat(field: xr.DataArray) -> bool:
    units = field.attrs.get("units")
    return kind_of(units) == "temperature" or (not units and bool(_HEAT.search(names_of(field))))


def _center_of(field: xr.DataArray, values: Array) -> float | None:
    """The value that means no change."""
    words, period = _words(field), field.coords.get("return_period")
    if _ERROR.search(words) or not len(values):
        return None
    if "new return period" in words:
        return float(period.item()) if period is not None and period.size == 1 else None
    if _RATIO.search(words):
        return 1.0
    low, high = _limits(values, True)
    both_signs = min(-low, high) > 0.1 * max(-low, high) and not _is_heat(field)
    is_change = _CHANGE.search(words) and not re.search(r"(flow|rain\w*|precip\w*) rate", words)
    return 0.0 if is_change or both_signs else None


def _limits(values: Array, robust: bool) -> tuple[float, float]:
    """Give the range of values, without the few that lie further from the bulk than it is wide."""
    if robust and len(values) >= 20:
        some = np.sort(values[:: 1 + len(values) // 50_000])
        left_out = max(int(_CLUTTER * len(some)), 1)
        low, high = some[left_out], some[-1 - left_out]
        if (width := high - low) > 0:
            least, most = values.min(), values.max()
            return least if least >= low - width else low, most if most <= high + width else high
    return values.min(), values.max()


def _even_edges(low: float, high: float, count: int, center: float | None) -> Array:
    if center is not None:
        reach = max(center - low, high - center) or 1
        steps = MaxNLocator(max(count // 2, 1) + 1, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach)
        return center + np.r_[np.negative(steps[:0:-1]), steps]
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1) / 20, high + (abs(high) or 1) / 20
    return np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _log_edges(low: float, high: float, count: int, center: float | None) -> Array:
    """Choose round edges of bands, from the logarithms of the limits."""
    if center is not None:
        reach = min(max(np.log10(center) - low, high - np.log10(center), 0.1), 3)
        factors = _log_edges(0, reach, count // 2 + 1, None)
        return center * np.r_[1 / factors[:0:-1], factors]
    powers = 10.0 ** np.arange(np.floor(low), np.ceil(high) + 1)
    for steps in _LOG_STEPS:
        edges = np.outer(powers, steps).ravel()
        first = np.searchsorted(edges, 10**low * (1 + 1e-9), "right") - 1
        last = max(np.searchsorted(edges, 10**high * (1 - 1e-9)), first + 1)
        if last - first <= count + 1:
            break
    stride = -(-(last - first) // (count + 1))
    return edges[first : last + 1 : stride]


def _colours(
    field: xr.DataArray,
    classes: Array,
    center: float | None,
    side: int,
    cmap: str | Colormap | None,
) -> Array:
    """Colour the classes. ``side`` is the sign of a change that has only one, and else 0.

    The darkest colours would hide lines and stations, and the palest would pass for a gap.
    """
    if isinstance(cmap, str) and cmap not in colormaps:
        raise InputError(f"matplotlib has no colour map {cmap!r}. Try viridis or YlOrRd.", "cmap")
    count = len(classes) - 1
    if side:
        is_red = (side > 0) != _is_period(field)
        palette = colormaps.get_cmap(cmap or ("Reds" if is_red else "Blues"))
        return palette(np.linspace(0.08, 0.84, count)[::side])
    if center is None:
        palette = colormaps.get_cmap(cmap or ("YlOrRd" if _is_heat(field) else "YlGnBu"))
        return palette(np.linspace(0.06, 0.84, count))
    # Red is more; of a return period, more often.
    palette = colormaps.get_cmap(cmap or ("RdBu" if _is_period(field) else "RdBu_r"))
    under, over = (
        classes[1:] <= center + 1e-12 * abs(center),
        classes[:-1] >= center - 1e-12 * abs(center),
    )
    ranks: Array = np.cumsum(over) - np.cumsum(under[::-1])[::-1]
    depth = (abs(ranks) - 1) / max(abs(ranks).max() - 1, 1)
    return palette(0.5 + np.sign(ranks) * (0.06 + 0.38 * depth))
