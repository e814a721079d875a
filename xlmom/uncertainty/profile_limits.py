"""The profile likelihood of a fit's sites, and the limits of any function of their parameters."""

from collections.abc import Callable, Sequence
from functools import partial

from scipy import special

from xlmom.core.apply import Variables, floats
from xlmom.core.types import Array, Cells
from xlmom.models.trends.likelihood import Likelihood, Specification, row_of_sites
from xlmom.models.trends.records import Records, of_records
from xlmom.models.trends.term import specify_likelihood
from xlmom.models.trends.trend import Trend
from xlmom.uncertainty.interval import Task
from xlmom.uncertainty.profile import Function, Profile, Starts
from xlmom.uncertainty.settings import limit_names

#: Turns a function of a fit's variables into one of the points of a `Profile`.
Bind = Callable[[Callable[[Cells], Array]], Function]
Kernel = Callable[[Profile, Bind], Cells]


def run_profile(
    task: Task, kernel: Kernel, arguments: Variables, extras: Sequence[str] = ()
) -> Variables:
    """Run a kernel on each site's profile. It gives the limits, ``rmse`` and any ``extras``.

    The functions that the kernel binds see the fit at its reference, and the ``arguments``.
    """
    procedure, trend = task.match.procedure, task.model.trend or Trend()
    sample = procedure.original or procedure.sample
    specification, row = specify_likelihood(task.model, trend, sample), row_of_sites(sample)
    if not sample.peaks:
        row["per_year"] = task.fit.variables["per_year"]
    transforms = {"power", "zero_fraction"} & set(procedure.settings)
    arguments = arguments | {name: procedure.settings[name] for name in transforms}
    if sample.zero_fraction is not None:
        arguments["zero_fraction"] = sample.zero_fraction
    run = partial(_run_on_records, kernel, specification, list(arguments))
    outputs = floats([*limit_names(task.probabilities), "rmse", *extras])
    return of_records(run, sample, trend.covariates, row | arguments, outputs)


def profile_limits(
    profile: Profile,
    function: Function,
    probabilities: Sequence[float],
    starts: Sequence[Starts] = (),
) -> dict[str, Array]:
    """Give the limits of a function at the probabilities, and its ``rmse``."""
    limits = profile.bounds(function, special.ndtri(probabilities), starts)
    columns = dict(zip(limit_names(probabilities), limits, strict=True))
    return columns | {"rmse": profile.error(function)}


def _run_on_records(
    kernel: Kernel,
    specification: Specification,
    arguments: list[str],
    records: Records,
    cells: Cells,
) -> Cells:
    likelihood = Likelihood(specification, records, cells)
    optimum, _, information = likelihood.optimum

    def evaluate(function: Callable[[Cells], Array], points: Array, rows: Array) -> Array:
        fit = likelihood.parameters(points, rows)
        return function(fit | {name: cells[name][rows] for name in arguments})

    profile = Profile(likelihood.cost, optimum.T, information.transpose(1, 2, 0))
    return kernel(profile, lambda function: partial(evaluate, function))
