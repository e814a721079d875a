import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import assert_same, gev_sample, nothing_computed, signed

DATA = gev_sample(site=3, time=30).assign_coords(site=list("abc"))
FIT = DATA.lmom.fit("gum")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gumbel_that_moves_by_scale_times_log_2_is_twice_as_frequent(sign):
    extreme = "max" if sign > 0 else "min"
    before = signed(DATA).lmom.fit("gum", extreme=extreme)
    shift = sign * before.param_scale * np.log(2)
    change = before.lmom.change(signed(DATA + shift).lmom.fit("gum", extreme=extreme), [10, 100])
    assert_allclose(change.new_return_period.T, [1 / (1 - np.array([0.9, 0.99]) ** 2)] * 3)
    assert_allclose(change.difference, [shift] * 2)


def test_scenarios_broadcast_lazily_and_both_statuses_count():
    later = DATA.expand_dims(scenario=["low", "high"]).where(DATA.site != "b")
    with nothing_computed():
        lazy = FIT.lmom.change(later.chunk(site=1).lmom.fit("gum"), 50)
    assert_same(lazy, FIT.lmom.change(later.lmom.fit("gum"), 50))
    assert_allclose(lazy.ratio.sel(scenario="high"), [1, np.nan, 1])
    assert lazy.status.sel(scenario="low").values.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (FIT.isel(site=[0, 1]), "different sites"),
        (DATA, "needs a fit"),
        (DATA.assign_attrs(units="knot").lmom.fit("gum"), "different units"),
        (DATA.lmom.fit("gum", extreme="min"), "maxima and the other of minima"),
    ],
)
def test_fits_that_do_not_compare(later, message):
    with pytest.raises(ValueError, match=message):
        FIT.lmom.change(later, 50)


def test_overlapping_periods_are_named():
    sample = gev_sample(year=40).assign_coords(year=np.arange(1961, 2001))
    early, late, last = sample[:25], sample[20:], sample[25:]

    def bounds(first, second, **options):
        first.lmom.change_bounds(
            first.lmom.fit("gum"), second, second.lmom.fit("gum"), 20, **options
        )

    def change(first, second):
        first.lmom.fit("gum").lmom.change(second.lmom.fit("gum"), 20)

    for call in bounds, change:
        with pytest.warns(UserWarning, match="overlap, from 1981 to 1985"):
            call(early, late)
        call(early, last.assign_attrs(units="m/s"))
        call(sample[::2], sample[1::2])
        call(sample.where(sample.year <= 1980), sample.where(sample.year > 1980))


def test_a_warming_is_a_difference_on_any_scale():
    early = (DATA - 22).rename("tasmax").assign_attrs(units="degC")
    for offset, units in (0, "degC"), (273.15, "K"):
        before, after = ((early + offset + step).assign_attrs(units=units) for step in (0, 2))
        fits = before.lmom.fit("gum"), after.lmom.fit("gum")
        assert "ratio" not in fits[0].lmom.change(fits[1], 10)
        assert_allclose(before.lmom.change_bounds(fits[0], after, fits[1], 10).estimate, 2)
    named = before.lmom.change_bounds(fits[0], after, fits[1], 10, measure="ratio")
    assert_allclose(named.estimate, 1 + 2 / fits[0].lmom.return_level(10))
