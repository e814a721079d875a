"""Models with and without a trend side by side. The result is a fit that needs ``at``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, filled_like
from xlmom.core.errors import InputError
from xlmom.core.metadata import described_as
from xlmom.models.atsite.compare import Chosen, Models, models_named, with_table
from xlmom.models.atsite.model import AtSite
from xlmom.models.layout import RECIPE
from xlmom.models.trends.holding import SERIES
from xlmom.models.trends.model import Trended
from xlmom.models.trends.trend import Trend
from xlmom.models.varying import as_ordinary, as_varying
from xlmom.samples.covariates import Covariates, kept
from xlmom.samples.sample import Sample

_OF_BLOCKS = ("gum/ml", "gev/ml", "gum/ml/shift", "gev/ml/shift")
_OF_PEAKS = ("gpa/ml", "gpa/ml/scale", "gpa/ml/frequency", "gpa/ml/scale+frequency")


def compare_trends(
    sample: Sample,
    covariates: Covariates,
    named: Models,
    by: str | None,
    nsim: int,
    seed: int,
    alpha: float,
    zeros: bool,
) -> xr.Dataset:
    sample = replace(sample, covariates=kept(covariates, sample))
    models = _named(named or (_OF_PEAKS if sample.peaks else _OF_BLOCKS), sample, zeros)
    sample = next(iter(models.values())).base.transformed(sample)
    bases = {label: m.base for label, m in models.items() if isinstance(m.base, AtSite)}
    choice = Chosen(bases, by or "aic", nsim, seed, alpha)
    fits = [as_ordinary(model.fit(sample)) for model in models.values()]
    rows = [
        choice.tested(model.moved(sample, fit), bases[label], fit, len(model.trend.names))
        for (label, model), fit in zip(models.items(), fits, strict=True)
    ]
    table, chosen = choice.decided(rows)
    return as_varying(with_table(_picked(fits, chosen), choice, fits, table, chosen))


def _named(
    named: str | Sequence[str | Sequence[str]], sample: Sample, zeros: bool
) -> dict[str, Trended]:
    found = {}
    for given in [named] if isinstance(named, str) else named:
        parts = given.split("/") if isinstance(given, str) else list(given)
        if len(parts) > 3 or not all(isinstance(part, str) for part in parts):
            raise InputError(f"Cannot compare {given!r}. Write it as 'gev/ml/shift'.", "models")
        ((label, base),) = models_named([parts[:2]]).items()
        base = replace(base, zeros=zeros)
        model = Trended.of(base, parts[2], sample) if parts[2:] else Trended(base, Trend())
        found["/".join([label, *parts[2:]])] = model
    if not any(model.trend.coefficients for model in found.values()):
        raise InputError("None of these models has a trend. Add one, as 'gev/ml/shift'.", "models")
    return found


def _picked(fits: list[xr.Dataset], chosen: xr.Variable) -> xr.Dataset:
    """As if joined from the fits: NaN where a site's model lacks a variable."""
    variables: Variables = {}
    for number, fit in enumerate(fits):
        for name, own in ((str(name), own) for name, own in fit.data_vars.variables.items()):
            if name.startswith((SERIES, "least_", "greatest_")) or _is_shared(name):
                variables.setdefault(name, own)
                continue
            everywhere = all(name in other for other in fits)
            if name not in variables:
                variables[name] = own if everywhere else filled_like(own, np.nan, float)
            variables[name] = described_as(variables[name].where(chosen != number, own), own.attrs)
    for name in ("param_location", "param_scale", "param_shape"):
        variables[name] = described_as(variables[name].where(chosen >= 0), variables[name].attrs)
    coords = {name: own for fit in fits for name, own in fit.coords.variables.items()}
    return xr.Dataset(variables, coords, fits[0].attrs)


def _is_shared(name: str) -> bool:
    """These stay constants, so that `at` need not compute a lazy choice."""
    return name in (f"{RECIPE}kind", f"{RECIPE}stationary", "extreme", "scaling")
