"""Gonçalves (2007), and real networks."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import shared_csv, shipped_csv
from xlmom import Status

GUSTS = xlmom.datasets.parana_gusts()
THESIS = {"estimator": "plotting_position", "a": -0.35, "b": -0.25}


def printed(name, index):
    return shipped_csv(f"published/parana_{name}.csv", index_col=index)


def assert_printed(found, table, atol):
    found = found.sel({table.index.name: table.dropna().index.tolist()})
    assert_allclose(found, table.dropna(), atol=atol * 1.001, rtol=0)


def test_printed_site_lmoments():
    table, sites = GUSTS.lmom.moments(**THESIS), printed("site_results", "station")
    assert_printed(table.l1, sites["l1"], 0.005)
    for name in ("l2", "t3", "t4", "t5"):
        assert_printed(table[name], sites[name], 1e-4)


def test_printed_regions():
    regions = GUSTS.lmom.regional_fit("region", "wak", **THESIS).lmom.regions()
    table = printed("region_results", "region")
    columns = {"lcv": "t", "t3": "t3", "t4": "t4", "t5": "t5"}
    roles = {
        "location": "xi",
        "scale": "alpha",
        "shape": "beta",
        "scale2": "gamma",
        "shape2": "delta",
    }
    columns |= {f"param_{role}": f"wakeby_{letter}" for role, letter in roles.items()}
    for ours, theirs in columns.items():
        assert_printed(regions[ours], table[theirs], 1e-4)
    for p in (0.9, 0.95, 0.98, 0.99):  # rounded twice: 2.149 is printed as 2.15, then as 2.2
        assert_printed(regions.lmom.growth_curve(1 / (1 - p)), table[f"growth_{p}"], 0.055)
    assert (regions.status == Status.LOGISTIC_FOR_KAPPA).all()


def test_printed_quantiles():
    fits = {
        "site": GUSTS.lmom.fit("wak", **THESIS),
        "regional": GUSTS.lmom.regional_fit("region", "wak", **THESIS),
    }
    sites = printed("site_results", "station")
    for kind, fit in fits.items():
        for p in (0.9, 0.95, 0.98, 0.99):
            assert_printed(fit.lmom.quantile(p), sites[f"{kind}_q{p}"], 0.06)
    for station, kind, p, value, _ in printed("quantiles", None).itertuples(index=False):
        if kind == "growth":
            found = (
                fits["regional"].lmom.regions().sel(region=station).lmom.growth_curve(1 / (1 - p))
            )
        else:
            found = fits[kind].sel(station=station).lmom.quantile(p)
        assert_allclose(found, value, atol=0.06, rtol=0)


def test_unbiased_lmoments_on_parana():
    fit, sites = GUSTS.lmom.regional_fit("region", "gev"), printed("unbiased_sites", "station")
    assert_printed(fit.lmom.return_level(50), sites["regional_gev_q0.98"], 1e-4)
    assert_printed(fit.discordancy, sites["D_within_region"], 1e-4)
    regions = GUSTS.lmom.regional_fit("region", nsim=5000, dependence=False).lmom.regions()
    for name in ("H1", "H2", "H3"):
        assert_printed(regions[name], printed("unbiased_regions", "region")[name], 0.2)
    table = GUSTS.lmom.moments().drop_vars(["sample_min", "sample_max"])  # no record to hold
    nearest = table.lmom.regional_fit("region", "min_z", nsim=5000).lmom.regions()
    assert (nearest.family == xlmom.distribution("gpa").code).sum() == 2


def network(name):
    folder = "realdata/annual_max"
    if name == "uk":
        rows = shared_csv(f"{folder}/uk_feh1000_am.csv")
        floods = rows.groupby(["number", "year"])["am"].max().to_xarray().rename(number="station")
        return floods.assign_coords(region=floods.station // 1000)  # hydrometric areas
    file = {"nl": "nl_gust_annual_max", "swiss": "swiss_rain_summer_max"}[name]
    wide = shared_csv(f"{folder}/{file}.csv", index_col="year")
    return xr.DataArray(wide, dims=["year", "station"]).assign_coords(region=1)


@pytest.mark.parametrize("name", ["nl", "swiss", "uk"])
def test_real_networks_exceed_their_10_year_level_one_year_in_ten(name):
    data = network(name)
    fit = data.lmom.regional_fit("region", sites="station")
    level = fit.lmom.return_level(10)
    assert (level.isnull() == (data.count("year") < 5)).all()
    assert (level.status[level.isnull()] != 0).all()
    assert 0.085 < (data > level).sum() / data.where(level.notnull()).count() < 0.115
