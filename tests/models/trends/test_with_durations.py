"""A trend together with a model across durations: any duration in any climate."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.models.durations.storms import storms, true_depth
from tests.support import assert_same, chunked, nothing_computed

RATE, YEARS = 0.07, 40
WARMING = xr.DataArray(
    np.linspace(0, 1.5, YEARS), {"year": 1990 + np.arange(YEARS)}, name="warming"
)
RAIN = (storms(sites=60, years=YEARS) * np.exp(RATE * WARMING)).rename("rain")
RAIN.attrs["units"] = "mm"
TRUTH = true_depth(0.75, 1 - 1 / 20) * np.exp(2 * RATE)
MODEL = {"covariates": WARMING, "duration_model": "koutsoyiannis"}
FITS = {
    "at site": lambda rain: rain.lmom.fit("gev", **MODEL),
    "pooled": lambda rain: rain.lmom.regional_fit(
        xr.DataArray(np.arange(rain.sizes["station"]) // 6, dims="station"), nsim=0, **MODEL
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:In some years a longer duration")
each_fit = pytest.mark.parametrize("kind", FITS)


@each_fit
def test_any_duration_in_any_climate(kind):
    fit = FITS[kind](RAIN)
    assert fit.rate_warming.dims == ("station",)
    assert_allclose(fit.rate_warming.mean(), RATE, atol=0.02)
    design = fit.lmom.at(warming=2, duration="45min")
    assert_allclose(design.lmom.return_level(20).median(), TRUTH, rtol=0.05)
    bounds = RAIN.lmom.bounds(design, 20)
    assert ((bounds.lower < TRUTH) & (bounds.upper > TRUTH)).mean() > 0.75
    assert (bounds.upper / bounds.lower).median() < 1.7


@each_fit
def test_the_order_of_the_choices_does_not_matter(kind):
    fit = FITS[kind](RAIN[:12])
    climates, spans = [0.0, 2.0], ["7min", "45min"]
    together = fit.lmom.at(warming=climates, duration=spans)
    levels = together.lmom.return_level(20)
    assert_allclose(levels[1] / levels[0], np.exp(2 * fit.rate_warming).broadcast_like(levels[0]))
    for other in (
        fit.lmom.at(duration=spans).lmom.at(warming=climates),
        fit.lmom.at(warming=climates).lmom.at(duration=spans),
    ):
        assert_allclose(other.lmom.return_level(20).transpose(*levels.dims), levels)
    one = RAIN[:12].lmom.bounds(fit.lmom.at(warming=2, duration="45min"), 20)
    assert_allclose(
        RAIN[:12].lmom.bounds(together, 20).upper.isel(warming=1, duration=1), one.upper
    )
    with pytest.raises(ValueError, match="varies with 'warming'"):
        fit.lmom.at(duration="45min").lmom.return_level(20)


def test_durations_with_a_shorter_record_do_not_flatten_the_trend():
    growth = np.exp(0.3 * WARMING)
    rain = (RAIN * growth).where((RAIN.year >= 2018) | (RAIN.duration == RAIN.duration[-1]))
    fit = FITS["pooled"](rain.assign_attrs(units="mm"))
    assert_allclose(fit.rate_warming.mean(), RATE + 0.3, atol=0.04)


@each_fit
def test_lazy_and_saved_fits_give_the_same_bounds(kind, tmp_path):
    def bounds(rain, fit):
        return rain.lmom.bounds(fit.lmom.at(warming=2, duration="45min"), 20)

    rain, lazy_rain = RAIN[:12], chunked(RAIN[:12], station=5)
    with nothing_computed():
        lazy = bounds(lazy_rain, FITS[kind](lazy_rain))
    FITS[kind](rain).to_netcdf(tmp_path / "fit.nc")
    assert_same(lazy, bounds(rain, xr.load_dataset(tmp_path / "fit.nc")), rtol=1e-5)


def test_it_has_an_atlas_and_a_report(tmp_path):
    lat, lon = np.random.default_rng(0).random((2, 12))
    rain = RAIN[:12].assign_coords(lat=("station", 48 + lat), lon=("station", 8 + lon))
    design = FITS["pooled"](rain).lmom.at(warming=2, duration=["45min", "24h"])
    atlas = rain.lmom.atlas(design, 20, spacing_km=20)
    assert_allclose(atlas.estimate.sel(duration="45min").median(), TRUTH, rtol=0.1)
    rain.lmom.report(design, tmp_path / "report.html", [20], nsim=20)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "45 min" in page
    assert "warming" in page
