import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose

import xlmom
from tests.support import FILES, daily_flows, gev_sample, hourly_gusts, shared
from xlmom.io.writers.study_folder import staged_study
from xlmom.study import page


def test_the_demo_is_a_whole_study_whose_results_can_be_mapped(run, tmp_path):
    code, printed, _ = run("demo --out new")
    assert "predictive 50" in printed
    assert not any(text in printed for text in ("fit's upper bound", "differ grossly"))
    found = pd.read_csv("new/return_levels.csv", index_col="station")
    assert (code, all(station in printed for station in found.index)) == (0, True)
    levels = found["50-year (m s⁻¹)"]
    gusts = xlmom.datasets.parana_gusts()
    expected = gusts.lmom.bounds(gusts.lmom.regional_fit(nsim=0), 50, predictive=True)
    assert_allclose(levels, expected.estimate, rtol=1e-6)
    assert_allclose(found["50-year, predictive (m s⁻¹)"], expected.predictive, rtol=1e-6)
    assert "What the sites borrow" in (tmp_path / "new/report.html").read_text(encoding="utf-8")
    assert_allclose(xr.load_dataset("new/fit.nc").lmom.return_level(50), levels, rtol=1e-6)
    assert imread("new/gust_50_years.png").std() > 0.1
    assert "xlmom demo --out new" in (tmp_path / "new/report.html").read_text(encoding="utf-8")
    for line, start in {
        "new/fit.nc --return-period 20 200 --out m.pdf": b"%PDF",
        "new/return_levels.nc --var upper --return-period 50 --out m.svg": b"<?xml",
        "new/fit.nc --out m.geojson": b'{"type": "FeatureCollection"',
        "new/return_levels.nc --out m.nc": b"\x89HDF",
    }.items():
        assert run(f"map {line}")[0] == 0
        assert (tmp_path / line.split()[-1]).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flags", "region"),
    [
        ("", "region"),
        ("--region all", "all"),
        ("--pool-by elevation", xlmom.Adaptive("elevation")),
    ],
)
def test_a_column_names_the_regions_unless_a_flag_does(table, flags, region):
    gusts = xlmom.datasets.parana_gusts()
    gusts.to_netcdf("gusts.nc")
    expected = gusts.lmom.regional_fit(region, "gev", 0).lmom.return_level(50)
    levels = table(f"regional gusts.nc --dist gev --nsim 0 {flags}")["50-year (m s⁻¹)"]
    assert_allclose(levels, expected, rtol=1e-6)


def test_the_default_family_of_fit_holds_the_record(table):
    values = 30 - 3 * np.random.default_rng(4).exponential(1, 20)
    values[5] = 33
    pd.DataFrame({"year": np.arange(2001, 2021), "gust (m/s)": values}).to_csv("a.csv", index=False)
    line = "fit a.csv --return-period 10000 --nsim 0"
    default, named = (table(line + more).filter(like="-year") for more in ("", " --dist gev"))
    assert named.squeeze() < 33 < default.squeeze()


def test_no_dependence_is_hosking_and_walliss_test(run):
    storms = np.random.default_rng(0).gumbel(size=(30, 1))
    values = 20 + 3 * storms + np.random.default_rng(1).gumbel(size=(30, 8))
    gusts = xr.DataArray(values, {"year": np.arange(1991, 2021)}, ["year", "site"], "gust")
    gusts.to_netcdf("gusts.nc")
    for flag, dependence in ("", None), ("--no-dependence", False):
        assert run(f"regional gusts.nc --nsim 50 --out new {flag}")[0] == 0
        expected = gusts.lmom.regional_fit(nsim=50, dependence=dependence)
        assert_allclose(xr.load_dataset("new/fit.nc").H1, expected.H1, rtol=1e-6)


def test_raw_series_become_the_extremes_that_were_asked_for(table):
    flows = daily_flows(years=12)
    flows.T.to_pandas().to_csv("raw.csv")
    found = table(
        "fit raw.csv --dist wei --minima --year-start 10 --duration 7D --statistic mean"
        " --nsim 0 --select station=A,C"
    )
    lows = flows.lmom.block_minima("YS-OCT", duration="7D", statistic="mean")
    assert_allclose(found["10-year"], lows.lmom.fit("wei").lmom.return_level(10)[[0, 2]], rtol=1e-6)


