"""SEVECLIM's worksheet of reduced variates, with Harris's (1996) beside them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xlmom.core.dates import years_along
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.language import say
from xlmom.samples.excess import are_peaks
from xlmom.samples.positions import plotting_positions
from xlmom.study import tables
from xlmom.study.case import TIME, Case
from xlmom.study.topic import Topic

_FORMULAS = ("weibull", "beard", "cunnane", "hazen")
_MOST_VALUES = 20_000


class Worksheet(Topic):
    def applies(self) -> bool:
        case = self.lead
        count = sum(int(each.sample.count()) for each in self.study.cases)
        is_at_site = not (case.is_regional or case.is_grid or are_peaks(case.sample))
        return is_at_site and count <= _MOST_VALUES

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Reduced variates"): self.study.join_tables(_worksheet)}


def _worksheet(case: Case) -> pd.DataFrame:
    """A row a value, each site's from the least to the greatest."""
    marks = {BLOCK_EXTREME: "min" if case.is_of_minima else "max"}
    given = case.sample.transpose(..., TIME).astype(float)
    order = np.argsort(given.to_numpy(), kind="stable")
    x = given.copy(data=np.take_along_axis(given.to_numpy(), order, -1)).drop_vars(TIME)
    x = x.assign_attrs(marks)
    p = {name.title(): plotting_positions(x, name, TIME, None) for name in _FORMULAS}
    harris = plotting_positions(x, "harris", TIME, None)
    years = x.copy(data=np.floor(years_along(given, TIME))[order])
    columns = {say("year"): years} if case.is_dated else {}
    columns |= {
        tables.in_units(case, say("value")): x,
        say("rank"): (2 * p["Weibull"] * (x.count(TIME) + 1)).round() / 2,
        "ln x": x.copy(data=np.log(x.where(x > 0).data)),
        **{f"F, {name}": column for name, column in p.items()},
        **{f"y Gumbel, {name}": _gumbel(column, case.is_of_minima) for name, column in p.items()},
        **{f"z normal, {name}": special.ndtri(column) for name, column in p.items()},
        "y Gumbel, Harris": harris["reduced_variate"],
        say("Harris's weight"): harris["weight"],
    }
    row = "__row__"
    like = x.rename({TIME: row})
    columns = {name: column.rename({TIME: row}) for name, column in columns.items()}
    return tables.of_sites(like, columns, like.notnull()).drop(columns=row)


def _gumbel(p: xr.DataArray, of_minima: bool) -> xr.DataArray:
    return p.copy(data=np.log(-np.log1p(-p.data)) if of_minima else -np.log(-np.log(p.data)))
