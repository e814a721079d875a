"""The ``.lmom.plot`` accessor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from xlmom.labelled.choose import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PlotAccessor:
    """Figures of a result. Each call takes ``ax=`` and returns the axes."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def isolines(
        self,
        *,
        levels: int | Sequence[float] = 10,
        cmap: str = "YlGnBu",
        ax: Axes | None = None,
        var: str | None = None,
    ) -> Axes:
        """Map one value a site as filled bands and labelled lines. It needs no network.

        Between stations the values are linear over triangles, so they never overshoot, and nothing
        is drawn outside the network. Latitudes and longitudes get coasts and borders.

        Parameters
        ----------
        levels : int or list of float
            About how many bands to draw, or the values of the lines.
        cmap : str
            A matplotlib colour map.
        ax : Axes, optional
            Where to draw. For latitudes and longitudes, plain axes are replaced by map axes.
        var : str, optional
            The variable of a Dataset that has several.
        """
        from xlmom.plots.isolines import isolines

        return isolines(self._data, levels, cmap, ax, var)
