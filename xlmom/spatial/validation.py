"""Cross-validation: what the atlas gives at each station when that station is left out."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, whole_number
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.status import Status
from xlmom.core.types import Array
from xlmom.models.saved import parts_of
from xlmom.models.values import return_level
from xlmom.spatial.atlas import LEVEL_DIMS, LEVEL_TYPES, Network, Request, checked_network
from xlmom.spatial.gauges import (
    BOX,
    PERIOD,
    Gauges,
    gather,
    index_and_levels,
    positive_index,
    with_index_period,
    with_site_means,
)
from xlmom.spatial.places import route_to_stations
from xlmom.spatial.surface import Levels, Places, Settings, Surface
from xlmom.uncertainty.belonging import sample_of

_FOLD = "__fold__"
# Up to this many stations are left out one at a time, and more in _FOLDS groups.
_ONE_BY_ONE, _FOLDS = 100, 10
_DESCRIPTIONS = {
    "station_level": "the station's own return level",
    "station_index": "the station's own index value",
    "index_lower": "lower limit of the station's own index value, from the others",
    "index_upper": "upper limit of the station's own index value, from the others",
}


class Comparison(NamedTuple):
    """Each station's values against the atlas's. The first two have the periods as a last axis."""

    station_level: Array
    level_residual: Array
    station_index: Array
    index_residual: Array
    index_lower: Array
    index_upper: Array


def cross_validate(data: Data, fit: xr.Dataset, request: Request, folds: int | None) -> xr.Dataset:
    """Leave out each fold of stations in turn, and predict it from the others, however far."""
    fit = checked_network(fit, "cross_validate")
    route = route_to_stations(fit if request.at is None else request.at, fit, "cross_validate()")
    network = Network(data, fit, replace(request, radius_km=np.inf), route, request.at)
    all_gauges, sizes = network.gather_gauges(), {dim: fit.sizes[dim] for dim in network.dims}
    count = int(np.prod(list(sizes.values())))
    folds = (count if count <= _ONE_BY_ONE else _FOLDS) if folds is None else folds
    folds = min(whole_number(folds, "folds", 2), count)
    fold = xr.Variable(list(sizes), (np.arange(count) % folds).reshape(list(sizes.values())))
    kept = xr.Variable(_FOLD, np.arange(folds)) != fold

    columns, refit = dict(network.columns), _refit(data, fit, kept, request)
    if refit is not None:
        levels = return_level(refit, with_index_period(network.periods))
        columns |= index_and_levels(refit, levels)
        columns["index"] = positive_index(refit, columns, network.dims)
        shift = columns["levels"] - network.columns["levels"]
        columns |= {end: columns[end] + shift for end in ("lower", "upper")}
    columns["index"] = columns["index"].where(kept)

    results = xr.apply_ufunc(
        partial(_validate_block, network.settings, fold.to_numpy()),
        all_gauges,
        gather(columns, network.dims, network.width),
        input_core_dims=[[BOX], [_FOLD, BOX]],
        output_core_dims=[[*sizes, *dims] for dims in LEVEL_DIMS + [[PERIOD]] * 2 + [[]] * 4],
        output_dtypes=[*LEVEL_TYPES, *[float] * len(Comparison._fields)],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": sizes | {PERIOD: network.periods.size},
            "allow_rechunk": True,
        },
        keep_attrs=False,
    )
    named = network.name_periods(
        dict(zip(Levels._fields + Comparison._fields, results, strict=True))
    )
    result = _add_scores(network.to_dataset(named, fit["family"], network.dims), named, network)
    curves = "fitted once" if refit is None else "fitted for each fold"
    return result.assign_attrs(folds=folds, curves=curves)


def _refit(data: Data, fit: xr.Dataset, kept: xr.Variable, request: Request) -> xr.Dataset | None:
    """Repeat a plain regional fit without each fold, so that no station helps to predict itself."""
    parts = parts_of(fit)
    if len(parts) != 1 or not (model := parts[0].model).regional or model.durations or model.trend:
        return None
    array, dims = sample_of(data, fit, request.dim, request.var)
    values = array.variable.astype(float).where(kept & fit["param_scale"].variable.notnull())
    array = xr.DataArray(
        values.transpose(_FOLD, ...), array.coords, name=array.name, attrs=array.attrs
    )
    sample = parts[0].sample(array, dims)
    if not sample.peaks:
        sample = replace(sample, per_year=float(fit["per_year"].max()))
    return with_site_means(
        replace(model, pooling=parts[0].regional.separate_problems()).fit(sample)
    )


def _validate_block(
    settings: Settings, fold: Array, all_gauges: Array, kept_gauges: Array
) -> tuple[Array, ...]:
    """Run `_validate` on each of the separate problems."""
    problems = all_gauges.shape[:-1]
    results = [
        _validate(settings, fold.ravel(), all_gauges[at].item(), kept_gauges[at][:, 0])
        for at in np.ndindex(problems)
    ]
    return tuple(
        np.reshape(arrays, (*problems, *fold.shape, *arrays[0].shape[1:]))
        for arrays in zip(*results, strict=True)
    )


def _validate(
    settings: Settings, fold: Array, gauges: Gauges, kept_gauges: Array
) -> tuple[Array, ...]:
    """Give the `Levels` and the `Comparison` of one problem, from each fold's kept gauges."""
    levels = Levels.missing(len(fold), gauges.levels.shape[1], Status.TOO_SHORT)
    index, noise, margin = np.full((3, len(fold)), np.nan)
    by_ratio, regions = True, gauges.region if settings.by_region else None
    places = Places(gauges.rows, gauges.traits, gauges.fill_variance, regions)
    if gauges.are_enough:
        full = Surface(gauges, settings)
        by_ratio, index[gauges.usable], noise[gauges.usable] = full.by_ratio, full.index, full.noise
    for number, kept in enumerate(kept_gauges):
        if kept.are_enough:
            surface, out = Surface(kept, settings, by_ratio), fold == number
            levels.put(out, surface.predict(places.select(out)))
            out &= gauges.usable
            # The station saw its neighbours' storms, so the error that they share does not count.
            variance = surface.kriging.predict(gauges.rows[out]).variance
            margin[out] = surface.deviate * np.sqrt(variance + (gauges.fill_variance + noise)[out])
    link, inverse = (np.log, np.exp) if by_ratio else (np.asarray, np.asarray)
    with np.errstate(invalid="ignore", divide="ignore"):
        predicted = link(levels.index_value)
        level_residual = link(levels.estimate) - link(gauges.levels)
    level_residual[np.isinf(level_residual)] = np.nan  # a level of zero has no ratio
    limits = inverse(predicted - margin), inverse(predicted + margin)
    comparison = Comparison(
        gauges.levels, level_residual, inverse(index), predicted - index, *limits
    )
    return *levels, *comparison


