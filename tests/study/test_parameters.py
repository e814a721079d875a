"""What the reader needs to use the parameters, and to judge a threshold."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests.support import gev_sample
from xlmom.core.errors import InputError
from xlmom.study.analysis import study_fit
from xlmom.study.topics.levels import shape_notes


def notes(sample, fit):
    return " ".join(shape_notes(study_fit(sample, fit, nsim=0).lead))


@pytest.fixture(scope="module")
def series():
    days = xr.date_range("2000", "2011-12-31")
    values = gev_sample(station=2, time=len(days))
    return values.assign_coords(station=["A", "B"], time=days).rename("gust")


def test_the_parameters_of_minima_are_said_to_be_mirrored(series):
    minima = series.lmom.block_minima()
    fit = minima.lmom.fit("gev")
    own = stats.genextreme(fit.param_shape, fit.param_location, fit.param_scale)
    assert_allclose(fit.lmom.return_level(10).squeeze(), -own.isf(0.1), 1e-5)
    assert "sign reversed" in notes(minima, fit)


def test_the_logarithms_of_lp3_are_said_to_be_natural(series):
    maxima = series.lmom.block_maxima()
    fit = maxima.lmom.fit("lp3", "log_moments")
    assert_allclose(fit.param_location, np.log(maxima).mean("time"), 1e-5)
    assert "natural logarithms" in (said := notes(maxima, fit))
    assert "sign reversed" not in said


def test_the_series_gives_the_plot_of_thresholds(series, tmp_path):
    peaks, path = series.lmom.peaks(40), tmp_path / "report.html"
    fit = peaks.lmom.fit("gpa")
    peaks.lmom.report(fit, path, nsim=0, series=series)
    page = path.read_text(encoding="utf-8")
    assert "Other thresholds" in page
    assert "figure is left out" not in page
    with pytest.raises(InputError, match="same order"):
        peaks.lmom.report(fit, path, nsim=0, series=series.sel(station=["B", "A"]))
