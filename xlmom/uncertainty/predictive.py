"""The level that is really exceeded once in T years, when the fit's own error is allowed for.

This is the level of Beard's (1960) expected probability. The confidence limits at one probability,
followed over all periods, form a curve that the true one could be. A level's chance of being
exceeded is averaged over those curves by Gauss–Hermite quadrature, and solved for 1 / T.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.types import Array
from xlmom.models import values
from xlmom.models.mixed import bisect
from xlmom.uncertainty.belonging import Observations
from xlmom.uncertainty.interval import interval
from xlmom.uncertainty.levels import Level, extreme_of
from xlmom.uncertainty.mixed import make_rising, position_on_curves
from xlmom.uncertainty.settings import Simulation

_SCORES, _WEIGHTS = special.roots_hermitenorm(5)
_WEIGHTS /= _WEIGHTS.sum()
# The curves are taken at these steps of log(T − 1) from the period, and are nearly straight.
_STEPS = np.array([-4.2, -2.9, -1.8, -0.85, 0, 0.85, 2, 4])
_STEP, _SCORE = "__step__", "__curve__"
_HALVINGS = 30


def predictive_level(
    fit: xr.Dataset, sample: Observations, question: Level, simulation: Simulation
) -> xr.Variable:
    """Give the level whose chance of being exceeded, averaged over the fit's error, is 1 / T."""
    periods = values.periods_for(fit, question.return_period).variable
    nodes = xr.DataArray(1 + (periods - 1) * xr.Variable(_STEP, np.exp(_STEPS)))
    probabilities = special.ndtr(_SCORES).tolist()
    fan = interval(fit, sample, replace(question, return_period=nodes), probabilities, simulation)
    extreme = extreme_of(fit, fan.rmse)
    return extreme * xr.apply_ufunc(
        _solve_mean_chance,
        extreme * xr.Variable.concat(fan.limits, _SCORE),
        periods,
        input_core_dims=[[_SCORE, _STEP], []],
        output_dtypes=[float],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )


def _solve_mean_chance(fan: Array, periods: Array) -> Array:
    """Find the level from curves of maxima, whose scores and steps are the last two axes."""
    curves = make_rising(np.moveaxis(fan, (-1, -2), (0, 1)))

    def is_beyond(level: Array) -> Array:
        chances = special.expit(-np.log(periods - 1) - position_on_curves(level, curves, _STEPS))
        return np.tensordot(_WEIGHTS, chances, 1) * periods <= 1

    with np.errstate(all="ignore"):
        at_period = curves[np.searchsorted(_STEPS, 0)]
        return bisect(is_beyond, at_period.min(axis=0), at_period.max(axis=0), _HALVINGS)
