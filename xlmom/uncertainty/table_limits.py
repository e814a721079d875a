"""Each site's place in the shared tables, and its limits from them.

Where zeros have a probability of their own, its error is independent of the curve's. Measured in
normal scores, a limit is then the most extreme level on the circle whose radius is its own score
(Hasofer and Lind 1974). So limits rise with the period, and reach zero just where the share of
zeros could make the level zero.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.progress import advance, progress
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.statistics import Procedure
from xlmom.uncertainty.draws import Case, Estimation
from xlmom.uncertainty.sampling_errors import Parents
from xlmom.uncertainty.settings import Simulation, limit_names
from xlmom.uncertainty.tables import LEAST_DRAWS, chance_variances, look_up

NOISES = ("scale_noise", "shape_noise")
# Scatter between sites begins to count as real this many standard deviations above that of chance,
# and counts in full one further. For the L-CV that is about H1; scatter in t3 is mostly noise.
# tools/tune_dependence.py derives them.
NOTABLE_LCV, NOTABLE_T3 = 0.75, 2.5

#: From sites, probabilities, and the logarithm of the chance that a block stays on the safe side,
#: to rows of the level at each probability and then its root mean square error.
Table = Callable[[Cells, tuple[float, ...], Array], Array]

# Points on a quarter of the circle. The best of five falls short of the bound's distance by 2 %
# at most.
_ANGLES = np.linspace(0, np.pi / 2, 5)
_SITES_AT_ONCE = 4096


def limits_from_tables(
    procedure: Procedure,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Variables:
    """Look up the limits of each site's return levels at the probabilities, and ``rmse``."""
    inputs = procedure.observed | procedure.settings | {"n": procedure.sample.columns["n"]}
    if procedure.region:
        inputs |= region_summary(procedure, simulation) | heterogeneity(procedure, simulation)
    model = procedure.region and procedure.region.regional
    index = model.index if model and model.by_index else None
    return look_up_limits(inputs, periods, probabilities, simulation, index)


def look_up_limits(
    inputs: Variables,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
    index: str | None,
) -> Variables:
    """Look up the limits and ``rmse`` for the sites' statistics, settings and sizes."""
    kernel = partial(
        _look_up, simulation=simulation, probabilities=tuple(probabilities), index=index
    )
    # With the period last, a site's periods come in one tile, and share their draws.
    outputs = floats([*limit_names(probabilities), "rmse"])
    with progress("bounds", inputs["n"].size * periods.size):
        return cellwise(kernel, inputs | {"argument": periods}, outputs)


def heterogeneity(procedure: Procedure, simulation: Simulation) -> Variables:
    """Give the standard deviations of the sites' true statistics about their region's."""
    if not procedure.region:
        return {}
    inputs = region_summary(procedure, simulation) | {"shape": procedure.observed["shape"]}
    inputs |= {name: procedure.settings[name] for name in ("family", "tail", "origin")}
    inputs |= {name: procedure.region.summary[name] for name in ("lcv_variance", "t3_variance")}
    return noises_of(inputs, simulation)


def noises_of(inputs: Variables, simulation: Simulation) -> Variables:
    """Give `NOISES` from the variances between sites, less what chance explains."""
    return cellwise(partial(_heterogeneity, simulation=simulation), inputs, floats(NOISES))


def region_summary(procedure: Procedure, simulation: Simulation) -> Variables:
    """Give the size and the L-CV of each site's region, and its effective number of sites."""
    assert procedure.region is not None
    summary = procedure.region.summary
    effective = summary["effective_sites" if simulation.dependence else "n_sites"]
    columns = {name: summary[name] for name in ("n_sites", "n_pooled", "lcv")}
    return columns | {"effective_sites": effective}


def group_by_parents(
    site: Cells, simulation: Simulation
) -> Iterator[tuple[Parents, Array | slice, Cells]]:
    """Group the sites by family, which settles their tail and whether they have an origin."""
    draws = max(simulation.nsim, LEAST_DRAWS)
    for family, where in curves.by_family(site["family"]):
        cells = {name: column[where] for name, column in site.items()}
        has_origin = not np.isnan(cells["origin"]).all()
        yield (
            Parents(family.code, int(cells["tail"][0]), has_origin, draws, simulation.seed),
            where,
            cells,
        )


def _heterogeneity(site: Cells, simulation: Simulation) -> Cells:
    noises = np.zeros((len(NOISES), len(site["family"])))
    for parents, where, cells in group_by_parents(site, simulation):
        count, lcv = cells["n_sites"], np.nan_to_num(cells["lcv"])
        by_chance = chance_variances(parents, cells["n_pooled"] / count, cells["shape"], lcv)
        by_chance *= 1 - 1 / cells["effective_sites"]
        if parents.has_origin:
            noises[1, where] = _excess(cells, "lcv", by_chance[1])
        else:
            noises[0, where] = np.where(
                lcv > 0, _excess(cells, "lcv", by_chance[0] * lcv**2) / lcv, 0
            )
            noises[1, where] = _excess(cells, "t3", by_chance[1])
    return dict(zip(NOISES, noises, strict=True))


