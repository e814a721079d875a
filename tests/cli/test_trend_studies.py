"""Studies with a covariate, and their figures."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

from tests.support import gev_sample
from xlmom.plots.trends import trend_field

YEARS = np.arange(1961, 2021)
WARMING = xr.DataArray(np.linspace(0, 1, 60), {"year": YEARS}, name="warming")


@pytest.fixture
def rain(tmp_path):
    """The first station has no trend."""
    still = gev_sample(3, station=4, year=60).assign_coords(year=YEARS, station=list("ABCD"))
    data = still * np.exp(xr.DataArray([0, 0.4, 0.4, 0.4], dims="station") * WARMING)
    data = data.rename("rain").assign_attrs(units="mm")
    data.to_netcdf(tmp_path / "rain.nc")
    WARMING.to_pandas().to_csv(tmp_path / "warming.csv")
    pd.DataFrame({"warming": WARMING, "other": WARMING**2}, pd.Index(YEARS, name="year")).to_csv(
        tmp_path / "two.csv"
    )
    return data


def test_the_levels_are_those_of_the_climate_asked_for(rain, table, tmp_path):
    line = "fit rain.nc --dist gev --method ml --nsim 0 --return-period 50"
    fit = rain.lmom.fit("gev", "ml", covariates=WARMING, trend="proportional")
    for flags, warming in {
        "warming.csv --at 1.2": 1.2,
        "two.csv --covariate-column warming": 1,
    }.items():
        found = table(f"{line} --trend proportional --covariate {flags}")
        np.testing.assert_allclose(found["warming"], warming)
        expected = fit.lmom.at(warming=warming).lmom.return_level(50)
        np.testing.assert_allclose(found.filter(like="50").iloc[:, 0], expected, rtol=1e-3)
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "results/fit.nc").rate_warming, fit.rate_warming
    )


def test_the_report_has_the_trend_and_both_climates(rain, reported):
    printed, page = reported(
        "regional rain.nc --region all --dist gev --covariate year --at 2100 --against 1990"
    )
    for words in (
        "The trend is significant (p < 0.001)",
        "year 1990",
        "year 2100",
        "change with year (%)",
    ):
        assert words in page
    assert "outside the range that was fitted" in printed
    assert "year 2100 are extrapolated: the record covers only year 1961 – 2020" in page
    assert "All sites form one region" in page
    assert "growth_curves()" not in page
    fit = rain.lmom.regional_fit("all", "gev", nsim=0, covariates="year")
    lower, upper = (
        100 * np.median(np.expm1(110 * fit[f"rate_year_{end}"])) for end in ("lower", "upper")
    )
    assert f"{lower:+.1f} – {upper:+.1f}" in page
    still = (rain * np.exp(-float(fit.rate_year[0]) * (rain.year - 2100))).lmom.moments()
    assert " | ".join(f"{still[name][1]:.3f}" for name in ("lcv", "t3", "t4")) in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at 2", "--at needs --covariate"),
        ("--covariate two.csv", "Choose with --covariate-column"),
        ("--covariate warming.csv --at gmst=2", "NAME=VALUE for each of 'warming'"),
    ],
)
def test_bad_flags(rain, run, flags, message):
    code, _, err = run(f"fit rain.nc {flags}")
    assert code != 0
    assert message in " ".join(err.split())


def test_figures_show_the_fit(rain):
    fit = rain.lmom.fit("gev", "ml", covariates=WARMING)
    one, held = fit.sel(station="B"), fit.lmom.at(warming=1)
    observed, line = fit.lmom.plot.moving_levels(rain, "B", 20).lines
    np.testing.assert_allclose(observed.get_xydata().T, [YEARS, rain[1]])
    np.testing.assert_allclose(line.get_ydata(), one.lmom.at(warming=WARMING).lmom.return_level(20))
    then, now = fit.lmom.plot.climates(rain, "B", bounds=False).lines
    np.testing.assert_allclose(now.get_ydata() - then.get_ydata(), float(one.shift_warming))
    for own, warming in ((fit, 0.5), (held, 1)):
        residuals = own.lmom.plot.probability_paper(rain, "B").lines[0].get_ydata()
        np.testing.assert_allclose(
            residuals, np.sort(rain[1] + one.shift_warming * (warming - WARMING))
        )
    pyplot.close("all")

    field, hatch = trend_field(fit, None, [{"warming": 0}, {"warming": 1}], 50, 0.05)
    before, after = (own.lmom.return_level(50) for own in (fit.lmom.at(warming=0), held))
    np.testing.assert_allclose(field, 100 * (after / before - 1))
    assert hatch.values.tolist() == [True, False, False, False]
