"""All that a fit with intervals knew of one site, year by year, for figures and tables."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.models.saved import parts_of
from xlmom.models.trends.term import TrendTerm
from xlmom.samples.covariates import time_labels
from xlmom.samples.perception import Intervals, exceedance_positions


def reads_intervals(fit: xr.Dataset) -> bool:
    """Tell whether any site of a fit in memory was fitted to intervals."""
    return "recipe_intervals" in fit.variables and bool((fit["recipe_intervals"] == 1).any())


def follows_bulletin(fit: xr.Dataset) -> bool:
    """Tell whether any site of a fit in memory has a result by Bulletin 17C."""
    return "station_skew" in fit.variables and bool(fit["station_skew"].notnull().any())


def flood_record(
    site: xr.Dataset, values: xr.DataArray, dims: Sequence[Hashable], in_climate: bool = False
) -> pd.DataFrame:
    """Give a row for each year of which something is known, in the order of time.

    The columns are the ``year``, the fields of `Intervals`, the empirical ``exceedance``, and
    ``is_outlier``. With ``in_climate``, the levels are moved to the climate of a fit with a trend.
    """
    (part,) = parts_of(site)
    sample = part.model.estimator.restore_limits(part.sample(values, dims), site)
    if in_climate and (trend := part.model.term(TrendTerm)):
        sample = trend.remove(sample, site)
    assert sample.intervals is not None
    columns = {name: column.to_numpy() for name, column in vars(sample.intervals).items()}
    labels = time_labels(sample.data, dims[0]) if len(dims) == 1 else None
    years = labels["year"] if labels else np.arange(1, len(columns["lower"]) + 1)
    record = pd.DataFrame({"year": years, **columns})
    record["exceedance"] = exceedance_positions(Intervals(**columns))
    threshold = float(site.get("low_outlier_threshold", np.nan))
    record["is_outlier"] = (record["upper"] < threshold) & record["is_gauged"]
    return record.dropna(subset="upper").sort_values("year", kind="stable", ignore_index=True)


def historic_spans(record: pd.DataFrame) -> list[tuple[int, int, float]]:
    """List the first year, the last year and the threshold of each run of historic years."""
    years = record[~record["is_gauged"]]
    is_new = (years["year"].diff() != 1) | (years["seen_from"].diff() != 0)
    return [
        (int(run["year"].iloc[0]), int(run["year"].iloc[-1]), float(run["seen_from"].iloc[0]))
        for _, run in years.groupby(is_new.cumsum())
    ]
