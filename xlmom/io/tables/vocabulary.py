"""What a column's header says: its role and its units.

The words are English, Portuguese, Spanish, German, French and Dutch.
"""

import re
import unicodedata
from functools import lru_cache

#: Of several columns with one role, the one with the earlier name serves.
_ROLES = {
    "station": "stationid stationcode stationno stationnumber estacaocodigo codigoestacao "
    "bureauofmeteorologystationnumber codestacao codigoestacion siteid siteno sitecode gaugeid "
    "station estacao estacion posto site gauge gage code codigo cod stn stationname sitename "
    "nomeestacao nombreestacion name nome nombre id number numero location local localidade "
    "localidad lugar sitio stations estacoes estaciones",
    "date": "datetime timestamp datahora fechahora date data fecha datamedicao dates datas fechas "
    "datum datumzeit datumuhrzeit datumtijd dateheure zeitstempel messdatum yyyymmdd yyyymm "
    "aaaammdd aaaammjj aaaammjjhh jjjjmmtt jjjjmmdd yearmoda",
    "year": "year ano anio yr yyyy wateryear anohidrologico years anos jahr jjjj abflussjahr "
    "annee aaaa jaar",
    "month": "month mes mo mnth monat mois maand",
    "day": "day dia dy tag jour dag",
    "day_of_year": "dayofyear doy yday jday julianday diajuliano diaano tagimjahr tagjahres "
    "jourjulien dagnummer",
    "hour": "time hour hora horario hr tempo tiempo zeit uhrzeit stunde heure tijd uur hhmm",
    "minute": "minute minuto minuut",
    "lat": "lat latitude latitud breite breitengrad geogrbreite geobreite breedtegraad",
    "lon": "lon long lng longitude longitud lange laenge langengrad geogrlaenge geolaenge "
    "lengtegraad",
    "x": "x easting este leste utmx rechtswert ostwert",
    "y": "y northing norte utmy hochwert nordwert",
    "elevation": "elevation elev altitude alt altitud elevacao elevacion stationshoehe "
    "stationshohe seehohe alti hght stationheight hojd",
    "area": "area drainagearea catchmentarea basinarea areadrenagem areadrenaje areabacia "
    "areacuenca einzugsgebiet einzugsgebietsflache bassinversant surfacebassin stroomgebied",
    "accumulation": "periodoverwhichrainfallwasmeasured daysofaccumulation obdaycnt "
    "accumulatednumberofdaysoverwhichtheprecipitationwasmeasured",
    "duration": "duration durations duracao duracion dauer dauerstufe duree duur",
    "region": "region regiao zone zona subregion subregiao",
    "parameter": "parameter parametername parametercode param element variable variablename "
    "parametro variavel elemento parametre grandeur messgrosse kenngrosse grootheid datatype",
    "units": "units unit unitofmeasure unitsymbol unitname uom unidade unidades unidad einheit "
    "unite eenheid",
}
# Where they stand beside one of the words above, that one serves.
_ROLES["station"] += (
    " stationsid stationsnummer stationsnr staid stnid grdcno climateidentifier messstellennummer "
    "messstellennr pegelnummer pegelnr hzbnummer codestation numerostation numposte stationabbr "
    "stationsname staname messstellenname pegelname messstelle poste nom "
    "nomstation nomusuel stationsnaam naam meetpunt locatie stano klimatnummer stationsnamn"
)
VAGUE_FOR_STATION = ("code", "codigo", "cod", "id", "number", "numero")
ROLES = (*_ROLES, "value")
TIME_ROLES = ("date", "year", "month", "day", "day_of_year", "hour", "minute")
SITE_ROLES = ("lat", "lon", "x", "y", "elevation", "area", "region")

YEAR = r"(1[6-9]|2[0-3])\d\d"
DIGITS_OF_DATE = rf"{YEAR}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){{0,2}})?"
#: What may stand before a unit.
FACTOR = (
    r"(?:0[.,]0*1|1/10+|1|10'?s(?: of)?|(?:tenths?|hundredths?)(?: of)?(?: an?)?|zehntel|tiende|"
    r"d[eé]cim[oa]s de|dixi[eè]mes? de) ?(?=[^\d\s.,/])"
)

