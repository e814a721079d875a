"""What the flagged values that quality control kept do to the design level."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import years_along
from xlmom.core.extremes import DOUBTFUL, EXTREMES, UNDOUBTED
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.language import number
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.models.saved import Part, parts_of
from xlmom.models.values import return_level
from xlmom.samples.excess import are_peaks
from xlmom.samples.sample import Sample


def weigh_doubts(
    sample: xr.DataArray, time: Hashable, fit: xr.Dataset, period: float
) -> pd.DataFrame:
    """``site``, its doubtful ``values``, and its level ``with`` and ``without`` all such values.

    The greatest change comes first. ``without`` is NaN if these data cannot repeat the fit, as for
    a site that was selected from a pooled one, or with a trend.
    """
    if DOUBTFUL not in sample.coords:
        return pd.DataFrame()
    doubtful = ((sample[DOUBTFUL] == 1) & sample.notnull()).transpose(*sample.dims)
    if not doubtful.any():
        return pd.DataFrame()
    level = return_level(fit, period).variable
    again, without = (
        _refit_level(values, time, fit, period)
        for values in (sample, _without_doubtful(sample, doubtful))
    )
    without = without.where(abs(again - level) <= 1e-4 * abs(level))
    at = np.nonzero(doubtful.any([time]).transpose(*level.dims).to_numpy()[None])[1:]
    values, marks, with_them, without_them = (
        np.asarray(v.transpose(*level.dims, ...))[at] if at else np.asarray(v)[None]
        for v in (sample.variable, doubtful.variable, level, without)
    )
    labels = [fit[dim].to_numpy()[i] for dim, i in zip(level.dims, at, strict=True)]
    years = np.floor(years_along(sample, time)).astype(int)
    table = pd.DataFrame(
        {
            "site": [" ".join(map(str, entries)) for entries in zip(*labels, strict=True)] or "",
            "values": [
                _list_values(row[entries], years[entries])
                for row, entries in zip(values, marks, strict=True)
            ],
            "with": with_them,
            "without": without_them,
        }
    )
    return table.iloc[np.argsort(-abs(table["with"] - table["without"]).to_numpy(), kind="stable")]


def _list_values(values: Array, years: Array) -> str:
    return "; ".join(
        f"{number(values[i], '.4g' if abs(values[i]) < 9999 else '.0f')} ({years[i]})"
        for i in np.argsort(-values)
    )


def _without_doubtful(sample: xr.DataArray, doubtful: xr.DataArray) -> xr.DataArray:
    """Give a doubtful block its next value, and leave out other doubtful extremes."""
    instead: float | xr.Variable = np.nan
    if UNDOUBTED in sample.coords:
        # The values may have been converted since, and their coordinates not. The others tell how.
        stored = sample[UNDOUBTED].transpose(*sample.dims).variable.astype(float)
        same = (~doubtful & sample.notnull()).to_numpy() & stored.notnull().to_numpy()
        x, y = stored.to_numpy()[same], sample.to_numpy()[same]
        slope, offset = np.polyfit(x, y, 1) if len(np.unique(x)) > 1 else (1, 0)
        if np.allclose(slope * x + offset, y, atol=1e-5 * np.abs(y).max(initial=0)):
            instead = slope * stored + offset
    return sample.copy(data=sample.variable.where(~doubtful.variable, instead).data)


def _refit_level(
    values: xr.DataArray, time: Hashable, fit: xr.Dataset, period: float
) -> xr.Variable:
    level, names = xr.Variable((), np.nan), {code: name for name, code in EXTREMES.items()}
    per_year = None if are_peaks(values) else float(fit["per_year"].max())
    for part in (part for part in parts_of(fit) if not part.model.trend):
        of_part = values.copy(data=values.variable.where(part.where).data)
        sample = Sample.of(
            of_part, [time], None, part.model.estimator.moments, names[part.extreme], per_year
        )
        sample = part.model.estimator.restore_limits(sample, fit)
        for model, where in _as_chosen(part, fit):
            level = return_level(model.fit(sample), period).variable.where(where, level)
    return level


def _as_chosen(part: Part, fit: xr.Dataset) -> Iterator[tuple[Model, xr.Variable]]:
    """Give the models with the family that each region chose, so that only the values differ."""
    if not part.model.regional:
        yield part.model, part.where
        return
    family = fit.variables["family"]
    for code in np.unique(family.to_numpy()[family.to_numpy() > 0]):
        model = replace(
            part.model.repool(nsim=0), family=FamilyChoice(distribution(int(code)).name)
        )
        yield model, part.where & (family == code)
