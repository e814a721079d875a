"""The plots by which a threshold is chosen (Coles 2001, 4.3)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import special

from xlmom.core.choose import Data, require_share
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.language import number, say
from xlmom.plots import style, text

_PANELS = {
    "mean_excess": "mean excess",
    "pareto_shape": "shape",
    "modified_scale": "modified scale",
    "per_year": "peaks a year",
}


def threshold_diagnostics(
    data: Data, chosen: float | None, level: float, ax: Sequence[Axes] | Array | None
) -> Array:
    """Plot how the fit of peaks changes with their threshold."""
    if not isinstance(data, xr.Dataset) or "threshold" not in data.dims or set(_PANELS) - set(data):
        raise InputError(
            "plot.threshold_diagnostics() needs the result of .lmom.threshold_diagnostics()."
        )
    table = style.only(data, ["threshold"], "threshold_diagnostics").sortby("threshold").compute()
    score, units = (
        special.ndtri((1 + require_share(level, "level")) / 2),
        table["mean_excess"].attrs.get("units"),
    )
    axes = np.ravel(np.array(ax, object)) if ax is not None else None
    if axes is None:
        axes = style.new_figure(8.5, 5.6).subplots(2, 2, sharex=True).ravel()
        heading = filter(None, [say("Choice of a threshold"), style.site_title(table)])
        axes[0].figure.suptitle(": ".join(heading))
    if len(axes) != len(_PANELS):
        raise InputError(f"{option('ax')} needs {len(_PANELS)} axes, one for each panel.", "ax")
    for panel, (name, label) in zip(axes, _PANELS.items(), strict=True):
        x, y, colour = table["threshold"], table[name], style.COLOURS[0]
        panel.plot(x, y, ".-", color=colour, gid=name)
        if (error := table.get(f"{name}_error")) is not None:
            key = say("{level} % bounds", level=number(100 * level))
            ends = y - score * error, y + score * error
            panel.fill_between(x, *ends, color=colour, alpha=0.18, linewidth=0, label=key)
        if chosen is not None:
            panel.axvline(chosen, color=style.COLOURS[1], linewidth=1, label=say("threshold"))
        below = text.literal(text.with_units(say("threshold"), units))
        beside = text.literal(text.with_units(say(label), y.attrs.get("units")))
        is_low = ax is not None or name in ("modified_scale", "per_year")
        style.finish_axes(panel, below if is_low else "", beside, legend=panel is axes[0])
    axes[-1].set_ylim(bottom=0)
    return axes
