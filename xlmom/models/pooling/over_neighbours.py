"""Pooling over neighbourhoods, which give every site a region of its own."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from operator import and_

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.progress import advance
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions.glo import logistic_kurtosis
from xlmom.models.pooling import influence, neighbour_sums, shared_errors
from xlmom.models.pooling.homogeneous import NULL, parent, simulate, simulate_biases
from xlmom.models.pooling.homogeneous_tables import find_stand_ins, shared_null
from xlmom.models.pooling.members import RATIOS
from xlmom.models.pooling.pools import (
    AVERAGES,
    DISPERSIONS,
    SIMULATED,
    Pooled,
    Pools,
    Settings,
)
from xlmom.regions.chunks import over_neighbourhoods, stacked_over_neighbourhoods
from xlmom.regions.neighbourhood import Grid, Layout, Neighbourhood, Surroundings

_POOLED = (*AVERAGES, "discordancy", "effective_sites")
_SUMS_AT_ONCE = 2**17


@dataclass
class OverNeighbours(Pools):
    rule: Neighbourhood
    layout: Layout

    def __post_init__(self) -> None:
        self.dims = self.layout.dims
        known = (abs(placing) < np.inf for placing in self.layout.placing)
        self.placed = reduce(and_, known, xr.Variable((), True))

    def __call__(
        self, site: Variables, settings: Settings, influences: xr.Variable | None = None
    ) -> Pooled:
        outputs: tuple[str, ...] = _POOLED
        if settings.nsim:
            outputs += DISPERSIONS + SIMULATED
        elif settings.dispersions:
            outputs += DISPERSIONS
        kernel = partial(_pool, self.rule, settings, len(outputs))
        columns = [site[name] for name in ("weight", *RATIOS)]
        regions = over_neighbourhoods(kernel, columns, influences, self.layout, outputs)
        if influences is None:
            del regions["effective_sites"]
        sites = {"discordancy": regions.pop("discordancy")}
        return Pooled(regions, sites, dict)

    def dependent_null(
        self, weight: xr.Variable, region: Variables, influences: xr.Variable, settings: Settings
    ) -> Variables:
        kernel = partial(_dependent_null, self.rule, settings)
        columns = [weight, *(region[name] for name in RATIOS[:3])]
        return over_neighbourhoods(kernel, columns, influences, self.layout, SIMULATED)

    def greatest(self, weight: xr.Variable, values: xr.Variable) -> xr.Variable:
        return values

    def any_member(self, weight: xr.Variable, condition: xr.Variable) -> xr.Variable:
        columns = [weight, weight * condition]
        return over_neighbourhoods(_any_member, columns, None, self.layout, ["any"])["any"] > 0

    def average_series(self, weight: xr.Variable, series: xr.Variable) -> xr.Variable:
        kernel, along = partial(_average_series, self.rule), (series.dims[-1], series.shape[-1])
        return stacked_over_neighbourhoods(kernel, [weight], series, self.layout, *along)

    def of_totals(
        self,
        kernel: Callable[[Array], Cells],
        weight: xr.Variable,
        series: xr.Variable,
        outputs: list[str],
    ) -> Variables:
        run = partial(_apply_to_totals, self.rule, kernel, outputs)
        return over_neighbourhoods(run, [weight], series, self.layout, outputs)

    def untapered(self) -> "OverNeighbours":
        return replace(self, rule=replace(self.rule, taper=None))


def _pool(
    rule: Neighbourhood, settings: Settings, outputs: int, around: Surroundings, size: int
) -> Array:
    """Give outputs × sites of one chunk: `_POOLED`, then any dispersions and `SIMULATED`."""
    out = np.empty((outputs, size))
    averages, effective, tests = out[: len(_POOLED) - 1], out[len(_POOLED) - 1], out[len(_POOLED) :]
    tests[:] = np.nan
    if settings.nsim:
        tests[-1] = 0  # the status
    grid = around.grid if rule.taper is None else None
    if grid is not None:
        _pool_grid(grid, settings.ratios, averages, effective)
        if not len(tests):
            return out
    else:
        averages[:2], averages[2:], effective[:] = 0, np.nan, np.nan
    sites, positions = np.ascontiguousarray(around.columns[:5].T), around.own()
    for members in around.members:
        targets, index = members.targets, members.sites
        lengths, tapers = around.columns[0][index], rule._tapers(members)
        weights = lengths * tapers
        if grid is None:
            pooled = neighbour_sums.pool_members(
                sites, positions[targets], index, weights, settings.ratios
            )
            averages[:, targets] = pooled
            if around.series.size:
                squares = influence.squares_of_members(around.series, index, tapers)
                total = weights.sum(axis=1)
                effective[targets] = influence.effective_sites(squares, total, *pooled[:2])
        if len(tests):
            centres = np.ascontiguousarray(averages[2:5, targets])
            tests[:3, targets] = neighbour_sums.dispersions(sites, index, weights, centres)
        if settings.nsim:
            tests[3:, targets] = _simulate(centres, lengths, weights, settings)
            advance(len(targets))
    return out


def _any_member(around: Surroundings, size: int) -> Array:
    """Mark the neighbourhoods that hold a marked site. A chunk with none costs no search."""
    out, marked = np.zeros((1, size)), around.columns[1] > 0
    for members in around.members if marked.any() else ():
        out[0, members.targets] = (marked[members.sites] & (members.sites >= 0)).any(axis=1)
    return out


def _average_series(rule: Neighbourhood, around: Surroundings, size: int) -> Array:
    out = np.full((size, around.series.shape[1]), np.nan)
    for members in around.members:
        weights = around.columns[0][members.sites] * rule._tapers(members)
        out[members.targets] = neighbour_sums.mean_series(around.series, members.sites, weights)
    return out.T


def _apply_to_totals(
    rule: Neighbourhood,
    kernel: Callable[[Array], Cells],
    outputs: list[str],
    around: Surroundings,
    size: int,
) -> Array:
    out = np.full((len(outputs), size), np.nan)
    for targets, totals in _totals(rule, around):
        results = kernel(totals)
        for row, name in zip(out, outputs, strict=True):
            row[targets] = results[name]
    out[:, around.columns[0][around.own()] == 0] = np.nan
    return out


def _totals(rule: Neighbourhood, around: Surroundings) -> Iterator[tuple[Array | slice, Array]]:
    """Yield some sites at a time, with the sums of the series over their neighbourhoods."""
    if around.grid is None or rule.taper:
        for members in around.members:
            tapers = rule._tapers(members)
            means = neighbour_sums.mean_series(around.series, members.sites, tapers)
            yield members.targets, means * tapers.sum(axis=1, keepdims=True)
        return
    series, widths = around.grid.series, around.grid.half_widths
    margin = (around.grid.columns.shape[2] - (cells := len(around.own()) // len(widths))) // 2
    changes = np.flatnonzero(np.diff(widths, axis=0).any(axis=1)) + 1
    step = max(_SUMS_AT_ONCE // series[0].size, 1)
    edges = np.unique([*range(0, len(widths), step), *changes, len(widths)]).tolist()
    for start, stop in pairwise(edges):
        # From the edge inwards, more and more of the rows around reach a column.
        column = np.zeros((stop - start, *series.shape[1:]), series.dtype)
        total = np.zeros_like(column[:, :cells])
        for half in range(widths[start].max(), -1, -1):
            for above in np.flatnonzero(widths[start] == half).tolist():
                column += series[start + above : stop + above]
            for left in sorted({margin - half, margin + half}):
                total += column[:, left : left + cells]
        yield slice(start * cells, stop * cells), total.reshape(-1, series.shape[2])


def _dependent_null(
    rule: Neighbourhood, settings: Settings, around: Surroundings, size: int
) -> Array:
    """Give `SIMULATED` × sites, for members that share their storms."""
    out, targets = np.full((len(SIMULATED), size), np.nan), around.own()
    out[-1] = 0  # the status
    all_lengths, influences = map(np.ascontiguousarray, (around.columns[0], around.series))
    of_windows = None
    if (grid := around.grid) and rule.taper is None and (shape := _window_of(grid, size)):
        of_windows = shared_errors.window_sharing(grid.series, grid.columns[0], *shape)
    for members in around.members:
        lengths = all_lengths[members.sites]
        tapers = rule._tapers(members) * (lengths > 0)
        weights, ratios = lengths * tapers, around.columns[1:4, targets[members.targets]]
        biases = _biases(ratios, lengths, weights, settings)
        run = partial(_simulate, lengths=lengths, weights=weights, settings=settings, coarse=True)
        null = shared_errors.simulate_without_bias(run, ratios, biases)
        if of_windows is None:
            sharing = shared_errors.neighbourhood_sharing(
                influences, all_lengths, members.sites, tapers
            )
        else:
            sharing = of_windows.reshape(-1, size)[:, members.targets]
        null[:-1] = shared_errors.correct_for_sharing(null[:-1], sharing, biases[1])
        out[:, members.targets] = null
        advance(len(members.targets))
    return out


def _biases(centres: Array, lengths: Array, weights: Array, settings: Settings) -> Array:
    """Estimate the biases of the neighbourhoods' stacked L-CV, t3 and t4."""
    if settings.exact:
        members = (years[used] for years, used in zip(lengths, weights > 0, strict=True))
        return simulate_biases(centres, members, settings.seed)
    stands_in = centres[2] >= logistic_kurtosis(centres[1])
    return shared_null(centres, stands_in, lengths, weights, settings.nsim, settings.seed, True)[1]


