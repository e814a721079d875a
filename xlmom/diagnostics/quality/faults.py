"""Which values are surely false. The flags cannot tell: a storm at one site fails them too."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xlmom.core.apply import in_one_chunk
from xlmom.core.dates import usual_step
from xlmom.core.gap_codes import codes_for
from xlmom.core.metadata import flag_values
from xlmom.core.quantities import is_speed
from xlmom.core.types import Array
from xlmom.diagnostics.quality import fault_kernels as kernels
from xlmom.diagnostics.quality import spells
from xlmom.diagnostics.quality.kernels import Plan
from xlmom.samples.calendar import DAY

_NEIGHBOURS = 8


def faults_of(
    series: xr.DataArray,
    values: xr.Variable,
    ranged: xr.Variable,
    persistent: xr.Variable,
    times: Array,
    sites: Sequence[Hashable],
    plan: Plan,
    fastest: float,
) -> xr.Variable:
    """Name each value's fault. ``values`` are those of the series, with time as the last axis."""
    time, step = values.dims[-1], usual_step(times) if len(times) > 1 else DAY
    steps, calm = 0, 0.0
    if plan.persistence:
        steps, calm = max(plan.persistence.window // step, 1), plan.persistence.calm
    plain = partial(
        kernels.plain_faults, codes=codes_for(series), fastest=fastest, steps=steps, calm=calm
    )
    fault = _over([time], plain, [values, ranged, persistent], np.int8)
    if is_speed(series):
        logs = [_over([time], spells.anomalies, [values, fault], np.float32)]
        if plan.spatial and sites:
            mean = partial(spells.of_neighbours, near=plan.spatial.near[:, :_NEIGHBOURS])
            logs.append(_over(sites, mean, logs, np.float32))
            if steps and calm >= 0:
                still = partial(kernels.still_in_wind, steps=steps, calm=calm)
                dead = _over([time], still, [values, logs[1]], bool) & (fault == kernels.NONE)
                fault = fault.where(~dead, np.int8(kernels.STUCK))
        wrong = _over([time], partial(spells.in_wrong_units, times=times, step=step), logs, bool)
        fault = fault.where(~wrong, np.int8(kernels.WRONG_UNITS))
    fault = fault.chunk(ranged.chunksizes) if ranged.chunks else fault
    attrs = flag_values("why the value is surely false", dict(enumerate(kernels.FAULTS)))
    return xr.Variable(fault.dims, fault.data, attrs)


def _over(
    dims: Sequence[Hashable],
    kernel: Callable[..., Array],
    inputs: Sequence[xr.Variable],
    dtype: DTypeLike,
) -> xr.Variable:
    """A result of the inputs' shape, from a kernel that needs all of ``dims`` as its last axes."""
    first = in_one_chunk(inputs[0], dims)
    found = xr.apply_ufunc(
        kernel,
        *(v.chunk(first.chunksizes) if first.chunks else v for v in inputs),
        input_core_dims=[dims] * len(inputs),
        output_core_dims=[dims],
        output_dtypes=[dtype],
        dask="parallelized",
    )
    return found.transpose(*first.dims)
