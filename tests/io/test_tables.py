import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from xlmom.io import files
from xlmom.io.formats import text
from xlmom.io.tables import records, table

ROWS = [("007", "2000-01-13", 1234.5), ("007", "2000-02-01", 7.25), ("São José", "2000-01-13", 8.0)]
CLEAN = "station,date,gust (km/h)\n" + "".join(f"{s},{d},{v}\n" for s, d, v in ROWS)
EXPECTED = xr.DataArray(
    [[1234.5, 7.25], [8, np.nan]],
    {"station": ["007", "São José"], "time": pd.to_datetime(["2000-01-13", "2000-02-01"])},
)


@pytest.fixture
def read(tmp_path):
    def from_text(content, stations=None, **options):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        if stations:
            (tmp_path / "s.csv").write_text(stations, encoding="utf-8")
        return xlmom.read(tmp_path / "t.csv", stations and tmp_path / "s.csv", **options)

    return from_text


def only(data):
    (array,) = data.data_vars.values()
    return array


def dated(first, second):
    return CLEAN.replace("2000-01-13", first).replace("2000-02-01", second)


SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "thousands": SEMICOLONS.replace("1234", "1.234"),
    "thousands by space": SEMICOLONS.replace("1234", "1\u202f234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "old mac": CLEAN.replace("\n", "\r"),
    "titles": "Gusts of Paraná, by station\nStation:,all\n\n" + CLEAN,
    "sep": "sep=;\n" + SEMICOLONS,
    "empty rows and columns": "".join(f";{line};;\n;;;;;\n\n" for line in SEMICOLONS.splitlines()),
    "notes": CLEAN + "\nTotal,,1249.75\nSource: SIMEPAR, 2007\n2000 was a windy year\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", "  \n"),
    "aligned": CLEAN.replace("São José", '"São José"')
    .replace("gust (km/h)", "gust_kmh")
    .replace(",", "   "),
    "row of units": CLEAN.replace(" (km/h)\n", "\n,,km/h\n"),
    "units twice": CLEAN.replace("h)\n", "h)\n,,km/h\n"),
    "row of dashes": CLEAN.replace("h)\n", "h)\n,,-\n"),
    "any order": "\n".join([CLEAN.splitlines()[i] for i in (0, 3, 2, 1)]),
    "joined files": CLEAN + CLEAN,
    "portuguese": CLEAN.replace("station,date,gust", "ESTAÇÃO,Data,Rajada"),
    "spanish": CLEAN.replace("station,date,gust (km/h)", "Código de estación,FECHA,Racha [km/h]"),
    "gaps": CLEAN
    + "".join(f"São José,2000-02-01,{code}\n" for code in ("-9999", "-999.0", "NA", "-", "")),
    "day first": dated("13/01/2000", "1/2/2000"),
    "month first": dated("1/13/00 12:00 AM", "2/1/00 12:00 AM"),
    "compact": dated("20000113", "20000201"),
    "named": dated("13-Jan-00", '"February 1st, 2000"'),
    "named in portuguese": dated("13 de janeiro de 2000", "01/fev/2000"),
    "zoned": dated("2000-01-13T00:00:00-03:00", "2000-01-31T24:00:00-03:00"),
    "excel's numbers": dated("36538", "36557"),
    "parts": "posto,ano,mês,dia,v_kmh (km/h)\n007,2000,1,13,1234.5\n"
    "007,2000,2,1,7.25\nSão José,2000,jan,13,8\n",
    "a column a station": "date,007 (km/h),São José (km/h)\n"
    "2000-01-13,1234.5,8\n2000-02-01,7.25,\n",
    "a column a date": "station,2000-01-13 (km/h),2000-02-01 (km/h)\n"
    "007,1234.5,7.25\nSão José,8,\n",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, name):
    found = only(read(SAME[name]))
    xr.testing.assert_equal(found, EXPECTED)
    assert found.units == "km/h"


@given(st.integers(0, 999), st.sampled_from([(",", "."), (";", ","), ("\t", ",")]), st.booleans())
def test_what_pandas_writes_comes_back(tmp_path_factory, seed, marks, wide):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("table") / "t.txt"
    values = rng.normal(size=(3, 9)) * 10.0 ** rng.integers(-8, 8)
    values[:, 1:][rng.random((3, 8)) < 0.3] = np.nan
    data = xr.DataArray(
        values,
        {"station": ["01", "2", "x, y"], "time": xr.date_range("1999", periods=9, freq="7h")},
    )
    written = (
        data.T.to_pandas()
        if wide
        else data.to_series().rename("v").sample(frac=1, random_state=seed)
    )
    written.to_csv(path, sep=marks[0], decimal=marks[1])
    xr.testing.assert_equal(only(xlmom.read(path)), data)