_LINKS = ("de", "da", "do", "del", "la", "e", "y", "du", "des")
_RANKS = {n: (role, i) for role, names in _ROLES.items() for i, n in enumerate(names.split())}

_QUANTITIES = re.compile(
    r"\b(values?|valor(es)?|gusts?|rajadas?|rachas?|rafagas?|wind\w*|ventos?|vientos?|speed|"
    r"velocidade?|rain(fall)?|chuva|lluvia|precip\w*|flows?|discharge|streamflow|vazao|caudal|"
    r"descarga|level|stage|nivel|cota|temp|temperatur[ae]|tm(ax|in)|pressure|pressao|presion|"
    r"dir|direction|direcao|direccion|humidity|umidade|humedad|max\w{0,4}|min(im\w{1,2})?|mean|flag)\b"
)
# These name a variable, but what follows them in brackets need not be its units.
_MORE_QUANTITIES = re.compile(
    r"\b(\w*(niederschlag|abfluss|durchfluss|wasserstand|temperatu+r|neerslag|afvoer|waterstand|"
    r"snelheid|geschwindigkeit|luftdruck|luchtdruk|feuchte|vochtigheid|evapo)\w*|wert|messwert|"
    r"regen|boen?|valeur|pluie|debit|hauteur|vitesse|rafales?|vent|pression|humidite|waarde|"
    r"debiet|rukwind|runoff|snow(fall|depth)?|radiation|sunshine|volume|depth|prcp|prec|ppt|"
    r"prectot\w*|tavg|tmean|tmed|wspd|wdir)\b|"
    r"降水|雨量|風速|风速|流量|水位|気温|气温|"
    r"^(q|qp|qobs|qsim|qmax|qmin|[hmn]q|p|pr|pp|rr|rh|t|tx|tn|tg|tas\w*|t2m\w*|pet|etp|et0|eto|"
    r"swe|ws|wd|w[sd]\d+m|ff|fx|fxx|u10|v10|hs|tp|slp|awnd|w[sd]f[125gim]|snwd|emxp)( |$)"
)
_ASIDES = re.compile(
    r"\b([mqs]?flags?\d*|flg|qc|qa|qn|qcode|qual|quality|qualifiers?|qualidade|calidad|qualit[ae]+t?|"
    r"kwaliteit|status|attributes|sym|symbol|rank|ranking|rang|ordem|orden|return period|"
    r"recurrence|ari|aep|(non ?)?exceedance|probabili\w+|plotting position|reduced variate|"
    r"(periodo|tempo) (de )?retorno|periode de retour|jahrlichkeit|wiederkehr\w+|herhalingstijd|"
    r"interpolation type)\b|\w (code|cd)$|^(index|order|record|row|rownames|unnamed \d+|grade)$"
)
_UNIT = re.compile(
    r"(\d\.\d+ ?)?(mm|cm|m|km|ft|in|ha|km[2²]|m[2²]|mi[2²]|[°º] ?[CF]?|deg\w*|graus|grados|K|%|"
    r"h?Pa|kPa|mb(ar)?|kts?|kn|knots?|n[oó]s|nudos|[mk]ph|kmh|cfs|cumecs|dBZ|[kM]Wh?|"
    r"[a-z]{1,3}\^?[23²³]?(/[a-z]{1,4}[2²]?)+|[a-z]{1,3}[23²³]?([ .·][a-z]{1,3}\^?[-⁻][123¹²³])+)",
    re.IGNORECASE,
)
_SUFFIXES = {"kmh": "km/h", "ms": "m/s", "mps": "m/s", "m3s": "m3/s", "km2": "km2"}
_SUFFIXES |= {name: name for name in ("mm", "km", "m", "kt", "knots", "mph", "cfs")}


