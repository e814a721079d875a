"""Return periods as mean intervals between events."""

import numpy as np
import xarray as xr

from xlmom.core.arguments import Numbers, as_argument, require

LONG_NAME = "mean interval between events"
# The annual period of a shorter interval is too close to 1 for its digits.
_SHORTEST = 0.05


def mean_intervals(years: Numbers) -> xr.DataArray:
    """Return periods that count events, not years, as NOAA Atlas 14 and KOSTRA give them.

    Give the result wherever a call takes ``return_period``. A level that events pass once in T
    years on average is passed in a year with the chance 1 − exp(−1/T) (Langbein 1949). T may be a
    year or less; for that, fit `peaks`, since annual maxima say little of such frequent events.

    Returns
    -------
    DataArray
        The annual return periods, labelled by the intervals.

    Examples
    --------
    >>> xlmom.mean_intervals([0.5, 1, 10]).values.round(2)
    array([ 1.16,  1.58, 10.51])
    """
    intervals = as_argument(years, "return_period", {"long_name": LONG_NAME, "units": "year"})
    require(intervals, lambda v: v >= _SHORTEST, f"An interval must be {_SHORTEST} years or more")
    periods = 1 / (0 - np.expm1(-1 / intervals.to_numpy()))
    return xr.DataArray(periods, intervals.coords, intervals.dims, attrs={"units": "year"})


def are_intervals(periods: object) -> bool:
    """Tell whether return periods came from `mean_intervals`."""
    coord = periods.coords.get("return_period") if isinstance(periods, xr.DataArray) else None
    return coord is not None and coord.attrs.get("long_name") == LONG_NAME
