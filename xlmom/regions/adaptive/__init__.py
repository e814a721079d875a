"""Adaptive pooling: the data say how much each site borrows, of what, and from how far.

Each site's statistics are split into the network's mean and the steps between means over about
1, 4, 16, ... sites (`scales`, `pyramid`). Each year's part of the error goes through the same
means, which gives the noise of each step without a model of storms. The share of a step that is
not noise is kept (`shrinkage`).

`statistics.pool_statistics` does so for any statistics, and `lmoments.pool_lmoments` for those of a
sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from xlmom.core.errors import InputError


@dataclass(frozen=True)
class Adaptive:
    """Partial pooling, with no region to draw.

    Each site's mean, spread and skewness are drawn towards those of its neighbours, of wider
    surroundings and of the whole network, as far as they differ by no more than chance explains.

    Parameters
    ----------
    attributes : str or list of str, optional
        Coordinates or variables that may explain differences between sites, such as
        ``"elevation"``. ``"log(area)"`` stands for the logarithm of ``area``. They may have gaps,
        and one that explains nothing is given no weight.

    Examples
    --------
    >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(xlmom.Adaptive("elevation"))
    >>> bool(fit.borrowed_mean.mean() < fit.borrowed_skewness.mean())
    True
    """

    attributes: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        is_list = isinstance(self.attributes, Sequence | None)
        if not is_list or not all(isinstance(name, str) for name in self.names):
            raise InputError(
                "Adaptive takes the names of attributes, as in attributes=['elevation', "
                "'log(area)'], and learns their weights itself. Attach their values to the data "
                "with .assign_coords().",
                "attributes",
            )

    @property
    def names(self) -> list[str]:
        """The attributes, each once and in order."""
        given = [self.attributes] if isinstance(self.attributes, str) else self.attributes or []
        return sorted(dict.fromkeys(given), key=str)
