"""The 50-year gusts of Paraná: with the defaults, and with the options of Gonçalves (2007)."""

import pandas as pd

import xlmom

gusts = xlmom.datasets.parana_gusts()
default = gusts.lmom.regional_fit(region="region")
thesis = gusts.lmom.regional_fit(
    "region", "wak", estimator="plotting_position", a=-0.35, b=-0.25, dependence=False
)

table = pd.DataFrame(
    {
        "region": gusts.region.to_series(),
        "largest seen": gusts.gust.max("time").to_series(),
        "default": default.lmom.return_level(50).to_series(),
        "Gonçalves": thesis.lmom.return_level(50).to_series(),
    }
)
table["difference, %"] = 100 * (table["Gonçalves"] / table["default"] - 1)
print(table.sort_values(["region", "station"]).round(1).to_string())
