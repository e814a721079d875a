"""A fit's density and distribution function against its sample."""

import numpy as np
from matplotlib.axes import Axes

from xlmom.core.choose import Data
from xlmom.core.errors import InputError, option
from xlmom.language import say
from xlmom.models.fit import checked_fit
from xlmom.models.values import cdf, pdf, quantile
from xlmom.plots import style
from xlmom.plots.fits import Site, family_name, one_site, sample_label
from xlmom.plots.observed import are_storms, observed_points

_MOST_BARS = 60


def density(
    data: Data,
    sample: Data | None,
    site: Site,
    cumulative: bool,
    var: str | None,
    ax: Axes | None,
) -> Axes:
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
    return style.finished(ax, sample_label(one), label, style.site_title(one))
