"""Each refusal names its cause, and following its advice reads the file."""

import ast
import gzip
import io
import json
import re
import shutil
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xlmom
from tests.io.downloads import DOWNLOADS
from xlmom.core.errors import InputError

# In every case, the greatest value is 9.
CLEAN = "year,rain\n1990,9\n1991,2\n"
LONG = "station,year,rain\nA,1990,9\nA,1991,2\n"
DAYS = ",".join(f"S{day}" for day in range(1, 32))
HIDROWEB = "EstacaoCodigo;Data;" + ";".join(f"Cota{day:02}" for day in range(1, 32))
HIDROWEB += "\n1;01/01/2000" + ";9" * 31 + "\n"
DLY = "USC00999999200101PRCP" + "   90  7" * 31 + "\n"
ISD = DOWNLOADS["ISD"].row.format(d=pd.Timestamp("2001"), t=90).replace("V020230", "V020009")
ISD = ISD.replace("+0100X", "+0001X").replace("N9+0100", "N9+0010") + "\n"
RDB = "site_no\tpeak_dt\tpeak_va\n5s\t10d\t8s\n01\t1990-01-05\t9\n01\t1991-01-05\t2"
NRFA = "[STATION NUMBER]\n1\n[END]\n[AM Values]\n05 Jan 2002,9,1\n[END]\n"
SERIES = {
    "sourceInfo": {"siteCode": [{"value": "1"}]},
    "variable": {"variableCode": [{"value": "00060"}], "unit": {"unitCode": "ft3/s"}},
    "values": [{"value": [{"value": "9", "qualifiers": [], "dateTime": "2001-01-01"}]}],
}
JSON = json.dumps({"value": {"timeSeries": [SERIES]}})


def greatest(data):
    return max(float(values.max()) for values in data.values())


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return content.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO()) as book:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
    return content.getvalue()


def netcdf(values, year=1990, units="mm", **coords):
    time = xr.date_range(str(year), periods=len(values), freq="YS")
    data = xr.Dataset({"rain": ("time", values, {"units": units})}, {"time": time} | coords)
    return bytes(data.astype(float).to_netcdf(engine="scipy"))


def packed(scale):
    rain = xr.DataArray([90], {"time": xr.date_range("1990", periods=1)}, name="rain")
    return bytes(rain.assign_attrs(scale_factor=scale).to_netcdf(engine="scipy"))


def counted(units):
    data = xr.Dataset({"rain": ("time", [9.0])}, {"time": ("time", [0], {"units": units})})
    return bytes(data.to_netcdf(engine="scipy"))


def stray():
    book = openpyxl.load_workbook(io.BytesIO(workbook(peaks=CLEAN)))
    book.active["Z1048576"] = 1
    book.save(content := io.BytesIO())
    return content.getvalue()


def locked():
    """Set the bit for a password in the archive's directory."""
    content = bytearray(zipped({"a.csv": CLEAN}))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    return bytes(content)


