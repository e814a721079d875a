"""What all calls on quality, flows and places must take, or refuse clearly."""

import pytest
import xarray as xr

from tests.support import daily_flows
from xlmom.core.errors import InputError

FLOWS = daily_flows(years=3, sites=4, gaps=0.02).assign_coords(
    lat=("station", [0.0, 0, 1, 1]), lon=("station", [0.0, 1, 0, 1]), area=("station", [5.0] * 4)
)
PLACE = xr.Dataset(coords={"lat": ("station", [0.5]), "lon": ("station", [0.5])})


def flags(data):
    return data.lmom.quality_flags(None, plausible=(0, 30), min_spread=9, min_neighbours=2)


def part(result, data):
    """The result of an earlier call, at the sites of the data and with their chunks."""
    result = result.isel(station=slice(data.sizes["station"]))
    return result.chunk(station=3).assign_coords(lat=data.lat) if data.chunks else result


def runoff(flows):
    return flows.mean("time").assign_attrs(units="l s-1 km-2")


CALLS = {
    "quality_flags": flags,
    "corroborate": lambda d: part(flags(FLOWS), d).lmom.corroborate(FLOWS, 9, "1D"),
    "flag_counts": lambda d: part(flags(FLOWS), d).lmom.flag_counts(),
    "mask_flagged": lambda d: d.lmom.mask_flagged(flags(FLOWS), keep=[("A", "1990-01-05")]),
    "review": lambda d: d.lmom.review(flags(FLOWS)).to_xarray(),
    "trend": lambda d: d.lmom.trend(),
    "largest_events": lambda d: d.lmom.largest_events(),
    "by_sector": lambda d: d.lmom.by_sector(d),
    "quantiles_by": lambda d: d.lmom.quantiles_by(),
    "composite": lambda d: d.lmom.composite(d, "2D"),
    "shared_events": lambda d: d.lmom.shared_events(),
    "beaufort": lambda d: d.assign_attrs(units="m/s").lmom.beaufort(),
    "principal_components": lambda d: d.lmom.principal_components(1),
    "clusters": lambda d: d.lmom.clusters("lat", 2),
    "censored_moments": lambda d: d.lmom.censored_moments(9),
    "of a fit": lambda d: part(FLOWS.lmom.fit("ln2"), d).lmom.censored_moments(9),
    "firm_energy": lambda d: d.lmom.firm_energy(9, 20),
    "fill_gaps": lambda d: d.lmom.fill_gaps(0),
    "persistence": lambda d: part(FLOWS.lmom.correlogram(3), d).lmom.persistence(),
    "censored_correlogram": lambda d: d.lmom.correlogram(3).lmom.censored_correlogram(
        part(FLOWS.lmom.fit("ln2"), d), 9
    ),
    "transfer": lambda d: part(FLOWS.lmom.flow_parameters(), d).lmom.transfer(PLACE, 5),
    "interpolate": lambda d: runoff(d).lmom.interpolate(PLACE),
    "interpolate to": lambda d: runoff(FLOWS).lmom.interpolate(d),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@each_call
def test_data_with_no_sites_are_refused(call):
    with pytest.raises(InputError, match="'station' is empty"):
        call(FLOWS[:0])


@each_call
def test_coordinates_may_have_chunks_of_their_own(call):
    lazy = FLOWS.chunk(time=700, station=2)
    lazy = lazy.assign_coords(lat=lazy.lat.chunk(station=(1, 3)).variable)
    found, expected = call(lazy).compute(), call(FLOWS)
    xr.testing.assert_allclose(found, expected)
