"""What maxima of several durations show to be wrong with themselves, or with their model."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.core.errors import StatusWarning, warn
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.language import say
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.sliding import SLIDING
from xlmom.samples.spans import DURATION

# A fall of less than this share is rounding.
_ROUNDING = 1e-3
# The standard deviation over the L-scale, and how many standard errors make a misfit.
SPREAD, _FAR = 1.85, 3
# The variances of a sample's log L-CV and t3, times its length, for the usual GEV.
LCV_VARIANCE, _T3_VARIANCE = 0.75, 0.4
# The model's L-CV shares so much of a duration's own error that this part of its variance is left.
_UNSHARED = 0.6
MOMENTS = ("model_mean", "model_lcv", "model_t3")


def of_values(sample: Sample, to_depth: xr.Variable) -> xr.Variable:
    """Bits of ``status`` for each site. Its values times ``to_depth`` are depths."""
    if sample.values is None:
        return xr.Variable((), STATUS_TYPE(0))
    as_read = to_depth / sample.table.variables.get(SLIDING, 1)
    falls = xr.apply_ufunc(
        _falls,
        sample.values,
        as_read,
        input_core_dims=[[DURATION, VALUE], [DURATION]],
        output_dtypes=[bool],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return flag(falls, Status.DEPTH_FALLS_WITH_DURATION)


def misfit(model: Variables, site: Variables, ratios: Variables) -> xr.Variable:
    """Flag the durations whose own values lie far from the model's `MOMENTS`.

    ``ratios`` has the site's or the region's ``lcv`` and ``t3``, and their independent ``count``.
    """
    inputs = model | {name: site[name] for name in ("index_value", "weight")} | ratios
    tests = cellwise(_misfits, inputs, dict.fromkeys(["far", "strays", "leans"], bool))
    # Once one duration refutes the shared curve, less evidence condemns the others.
    wrong = tests["far"] | (tests["leans"] & tests["strays"].any(DURATION))
    return flag(wrong, Status.DURATION_MODEL_MISFIT)


def warn_of_falls(fit: xr.Dataset, status: xr.Variable) -> None:
    """Name the sites at which a depth falls with the duration, if their status is in memory."""
    if status.chunks is not None or not status.any():
        return
    counts = {"count": np.count_nonzero(status), "total": status.size}
    where = say(" at {count:,} of {total:,} sites", **counts) if status.ndim else ""
    if status.ndim == 1 and status.dims[0] in fit.coords:
        names = fit[status.dims[0]].to_numpy()[status.to_numpy() > 0]
        where += f": {', '.join(map(str, names[:5]))}{' …' * (len(names) > 5)}"
    text = say(
        "In some years a longer duration has a smaller depth than a shorter one. Check those "
        "years, and that the units tell depths from intensities."
    )
    name = Status.describe(Status.DEPTH_FALLS_WITH_DURATION)
    warn(f"{text} (Status {name}{where}.)", StatusWarning)


def _falls(values: Array, to_depth: Array) -> Array:
    factors = to_depth.astype(np.result_type(values, np.float32))[..., None]
    greatest = values[..., 0, :] * factors[..., 0, :]
    falls = np.zeros_like(greatest, bool)
    for i in range(1, values.shape[-2]):
        depth = values[..., i, :] * factors[..., i, :]
        np.fmax(greatest, depth, out=greatest)
        depth *= 1 + _ROUNDING
        falls |= depth < greatest
    return np.asarray(falls.any(axis=-1))


def _misfits(site: Cells) -> Cells:
    """Whether the mean lies far off, and whether a ratio does, or lies half as far."""
    mean, lcv, t3 = (site[name] for name in MOMENTS)
    error = SPREAD * np.fmax(site["lcv"], lcv) * np.maximum(site["index_value"], mean)
    far = abs(mean - site["index_value"]) * np.sqrt(site["weight"]) > _FAR * error
    of_lcv = abs(np.log(site["lcv"] / lcv)) / (_UNSHARED * LCV_VARIANCE) ** 0.5
    errors = np.maximum(of_lcv, abs(site["t3"] - t3) / _T3_VARIANCE**0.5) * np.sqrt(site["count"])
    return {"far": far, "strays": errors > _FAR, "leans": errors > _FAR / 2}
