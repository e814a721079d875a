"""No pooling: each site is fitted to its own values."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.distributions import distribution
from xlmom.distributions.family import Family
from xlmom.models import statistics
from xlmom.models.estimators import bulletin
from xlmom.models.estimators.estimator import observed_years
from xlmom.models.layout import AT_SITE, PARAMETERS, assemble
from xlmom.models.parts import Pooling
from xlmom.models.statistics import Procedure
from xlmom.samples.historic import describe_periods
from xlmom.samples.sample import Sample

if TYPE_CHECKING:
    from xlmom.models.model import Model

#: The long name and units of what only some fits hold. None stands for the sample's units.
_OPTIONAL: dict[str, tuple[str, str | None]] = {
    "lower_bound": ("known lower bound", None),
    "censored_below": ("limit at or below which values are censored", None),
    "censored_above": ("limit at or above which values are censored", None),
    "characteristic_product": ("location over scale", "1"),
    "residual_sd": ("weighted residual standard deviation of the reduced variate", "1"),
    "log_likelihood": ("log-likelihood", "1"),
    **bulletin.RESULTS,
    **bulletin.OPTIONS,
}


@dataclass(frozen=True)
class AtSite(Pooling):
    """Fits each site on its own, by any estimator."""

    code = 1

    def fit(self, model: "Model", sample: Sample) -> xr.Dataset:
        estimator, family = model.estimator, model.family.distribution
        estimates = estimator.estimate(model.family, estimator.prepare(family, sample))
        estimates = estimator.reject_implausible(family, estimates) | sample.limits
        if estimator.takes_storms(family) and sample.peaks:
            # The result is a distribution of annual extremes.
            years = {"years": observed_years(sample)}
            estimates |= cellwise(lambda site: np.round(site["years"]), years, {"n": np.int32})
            sample = replace(sample, peaks=None, per_year=1.0, extreme=sample.peaks.sign)
        return assemble_at_site(estimates, sample, family)

    def procedure(self, model: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        estimator, family = model.estimator, model.family.distribution
        sample, of_storms = estimator.prepare(family, sample), estimator.takes_storms(family)
        # The storms behind a Gumbel are exponential.
        codes = xr.Variable((), (distribution("exp") if of_storms else family).code)
        codes = fit.variables["family"] if model.family.fallback else codes
        settings = statistics.settings_of(sample, fit, codes)
        estimates = estimator.estimate(model.family, sample)
        if estimator.method == "lmoments":
            form, summarise = statistics.LMOMENTS, partial(_lmoment_statistics, model, settings)
            observed = summarise(sample)
        else:
            form, summarise = statistics.AFFINE, partial(_parameter_statistics, model)
            observed = _parameter_statistics(model, sample, estimates)
        repeated = {name: estimates[name] for name in ("n", *PARAMETERS)}
        if of_storms:
            del repeated["n"]
        elif sample.peaks:
            repeated["per_year"] = sample.peaks.rate
        return Procedure(sample, summarise, observed, form, settings, repeated)


def assemble_at_site(estimates: Variables, sample: Sample, family: Family) -> xr.Dataset:
    """Make the fit of sites on their own, from their estimates and limits."""
    fit = assemble(estimates, sample, AT_SITE, _OPTIONAL | describe_periods(sample.limits))
    for role in ("location", "scale") if family.of_logarithms else family.logarithmic:
        fit[f"param_{role}"].attrs.pop("units", None)
    return fit


def _lmoment_statistics(model: "Model", settings: Variables, sample: Sample) -> Variables:
    family = model.family.distribution
    lmoments = model.estimator.fitted_lmoments(family, sample)
    return statistics.of_lmoments(lmoments, settings, len(family.parameters) > 3)


def _parameter_statistics(
    model: "Model", sample: Sample, estimates: Variables | None = None
) -> Variables:
    site = statistics.of_parameters(estimates or model.estimator.estimate(model.family, sample))
    if model.estimator.takes_storms(model.family.distribution) and sample.peaks:
        rate = sample.peaks.rate.where(sample.peaks.rate > 0)
        site["location"] = site["location"] - site["scale"] * np.log(rate)
    return site
