"""Agencies' files as a spreadsheet saves them again."""

import csv

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xlmom
from tests.io.downloads import DOWNLOADS
from xlmom.io import agencies

ONLINE = ["STATION", "NAME", "LATITUDE", "LONGITUDE", "ELEVATION", "DATE"]


def ghcn(**elements):
    """In Climate Data Online's order. The last day failed a check."""
    days = ["2001-01-01", "2001-01-02", "2001-01-03"]
    cells = dict(zip(ONLINE, ["USC00999999", "ALFA, TX US", 30.5, -97.5, 9.5, days], strict=True))
    for name, values in elements.items():
        cells |= {name: values, f"{name}_ATTRIBUTES": [",,7", ",,7", ",X,7"]}
    return pd.DataFrame(cells)


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("separator", ",;\t")
def test_ghcns_wide_file_is_in_tenths_in_any_order(read_text, kind, separator):
    table = ghcn(PRCP=list(map(kind, [0, 613, 9130])), TMAX=[-11, 250, 990])
    fewer = ["DATE", "STATION", "TMAX", "PRCP", "PRCP_ATTRIBUTES"]
    for order in table.columns[::-1], sorted(table.columns), fewer:
        found = read_text(table[order].to_csv(index=False, sep=separator))
        assert_array_equal([found.PRCP[0, :2], found.TMAX[0, :2]], [[0, 61.3], [-1.1, 25]])
        assert (found.PRCP.units, found.PRCP.count()) == ("mm", 2)
        assert "taken as tenths" in found.history


@pytest.mark.parametrize(
    ("elements", "step"),
    [
        ({"PRCP": [0, 2.41, 0], "SNOW": [0, 3, 0], "TMAX": [30, 71, 0]}, -1),
        ({"PRCP": [0, 12, 0], "TMAX": [3.5, 21, 0]}, -1),
        ({"PRCP": [0, 0, 0], "TMAX": [30, 71, 0]}, -1),
        ({"PRCP": [0, 12, 0]}, 1),
    ],
)
def test_climate_data_online_is_not_taken_for_tenths(read_text, elements, step):
    found = read_text(ghcn(**elements).iloc[:, ::step].to_csv(index=False))
    for name, values in elements.items():
        assert_array_equal(found[name][0, :2], values[:2])
        assert "units" not in found[name].attrs
    assert "does not state its units" in found.history


@pytest.mark.parametrize("order", ["STATION DATE PRCP PRCP_ATTRIBUTES", "DATE STATION PRCP"])
def test_too_few_of_ghcns_columns_leave_its_units_open(read_text, order):
    found = read_text(ghcn(PRCP=[0, 12, 0])[order.split()].to_csv(index=False))
    assert (found.PRCP.max(), found.PRCP.attrs.get("units")) == (12, None)
    assert "does not state its units" in found.history


def rows_of(path, own):
    lines = path.read_text(own.encoding).splitlines()
    return list(csv.reader(lines, delimiter=";" if ";" in lines[-1] else ","))


def saved(path, rows, separator, quoting=csv.QUOTE_MINIMAL):
    """A spreadsheet fills every row to the same width. Without a separator, as a workbook."""
    if separator is None:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return path
    width = max(map(len, rows))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, quoting=quoting)
        writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return path


def assert_same(found, expected):
    xr.testing.assert_identical(found.drop_attrs(deep=False), expected.drop_attrs(deep=False))


@pytest.mark.parametrize("separator", [*",;\t|", None])
@pytest.mark.parametrize("name", ["INMET", "INMET's table", "BDMEP", "old BDMEP"])
def test_inmets_files_with_another_separator(tmp_path, name, separator):
    own = DOWNLOADS[name]
    path = own.written(tmp_path, 3)
    expected, rows = xlmom.read(path), rows_of(path, own)
    for quoting in csv.QUOTE_MINIMAL, csv.QUOTE_ALL:
        assert_same(xlmom.read(saved(path, rows, separator, quoting)), expected)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("name", ["INMET", "INMET's rows alone", "BDMEP"])
def test_inmets_headers_cut_at_their_commas_are_refused(read_text, tmp_path, name, decimal):
    own = DOWNLOADS[name]
    rows = own.written(tmp_path, 3).read_text(own.encoding).splitlines()
    rows[-3:] = [row.replace(",", decimal) for row in rows[-3:]]
    with pytest.raises(ValueError, match="cut in two at its comma"):
        read_text("\n".join(rows).replace(";", ","))


@pytest.mark.parametrize("separator", [",", None])
def test_the_old_bdmeps_headers_move_back_over_their_values(tmp_path, separator):
    header = ["Estacao", "Data", "Hora", "Precipitacao", "VelocidadeVentoInsolacao"]
    row = ["89999", "13/01/2001", "1200", "6.3", "2.5", "9.5", "7", "1.4"]
    later = ["Nebulosidade", "Evaporacao Piche"]
    found = xlmom.read(saved(tmp_path / "t", [header + later, row], separator))
    assert [found[name].item() for name in ["Insolacao", *later]] == [9.5, 7, 1.4]
    for rows in [header + later[::-1], row], [[*header, *later, ""][::-1], row[::-1]]:
        with pytest.raises(ValueError, match="heads two columns"):
            xlmom.read(saved(tmp_path / "t", rows, separator))


@pytest.mark.parametrize(
    "name",
    [
        *("INMET", "INMET's rows alone", "INMET's table", "BDMEP", "KNMI daily", "KNMI hourly"),
        *("KNMI rain", "DWD", "ECA&D", "GRDC", "GHCN wide", "Climate Data Online", "GSOY", "GSOD"),
        *("Australia's rain", "Australia's daily observations", "TOA5", "CAMELS-GB", "Open-Meteo"),
        *("Open-Meteo's places", "airport reports"),
    ],
)
def test_the_order_of_columns_makes_no_difference(tmp_path, name):
    own = DOWNLOADS[name]
    path = own.written(tmp_path, 3)
    expected, rows = xlmom.read(path), rows_of(path, own)
    at = agencies.recognise_layout(path.read_text(own.encoding).splitlines(), own.file)[1]
    rows[at:] = [row[::-1] for row in rows[at:] if len(row) > 1]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=";" if ";" in str(own.row) else ",").writerows(rows)
    assert_same(xlmom.read(path), expected)


def test_the_old_bdmep_is_told_by_its_title_in_another_order(read_text):
    text = "Data;Hora;Precipitacao;Estacao\n13/01/2001;1200;6.3;89999\n"
    assert read_text(f"BDMEP - INMET\n{text}").Precipitacao.units == "mm"
    assert "units" not in read_text(text).Precipitacao.attrs


def test_canadas_flags_follow_their_names(read_text):
    found = read_text(
        "Date/Time,Year,Month,Total Snow (cm),Total Rain Flag,Total Rain (mm),Total Snow Flag\n"
        "2001-01-01,2001,01,2.5,A,90.5,\n2001-01-02,2001,01,1.5,,6.5,\n"
    )
    assert (found["Total Rain"].max(), found["Total Snow"].max()) == (6.5, 2.5)
