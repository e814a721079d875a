"""L-moments, at-site fits and one labelled region."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy import stats

import xlmom  # noqa: F401
from tests.benchmarks.harness import Row, annual_maxima, best_times, peak_megabytes

CELLS, YEARS, PEER_CELLS = 1_000_000, 40, 2000
FAMILY_LIMITS = {"gum": 2, "glo": 2, "gpa": 2, "gno": 2, "pe3": 4, "wak": 4, "kap": 20}


def rows():
    yield from at_site()
    yield regional()


def design_value(data, dist="gev"):
    return data.lmom.fit(dist).lmom.return_level(100)


def at_site():
    data = annual_maxima(cell=CELLS, time=YEARS)
    layouts = {
        "10 % missing": data.where(np.random.default_rng(1).random(data.shape) > 0.1),
        "time first": data.T.copy(data=np.ascontiguousarray(data.values.T)),
    }
    works = {"sort": partial(np.sort, data.values), "moments": data.lmom.moments}
    works |= {name: partial(design_value, data, name) for name in ["gev", *FAMILY_LIMITS]}
    for name, other in layouts.items():
        works |= {name: partial(design_value, other), f"moments, {name}": other.lmom.moments}
    took = best_times(works)
    # Among other work, the sort can be slowed by waiting for memory, which would flatter the rest.
    took["sort"] = min(took["sort"], best_times({0: works["sort"]})[0])

    yield Row("`moments()`", "`np.sort`", took["moments"], took["sort"], at_most=1.3)
    yield Row("GEV fit and 100-year level", "`np.sort`", took["gev"], took["sort"], at_most=1.3)
    for name in layouts:
        yield Row(f"GEV, {name}", "clean", took[name], took["gev"], at_most=1.5)
        yield Row(f"`moments()`, {name}", "clean", took[f"moments, {name}"], took["moments"], 1.5)
    for name, limit in FAMILY_LIMITS.items():
        yield Row(f"`{name}`", "GEV", took[name], took["gev"], at_most=limit)
    for name in ("gev", "wak"):
        peak = peak_megabytes(partial(design_value, data, name))
        yield Row(f"peak memory, `{name}`", "input", peak, data.nbytes / 1e6, 1.5, unit="MB")

    peer = {name: time * CELLS / PEER_CELLS for name, time in peers(data[:PEER_CELLS]).items()}
    yield Row("GEV", "xclim, PWM", took["gev"], peer["xclim"], at_least=500)
    yield Row("GEV", "lmoments3 in a loop", took["gev"], peer["lmoments3"], at_least=1)
    yield Row("`moments()`", "`scipy.stats.lmoment`", took["moments"], peer["scipy"], at_least=1)


def peers(data):
    from lmoments3.distr import gev

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from xclim.compute.stats import fa

    dated = data.assign_coords(time=xr.date_range("1981", periods=YEARS, freq="YS"))
    works = {
        "xclim": lambda: fa(dated, 100, dist=gev, mode="max", method="PWM").values,
        "lmoments3": lambda: [gev.ppf(0.99, **gev.lmom_fit(cell)) for cell in data.values],
        "scipy": lambda: stats.lmoment(data.values, order=[1, 2, 3, 4, 5], axis=1),
    }
    # A race counts only if all reach the same answer.
    for name in ("xclim", "lmoments3"):
        np.testing.assert_allclose(np.ravel(works[name]()), design_value(data), rtol=1e-3)
    return best_times(works, repeats=2)


def regional():
    """104 sites with record lengths like Appalach's."""
    rng = np.random.default_rng(2)
    lengths = np.clip(np.round(10 + rng.gamma(2.6, 13, 104)), 10, 97).astype(int)
    data = annual_maxima(site=104, time=lengths.max())
    data = data.where(np.arange(lengths.max()) < lengths[:, None])
    took = best_times(
        {
            "fit": partial(data.lmom.regional_fit, "all", nsim=500),
            "draw": lambda: [np.sort(rng.random((500, n))).size for n in lengths],
        },
        repeats=15,
    )
    work = f"`regional_fit`, 104 sites, {lengths.sum()} values"
    return Row(work, "drawing and sorting the uniforms", took["fit"], took["draw"], at_most=3)
