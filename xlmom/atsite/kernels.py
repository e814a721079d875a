"""The fit of one family to each cell's own L-moments."""

import numpy as np

from xlmom._types import Cells
from xlmom.distributions.family import Family
from xlmom.fitted.kernels import bound_caveats, fit_family
from xlmom.fitted.layout import AT_SITE
from xlmom.moments.kernels import faults_of_row


def fit_by_lmoments(row: Cells, family: Family, extreme: int) -> Cells:
    faults = faults_of_row(row, needed=len(family.parameters))
    fit = fit_family(family, {**row, "l2": np.where(faults, np.nan, row["l2"])}, extreme)
    for name, value in {"family": family.code, "extreme": extreme, "scaling": AT_SITE}.items():
        fit[name] = np.full(len(faults), value, np.int8)
    fit["status"] = np.where(faults, faults, fit["status"] | bound_caveats(fit, row))
    return fit
