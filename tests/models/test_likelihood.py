import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import xlmom
from xlmom.core import elementary
from xlmom.models.estimators.likelihood import LOCATION, LOG_SCALE, Term, maximise


def test_elementary_functions_are_numpys():
    x, sizes = np.linspace(-700, 700, 1001), np.geomspace(1e-300, 1e300, 1001)
    assert_allclose([elementary.exp(value) for value in x], np.exp(x), rtol=1e-15)
    assert_allclose([elementary.log(value) for value in sizes], np.log(sizes), rtol=1e-15)


@pytest.mark.parametrize(("name", "shape"), [("gev", -0.2), ("gev", 0), ("gno", -0.4)])
def test_the_optimum_and_its_curvature_are_those_of_the_familys_density(name, shape):
    family, rng = xlmom.distribution(name), np.random.default_rng(0)
    u, v = rng.normal(size=(2, 300))
    terms = [LOCATION, LOG_SCALE, Term(1, location=1), Term(2, growth=1, log_scale=1)]

    def parameters(point):
        growth = np.exp(point[3] * v)
        return (point[0] + point[2] * u) * growth, np.exp(point[1]) * growth, point[4]

    x = family.quantile(rng.random(300), *parameters([3, 0, 0.5, 0.1, shape]))
    x[::7] = np.nan

    def cost(point):
        return -np.nansum(np.log(family.pdf(x, *parameters(point))))

    found = maximise(family.log_density, terms, [[2.8, 0.2, 0, 0, 0]], x[None], np.array([[u, v]]))
    point, steps = found.parameters[0], np.eye(5) * 1e-4
    assert_allclose(found.log_likelihood, -cost(point), rtol=1e-12)
    assert optimize.minimize(cost, point, method="Nelder-Mead").fun > cost(point) - 1e-9
    bends = [
        [
            cost(point + a + b) - cost(point + a - b) - cost(point - a + b) + cost(point - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert_allclose(found.information[0], np.array(bends) / 4e-8, rtol=1e-3, atol=0.02)
