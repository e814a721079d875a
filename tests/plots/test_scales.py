"""Each quantity gets the style and the colours that show it."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.contour import ContourSet

import xlmom
from xlmom.plots.scales import ScaleOptions, scale_of

GRID = {"lat": 42 + np.arange(9.0), "lon": np.arange(9.0)}


def scale(long_name, values, **wish):
    return scale_of(
        xr.DataArray(values, attrs={"long_name": long_name}), values, ScaleOptions(**wish)
    )


def test_a_river_grid_with_a_value_in_every_cell_is_not_contoured():
    flow = xr.DataArray(400.0 + 90 * np.indices((9, 9))[0], GRID, attrs={"units": "m3 s-1"})
    for units, is_contoured in ("m3 s-1", False), ("mm", True):
        ax = flow.assign_attrs(units=units).lmom.plot.isolines()
        assert any(isinstance(each, ContourSet) for each in ax.collections) == is_contoured


@pytest.mark.parametrize("values", [[0, 2, 100, 1e6], [1.1, 1.2, 1.4]])
def test_a_ratio_of_probabilities_has_a_logarithmic_scale_around_1(values):
    drawn = scale("factual over counterfactual chance of the event", np.array(values, float))
    np.testing.assert_allclose(drawn.edges * drawn.edges[::-1], 1)
    assert len(np.unique(drawn.colours_of(np.array(values)), axis=0)) >= len(values) - 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_of_one_sign_uses_every_colour(sign):
    values = sign * np.linspace(12, 20, 200)
    drawn = scale("change in return level", values)
    colours = drawn.colours_of(values)
    assert len(np.unique(colours, axis=0)) == len(drawn.colours) >= 7
    red, _, blue, _ = colours[-1]
    assert (np.sign(red - blue), colours[-1].sum() < colours[0].sum()) == (sign, True)
    assert scale("change in return level", values, center=0).edges.sum() == 0


def test_crowded_names_stay_apart_and_have_a_white_rim():
    field = xlmom.datasets.parana_gusts().gust.mean("time")
    ax = field.lmom.plot.isolines(clip="Brazil", names=True)
    ax.figure.draw_without_rendering()
    names = [text for text in ax.texts if text.get_visible() and text.get_gid() == "name"]
    assert 3 < len(names) < 26
    assert not any(
        a.overlaps(b) for a, b in combinations([n.get_window_extent() for n in names], 2)
    )
    assert all(name.get_path_effects() for name in names)
