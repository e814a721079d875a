"""Where a study goes and in which language, and what it takes to repeat it."""

import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from xlmom.core.version import __version__
from xlmom.language import LANGUAGES, say
from xlmom.study import tables
from xlmom.study.blocks import Block, Facts
from xlmom.study.flags import FORMAT, Flag, Flags
from xlmom.study.study import STUDY_FILE
from xlmom.study.topic import Topic
from xlmom.uncertainty.interval import Method

_LIBRARIES = ("xarray", "numpy", "scipy", "numba", "pandas", "dask", "matplotlib", "cartopy")


class Settings(Topic):
    heading = "Settings and versions"
    commands = (*Topic.commands, "flows")
    flags = Flags(
        "results",
        [
            Flag(
                "--out",
                "the folder to write to (results, or demo). For flows, also one .html, "
                ".xlsx or .csv (nothing)",
                type=Path,
                metavar="DIR",
            ),
            Flag("--language", "of the report and tables (en)", choices=LANGUAGES, default="en"),
            Flag("--title", "of the report"),
            FORMAT,
        ],
    )
    #: A command's ``line``, the text of its ``study_file``, the study file that it ``repeats``, and
    #: what ``differs`` from the study in that file.
    keywords = ("line", "study_file", "repeats", "differs")

    def warnings(self) -> list[str]:
        return self.options.differs or []

    def body(self) -> Iterator[Block]:
        yield Facts(list(self._pairs()))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Settings and versions"): tables.of_facts(self._pairs())}

    def file_names(self) -> list[str]:
        return [STUDY_FILE] if self.options.study_file else []

    def write_files(self, folder: Path) -> None:
        if self.options.study_file:
            (folder / STUDY_FILE).write_text(self.options.study_file, encoding="utf-8")

    def _pairs(self) -> Iterator[tuple[str, str]]:
        options, made = self.options, self.study.fit.attrs
        if options.line:
            yield say("Command"), options.line
        if made.get("nsim"):
            yield say("Tests of fit"), _simulations(made["nsim"], made.get("seed", 0))
        method = self.study.levels.attrs.get("method", "")
        if Method.TABLES in method or Method.SIMULATION in method:
            yield say("Bounds"), _simulations(options.nsim, options.seed)
        yield _versions()


def _versions() -> tuple[str, str]:
    versions = {"xlmom": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    return say("Versions"), ", ".join(f"{name} {release}" for name, release in versions.items())


def _simulations(nsim: int, seed: int) -> str:
    return say("At least {count} simulations, seed {seed}", count=nsim, seed=seed)
