"""Codes for a gap that nothing declares, such as −999, 9999 or 32767.

A code may also be a measurement. In a short sample, such as annual maxima, each value counts, so a
code is judged by the site's other values. A long series can spare a value, and may never be in
memory as a whole, so there a code is judged by what the series measures, and by the values next to
it.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import in_one_chunk
from xlmom.core.compiled import compiled
from xlmom.core.errors import advice, option, warn
from xlmom.core.quantities import HUGE, is_nonnegative, names_of
from xlmom.core.types import Array
from xlmom.core.units import conversion, kind_of
from xlmom.language import say

#: The attribute that lists the values which are real though they look like codes, or is "all".
NOT_MISSING = "not_missing"
#: More values than this at a site make a series. A century of monthly maxima is still a sample.
LONGEST_SAMPLE = 1500

_EITHER_SIGN = [
    *(99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999),
    *(888, 888.8, 7777, 8888, 8888.8, 32766, 32767, 65535, 2147483647, 1e15, 1e20),
    *(3276.6, 3276.7, 6553.5),  # the ends of 16 bits, in tenths
]
_CODES = np.r_[_EITHER_SIGN, np.negative(_EITHER_SIGN), -777, -998, -9998, -3276.8, -32768]
# These are ordinary values of whatever has a sign.
_SHORT_CODES = np.array([-1, -9, -9.9, -9.99])
# From these values up, a code is far likelier than a measurement of one time step.
_CEILINGS = {"speed": (90, "m/s"), "temperature": (70, "degC"), "depth": (995, "mm")}
# A code is a gap if it is this many times the site's other values, or is repeated this often.
APART, REPEATED = 1.5, 3
# Packing and models leave zeros slightly negative. No code in use lies above this.
_GREATEST_NEGATIVE_CODE = -0.099
_TILE = 256


def mask_gap_codes(
    data: xr.DataArray, dims: Sequence[Hashable], negatives: bool = False
) -> xr.DataArray:
    """Replace the codes for a gap by NaN, in a sample or a series that runs along ``dims``.

    With ``negatives``, any stray negative value of a flow, rain or speed is a code too. That is for
    raw series, whose sums and extremes would hide it from the checks of a fit.
    """
    negatives = negatives and _is_nonnegative(data) and len(codes_for(data)) > 0
    if is_short(data, dims):
        masked = mask_outlying_codes(data, dims)
        if negatives:
            masked = _mask_series(masked, dims[-1], np.empty(0), negatives)
    else:
        masked = _mask_series(data, dims[-1], implausible_codes(data, is_series=True), negatives)
    if masked is not data and data.chunks is None:
        warn(describe_masked(data, masked))
    return masked


def is_short(data: xr.DataArray, dims: Sequence[Hashable]) -> bool:
    """Whether each site has so few values that its codes are judged by the others."""
    return math.prod(data.sizes.get(dim, 1) for dim in dims) <= LONGEST_SAMPLE


def implausible_codes(data: xr.DataArray, is_series: bool = False) -> Array:
    """The codes that are gaps wherever they stand in data of this name and these units."""
    units = data.attrs.get("units")
    kind, nonnegative = kind_of(units), _is_nonnegative(data)
    low = 0 if nonnegative else -99 if kind == "temperature" else -99.9
    # Floods, pressures in Pa, volumes and the like pass through the long codes.
    may_be_large = bool(units) and kind in (None, "volume", "flow")
    high = 1e15 if may_be_large and not is_series else 9999.0
    if is_series and _has_ceiling(data):
        ceiling, ceiling_units = _CEILINGS[str(kind)]
        convert = conversion(ceiling_units, units)
        high = min(high, convert(float(ceiling))) if convert else high
    codes = codes_for(data)
    return codes[(codes <= low) | (codes >= high)]


def mask_codes(data: xr.DataArray, codes: Array) -> xr.DataArray:
    """Replace these codes, and absurdly large values, by NaN."""
    mask = partial(_mask_anywhere, codes=codes.astype(np.float32))
    if data.chunks is not None:
        return _with_values(data, data.astype(_float_type(data)).data.map_blocks(mask))
    values = data.to_numpy()
    masked = mask(values)
    return data if masked is values else _with_values(data, masked)


def mask_outlying_codes(data: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    """Replace by NaN the codes that lie beyond a site's other values, and far off or repeated."""
    dims = [dim for dim in dims if dim in data.dims]
    mask = partial(_mask_outlying, codes=codes_for(data).astype(np.float32), ndim=len(dims))
    rows = in_one_chunk(data.variable, dims).transpose(..., *dims)
    if data.chunks is not None:
        masked = rows.astype(_float_type(data)).data.map_blocks(mask)
        lazy = xr.Variable(rows.dims, masked).transpose(*data.dims).chunk(data.variable.chunksizes)
        return _with_values(data, lazy.data)
    values = rows.to_numpy()
    if (masked := mask(values)) is values:
        return data
    return _with_values(data, xr.Variable(rows.dims, masked).transpose(*data.dims).data)


