"""Kinds of storm and sectors: splitting them, and putting them together again."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import xlmom
from tests.benchmarks.wind import chicago
from tests.support import assert_same, chunked, gev_sample, nothing_computed, shared_csv
from xlmom import Status
from xlmom.core.errors import InputError

WINDS = xlmom.datasets.simulated_winds().isel(station=[0, 1])
GUSTS, THUNDER = WINDS.gust, {"thunder": WINDS.thunder}


def kinds(seed=0, **sizes):
    return gev_sample(seed, **sizes, year=40, kind=2) * xr.DataArray([1, 1.05], dims="kind")


def test_splitting_loses_neither_time_nor_storms():
    gappy = GUSTS.where((GUSTS.time.dt.year != 2000) | (GUSTS.time.dt.month > 6))
    maxima, whole = (
        data.lmom.block_maxima(min_coverage=0.8)
        for data in (gappy.lmom.by_storm_type(THUNDER), gappy)
    )
    assert (maxima.count("time") == 29).all()
    assert_allclose(maxima.max("storm_type"), whole)
    peaks = gappy.lmom.peaks(17, "2D")
    for split in peaks.lmom.by_storm_type(THUNDER), peaks.lmom.by_sector(WINDS.direction, 2):
        rates = split.lmom.fit("exp").per_year
        assert_allclose(rates.sum(split.dims[0]), peaks.lmom.fit("exp").per_year, rtol=1e-6)


def test_peaks_of_unknown_direction_still_count_in_the_rate():
    peaks = GUSTS.lmom.peaks(17, "2D")
    split = peaks.lmom.by_sector(WINDS.direction.where(GUSTS.time.dt.day > 10), 2)
    rates = split.lmom.fit("exp").per_year.sum("sector")
    assert_allclose(rates, peaks.lmom.fit("exp").per_year, rtol=1e-6)


def test_values_without_a_label_are_a_kind_and_absent_dates_are_gaps():
    marks = xr.ones_like(GUSTS).where(WINDS.thunder)  # as GHCN marks thunder
    found = GUSTS.lmom.by_storm_type(marks)
    assert found.storm_type.values.tolist() == ["1", "other"]
    assert_allclose(found, GUSTS.lmom.by_storm_type(THUNDER))
    late = GUSTS.lmom.by_storm_type({"thunder": WINDS.thunder.sel(time=slice("2001", None))})
    assert (late.lmom.block_maxima().count("time") == 20).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GUSTS.lmom.block_maxima().lmom.by_storm_type(THUNDER), "extremes of blocks"),
        (lambda: GUSTS.lmom.by_storm_type({"a": WINDS.direction}), "True and False"),
        (lambda: GUSTS.lmom.by_storm_type({"other": WINDS.thunder}), "two different kinds"),
        (lambda: GUSTS.lmom.by_storm_type(WINDS.direction), "different labels"),
        (lambda: GUSTS.lmom.by_storm_type("hail"), "name of one"),
        (lambda: kinds().lmom.fit("gum").lmom.return_level(9, combine="x"), "dimension of kinds"),
        (
            lambda: (
                GUSTS.lmom.block_maxima().lmom.fit("gum").lmom.return_period(9, combine="station")
            ),
            "at one site",
        ),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_year_without_its_kind_has_a_probability_of_its_own():
    rare = {"rare": WINDS.thunder & (GUSTS.time.dt.year % 3 > 0)}
    maxima = GUSTS.lmom.by_storm_type(rare).lmom.block_maxima(min_coverage=0.5)
    for sample in maxima, chunked(maxima, station=1), maxima.drop_attrs().rename(None):
        assert_allclose(sample.lmom.fit("gum").zero_fraction[0], 1 / 3)


@given(st.integers(0, 99), st.floats(1.1, 1e4), st.sampled_from(["gum", "gev", "glo", "pe3"]))
def test_the_combined_level_is_scipys(seed, period, family):
    fit = kinds(seed).lmom.fit(family)
    each = fit.lmom.to_scipy()
    expected = optimize.brentq(lambda x: each.cdf(x).prod() - 1 + 1 / period, 0, 1e4, xtol=1e-12)
    level = fit.lmom.return_level(period, combine="kind")
    assert_allclose(level, expected, rtol=1e-8)
    assert_allclose(fit.lmom.return_period(float(level), combine="kind"), period, rtol=1e-6)


def test_minima_mirror_maxima():
    highs = kinds().assign_attrs(long_name="anomaly")
    high = highs.lmom.bounds(highs.lmom.fit("gum"), [5, 50], combine="kind")
    low = (-highs).lmom.bounds((-highs).lmom.fit("gum", extreme="min"), [5, 50], combine="kind")
    assert_allclose(
        [low.estimate, low.lower, low.upper], [-high.estimate, -high.upper, -high.lower], 0.01
    )


def test_the_rates_of_peaks_add_up_and_end_at_the_threshold():
    fit = GUSTS[0].lmom.peaks(24, "2D").lmom.by_storm_type({"t": WINDS.thunder[0]}).lmom.fit("exp")
    level = fit.lmom.return_level([1.01, 50], combine="storm_type")
    rate = (fit.per_year * stats.expon.sf(float(level[1]), 24, fit.param_scale)).sum()
    assert_allclose(1 - np.exp(-rate), 1 / 50)
    assert np.isnan(level[0])
    assert level.status.values.tolist() == [Status.BELOW_THRESHOLD, 0]


def test_a_kind_that_never_occurs_adds_nothing_and_one_without_a_fit_spoils_the_level():
    sample = kinds(site=3)
    sample[0, :, 1], sample[1, 1:, 1] = 0, np.nan
    fit = sample.lmom.fit("gum", zeros=True)
    found = sample.lmom.bounds(fit, 50, combine="kind", nsim=250)
    alone = sample.lmom.bounds(fit, 50, nsim=250).isel(site=0, kind=0)
    for name in found:
        assert_allclose(found[name][0], alone[name], rtol=0.02)
        assert np.isnan(found[name][1])
    assert found.status.values.tolist() == [0, Status.TOO_SHORT, 0]


def test_bounds_hold_the_true_level():
    parents = stats.gumbel_r([25, 20], [2, 3.5])
    truth = optimize.brentq(lambda x: parents.cdf(x).prod() - 0.98, 0, 99)
    drawn = parents.rvs((600, 30, 2), np.random.default_rng(1))
    sample = xr.DataArray(drawn, dims=["trial", "year", "kind"])
    found = sample.lmom.bounds(sample.lmom.fit("gum"), 50, combine="kind")
    assert 0.86 < ((found.lower < truth) & (truth < found.upper)).mean() < 0.94
    assert_allclose(found.rmse.mean(), ((found.estimate - truth) ** 2).mean() ** 0.5, rtol=0.15)


def test_an_atlas_combines_the_kinds():
    rng, parents = np.random.default_rng(2), stats.gumbel_r([25, 22], [2, 3])
    truth = optimize.brentq(lambda x: parents.cdf(x).prod() - 0.98, 0, 99)
    places = {"lat": ("site", rng.uniform(50, 52, 20)), "lon": ("site", rng.uniform(4, 7, 20))}
    sample = xr.DataArray(parents.rvs((20, 60, 2), rng), places, ["site", "year", "kind"])
    at = xr.Dataset(coords={"lat": ("place", [51.0]), "lon": ("place", [5.5])})
    fit = sample.lmom.fit("gum")
    found = sample.lmom.atlas(fit, 50, at=at, combine="kind")
    assert found.estimate.dims == ("place",)
    assert_allclose(found.estimate, truth, rtol=0.015)
    assert found.lower < truth < found.upper
    assert (found.estimate > sample.lmom.atlas(fit, 50, at=at).estimate).all()
    with pytest.raises(InputError, match="at one site"):
        sample.lmom.atlas(fit, 50, at=at, combine="site")


def test_lazy_data_give_the_same():
    def study(gusts):
        maxima = gusts.lmom.by_storm_type(THUNDER).lmom.block_maxima()
        fit = maxima.lmom.fit("gum")
        sectors = gusts.lmom.by_sector(WINDS.direction, 4).lmom.block_maxima().lmom.fit("gum")
        return (
            maxima.lmom.bounds(fit, [10, 50], combine="storm_type"),
            fit.lmom.return_period([30, 35], combine="storm_type"),
            sectors.lmom.direction_factors(fit, 50),
        )

    with nothing_computed():
        lazy = study(chunked(GUSTS, station=1))
    for found, expected in zip(lazy, study(GUSTS), strict=True):
        assert_same(found, expected)


@pytest.mark.parametrize("scale", [0.9, 1, 1.15])
def test_sectors_agree_with_all_directions(scale):
    sectors = GUSTS[0].lmom.by_sector(WINDS.direction[0], 4).lmom.block_maxima().lmom.fit("gum")
    overall = (scale * GUSTS[0]).lmom.block_maxima().lmom.fit("gum")
    found, whole = sectors.lmom.direction_factors(overall, 50), overall.lmom.return_level(50)
    assert_allclose(found.factor * float(whole), found.level)
    assert found.factor.max() <= 1
    raised = sectors.lmom.to_scipy().cdf(float(whole) / found.adjustment)
    assert raised.prod() <= 0.98 + 1e-9
    if scale > 1:  # raised just as far as is needed
        assert_allclose(raised.prod(), 0.98)
    assert (found.equal_risk_factor > found.factor).all()


def test_factors_need_every_sector():
    sectors = GUSTS.lmom.by_sector(WINDS.direction, 4).lmom.block_maxima().lmom.fit("gum")
    with pytest.raises(InputError, match="all 4 sectors"):
        sectors.sel(sector=[0, 180]).lmom.direction_factors(sectors.isel(sector=0, drop=True), 50)


def test_sectors_that_are_alike_have_the_factors_of_theory():
    drawn = np.random.default_rng(0).gumbel(20, 2, (20_000, 8))
    maxima = xr.DataArray(drawn, dims=["year", "sector"], attrs={"units": "m/s"})
    overall = (3.6 * maxima.max("sector")).assign_attrs(units="km/h").lmom.fit("gum")
    found = maxima.lmom.fit("gum").lmom.direction_factors(overall, 50)
    one = stats.gumbel_r(20, 2).ppf(0.98)
    assert_allclose(found.factor, one / (one + 2 * np.log(8)), rtol=0.01)
    assert_allclose(found.equal_risk_factor, 1, rtol=0.01)
    with pytest.warns(UserWarning, match="same record"):
        (maxima / 2).lmom.fit("gum").lmom.direction_factors(overall, 50)


def test_chicagos_thunder_days():
    found = chicago(min_coverage=0.8)
    days = shared_csv(
        "realdata/atlas/series/chicago_gust_thunder.csv", index_col=0, parse_dates=True
    )
    gusts, kinds = days.WSFG.fillna(days.WSF5) / 10, []
    for own in gusts.where(days.WT03 == 1), gusts.where(days.WT03 != 1):
        years = own.resample("YS").max()[gusts.resample("YS").count() >= 0.8 * 365]
        l1, l2 = stats.lmoment(years.dropna(), [1, 2])
        kinds.append(stats.gumbel_r(l1 - np.euler_gamma * l2 / np.log(2), l2 / np.log(2)))
    level = found["both, combined"].estimate
    assert_allclose(1 / (1 - kinds[0].cdf(level) * kinds[1].cdf(level)), level.return_period)
