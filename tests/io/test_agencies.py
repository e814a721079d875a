"""The habits of single agencies."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xlmom
from tests.io.downloads import DOWNLOADS


def test_geomets_minima_and_stages_stay_apart_from_its_floods(read_text):
    own = DOWNLOADS["GeoMet's peaks"]
    found = read_text("\n".join([own.head, *own.row()]))
    assert_array_equal(found[["flow_MIN", "stage_MAX"]].to_array()[:, 0], [[0.5] * 5, [300] * 5])
    assert "up to 0.5, that are marked as affected by ice" in found.history


@pytest.mark.parametrize("duplicates", ["error", "max"])
@pytest.mark.parametrize("names", ["ab", "ba"])
def test_hidrowebs_checked_rows_serve_across_files(read_text, names, duplicates):
    def file(*rows):
        head = "EstacaoCodigo;NivelConsistencia;Data;"
        head += ";".join(f"Vazao{day:02}" for day in range(1, 32))
        return head + "".join(
            f"\n{code};{level};01/{month}/2000{f';{v}' * 30};{last}"
            for code, level, month, v, last in rows
        )

    raw = file((1, 1, "07", 90, 90), (1, 1, "08", 80, 80), (2, 1, "07", 70, 70))
    texts = {f"{names[0]}.csv": raw, f"{names[1]}.csv": file((1, 2, "07", 10, ""))}
    found = read_text(dict(sorted(texts.items())), duplicates=duplicates)
    assert_array_equal(found.flow, [[10] * 30 + [np.nan] + [80] * 31, [70] * 31 + [np.nan] * 31])
    assert f"{names[0]}.csv: 1 rows gave way" in found.history


def test_dwds_dry_spells_are_no_gaps(read_text):
    rows = [(0, 2, 0), (3, 3, 1.25), (4, 5, -999), (6, 7, 0.5), (8, 9, 0)]
    text = "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RS_IND_01;eor"
    text += "".join(f"\n20;20010101000{a};20010101000{b};3;{v:.2f};0;eor" for a, b, v in rows)
    found = read_text(text)
    rain = found.RS_01[0].to_series().asfreq("min")
    assert_array_equal(rain, [0, 0, 0, 1.25, np.nan, np.nan, np.nan, np.nan, 0, 0])
    assert "took as gaps 1 rows of several wet minutes" in found.history


def test_a_loggers_arrays_keep_their_numbers_and_units(read_text):
    found = read_text(
        '"TOA5","Mast","CR1000"\n"TIMESTAMP","RECORD","Wind_Max(1)","Wind_Max(2)","Rain(1)"\n'
        '"TS","RN","m/s","m/s","mm"\n"","","Max","Max","Tot"\n"2001-01-01 00:10:00",0,5.5,7.5,2\n'
    )
    assert {name: (own.item(), own.units) for name, own in found.items()} == {
        "Wind_Max(1)": (5.5, "m/s"),
        "Wind_Max(2)": (7.5, "m/s"),
        "Rain(1)": (2, "mm"),
    }


def test_one_quantity_in_two_units_gives_two_variables(read_text):
    found = read_text(
        "year month day streamflow_m3s streamflow_mm qual_control_by_ana qual_flag\n"
        "1980 9 21 12.5 1.5 1 1\n1980 9 22 nan nan 1 1\n"
    )
    assert {name: (own.max(), own.units) for name, own in found.items()} == {
        "streamflow_m3s": (12.5, "m3/s"),
        "streamflow_mm": (1.5, "mm"),
    }


@pytest.mark.parametrize(
    "clocks", [["Local standard time"], ["Local time"], ["Local time", "Local standard time"]]
)
def test_the_bureaus_dates_beside_their_clock(read_text, clocks):
    form = "Day/Month/Year in DD/MM/YYYY format,Hour24:Minutes  in HH24:MI format in {},"
    text = f"hm,Station Number,{''.join(map(form.format, clocks))}"
    text += "Precipitation since 9am local time in mm,Quality of precipitation,#"
    for minute, rain in ("00", 0.2), ("30", 0.6):
        summer = f"02/01/2001,00:{minute}," * (len(clocks) - 1)
        text += f"\nhm,040842,{summer}01/02/2001,23:{minute},{rain},N,#"
    found = read_text(text)
    assert list(found.indexes["time"].strftime("%m-%d %H:%M")) == ["02-01 23:00", "02-01 23:30"]
    assert_array_equal(found.to_array(), [[[np.nan, 0.4]]])  # the first total is of 14 hours
    assert "running total" in found.history


def test_knmis_legend_names_no_station(read_text):
    found = read_text("STN = stationsnummer/stationnumber\n\nSTN,YYYYMMDD, RD,\n905,19190711, 105,")
    assert (found.RD.item(), set(found.coords)) == (10.5, {"station", "time"})


def test_inmets_table_has_its_day_first_and_directions_in_degrees(tmp_path):
    found = xlmom.read(DOWNLOADS["INMET's table"].written(tmp_path, 2))
    assert (found.time.dt.day.values.tolist(), found["Dir. Vento"].units) == ([1, 2], "degree")


@pytest.mark.parametrize(
    ("above", "header", "cell", "station"),
    [
        ("", "station_abbr;", "BER;", "BER"),
        ("Messstellen-Name:;Lindau\nMessstellen-Nr.:;20001001\n\n", "", "", "20001001"),
    ],
)
def test_swiss_and_bavarian_words_for_a_station(read_text, above, header, cell, station):
    rows = "".join(f"\n{cell}2001-01-0{day};-3.5;5.5" for day in (1, 2, 3))
    found = read_text(f"{above}{header}Datum;tre200d0;rre150d0{rows}")
    assert (found.station.item(), list(found)) == (station, ["tre200d0", "rre150d0"])


def test_an_indicator_beside_each_variable_is_no_value(read_text):
    found = read_text(
        "Station Name: ALFA\nStation Height: 71 M\n\ndate,ind,maxtp,ind,rain\n"
        "01-jan-1942,0,9.7,2,0.0\n02-jan-1942,1,10.2,0,7.5\n"
    )
    assert (list(found), found.rain.max(), found.elevation.item()) == (["maxtp", "rain"], 7.5, 71)


@pytest.mark.parametrize("names", [None, ["date", "value"]])
def test_facts_above_a_table_without_a_header(read_text, names):
    found = read_text(
        "Messstelle: ;Alfa\nHZB-Nummer: ;200337\nEinzugsgebiet [km²]: ;55,3\nEinheit: ;[m³/s]\n"
        "Werte:\n" + "".join(f"{day}.01.2001 00:00:00;  {day},5 \n" for day in (13, 14, 15)),
        names=names,
    )
    assert_array_equal(found.value, [[13.5, 14.5, 15.5]])
    assert (found.station.item(), found.area.item(), found.value.units) == ("200337", 55.3, "m³/s")


def test_a_named_column_tells_the_header_from_a_table_above(read_text):
    found = read_text(
        "Period;Slut;Höjd;Latitud;Longitud\n1996-10-01;2026-10-01;43.1;59.3;18.1\n\n"
        "Från;Till;Dygn;Regn;Kvalitet;;Utsnitt:\n"
        + "".join(f"2001-01-0{d};2001-01-0{d + 1};2001-01-0{d};{d}.5;G;;\n" for d in (1, 2, 3)),
        columns={"date": "Dygn", "value": "Regn"},
    )
    assert_array_equal(found.Regn, [1.5, 2.5, 3.5])


def test_austrias_word_for_a_gap(read_text):
    found = read_text("Jahr;Abfluss\n1990;1,5\n1991;Lücke\n1992;2,5\n1993;3,5\n")
    assert_array_equal(found.Abfluss, [1.5, np.nan, 2.5, 3.5])


def test_two_facts_on_one_line(read_text):
    found = read_text("Latitude:53.428  ,Longitude: -6.241\n\nyear,rain\n1990,1.5\n1991,2.5\n")
    assert (found.lat, found.lon) == (53.428, -6.241)
