"""The two ways to a study: from a command's files, and from a sample and a fit in Python."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from xlmom import datasets
from xlmom.core.choose import Data
from xlmom.core.user_files import protect_inputs
from xlmom.io.options import Options as ReaderOptions
from xlmom.study import inputs
from xlmom.study.study import REPORT, WORKBOOK, Study, check_folder, is_folder
from xlmom.study.topic import Topic, fit_sample, main_topic, take_sample
from xlmom.study.topics import PLANT_TOPICS, TOPICS, create_topics


def study_files(topics: Sequence[Topic], announce: Callable[[str], None]) -> Study:
    """Read a command's files, and lead them through all stages. ``announce`` hears of each."""
    main = main_topic(topics)
    announce("reading")
    with _record_warnings() as cautions:
        options = main.options
        data = datasets.parana_gusts() if options.command == "demo" else inputs.open_data(options)
        series = inputs.choose_series(data, options)
        for topic in topics:
            series = topic.prepare_series(series, data)
        sample = take_sample(series, topics)
        announce("fitting")
        fit, design = fit_sample(sample, topics)
    announce("simulating bounds")
    name = str(sample.name or "value")
    study = main.analyse(sample.to_dataset(name=name).assign_attrs(data.attrs), design, name)
    study.whole_fit, study.cautions = fit, cautions
    study.attach(topics)
    return study


def study_fit(data: Data, fit: xr.Dataset, var: str | None = None, **given: Any) -> Study:
    """Build the study of a sample and its fit, or of flows and their energy."""
    if isinstance(given.get("places"), str | os.PathLike):
        from xlmom.io.datasets import read_places  # loads pyarrow

        given["places"] = read_places(given["places"], ReaderOptions())
    if isinstance(given.get("places"), xr.Dataset | xr.DataArray):
        atlas = given["atlas"] if isinstance(given.get("atlas"), Mapping) else {}
        given |= {"atlas": {**atlas, "at": given["places"]}, "places": None}
    is_plant = isinstance(fit, xr.Dataset) and "firm_energy" in fit
    topics = create_topics(PLANT_TOPICS if is_plant else TOPICS, given | {"command": None})
    study = main_topic(topics).analyse(data, fit, var)
    study.attach(topics)
    return study


def write_report(data: Data, fit: xr.Dataset, path: Path, var: str | None, **given: Any) -> None:
    """Write one file of a study, or all of them into a folder."""
    if is_folder(path):
        study_fit(data, fit, var, **given).write(path)
    else:
        protect_inputs(path)
        study_fit(data, fit, var, **given).write_file(path)


def check_outputs(folder: Path, topics: Sequence[Topic]) -> None:
    """Refuse a folder that the study could not be written to, before any work is done."""
    main = main_topic(topics)
    names = [name for topic in topics for name in topic.file_names()]
    check_folder(folder, [REPORT, WORKBOOK, main.table_file, *names], main.options)


@contextmanager
def _record_warnings() -> Iterator[list[str]]:
    """List the library's warnings for the report. They are shown as well."""
    heard, show = list[str](), warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is UserWarning:
            heard.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield heard
