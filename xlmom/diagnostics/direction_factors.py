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
_LARGE_ADJUSTMENT = 0.2


def direction_factors(data: Data, overall: Data, return_period: Numbers) -> xr.Dataset:
    """Tabulate each sector's return level as a share of the level for all directions."""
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
    fitted_levels, overall_level, level = _reconcile_levels(fit, overall, periods)
    *_, rarer = _reconcile_levels(fit, overall, mixed.shared_period(periods, fit.sizes["sector"]))
    columns = {
        "factor": level / overall_level.variable,
        "equal_risk_factor": rarer / overall_level.variable,
        "level": level,
        "adjustment": level / fitted_levels.variable.where(fitted_levels.variable > 0),
        "all_directions": overall_level.variable,
        "status": fitted_levels["status"].variable | overall_level["status"].variable,
    }
    if level.chunks is None and (
        far := int((abs(columns["adjustment"] - 1) > _LARGE_ADJUSTMENT).sum())
    ):
        warn(
            say(
                "{far:,} of {size:,} sectors' levels had to move by over {share:.0%} to agree "
                "with all directions: see 'adjustment'. Check that both fits are of the same "
                "record, and try fewer sectors, or a family with two parameters.",
                far=far,
                size=level.size,
                share=_LARGE_ADJUSTMENT,
            )
        )
    table = table_of(
        columns, _DESCRIPTIONS, inherit_sample_attrs(fit), coords_without(fitted_levels, ["status"])
    )
    return table.transpose(*fitted_levels.dims)


def _reconcile_levels(
    fit: xr.Dataset, overall: xr.Dataset, periods: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.Variable]:
    """Give the sectors' fitted levels, the overall level, and the sectors' that agree with it."""
    fitted_levels = values.return_level(fit, periods)
    if set(overall["family"].dims) <= set(fitted_levels.dims):
        overall_level = values.return_level(overall, periods)
    else:
        overall_level = mixed.return_level(overall, periods, "storm_type")
    overall_level = match_labels(
        in_units(overall_level, fitted_levels.attrs.get("units"), "The fit for all directions"),
        fitted_levels,
    )
    together = mixed.return_level(fit, periods, "sector").variable
    raised = fitted_levels.variable * np.fmax(overall_level.variable / together, 1)
    return (
        fitted_levels,
        overall_level,
        raised.where(raised < overall_level.variable, overall_level.variable + 0 * raised),
    )
