"""Bounds on the change between two climates of one fit."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from tests.models.trends.test_trends import SEEN, WARMING, grown, peaks
from tests.support import nothing_computed


@pytest.fixture(scope="module")
def rain():
    return grown(site=3, gaps=0.1)


def change(data, fit, later=2, **options):
    (name,) = (n.removeprefix("reference_") for n in fit if n.startswith("reference_"))
    before, after = (fit.lmom.at(**{name: own}) for own in (0, later))
    return data.lmom.change_bounds(before, data, after, 50, **options)


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_a_shift_changes_every_level_by_its_coefficient(rain, extreme):
    fit = rain.lmom.fit("gev", covariates=WARMING, extreme=extreme)
    found = change(rain, fit, measure="difference", fdr=0.05)
    for end in ("lower", "upper"):
        np.testing.assert_allclose(found[end], 2 * fit[f"shift_warming_{end}"], rtol=1e-6)
    np.testing.assert_allclose(found.p_value, fit.trend_p_value, atol=0.01)


def test_a_pooled_rate_gives_the_ratio_in_lazy_climates(rain):
    lazy = rain.chunk()
    fit = lazy.lmom.regional_fit("all", dist="gev", nsim=0, covariates=WARMING)
    with nothing_computed():
        found = change(lazy, fit, [-1, 0, 2])
    ends = [np.exp(found.warming * fit[f"rate_warming_{end}"]) for end in ("lower", "upper")]
    np.testing.assert_allclose(found.lower, np.minimum(*ends), rtol=1e-6)
    np.testing.assert_allclose(found.upper, np.maximum(*ends), rtol=1e-6)


def test_the_ends_by_likelihood_are_those_of_the_profile():
    data = grown()
    fit = data.lmom.fit("gum", "ml", covariates=WARMING, trend="location+scale")
    found, reduced = change(data, fit, measure="difference"), stats.gumbel_r.isf(1 / 50)

    def cost(point, difference):
        location, scale, rate = point
        shift = (difference - reduced * np.exp(scale) * np.expm1(2 * rate)) / 2
        warming = SEEN.values
        z = (data.values - location - shift * warming) / np.exp(scale + rate * warming)
        return np.sum(scale + rate * warming + z + np.exp(-z))

    for end in (found.lower, found.upper):
        start = [float(data.mean()), np.log(float(data.std())), 0]
        least = optimize.minimize(cost, start, (float(end),)).fun
        assert 2 * (least + fit.log_likelihood) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)


def test_peaks_by_lmoments_agree_with_the_likelihood():
    data, path = peaks()
    first, second = (
        change(data, data.lmom.fit("gpa", method, covariates=path), 1, measure="difference")
        for method in ("lmoments", "ml")
    )
    np.testing.assert_allclose(first.upper - first.lower, second.upper - second.lower, rtol=0.2)


def test_years_as_climates(rain):
    fit = rain.lmom.fit("gum", "ml", covariates="year")
    before, after = fit.lmom.at(year=1990), fit.lmom.at(year=[2000, 2020])
    found = rain.lmom.change_bounds(before, rain, after, 50, measure="difference")
    np.testing.assert_allclose(found.estimate.sel(year=2020), 30 * fit.shift_year)
    np.testing.assert_allclose(
        found.upper.sel(year=2020), 3 * found.upper.sel(year=2000), rtol=1e-4
    )


def test_two_fits_of_one_sample_are_refused(rain):
    first, second = (rain.lmom.fit(dist, covariates=WARMING) for dist in ("gev", "gum"))
    with pytest.raises(ValueError, match="two different fits"):
        rain.lmom.change_bounds(first.lmom.at(warming=0), rain, second.lmom.at(warming=1), 50)


def test_the_year_of_a_dated_sample_is_a_covariate(rain):
    dates = xr.date_range("1971", periods=50, freq="YS", calendar="360_day", use_cftime=True)
    dated = rain.rename(year="time").assign_coords(time=dates)
    found, expected = (
        own.lmom.bounds(own.lmom.fit("gum", "ml", covariates="year").lmom.at(year=2020), 50)
        for own in (dated, rain)
    )
    xr.testing.assert_allclose(found, expected)


def test_the_error_of_a_rate_of_the_scale_is_its_spread():
    """A skewed family passes the error of the shift on to it; without that it is a sixth short."""
    warming = xr.DataArray(np.linspace(0, 1, 200), dims="year", name="warming")
    still = stats.genextreme.rvs(-0.1, size=(1500, 200), random_state=0)
    data = xr.DataArray(still, dims=["trial", "year"]) * np.exp(0.3 * warming) + warming
    fit = data.lmom.fit("gev", covariates=warming, trend="location+scale")
    error = np.sqrt((fit.scale_rate_warming_error**2).mean())
    assert float(fit.scale_rate_warming.std() / error) == pytest.approx(1, abs=0.06)
