"""The variables of NetCDF and Zarr, read chunk by chunk, with NaN for all that marks a gap.

xarray masks ``_FillValue`` and ``missing_value``. CF (2.5.1) and the netCDF4 library also mask what
lies outside a valid range, and the type's default fill.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from netCDF4 import default_fillvals

from xlmom.core.errors import InputError
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.gap_codes import NOT_MISSING, how_to_keep, implausible_codes
from xlmom.core.metadata import RANGES
from xlmom.core.quantities import is_nonnegative, names_of
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.language import say

_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_NOT_MEASURED = {"flag_values", "flag_masks", "sample_dimension", "instance_dimension", "cf_role"}


@dataclass(frozen=True)
class Gaps:
    """The range and the codes that mark a variable's gaps, in the units of its unpacked values."""

    low: float = -np.inf
    high: float = np.inf
    #: Each with the distance within which a value counts as that code.
    codes: tuple[tuple[float, float], ...] = ()
    #: Those of the codes that nothing declares, so that the user should hear of them.
    undeclared: tuple[float, ...] = ()

    def mask(self, values: Array) -> tuple[Array, list[float]]:
        """Give the values with NaN for their gaps, and the undeclared codes among them."""
        least, most = (end.reduce(values, None, initial=np.nan) for end in (np.fmin, np.fmax))
        codes = [(code, near) for code, near in self.codes if least - near <= code <= most + near]
        if not (codes or least < self.low or most > self.high):
            return values, []
        gaps, undeclared = (values < self.low) | (values > self.high), []
        for code, near in codes:
            is_code = (np.abs(values - code) <= near) & ~gaps
            gaps |= is_code
            if code in self.undeclared and is_code.any():
                undeclared.append(code)
        return np.where(gaps, np.nan, values), undeclared


class _Source:
    """The array that dask reads from. It masks each chunk, and raises or notes as it does so."""

    def __init__(
        self, name: str, variable: xr.Variable, path: Path, gaps: Gaps | None, options: Options
    ) -> None:
        self.name, self.variable, self.path, self.gaps = name, variable, path, gaps
        self.shape, self.ndim = variable.shape, variable.ndim
        self.dtype = variable.dtype if gaps is None else np.result_type(variable.dtype, np.float32)
        # Spelled now, as other threads do not know whether a command is running.
        self.note, self.way_out = options.note, how_to_keep()

    def __getitem__(self, key: tuple[slice | int | Array, ...]) -> Array:
        """Read and mask one chunk."""
        try:
            values = self.variable[key].to_numpy().astype(self.dtype, copy=False)
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            raise InputError(
                f"{self.path.name} is damaged: a chunk of {self.name!r} cannot be read ({error}). "
                "Copy it again."
            ) from None
        if self.gaps is None:
            return values
        values, undeclared = self.gaps.mask(values)
        for code in undeclared:
            self.note(
                say(
                    "Took {code:.7g} in {name!r} as a code for a gap. {way_out}",
                    code=code,
                    name=self.name,
                    way_out=self.way_out,
                )
            )
        return values


def mask_lazily(
    data: xr.Dataset, path: Path, options: Options, search_size: int | None
) -> xr.Dataset:
    """Make the variables lazy, with NaN for their gaps.

    Those of up to ``search_size`` values are searched for codes at once. With None, nothing is
    masked but what xarray has masked.
    """
    variables = {}
    for name, variable in data.variables.items():
        if options.not_missing and name in data.data_vars:
            variable.attrs[NOT_MISSING] = options.not_missing
        lazy = variable.copy(deep=False)
        if name not in data.indexes:
            lazy.data = _wrap_values(
                str(name), variable, name in data.coords, path, options, search_size
            )
        if variable.dtype.kind in "iuf":
            lazy.attrs = {key: value for key, value in variable.attrs.items() if key not in RANGES}
            lazy.encoding = {key: value for key, value in lazy.encoding.items() if key == "bounds"}
        # In the encoding, the name of the mapping would not outlive arithmetic.
        if "grid_mapping" in variable.encoding:
            lazy.encoding.pop("grid_mapping", None)
            lazy.attrs["grid_mapping"] = variable.encoding["grid_mapping"]
        variables[name] = lazy
    coords = {name: variables.pop(name) for name in data.coords}
    return xr.Dataset(variables, coords, data.attrs)


def is_unwritten(variable: xr.Variable) -> Array:
    """Mark the values of an undecoded coordinate that were never written."""
    values = variable.to_numpy()
    fills = [variable.attrs.get("_FillValue"), default_fillvals.get(values.dtype.str[1:])]
    return np.isnan(values) | np.isin(values, [fill for fill in fills if fill is not None])


