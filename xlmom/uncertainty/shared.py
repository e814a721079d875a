"""Each site's place in the shared tables, and its bounds from them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.progress import advance, progress
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.statistics import Procedure
from xlmom.uncertainty.draws import Case, Estimation
from xlmom.uncertainty.sampling_errors import Parents
from xlmom.uncertainty.settings import Simulation, limit_names
from xlmom.uncertainty.tables import LEAST_DRAWS, chance_variances, look_up
from xlmom.uncertainty.zeros import with_zeros

NOISES = ("scale_noise", "shape_noise")
# Scatter between sites begins to count as real this many standard deviations above that of chance,
# and counts in full one further. For the L-CV that is about H1; scatter in t3 is mostly noise.
_NOTABLE = {"lcv": 0.75, "t3": 2.5}


def limits_from_tables(
    procedure: Procedure,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Variables:
    """The `limit_names` of the probabilities, and ``rmse``."""
    inputs = procedure.observed | procedure.settings | {"n": procedure.sample.columns["n"]}
    if procedure.region:
        inputs |= region_summary(procedure, simulation) | heterogeneity(procedure, simulation)
    model = procedure.region and procedure.region.regional
    index = model.index if model and model.by_index else None
    return looked_up(inputs, periods, probabilities, simulation, index)


def looked_up(
    inputs: Variables,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
    index: str | None,
) -> Variables:
    """As `limits_from_tables`, for the sites' statistics, settings and sizes."""
    kernel = partial(
        _look_up, simulation=simulation, probabilities=tuple(probabilities), index=index
    )
    # With the period last, a site's periods come in one tile, and share their draws.
    outputs = floats([*limit_names(probabilities), "rmse"])
    with progress("bounds", inputs["n"].size * periods.size):
        return cellwise(kernel, inputs | {"argument": periods}, outputs)


def heterogeneity(procedure: Procedure, simulation: Simulation) -> Variables:
    """`NOISES`: how far a site's true statistics lie from its region's, as standard deviations."""
    if not procedure.region:
        return {}
    inputs = region_summary(procedure, simulation) | {"shape": procedure.observed["shape"]}
    inputs |= {name: procedure.settings[name] for name in ("family", "tail", "origin")}
    inputs |= {name: procedure.region.summary[name] for name in ("lcv_variance", "t3_variance")}
    return noises_of(inputs, simulation)


def noises_of(inputs: Variables, simulation: Simulation) -> Variables:
    return cellwise(partial(_heterogeneity, simulation=simulation), inputs, floats(NOISES))


def region_summary(procedure: Procedure, simulation: Simulation) -> Variables:
    """The size and the L-CV of each site's region, and how many independent sites it is worth."""
    assert procedure.region is not None
    summary = procedure.region.summary
    effective = summary["effective_sites" if simulation.dependence else "n_sites"]
    columns = {name: summary[name] for name in ("n_sites", "n_pooled", "lcv")}
    return columns | {"effective_sites": effective}


def by_parents(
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
    found = np.zeros((len(NOISES), len(site["family"])))
    for parents, where, cells in by_parents(site, simulation):
        count, lcv = cells["n_sites"], np.nan_to_num(cells["lcv"])
        by_chance = chance_variances(parents, cells["n_pooled"] / count, cells["shape"], lcv)
        by_chance *= 1 - 1 / cells["effective_sites"]
        if parents.has_origin:
            found[1, where] = _excess(cells, "lcv", by_chance[1])
        else:
            found[0, where] = np.where(
                lcv > 0, _excess(cells, "lcv", by_chance[0] * lcv**2) / lcv, 0
            )
            found[1, where] = _excess(cells, "t3", by_chance[1])
    return dict(zip(NOISES, found, strict=True))


def _excess(region: Cells, ratio: str, by_chance: Array) -> Array:
    """The standard deviation of the sites' true ratios."""
    beyond = region[f"{ratio}_variance"] - by_chance
    deviations = beyond / by_chance * np.sqrt((region["n_sites"] - 1) / 2)
    return np.sqrt(np.fmax(beyond * np.clip(deviations - _NOTABLE[ratio], 0, 1), 0))


def _look_up(
    site: Cells, simulation: Simulation, probabilities: tuple[float, ...], index: str | None
) -> Cells:
    found = np.full((len(probabilities) + 1, len(site["family"])), np.nan)
    for parents, where, cells in by_parents(site, simulation):
        from_table = partial(_from_table, Estimation(parents, index, "threshold" in cells))
        found[:, where] = with_zeros(from_table, cells, probabilities)
    advance(found.shape[1])
    return dict(zip([*limit_names(probabilities), "rmse"], found, strict=True))


def _from_table(
    estimation: Estimation, site: Cells, probabilities: tuple[float, ...], log_safe: Array
) -> Array:
    """Rows of the level at each probability, and then its root mean square error."""
    if estimation.of_peaks and site["extreme"][0] < 0:  # troughs are fitted negated
        probabilities = tuple(1 - p for p in probabilities)
    case = _case_of(site, estimation.parents, estimation.index is not None)
    standard = look_up(estimation, probabilities, case, -np.log(-log_safe))
    levels, rmse = site["location"] + site["scale"] * standard[:-1], site["scale"] * standard[-1]
    if "power" in site:
        middle = levels.mean(axis=0)
        low, high = (curves.untransformed(middle + sign * rmse, site) for sign in (-1, 1))
        rmse = (high - low) / 2
    return np.vstack([curves.untransformed(levels, site), rmse])


def _case_of(site: Cells, parents: Parents, shares_lcv: bool) -> Case[Array]:
    zero, one, shape = np.zeros(1), np.ones(1), parents.stretched(site["shape"])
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
