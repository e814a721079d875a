"""Levels by sector that agree with the level for all directions.

No sector's level can pass that level. Nor can the sectors together fall short of it, as storms
that veer through several only make their combined level higher.
"""

import numpy as np
import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, match_labels, quote
from xlmom.core.errors import InputError, warn
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import coords_without, inherit_sample_attrs, table_of
from xlmom.core.units import in_units
from xlmom.diagnostics.directions import SECTOR_COUNT
from xlmom.language import say
from xlmom.models import mixed, values
from xlmom.models.fit import checked_fit

_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "factor": ("direction factor", "1"),
    "equal_risk_factor": ("direction factor at which the sectors share the risk", "1"),
    "level": ("return level of the sector", None),
    "adjustment": ("level over that of the sector's own fit", "1"),
    "all_directions": ("return level for all directions", None),
}
_FAR = 0.2


def direction_factors(data: Data, overall: Data, return_period: Numbers) -> xr.Dataset:
    fit, overall = checked_fit(data, "direction_factors"), checked_fit(overall, "direction_factors")
    dims, others = set(fit["family"].dims), set(overall["family"].dims)
    if "sector" not in dims or "sector" in others or not others <= dims | {"storm_type"}:
        raise InputError(
            "Call direction_factors() on a fit of by_sector(), and give it a fit of the same sites "
            f"for all directions. These run along {quote(dims)} and {quote(others)}."
        )
    count = fit["sector"].attrs.get(SECTOR_COUNT, 0)
    if fit.sizes["sector"] < count:
        raise InputError(
            f"Direction factors need all {count} sectors, which share the risk, and this fit has "
            f"{fit.sizes['sector']}. Select sectors from the result."
        )
    if fit["extreme"].chunks is None and (fit["extreme"] == MINIMA).any():
        raise InputError("Direction factors are for maxima, and this fit is of minima.")
    periods = values.periods_for(fit, return_period)
    own, whole, level = _agreeing(fit, overall, periods)
    *_, rarer = _agreeing(fit, overall, mixed.shared_period(periods, fit.sizes["sector"]))
    found = {
        "factor": level / whole.variable,
        "equal_risk_factor": rarer / whole.variable,
        "level": level,
        "adjustment": level / own.variable.where(own.variable > 0),
        "all_directions": whole.variable,
        "status": own["status"].variable | whole["status"].variable,
    }
    if level.chunks is None and (far := int((abs(found["adjustment"] - 1) > _FAR).sum())):
        warn(
            say(
                "{far:,} of {size:,} sectors' levels had to move by over {share:.0%} to agree "
                "with all directions: see 'adjustment'. Check that both fits are of the same "
                "record, and try fewer sectors, or a family with two parameters.",
                far=far,
                size=level.size,
                share=_FAR,
            )
        )
    table = table_of(
        found, _DESCRIPTIONS, inherit_sample_attrs(fit), coords_without(own, ["status"])
    )
    return table.transpose(*own.dims)


def _agreeing(
    fit: xr.Dataset, overall: xr.Dataset, periods: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.Variable]:
    """The sectors' own levels, that for all directions, and the sectors' once they agree."""
    own = values.return_level(fit, periods)
    if set(overall["family"].dims) <= set(own.dims):
        whole = values.return_level(overall, periods)
    else:
        whole = mixed.return_level(overall, periods, "storm_type")
    whole = match_labels(in_units(whole, own.attrs.get("units"), "The fit for all directions"), own)
    together = mixed.return_level(fit, periods, "sector").variable
    raised = own.variable * np.fmax(whole.variable / together, 1)
    return own, whole, raised.where(raised < whole.variable, whole.variable + 0 * raised)