def may_hold_codes(data: xr.DataArray, dims: Sequence[Hashable], *extremes: xr.Variable) -> bool:
    """Whether `mask_gap_codes` is needed, given each site's least and greatest value."""
    if data.chunks is not None or not is_short(data, dims):
        return True
    return any(
        _holds_any(extreme.to_numpy(), codes_for(data).astype(np.float32)) for extreme in extremes
    )


def describe_masked(data: xr.DataArray, masked: xr.DataArray) -> str:
    """Say which codes became gaps, and how to keep them."""
    codes, counts = np.unique(
        data.to_numpy()[(masked.isnull() & data.notnull()).to_numpy()], return_counts=True
    )
    listing = ", ".join(f"{n:,} × {code:.7g}" for code, n in zip(codes[:5], counts, strict=False))
    return say(
        "Took {listing} in {value!r} as codes for a gap. {other}",
        listing=listing,
        value=data.name or "the data",
        other=how_to_keep(),
    )


def how_to_keep() -> str:
    """Say how a user keeps a real value that looks like a code."""
    return advice(
        say(
            "If such a value is real, list it in {value}= of read(), or in the data's attribute "
            "{value!r}.",
            value=NOT_MISSING,
        ),
        say("If such a value is real, give it as {option}.", option=option(NOT_MISSING)),
    )


def codes_for(data: xr.DataArray) -> Array:
    """List the values that may be codes in these data."""
    codes = np.r_[_CODES, _SHORT_CODES] if _is_nonnegative(data) else _CODES
    real = data.attrs.get(NOT_MISSING, [])
    if isinstance(real, str) and real == "all":
        return codes[:0]
    return codes[~np.isin(codes.astype(np.float32), np.asarray(real, np.float32))]


def _mask_series(
    series: xr.DataArray, time: Hashable, codes: Array, negatives: bool
) -> xr.DataArray:
    """Replace by NaN these codes in a series and, with ``negatives``, its stray negative values."""
    if time not in series.dims:
        return mask_codes(series, codes)
    axis, spares_large = series.dims.index(time), not _has_ceiling(series)
    mask = partial(
        _mask_along,
        axis=axis,
        codes=codes.astype(np.float32),
        spares_large=spares_large,
        real_negatives=np.array(series.attrs.get(NOT_MISSING, []), "f4") if negatives else None,
    )
    if series.chunks is not None:
        lazy = series.astype(_float_type(series)).data
        if len(lazy.chunks[axis]) > 1 and (spares_large or negatives):
            return _with_values(series, _mask_across_chunks(mask, lazy, axis))
        return _with_values(series, lazy.map_blocks(mask, meta=lazy._meta))
    values = series.to_numpy()
    masked = mask(values)
    return series if masked is values else _with_values(series, masked)


def _mask_across_chunks(mask: Callable[[Array], Array], lazy: Any, axis: int) -> Any:
    """Mask each chunk, with the rows before and after it.

    Dask's ``map_overlap`` would copy every chunk, and read a store once more for each edge.
    """
    import dask.array as da

    lazy = lazy.rechunk({axis: tuple(filter(None, lazy.chunks[axis]))})
    rows = [(1,) * len(sizes) if i == axis else sizes for i, sizes in enumerate(lazy.chunks)]
    first, last = (
        da.moveaxis(lazy.map_blocks(np.take, [at], axis, chunks=rows, meta=lazy._meta), axis, 0)
        for at in (0, -1)
    )
    around = da.concatenate([first[:1], last[:-1]]), da.concatenate([first[1:], last[-1:]])
    around = tuple(da.moveaxis(row, 0, axis) for row in around)
    kernel = partial(_mask_between, mask, axis)
    return da.map_blocks(kernel, lazy, *around, chunks=lazy.chunks, meta=lazy._meta)


def _mask_between(
    mask: Callable[[Array], Array], axis: int, values: Array, before: Array, after: Array
) -> Array:
    if mask(values) is values:  # neighbours can only spare a value
        return values
    masked = mask(np.concatenate([before, values, after], axis))
    return masked.take(range(1, values.shape[axis] + 1), axis)


def _has_ceiling(data: xr.DataArray) -> bool:
    """Whether it is a speed, rain or a temperature."""
    kind = kind_of(data.attrs.get("units"))
    return kind == "temperature" or (kind in _CEILINGS and _is_nonnegative(data))


def _is_nonnegative(data: xr.DataArray) -> bool:
    return is_nonnegative(names_of(data), data.attrs.get("units"))


def _float_type(values: Array | xr.DataArray) -> np.dtype[np.floating]:
    return np.result_type(values.dtype, np.float32)


def _with_values(data: xr.DataArray, values: Array) -> xr.DataArray:
    return data.copy(deep=False, data=values)


def _flat(values: Array) -> Array:
    """The values in the order in which memory holds them, as floats."""
    return values.ravel("K").astype(_float_type(values), copy=False)


def _holds_any(values: Array, codes: Array, floor: float = -np.inf) -> bool:
    """Tell whether any value is one of the codes, or lies at or below the ``floor``."""
    flat = _flat(values)
    low, high = codes[codes < 0].max(initial=-HUGE), codes[codes > 0].min(initial=HUGE)
    # A little wider, since a code is matched in single precision.
    limits = np.array([max(low, floor), high], flat.dtype) * flat.dtype.type(1 - 1e-6)
    return _any_code(flat, codes, limits[0], limits[1], floor)


