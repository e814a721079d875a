"""The speed of each estimator and of peaks, and each estimator's error."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

import xlmom
from tests.benchmarks.harness import Line, Row, annual_maxima, best_times, heading
from xlmom.models.estimators.methods import METHODS

MODELS = [(name, m) for name, table in METHODS.items() for m in table if m != "independent_storms"]
ITERATED = [(name, "ml") for name in ("gum", "fre", "gev", "glo", "gpa", "ln3", "lp3")]
ITERATED += [("lp3", "lmoments"), ("lp3", "ema")]
ITERATED += [("gev", "gml"), ("gpa", "gml")]
CELLS, PEER_CELLS = 100_000, 100


def rows():
    data = annual_maxima(cell=CELLS, time=40)
    closed = [model for model in MODELS if model not in ITERATED]
    closed += [("ln2", "lmoments"), ("fre", "lmoments")]
    took = best_times({m: partial(data.lmom.fit, *m) for m in [("gev", "lmoments"), *closed]})
    base = took.pop(("gev", "lmoments"))
    for (name, method), time in took.items():
        yield Row(f"`{name}`, `{method}`", "GEV by L-moments", time, base, at_most=3)
    took = best_times({m: partial(data.lmom.fit, *m) for m in ITERATED}, repeats=2)
    for (name, method), time in took.items():
        yield Row(f"`{name}`, `{method}`", "GEV by L-moments", time, base)
    sort = best_times({0: partial(np.sort, data.values)})[0]
    yield Row("`gev`, `ml`", "`np.sort`", took["gev", "ml"], sort, at_most=50)
    with warnings.catch_warnings(action="ignore"):
        peer = best_times({0: lambda: list(map(stats.genextreme.fit, data.values[:PEER_CELLS]))}, 1)
    loop = peer[0] * CELLS / PEER_CELLS
    yield Row("`gev`, `ml`", "`genextreme.fit` in a loop", took["gev", "ml"], loop, at_least=100)
    yield from peaks()
    print()
    yield from likelihoods()
    print()
    yield from errors()


def peaks():
    days = xr.date_range("1981", "2020-12-31")
    for name, order in {"time last": ("cell", "time"), "time first": ("time", "cell")}.items():
        sizes = {"cell": 4000, "time": len(days)}
        daily = annual_maxima(**{dim: sizes[dim] for dim in order}).assign_coords(time=days)
        works = {"sort": partial(np.sort, daily.values, axis=order.index("time"))}
        took = best_times(works | {"peaks": partial(daily.lmom.peaks, 35, "3D")}, 3)
        yield Row(f"`peaks`, {name}", "`np.sort`", took["peaks"], took["sort"], at_most=1.5)
    for options in ({"quantile": 0.98}, {"events_per_year": 3}):
        time = best_times({0: partial(daily.lmom.peaks, separation="3D", **options)}, 1)[0]
        yield Row(f"the same, by `{next(iter(options))}`", "`np.sort`", time, took["sort"])


def likelihoods(samples=1000):
    yield heading("family", "reach SciPy's likelihood", "do not, and have no status")
    parents = {"gev": stats.genextreme(-0.1, 20, 3), "gpa": stats.genpareto(0.1, 0, 3)}
    for name, parent in parents.items():
        values, bounded = parent.rvs((samples, 30), random_state=0), name == "gpa"
        data = xr.DataArray(values, dims=["trial", "time"])
        fit = data.lmom.fit(name, "ml", lower_bound=0 if bounded else None)
        with warnings.catch_warnings(action="ignore"):
            theirs = (parent.dist.fit(x, **{"floc": 0} if bounded else {}) for x in values)
            best = [parent.dist.logpdf(x, *p).sum() for x, p in zip(values, theirs, strict=True)]
        reached = (fit.log_likelihood >= np.subtract(best, 1e-6)).values
        silent = int((~reached & (fit.status.values == 0)).sum())
        cells = [f"`{name}`", f"{reached.mean():.1%}", str(silent)]
        yield Line(cells, reached.mean() < 0.99 or silent > 0)


def errors(trials=20_000):
    """Of the 50-year level from 30 years with an L-CV of 0.15: bias and RMSE."""
    yield heading("family", "method", "own family", "GEV parent", "no fit")
    uniforms = np.random.default_rng(0).random((trials, 30))
    for name in map(xlmom.distribution, range(1, 17)):
        for method in ["lmoments", *(m for dist, m in MODELS if dist == name.name)]:
            cells = []
            for parent in (name, xlmom.distribution("gev")):
                params = parent.fit(1, 0.15, 0.236, 0.18, 0.1)
                data = xr.DataArray(parent.quantile(uniforms, *params), dims=["trial", "time"])
                level = data.lmom.fit(name.name, method).lmom.return_level(50)
                error = level / parent.quantile(0.98, *params) - 1
                cells.append(
                    f"{100 * float(error.mean()):+.1f}, {100 * float((error**2).mean()) ** 0.5:.1f}"
                )
            yield Line(
                [f"`{name.name}`", f"`{method}`", *cells, f"{float(error.isnull().mean()):.1%}"]
            )
