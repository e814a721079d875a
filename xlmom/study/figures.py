"""The figures of a study that take more than one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.quantities import is_flow
from xlmom.language import say
from xlmom.models.flood_record import reads_intervals
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import literal
from xlmom.study import verdicts, words
from xlmom.study.blocks import Drawn
from xlmom.study.case import Case

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


MOST_CURVES = 6
_LONGEST_LABEL = 36


def ratio_diagram(case: Case) -> Drawn:
    """Draw the sites' L-moment ratios, by region if there are few."""
    few = case.has_regions and len(np.unique(case.fit["region"])) <= style.MOST_LINES
    table = case.fitted_moments.drop_vars("region", errors="ignore")
    return Plots(table).ratio_diagram(case.fit["region"] if few else None)


def growth_curves(case: Case) -> Drawn:
    """Draw the growth curves; for a few regions of stations, with observations and bounds."""
    if case.regions.sizes["region"] > MOST_CURVES or case.is_grid:
        return Plots(case.fit).growth_curves()
    options = case.options
    is_plain = not case.view.has_duration_model and not case.view.covariates
    bounds = options.nsim > 0 and case.has_whole_regions and is_plain
    return Plots(case.fit).growth_curves(case.sample, bounds=bounds, level=options.level)


def main_map(case: Case) -> Drawn:
    """Map the levels, hatched where a region is heterogeneous."""
    field = case.levels["estimate"].sel(return_period=case.mapped_period)
    is_tested = case.is_regional and not case.is_adaptive
    hatch = verdicts.heterogeneous(case) if is_tested else None
    label = say("definitely heterogeneous") if is_tested else None
    return Plots(field).isolines(clip=case.options.clip, hatch=hatch, hatch_label=label)


def map_style(case: Case) -> Literal["cells"] | None:
    """Keep to cells for all that follows from a river's flow, such as its change or its shape."""
    return "cells" if case.is_grid and is_flow(case.sample) else None


def map_panels(case: Case, field: xr.DataArray, along: str) -> Drawn:
    """Map a field in a panel for each label along a dimension."""
    across = 2 if field.sizes[along] <= 4 else 3
    return Plots(field).isolines(levels=12, clip=case.options.clip, col=along, col_wrap=across)


def longest_records(case: Case, most: int = MOST_CURVES) -> list[dict[str, int]]:
    """The positions of the fitted sites that have the most values."""
    sites = case.fit["family"]
    fitted = np.flatnonzero(case.fit["param_scale"].notnull())
    longest = fitted[np.argsort(-case.fit["n"].to_numpy().ravel()[fitted], kind="stable")]
    return [
        dict(zip(map(str, sites.dims), map(int, np.unravel_index(at, sites.shape)), strict=True))
        for at in np.sort(longest[:most])
    ]


def return_levels(case: Case, sites: list[dict[str, int]], titles: Sequence[str] = ()) -> Figure:
    """A panel for each of these positions. Its margins are fixed, which spares a drawing."""
    if not sites:
        raise InputError("No site has a fit.")
    across = min(len(sites), 3) if len(sites) != 4 else 2
    down = -(-len(sites) // across)
    figure = style.new_figure(7.5, 4.6) if across == 1 else _sheet(down)
    for i, at in enumerate(sites):
        ax = return_levels_on(figure.add_subplot(down, across, i + 1), case, at)
        if titles:
            ax.set_title(literal(titles[i]))
        if across > 1:
            ax.xaxis.label.set_visible(i >= len(sites) - across)
            if len(ax.get_ylabel()) > _LONGEST_LABEL:
                ax.set_ylabel(literal(words.units(case)))
            ax.yaxis.label.set(visible=i % across == 0, size=9, wrap=True)
            ax.title.set_fontsize(10)
            ax.tick_params(labelsize=8)
            ax.legend(fontsize=7).set_visible(i == 0 or len(np.unique(case.fit["family"])) > 1)
    return figure


def return_levels_on(ax: Axes, case: Case, at: dict[str, int]) -> Axes:
    """Draw one site's curve and observations on these axes."""
    bounds = case.curves.isel(at) if "lower" in case.curves else False
    sample = case.sample if reads_intervals(case.fit) else case.alike[0]
    return Plots(case.fit.isel(at)).return_levels(sample.isel(at), bounds=bounds, ax=ax)


def map_sheet(count: int) -> tuple[Figure, list[Axes]]:
    """Room for maps that each have a colour bar, two in a row."""
    down, across = -(-count // 2), min(count, 2)
    figure = style.new_figure(5.2 * across, 4.4 * down, "none")
    boxes = [
        ((i % 2 + 0.13) / across, 1 - (i // 2 + 0.91) / down, 0.68 / across, 0.82 / down)
        for i in range(count)
    ]
    return figure, [figure.add_axes(box) for box in boxes]


def _sheet(rows: int) -> Figure:
    height = 2.8 * rows + 0.4
    figure = style.new_figure(9.5, height, "none")
    figure.subplots_adjust(0.085, 0.55 / height, 0.98, 1 - 0.35 / height, 0.22, 0.3)
    return figure
