"""The month in which a year of low flows begins, so that no drought counts in two years."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

#: This share of a site's months count as its dry ones.
_DRY_SHARE = 0.15


def choose_year_start(flows: xr.DataArray, time: Hashable) -> int:
    """Give the month whose first day lies furthest from the dry months of all the sites."""
    lows = flows.reset_coords(drop=True).sortby(time).resample({time: "MS"}).min().compute()
    month = lows[time].dt.month.to_numpy() - 1
    values = lows.transpose(..., time).to_numpy().reshape(-1, len(month))
    values = values[np.isfinite(values).any(axis=1)]
    is_dry = values <= np.nanquantile(values, _DRY_SHARE, axis=1, keepdims=True)
    dry, seen = (np.bincount(month, marks.sum(axis=0), 12) for marks in (is_dry, ~np.isnan(values)))
    # From the start of each month to the middle of each other, round the year.
    months_apart = np.abs((np.arange(12) + 0.5 - np.arange(12)[:, None] + 6) % 12 - 6)
    return int(np.argmin(np.exp(-months_apart) @ (dry / seen.clip(min=1)))) + 1
