import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.support import (
    FAMILIES,
    assert_same,
    gev_sample,
    nothing_computed,
    series,
    shared_csv,
    shipped_csv,
)
from xlmom import Status
from xlmom.models.estimators.classical import bobee_ratio
from xlmom.models.estimators.methods import METHODS
from xlmom.samples.positions import blue_weights, covariances, means_and_variances

APART = ("independent_storms", "ema")  # they take other samples, and have tests of their own
MODELS = [(name, m) for name, table in METHODS.items() for m in table if m not in APART]
MODELS += [(name, "lmoments") for name in FAMILIES]
X = gev_sample(time=30).values


def params_of(fit, name):
    return np.array([fit[f"param_{role}"] for role in xlmom.distribution(name).parameters])


@pytest.mark.parametrize(("name", "method"), MODELS)
@pytest.mark.parametrize("extreme", ["max", "min"])
def test_known_distributions_come_back(name, method, extreme):
    family = xlmom.distribution(name)
    params = family.fit(10, 1.2, 0.2, 0.15, 0.07)
    values = family.quantile(np.random.default_rng(0).random((40, 600)), *params)
    truth = family.quantile([0.02, 0.5, 0.98], *params)
    if extreme == "min" and name in ("gum", "gev", "fre"):
        values, truth = (1 / v if name == "fre" else -v for v in (values, truth[::-1]))
    fit = xr.DataArray(values, dims=["trial", "year"]).lmom.fit(name, method, extreme=extreme)
    assert_allclose(
        fit.lmom.quantile([0.02, 0.5, 0.98]).mean("trial", skipna=name == "kap"), truth, rtol=0.015
    )
    assert (fit.lmom.return_level([10, 100]).diff("return_period") * fit.extreme > 0).all()


@pytest.mark.parametrize(("name", "method"), MODELS)
def test_gaps_faults_and_chunks(name, method):
    data = gev_sample(cell=9, time=24, gaps=0.15)
    data[0], data[1], data[2, 1:], data[3, 0] = np.nan, 3, np.nan, np.inf
    data[2, 0] = 1
    with nothing_computed():
        lazy = data.T.chunk(cell=4, time=7).lmom.fit(name, method)
    fit = data.lmom.fit(name, method)
    assert_same(lazy, fit, rtol=1e-6)
    faults = [Status.NO_DATA, Status.CONSTANT, Status.TOO_SHORT, Status.INFINITE_VALUE]
    assert fit.status.values[:4].tolist() == faults
    assert fit.param_scale[:4].isnull().all()
    cell = int(fit.param_scale.notnull().argmax("cell"))
    xr.testing.assert_allclose(
        fit.isel(cell=cell), data[cell].dropna("time").lmom.fit(name, method)
    )


@pytest.mark.parametrize(
    ("name", "method"), [m for m in MODELS if m[0] in ("ln2", "lp3", "fre")] + [("gam", "ml")]
)
@pytest.mark.parametrize("value", [0, -1])
def test_no_logarithm_of_zero_or_less(name, method, value):
    fit = series([value, *X]).lmom.fit(name, method)
    assert fit.status == Status.OUT_OF_RANGE
    assert np.isnan(fit.lmom.return_level(10))


def test_harris_table():
    table = shipped_csv("published/harris_n21.csv")[::-1]
    means, variances = means_and_variances(21)
    assert_allclose([means, variances**0.5], table[["mean_y", "sd_y"]].T, atol=5.1e-5)
    assert_allclose([means, variances**0.5], table[["calc_mean_y", "calc_sd_y"]].T, atol=1e-8)
    assert_allclose(
        1 / variances / np.sum(1 / variances), table["weight"], atol=1e-5
    )  # two are 1 high
    assert_allclose(blue_weights(21), table[["calc_blue_location", "calc_blue_scale"]], atol=2e-8)


