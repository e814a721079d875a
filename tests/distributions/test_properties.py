import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import FAMILIES

P = np.array([0.02, 0.3, 0.5, 0.9, 0.999])
TYPICAL = (10, 2, 0.2, 0.15, 0.07)


@pytest.mark.parametrize("name", FAMILIES)
@given(lcv=st.floats(0.002, 0.6), t3=st.floats(-0.4, 0.6), share=st.floats(0.45, 0.99))
def test_a_fit_has_the_lmoments_it_was_given_and_its_functions_agree(name, lcv, t3, share):
    family = xlmom.distribution(name)
    t3 = abs(t3) + 0.001 if name in ("ln3", "wei") else t3
    t3 = lcv * (0.6 + t3 / 2) if name == "lp3" else t3
    t4 = (1 - share) * (5 * t3**2 - 1) / 4 + share * (5 * t3**2 + 1) / 6
    moments = (10, 10 * lcv, t3, t4, t3 / 3)
    params = family.fit(*moments)
    matched = 3 if name == "wak" and 0 in (params[1], params[3]) else len(params)
    assert_allclose(family.lmoments(*params)[:matched], moments[:matched], atol=1e-8)

    p = P[1:4]
    x = family.quantile(p, *params)
    assert_allclose(family.cdf(x, *params), p, atol=1e-7)
    slope = (family.quantile(p + 1e-4, *params) - family.quantile(p - 1e-4, *params)) / 2e-4
    assert_allclose(family.pdf(x, *params) * slope, 1, rtol=1e-4)


@pytest.mark.parametrize("name", sorted(set(FAMILIES) - {"wak", "lp3"}))
def test_scipy_has_the_same_distribution(name):
    family = xlmom.distribution(name)
    params = family.fit(*TYPICAL)
    frozen, x = family.to_scipy(*params), family.quantile(P, *params)
    assert_allclose(frozen.ppf(P), x, rtol=1e-9)
    assert_allclose(frozen.cdf(x), family.cdf(x, *params), rtol=1e-9)
    assert_allclose(frozen.pdf(x), family.pdf(x, *params), rtol=1e-9)


@pytest.mark.parametrize(("name", "params"), [("wak", (0, 1, 2, 1, 0.1)), ("gno", (0, 1, 0.2))])
def test_where_scipy_has_none_it_says_so(name, params):
    with pytest.raises(ValueError, match=r"scipy\.stats has"):
        xlmom.distribution(name).to_scipy(*params)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("t3", [-0.1, 0.0, 0.001, 0.3])
def test_beyond_the_bounds(name, t3):
    family = xlmom.distribution(name)
    params = family.fit(10, 2, abs(t3) + 0.1 if name == "ln3" else t3, 0.14, 0.02)
    lower, upper = family.quantile([0, 1], *params)
    outside = [-np.inf, lower - 1, upper + 1, np.inf]
    assert lower < 10 < upper
    assert_array_equal(family.cdf(outside, *params), [0, 0, 1, 1])
    assert_array_equal(family.pdf(outside, *params), 0)


@pytest.mark.parametrize("name", FAMILIES)
def test_impossible_input_gives_nan(name):
    family = xlmom.distribution(name)
    params = family.fit(*TYPICAL)
    assert np.isnan(family.fit(10, [0, -1, np.nan, np.inf], *TYPICAL[2:])).all()
    assert np.isnan(family.quantile([-0.1, 1.1, np.nan], *params)).all()
    assert np.isnan([family.cdf(np.nan, *params), family.pdf(np.nan, *params)]).all()
    assert np.isnan(family.cdf(1, *[np.nan] * len(params)))
    if len(params) > 2:
        assert np.isnan(family.fit(10, 2, [-1, 1, 1.2], 0.9, 0.8)).all()


@pytest.mark.parametrize("name", ["gev", "glo", "gpa", "gno", "pe3"])
def test_extreme_skewness(name):
    family, t3 = xlmom.distribution(name), np.tanh(np.linspace(-7, 7, 301))
    assert_allclose(family.lmoments(*family.fit(0, 1, t3)).t3, t3, atol=1e-11)


def test_a_kappa_is_found_all_over_the_usual_range():
    t3, share = np.meshgrid(np.linspace(-0.8, 0.9, 60), np.linspace(0.25, 1, 60))
    t4 = (1 - share) * (5 * t3**2 - 1) / 4 + share * (5 * t3**2 + 1) / 6
    kappa = xlmom.distribution("kap")
    assert_allclose(kappa.lmoments(*kappa.fit(0, 1, t3, t4))[2:4], [t3, t4], atol=1e-9)
    assert np.isnan(kappa.fit(0, 1, 0.2, [0.21, -0.195, -0.3])).all()


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("GEV", "gev"), ("Generalized Pareto", "gpa"), ("pearson3", "pe3"), ("lognormal3", "ln3")],
)
def test_long_names(spelling, name):
    assert xlmom.distribution(spelling).name == name


def test_saved_codes_never_change():
    assert [xlmom.distribution(code).name for code in range(1, 17)] == FAMILIES
