"""``xlmom map``."""

import re
from argparse import Namespace

import xarray as xr
from matplotlib import pyplot

from xlmom.cli import console
from xlmom.core.choose import only_array, quote
from xlmom.core.errors import InputError, option
from xlmom.core.units import convert_units
from xlmom.io.writers.atomic import staging_folder
from xlmom.language import say, speaking
from xlmom.plots import gis
from xlmom.samples.caveats import warn_of_status
from xlmom.study import inputs

_PICTURES = (".png", ".pdf", ".svg")
# Of temperatures, variables with these names are differences, which convert without an offset.
_DIFFERENCE = re.compile(r"rmse|error|residual|bias|difference|scale|excess|^l[2-5]$|^shift_")
_BOUNDS = ("lower", "upper", "rmse")


def run(arguments: Namespace) -> None:
    """Draw or export a saved fit or result."""
    kind = arguments.out.suffix.lower()
    if kind not in _PICTURES + gis.ENDINGS:
        raise InputError(
            f"{option('out')} must end in one of {quote(_PICTURES + gis.ENDINGS)}.", "out"
        )
    if kind not in gis.GEOPACKAGE:  # its other layers are kept
        inputs.spare_inputs(arguments, [arguments.out])
    with console.use_scheduler(arguments.scheduler), speaking(arguments.language):
        data = inputs.open_data(arguments)
        field = inputs.describe(
            _field(data, inputs.variable_name(data, arguments), arguments), arguments
        ).compute()
        is_change = "change" in str(field.attrs.get("long_name"))
        field = convert_units(
            field, arguments.to_units, is_change or bool(_DIFFERENCE.search(str(field.name)))
        )
        warn_of_status(field["status"].variable if "status" in field.coords else None)
        if kind in _PICTURES:
            _draw(field, data, arguments)
        else:
            _export(field, data, arguments, is_change)
    console.show(f"Wrote {arguments.out}")


def _draw(field: xr.DataArray, data: xr.Dataset, arguments: Namespace) -> None:
    names = "clip method radius_km cmap style scale center robust title"
    options = {name: getattr(arguments, name) for name in names.split()}
    if "significant" in data and field.name == "estimate":
        options["hatch"] = _field(data, "significant", arguments) == 0
        options["hatch_label"] = say("not significant")
    col = arguments.panels or ("return_period" if field.sizes.get("return_period", 1) > 1 else None)
    axes = field.lmom.plot.isolines(col=col, levels=arguments.levels or 10, **options)
    figure = axes[0].figure if col else axes.figure
    with staging_folder(arguments.out.parent) as scratch:
        figure.savefig(scratch / arguments.out.name, dpi=200)
    pyplot.close(figure)


def _export(field: xr.DataArray, data: xr.Dataset, arguments: Namespace, is_change: bool) -> None:
    fields = field.to_dataset().assign_attrs({k: v for k, v in data.attrs.items() if k == "level"})
    for name in _BOUNDS if field.name == "estimate" and arguments.var is None else ():
        if name in data:
            companion = _field(data, name, arguments).assign_attrs(
                {"units": arguments.units} if arguments.units else {}
            )
            fields[name] = convert_units(
                companion, arguments.to_units, is_change or name == "rmse"
            ).variable
    options = {name: getattr(arguments, name) for name in ("clip", "radius_km", "layers")}
    chosen = fields if len(fields) > 1 else field
    chosen.lmom.export(
        arguments.out,
        levels=arguments.levels or 10,
        method=arguments.method or "kriging",
        **options,
    )


def _field(data: xr.Dataset, var: str | None, arguments: Namespace) -> xr.DataArray:
    if "family" in data and var is None:
        return data.lmom.return_level(arguments.return_period or 50)
    name = var or ("estimate" if "estimate" in data else None)
    field = data["status"] if name == "status" and name in data.coords else only_array(data, name)
    if "return_period" not in field.dims:
        return field
    saved = field["return_period"].to_numpy().tolist()
    if not set(arguments.return_period or saved) <= set(saved):
        raise InputError(
            f"The file has the return periods {quote(saved)}. For others, map the fit."
        )
    return field.sel(return_period=arguments.return_period or saved)
