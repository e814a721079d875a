"""A large grid in memory, worked by dask in bands of rows: on all cores, and without copies."""

import uuid
from collections.abc import Hashable
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xlmom.core.choose import SomeData
from xlmom.core.sites import horizontal_coords

#: A band holds about this many values. A smaller sample is worked as it is.
VALUES_IN_BAND = 2**21


class Bands(NamedTuple):
    """The dimension along which a grid is cut, if it is, and the rows in a band."""

    dim: Hashable | None
    rows: int

    @classmethod
    def of(cls, sample: xr.DataArray) -> "Bands":
        """Choose the bands of a sample."""
        places = horizontal_coords(sample)
        if sample.size <= 2 * VALUES_IN_BAND or not places or len(places[0].dims) < 2:
            return cls(None, 0)
        dim = next(dim for dim in sample.dims if dim in places[0].dims)
        return cls(dim, max(sample.sizes[dim] * VALUES_IN_BAND // sample.size, 1))

    def cut(self, data: SomeData) -> SomeData:
        """Make the values lazy. xarray's ``chunk`` would copy them, and take their checksum."""
        if isinstance(data, xr.DataArray):
            return data.copy(deep=False, data=self._views(data.variable))
        views = {name: self._views(data.variables[name]) for name in data.data_vars}
        return data.copy(deep=False, data=views)

    def _views(self, variable: xr.Variable) -> "da.Array | np.ndarray":
        if self.dim not in variable.dims:
            return variable.data
        axis, name = variable.dims.index(self.dim), f"band-{uuid.uuid4().hex}"
        bands = np.split(variable.data, range(self.rows, variable.shape[axis], self.rows), axis)
        chunks = [(size,) for size in variable.shape]
        chunks[axis] = tuple(band.shape[axis] for band in bands)
        keys = ((name, *at) for at in np.ndindex(*map(len, chunks)))
        return da.Array(dict(zip(keys, bands, strict=True)), name, tuple(chunks), variable.dtype)


def gather(result: xr.Dataset) -> xr.Dataset:
    """Compute a result. Threads write each band into its place, so it is never held twice."""
    lazy = {name: variable for name, variable in result.variables.items() if variable.chunks}
    if not lazy or dask.base.get_scheduler() not in (None, dask.threaded.get):
        return result.compute()
    # Dask would fill only one of two targets whose sources are the same array.
    sources = {variable.data.name: variable.data for variable in lazy.values()}
    arrays = {key: np.empty(source.shape, source.dtype) for key, source in sources.items()}
    da.store(list(sources.values()), list(arrays.values()), lock=False)
    result = result.copy()
    for name, variable in lazy.items():
        result.variables[name].data = arrays[variable.data.name]
    return result
