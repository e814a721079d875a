"""The climates, coefficients and changes of a trend, as figures and tables show them."""

import numpy as np
import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.language import number, say, term
from xlmom.models.change import change
from xlmom.models.layout import nonnegative_of
from xlmom.models.trends import climates
from xlmom.models.trends.trend import FREQUENCY_RATE, RATE, SCALE_RATE, SHIFT, Coefficient
from xlmom.plots import text

#: What each coefficient changes.
CHANGES = {
    SHIFT: "shift with {name}",
    RATE: "change with {name}",
    SCALE_RATE: "change of the scale with {name}",
    FREQUENCY_RATE: "change in the number of peaks with {name}",
}


def climate_text(held: xr.Dataset, of: tuple[str, str] = ("at", "at")) -> str:
    """Write a climate as in "warming 1.3 K"; where the sites differ, with the range."""
    parts = []
    for name in climates.covariates_of(held):
        first, last = (held[f"{prefix}_{name}"] for prefix in of)
        ends = dict.fromkeys(
            number(float(f"{float(end):.4g}"), "g") for end in (first.min(), last.max())
        )
        parts.append(
            f"{term(name)} {' – '.join(ends)} {text.pretty_units(first.attrs.get('units'))}"
        )
    return ", ".join(part.strip() for part in parts)


def in_plain_units(fit: xr.Dataset, coefficient: Coefficient, suffix: str = "") -> xr.DataArray:
    """A rate as the per cent that a unit of its covariate adds."""
    field = fit[coefficient.name + suffix]
    attrs = field.attrs | {
        "long_name": say(CHANGES[coefficient.effect], name=term(coefficient.covariate))
    }
    if coefficient.effect != SHIFT:
        field = 100 * (np.exp(field.to_numpy()) - 1) + xr.zeros_like(field)
        attrs["units"] = "%" + attrs["units"].removeprefix("1")
    return field.drop_attrs(deep=False).assign_attrs(attrs)


def is_relative(fit: xr.Dataset) -> bool:
    """A change is told in per cent, unless the zero of the scale is arbitrary."""
    has_zero = bool((nonnegative_of(fit) == 1).all())
    return has_zero or any(
        coefficient.effect == RATE for coefficient in climates.coefficients_of(fit)
    )


def level_change(before: xr.Dataset, after: xr.Dataset, period: Numbers) -> xr.DataArray:
    """Give the change of a level: in per cent if it is relative, and else as a difference."""
    changes = change(before, after, period, with_ratio=True)
    if not is_relative(before):
        return changes["difference"]
    field = 100 * (changes["ratio"] - 1)
    return field.drop_attrs(deep=False).assign_attrs(changes["difference"].attrs, units="%")
