"""Low flows under the names that permits use, such as 7Q10, beside log-Pearson III."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.quantities import is_flow
from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.samples.excess import are_peaks
from xlmom.samples.spans import DURATION
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Table, text
from xlmom.study.case import TIME, Case
from xlmom.study.numbers import span
from xlmom.study.topic import Topic

_PERIOD = 10


class LowFlows(Topic):
    heading = "Low flows"

    def applies(self) -> bool:
        case = self.lead
        is_annual = not are_peaks(case.sample) and bool((case.fit["per_year"] == 1).all())
        is_plain = not (case.is_grid or case.view.covariates) and _PERIOD in case.periods
        return case.is_of_minima and is_flow(case.sample) and is_annual and is_plain

    def answer(self) -> Iterator[Block]:
        for case in self.study.cases if self.lead.is_one_site else ():
            level, pearson = case.levels["estimate"].sel(return_period=_PERIOD), _by_pearson(case)
            if level.notnull().all() and pearson.notnull().all():
                yield text(
                    "{name} is {flow}. Log-Pearson III by the moments of the logarithms, which "
                    "many agencies use, gives {other}.",
                    name=words.caption_for(case, _name(case))
                    if len(case.labels) > 1
                    else _name(case),
                    flow=span(level.to_numpy(), words.units(case)),
                    other=span(pearson.to_numpy(), words.units(case)),
                )

    def facts(self) -> Iterator[tuple[str, str]]:
        if (self.study.fit["family"] == distribution("gev").code).any():
            yield say("Low flows"), say("For minima, the GEV is the Weibull with three parameters")

    def body(self) -> Iterator[Block]:
        if not self.lead.is_one_site:
            yield Table(self._table, say("The low flow of 10 years, beside log-Pearson III"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Low flows"): self._table}

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self.study.join_tables(_compare)


def _name(case: Case) -> str:
    """Name the low flow of 10 years: 7Q10 if it is a mean over seven days."""
    label = case.sample.coords.get(DURATION)
    if label is None or label.dtype.kind != "m" or label.to_numpy() % np.timedelta64(1, "D"):
        return say("The low flow of 10 years")
    return f"{number(label.to_numpy() / np.timedelta64(1, 'D'))}Q{_PERIOD}"


def _by_pearson(case: Case) -> xr.DataArray:
    """Fit each site alone as the USGS does (Riggs 1972), with zeros set aside."""
    fit = case.sample.lmom.fit("lp3", "log_moments", dim=TIME, extreme="min", per_year=1)
    return fit.lmom.return_level(_PERIOD)


def _compare(case: Case) -> pd.DataFrame:
    levels = {
        say("estimate"): case.levels["estimate"].sel(return_period=_PERIOD),
        say("log-Pearson III"): _by_pearson(case),
    }
    columns = {say("years"): case.moments["n"], say("dry years"): (case.sample == 0).sum(TIME)}
    return tables.per_site(case, columns | {tables.in_units(case, k): v for k, v in levels.items()})
