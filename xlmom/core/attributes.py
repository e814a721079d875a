"""Attributes of sites, such as elevation or mean rainfall."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.sites import horizontal_coords, unwrap_longitudes
from xlmom.core.types import Array
from xlmom.core.units import conversion

#: Names, or names with the difference that counts as one unit of distance.
Attributes: TypeAlias = str | Sequence[str] | Mapping[str, float]


class Attribute(NamedTuple):
    """A property of the sites, or its logarithm."""

    name: str
    logarithmic: bool = False

    @classmethod
    def named(cls, text: str) -> "Attribute":
        """Read a name, in which ``"log(area)"`` stands for the logarithm of ``area``."""
        log = re.fullmatch(r"log\((.+)\)", str(text))
        return cls(log[1], True) if log else cls(text)

    def of(self, values: xr.Variable) -> xr.Variable:
        """Give the attribute for the values of its variable, with NaN where it has none."""
        if not self.logarithmic:
            return values.where(np.isfinite(values))
        return np.log(values.where(np.isfinite(values) & (values > 0)))


def site_attributes(data: Data, names: Attributes, like: Data | None = None) -> Variables:
    """Read numeric coordinates or variables, in the units that they have in ``like``."""
    variables = _variable_names(data)
    columns = {}
    for text in [names] if isinstance(names, str) else names:
        attribute = Attribute(text) if text in variables else Attribute.named(text)
        name = attribute.name
        if name not in variables or data[name].dtype.kind not in "iufb":
            raise InputError(
                f"The data have no numeric attribute {name!r}. They have: {quote(variables)}."
            )
        values = xr.Variable(data[name].dims, data[name].to_numpy().astype(float))
        if like is not None and (convert := conversion(_units(data, name), _units(like, name))):
            values = convert(values)
        if _is_longitude(data, name):
            network = like if like is not None and _is_longitude(like, name) else data
            values = _near_network(values, network[name].to_numpy().astype(float))
        columns[text] = attribute.of(values)
    if not columns:
        raise InputError("attributes is empty. Name at least one coordinate or variable.")
    return columns


def scaled_attributes(data: Data, attributes: Attributes, like: Data | None = None) -> Variables:
    """Divide each attribute by its scale, by default its standard deviation in ``like``."""
    scales = _scales(data if like is None else like, attributes)
    columns = site_attributes(data, attributes, like)
    return {name: column / scales[name] for name, column in columns.items()}


def _scales(data: Data, attributes: Attributes) -> dict[str, float]:
    scales = {}
    for name, values in site_attributes(data, attributes).items():
        scale = attributes[name] if isinstance(attributes, Mapping) else float(values.std()) or 1
        if not scale > 0:
            raise InputError(f"The scale of the attribute {name!r} must be positive, not {scale}.")
        scales[name] = scale
    return scales


def _is_longitude(data: Data, name: str) -> bool:
    return any(p.kind == "geographic" and p.x.name == name for p in horizontal_coords(data))


def _near_network(lon: xr.Variable, network: Array) -> xr.Variable:
    """Return longitudes that do not jump within a network across the date line or 0°."""
    longitudes = unwrap_longitudes(network[np.isfinite(network)])
    if (
        len(longitudes) == 0 or np.ptp(longitudes) > 180
    ):  # round the Earth, any seam is as bad as another
        return lon
    return lon - 360 * np.round((lon - longitudes.mean()) / 360)


def _units(data: Data, name: str) -> object:
    return data[name].attrs.get("units") if name in _variable_names(data) else None


def _variable_names(data: Data) -> list[Hashable]:
    return list(data.variables if isinstance(data, xr.Dataset) else data.coords)
