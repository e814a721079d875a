"""From each cell's row of numbers for all durations, to its curve and back to each duration."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Outputs, Variables, along, floats
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family
from xlmom.models.durations import by_likelihood, by_lmoments
from xlmom.models.durations.by_lmoments import Summary, span_of
from xlmom.models.durations.curve import NAMES, Curve, Form
from xlmom.models.estimators.likelihood import reject_implausible_tails
from xlmom.models.pooling.members import screen
from xlmom.samples.lmoment_kernels import sample_lmoments
from xlmom.samples.spans import DURATION

Column = TypeVar("Column", Array, xr.Variable)

#: The fewest years with which a duration takes part at a site.
LEAST_YEARS = 5
RANGE = ("least_duration", "greatest_duration")
OUTPUTS = floats([*NAMES, *RANGE]) | {"status": STATUS_TYPE}
#: The dimension of a kernel's output that has a number for each duration.
EACH = "__each__"

_COLUMN, _CELLS_AT_ONCE, _VALUES_AT_ONCE = "__column__", 4096, 2**18


def across(
    kernel: Callable[..., Cells], columns: Variables, outputs: Outputs, **options: object
) -> Variables:
    """Run a kernel that takes durations × cells by name. Outputs along `EACH` come the same way."""
    stack = joined_along(_COLUMN, columns)
    options |= {"kernel_": kernel, "names": list(columns)}
    results = along(_on_columns, stack, [_COLUMN, DURATION], outputs, **options)  # type: ignore[arg-type]
    return {
        name: xr.Variable([DURATION if dim == EACH else dim for dim in result.dims], result.data)
        for name, result in results.items()
    }


def joined_along(dim: str, columns: Variables) -> xr.Variable:
    """Their dimensions may come in any order."""
    dims = next(iter(columns.values())).dims
    return xr.Variable.concat([column.transpose(*dims) for column in columns.values()], dim)


def for_each(names: list[str], count: int) -> Outputs:
    """Declare outputs that each have a value for every duration."""
    return dict.fromkeys(names, Along(EACH, count))


def _on_columns(
    rows: Array, kernel_: Callable[..., Cells], names: list[str], **options: object
) -> Cells:
    def run(tile: Array) -> Cells:
        columns = np.ascontiguousarray(tile.T).reshape(len(names), rows.shape[1] // len(names), -1)
        results = kernel_(dict(zip(names, columns, strict=True)), **options)
        return {name: result.T for name, result in results.items()}

    return _join_tiles(map(run, _tiles(rows, _CELLS_AT_ONCE)))


def _tiles(rows: Array, size: int) -> Iterator[Array]:
    return (rows[start : start + size] for start in range(0, max(len(rows), 1), size))


def _join_tiles(parts: Iterator[Cells]) -> Cells:
    tiles = list(parts)
    return {name: np.concatenate([part[name] for part in tiles]) for name in tiles[0]}


def summary_of(site: Mapping[str, Column]) -> dict[str, Column]:
    """Give the columns of a `Summary`, from `screen`'s columns of intensities."""
    renamed = {"mean": site["index_value"], "ratio_weight": site["weight"]}
    return renamed | {name: site[name] for name in ("weight", "lcv", "t3")}


def of_lmoments(columns: Cells, hours: Array, family: Family, form: Form) -> Cells:
    """`OUTPUTS`, from the columns of a `Summary`."""
    used = columns["weight"] > 0
    enough = np.count_nonzero(used, axis=0) > 1
    filled = {
        name: np.where(columns["ratio_weight"] > 0, columns[name], 0.1) for name in ("lcv", "t3")
    }
    filled["mean"] = np.where(used, columns["mean"], 1)
    curve = by_lmoments.fit_curve(Summary(**{**columns, **filled}), hours, family, form)
    fitted = enough & np.isfinite(sum(curve))
    parameters = np.where(fitted, [*curve, *span_of(columns["weight"], hours)], np.nan)
    status = flag(~enough, Status.TOO_SHORT) | flag(enough & ~fitted, Status.INFEASIBLE)
    return dict(zip([*NAMES, *RANGE], parameters, strict=True)) | {"status": status}


def of_likelihood(rows: Array, hours: Array, per_hour: Array, family: Family, form: Form) -> Cells:
    """`OUTPUTS` and ``log_likelihood``. The values times ``per_hour`` are intensities."""

    def run(tile: Array) -> Cells:
        values = tile.reshape(len(tile), len(hours), length) * per_hour[:, None]
        row = sample_lmoments(values.reshape(-1, length))
        site = screen({**row, "placed": np.ones(1)}, LEAST_YEARS, "l1", by_index=True)
        site = {
            name: column.reshape(-1, len(hours)).T.astype(float) for name, column in site.items()
        }
        values[site["weight"].T == 0] = np.nan
        fit = dict(of_lmoments(summary_of(site), hours, family, form))
        fit["log_likelihood"] = np.full(len(tile), np.nan)
        if (cells := np.flatnonzero(fit["status"] == 0)).size:
            start = Curve(*(fit[name][cells] for name in NAMES))
            curve, likelihood = by_likelihood.fit_curve(
                values[cells], hours, site["weight"][:, cells], start, family, form
            )
            for name, column in zip(NAMES, curve, strict=True):
                fit[name][cells] = column
            fit["log_likelihood"][cells] = likelihood + np.log(per_hour) @ site["weight"][:, cells]
            fit["status"][cells] = flag(np.isnan(likelihood), Status.NO_MAXIMUM)
        shape = Curve(*(fit[name] for name in NAMES)).shape
        return reject_implausible_tails(fit, shape, [*NAMES, "log_likelihood"])

    length = rows.shape[1] // len(hours)
    return _join_tiles(map(run, _tiles(rows, max(_VALUES_AT_ONCE // rows.shape[1], 1))))
