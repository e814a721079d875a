"""``xlmom demo``, ``regional`` and ``fit``: from a file to a report."""

import logging
import re
from argparse import Namespace
from pathlib import Path

import xarray as xr

from xlmom import datasets
from xlmom.cli import console, shell, stages
from xlmom.cli.features import features_of
from xlmom.cli.features.base import Feature
from xlmom.core.choose import whole_number
from xlmom.core.metadata import Attrs
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.io.writers.study_folder import protect_user_files, staged_study
from xlmom.language import speaking
from xlmom.report import files, front, tables
from xlmom.report.blocks import Picture
from xlmom.report.study import Report, Request, report_of

REPORT, WORKBOOK, TABLE = "report.html", "tables.xlsx", "return_levels.csv"
FIT, LEVELS = "fit.nc", "return_levels.nc"
_ALWAYS_WRITTEN = (REPORT, WORKBOOK, TABLE, FIT, LEVELS)


def run(arguments: Namespace) -> None:
    a, features = arguments, features_of(arguments)
    folder = a.out or Path("demo" if a.command == "demo" else "results")
    for count in "nsim", "seed":  # before the data are read
        whole_number(getattr(a, count), count, 0)
    shell.spare_inputs(a, (folder / name for name in _ALWAYS_WRITTEN))
    protect_user_files(folder, _ALWAYS_WRITTEN)
    clip = a.clip or ("Paraná" if a.command == "demo" else None)
    request = Request(a.return_period, a.level, a.seed, a.nsim, a.language, a.title, clip)
    with shell.scheduled(getattr(a, "scheduler", None)), speaking(a.language):
        shell.step("reading")
        with shell.overheard() as cautions:
            sample, about = _sample(a, features)
            shell.step("fitting")
            fit = _fitted(sample, a, features)
            shown = stages.ordinary(fit, features)
        shell.step("simulating bounds")
        name = str(sample.name or "value")
        report = report_of(sample.to_dataset(name=name).assign_attrs(about), shown, request, name)
        report.extras.update(command=a.line, cautions=cautions)
        for feature in features:
            feature.extend(report)
        shell.step("writing")
        written = _write(report, fit, features, folder, a)
        if a.format == "csv":
            shell.show_csv(report.joined(tables.levels))
        else:
            shell.show(*console.summary(report), "", console.wrote(written, folder))


def _fitted(sample: xr.DataArray, a: Namespace, features: list[Feature]) -> xr.Dataset:
    if a.command == "demo":
        return sample.lmom.regional_fit("region", nsim=a.nsim, seed=a.seed)
    return stages.fitted(sample, features)


def _sample(a: Namespace, features: list[Feature]) -> tuple[xr.DataArray, Attrs]:
    """The extremes in memory, and the attributes of their file."""
    if a.command == "demo":
        gusts = datasets.parana_gusts()
        return gusts["gust"], gusts.attrs
    data = shell.opened(a)
    series = shell.series_in(data, a)
    for feature in features:
        series = feature.series(series, data)
    return stages.sample_of(series, features), data.attrs


def _write(
    report: Report, fit: xr.Dataset, features: list[Feature], folder: Path, a: Namespace
) -> list[str]:
    study, log = report.lead, logging.getLogger("xlmom")
    name = re.sub(r"\W+", "_", str(study.sample.name))
    picture = f"{name}_{study.mapped_period:g}_years.png"
    with staged_study(folder, shell.input_files(a)) as scratch:
        for file in REPORT, WORKBOOK, TABLE:
            files.write(report, scratch / file)
        write_netcdf(fit, scratch / FIT)
        write_netcdf(report.levels, scratch / LEVELS)
        if isinstance(drawn := front.main_map(report), Picture):
            (scratch / picture).write_bytes(drawn.png)
        elif not study.is_one_site:
            log.warning(drawn.text)
        for feature in features:
            feature.write(report, scratch)
        names = sorted(path.name for path in scratch.iterdir())
        shell.spare_inputs(a, (folder / name for name in names))  # the features' files too
        return names
