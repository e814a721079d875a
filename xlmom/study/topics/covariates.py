"""The annual series that a fit follows, from the files of a command."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.choose import quote, refuse_unreadable, sample_dims
from xlmom.core.dates import years_along
from xlmom.core.errors import InputError, option
from xlmom.io.tables.table import NoSeriesError
from xlmom.study import inputs
from xlmom.study.flags import Flag, Flags, Source, file_or_year
from xlmom.study.topic import Topic

_YEAR = "year"


class Covariates(Topic):
    flags = Flags(
        "trend",
        [
            Flag(
                "--covariate",
                "follow the annual series in this file, or the word year; repeat for several",
                dest="covariates",
                type=file_or_year,
                action="append",
                metavar="FILE",
            ),
            Flag(
                "--covariate-column",
                "which series to take, if a file has several",
                action="append",
                metavar="NAME",
            ),
            Flag(
                "--trend",
                "shift, proportional or location+scale; of peaks, scale or scale+frequency",
                only="fit",
            ),
        ],
    )

    _covariates: dict[str, xr.DataArray] | None = None

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        options = self.options
        if not options.covariates:
            for name in ("at", "against", "trend", "covariate_column"):
                if getattr(options, name):
                    raise InputError(f"{option(name)} needs {option('covariates')}.", name)
            return {}
        if options.change:
            raise InputError(
                f"Give {option('covariates')} for a trend through the whole record, or "
                f"{option('change')} for two periods, not both.",
                "change",
            )
        self._covariates = self._covariates or self._read(sample)
        trend = options.trend
        return {"covariates": self._covariates} | ({"trend": trend} if trend else {})

    def _read_series(self, path: str, sample: xr.DataArray) -> dict[str, xr.DataArray]:
        """Read a file's series. A column beside twelve months, such as J-D, is read by its name."""
        series, extra = (
            _series_in(inputs.read_companion(path, self.options), sample),
            dict[str, xr.DataArray](),
        )
        for name in [n for n in self.options.covariate_column or [] if n not in series]:
            with suppress(NoSeriesError):
                extra |= _series_in(inputs.read_companion(path, self.options, name), sample)
        return extra or series

    def _read(self, sample: xr.DataArray) -> dict[str, xr.DataArray]:
        covariates, wanted = {}, self.options.covariate_column or []
        for path in self.options.covariates:
            if not isinstance(path, Source):
                (time,) = sample_dims(sample, None)
                years = np.floor(years_along(sample, time)).astype(int)
                covariates[_YEAR] = xr.DataArray(np.unique(years), {_YEAR: np.unique(years)})
                continue
            series = self._read_series(path, sample)
            chosen = [name for name in series if name in wanted or len(series) == 1]
            if not chosen:
                raise InputError(
                    f"{path} holds {quote(series)}. Choose with {option('covariate_column')}.",
                    "covariate_column",
                )
            for name in chosen:
                refuse_unreadable(series[name])
                if name in covariates:
                    raise InputError(f"Two covariates are named {name!r}. Rename one in its file.")
                covariates[name] = series[name].compute()
        if unknown := sorted(set(wanted) - set(covariates)):
            raise InputError(
                f"No covariate is named {quote(unknown)}. Found: {quote(covariates)}.",
                "covariate_column",
            )
        return {re.sub(r"\W+|^(?=\d)", "_", name): series for name, series in covariates.items()}


def _series_in(data: xr.Dataset, sample: xr.DataArray) -> dict[str, xr.DataArray]:
    """A table's columns are read as stations. Unless they are the sample's, each is a series."""
    (time,) = sample_dims(data, None)
    by_name = {
        str(name): series
        for name, series in data.data_vars.items()
        if time in series.dims and series.dtype.kind in "iuf"
    }
    if len(by_name) != 1 or "station" not in data.indexes:
        return by_name
    (series,) = by_name.values()
    if (
        "station" in sample.indexes
        and sample.indexes["station"].isin(data.indexes["station"]).any()
    ):
        return by_name
    if data.sizes["station"] == 1:
        return {name: series.squeeze("station", drop=True) for name in by_name}
    return {str(name): series.sel(station=name, drop=True) for name in data.indexes["station"]}
