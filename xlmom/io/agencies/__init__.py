"""The table of agencies' layouts. The first entry that fits a file serves."""

import re
from collections.abc import Iterable
from dataclasses import replace

from xlmom.io.agencies import hidroweb, measures, nrfa, nwis, quirks
from xlmom.io.tables.declared import GENERAL, NEXT, Flag, Layout, Measure
from xlmom.io.tables.table import normalise_lines

#: Files that come with the data and hold no series. Those with places give them to the stations.
COMPANIONS = re.compile(
    r"(?i)metadaten_|read_?me|licen[cs]e|.*_(notes?|stndet|capability)[_.]|"
    r"(stations|sources|elements|metadata)\.txt|"
    r"(\d+_)?(qualagua|sedimentos|resumodescarga|curvadescarga|perfiltransversal)"
)

# No layout has so many lines with numbers above its header, remarks aside.
_ENOUGH_ROWS = 80

_DATE = r"\d{4}-\d\d-\d\d"
_MONTH = r"\d{4}(-\d\d)?"
_DAY = r"\d{8}|\d+[-/.]\w+[-/.]\d+"
_CELL = r",-?[\d.]*"

_GHCN_NAMES = {code: Measure(entry.long_name) for code, entry in measures.GHCN.items()}
_GHCN_ID = r"(?-i:[A-Z]{2}[01CEMNRSW][0-9A-Z_-]{6}[0-9][0-9A-Z])"
_GHCN_LONG = {"station": "ID|STATION", "parameter": "ELEMENT"}
_GHCN_FAILED = "failing a check of quality"
_GHCN_PRESUMED = "missing, and presumed zero"
_GHCN_FLAGS = [
    Flag("Q.?FLAG", "^.$", _GHCN_FAILED, "gap"),
    Flag("M.?FLAG", "^P$", _GHCN_PRESUMED, "gap"),
]
_GHCN_ATTRIBUTES = [
    Flag("{}_ATTRIBUTES", "^[^,]*,[A-Z]", _GHCN_FAILED, "gap"),
    Flag("{}_ATTRIBUTES", "^P,", _GHCN_PRESUMED, "gap"),
]
# Station pressure has lost its thousands in the CSV files, and 999.9 is both a value and a gap.
_GSOD_IGNORED = ".*_ATTRIBUTES|FRSHTT|STP"
_GSOD_FLAGS = [
    Flag("{}_ATTRIBUTES", "^[HI]$", "not reported, though written as 0", "gap"),
    Flag("{}_ATTRIBUTES", "^[ABCE]$", "totals of less than 24 hours"),
]
_CANADA_FLAGS = [
    Flag("{} Flag", "^[AF]$", "accumulated over several days", "gap"),
    Flag("{} Flag", "^[CL]$", "of an unknown amount", "gap"),
    Flag("{} Flag", "^E$", "estimated"),
]
_HYDAT_FLAGS = [
    Flag(NEXT, "^A$", "of part of a day"),
    Flag(NEXT, "^B$", "affected by ice"),
    Flag(NEXT, "^E$", "estimated"),
]
_GEOMET_FLAGS = [
    flag._replace(column="{}_SYMBOL_EN", mark=word)
    for flag, word in zip(_HYDAT_FLAGS, ("^Partial", "^Ice", "^Estimated"), strict=True)
]
_NOT_HOURLY = "not the rain of one hour"
_METEOSTAT_FILE = r"^[0-9A-Z]{5}\.csv|meteostat"
_METEOSTAT_CODE = {"code": r"^((?-i:[0-9A-Z]{5}))\.csv"}
_METEOSTAT_NOTE = "Meteostat fills gaps with a model's values, which understate extremes."
_CAMELS_CODE = {"code": r"^(\d{8})_|timeseries_([A-Z0-9]+)[_.]"}


