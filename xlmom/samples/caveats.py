"""Signs that a sample is not what a fit takes it for, and values that cannot be.

Among those values are rains greater than any that has been measured.
"""

from functools import reduce
from operator import or_

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, along, cellwise
from xlmom.core.compiled import compiled
from xlmom.core.errors import InputError, StatusWarning, option, warn
from xlmom.core.metadata import Attrs, inherit_sample_attrs, status_attrs, with_attrs
from xlmom.core.quantities import HUGE, nonnegative_in
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import conversion, kind_of
from xlmom.language import say
from xlmom.samples.excess import are_peaks
from xlmom.samples.lmoments import COUNTED, SPANNED
from xlmom.samples.spans import DURATION, are_depths, hours_in

# A counter with a year of days or more is longer than any measured record of years. One that is
# shorter than the other limit cannot show persistence for sure.
_MOST_YEARS, _FEWEST_TO_TEST = 359, 100
# Water years put two annual extremes into some calendar years.
_SLACK = 1.1
# Peaks crowd at their threshold. These start further from it than half their mean excess over the
# least, and than exponential ones do once in a million samples.
_WIDEST_GAP, _LEAST_CHANCE = 0.5, 1e-6
# The share of sites without seasons that are taken to have them.
_SEASONS_BY_CHANCE = 0.001
# Packing and models leave zeros negative by up to this share of the greatest value.
_ROUNDING = 1e-3

_STATUS = {"status": STATUS_TYPE}

# In hours and in mm.
_RECORDS = {1 / 60: 38, 0.25: 198, 1: 401, 12: 1144, 24: 1825, 48: 2493, 72: 3930, 96: 4936}
_RECORDS |= {8760: 26470}


def table_attrs(table: xr.Dataset) -> Attrs:
    """Describe the sample behind a table. One from elsewhere may have its units on the mean."""
    units = table["l1"].attrs.get("units")
    return ({} if units is None else {"sample_units": units}) | inherit_sample_attrs(table)


def caveats_of(
    table: xr.Dataset,
    columns: Variables,
    values: xr.Variable | None,
    sign: int,
    assumed: bool,
    months: Array | None = None,
) -> xr.Variable | None:
    """Give the bits of ``status`` that cast doubt on a sample, or None if there are none.

    ``assumed`` says that the user gave no ``per_year``. ``months`` holds the month of each value,
    if a year has several blocks.
    """
    statuses = [_impossible_values(columns, nonnegative_in(table_attrs(table)))]
    if are_peaks(table):
        nearest = columns.get("sample_min" if sign > 0 else "sample_max")
        if nearest is not None:
            inputs = {"nearest": nearest, "threshold": table["threshold"].variable}
            inputs |= {name: columns[name] for name in ("l1", "n")}
            if values is None:
                away = cellwise(_away_from_threshold, inputs, _STATUS, sign=sign)
            else:
                away = along(_away_by_values, values, values.dims[-1:], _STATUS, inputs, sign=sign)
            statuses.append(away["status"])
    elif assumed and "per_year" in table.variables:
        length = table["per_year"].attrs.get(COUNTED, 0)
        most = _SLACK * span if (span := table["per_year"].attrs.get(SPANNED)) else _MOST_YEARS
        if length > most:
            statuses.append(flag(columns["n"] > most, Status.NOT_ANNUAL))
        if length >= _FEWEST_TO_TEST and values is not None:
            median = {"median": columns["sample_median"]}
            statuses.append(
                along(_flag_persistent, values, values.dims[-1:], _STATUS, median)["status"]
            )
        if months is not None and values is not None:
            for check in _flag_absent_blocks, _flag_seasonal:
                bits = along(check, values, values.dims[-1:], _STATUS, months=months)
                statuses.append(bits["status"])
    raised = [status for status in statuses if status.chunks is not None or status.any()]
    return reduce(or_, raised) if raised else None


def has_stray_negative(columns: Variables) -> xr.Variable:
    """Mark the sites with a value well below zero among positive ones, as an unknown code gives."""
    greatest = columns.get("sample_max", columns["l1"])
    return (greatest > 0) & (columns["sample_min"] < -_ROUNDING * greatest)


def threshold_of_peaks(
    stated: xr.Variable, columns: Variables, values: xr.Variable | None, caveats: xr.Variable | None
) -> xr.Variable:
    """Give the ``stated`` threshold, or an estimate where the peaks do not start at it.

    Troughs must have been negated. The estimate is unbiased for exponential excesses.
    """
    if caveats is None or "sample_min" not in columns:
        return stated
    least = columns["sample_min"]
    gap = (columns["l1"] - least) / (columns["n"] - 1)
    if values is not None:
        # Rounded peaks tie at their least value, which stands for half a step either way.
        dim = values.dims[-1:]
        step = values.where(values > least, np.inf).min(dim) - least
        is_rounded = ((values == least).sum(dim) > 1) & (step < np.inf)
        gap = xr.where(is_rounded & (step / 2 > gap), step / 2, gap)
    # Values that crowd at their greatest were negated, and have no threshold below them.
    estimate = (least - gap).where(columns["t3"] > 0)
    return xr.where(caveats & int(Status.AWAY_FROM_THRESHOLD) > 0, estimate, stated)


