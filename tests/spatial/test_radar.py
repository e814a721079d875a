import numpy as np
import pytest
from numpy.testing import assert_allclose

import xlmom
from tests.support import assert_same, nothing_computed
from xlmom import Status

RADAR, GAUGES, TRUTH = xlmom.datasets.simulated_radar_maxima()
INDEX = RADAR.lmom.radar_index()


def test_clutter_and_the_blocked_sector_are_found_and_filled():
    faulty = TRUTH.clutter | TRUTH.blocked
    assert (INDEX.fault > 0).where(faulty).mean() > 0.99
    assert (INDEX.fault == 2).where(TRUTH.blocked).mean() > 0.95
    assert (INDEX.fault > 0).where(~faulty).mean() < 0.03
    error = np.log(INDEX / TRUTH.index_value)
    assert abs(error - error.median()).max() < 0.35


def test_gauges_set_the_level_and_the_radar_the_pattern():
    fit = GAUGES.lmom.regional_fit("all", dist="gev", nsim=0)
    both = GAUGES.lmom.atlas(fit, 100, at=INDEX, attributes="radar_index")
    alone = GAUGES.lmom.atlas(fit, 100, at=INDEX).estimate
    radar = RADAR.lmom.regional_fit("all", dist="gev", nsim=0).lmom.return_level(100)
    errors = [np.log(own / TRUTH.level) for own in (both.estimate, alone, radar)]
    assert abs(errors[0].median()) < 0.03
    assert (errors[0] ** 2).mean() < 0.6 * min((own**2).mean() for own in errors[1:])
    filled = both.status & Status.RADAR_FILLED > 0
    assert (filled == (INDEX.fault > 0)).all()
    width = both.index_rmse / both.index_value
    assert width.where(TRUTH.blocked).mean() > 1.2 * width.where(~filled).mean()


def test_a_radar_off_the_middle_with_a_spoke_a_gap_and_a_sector_of_zeros():
    clean = TRUTH.index_value * (1 + 0 * RADAR[:6])
    assert not clean.lmom.radar_index().fault.any()
    bearing = np.degrees(np.arctan2(clean.y + 20.5, clean.x - 10.5))
    sector, spoke, blind = abs(bearing) < 10, abs(bearing - 120) < 2, abs(bearing + 120) < 5
    seen = (clean * (1 - 0.3 * sector) * (1 + spoke) * ~blind).where(clean.y < 55)
    found = seen.lmom.radar_index((10.5, -20.5))
    far = (np.hypot(clean.y + 20.5, clean.x - 10.5) > 15) & (clean.y < 55)
    for where, fault in (sector, 2), (spoke, 1), (blind, 2):
        assert (found.fault == fault).where(where & far).mean() > 0.95
    assert (found.status.where(found.isnull(), Status.NO_DATA) == Status.NO_DATA).all()
    assert (found.isnull() == (clean.y >= 55)).all()
    assert_allclose(found.where(found.fault == 0), TRUTH.index_value.where(found.status == 0))


def test_it_is_lazy_and_refuses_what_is_no_grid():
    with nothing_computed():
        lazy = RADAR.chunk(year=7, y=50).lmom.radar_index()
    assert_same(lazy, INDEX)
    with pytest.raises(ValueError, match="on a grid"):
        GAUGES.lmom.radar_index()
    with pytest.raises(ValueError, match="off the grid"):
        RADAR.lmom.radar_index((500, 0))
