"""How large a neighbourhood should be, by cross-validation over the years.

A small one is noisy, and a large one mixes climates. Years are left out at all sites together, so
a storm that is to be predicted is never among the neighbours' data.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.types import Dims
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.model import Model
from xlmom.models.values import return_level
from xlmom.regions.nearest import Nearest
from xlmom.regions.neighbourhood import Neighbourhood
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window
from xlmom.samples.sample import VALUE, Sample
from xlmom.uncertainty.belonging import sample_of

_TIMES_ITS_OWN = (0.2, 0.5, 1, 1.5, 2, 3, 4)
# With fewer years, a fold leaves too few for a site to be pooled.
_FOLDS, _LEAST_YEARS = 5, 7
_LONG_NAMES = {
    "score": "mean quantile score of the years that were left out",
    "excess": "share by which the score exceeds the best",
    "excess_error": "standard error of the excess",
    "n_sites": "mean number of sites in a neighbourhood",
    "effective_sites": "mean number of independent sites that would do as well",
    "recommended": "the smallest size that is within a standard error of the best",
}


class Advice(NamedTuple):
    """The scores of one rule's sizes, over all of a study's problems together."""

    rule: Neighbourhood
    table: xr.Dataset

    @property
    def recommended(self) -> float:
        return self.table["size"][self.table["recommended"]].item()

    @property
    def is_as_good(self) -> bool:
        """Whether the rule's own size is within a standard error of the best."""
        row = self.table.sel(size=getattr(self.rule, measure_of(self.rule)), method="nearest")
        return bool(row["excess"] <= row["excess_error"])


def advice_on(sample: xr.DataArray, fit: xr.Dataset, return_period: float) -> Advice | None:
    """Compare the sizes of a fit's neighbourhood, or give None if its records are too short."""
    rule = Fit(fit).regional_part("compare_neighbourhoods").regional.neighbourhood
    if rule is None or fit["n"].max() < _LEAST_YEARS:
        return None
    table = compare_neighbourhoods(sample, fit, return_period, None, _FOLDS, together=True)
    return Advice(rule, table) if table["recommended"].any() else None


def compare_neighbourhoods(
    data: Data,
    fit: xr.Dataset,
    return_period: float,
    sizes: Sequence[float] | None,
    folds: int,
    dim: Dims = None,
    var: str | None = None,
    together: bool = False,
) -> xr.Dataset:
    """Score sizes of a neighbourhood; with ``together``, over all separate problems."""
    fit = checked_fit(fit, "compare_neighbourhoods")
    part = Fit(fit).regional_part("compare_neighbourhoods")
    rule, sites = part.regional.neighbourhood, part.regional.sites or []
    if rule is None or Fit(fit).is_of_peaks:
        raise InputError(
            "compare_neighbourhoods() needs a fit of block extremes that was pooled by "
            "xlmom.Window, Radius or Nearest."
        )
    if np.ndim(return_period):
        raise InputError("Sizes are compared for one return period.", "return_period")
    array, dims = sample_of(data, fit, dim, var)
    sample = part.sample(array, dims)
    sample = replace(sample, per_year=part.regional.per_year or sample.per_year)
    if whole_number(folds, "folds", 2) > sample.longest:
        raise InputError(f"There are more {option('folds')} than values at a site.", "folds")
    chosen = _sizes(rule, sizes, math.prod(fit.sizes[dim] for dim in sites))
    trials = [
        _score_left_out_years(
            part.model.repool(region=with_size(rule, size)), sample, return_period, folds
        )
        for size in chosen
    ]
    table = _table(xr.concat(trials, "size"), fit["family"].dims if together else sites)
    about = {"long_name": f"{measure_of(rule)} of {type(rule).__name__}"}
    return table.assign_coords(size=("size", chosen, about), return_period=return_period)


def with_size(rule: Neighbourhood, size: float) -> Neighbourhood:
    """Give the same rule of neighbourhood with another size."""
    return replace(rule, **{measure_of(rule): size})  # type: ignore[arg-type]


def measure_of(rule: Neighbourhood) -> str:
    """Name the argument that sets a rule's size."""
    if isinstance(rule, Nearest):
        return "k" if rule.station_years is None else "station_years"
    return "km" if isinstance(rule, Radius) else "size"


def _sizes(rule: Neighbourhood, given: Sequence[float] | None, sites: int) -> list[float]:
    usual = getattr(rule, measure_of(rule)) * np.array(_TIMES_ITS_OWN)
    if isinstance(rule, Window):
        usual = usual.astype(int) | 1
    elif measure_of(rule) == "k":
        usual = usual.round().astype(int).clip(1, max(sites, 2))
    sizes = np.unique(usual if given is None else given).tolist()
    if len(sizes) < 2:
        raise InputError(f"Give at least two different {option('sizes')}.", "sizes")
    return sizes


def _score_left_out_years(model: Model, sample: Sample, period: float, folds: int) -> xr.Dataset:
    """Give each value's quantile score (Koenker and Bassett 1978) in a fit that lacks it."""
    values, scores = sample.needed_values("Cross-validation"), []
    beyond = 1 - (1 - 1 / period) ** (1 / sample.per_year)
    sign = -1 if sample.extreme == MINIMA else 1
    for fold in range(folds):
        left_out = np.arange(values.sizes[VALUE]) % folds == fold
        fit = model.fit(sample.with_values(values[{VALUE: ~left_out}]))
        level = return_level(fit, period).variable
        miss = sign * (values[{VALUE: left_out}] - level)
        if (
            model.regional and model.regional.by_index
        ):  # so that a great river counts for no more than a brook
            miss = miss / fit["index_value"].variable ** (1 / model.power)
        scores.append((miss * ((miss > 0) - beyond)).astype(np.float32))
    pooled = fit[["n_sites", "effective_sites"]].reset_coords(drop=True).where(level.notnull())
    return pooled.assign(score=xr.Variable.concat(scores, VALUE))


def _table(trials: xr.Dataset, sites: Sequence[Hashable]) -> xr.Dataset:
    """Average the scores. Sites share their storms, so the error comes from the years."""
    scores = trials["score"].where(trials["score"].notnull().all("size"))
    totals, counts = scores.sum(sites, dtype=float), scores.count(sites)
    count = counts.sum(VALUE).where(lambda n: n > 0)
    score = totals.sum(VALUE) / count
    best = score == score.min("size")
    gaps = totals - (totals * best).sum("size") / best.sum("size").clip(1)
    gap, years = gaps.sum(VALUE) / count, (counts > 0).sum(VALUE)
    squares = ((gaps - gap * counts) ** 2).sum(VALUE) * years / (years - 1).clip(1)
    error = squares**0.5 / count
    near = gap <= error
    table = xr.Dataset(
        {
            "score": score,
            "excess": gap / score.min("size"),
            "excess_error": error / score.min("size"),
            **trials[["n_sites", "effective_sites"]].mean(sites),
            "recommended": near & (near.cumsum("size") == 1),
        }
    )
    return table.assign(
        {
            name: table[name].drop_attrs().assign_attrs(long_name=t)
            for name, t in _LONG_NAMES.items()
        }
    )
