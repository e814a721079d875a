"""One made-up daily series, written in the layout of each agency."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd

DAYS = pd.date_range("2001", "2005-12-31")
SERIES = pd.Series(np.random.default_rng(0).gamma(2, 5, len(DAYS)).round(1) + 1, DAYS).round(1)
PEAKS = SERIES.groupby(DAYS.year).max()
_MONTHS = [own for _, own in SERIES.groupby(DAYS.to_period("M"))]
_MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_ITEMS = [(day.to_pydatetime(), value) for day, value in SERIES.items()]


class Download(NamedTuple):
    file: str
    head: str
    #: With ``d`` for the date, ``v`` for the value, ``c`` with a comma, and ``t`` in tenths.
    row: object
    variable: str
    units: str | None
    station: str | None
    #: Coordinates of the station.
    facts: dict = {}  # noqa: RUF012
    encoding: str = "utf-8"

    def written(self, folder, days=None):
        rows = (
            self.row()
            if callable(self.row)
            else (
                self.row.format(d=d, v=v, c=str(v).replace(".", ","), t=round(10 * v))
                for d, v in _ITEMS[:days]
            )
        )
        text = "\r\n".join([*self.head.splitlines(), *rows, ""])
        (folder / self.file).write_bytes(text.encode(self.encoding))
        return folder / self.file


def _hidroweb():
    for own in _MONTHS:
        for level, factor in (1, 3), (2, 1):
            cells = [str(factor * v).replace(".", ",") for v in own] + [""] * (31 - len(own))
            yield f"64625000;{level};{own.index[0]:%d/%m/%Y};;1;{';'.join(cells)};"


def _dly():
    for own in _MONTHS:
        for element, values in ("TMAX", own * 0 + 99), ("PRCP", own):
            cells = "".join(f"{round(10 * v):5}  7" for v in values) + "-9999   " * (31 - len(own))
            yield f"USC00999999{own.index[0]:%Y%m}{element}{cells}"


def _by_months():
    table = SERIES.groupby([DAYS.year, DAYS.day, DAYS.month]).first().unstack()
    for (year, day), row in table.iterrows():
        yield f"09ZZ001,1,1,{year},{day}," + ",".join(f"{v}," for v in row).replace("nan", "")


def _peaks(form, *end):
    return lambda: [*(form.format(y=year, v=value) for year, value in PEAKS.items()), *end]


_PLACE = {"lat": -25.4, "lon": -50.25}
_HIGH = _PLACE | {"elevation": 900.5}
_GSOD = (
    '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","TEMP","TEMP_ATTRIBUTES","MXSPD",'
    '"GUST","PRCP","PRCP_ATTRIBUTES","FRSHTT"'
)
_USGS = (
    "x,y,id,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,"
    "unit_of_measure,approval_status,qualifier"
)

DOWNLOADS = {
    "INMET": Download(
        "INMET_S_PR_A901.CSV",
        "REGIÃO:;S\nUF:;PR\nESTAÇÃO:;ALFA\nCODIGO (WMO):;A901\nLATITUDE:;-25,4\nLONGITUDE:;-50,25\n"
        "ALTITUDE:;900,5\nDATA DE FUNDAÇÃO (YYYY-MM-DD):;2000-05-07\nDATA (YYYY-MM-DD);HORA (UTC);"
        "RADIACAO GLOBAL (KJ/m²);VENTO, DIREÇÃO HORARIA (gr) (° (gr));VENTO, RAJADA MAXIMA (m/s);",
        "{d:%Y-%m-%d};00:00;-9999;120;{c};",
        "VENTO, RAJADA MAXIMA",
        "m/s",
        "A901",
        _HIGH | {"name": "ALFA"},
        "cp1252",
    ),
    "INMET's rows alone": Download(
        "A901.csv",
        "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);",
        "{d:%Y/%m/%d};0000 UTC;{c};",
        "PRECIPITAÇÃO TOTAL, HORÁRIO",
        "mm",
        None,
    ),
    "INMET's table": Download(
        "generatedBy_react-csv.csv",
        '"Data";"Hora (UTC)";"Dir. Vento (m/s)";"Raj. Vento (m/s)"',
        '"{d:%d/%m/%Y}";"0000";"148,0";"{c}"',
        "Raj. Vento",
        "m/s",
        None,
    ),
    "BDMEP": Download(
        "dados_A901_D.csv",
        "Nome: ALFA\nCodigo Estacao: A901\nLatitude: -25.4\nLongitude: -50.25\nAltitude: 900.5\n"
        "Situacao: Operante\nData Inicial: 2001-01-01\nPeriodicidade da Medicao: Diaria\n\n"
        "Data Medicao;PRECIPITACAO TOTAL, DIARIO (AUT)(mm);TEMPERATURA MEDIA, DIARIA (AUT)(°C);",
        "{d:%Y-%m-%d};{c};null;",
        "PRECIPITACAO TOTAL, DIARIO (AUT)",
        "mm",
        "A901",
        _HIGH | {"name": "ALFA"},
    ),
    "old BDMEP": Download(
        "bdmep.txt",
        "BDMEP - INMET\nEstação           : ALFA - PR (OMM: 89999)\nLatitude  (graus) : -25.4\n"
        "Longitude (graus) : -50.25\nAltitude  (metros): 900.50\n--------------------\n"
        "Estacao;Data;Hora;Precipitacao;TempMaxima;VelocidadeVentoInsolacao;",
        "89999;{d:%d/%m/%Y};0000;;31.4;;4;\n89999;{d:%d/%m/%Y};1200;{v};;1;;",
        "Precipitacao",
        "mm",
        "89999",
        _HIGH,
    ),
    "old BDMEP's rows alone": Download(
        "bdmep.txt",
        "Estacao;Data;Hora;Precipitacao;",
        "89999;{d:%d/%m/%Y};1200;{v};",
        "Precipitacao",
        "mm",
        "89999",
    ),
    "Hidroweb": Download(
        "64625000_Vazoes.csv",
        "Sistema de Informações Hidrológicas\n\nEstacaoCodigo;NivelConsistencia;Data;Hora;"
        "MediaDiaria;" + "".join(f"Vazao{day:02};" for day in range(1, 32)),
        _hidroweb,
        "flow",
        "m3 s-1",
        "64625000",
    ),
    "KNMI daily": Download(
        "result.txt",
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 260:   5.180  52.100  1.90  DE BILT"
        "\n#\n# FXX      = Maximum wind gust (in 0.1 m/s);\n#\n# STN,YYYYMMDD,  FXX, FXXH\n#",
        "  260,{d:%Y%m%d},{t:5},   14",
        "FXX",
        "m/s",
        "260",
        {"lat": 52.1, "lon": 5.18, "name": "DE BILT"},
    ),
    "KNMI hourly": Download(
        "uurgeg_260.txt",
        "# STN,YYYYMMDD,   HH,   FX,    R\n",
        "  260,{d:%Y%m%d},   12,{t:5},    1",
        "FX",
        "m/s",
        "260",
    ),
    "KNMI rain": Download(
        "neerslaggeg.txt",
        "STN      = stationsnummer/stationnumber\n5 spaces represents a missing value\n\n"
        "STN,YYYYMMDD,   RD,   SX,",
        "905,{d:%Y%m%d},{t:5},     ,",
        "RD",
        "mm",
        "905",
    ),
    "DWD": Download(
        "produkt_rr_stunde.txt",
        "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor",
        "        433;{d:%Y%m%d}06;    3;{v:6};   1;-999;eor",
        "R1",
        "mm",
        "433",
    ),
    "ECA&D": Download(
        "TX_STAID000042.txt",
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 SOUID: Source identifier\n"
        "17-21 TX   : maximum temperature in 0.1 &#176;C\n\n"
        "This is the blended series of station GERMANY, BREMEN (STAID: 000042).\n\n"
        " SOUID,    DATE,   TX, Q_TX",
        "100133,{d:%Y%m%d},{t:5},    0",
        "TX",
        "degC",
        "42",
        {"name": "GERMANY, BREMEN"},
    ),
    "GRDC": Download(
        "9999999_Q_Day.Cmd.txt",
        "# Title:  GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n"
        "# GRDC-No.:   9999999\n# River:    RIO ALFA\n# Station:    PONTE ALTA\n"
        "# Latitude (DD):   -25.4\n# Longitude (DD):   -50.25\n# Catchment area (km²):   1593.0\n"
        "# Altitude (m ASL):   -999.0\n# Next downstream station:   2846800\n"
        "#     YYYY-MM-DD - Date\n#     hh:mm      - Time\n# DATA\n"
        "YYYY-MM-DD;hh:mm; Original; Calculated; Flag",
        "{d:%Y-%m-%d};--:--;      1.000;{v:11.3f}; -999",
        "Value",
        "m3 s-1",
        "9999999",
        _PLACE | {"area": 1593, "name": "PONTE ALTA"},
        "cp1252",
    ),
    "GHCN .dly": Download("USC00999999.dly", "", _dly, "PRCP", "mm", "USC00999999"),
    "GHCN by station": Download(
        "USC00999999.csv",
        "",
        "USC00999999,{d:%Y%m%d},TMAX,222,,,7,0700\nUSC00999999,{d:%Y%m%d},WSFG,{t},,,7,",
        "WSFG",
        "m/s",
        "USC00999999",
    ),
    "GHCN with a header": Download(
        "2001.csv",
        "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME",
        "USC00999999,{d:%Y%m%d},PRCP,{t},,,7,0700",
        "PRCP",
        "mm",
        "USC00999999",
    ),
    "GHCN wide": Download(
        "USC00999999.csv",
        '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES"',
        '"USC00999999","{d:%Y-%m-%d}","-25.4","-50.25","900.5","ALFA, TX US","{t:5}",",,7,0700"',
        "PRCP",
        "mm",
        "USC00999999",
        _HIGH,
    ),
    "Climate Data Online": Download(
        "123456.csv",
        '"STATION","NAME","DATE","PRCP","TMAX"',
        '"USC00999999","ALFA, TX US","{d:%Y-%m-%d}","{v}","71"',
        "PRCP",
        None,
        "USC00999999",
    ),
    "GSOY": Download(
        "USC00999999.csv",
        '"STATION","DATE","EMXP","EMXP_ATTRIBUTES"',
        _peaks('"USC00999999","{y}","{v}",",0,0412,"'),
        "EMXP",
        None,
        "USC00999999",
    ),
    "GSOD": Download(
        "83840099999.csv",
        _GSOD,
        '"83840099999","{d:%Y-%m-%d}","-25.4","-50.25","900.5","ALFA, BR","  66.1","24","999.9",'
        '"{v:5}","99.99"," ","010000"',
        "GUST",
        "knots",
        "83840099999",
        _HIGH,
    ),
    "GSOD .op": Download(
        "838400-99999.op",
        "STN--- WBAN   YEARMODA    TEMP       DEWP      SLP        STP       VISIB      WDSP     "
        "MXSPD   GUST    MAX     MIN   PRCP   SNDP   FRSHTT",
        "838400 99999  {d:%Y%m%d}    85.5  7    38.7  7  9999.9  0  9999.9  0  999.9  0    1.2  7  "
        "  5.1  {v:5}    91.4*   78.8   0.11G 999.9  000000",
        "GUST",
        "knots",
        "83840099999",
    ),
    "NRFA .AM": Download(
        "099001.am",
        "[STATION NUMBER]\n099001\n[END]\n[AM Values]",
        _peaks("{y}-11-03 10:15:00Z,{v},1.300", "[END]"),
        "flow",
        "m3 s-1",
        "99001",
    ),
    "NRFA daily": Download(
        "39001_gdf.csv",
        "file,timestamp,2024-01-01T10:00:00\nstation,id,39001\nstation,name,Thames at Kingston\n"
        "station,gridReference,TQ1778069850\ndataType,id,gdf\ndataType,name,Gauged Daily Flow\n"
        "dataType,units,m3/s\ndata,first,2001-01-01\n2000-12-31,,M",
        "{d:%Y-%m-%d},{v}",
        "value",
        "m3/s",
        "39001",
        {"lat": 51.415, "lon": -0.308},
    ),
    "Canada's climate": Download(
        "en_climate_daily.csv",
        '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time","Year","Month",'
        '"Day","Data Quality","Total Rain (mm)","Total Rain Flag","Dir of Max Gust (10s deg)",'
        '"Dir of Max Gust Flag","Spd of Max Gust (km/h)","Spd of Max Gust Flag"',
        '"-50.25","-25.4","ALFA","6144239","{d:%Y-%m-%d}","{d:%Y}","{d:%m}","{d:%d}","","{v}","",'
        '"25","","<31",""',
        "Total Rain",
        "mm",
        "6144239",
        _PLACE,
        "utf-8-sig",
    ),
    "Canada's climate service": Download(
        "climate-daily.csv",
        "x,y,STATION_NAME,CLIMATE_IDENTIFIER,ID,LOCAL_DATE,LOCAL_YEAR,TOTAL_RAIN,TOTAL_RAIN_FLAG",
        "-50.25,-25.4,ALFA,6144239,6144239.{d:%Y.%m.%d},{d:%Y-%m-%d} 00:00:00,{d:%Y},{v},",
        "TOTAL_RAIN",
        "mm",
        "6144239",
        _PLACE,
    ),
    "Canada's flows": Download(
        "Daily.csv",
        "\ufeff\ufeffDaily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
        " ID,PARAM,Date,Value,SYM",
        "09ZZ001,1,{d:%Y/%m/%d},{v},B\n09ZZ001,2,{d:%Y/%m/%d},101.5,",
        "flow",
        "m3 s-1",
        "09ZZ001",
    ),
    "Canada's flows by day of the year": Download(
        "Daily.csv",
        " ID,PARAM,YEAR,DD,Value,SYM",
        "09ZZ001,1,{d:%Y},{d:%j},{v},",
        "flow",
        "m3 s-1",
        "09ZZ001",
    ),
    "Canada's flows by month": Download(
        "Daily.csv",
        " ID,PARAM,TYPE,YEAR,DD," + _MONTH_NAMES.replace(" ", ",SYM,") + ",SYM",
        _by_months,
        "flow",
        "m3 s-1",
        "09ZZ001",
    ),
    "Canada's peaks": Download(
        "Peaks.csv",
        " ID,PARAM,Year,TIMEZONE,HH:MM,MM--DD,MAX,SYM,HH:MM,MM--DD,MIN,SYM",
        _peaks("09ZZ001,1,{y},PST,04:30,06--12,{v},,,,0.5,B"),
        "flow_MAX",
        "m3 s-1",
        "09ZZ001",
    ),
    "Canada's flow service": Download(
        "hydrometric-daily-mean.csv",
        "x,y,IDENTIFIER,STATION_NAME,STATION_NUMBER,DATE,LEVEL,DISCHARGE,DISCHARGE_SYMBOL_EN",
        "-50.25,-25.4,09ZZ001.{d:%Y-%m-%d},ALFA,09ZZ001,{d:%Y-%m-%d},,{v},",
        "DISCHARGE",
        "m3 s-1",
        "09ZZ001",
        _PLACE,
    ),
    "Australia's rain": Download(
        "IDCJAC0009_066062_1800_Data.csv",
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
        "(millimetres),Period over which rainfall was measured (days),Quality",
        "IDCJAC0009,066062,{d:%Y,%m,%d},{v},1,Y",
        "Rainfall amount",
        "millimetres",
        "066062",
    ),
    "Australia's station data": Download(
        "HM01X_Data_066037.txt",
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local time,"
        "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local standard time,"
        "Speed of maximum wind gust in km/h,Quality of maximum gust speed,AWS Flag,#",
        "hm, 66037,{d:%Y,%m,%d},10,30,{d:%Y,%m,%d},09,30,{v:5},Y, 1,#",
        "Speed of maximum wind gust",
        "km/h",
        "66037",
    ),
    "GeoMet's peaks": Download(
        "hydrometric-annual-peaks.csv",
        "x,y,STATION_NUMBER,IDENTIFIER,DATE,TIMEZONE_OFFSET,DATA_TYPE_EN,PEAK_CODE_EN,SYMBOL_EN,PEAK",
        _peaks(
            "-50.25,-25.4,09ZZ001,09ZZ001.{y}.q.max,{y}-06-20T02:00,-7,Discharge,Maximum,,{v}\n"
            "-50.25,-25.4,09ZZ001,09ZZ001.{y}.q.min,,-7,Discharge,Minimum,Ice Conditions,0.5\n"
            "-50.25,-25.4,09ZZ001,09ZZ001.{y}.h.max,{y}-06-20T02:00,-7,Water Level,Maximum,,300"
        ),
        "flow_MAX",
        "m3 s-1",
        "09ZZ001",
        _PLACE,
    ),
    "GeoMet's yearly statistics": Download(
        "hydrometric-annual-statistics.csv",
        "STATION_NUMBER,IDENTIFIER,DATA_TYPE_EN,MIN_DATE,MIN_VALUE,MAX_DATE,MAX_VALUE,MAX_SYMBOL_EN",
        _peaks("09ZZ001,09ZZ001.{y}.discharge-debit,Discharge,{y}-02-03,0.5,{y}-06-20,{v},"),
        "flow_MAX",
        "m3 s-1",
        "09ZZ001",
    ),
    "Australia's daily observations": Download(
        "IDCJDW4019.csv",
        '"Daily Weather Observations for Alfa, Queensland for May 2001"\n'
        '"Observations were drawn from Alfa {station 040913}"\n\n'
        ',"Date","Minimum temperature (°C)","Rainfall (mm)","Time of maximum wind gust",'
        '"9am wind speed (km/h)"',
        ",{d.year}-{d:%m}-{d.day},18.2,{v},13:05,Calm",
        "Rainfall",
        "mm",
        "040913",
        {},
        "cp1252",
    ),
    "Australia's water data": Download(
        "w00001.csv",
        "#Station Long Name,Alfa at Beta\n#Station Number,410730\n#Unit Symbol,cumec\n"
        "#Timestamp,Value,Quality Code,Interpolation Type",
        "{d:%Y-%m-%d}T00:00:00.000+10:00,{v},10,603",
        "Value",
        "cumec",
        "410730",
    ),
    "TOA5": Download(
        "mast.dat",
        '"TOA5","mast","CR1000","1234","CR1000.Std.22","CPU:mast.CR1","111","Day"\n'
        '"TIMESTAMP","RECORD","WS_ms_Max","WS_ms_TMx","T_Avg"\n"TS","RN","m/s","","Deg C"\n'
        '"","","Max","TMx","Avg"',
        '"{d:%Y-%m-%d} 00:00:00",{d:%j},{v},"{d:%Y-%m-%d} 00:00:00","NAN"',
        "WS_ms_Max",
        "m/s",
        "mast",
    ),
    "CAMELS flow": Download(
        "01013500_streamflow_qc.txt",
        "",
        "01013500 {d:%Y %m %d} {v:8.2f} A",
        "flow",
        "ft3 s-1",
        "01013500",
    ),
    "CAMELS forcing": Download(
        "01013500_lump_cida_forcing_leap.txt",
        "  46.84\n 353.00\n2260093113\nYear Mnth Day Hr dayl(s) prcp(mm/day) tmax(C)",
        "{d:%Y %m %d} 12\t30172.51\t{v}\t-6.54",
        "prcp",
        "mm/day",
        "01013500",
        {"lat": 46.84, "elevation": 353, "area": 2260.093},
    ),
    "CAMELS-GB": Download(
        "CAMELS_GB_hydromet_timeseries_10002_19701001-20150930.csv",
        "date,precipitation,pet,temperature,discharge_spec,discharge_vol",
        "{d:%Y-%m-%d},9.9,1.0,8.9,0.7,{v}",
        "discharge_vol",
        "m3 s-1",
        "10002",
    ),
    "CAMELS-BR": Download(
        "10500000_streamflow_m3s.txt",
        "year month day streamflow_m3s qual_control_by_ana qual_flag",
        "{d.year} {d.month} {d.day} {v} 1 1",
        "streamflow",
        "m3/s",
        "10500000",
    ),
    "Meteostat daily": Download(
        "10637.csv",
        "",
        "{d:%Y-%m-%d},7.1,2.0,9.5,0.3,,230,12.2,{v},1013.2,",
        "wpgt",
        "km/h",
        "10637",
    ),
    "Meteostat hourly": Download(
        "10637.csv",
        "",
        "{d:%Y-%m-%d},06,7.1,2.0,81,{v},,230,12.2,,1013.2,,3",
        "prcp",
        "mm",
        "10637",
    ),
    "Meteostat with a header": Download(
        "export.csv",
        "date,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun",
        "{d:%Y-%m-%d} 00:00:00,7.1,2.0,9.5,{v},,230,12.2,,1013.2,",
        "prcp",
        "mm",
        None,
    ),
    "Open-Meteo": Download(
        "open-meteo.csv",
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "-25.4,-50.25,900.5,0,GMT,GMT\n\ntime,precipitation_sum (mm)",
        "{d:%Y-%m-%d},{v}",
        "precipitation_sum",
        "mm",
        None,
        _HIGH,
    ),
    "Open-Meteo's places": Download(
        "open-meteo.csv",
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "0,41.0,2.0,NaN,0,GMT,GMT\n1,-25.4,-50.25,900.5,0,GMT,GMT\n\n"
        "location_id,time,precipitation_sum (mm)",
        "1,{d:%Y-%m-%d},{v}",
        "precipitation_sum",
        "mm",
        "1",
        _HIGH,
    ),
    "airport reports": Download(
        "asos.csv",
        "station,valid,lon,lat,sknt,p01i,gust",
        "TST,{d:%Y-%m-%d} 00:53,-50.25,-25.4,M,T,{v}",
        "gust",
        "knots",
        "TST",
        _PLACE,
    ),
    "USGS's RDB": Download(
        "dv.txt",
        "#\nagency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n5s\t15s\t20d\t14n\t10s",
        "USGS\t01594440\t{d:%Y-%m-%d}\t{v}\tA",
        "flow",
        "ft3 s-1",
        "01594440",
    ),
    "USGS's CSV": Download(
        "daily.csv",
        _USGS,
        "-50.25,-25.4,a{d:%j},f1,USGS-01594440,00060,00003,{d:%Y-%m-%d},{v},ft^3/s,Approved,\n"
        "-50.25,-25.4,b{d:%j},f2,USGS-01594440,00065,00003,{d:%Y-%m-%d},99,ft,Approved,",
        "flow",
        "ft3 s-1",
        "01594440",
        _PLACE,
    ),
    "USGS's CSV of peaks": Download(
        "peaks.csv",
        "monitoring_location_id,parameter_code,value,time,water_year,qualifier",
        _peaks(
            "USGS-01594440,00060,{v},{y}-03-01,{y},['REVISED']\n"
            "USGS-01594440,00065,99,{y}-03-01,{y},",
            "USGS-01594440,00060,900,1936-03-01,1936,\"['DAYUNKNOWN', 'HISTORIC']\"",
        ),
        "flow",
        "ft3 s-1",
        "01594440",
    ),
}


def _by_days(head, cell, gap):
    for month in _MONTHS:
        cells = [cell.format(t=round(10 * v), c=str(v).replace(".", ",")) for v in month]
        yield head.format(d=month.index[0]) + "".join(cells) + gap * (31 - len(month))


def _usgs_json():
    values = [{"value": str(v), "qualifiers": ["A"], "dateTime": d.isoformat()} for d, v in _ITEMS]
    values.append({"value": "-999999", "qualifiers": ["Ice"], "dateTime": "2006-01-01T00:00:00"})
    place = {"geogLocation": {"latitude": -25.4, "longitude": -50.25}}
    series = {
        "sourceInfo": {"siteCode": [{"value": "01594440"}], "geoLocation": place},
        "variable": {"variableCode": [{"value": "00060"}], "unit": {"unitCode": "ft3/s"}},
        "values": [{"value": values}],
    }
    return json.dumps({"value": {"timeSeries": [series]}}, indent=1).splitlines()


DOWNLOADS |= {
    "USGS's JSON": Download("dv.json", "", _usgs_json, "flow", "ft3 s-1", "01594440", _PLACE),
    "Hidroweb's climate": Download(
        "clima_C_00999000.csv",
        "EstacaoCodigo;NivelConsistencia;Data;Hora;ParametroClima;Maxima;"
        + ";".join(f"Clima{day:02}" for day in range(1, 32)),
        lambda: _by_days("999000;1;{d:%d/%m/%Y};01/01/1900 07:00:00;70;99", ";{c}", ";"),
        "70",
        None,
        "999000",
    ),
    "GHCN by rnoaa": Download(
        "USC00999999.dly",
        "id,year,month,element" + "".join(f",VALUE{d},MFLAG{d},QFLAG{d}" for d in range(1, 32)),
        lambda: _by_days("USC00999999,{d.year},{d.month},PRCP", ",{t},NA,NA", ",NA,NA,NA"),
        "PRCP",
        "mm",
        "USC00999999",
    ),
    "LCD": Download(
        "lcd.csv",
        "STATION,DATE,LATITUDE,LONGITUDE,REPORT_TYPE,SOURCE,HourlyWindDirection,"
        "HourlySkyConditions,Sunrise,DailyPrecipitation,REM",
        "72503014732,{d:%Y-%m-%d}T23:51:00,-25.4,-50.25,FM-15,7,VRB,OVC:08 9,,,MET 1\n"
        "72503014732,{d:%Y-%m-%d}T23:59:00,-25.4,-50.25,SOD  ,6,,,0720,{v},",
        "DailyPrecipitation",
        None,
        "72503014732",
        _PLACE,
    ),
    "ISD": Download(
        "999990-99999-2001",
        "",
        "002999999099999{d:%Y%m%d}12004-25400-050250FM-15+0100XXXX V0202301N00101220001CN0100001N9"
        "+01001+00501101321ADDAA106000091OC1{t:04}1REMMET OC199991",
        "wind_gust_rate",
        "m/s",
        "99999099999",
        _PLACE | {"elevation": 100},
    ),
    "MIDAS": Download(
        "midas.csv",
        "Conventions,G,BADC-CSV,1\nobservation_station,G,alfa\nlocation,G,-25.4,-50.25\n"
        "height,G,74,m\nlong_name,prcp_amt,Precipitation amount,mm\ndata\n"
        "ob_date,id,id_type,version_num,ob_end_ctime,ob_day_cnt,src_id,prcp_amt,prcp_amt_q",
        "{d},272734,RAIN,1,900,1,999,{v},9",
        "prcp_amt",
        "mm",
        "999",
        _PLACE | {"elevation": 74},
    ),
    "Met Office": Download(
        "alfadata.txt",
        "Alfa\nLocation 400000E 200000N, Lat -25.4 Lon -50.25, 25 metres amsl\n"
        "   yyyy  mm   tmax    tmin      af    rain     sun\n"
        "              degC    degC    days      mm   hours",
        lambda: [
            *(
                f"   {y}   1    8.9     3.3    ---   {v}*  80.0#  Provisional"
                for y, v in PEAKS.items()
            ),
            "Site closed",
        ],
        "rain",
        "mm",
        "Alfa",
        _PLACE | {"elevation": 25},
    ),
    "SMHI": Download(
        "smhi.csv",
        "Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)\n"
        "Alfa;999990;SMHI;2.0\n"
        "\nParameternamn;Beskrivning;Enhet\nNederbördsmängd;summa 1 dygn, kl 06;millimeter\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);Latitud (decimalgrader);"
        "Longitud (decimalgrader)\n1951-01-01 00:00:00;1993-02-28 23:59:59;87.0;62.9;17.7\n"
        "1995-05-01 00:00:00;2026-09-30 23:59:59;45.6;-25.4;-50.25\n\n"
        "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Nederbördsmängd;Kvalitet;;"
        "Tidsutsnitt:\n2000-12-31 06:00:01;2001-01-01 06:00:00;2000-12-31;;G;;Kontrollerade data",
        "{d};{d};{d:%Y-%m-%d};{v};G",
        "Nederbördsmängd",
        "mm",
        "999990",
        _PLACE | {"elevation": 45.6, "height": 2},
    ),
}
