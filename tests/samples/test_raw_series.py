"""Raw series that are not what they seem."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xlmom.core.errors import InputError

DAYS = xr.date_range("1990", "2009-12-31")
DEPTHS = np.maximum(np.random.default_rng(0).exponential(10, len(DAYS)) - 10, 0)
RAIN = xr.DataArray(DEPTHS, {"time": DAYS}, name="rain", attrs={"units": "mm"})


def test_a_list_of_storms_is_no_series():
    storms = RAIN[RAIN > 30]
    for call in storms.lmom.block_maxima, lambda: storms.lmom.peaks(35):
        with pytest.raises(InputError, match="single events"):
            call()
    assert_array_equal(storms.lmom.block_maxima(min_coverage=0), RAIN.groupby("time.year").max())
    assert RAIN[RAIN.time.dt.day.isin([1, 11, 21])].lmom.block_maxima().count() == 20


def test_a_variable_that_has_lost_its_time_bounds():
    stamped = RAIN.assign_coords(time=("time", DAYS, {"bounds": "time_bnds"}))
    with pytest.warns(UserWarning, match="'time_bnds', but these data lack them"):
        stamped.lmom.block_maxima()
    at_noon = stamped.assign_coords(time=stamped.time.copy(data=DAYS.shift(12, "h")))
    assert_array_equal(at_noon.lmom.block_maxima(), RAIN.lmom.block_maxima())


def test_unknown_codes_that_maxima_and_peaks_would_hide():
    coded = RAIN.where(RAIN.time > DAYS[300], -555)
    for call in coded.lmom.block_maxima, lambda: coded.lmom.peaks(30):
        with pytest.warns(UserWarning, match="values of -555"):
            call()
    assert (RAIN - 1e-9).assign_attrs(RAIN.attrs).lmom.block_maxima().count() == 20


def test_peaks_of_wet_days_only():
    for wet in RAIN[RAIN > 0], RAIN.where(RAIN > 0):
        with pytest.warns(UserWarning, match="short gaps"):
            wet.lmom.peaks(30)
    mended = wet.fillna(0).lmom.peaks(30)
    assert_allclose(mended.lmom.fit("exp").per_year, mended.count() / 20, rtol=1e-3)
