"""What is no measurement must not be read as one."""

import gzip
import pickle
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import FILES, daily_flows, nothing_computed, shared
from xlmom.core.errors import InputError
from xlmom.io import files
from xlmom.io.grids import gridded

YEARS = xr.date_range("1990", periods=6, freq="YS")


def stored(path, values, kind, **attrs):
    """These very numbers, with no packing or fill by the library."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("site", 1)
        file.createDimension("year", len(values))
        variable = file.createVariable("v", kind, ("site", "year"))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[:] = values
    return path


@given(
    st.sampled_from(["u1", "i1", "i2", "u2", "i4", "f4", "f8"]),
    st.sampled_from([None, 0.01, np.float32(0.3), -2.0]),
    st.sets(st.sampled_from(["valid_min", "valid_max", "valid_range", "missing_value"])),
)
def test_the_gaps_are_those_of_the_netcdf_library(tmp_path_factory, kind, scale, declared):
    limits = {"valid_min": 3, "valid_max": 90, "valid_range": [2, 91], "missing_value": 50}
    attrs = {name: np.array(limits[name], kind) for name in declared}
    attrs |= {"scale_factor": scale, "add_offset": scale * 77} if scale else {}
    # The library's releases disagree on the default fill of bytes.
    fill = [] if kind.endswith("1") else [netCDF4.default_fillvals[kind]]
    values = np.array([1, 2, 3, 50, 90, 91, 92, *fill], kind)
    path = stored(tmp_path_factory.mktemp("nc") / "a.nc", values, kind, **attrs)
    with netCDF4.Dataset(path) as file, xlmom.read(path) as found:
        assert_allclose(found.v, file["v"][:].astype(float).filled(np.nan), rtol=1e-6)


def test_the_greatest_byte_is_a_gap_unless_it_is_said_to_be_real(tmp_path, caplog):
    path = stored(tmp_path / "a.nc", np.array([10, 200, 255], "u1"), "u1", scale_factor=0.5)
    assert_array_equal(xlmom.read(path).v, [[5, 100, np.nan]])
    assert "Took 127.5 in 'v'" in caplog.text
    assert_array_equal(xlmom.read(path, not_missing=127.5).v, [[5, 100, 127.5]])


def test_ranges_that_are_not_as_cf_has_them(tmp_path):
    unpacked = {"scale_factor": 0.01, "valid_range": [0.0, 300.0]}
    found = xlmom.read(stored(tmp_path / "a.nc", [-1, 900, 30000, 30001], "i2", **unpacked))
    assert_allclose(found.v[0], [np.nan, 9, 300, np.nan])
    assert "outside its valid range" in found.history
    unsigned = {"_Unsigned": "true", "valid_range": np.int8([0, -6])}
    found = xlmom.read(stored(tmp_path / "b.nc", [1, -127, -6, -5], "i1", **unsigned))
    assert_array_equal(found.v[0], [1, 129, 250, np.nan])
    assert xlmom.read(stored(tmp_path / "d.nc", [25], "i2", scale_factor="0.5")).v == 12.5
    of_sums = {"valid_max": 200.0, "block_extreme": "max"}
    assert xlmom.read(stored(tmp_path / "c.nc", [310], "f4", **of_sums)).v == 310


@pytest.mark.parametrize(
    ("name", "options", "level"),
    [
        ("valid_range", {}, 149.67),
        ("default_fill", {}, 146.85),
        ("undeclared_minus999", {"missing": -999}, 149.67),
        ("undeclared_minus999", {}, 149.67),
    ],
)
def test_levels_without_the_codes(name, options, level):
    with nothing_computed():
        found = xlmom.read(FILES / f"{name}.nc", **options)
    assert_allclose(found.lmom.fit("gev").lmom.return_level(100)[0, 0], level, atol=0.005)


@pytest.mark.parametrize("kind", ["nc", "zarr", "packed.nc", "csv", "xlsx"])
@pytest.mark.parametrize("code", [9999, -888, -99])
def test_a_code_is_a_gap_unless_it_is_said_to_be_real(tmp_path, kind, code):
    rain = xr.DataArray(np.float32([2.5, code, 3, 7, 4, 5]), {"time": YEARS}, name="rain")
    path = tmp_path / f"a.{kind}"
    packing = {
        "rain": {"dtype": "i2", "scale_factor": 0.037 if code < 0 else 0.5, "_FillValue": -32768}
    }
    {
        "nc": lambda: rain.to_netcdf(path),
        "zarr": lambda: rain.to_zarr(path, consolidated=False),
        "packed.nc": lambda: rain.to_netcdf(path, encoding=packing),
        "csv": lambda: rain.to_pandas().to_csv(path),
        "xlsx": lambda: rain.astype(float).round(2).to_pandas().to_excel(path),
    }[kind]()
    assert f"{code} in 'rain' as" in xlmom.read(path).history
    for given_as in (), code, f"{code},0":
        found = xlmom.read(path, missing=given_as)
        assert_allclose(found.rain, [2.5, np.nan, 3, 7, 4, 5], atol=0.02)
    assert "code" not in found.attrs.get("history", "")
    kept = xlmom.read(path, not_missing=code).rain
    assert kept.assign_attrs(long_name="anomaly").lmom.moments().n == 6


def test_codes_are_told_from_ordinary_values(tmp_path):
    found = xlmom.read(stored(tmp_path / "a.nc", [-9999, -999, 1, 9999, 1e20], "f4"))
    assert all(f"Took {code} in" in found.history for code in (-9999, -999, 9999, "1e+20"))
    assert found.v.count() == 1
    assert xlmom.read(stored(tmp_path / "b.nc", [-9, -8, 85, 99], "f4")).attrs == {}
    inches = xlmom.read(FILES / "annual_rain_9999_inches.csv")
    assert "99.99" in inches.history
    assert_allclose(inches.lmom.fit("gev").lmom.return_level(100), 5.89, atol=0.005)


def test_a_large_file_loses_its_codes_when_it_is_computed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(gridded, "_SEARCHED_AT_ONCE", 2)
    found = xlmom.read(stored(tmp_path / "a.nc", [1, -999, 3], "f4"))
    assert caplog.text == ""
    assert_array_equal(pickle.loads(pickle.dumps(found)).v, [[1, np.nan, 3]])
    assert "Took -999 in 'v'" in caplog.text


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        (
            "# Title: GRDC STATION DATA FILE\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
            "1990-01-02;--:--; 9000.0; 9000.0; 99\n1990-01-01;--:--; 100.0; 100.0; -999\n",
            "Value",
            [100, np.nan],
        ),
        (
            "USC00999999,19900101,PRCP,0,T,,0,\nUSC00999999,19900102,PRCP,0,P,,0,\n",
            "PRCP",
            [0, np.nan],
        ),
        ("USC00999999199001PRCP   15  0    0P 0" + "-9999   " * 29, "PRCP", [1.5, np.nan]),
        (
            "year,month,day,hour,prcp,wspd,wpgt,wpgt_source,pres\n"
            "2020,1,1,0,0,10,30,metar,1000\n2020,1,1,1,0,10,35,dwd_mosmix,1000\n",
            "wpgt",
            [30, np.nan],
        ),
    ],
)
def test_what_an_agency_marks_as_unusable_is_a_gap(tmp_path, text, name, expected):
    (tmp_path / "a.txt").write_text(text)
    assert_array_equal(xlmom.read(tmp_path / "a.txt")[name].squeeze(), expected)


@pytest.mark.parametrize(
    "attrs",
    [
        {"flag_values": np.int8([0, 1, 2, 3]), "flag_meanings": "good suspect bad_data FAIL"},
        {"flag_masks": np.int8([1, 2]), "flag_meanings": "missing_filled sensor_failure"},
    ],
)
def test_what_cf_flags_mark_as_unusable_is_a_gap(tmp_path, attrs):
    gust = "time", [1.0, 2, 3, 4, 5, 6], {"ancillary_variables": "qc lost"}
    data = xr.Dataset({"gust": gust, "qc": ("time", [0, 1, 2, 3, 0, 0], attrs)}, {"time": YEARS})
    data.to_netcdf(tmp_path / "a.nc")
    assert_array_equal(xlmom.read(tmp_path / "a.nc").gust, [1, 2, np.nan, np.nan, 5, 6])
    assert data.lmom.moments(var="gust").l1 == 3.5
    assert data.lmom.moments(var="gust").n == 4
    assert data.gust.count() == 6


def test_no_packing_or_range_is_written_again(tmp_path):
    joined = xlmom.read(FILES / "packed" / "*.nc")
    joined.to_netcdf(tmp_path / "a.nc")
    assert_allclose(xr.load_dataset(tmp_path / "a.nc").rain.max(), 155.35, atol=0.005)
    packed = {"scale_factor": 0.01, "add_offset": 477.65, "valid_range": np.int16([-32765, -1000])}
    xlmom.read(stored(tmp_path / "b.nc", [-18765], "i2", **packed)).to_netcdf(tmp_path / "c.nc")
    with netCDF4.Dataset(tmp_path / "c.nc") as file:
        assert_allclose(file["v"][:].filled(0), 290)


def test_whole_numbers_that_are_no_measurements_stay_whole(tmp_path):
    flags = ("site", "year"), np.int8([[0, -127]]), {"flag_values": [0, -127]}
    xr.Dataset({"code": ("site", [64625000]), "flag": flags}).to_netcdf(tmp_path / "a.nc")
    assert dict(xlmom.read(tmp_path / "a.nc").dtypes) == {"code": np.int64, "flag": np.int8}


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [[], ["year"]])
@pytest.mark.parametrize("names", ["v", "uv"])
def test_a_classic_file_that_lacks_any_value_is_refused(tmp_path, kind, records, names):
    data = xr.Dataset(
        {name: (("year", "site"), np.ones((4, 3), "i2"), {"a": "b"}) for name in names}
    )
    data.to_netcdf(tmp_path / "a.nc", format=kind, engine="netcdf4", unlimited_dims=records)
    whole = (tmp_path / "a.nc").read_bytes()
    assert xlmom.read(tmp_path / "a.nc").v.sum() == 12
    for length in whole.rindex(b"\0\1") + 1, 100, 30:
        (tmp_path / "cut.nc").write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            xlmom.read(tmp_path / "cut.nc")


def test_a_damaged_chunk_is_named(tmp_path):
    daily_flows(years=2).chunk(time=400).to_zarr(tmp_path / "a.zarr", consolidated=False)
    chunk = tmp_path / "a.zarr/flow/c/0/1"
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(InputError, match=r"a\.zarr is damaged: a chunk of 'flow'"):
        xlmom.read(tmp_path / "a.zarr").compute()


def test_a_file_without_sites(tmp_path):
    daily_flows(years=1)[:0].to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="holds no values: there is nothing along 'station'"):
        xlmom.read(tmp_path / "a.nc")


def test_totals_over_several_days_are_no_daily_values(tmp_path):
    found = xlmom.read(FILES / "hidroweb_accumulated.csv")
    assert (found.rain.max(), "212 on 2001-01-25" in found.history) == (61.3, True)
    header = "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
    header += "(millimetres),Period over which rainfall was measured (days),Quality\n"
    rows = ["5.2,1", "0,", "0,", ",", "90,3", "0,2", "61.3,1"]
    (tmp_path / "a.csv").write_text(
        header + "".join(f"IDCJAC0009,066062,2020,01,{i + 1},{r},Y\n" for i, r in enumerate(rows))
    )
    (rain,) = xlmom.read(tmp_path / "a.csv").values()
    assert_array_equal(rain.loc["066062"], [5.2, 0, np.nan, np.nan, np.nan, 0, 61.3])


def test_historic_peaks_are_kept_apart():
    found = xlmom.read(FILES / "usgs_historic_peaks.rdb")
    flow = found.flow[0]
    assert flow.dropna("time").time.dt.year.values.tolist() == list(range(1930, 1974))
    historic = flow.historic_flow.dropna("time")
    assert historic.values.tolist() == [25000, 21000, 18500]
    assert historic.time.dt.year.values.tolist() == [1897, 1919, 1927]
    assert set(historic.peak_code.values) == {"7,Bd"}
    assert "3 peaks lie outside the systematic record" in found.history
    regulated = xlmom.read(shared("realdata/flow/usgs_peaks.rdb"))
    assert "20 peaks that are regulated or diverted" in regulated.history
    assert regulated.flow.sel(time="2002").peak_code == "2,5,8"


def test_no_flow_is_zero_but_no_stage_is_a_gap(tmp_path):
    rows = ["agency_cd site_no datetime 1_00060_00003 1_00065_00003", "5s 15s 20d 14n 14n"]
    codes = ["1.5", "ZFl", "Dry", "Ice", "***", "--"]
    rows += [f"USGS 01 2020-01-0{i + 1} {code} {code}" for i, code in enumerate(codes)]
    (tmp_path / "dv").write_text("\n".join(rows).replace(" ", "\t") + "\n")
    found = xlmom.read(tmp_path / "dv")
    assert_array_equal(found.flow[0], [1.5, 0, 0, np.nan, np.nan, np.nan])
    assert found.stage.count() == 1


def test_a_record_of_wet_days():
    found = xlmom.read(FILES / "wet_days_only.csv", wet_only="1D")
    assert found.lmom.block_maxima(min_coverage=0, duration="3D").rain == 90
    for step, message in {"2D": "no whole number of steps", True: "such as '1D'"}.items():
        with pytest.raises(InputError, match=message):
            xlmom.read(FILES / "wet_days_only.csv", wet_only=step)


@pytest.mark.parametrize("kind", ["csv", "ragged", "two files"])
def test_only_what_a_station_leaves_out_of_its_own_record_is_dry(tmp_path, kind):
    days, owner = np.array([0, 2, 4, 400, 402, 1, 3]), np.repeat([0, 1], [5, 2])
    dates = np.datetime64("2000-01-01", "ns") + days.astype("m8[D]")
    rain = np.array([1, np.nan, 2, 3, 4, 5, 6])
    names = "n", ["A", "B"], {"cf_role": "timeseries_id"}
    if kind == "csv":
        table = pd.DataFrame({"station": np.array(names[1])[owner], "date": dates, "rain": rain})
        table.to_csv(tmp_path / "a.csv", index=False)
    elif kind == "ragged":
        index = "obs", owner, {"instance_dimension": "n"}
        ragged = {"id": names, "i": index, "time": ("obs", dates), "rain": ("obs", rain)}
        xr.Dataset(ragged).to_netcdf(tmp_path / "a.nc")
    else:
        for i, name in enumerate("AB"):
            own = xr.DataArray([rain[owner == i]], {"station": [name], "time": dates[owner == i]})
            own.rename("rain").to_netcdf(tmp_path / f"{name}.nc")
    found = xlmom.read(tmp_path / "*", wet_only="1D").compute(scheduler="synchronous")
    expected = np.full((2, 403), np.nan)
    expected[0, :5], expected[0, 400:], expected[1, 1:4] = (
        [1, 0, np.nan, 0, 2],
        [3, 0, 4],
        [5, 0, 6],
    )
    assert_array_equal(found.rain.transpose("station", ...), expected)
    assert (list(found), "1 spells without a row as gaps" in found.history) == (["rain"], True)


def workbook(path, values, **others):
    book = openpyxl.Workbook()
    for row in [(), (), (None, "year", "v"), *((None, *r) for r in enumerate(values, start=1990))]:
        book.active.append(row)
    for cell, value in others.items():
        book.active[cell] = value
    book.save(path)
    return path


def test_a_number_in_a_workbook_has_no_decimal_mark(tmp_path):
    path = tmp_path / "a.xlsx"
    assert_array_equal(xlmom.read(workbook(path, [12.345, 13.25]), decimal=",").v, [12.345, 13.25])
    assert_array_equal(xlmom.read(workbook(path, [1.234, "1.234", "4,5"])).v, [1.234, 1234, 4.5])
    with pytest.raises(InputError, match=r"row 5.*decimal="):
        xlmom.read(workbook(path, [13.25, "1,234"]))


def test_a_stray_cell_is_refused_before_it_fills_the_memory(tmp_path):
    # Between these cells lie 17,000 million others, which no memory would hold.
    for far in "XFD1048576", "Z1048576", "XFD1000":
        with pytest.raises(InputError, match="stray cell"):
            xlmom.read(workbook(tmp_path / "a.xlsx", [1.5, 2], **{far: "x"}))
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", [1.5, 2]))
    book.active["XFD1048576"].number_format = "0.00"  # a cell without a value costs nothing
    book.save(tmp_path / "a.xlsx")
    assert xlmom.read(tmp_path / "a.xlsx").v.values.tolist() == [1.5, 2]


def test_so_is_one_in_an_open_document(tmp_path):
    def row(*texts, skip=""):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{skip}{''.join(map(cell.format, texts))}</table:table-row>"

    skip = '<table:table-cell table:number-columns-repeated="200"/>'
    blank = f'<table:table-row table:number-rows-repeated="1048000">{skip}</table:table-row>'
    table = row("year", "v") + row(1990, 1.5) + row(1991, 2) + blank
    for name, rows in {"a.ods": table, "b.ods": table + row("x", skip=skip)}.items():
        with zipfile.ZipFile(tmp_path / name, "w") as book:
            book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            book.writestr("META-INF/manifest.xml", "<manifest/>")
            book.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert xlmom.read(tmp_path / "a.ods").v.values.tolist() == [1.5, 2]
    with pytest.raises(InputError, match="stray cell"):
        xlmom.read(tmp_path / "b.ods")


def test_archives_that_cannot_be_unpacked(tmp_path, monkeypatch):
    table = b"year,v\n" + b"1990,1.5\n" * 10**6
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", table[:16])
    for at, byte, message in (6, 1, "has a password"), (8, 9, "Python cannot read"):
        raw = bytearray((tmp_path / "a.zip").read_bytes())
        raw[at] = raw[raw.rfind(b"PK\1\2") + at + 2] = byte
        (tmp_path / "b.zip").write_bytes(raw)
        with pytest.raises(InputError, match=message):
            xlmom.read(tmp_path / "b.zip")
    monkeypatch.setattr(files, "_PIECE", 2**20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(table[: 7 + 9 * 200_000], 1))
    assert xlmom.read(tmp_path / "a.gz").v == 1.5
    # Its end is cut off, which only a reader that went so far would say.
    (tmp_path / "a.gz").write_bytes(gzip.compress(table, 0)[:-9])
    monkeypatch.setattr(files, "MOST_BYTES", 4 * 2**20)
    with pytest.raises(InputError, match="the limit for a table"):
        xlmom.read(tmp_path / "a.gz")


def test_agencies_files_that_were_saved_again(tmp_path):
    def changed(name, *texts):
        (tmp_path / name).write_text((FILES / name).read_text().replace(*texts), newline="")
        return xlmom.read(tmp_path / name)

    assert changed("hidroweb_accumulated.csv", ";0;4;", ";0;4,0;").rain.max() == 61.3
    with pytest.raises(InputError, match="lacks day 18"):
        changed("hidroweb_accumulated.csv", "Chuva18;", "x;")
    for ending in "\r", " \r\n":
        assert changed("usgs_historic_peaks.rdb", "\n", ending).flow.count() == 44
    for header in "date,days,rain", "date,rain,days":
        row = "2000-01-02,3,90" if header.endswith("rain") else "2000-01-02,90,3"
        (tmp_path / "a.csv").write_text(f"{header}\n{row}\n2000-01-03,1,1\n")
        assert xlmom.read(tmp_path / "a.csv", columns={"accumulation": "days"}).rain.max() == 1
