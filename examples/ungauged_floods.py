"""Floods of catchments that the fit has never seen: the Flood Estimation Handbook's UK gauges.

python examples/ungauged_floods.py uk_feh1000_am.csv uk_feh1000_catchments.csv
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import xlmom

floods = pd.read_csv(sys.argv[1]).groupby(["number", "year"])["am"].max().to_xarray()
table = pd.read_csv(sys.argv[2], index_col="number").loc[floods.number]
table = table.where(table >= 0)  # −9999 and the like are missing values
attributes = {
    "log_area": np.log(table["dtm_area"]),
    "log_rain": np.log(table["saar"]),
    "log_lakes": np.log(table["farl"]),
    "baseflow": table["bfihost"] ** 2,
}
floods = floods.assign_attrs(units="m3 s-1").assign_coords(
    **{name: ("number", column) for name, column in attributes.items()},
    x=xr.Variable("number", table["nominal_ngr_x"], {"units": "m"}),
    y=xr.Variable("number", table["nominal_ngr_y"], {"units": "m"}),
)

gauged, unseen = floods[::2], floods[1::2]
similar = xlmom.Nearest(station_years=500, attributes=["log_area", "log_rain", "baseflow"])
fit = gauged.lmom.regional_fit(similar, "glo", nsim=0, min_count=10)
found = gauged.lmom.ungauged(fit, unseen, 10, attributes=list(attributes))

own = unseen.where(unseen.count("year") >= 20).lmom.fit("glo").lmom.return_level(10).variable
both = own.notnull() & found.estimate.notnull()
held = float(((found.lower <= own) & (own <= found.upper)).sum() / both.sum())
print(f"Leave-one-out error of the index flood: a factor of {np.exp(float(found.index_error)):.2f}")
print(f"90 % bounds hold the gauge's own 10-year flood at {held:.0%} of {int(both.sum())} gauges")
