"""Maximum likelihood where it has no closed form: each family's start, from L-moments.

Each estimator gives the parameters, and then the log-likelihood.
"""

import numpy as np

from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.distributions.family import Family, Parameters
from xlmom.models.estimators.classical import Batch, lognormal_likelihood_above
from xlmom.models.estimators.likelihood import LOCATION, LOG_SCALE, maximise
from xlmom.samples.lmoment_kernels import trimmed_weights

_PARETO, _GENERALISED_NORMAL, _LOGNORMAL = map(distribution, ["gpa", "gno", "ln3"])
_LOG_PEARSON = distribution("lp3")
# Nearer to the normal, the lognormal's bound is too far off to be told from none.
_LEAST_LOGNORMAL_SHAPE = 1e-3
#: The parameters of a beta distribution of 0.5 + shape: none, and that of Martins and Stedinger
#: (2000), which has the mean −0.1 and the standard deviation 0.12.
FLAT, MARTINS_STEDINGER = (1.0, 1.0), (6.0, 9.0)
#: The prior of each method that maximises a likelihood.
PRIORS = {"ml": FLAT, "gml": MARTINS_STEDINGER}


def location_scale(family: Family, batch: Batch, prior: tuple[float, float] = FLAT) -> Parameters:
    """Fit a family with a location, a scale and perhaps a shape."""
    l1, l2, t3 = _lmoments(batch.x)
    xi, alpha, *shape = family.fit(
        l1, l2, np.clip(t3, *((-0.15, 0.7) if prior == FLAT else (0, 0.4)))
    )
    z = (batch.x - xi[:, None]) / alpha[:, None]
    start = np.column_stack([0 * xi, 0 * xi, *(_feasible_shape(k, z) for k in shape)])
    optimum = maximise(family.declared_density(), [LOCATION, LOG_SCALE], start, z, prior=prior)
    shift, log_scale, *shape = optimum.parameters.T
    log_likelihood = optimum.log_likelihood - batch.n * np.log(alpha)
    return xi + alpha * shift, alpha * np.exp(log_scale), *shape, log_likelihood


def pareto(batch: Batch, prior: tuple[float, float] = FLAT) -> Parameters:
    """Fit the generalised Pareto. An unknown bound is likeliest at the least value."""
    xi = batch.known.get("lower_bound", batch.x[:, 0])
    l1, l2, _ = _lmoments(batch.x)
    k = np.clip((l1 - xi) / l2 - 2, -0.8 if prior == FLAT else -0.4, 0.4)
    alpha = (1 + k) * (l1 - xi)
    z = (batch.x - xi[:, None]) / alpha[:, None]
    start = np.column_stack([0 * k, _feasible_shape(k, z)])
    optimum = maximise(_PARETO.declared_density(), [LOG_SCALE], start, z, prior=prior)
    log_scale, k = optimum.parameters.T
    return xi, alpha * np.exp(log_scale), k, optimum.log_likelihood - batch.n * np.log(alpha)


def lognormal(batch: Batch) -> Parameters:
    """Find the lognormal's local maximum (Cohen 1951). A bound at the least value is a pole."""
    if "lower_bound" in batch.known:
        params = lognormal_likelihood_above(batch)
        return *params, _LOGNORMAL.log_likelihood(batch.x, *params)
    xi, alpha, k, log_likelihood = location_scale(_GENERALISED_NORMAL, batch)
    k = np.where(k < -_LEAST_LOGNORMAL_SHAPE, k, np.nan)
    return *_LOGNORMAL.from_affine_form(xi, alpha, k), log_likelihood


def log_pearson(batch: Batch) -> Parameters:
    """Find the log-Pearson III's local maximum with a skew within ±2, from the lognormal."""
    x = np.log(batch.x)
    mean, sd = x.mean(axis=1), x.std(axis=1)
    z, start = (x - mean[:, None]) / sd[:, None], np.zeros((len(x), 3))
    optimum = maximise(_LOG_PEARSON.declared_density(), [LOCATION, LOG_SCALE], start, z)
    shift, log_scale, skew = optimum.parameters.T
    log_likelihood = optimum.log_likelihood - batch.n * (np.log(sd) + mean)
    return mean + sd * shift, sd * np.exp(log_scale), skew, log_likelihood


def _lmoments(x: Array) -> Parameters:
    l1, l2, l3 = ((x - x[:, :1]) @ trimmed_weights(x.shape[1])[:, :3]).T
    return x[:, 0] + l1, l2, l3 / l2


def _feasible_shape(k: Array, z: Array) -> Array:
    """Shrink a shape until its bound leaves room for all the values."""
    return k / np.maximum(np.maximum(k * z[:, 0], k * z[:, -1]) / 0.8, 1)