#: The label of a row or a column that sums up the others. MAX and SUM may be codes of stations.
SUMMARY = (
    r"^((?i:(.+ )?(sub)?tota(ls?|le|al)|total .+|soma|somme|suma|summe|gesamt\w*|mean|average|"
    r"m[eé]dia|median[ae]?|promedio|moyenne|mittel(wert)?|gemiddelde|count|all stations|"
    r"st(an)?d(ard)?\.? ?dev\w*\.?|desv[ií]\w+ \w+|m[aá]xim(um|o|a)|m[ií]nim(um|o|a))|"
    r"[Mm]ax|[Mm]in|[Ss]um|[Aa]vg|[Aa]ll|[Ss]td)[:.]?$"
)


def simplify(text: str) -> str:
    """Write a text in small letters, without accents, and with single spaces for punctuation."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return re.sub(
        r"[\W_]+", " ", "".join(c for c in letters if not unicodedata.combining(c))
    ).strip()


def is_unit(text: str) -> bool:
    """Tell whether a text is a unit of measurement."""
    # Two capitals in brackets are a state or a country, as in "Belém (PA)".
    return bool(_UNIT.fullmatch(text.strip("()[] "))) and not re.fullmatch(r"[A-LN-Z][A-Z]", text)


def name_and_units(header: str) -> tuple[str, str | None]:
    """Split "gust (km/h)", "gust [km/h]", "gust, km/h" or "gust_kmh" into a name and units."""
    header = header.replace("（", "(").replace("）", ")")
    match = re.fullmatch(r"(.+?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]", header)
    match = match or re.fullmatch(r"(.+?),?\s+(\S+/\S+)", header)
    if match and (is_unit(match[2]) or _takes_units(match[1]) or factor_and_units(match[2])):
        return match[1], match[2]
    name, _, suffix = header.rpartition("_")
    # These stay in the name, under which programs know them. A "flow_in" is no flow in inches.
    if re.fullmatch(r"(?i)(rain|precip|prcp|snow)\w*_in|\w+_ft", header):
        return header, suffix.lower()
    is_unit_suffix = suffix.lower() in _SUFFIXES and (header_role(name) or _takes_units(name))
    return (name, _SUFFIXES[suffix.lower()]) if is_unit_suffix else (header, None)


@lru_cache(4096)
def rank_header(header: str) -> tuple[str, int] | None:
    """Return the role that a header names, and the rank of its word among those for the role."""
    words = simplify(re.sub(r"[(\[（].*?[)\]）]", "", header)).split()
    while len(words) > 1 and words[-1] in ("utc", "gmt", "m", "km", "km2", "deg", "dd"):
        words.pop()
    if words and _RANKS.get(words[0], ("",))[0] == "duration" and len(words) <= 3:
        words = words[:1]  # the rest is its unit
    words[1:-1] = [word for word in words[1:-1] if word not in _LINKS]
    return _RANKS.get("".join(words))


def header_role(header: object) -> str | None:
    """Return the role that a header names, such as "station" or "lat"."""
    return (rank_header(str(header)) or (None,))[0]


def factor_and_units(units: str) -> tuple[float, str] | None:
    """Split "0.1 mm", "1/10 mm", "tenths of mm" or "10s deg" into a factor and a unit."""
    match = re.fullmatch(rf"(?i)({FACTOR})(.+)", units.strip())
    if not match or not (
        is_unit(match[2]) or re.match(r"(?i)(c|h|hours?|oktas)$|mil|inch", match[2])
    ):
        return None
    word = match[1].strip().lower().replace(",", ".")
    if word.startswith("10"):
        return 10, match[2]
    if word[0].isdigit():
        return 1 / float(word[2:]) if "/" in word else float(word), match[2]
    return 0.01 if word.startswith("hundredth") else 0.1, match[2]


def is_quantity(header: str) -> bool:
    """Tell whether a header names something that is measured."""
    return _takes_units(header) or bool(_MORE_QUANTITIES.search(simplify(header)))


def is_aside(header: str) -> bool:
    """Tell whether a header names flags, codes or ranks, which describe the values beside them."""
    return bool(_ASIDES.search(simplify(header)))


def _takes_units(name: str) -> bool:
    """Tell whether a name is that of a quantity, after which brackets can only hold units."""
    return bool(_QUANTITIES.search(simplify(name)))
