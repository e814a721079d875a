"""Figures of fits that follow covariates."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, one_of, quote
from xlmom.core.dates import years_along
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA, declare_extreme
from xlmom.language import number, say
from xlmom.models.fit import at as fit_at
from xlmom.models.fit import checked_fit
from xlmom.models.trends import climates, holding
from xlmom.models.values import return_level
from xlmom.plots import style, text
from xlmom.plots.fits import PERIODS, Site, one_site, period_axis, sample_label, site_values
from xlmom.plots.trend_labels import (
    climate_text,
    in_plain_units,
    level_change,
)
from xlmom.samples.covariates import covariates_on_values, time_of
from xlmom.samples.sample import VALUE, Sample
from xlmom.uncertainty.bounds import bounds as bounds_of
from xlmom.uncertainty.settings import Simulation

Climates = Sequence[Mapping[str, object]]

_MOST_STEPS, _LONGEST_LINE = 400, 45


def moving_levels(
    data: Data, sample: Data, site: Site, return_period: Numbers, var: str | None, ax: Axes | None
) -> Axes:
    """Plot one site's observations, and its levels as they follow the covariates."""
    fit = _with_trend(data, "moving_levels")
    one = one_site(fit, None, site, var, "moving_levels")[0]
    values, dims = site_values(fit, one, sample, site, var, "moving_levels")
    extreme = "min" if one["extreme"] == MINIMA else "max"
    record = Sample.of(declare_extreme(values.transpose(*dims), extreme), dims)
    time, names = time_of(record), climates.covariates_of(fit)
    is_dated = time in values.coords
    times = years_along(values, time) if is_dated else np.arange(1, values.sizes[time] + 1)
    series = covariates_on_values({name: one[holding.SERIES + name] for name in names}, record)
    # With several members, the lines follow their mean.
    path = {
        name: xr.DataArray(
            row.transpose(VALUE).to_numpy().reshape([values.sizes[d] for d in dims]), dims=dims
        )
        .mean([dim for dim in dims if dim != time])
        .rename({time: "step"})
        for name, row in series.items()
    }
    order = np.argsort(times)[:: max(len(times) // _MOST_STEPS, 1)]
    held = fit_at(one, {name: row[order] for name, row in path.items()})
    levels = return_level(held, np.atleast_1d(return_period)).transpose("return_period", "step")

    ax = style.axes_for(ax)
    points = values.transpose(..., time).to_numpy().reshape(-1, len(times))
    ax.plot(
        np.tile(times, len(points)),
        points.ravel(),
        "o",
        color="black",
        markersize=3,
        label=say("observed"),
    )
    steps = np.diff(times[order])
    breaks = np.flatnonzero(steps > 5 * np.median(steps)) + 1
    for i, line in enumerate(levels):
        x, y = (
            np.insert(np.array(record, float), breaks, np.nan) for record in (times[order], line)
        )
        ax.plot(x, y, label=text.label_of(line["return_period"]), **style.line_style(i))
    ax = style.finish_axes(
        ax, say("year") if is_dated else "", sample_label(fit), style.site_title(one)
    )
    ax.xaxis.set_major_formatter("{x:.0f}")
    return _wrap_label(ax)


def two_climates(
    data: Data,
    sample: Data | None,
    site: Site,
    between: Climates | None,
    level: float | None,
    var: str | None,
    ax: Axes | None,
) -> Axes:
    """Plot one site's levels in two climates."""
    fit = _with_trend(data, "climates")
    one, ax = one_site(fit, None, site, var, "climates")[0], style.axes_for(ax)
    values, dims = (
        (None, []) if sample is None else site_values(fit, one, sample, site, var, "climates")
    )
    for i, climate in enumerate(between or climates.ends_of_record(one)):
        held, line = fit_at(one, climate), style.line_style(i)
        ax.plot(
            PERIODS, return_level(held, PERIODS), label=text.literal(climate_text(held)), **line
        )
        if values is not None and level is not None:
            band = bounds_of(values, held, PERIODS, level, Simulation(), dims)
            style.fill_bounds(
                ax, PERIODS, band["lower"], band["upper"], color=line["color"], alpha=0.18
            )
    if values is not None and level is not None:
        label = say("{level} % bounds", level=number(100 * level))
        ax.fill_between([], [], color="0.5", alpha=0.25, linewidth=0, label=label)
    period_axis(ax, PERIODS[-1])
    label = say("return period (years)")
    return _wrap_label(style.finish_axes(ax, label, sample_label(fit), style.site_title(one)))


def trend_field(
    data: Data, coefficient: str | None, between: Climates | None, period: float, fdr: float
) -> tuple[xr.DataArray, xr.DataArray]:
    """What a map of the trend shows, and where that is not significant."""
    fit = _with_trend(data, "trend").compute()
    if between is not None:
        if len(between) != 2 or coefficient is not None:
            raise InputError("between= takes two climates, and no coefficient.", "between")
        before, after = (fit_at(fit, each) for each in between)
        field, chosen = level_change(before, after, period), None
    else:
        known = {each.name: each for each in climates.coefficients_of(fit)}
        if coefficient is None and len(known) > 1:
            raise InputError(f"Choose a coefficient to map: {quote(known)}.", "coefficient")
        one_of(coefficient := coefficient or next(iter(known)), "coefficient", known)
        field, chosen = in_plain_units(fit, known[coefficient]), known[coefficient]
    return field, ~climates.significant(fit, fdr, chosen) & field.notnull().variable


def _wrap_label(ax: Axes) -> Axes:
    ax.set_ylabel(textwrap.fill(ax.get_ylabel(), _LONGEST_LINE))
    return ax


def _with_trend(data: Data, call: str) -> xr.Dataset:
    fit = checked_fit(data, call, varying=True)
    if not climates.covariates_of(fit):
        raise InputError(f"plot.{call}() needs a fit that was made with covariates=.")
    return holding.at_reference(fit)