def with_impossible_values(table: xr.Dataset) -> xr.Dataset:
    """Add to the ``status`` of a table of L-moments the sites that have impossible values."""
    columns = {str(name): column for name, column in table.data_vars.variables.items()}
    status = columns["status"] | _impossible_values(columns, nonnegative_in(table.attrs))
    return table.assign(status=with_attrs(status, status_attrs()))


def with_impossible_levels(
    status: xr.Variable, levels: xr.Variable, nonnegative: xr.Variable
) -> xr.Variable:
    """Add to a status the levels that are absurdly large, or negative where they cannot be."""
    if _are_within(levels, levels, 0):
        return status
    inputs = {"level": levels, "nonnegative": nonnegative}
    return status | cellwise(_impossible_level, inputs, _STATUS)["status"]


def raise_to_zero(levels: xr.DataArray) -> xr.DataArray:
    """Set to zero the negative levels of a flow, rain or speed, which their status marks."""
    if _are_within(levels.variable, levels.variable, 0):
        return levels
    bits = levels["status"].variable & int(Status.IMPOSSIBLE_LEVEL | Status.IMPOSSIBLE_VALUE)
    negative = (levels.variable < 0) & (bits == int(Status.IMPOSSIBLE_LEVEL))
    return levels.copy(data=levels.variable.where(~negative, 0).data)


def warn_of_status(status: xr.Variable | None, among: int = -1) -> None:
    """Warn of each bit that this module sets, unless the status is lazy."""
    if status is None or status.chunks is not None:
        return
    bits = status.to_numpy()
    if not (present := np.bitwise_or.reduce(bits, None) & among):
        return
    texts = {
        Status.IMPOSSIBLE_VALUE: say(
            "Some values are impossible: negative for a flow, rain or speed, 1e19 and more, or "
            "beyond the world's record rain for their duration. That can leave a site out. Check "
            "the units. If they are codes for gaps, mask them. If the quantity has a sign, say so "
            "in its long_name, as with 'anomaly' or 'negated'."
        ),
        Status.IMPOSSIBLE_LEVEL: say(
            "The fitted curve is impossible at some results. Where it is negative for a flow, "
            "rain or speed, the result is 0. Try a family that ends at zero, such as 'gam', 'ln2' "
            "or 'lp3'."
        ),
        Status.NOT_ANNUAL: say(
            "It is unknown how many values make a year, so return levels are NaN. If the axis "
            "only counts, they are too many or too persistent to be annual extremes: give the "
            "data their dates and take block extremes, or give {per_year}. If some months never "
            "have a value, choose the others with {months}.",
            per_year=option("per_year", 1),
            months=option("months"),
        ),
        Status.SEASONAL: say(
            "The extremes differ between the seasons, so one distribution of all gives no annual "
            "level, and return levels are NaN. Fit annual extremes: take block_maxima() or "
            "block_minima() of these values, or of the series."
        ),
        Status.AWAY_FROM_THRESHOLD: say(
            "The peaks do not start at their threshold, as if they were converted without it, so "
            "it was estimated from them. If you have negated them, there is no fit: give the "
            "other {extreme}.",
            extreme=option("extreme"),
        ),
        Status.INTERVALS_UNUSED: say(
            "The data hold historic floods or intervals that this fit cannot use, so it takes the "
            "gauged values as they are stated. To use them all, fit each site on its own with "
            "{ema} or {ml}, to values that have changed by no more than a factor since they were "
            "read.",
            ema=option("method", "ema"),
            ml=option("method", "ml"),
        ),
    }
    for bit, text in texts.items():
        if present & bit:
            counts = {"count": np.count_nonzero(bits & bit), "total": bits.size}
            count = say(" in {count:,} of {total:,}", **counts) if bits.size > 1 else ""
            warn(f"{text} (Status {Status.describe(bit)}{count}.)", StatusWarning)


def _are_within(least: xr.Variable, greatest: xr.Variable, floor: float) -> bool:
    """Tell whether all values lie from ``floor`` up to `HUGE`, far faster than cell by cell."""
    if least.chunks is not None or greatest.chunks is not None or least.size == 0:
        return False
    low, high = np.fmin.reduce(least.to_numpy(), None), np.fmax.reduce(greatest.to_numpy(), None)
    return bool(low >= floor and high < HUGE)


def _impossible_values(columns: Variables, nonnegative: bool) -> xr.Variable:
    """Flag the sites whose least or greatest value is impossible."""
    sample_range = {name: columns.get(name, columns["l1"]) for name in ("sample_min", "sample_max")}
    floor = 0 if nonnegative else -HUGE
    if _are_within(sample_range["sample_min"], sample_range["sample_max"], floor):
        return xr.Variable((), STATUS_TYPE(0))
    return cellwise(_impossible_value, sample_range, _STATUS, floor=floor)["status"]


def _impossible_value(row: Cells, floor: float) -> Array:
    """Flag the cells with an impossible finite value. Infinite ones have a bit of their own."""
    least, greatest = row["sample_min"], row["sample_max"]
    wrong = ((least < floor) | (greatest >= HUGE)) & np.isfinite(greatest - least)
    return flag(wrong, Status.IMPOSSIBLE_VALUE)


