"""The pieces of a page. They hold plain text, which the templates escape."""

import base64
import gc
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xlmom.core.types import Array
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
        """List each header, and whether it stands over numbers."""
        return [
            (_unbroken(str(name)), column.dtype.kind in "iuf" or name in self.numeric)
            for name, column in self.frame.items()
        ]

    def rows(self) -> list[tuple[str, ...]]:
        shown = self.frame.head(MOST_ROWS)
        return list(zip(*(as_text(column) for _, column in shown.items()), strict=True))


class View(NamedTuple):
    """Where a map lies in its picture. Each box holds its lower left and upper right corner."""

    #: In the coordinates of the map's axes.
    limits: Array
    #: As shares of the picture's width and height.
    box: Array

    def locate(self, points: Array) -> Array:
        """Turn points on the axes into shares of the picture, from its top left corner."""
        within = (points - self.limits[0]) / (self.limits[1] - self.limits[0])
        return (self.box[0] + within * (self.box[1] - self.box[0])) * [1, -1] + [0, 1]


@dataclass(frozen=True, eq=False)
class Picture:
    kind: ClassVar[str] = "picture"
    png: bytes
    #: In pixels of the screen.
    width: int
    caption: str
    #: Of a picture that has one pair of axes.
    view: View | None = None

    @property
    def source(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


@dataclass(frozen=True, eq=False)
class ClickMap:
    """A map that answers a click. Its ``content`` is what ``lookup.js`` reads."""

    kind: ClassVar[str] = "click_map"
    picture: Picture
    content: Mapping[str, Any]
    is_printed: bool = True


Block = Text | Items | Facts | Table | Picture | ClickMap


def text(sentence: str, **values: object) -> Text:
    """Make a block of a sentence, in the report's language."""
    return Text(say(sentence, **values))


def picture(draw: Callable[[], Drawn], caption: str, dpi: int = 130) -> Picture | Text:
    """Draw a figure. One that the data do not allow is left out, with the reason."""
    try:
        png, width, *view = _png(draw, dpi)
    except ValueError as error:
        return Text(say("A figure is left out. {cause}", cause=term(str(error))), aside=True)
    return Picture(png, width, caption, *view)


def _png(draw: Callable[[], Drawn], dpi: int) -> tuple[bytes, int, View | None]:
    """Give a figure as PNG, its width on a screen, and where its axes lie."""
    from matplotlib import pyplot

    before, png = set(pyplot.get_fignums()), BytesIO()
    try:
        with pyplot.ioff(), pyplot.rc_context({"savefig.dpi": dpi}):
            figure = figure_of(drawn := draw())
            figure.savefig(png, format="png", dpi=dpi, pil_kwargs={"compress_level": 4})
        width = round(figure.get_figwidth() * 90)
        view = _view_of(drawn)
        del figure, drawn
    finally:
        for opened in set(pyplot.get_fignums()) - before:
            pyplot.close(opened)
    if png.tell() > _LARGE:  # the closed map of a large grid holds hundreds of MB in cycles
        gc.collect()
    return png.getvalue(), width, view


def _view_of(drawn: Any) -> View | None:
    if not hasattr(drawn, "get_xlim"):
        return None
    limits = np.transpose([drawn.get_xlim(), drawn.get_ylim()])
    return View(limits, drawn.get_position().get_points().copy())


def _unbroken(header: str) -> str:
    """Units stay on one line."""
    return re.sub(r"\(.*\)$", lambda units: units[0].replace(" ", "\u00a0"), header)


def figure_of(drawn: Drawn) -> "Figure":
    """Find the figure that holds what a call has drawn."""
    first: Any = drawn.item(0) if isinstance(drawn, np.ndarray) else drawn
    return first.figure
