"""Diagnostic plots of fits."""

import json
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, NullLocator
from scipy import special

from xlmom.core.choose import Data, choose_sample, match_labels, quote
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.language import number, say, term
from xlmom.models.durations.layout import HOURS, nearest_values
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.flood_record import flood_record, follows_bulletin, reads_intervals
from xlmom.models.trends.climates import covariates_of, in_climate
from xlmom.models.values import cdf, pdf, quantile, return_level
from xlmom.plots import floods, style, text
from xlmom.samples.excess import are_peaks, observed_years
from xlmom.samples.positions import means_and_variances, position_of
from xlmom.samples.spans import DURATION, hours_in
from xlmom.uncertainty.bounds import bounds as bounds_of
from xlmom.uncertainty.settings import Simulation

#: A label, or one for each dimension.
Site = Hashable | Mapping[Hashable, Hashable]
PERIODS = np.r_[1.02, 1.05, 1.1, 1.25, 1.5, np.geomspace(2, 200, 17)]

# From the most wanted on.
_TICKS = [2, 100, 10, 1000, 10_000, 1e5, 1e6, 50, 1.1, 5, 20, 500, 200, 5000, 2000]

_MOST_BARS = 60


def return_levels(
    data: Data,
    sample: Data | None,
    site: Site,
    bounds: xr.Dataset | bool,
    level: float,
    var: str | None,
    ax: Axes | None,
) -> Axes:
    """Plot one site's levels against the return period, with its observations and bounds."""
    fit = checked_fit(data, "return_level")
    one, values = one_site(fit, sample, site, var, "return_levels")
    record = None
    if sample is not None and reads_intervals(one) and one["extreme"] != MINIMA:
        record = flood_record(one, *site_values(fit, one, sample, site, var, "return_levels"), True)
    if bounds is True and sample is not None:
        labelled = all(dim in one.coords for dim in fit["family"].dims)
        bounds = bounds_of(sample, one if labelled else fit, PERIODS, level, Simulation(), var=var)
    band = _at(bounds, one).compute() if isinstance(bounds, xr.Dataset) else None
    ax = style.axes_for(ax)
    longest = PERIODS[-1] if band is None else float(band["return_period"].max())
    shortest, is_bulletin = PERIODS[0], follows_bulletin(one)
    if is_bulletin:
        ax.set_yscale("log")
    periods = np.empty(0)
    if record is not None:
        periods = _periods_of(one, 1 - record["exceedance"].to_numpy())
        floods.draw_floods(ax, record, pd.Series(periods))
        floods.draw_thresholds(ax, one, record)
    elif values is not None:
        periods, x = observed_periods(one, values)
        # Of several values a year, most are too common to have a return period.
        shown = periods >= (1 if _is_annual(one) else shortest)
        ax.plot(
            periods[shown],
            x[shown],
            "o",
            color="black",
            markersize=3.5,
            zorder=3,
            label=observed_label(one),
        )
    longest = max(longest, np.nanmax(periods, initial=0) * 1.2)
    if _is_annual(one):
        shortest = min(shortest, 1 + 0.7 * (np.nanmin(periods, initial=2) - 1))
    periods = np.unique(np.r_[shortest, PERIODS[longest > PERIODS], np.geomspace(2, longest, 40)])
    curve = return_level(one, periods)
    ax.plot(periods, curve, color=style.COLOURS[0], label=family_name(one))
    if band is not None:
        label = say("{level} % bounds", level=number(100 * band.attrs.get("level", level)))
        ends = band["return_period"], band["lower"], band["upper"]
        style.fill_bounds(ax, *ends, color=style.COLOURS[0], alpha=0.18, label=label)
    (floods.exceedance_axis if is_bulletin else period_axis)(ax, longest, shortest)
    if is_bulletin:
        _show_all_floods(ax, record)
    label = say("annual exceedance probability (%)" if is_bulletin else "return period (years)")
    return style.finish_axes(ax, label, sample_label(fit), style.site_title(one))


def _is_annual(one: xr.Dataset) -> bool:
    return not Fit(one).is_of_peaks and float(one["per_year"]) == 1


def _show_all_floods(ax: Axes, record: pd.DataFrame | None) -> None:
    """End a logarithmic axis below the least flood. The lower bound may run far beneath it."""
    if record is not None:
        ax.set_ylim(bottom=max(ax.get_ylim()[0], record["upper"][record["upper"] > 0].min() / 2.5))
    style.plain_log_axis(ax.yaxis)