def _window_of(grid: Grid, size: int) -> tuple[int, int] | None:
    """Give the height and the width of neighbourhoods that are all one whole window."""
    widths = grid.half_widths
    is_window = np.all(2 * widths == grid.columns.shape[2] - size // len(widths))
    return (widths.shape[1], 2 * int(widths[0, 0]) + 1) if is_window else None


def _pool_grid(grid: Grid, ratios: int, averages: Array, effective: Array) -> None:
    widths, rows = grid.half_widths, len(grid.half_widths)
    out = averages.reshape(len(averages), rows, -1)
    if shape := _window_of(grid, len(effective)):
        neighbour_sums.pool_windows(grid.columns, *shape, ratios, out)
    else:
        neighbour_sums.pool_runs(grid.columns, widths, ratios, out)
    if grid.series.size:
        influence.squares_on_grid(grid.series, widths, effective.reshape(rows, -1))
        effective[:] = influence.effective_sites(effective, averages[1], *averages[:2])


def _simulate(
    centres: Array, lengths: Array, weights: Array, settings: Settings, coarse: bool = False
) -> Array:
    """Give `SIMULATED` × regions, for independent members from a parent with these ratios."""
    lcv, t3, t4 = centres
    stands_in, known = find_stand_ins(t3, t4)
    null = np.full((len(NULL), len(lcv)), np.nan)
    # With two or three sites the shared way is rough, and the exact one is cheap.
    alone = known & (settings.exact | np.isin(np.count_nonzero(weights, axis=1), (2, 3)))
    parents: Iterable[Array] = parent(t3[alone], t4[alone])[0].T if alone.any() else ()
    for i, params in zip(np.flatnonzero(alone), parents, strict=True):
        used = weights[i] > 0
        region = params, lcv[i], lengths[i, used], weights[i, used]
        null[:, i] = simulate(*region, settings.nsim, settings.seed)
    if (rest := known & ~alone).any():
        at = slice(None) if rest.all() else rest
        regions = centres[:, at], stands_in[at], lengths[at], weights[at]
        null[:, at] = shared_null(*regions, settings.nsim, settings.seed, coarse)[0]
    return np.vstack([null, flag(stands_in, Status.LOGISTIC_FOR_KAPPA)])
