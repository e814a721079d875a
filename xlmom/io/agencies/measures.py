"""What the agencies' codes for variables mean, and their units."""

from xlmom.io.tables.declared import Measure

BDMEP = {
    "Precipitacao": Measure("precipitation", "mm"),
    "TempMaxima": Measure("maximum temperature", "degC"),
    "TempMinima": Measure("minimum temperature", "degC"),
    "Temp.*": Measure("", "degC"),
    "Evaporacao.*": Measure("", "mm"),
    "Insolacao": Measure("sunshine", "h"),
    "Umidade.*": Measure("", "%"),
    "Pressao.*": Measure("", "hPa"),
    "Velocidade.*": Measure("wind speed", "m/s"),
}

KNMI = {
    "FXX?": Measure("highest gust", "0.1 m/s"),
    "FHX": Measure("highest hourly wind speed", "0.1 m/s"),
    "FHN": Measure("lowest hourly wind speed", "0.1 m/s"),
    "FG|FH|FF|FHVEC": Measure("mean wind speed", "0.1 m/s"),
    "DD|DDVEC": Measure("wind direction", "degree", gaps=[0, 990]),  # calm, and variable
    "RH|RD": Measure("precipitation", "0.1 mm", trace=-1),
    "RHX": Measure("highest hourly precipitation", "0.1 mm", trace=-1),
    "EV24": Measure("reference evaporation", "0.1 mm"),
    "TX": Measure("maximum temperature", "0.1 degC"),
    "TN|T10N": Measure("minimum temperature", "0.1 degC"),
    "TG?": Measure("temperature", "0.1 degC"),
    "TD": Measure("dew point", "0.1 degC"),
    "P[GXN]?": Measure("sea-level pressure", "0.1 hPa"),
    "SQ": Measure("sunshine", "0.1 h", trace=-1),
    "DR": Measure("time with precipitation", "0.1 h"),
    "Q": Measure("global radiation", "J/cm2"),
    "U[GXN]?": Measure("relative humidity", "%"),
    "SX": Measure("snow depth", "cm", gaps=[997, 998, 999]),  # broken cover, and drifts
}

DWD = {
    "FX|FX_10|FX_911|MX_FX|WINDSPITZE_MAXIMUM": Measure("highest gust", "m/s"),
    "FM?|FF|FF_10|F[MN]X_10|WINDGESCHWINDIGKEIT": Measure("wind speed", "m/s"),
    "DD?|D[DX]_10|WINDRICHTUNG": Measure("wind direction", "degree", gaps=[990]),
    "RSK?|R1|RWS_10|R(S|TH|WH)_0[15]|(MO|JA)_RR|NIEDERSCHLAGSHOEHE": Measure("precipitation", "mm"),
    "(JA_)?MX_RS": Measure("highest daily precipitation", "mm"),
    "TXK|MX_TX|TX_10|LUFTTEMPERATUR_MAXIMUM": Measure("maximum temperature", "degC"),
    "T[NG]K|MX_TN|TN_10|LUFTTEMPERATUR_MINIMUM": Measure("minimum temperature", "degC"),
    "TMK|TT|TT_TU|TT_10|MO_TT|LUFTTEMPERATUR": Measure("temperature", "degC"),
    "SHK?_TAG|SCHNEEHOEHE": Measure("snow depth", "cm"),
    "NSH_TAG": Measure("new snow", "cm"),
    "PM|P0?|PP_10": Measure("pressure", "hPa"),
    "VPM": Measure("vapour pressure", "hPa"),
    "UPM|RF_TU|RF_10": Measure("relative humidity", "%"),
    "SDK": Measure("sunshine", "h"),
}

ECAD = {  # the others take their units from the file's legend
    "RR": Measure("precipitation", "0.1 mm"),
    "FX": Measure("highest gust", "0.1 m/s"),
    "FG": Measure("mean wind speed", "0.1 m/s"),
    "TX": Measure("maximum temperature", "0.1 degC"),
    "TN": Measure("minimum temperature", "0.1 degC"),
    "TG": Measure("mean temperature", "0.1 degC"),
    "SD": Measure("snow depth", "cm"),
}