def test_annual_maxima_under_the_dates_of_their_events(table, run):
    sample = gev_sample(time=20)
    dates = xr.date_range("1990-10", periods=20, freq="YS-OCT") + pd.to_timedelta(
        np.arange(20) * 67 % 200, "D"
    )
    pd.DataFrame({"date": dates, "peak": sample}).to_csv("peaks.csv", index=False)
    expected = sample.lmom.fit("gev").lmom.return_level(100)
    for flags in "", "--year-start 10":
        assert_allclose(table(f"fit peaks.csv {flags} --nsim 0")["100-year"], expected, rtol=1e-6)
    assert "--year-start" in run("fit peaks.csv --year-start 1")[2]


def test_a_real_network_with_its_table_of_stations(table):
    files = [
        shared(f"realdata/annual_max/nl_gust_{name}.csv") for name in ("annual_max", "stations")
    ]
    found = table(
        "regional --radius 60 --nsim 30 --units dm/s --return-period 50",
        files[0],
        "--stations",
        files[1],
    )
    gusts = xlmom.read(*files)
    expected = gusts.lmom.bounds(gusts.lmom.regional_fit(xlmom.Radius(60), nsim=0), 50, nsim=30)
    assert_allclose(found["50-year, upper 90 % (dm/s)"], expected.upper, 1e-5, equal_nan=False)


def test_a_grid_on_a_cluster(run):
    grid = gev_sample(year=20, lat=6, lon=5).assign_coords(lat=np.arange(6.0), lon=np.arange(5.0))
    grid.to_netcdf("grid.nc")
    with LocalCluster(
        1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        code, printed, err = run(
            "regional grid.nc --nsim 20 --return-period 50 --scheduler", cluster.scheduler_address
        )
        assert (code, cluster.scheduler.n_tasks > 0) == (0, True), err
    expected = grid.lmom.regional_fit(nsim=0).lmom.return_level(50)
    assert_allclose(xr.load_dataset("results/return_levels.nc").estimate[0], expected)
    assert f"{expected.max():.1f}" in printed


def test_flows(table):
    flows = daily_flows(years=4)
    flows.to_netcdf("q.nc")
    found = table("flows q.nc --head 20 --capacity 5 10 --system southern_brazil --out t.xlsx")
    assert_allclose(
        found["firm (kW)"],
        flows.lmom.firm_energy([5, 10], 20).firm_energy.values.ravel(),
        rtol=1e-6,
    )
    assert_allclose(
        pd.read_excel("t.xlsx", engine="openpyxl")["firm (kW)"], found["firm (kW)"], rtol=1e-6
    )


def test_flows_say_how_much_was_filled(table):
    flows = daily_flows(years=4, sites=2)
    flows[1] = 3 + flows[0]
    flows[0, :487] = np.nan
    flows.to_netcdf("q.nc")
    for method in "flow_duration", "mean_ratio":
        found = table(
            f"flows q.nc --capacity 5 --fill --system southern_brazil --fill-method {method}"
        )
        plant = flows.lmom.fill_gaps(method=method).lmom.firm_energy(5, 1)
        assert_allclose(found["firm (kW)"], plant.firm_energy, rtol=1e-6)
        assert_allclose(found["filled (%)"], [100 / 3, 0], rtol=1e-6)


def gaps_in(folder):
    return np.argwhere(xr.load_dataset(f"{folder}/masked.nc").gust.isnull().values).tolist()


def test_qc(run):
    gusts = hourly_gusts(days=366 + 365 * 2)
    gusts[3, 999], gusts[5, 9999] = 55, 999
    gusts.to_netcdf("raw.nc")
    code, out, _ = run("qc raw.nc")
    assert (code, "1 are masked, and 1 are kept" in out) == (0, True)
    review = pd.read_csv("results/review.csv")[["station", "value (m s⁻¹)", "flag", "masked"]]
    assert review.values.tolist() == [["S5", 999, "failure", True], ["S3", 55, "failure", False]]
    assert gaps_in("results") == [[5, 9999]]
    assert xr.load_dataset("results/flags.nc").flag[3, 999] == 3
    assert pd.read_csv("results/counts.csv").query("test == 'final'").failure.sum() == 2
    assert run("qc raw.nc --severity warning")[0] == 0
    assert gaps_in("results") == [[3, 999], [5, 9999]]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_qc_takes_decisions_back_from_a_spreadsheet(run, calendar):
    gusts = hourly_gusts(days=366 * 3)[:, ::6]
    gusts["station"] = ["007", "São at Mar", *"CDEFGHIJKL"]
    gusts["time"] = xr.date_range("2000", periods=gusts.time.size, freq="6h", calendar=calendar)
    gusts[0, 99], gusts[1, 2000] = 55, 65
    gusts.to_netcdf("raw.nc")
    run("qc raw.nc")
    table = pd.read_csv("results/review.csv").assign(decision=["Keep ", "reject"], time="1/2/00")
    table.columns = table.columns.str.replace("⁻¹", "-1")
    table.to_csv("results/review.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    assert "holds decisions" in run("qc raw.nc")[2]
    assert "is an input" in run("qc raw.nc --decisions results/review.csv")[2]
    assert run("qc raw.nc --decisions results/review.csv --out checked")[0] == 0
    assert gaps_in("checked") == [[0, 99]]
    again = pd.read_csv("checked/review.csv")[["decision", "masked"]]
    assert again.values.tolist() == [["keep", False], ["reject", True]]
    for wrong, message in [
        (table.assign(decision="maybe"), "row 2: 'maybe' is no decision"),
        (table.assign(event=table.event[0]), "both kept and rejected"),
        (table.assign(event=table.event.str.replace("007", "008")), "for other data"),
        (table.drop(columns="event"), "lacks the columns"),
    ]:
        wrong.to_csv("wrong.csv", index=False)
        assert message in run("qc raw.nc --decisions wrong.csv --out other")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("fit t.csv --level high", "invalid float"),
        ("fit nowhere.csv", "No file is named"),
        ("fit t.csv --dist gex", "Unknown family"),
        ("fit t.csv --var wind", "no variable 'wind'. Set --var to"),
        ("fit t.csv --return-period 1", "more than 1 year"),
        ("fit t.csv --level 90", "between 0 and 1"),
        ("fit t.csv --encoding rot13", "--encoding rot13 is unknown"),
        ("fit t.csv --wet-only daily", "--wet-only must be a duration"),
        ("fit t.csv --select station=Z", "has no 'Z'"),
        ("fit t.csv --select time=1990..1991", "too_short"),
        ("fit t.csv --clip none.geojson", "No file is named"),
        ("fit t.csv --nsim 0 --out t.csv", "t.csv"),
        ("fit t.csv --clip dates.csv", "not GeoJSON"),
        ("fit dates.csv", "--day-first or --month-first"),
        ("fit fit.nc --out .", "would be overwritten"),
        ("regional t.csv --column station=headers --region zone", "no coordinate 'zone'"),
        ("regional t.csv --column station=headers --radius 5", "needs the coordinates"),
        ("regional t.csv --select station=A", "use 'xlmom fit'"),
        ("map fit.nc", "coordinates lat and lon"),
        ("map fit.nc --out m.doc", "must end in"),
        ("flows t.csv --units m3/s --head -3", "head must be"),
        ("flows t.csv", "no units. Give them, as in --units m3/s"),
        ("qc t.csv", "--preset none.*--units"),
    ],
)
def test_a_mistake_gives_one_line(run, tmp_path, line, message):
    (tmp_path / "t.csv").write_text(
        "year,A,B\n" + "".join(f"{90 + i},{i * i},{i**3}\n" for i in range(9))
    )
    (tmp_path / "dates.csv").write_text("date,v\n01/02/2000,1\n")
    xlmom.read("t.csv").lmom.fit("gum").to_netcdf("fit.nc")
    code, out, err = run(line)
    assert (code in (1, 2), out, len(err.splitlines())) == (True, "", 1)
    assert pd.Series(err).str.contains(message).item(), err


