"""No answer of separately fitted durations contradicts another duration's."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import assert_same, nothing_computed

rng = np.random.default_rng(4)
DAY = 30 + 35 * rng.pareto(5, (40, 25))
TOTALS = np.cumsum([DAY, *rng.exponential(4, (2, 40, 25))], axis=0)
# Neither the order of the labels nor their alphabetical order is that of the durations.
RAIN = xr.DataArray(
    TOTALS[[1, 2, 0]],
    {"duration": ["24h", "120h", "6h"]},
    ["duration", "site", "year"],
    "rain",
    {"units": "mm"},
)
FIT, RISING = RAIN.lmom.fit("gev"), {"duration": ["6h", "24h", "120h"]}


def test_each_level_is_the_greatest_up_to_its_duration():
    alone = FIT.lmom.return_level(100, consistent=False).sel(RISING)
    assert (alone.diff("duration") < 0).any()
    assert_allclose(FIT.lmom.return_level(100).sel(RISING), np.maximum.accumulate(alone.values))
    assert_allclose(FIT.lmom.quantile(0.99), FIT.lmom.return_level(100))


def test_bounds_do_not_cross():
    bounds = RAIN.lmom.bounds(FIT, [10, 100]).sel(RISING)
    assert (bounds[["estimate", "lower", "upper"]].to_dataarray().diff("duration") >= 0).all()
    assert ((bounds.lower < bounds.estimate) & (bounds.estimate < bounds.upper)).all()


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_probabilities_stay_the_inverse_of_levels(extreme):
    fit = RAIN.lmom.fit("glo", extreme=extreme)
    levels = fit.lmom.return_level(100)
    assert (levels != fit.lmom.return_level(100, consistent=False)).any()
    assert_allclose(fit.lmom.return_period(levels), 100)
    assert_allclose(fit.lmom.exceedance_probability(levels), 0.01)
    assert_allclose(fit.lmom.cdf(levels), 0.99 if extreme == "max" else 0.01)


def test_lazy_levels_keep_their_chunks():
    with nothing_computed():
        levels = RAIN.chunk(site=15, duration=2).lmom.fit("gev").lmom.return_level(100)
    assert levels.to_dataset().chunksizes["duration"] == (2, 1)
    assert_same(levels, FIT.lmom.return_level(100))
