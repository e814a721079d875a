from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.support import daily_flows, gev_sample, hourly_gusts
from xlmom.plots.fits import period_axis

GUSTS = xlmom.datasets.parana_gusts()


def labelled(ax):
    ax.figure.canvas.draw()
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def test_the_ratio_diagram_has_the_sites_and_the_families():
    found = labelled(GUSTS.lmom.plot.ratio_diagram())
    own = GUSTS.gust.where(GUSTS.region == "CP-4", drop=True)
    assert_allclose(found["CP-4"].get_offsets(), stats.lmoment(own.values, [3, 4], axis=1).T)
    t3, t4 = found["GLO"].get_data()
    assert_allclose(t4, (1 + 5 * t3**2) / 6)


def test_growth_curves_and_regions():
    fit = GUSTS.lmom.regional_fit("region", nsim=50, dist="gev")
    fit["discordant"] = fit.station == "Lapa"
    periods, factors = labelled(fit.lmom.plot.growth_curves())["CP-4 (GEV)"].get_data()
    assert_allclose(
        factors * fit.index_value.loc["Toledo"].item(),
        fit.lmom.return_level(periods).sel(station="Toledo"),
    )
    marks = {
        name: len(dots.get_offsets()) for name, dots in labelled(fit.lmom.plot.regions()).items()
    }
    assert marks == {"CP-1": 10, "CP-2": 5, "CP-3": 6, "CP-4": 2, "CP-5": 3, "discordant": 1}
    cells = xr.DataArray([["a", "b"], ["", "b"]], {"lat": [1.0, 2], "lon": [3.0, 4]})
    assert_allclose(
        cells.lmom.plot.regions().collections[0].get_array().filled(9), [[0, 1], [9, 1]]
    )


@pytest.mark.parametrize("kind", ["maxima", "minima", "monthly", "peaks"])
def test_observations_of_a_long_record_lie_on_the_curve(kind):
    values = xr.DataArray(
        np.random.default_rng(0).gumbel(20, 2, 200_000),
        {"time": xr.date_range("1700", periods=200_000)},
    )
    sample, dist = {
        "maxima": (values.lmom.block_maxima(), "gum"),
        "minima": (values.lmom.block_minima(), "gev"),
        "monthly": (values.lmom.block_maxima("MS"), "gum"),
        "peaks": (values.lmom.peaks(29), "exp"),
    }[kind]
    fit = sample.lmom.fit(dist)
    periods, seen = labelled(fit.lmom.plot.return_levels(sample, bounds=False))[
        "observed"
    ].get_data()
    usual = (periods > 1.5) & (periods < 20)
    assert_allclose(seen[usual], fit.lmom.return_level(periods[usual]), rtol=0.025)


def test_bounds_of_a_regional_fit_at_one_site():
    fit = GUSTS.lmom.regional_fit("region", nsim=0, dist="gev")
    ax = fit.lmom.plot.return_levels(GUSTS, "Lapa", level=0.8)
    band = labelled(ax)["80 % bounds"].get_paths()[0].vertices
    expected = GUSTS.lmom.bounds(fit, 2, 0.8).sel(station="Lapa")
    assert_allclose(
        np.unique(band[band[:, 0] == 2, 1]), [expected.lower, expected.upper], rtol=1e-5
    )
    assert ax.get_title() == "Lapa"
    with pytest.raises(ValueError, match="Choose it with site="):
        fit.lmom.plot.return_levels(GUSTS)


@pytest.mark.parametrize(
    ("paper", "dist"),
    [("gumbel", "gum"), ("normal", "nor"), ("lognormal", "ln2"), ("exponential", "exp")],
)
def test_a_family_is_straight_on_its_own_paper(paper, dist):
    sample = gev_sample(time=30)
    ax = sample.lmom.fit(dist).lmom.plot.probability_paper(sample, paper=paper)
    line = ax.transData.transform(list(labelled(ax).values())[1].get_xydata())
    assert np.corrcoef(line.T)[0, 1] > 1 - 1e-9


