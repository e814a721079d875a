"""Densities, probability papers, and the other figures of Gonçalves, Harris and SEVECLIM."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import xlmom
from tests.support import FAMILIES, daily_flows, gev_sample, hourly_gusts, shipped_csv
from xlmom.core.errors import InputError

SAMPLE, GUSTS = gev_sample(3, time=21), xlmom.datasets.parana_gusts()


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure().add_subplot()


def labelled(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def straightness(ax):
    x, y = ax.lines[-1].get_data()
    return np.corrcoef(x, np.log(y) if ax.get_yscale() == "log" else y)[0, 1]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_fit_is_straight_on_its_own_paper(family, ax):
    sample = gev_sample(1, time=80)
    sample.lmom.fit(family).lmom.plot.probability_paper(sample, paper="own", ax=ax)
    assert straightness(ax) > 1 - 1e-7
    assert (ax.get_yscale() == "log") == (family in ("ln2", "lp3", "fre"))
    assert np.corrcoef(*ax.lines[0].get_data())[0, 1] > 0.9


@pytest.mark.parametrize(
    ("paper", "family", "extreme"),
    [("gumbel_minima", "gum", "min"), ("frechet", "fre", "max"), ("weibull", "fre", "min")],
)
def test_seveclims_papers(paper, family, extreme, ax):
    SAMPLE.lmom.fit(family, extreme=extreme).lmom.plot.probability_paper(SAMPLE, None, paper, ax=ax)
    assert straightness(ax) > 1 - 1e-9


def test_log_pearsons_paper_is_spaced_by_its_frequency_factors(ax):
    fit = SAMPLE.lmom.fit("lp3", "log_moments")
    fit.lmom.plot.probability_paper(SAMPLE, paper="own", ax=ax)
    p = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert np.corrcoef(ax.get_xticks(), stats.pearson3.ppf(p, fit.param_shape))[0, 1] > 1 - 1e-9


def test_harriss_figure_has_the_squares_at_his_positions(ax):
    fit = SAMPLE.lmom.fit("gum", "harris", power=2)
    fit.lmom.plot.probability_paper(SAMPLE, paper="harris", ax=ax)
    means = shipped_csv("published/harris_n21.csv")["mean_y"][::-1]
    assert_allclose(
        np.array(ax.lines[0].get_data(), float), [means, np.sort(SAMPLE) ** 2], atol=1e-4
    )
    y, squares = ax.lines[-1].get_data()
    assert_allclose(squares, float(fit.param_location) + float(fit.param_scale) * y)


def test_storms_stand_where_their_fit_puts_them(ax):
    peaks = xlmom.datasets.simulated_winds().gust[0].lmom.peaks(22, "2D")
    fit = peaks.lmom.fit("gum", "independent_storms")
    y, x = fit.lmom.plot.probability_paper(peaks, ax=ax).lines[0].get_data()
    assert_allclose(y[-1], np.log(30) - special.digamma(1), atol=1e-3)
    assert abs(np.median(x - float(fit.param_location) - float(fit.param_scale) * y)) < 0.2
    periods = fit.lmom.plot.return_levels(peaks, bounds=False).lines[0].get_xdata()
    assert_allclose(periods[-1], 30 * np.exp(np.euler_gamma) + 0.5, rtol=1e-3)
    with pytest.raises(InputError, match="histogram of its storms"):
        fit.lmom.plot.density(peaks)


def test_density_and_distribution_against_the_data(ax):
    fit = SAMPLE.lmom.fit("gev")
    x, density = fit.lmom.plot.density(SAMPLE, ax=ax).lines[-1].get_data()
    assert_allclose(density, fit.lmom.to_scipy().pdf(x))
    heights, edges, _ = labelled(ax)["observed"].get_data()
    assert_allclose(heights, np.histogram(SAMPLE, edges, density=True)[0])
    x, p = fit.lmom.plot.density(SAMPLE, cumulative=True, ax=ax).lines[-1].get_data()
    assert_allclose(p, fit.lmom.to_scipy().cdf(x))


def test_the_diagram_of_lcv(ax):
    found = labelled(GUSTS.lmom.plot.ratio_diagram(y="lcv", ax=ax))
    own = GUSTS.gust.where(GUSTS.region == "CP-4", drop=True).values
    l1, l2, t3 = stats.lmoment(own, [1, 2, 3], axis=1)
    assert_allclose(found["CP-4"].get_offsets(), np.c_[t3, l2 / l1])
    t3, lcv = found["GPA"].get_data()
    assert_allclose(t3, (3 * lcv - 1) / (1 + lcv), atol=1e-12)


def test_composites_seasons_and_components(ax):
    gusts = hourly_gusts()
    course = gusts[:2].lmom.composite(gusts[:2], "3h", freq="D")
    found = labelled(course.lmom.plot.composite(ax=ax))["S1"].get_data()
    assert_allclose(found, [np.arange(-3, 4), course.loc["S1"]])
    flows = daily_flows(years=3)[0]
    found = labelled(flows.lmom.quantiles_by("month").lmom.plot.seasons())
    assert_allclose(found["50 %"].get_ydata(), flows.groupby("time.month").median(), rtol=1e-6)
    found = labelled(flows.lmom.seasonal_moments().lmom.plot.seasons(ax=ax))
    assert_allclose(found["mean"].get_ydata()[0], flows[flows.time.dt.dayofyear == 1].mean())
    parts = gusts.lmom.principal_components(2)
    shown = {name: labelled(parts.lmom.plot.components(name)) for name in ("loading", "score")}
    assert_allclose(shown["score"]["component 2"].get_ydata(), parts.score[1])
    assert_allclose(
        np.sort(shown["loading"]["component 1"].get_ydata()), np.sort(parts.loading[:, 0])
    )
    together = labelled(parts.lmom.plot.components(ax=ax))["together"].get_ydata()
    assert_allclose(together, 100 * parts.explained.cumsum())


def test_the_limits_of_the_energy_are_shaded(ax):
    plant = daily_flows(years=3)[0].lmom.firm_energy(
        [9, 18], 10, errors="bicca", system="southern_brazil"
    )
    heights = plant.lmom.plot.energy(ax=ax).collections[1].get_paths()[0].vertices[:, 1]
    assert_allclose(
        np.unique(heights), np.sort([*plant.firm_energy_lower, *plant.firm_energy_upper])
    )


@pytest.mark.parametrize("plot", ["composite", "seasons", "components"])
def test_raw_data_are_refused(plot):
    with pytest.raises(InputError, match="needs the result of"):
        getattr(xr.DataArray([1.0], dims="month").lmom.plot, plot)()
