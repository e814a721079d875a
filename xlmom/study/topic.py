"""What a topic can do for a study: declare options, compute, and fill its part of the report."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd
import xarray as xr

from xlmom.core.choose import Data
from xlmom.study.blocks import Block, Picture, Text
from xlmom.study.case import Case
from xlmom.study.flags import Flags, Options

if TYPE_CHECKING:
    from xlmom.study.study import Study

SomeTopic = TypeVar("SomeTopic", bound="Topic")


class Topic:
    """One subject of a study. Every method does nothing by default.

    A command passes its data through the stages of all topics, from `prepare_series` to
    `design_fit`. Python's ``report`` brings its own sample and fit, and skips them. Then each topic
    that `applies` adds to the report.
    """

    #: Of its section, in English.
    heading: ClassVar[str] = ""
    flags: ClassVar[Flags | None] = None
    #: The options that only Python's ``report`` takes. They are None unless given.
    keywords: ClassVar[tuple[str, ...]] = ()
    #: The commands in which it takes part.
    commands: ClassVar[tuple[str, ...]] = ("fit", "regional", "atlas", "demo")

    #: Set once the data are fitted.
    study: "Study"

    def __init__(self, options: Options, peers: Sequence["Topic"]) -> None:
        self.options = options
        #: All topics of the study, this one among them.
        self.peers = peers

    @property
    def lead(self) -> Case:
        """The case that figures show."""
        return self.study.lead

    def peer(self, kind: "type[SomeTopic]") -> "SomeTopic":
        """Give the topic of this kind, which this one cannot do without."""
        return next(topic for topic in self.peers if isinstance(topic, kind))

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """Change the chosen variable of the ``data``, before extremes are taken."""
        return series

    def take_sample(self, series: xr.DataArray) -> xr.DataArray | None:
        """Take the values to fit. The last topic that gives any decides."""
        return None

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        """Change the sample, which is now in memory."""
        return sample

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        """Give arguments of ``fit`` or ``regional_fit``. Those of later topics win."""
        return {}

    def design_fit(self, fit: xr.Dataset) -> xr.Dataset:
        """Choose the climate or durations to report. ``fit.nc`` holds the fit before this."""
        return fit

    def applies(self) -> bool:
        """Tell whether the topic has anything to report."""
        return True

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        """The picture for the first page. The last topic that has one decides."""
        return None

    def answer(self) -> Iterable[Block]:
        """Give a few lines for the first page and the console, under the design values."""
        return ()

    def warnings(self) -> Iterable[str]:
        """Give warnings. One that puts a number in doubt says what to do about it."""
        return ()

    def further_cases(self) -> dict[str, Case]:
        """Give more rows for the table of a place on the map, by name."""
        return {}

    def facts(self) -> Iterable[tuple[str, str]]:
        """Give rows of "What was analysed": a subject, and a sentence."""
        return ()

    def body(self) -> Iterable[Block]:
        """Give what stands under the heading."""
        return ()

    def sheets(self) -> dict[str, pd.DataFrame]:
        """Give sheets for the workbook, by name."""
        return {}

    def file_names(self) -> Iterable[str]:
        """Name the files that are sure to be written, so that a clash shows before any work."""
        return ()

    def write_files(self, folder: Path) -> None:
        """Write more files. They appear together with the study's others, or not at all."""


class MainTopic(Topic):
    """A topic that says what kind of study this is. The first fits, and the last one reports."""

    #: Of the CSV file and of the workbook's first sheet, which both hold `table`.
    table_file: ClassVar[str]
    table_sheet: ClassVar[str]

    def fit(self, sample: xr.DataArray) -> xr.Dataset:
        """Fit the sample as the options say."""
        raise NotImplementedError

    def analyse(self, data: Data, fit: xr.Dataset, var: str | None) -> "Study":
        """Check that the fit is of these data, and compute what all topics share."""
        raise NotImplementedError

    def shows(self, topic: Topic) -> bool:
        """Tell whether the page has a topic's answer, warnings and section, or only its facts."""
        return True

    def title(self) -> str:
        """Give the title for a report whose user gave none."""
        raise NotImplementedError

    def front(self) -> Iterable[Block]:
        """Give the top of the first page."""
        raise NotImplementedError

    def console(self) -> Iterable[Block]:
        """Give the texts and tables that a command prints first."""
        raise NotImplementedError

    def table(self) -> pd.DataFrame:
        """Give the table of results."""
        raise NotImplementedError


def find_topic(topics: Iterable[Topic], kind: type[SomeTopic]) -> SomeTopic | None:
    """Find the topic of one kind."""
    return next((topic for topic in topics if isinstance(topic, kind)), None)


def main_topic(topics: Iterable[Topic]) -> MainTopic:
    """Find the first main topic."""
    return next(topic for topic in topics if isinstance(topic, MainTopic))


def take_sample(series: xr.DataArray, topics: Sequence[Topic]) -> xr.DataArray:
    """Lead a prepared series through the stages that give its sample, in memory."""
    offers = (topic.take_sample(series) for topic in reversed(topics))
    sample = next((offer for offer in offers if offer is not None), series).compute()
    for topic in topics:
        sample = topic.prepare_sample(sample)
    return sample


def fit_options(sample: xr.DataArray, topics: Iterable[Topic]) -> dict[str, Any]:
    """Gather the arguments of the fit from all topics."""
    return {name: value for topic in topics for name, value in topic.fit_options(sample).items()}


def fit_sample(sample: xr.DataArray, topics: Sequence[Topic]) -> tuple[xr.Dataset, xr.Dataset]:
    """Give the fit of a sample, and that fit at the climate and durations to report."""
    fit = design = main_topic(topics).fit(sample)
    for topic in topics:
        design = topic.design_fit(design)
    return fit, design
