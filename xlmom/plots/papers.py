"""Probability papers, on which a fit is a straight line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import special

from xlmom.core.choose import Data, one_of
from xlmom.core.extremes import MINIMA
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.models.fit import at, checked_fit
from xlmom.models.layout import needs_at
from xlmom.models.trends.climates import covariates_of
from xlmom.models.values import cdf, quantile
from xlmom.plots import style, text
from xlmom.plots.fits import (
    Site,
    family_name,
    mean_variates,
    observed_label,
    observed_points,
    one_site,
    sample_label,
)

_Mapping = Callable[[Array], Array]


class Paper(NamedTuple):
    #: The reduced variate of a probability, and the way back.
    reduced: _Mapping
    back: _Mapping
    of_logarithms: bool = False


_GUMBEL = Paper(lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(-y)))
_MINIMA = Paper(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_PAPERS = {
    "gumbel": _GUMBEL,
    "gumbel_minima": _MINIMA,
    "frechet": _GUMBEL._replace(of_logarithms=True),
    "weibull": _MINIMA._replace(of_logarithms=True),
    "exponential": Paper(lambda p: -np.log1p(-p), lambda y: -np.expm1(-y)),
    "normal": Paper(special.ndtri, special.ndtr),
    "lognormal": Paper(special.ndtri, special.ndtr, True),
}
_PROBABILITY_TICKS = (0.5, 0.9, 0.99, 0.1, 0.01, 0.999, 0.001, 0.9999, 0.0001, 0.95, 0.75, 0.25)


def probability_paper(
    data: Data, sample: Data, site: Site, paper: str, var: str | None, ax: Axes | None
) -> Axes:
    """Plot one site's fit and observations on a probability paper."""
    one_of(paper, "paper", [*_PAPERS, "own", "harris"])
    fit = checked_fit(data, "quantile", varying=True)
    if needs_at(fit) and covariates_of(fit):
        fit = at(fit, {name: fit[f"reference_{name}"].fillna(0) for name in covariates_of(fit)})
    one, values = one_site(checked_fit(fit, "quantile"), sample, site, var, "probability_paper")
    assert values is not None
    if paper == "harris":
        return _harris(one, values, style.axes_for(ax))
    (x, p), ax = observed_points(one, values), style.axes_for(ax)
    reduced, back, of_logarithms = _own(one) if paper == "own" else _PAPERS[paper]
    least = min(p.min(initial=1) / 2, 0.01)
    if of_logarithms and (x <= 0).any():  # dry years have no place on this paper
        x, p = x[x > 0], p[x > 0]
        least = max(p.min(initial=0.5), float(one.get("zero_fraction", 0)) + 0.005)
    ends = reduced(np.array([least, max((1 + p.max(initial=0)) / 2, 0.99)]))
    line = np.linspace(ends[0], ends[1], 200)
    ax.plot(reduced(p), x, "o", color="black", markersize=3.5, zorder=3, label=observed_label(one))
    ax.plot(line, quantile(one, back(line)), color=style.COLOURS[0], label=family_name(one))
    ticks: list[float] = []
    for tick in _PROBABILITY_TICKS:
        spots = reduced(np.array([tick, *ticks]))
        if ends[0] <= spots[0] <= ends[1] and (abs(spots[1:] - spots[0]) > np.ptp(ends) / 14).all():
            ticks.append(tick)
    ax.set_xticks(reduced(np.array(ticks)), list(map(number, ticks)))
    if of_logarithms:
        ax.set_yscale("log")
        style.plain_log_axis(ax.yaxis)
    label = say("non-exceedance probability")
    return style.finish_axes(ax, label, sample_label(one), style.site_title(one))


def _own(one: xr.Dataset) -> Paper:
    """The axis of probability is spaced as the fit's own quantiles are, or their logarithms."""
    of_logarithms = distribution(int(one["family"])).of_logarithms
    scale, unscale = (np.log, np.exp) if of_logarithms else (np.asarray, np.asarray)

    def reduced(p: Array) -> Array:
        with np.errstate(divide="ignore"):
            return scale(quantile(one, xr.DataArray(p, dims="point")).to_numpy())

    return Paper(reduced, lambda y: cdf(one, unscale(y)).to_numpy(), of_logarithms)


def _harris(one: xr.Dataset, values: xr.DataArray, ax: Axes) -> Axes:
    """Harris's (1996) figure 1. The bars are the standard deviations behind his weights."""
    power, paper = float(one.get("power", 1)), _MINIMA if one["extreme"] == MINIMA else _GUMBEL
    power = 1 if np.isnan(power) else power
    mean, variance = mean_variates(one, values)
    x = np.sort(values.to_numpy()[np.isfinite(values.to_numpy())]) ** power
    ax.errorbar(
        mean,
        x,
        xerr=variance**0.5,
        fmt="ko",
        ms=3.5,
        ecolor="0.7",
        elinewidth=0.8,
        label=say("observed"),
    )
    line = np.linspace(mean.min(initial=-1) - 0.3, mean.max(initial=1) + 1.3, 100)
    curve = quantile(one, paper.back(line)) ** power
    ax.plot(line, curve, color=style.COLOURS[0], label=family_name(one))
    label = sample_label(one)
    label = label if power == 1 else f"[{label}]{text.superscript(power)}"
    return style.finish_axes(ax, say("mean reduced variate"), label, style.site_title(one))
