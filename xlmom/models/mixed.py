"""Independent kinds of event together: a year is safe only if it is safe from each kind.

This is Gomes and Vickery's (1978) model of a mixed wind climate.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, floats, in_one_chunk
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.metadata import coords_without, status_attrs, with_attrs
from xlmom.core.sites import horizontal_coords
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models import curves, values
from xlmom.models.crossing import uncross_answers
from xlmom.models.fit import checked_fit
from xlmom.models.layout import inputs_of, nonnegative_of
from xlmom.samples.caveats import raise_to_zero, with_impossible_levels

# What a kind's own level says of itself, and not of the level of all kinds.
_BITS_OF_KIND = Status.BELOW_THRESHOLD | Status.IMPOSSIBLE_LEVEL


def return_level(
    data: Data, return_period: Numbers, dim: str, consistent: bool = True
) -> xr.DataArray:
    """Give the design level of all kinds of event together."""
    fit = check_kinds(data, dim, "return_level")
    periods, level_of = values.periods_for(fit, return_period), partial(_fitted_level, fit, dim)
    if not consistent or (statistic := values.separate_durations(fit)) is None:
        return raise_to_zero(level_of(periods))
    extreme = _greatest_of_kinds(fit["extreme"].variable, dim)
    return raise_to_zero(uncross_answers(level_of, periods, extreme, extreme, statistic))


def _fitted_level(fit: xr.Dataset, dim: str, periods: xr.DataArray) -> xr.DataArray:
    if dim in periods.dims:
        raise InputError(f"With combine=, the return period cannot vary along {dim!r}.", "combine")
    of_kinds = values.fitted_level(fit, periods)
    rarer = values.fitted_level(fit, shared_period(periods, fit.sizes[dim]))
    inputs = inputs_of(fit) | {"level": of_kinds.variable, "rarer": rarer.variable}
    inputs |= {"period": periods.variable, "absent": absent_kinds(fit)}
    level = over_kinds(_level, inputs, dim, ["level"])["level"]

    status = _status(of_kinds, fit, dim)
    short = level.isnull() & periods.variable.notnull() & (status & int(FAULTS) == 0)
    status = status | flag(short, Status.BELOW_THRESHOLD)
    status = with_impossible_levels(status, level, _greatest_of_kinds(nonnegative_of(fit), dim))
    return _label_answer(level, status, of_kinds, dim)


def exceedance_probability(data: Data, level: Numbers, years: Numbers, dim: str) -> xr.DataArray:
    """Give the chance that any kind of event passes a level within some years."""
    fit = check_kinds(data, dim, "exceedance_probability")
    of_kinds = values.exceedance_probability(fit, level, years)
    absent = absent_kinds(fit)
    with np.errstate(divide="ignore"):
        safe = np.log1p(-of_kinds.variable.where(~absent, 0)).sum(dim, skipna=False)
    chance = (0 - np.expm1(safe)).where(~absent.all(dim))
    return _label_answer(chance, _status(of_kinds, fit, dim, 0), of_kinds, dim)


def return_period(data: Data, level: Numbers, dim: str) -> xr.DataArray:
    """Give the return period of a level for all kinds of event together."""
    chance = exceedance_probability(data, level, 1, dim).drop_vars("years")
    name = chance.attrs["long_name"].replace("chance of exceedance", "return period")
    with np.errstate(divide="ignore"):
        periods = chance.copy(data=1 / chance.data)
    return periods.rename("return_period").assign_attrs(long_name=name, units="year")


def shared_period(periods: xr.DataArray, count: int) -> xr.DataArray:
    """Give the period for each of so many kinds at which all together have the one given."""
    return periods.copy(data=-1 / np.expm1(np.log1p(-1 / periods.data) / count))


def absent_kinds(fit: xr.Dataset) -> xr.Variable:
    """Mark the kinds that never occurred. They have no fit, and add no risk."""
    absent = fit.variables["per_year"] == 0
    return absent | (fit.variables["zero_fraction"] == 1) if "zero_fraction" in fit else absent


def over_kinds(
    kernel: Callable[[Cells], Cells], inputs: Mapping[str, xr.Variable], dim: str, names: list[str]
) -> Variables:
    """Run a kernel that takes cells × kinds, and gives one value for each cell."""
    size = max(variable.sizes.get(dim, 1) for variable in inputs.values())
    arrays = [in_one_chunk(v.set_dims({**v.sizes, dim: size}), [dim]) for v in inputs.values()]
    results = xr.apply_ufunc(
        partial(_on_cells, kernel, list(inputs), names),
        *arrays,
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[[]] * len(names),
        output_dtypes=list(floats(names).values()),
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return dict(zip(names, results if len(names) > 1 else [results], strict=True))


def bisect(
    is_beyond: Callable[[Array], Array], low: Array, high: Array, halvings: int = 44
) -> Array:
    """Find by bisection where a condition that is false at ``low`` turns true."""
    for _ in range(halvings):
        middle = (low + high) / 2
        beyond = is_beyond(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return (low + high) / 2


def _on_cells(
    kernel: Callable[[Cells], Cells], keys: list[str], names: list[str], *arrays: Array
) -> Array | tuple[Array, ...]:
    *shape, kinds = np.broadcast_shapes(*map(np.shape, arrays))
    cells = (np.broadcast_to(a, (*shape, kinds)).reshape(-1, kinds).astype(float) for a in arrays)
    with np.errstate(all="ignore"):
        columns = kernel(dict(zip(keys, cells, strict=True)))
    results = tuple(columns[name].reshape(shape) for name in names)
    return results if len(names) > 1 else results[0]


def _level(cells: Cells) -> Cells:
    """Solve for the level between the kinds' severest of this period and of the shared one."""
    sign, absent = np.fmax.reduce(cells["extreme"], axis=1), cells["absent"] == 1
    flat = {name: column.ravel() for name, column in cells.items()} | {"years": np.array(1.0)}
    wanted = np.log1p(-1 / cells["period"][:, 0])

    def log_safe(severity: Array) -> Array:
        levels = np.repeat(sign * severity, absent.shape[1])
        chance = curves.exceedance_probability(flat | {"argument": levels}).reshape(absent.shape)
        return np.log1p(-np.where(absent, 0, chance)).sum(axis=1)

    def severest(name: str) -> Array:
        levels = np.where(absent, np.nan, cells.get(name, np.nan))
        return np.fmax.reduce(sign[:, None] * levels, axis=1)

    highest, threshold = severest("level"), severest("threshold")
    low = np.fmax(highest, threshold)
    level = bisect(lambda x: log_safe(x) >= wanted, low, np.fmax(low, severest("rarer")))
    at_low = log_safe(low)
    # Peaks say nothing of levels short of their threshold.
    unknown = np.isnan(at_low) | ((low == threshold) & (at_low > wanted))
    mixed_up = np.fmin.reduce(cells["extreme"], axis=1) != sign
    return {"level": np.where(unknown | mixed_up, np.nan, sign * level)}


