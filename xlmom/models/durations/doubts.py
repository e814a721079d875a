"""What maxima of several durations show to be wrong with themselves, or with their model."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.core.errors import warn
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import conversion, kind_of
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.sliding import SLIDING
from xlmom.samples.spans import DURATION

# A fall of less than this share is rounding.
_ROUNDING = 1e-3
# The greatest rains that have been measured, in hours and in mm. The last extends them.
_RECORDS = {1 / 60: 38, 0.25: 198, 1: 401, 12: 1144, 24: 1825, 48: 2493, 72: 3930, 96: 4936}
_RECORDS |= {8760: 26470}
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


def beyond_records(sample: Sample, hours: xr.Variable, depths: bool) -> xr.Variable:
    """`Status.IMPOSSIBLE_VALUE` at sites with more rain than has fallen anywhere."""
    if sample.values is None:
        return xr.Variable((), STATUS_TYPE(0))
    limit = world_records(hours, sample.described.get("sample_units"), depths)
    return flag((sample.columns["sample_max"] > limit).any(DURATION), Status.IMPOSSIBLE_VALUE)


def world_records(hours: xr.Variable, units: object, depths: bool) -> xr.Variable:
    """In these units; infinite if they are not those of rain."""
    to_mm = conversion(units, "mm" if depths else "mm/h")
    if kind_of(units) not in ("depth", "intensity") or not to_mm:
        return hours * np.inf
    record = np.exp(np.interp(np.log(hours.data), *np.log(list(_RECORDS.items())).T))
    return hours.copy(data=record) / (to_mm.scale * (1 if depths else hours))


def misfit(model: Variables, site: Variables, ratios: Variables) -> xr.Variable:
    """Where the model's `MOMENTS` lie far from those of a duration's own values.

    ``ratios`` has the site's or the region's ``lcv`` and ``t3``, and their independent ``count``.
    """
    inputs = model | {name: site[name] for name in ("index_value", "weight")} | ratios
    found = cellwise(_misfits, inputs, dict.fromkeys(["far", "strays", "leans"], bool))
    # Once one duration refutes the shared curve, less evidence condemns the others.
    wrong = found["far"] | (found["leans"] & found["strays"].any(DURATION))
    return flag(wrong, Status.DURATION_MODEL_MISFIT)


def warn_of(fit: xr.Dataset, own: xr.Variable) -> None:
    """Of the sites' own bits, if they are in memory."""
    texts = {
        Status.IMPOSSIBLE_VALUE: "Some values exceed the world's record rain for their duration. "
        "Check the units, and mask what is wrong: it spoils all durations, and a whole region.",
        Status.DEPTH_FALLS_WITH_DURATION: "In some years a longer duration has a smaller depth "
        "than a shorter one. Check those years, and that the units tell depths from intensities.",
    }
    for bit, text in texts.items() if own.chunks is None else ():
        if count := np.count_nonzero(found := own.to_numpy() & bit):
            where = f" at {count:,} of {own.size:,} sites" if own.ndim else ""
            if own.ndim == 1 and own.dims[0] in fit.coords:
                names = fit[own.dims[0]].to_numpy()[found > 0]
                where += f": {', '.join(map(str, names[:5]))}{' …' * (len(names) > 5)}"
            warn(f"{text} (Status {Status.describe(bit)}{where}.)")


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