GHCN = {
    "PRCP": Measure("precipitation", "0.1 mm"),
    "MDPR": Measure("precipitation over several days", "0.1 mm"),
    "SNOW": Measure("snowfall", "mm"),
    "SNWD": Measure("snow depth", "mm"),
    "WES[DF]": Measure("water equivalent of snow", "0.1 mm"),
    "EVAP": Measure("pan evaporation", "0.1 mm"),
    "TMAX": Measure("maximum temperature", "0.1 degC"),
    "TMIN": Measure("minimum temperature", "0.1 degC"),
    r"TAVG|TOBS|TAXN|ADPT|AWBT|M[DNX](TN|TX|PN)|S[NX]\d\d": Measure("temperature", "0.1 degC"),
    "WSF[GI5]": Measure("highest gust", "0.1 m/s"),
    "WSF[12M]": Measure("fastest wind speed", "0.1 m/s"),
    "AWND": Measure("mean wind speed", "0.1 m/s"),
    "WDF.|AWDR": Measure("wind direction", "degree"),
    "AS[LT]P": Measure("pressure", "0.1 hPa"),
}

GSOD = {
    "GUST": Measure("highest gust", "knots", gaps=[999.9]),
    "MXSPD": Measure("highest sustained wind speed", "knots", gaps=[999.9]),
    "WDSP": Measure("mean wind speed", "knots", gaps=[999.9]),
    "PRCP": Measure("precipitation", "in", gaps=[99.99]),
    "SNDP": Measure("snow depth", "in", gaps=[999.9]),
    "MAX": Measure("maximum temperature", "degF", gaps=[9999.9]),
    "MIN": Measure("minimum temperature", "degF", gaps=[9999.9]),
    "TEMP": Measure("mean temperature", "degF", gaps=[9999.9]),
    "DEWP": Measure("dew point", "degF", gaps=[9999.9]),
    "SLP": Measure("sea-level pressure", "hPa", gaps=[9999.9]),
    "VISIB": Measure("visibility", "mi", gaps=[999.9]),
}

HYDAT = {
    "1|6|47|discharge.*": Measure("flow", "m3 s-1", name="flow"),
    "2|3|46|(water )?level.*": Measure("stage", "m", name="stage"),
}

METEOSTAT = {
    "tavg|temp": Measure("temperature", "degC"),
    "tmin": Measure("minimum temperature", "degC"),
    "tmax": Measure("maximum temperature", "degC"),
    "dwpt": Measure("dew point", "degC"),
    "rhum": Measure("relative humidity", "%"),
    "prcp": Measure("precipitation", "mm"),
    "snow": Measure("snow depth", "mm"),
    "snwd": Measure("snow depth", "cm"),
    "wdir": Measure("wind direction", "degree"),
    "wspd": Measure("mean wind speed", "km/h"),
    "wpgt": Measure("highest gust", "km/h"),
    "pres": Measure("sea-level pressure", "hPa"),
    "tsun": Measure("sunshine", "min"),
}


ISD = {
    "wind_direction": Measure("wind direction", "degree", gaps=[999]),
    "wind_speed_rate": Measure("wind speed", "0.1 m/s", gaps=[9999]),
    "wind_gust_rate": Measure("gust", "0.1 m/s", gaps=[9999]),
    "temperature": Measure("temperature", "0.1 degC", gaps=[9999]),
    "hourly_rain": Measure("precipitation", "0.1 mm", gaps=[9999]),
}

MET_OFFICE = {
    "tmax|tmin": Measure("", "degC"),
    "af": Measure("days of air frost", "days"),
    "rain": Measure("precipitation", "mm"),
    "sun": Measure("sunshine", "h"),
}

SMHI = {
    "Nederbördsmängd": Measure("precipitation", "mm"),
    "Lufttemperatur": Measure("temperature", "degC"),
    "Byvind": Measure("gust", "m/s"),
    "Vindhastighet": Measure("wind speed", "m/s"),
    "Vindriktning": Measure("wind direction", "degree"),
    "Vattenföring": Measure("flow", "m3 s-1"),
}
