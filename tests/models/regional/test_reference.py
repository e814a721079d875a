"""Cascades, Appalach and Maxwind against R's lmomRFA."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import shared_csv, shared_json, shipped_json
from xlmom.models.pooling.homogeneous import parent

REGIONS = ["cascades", "appalach", "maxwind"]
PARAMETERS = ["param_location", "param_scale", "param_shape", "param_scale2", "param_shape2"]


def load(name):
    rows = shared_csv(f"reference/{name}.csv", dtype={"site": str})
    if name == "maxwind":
        wide = rows.assign(year=rows.groupby("site").cumcount()).set_index(["site", "year"])
        data = wide["value"].to_xarray().sel(site=rows["site"].unique().tolist())
    else:
        data = xr.Dataset(rows.set_index("site")).rename(mean="l1", t="lcv")
    return data, shared_json("reference/regional.json")["regions"][name]


def stand_in(name):
    """Made-up sites with the record lengths and average ratios from which R simulates."""
    expected = shipped_json("reference/simulated_regions.json")["regions"][name]
    n = np.array(expected["record_lengths"])
    noise = np.random.default_rng(0).normal(0, expected["V_sim_mean"][0], (4, len(n)))
    ratios = noise - np.average(noise, 1, n)[:, None] + np.c_[expected["regavlmom"][1:]]
    columns = dict(zip(["n", "l1", "lcv", "t3", "t4", "t5"], [n, n**0.0, *ratios], strict=True))
    return xr.Dataset({key: ("site", column) for key, column in columns.items()}), expected


@pytest.mark.parametrize("name", REGIONS)
def test_simulated_regions(name):
    data, expected = stand_in(name)
    lcv, t3, t4 = (data[k] - np.average(data[k], weights=data.n) for k in ("lcv", "t3", "t4"))
    v = np.average([lcv**2, np.hypot(lcv, t3), np.hypot(t3, t4)], 1, data.n) ** [0.5, 1, 1]
    h = (v - expected["V_sim_mean"]) / expected["V_sim_sd"]
    region = data.lmom.regional_fit("all", nsim=5000).lmom.regions().squeeze()
    # Four standard errors, R's own included. That of H grows with its size.
    errors = np.sqrt((1 + h**2 / 2) * (1 / 5000 + 1 / expected["nsim"]))
    assert_allclose(([region.H1, region.H2, region.H3] - h) / errors, 0, atol=4)
    z = region.Z.sel(candidate=list(expected["Z"])) - list(expected["Z"].values())
    assert_allclose(z / list(expected["Z_sd_nsim500"].values()), 0, atol=1.33)
    assert_allclose(region.discordancy_critical, expected["D_critical"][0], atol=1e-4)
    kappa = parent(region.t3.values, region.t4.values)[0]
    assert_allclose(kappa[2:], expected["kappa"][2:], atol=1e-4)


def test_site_lmoments():
    data, expected = load("maxwind")
    table = data.lmom.moments().rename(l1="mean", lcv="t")
    for name in ("n", "mean", "t", "t3", "t4", "t5"):
        assert_allclose(table[name], expected["regsamlmu"][name], atol=1e-9)


@pytest.mark.parametrize("name", REGIONS)
def test_discordancy_heterogeneity_and_goodness_of_fit(name):
    data, expected = load(name)
    fit = data.lmom.regional_fit("all")
    region = fit.lmom.regions().squeeze()
    ratios = [region[ratio] for ratio in ("lcv", "t3", "t4", "t5")]
    assert_allclose(ratios, expected["regavlmom"][1:], atol=1e-9)
    assert_allclose(fit.discordancy, expected["D"], atol=1e-9)
    assert_allclose(region.discordancy_critical, expected["D_critical"][0], atol=1e-4)
    assert fit.site[fit.discordant].values.tolist() == expected["discordant_sites"]

    for nsim, allowed in ((500, 4), (20_000, 0.75)):  # 4 standard errors, R's own included
        region = data.lmom.regional_fit("all", nsim=nsim, dependence=False).lmom.regions().squeeze()
        found = [region.H1, region.H2, region.H3, *region.Z.sel(candidate=list(expected["Z"]))]
        noise = [*expected["H_sd_nsim500"], *expected["Z_sd_nsim500"].values()]
        error = np.array(found) - [*expected["H"], *expected["Z"].values()]
        assert_allclose(error / noise, 0, atol=allowed)


@pytest.mark.parametrize("name", REGIONS)
def test_growth_curves(name):
    data, expected = stand_in(name)
    for dist, theirs in expected["fits"].items():
        fit = data.lmom.regional_fit("all", dist=dist, nsim=0).isel(site=0)
        tolerance = 1e-9 if dist in ("glo", "gpa", "wak") else 5e-5
        params = [fit[name] for name in PARAMETERS[: len(theirs["para"])]]
        assert_allclose(params, theirs["para"], rtol=tolerance, atol=tolerance)
        curve = fit.lmom.growth_curve(1 / (1 - np.array(expected["probabilities"])))
        assert_allclose(curve, theirs["quantiles"], rtol=tolerance, atol=tolerance)


def test_discordancy_in_small_regions():
    data, _ = load("cascades")
    for case in shared_json("reference/regional.json")["discordancy_small_regions"]:
        fit = data.isel(site=slice(case["first_n_cascades_sites"])).lmom.regional_fit("all")
        assert_allclose(fit.discordancy, case["D"], atol=1e-9)
        assert_allclose(fit.discordancy_critical, case["D_critical"][0], atol=1e-4)
