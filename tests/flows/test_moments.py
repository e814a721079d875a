from functools import cache

import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import xlmom
from tests.support import FAMILIES, assert_same, chunked, daily_flows, nothing_computed, series
from xlmom import Status

NAMES = ["censored_mean", "censored_std", "fraction_censored"]


def values_of(found):
    return [found[name].item() for name in NAMES]


def lognormal(bound, mu, sigma):
    fit = series([1, 2, 3, 5, 9]).lmom.fit("ln3")
    return fit.assign(param_location=bound, param_scale=mu, param_shape=sigma)


@given(st.integers(0, 99), st.floats(0, 10), st.floats(0.01, 40), st.booleans())
def test_a_series_agrees_with_numpy(seed, lower, room, truncated):
    q = daily_flows(seed, years=1, sites=1, gaps=0.2)[0]
    x = q.values[~np.isnan(q.values)]
    cut = (x < lower) | (x > lower + room)
    used = x[~cut] if truncated else np.where(x < lower, 0, np.minimum(x, lower + room))
    found = q.lmom.censored_moments(lower + room, lower, truncated=truncated)
    if len(used) > 1:
        assert_allclose(values_of(found), [used.mean(), used.std(ddof=1), cut.mean()], atol=1e-11)
    else:
        assert found.status == Status.TOO_SHORT


@cache
def partial_moments(bound, mu, sigma, a, b):
    inner = [z for z in (-14, -11, -8, -4, 0, 4, 8) if a < z < b]
    return tuple(
        mp.quad(
            lambda z, r=r: (bound + mp.exp(mu + sigma * z)) ** r * mp.npdf(z),
            [a, *inner, b],
            method="gauss-legendre" if mp.isfinite(a + b) else "tanh-sinh",
        )
        for r in range(3)
    )


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("bound", [0, 2.5, -3])
@pytest.mark.parametrize(
    ("lower", "upper"),
    [(None, 1e-3), (None, 3), (4, 20), (None, 1e5), (300, np.inf), (None, np.inf)],
)
def test_closed_forms_agree_with_integration(bound, lower, upper, truncated):
    mu, sigma = 2.0, 0.9
    found = lognormal(bound, mu, sigma).lmom.censored_moments(upper, lower, truncated=truncated)
    if upper <= bound:
        expected = [np.nan, np.nan, 1] if truncated else [upper, 0, 1]
        assert_allclose(values_of(found), expected)
        assert found.status == Status.NO_DATA * truncated
        return
    with mp.workdps(45):
        a, b = ((mp.log(mp.mpf(x) - bound) - mu) / sigma if x else -mp.inf for x in (lower, upper))
        share, first, second = partial_moments(bound, mu, sigma, a, b)
        if truncated:
            first, second = first / share, second / share
        elif upper < np.inf:
            first, second = (
                m + mp.mpf(upper) ** r * mp.ncdf(-b) for r, m in [(1, first), (2, second)]
            )
        expected = [float(x) for x in (first, mp.sqrt(second - first**2), mp.ncdf(a) + mp.ncdf(-b))]
    assert_allclose(values_of(found), expected, rtol=1e-8)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("lower", "upper"), [(15, 30), (None, 22), (None, np.inf)])
def test_quadrature_agrees_with_the_density(name, lower, upper):
    family = xlmom.distribution(name)
    fit = series(
        family.quantile((np.arange(60) + 0.5) / 60, *family.fit(20, 3, 0.15, 0.14, 0.05))
    ).lmom.fit(name)
    params = [fit[f"param_{role}"].item() for role in family.parameters]
    low, high = (family.cdf(x, *params) if x else 0 for x in (lower, upper))
    first, second = (
        integrate.quad(
            lambda p, r=r: family.quantile(p, *params) ** r,
            low,
            high,
            epsrel=1e-11,
            limit=200,
            full_output=1,
        )[0]
        + (upper**r * (1 - high) if high < 1 else 0)
        for r in (1, 2)
    )
    expected = [first, np.sqrt(second - first**2), 1 - high + low]
    assert_allclose(
        values_of(fit.lmom.censored_moments(upper, lower)), expected, rtol=2e-7, atol=1e-12
    )


def test_a_tail_without_a_variance_gives_an_infinite_one():
    fit = series([1, 2, 3, 5, 9]).lmom.fit("gpa").assign(param_location=0.0, param_scale=1.0)
    light, heavy = (fit.assign(param_shape=k).lmom.censored_moments() for k in (-0.45, -0.6))
    assert_allclose(light.censored_std, stats.genpareto(0.45).std(), rtol=1e-8)
    assert_allclose(values_of(heavy), [2.5, np.inf, 0], rtol=1e-8)


