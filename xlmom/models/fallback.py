"""The families that xlmom chooses by itself, and what replaces one that ends short of a record.

A fit by L-moments can end below the greatest of its own maxima, or above the least of its minima.
That happens where the sample's tail is lighter than the true one, so the replacement is heavier.
`tests/benchmarks/fallback.py` compares the possible ones.
"""

from collections.abc import Callable, Sequence

import numpy as np

from xlmom.core.status import FAULTS, Status
from xlmom.core.types import Cells
from xlmom.samples.sample import Sample

#: The bits of a curve that holds an observed value to be impossible.
ENDS_SHORT = Status.OBSERVED_ABOVE_UPPER_BOUND | Status.OBSERVED_BELOW_LOWER_BOUND

#: What replaces each default family, in turn. The first keeps the same L-moments, and the last has
#: no end.
FALLBACKS = {"gev": ("glo", "gum"), "gpa": ("wei",)}


def default_family(sample: Sample) -> str:
    """Name the family that extreme-value theory gives for this kind of sample."""
    return "gpa" if sample.peaks else "gev"


def fit_first_that_holds(kernels: Sequence[Callable[[Cells], Cells]], cells: Cells) -> Cells:
    """Give each cell the fit of the first kernel whose ``status`` is free of `ENDS_SHORT`."""
    fit = dict(kernels[0](cells))
    for kernel in kernels[1:]:
        short = np.flatnonzero(fit["status"] & int(ENDS_SHORT))
        if len(short) == 0:
            break
        refit = kernel({name: column[short] for name, column in cells.items()})
        feasible = refit["status"] & int(FAULTS) == 0
        for name, column in refit.items():
            fit[name] = fit[name].copy()  # a fit's unused parameters share one array
            fit[name][short[feasible]] = column[feasible]
    return fit