def test_a_fault_of_ours_is_not_shown_as_the_users(run, monkeypatch):
    monkeypatch.setattr(xlmom.datasets, "parana_gusts", lambda: len(None))
    code, _, err = run("demo")
    assert (code, len(err.splitlines())) == (70, 1)
    assert "a fault of xlmom" in err


def test_a_users_own_text_is_not_taken_for_an_option(run, tmp_path):
    (tmp_path / "t.csv").write_text("year,A\n2000,1\n2001,2\n2002,units=3\n")
    message = run("fit t.csv")[2]
    assert "'units=3' in the column" in message
    assert "give --missing units=3." in message


def test_an_error_names_its_option():
    with pytest.raises(ValueError, match="nsim must") as caught:
        xlmom.datasets.parana_gusts().lmom.regional_fit(nsim=-1)
    assert caught.value.option == "nsim"


@pytest.mark.parametrize("fault", ["full disk", "interrupt"])
def test_a_failed_run_leaves_earlier_files_whole(run, tmp_path, monkeypatch, fault):
    def stop(*args, **kwargs):
        if fault == "interrupt":
            raise KeyboardInterrupt
        raise OSError(28, "No space left on device")

    with staged_study(tmp_path, []) as scratch:
        (scratch / "fit.nc").write_text("earlier")
    earlier = {path.name: path.read_text() for path in tmp_path.iterdir()}
    monkeypatch.setattr(page, "page", lambda study: "")
    monkeypatch.setattr(Figure, "savefig", stop)
    expected = (
        (130, "xlmom: interrupted\n")
        if fault == "interrupt"
        else (1, "xlmom: .: No space left on device\n")
    )
    assert run("demo --nsim 20 --out .")[::2] == expected
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


