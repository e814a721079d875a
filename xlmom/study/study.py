"""The study, which Python and the commands both build, and its files."""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from warnings import catch_warnings

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.user_files import protect_inputs
from xlmom.io.writers import sheets
from xlmom.io.writers.atomic import staging_folder
from xlmom.io.writers.study_folder import protect_user_files, staged_study
from xlmom.language import say, term
from xlmom.plots.text import label_of
from xlmom.samples.spans import DURATION
from xlmom.study import inputs, page, tables
from xlmom.study.blocks import Picture, Text
from xlmom.study.case import MOST_SITES, Case, compute_levels, split_cases
from xlmom.study.flags import Options
from xlmom.study.topic import MainTopic, SomeTopic, Topic, find_topic, main_topic

REPORT, WORKBOOK, STUDY_FILE = "report.html", "tables.xlsx", "study.toml"


@dataclass(eq=False)
class Study:
    """Data and their fit, with the topics that report on them."""

    options: Options
    #: As the user gave them. Their attributes say what the file is, and what its reader did.
    data: Data
    var: str | None
    fit: xr.Dataset
    #: ``estimate`` and any ``lower``, ``upper`` and ``rmse``. A plant has no levels and no cases.
    levels: xr.Dataset = field(default_factory=xr.Dataset)
    #: One for each label of the dimensions that do not run over sites, such as durations.
    cases: list[Case] = field(default_factory=list)
    #: Those that apply, in the order of the page.
    topics: list[Topic] = field(default_factory=list)
    #: The fit before a climate or durations were chosen, if a command made it.
    whole_fit: xr.Dataset | None = None
    #: The warnings that a command met on its way to the fit.
    cautions: Sequence[str] = ()

    @classmethod
    def of_levels(cls, data: Data, fit: xr.Dataset, options: Options, var: str | None) -> "Study":
        """Compute the levels and bounds of a fit, for a study that has no topics yet."""
        return cls(options, data, var, *split_cases(data, fit, options, var))

    def attach(self, topics: Sequence[Topic]) -> None:
        """Hand the study to some topics, and keep those that apply."""
        for topic in topics:
            topic.study = self
        self.topics = [topic for topic in topics if topic.applies()]

    def topic(self, kind: type[SomeTopic]) -> SomeTopic | None:
        """Find the topic of one kind, if it applies."""
        return find_topic(self.topics, kind)

    @property
    def main(self) -> MainTopic:
        """The topic that says what kind of study this is."""
        return main_topic(reversed(self.topics))

    @property
    def shown(self) -> list[Topic]:
        """The topics that have their answer, warnings and section on the page."""
        return list(filter(self.main.shows, self.topics))

    @cached_property
    def lead(self) -> Case:
        """The case that figures show. Of durations, it is a well observed one, if it can a day."""
        if list(self.cases[0].labels) == [DURATION]:
            counts = np.array([int(case.observed.sum()) for case in self.cases])
            full = list(compress(self.cases, counts >= 0.9 * counts.max()))
            return next((case for case in full if case.name == "24 h"), full[-1])
        return self.cases[0]

    @property
    def is_listable(self) -> bool:
        """Whether the workbook has room for a row for each site."""
        return sum(int(case.has_data.sum()) for case in self.cases) <= MOST_SITES

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        """The picture of the first page: that of the last topic that has one."""
        offers = (topic.main_picture for topic in reversed(self.topics))
        return next((picture for picture in offers if picture is not None), None)

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings of the topics that are shown."""
        return list(dict.fromkeys(text for topic in self.shown for text in topic.warnings()))

    @cached_property
    def facts(self) -> list[tuple[str, str]]:
        """The rows of "What was analysed"."""
        return [fact for topic in self.topics for fact in topic.facts()]

    def levels_at(self, periods: Numbers, fit: xr.Dataset | None = None) -> xr.Dataset:
        """Compute `levels` for other periods, or for the fit in another climate."""
        fit = self.fit if fit is None else fit
        return compute_levels(self.data, fit, periods, self.options, self.var)

    def join_tables(
        self, table_of: Callable[[Case], pd.DataFrame], cases: Sequence[Case] | None = None
    ) -> pd.DataFrame:
        """Join a table of each case into one, whose rows begin with the cases' labels."""
        parts = []
        for case in self.cases if cases is None else cases:
            table = table_of(case)
            labels = {term(str(dim)): _cell(dim, label) for dim, label in case.labels.items()}
            parts.append(
                pd.concat([pd.DataFrame(labels, table.index), table], axis=1) if labels else table
            )
        if len(parts) == 1:
            return parts[0]
        # Empty tables and columns would decide the types of the joined ones.
        first, *rest = [table for table in parts if len(table)] or parts[:1]
        return pd.concat([first, *(t.dropna(axis=1, how="all") for t in rest)], ignore_index=True)

    def write_file(self, path: Path) -> None:
        """Write the page, the workbook or the table of results, as the name's ending says."""
        with staging_folder(path.parent) as scratch:
            self._write(scratch / path.name)

    def write(self, folder: Path) -> list[str]:
        """Write all files in place of those of the folder's last study, and give their names."""
        repeated = self.options.repeats
        with staged_study(folder, inputs.list_inputs(self.options), repeated) as scratch:
            if self.is_listable:
                self._write_results(scratch)
                self._write(scratch / REPORT)
            else:
                self._write_side_by_side(scratch)
            self._write(scratch / WORKBOOK)
            for topic in (topic for topic in self.topics if topic is not self.main):
                topic.write_files(scratch)
            names = sorted(path.name for path in scratch.iterdir())
            check_folder(folder, names, self.options)
        return names

    def _write_results(self, folder: Path) -> None:
        self.main.write_files(folder)
        self._write(folder / self.main.table_file)

    def _write_side_by_side(self, folder: Path) -> None:
        """Draw the page while another thread screens a large grid and writes its results."""
        # Both threads change the filters of warnings, and may restore them in the wrong order.
        with catch_warnings(), ThreadPoolExecutor(1) as helper:
            screens = helper.submit(copy_context().run, lambda: [c.screens for c in self.cases])
            results = helper.submit(copy_context().run, self._write_results, folder)
            _ = self.main_picture, screens.result()
            self._write(folder / REPORT)
            results.result()

    def _write(self, path: Path) -> None:
        if path.suffix.lower() == ".csv":
            sheets.write_csv(self.main.table(), path)
        elif path.suffix.lower() == ".xlsx":
            sheets.write_workbook(self._sheets(), path)
        else:
            path.write_text(page.page(self), encoding="utf-8")

    def _sheets(self) -> dict[str, pd.DataFrame]:
        book, texts = dict[str, pd.DataFrame](), list(self.warnings)
        if self.is_listable:
            book[say(self.main.table_sheet)] = self.main.table()
        else:
            texts.append(say("The grid has too many cells to list. See the NetCDF files."))
        book[say("Warnings")] = pd.DataFrame({say("Warnings"): pd.Series(texts, dtype=object)})
        book[say("What was analysed")] = tables.of_facts(self.facts)
        for topic in self.topics:
            book |= topic.sheets()
        return book


def is_folder(path: Path) -> bool:
    """Tell whether a path stands for a folder of results, and refuse a file of unknown format."""
    if not path.suffix or path.is_dir():
        return True
    if path.suffix.lower() not in (".html", ".htm", ".xlsx", ".csv"):
        raise InputError(f"{path.name} must end in .html, .xlsx or .csv, or be a folder.", "out")
    return False


def check_folder(folder: Path, names: Sequence[str], options: Options) -> None:
    """Refuse to write these names over an input, or over a file of the user's."""
    inputs.spare_inputs(options, (folder / name for name in names))
    for name in names if options.command is None else ():
        protect_inputs(folder / name)
    protect_user_files(folder, names)


def _cell(dim: Hashable, label: xr.DataArray) -> str:
    """Write a case's label for a column that is headed by its dimension."""
    return label_of(label).removeprefix(f"{term(str(dim))} ").replace(" degree", "°")
