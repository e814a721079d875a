"""The growth curves of labelled regions, with their bounds and their sites' values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlmom.core.choose import Data, match_labels, quote
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.pooling.table import regions as regions_of
from xlmom.models.trends.climates import in_climate
from xlmom.models.values import growth_curve, periods_for, return_level
from xlmom.plots import style, text
from xlmom.plots.fits import PERIODS, observed_periods, period_axis
from xlmom.uncertainty import belonging
from xlmom.uncertainty.interval import interval
from xlmom.uncertainty.levels import Level
from xlmom.uncertainty.settings import Simulation, tails_of
from xlmom.uncertainty.simulation import quantiles, simulate_levels

_MOST_PANELS, _MOST_SITES = 16, 150
_OF_BOUNDS = PERIODS[[0, 2, 4, 5, 8, 11, 14, 17, -1]]


def growth_curves(
    data: Data,
    sample: Data | None,
    bounds: bool,
    level: float,
    var: str | None,
    ax: Axes | Sequence[Axes] | Array | None,
) -> Axes | Array:
    """Plot the growth curve of each region, with any observations and bounds."""
    fit = checked_fit(data, "growth_curve").compute()
    regions = regions_of(fit)
    curves = list(style.curves(growth_curve(regions, PERIODS), "return_period"))
    codes = regions["family"].to_numpy().ravel()
    fitted = np.flatnonzero(codes > 0).tolist()
    given = [] if ax is None else list(np.array(ax, object).ravel())
    if len(given) not in (0, 1, len(fitted)):
        raise InputError(
            f"{option('ax')} needs one axes, or one for each of {len(fitted)} regions."
        )
    if sample is not None and regions["family"].ndim > 1:
        raise InputError(f"Select one label along {quote(regions['family'].dims[1:])}.")
    factors, ends = (None, None) if sample is None else _of_sites(fit, sample, bounds, level, var)
    apart = len(given) > 1 or (not given and sample is not None and 1 < len(fitted) <= _MOST_PANELS)
    axes = given or (_panels(len(fitted)) if apart else [style.axes_for(None)])

    for turn, i in enumerate(fitted):
        panel, (label, curve) = axes[turn if apart else 0], curves[i]
        name = regions["region"].item(i) if regions["family"].ndim == 1 else label
        label = text.literal(f"{text.region_name(name)} ({distribution(codes[i]).name.upper()})")
        look = style.line_style(0 if apart else i)
        panel.plot(PERIODS, curve, label=f"_{label}" if apart else label, zorder=3, **look)
        panel.set_title(label, size="medium")
        is_member = Fit(fit).is_adaptive or fit["region"] == name
        members = (fit["param_scale"].notnull() & is_member).to_numpy().ravel()
        if Fit(fit).is_adaptive and len(fitted) == 1:
            _draw_sites(panel, fit, members, look["color"])
        if ends is not None:
            key = say("{level} % bounds", level=number(100 * level)) if turn == 0 else None
            band = np.ma.median(np.ma.masked_invalid(ends[..., members]), axis=-1)
            panel.fill_between(_OF_BOUNDS, *band, color=look["color"], alpha=0.18, lw=0, label=key)
        if factors is not None:
            chosen = np.flatnonzero(members)[:: 1 + members.sum() // _MOST_SITES]
            points = np.hstack([_observed_factors(fit, factors, site) for site in chosen])
            colour = "black" if apart or len(fitted) == 1 else look["color"]
            key = None if turn else say("observed")
            panel.plot(*points, "o", color=colour, alpha=0.5, ms=2.5, mew=0, label=key)
    for turn, panel in enumerate(axes):
        period_axis(panel, PERIODS[-1])
        title = panel.get_title() if apart else say("Growth curves")
        style.finish_axes(panel, say("return period (years)"), say("growth factor"), title)
        if apart and not given:
            panel.xaxis.label.set_visible(turn >= len(axes) - _across(len(axes)))
            panel.yaxis.label.set_visible(turn % _across(len(axes)) == 0)
            panel.tick_params(labelsize=8)
    return np.array(axes, object) if apart else axes[0]


def _draw_sites(ax: Axes, fit: xr.Dataset, members: Array, colour: str) -> None:
    """Draw the curves that the sites of an adaptive fit have, about that of the network."""
    curves = growth_curve(fit, PERIODS).transpose("return_period", *fit["family"].dims)
    chosen = np.flatnonzero(members)[:: 1 + members.sum() // _MOST_SITES]
    columns = curves.to_numpy().reshape(len(PERIODS), -1)[:, chosen]
    ax.plot(PERIODS, columns, color=colour, alpha=0.3, lw=0.6)[0].set_label(say("each site"))


def _across(count: int) -> int:
    return 2 if count in (2, 4) else 3


def _panels(count: int) -> list[Axes]:
    across = _across(count)
    down = -(-count // across)
    figure = style.new_figure(9.5, 2.6 * down + 0.4)
    return [figure.add_subplot(down, across, i + 1) for i in range(count)]


def _of_sites(
    fit: xr.Dataset, sample: Data, bounds: bool, level: float, var: str | None
) -> tuple[Array, Array | None]:
    """Give the sites' values, and the two bounds × periods × sites, as growth factors."""
    sites, power = list(fit["family"].dims), fit.variables.get("power", 1)

    def raised(values: xr.Variable) -> xr.Variable:
        return abs(values) ** power * (1 - 2 * (values < 0))

    # A site's level is linear in its factor, under every scaling, so two of each give the line.
    (low, high), (small, great) = (f(fit, [5, 100]).variable for f in (return_level, growth_curve))
    step = (raised(high) - raised(low)) / (great - small)

    def as_factors(values: xr.Variable) -> xr.Variable:
        return small + (raised(values) - raised(low)) / step

    values = match_labels(in_climate(*belonging.sample_of(sample, fit, None, var), fit), fit)
    factors = as_factors(values.variable.compute()).transpose(*sites, ...).to_numpy()
    factors = factors.reshape(fit["family"].size, -1)
    if not bounds:
        return factors, None
    limits = _limits_of_growth(fit, belonging.Observations(sample, var=var), level)
    ends = [as_factors(limit).transpose("return_period", *sites).to_numpy() for limit in limits]
    return factors, np.reshape(ends, (2, len(_OF_BOUNDS), -1))


def _limits_of_growth(
    fit: xr.Dataset, sample: belonging.Observations, level: float
) -> list[xr.Variable]:
    """Give the bounds that the levels would have if each site's index value were known."""
    part = Fit(fit).regional_part("growth_curves")
    if part.model.adaptive:
        known_mean = fit.assign(mean_error=0 * fit["mean_error"])
        return interval(known_mean, sample, Level(_OF_BOUNDS), tails_of(level), Simulation()).limits
    procedure = belonging.check_pooled_sites(belonging.match_part(sample, fit, part), fit).procedure
    periods = periods_for(fit, _OF_BOUNDS).variable
    answers = simulate_levels(procedure, periods, Simulation(), of_growth=True)
    estimate = return_level(fit, _OF_BOUNDS).variable
    return [estimate + offset for offset in quantiles(answers.offsets, tails_of(level))]


def _observed_factors(fit: xr.Dataset, factors: Array, site: int) -> Array:
    names = [name for name in ("extreme", "per_year", "threshold") if name in fit]
    one = xr.Dataset({name: fit[name].to_numpy().flat[site] for name in names})
    return np.array(observed_periods(one, xr.DataArray(factors[site])))