def check_kinds(data: Data, dim: str, call: str) -> xr.Dataset:
    """Give the data as a fit whose ``dim`` holds independent kinds of event, or refuse."""
    fit = checked_fit(data, call)
    dims = fit["family"].dims
    if not isinstance(dim, str) or dim not in dims:
        raise InputError(
            f"combine must name the fit's dimension of kinds, as by_storm_type() adds it. Got "
            f"{dim!r}, and the fit has {quote(dims)}.",
            "combine",
        )
    if dim == "duration" or any(dim in pair.dims for pair in horizontal_coords(fit)):
        raise InputError(
            f"combine= is for independent kinds of event at one site. Along {dim!r} the same "
            "storms recur, so their chances do not multiply.",
            "combine",
        )
    extreme = fit["extreme"]
    if extreme.chunks is None and (extreme.max(dim) > extreme.min(dim)).any():
        raise InputError("Maxima cannot be combined with minima. Select one of them.", "combine")
    return fit


def _greatest_of_kinds(variable: xr.Variable, dim: str) -> xr.Variable:
    return variable.max(dim) if dim in variable.dims else variable


def either(status: xr.Variable, dim: str) -> xr.Variable:
    """Join the status bits of all kinds."""
    return xr.apply_ufunc(
        partial(np.bitwise_or.reduce, axis=-1),
        in_one_chunk(status.astype(STATUS_TYPE), [dim]),
        input_core_dims=[[dim]],
        output_dtypes=[STATUS_TYPE],
        dask="parallelized",
    )


def _status(
    of_kinds: xr.DataArray, fit: xr.Dataset, dim: str, ignored: int = _BITS_OF_KIND
) -> xr.Variable:
    absent = absent_kinds(fit)
    status = either((of_kinds["status"].variable & ~int(ignored)) * ~absent, dim)
    return status | flag(absent.all(dim), Status.NO_DATA)


def _label_answer(
    answer: xr.Variable, status: xr.Variable, of_kinds: xr.DataArray, dim: str
) -> xr.DataArray:
    coords = coords_without(of_kinds, [dim, "status"]).assign(
        status=with_attrs(status, status_attrs())
    )
    answer = answer.transpose(*(name for name in of_kinds.dims if name != dim))
    return xr.DataArray(with_attrs(answer, {}), coords, name=of_kinds.name, attrs=of_kinds.attrs)
