"""Records of floods for tests and benchmarks: PeakFQ's cases, USGS files and simulations."""

import numpy as np
import xarray as xr

from tests.support import shared_json

HEADER = "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tyear_last_pk\n5s\t15s\t10d\t8s\t27s\t4s\n"


def peakfq_cases():
    files = ("bulletin17c", "bulletin17c_more")
    return {k: v for name in files for k, v in shared_json(f"reference/models/{name}.json").items()}


def as_call(case, run):
    """Give the sample and the options by which a user would state one of PeakFQ's runs."""
    floods, historic, gauge_base = {}, {}, {}
    for first, last, lower, upper, threshold, _, kind in case["record"]:
        if kind != "below_threshold":
            floods[first] = lower, upper
        if kind == "systematic":
            gauge_base[first] = threshold
        elif threshold:
            historic |= {(year, year): threshold for year in range(first, last + 1)}
    lower, upper = np.array(list(floods.values()), float).T
    sample = xr.DataArray(np.where(lower == upper, lower, np.nan), {"year": list(floods)})
    if (lower < upper).any():
        ends = {"interval_lower": lower, "interval_upper": upper}
        sample = sample.assign_coords(
            {name: ("year", np.where(lower < upper, end, np.nan)) for name, end in ends.items()}
        )
    options = {"historic": _join_years(historic), "low_outliers": run["low_outliers"]}
    if any(gauge_base.values()):
        options["censored_below"] = xr.DataArray([*gauge_base.values()], {"year": [*gauge_base]})
    if run["weighting"]:
        options["regional_skew"] = run["regional_skew"], run["regional_skew_mse"]
    return sample.rename("flow").assign_attrs(units="ft3 s-1"), options


def _join_years(levels):
    periods = []
    for (year, _), level in sorted(levels.items()):
        if periods and periods[-1][1:] == [year - 1, level]:
            periods[-1][1] = year
        else:
            periods.append([year, year, level])
    return {(first, last): level for first, last, level in periods}


def peakfq_errors(case, run):
    """Give the fit, and how far its moments, quantiles and limits lie from PeakFQ's."""
    sample, options = as_call(case, run)
    fit = sample.lmom.fit("lp3", "ema", **options)
    moments = [fit.param_location / np.log(10), fit.param_scale / np.log(10), fit.param_shape]
    bounds = sample.lmom.bounds(fit, 1 / np.array(run["aep"]))
    names = {"estimate": "quantiles", "lower": "lower90", "upper": "upper90"}
    errors = {name: bounds[name].values / run[key] - 1 for name, key in names.items()}
    return fit, errors | {"moments": np.array(moments) - run["moments"]}


def write_peaks(path, rows, site="01"):
    """Write rows of (year, flow, codes, highest since) as NWIS does. The last two are optional."""
    lines = ("\t".join(map(str, [f"{row[0]}-04-10", *row[1:], "", ""][:4])) for row in rows)
    path.write_text("# made up\n" + HEADER + "".join(f"USGS\t{site}\t{line}\n" for line in lines))
    return path


def simulate_floods(quantile, sites, gauged, historic=0, level=np.inf, seed=0):
    """Give floods from the year 0 on, of which the historic ones are known only from a level up."""
    floods = quantile(np.random.default_rng(seed).random((sites, historic + gauged)))
    years = np.arange(historic + gauged)
    floods[(years < historic) & (floods < level)] = np.nan
    coords = {"site": np.arange(sites), "year": 1800 + years}
    return xr.DataArray(floods, coords, name="flow", attrs={"units": "m3 s-1"})
