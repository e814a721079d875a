"""From a fit back to the models that made it.

A recipe is a few numbers under fixed keys, which a fit repeats for each site as the variables
``recipe_<key>``. So it outlives selecting, masking, joining and saving.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from itertools import pairwise
from operator import and_
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.extremes import EXTREMES, declare_extreme
from xlmom.core.types import Array
from xlmom.models.compare import contested_keys, parse_models
from xlmom.models.layout import RECIPE, covariates_of
from xlmom.models.model import Model
from xlmom.models.parts import Recipe
from xlmom.models.pooling.regional import Regional
from xlmom.samples.sample import Sample


class Part(NamedTuple):
    """The sites of a fit that one model made."""

    model: Model
    extreme: int
    #: With no dimensions if it made all.
    where: xr.Variable

    @property
    def regional(self) -> Regional:
        """The pooling of a part that is known to be regional."""
        assert self.model.regional is not None
        return self.model.regional

    def sample(self, values: xr.DataArray, dims: Sequence[Hashable]) -> Sample:
        """Take values as this part's were taken: as maxima or minima, and with its L-moments."""
        extreme = {code: name for name, code in EXTREMES.items()}[self.extreme]
        moments = self.model.estimator.moments
        return Sample.of(declare_extreme(values, extreme), list(dims), estimator=moments)


def parts_of(fit: xr.Dataset) -> list[Part]:
    """Rebuild the models of a fit. Like coordinates, the recipe is read even if it is lazy."""
    columns = {
        str(name).removeprefix(RECIPE): variable
        for name, variable in fit.variables.items()
        if str(name).startswith(RECIPE)
    }
    columns["extreme"] = fit.variables["extreme"]
    recipes = [recipe for recipe in _recipes(fit, columns) if "extreme" in recipe]  # not masked
    if any("pooling" not in recipe for recipe in recipes):
        raise InputError(
            "This fit has lost the record of how it was made. Fit again, and keep the variables "
            f"{RECIPE}* of the result; for a fit saved in format 1, its attributes."
        )
    return [
        Part(
            Model.from_recipe(recipe, fit),
            int(recipe["extreme"]),
            xr.Variable((), True) if len(recipes) == 1 else _sites_with(recipe, columns),
        )
        for recipe in recipes
        if "dist" in recipe  # else no model was chosen
    ]


def _recipes(fit: xr.Dataset, columns: dict[str, xr.Variable]) -> list[Recipe]:
    """List the recipes. A lazy choice among models is not computed: any of them may have won."""
    if "chosen" not in fit or fit["chosen"].chunks is None or "model" not in fit.indexes:
        return _distinct(columns)
    rivals = parse_models(fit["model"].to_numpy().tolist(), covariates_of(fit), "threshold" in fit)
    contested = contested_keys(rivals)
    shared = _distinct({key: column for key, column in columns.items() if key not in contested})
    return [{**model.recipe(), **recipe} for recipe in shared for model in rivals.values()]


def _sites_with(row: Recipe, columns: dict[str, xr.Variable]) -> xr.Variable:
    return reduce(and_, (v == row[k] if k in row else v.isnull() for k, v in columns.items()))


def _distinct(columns: dict[str, xr.Variable]) -> list[Recipe]:
    """The different recipes, without the keys at which they are NaN."""
    rows: set[tuple[float, ...]] = set()
    for block in _blocks(columns):
        rows.update(map(tuple, _distinct_rows(block).tolist()))
    return [
        {key: value for key, value in zip(columns, row, strict=True) if value < np.inf}
        for row in sorted(rows)
    ]


def _blocks(columns: dict[str, xr.Variable]) -> Iterator[list[Array]]:
    """A row of chunks at a time. They are constants, so no workers are needed to make them."""
    table = xr.Dataset({f"_{key}": variable for key, variable in columns.items()})
    slabs = [table]
    if chunks := table.unify_chunks().chunksizes:
        dim = max(chunks, key=lambda name: len(chunks[name]))
        edges = np.cumsum([0, *chunks[dim]])
        slabs = [table.isel({dim: slice(*edge_pair)}) for edge_pair in pairwise(edges)]
    for slab in slabs:
        loaded = slab.compute(scheduler="synchronous").variables.values()
        yield [variable.set_dims(dict(slab.sizes)).to_numpy() for variable in loaded]


def _distinct_rows(columns: list[Array]) -> Array:
    """Give the different rows of some columns, with infinity for NaN, which would equal nothing."""
    if columns[0].size == 0:
        return np.empty((0, len(columns)))
    if all(not any(c.strides) or c.min() == c.max() for c in columns):
        columns = [np.array([column.flat[0]]) for column in columns]
    table = np.nan_to_num([column.ravel() for column in columns], nan=np.inf).T
    changes = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
    return np.unique(table[changes], axis=0)
