"""Known bounds, censoring and zeros."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import (
    assert_same,
    each_origin,
    gev_sample,
    nothing_computed,
    reference_samples,
    series,
    signed,
)
from xlmom import Status


def test_reference_fits_with_a_known_bound():
    reference, count = reference_samples("measured"), 0
    for sample in reference["samples"].values():
        for name, theirs in sample.get("fits_lower_bound_0", {}).items():
            fit = (series(sample["data"]) + 7).lmom.fit(name, lower_bound=7)
            found = fit.lmom.quantile(reference["probabilities"]) - 7
            assert_allclose(found, theirs["quantiles"], rtol=1e-5 if name == "ln3" else 1e-9)
            assert bool(fit.status & Status.PARETO_FOR_WAKEBY) == ("warning" in theirs)
            count += 1
    assert count == 20


def test_a_value_below_the_bound_is_a_fault():
    bounds = xr.DataArray([0, 25], dims="site")
    fit = gev_sample(site=2, time=20).lmom.fit("wei", lower_bound=bounds)
    assert fit.status.values.tolist() == [0, Status.OUT_OF_RANGE]


@pytest.mark.parametrize(
    ("side", "option"), [("right", "censored_above"), ("left", "censored_below")]
)
@pytest.mark.parametrize("kind", ["A", "B"])
@each_origin
def test_reference_censored_lmoments(side, option, kind, origin):
    samples = [s for s in reference_samples(origin)["samples"].values() if "left_censored" in s]
    assert samples
    for sample in samples:
        theirs = sample[f"{side}_censored"]
        table = series(sample["data"]).lmom.moments(censoring=kind, **{option: theirs["threshold"]})
        assert_allclose(
            table[["l1", "l2", "t3", "t4", "t5"]].to_dataarray(),
            theirs[f"{kind}_lmoments"],
            atol=1e-9,
        )
        assert_allclose(table.fraction_censored, 1 - theirs["n_observed"] / theirs["n"])
        with pytest.raises(ValueError, match="are censored"):
            table.lmom.fit("gev")


@pytest.mark.parametrize(
    "name",
    ["gum", "gev", "glo", "gpa", "gno", "pe3", "exp", "gam", "nor", "ln3", "wei", "ln2", "fre"],
)
@pytest.mark.parametrize("shares", [(0, 0.85), (0.3, 1), (0.1, 0.9)])
def test_censored_fits_find_the_whole_distribution(name, shares):
    family = xlmom.distribution(name)
    params = family.fit(10, 1.2, 0.2)
    low, high = family.quantile(shares, *params)
    values = np.clip(family.quantile((np.arange(4000) + 0.5) / 4000, *params), low, high)
    fit = series(values, "year").lmom.fit(name, censored_below=low, censored_above=high)
    assert_allclose(
        fit.lmom.quantile([0.05, 0.99]), family.quantile([0.05, 0.99], *params), rtol=4e-3
    )


def test_censored_minima_and_limits_that_cut_nothing():
    data = gev_sample(site=3, time=40, gaps=0.1)
    limit = xr.DataArray([25, np.nan, 1000], dims="site")
    with nothing_computed():
        lazy = data.chunk(site=2).lmom.fit("gev", censored_above=limit)
    fit = data.lmom.fit("gev", censored_above=limit)
    assert_same(lazy, fit)
    assert_allclose(fit.param_shape[1:], data.lmom.fit("gev").param_shape[1:], atol=1e-5)
    lows = signed(-data).lmom.fit("gev", censored_below=-limit, extreme="min")
    assert_allclose(lows.lmom.return_level(50), -fit.lmom.return_level(50), rtol=1e-7)


@pytest.mark.parametrize("extreme", ["max", "min"])
@pytest.mark.parametrize(
    ("name", "method"), [("gam", "ml"), ("gum", "lmoments"), ("fre", "moments")]
)
def test_zeros_make_a_mixed_distribution(name, method, extreme):
    wet = gev_sample(time=30)
    fit = series([*wet.values, *[0] * 10, np.nan]).lmom.fit(
        name, method, zeros=True, extreme=extreme
    )
    positive = wet.lmom.fit(name, method, extreme=extreme)
    assert fit.zero_fraction == 0.25
    assert_allclose(
        fit.lmom.quantile([0.1, 0.24, 0.625, 0.925]), [0, 0, *positive.lmom.quantile([0.5, 0.9])]
    )
    assert_allclose(
        fit.lmom.cdf([-1, 0, 22]), [0, *(0.25 + 0.75 * positive.lmom.cdf([0, 22]))], atol=1e-12
    )
    assert_allclose(fit.lmom.return_level(10), fit.lmom.quantile(0.9 if extreme == "max" else 0.1))
    assert (
        series([-1, *wet.values]).lmom.fit(name, method, zeros=True).status == Status.OUT_OF_RANGE
    )


def test_every_kind_of_fit_outlives_joining_and_saving(tmp_path):
    days = xr.date_range("2000", "2009-12-31")
    daily = gev_sample(site=2, time=len(days)).assign_coords(time=days)
    annual = daily.lmom.block_maxima()
    fits = [
        annual.lmom.fit("gev"),
        annual.lmom.fit("gum", "harris", power=2),
        annual.where(annual > 42, 0).lmom.fit("gam", zeros=True),
        daily.lmom.peaks(35).lmom.fit("gpa"),
        daily.lmom.peaks(16, extreme="min").lmom.regional_fit("all", nsim=0),
    ]
    xr.concat(fits, "kind", coords="minimal", compat="override").to_netcdf(tmp_path / "fits.nc")
    joined = xr.load_dataset(tmp_path / "fits.nc")
    levels = joined.lmom.return_level(20)
    assert_allclose(levels, [fit.lmom.return_level(20) for fit in fits])
    assert_allclose(joined.lmom.return_period(levels), 20)
