"""Levels by the direction of the wind."""

from argparse import ArgumentParser
from typing import TYPE_CHECKING

import xarray as xr

from xlmom.cli import stages
from xlmom.cli.features.base import Feature
from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option

if TYPE_CHECKING:
    from xlmom.report.study import Report


class Sectors(Feature):
    _speeds: xr.DataArray | None = None

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        add = command.add_argument_group("directions").add_argument
        add("--direction", metavar="NAME", help="the variable of directions: adds levels by sector")
        add("--sectors", type=int, metavar="N", help="how many (8)")

    def series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        name, count = self.a.direction, self.a.sectors
        if name is None:
            if count is not None:
                raise InputError(f"{option('sectors')} needs {option('direction')}.", "sectors")
            return series
        if name not in data.data_vars:
            raise InputError(
                f"{option('direction')}: the data have no {name!r}, but {quote(data.data_vars)}.",
                "direction",
            )
        angles = data[name].squeeze([dim for dim in data[name].dims if dim not in series.dims])
        self._speeds = series.lmom.by_sector(angles, 8 if count is None else count)
        return series

    def extend(self, report: "Report") -> None:
        from xlmom.report.study import report_of

        if self._speeds is None:
            return
        sample = stages.sample_of(self._speeds, self.peers)
        fit = stages.fitted(sample, self.peers)
        fit = stages.ordinary(fit, self.peers)
        report.extras["sectors"] = report_of(sample, fit, report.request, None)