def _mask_anywhere(values: Array, codes: Array) -> Array:
    if not _holds_any(values, codes):
        return values
    masked = values.astype(_float_type(values), order="C")
    _erase_codes(masked.reshape(-1), codes)
    return masked


def _mask_along(
    values: Array, axis: int, codes: Array, spares_large: bool, real_negatives: Array | None
) -> Array:
    """Mask the codes in a series, but for those that the values next to them show to be real.

    A large river passes through 9999, so ``spares_large`` keeps a code beside a value nearly as
    large. Unless ``real_negatives`` is None, other negative values are codes too. But a tidal river
    runs backwards at changing rates, so one beside a different negative value stays.
    """
    floor = -np.inf if real_negatives is None else _GREATEST_NEGATIVE_CODE
    if not _holds_any(values, codes, floor):
        return values
    masked = values.astype(_float_type(values), order="C")
    _erase_codes(masked.reshape(-1), codes)
    given, rows = np.moveaxis(values, axis, 0), np.moveaxis(masked, axis, 0)
    is_code = np.isnan(rows) & ~np.isnan(given)
    at = np.nonzero(is_code | (rows <= floor))
    suspects, is_code = given[at], is_code[at]
    is_real = ~is_code & (real_negatives is None or np.isin(np.float32(suspects), real_negatives))
    for step in -1, 1:
        beside = rows[(np.clip(at[0] + step, 0, len(rows) - 1), *at[1:])]
        is_near = spares_large & (beside / suspects > 1 / APART)
        is_real |= np.where(is_code, is_near, (beside <= floor) & (beside != suspects))
    rows[at] = np.where(is_real, suspects, np.nan)
    return values if is_real.all() else masked


def _mask_outlying(values: Array, codes: Array, ndim: int) -> Array:
    if not _holds_any(values, codes):
        return values
    masked = values.astype(_float_type(values), order="C")
    rows = masked.reshape(math.prod(values.shape[: values.ndim - ndim]), -1)
    return masked if _erase_outlying(rows, codes) else values


@compiled
def _is_code(value: float, codes: Array) -> bool:
    single, matches = np.float32(value), 0
    for code in codes:
        matches += code == single
    return matches > 0 or HUGE <= abs(value) < np.inf


@compiled
def _any_code(values: Array, codes: Array, low: float, high: float, floor: float) -> bool:
    """Most tiles lie between ``low`` and ``high``, which one vectorised pass shows."""
    # Memory delivers four distant stretches faster than one.
    quarter = len(values) // 4
    for start in range(0, quarter, _TILE):
        a, b = values[start : min(start + _TILE, quarter)], values[start + quarter :]
        c, d, is_outside = b[quarter:], b[2 * quarter :], False
        for i in range(len(a)):
            is_outside |= (a[i] <= low) | (b[i] <= low) | (c[i] <= low) | (d[i] <= low)
            is_outside |= (a[i] >= high) | (b[i] >= high) | (c[i] >= high) | (d[i] >= high)
        if is_outside:
            for tile in a, b, c, d:
                if _any_code_in_tile(tile[: len(a)], codes, low, high, floor):
                    return True
    return _any_code_in_tile(values[4 * quarter :], codes, low, high, floor)


@compiled
def _any_code_in_tile(tile: Array, codes: Array, low: float, high: float, floor: float) -> bool:
    """Test each value that lies outside ``low`` and ``high``."""
    for value in tile:
        if (value <= low or value >= high) and (value <= floor or _is_code(value, codes)):
            return True
    return False


@compiled
def _erase_codes(values: Array, codes: Array) -> None:
    for i, value in enumerate(values):
        if _is_code(value, codes):
            values[i] = np.nan


@compiled
def _erase_outlying(rows: Array, codes: Array) -> int:
    """Erase each row's outlying codes in place, and count them."""
    erased = 0
    for row in rows:
        for sign in (1.0, -1.0):
            count = 1
            while count > 0:
                count = _erase_end(row, sign, codes)
                erased += count
    return erased


@compiled
def _erase_end(row: Array, sign: float, codes: Array) -> int:
    """Erase the greatest value, or for a ``sign`` of −1 the least, if it is a code for a gap."""
    extreme = 0.0
    for value in row:
        extreme = sign * value if sign * value > extreme else extreme
    if not _is_code(sign * extreme, codes):
        return 0
    count, near, runner_up = 0, 0, 0.0
    for value in row:
        if sign * value == extreme:
            count += 1
        elif value == value and not _is_code(value, codes):
            near += sign * value > extreme / APART
            runner_up = max(runner_up, sign * value)
    # One 99 is too likely a storm in whole km/h or mm, and one −9 a value of a negated sample.
    is_apart = sign * extreme != 99 and (near == 0 if extreme > 10 else runner_up == 0)
    if not (is_apart or (count >= REPEATED and count > near)):
        return 0
    for t, value in enumerate(row):
        if sign * value == extreme:
            row[t] = np.nan
    return count