def _excess(region: Cells, ratio: str, by_chance: Array) -> Array:
    """Give the standard deviation of the sites' true ratios."""
    beyond = region[f"{ratio}_variance"] - by_chance
    deviations = beyond / by_chance * np.sqrt((region["n_sites"] - 1) / 2)
    notable = NOTABLE_LCV if ratio == "lcv" else NOTABLE_T3
    return np.sqrt(np.fmax(beyond * np.clip(deviations - notable, 0, 1), 0))


def _look_up(
    site: Cells, simulation: Simulation, probabilities: tuple[float, ...], index: str | None
) -> Cells:
    rows = np.full((len(probabilities) + 1, len(site["family"])), np.nan)
    for parents, where, cells in group_by_parents(site, simulation):
        from_table = partial(_from_table, Estimation(parents, index, "threshold" in cells))
        rows[:, where] = with_zeros(from_table, cells, probabilities)
    advance(rows.shape[1])
    return dict(zip([*limit_names(probabilities), "rmse"], rows, strict=True))


def _from_table(
    estimation: Estimation, site: Cells, probabilities: tuple[float, ...], log_safe: Array
) -> Array:
    """Give rows of the level at each probability, and then its root mean square error."""
    if estimation.of_peaks and site["extreme"][0] < 0:  # troughs are fitted negated
        probabilities = tuple(1 - p for p in probabilities)
    case = _case_of(site, estimation.parents, estimation.index is not None)
    standard = look_up(estimation, probabilities, case, -np.log(-log_safe))
    levels, rmse = site["location"] + site["scale"] * standard[:-1], site["scale"] * standard[-1]
    if "power" in site:
        middle = levels.mean(axis=0)
        low, high = (curves.undo_transforms(middle + sign * rmse, site) for sign in (-1, 1))
        rmse = (high - low) / 2
    return np.vstack([curves.undo_transforms(levels, site), rmse])


def _case_of(site: Cells, parents: Parents, shares_lcv: bool) -> Case[Array]:
    zero, one, shape = np.zeros(1), np.ones(1), parents.stretch(site["shape"])
    second, third = (
        (np.nan_to_num(site[name]) for name in parents.names[3:])
        if parents.names[3:]
        else (zero, zero)
    )
    if "n_sites" not in site:
        return Case(site["n"], one, zero, shape, second, third, zero, one, zero, zero)
    n = site["n_pooled"] / site["n_sites"]
    lcv = site["lcv"] if shares_lcv and not parents.has_origin else zero
    effective = np.fmax(site["effective_sites"], 1)
    noises = (site[name] for name in NOISES)
    shared = (site["n_sites"] - effective) / np.maximum(site["n_sites"] - 1, 1)
    return Case(n, effective, shared, shape, second, third, lcv, n / site["n"], *noises)


def with_zeros(table: Table, site: Cells, probabilities: tuple[float, ...]) -> Array:
    """Read the table, and allow for the share of zeros at the sites that have any."""
    log_safe = np.log1p(-1 / site["argument"]) / site["per_year"]
    has_zeros = np.nan_to_num(site.get("zero_fraction", 0)) > 0
    if not has_zeros.any():
        return table(site, probabilities, log_safe)
    rows = np.empty((len(probabilities) + 1, len(log_safe)))
    batches = [(np.flatnonzero(~has_zeros), table)]
    zeros = np.flatnonzero(has_zeros)
    for start in range(0, len(zeros), _SITES_AT_ONCE):
        batches.append((zeros[start : start + _SITES_AT_ONCE], partial(_on_circle, table)))
    for where, read in batches:
        if len(where):
            cells = {name: column[where] for name, column in site.items()}
            rows[:, where] = read(cells, probabilities, log_safe[where])
    return rows


def _on_circle(
    table: Table, site: Cells, probabilities: tuple[float, ...], log_safe: Array
) -> Array:
    scores = special.ndtri(probabilities)
    # Each point is a score of the curve and one of the share. The last three serve the error.
    of_curve = np.r_[np.outer(scores, np.cos(_ANGLES)).ravel(), 0, 0, 0]
    of_share = np.r_[np.outer(scores, np.sin(_ANGLES)).ravel(), -1, 0, 1]
    count, points = len(log_safe), np.arange(len(of_curve))
    cells = {name: np.tile(column, len(points)) for name, column in site.items()}
    share = share_of_zeros(cells, np.repeat(of_share, count))
    log_safe, dry = curves.among_others(cells, np.tile(log_safe, len(points)), -np.log1p(-share))
    rows = table(cells, tuple(special.ndtr(of_curve).tolist()), np.where(dry, -1, log_safe))
    rows = (np.maximum(rows, 0) * ~dry).reshape(len(rows), len(points), count)

    levels = rows[points, points]
    circles = levels[:-3].reshape(len(scores), len(_ANGLES), count)
    limits = np.where(scores[:, None] > 0, circles.max(axis=1), circles.min(axis=1))
    return np.vstack([limits, np.hypot(rows[-1, -2], (levels[-1] - levels[-3]) / 2)])


def share_of_zeros(site: Cells, score: Array) -> Array:
    """Give the share that raises the level by a normal score, from Wilson's (1927) interval."""
    share = site["zero_fraction"]
    step = score * np.sqrt((1 - share) / site["n"])  # n counts the other values only
    return (share + step**2 / 2 - step * np.sqrt(share * (1 - share) + step**2 / 4)) / (1 + step**2)