def _impossible_level(cells: Cells) -> Array:
    """Flag the impossible levels. An infinite one only says that the family has no bound."""
    level, size = cells["level"], np.abs(cells["level"])
    wrong = ((level < 0) & (cells["nonnegative"] == 1)) | ((size >= HUGE) & (size < np.inf))
    return flag(wrong, Status.IMPOSSIBLE_LEVEL)


def _away_by_values(values: Array, sign: int, **row: Array) -> Array:
    """Flag peaks that start away from their threshold, by more than their rounding explains."""
    widest = np.full(len(values), _WIDEST_GAP)
    for i in np.flatnonzero(_away_from_threshold(row, sign, 0)):
        least = np.unique(sign * values[i, np.isfinite(values[i])])[:5]
        if len(least) == 5:
            spacing = np.ptp(least) / 4 / abs(row["l1"][i] - row["nearest"][i])
            widest[i] = min(_WIDEST_GAP, 3 * spacing)
    return _away_from_threshold(row, sign, widest)


def _away_from_threshold(row: Cells, sign: int, widest: Array | float = _WIDEST_GAP) -> Array:
    """Flag the cells whose nearest peak lies beyond the threshold, or too far short of it."""
    gap = (row["nearest"] - row["threshold"]) / np.abs(row["l1"] - row["nearest"]) * sign
    unlikely = (1 + gap) ** (1 - row["n"]) < _LEAST_CHANCE
    wrong = (gap < -1e-4) | ((gap > widest) & (gap < np.inf) & unlikely)
    return flag(wrong, Status.AWAY_FROM_THRESHOLD)


def _flag_absent_blocks(values: Array, months: Array) -> Array:
    """Flag the cells in which a block of the year never has a value, though another has three."""
    counts = [np.count_nonzero(~np.isnan(values[:, months == m]), 1) for m in np.unique(months)]
    return flag((np.min(counts, 0) == 0) & (np.max(counts, 0) >= 3), Status.NOT_ANNUAL)


def _flag_seasonal(values: Array, months: Array) -> Array:
    """Test whether the blocks of the year differ, by the variance of ranks (Conover 1999)."""
    from scipy import stats  # slow to load

    present = ~np.isnan(values)
    ranks = stats.rankdata(np.where(present, values, np.inf), axis=1)
    n = present.sum(axis=1)
    deviations = np.where(present, ranks - (n[:, None] + 1) / 2, 0)
    in_block = (months[:, None] == np.unique(months)).astype(float)
    counts = present @ in_block
    between = np.nansum((deviations @ in_block) ** 2 / counts, axis=1)
    within, blocks = (deviations**2).sum(axis=1) - between, np.count_nonzero(counts, axis=1)
    ratio = between / (blocks - 1) / (within / (n - blocks))
    return flag(special.fdtrc(blocks - 1, n - blocks, ratio) < _SEASONS_BY_CHANCE, Status.SEASONAL)


def _flag_persistent(values: Array, median: Array) -> Array:
    """Flag persistent series, by Wald and Wolfowitz's (1940) runs above the median."""
    pairs, above, crossings = _count_crossings(np.ascontiguousarray(values), np.array(median))
    correlation = 1 - crossings / (2 * above * (1 - above / pairs))
    sure = (pairs >= _FEWEST_TO_TEST - 1) & (correlation > np.maximum(5 / np.sqrt(pairs), 0.2))
    return flag(sure & (crossings > 1), Status.NOT_ANNUAL)  # a sorted list crosses once


@compiled
def _count_crossings(values: Array, median: Array) -> Array:
    """Count each row's adjacent pairs, those that end above the median, and those that cross it."""
    counts = np.zeros((3, len(values)))
    for i in range(len(values)):
        pairs = above = crossings = 0
        for t in range(1, values.shape[1]):
            before, value = values[i, t - 1], values[i, t]
            is_pair = (before == before) & (value == value)
            pairs += is_pair
            above += is_pair & (value > median[i])
            crossings += is_pair & ((value > median[i]) != (before > median[i]))
        counts[0, i], counts[1, i], counts[2, i] = pairs, above, crossings
    return counts


def world_records(data: xr.Dataset | xr.DataArray, described: Attrs) -> xr.Variable | None:
    """Return the record for each duration in the data's units, or None if they are not rain."""
    units = described.get("sample_units")
    if DURATION not in data.coords or kind_of(units) not in ("depth", "intensity"):
        return None
    try:
        hours = hours_in(data[DURATION])
    except InputError:  # mere labels, or counts of steps
        return None
    depths = are_depths(data, units)
    to_mm = conversion(units, "mm" if depths else "mm/h")
    if not to_mm or not nonnegative_in(described):
        return None
    known_hours, known_depths = np.log(list(_RECORDS.items())).T
    record = np.exp(np.interp(np.log(hours.data), known_hours, known_depths, right=np.inf))
    return hours.copy(data=record) / (to_mm.scale * (1 if depths else hours))
