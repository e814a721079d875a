"""The pieces of a page. They hold plain text, which the templates escape."""

import base64
import gc
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from xlmom.language import say, term
from xlmom.study.numbers import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

#: Longer tables are cut on the page.
MOST_ROWS = 300
_LARGE = 500_000

Drawn: TypeAlias = "Figure | Axes | NDArray[np.object_]"


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    aside: bool = False


@dataclass(frozen=True)
class Items:
    kind: ClassVar[str] = "items"
    texts: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Pairs of a topic and what holds of it."""

    kind: ClassVar[str] = "facts"
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Table:
    """A long one moves to the appendix."""

    kind: ClassVar[str] = "table"
    frame: pd.DataFrame
    caption: str = ""
    #: Columns of text that are set like numbers.
    numeric: Collection[str] = ()
    #: Whether it is printed on one page with the block after it.
    leads: bool = False

    def columns(self) -> list[tuple[str, bool]]:
        """Each header, and whether it stands over numbers."""
        return [
            (_unbroken(str(name)), column.dtype.kind in "iuf" or name in self.numeric)
            for name, column in self.frame.items()
        ]

    def rows(self) -> list[tuple[str, ...]]:
        shown = self.frame.head(MOST_ROWS)
        return list(zip(*(as_text(column) for _, column in shown.items()), strict=True))


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    png: bytes
    #: In pixels of the screen.
    width: int
    caption: str

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


Block = Text | Items | Facts | Table | Picture


def text(sentence: str, **values: object) -> Text:
    """In the report's language."""
    return Text(say(sentence, **values))


def picture(draw: Callable[[], Drawn], caption: str, dpi: int = 130) -> Picture | Text:
    """Too few sites for one figure should not cost the whole report."""
    try:
        return Picture(*_png(draw, dpi), caption)
    except ValueError as error:
        return Text(say("A figure is left out. {cause}", cause=term(str(error))), aside=True)


def _png(draw: Callable[[], Drawn], dpi: int) -> tuple[bytes, int]:
    """With its width on a screen."""
    from matplotlib import pyplot

    before, png = set(pyplot.get_fignums()), BytesIO()
    try:
        with pyplot.ioff():
            figure = figure_of(draw())
            figure.savefig(png, format="png", dpi=dpi)
        width = round(figure.get_figwidth() * 90)
        del figure
    finally:
        for own in set(pyplot.get_fignums()) - before:
            pyplot.close(own)
    if png.tell() > _LARGE:  # the closed map of a large grid holds hundreds of MB in cycles
        gc.collect()
    return png.getvalue(), width


def _unbroken(header: str) -> str:
    """Units stay on one line."""
    return re.sub(r"\(.*\)$", lambda units: units[0].replace(" ", "\u00a0"), header)


def figure_of(drawn: Drawn) -> "Figure":
    """Find the figure that holds what a call has drawn."""
    first: Any = drawn.item(0) if isinstance(drawn, np.ndarray) else drawn
    return first.figure