def one_site(
    fit: xr.Dataset, sample: Data | None, site: Site, var: str | None, call: str
) -> tuple[xr.Dataset, xr.DataArray | None]:
    """Select the fit of one site, and its values in the fit's climate."""
    dims = list(fit["family"].dims)
    try:
        chosen = fit.sel(_site_labels(fit, site))
    except KeyError:
        raise InputError(f"The fit has no site {site!r}.") from None
    if chosen["family"].size != 1:
        raise InputError(f"{call}() shows one site. Choose it with site=, along {quote(dims)}.")
    one = chosen.squeeze(list(chosen["family"].dims)).compute()
    if one["param_scale"].isnull():
        raise InputError("There is nothing to plot: this site has no fit. See its status.")
    if sample is None:
        return one, None
    return one, in_climate(*site_values(fit, one, sample, site, var, call), one)


def site_values(
    fit: xr.Dataset, one: xr.Dataset, sample: Data, site: Site, var: str | None, call: str
) -> tuple[xr.DataArray, list[Hashable]]:
    """Give one site's values as they were observed, and the dimensions along which they run."""
    picked, (series, time) = _site_labels(fit, site), choose_sample(sample, None, var)
    pooled = json.loads(fit.attrs.get("sample_dims", "[]")) if covariates_of(fit) else []
    time = pooled if pooled and set(pooled) <= set(series.dims) else time
    if (
        Fit(one).has_duration_model and DURATION in series.dims
    ):  # a duration between the observed has no values
        observed = one[HOURS].item() in hours_in(series[DURATION]).to_numpy()
        series = nearest_values(series, one).where(observed)
    one = one.drop_vars(time, errors="ignore")  # a fit may be held at one of the sample's years
    series = _at(
        match_labels(series, fit).sel({d: v for d, v in picked.items() if d in series.dims}), one
    )
    return style.only(series, time, call).compute(), time


def _site_labels(fit: xr.Dataset, site: Site) -> Mapping[Hashable, Hashable]:
    dims = list(fit["family"].dims)
    if site is not None and not isinstance(site, dict) and len(dims) != 1:
        raise InputError(f"site= needs a dict of labels along {quote(dims)}.")
    return {} if site is None else site if isinstance(site, dict) else {dims[0]: site}


def observed_label(fit: xr.Dataset) -> str:
    """Name the observations for a legend."""
    return say("observed, in this climate" if covariates_of(fit) else "observed")


def _at(data: style.Either, one: xr.Dataset) -> style.Either:
    return data.sel(
        {dim: one[dim].variable for dim in data.dims if dim in one.coords and one[dim].ndim == 0}
    )


def observed_periods(one: xr.Dataset, values: xr.DataArray) -> tuple[Array, Array]:
    """The return periods of a site's plotting positions, and its values in their order."""
    x, p = observed_points(one, values)
    return _periods_of(one, p), x


def _periods_of(one: xr.Dataset, p: Array) -> Array:
    safe, rate = 1 - p if one["extreme"] == MINIMA else p, float(one["per_year"])
    return -1 / np.expm1(rate * (safe - 1 if Fit(one).is_of_peaks else np.log(safe)))


class _PeriodTicks(Locator):
    """As many as have room for their numbers, at the size at which the figure is drawn."""

    def __call__(self) -> list[float]:
        axis, kept = self.axis, list[tuple[float, float, float]]()
        assert isinstance(axis, Axis)
        low, high = axis.get_view_interval()
        digit = 0.64 * float(axis.majorTicks[0].label1.get_fontsize()) * axis.axes.figure.dpi / 72
        for tick in (tick for tick in _TICKS if low <= tick <= high * (1 + 1e-9)):
            at = axis.axes.get_xaxis_transform().transform((tick, 0))[0]
            half = digit * (len(f"{tick:.7g}") + 0.8) / 2
            if all(abs(at - other) >= half + its for _, other, its in kept):
                kept.append((tick, at, half))
        return sorted(tick for tick, _, _ in kept)


