"""Each site's curve across durations, pooled partially.

Every duration has been pooled on its own. One storm often sets the maxima of several durations, so
the exponent is known better than those means show, and is pooled as a statistic of its own: as the
site's tilt against the network's curve. A duration that a site lacks follows from that tilt.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along
from xlmom.core.status import Status
from xlmom.core.types import Array, Cells
from xlmom.models.durations.kernels import across, for_each
from xlmom.models.durations.layout import CENTRE, EXPONENT_ERROR, LEAST_MEAN_ERROR
from xlmom.models.durations.pooling import around, take_durations
from xlmom.models.pooling.partial import CORRELATIONS, ERRORS, arranged_like
from xlmom.regions.adaptive.layouts import NO_RECORD
from xlmom.regions.adaptive.statistics import Sites, pool_statistics, record_outputs
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.spans import DURATION

#: The variables of each duration that a site takes from its nearest one where it lacks them.
LENT = (*ERRORS, *CORRELATIONS)


def pool_curves(
    sample: Sample,
    fit: xr.Dataset,
    network: Variables,
    hours: xr.Variable,
    per_hour: xr.Variable,
    sites: Sites,
) -> Variables:
    """Give each duration's pooled ``mean``, ``lcv``, ``t3`` and `LENT`, and `EXPONENT_ERROR`.

    ``fit`` is that of each duration alone, and ``network`` the `regional_summary` of all sites as
    one region. The values times ``per_hour`` are intensities, and so is the ``mean``.
    """
    like = fit.variables["index_value"]
    is_trusted = like.notnull() & (fit.variables["status"] & int(Status.CLUTTER) == 0)
    values = sample.needed_values("This fit") * (per_hour / network["profile"]).where(is_trusted)
    outputs, x = record_outputs(1, values.sizes[VALUE]), np.log(hours.to_numpy())
    records = along(_tilt_records, values, [DURATION, VALUE], outputs, x=x)
    records["years"] = records["years"].where(like.notnull().any(DURATION), 0)
    pooled = pool_statistics(records, sites)
    tilt, error = (
        arranged_like(v[0], records["years"]) for v in (pooled.statistics, pooled.errors)
    )

    columns = {name: fit.variables[name] for name in ("n", "lcv", "t3", *LENT)}
    columns["index_value"] = like * per_hour
    columns |= {f"network_{name}": network[name] for name in ("profile", "lcv", "t3")}
    columns["tilt"] = like.notnull() * 0 + tilt
    outputs = for_each(["mean", "lcv", "t3", *LENT], len(x))
    return across(_complete, columns, outputs, x=x[:, None]) | {EXPONENT_ERROR: error}


def _slope_weights(count: Array, x: Array, axis: int) -> tuple[Array, Array]:
    """Give the factors of a slope by weighted least squares, and the slope's precision."""
    centred = x - (count * x).sum(axis, keepdims=True) / count.sum(axis, keepdims=True)
    precision = np.where((count > 0).sum(axis) > 1, (count * centred**2).sum(axis), np.nan)
    return np.nan_to_num(count * centred / np.expand_dims(precision, axis), posinf=0), precision


def _tilt_records(rows: Array, x: Array) -> Cells:
    values = rows.reshape(len(rows), len(x), rows.shape[1] // len(x))
    count = np.count_nonzero(~np.isnan(values), axis=2)
    mean = np.where(count > 0, np.nansum(values, axis=2) / count, 1)
    factors, precision = _slope_weights(count, x, axis=1)
    shares = factors / np.sqrt(np.maximum(count * (count - 1), 1))
    parts = np.einsum("cd,cdy->cy", shares, np.nan_to_num(values / mean[..., None] - 1))
    return {
        "statistics": (factors * np.log(mean)).sum(axis=1, keepdims=True),
        "parts": parts.astype(np.float32),
        "years": np.fmax(precision / (len(x) * x.var()), NO_RECORD),
    }


def _complete(site: Cells, x: Array) -> Cells:
    has_own = ~np.isnan(site["index_value"])
    count, below, above = np.where(has_own, site["n"], 0), *around(has_own)
    x = np.broadcast_to(x, count.shape)
    nearest = np.where(x - take_durations(x, below) <= take_durations(x, above) - x, below, above)
    distance = x - take_durations(x, nearest)

    departure = np.nan_to_num(np.log(site["index_value"] / site["network_profile"]))
    change = site["tilt"] - (_slope_weights(count, x, axis=0)[0] * departure).sum(axis=0)
    departure += change * (x - (count * x).sum(axis=0) / count.sum(axis=0))
    departure = take_durations(departure, nearest) + site["tilt"] * distance
    completed = {name: take_durations(site[name], nearest) for name in LENT}
    return completed | {
        "mean": site["network_profile"] * np.exp(departure),
        "lcv": site["network_lcv"] * take_durations(site["lcv"] / site["network_lcv"], nearest),
        "t3": site["network_t3"] + take_durations(site["t3"] - site["network_t3"], nearest),
    }


def smooth_errors(
    pooled: Variables,
    model: Variables,
    count: xr.Variable,
    hours: xr.Variable,
    per_hour: xr.Variable,
) -> Variables:
    """Give each site one set of errors for all durations, so that bounds rise with the duration.

    No error is less than the distance of the ``model`` from the durations that were pooled alone.
    """
    log: Any = np.log  # of a Variable it is one too
    misfits = (
        log(model["model_mean"] * per_hour / pooled["mean"]),
        log(model["model_lcv"] / pooled["lcv"]),
        model["model_t3"] - pooled["t3"],
    )
    weight = count / count.sum(DURATION).clip(min=1)

    def average(values: xr.Variable) -> xr.Variable:
        return (weight * values).sum(DURATION, min_count=1)

    errors = {name: average(pooled[name]) for name in CORRELATIONS}
    for name, misfit in zip(ERRORS, misfits, strict=True):
        squares = average(pooled[name] ** 2), (misfit**2).fillna(0).mean(DURATION)
        errors[name] = squares[0].where(~(squares[1] > squares[0]), squares[1]) ** 0.5
    errors[LEAST_MEAN_ERROR] = errors.pop("mean_error")
    centre = math.e ** average(log(hours))
    return errors | {EXPONENT_ERROR: pooled[EXPONENT_ERROR], CENTRE: centre}
