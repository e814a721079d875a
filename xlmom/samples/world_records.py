"""The greatest rains that have been measured, and the samples that claim more."""

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import Attrs
from xlmom.core.quantities import nonnegative_in
from xlmom.core.units import conversion, kind_of
from xlmom.samples.spans import DURATION, are_depths, hours_in

# In hours and in mm.
_RECORDS = {1 / 60: 38, 0.25: 198, 1: 401, 12: 1144, 24: 1825, 48: 2493, 72: 3930, 96: 4936}
_RECORDS |= {8760: 26470}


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
