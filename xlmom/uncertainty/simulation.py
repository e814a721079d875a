"""The curves that a site's true one could be, by simulating the data and fitting them again.

A record that happens to lack a great storm looks both mild and certain, so a plain bootstrap gives
bounds that are too low. Instead, for each set of random numbers, the parent is sought from which
they would have given the observed statistics: fiducial inference (Hannig and others 2016).

1. `_parents`: the fit, and twins with a heavier and a lighter tail.
2. `_copula`: simulate all from the same numbers, with the real gaps and dependence.
3. `Procedure.statistics`: treat the simulated samples as the real one was treated.
4. `_solve_parent`: the line to one twin gives the true shape; location and scale then follow.
5. `_add_noise`: add what the simulation holds fixed: heterogeneity, the rate, the share of zeros.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.statistics import at_ranks
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.estimators.likelihood import HEAVIEST_SHAPE
from xlmom.models.layout import PARAMETERS
from xlmom.models.pooling.dependence import loadings_of
from xlmom.models.statistics import NAMES, Form, Procedure
from xlmom.regions.copula import PROBABILITIES, SIMULATION, Copula, one_factor, site_numbers
from xlmom.uncertainty.settings import Simulation, limit_names
from xlmom.uncertainty.table_limits import heterogeneity

#: From the variables of possible true curves, and of the simulated fits behind them, to the
#: answers that are kept for each simulation and those that are only averaged.
Evaluate = Callable[[Variables, Variables], tuple[Variables, Variables]]

_ROWS_AT_ONCE = 2048
_SEEN, _FITTED = "seen_", "fitted_"
# Each twin lies this many of the family's steps away for 30 values, which is about where the bounds
# are. So the line to it is right where that matters.
_TWINS = {"heavier_": 1.5, "lighter_": -1.0}
_DISTURBED = ("scale", "shape", "per_year", "zero_fraction")


class SimulatedLevels(NamedTuple):
    """What the simulations say of a fit's return levels."""

    #: Along `SIMULATION`: how far the true level could lie above the fit's.
    offsets: xr.Variable
    #: The root mean square error, if the fit were the truth.
    rmse: xr.Variable
    #: The share of the simulated fits that did not fail.
    usable: xr.Variable
    #: The share of the possible true curves whose ``param_shape`` is below `HEAVIEST_SHAPE`.
    heavy: xr.Variable


def simulate_curves(
    procedure: Procedure, evaluate: Evaluate, simulation: Simulation, of_growth: bool = False
) -> tuple[Variables, Variables]:
    """Evaluate the curves that the true one could be, a batch of simulations at a time.

    Each has its ``number``. With ``of_growth``, each site's index value counts as known.
    """
    settings, shapes = procedure.settings, _twin_shapes(procedure)
    parents, copula = _parents(procedure, shapes), _copula(procedure, simulation)
    fixed = settings | shapes | _noises(procedure, simulation)
    fixed |= {_SEEN + name: column for name, column in procedure.observed.items()}
    normals = _stratified_normals(simulation)
    kernel = partial(_possible_curve, form=procedure.form, normals=normals, of_growth=of_growth)
    names = [*PARAMETERS, *(name for name in _DISTURBED[2:] if name in settings)]
    outputs = floats([*names, *(_FITTED + name for name in names)])

    def simulate_batch(numbers: xr.Variable) -> tuple[Variables, Variables]:
        samples = map(procedure.sample.with_values, copula.values(numbers, parents))
        inputs, *twins = map(procedure.statistics, samples)
        for prefix, twin in zip(_TWINS, twins, strict=True):
            inputs |= {prefix + name: column for name, column in twin.items()}
        columns = cellwise(kernel, inputs | fixed | {"number": numbers}, outputs)
        true, refitted = (
            settings | {"number": numbers} | {name: columns[prefix + name] for name in names}
            for prefix in ("", _FITTED)
        )
        return evaluate(true, refitted)

    return copula.repeat(simulate_batch, simulation.nsim)


