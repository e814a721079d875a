"""``xlmom flows``."""

import logging
from argparse import Namespace
from pathlib import Path

import numpy as np
import xarray as xr

from xlmom.cli import console, shell
from xlmom.core.errors import InputError, option
from xlmom.core.status import Status
from xlmom.io.writers.atomic import staged
from xlmom.io.writers.study_folder import staged_study
from xlmom.language import number, say, speaking
from xlmom.report import files
from xlmom.report.plant import Plant

_IN_FOLDER = ("report.html", "tables.xlsx", "energy.csv")


def run(arguments: Namespace) -> None:
    a, paths = arguments, _paths(arguments.out)
    shell.spare_inputs(a, paths)
    with shell.scheduled(a.scheduler), speaking(a.language):
        flows = _flows(a)
        series, left = flows[next(iter(flows))], a.environmental_flow
        if left is not None and left.exceedance is not None:
            left = left.size * series.lmom.flow_duration(left.exceedance)
        elif left is not None:
            left = left.size
        names = "lower", "storage", "correlation", "model", "persistence", "errors"
        options = {name: getattr(a, name) for name in names}
        options |= {"relative": not a.capacity, "environmental_flow": left}
        found = series.lmom.firm_energy(a.capacity or a.multiples, a.head, a.efficiency, **options)
        plant = Plant.of(flows, found, None, a.title, a.line)
        if plant.plant["mean_energy"].isnull().all():
            causes = np.bitwise_or.reduce(plant.plant["status"].to_numpy(), axis=None)
            raise InputError(f"No site has a result: {Status.describe(causes)}.")
        if paths:
            folder, inputs = paths[0].parent, shell.input_files(a)
            with staged_study(folder, inputs) if folder == a.out else staged(folder) as scratch:
                for path in paths:
                    files.write(plant, scratch / path.name)
        if a.format == "csv":
            shell.show_csv(plant.table())
            return
        heading = say(
            "Energy in mean kW. Net head {head} m, efficiency {efficiency}",
            head=number(a.head),
            efficiency=number(a.efficiency),
        )
        table = plant.table().dropna(subset=say("mean") + " (kW)")
        shell.show(heading, shell.as_table(table), *console.warned(list(plant.warnings())))
        if paths:
            shell.show("", console.wrote([path.name for path in paths], paths[0].parent))


def _paths(out: Path | None) -> list[Path]:
    if out is None:
        return []
    if not out.suffix or out.is_dir():
        return [out / name for name in _IN_FOLDER]
    if out.suffix.lower() not in (".html", ".csv", ".xlsx"):
        raise InputError(
            f"{option('out')} must end in .html, .csv or .xlsx, or be a folder.", "out"
        )
    return [out]


def _flows(a: Namespace) -> xr.Dataset:
    """Gaps are filled before the selection, which would take the donors away."""
    log, later = logging.getLogger("xlmom"), a.select if a.fill else []
    data = shell.opened(a, spared=dict(later))
    flows = shell.series_in(data, a)
    if "units" not in flows.attrs:
        raise InputError(
            f"The flows have no units. Give them, as in {option('units', 'm3/s')}.", "units"
        )
    if a.fill:
        if flows.ndim == 1:
            raise InputError(f"{option('fill')} needs the flows of other gauges too.", "fill")
        flows = flows.lmom.fill_gaps(method=a.fill_method)
        for dim, labels in later:
            flows = shell.selected(flows, dim, labels)
        log.warning(f"Filled {int(flows['filled'].sum()):,} values from other gauges.")
    return flows.to_dataset(name=flows.name or "flow").assign_attrs(data.attrs)