@pytest.mark.parametrize("dist", ["ln2", "ln3", "gam"])
@pytest.mark.parametrize(
    ("lower", "truncated"), [(None, False), (None, True), (3, False), (3, True)]
)
def test_dry_days_and_regional_fits_agree_with_their_own_quantiles(dist, lower, truncated):
    q = daily_flows(years=3, sites=2)
    fits = (
        q.where(q > 4, 0).lmom.fit(dist, zeros=True),
        (q + 1).lmom.regional_fit(dist=dist, nsim=0),
    )
    for fit in fits:
        sample = fit.lmom.quantile((np.arange(100_000) + 0.5) / 100_000)
        found = fit.lmom.censored_moments([10, 25], lower, truncated=truncated)
        expected = sample.lmom.censored_moments(
            [10, 25], lower, truncated=truncated, dim="probability"
        )
        for name in NAMES:
            assert_allclose(found[name], expected[name], rtol=3e-4, atol=1e-5)


def test_limits_broadcast_and_may_be_multiples_of_the_mean():
    q = daily_flows(years=2)
    for data, mean in (
        (q, q.mean("time")),
        (fit := q.lmom.fit("gam"), fit.param_scale * fit.param_shape),
    ):
        curve = data.lmom.censored_moments([0.5, 2], [0, 0.2], relative=True)
        assert curve.censored_mean.dims == ("station", "lower", "upper")
        one = data.lmom.censored_moments(2 * mean, 0.2 * mean)
        assert_allclose(curve.censored_std.sel(upper=2, lower=0.2), one.censored_std)
        assert curve.censored_mean.units == "m3 s-1"


def test_lazy_flows_give_the_same():
    q = daily_flows(years=2, gaps=0.1)
    for call in (
        lambda d: d.lmom.censored_moments([0.5, 2], relative=True),
        lambda d: d.lmom.fit("ln3", "moments").lmom.censored_moments([5, 20], 1),
        lambda d: d.lmom.fit("gev").lmom.censored_moments(20),
        lambda d: d.lmom.flow_duration(),
        lambda d: d.lmom.seasonal_moments(),
    ):
        with nothing_computed():
            lazy = call(chunked(q.T, time=100, station=2))
        assert_same(lazy, call(q.T))


def test_faults_get_a_status_and_bad_limits_an_error():
    q = xr.DataArray([[1, 2, -55], [np.nan] * 3, [1, np.inf, 2], [0, 0, 3]], dims=["site", "time"])
    found = q.lmom.censored_moments(2)
    faults = [Status.NEGATIVE_FLOW, Status.NO_DATA, Status.INFINITE_VALUE, 0]
    assert found.status.values.tolist() == faults
    assert_allclose(found.censored_mean, [np.nan, np.nan, np.nan, 2 / 3])
    assert q.lmom.flow_duration(0.5).status.values.tolist() == faults
    with pytest.raises(ValueError, match="lower lies above upper"):
        q.lmom.censored_moments([1, 5], 2)
    with pytest.raises(ValueError, match="must not vary along 'time'"):
        q.lmom.censored_moments(q[3])
    with pytest.raises(ValueError, match="cannot be negative"):
        q.lmom.censored_moments(-1)
    with pytest.raises(ValueError, match=r"0\.95 for Q95"):
        q.lmom.flow_duration(95)
    lazy = q[3].lmom.censored_moments(xr.DataArray([1.0, 5], dims="case").chunk(), 2)
    assert lazy.status.values.tolist() == [Status.OUT_OF_RANGE, 0]


def test_flow_duration_and_seasons_agree_with_numpy_and_pandas():
    q = daily_flows(years=9, sites=1, gaps=0.1)[0]
    curve = q.lmom.flow_duration([0, 0.05, 0.95, 1])
    assert_allclose(curve, np.nanquantile(q, [1, 0.95, 0.05, 0], method="weibull"))
    days = q.to_series().groupby(q.time.dt.strftime("%m%d").str.replace("0229", "0228").values)
    found = q.lmom.seasonal_moments()
    assert_allclose([found.daily_mean, found.daily_std], [days.mean(), days.std()])


def test_the_lognormal_with_a_bound_by_moments_and_by_likelihood():
    x = 5 + np.random.default_rng(0).lognormal(2, 0.6, (12, 200))
    data = xr.DataArray(x, dims=["site", "time"])
    mean, variance, skew = data.lmom.fit("ln3", "moments").lmom.to_scipy().stats("mvs")
    assert_allclose(
        [mean, variance, skew], [x.mean(1), x.var(1, ddof=1), stats.skew(x, 1, bias=False)]
    )
    theirs = [stats.lognorm.logpdf(row, *stats.lognorm.fit(row)).sum() for row in x]
    assert_allclose(data.lmom.fit("ln3", "ml").log_likelihood, theirs, atol=1e-6)
    known = data.lmom.fit("ln3", "moments", lower_bound=5)
    assert_allclose(known.param_shape, (data - 5).lmom.fit("ln2", "moments").param_shape)
    assert ((-data).lmom.fit("ln3", "ml").status == Status.NO_MAXIMUM).all()