def test_workbooks_with_titles_dates_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [
        ["Gusts"],
        [],
        [None, "Station", "Date", "Gust (km/h)"],
        *([None, s, datetime.date.fromisoformat(d), v] for s, d, v in ROWS),
        [],
        ["Checked"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    found = xlmom.read(tmp_path / "t.xlsx")
    xr.testing.assert_equal(found.Gust, EXPECTED)
    assert "the sheet 'data'" in found.history
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "t.xlsx").read_bytes()[:2000])
    with pytest.raises(ValueError, match="cut short"):
        xlmom.read(tmp_path / "cut.xlsx")


def test_other_layouts(read):
    years = read("Posto;Região;1998;1999\nA;norte;1,5;2\nB;sul;3;-\nMédia;;2,25;2\n")
    assert_allclose(years.value, [[1.5, 2], [3, np.nan]])
    assert (years.region.values.tolist(), years.time.dt.year.values.tolist()) == (
        ["norte", "sul"],
        [1998, 1999],
    )
    one = read("year,flow\n1990/91,3\n1991/92,4\n").flow
    assert (one.dims, one.time.dt.year.values.tolist()) == (("time",), [1990, 1991])
    assert list(read("date,gust,direction\n2000-01-01,9,270\n")) == ["gust", "direction"]
    months = read(
        "ano,jan,fev,mar,abr,mai,jun,jul,ago,set,out,nov,dez,total\n2000," + "1," * 11 + "5,16\n"
    )
    assert (months.value.size, months.value.loc["2000-12-01"]) == (12, 5)
    days = read(
        "year,month," + ",".join(map(str, range(1, 32))) + "\n2001,2," + "1," * 27 + "5,,,\n"
    )
    assert (days.value.size, days.value.loc["2001-02-28"]) == (28, 5)
    hours = read("Data;Hora UTC;vento\n2020/01/01;0100 UTC;1,5\n2020/01/01;2300 UTC;2\n")
    assert hours.time.dt.hour.values.tolist() == [1, 23]


def test_places_come_from_columns_or_a_second_table(read):
    sites = "Nome;Código;Latitude;Longitude;Área (ha);bacia\n"
    sites += (
        "Alto;7;25°30'S;49 15 36 W;1.200,5;Ivaí\nX;SAO JOSE;N 1,5;-0,325E+01;-9999;\nY;9;0;0;1;z\n"
    )
    found = read(CLEAN, sites)
    assert_allclose(
        [found.lat, found.lon, found.area], [[-25.5, 1.5], [-49.26, -3.25], [1200.5, np.nan]]
    )
    assert (found.area.units, found.bacia.values.tolist()) == ("ha", ["Ivaí", ""])
    own = read("station,lat,lon,zone,year,v\nA,1,2,01,1990,3\nA,1,2,01,1991,4\n")
    assert (own.lat.item(), own.region.item(), list(own)) == (1, "01", ["v"])
    assert "lacks 1 stations" in read(CLEAN, "id,lat,lon\n007,1,2\n").history
    with pytest.raises(ValueError, match="no column holds the data's stations"):
        read(CLEAN, "id,lat,lon\n8,1,2\n")
    with pytest.raises(ValueError, match=r"row 2.*no angle"):
        read(CLEAN, "id,lat,lon\n007,25°61'S,2\n")


def test_the_reader_says_what_it_did(read, caplog):
    found = read("year,v\n61,-9999\n62,NA\n63,9999\n64,1\n")
    for said in "1 × '-9999', 1 × 'NA'", "1961 to 1964", "Took 1 × 9999":
        assert said in found.history
        assert said in caplog.text


