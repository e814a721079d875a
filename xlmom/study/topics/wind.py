"""Wind speeds at a standard exposure, and fits of their squares."""

from typing import Any

import xarray as xr

from xlmom.core.errors import InputError, option
from xlmom.samples.exposure import Exposure
from xlmom.study.flags import Flag, Flags
from xlmom.study.topic import Topic


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class Wind(Topic):
    flags = Flags(
        "wind",
        [
            Flag("--height", "of the anemometer", type=_number_or_name, metavar="M"),
            Flag("--roughness", "length, as 0.05 for open land", type=_number_or_name, metavar="M"),
            Flag("--averaging", "of the measured speeds, as 3s or 10min", metavar="TIME"),
            Flag("--to-averaging", "of the design speeds (3s)", metavar="TIME"),
            Flag("--power", "2 fits the squares of wind speeds (1)", type=float, default=1),
        ],
        "The first three convert speeds to 10 m over open land. Each may name a column.",
    )

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        given = {name: getattr(self.options, name) for name in Exposure._fields}
        lacking = [name for name, value in given.items() if value is None]
        if len(lacking) == len(given) and self.options.to_averaging is None:
            return series
        if lacking:
            raise InputError(
                f"To convert speeds, give {' and '.join(map(option, lacking))} as well.", lacking[0]
            )
        given = {
            name: data[value] if value in data.data_vars else value for name, value in given.items()
        }
        return series.lmom.standard_wind(**given, to_averaging=self.options.to_averaging or "3s")

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        return {"power": self.options.power}
