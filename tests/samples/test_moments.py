from itertools import combinations
from math import comb

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.support import (
    assert_same,
    each_origin,
    gev_sample,
    nothing_computed,
    reference_samples,
    series,
)
from xlmom import Status

NAMES = ["l1", "l2", "t3", "t4", "t5"]


def row(table):
    return table[NAMES].to_dataarray().values


def by_definition(values, r, low, high):
    """The mean over all subsamples (Elamir and Seheult 2003)."""
    subsamples = np.array(list(combinations(sorted(values), r + low + high))).mean(axis=0)
    return sum((-1) ** k * comb(r - 1, k) * subsamples[r + low - k - 1] for k in range(r)) / r


@pytest.mark.parametrize(
    ("key", "trim"), [("lmoments", 0), ("trimmed_1_1", 1), ("trimmed_0_1", (0, 1))]
)
@each_origin
def test_reference_samples(key, trim, origin):
    samples = reference_samples(origin)["samples"]
    for name, sample in samples.items():
        if name == "offset_1e9" or (trim and name == "constant"):
            continue  # R loses digits there
        expected = np.array(sample[key], dtype=float)
        found = row(series(sample["data"]).lmom.moments(trim=trim))
        assert_allclose(found, expected, atol=1e-9, err_msg=name)
    if origin == "made up":
        shifted = row(series(samples["offset_1e9"]["data"]).lmom.moments(trim=trim))
        assert_allclose(shifted[1:], samples["offset_base"][key][1:], atol=1e-12)


@given(
    st.lists(st.integers(-500, 500), min_size=9, max_size=11, unique=True),
    st.tuples(st.integers(0, 2), st.integers(0, 2)),
)
def test_the_definition(values, trim):
    l1, l2, *higher = (by_definition(values, r, *trim) for r in range(1, 6))
    found = row(
        series([np.nan, *values, np.nan]).assign_attrs(not_missing="all").lmom.moments(trim=trim)
    )
    assert_allclose(found, [l1, l2, *(np.array(higher) / l2)], atol=1e-9)


@pytest.mark.parametrize("length", [8, 9, 16, 17, 31, 40, 65, 256, 257, 1000])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_scipy_agrees_for_any_length_gaps_and_layout(length, dtype):
    data = (gev_sample(cell=131, time=length, gaps=0.05) + 1e4).astype(dtype)
    values = data.values.astype(float)
    expected = stats.lmoment(values - 1e4, order=range(1, 6), axis=1, nan_policy="omit")
    expected[0] += 1e4
    for laid_out in (data, data.T.copy(data=data.values.T.copy()), data[:, ::-1]):
        table = laid_out.lmom.moments()
        assert_allclose(row(table), expected, atol=1e-9)
        assert_array_equal(table.sample_median, np.nanmedian(values, axis=1))
        assert_array_equal(table.sample_max, np.nanmax(values, axis=1))
        assert_array_equal(table.n, data.count("time"))


def test_plotting_positions():
    x = np.sort(gev_sample(time=12).values)
    b = [np.mean(((np.arange(1, 13) - 0.35) / 12) ** r * x) for r in range(3)]
    table = series([*x[::-1], np.nan]).lmom.moments("plotting_position")
    l2 = 2 * b[1] - b[0]
    assert_allclose(row(table)[:3], [b[0], l2, (6 * b[2] - 6 * b[1] + b[0]) / l2])


@pytest.mark.parametrize("options", [{}, {"estimator": "plotting_position"}, {"trim": (0, 1)}])
@pytest.mark.parametrize(
    ("values", "status"),
    [
        ([np.nan] * 7, Status.NO_DATA),
        ([0.1] * 7, Status.CONSTANT),
        ([1, 2, np.nan], Status.TOO_SHORT),
        ([1, 2, 3, 4, 5, 6, np.inf], Status.INFINITE_VALUE),
        ([1, 2, 3, 4, 5, 6, -np.inf], Status.INFINITE_VALUE),
    ],
)
def test_faults(values, status, options):
    table = series(values).lmom.moments(**options)
    assert table.status == status
    assert np.isnan(row(table)[2:]).all()


@pytest.mark.parametrize("chunks", [{"time": 7}, {"y": 1, "member": 1}, {"x": 2, "time": 1}])
def test_lazy_and_pooled(chunks):
    data = gev_sample(member=2, y=3, time=12, x=4, gaps=0.1)
    with nothing_computed():
        lazy = data.chunk(chunks).lmom.moments(dim=["member", "time"])
    assert_same(lazy, data.stack(pooled=["member", "time"]).lmom.moments(dim="pooled"))


def test_integers_and_inputs_unchanged():
    data = xr.DataArray(np.array([200, 3, 255, 4, 90], np.uint8), dims="year")
    assert_allclose(row(data.lmom.moments()), stats.lmoment(data.values * 1.0, range(1, 6)))
    assert data.values.tolist() == [200, 3, 255, 4, 90]
    assert data.values.flags.writeable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "pwm"}, "Unknown estimator 'pwm'"),
        ({"a": -0.35}, "only with estimator='plotting_position'"),
        ({"estimator": "plotting_position", "trim": 1}, "trim= applies only"),
        ({"estimator": "plotting_position", "a": 0.35}, "-1 < a <= b"),
        ({"trim": -1}, "trim must be a whole number"),
        ({"trim": (1, 1, 1)}, "pair"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        gev_sample(time=9).lmom.moments(**options)
