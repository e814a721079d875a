"""Values that their producer marks as unusable, by a variable of flags (CF 3.4 and 3.5)."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xlmom.core.status import Status

_UNUSABLE = re.compile(
    r"(?i)(^|_)(bad|fail(ed|ure)?|invalid|erroneous|wrong|rejected|unusable|missing|forecast|"
    r"do_not_use)(_|$)"
)
_DENIED_OR_MENDED = re.compile(r"(?i)^no[tn]?_|filled|interpolated|replaced|corrected|estimated")


def mask_unusable(data: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """Put NaN in these variables where their ``ancillary_variables`` say bad or failed."""
    for name in names:
        values = data.variables[name]
        for flag_name in str(values.attrs.get("ancillary_variables", "")).split():
            flags = data.variables.get(flag_name)
            if flags is not None and flags.dtype.kind in "iuf" and {*flags.dims} <= {*values.dims}:
                for unusable in _unusable_by_meaning(flags):
                    values = values.copy(deep=False, data=values.where(~unusable).data)
                    data = data.assign({name: values})
    return data


def _unusable_by_meaning(flags: xr.Variable) -> list[xr.Variable]:
    """Say where the flags have each meaning that rules a value out."""
    meanings = str(flags.attrs.get("flag_meanings", "")).split()
    masks = np.ravel(flags.attrs.get("flag_masks", [-1] * len(meanings)))
    codes = np.ravel(flags.attrs.get("flag_values", masks))
    if {masks.dtype.kind, codes.dtype.kind} - set("iuf"):
        return []
    return [
        flags.notnull() & (flags.fillna(0).astype(np.int64) & int(mask) == int(code))
        for meaning, mask, code in zip(meanings, masks, codes, strict=False)
        if _UNUSABLE.search(meaning)
        and not _DENIED_OR_MENDED.search(meaning)
        and meaning.upper() not in Status.__members__  # the status of xlmom's own results
    ]