@pytest.mark.parametrize(
    ("content", "message", "option", "value"),
    [
        ("date,v\n01/02/2000,1\n", "row 2.*dayfirst=", {"dayfirst": True}, ("2000-02-01", 1)),
        (
            "date,v\n01-02-13,1\n",
            "row 2.*date_format=",
            {"date_format": "%y-%m-%d"},
            ("2001-02-13", 1),
        ),
        (
            'year,v\n1999,5\n2000,"1,234"\n',
            "row 3.*decimal=",
            {"decimal": "."},
            ("2000-01-01", 1234),
        ),
        ("year;v\n\n2000;1.234\n", "row 3.*decimal=", {"decimal": ","}, ("2000-01-01", 1234)),
        (
            "year,v\n2000,1\n2000,3\n",
            "row 2 and t.csv, row 3.*duplicates=",
            {"duplicates": "max"},
            ("2000-01-01", 3),
        ),
        ("year,v\n1999,x\n2000,3\n", "row 2: 'x'.*missing=", {"missing": "x"}, ("2000-01-01", 3)),
        (
            "anno,v\n99,3\n",
            "no column of dates",
            {"columns": {"year": "ANNO"}, "century": 1800},
            ("1899-01-01", 3),
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, option, value):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **option).v.loc[value[0]] == value[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff\n\n", "is empty"),
        ("year,v\n", "no rows of data"),
        ("year,v\n2000,\n", "only gaps"),
        (bytes(range(256)) * 9, "not a table"),
        ("<html><body>year,v\n2000,1", "not a table"),
        ("Dear reader\nthere is no table\n", "no rows of data"),
        ("2000,1.5,7\n2001,2.5,8\n", "no row of headers.*names="),
        (CLEAN[:-8], "row 4.*cut short"),
        (CLEAN + "São J", "cut short"),
        # The bytes name the test, so a time in them would set parallel workers at odds.
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (CLEAN.replace("7.25", "7,25"), "row 3.*more cells"),
        (CLEAN.replace("02-01", "02-31"), "row 3.*no date"),
        (dated("13/01/2000", "01/14/2000"), "row 3.*no date"),
        (CLEAN.replace("007,2000-02", ",2000-02"), "row 3.*no station"),
        (CLEAN.replace("007,2000-02", '"007,2000-02') + 'A,2000-01-01,"1\n', "row 3: a quote"),
        ("station,lat,year,v\nA,1,1990,3\nA,2,1991,4\n", "row 3.*second lat"),
    ],
)
def test_what_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (text, "MOST_ROWS", "may have 3"),
        (files, "MOST_BYTES", "the limit for a table"),
        (records, "MOST_CELLS", "more than 3 values"),
    ],
)
def test_limits_on_size(read, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(ValueError, match=message):
        read(CLEAN)


def test_several_files_patterns_and_archives(tmp_path):
    for name, rows in {"a": "1990,1\n1991,2", "b": "1991,3", "later": "1995,4"}.items():
        (tmp_path / f"{name}.csv").write_text(f"year,v (mm)\n{rows}\n")
    found = xlmom.read(tmp_path / "?.csv").v
    assert_array_equal(found.sel(station=["a", "b"]), [[1, 2], [np.nan, 3]])
    assert xlmom.read([tmp_path / "later.csv", tmp_path / "a.csv"]).v.values.tolist() == [1, 2, 4]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in "a.csv", "b.csv":
            archive.write(tmp_path / name, name)
    xr.testing.assert_equal(xlmom.read(tmp_path / "all.zip").v, found)
    (tmp_path / "c.csv").write_text("year,v (cm)\n1990,1\n")
    with pytest.raises(ValueError, match=r"units mm in b\.csv and cm in c\.csv"):
        xlmom.read(tmp_path / "?.csv")
    with pytest.raises(FileNotFoundError, match="No file"):
        xlmom.read(tmp_path / "*.xls")
    with pytest.raises(ValueError, match="'posto', which no table has"):
        xlmom.read(tmp_path / "a.csv", columns={"station": "posto"})


def test_a_long_table_without_repeats_reads_the_same(read, monkeypatch):
    monkeypatch.setattr(table, "_MANY", 1)
    for name in "clean", "spaces", "notes", "joined files", "named", "thousands", "gaps":
        xr.testing.assert_equal(only(read(SAME[name])), EXPECTED)


def test_a_header_does_not_outweigh_its_column(read):
    assert read("year,data\n1990,1.5\n1991,2\n").data.values.tolist() == [1.5, 2]
    numbered = read("id,year,Norte,Sul\n1,1990,1,2\n2,1991,3,4\n3,1992,5,6\n")
    assert numbered.value.loc["Norte"].values.tolist() == [1, 3, 5]
    graded = "year,flow,code\n1990,1,A\n1991,2,P\n1992,3,A\n"
    assert "took the column 'code' for the stations" in read(graded).history
    assert read(graded, columns={"station": []}).flow.values.tolist() == [1, 2, 3]