def _having(*headers: str) -> str:
    """Make the pattern of a header that has these names among others, in any order."""
    within_line = (header.replace("[^,]", r"[^,\n]") for header in headers)
    return "".join(f"(?=(?:.*,)?(?:{header})(?:,|$))" for header in within_line)


_OLD_BDMEP = Layout(
    "INMET's old BDMEP",
    header=r"Estacao,Data,Hora,(Precipitacao,|Temp(Bulbo|M..ima| Comp)|Direcao ?Vento|Insol)|"
    + _having("VelocidadeVento(Insolacao|Nebulosidade)"),
    mend=quirks.split_bdmep_header,
    measures=measures.BDMEP,
    dayfirst=True,
    finish=quirks.join_bdmep_days,
)
_GHCN_WIDE = Layout(
    "GHCN-Daily",
    header=rf"STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,.*\n{_GHCN_ID},(?!{_MONTH},)",
    ignored=".*_ATTRIBUTES",
    measures=measures.GHCN,
    flags=_GHCN_ATTRIBUTES,
)
_GHCN_MOVED = replace(
    _GHCN_WIDE, note="Its columns were moved. No value has decimals, so they are taken as tenths."
)

LAYOUTS = (
    # First, as the patterns of other headers are slow on its one long line.
    Layout("USGS's JSON", header=r".*\btimeSeries ?:", cut=nwis.split_json, read=nwis.read_csv),
    Layout(
        "INMET's automatic stations",
        header=_having("Data[^,]*", "Hora[^,]*"),
        above=r"CODIGO \(WMO\)",
        mend=quirks.mend_inmet_headers,
        note="INMET's times are in UTC.",
    ),
    Layout(  # without the lines above its header
        "INMET's automatic stations",
        header=_having("Data[^,]*", r"Hora \(?UTC\)?", r"(HOR.RI[AO]|RAJADA MAXIMA) \([^,]*"),
        mend=quirks.mend_inmet_headers,
        note="INMET's times are in UTC.",
    ),
    Layout(
        "INMET's tables of stations",
        header=_having("Data", r"Hora \(UTC\)", r"(Temp|Raj|Dir)\. [^,]*"),
        mend=quirks.mend_inmet_headers,
        dayfirst=True,
        note="INMET's times are in UTC.",
    ),
    Layout(
        "INMET's BDMEP",
        header=_having("Data Medicao"),
        roles={"hour": "Hora Medicao"},
        mend=quirks.mend_inmet_headers,
    ),
    # Anyone might choose its headers, so in another order only its title tells it.
    replace(_OLD_BDMEP, header=_having("Estacao", "Data", "Hora"), above="BDMEP"),
    _OLD_BDMEP,
    Layout(
        "ANA's Hidroweb",
        header=_having("/*EstacaoCodigo", "Data", "(Vazao|Chuva|Cota)31"),
        read=hidroweb.read_records,
    ),
    Layout(
        "ANA's Hidroweb",
        header=_having("/*EstacaoCodigo", "Data", "ParametroClima", "Clima31"),
        roles={"parameter": "ParametroClima"},
        ignored=r"(?!(EstacaoCodigo|Data|Hora|ParametroClima|Clima\d\d)$).*",
        dayfirst=True,
    ),
    Layout(
        "KNMI",
        header=_having("#? ?STN", "YYYYMMDD"),
        roles={"hour": "HH?"},
        ignored=r"\w+[XN]H|WW|IX|[MRSOY]",  # the hours of extremes, and codes of the weather
        measures=measures.KNMI,
        places=r"^#? *(?P<station>\d+):?[ ,]+(?P<lon>-?\d+\.\d+)[ ,]+(?P<lat>\d+\.\d+)[ ,]+"
        r"(?P<elevation>-?\d+\.\d+)[ ,]+(?P<name>.*?),*$",
        finish=quirks.mark_knmi_hours,
    ),
    Layout(
        "DWD",
        header=_having("STATIONS_ID", "MESS_DATUM(_BEGINN)?"),
        roles={"date": "MESS_DATUM(_BEGINN)?"},
        ignored=r"QN.*|QUALITAETS.*|eor|MESS_DATUM_.*|RSK?F|WRTR|.*_IND(_\d+)?|STRUKTUR_VERSION",
        measures=measures.DWD,
        finish=quirks.expand_dry_minutes,
    ),
    Layout(
        "ECA&D",
        header=_having("SOUID", "DATE", r"Q_\w+"),
        ignored="SOUID|Q_.*",
        measures=measures.ECAD,
        flags=[Flag("Q_{}", "^9$", "missing", "gap"), Flag("Q_{}", "^1$", "suspect")],
        facts={"code": r"\(STAID: *0*(\d+)\)", "name": r"series of station (.+?) *\(STAID"},
    ),
    Layout(
        "GRDC",
        header=_having("YYYY-MM-DD", "hh:mm"),
        above="GRDC",
        ignored="hh:mm|Flag",
        measures={"Value|Original|Calculated": Measure("flow", "m3 s-1")},
        finish=quirks.choose_grdc_flow,
    ),
    Layout(
        "GHCN-Daily",
        header=rf"{_GHCN_ID}\d{{6}}[A-Z][A-Z0-9]{{3}}[ \d-]{{4}}\d",
        cut=quirks.split_ghcn_dly,
        roles=_GHCN_LONG,
        ignored="._FLAG",
        measures=measures.GHCN,
        flags=_GHCN_FLAGS,
    ),
    Layout(
        "GHCN-Daily",
        header=_having("ID|STATION", "DATE", "ELEMENT", "(DATA.)?VALUE", "Q.?FLAG"),
        roles=_GHCN_LONG,
        ignored="..?FLAG|OBS.TIME",
        measures=measures.GHCN,
        flags=_GHCN_FLAGS,
    ),
    Layout(
        "GHCN-Daily",
        header=rf"{_GHCN_ID},\d{{8}},[A-Z][A-Z0-9]{{3}},-?\d+,.?,.?,.?,\d*$",
        names="ID DATE ELEMENT DATA_VALUE M_FLAG Q_FLAG S_FLAG OBS_TIME",
        roles=_GHCN_LONG,
        ignored="._FLAG|OBS_TIME",
        measures=measures.GHCN,
        flags=_GHCN_FLAGS,
    ),
    Layout(  # as R's rnoaa saves it
        "GHCN-Daily",
        header=_having("id", "year", "month", "element", "VALUE31"),
        roles=_GHCN_LONG,
        ignored=r".FLAG\d+",
        measures=measures.GHCN,
        flags=[flag._replace(column=flag.column + "{day}") for flag in _GHCN_FLAGS],
    ),
    Layout(
        "NOAA's Local Climatological Data",
        header=_having("STATION", "DATE", "REPORT_?TYPE", "(Hourly|Daily)[^,]*"),
        ignored="(?!Hourly|Daily|(STATION|DATE|NAME|L.*ITUDE|ELEVATION)$).*|.*(Weather|Sky).*",
        # A special report repeats the rain since the last routine one.
        flags=[Flag("REPORT_?TYPE", "FM-1[26]", _NOT_HOURLY, "gap", "HourlyPrecipitation")],
        gaps=["VRB"],
        words={"T": "0", "Ts": "0"},
        note="The file does not state its units, which may be American or metric.",
    ),
    Layout(
        "NOAA's ISD",
        header=r"\d{4}\w{11}\d{12}\w[-+]\d{5}[-+]\d{6}",
        cut=quirks.split_isd,
        ignored=".*_code",
        measures=measures.ISD,
        flags=[
            Flag("{}_code", "[37]$", "wrong", "gap"),
            Flag("{}_code", "[26]$", "suspect"),
            Flag("{}_code", "^[13-8].", _NOT_HOURLY, "gap"),
            Flag("report_code", "FM-16", _NOT_HOURLY, "gap", "hourly_rain"),
        ],
    ),
    Layout(
        "the Met Office's MIDAS",
        header=_having("ob_(end_)?(time|date)", "src_id"),
        roles={"station": "src_id", "date": "ob_(end_)?(time|date)"},
        ignored="id|id_type|version_num|met_domain_name|rec_st_ind|ob_hour_count|.*_([qj]|id|.?time)",
        measures={r"\w+_dir(ection)?": Measure("", "degree"), "prcp_amt": Measure("precipitation")},
        flags=[Flag("ob_hour_count", r"^([2-9]|\d\d)", _NOT_HOURLY, "gap", "prcp_amt")],
        facts={
            "name": "^observation_station,G,([^,\n]+)",
            "lat": "^location,G,([^,]+)",
            "lon": "^location,G,[^,]+,([^,\n]+)",
            "elevation": "^height,G,([^,\n]+)",
        },
    ),
    Layout(
        "the Met Office's historic station data",
        header="yyyy +mm +tmax +tmin +af +rain +sun",
        # The row of units, and remarks after or below the values.
        edits={
            rb"\r\n?": b"\n",
            rb"(?m)^(\s*\d{4}(?:[ \t]+\S+){6})[ \t][^\r\n]*|^ *(?:degC|Site [Cc]losed).*": rb"\1",
        },
        roles={"month": "mm"},
        measures=measures.MET_OFFICE,
        facts={  # the last place, of a station that has moved
            "name": r"\A(.+)",
            "lat": r"(?s).*\bLat (-?[\d.]+)",
            "lon": r"(?s).*\bLon (-?[\d.]+)",
            "elevation": r"(?s).*\b(\d+) ?m\w* amsl",
        },
    ),
    Layout(
        "SMHI",
        header=_having("(Fr.n )?Datum[^,]*", "Kvalitet"),
        edits={b"Tidsutsnitt:": b""},  # it heads remarks beside the first rows
        roles={"date": "Representativ.*|Datum.*", "hour": r"Tid \(UTC\)"},
        ignored="(Fr.n|Till) Datum.*|Kvalitet",
        measures=measures.SMHI,
        flags=[Flag("Kvalitet", "^Y$", "suspect")],
        facts={"height (m)": r",M.th.jd \(meter.*\n.*,([\d.]+),*$"},
    ),
    Layout(
        "GSOD",
        header=_having("STATION", "DATE", "MXSPD", "FRSHTT"),
        ignored=_GSOD_IGNORED,
        measures=measures.GSOD,
        flags=_GSOD_FLAGS,
    ),
    Layout(
        "GSOD",
        header="STN--- WBAN +YEARMODA",
        edits={
            rb"(?m)^STN---.*": b"STATION DATE TEMP _ DEWP _ SLP _ STP _ VISIB _ WDSP _ MXSPD GUST "
            b"MAX MIN PRCP PRCP_ATTRIBUTES SNDP FRSHTT",
            rb"(?m)^(\w{6}) (\d{5})": rb"\1\2",
            rb"\*": b"",
            rb"(\.\d\d) ": rb"\1 - ",
            rb"(\.\d\d)([A-I])": rb"\1 \2",
        },
        ignored=f"_|{_GSOD_IGNORED}",
        measures=measures.GSOD,
        flags=_GSOD_FLAGS,
    ),
    _GHCN_WIDE,
    Layout(
        "NOAA's Climate Data Online",
        header=_having("STATION", "DATE") + r".*\n" + _having(f"(GHCND:)?{_GHCN_ID}", _DAY),
        ignored=".*_ATTRIBUTES",
        measures=_GHCN_NAMES,
        flags=_GHCN_ATTRIBUTES,
        note="The file does not state its units, which may be inches, millimetres or tenths.",
        twin=(_GHCN_MOVED, quirks.is_ghcn_in_tenths),
    ),
    Layout(
        "NOAA's monthly and yearly summaries",
        header=_having("STATION", "DATE", "[^,]*_ATTRIBUTES") + r".*\n" + _having(_GHCN_ID),
        ignored=".*_ATTRIBUTES",
        measures={"EMXP": Measure("highest daily precipitation")},
    ),
    Layout(
        "NRFA's annual maxima",
        header=r"\[STATION NUMBER\]",
        cut=nrfa.split_am_file,
        read=nrfa.read_annual_maxima,
    ),
    Layout(
        "NRFA",
        header=rf"{_DATE}[^,]*,",
        above=r"(?m)^dataType,id,",
        edits={rb"(?m)^(\d{4}-[^,\r\n]*,[^,\r\n]*),[^\r\n]*": rb"\1"},  # only some rows have a flag
        names="date value",
        facts={
            "code": "^station,id,([^,\n]+)",
            "name": "^station,name,(.+)",
            "units": "^dataType,units,([^,\n]+)",
            "long_name": "^dataType,name,([^,\n]+)",
        },
        finish=nrfa.add_place,
    ),
    Layout(
        "Environment Canada's climate data",
        header=_having("Date/Time[^,]*", "Year", "Month", "[^,]* Flag"),
        roles={"station": "Climate ID"},
        ignored=".* Flag|Flag|Data Quality|Year|Month|Day|Time.*|Weather",
        flags=_CANADA_FLAGS,
        words={"<31": "31"},  # lighter gusts are not measured
    ),
    Layout(
        "Environment Canada's climate data",
        header=_having("CLIMATE_IDENTIFIER", "LOCAL_DATE"),
        roles={"station": "CLIMATE_IDENTIFIER", "date": "LOCAL_DATE", "lon": "x", "lat": "y"},
        ignored="ID|.*_FLAG|(LOCAL|UTC)_.*|STN_ID",
        measures={
            "TOTAL_(PRECIPITATION|RAIN)|PRECIP_AMOUNT": Measure("", "mm"),
            "TOTAL_SNOW|SNOW_ON_GROUND": Measure("", "cm"),
            ".*TEMP(ERATURE)?": Measure("", "degC"),
            "SPEED_MAX_GUST|WIND_SPEED": Measure("", "km/h"),
            "DIRECTION_MAX_GUST|WIND_DIRECTION": Measure("", "10s deg"),
        },
        flags=[flag._replace(column="{}_FLAG") for flag in _CANADA_FLAGS],
    ),
    Layout(
        "Environment Canada's hydrometric data",
        header=_having(
            "ID", "PARAM|Parameter/[^,]*", "Date|YEAR", "SYM|Symbol[^,]*|Qualifier/[^,]*"
        ),
        roles={"station": "ID", "parameter": "PARAM|Parameter/.*", "day": "DD"},
        ignored="SYM.*|TYPE|TIMEZONE|HH:MM|MM--DD|(Qualifier|Approval|Grade).*",
        measures=measures.HYDAT,
        flags=_HYDAT_FLAGS,
    ),
    Layout(
        "Environment Canada's hydrometric data",
        header=_having("STATION_NUMBER", "DISCHARGE_SYMBOL_EN"),
        roles={"lon": "x", "lat": "y"},
        ignored="ID|IDENTIFIER|.*_SYMBOL_..",
        measures=measures.HYDAT,
        flags=_GEOMET_FLAGS,
    ),
    *(
        Layout(
            "Environment Canada's hydrometric data",
            header=_having("STATION_NUMBER", "IDENTIFIER", "DATA_TYPE_EN", *extremes),
            prepare=quirks.tabulate_geomet_years,
            roles={"lon": "x", "lat": "y", "parameter": "DATA_TYPE_EN"},
            ignored=".*_SYMBOL_EN",
            measures=measures.HYDAT,
            flags=_GEOMET_FLAGS,
        )
        for extremes in (("PEAK", "PEAK_CODE_EN"), ("MAX_VALUE", "MIN_VALUE"))
    ),
    Layout(
        "the Bureau of Meteorology's Climate Data Online",
        header=_having("Product code", "(Bureau of Meteorology )?station number"),
        ignored="Days of accumulation of.*|Annual",
        flags=[Flag("Quality", "^N$", "not yet checked")],
    ),
    Layout(
        "the Bureau of Meteorology's station data",
        header="(dc|hm|hd),Station Number,",
        edits={
            rb"Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local standard time": (
                b"Year,Month,Day,Hour,Minute"
            ),
            rb"Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in [^,]*": b"_,_,_,_,_",
            rb"Day/Month/Year in [^,]*,Hour24:Minutes [^,]*Local standard time": b"Date,Time",
            # Another clock serves only where standard time is lacking.
            rb"\A([^\n]*?)Day/Month/Year in [^,]*,Hour24[^,]*(?=.*,Date,Time)": rb"\1_,_",
        },
        roles={"hour": "Hour24:Minutes .*"},
        dayfirst=True,
        ignored="_|dc|hm|hd|.*quality.*|(Number of days|Days of accumulation|Time of|AWS).*",
        measures={
            r".* in mm\b.*": Measure("", "mm"),
            ".* in km/h.*": Measure("", "km/h"),
            ".* in m/s.*": Measure("", "m/s"),
            ".* in knots.*": Measure("", "knots"),
            ".* in degrees C.*": Measure("", "degC"),
            ".* in degrees.*": Measure("", "degree"),
            ".* in hPa.*": Measure("", "hPa"),
        },
        flags=[Flag(NEXT, "^W$", "wrong", "gap"), Flag(NEXT, "^[SI]$", "suspect or inconsistent")],
    ),
    Layout(
        "the Bureau of Meteorology's daily observations",
        header=_having("Date", "Minimum temperature[^,]*"),
        above="Daily Weather Observations",
        ignored="Time of.*|.*direction.*",
        words={"Calm": "0"},
        facts={"code": r"\{station (\d+)\}", "name": "Observations for (.+) for "},
    ),
    Layout(
        "Campbell's TOA5",
        header=_having("TIMESTAMP|TMSTAMP"),
        above="(?m)^TOA5,",
        below=2,
        ignored="RECORD|RECNBR|.*_TM[xn]",
        gaps=["INF", "-INF", "+INF", 7999, -7999, -6999],
        facts={"code": "^TOA5,([^,\n]+)"},
    ),
    Layout(
        "CAMELS",
        header=r"\d{8}[ ,]+\d{4}[ ,]+\d\d?[ ,]+\d\d?[ ,]+-?\d+\.\d\d[ ,]+[AMP][\w:<>]*$",
        names="station year month day flow flag",
        ignored="flag",
        measures={"flow": Measure("flow", "ft3 s-1")},
        flags=[Flag("flag", ":e", "estimated")],
    ),
    Layout(
        "CAMELS",
        header="Year[ ,]+Mnth[ ,]+Day[ ,]+Hr[ ,]|" + _having("Year", "Mnth", "Day", "Hr"),
        ignored="Hr",  # always noon, of values for the whole day
        facts=_CAMELS_CODE
        | {
            "lat": r"\A *(-?[\d.]+),*\n",
            "elevation": r"\A.*\n *(-?[\d.]+),*\n",
            "area (m2)": r"\A.*\n.*\n *([\d.]+)",
        },
    ),
    Layout(
        "CAMELS",
        header="|".join(
            [
                _having("date", "discharge_(vol|spec)[^,]*"),
                _having("year", "month", "day", "streamflow_m(3s|m)", "qual_[^,]*"),
                "year.month.day.streamflow_m(3s|m).qual_",
            ]
        ),
        ignored="qual_.*",
        measures={
            "discharge_vol.*": Measure("flow", "m3 s-1"),
            "discharge_spec.*": Measure("flow", "mm/day"),
            "precipitation.*|peti?": Measure("", "mm/day"),
            "temperature.*": Measure("", "degC"),
            "windspeed": Measure("", "m/s"),
        },
        facts=_CAMELS_CODE,
    ),
    Layout(
        "Meteostat",
        header=rf"{_DATE}({_CELL}){{10}}$",
        file=_METEOSTAT_FILE,
        names="date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun",
        measures=measures.METEOSTAT,
        facts=_METEOSTAT_CODE,
        note=_METEOSTAT_NOTE,
    ),
    Layout(
        "Meteostat",
        header=rf"{_DATE}({_CELL}){{12}}$",
        file=_METEOSTAT_FILE,
        names="date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco",
        ignored="coco",
        measures=measures.METEOSTAT,
        facts=_METEOSTAT_CODE,
        note=_METEOSTAT_NOTE,
    ),
    Layout(
        "Meteostat",
        header=_having("prcp", "wspd", "wpgt", "pres"),
        ignored="coco|.*_source",
        measures=measures.METEOSTAT,
        flags=[Flag("{}_source", "mosmix|forecast|model", "forecasts", "gap")],
        facts=_METEOSTAT_CODE,
        note=_METEOSTAT_NOTE,
    ),
    Layout(
        "Open-Meteo",
        header=_having("time"),
        above="(?m)^latitude,longitude,elevation,",
    ),
    Layout(
        "Open-Meteo",
        header=_having("location_id", "time"),
        above="(?m)^location_id,latitude,longitude,elevation,",
        roles={"station": "location_id"},
        places=r"^(?P<station>\d+),(?P<lat>-?[\d.]+),(?P<lon>-?[\d.]+),"
        r"(?P<elevation>-?[\d.]+|NaN),-?\d+,[A-Z]",
    ),
    Layout(
        "Iowa's archive of airport reports",
        header=_having("station", "valid", "sknt|gust|tmpf|p01i"),
        roles={"date": "valid"},
        ignored="metar|wxcodes|skyc.|peak_wind_time",
        measures={
            "gust|peak_wind_gust": Measure("gust", "knots"),
            "sknt": Measure("wind speed", "knots"),
            "drct|peak_wind_drct": Measure("wind direction", "degree"),
            "p01i": Measure("precipitation", "in"),
            "p01m": Measure("precipitation", "mm"),
            "tmpf|dwpf": Measure("", "degF"),
            "alti": Measure("altimeter setting", "inHg"),
        },
        gaps=["M"],
        words={"T": "0"},
    ),
    Layout("USGS's RDB", header=r"\d+[sdn](,\d+[sdn])+,?$", cut=nwis.split_rdb, read=nwis.read_rdb),
    Layout(
        "USGS's CSV",
        header=_having("monitoring_location_id", "parameter_code", "time", "value"),
        read=nwis.read_csv,
    ),
)


def recognise_layout(lines: Iterable[str], source: str) -> tuple[Layout, int]:
    """Find a file's layout from its first lines, and the number of the line with its header."""
    head, starts, rows, at = [], [], 0, 0
    for number, line in enumerate(normalise_lines([line]) for line in lines):
        if "," in line or not line.startswith("#"):
            starts.append((number, at))
        head.append(line)
        at += len(line) + 1
        rows += not line.startswith("#") and bool(re.search(r"\d\d", line))
        if rows > _ENOUGH_ROWS:
            break
    text = "\n".join(head)
    for layout in LAYOUTS:
        header = re.compile(layout.header, re.IGNORECASE | re.MULTILINE)
        number, at = next((start for start in starts if header.match(text, start[1])), (-1, 0))
        if (
            number >= 0
            and re.search(layout.above, text[:at], re.IGNORECASE)
            and re.search(layout.file, source, re.IGNORECASE)
        ):
            return layout, number
    return GENERAL, 0
