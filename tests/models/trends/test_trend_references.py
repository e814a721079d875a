"""Against R: the optima, errors, levels and profile limits of ismev, extRemes and rwwa."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

from tests.support import shared_json

FAMILIES = {"gev": "gev", "gumbel": "gum", "gpd": "gpa"}
LINEAR = "fremantle portpirie phoenix_tmax fort_collins_peaks sim_heavy sim_short sim_small_units"


@pytest.fixture(scope="module")
def reference():
    return shared_json("reference/models/covariates.json")


def sample_of(case):
    x = xr.DataArray(np.array(case["data"]["x"], float), dims="event", name="x")
    if "threshold" not in case:
        return x
    years = np.full(x.size, 1 / case["rate_per_year"])
    return x.assign_coords(threshold=case["threshold"], observed=("event", years))


def fitted(case, own):
    names, x = sorted({*own["loc"], *own["logscale"]}), sample_of(case)
    options = {}
    if names:
        trend = {"location": own["loc"], "scale": own["logscale"]}
        options["trend"] = {key: value for key, value in trend.items() if value}
        options["covariates"] = {name: case["data"][name] for name in names}
    method = "gml" if own["prior"] else "ml"
    return x, x.lmom.fit(FAMILIES[own["distribution"]], method, dim="event", **options)


@pytest.mark.parametrize("name", LINEAR.split())
def test_linear_models(reference, name):
    case = reference["linear"][name]
    for own in case["fits"].values():
        x, fit = fitted(case, own)
        assert float(fit.log_likelihood) == pytest.approx(-own["nll"], abs=1e-6)
        for key, value, error in zip(own["names"], own["params"], own["se"], strict=True):
            if "_" in key:
                ours = key.replace("loc_", "shift_").replace("logscale_", "scale_rate_")
                assert float(fit[ours]) == pytest.approx(value, abs=1e-4 * error)
                assert float(fit[f"{ours}_error"]) == pytest.approx(error, rel=1e-3)
        for level in own.get("return_levels", []):
            held, period = fit.lmom.at(**level["at"]) if level["at"] else fit, level["T"]
            if "threshold" in case:  # R's period is the mean interval between events
                period = -1 / np.expm1(-1 / period)
            found = float(held.lmom.return_level(period))
            assert found == pytest.approx(level["estimate"], abs=1e-4 * level["se"])
            if level["at"] and level["T"] == 100:
                bounds = x.lmom.bounds(held, period, 0.95, dim="event")
                # R takes the rate of peaks for known.
                slack = 0.02 if "threshold" in case else 1e-3
                assert float(bounds.rmse) == pytest.approx(level["se"], rel=slack)
                ends = [float(bounds.lower), float(bounds.upper)]
                assert ends == pytest.approx(level["profile95"], abs=slack * level["se"])


def test_likelihood_ratios(reference):
    checked = 0
    for case in reference["linear"].values():
        for test in case["lr_tests"]:
            own = case["fits"][test["alternative"]]
            if test["null"] == "stationary":
                fit = fitted(case, own)[1]
                assert float(fit.trend_statistic) == pytest.approx(test["statistic"], abs=1e-3)
                # Ours allows for the length of the record.
                scores = special.ndtri([float(fit.trend_p_value) / 2, test["p"] / 2])
                assert 0.92 < scores[0] / scores[1] < 1
                checked += 1
    assert checked == 5


@pytest.mark.parametrize("name", ["sim_region", "michigan", "wind"])
def test_pooled_rates(reference, name):
    case = reference["pooled"][name]
    table = pd.DataFrame(case["data"])
    x = table.set_index(["site", "year"]).x.to_xarray()
    gmst = table.groupby("year").gmst.first().to_xarray()
    for model, own in case["fits"].items():
        scaling = "location_scale" if model == "shift" else "index"
        ours, theirs = ("shift_gmst", "alpha") if model == "shift" else ("rate_gmst", "rate")
        fit = x.lmom.regional_fit("all", dist="gev", nsim=0, covariates=gmst, scaling=scaling)
        place = own["names"].index(theirs)
        error = own["se_year_sandwich"][place]
        assert float(fit[ours][0]) == pytest.approx(own["params"][place], abs=error)
        assert 0.75 < float(fit[f"{ours}_error"][0]) / error < 1.5


ATTRIBUTED = "phoenix_shift phoenix_shift_impossible fort_collins_scale fort_collins_scale_gumbel"


@pytest.mark.parametrize(
    "name", [*ATTRIBUTED.split(), "fremantle_shift_soi", "sim_scale", "sim_cold"]
)
def test_attribution(reference, name):
    case = reference["attribution"][name]
    x, shifts = sample_of(case).rename(event="time"), case["model"] == "shift"
    fit = x.lmom.fit(
        FAMILIES[case["distribution"]],
        "ml",
        covariates={name: case["data"][name] for name in case["factual"]},
        trend="shift" if shifts else "proportional",
        extreme="min" if case["minima"] else "max",
    )
    assert float(fit.log_likelihood) == pytest.approx(-case["nll"], abs=1e-6)
    if shifts:
        assert float(fit.shift_gmst_error) == pytest.approx(case["se"][2], rel=1e-3)
    found = x.lmom.attribution(fit, case["event"], case["factual"], case["counterfactual"], 0.95)

    def with_bounds(name):
        return [float(found[name + end]) for end in ("", "_lower", "_upper")]

    def expected(own):
        return pytest.approx([float(v) for v in (own["estimate"], *own["profile95"])], rel=1e-3)

    assert list(np.log(with_bounds("probability_ratio"))) == expected(case["log_probability_ratio"])
    change = case["intensity_change" if shifts else "intensity_change_percent"]
    assert with_bounds("intensity_change") == expected(change)
    for climate in ("factual", "counterfactual"):
        chance = 1 / float(found[f"{climate}_return_period"])
        assert chance == pytest.approx(case[f"p_{climate}"], rel=1e-4)
    assert float(found.counterfactual_level) == pytest.approx(
        case["level_counterfactual"], rel=1e-5
    )
