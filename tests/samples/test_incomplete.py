"""The default rule for blocks with gaps."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import assert_same, nothing_computed

DAYS = xr.date_range("1990", "2019-12-31")


def monsoon(sites=4, seed=0):
    """Daily rain whose maxima nearly all fall in July and August."""
    scale = 1 + 9 * np.exp(-(((DAYS.day_of_year.values - 210) / 25) ** 2))
    values = np.random.default_rng(seed).exponential(scale[:, None], (len(DAYS), sites))
    return xr.DataArray(values, {"time": DAYS}, ["time", "site"], "rain", {"units": "mm"})


def with_outages(series, seed):
    """Twelve outages of up to eight months at each site."""
    rng, values = np.random.default_rng(seed), series.values.copy()
    for site in values.T:
        for start in rng.integers(0, len(site), 12):
            site[start : start + rng.integers(1, 240)] = np.nan
    return series.copy(data=values)


def annual(series, extreme, **options):
    """The minima are those of the mirrored series, so that both kinds have the same answer."""
    if extreme == "max":
        return series.lmom.block_maxima(**options)
    return -(-series).assign_attrs(long_name="negated rain").lmom.block_minima(**options)


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_the_flood_that_ends_a_years_record_is_kept(extreme):
    rain = monsoon()[:, 0]
    rain.loc["2005-01-20"], rain.loc["2005-01-21":"2005"] = 600, np.nan
    assert annual(rain, extreme).sel(time="2005") == 600
    assert annual(rain.dropna("time"), extreme).sel(time="2005") == 600
    assert annual(rain, extreme, min_coverage=0.8).sel(time="2005").isnull()


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_a_year_needs_its_wet_season_and_not_its_dry_one(extreme):
    rain = monsoon(20)
    is_hit, month = rain.time.dt.year % 3 == 0, rain.time.dt.month
    whole = rain.resample(time="YS").max()
    without_wet = rain.where(~(is_hit & month.isin([7, 8])))
    assert annual(without_wet, extreme)[2::3].count() < 5
    assert annual(without_wet, extreme, min_coverage=0.8).count() == whole.size
    assert_allclose(annual(rain.where(~(is_hit & (month <= 5))), extreme), whole)


def test_against_the_rule_written_out():
    rain = with_outages(monsoon(6), 1)
    for series, maxima in zip(rain.T, rain.lmom.block_maxima().T, strict=True):
        days = series.to_series()
        greatest = days.groupby(DAYS.year).max()
        missing = days.isna().groupby(DAYS.year).mean()
        lost = days.isna().groupby([DAYS.year, DAYS.month]).mean().unstack()
        references = missing.index[missing <= 0.2]
        month = {year: days[str(year)].idxmax().month for year in references}
        seen = (1 - lost.loc[references]).sum()
        for year, value in zip(greatest.index, maxima.values, strict=True):
            hidden = [month[other] for other in references if greatest[other] > greatest[year]]
            chance = (lost.loc[year] / (seen + 1))[hidden].sum()
            chance += 1.75 * missing[year] / (len(references) + 1)
            if abs(chance - 0.35) > 0.01:  # gaps are rounded to whole per cent
                assert_array_equal(value, greatest[year] if chance < 0.35 else np.nan)
    assert 0 < rain.lmom.block_maxima().isnull().sum() < 30


def test_without_whole_years_the_plain_rule_holds():
    rain = monsoon()
    assert rain.where(rain.time.dt.month > 4).lmom.block_maxima().count() == 0
    assert rain[:292].lmom.block_maxima().count() == 4
    assert rain[:291].lmom.block_maxima().count() == 0


def test_a_month_is_judged_by_the_same_month_of_other_years():
    rain = monsoon()[:, 0]
    for month, value in ("2000-01", 9), ("2000-07", 9):
        rain.loc[month] = np.nan
        rain.loc[f"{month}-01"] = value
    maxima = rain.lmom.block_maxima("MS").sel(time=["2000-01-01", "2000-07-01"])
    assert_array_equal(maxima, [9, np.nan])


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (23, {}),
        (500, {"freq": "YS-OCT", "duration": "5D", "statistic": "sum"}),
        (97, {"freq": "QS-DEC", "months": [1, 7, 8]}),
        (-1, {"freq": "MS"}),
    ],
)
def test_any_chunking(rows, options):
    rain = with_outages(monsoon(3), 2)[40:2900].drop_isel(time=range(700, 1500)).astype("float32")
    rain[1::2, 0] = np.nan  # a site with a step of its own
    with nothing_computed():
        lazy = rain.chunk(time=rows, site=2).lmom.block_maxima(**options)
    assert_same(lazy, rain.lmom.block_maxima(**options))
    assert lazy.chunksizes["site"] == (2, 1)
