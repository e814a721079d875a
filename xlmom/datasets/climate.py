"""Simulated climate models for the tutorials. None of them exists."""

import numpy as np
import xarray as xr
from scipy import ndimage, special

from xlmom.core.choose import one_of
from xlmom.distributions import distribution

# The calendar, the members, the first year, the warming by 2100, and the rate in the east.
_MODELS = {
    "A": ("standard", 3, 1951, 4.0, 0.08),
    "B": ("noleap", 2, 1971, 3.0, 0.06),
    "C": ("360_day", 2, 1951, 5.0, 0.07),
    "D": ("noleap", 1, 1961, 3.5, 0.10),
}
_CELLS, _STORM_CELLS = (12, 16), 1.5


def simulated_climate(model: str = "A", seed: int = 0) -> xr.Dataset:
    """Simulate annual maxima of daily rain up to 2100, from one of the models A, B, C and D.

    The models differ in calendar, members and warming. The rain grows by 6 to 10 % for each kelvin
    in the east, and hardly changes in the west.

    Returns
    -------
    Dataset
        ``rain`` in mm along ``member time y x``, and each member's ``warming`` in K.

    Examples
    --------
    >>> dict(simulated_climate("B").rain.sizes)
    {'member': 2, 'time': 130, 'y': 12, 'x': 16}
    """
    one_of(model, "model", _MODELS)
    calendar, members, first, warmest, rate = _MODELS[model]
    rng, years = np.random.default_rng([seed, ord(model)]), np.arange(first, 2101)
    wander = ndimage.gaussian_filter1d(rng.normal(0, 0.3, (members, len(years))), 4)
    warming = warmest * ((years - 1950) / 150) ** 2 + wander
    east = np.linspace(0, 1, _CELLS[1])
    rates = rate * east + (-0.015 if model in "BD" else 0.015) * (1 - east)

    noise = rng.standard_normal((members, len(years), *_CELLS))
    storms = ndimage.gaussian_filter(noise, (0, 0, _STORM_CELLS, _STORM_CELLS), mode="wrap")
    rain = distribution("gev").quantile(special.ndtr(storms / storms.std()), 1, 0.28, -0.1)
    rain *= np.linspace(35, 50, _CELLS[0])[:, None] * np.exp(rates * warming[..., None, None])
    coords = {
        "member": [f"r{number + 1}" for number in range(members)],
        "time": xr.date_range(str(first), periods=len(years), freq="YS", calendar=calendar),
        **{d: (d, 25.0 * np.arange(n), {"units": "km"}) for d, n in zip("yx", _CELLS, strict=True)},
    }
    attrs = {"long_name": "simulated daily rain", "units": "mm"}
    return xr.Dataset(
        {
            "rain": (("member", "time", "y", "x"), rain.astype(np.float32), attrs),
            "warming": (("member", "time"), warming, {"units": "K"}),
        },
        coords,
        {"title": f"Simulated climate model {model}", "source": "simulated by xlmom.datasets"},
    )
