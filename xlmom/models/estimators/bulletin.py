"""The options of Bulletin 17C, and its kernels tied to a labelled sample."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from xlmom.core.apply import Outputs, Variables, along_together, floats
from xlmom.core.choose import PerSite, per_site
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MAXIMA
from xlmom.core.types import Array, Cells
from xlmom.core.units import conversion
from xlmom.distributions import distribution
from xlmom.models.estimators import expected_moments
from xlmom.models.estimators.kernels import add_codes
from xlmom.models.layout import OUTPUTS, PARAMETERS
from xlmom.samples.historic import require_annual_maxima
from xlmom.samples.perception import Intervals
from xlmom.samples.sample import VALUE, Sample

METHOD = "ema"
#: A regional skew and its mean square error.
RegionalSkew = tuple[PerSite, PerSite]
LowOutliers = Literal["mgbt"] | PerSite | None

#: What a fit holds beside its parameters: the long name, and the units or None for the sample's.
OPTIONS: dict[str, tuple[str, str | None]] = {
    "stated_outlier_threshold": ("stated threshold for low outliers; NaN for the test", None),
    "regional_skew": ("regional skew", "1"),
    "regional_skew_mse": ("mean square error of the regional skew", "1"),
}
RESULTS: dict[str, tuple[str, str | None]] = {
    "n_years": ("number of years of which something is known", "1"),
    "n_low_outliers": ("number of low outliers and zeros", "1"),
    "low_outlier_threshold": ("flow below which a value is a low outlier", None),
    "station_skew": ("skew of the logarithms at the site alone", "1"),
    "station_skew_mse": ("mean square error of the station skew", "1"),
    "regional_skew_weight": ("weight of the regional skew", "1"),
}
_LEAST_CUBIC_FEET = 1e-6  # where PeakFQ starts the interval of a low outlier


def check_options(
    sample: Sample, method: str, regional_skew: RegionalSkew | None, low_outliers: LowOutliers
) -> Variables:
    """Give the `OPTIONS` of a call for every site. Other methods have none."""
    is_tested = isinstance(low_outliers, str) and low_outliers == "mgbt"
    if method != METHOD:
        if regional_skew is not None or not is_tested:
            name = "regional_skew" if is_tested else "low_outliers"
            raise InputError(f"{option(name)} applies only with {option('method', METHOD)}.", name)
        return {}
    require_annual_maxima(sample, option("method", METHOD))
    threshold = xr.Variable((), np.nan) if is_tested else _check_threshold(sample, low_outliers)
    return dict(zip(OPTIONS, (threshold, *_check_skew(sample, regional_skew)), strict=True))


def estimate(sample: Sample) -> Variables:
    """Give ``family``, the parameters, ``status``, ``n`` and the `RESULTS`."""
    outputs = (
        OUTPUTS | floats(RESULTS) | dict.fromkeys(["n", "n_years", "n_low_outliers"], np.int32)
    )
    return run_on_years(_fit, sample, {"faults": sample.columns["status"]}, outputs)


def run_on_years(
    kernel: Callable[[Intervals[Array], Cells], Cells],
    sample: Sample,
    per_cell: Variables,
    outputs: Outputs,
) -> Variables:
    """Run a kernel on each site's years, with its `OPTIONS` and an outlier's ``least_flow``."""
    assert sample.intervals is not None
    convert = conversion("ft3 s-1", sample.described.get("sample_units"))
    least_flow = xr.Variable((), convert(_LEAST_CUBIC_FEET) if convert else _LEAST_CUBIC_FEET)
    per_cell = per_cell | {name: sample.limits[name] for name in OPTIONS}
    per_cell["least_flow"] = least_flow
    run = partial(_with_intervals, kernel)
    return along_together(run, vars(sample.intervals), VALUE, per_cell, outputs)


def _with_intervals(
    kernel: Callable[[Intervals[Array], Cells], Cells], series: Cells, cells: Cells
) -> Cells:
    return kernel(Intervals(*np.broadcast_arrays(*series.values())), cells)


def _fit(years: Intervals[Array], sites: Cells) -> Cells:
    fit = dict.fromkeys(PARAMETERS, np.full(len(years.lower), np.nan))
    fit |= expected_moments.fit(years, sites)
    greatest = np.fmax.reduce(years.lower, axis=1)
    row = {"sample_min": greatest, "sample_max": greatest}
    return add_codes(fit, row, 0 * fit["status"], distribution("lp3"), MAXIMA)


def _check_threshold(sample: Sample, low_outliers: object) -> xr.Variable:
    if isinstance(low_outliers, str | bool):
        raise InputError(
            f"{option('low_outliers')} is 'mgbt', a threshold or None, not {low_outliers!r}.",
            "low_outliers",
        )
    sites, stated = sample.template, 0 if low_outliers is None else low_outliers
    threshold = per_site(stated, "low_outliers", sites, sites.attrs.get("units"))
    if threshold.chunks is None and (threshold < 0).any():
        raise InputError(f"{option('low_outliers')} must be 0 or more.", "low_outliers")
    return threshold


def _check_skew(sample: Sample, regional_skew: object) -> tuple[xr.Variable, xr.Variable]:
    """Give the regional skew and its error, which are both NaN at a site that lacks either."""
    if regional_skew is None:
        return xr.Variable((), np.nan), xr.Variable((), np.nan)
    refusal = InputError(
        "Give the regional skew of the logarithms, between −3 and 3, and its mean square error, "
        f"which is positive: {option('regional_skew', (-0.2, 0.302))}.",
        "regional_skew",
    )
    if not isinstance(regional_skew, tuple | list) or len(regional_skew) != 2:
        raise refusal
    skew, mse = (per_site(part, "regional_skew", sample.template, "1") for part in regional_skew)
    is_wrong = (abs(skew) > 3) | (mse <= 0) | (mse == np.inf)
    if is_wrong.chunks is None and is_wrong.any():
        raise refusal
    return skew + 0 * mse, mse + 0 * skew