@pytest.mark.parametrize(
    ("method", "exact", "printed", "allowed"),
    [
        ("harris", [271.59, 0.014376, 3.9043, 0.16859], [271.6, 0.01437, 3.903, 0.1686], 5e-4),
        ("blue", [272.47, 0.014693, 4.003], [272.9, 0.01463, 3.993], 5e-3),
    ],
)
def test_honington(method, exact, printed, allowed):
    speeds = series(np.sqrt(shared_csv("published/honington.csv")["q_m2s2"]))
    fit = speeds.lmom.fit("gum", method, power=2)
    found = [
        fit.param_location,
        1 / fit.param_scale,
        fit.characteristic_product,
        fit.get("residual_sd"),
    ]
    assert_allclose(found[: len(exact)], exact, rtol=1.3e-4)
    assert_allclose(found[: len(exact)], printed, rtol=allowed)
    level = fit.lmom.return_level(50)
    assert_allclose(level**2, exact[0] - np.log(-np.log(0.98)) / exact[1], rtol=1e-4)
    assert_allclose(fit.lmom.return_period(level), 50)


def test_order_statistics_of_long_records():
    n = 10_000
    means, variances = means_and_variances(n)
    assert_allclose(
        [means.mean(), (variances + means**2).mean()],
        [np.euler_gamma, np.pi**2 / 6 + np.euler_gamma**2],
        rtol=1e-9,
    )
    with mp.workdps(40):  # Harris's 6.6 and 7.8
        second = (
            mp.euler + n * mp.log(n - 1) - (n - 1) * mp.log(n),
            mp.pi**2 / 6 - n * (n - 1) * mp.log(1 - mp.mpf(1) / n) ** 2,
        )
    assert_allclose([means[-2], variances[-2]], np.array(second, float), rtol=1e-9)
    matrix = covariances(300)
    assert_allclose(np.diag(matrix), means_and_variances(300)[1], rtol=1e-7)
    assert_allclose(matrix.sum(), 300 * np.pi**2 / 6, rtol=1e-8)


def test_sneyers_factor():
    for n, exact, _ in shipped_csv("published/sneyers_bn.csv").itertuples(index=False):
        x = np.sort(gev_sample(time=n).values)
        raw = np.mean(
            [(1 - sum(1 / j for j in range(i, n + 1))) * x[i - 1] for i in range(1, n + 1)]
        )
        assert_allclose(series(x).lmom.fit("gum", "sneyers").param_scale / raw, exact, atol=1e-6)


def test_bobee_table():
    table = shipped_csv("published/lp3_alpha_b.csv")
    assert_allclose(bobee_ratio(table["alpha"].to_numpy()), table["B"], atol=1e-5)


@pytest.mark.parametrize("values", [X, 60 - X, np.exp(X / 6)])
def test_direct_moments_are_the_samples(values):
    mean, sd, skew = params_of(series(values).lmom.fit("lp3", "moments"), "lp3")
    alpha, beta = sd * skew / 2, 4 / skew**2
    for r in (1, 2, 3):
        assert_allclose(
            np.exp(r * (mean - alpha * beta)) * (1 - r * alpha) ** -beta,
            np.mean(values**r),
            rtol=1e-8,
        )


def test_the_classical_formulas():
    def fitted(name, method):
        return params_of(series(X).lmom.fit(name, method), name)

    g, logs = stats.skew(X), np.log(X)
    corrected = g * (1 + 6.51 / 30 + 20.2 / 900 + (1.48 / 30 + 6.77 / 900) * g**2)
    assert_allclose(fitted("pe3", "moments"), [X.mean(), X.std(ddof=1), corrected])
    assert_allclose(
        fitted("lp3", "log_moments"), [logs.mean(), logs.std(ddof=1), stats.skew(logs, bias=False)]
    )
    bound = (X.max() * X.min() - np.median(X) ** 2) / (X.max() + X.min() - 2 * np.median(X))
    assert_allclose(
        fitted("ln3", "stedinger"), [bound, np.log(X - bound).mean(), np.log(X - bound).std()]
    )
    assert_allclose(fitted("gam", "ml"), stats.gamma.fit(X, floc=0)[::2], rtol=1e-7)
    assert_allclose(fitted("nor", "moments"), [X.mean(), X.std(ddof=1)])
    assert series(60 - X).lmom.fit("ln3", "stedinger").status == Status.INFEASIBLE