def simulate_levels(
    procedure: Procedure, periods: xr.Variable, simulation: Simulation, of_growth: bool = False
) -> SimulatedLevels:
    """Simulate how far the true return levels could lie from the fit's."""
    inputs = procedure.observed | procedure.settings
    observed = cellwise(procedure.form.parameters, inputs, floats(PARAMETERS))

    def level_of(fit: Variables) -> xr.Variable:
        return cellwise(curves.return_level, {"argument": periods} | fit, floats(["x"]))["x"]

    level = level_of(procedure.settings | observed)

    def evaluate(true: Variables, refitted: Variables) -> tuple[Variables, Variables]:
        inputs = {"true": level_of(true), "refitted": level_of(refitted), "level": level}
        outputs = {"offset": np.float32} | floats(["square", "usable", "heavy"])
        errors = cellwise(_level_errors, inputs | {"shape": true["param_shape"]}, outputs)
        return {"offset": errors.pop("offset")}, errors

    kept, means = simulate_curves(procedure, evaluate, simulation, of_growth)
    rmse = (means["square"] / means["usable"].where(means["usable"] > 0)) ** 0.5
    return SimulatedLevels(kept["offset"], rmse, means["usable"], means["heavy"])


def quantiles(draws: xr.Variable, probabilities: Sequence[float]) -> list[xr.Variable]:
    """Give the quantiles of the simulations that did not fail."""
    kernel = partial(_quantiles_of_rows, probabilities=probabilities)
    return list(along(kernel, draws, [SIMULATION], floats(limit_names(probabilities))).values())


def _quantiles_of_rows(rows: Array, probabilities: Sequence[float]) -> Cells:
    limits = np.empty((len(rows), len(probabilities)))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        ordered = np.array(rows[start : start + _ROWS_AT_ONCE], order="C")
        ordered.sort(axis=1)
        count = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
        last = np.maximum(count - 1, 0)
        ranks = np.clip(np.multiply(probabilities, count + 1) - 1, 0, last)
        limits[start : start + _ROWS_AT_ONCE] = at_ranks(ordered, ranks, last)
    return dict(zip(limit_names(probabilities), limits.T, strict=True))


def _twin_shapes(procedure: Procedure) -> Variables:
    """Give the step in the shape to each twin, and the ``least`` and the ``greatest`` shape."""
    inputs = procedure.observed | procedure.settings | {"n": procedure.sample.columns["n"]}
    if procedure.region:
        inputs["n"] = inputs["n"] * procedure.region.summary["effective_sites"]
    kernel = partial(_steps_to_twins, form=procedure.form)
    return cellwise(kernel, inputs, floats([*_TWINS, "least", "greatest"]))


def _steps_to_twins(site: Cells, form: Form) -> Cells:
    limits, shape = form.shapes(site), site["shape"]
    least, greatest = np.fmin(limits["least"], shape), np.fmax(limits["greatest"], shape)
    step = limits["step"] * np.sqrt(30 / site["n"]).clip(0.3, 1.7)
    twins = {name: np.clip(shape + share * step, least, greatest) for name, share in _TWINS.items()}
    return {name: twin - shape for name, twin in twins.items()} | {
        "least": least,
        "greatest": greatest,
    }


def _parents(procedure: Procedure, steps: Variables) -> list[xr.Variable]:
    """Tabulate the quantiles of the fit and of its twins."""
    observed, kernel = procedure.observed, partial(_quantile, form=procedure.form)
    inputs = observed | {name: procedure.settings[name] for name in ("family", "tail", "origin")}
    fitted, *twins = (
        cellwise(kernel, inputs | {"shape": shape, "p": PROBABILITIES}, floats(["x"]))["x"]
        for shape in (observed["shape"], *(observed["shape"] + steps[name] for name in _TWINS))
    )
    return [fitted, *(twin.fillna(fitted) for twin in twins)]


def _copula(procedure: Procedure, simulation: Simulation) -> Copula:
    sample, region = procedure.sample, procedure.region
    present = sample.needed_values("Simulation").notnull()
    alone = Copula(
        one_factor(1), xr.Variable((), 0), present, simulation.seed, sparse=bool(sample.peaks)
    )
    if region is None:
        return alone
    loadings = (
        loadings_of(sample, region.weight, region.pools) if simulation.dependence else one_factor(0)
    )
    return replace(alone, loadings=loadings, sites=site_numbers(region.weight, region.pools.dims))


