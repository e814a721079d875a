"""Diagrams of L-moment ratios."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from xlmom.core.choose import Data, one_of
from xlmom.core.errors import InputError
from xlmom.core.types import Dims
from xlmom.distributions import distribution
from xlmom.language import say
from xlmom.plots import style, text
from xlmom.regions.labels import ALL_SITES, Labels, find_labels, number_labels
from xlmom.samples.lmoments import LMomentEstimator, moments

_DASHES = ["-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2))]
_TWO_PARAMETERS = {"gum": "G", "nor": "N", "exp": "E"}
_MOST_POINTS = 20_000


def ratio_diagram(
    data: Data, region: Labels, dim: Dims, var: str | None, ax: Axes | None, y: str = "t4"
) -> Axes:
    """Plot the sites' L-moment ratios among the curves of the families."""
    one_of(y, "y", ("t4", "lcv"))
    needed = ["t3", y, "n"]
    is_table = isinstance(data, xr.Dataset) and set(needed) <= set(data.data_vars)
    table = (data if is_table else moments(data, dim, var, LMomentEstimator()))[needed].compute()
    region = "region" if region is None and "region" in table.coords else region
    labels = (
        xr.Variable((), ALL_SITES)
        if region is None
        else find_labels(region, data, table["n"], None)
    )
    called, groups = number_labels(labels.set_dims(table["n"].sizes))
    t3, other, n = (table[name].transpose(*table["n"].dims).to_numpy().ravel() for name in needed)
    known = np.isfinite(t3 + other)
    if not known.any():
        raise InputError(f"There is nothing to plot: no site has t3 and {y}.")

    ax = style.axes_for(ax, size=(7.5, 5))
    (_kurtosis_curves if y == "t4" else _lcv_curves)(ax)
    many, step = known.sum() > 300, 1 + known.sum() // _MOST_POINTS
    size, alpha = (5, 0.25) if many else (30, 0.7)
    for code, name in enumerate(called):
        members, look = known & (groups.codes.to_numpy().ravel() == code), style.mark_style(code)
        if members.any():
            label = say("sites") if name == ALL_SITES else text.literal(name)
            dots = t3[members][::step], other[members][::step]
            ax.scatter(*dots, size, alpha=alpha, linewidths=0, label=label, rasterized=many, **look)
            across, up = (np.average(ratio[members], weights=n[members]) for ratio in (t3, other))
            ax.scatter(across, up, s=110, edgecolors="black", zorder=4, **look)
    ax.scatter([], [], s=110, c="white", edgecolors="black", label=say("regional mean"))
    ax.set_xlim(min(t3[known].min(), 0) - 0.05, max(t3[known].max(), 0.4) + 0.05)
    low, high = min(other[known].min(), 0), other[known].max()
    ax.set_ylim((low - 0.03, max(high, 0.3) + 0.03) if y == "t4" else (1.15 * low, 1.15 * high))
    label = say("L-kurtosis, t4") if y == "t4" else say("L-CV")
    return style.finish_axes(ax, say("L-skewness, t3"), label, say("L-moment ratios"))


def _kurtosis_curves(ax: Axes) -> None:
    # Few of them, since some families take a quadrature for each; slowest near zero.
    skews, knots = np.linspace(-0.9, 0.9, 181), np.linspace(-0.9, 0.9, 16)
    for dashes, name in zip(_DASHES, ["gev", "glo", "gno", "pe3", "gpa"], strict=True):
        family = distribution(name)
        curve = CubicSpline(knots, family.lmoments(*family.fit(0, 1, knots)).t4)(skews)
        ax.plot(skews, curve, color="0.25", linewidth=1, linestyle=dashes, label=name.upper())
    ring = {"boxstyle": "circle,pad=0.15", "fc": "white", "lw": 0.6}
    for name, letter in _TWO_PARAMETERS.items():
        point = distribution(name).lmoments(0, 1)[2:4]
        ax.annotate(letter, point, ha="center", va="center", size=8, bbox=ring)


def _lcv_curves(ax: Axes) -> None:
    """Draw the families that start at zero, whose L-CV settles their L-skewness."""
    lcv = np.linspace(0.005, 0.95, 190)
    for dashes, name in zip(_DASHES, ["fre", "ln2", "gam", "wei", "gpa"], strict=True):
        family = distribution(name)
        fitted = family.fit(1, lcv, lower_bound=0 if family.takes_a_bound else None)
        skews = family.lmoments(*fitted).t3
        ax.plot(skews, lcv, color="0.25", linewidth=1, linestyle=dashes, label=name.upper())
