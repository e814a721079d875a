"""The index flood of British gauges, each estimated as if it had no record."""

import numpy as np

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.support import shared
from xlmom.spatial.attributes import shared_attributes

FEH = ["saar", "bfihost", "farl"]
# Northern Ireland's gauges have numbers from here on, and their places are on the Irish grid.
FIRST_IRISH = 200_000


def rural_floods():
    files = (shared(f"realdata/annual_max/uk_feh1000_{name}.csv") for name in ("am", "catchments"))
    places = {"x": "ihdtm_ngr_x", "y": "ihdtm_ngr_y"}
    floods = xlmom.read(*files, columns=places, units="m3/s", crs=27700, duplicates="max")["am"]
    is_kept = (floods.urbext1990 >= 0) & (floods.urbext1990 < 0.025) & (floods.count("time") >= 10)
    return floods[is_kept.values].drop_vars(["nominal_area", "nominal_ngr_x", "nominal_ngr_y"])


def rows():
    yield heading("gauges", "attributes", "index", "factorial standard error", "90 % bounds hold")
    floods = rural_floods()
    britain = floods[floods.station.astype(int).values < FIRST_IRISH]
    cases = [(floods, FEH, "mean"), (floods, FEH, "median"), (floods, None, "mean")]
    for gauges, names, index in [*cases, (britain, FEH, "mean")]:
        places = gauges.coords.to_dataset().drop_vars("time")
        others = [name for name in places.coords if names and name not in [*names, "x", "y"]]
        attributes = shared_attributes(gauges, places.drop_vars(others), True)
        fit = gauges.lmom.regional_fit(
            None if index == "mean" else "all", "gev", index=index, nsim=0
        )
        check = gauges.lmom.cross_validate(fit, 100, attributes=attributes)
        error, held = float(np.exp(check.index_rms_error)), float(check.index_coverage)
        cells = [str(int(check.index_held.count())), f"area and {len(attributes)} more", index]
        yield Line(
            [*cells, f"{error:.3f}", f"{100 * held:.1f} %"],
            error > 1.55 or not 0.86 <= held <= 0.94,
        )