def _add_scores(result: xr.Dataset, named: Variables, network: Network) -> xr.Dataset:
    """Add the fields of `Comparison`, whether the bounds held, and the network's mean scores."""
    attrs, dims, columns = result["estimate"].attrs, network.dims, network.columns
    scores = {n: with_attrs(named[n], attrs | {"long_name": t}) for n, t in _DESCRIPTIONS.items()}
    # Errors are of logarithms, unless the values have no true zero.
    negative = (columns["values"] < 0) & ~columns["nonnegative"]
    signs = [~columns["has_true_zero"], columns["index"] <= 0, negative]
    error_units = None if any(not sign.chunks and sign.any() for sign in signs) else "1"
    limits = {
        "index": (named["index_lower"], named["index_upper"]),
        "level": (result["lower"].variable, result["upper"].variable),
    }
    for name, (lower, upper) in limits.items():
        value, error = named[f"station_{name}"], named[f"{name}_residual"]
        held = ((lower <= value) & (value <= upper)).where((value + lower + upper).notnull())
        rms_error = _mean(error**2, dims) ** 0.5
        for suffix, score, text, units in (
            ("residual", error, f"left-out error of the {name}", error_units),
            ("held", held, f"1 where the bounds held the station's own {name}", "1"),
            ("rms_error", rms_error, f"root mean square {name} error", error_units),
            ("coverage", _mean(held, dims), f"share of stations whose {name} was held", "1"),
        ):
            scores[f"{name}_{suffix}"] = with_attrs(
                score, attrs_for(network.fit.attrs, text, units)
            )
    return result.assign(scores)


def _mean(variable: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """Give the mean, or NaN where there are no values, without NumPy's warning of that."""
    count = variable.count(dims)
    return variable.sum(dims) / count.where(count > 0)
