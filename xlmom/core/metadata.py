"""Units, names, coordinates and grid mappings, carried from inputs to results."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.status import STATUS_TYPE, Status

Attrs = dict[str, Any]

#: They describe the stored numbers. Written again beside others, they would hide or clip those.
RANGES = ("valid_range", "valid_min", "valid_max", "actual_range", "unpacked_valid_range")

SITE_ATTRS: dict[str, Attrs] = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"long_name": "elevation", "units": "m"},
    "area": {"long_name": "drainage area", "units": "km2"},
}


def flag_values(long_name: str, meanings: Mapping[int, str]) -> Attrs:
    """Give the CF attributes of a variable of int8 codes."""
    return {
        "long_name": long_name,
        "flag_values": np.array(list(meanings), dtype=np.int8),
        "flag_meanings": " ".join(meanings.values()),
    }


def status_attrs() -> Attrs:
    """Give the CF attributes of ``status``."""
    return {
        "long_name": "faults and caveats; 0 is clean",
        "flag_masks": np.array(list(Status), dtype=STATUS_TYPE),
        "flag_meanings": " ".join(Status.describe(bit) for bit in Status),
    }


def grid_mapping_of(array: xr.DataArray) -> str | None:
    """Give the name of a variable's grid mapping, wherever xarray has put it."""
    return array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))


def with_grid_mapping(data: xr.Dataset, name: Hashable) -> xr.DataArray:
    """Take one variable, with those that its ``grid_mapping`` names as coordinates."""
    words = (grid_mapping_of(data[name]) or "").replace(":", " ").split()
    return data.set_coords([word for word in words if word in data.data_vars])[name]


def describe_sample(sample: xr.DataArray) -> Attrs:
    """Give the attributes by which a table or a fit remembers what was measured."""
    name = sample.attrs.get("long_name") or sample.attrs.get("standard_name") or sample.name
    described = {
        "sample_name": None if name is None else str(name),
        "sample_units": sample.attrs.get("units"),
        "sample_grid_mapping": grid_mapping_of(sample),
        "sample_extreme": sample.attrs.get("block_extreme"),
        "sample_months": sample.attrs.get("block_months"),
    }
    return {key: value for key, value in described.items() if value is not None}


def inherit_sample_attrs(source: xr.Dataset) -> Attrs:
    """Take from a table or a fit the attributes that describe its sample."""
    return {key: value for key, value in source.attrs.items() if key.startswith("sample_")}


def record_attrs(described: Mapping[Any, Any]) -> Attrs:
    """Take the attributes that the title of a map tells of the sample behind a result."""
    keys = ("sample_extreme", "sample_months", "sample_period")
    return {key: described[key] for key in keys if key in described}


def attrs_for(described: Mapping[Any, Any], long_name: str, units: str | None = "1") -> Attrs:
    """Give the attributes of a result. ``units=None`` means those of the sample."""
    attrs = {
        "long_name": long_name,
        "units": described.get("sample_units") if units is None else units,
        "grid_mapping": described.get("sample_grid_mapping"),
    }
    return {key: value for key, value in attrs.items() if value is not None}


def coords_without(
    data: xr.Dataset | xr.DataArray, dropped: Collection[Hashable]
) -> xr.Coordinates:
    """Drop some dimensions or names from the coordinates, and any links to absent bounds."""
    coords = data.coords.to_dataset()
    gone = [n for n, c in coords.variables.items() if n in dropped or set(c.dims) & set(dropped)]
    coords = coords.drop_vars(gone).copy()
    for variable in coords.variables.values():
        for described in (variable.attrs, variable.encoding):
            if described.get("bounds") not in coords.variables:
                described.pop("bounds", None)
    return coords.coords


def with_attrs(variable: xr.Variable, attrs: Attrs) -> xr.Variable:
    """Give the same values with these attributes alone, and no encoding from a file."""
    return xr.Variable(variable.dims, variable.data, attrs)


def table_of(
    variables: Mapping[str, xr.Variable],
    descriptions: Mapping[str, tuple[str, str | None]],
    described: Mapping[Any, Any],
    coords: xr.Coordinates,
) -> xr.Dataset:
    """Make a Dataset of the described variables, with any ``status`` as a coordinate."""
    columns = {
        name: with_attrs(variables[name], attrs_for(described, *description))
        for name, description in descriptions.items()
        if name in variables
    }
    kept = {name: coords[name].variable for name in coords if name not in columns}
    if "status" in variables:
        kept["status"] = with_attrs(variables["status"].astype(STATUS_TYPE), status_attrs())
    return xr.Dataset(
        columns, kept, {k: v for k, v in described.items() if k.startswith("sample_")}
    )
