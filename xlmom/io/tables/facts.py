"""What stands above a table's header: the station's code, name and place, units, codes for gaps."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from xlmom.core.errors import InputError
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.units import conversion
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.declared import Layout
from xlmom.io.tables.sites import Attributes, read_attributes
from xlmom.io.tables.table import Table, make_table, normalise_lines
from xlmom.language import term

_PLACES = ("lat", "lon", "x", "y", "elevation", "area")
_PAIR = re.compile(r"[\s#/*]*([^\W\d][^:=;,|\t]{0,40}?)\s*([:=;,|\t])[\s:;,|]*(.*?)[\s;,|]*")
_NEXT_PAIR = re.compile(r"(?<=[^\s:=#])(?:\s{2,}|[;,] +| +[;,])(?=[^\W\d][\w ]*:\s)")
_ANGLE = r"(?i)\b{}\b[ :=]*([-+]?\d+[.,]\d+(?: ?°? ?[NSEW]\b)?)"
_IN_A_SENTENCE = {"lat": _ANGLE.format("lat(?:itude)?"), "lon": _ANGLE.format("lon(?:gitude)?")}
_HEIGHT = re.compile(
    r"(?i)((anemometer|sensor|instrument|measurement|mast) )?(height|altura)( ?[(\[].*)?"
)
_GAP = re.compile(
    r"(?i)\b(?:missing|no.?data|gaps?|fehl(?:wert|kenn)|manquant|lacune|ontbre|falha|faltante|"
    r"ausente|fill.?value)(?!.*\b(?:days|years|count|number)\b).*?"
    r"(?<![\w.,-])(-\d{1,7}(?:[.,]\d+)?|(?:9{2,}|8{3,}|7{3,})(?:[.,][0789]+)?)(?![\w%-]|\.\d| %)"
)
_UNITS_IN_WORDS = re.compile(
    rf"(?i)(?:[(\[](?:in )?|\b(?:in|en|em) \(?)({vocabulary.FACTOR})?"
    r"((?:degrees?|graden|grad) (?:celsius|c)\b|[^\s()\[\],;]+)"
)
_MORE_UNITS = re.compile(r"(?i)(degrees?|graden|grad) c\w*|(?-i:C)|hours?|oktas|millimet\w+|inches")


@dataclass(frozen=True)
class Facts:
    """What the lines above a table's header state."""

    code: str | None = None
    name: str | None = None
    #: The texts, under headers such as "area (km2)".
    places: dict[str, str] = field(default_factory=dict)
    long_name: str | None = None
    units: str | None = None
    gaps: Sequence[str] = ()

    @property
    def describe_one_station(self) -> bool:
        """Whether the table is that of one station. Many may share the height of their masts."""
        return bool(self.code) or any(not header.startswith("height") for header in self.places)


def read_facts(table: Table, layout: Layout) -> Facts:
    """Read the facts above the header, by general rules and by the layout's patterns."""
    statements: dict[str, dict[str, str]] = {}
    for role, key, value in _find_pairs(table):
        statements.setdefault(role, {}).setdefault(key, value)
        if statements[role][key] != value:  # a list of several stations
            statements[role][key] = ""
    labels = sorted(
        statements.get("station", {}).items(),
        key=lambda pair: vocabulary.rank_header(pair[0]) or (),
    )
    codes = [value for _, value in labels if re.fullmatch(r"[\w.-]*\d[\w.-]*", value)]
    names = [value for _, value in labels if value and not re.fullmatch(r"[\w.-]*\d[\w.-]*", value)]
    facts = {"code": "".join(codes[:1]), "name": "".join(names[:1])}
    stated = next(iter(statements.get("units", {}).values()), "")
    facts["units"] = re.sub(r"^\[(.*)\]$", r"\1", stated)
    above = "\n".join(table.above)
    for role in (*_PLACES, "height"):
        if role in statements:
            facts.update([_split_place(role, *next(iter(statements[role].items())))])
        elif role in _IN_A_SENTENCE and len(angles := re.findall(_IN_A_SENTENCE[role], above)) == 1:
            facts[role] = angles[0]
    for fact, pattern in layout.facts.items():
        for text in table.source, normalise_lines(table.above):
            if match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
                facts[fact] = match[match.lastindex or 0].strip(" ,").replace(",", ", ")
    code, name, long_name, units = (
        facts.pop(key, "") or None for key in ("code", "name", "long_name", "units")
    )
    places = {header: text for header, text in facts.items() if text}
    return Facts(code, name, places, long_name, units, _GAP.findall(above))


