"""SEVECLIM's worksheet of reduced variates, with Harris's (1996) beside them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xlmom.core.dates import years_along
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.language import say
from xlmom.report import tables
from xlmom.report.sections.base import Section
from xlmom.report.study import TIME, Study
from xlmom.samples.excess import are_peaks
from xlmom.samples.positions import plotting_positions

_FORMULAS = ("weibull", "beard", "cunnane", "hazen")
_MOST_VALUES = 20_000


class Worksheet(Section):
    def applies(self) -> bool:
        study = self.study
        count = sum(int(own.sample.count()) for own in self.report.studies)
        is_at_site = not (study.is_regional or study.is_grid or are_peaks(study.sample))
        return is_at_site and count <= _MOST_VALUES

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Reduced variates"): self.report.joined(_worksheet)}


def _worksheet(study: Study) -> pd.DataFrame:
    """A row a value, each site's from the least to the greatest."""
    marks = {BLOCK_EXTREME: "min" if study.is_of_minima else "max"}
    given = study.sample.transpose(..., TIME).astype(float)
    order = np.argsort(given.to_numpy(), kind="stable")
    x = given.copy(data=np.take_along_axis(given.to_numpy(), order, -1)).drop_vars(TIME)
    x = x.assign_attrs(marks)
    p = {name.title(): plotting_positions(x, name, TIME, None) for name in _FORMULAS}
    harris = plotting_positions(x, "harris", TIME, None)
    years = x.copy(data=np.floor(years_along(given, TIME))[order])
    columns = {say("year"): years} if study.is_dated else {}
    columns |= {
        tables.in_units(study, say("value")): x,
        say("rank"): (2 * p["Weibull"] * (x.count(TIME) + 1)).round() / 2,
        "ln x": x.copy(data=np.log(x.where(x > 0).data)),
        **{f"F, {name}": own for name, own in p.items()},
        **{f"y Gumbel, {name}": _gumbel(own, study.is_of_minima) for name, own in p.items()},
        **{f"z normal, {name}": special.ndtri(own) for name, own in p.items()},
        "y Gumbel, Harris": harris["reduced_variate"],
        say("Harris's weight"): harris["weight"],
    }
    row = "__row__"
    like = x.rename({TIME: row})
    columns = {name: own.rename({TIME: row}) for name, own in columns.items()}
    return tables.of_sites(like, columns, like.notnull()).drop(columns=row)


def _gumbel(p: xr.DataArray, of_minima: bool) -> xr.DataArray:
    return p.copy(data=np.log(-np.log1p(-p.data)) if of_minima else -np.log(-np.log(p.data)))
