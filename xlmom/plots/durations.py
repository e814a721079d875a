"""Design values against the duration."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, choose_sample, only_array, quote
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.language import number, say
from xlmom.models.durations import layout
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.mean_intervals import are_intervals
from xlmom.models.values import periods_for, return_level
from xlmom.plots import style, text
from xlmom.samples.positions import position_of
from xlmom.samples.spans import DURATION, are_depths, as_spans, hours_of
from xlmom.uncertainty.bounds import bounds as bounds_of
from xlmom.uncertainty.settings import Simulation

Site = Hashable | Mapping[Hashable, Hashable]

_PERIOD, _PERIODS, _POINTS, _MOST_TICKS = "return_period", (2, 10, 100), 48, 12


def idf(
    data: Data,
    sample: Data | None,
    site: Site,
    return_period: Numbers | None,
    bounds: bool,
    level: float,
    depths: bool,
    var: str | None,
    ax: Axes | None,
) -> Axes:
    """Plot one site's levels against the duration."""
    fitted = hours_of(data, "idf()", 2).to_numpy()
    if isinstance(data, xr.Dataset) and "family" in data:
        fit = checked_fit(data, "idf")
        picked = _site_labels(fit["family"], site)
        periods = periods_for(fit, _PERIODS if return_period is None else return_period)
        table = _of_fit(fit, picked, sample if bounds else None, periods, level, var)
    else:
        is_bounds = isinstance(data, xr.Dataset) and "estimate" in data
        table = data if is_bounds else only_array(data, None).to_dataset(name="estimate")  # type: ignore[assignment]
        if _PERIOD not in table.coords:
            raise InputError("plot.idf() needs a fit, or its return levels or bounds.")
        picked = _site_labels(table["estimate"], site)
        table = _select(table, picked)[
            ["estimate", *["lower", "upper"] * (bounds and "lower" in table)]
        ]
        if return_period is not None:
            table = _select(table, {_PERIOD: return_period})
    table = style.only(
        table if _PERIOD in table.dims else table.expand_dims(_PERIOD), [DURATION, _PERIOD], "idf"
    )
    if table["estimate"].isnull().all():
        raise InputError("There is nothing to plot: this site has no levels. See its status.")

    ax, units = style.axes_for(ax, size=(7.5, 5)), table["estimate"].attrs.get("units")
    given_depths = are_depths(table, units)
    power = int(depths) - int(given_depths)
    hours, columns = _in_order(table.compute(), power)
    ends = [columns[name] for name in ("lower", "upper") if name in columns]
    for i, period in enumerate(table[_PERIOD]):
        look = style.line_style(i)
        ax.plot(hours, columns["estimate"][:, i], label=text.label_of(period), **look)
        if ends:
            lower, upper = (end[:, i] for end in ends)
            style.fill_bounds(ax, hours, lower, upper, color=look["color"], alpha=0.15)
    if ends:
        label = say("{level} % bounds", level=number(100 * table.attrs.get("level", level)))
        ax.fill_between([], [], color="0.3", alpha=0.2, linewidth=0, label=label)
    if sample is not None:
        _draw_maxima(ax, sample, table, picked, power, var)
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], np.nanmin(columns["estimate"]) / 3))
    style.plain_log_axis(ax.yaxis)
    _duration_axis(ax, fitted)
    if power:
        units = units and _per_hour(units, power)
    name = text.literal(text.with_units(say("depth" if depths else "intensity"), units))
    return style.finish_axes(ax, say("duration"), name, style.site_title(table))


def duration_check(data: Data, ax: Axes | None) -> Axes:
    """Plot the levels of a model across durations over those of separate fits."""
    if not isinstance(data, xr.Dataset) or not {"joint", "separate"} <= set(data.data_vars):
        raise InputError("plot.duration_check() needs the result of .lmom.duration_check(fit).")
    check = data if _PERIOD in data.dims else data.expand_dims(_PERIOD)
    ratios = (check[["joint", "lower", "upper"]] / check["separate"]).compute()
    sites = [dim for dim in ratios.dims if dim not in (DURATION, _PERIOD)]
    many = np.prod([ratios.sizes[dim] for dim in sites]) > 1
    if many:
        shares = {"joint": 0.5, "lower": 0.1, "upper": 0.9}
        joint = ratios["joint"].dropna(DURATION, how="all")
        ratios = xr.Dataset(
            {k: joint.quantile(p, sites).drop_vars("quantile") for k, p in shares.items()}
        )
    else:
        ratios = ratios.squeeze(sites)
    ax, (hours, columns) = style.axes_for(ax), _in_order(ratios, 0)
    count = ratios.sizes[_PERIOD]
    for i, period in enumerate(ratios[_PERIOD]):
        x, look = hours * 1.07 ** (i - (count - 1) / 2), style.mark_style(i)
        ends = columns["lower"][:, i], columns["upper"][:, i]
        ax.vlines(x, *ends, color=look["color"], alpha=0.3, linewidth=4)
        ax.plot(x, columns["joint"][:, i], linewidth=1, label=text.label_of(period), **look)
    if many:
        label = say("80 % of the sites")
    else:
        label = say(
            "{level} % bounds of the separate fit", level=number(100 * data.attrs.get("level", 0.9))
        )
    ax.plot([], [], color="0.3", alpha=0.3, linewidth=4, label=label)
    ax.axhline(1, color="black", linewidth=0.8)
    _duration_axis(ax, hours)
    title = "" if many else style.site_title(ratios)
    return style.finish_axes(ax, say("duration"), say("joint level over separate level"), title)


