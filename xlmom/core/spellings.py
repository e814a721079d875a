"""Units as UDUNITS, agencies and spreadsheets spell them, in the words of pint."""

import re
import unicodedata

#: In small letters. pint lacks these words, or takes "kt" for a kilotonne and "C" for a coulomb.
_WORDS = {
    "(m / s)": "mps",
    "(km / hour)": "kmh kph",
    "knot": "kt kts kn nos nudos",
    "(m**3 / s)": "cms cumec cumecs",
    "(ft**3 / s)": "cfs cusec cusecs",
    "(1000 * ft**3 / s)": "kcfs",
    "hm**3": "mcm",
    "(force_pound / ft**2)": "psf",
    "hectopascal": "hpa",
    "kilopascal": "kpa",
    "1e3": "thousand",
    "1e6": "million",
    "mi**2": "sqmi",
    "km**2": "sqkm",
    "m": "masl",
    "mbar": "mb",
    "s": "seg",
    "hour": "hrs hora",
    "day": "dia",
    "month": "mon mes",
    "year": "ano anos",
    "degree": "graus grados",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
#: Tables put these in capitals too, and never mean a megametre, a siemens or a henry. In other
#: long words, such as "Mgal", an M may be the prefix mega.
_ANY_CASE = re.compile(
    r"(?i)[mcdk]?m|s|h|hr|d|l|ft|mi|in|ha|mph|min|sec|day|deg|[a-ln-z][a-z]{3,}|"
    r"m[aeio][a-z]{2,}|mbar"
)
_DEGREES = r"(?:°|\bdeg(?:rees?)?)[ _]?"
_TEMPERATURE = re.compile(
    rf"(?i:{_DEGREES}([kcf])(?:elvins?|elsius|ahrenheit)?\b|\b(kelvin|celsius|fahrenheit)s?\b)"
    r"|^([CF])$"
)
_SCALES = {"k": "kelvin", "c": "degC", "f": "degF"}
_REWRITINGS = [
    (r"(?i) of water( equivalent)?$| a\.?s\.?l\.?$", ""),
    (r"\bkN\b|(?i:\bkn(?=[ /.]m))", "kilonewton"),
    (r"(?i)\bcu(?:bic|\.)? ([a-z]+)", r"\g<1>3"),
    (r"(?i)^(tenths? of( an?)?|1/10) ", "0.1 "),
    (r"(?i)\bac(re)?[- ](ft|feet|foot)\b", "acre_foot"),
    (r"\*\*|\^", ""),
    (r"\bM[mM]3\b", "hm3"),  # a million m³, to those who store water
    (r"(?i) per ", "/"),
    (r"(?i)\bsq\.? ", "sq"),
    (r"(?i)(?<=[a-z])\s+(?=-?\d\b(?!\.))", ""),
    (r"(?i)(?<![a-z])([mdk]?m|l|ft|mi|miles|met(?:er|re)s?)(3?)(s|h|hr|d|day)(?=-1)", r"\1\2 \3"),
    (r"(?i)(?<=[a-z\d])[.·](?=[a-z])", " "),
    (r"(?i)/\s*(\d+)\s*([a-z]+)", r"/(\1 \2)"),  # "mm/3h" is no (mm / 3) h
    (r"(?<=[A-Za-z])(?<!\d[eE])(-?\d)", r"**\1"),
]
_LONGEST = 80
# pint works out arithmetic, which for a tower of powers would not end.
_ARITHMETIC = re.compile(r"\*\*-?\d\d|[\d)]\s*\*\*|[^\w\s*/().%°+-]")

_POWER_OF_TEN = re.compile(r"^[x×]? ?10(?:(?:\^|\*\*)\(?([-+]?\d+)\)?|([-+]\d+)) ?[*·x×]? ?")
# People mean two things by each of these, so none is converted.
_AMBIGUOUS = re.compile(
    r"\d(\^|\*\*)|^10[3-9]\b|^10[eE]|^\d+\.000\b|^10+'?s\b"  # a power or a thousand, or not
    r"|[a-zA-Z]\d? ?(?<!\*)\* ?\d|[a-zA-Z]\d?(?<!per) 1[\de]"  # of the unit, or of the values
    r"|\b[kM]ft\^?3|\bmgal|\b[kK][tT][ /]"  # a prefix with two readings
)
#: UDUNITS and pint agree on these words.
_PLAIN_WORD = re.compile(
    r"[mcdhk]?m|[hkM]?Pa|[kMG]?[WJ]|k?g|[lLKsdh]|min|hr|in|ft|mbar|deg[CF]|°[CF]?|"
    r"((milli|centi|kilo)?met(er|re)|second|minute|hour|day|month|year|knot|degree|mile)s?"
)


def for_pint(units: str) -> str | None:
    """Spell units as pint reads them, or give None if they are ambiguous or cannot be units."""
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹⁺⁻])(?<![⁰¹²³⁴-⁹])", "^", units.replace("º", "°"))
    text = unicodedata.normalize("NFKD", text).replace("−", "-")
    text = "".join(letter for letter in text if not unicodedata.combining(letter)).strip()
    text = _POWER_OF_TEN.sub(lambda power: f"1e{power[1] or power[2]} ", text)
    if _AMBIGUOUS.search(text):
        return None
    for pattern, replacement in _REWRITINGS:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"(?<![\w°])(?<!\d\.)[A-Za-z]+(?!\w)|(?<=\d)[A-Za-z]+(?![\w+-])", _word, text)
    text = _TEMPERATURE.sub(lambda match: _SCALES[match[match.lastindex or 0][0].lower()], text)
    return None if not 0 < len(text) <= _LONGEST or _ARITHMETIC.search(text) else text


def is_plain(units: str) -> bool:
    """Whether UDUNITS is sure to read these units as pint does."""
    # UDUNITS takes "ms-1" for a thousand a second, and "mm/3h" for a third of a mm times an hour.
    words = re.findall(r"°?[^\W\d²³]+|°", units)
    return all(map(_PLAIN_WORD.fullmatch, words)) and not re.search(
        r"/\s*\d|×|[a-z]3s|°[CF]? ", units
    )


def _word(match: re.Match[str]) -> str:
    word = match[0].lower()
    return _MEANINGS.get(word, word if _ANY_CASE.fullmatch(word) else match[0])