def _wrap_values(
    name: str,
    variable: xr.Variable,
    is_coord: bool,
    path: Path,
    options: Options,
    search_size: int | None,
) -> Array | dask.array.Array:
    """Return a variable's values: in memory for labels, and otherwise as a dask array."""
    kind, everything, gaps = variable.dtype.kind, (slice(None),) * variable.ndim, None
    if search_size is not None and kind in "iuf" and _NOT_MEASURED.isdisjoint(variable.attrs):
        if not is_coord and variable.ndim:
            gaps = _find_gaps(name, variable, path, options)
        elif kind == "f":
            gaps = Gaps(codes=((float(default_fillvals["f8"]), 0),))
    source = _Source(name, variable, path, gaps, options)
    if kind in "OSUT" or variable.ndim == 0 or (is_coord and variable.ndim == 1):
        return source[everything]
    # Codes of stations, and the like, stay whole numbers unless they have gaps.
    if variable.ndim == 1 and kind in "iu" and not np.isnan(source[everything]).any():
        source = _Source(name, variable, path, None, options)
    elif gaps and variable.size <= (search_size or 0):
        source[everything]
    chunks = variable.encoding.get("preferred_chunks") if path.is_dir() else None
    return dask.array.from_array(
        source,
        tuple(chunks[dim] for dim in variable.dims) if chunks else "auto" if variable.size else -1,
        name=f"read-{name}-{tokenize(str(path.resolve()), path.stat().st_mtime_ns, gaps)}",
        fancy=False,
        meta=np.empty((0,) * variable.ndim, source.dtype),
    )


def _find_gaps(name: str, variable: xr.Variable, path: Path, options: Options) -> Gaps:
    """Collect the codes and the valid range of a variable."""
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    precision = 1e-7 if np.float32 in (stored, variable.dtype) else 0
    template = xr.DataArray(name=name, attrs=variable.attrs)
    undeclared = [code for code in implausible_codes(template) if code not in options.codes]
    half_step = _packing_step(variable) / 2
    codes = [(code, max(half_step, precision * abs(code))) for code in options.codes]
    # Packing moves a code. Only where nothing real lies near it can that be allowed for.
    nonnegative = is_nonnegative(names_of(template), variable.attrs.get("units"))
    codes += [
        (code, max(min(half_step, -code / 10) if nonnegative else 0, 1e-7 * abs(code)))
        for code in undeclared
    ]
    declared = {"_FillValue", "_Unsigned"} & set(variable.encoding)
    # Zarr has no default fill. That of floats is no measurement anywhere.
    if stored.kind == "f" or not (declared or path.is_dir()):
        fill = _unpack(cast(float, default_fillvals.get(stored.str[1:], np.nan)), variable)
        if stored.itemsize > 1:
            codes.insert(0, (fill, 0))
            undeclared = [code for code in undeclared if code != fill]
        elif fill not in [*options.not_missing, *options.codes]:  # a byte has few values to spare
            codes.append((fill, 0))
            undeclared.append(fill)
    # Release 0.1.0 left the range of a series on its extremes, even on those of sums.
    low, high = (
        (-np.inf, np.inf) if BLOCK_EXTREME in variable.attrs else _valid_range(variable, stored)
    )
    if np.isfinite([low, high]).any():
        options.note(
            say(
                "Values of {name!r} outside its valid range, {low:.7g} to {high:.7g}, are gaps.",
                name=name,
                low=low,
                high=high,
            )
        )
    return Gaps(low, high, tuple(codes), tuple(undeclared))


def _valid_range(variable: xr.Variable, stored: np.dtype[np.generic]) -> tuple[float, float]:
    """Return a variable's valid range, unpacked."""
    attrs, bounds = variable.attrs, [-np.inf, np.inf]
    stated = np.ravel(attrs.get("valid_range", []))
    limits = stated if len(stated) == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
    is_packed = not {"scale_factor", "add_offset"}.isdisjoint(variable.encoding)
    falling = variable.encoding.get("scale_factor", 1) < 0
    for side, limit in enumerate(np.ravel(np.array(value)) for value in limits):
        if limit.dtype.kind not in "iuf" or len(limit) != 1 or np.isnan(limit[0]):
            continue
        # CF asks for packed limits, in the packed type. Fractional types mean unpacked ones.
        if is_packed and (limit.dtype.kind != "f" or stored.kind == "f"):
            bounds[1 - side if falling else side] = _unpack(limit[0], variable)
        elif "_Unsigned" in variable.encoding and limit.dtype == stored:
            bounds[side] = _unpack(limit[0], variable)
        else:
            bounds[side] = float(limit[0]) + (side - 0.5) * _packing_step(variable)
    return bounds[0], bounds[1]


def _unpack(number: float, like: xr.Variable) -> float:
    """Unpack a number by xarray's arithmetic, so that it equals unpacked values to the last bit."""
    stored = np.dtype(like.encoding.get("dtype", like.dtype))
    packing = {key: like.encoding[key] for key in _PACKING if key in like.encoding}
    if stored.kind != "f" and "_Unsigned" not in packing:
        number = min(max(int(number), np.iinfo(stored).min), np.iinfo(stored).max)
    packed = xr.Variable("one", np.array([number]).astype(stored), packing)
    if not packing:
        return float(packed[0])
    return float(xr.decode_cf(xr.Dataset({"packed": packed}))["packed"][0])


def _packing_step(variable: xr.Variable) -> float:
    """Return the step between the values that packing can give."""
    is_whole = np.dtype(variable.encoding.get("dtype", float)).kind in "iu"
    return abs(float(variable.encoding.get("scale_factor", 0))) if is_whole else 0
