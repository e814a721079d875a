"""A family that xlmom chooses holds every value that was observed."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xlmom
from tests.support import assert_same, nothing_computed
from xlmom.models.family_choice import ENDS_SHORT

GEV, GLO, GUMBEL, WEIBULL = (xlmom.distribution(name).code for name in ("gev", "glo", "gum", "wei"))
REGIONS = xr.DataArray(np.arange(300) // 5, dims="site")
CALLS = {
    "at a site": lambda data, **given: data.lmom.fit(**given),
    "best": lambda data, **given: data.lmom.regional_fit(REGIONS, nsim=20, **given),
    "median": lambda data, **given: data.lmom.regional_fit(
        REGIONS, nsim=20, index="median", **given
    ),
    "neighbours": lambda data, **given: data.lmom.regional_fit(
        xlmom.Nearest(3, attributes="place"), nsim=0, scaling="location_scale", **given
    ),
}


def light_tailed(sign=1):
    values = 50 + sign * 3 * stats.genextreme(0.6).rvs((300, 12), random_state=0)
    return xr.DataArray(values, {"place": ("site", np.arange(300.0))}, ["site", "year"])


def holds_its_records(fit, data, sign=1):
    record = sign * (sign * data).max(set(data.dims) - {"site"})
    return sign * (fit.lmom.return_level(1e15) - record) > 0


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("sign", "extreme"), [(1, "max"), (-1, "min")])
def test_a_default_curve_holds_the_records_and_a_named_one_is_as_named(call, sign, extreme):
    data = light_tailed(sign)
    chosen, named = (CALLS[call](data, dist=dist, extreme=extreme) for dist in (None, "gev"))
    assert (named.family == GEV).all()
    assert (~holds_its_records(named, data, sign)).sum() > 5
    assert holds_its_records(chosen, data, sign).all()
    assert not (chosen.status & int(ENDS_SHORT)).any()


@pytest.mark.parametrize("call", ["at a site", "neighbours"])
def test_only_the_sites_that_need_it_change_their_family(call):
    data = light_tailed()
    chosen, gev, glo = (CALLS[call](data, dist=dist) for dist in (None, "gev", "glo"))
    assert_array_equal(chosen.family == GEV, holds_its_records(gev, data))
    for code, named in {GEV: gev, GLO: glo}.items():
        at = {"site": chosen.family == code}
        assert_allclose(chosen[at].lmom.return_level(100), named[at].lmom.return_level(100))
        bounds = (data.lmom.bounds(fit, 100, nsim=50).upper[at] for fit in (chosen, named))
        assert_allclose(*bounds, rtol=1e-6)


def test_an_ungauged_place_at_a_station_gets_the_family_of_that_station():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 40))
    places = {"x": ("site", x, {"units": "km"}), "y": ("site", y, {"units": "km"})}
    data = light_tailed()[:40].assign_coords(places)
    fit = data.lmom.regional_fit(xlmom.Nearest(2), nsim=0)
    assert (fit.family != GEV).any()
    levels = data.lmom.ungauged(fit, xr.Dataset(coords=places).rename(site="place"), 1000, nsim=20)
    assert_allclose(levels.estimate / levels.index_value, fit.lmom.growth_curve(1000), rtol=1e-5)


def test_the_gumbel_is_the_last_resort():
    data = light_tailed()[:40]
    data[0, 0] = 62
    data[1:] = 50 - (data[1:].max() - data[1:]) ** 2 / 10
    fit = data.lmom.regional_fit("all", dist="min_z", nsim=20)
    assert not holds_its_records(data.lmom.regional_fit("all", dist="glo", nsim=0), data).all()
    assert (fit.family == GUMBEL).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_fall_back_on_a_weibull_from_their_threshold(sign):
    days = xr.date_range("2001", "2010-12-31", freq="30D")
    values = stats.genpareto(-0.5).rvs((60, len(days)), random_state=0)
    series = xr.DataArray(50 + sign * values, {"time": days}, ["site", "time"])
    peaks = series.lmom.peaks(50 + sign * 0.9, "30D", **({"extreme": "min"} if sign < 0 else {}))
    for fit in peaks.lmom.fit(), peaks.lmom.regional_fit(REGIONS[:60], nsim=0):
        assert (fit.family == WEIBULL).any()
        assert holds_its_records(fit, peaks, sign).all()
        bounds = peaks.lmom.bounds(fit, 50, nsim=50)
        assert (bounds.lower < bounds.upper).all()


@pytest.mark.parametrize("pooled", [False, True])
def test_a_model_of_all_durations_falls_back_on_the_gumbel(pooled):
    hours = xr.DataArray([1, 6, 24], dims="duration")
    depths = (light_tailed() * hours**0.3).assign_coords(duration=hours * np.timedelta64(1, "h"))
    depths.attrs["units"] = "mm"
    fit = partial(depths.lmom.regional_fit, REGIONS, nsim=0) if pooled else depths.lmom.fit
    chosen, gev, gumbel = (
        fit(dist=d, duration_model="simple_scaling") for d in (None, "gev", "gum")
    )
    short = (gev.status & int(ENDS_SHORT) > 0).any("duration")
    short = short.groupby(REGIONS.rename("of")).any()[REGIONS] if pooled else short
    assert 0 < short.mean() < 1
    assert not (chosen.status & int(ENDS_SHORT)).any()
    expected = xr.where(short.variable, *(f.lmom.return_level(100) for f in (gumbel, gev)))
    xr.testing.assert_allclose(chosen.lmom.return_level(100).variable, expected.variable)
    bounds = depths.lmom.bounds(chosen.lmom.at(duration="2h"), 100, nsim=50)
    assert (bounds.lower < bounds.upper).all()


def test_compare_passes_over_a_model_that_ends_short():
    data = light_tailed()
    fit = data.lmom.compare(["gev", "gum"], by="ppcc", nsim=0)
    short = fit.model_status.sel(model="gev/lmoments") & int(ENDS_SHORT) > 0
    assert (short & (fit.ppcc.argmax("model") == 0)).any()
    assert holds_its_records(fit, data).all()
    assert (data.lmom.compare(["gev"], by="ppcc", nsim=0).chosen == 0).all()


@pytest.mark.parametrize("call", ["at a site", "best"])
def test_lazy_data_get_the_same_families(call):
    data = light_tailed()
    with nothing_computed():
        lazy = CALLS[call](data.chunk(site=128))
    assert_same(lazy, CALLS[call](data))


def test_the_demo_holds_the_gust_that_was_measured_at_antonina():
    gusts = xlmom.datasets.parana_gusts().gust
    levels = gusts.lmom.regional_fit("region").lmom.return_level(700)
    assert (levels > gusts.max("time")).all()
