"""A fit that follows covariates, and the climates that are reported."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlmom.cli import shell
from xlmom.cli.features.base import Feature
from xlmom.core.choose import quote, refuse_unreadable, sample_dims
from xlmom.core.dates import years_along
from xlmom.core.errors import InputError, option
from xlmom.io.tables.table import NoSeriesError
from xlmom.models.trends.climates import covariates_of, ends_of_record

if TYPE_CHECKING:
    from xlmom.report.study import Report

_YEAR = "year"


class Trend(Feature):
    _covariates: dict[str, xr.DataArray] | None = None

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        add = command.add_argument_group("trend").add_argument
        add(
            "--covariate",
            dest="covariates",
            action="append",
            metavar="FILE",
            help="follow the annual series in this file, or the word year; repeat for several",
        )
        add(
            "--covariate-column",
            action="append",
            metavar="NAME",
            help="which series to take, if a file has several",
        )
        if command.get_default("command") == "fit":
            add(
                "--trend",
                help="shift, proportional or location+scale; of peaks, scale or scale+frequency",
            )
        climate = {"type": _value, "action": "append", "metavar": "[NAME=]VALUE"}
        add("--at", help="the covariate's value for the design levels (its last)", **climate)  # type: ignore[arg-type]
        add("--against", help="the value to compare with (its first)", **climate)  # type: ignore[arg-type]

    def fit_options(self, sample: xr.DataArray) -> dict[str, object]:
        a = self.a
        if not a.covariates:
            for name in ("at", "against", "trend", "covariate_column"):
                if getattr(a, name, None):
                    raise InputError(f"{option(name)} needs {option('covariates')}.", name)
            return {}
        if getattr(a, "change", None):
            raise InputError(
                f"Give {option('covariates')} for a trend through the whole record, or "
                f"{option('change')} for two periods, not both.",
                "change",
            )
        self._covariates = self._covariates or self._read(sample)
        trend = getattr(a, "trend", None)
        return {"covariates": self._covariates} | ({"trend": trend} if trend else {})

    def ordinary(self, fit: xr.Dataset) -> xr.Dataset:
        if not self.a.covariates:
            return fit
        self._climate("against", fit)  # a fault should not wait for the bounds
        return fit.lmom.at(**ends_of_record(fit)[1] | self._climate("at", fit))

    def extend(self, report: "Report") -> None:
        if self.a.covariates:
            report.extras["against"] = self._climate("against", report.fit)

    def _climate(self, flag: str, fit: xr.Dataset) -> dict[str, float]:
        names, found = covariates_of(fit), {}
        for name, value in getattr(self.a, flag) or []:
            name = name or (names[0] if len(names) == 1 else "")
            if name not in names or name in found:
                raise InputError(
                    f"{option(flag)} takes one NAME=VALUE for each of {quote(names)}.", flag
                )
            found[name] = value
        return found

    def _read_series(self, path: str, sample: xr.DataArray) -> dict[str, xr.DataArray]:
        """Read a file's series. A column beside twelve months, such as J-D, is read by its name."""
        series, extra = _series_in(shell.read_companion(path, self.a), sample), {}
        for name in [n for n in self.a.covariate_column or [] if n not in series]:
            with suppress(NoSeriesError):
                extra |= _series_in(shell.read_companion(path, self.a, name), sample)
        return extra or series

    def _read(self, sample: xr.DataArray) -> dict[str, xr.DataArray]:
        found, wanted = {}, self.a.covariate_column or []
        for path in self.a.covariates:
            if path == _YEAR and not Path(path).exists():
                (time,) = sample_dims(sample, None)
                years = np.floor(years_along(sample, time)).astype(int)
                found[_YEAR] = xr.DataArray(np.unique(years), {_YEAR: np.unique(years)})
                continue
            own = self._read_series(path, sample)
            chosen = [name for name in own if name in wanted or len(own) == 1]
            if not chosen:
                raise InputError(
                    f"{path} holds {quote(own)}. Choose with {option('covariate_column')}.",
                    "covariate_column",
                )
            for name in chosen:
                refuse_unreadable(own[name])
                if name in found:
                    raise InputError(f"Two covariates are named {name!r}. Rename one in its file.")
                found[name] = own[name].compute()
        if unknown := sorted(set(wanted) - set(found)):
            raise InputError(
                f"No covariate is named {quote(unknown)}. Found: {quote(found)}.",
                "covariate_column",
            )
        return {re.sub(r"\W+|^(?=\d)", "_", name): own for name, own in found.items()}


def _series_in(data: xr.Dataset, sample: xr.DataArray) -> dict[str, xr.DataArray]:
    """A table's columns are read as stations. Unless they are the sample's, each is a series."""
    (time,) = sample_dims(data, None)
    found = {
        str(name): own
        for name, own in data.data_vars.items()
        if time in own.dims and own.dtype.kind in "iuf"
    }
    if len(found) != 1 or "station" not in data.indexes:
        return found
    (own,) = found.values()
    if (
        "station" in sample.indexes
        and sample.indexes["station"].isin(data.indexes["station"]).any()
    ):
        return found
    if data.sizes["station"] == 1:
        return {name: own.squeeze("station", drop=True) for name in found}
    return {str(name): own.sel(station=name, drop=True) for name in data.indexes["station"]}


def _value(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no number, nor NAME=NUMBER") from None