def period_axis(ax: Axes, longest: float, shortest: float = PERIODS[0]) -> None:
    """Put the periods on Gumbel's scale, where that family is a straight line."""

    def forward(period: Array) -> Array:
        return -np.log(-np.log1p(-1 / np.clip(period, 1 + 1e-9, 1e12)))

    ax.set_xscale(
        "function", functions=(forward, lambda y: -1 / np.expm1(-np.exp(-np.clip(y, -3, 27))))
    )
    ax.set_xlim(shortest, longest)
    ax.xaxis.set(major_locator=_PeriodTicks(), minor_locator=NullLocator())
    ax.xaxis.set_major_formatter(style.plain_numbers())


def family_name(one: xr.Dataset) -> str:
    """Name the family of one site's fit."""
    return term(distribution(int(one["family"])).long_name)


def sample_label(fit: xr.Dataset) -> str:
    """Label an axis of the fit's values."""
    name = term(fit.attrs.get("sample_name", "value"))
    return text.literal(text.with_units(name, fit.attrs.get("sample_units")))


def observed_points(one: xr.Dataset, values: xr.DataArray) -> tuple[Array, Array]:
    """Give the sorted values with their probabilities, Gringorten's or the fit's own."""
    if reads_intervals(one) and not covariates_of(one) and one["extreme"] != MINIMA:
        exact = flood_record(one, values, values.dims).query("lower == upper")
        exact = exact.sort_values("exceedance", ascending=False)
        return exact["lower"].to_numpy(), 1 - exact["exceedance"].to_numpy()
    x = np.sort(values.to_numpy()[np.isfinite(values.to_numpy())])
    if not are_storms(one, values):
        return x, position_of(np.arange(1, len(x) + 1), len(x), "gringorten")
    sign = int(one["extreme"])
    safe = np.exp(-np.exp(-sign * mean_variates(one, values)[0])).clip(1e-12)
    return x, safe if sign > 0 else 1 - safe


def are_storms(one: xr.Dataset, values: xr.DataArray) -> bool:
    """Whether a fit of annual extremes was made from these peaks."""
    return are_peaks(values) and not Fit(one).is_of_peaks


def mean_variates(one: xr.Dataset, values: xr.DataArray) -> tuple[Array, Array]:
    """The mean and the variance of Gumbel's reduced variate, for each value in order."""
    ranks = np.arange(int(np.isfinite(values).sum()), 0.0, -1)
    if are_storms(one, values):
        years = observed_years(values, values.dims)
        assert years is not None
        mean, variance = np.log(years.data) - special.digamma(ranks), special.polygamma(1, ranks)
    else:
        mean, variance = means_and_variances(len(ranks))
    return (-mean[::-1], variance[::-1]) if one["extreme"] == MINIMA else (mean, variance)


def density(
    data: Data,
    sample: Data | None,
    site: Site,
    cumulative: bool,
    var: str | None,
    ax: Axes | None,
) -> Axes:
    """Plot one site's density or distribution function, with its observations."""
    one, values = one_site(checked_fit(data, "pdf"), sample, site, var, "density")
    if values is not None and are_storms(one, values) and not cumulative:
        raise InputError(
            "This fit is of annual extremes, and a histogram of its storms would not match it. "
            f"Omit the sample, or give {option('cumulative', True)}.",
            "cumulative",
        )
    x, p = (np.empty(0),) * 2 if values is None else observed_points(one, values)
    ends = np.r_[quantile(one, [0.002, 0.995]), x]
    levels, ax = np.linspace(ends.min(), ends.max(), 300), style.axes_for(ax)
    if len(x) and cumulative:
        ax.plot(x, p, "o", color="black", markersize=3.5, zorder=3, label=say("observed"))
    elif len(x):
        # Zeros have a probability of their own, and no density.
        wet = x[x != 0] if float(one.get("zero_fraction", 0)) > 0 else x
        counts, edges = np.histogram(wet, min(round(2 * len(wet) ** 0.4), _MOST_BARS))
        heights = counts / len(x) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color="0.85", label=say("observed"))
        ax.plot(wet, 0 * wet, "|", color="black", markersize=10)
    curve = (cdf if cumulative else pdf)(one, levels)
    ax.plot(levels, curve, color=style.COLOURS[0], label=family_name(one))
    ax.set_ylim(bottom=0)
    label = say("non-exceedance probability") if cumulative else say("probability density")
    return style.finish_axes(ax, sample_label(one), label, style.site_title(one))
