"""Bounds and reports take every fit that can be made, joined or selected, and bounds are sound."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import assert_same, chunked, daily_flows, gev_sample, nothing_computed
from tests.uncertainty.soundness import flaws
from xlmom import Status

GUSTS = xlmom.datasets.parana_gusts().gust
SITES = gev_sample(site=4, time=40).assign_coords(site=list("abcd"), time=range(1981, 2021))
DRY = SITES.where(SITES > 18, 0)
STORMS = daily_flows(years=12).lmom.peaks(events_per_year=4, separation="5D")
MEMBERS = gev_sample(member=2, site=3, time=15).assign_coords(time=range(2001, 2016))
TRIALS = gev_sample(site=3, trial=30)
GRID = gev_sample(y=4, x=5, time=20).assign_coords(
    lat=("y", [0.0, 1, 2, 3]), lon=("x", np.arange(5.0))
)
LOOSELY = {"coords": "minimal", "compat": "override"}


def methods():
    fits = [
        SITES.lmom.fit("gum", "harris", power=2),
        SITES.lmom.fit("gev", estimator="plotting_position"),
    ]
    return [
        *fits,
        SITES.lmom.fit("gev", censored_below=19),
        SITES.lmom.regional_fit("all", "glo", 0),
    ]


CASES = {
    "zeros": lambda: (DRY, DRY.lmom.fit("gam", zeros=True)),
    "regional zeros": lambda: (DRY, DRY.lmom.regional_fit("all", "gev", 0, zeros=True)),
    "regional power": lambda: (SITES, SITES.lmom.regional_fit("all", "gum", 0, power=2)),
    "storms": lambda: (STORMS, STORMS.lmom.fit("gum", "independent_storms")),
    "regional peaks": lambda: (STORMS, STORMS.lmom.regional_fit("all", nsim=0)),
    "adaptive peaks": lambda: (STORMS, STORMS.lmom.regional_fit(nsim=0)),
    "adaptive power": lambda: (SITES, SITES.lmom.regional_fit(dist="gum", nsim=0, power=2)),
    "adaptive cell": lambda: (GRID, GRID.lmom.regional_fit(nsim=0).isel(y=1, x=2)),
    "chosen": lambda: (SITES, SITES.lmom.compare(["gum/ml", "gev", "nor/moments"], "ppcc", 0)),
    "new dimension": lambda: (SITES, xr.concat(methods(), "method", **LOOSELY)),
    "site by site": lambda: (
        SITES,
        xr.concat(
            [
                fit.isel(site=[i]).drop_vars("region", errors="ignore")
                for i, fit in enumerate(methods())
            ],
            "site",
            **LOOSELY,
        ),
    ),
    "members": lambda: (MEMBERS, MEMBERS.lmom.fit("gev", dim=["member", "time"])),
    "any dimension": lambda: (TRIALS, TRIALS.lmom.fit("gum", dim="trial")),
    "one of a region": lambda: (GUSTS, GUSTS.lmom.regional_fit("region").sel(station="Lapa")),
    "and its own data": lambda: (
        GUSTS.sel(station="Lapa"),
        GUSTS.lmom.regional_fit(xlmom.Nearest(8), nsim=0).sel(station="Lapa"),
    ),
    "one cell": lambda: (GRID, GRID.lmom.regional_fit(xlmom.Window(3), nsim=0).isel(y=1, x=2)),
}


@pytest.mark.parametrize("case", CASES)
def test_bounds_and_report(case, tmp_path):
    data, fit = CASES[case]()
    fit.drop_attrs(deep=False).to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    found = data.lmom.bounds(fit, 50, nsim=40)
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()

    data.lmom.report(fit, tmp_path / "report.xlsx", 50, nsim=40)
    table = pd.read_excel(tmp_path / "report.xlsx", "Return levels", engine="openpyxl")
    assert_allclose(table.filter(like="upper").squeeze(axis=1), np.ravel(found.upper), rtol=1e-5)
    for nsim in (0, 40):
        with pytest.raises(ValueError, match="do not belong to the fit"):
            data.copy(data=data.values * 1.01).lmom.report(fit, tmp_path / "other.csv", nsim=nsim)


@pytest.mark.parametrize("case", ["regional peaks", "members", "any dimension", "one of a region"])
def test_the_page(case, tmp_path):
    data, fit = CASES[case]()
    data.lmom.report(fit, tmp_path / "report.html", 50)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "left out" not in page
    assert (">Period<" in page) == (case != "any dimension")
    assert ("Part of a region of 10 sites" in page) == (case == "one of a region")


def test_joined_fits_have_the_bounds_of_their_parts():
    joined = SITES.lmom.bounds(xr.concat(methods(), "method", **LOOSELY), 50, nsim=40)
    for fit, upper in zip(methods(), joined.upper, strict=True):
        assert_allclose(upper, SITES.lmom.bounds(fit, 50, nsim=40).upper, rtol=1e-6)


@pytest.mark.parametrize("way", ["shared", "exact"])
@pytest.mark.parametrize(
    "region", ["region", "all", xlmom.Nearest(6, attributes="elevation")], ids=str
)
def test_a_selected_site_keeps_its_bounds(region, way):
    fit = GUSTS.lmom.regional_fit(region, "gev", 0)
    whole = GUSTS.lmom.bounds(fit, 50, nsim=30, simulation=way)
    for chosen in ("Lapa", ["Toledo", "Lapa"]):
        found = GUSTS.lmom.bounds(fit.sel(station=chosen), 50, nsim=30, simulation=way)
        xr.testing.assert_allclose(found, whole.sel(station=chosen))


def test_simulating_a_region_needs_its_sites():
    fit = GUSTS.lmom.regional_fit("all", "gev", 0).isel(station=slice(5))
    with pytest.raises(ValueError, match="all the sites that were pooled"):
        GUSTS[:5].lmom.bounds(fit, 50, simulation="exact")


def test_a_lazy_choice_stays_lazy():
    def bounds_of(data):
        return data.lmom.bounds(data.lmom.compare(["gum/ml", "gev"], "ppcc", 0), 50, nsim=20)

    with nothing_computed():
        lazy = bounds_of(chunked(SITES, site=2))
    assert_same(lazy, bounds_of(SITES), rtol=1e-6)


def test_a_kind_of_fit_from_a_later_release_is_refused():
    fit = SITES.lmom.fit("gum")
    with pytest.raises(ValueError, match="Upgrade"):
        SITES.lmom.bounds(fit.assign(recipe_pooling=fit.recipe_pooling + 50), 50)


@pytest.mark.parametrize("options", [{"zeros": True}, {"censored_below": 0.9}], ids=str)
def test_bounds_hold_for_zeros_and_censoring(options):
    rng, gev = np.random.default_rng(0), xlmom.distribution("gev")
    values, dry = gev.quantile(rng.random((150, 50)), 1, 0.2, -0.1), 0.3 * ("zeros" in options)
    data = xr.DataArray(np.where(rng.random(values.shape) < dry, 0, values), dims=["site", "year"])
    found = data.lmom.bounds(data.lmom.fit("gev", **options), 20, nsim=100)
    truth = gev.quantile(1 - 0.05 / (1 - dry), 1, 0.2, -0.1)
    assert 0.83 < ((found.lower < truth) & (truth < found.upper)).mean() < 0.96


def awkward_records():
    """Depths at 24 sites for three durations: 6 to 30 years, any tail, rounded, with outliers."""
    rng, gev = np.random.default_rng(4), xlmom.distribution("gev")
    shape, scale = rng.uniform(-0.5, 0.4, (24, 1)), rng.uniform(2, 14, (24, 1))
    day = gev.quantile(rng.random((24, 30)), 40, scale, shape).clip(3)
    day[::5, 2] *= 3
    day[np.arange(30) >= rng.integers(6, 31, (24, 1))] = np.nan
    depths = day[..., None] * [0.3, 0.6, 1] * rng.uniform(0.8, 1.2, (24, 30, 3))
    coords = {"year": np.arange(1991, 2021), "duration": pd.to_timedelta([1, 6, 24], unit="h")}
    dims = ["site", "year", "duration"]
    return xr.DataArray(np.sort(depths.round()), coords, dims, "rain", {"units": "mm"})


DEPTHS = awkward_records()
DAYS = DEPTHS.isel(duration=-1, drop=True)
DRY_DAYS = DAYS.where(~(DAYS < 33), 0)
ADAPTIVE = {"nsim": 0, "sites": "site"}
POOLED = ADAPTIVE | {"region": "all", "dist": "gev"}
YEAR = {"covariates": "year"}
KINDS = {
    "L-moments": (DAYS, "fit", {"dist": "gev"}),
    "minima": (DAYS, "fit", {"dist": "gev", "extreme": "min"}),
    "likelihood": (DAYS, "fit", {"dist": "gev", "method": "ml"}),
    "likelihood with a prior": (DAYS, "fit", {"dist": "gev", "method": "gml"}),
    "moments": (DAYS, "fit", {"dist": "lp3", "method": "moments"}),
    "zeros": (DRY_DAYS, "fit", {"dist": "gum", "zeros": True}),
    "pooled": (DAYS, "regional_fit", POOLED),
    "pooled Wakeby": (DAYS, "regional_fit", POOLED | {"dist": "wak"}),
    "pooled shape": (DAYS, "regional_fit", POOLED | {"scaling": "location_scale"}),
    "pooled zeros": (DRY_DAYS, "regional_fit", POOLED | {"zeros": True}),
    "trend": (DAYS, "fit", {"dist": "gev", "trend": "proportional"} | YEAR),
    "trend in scale": (DAYS, "fit", {"dist": "gev", "trend": "location+scale"} | YEAR),
    "trend by likelihood": (DAYS, "fit", {"dist": "gev", "method": "ml"} | YEAR),
    "pooled trend": (DAYS, "regional_fit", POOLED | YEAR),
    "each duration": (DEPTHS, "fit", {"dist": "gev", "method": "ml"}),
    "durations": (DEPTHS, "fit", {"dist": "gev", "duration_model": "koutsoyiannis"}),
    "durations by likelihood": (
        DEPTHS,
        "fit",
        {"dist": "gev", "method": "ml", "duration_model": "multiscaling"},
    ),
    "pooled durations": (DEPTHS, "regional_fit", POOLED | {"duration_model": "koutsoyiannis"}),
    "adaptive": (DAYS, "regional_fit", ADAPTIVE),
    "adaptive minima": (DAYS, "regional_fit", ADAPTIVE | {"extreme": "min", "dist": "wei"}),
    "adaptive lp3": (DAYS, "regional_fit", ADAPTIVE | {"dist": "lp3"}),
    "adaptive shape": (DAYS, "regional_fit", ADAPTIVE | {"scaling": "location_scale"}),
    "adaptive zeros": (DRY_DAYS, "regional_fit", ADAPTIVE | {"zeros": True}),
    "adaptive trend": (DAYS, "regional_fit", ADAPTIVE | YEAR),
    "adaptive durations": (DEPTHS, "regional_fit", ADAPTIVE | {"duration_model": "multiscaling"}),
}


@pytest.mark.filterwarnings("ignore:.*Status")
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_are_sound_or_say_why_not(kind):
    data, call, options = KINDS[kind]
    fit = getattr(data.lmom, call)(**options)
    fit = fit.lmom.at(year=2000) if "covariates" in options else fit
    found = data.lmom.bounds(fit, [2, 10, 50, 500], nsim=40)
    assert found.upper.notnull().mean() > 0.7
    assert not [name for name, where in flaws(found, data, fit).items() if where.any()]


def melting_ice():
    """Heat that stays at the melting point until the ice has gone."""
    rng, years = np.random.default_rng(0), range(1851, 2101)
    warming = xr.DataArray(6 * np.linspace(0, 1, 250) ** 4, {"year": years}, name="warming")
    heat = 273.6 + 0.1 * rng.gumbel(size=250) + (warming - 1.5).clip(0) * rng.uniform(1, 3, 250)
    return heat.rename("heat"), warming


@pytest.mark.parametrize("with_trend", [False, True])
def test_a_likelihood_that_runs_to_an_implausible_tail_gives_no_level(with_trend):
    heat, warming = melting_ice()
    fit = heat.lmom.fit("gev", "ml", covariates=warming if with_trend else None)
    found = heat.lmom.bounds(fit.lmom.at(warming=4) if with_trend else fit, 100, nsim=20)
    assert found.to_array().isnull().all()
    assert found.status == Status.IMPLAUSIBLE_TAIL


@pytest.mark.parametrize("options", [{}, {"covariates": "year"}], ids=["stationary", "trend"])
def test_an_upper_bound_that_the_data_cannot_set_is_infinite(options, tmp_path):
    depths = [33.0, 54.4, 41.4, 42.2, 89.9, 63.5, 56.6, 51.1, 110.0, 36.8]
    rain = xr.DataArray(depths, {"year": range(1960, 1970)}, name="rain", attrs={"units": "mm"})
    fit = rain.lmom.fit("gev", "ml", **options)
    fit = fit.lmom.at(year=1969) if options else fit
    found = rain.lmom.bounds(fit, [2, 200], nsim=100)
    assert np.isposinf(found.upper).values.tolist() == [False, True]
    assert (found.status & Status.UNBOUNDED > 0).values.tolist() == [False, True]
    assert np.isfinite(found.lower).all()
    rain.lmom.report(fit, tmp_path / "report.csv", [2, 200], nsim=100)
    assert np.isposinf(pd.read_csv(tmp_path / "report.csv").filter(like="upper")).any(axis=None)


def test_lazy_bounds_have_consistent_chunks():
    gusts = xlmom.datasets.parana_gusts().chunk(station=13, time=3)
    found = gusts.lmom.bounds(gusts.lmom.regional_fit("region", "gev", nsim=0), 50)
    assert sum(found.chunks["station"]) == gusts.sizes["station"]
