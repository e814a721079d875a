"""The change in design values from one fit to another."""

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError, warn
from xlmom.core.metadata import attrs_for, record_attrs, status_attrs, with_attrs
from xlmom.core.quantities import has_true_zero
from xlmom.core.units import Conversion, conversion
from xlmom.language import say
from xlmom.models import values
from xlmom.models.fit import checked_fit


def change(
    data: Data, later: xr.Dataset, return_period: values.Numbers, with_ratio: bool = False
) -> xr.Dataset:
    """Compare the levels of two fits. Without a true zero they have a ratio only on request."""
    earlier, later = comparable_fits(data, later)
    before, after = (values.return_level(fit, return_period) for fit in (earlier, later))
    period = values.return_period(later, before.drop_attrs(deep=False))
    alike = earlier["extreme"].variable == later["extreme"].variable
    old, new = before.variable, after.variable.where(alike)
    columns = {
        "before": (old, "return level before", None),
        "after": (new, "return level after", None),
        "difference": (new - old, "change in return level", None),
        "ratio": (new / old, "return level after over before", "1"),
        "new_return_period": (period.variable.where(alike), "new return period", "year"),
    }
    if not (with_ratio or has_true_zero(earlier.attrs)):
        del columns["ratio"]
    records = {"before": record_attrs(earlier.attrs), "after": record_attrs(later.attrs)}
    both = {
        k: v for k, v in records["before"].items() if np.array_equal(v, records["after"].get(k, ()))
    }
    climates = any(str(name).startswith("reference_") for name in later.variables)
    if all("sample_period" in record for record in records.values()) and not climates:
        both["sample_period"] = earlier.attrs["sample_period"]
        both["later_period"] = later.attrs["sample_period"]
    variables = {
        name: with_attrs(
            column, attrs_for(earlier.attrs, long_name, units) | records.get(name, both)
        )
        for name, (column, long_name, units) in columns.items()
    }
    status = before["status"].variable | after["status"].variable
    # A scalar that differs, such as the period's name, describes neither.
    coords = before.drop_vars("status").coords.to_dataset()
    coords = xr.merge(
        [coords, after.drop_vars("status").coords.to_dataset()], compat="minimal", join="exact"
    )
    return coords.assign(variables).assign_coords(status=with_attrs(status, status_attrs()))


def warn_of_overlap(earlier: Data, later: Data) -> None:
    """Warn of two fits whose periods overlap. Equal periods are taken for two scenarios."""
    first, second = (list(fit.attrs.get("sample_period", [])) for fit in (earlier, later))
    if first and second and first != second:
        start, end = max(first[0], second[0]), min(first[1], second[1])
        if start <= end:
            warn(
                say(
                    "The periods of the two fits overlap, from {first} to {last}. Those years "
                    "count on both sides of the change.",
                    first=int(start),
                    last=int(end),
                )
            )


def comparable_fits(data: Data, later: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Give two fits that have the same sites, units and kind of extreme, or refuse."""
    earlier, later = checked_fit(data, "change"), checked_fit(later, "change")
    try:
        xr.align(earlier["family"], later["family"], join="exact", copy=False)
    except ValueError:
        raise InputError(
            "The two fits are of different sites. Select the same ones in both, in the same order."
        ) from None
    if lost := set(earlier["family"].dims) - set(later["family"].dims):
        raise InputError(f"The later fit lacks the dimensions {quote(lost)} of the earlier one.")
    units = [fit.attrs.get("sample_units") for fit in (earlier, later)]
    if None not in units and conversion(*units) != Conversion():
        raise InputError(f"The two fits have different units: {quote(units)}. Convert the data.")
    in_memory = earlier["extreme"].chunks is None and later["extreme"].chunks is None
    if in_memory and (earlier["extreme"].variable * later["extreme"].variable < 0).any():
        raise InputError("One fit is of maxima and the other of minima, so they do not compare.")
    return earlier, later