def _of_fit(
    fit: xr.Dataset,
    picked: Mapping[Hashable, object],
    sample: Data | None,
    periods: xr.DataArray,
    level: float,
    var: str | None,
) -> xr.Dataset:
    """Tabulate a fit's levels, those of one model at many durations."""
    labelled = all(dim in fit.coords for dim in picked)
    fit = _select(fit, picked) if labelled or sample is None else fit
    if Fit(fit).has_duration_model:
        fitted_hours = hours_of(fit, "idf()").to_numpy()
        fit = layout.at(
            fit,
            {
                DURATION: np.unique(
                    as_spans(np.geomspace(min(fitted_hours), max(fitted_hours), _POINTS))
                )
            },
        )
    if sample is None:
        return return_level(fit, periods).to_dataset(name="estimate")
    table = bounds_of(sample, fit, periods, level, Simulation(), var=var)
    return table if labelled else _select(table, picked)


def _site_labels(like: xr.DataArray, site: Site) -> Mapping[Hashable, object]:
    dims = [dim for dim in like.dims if dim not in (DURATION, _PERIOD)]
    if site is not None and not isinstance(site, dict) and len(dims) != 1:
        raise InputError(f"site= needs a dict of labels along {quote(dims)}.")
    picked = {} if site is None else site if isinstance(site, dict) else {dims[0]: site}
    if any(like.sizes[dim] > 1 and dim not in picked for dim in dims):
        raise InputError(f"idf() shows one site. Choose it with site=, along {quote(dims)}.")
    return picked


def _select(data: style.Either, labels: Mapping[Hashable, object]) -> style.Either:
    try:
        return data.sel(labels)
    except KeyError:
        raise InputError(f"These data have nothing at {dict(labels)}.") from None


def _in_order(table: xr.Dataset, power: int) -> tuple[Array, dict[Hashable, Array]]:
    """The hours, and each variable as durations × periods, times this power of the hours."""
    hours = hours_of(table, "This plot").to_numpy()
    order = np.argsort(hours)
    return hours[order], {
        name: (column.transpose(DURATION, _PERIOD).to_numpy() * hours[:, None] ** power)[order]
        for name, column in table.items()
    }


def _draw_maxima(
    ax: Axes,
    sample: Data,
    table: xr.Dataset,
    picked: Mapping[Hashable, object],
    power: int,
    var: str | None,
) -> None:
    """Draw all maxima, and their observed level for each period that the record reaches."""
    series, time = choose_sample(sample, None, var)
    labels = {d: table[d].variable for d in series.dims if d in table.coords and table[d].ndim == 0}
    series = _select(series, {d: v for d, v in picked.items() if d in series.dims} | labels)
    series = style.only(series, [DURATION, *time], "idf").transpose(DURATION, ...)
    hours = hours_of(series, "idf()").to_numpy()
    values = series.to_numpy().reshape(len(hours), -1) * hours[:, None] ** power
    x, y = np.broadcast_to(hours[:, None], values.shape)[values > 0], values[values > 0]
    ax.plot(x, y, "_", markersize=5, color="0.45", alpha=0.7, label=say("observed"))
    if "threshold" in series.coords or are_intervals(table[_PERIOD]):
        return
    ax.plot([], [], "o", color="0.3", markersize=4, label=say("observed, at that period"))
    for at, row in zip(hours, values, strict=True):
        if len(maxima := np.sort(row[np.isfinite(row)])) > 1:
            p = position_of(np.arange(1, len(maxima) + 1), len(maxima), "gringorten")
            levels = np.interp(1 - 1 / table[_PERIOD].to_numpy(), p, maxima, np.nan, np.nan)
            for i, own_level in enumerate(levels):
                ax.plot(at, own_level, "o", markersize=4, color=style.line_style(i)["color"])


def _per_hour(units: str, power: int) -> str:
    if power < 0:
        return f"{units}/h"
    return re.sub(r"(/h| h-1)$", "", units) if re.search(r"(/h| h-1)$", units) else f"{units} × h"


def _duration_axis(ax: Axes, hours: Array) -> None:
    ax.set_xscale("log")
    ticks: list[float] = []
    room = np.log(hours.max() / hours.min()) / _MOST_TICKS
    for tick in (hours.min(), *hours[np.isin(hours, [1, 24])], hours.max(), *np.sort(hours)):
        if np.all(abs(np.log(tick / np.array(ticks))) >= room):
            ticks.append(tick)
    ticks.sort()
    ax.set_xticks(ticks, [text.span_text(span) for span in as_spans(np.array(ticks))])
    ax.xaxis.set_minor_locator(NullLocator())
