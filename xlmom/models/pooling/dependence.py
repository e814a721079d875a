"""The correlations between the sites of a region, from the normal scores of their values."""

from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.models.pooling.pools import Pools
from xlmom.regions import copula_kernels
from xlmom.regions.copula import FACTOR
from xlmom.samples.sample import VALUE, Sample


def loadings_of(sample: Sample, weight: xr.Variable, pools: Pools) -> xr.Variable:
    """Give each site's normal scores, scaled to length 1, along `FACTOR`.

    Gaps left at 0 would weaken every correlation. They are filled from the rest of the region by
    regression, and the variance that this leaves open is taken off the length.
    """
    values = sample.by_year()
    apply = partial(xr.apply_ufunc, dask="parallelized", output_dtypes=[float], keep_attrs=False)
    apply = partial(apply, dask_gufunc_kwargs={"allow_rechunk": True}, output_core_dims=[[VALUE]])
    scores = apply(copula_kernels.normal_scores, values, input_core_dims=[[VALUE]])
    pools = pools.untapered()
    mean, seen = (pools.average_series(weight, v) for v in (scores.fillna(0), scores.notnull()))
    share = weight / pools.average(weight)["n_pooled"].where(weight > 0)
    filled = apply(
        _fill_and_normalise,
        *(scores, mean, seen, share),
        input_core_dims=[[VALUE]] * 3 + [[]],
        output_dtypes=[np.float32],
    )
    return xr.Variable([FACTOR if dim == VALUE else dim for dim in filled.dims], filled.data)


def _fill_and_normalise(scores: Array, mean: Array, seen: Array, share: Array) -> Array:
    filled, gappy = scores.copy(), np.isnan(scores).any(axis=-1)
    unexplained = np.zeros((*gappy.shape, 1))
    with np.errstate(all="ignore"):
        if gappy.any():
            rows = (
                array[gappy] for array in (scores, mean, seen, np.broadcast_to(share, gappy.shape))
            )
            filled[gappy], unexplained[gappy] = _fill_by_regression(*rows)
        length = np.sqrt(_total(filled**2) + unexplained)
        return copula_kernels.round_to_bits(np.nan_to_num(filled / length), 11)


def _fill_by_regression(
    scores: Array, mean: Array, seen: Array, share: Array
) -> tuple[Array, Array]:
    """Fill gaps from the mean score of the other sites. Also give the errors' total variance."""
    gaps, share = np.isnan(scores), share[:, None]
    others_seen = seen - share * ~gaps
    others = np.where(
        others_seen > 1e-9, (mean - share * np.nan_to_num(scores)) / others_seen, np.nan
    )
    others /= np.sqrt(_total(others**2) / _total(~np.isnan(others)))
    both = 0 * scores * others
    r = _total(scores * others) / np.sqrt(_total(scores**2 + both) * _total(others**2 + both))
    r = np.where(_total(~np.isnan(both)) > 2, np.clip(np.nan_to_num(r), -1, 1), 0)
    filled = np.nan_to_num(np.where(gaps, r * others, scores))
    return filled, (1 - r * r) * _total(gaps & ~np.isnan(others))


def _total(terms: Array) -> Array:
    return np.nansum(terms, axis=-1, keepdims=True)


def correlation(loadings: xr.Variable, weight: xr.Variable, pools: Pools) -> Variables:
    """Give each site its region's mean correlation between sites."""
    pools = pools.untapered()
    whole = (pools.average_series(weight, loadings) ** 2).sum(FACTOR, skipna=False)
    private = along(_private, loadings, [FACTOR], floats(["private"]))["private"]
    inputs = pools.average(weight, length=weight, private=weight * private) | {"whole": whole}
    return cellwise(_correlation, inputs, floats(["correlation"]))


def _private(loadings: Array) -> Cells:
    return {"private": copula_kernels.private_share(loadings)}


def _correlation(region: Cells) -> Cells:
    # The square of the mean loading sums all weighted correlations. Take out each site's own.
    diagonal, sites = region["length"] / region["n_pooled"], region["n_sites"]
    whole = region["whole"] + region["private"] / region["n_pooled"]
    return {"correlation": np.where(sites > 1, (whole - diagonal) / (1 - diagonal), np.nan)}