def test_plots_of_flows():
    flows = daily_flows(years=3)
    r = flows.lmom.correlogram(20)
    assert_allclose(labelled(r.lmom.plot.correlogram())["B"].get_ydata(), r.loc["B"])
    share, flow = labelled(flows.lmom.plot.flow_duration())["A"].get_data()
    assert_allclose(100 * (flows[0].values > flow[:, None]).mean(axis=1), share, atol=0.1)
    plant = flows[0].lmom.firm_energy([9, 3], 10, system="southern_brazil")
    assert_allclose(
        labelled(plant.lmom.plot.energy())["secondary"].get_ydata(), plant.secondary_energy[::-1]
    )
    with pytest.raises(ValueError, match="Select along 'station'"):
        flows.lmom.firm_energy([3, 9], 10).lmom.plot.energy()


def test_a_wind_from_the_east_is_drawn_to_the_right():
    gusts = hourly_gusts()[0]
    ax = gusts.lmom.plot.wind_rose(gusts * 0 + 90, speeds=[8])
    ax.figure.canvas.draw()
    petals = [bar for bar in ax.patches if bar.get_height() > 0]
    assert_allclose([bar.get_height() for bar in petals], [(gusts < 8).mean(), (gusts >= 8).mean()])
    middle, tip = ax.bbox.get_points().mean(axis=0), petals[1].get_window_extent()
    assert tip.x0 > middle[0]
    assert tip.y0 < middle[1] < tip.y1


def test_a_code_is_marked_without_flattening_the_series():
    gusts = hourly_gusts()
    gusts[2, 50] = -9999
    ax = gusts[2].lmom.plot.flags(gusts.lmom.quality_flags())
    assert labelled(ax)["failure"].get_xdata() == gusts.time.values[50]
    assert (ax.get_ylim()[0] > -10, ax.texts[0].get_text()) == (True, "−9999")


def test_availability_has_a_bar_for_each_value():
    assert len(GUSTS.lmom.plot.availability().collections[0].get_paths()) == GUSTS.gust.count()


def test_availability_of_days_is_one_small_picture():
    flows = daily_flows(years=30)
    flows.loc["B", "2000":"2004"] = np.nan
    (image,) = flows.lmom.plot.availability().images
    shares = image.get_array()[5::10, :, 3]
    years = np.linspace(*image.get_extent()[:2], shares.shape[1])
    assert shares.shape[1] <= 400
    assert_allclose(shares[0, :-1], 1)
    assert_allclose(years[shares[1] == 0][[0, -1]], [2000, 2005], atol=0.2)


@pytest.mark.parametrize("width", [2.5, 7])
def test_periods_do_not_overprint(width):
    ax = pyplot.figure(figsize=(width, 2), dpi=50).add_subplot()
    period_axis(ax, 10_000)
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert {2, 100} <= set(ax.get_xticks())
    assert len(boxes) > width
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("scaling", ["index", "location_scale"])
def test_a_growth_curve_with_its_bounds_and_observations(scaling):
    sample = gev_sample(site=8, time=40) * xr.DataArray(np.arange(1.0, 9), dims="site")
    fit = sample.lmom.regional_fit(dist="gev", nsim=0, scaling=scaling)
    found = labelled(fit.lmom.plot.growth_curves(sample, bounds=scaling == "index"))
    own = (
        sample / fit.index_value
        if scaling == "index"
        else (sample - fit.index_value) / fit.index_scale
    )
    assert_allclose(found["observed"].get_ydata(), np.sort(own).ravel(), atol=1e-9)
    if scaling == "index":
        band, parent = found["90 % bounds"].get_paths()[0].vertices, stats.genextreme(-0.1, 20, 3)
        low, high = np.unique(band[band[:, 0] == band[:, 0].max(), 1])
        assert low < parent.isf(1 / 200) / parent.mean() < high < 1.5 * low


def test_threshold_diagnostics():
    table = daily_flows()[0].lmom.threshold_diagnostics([30, 20, 25], "5D")
    axes = table.lmom.plot.threshold_diagnostics(25, level=0.95)
    assert_allclose(axes[1].lines[0].get_ydata(), table.pareto_shape.sortby("threshold"))
    band, row = axes[0].collections[0].get_paths()[0].vertices, table.sel(threshold=20)
    assert np.ptp(band[band[:, 0] == 20, 1]) == pytest.approx(
        3.92 * row.mean_excess_error.item(), 1e-3
    )
