"""Each kind of study can be said at the command line, and its report is true of it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import daily_flows, gev_sample
from xlmom.cli.arguments import COMMANDS, command_parser


def sheet(name):
    return pd.read_excel("out/tables.xlsx", name, engine="openpyxl")


def river_grid():
    """Six cells of twenty have data. The later twenty years are the earlier ones and a fifth."""
    early = gev_sample(year=20, lat=4, lon=5).rename("flow").assign_attrs(units="m3 s-1")
    grid = xr.concat([early, 1.2 * early], "year").assign_coords(
        year=np.r_[1981:2001, 2061:2081], lat=50 + np.arange(4.0), lon=np.arange(5.0)
    )
    return grid.where((grid.lat == 51) | ((grid.lat == 52) & (grid.lon == 4)))


def test_peaks(reported):
    flows = daily_flows(years=12, sites=2)
    flows.to_netcdf("q.nc")
    words = reported("fit q.nc --threshold 30 --separation 7D --nsim 0")[1]
    days = [np.flatnonzero(own > 30) for own in flows.values]
    counts = [1 + (np.diff(own) > 7).sum() for own in days]
    assert f"Peaks over a threshold: {sum(counts)} values" in words
    assert "Values up to 7 days apart are one event" in words
    assert "1990 to 2001" in words
    assert_allclose(sheet("Thresholds")["events a year"], np.divide(counts, 12), rtol=1e-3)
    levels = flows.lmom.peaks(30, "7D").lmom.fit("gpa").lmom.return_level(50)
    assert_allclose(sheet("Return levels")["50-year (m³ s⁻¹)"], levels)
    assert sheet("Screening")["p, serial correlation"].notnull().all()


def test_sectors(reported):
    gusts = gev_sample(time=3653).assign_coords(time=xr.date_range("2000", periods=3653))
    angle = gusts.copy(data=np.random.default_rng(1).uniform(0, 360, 3653)).drop_attrs()
    gusts = gusts * xr.where(abs(angle - 270) < 45, 1, 0.5).variable
    xr.Dataset({"gust": gusts, "from": angle}).to_netcdf("w.nc")
    words = reported("fit w.nc --var gust --direction from --sectors 4 --dist gum --nsim 0")[1]
    assert "4 sectors, named by where the wind comes from" in words
    factors = sheet("Direction factors").iloc[0]
    assert_allclose(factors[["0°", "90°", "180°", "270°"]], [0.5, 0.5, 0.5, 1], atol=0.15)


def test_a_change_on_a_masked_grid_at_named_places(reported):
    grid = river_grid()
    grid.to_netcdf("g.nc")
    printed, words = reported(
        "fit g.nc --dist gum --change 1981..2000 2061..2080 --nsim 20 --return-period 50"
        " --place Mill=51.2,0.9 --place Hill=52.9,4"
    )
    assert_allclose(xr.load_dataset("out/change.nc").estimate.sel(lat=51), 20)
    assert "+20 (+20 – +20)" in printed
    assert "6 have data, and 70 % are masked or empty" in words
    assert "Hill lies in a cell without data. Its levels are those of a cell 100 km away." in words
    levels = grid[:20].lmom.fit("gum").lmom.return_level(50)
    assert_allclose(sheet("Places")["50-year (m³ s⁻¹)"], [levels[1, 1], levels[2, 4]])
    assert len(pd.read_csv("out/return_levels.csv")) == len(sheet("Change")) == 6
    median = f"{np.nanmedian(levels):.1f}"
    assert (median in printed, f"| {median} |" in words) == (True, True)


def test_values_that_their_file_doubts_are_among_the_warnings(reported):
    rows = [f"USGS\t01\t{1980 + i}-03-01\t{900 + i * i}\t{'6' if i > 9 else ''}" for i in range(30)]
    header = ["agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd", "5s\t15s\t10d\t8s\t33s"]
    Path("peaks.rdb").write_text("\n".join(header + rows))
    printed, words = reported("fit peaks.rdb --nsim 0 --regulated")
    assert "kept 20 peaks that are regulated" in printed.partition("Warnings")[2]
    assert words.index("kept 20 peaks") < words.index("What was analysed", words.index("Warnings"))


def test_water_years_absent_years_and_labels_are_told_as_they_are(reported):
    flows = daily_flows(years=30, sites=2).assign_coords(station=[286, 287])
    flows[0] *= np.linspace(1, 30, flows.time.size)
    flows.sel(time=~flows.time.dt.year.isin([2000, 2001])).to_netcdf("q.nc")
    words = reported(
        "fit q.nc --year-start 10 --duration 3D --dist lp3 --nsim 0 --min-coverage 0.8"
    )[1]
    for said in (
        "Water years from October to September",
        "1990/91 to 2018/19",
        "Moving means over 3 days",
        "significant trend: station 286.",
        "| < 0.001 |",
        "log-Pearson type III distribution, a greater shape means a longer upper tail",
    ):
        assert said in words
    # Of 29 water years, three touch the two calendar years that are absent.
    assert sheet("Data and gaps")[["values", "gaps"]].values.tolist() == [[26, 3]] * 2
    assert "{" not in words


def test_pooling_by_attributes_in_clusters_with_the_median(reported):
    gusts = xlmom.datasets.parana_gusts().drop_vars("region")
    gusts["elevation"] = gusts.elevation + 1
    gusts.to_netcdf("g.nc")
    words = reported("regional g.nc --nearest 6 --pool-by log:elevation --index median --nsim 0")[1]
    assert "A site's level is its median times the growth factor" in words
    near = xlmom.Nearest(6, attributes="z")
    fit = gusts.assign_coords(z=np.log(gusts.elevation)).lmom.regional_fit(
        near, nsim=0, index="median"
    )
    assert_allclose(sheet("Return levels")["50-year (m s⁻¹)"], fit.lmom.return_level(50))
    reported("regional g.nc --clusters 3 --pool-by elevation --nsim 0 --dist gev")
    ranges = gusts.elevation.to_pandas().groupby(sheet("Return levels").region.values)
    ranges = ranges.agg(["min", "max"]).sort_values("min").values.ravel()
    assert (len(ranges), bool((np.diff(ranges) >= 0).all())) == (6, True)


def test_members_and_masked_values_are_reported(reported):
    runs = daily_flows(years=6).rename(station="run")
    flags = runs.lmom.quality_flags(None, valid=(0, float(runs.quantile(0.99))))
    masked = runs.lmom.mask_flagged(flags)
    assert_allclose(masked.masked_share, masked.isnull().mean("time"))
    masked.to_netcdf("m.nc")
    assert "Quality control took out" in reported("fit m.nc --dist gum --nsim 0")[1]
    runs.to_netcdf("r.nc")
    words = reported("fit r.nc --members run --step 1D --dist gum --nsim 0")[1]
    assert "The values of 3 members are pooled" in words
    level = runs.lmom.block_maxima().lmom.fit("gum", dim=["run", "time"]).lmom.return_level(50)
    assert_allclose(sheet("Return levels")["50-year (m³ s⁻¹)"], level)


@pytest.mark.filterwarnings("ignore:.*too much firm energy")
def test_a_plant_states_its_model_and_lists_its_limits(reported):
    flows = daily_flows(years=6, sites=1)
    flows.to_netcdf("q.nc")
    words = reported(
        "flows q.nc --system southern_brazil --capacity 5 9 "
        "--model ln3 --persistence power --errors record"
    )[1]
    plant = flows[0].lmom.firm_energy([5, 9], 1, model="ln3", persistence="power", errors="record")
    assert_allclose(sheet("Energy")["firm, lower (kW)"], plant.firm_energy_lower)
    for said in "with a lower bound", "A power law", "length of the record":
        assert said in words


def test_a_plant_leaves_its_environmental_flow_and_keeps_its_donors(reported):
    flows = daily_flows(years=4, sites=2)
    flows[1] = 2 * flows[0]
    whole = flows[0].values.copy()
    flows[0, :300] = np.nan
    flows.to_netcdf("q.nc")
    words = reported(
        "flows q.nc --select station=A --fill --head 10 --capacity 5 9"
        " --environmental-flow 50%Q95 --language pt"
    )[1]
    left = np.quantile(whole, 0.05, method="weibull") / 2
    mean = [9.81 * 0.85 * 10 * np.clip(whole - left, 0, most).mean() for most in (5, 9)]
    table = sheet("Energia")
    assert_allclose(table["média (kW)"], mean, rtol=1e-3)
    assert_allclose(table["isolada (kW)"], 9.81 * 0.85 * 10 * left, rtol=1e-3)
    assert_allclose(table["preenchido (%)"], 100 * 300 / len(whole))
    assert "50 % da Q95" in words
    assert not re.findall(r"\b(the|of|and|is|flows?|years?|energy)\b", words.split("Comando")[0])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit q.nc --separation 3D", "needs --threshold or --events-per-year"),
        ("fit q.nc --threshold 9 --months 3", "--months is for annual extremes"),
        ("fit q.nc --threshold 9 --duration 1D 3D", "One threshold cannot serve"),
        ("fit q.nc --threshold 9 --separation 1h", "--separation 1h is shorter"),
        ("fit q.nc --events-per-year 0", "--events-per-year must be positive"),
        ("fit g.nc --threshold 9", "one value a year"),
        ("fit q.nc --direction wind", "no 'wind'"),
        ("fit g.nc --change 1981..2000 1995..2080", "must begin after"),
        ("fit g.nc --change 1900..1920 2061..2080", "no values from 1900 to 1920"),
        ("fit g.nc --change now later", "no period"),
        ("fit g.nc --nsim 0 --place Mill=0.9,51.2", "km from the grid"),
        ("fit g.nc --place Mill", "NAME=VALUE"),
        ("fit q.nc --nsim 0 --place Mill=1,2", "is for grids"),
        ("regional g.nc --window 4", "--window 3 or --window 5"),
        ("regional q.nc --radius 9", "Add them with --stations"),
        ("regional q.nc --nearest 2", "without --pool-by"),
        ("fit q.nc --dist gum --method independent_storms", "Give --threshold"),
        ("fit q.nc --threshold 9 --zeros", "nor --zeros"),
        ("fit odd.nc", "Set --dim"),
        ("fit odd.nc --dim safra", "safra"),
        ("regional odd.nc --dim ano --region all", "Name them with --sites"),
        ("flows q.nc --environmental-flow much", "no flow such as"),
        ("flows q.nc --environmental-flow 1 --model lognormal", "--model empirical"),
    ],
)
def test_a_mistake_is_told_in_the_commands_own_words(run, line, message):
    daily_flows(years=6, sites=2).to_netcdf("q.nc")
    river_grid().to_netcdf("g.nc")
    gev_sample(ano=9, run=2, site=3).to_netcdf("odd.nc")
    code, out, err = run(line)
    assert (code in (1, 2), out, len(err.splitlines()), message in err) == (True, "", 1, True), err
    assert not re.search(r"[a-z]=|\.lmom|in Python", err.replace("Mill=", ""))


def test_what_fails_by_chance_on_a_large_grid_is_no_warning(reported):
    grid = gev_sample(year=25, lat=20, lon=20)
    grid = grid.assign_coords(lat=np.arange(20) / 9, lon=np.arange(20) / 9)
    grid.to_netcdf("alike.nc")
    (20 + (grid - 20) * xr.DataArray([1, 2] * 10, dims="lon").variable).to_netcdf("striped.nc")
    for name, expected in {"alike": False, "striped": True}.items():
        printed = reported(f"regional {name}.nc --window 3 --nsim 50 --return-period 10")[0]
        assert ("is definitely heterogeneous" in printed) == expected
        assert (xr.load_dataset("out/fit.nc").H1 >= 2).any()


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_warning_on_the_way_reaches_the_first_page(reported):
    heat = gev_sample(year=20, station=4).rename("heat").assign_attrs(units="degC")
    heat.to_netcdf("heat.nc")
    words = reported("regional heat.nc --nsim 0 --dist gev --scaling index --language pt")[1]
    assert "Use --scaling location_scale." in words.split("O que foi analisado")[0]
    assert "Estes valores não têm um zero verdadeiro" in words


@pytest.mark.parametrize("command", COMMANDS)
def test_no_two_options_write_to_one_place(command):
    taking = [action.dest for action in command_parser(command)._actions if action.nargs != 0]
    assert len(taking) == len(set(taking))