def _noises(procedure: Procedure, simulation: Simulation) -> Variables:
    """Give the standard deviations that `_add_noise` adds."""
    noises, count = heterogeneity(procedure, simulation), procedure.sample.columns["n"].clip(min=1)
    if procedure.sample.peaks:  # the number of peaks is a Poisson count
        noises["per_year_noise"] = count**-0.5
    if (zeros := procedure.sample.zero_fraction) is not None:  # binomial, on the arcsine scale
        noises["zero_fraction_noise"] = (zeros > 0) * ((1 - zeros) / count) ** 0.5 / 2
    return noises


def _stratified_normals(simulation: Simulation) -> dict[str, Array]:
    rng, count = np.random.default_rng(simulation.seed), simulation.nsim
    return {name: special.ndtri((rng.permutation(count) + 0.5) / count) for name in _DISTURBED}


def _quantile(site: Cells, form: Form) -> Cells:
    fit = {**site, **form.parameters(site), "extreme": site["tail"]}
    return {"x": curves.standard_quantile(fit, site["p"])}


def _possible_curve(site: Cells, form: Form, normals: dict[str, Array], of_growth: bool) -> Cells:
    """Give the variables of a possible true fit, and after `_FITTED` those of the simulated fit."""
    number = site["number"].astype(np.intp)
    noise = {name: site.get(f"{name}_noise", 0) * draws[number] for name, draws in normals.items()}
    simulated, columns = dict(site), dict[str, Array]()
    for prefix, curve in {"": simulated | _solve_parent(site), _FITTED: simulated}.items():
        curve = curve | _add_noise(curve, noise)
        if of_growth:
            curve |= _with_known_index(curve)
        curve |= form.parameters(curve)
        columns |= {prefix + name: column for name, column in curve.items()}
    return columns


def _solve_parent(site: Cells) -> dict[str, Array]:
    """Give the statistics of the parent from which this draw gives the observed ones."""
    observed = {name.removeprefix(_SEEN): v for name, v in site.items() if name.startswith(_SEEN)}
    (heavier, lighter), missed = _TWINS, observed["shape"] - site["shape"]
    onwards = missed * (site[heavier] - site[lighter]) > 0
    step = np.where(onwards, site[heavier], site[lighter])
    twin = {
        name: np.where(onwards, site[heavier + name], site[lighter + name]) for name in observed
    }
    # Where the twin failed, the shape is taken to follow its parent's one to one.
    response = (twin["shape"] - site["shape"]) / step
    follows = (step != 0) & (response > 1e-3)
    moved_by = missed * np.where(follows, 1 / response, step != 0)
    shape = np.clip(observed["shape"] + moved_by, site["least"], site["greatest"])

    def interpolate(first: Array, second: Array) -> Array:
        return np.where(
            follows, first + (shape - observed["shape"]) / step * (second - first), first
        )

    drawn = {name: interpolate(site[name], twin[name]) for name in observed}
    factor = observed["scale"] / np.exp(interpolate(np.log(site["scale"]), np.log(twin["scale"])))
    true = {name: 2 * observed[name] - drawn[name] for name in observed if name not in NAMES}
    location = observed["location"] - factor * (drawn["location"] - observed["location"])
    return true | {"location": location, "scale": factor * observed["scale"], "shape": shape}


def _add_noise(site: Cells, noise: Cells) -> dict[str, Array]:
    columns = {
        "scale": site["scale"] * np.exp(noise["scale"]),
        "shape": site["shape"] + noise["shape"],
    }
    if "per_year" in site:
        columns["per_year"] = site["per_year"] * np.exp(noise["per_year"])
    if "zero_fraction" in site:
        angle = np.arcsin(np.sqrt(site["zero_fraction"])) + noise["zero_fraction"]
        columns["zero_fraction"] = np.sin(angle.clip(0, np.pi / 2)) ** 2
    return columns


def _with_known_index(site: Cells) -> dict[str, Array]:
    """Give the same growth curve with the observed mean."""
    has_origin = ~np.isnan(site["origin"])
    observed, drawn = site[_SEEN + "location"], site["location"]
    scale = np.where(has_origin, site[_SEEN + "scale"], site["scale"] * observed / drawn)
    return {"location": observed, "scale": scale}


def _level_errors(site: Cells) -> Cells:
    error = site["refitted"] - site["level"]
    usable = np.isfinite(error)
    return {
        "offset": site["true"] - site["level"],
        "square": np.where(usable, error**2, 0),
        "usable": usable,
        "heavy": site["shape"] < HEAVIEST_SHAPE,
    }
