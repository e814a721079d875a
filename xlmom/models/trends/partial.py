"""The coefficients of a trend, pooled partially: each site keeps what is not noise of its own."""

from itertools import combinations

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.models.pooling.partial import arranged_like
from xlmom.models.trends import inference, regression
from xlmom.models.trends.records import Records, of_records
from xlmom.models.trends.site_trends import SITE
from xlmom.models.trends.trend import Trend, correlation_name
from xlmom.regions.adaptive.statistics import STATISTIC, Sites, pool_statistics, record_outputs
from xlmom.samples.sample import Sample


def pool_trends(
    sample: Sample, trend: Trend, weight: xr.Variable, sites: Sites, shared_along: str | None
) -> Variables:
    """Give the `regression.outputs_of` the pooled trend, and each site's own coefficients."""
    series, size = regression.site_series(sample, trend, weight, shared_along), len(trend.names)
    outputs = {**record_outputs(size, series.shape[-1] // size - size - 2)}
    del outputs["years"]
    site_names = [name + suffix for name in trend.names for suffix in ("", "_error")]
    outputs |= floats([*site_names, inference.FREEDOM])
    alone = along(_site_records, series, series.dims[-1:], outputs, trend=trend)
    years = of_records(_telling_years, sample, trend.covariates, {}, floats(["years"]))["years"]
    pooled = pool_statistics(alone | {"years": years.max(shared_along or [])}, sites)

    inputs = {"borrowed": pooled.borrowed.min(STATISTIC)}
    for i, name in enumerate(trend.names):
        inputs |= {name: pooled.statistics[i], f"{name}_error": pooled.errors[i]}
    for i, pair in enumerate(combinations(trend.names, 2)):
        inputs[correlation_name(*pair)] = pooled.correlations[i]
    freedom = alone[inference.FREEDOM]
    inputs = {name: arranged_like(column, freedom) for name, column in inputs.items()}
    inputs |= {"site_freedom": freedom, "most_freedom": freedom.fillna(0).max(sites.dims)}
    estimates = cellwise(_infer, inputs, floats(regression.outputs_of(trend)), trend=trend)
    return estimates | {SITE + name: alone[name] for name in site_names}


def _site_records(series: Array, trend: Trend) -> Cells:
    alone, parts = regression.solve(series, trend), regression.parts_by_year(series, trend)
    statistics = np.stack([alone[name] for name in trend.names], axis=-1)
    statistics[np.isnan(alone[inference.P_VALUE])] = np.nan
    return {**alone, "statistics": statistics, "parts": parts.astype(np.float32)}


def _telling_years(records: Records, _: Cells) -> Cells:
    """Count each record by how far its covariates vary. A short run of years tells little."""
    squares = np.where(records.present, records.departures() ** 2, 0).sum(axis=2)
    whole = np.ma.masked_invalid(records.table).var(axis=2).filled(np.nan)
    return {"years": (squares / whole).min(axis=0)}


def _infer(site: Cells, trend: Trend) -> Cells:
    """The degrees of freedom are Satterthwaite's (1946), for the site's part and the rest."""
    site_share = (1 - site["borrowed"]) ** 2
    freedom = 1 / (site_share / site["site_freedom"] + (1 - site_share) / site["most_freedom"])
    coefficients = np.array([site[name] for name in trend.names])
    return regression.infer(trend, coefficients, regression.covariance_of(trend, site), freedom)
