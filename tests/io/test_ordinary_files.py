"""Tables as people keep them: with marks, totals, merged cells, row names, or without years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.io.downloads import DOWNLOADS
from xlmom.core.choose import choose_sample, refuse_doubtful_stations
from xlmom.core.time_axes import with_dates

YEARS = pd.Index(range(1990, 2002), name="year")
PEAKS = np.random.default_rng(0).gumbel(40, 9, (len(YEARS), 4)).round(1)


def wide(headers, factors=1):
    return pd.DataFrame(PEAKS[:, : len(headers)] * factors, YEARS, headers)


@pytest.mark.parametrize("mark", ["s", "*", " *", "#", ")", "E"])
def test_a_marked_value_stays_unless_the_mark_rules_it_out(read_text, mark):
    data = read_text(f"year;rain\n1990;29,7{mark}\n1991;3\n1992;94,5 ]\n1993;***\n")
    assert_array_equal(data.rain, [29.7, 3, np.nan, np.nan])
    assert "kept 1 values of 'rain' that have a mark" in data.history


def test_a_word_stops_only_the_variable_that_holds_it(read_text):
    text = "year,rain,gust\n1990,5.5,broken\n1991,6.5,20\n1992,7.5,21\n"
    data = read_text(text)
    assert_array_equal(choose_sample(data, None, "rain")[0], [5.5, 6.5, 7.5])
    with pytest.raises(ValueError, match=r"row 2: 'broken'.*missing='broken'"):
        data.gust.lmom.fit()
    with pytest.raises(ValueError, match="ambiguous"):
        data.lmom.fit()
    assert choose_sample(read_text(text, missing="broken"), None, "gust")[0].count() == 2
    with pytest.raises(ValueError, match="'broken'"):
        read_text(text.replace("rain,gust", "Alfa,Beta"))


@pytest.mark.parametrize(
    "text",
    [
        "station,year,v\nMAX,1990,1\nMaxwell,1990,2\nTotal,1990,3\n",
        "station,year,v\nMAX,1990,1\nMAX Total,,1\nMaxwell,1990,2\nGrand Total,,3\n",
        "station,year,v\nMAX,1990,1\nMAX,Mean,1\nMaxwell,1990,2\n",
        "year,MAX (mm),Maxwell (mm),Total (mm)\n1990,1,2,3\n",
        "station,1990,1991\nMAX,1,\nMédia,1.5,\nMaxwell,2,\n",
        "station,1990,1991\nMAX,1,\nMaxwell,2,\nSUM,3,\nStd. dev.,0.7,\nMIN,1,\n",
        "no,station,1990,1991\n1,MAX,1,\n2,Maxwell,2,\nTotal,,3,\n",
        "river,year,v\nMAX,1990,1\nMaxwell,1990,2\nTotal,1990,3\nMAX,1991,4\nTotal,1991,4\n",
    ],
)
def test_totals_are_no_stations(read_text, text):
    columns = {"station": "headers"} if text.startswith("year") else None
    (values,) = read_text(text, columns=columns).values()
    assert values.isel(time=0).to_series().to_dict() == {"MAX": 1, "Maxwell": 2}


def test_closing_rows_of_a_station_or_a_parameter_are_no_totals(read_text):
    data = read_text("station,year,v\nABQ,1990,1\nSUM,1990,2\nSUM,1991,3\n")
    assert data.station.values.tolist() == ["ABQ", "SUM"]
    assert list(read_text("year,element,v\n1990,min,1\n1990,max,2\n")) == ["min", "max"]


def test_one_name_in_two_spellings_gets_a_note(read_text):
    data = read_text("station,year,v\nAlfa,1990,1\nALFA,1991,2\nBeta,1991,3\n")
    assert "Took 'ALFA', 'Alfa' for different stations" in data.history


def test_the_height_of_a_mast_is_kept_and_makes_no_single_station(read_text):
    above = "Anemometer height: 33 ft\n"
    height = read_text(above + wide(["gust"]).to_csv()).height
    assert (height, height.units) == (33, "ft")
    assert read_text(above + wide(["Alfa", "Beta", "Gama"]).to_csv()).station.size == 3


def test_spaces_between_columns_with_decimal_commas(read_text):
    rows = "".join(f"{year} {year - 1900},5\n" for year in range(1950, 2000))
    assert_array_equal(read_text(f"year rain\n{rows}").rain, np.arange(50.5, 100))


def test_notes_name_the_file_and_only_what_it_holds(read_text, tmp_path):
    data = read_text(",rain (mm)\n1990,5.5\n1991,6.5\n")
    assert data.rain.units == "mm"
    assert data.history == "t.csv: took the column without a header for the dates."
    assert "ZFl" not in xlmom.read(DOWNLOADS["USGS's JSON"].written(tmp_path, 3)).attrs.get(
        "history", ""
    )


def test_an_airport_that_never_reported_its_wind(read_text):
    data = read_text("valid,sknt,gust\n2001-01-01 00:53,M,20\n2001-01-02 00:53,M,30\n")
    assert_array_equal(data.gust, [20, 30])


def test_a_constant_code_is_no_site_but_a_dry_station_is(read_text):
    data = read_text(wide([60, 120, 1440]).assign(gaugeKey=123450).to_csv())
    assert_array_equal(data.value.T, PEAKS[:, :3])
    assert (data.value.dims, data.gaugeKey) == (("duration", "time"), 123450)
    assert read_text(wide(["Alfa", "Beta"]).assign(Gama=0).to_csv()).station.size == 3


@pytest.mark.parametrize("headers", [["5mns", "1h", "24h"], ["5min", "1ora", "24ore"]])
def test_durations_in_several_spellings(read_text, headers):
    minutes = read_text(wide(headers).to_csv()).duration / np.timedelta64(1, "m")
    assert_array_equal(minutes, [5, 60, 1440])


def test_columns_in_doubt_are_chosen_by_name_and_are_not_pooled(read_text):
    text = wide(["SeaLevel", "SOI"]).to_csv()
    data = read_text(text)
    assert_array_equal(choose_sample(data, None, "SOI")[0], PEAKS[:, 1])
    for doubtful in data, data.value:
        with pytest.raises(ValueError, match=r"columns={'station': 'headers'}.*var='SeaLevel'"):
            doubtful.lmom.regional_fit()
    for options in {"columns": {"station": "headers"}}, {"units": "mm"}:
        refuse_doubtful_stations(confirmed := read_text(text, **options))
        assert_array_equal(confirmed.value.T, PEAKS[:, :2])


@pytest.mark.parametrize(
    ("headers", "factors", "kind"),
    [
        (["Alfa", "Beta", "Gama"], 1, "stations"),
        (["Alfa", "Beta", "Gama", "Windsor"], 1, "stations"),
        (["6401", "6402"], [1, 100], "stations"),
        (["Alfa", "Beta", "Gama"], [1, 10, 100], "in doubt"),
        (["cbl", "hm", "ddhm", "rain"], [25, 1, 5, 0.1], "variables"),
        (["降水量合計 (mm)", "最大日降水量 (mm)"], [10, 1], "variables"),
    ],
)
def test_the_evidence_for_stations(read_text, headers, factors, kind):
    data = read_text(wide(headers, factors).round(2).to_csv())
    assert ("station" not in data.dims) == (kind == "variables")
    assert ("station" in data.dims and bool(data.station.attrs)) == (kind == "in doubt")


@pytest.mark.parametrize(
    "text",
    [
        '"year" "v"\n"4" 1990 1.5\n"9" 1991 2.5\n',
        '"year","v"\n"1",1990,1.5\n"2",1991,2.5\n',
        "year\tv\n1\t1990\t1.5\n2\t1991\t2.5\n",
        '"","year","v"\n"1",1990,1.5\n"2",1991,2.5\n',
    ],
)
def test_the_row_names_of_r(read_text, text):
    assert read_text(text).v.to_series().to_dict() == {
        pd.Timestamp("1990"): 1.5,
        pd.Timestamp("1991"): 2.5,
    }


def test_row_names_that_r_saved_twice_are_no_values(read_text):
    table = wide(["Alfa"]).assign(X=range(1, 13))
    assert list(read_text(table.to_csv())) == ["Alfa"]
    assert list(read_text(table.assign(station="A").to_csv())) == ["Alfa"]


def test_merged_cells(tmp_path):
    index = pd.MultiIndex.from_product([["A", "B"], [1990, 1991], [1, 2, 3]])
    values = pd.Series(np.arange(12) + 0.5, index.set_names(["station", "year", "month"]), name="v")
    values.to_excel(tmp_path / "merged.xlsx")
    data = xlmom.read(tmp_path / "merged.xlsx")
    assert_array_equal(data.v.values.ravel(), values)
    assert data.time.dt.year.values.tolist() == [1990] * 3 + [1991] * 3


def test_peaks_without_years(read_text):
    text = "station,Peak_Flow\nA,1900\nB,2100\nA,2000\nA,1950\nB,2200\n"
    expected = [[1900, 2000, 1950], [2100, 2200, np.nan]]
    assert_array_equal(read_text(text).Peak_Flow, expected)
    assert_array_equal(
        read_text(text.replace("station", "river"), columns={"year": []}).Peak_Flow, expected
    )


def test_a_small_table_above_a_narrower_series_gives_its_facts(read_text):
    above = "Station;Name;Latitude;Longitude;Elevation (ft)\n0042;Alfa;-25,5;-50,25;1000\n\n"
    data = read_text(above + wide(["rain"]).to_csv(sep=";", decimal=",")).sel(station="0042")
    assert_array_equal(data.rain, PEAKS[:, 0])
    assert_allclose([data.lat, data.lon, data.elevation], [-25.5, -50.25, 304.8])


@pytest.mark.parametrize("date", ["year,month\n2001,2", "date\n2001-02-01"])
def test_a_column_for_each_day_and_flag(read_text, date):
    head, row = date.split("\n")
    head += "".join(f",Rain{day:02},Rain{day:02}Status" for day in range(1, 32))
    row += "".join(f",{day}.5,1" for day in range(1, 29)) + ",,0" * 3
    values = read_text(f"{head}\n{row}\n").value
    assert values.indexes["time"].equals(pd.date_range("2001-02-01", "2001-02-28"))
    assert_array_equal(values, np.arange(1, 29) + 0.5)


def test_flags_of_days_in_rnoaas_table(read_text):
    row = "USC00999999,2001,1,PRCP" + ",10,NA,NA" * 16 + ",880,NA,X" + ",20,NA,NA" * 14
    rain = read_text(f"{DOWNLOADS['GHCN by rnoaa'].head}\n{row}\n").PRCP
    assert_array_equal(rain[0], [1] * 16 + [np.nan] + [2] * 14)


def test_an_empty_row_of_hidroweb_displaces_no_readings(read_text):
    head = "EstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria"
    head += "".join(f";Cota{day:02}" for day in range(1, 32))
    empty, full = "\n1;2;01/01/2000;;1" + ";" * 31, "\n1;1;01/01/2000;07:00;0" + ";190" * 31
    for files in head + empty + full, {"a.csv": head + empty, "b.csv": head + full}:
        assert_array_equal(read_text(files).stage, [[190] * 31])


def test_the_altimeter_of_an_airport_is_no_elevation(read_text):
    rows = "".join(f"X,2020-05-01 0{h}:53,17,30.0{h},M,2{h}\n" for h in range(3))
    data = read_text(f"station,valid,sknt,alti,mslp,gust\n{rows}")
    assert_array_equal([data.alti[0], data.gust[0]], [[30, 30.01, 30.02], [20, 21, 22]])


def test_rain_of_other_periods_is_a_gap_in_midas_lcd_and_isd(read_text):
    rows = [f"2001-01-0{d},1,RAIN,1,900,{n},9,{v},9" for d, n, v in [(1, 1, 2), (4, 3, 80)]]
    daily = "\n".join([DOWNLOADS["MIDAS"].head, *rows, "end data"])
    for text in daily, daily.replace("ob_day_cnt", "ob_hour_count"):
        assert_array_equal(read_text(text).prcp_amt, [[2, np.nan]])
    rows = ["00:20,FM-16,0.2,30", "00:51,FM-15,0.3s,20", "01:51,FM-15,T,10"]
    head = "STATION,DATE,REPORT_TYPE,HourlyPrecipitation,HourlyWindSpeed"
    data = read_text("\n7,2001-01-01T".join([head, *rows]))
    assert_array_equal(data.to_array()[:, 0], [[np.nan, 0.3, 0], [30, 20, 10]])
    report = DOWNLOADS["ISD"].row.replace("AA106000091", "AA106099091AA201{rain}")
    days = zip(pd.date_range("2001", periods=3), ["012391", "500093", "050041"], strict=True)
    data = read_text("\n".join(report.format(d=d, t=250, rain=rain) for d, rain in days))
    assert_array_equal(data.hourly_rain, [[12.3, np.nan, np.nan]])
    assert (data.temperature.max(), data.wind_speed_rate.max()) == (10, 1)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d %B %Y", "%b %d, %Y", "%Y-%m-%d_%H", "%b %Y"])
def test_tables_and_time_axes_read_dates_alike(read_text, form):
    dates = pd.to_datetime(["2000-01-01", "2000-02-01" if form == "%b %Y" else "2000-02-13"])
    series = pd.Series([1.5, 2.5], dates.strftime(form).astype(object).rename("time"), name="v")
    assert_array_equal(read_text(series.rename_axis("date").to_csv()).time, dates)
    assert_array_equal(with_dates(series.to_xarray()).time, dates)
