"""Fits with covariates, against known parameters and against fits of values moved by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import xlmom
from tests.support import FAMILIES, assert_same, chunked, gev_sample, nothing_computed
from xlmom import Status

YEARS = np.arange(1971, 2021)
WARMING = xr.DataArray(
    np.linspace(-0.5, 2, 151), {"year": np.arange(1950, 2101)}, name="warming", attrs={"units": "K"}
)
SEEN = WARMING.sel(year=YEARS, drop=True)


def grown(rate=0.2, seed=0, gaps=0.0, **sizes):
    still = gev_sample(seed, gaps=gaps, **sizes, year=len(YEARS)).assign_coords(year=YEARS)
    return still.copy(data=(still * np.exp(rate * SEEN.variable)).data)


def peaks(sites=1, sign=1, years=300):
    """The scale grows by 0.3 and the number of peaks by 0.5, from 1 and 3 a year."""
    rng, warming = np.random.default_rng(1), np.repeat(np.linspace(0, 1, years), 12)
    excess = stats.genpareto.rvs(0.1, size=(sites, len(warming)), random_state=rng)
    seen = rng.random(excess.shape) < np.exp(0.5 * warming) / 4
    values = sign * np.where(seen, 5 + excess * np.exp(0.3 * warming), np.nan)
    marks = {"threshold": sign * 5.0, "observed": 1 / 12}
    marks["time"] = xr.date_range("1801", periods=len(warming), freq="MS")
    attrs = {"block_extreme": "max" if sign > 0 else "min"}
    path = xr.DataArray(warming[::12], {"year": 1801 + np.arange(years)}, name="warming")
    return xr.DataArray(values, marks, ["site", "time"], attrs=attrs), path


@pytest.fixture(scope="module")
def network():
    return grown(site=6, gaps=0.1).assign_coords(site=list("ABCDEF"))


@pytest.fixture(scope="module")
def grid():
    return grown(y=5, x=6, gaps=0.05)


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_every_family_is_fitted_to_the_values_in_that_climate(extreme):
    data = grown(site=3)
    for name in FAMILIES:
        fit = data.lmom.fit(name, covariates=WARMING, extreme=extreme)
        if xlmom.distribution(name).shifts:
            moved = data + fit.shift_warming * (1.5 - SEEN)
        else:
            moved = data * np.exp(fit.rate_warming * (1.5 - SEEN))
        expected = moved.drop_attrs().lmom.fit(name, extreme=extreme).lmom.return_level(20)
        np.testing.assert_allclose(fit.lmom.at(warming=1.5).lmom.return_level(20), expected, 1e-7)


@pytest.mark.parametrize("method", ["lmoments", "ml", "gml"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_location_and_a_scale_that_follow_two_covariates(method, sign):
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 1, (2, 6000))
    parent = stats.genextreme(-0.1, 20 + 4 * a - 2 * b, 3 * np.exp(0.4 * a))
    data = xr.DataArray(sign * parent.rvs(random_state=rng), dims="time")
    options = {"extreme": "max" if sign > 0 else "min", "per_year": 1}
    trend = {"location": ["a", "b"], "scale": "a"}
    fit = data.lmom.fit("gev", method, covariates={"a": a, "b": b}, trend=trend, **options)
    assert abs(fit.scale_rate_a - 0.4) < 3 * fit.scale_rate_a_error < 0.2
    assert abs(fit.shift_b + 2 * sign) < 3 * fit.shift_b_error < 0.8
    truth = sign * stats.genextreme.isf(0.05, -0.1, 24, 3 * np.exp(0.4))
    found = data.lmom.bounds(fit.lmom.at(a=1, b=0), 20, 0.99)
    assert found.lower < truth < found.upper < found.lower + 4


@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_grow_in_size_and_in_number(sign):
    data, warming = peaks(4, sign)
    truth = sign * (5 + np.exp(0.3) * stats.genpareto.isf(-np.log(0.98) / 3 / np.exp(0.5), 0.1))
    fits = [data.lmom.fit("gpa", method, covariates=warming) for method in ("ml", "lmoments")]
    for fit in [*fits, data.lmom.regional_fit("all", nsim=0, covariates=warming)]:
        for name, rate in {"scale_rate_warming": 0.3, "frequency_rate_warming": 0.5}.items():
            assert (abs(fit[name] - rate) < 3 * fit[f"{name}_error"]).all()
            assert (fit[f"{name}_error"] < 0.15).all()
        held = fit.lmom.at(warming=1)
        np.testing.assert_allclose(held.per_year, 3 * np.exp(0.5), rtol=0.15)
        found = data.lmom.bounds(held, 50, 0.995)
        assert ((found.lower < truth) & (truth < found.upper)).all()
    # Both solve Poisson's likelihood.
    np.testing.assert_allclose(*(fit.frequency_rate_warming for fit in fits), rtol=1e-6)
    constant = data.lmom.fit("gpa", "ml", covariates=warming, trend={"scale": "warming"})
    np.testing.assert_allclose(constant.lmom.at(warming=1).per_year, data.count("time") / 300)


def test_the_prior_without_covariates_is_that_of_scipy():
    data = grown(0)[:20]

    def cost(p):
        prior = stats.beta.logpdf(p[0] + 0.5, 6, 9)
        return -stats.genextreme.logpdf(data, *p).sum() - prior

    best = optimize.minimize(cost, [-0.1, 20, 3], method="Nelder-Mead", tol=1e-7).x
    fit = data.lmom.fit("gev", "gml")
    np.testing.assert_allclose([fit.param_shape, fit.param_location, fit.param_scale], best, 1e-4)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.floats(-4, 5), st.floats(-3, 3), st.floats(-2000, 2000), st.sampled_from(["ml", "lmoments"])
)
def test_units_and_centring_change_nothing(size, spread, origin, method):
    data, size, spread = grown(), 10**size, 10**spread
    plain = data.lmom.fit("gev", method, covariates=WARMING)
    other = (data * size).lmom.fit("gev", method, covariates={"g": origin + spread * WARMING})
    np.testing.assert_allclose(other.shift_g * spread / size, plain.shift_warming, 1e-5)
    np.testing.assert_allclose(other.trend_p_value, plain.trend_p_value, 1e-4)
    np.testing.assert_allclose(
        other.lmom.at(g=origin + spread).lmom.return_level(50) / size,
        plain.lmom.at(warming=1).lmom.return_level(50),
        1e-5,
    )


def test_a_region_is_tested_and_fitted_without_its_trend(network):
    labels = xr.DataArray(list("aaabbb"), {"site": network.site})
    fit = network.lmom.regional_fit(labels, "gev", 50, covariates=WARMING)
    moved = network * np.exp(fit.rate_warming.drop_attrs() * (1 - SEEN))
    expected, held = moved.lmom.regional_fit(labels, "gev", 50), fit.lmom.at(warming=1)
    for name in ("H1", "Z", "lcv", "index_value", "param_shape", "effective_sites"):
        np.testing.assert_allclose(held[name], expected[name], 1e-6)
    alone = network[:3].lmom.regional_fit("all", dist="gev", nsim=0, covariates=WARMING)
    np.testing.assert_allclose(fit.lmom.regions().rate_warming[0], alone.rate_warming[0])
    assert "fitted_year" not in fit.lmom.regions().dims
    wide, narrow = network.lmom.bounds(held, 50), moved.lmom.bounds(expected, 50)
    wider = (wide.lower < narrow.lower) & (wide.upper > narrow.upper)
    assert wider.drop_sel(site="D").all()  # the bounds of D follow its own, steeper trend
    assert fit.site_trend_weight.sel(site="D") > 0
    assert wide.upper.sel(site="D") > narrow.upper.sel(site="D")
    one = network.lmom.bounds(held.sel(site="E"), 50)
    np.testing.assert_allclose(one.upper, wide.upper.sel(site="E"))


def test_copies_of_a_site_add_nothing():
    one = grown()
    copies = one * xr.DataArray([1.0, 2, 3, 4], dims="site")
    alone = copies[:, :1].lmom.regional_fit("all", dist="gev", nsim=0, covariates=WARMING)
    pooled = copies.lmom.regional_fit("all", dist="gev", nsim=0, covariates=WARMING)
    np.testing.assert_allclose(pooled.rate_warming_error, float(alone.rate_warming_error[0]))


def test_a_neighbourhood_is_like_a_region_of_its_cells(grid):
    placed = grid.assign_coords({d: (d, np.arange(grid.sizes[d]), {"units": "km"}) for d in "yx"})
    options = {"dist": "gev", "nsim": 0, "covariates": WARMING}
    window = placed.lmom.regional_fit(xlmom.Window(3), **options).isel(y=2, x=2)
    region = placed[1:4, 1:4].lmom.regional_fit(**{"region": "all"} | options).isel(y=1, x=1)
    assert abs(window.rate_warming - region.rate_warming) < 0.1 * region.rate_warming_error
    np.testing.assert_allclose(window.rate_warming_error, region.rate_warming_error, 0.03)
    cross = [
        placed.lmom.regional_fit(own, **options) for own in (xlmom.Radius(1.1), xlmom.Nearest(5))
    ]
    gap = abs(cross[0].rate_warming - cross[1].rate_warming) / cross[0].rate_warming_error
    assert gap[1:-1, 1:-1].max() < 0.1


@pytest.mark.parametrize("way", ["ml", "lmoments", "window", "region"])
def test_lazy_saved_and_opened(grid, way, tmp_path):
    own = (SEEN * xr.DataArray(np.linspace(1, 1.5, 6), dims="x")).rename("warming")

    def fit(data):
        if way in ("ml", "lmoments"):
            return data.lmom.fit("gev", way, covariates=own)
        region = xlmom.Window(3) if way == "window" else "all"
        return data.lmom.regional_fit(region, "gev", 0, covariates=own, sites=["y", "x"])

    eager, data = fit(grid), chunked(grid, y=3 if way == "window" else 5, x=4)
    with nothing_computed():
        lazy = fit(data)
    assert_same(lazy, eager, 1e-6)
    eager.to_netcdf(tmp_path / "fit.nc")
    opened = xr.load_dataset(tmp_path / "fit.nc")
    bounds = grid.lmom.bounds(opened.lmom.at(warming=[0, 1]), 50)
    if way in ("ml", "window"):
        assert_same(data.lmom.bounds(lazy.lmom.at(warming=[0, 1]), 50), bounds, 1e-5)
    assert bounds.upper.dims == ("warming", "y", "x")
    assert bounds.upper.notnull().all()


def test_at(network):
    fit = network.lmom.fit("gev", "ml", covariates=WARMING)
    with pytest.raises(ValueError, match=r"\.lmom\.at\(warming=\.\.\.\)"):
        fit.lmom.return_level(50)
    with pytest.raises(ValueError, match="needs a value of each"):
        fit.lmom.at(gmst=1)
    with pytest.raises(ValueError, match="was fitted in 'K'"):
        fit.lmom.at(warming=xr.DataArray(2.0, attrs={"units": "degC"}))
    held = fit.lmom.at(warming=[0.5, 3.0])
    far = held.lmom.return_level(10).status & Status.OUTSIDE_FITTED_RANGE > 0
    assert far.all("site").values.tolist() == far.any("site").values.tolist() == [False, True]
    xr.testing.assert_allclose(held.lmom.at(warming=0.2), fit.lmom.at(warming=0.2))
    now, later = fit.lmom.at(warming=0), fit.lmom.at(warming=1)
    np.testing.assert_allclose(now.lmom.change(later, 50).difference, fit.shift_warming)
    with pytest.raises(ValueError, match="do not belong"):
        (network + 1).lmom.bounds(now, 50)


def test_the_year_itself_is_a_covariate(network):
    fit = network.lmom.fit("gum", covariates="year")
    found = network.lmom.bounds(fit.lmom.at(year=[2000, 2020]), 50)
    one = network.lmom.bounds(fit.lmom.at(year=2020), 50)
    xr.testing.assert_allclose(found.sel(year=2020), one)


def test_covariates_are_matched_by_year_on_any_calendar():
    data = grown()
    expected = float(data.lmom.fit("gev", covariates=WARMING).shift_warming)
    dates = xr.date_range("1971-07", periods=50, freq="YS-JUL", calendar="360_day")
    other = xr.date_range("1950", periods=151, freq="YE", calendar="noleap")
    dated = data.rename(year="time").assign_coords(time=dates)
    ways = [
        WARMING[::-1],
        WARMING.rename(year="time").assign_coords(time=other).to_dataset(),
        {"warming": SEEN.values},
        WARMING.to_series(),
    ]
    for covariates in ways:
        assert float(dated.lmom.fit("gev", covariates=covariates).shift_warming) == pytest.approx(
            expected
        )


MONTHLY = xr.DataArray(np.arange(720.0), {"time": xr.date_range("1965", periods=720, freq="MS")})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": WARMING.sel(year=slice(2018))}, "does not cover.*2019, 2020"),
        ({"covariates": WARMING.where(WARMING.year != 1990)}, "does not cover.*1990"),
        ({"covariates": 0 * WARMING + 0.1}, "is constant"),
        ({"covariates": {"a": WARMING, "b": 2 * WARMING + 1, "c": WARMING**2}}, "'a', 'b' repeat"),
        ({"covariates": WARMING.rename(None)}, "needs a name"),
        ({"covariates": {"g": np.arange(49)}}, "has 49 values"),
        ({"covariates": {"g": MONTHLY}}, "several values in a year"),
        ({"covariates": {"g": MONTHLY.time}}, "not numbers"),
        ({"covariates": WARMING.expand_dims(run=2)}, "only one can be the time"),
        ({"covariates": WARMING, "trend": "linear"}, "Unknown trend 'linear'"),
        ({"covariates": WARMING, "trend": {"location": ["soi"]}}, "names 'soi'"),
        ({"covariates": WARMING, "trend": "proportional+scale"}, "alone"),
        ({"covariates": WARMING, "power": 2}, "takes no power"),
        ({"covariates": WARMING, "dist": "gpa", "method": "ml"}, "'gpa' to peaks"),
        ({"covariates": WARMING, "dist": "lp3", "trend": "shift"}, "cannot shift"),
        ({"trend": "shift"}, "needs covariates"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        grown().lmom.fit(**{"dist": "gev"} | options)


@pytest.mark.parametrize("method", ["lmoments", "ml"])
def test_bad_cells_get_a_status(method):
    data = grown(site=8).drop_attrs().rename(None)
    own = SEEN.expand_dims(site=8).copy()
    data[1], data[2, 3:], data[3], data[4, 0], data[5, 0] = np.nan, np.nan, 7, np.inf, -1
    own[6], own[7, 9] = 0.3, np.nan
    fit = data.lmom.fit("gev", method, covariates=own, trend="proportional")
    expected = "ok no_data too_short constant infinite_value out_of_range constant out_of_range"
    assert list(map(Status.describe, fit.status.values)) == expected.split()
    held = fit.lmom.at(warming=0.3)
    for result in (fit.rate_warming, fit.trend_p_value, data.lmom.bounds(held, 10).upper):
        assert result.notnull().values.tolist() == [True] + 7 * [False]


def test_compare_chooses_a_trend_where_there_is_one():
    data = xr.concat([grown(0, seed=2), grown(0.6)], "site")
    found = data.lmom.compare(["gev/ml", "gev/ml/proportional"], nsim=19, covariates=WARMING)
    assert found.chosen.values.tolist() == [0, 1]
    plain = data.lmom.fit("gev", "ml")
    trended = data.lmom.fit("gev", "ml", covariates=WARMING, trend="proportional")
    np.testing.assert_allclose(
        found.aic.T, [6 - 2 * plain.log_likelihood, 8 - 2 * trended.log_likelihood]
    )
    held = found.lmom.at(warming=1)
    expected = plain.lmom.return_level(50)[0], trended.lmom.at(warming=1).lmom.return_level(50)[1]
    bounds = data.lmom.bounds(held, 50, nsim=20)
    np.testing.assert_allclose(bounds.estimate, expected)
    assert (bounds.lower < bounds.upper).all()


def test_a_design_life_follows_a_path():
    fit = grown().lmom.fit("gev", "ml", covariates=WARMING)
    path = WARMING.sel(year=slice(2021, 2070))
    location = float(fit.base_location) + float(fit.shift_warming) * (path - fit.reference_warming)
    safe = stats.genextreme.cdf(45, float(fit.param_shape), location, float(fit.base_scale))
    found = fit.lmom.exceedance_probability(45, over=path)
    assert float(found) == pytest.approx(1 - safe.prod())
    assert found.status & Status.OUTSIDE_FITTED_RANGE
    both = fit.lmom.exceedance_probability(45, over=xr.concat([path, 0 * path], "scenario"))
    still = fit.lmom.at(warming=0).lmom.exceedance_probability(45, 50)
    np.testing.assert_allclose(both, [found, still])
    with pytest.raises(ValueError, match="one value for each year"):
        fit.lmom.exceedance_probability(45, over=path[::10])


def test_attribution_by_lmoments_is_near_that_by_likelihood():
    data, climates = grown(0.3, member=8), ({"warming": 0.7}, {"warming": 0})
    options = {"covariates": WARMING, "trend": "proportional", "dim": ["member", "year"]}
    found = [
        data.lmom.attribution(data.lmom.fit("gev", method, **options), 36, *climates, nsim=300)
        for method in ("lmoments", "ml")
    ]
    xr.testing.assert_allclose(*found, rtol=0.15)
    assert found[0].intensity_change.units == "%"


def test_attribution_of_a_region_and_of_peaks(network):
    fit = network.lmom.regional_fit("all", dist="gev", nsim=0, covariates=WARMING)
    found = network.lmom.attribution(
        fit.lmom.at(warming=2), 35, {"warming": 1}, {"warming": 0}, nsim=200
    )
    for end in ("", "_lower", "_upper"):
        expected = 100 * np.expm1(fit[f"rate_warming{end}"])
        np.testing.assert_allclose(found[f"intensity_change{end}"], expected, atol=0.5)
    assert (found.probability_ratio_lower > 1).all()

    data, warming = peaks(sign=-1)
    for method in ("ml", "lmoments"):
        fit = data.lmom.fit("gpa", method, covariates=warming)
        found = data.lmom.attribution(fit, -12, {"warming": 1}, {"warming": 0}, 0.99, nsim=1000)
        now, then = (
            -np.expm1(-3 * np.exp(g / 2) * stats.genpareto.sf(7 / np.exp(0.3 * g), 0.1))
            for g in (1, 0)
        )
        assert 1 < found.probability_ratio_lower < now / then < found.probability_ratio_upper
        period = fit.lmom.at(warming=0).lmom.return_period(found.counterfactual_level)
        np.testing.assert_allclose(period, found.factual_return_period)


def test_an_event_beyond_the_bound_in_both_climates_says_so():
    data = gev_sample(shape=0.3, year=50).assign_coords(year=YEARS)
    fit = data.lmom.fit("gev", "ml", covariates=WARMING)
    found = data.lmom.attribution(fit, 60, {"warming": 0.5}, {"warming": 0})
    assert found.status == Status.OBSERVED_ABOVE_UPPER_BOUND
    assert np.isnan(found.probability_ratio_lower)
    assert found.intensity_change_lower < fit.shift_warming / 2 < found.intensity_change_upper


def test_an_ensemble_of_models_with_members():
    runs, paths = {}, {}
    for seed, (name, calendar, members, start) in enumerate(
        [("A", "noleap", 6, 0), ("B", "360_day", 4, 10)]
    ):
        pace = xr.DataArray(
            np.linspace(1, 3, members), {"member": [f"r{i}" for i in range(members)]}
        )
        time = {"time": xr.date_range("1971", periods=50, freq="YS", calendar=calendar)}
        path = (pace * SEEN).drop_attrs().rename(year="time").assign_coords(time)[:, start:]
        still = gev_sample(seed, member=members, time=50 - start)
        runs[name] = path.copy(data=(still * np.exp(0.1 * (1 + seed) * path)).data).assign_attrs(
            units="mm"
        )
        paths[name] = path
    runs["B"] = (runs["B"] / 10).assign_attrs(units="cm")
    data, warming = xlmom.ensemble(runs), {"warming": xlmom.ensemble(paths)[:, ::-1]}
    options = {"covariates": warming, "trend": "proportional", "dim": ["member", "year"]}
    fit = data.lmom.fit("gev", "ml", **options)
    assert fit.n.values.tolist() == [300, 160]
    assert (abs(fit.rate_warming - [0.1, 0.2]) < 3 * fit.rate_warming_error).all()
    assert_same(chunked(data, model=1).lmom.fit("gev", "ml", **options), fit, 1e-6)
    now, later = fit.lmom.at(warming=0), fit.lmom.at(warming=1)
    np.testing.assert_allclose(now.param_location, 20, rtol=0.05)
    assert data.lmom.bounds(later, 20).upper.notnull().all()

    summary = now.lmom.change(later, 20).ratio.lmom.ensemble_summary()
    assert float(summary["median"]) == pytest.approx(float(np.exp(fit.rate_warming).mean()))
    assert summary.agree
    assert not xr.DataArray([0.9, 1.2], dims="model", name="ratio").lmom.ensemble_summary().agree
    with pytest.raises(ValueError, match="one grid"):
        xlmom.ensemble(
            {n: grown(x=2).assign_coords(x=[0.0, x]) for n, x in {"A": 1, "B": 2}.items()}
        )