@pytest.mark.parametrize(
    ("formula", "a"),
    [
        ("weibull", 0),
        ("beard", 0.31),
        ("cunnane", 0.4),
        ("hazen", 0.5),
        ("blom", 0.375),
        ("gringorten", 0.44),
    ],
)
def test_least_squares_with_ties(formula, a):
    x = np.round(X)
    p = (stats.rankdata(x) - a) / (31 - 2 * a)
    assert_allclose(series([np.nan, *x]).chunk(7).lmom.plotting_positions(formula), [np.nan, *p])
    line = stats.linregress(np.log(x), np.log(-np.log(1 - p)))  # SEVECLIM's 20, for minima
    fit = series(x).lmom.fit("fre", "least_squares", plotting_position=formula, extreme="min")
    assert_allclose(
        np.log(fit.lmom.return_level(50)), (np.log(-np.log(0.98)) - line.intercept) / line.slope
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy's
@pytest.mark.parametrize(
    ("name", "theirs", "options", "samples"),
    [
        ("gev", stats.genextreme(-0.1, 20, 3), {}, 30),
        ("gpa", stats.genpareto(0.1, 0, 3), {"lower_bound": 0}, 30),
        ("gum", stats.gumbel_r(20, 3), {}, 30),
        ("gpa", stats.genpareto(0.2, 5, 3), {}, 15),
    ],
)
def test_likelihood_reaches_scipys(name, theirs, options, samples):
    values = theirs.rvs((samples, 30), random_state=0)
    fit = xr.DataArray(values, dims=["trial", "time"]).lmom.fit(name, "ml", **options)
    assert_allclose(fit.log_likelihood, fit.lmom.to_scipy().logpdf(values.T).sum(axis=0))
    fixed = {"floc": 0} if options else {}
    best = np.array([theirs.dist.logpdf(x, *theirs.dist.fit(x, **fixed)).sum() for x in values])
    reached = fit.log_likelihood >= best - 1e-6
    assert reached.mean() >= 0.99
    assert (fit.status[~reached] == Status.NO_MAXIMUM).all()


@pytest.mark.parametrize("name", ["nor", "ln2", "gam", "exp", "fre"])
@pytest.mark.parametrize("extreme", ["max", "min"])
def test_log_likelihoods(name, extreme):
    fit = series(X).lmom.fit(name, "ml", extreme=extreme)
    density = (fit.lmom.cdf(X + 2e-7) - fit.lmom.cdf(X + 1e-7).values) / 1e-7
    assert_allclose(fit.log_likelihood, np.log(density).sum(), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [
        ("gev", "ml", {}),
        ("gum", "harris", {"power": 2}),
        ("pe3", "moments", {}),
        ("gev", "lmoments", {"censored_below": 19}),
        ("wei", "lmoments", {"lower_bound": 5}),
        ("fre", "sneyers", {"extreme": "min"}),
    ],
)
def test_bounds_repeat_the_method(name, method, options):
    family, rng = xlmom.distribution(name), np.random.default_rng(0)
    bound = {key: options[key] for key in options.keys() & {"lower_bound"}}
    params = family.fit(22, 2, 0.2, **bound)
    values, truth = (family.quantile(p, *params) for p in (rng.random((250, 50)), 0.98))
    change = {"power": np.sqrt, "extreme": np.reciprocal}.get(next(iter(options), None), np.asarray)
    data, truth = xr.DataArray(change(values), dims=["trial", "time"]), change(truth)
    bounds = data.lmom.bounds(data.lmom.fit(name, method, **options), 50, nsim=100)
    assert 0.82 < ((bounds.lower < truth) & (truth < bounds.upper)).mean() < 0.97


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"dist": "gev", "method": "harris"},
            "gev has no method 'harris'.*'lmoments', 'ml'.*goes with: 'gum'",
        ),
        ({"dist": "gev", "lower_bound": 0}, "goes with 'gpa', 'wak', 'exp', 'ln3', 'wei'"),
        ({"dist": "gum", "plotting_position": "hazen"}, "only with method='least_squares'"),
        ({"dist": "gum", "method": "independent_storms"}, r"peaks\(\) first"),
        ({"dist": "gum", "power": 0}, "power must be"),
        ({"dist": "nor", "method": "ml", "censored_above": 30}, "fitted by L-moments"),
        ({"dist": "gev", "censored_below": 30, "censored_above": 20}, "must be less than"),
        ({"dist": "gpa", "lower_bound": [0, 1]}, "must be a number, or a DataArray"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        series(X).lmom.fit(**options)