def parse_places(facts: Facts, station: str, table: Table, options: Options) -> Attributes:
    """Turn the facts of one station into its attributes."""
    attributes: Attributes = {}
    texts = facts.places | ({"name": facts.name} if facts.name and facts.name != station else {})
    for header, text in texts.items():
        role, _, units = header.rstrip(")").partition(" (")
        row = replace(make_table(table.source, [header], [[text]], [1]), delimiter=table.delimiter)
        quiet, spare = replace(options, notes=None), [0] * (role not in _PLACES)
        try:
            attributes |= read_attributes(row, {role: 0}, spare, [station], np.zeros(1, int), quiet)
        except InputError:
            options.say(
                "{source}: left out the {role} above the header, {text!r}.",
                role=term(role),
                text=text[:40],
            )
            continue
        if units and role in ("elevation", "area"):  # so that files in other units join
            usual = SITE_ATTRS[role]["units"]
            if converted := conversion(units.replace("²", "2"), usual):
                attributes[role] = attributes[role][0] * converted.scale, SITE_ATTRS[role]
    return {name: attribute for name, attribute in attributes.items() if attribute[0].notna().all()}


def list_places(table: Table, layout: Layout) -> Attributes:
    """Read the places of several stations, which the layout lists above the header."""
    lines = re.finditer(layout.places, normalise_lines(table.above), re.MULTILINE)
    places = pd.DataFrame({line["station"]: line.groupdict() for line in lines}).T
    return {
        name: (places[name].astype(float if name in _PLACES else object), SITE_ATTRS.get(name, {}))
        for name in map(str, places)
        if name != "station"
    }


def find_legend_units(table: Table, header: str) -> str | None:
    """Find a column's units in a line such as "RR : precipitation in 0.1 mm", or "RR,rain,mm"."""
    for line in [line.replace('"', "") for line in table.above if header.lower() in line.lower()]:
        if match := re.match(
            rf"[\s#/*\d-]*{re.escape(header)}(?:\s*[:=]|\s\s|\s+-\s|\t)(.*)", line
        ):
            for factor, unit in _UNITS_IN_WORDS.findall(html.unescape(match[1])):
                unit = unit.rstrip(".")
                if vocabulary.is_unit(unit) or _MORE_UNITS.fullmatch(unit):
                    is_celsius = re.fullmatch(r"(?i)(\w+ |°)?c(elsius)?", unit)
                    return factor + ("degC" if is_celsius else unit)
        cells = normalise_lines([line]).rstrip(",").removeprefix("long_name,").split(",")
        if cells[0].lower() == header.lower() and len(cells) > 2 and vocabulary.is_unit(cells[-1]):
            return cells[-1]
    return None


def _find_pairs(table: Table) -> Iterator[tuple[str, str, str]]:
    """Yield the role, the key and the value of each line such as "Latitude: -25.4"."""
    lines = list(table.above)
    while lines:
        line = lines.pop(0)
        if pairs := _pop_small_table(line, lines, table.delimiter):
            yield from pairs
            continue
        for part in _NEXT_PAIR.split(line.replace('"', "")[:300]):
            if (pair := _PAIR.fullmatch(part)) and (role := _fact_role(pair[1])):
                several = pair[2] not in ":=" and table.delimiter.strip(" ") in [*pair[3]]
                if not several and not re.search(r"(?i)\blat(itude)?\b", pair[3]):
                    yield role, pair[1], " ".join(pair[3].split())


def _fact_role(key: str) -> str | None:
    """Return the role of a fact. A height has one only here, as a column may hold waves."""
    return "height" if _HEIGHT.fullmatch(key.strip()) else vocabulary.header_role(key)


def _pop_small_table(header: str, lines: list[str], delimiter: str) -> list[tuple[str, str, str]]:
    """Take the rows under a header of several facts from ``lines``, as roles, keys and values."""

    def split(line: str) -> list[str]:
        return [cell.strip('" ') for cell in line.rstrip(delimiter).split(delimiter)]

    keys = split(header)
    roles = {i: role for i, key in enumerate(keys) if (role := _fact_role(key))}
    if len(roles) < 2 or delimiter == " " or re.search(r"[:=]|(^|\W)\d", header):
        return []
    rows = []
    while lines and len(split(lines[0])) == len(keys):
        rows.append(split(lines.pop(0)))
    if rows and re.match(r"\d+[-/. ]\w+[-/. ]\d", rows[0][0]):  # a moved station's periods
        rows = sorted(rows, key=lambda row: re.findall(r"\d{4}", row[0]))[-1:]
    return [(role, keys[i], row[i]) for row in rows for i, role in roles.items()]


def _split_place(role: str, key: str, value: str) -> tuple[str, str]:
    """Return a header with the units that the key or the value gives, and the bare value."""
    hint = "".join(re.findall(r"[(\[]\s*([^\s()\[\]]+)", key)[:1])
    if role in ("lat", "lon"):
        side = re.fullmatch(r"(?i)°?(?:([SWO])|(s)outh|(s)ul|(w)est|(o)este)", hint)
        return role, value + (
            side[side.lastindex or 0] if side and not value[-1:].isalpha() else ""
        )
    if match := re.fullmatch(r"([-+]?[\d.,]+) ?([^\W\d]\S*).*", value):
        value, hint = match.groups()
    is_known = vocabulary.is_unit(hint) or hint.lower() in ("feet", "sq", "square", "acres")
    if hint.lower() in ("sq", "square"):
        hint = "mi2" if re.search(r"(?i)\bmi", f"{key} {match[0] if match else ''}") else "km2"
    return f"{role} ({hint})" if is_known else role, value