@pytest.mark.parametrize(
    ("files", "cause", "name"),
    [
        ("date,v\n01/02/2000,9\n", "day or its month first", "dayfirst"),
        ("date,v\n01-02-13,9\n", "year first or last", "date_format"),
        ("year;v\n2000;9,000\n2001;1.5\n2002;2,5\n", "decimal mark", "decimal"),
        ("year,v\n2000,9\n2000,3\n", "two values", "duplicates"),
        ("year,v\n1999,x\n2000,9\n", "is no number", "missing"),
        ("station,year,kind,v\nA,1990,X1,9\nA,1990,Z2,3\n", "tells them apart", "columns"),
        ("station,year,area,v\nA,1990,9,3\nA,1991,2,4\n", "second area", "columns"),
        ("station,flow\nA,9\nA,3\n", "without years", "columns"),
        ("1990,9,7\n1991,2.5,8\n", "no row of headers", "names"),
        ("year,1D,1A,2B\n1990,9,2,3\n", "looks like one", "columns"),
        (f"year,month,{DAYS}\n2001,2" + ",9" * 31, "has no day 29", "columns"),
        ({"a.nc": netcdf([1, 9]), "b.nc": netcdf([2], 1991)}, "different values", "duplicates"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_the_option_that_a_refusal_spells_out_reads_the_file(read_text, files, cause, name):
    with pytest.raises(InputError, match=cause) as refusal:
        read_text(files)
    spelled = re.findall(rf"\b{name}=(\{{.*?\}}|\[.*?\]|'.*?'|True)", str(refusal.value))
    value = next(text for text in spelled if "HEADER" not in text)
    assert greatest(read_text(files, **{name: ast.literal_eval(value)})) == 9


@pytest.mark.parametrize(
    ("files", "options", "advice", "mended"),
    [
        ("when?,v\n2000|13|01,9\n", {"columns": {"date": "when?"}}, "give its format",
         {"columns": {"date": "when?"}, "date_format": "%Y|%d|%m"}),
        ("anno,v\n99,9\n", {}, "Name it", {"columns": {"year": "anno"}}),
        ("year,mese,day,v\n1990,1,1,9\n", {}, "of months", {"columns": {"month": "mese"}}),
        ("year,k,unit,v\n1990,1,mm,9\n1991,2,K,3\n", {}, "what was measured",
         {"columns": {"parameter": "k"}}),
        ("year,rain,gust\n1990,9,2\n", {"units": "mm"}, "is for one variable",
         {"units": "mm", "columns": {"value": "rain"}}),
        ("date,rain,gust\n2001-01-01,9,2\n", {"wet_only": "1D"}, "choose one",
         {"wet_only": "1D", "columns": {"value": "rain"}}),
        ("date,rain\n2001-01-01,9\n2001-01-02,2\n", {"wet_only": "2D"}, "own step",
         {"wet_only": "1D"}),
        ("year,area\n1990,9\n", {}, "taken for something else", {"columns": {"value": "area"}}),
        (CLEAN, {"columns": {"year": "Jahr"}}, "Spell it", {"columns": {"year": "year"}}),
        (CLEAN, {"names": ["year"]}, "a name for each", {"names": ["year", "v"]}),
        ("1990 9\n1991 2\n", {"names": ["year", "a", "b"]}, "one name", {"names": ["year", "a"]}),
        (CLEAN, {"encoding": "nonsense"}, "Try 'utf-8'", {"encoding": "utf-8"}),
        ("ano,vazão\n1990,9\n".encode("cp1252"), {"encoding": "utf-8"}, "needs encoding=",
         {"encoding": "cp1252"}),
        (CLEAN, {"not_missing": "x"}, "takes numbers", {"not_missing": 9999}),
        (CLEAN, {"columns": {"value": "x"}}, "Name it", {"columns": {"value": "rain"}}),
        (pd.read_csv(io.StringIO(CLEAN)).to_parquet(), {"names": [*"abc"]}, "Name each",
         {"names": ["year", "v"]}),
        (counted("1"), {"wet_only": "1D"}, "omit it", {}),
        ("station,x,y,year,v\nA,7e6,5e5,1990,9\n", {"crs": 31982}, "x is the easting",
         {"crs": 31982, "columns": {"x": "y", "y": "x"}}),
        (CLEAN, {"century": 19}, "such as 1900", {"century": 1900}),
        (workbook(peaks=CLEAN), {"sheet": "a"}, "no sheet 'a': 'peaks'", {"sheet": "peaks"}),
        ("station,x,y,year,v\nA,5e5,7e6,1990,9\n", {"crs": "UTM"}, "EPSG:31982",
         {"crs": "EPSG:31982"}),
        ("station,x,y,year,v\nA,5e5,7e6,1990,9\n", {"crs": 4326}, "their projection",
         {"crs": 31982}),
        ("station,e,n,year,v\nA,5e5,7e6,1990,9\n", {"crs": 31982}, "Name their columns",
         {"crs": 31982, "columns": {"x": "e", "y": "n"}}),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_an_option_that_the_user_fills_in_reads_the_file(read_text, files, options, advice, mended):
    with pytest.raises(InputError, match=advice):
        read_text(files, **options)
    assert greatest(read_text(files, **mended)) == 9


@pytest.mark.parametrize(
    ("text", "advice", "wrong", "right"),
    [
        (LONG, "Fill it in", ",1991", "A,1991"),
        ("year,element,v\n1990,RR,9\n1991,TX,2\n", "Fill it in", "1991,,", "1991,TX,"),
        (LONG + 'B,1991,"2,5"\n', "Put quotes", "1991,2,5", '1991,"2,5"'),
        (LONG + 'B,1990,"1"\n', "quote is not closed. Remove it", '"A,1991', "A,1991"),
        (LONG, "Fill or remove that row", "A,1991", "A,1991,2"),
        ("year a b\n1990 9 NA\n1991 2 3\n1992 2 3\n", "Write NA", "1991 2", "1991 2 3"),
        (CLEAN, "Mend or remove them", "1991,2\n" + "a,b\n" * 60, "1991,2\n"),
        ("year,rain,gust\n1990,9,2\n", "Rename one", "rain,rain", "rain,gust"),
        ("year,Alfa,Beta\n1990,9,2\n", "Rename one", "Alfa,Alfa", "Alfa,Beta"),
        ("year,1h,6h,2D\n1990,1,2,9\n", "as 15min, 6h or 2D", "2dygn", "2D"),
        ("year,1h,2D,3D\n1990,1,2,9\n", "as 15min, 6h or 2D", "2dygn,3dygn", "2D,3D"),
        ("year,rain (mm)\n1990,9\n", "move those to the header", "\n1990,9 mm", " (mm)\n1990,9"),
        ("year,1h,6h,15min\n1990,1,9,2\n", "as 15min, 6h or 2D", ",15", ",15min"),
        (
            "year,duration (min),v\n1990,5,2\n1990,60,9\n",
            "put the unit",
            "duration",
            "duration (min)",
        ),
        ("station,1990 (mm),1991 (mm)\nA,9,2\n", "Convert them", "1991 (cm)", "1991 (mm)"),
        ("date,hour,v\n2001-01-01,07:30,9\n", "as 07:30", "7.30", "07:30"),
        ("date,hour,v\n2001-01-01,07:30,9\n", "Remove one", "01 12:00,", "01,"),
        ("year,month,day,v\n2001,2,28,9\n", "no such day. Correct it", ",30,", ",28,"),
        ("year,month,v\n2001,12,9\n", "from 1 to 12. Correct it", ",13,", ",12,"),
        ("station,lat,year,v\nA,-25.43,1990,9\n", "as -25.43", "-2543", "-25.43"),
        ("station,area,year,v\nA,12,1990,9\n", "Correct it", "large", "12"),
        ("station,1990,1991\nA,9,2\nB,1,3\nC,1,4\n", "is no number. Correct it", ",x3", ",3"),
        (CLEAN, "Save it again", "", CLEAN),
        (CLEAN, "Save it again", "rain\n", "rain\n1990,9\n1991,2\n"),
        (CLEAN, "a file with values", "\n1991,\n", "9\n1991,2\n"),
        (LONG + "Bravo,1990,1\nBravo,1991,1", "Fill or remove", "Br", "Bravo,1991,1"),
        (NRFA, "Give the NRFA's .AM file", "[POT Values]", "[AM Values]"),
        (HIDROWEB, "Add its column", "Cota7;", "Cota07;"),
        (DLY, "Remove it", DLY + DLY[:50], DLY),
        (ISD, "Remove it", ISD + ISD[:50], ISD),
        (RDB, "Download it again", "1991-01-05", "1991-01-05\t2"),
        (RDB, "Correct it", "1991-1", "1991-01-05"),
        (NRFA, "Download it again", "9,1\n", "9,1\n[END]\n"),
        (JSON, "Download it again", JSON[:-9], JSON),
    ],
    ids=lambda value: value[:20],
)
def test_the_edit_that_a_refusal_asks_for_reads_the_file(read_text, text, advice, wrong, right):
    faulty = text.replace(right, wrong)
    with pytest.raises(InputError, match=advice):
        read_text(faulty)
    assert greatest(read_text(text)) == 9


@pytest.mark.parametrize(
    ("files", "advice", "mended"),
    [
        (gzip.compress(CLEAN.encode(), mtime=0), "Copy it again", None),
        (netcdf([1, 9]), "Copy it again", None),
        (workbook(peaks=CLEAN), "Copy it again", None),
        (pd.read_csv(io.StringIO(CLEAN)).to_parquet(), "Copy it again", None),
        ("<html>" + CLEAN, "Save it as CSV", CLEAN),
        (tarred(), "Unpack it", CLEAN),
        (zipped({"a": zipped({"a": zipped({"a": zipped({"a": zipped({"a": CLEAN})})})})}),
         "Unpack them", CLEAN),
        (locked(), "has a password. Unpack it", CLEAN),
        (zipped({"a.pdf": ""}), "Unpack it", CLEAN),
        (stray(), "Delete it", workbook(peaks=CLEAN)),
        (workbook(peaks="rain\n9\n2\n"), "Add a column", workbook(peaks=CLEAN)),
        (netcdf([1, 9])[:40], "Copy it again", netcdf([1, 9])),
        (packed("a tenth"), "Correct it", packed(0.1)),
        (counted("days since then"), "Correct that attribute", counted("days since 1990-01-01")),
        ("rain\n9\n2\n", "needs a column of dates", CLEAN),
        ({"a.csv": CLEAN, "b.nc": netcdf([9])}, "each kind apart", {"b.nc": netcdf([9])}),
        ({"a.csv": LONG, "b.csv": "station,peak\nB,1\nB,2\n"}, "Read them apart", LONG),
        ({"a.csv": "year,v (mm)\n1990,9\n", "b.csv": "year,v (cm)\n1991,1\n"}, "files apart",
         "year,v (mm)\n1990,9\n"),
        ({"a.csv": "year,1h,6h\n1990,2,9\n", "b.csv": "year,value\n1991,1\n"}, "Read it apart",
         "year,1h,6h\n1990,2,9\n"),
        ({"a.nc": netcdf([9]), "b.nc": netcdf([1], 1991, "cm")}, "Read them apart", netcdf([9])),
        ({"a.nc": netcdf([9], lat=1.0, lon=1.0), "b.nc": netcdf([1], 1991, lat=2.0, lon=1.0)},
         "Read them apart", netcdf([9], lat=1.0, lon=1.0)),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_the_other_files_that_a_refusal_asks_for_are_read(read_text, files, advice, mended):
    """Without ``mended``, the file is cut short, and the way out is the whole one."""
    with pytest.raises(InputError, match=advice):
        read_text(files if mended else files[:-12])
    assert greatest(read_text(mended or files)) == 9


def test_a_table_of_stations_that_matches_none(tmp_path):
    (tmp_path / "a.csv").write_text(LONG)
    (sites := tmp_path / "sites.csv").write_text("id,lat,lon\n7,1,2\n")
    with pytest.raises(InputError, match=r"such as 'A'\. Add one"):
        xlmom.read(tmp_path / "a.csv", sites)
    sites.write_text("id,lat,lon,letter\n7,1,2,A\n")
    assert xlmom.read(tmp_path / "a.csv", sites).lat == 1


def test_a_store_in_an_archive_is_read_once_it_is_unpacked(tmp_path):
    xr.load_dataset(io.BytesIO(netcdf([1, 9]))).to_zarr(tmp_path / "a", consolidated=False)
    archive = shutil.make_archive(tmp_path / "store", "zip", tmp_path / "a")
    with pytest.raises(InputError, match=r"holds a Zarr store\. Unpack it"):
        xlmom.read(archive)
    shutil.unpack_archive(archive, tmp_path / "unpacked")
    assert greatest(xlmom.read(tmp_path / "unpacked")) == 9


def test_a_group_opens_as_the_refusal_says(tmp_path):
    for group, mode in ("a", "w"), ("b", "a"):
        xr.Dataset({"rain": ("time", [9.0])}).to_netcdf(tmp_path / "t.nc", mode, group=group)
    with pytest.raises(InputError, match=r"'/a', '/b'.*open_dataset\(group=\)"):
        xlmom.read(tmp_path / "t.nc")
    assert greatest(xr.load_dataset(tmp_path / "t.nc", group="/a")) == 9


def test_a_table_past_the_limit_is_read_in_parts(read_text, monkeypatch):
    monkeypatch.setattr("xlmom.io.formats.text.MOST_ROWS", 2)
    with pytest.raises(InputError, match="Split it"):
        read_text(CLEAN)
    assert (
        read_text({"a.csv": "year,rain\n1990,9\n", "b.csv": "year,rain\n1991,2\n"}).rain.size == 2
    )
