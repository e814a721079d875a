"""A bound that is infinite is drawn as a band that leaves the axes."""

import xarray as xr

import xlmom  # noqa: F401


def test_an_infinite_bound_runs_off_the_axes():
    depths = [33.0, 54.4, 41.4, 42.2, 89.9, 63.5, 56.6, 51.1, 110.0, 36.8]
    rain = xr.DataArray(depths, {"year": range(1960, 1970)}, name="rain", attrs={"units": "mm"})
    ax = (
        rain.lmom.fit("gev", "ml", covariates="year")
        .lmom.at(year=1969)
        .lmom.plot.return_levels(rain)
    )
    periods, levels = ax.collections[-1].get_paths()[0].vertices.T
    assert periods.max() == ax.get_xlim()[1]
    assert ax.get_ylim()[1] < 2000 < levels.max()
