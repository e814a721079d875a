"""At-site fits of labelled data."""

import xarray as xr

from xlmom.atsite.kernels import fit_by_lmoments
from xlmom.distributions.family import Family
from xlmom.fitted.layout import AT_SITE, OUTPUTS, assemble
from xlmom.labelled.apply import cellwise
from xlmom.labelled.choose import one_of
from xlmom.moments.table import Sites


def fit(sites: Sites, family: Family, method: str) -> xr.Dataset:
    one_of(method, "method", ["lmoments"])
    fitted = cellwise(fit_by_lmoments, sites.columns, OUTPUTS, family=family, extreme=sites.extreme)
    return assemble(fitted | {"n": sites.columns["n"].copy()}, sites, AT_SITE)