def test_help_and_a_plain_fit_load_nothing_for_plots_or_units():
    script = """
import contextlib, sys
from xlmom.cli import main
with contextlib.suppress(SystemExit):
    main(["regional", "--help"])
import xarray
xarray.DataArray([1, 2, 4], dims="year").lmom.plot
print({"matplotlib", "cartopy", "pint"} & set(sys.modules))
import xlmom
xlmom.datasets.parana_gusts().lmom.fit("gum").lmom.return_level(50)
assert xlmom.core.units._registry.cache_info().currsize == 0
"""
    printed = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8")
    assert printed.splitlines()[-1] == "set()"


def test_the_accessor_is_a_class_that_help_and_editors_can_see():
    assert xr.Dataset.lmom is xr.DataArray.lmom is xlmom.LmomAccessor
    assert "Fit a distribution" in xr.Dataset.lmom.fit.__doc__


def test_flows_are_averaged_and_results_converted(table):
    danube = shared("realdata/flow/danube_daily.nc")
    lows = (
        "--minima --duration 7D --year-start 4 --dist lp3 --method log_moments --select station=1"
    )
    assert (
        table(f"fit {danube} {lows} --nsim 0 --min-coverage 0.8")
        .filter(like="10-year")
        .round(1)
        .squeeze()
        == 518.9
    )
    model = shared("realdata/grids/canesm2_three_places_1950-2100.nc")
    rain = "--var pr --select location=Vancouver --duration 5D --to-units mm --return-period 20"
    fixed = table(f"fit {model} {rain} --sliding none --nsim 0")["20-year (mm)"]
    assert fixed.round(1).item() == 94.5


def test_a_study_gives_no_negative_rain_and_takes_zeros_and_minima(table):
    arid = FILES / "arid_maxima.csv"
    lowest = table(f"fit {arid} --dist gum --no-zeros --return-period 1.01 --nsim 0")
    assert lowest["1.01-year (mm)"].item() == 0
    rain = xlmom.read(arid).rain.squeeze()
    found = table(f"fit {arid} --dist ln2 --zeros --nsim 0")["50-year (mm)"]
    assert_allclose(found, rain.lmom.fit("ln2", zeros=True).lmom.return_level(50), rtol=1e-5)
    heat = (rain + 280).assign_attrs(units="K", cell_methods="time: minimum")
    heat.to_netcdf("heat.nc")
    for flag, extreme in ("--maxima", "max"), ("--minima", "min"):
        found = table(f"fit heat.nc --dist gum --to-units degC --nsim 0 {flag}")["50-year (degC)"]
        level = heat.lmom.fit("gum", extreme=extreme).lmom.return_level(50)
        assert_allclose(found, level - 273.15, rtol=1e-5)


def test_values_of_an_unknown_kind_need_their_statistic(run, table):
    daily_flows(years=8, sites=2).T.to_pandas().to_csv("raw.csv")
    assert "--statistic mean for flows" in run("fit raw.csv --duration 7D --nsim 0")[2]


def test_rain_by_duration_is_raised_to_sliding_windows_at_each_gauges_step(run):
    hours = xr.date_range("2001", "2008-12-31 23:00", freq="h")
    depths = np.random.default_rng(0).gamma(0.05, 5, len(hours))
    hourly = xr.DataArray(depths, {"time": hours}, name="rain", attrs={"units": "mm"})
    gauges = xr.concat([hourly, hourly.resample(time="D").sum()], "station", join="outer")
    gauges.assign_coords(station=["hourly", "daily"]).to_netcdf("rain.nc")
    study = "fit rain.nc --duration 24h 48h --dist gum --nsim 0"
    assert "raised to those of sliding windows" in run(f"{study} --out raised")[1]
    assert "sliding" not in run(f"{study} --sliding none --out fixed")[1]
    raised, fixed = (xr.load_dataset(f"{out}/fit.nc").param_scale for out in ("raised", "fixed"))
    steps = np.array([[24, 1], [48, 2]])
    assert_allclose((raised / fixed).transpose("duration", ...), steps / (steps - 1 / 8))
