import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import (
    FAMILIES,
    HOSKINGS,
    assert_same,
    each_origin,
    gev_sample,
    nothing_computed,
    reference_samples,
    series,
)
from xlmom import Status

APPROXIMATED = dict.fromkeys(["gev", "gno", "ln3", "pe3", "gam", "kap"], 3e-5) | {"wei": 1e-3}


@pytest.mark.parametrize("name", HOSKINGS)
@each_origin
def test_reference_samples(name, origin):
    reference = reference_samples(origin)
    for key, sample in reference["samples"].items():
        if key == "offset_1e9":
            continue
        fit, expected = series(sample["data"], "year").lmom.fit(name), sample["fits"][name]
        found = fit.lmom.quantile(reference["probabilities"])
        if "error" in expected:
            assert found.isnull().all(), key
            assert found.status.all(), key
            continue
        tolerance = APPROXIMATED.get(name, 1e-9)
        atol = tolerance * sample["lmoments"][1]
        assert_allclose(found, expected["quantiles"], rtol=tolerance, atol=atol, err_msg=key)
        assert bool(fit.status & Status.PARETO_FOR_WAKEBY) == ("warning" in expected), key


def test_known_parameters_come_back():
    fit = gev_sample(year=200_000).lmom.fit("gev")
    assert_allclose(
        [fit.param_location, fit.param_scale, fit.param_shape], [20, 3, -0.1], atol=0.02
    )


@pytest.mark.parametrize("chunks", [None, {"cell": 2, "time": 3}])
def test_bad_cells_get_nan_and_a_status(chunks):
    nan, good = np.nan, [20, 22, 21, 27, 19, 24]
    cells = {
        0: good,
        Status.NO_DATA: [nan] * 6,
        Status.CONSTANT: [0.1] * 6,
        Status.TOO_SHORT: [1, 2, nan, nan, nan, nan],
        Status.INFINITE_VALUE: [*good[1:], np.inf],
        Status.INFEASIBLE: [0, 0, 0, 0, 0, 7],
    }
    data = xr.DataArray(list(cells.values()), dims=["cell", "time"])
    level = (data.chunk(chunks) if chunks else data).lmom.fit("gev").lmom.return_level(20)
    assert level.status.values.tolist() == list(cells)
    assert level.notnull().values.tolist() == [True] + [False] * 5


@pytest.mark.parametrize("name", ["gev", "gpa", "gno", "pe3"])
def test_an_upper_bound_below_an_observation_is_a_caveat(name):
    values = [1, 9, 10, 10.1, 10.2, 10.3, 10.4, 10.5, 10.6, 12]
    fit = series(values).lmom.fit(name)
    assert 10 < fit.lmom.quantile(1) < 12
    assert fit.status == Status.OBSERVED_ABOVE_UPPER_BOUND
    assert fit.lmom.cdf(12) == 1
    assert fit.lmom.return_period(12) == np.inf
    if name != "gpa":
        assert (-series(values)).lmom.fit(name, extreme="min").status == (
            Status.OBSERVED_BELOW_LOWER_BOUND
        )


@pytest.mark.parametrize("name", FAMILIES)
def test_lazy_equals_eager_in_any_order(name):
    data = gev_sample(y=5, time=25, x=4, gaps=0.1)
    with nothing_computed():
        fit = data.transpose("time", ...).chunk(time=7, y=2).lmom.fit(name)
        levels = fit.lmom.return_level([10, 100])
    assert_same(fit, data.lmom.fit(name))
    assert_same(levels, data.lmom.fit(name).lmom.return_level([10, 100]))
    assert levels.dims == ("return_period", "y", "x")


def test_many_tiles_and_no_cells():
    data = gev_sample(cell=70_001, time=6)
    levels = data.lmom.fit("pe3").lmom.return_level([2, 50])
    assert_allclose(levels[:, ::7000], data[::7000].lmom.fit("pe3").lmom.return_level([2, 50]))
    with pytest.raises(ValueError, match="'cell' is empty"):
        data[:0].lmom.fit("gev")


def test_a_table_stands_in_for_the_sample():
    data = gev_sample(cell=3, time=20)
    fit = data.lmom.fit("gev", zeros=False)
    xr.testing.assert_identical(data.lmom.moments().lmom.fit("gev"), fit)


DATA = gev_sample(cell=3, time=20)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"dist": "gumble"}, r"Unknown family 'gumble'.*gum \(Gumbel\)"),
        (DATA, {"method": "magic"}, "Unknown method 'magic'"),
        (DATA, {"dim": "year"}, "no dimension 'year'.*'cell', 'time'"),
        (DATA.rename(time="t"), {}, "no time dimension"),
        (DATA.rename(cell="year"), {}, "Several dimensions could be time"),
        (xr.Dataset({"a": DATA, "b": DATA}), {}, "ambiguous: 'a', 'b'.*var='a'"),
        (xr.Dataset({"a": DATA}), {"var": "b"}, "no variable 'b'"),
        (DATA, {"extreme": "low"}, "Unknown extreme"),
        (DATA, {"per_year": 0}, "per_year must be a positive"),
        (DATA.astype(str), {}, "not real numbers"),
        (DATA.lmom.moments(trim=1), {}, "untrimmed"),
        (DATA.lmom.moments(), {"estimator": "plotting_position"}, "do not apply"),
        (DATA.lmom.moments().drop_vars("n"), {}, "lacks 'n'"),
    ],
)
def test_bad_calls(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        data.lmom.fit(**{"dist": "gev"} | options)
