"""Tests and statuses in plain words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xlmom.core.status import FAULTS, Status
from xlmom.language import number, say, term
from xlmom.models.layout import nonnegative_of
from xlmom.models.pooling.growth import CANDIDATES, CRITICAL_Z
from xlmom.plots.text import label_of
from xlmom.study import words
from xlmom.study.case import Case
from xlmom.study.numbers import number_style

_MOST_NAMED = 8
_MOST_DOUBTS = 3
_SHORT_RECORD = 15
_MANY = 100
# Of homogeneous neighbourhoods, up to these shares fail by chance: see docs/reports.md.
_BY_CHANCE, _DISCORDANT_BY_CHANCE = 0.15, 0.06
MINOR = Status.PARETO_FOR_WAKEBY | Status.LOGISTIC_FOR_KAPPA

STATUSES = {
    Status.NO_DATA: "No result, for lack of data",
    Status.TOO_SHORT: "No result, since the record is too short",
    Status.CONSTANT: "No result, since all values are equal",
    Status.INFINITE_VALUE: "No result, since a value is infinite",
    Status.INFEASIBLE: "No result, since the family cannot fit these values",
    Status.OBSERVED_ABOVE_UPPER_BOUND: "An observed value lies above the fit's upper bound",
    Status.OBSERVED_BELOW_LOWER_BOUND: "An observed value lies below the fit's lower bound",
    Status.PARETO_FOR_WAKEBY: "No Wakeby fits, and a generalised Pareto stands in",
    Status.LOGISTIC_FOR_KAPPA: "No kappa fits, so H and Z come from the generalised logistic",
    Status.NO_REGION: "No result, since the site is in no region",
    Status.INDEX_NOT_POSITIVE: "No result, since the index value is not positive",
    Status.SIMULATIONS_FAILED: "Many simulated fits failed, so the bounds are doubtful",
    Status.ESTIMATE_OUTSIDE_BOUNDS: "The estimate is biased, and lies outside its bounds",
    Status.LITTLE_POOLING: "The same storms hit the whole region, so pooling buys little",
    Status.HETEROGENEOUS: "The region's sites differ grossly, so its curve may not suit the site",
    Status.OUT_OF_RANGE: "No result, since a value lies outside the family's range",
    Status.NO_MAXIMUM: "No result, since the likelihood has no maximum",
    Status.BELOW_THRESHOLD: "A level lies short of the threshold of the peaks",
    Status.IMPOSSIBLE_VALUE: "A value behind the fit is impossible",
    Status.IMPOSSIBLE_LEVEL: "A level is impossible for this quantity",
    Status.NOT_ANNUAL: "The values are too many or too persistent to be annual, or lack a season",
    Status.SEASONAL: "No result, since the extremes differ by season: fit annual ones",
    Status.AWAY_FROM_THRESHOLD: "Peaks start far from their threshold, so it was estimated",
    Status.OUTSIDE_FITTED_RANGE: "The level lies outside the range that was fitted",
    Status.DEPTH_FALLS_WITH_DURATION: "In some year a longer duration has less rain than a shorter",
    Status.DURATION_MODEL_MISFIT: "The model misses the values of a duration",
    Status.IMPLAUSIBLE_TAIL: "No result, since the likelihood runs to an implausible tail",
    Status.WIDE_BOUNDS: "The record is too short to set a useful bound",
    Status.CLUTTER: "The cell is unlike all around it, and takes the rain of its surroundings",
    Status.UNBOUNDED: "The data set no limit, so a bound is infinite",
    Status.INTERVALS_UNUSED: "This fit leaves out historic floods, or takes intervals as exact",
}
#: What to do about each status that puts a number in doubt.
ADVICE = {
    Status.OBSERVED_ABOVE_UPPER_BOUND: "Check that value, or fit a family without that bound.",
    Status.OBSERVED_BELOW_LOWER_BOUND: "Check that value, or fit a family without that bound.",
    Status.SIMULATIONS_FAILED: "Fit a family with fewer parameters, or by L-moments.",
    Status.ESTIMATE_OUTSIDE_BOUNDS: "Design by the bounds, or fit by L-moments.",
    Status.LITTLE_POOLING: "Pool sites that lie further apart.",
    Status.HETEROGENEOUS: "Check the sites' data, and pool fewer of them.",
    Status.BELOW_THRESHOLD: "Lower the threshold, or use only longer periods.",
    Status.IMPOSSIBLE_VALUE: "Check the units, and look for codes of gaps.",
    Status.IMPOSSIBLE_LEVEL: "Try another family.",
    Status.NOT_ANNUAL: "Give the series with its dates, so that annual extremes can be taken.",
    Status.AWAY_FROM_THRESHOLD: "Take the peaks again from the series.",
    Status.OUTSIDE_FITTED_RANGE: "Check it against another source before you design by it.",
    Status.DEPTH_FALLS_WITH_DURATION: "Check those years and the units.",
    Status.DURATION_MODEL_MISFIT: "Fit that duration alone.",
    Status.WIDE_BOUNDS: "Pool more sites, or add years.",
    Status.CLUTTER: "Check it against a gauge, or mask it.",
    Status.UNBOUNDED: "Pool more sites, or add years.",
    Status.INTERVALS_UNUSED: "Fit each site alone, by likelihood or by Bulletin 17C.",
}
SCREEN_ADVICE = {
    "trend": "Look for a change of instrument or catchment, or fit with a covariate.",
    "change point": "Look in the site's history, and keep only the years that are like today's.",
    "serial correlation": "The bounds are too narrow. Start the year in the quiet season, or set "
    "peaks further apart.",
}
SCREENS = {
    "trend": "The extremes show a significant trend",
    "change point": "The extremes show a significant jump",
    "serial correlation": "The extremes depend on those before them",
}


def heterogeneity(fit: xr.Dataset) -> xr.DataArray:
    """H1, or H3 where only the shape is pooled."""
    return fit["H1"] if fit["H1"].notnull().any() or fit["H3"].isnull().all() else fit["H3"]


def homogeneity(h: float) -> str:
    """Hosking and Wallis's (1997) words."""
    if np.isnan(h):
        return say("not tested")
    if h < 1:
        return say("acceptably homogeneous")
    return say("possibly heterogeneous" if h < 2 else "definitely heterogeneous")


def acceptable(z: np.ndarray) -> str:
    """Name the families whose Z is acceptable."""
    if np.isnan(z).all():
        return say("not tested")
    return " ".join(np.compress(np.abs(z) <= CRITICAL_Z, CANDIDATES)) or say("none")


def warnings_of(case: Case) -> Iterator[str]:
    """Give a case's warnings: first those of doubtful numbers, then of missing ones."""
    fit, status = case.fit, case.levels["status"]
    bits = xr.DataArray(status.variable.reduce(np.bitwise_or.reduce, "return_period"))
    present = int(np.bitwise_or.reduce(bits.to_numpy(), axis=None))
    raised = [bit for bit in STATUSES if bit & present]
    if case.is_grid and Status.NO_DATA in raised:  # a mask is no fault
        raised.remove(Status.NO_DATA)
    late = [bit for bit in raised if bit & (FAULTS | MINOR)]
    yield from _doubts(case)
    for bit in (bit for bit in raised if bit not in late):
        yield from where(case, say(STATUSES[bit]), bits & bit, term(ADVICE.get(bit, "")))
    if case.is_regional:
        yield from _of_regions(case)
    for name, screen in case.screens.items():
        yield from where(case, say(SCREENS[name]), screen["significant"], say(SCREEN_ADVICE[name]))
    yield from _beyond_record(case)
    yield from _vague(case)
    count = case.moments["n"].variable  # the fit's own count leaves out zeros
    short = (fit["n"] > 0) & (count < _SHORT_RECORD * fit["per_year"])
    text = say("The record has under {years} years", years=_SHORT_RECORD)
    yield from where(case, text, short, say("Add years if you can, and design with the bounds."))
    for bit in late:
        holds = _beyond_chance(case, bits & bit > 0) if bit & MINOR else bits & bit
        yield from where(case, say(STATUSES[bit]), holds)


def _vague(case: Case) -> Iterator[str]:
    if "upper" in case.levels and not case.is_of_minima:
        levels = case.levels.sel(return_period=case.mapped_period)
        text = say(
            "The upper bound of the {period}-year level is over three times the estimate",
            period=number(case.mapped_period),
        )
        is_size = (nonnegative_of(case.fit) == 1) & (levels["estimate"].variable > 0)
        yield from where(
            case,
            text,
            (levels["upper"] > 3 * levels["estimate"]) & is_size,
            say(ADVICE[Status.WIDE_BOUNDS]),
        )


def _of_regions(case: Case) -> Iterator[str]:
    """Warn of regions that are heterogeneous or that no family fits, and of discordant sites."""
    fit = case.fit
    if not case.is_adaptive:
        yield from _of_tests(case)
    discordant = _beyond_chance(case, fit["discordant"], _DISCORDANT_BY_CHANCE)
    text = say("The site is discordant from its region")
    yield from where(case, text, discordant, say("Check its data."))


def _of_tests(case: Case) -> Iterator[str]:
    """Warn of regions that fail the tests of H and Z."""
    fit = case.fit
    advice = say("Regroup its sites." if case.has_regions else "Pool fewer neighbours.")
    yield from where(
        case, say("The region is definitely heterogeneous"), heterogeneous(case), advice
    )
    misfit = _beyond_chance(case, (abs(fit["Z"]) > CRITICAL_Z).all("candidate"))
    advice = say("Check the data, or fit the kappa or the Wakeby.")
    yield from where(case, say("No candidate family fits the region"), misfit, advice)


def heterogeneous(case: Case) -> xr.DataArray:
    """Mark the sites of regions that are definitely heterogeneous."""
    return _beyond_chance(case, heterogeneity(case.fit) >= 2)


def _beyond_chance(case: Case, fails: xr.DataArray, usual: float = _BY_CHANCE) -> xr.DataArray:
    """Keep the failures of a test, unless they are as few as chance gives many neighbourhoods."""
    count = int(case.fit["param_scale"].count())
    if case.has_regions or count < _MANY or (fails == 1).sum() > usual * count:
        return fails
    return xr.zeros_like(fails, bool)


def _beyond_record(case: Case) -> Iterator[str]:
    """Periods that are too long at the same sites share a sentence."""
    periods: dict[bytes, list[float]] = {}
    beyond = (case.levels["status"].reset_coords(drop=True) & Status.BEYOND_RECORD) > 0
    for period in case.periods:
        periods.setdefault(beyond.sel(return_period=period).to_numpy().tobytes(), []).append(period)
    for alike in periods.values():
        text = say(
            "The level for {periods} years lies far beyond the record",
            periods=words.listing(map(number, alike)),
        )
        yield from where(
            case,
            text,
            beyond.sel(return_period=alike[0], drop=True),
            say(ADVICE[Status.WIDE_BOUNDS]),
        )


def _doubts(case: Case) -> Iterator[str]:
    """Warn of the doubtful values at the site where they weigh most. The report's table has all."""
    for site, values, *levels in case.doubts.head(1).itertuples(index=False):
        level, without = (number(v, number_style(np.array(levels[:1]))) for v in levels)
        listed = values.split("; ")
        values = "; ".join(listed[:_MOST_DOUBTS] + ["…"] * (len(listed) > _MOST_DOUBTS))
        said = [f"{site}."] if site else []
        said.append(
            say("Flagged, but kept as possible storms: {values}.", values=values).replace("….", "…")
        )
        if np.isfinite(levels).all():
            sentence = "The {period}-year level is {level} with them, and {without} without."
            period = number(case.mapped_period)
            said.append(say(sentence, period=period, level=level, without=without))
        if more := len(case.doubts) - 1:
            said.append(
                say("More sites with such values: {count}. The report lists all.", count=more)
            )
        yield " ".join([*said, say("Check them against other records.")])


def where(case: Case, text: str, holds: xr.DataArray, advice: str = "") -> Iterator[str]:
    """Give a text with the sites at which it holds, if there are any, and what to do about it."""
    if holds.variable.fillna(0).any():
        yield f"{at_sites(text, holds, case.fit['family'], case.has_data)} {advice}".strip()


def at_sites(text: str, holds: xr.DataArray, sites: xr.DataArray, has_data: xr.DataArray) -> str:
    """A label is never left to be read as a count."""
    chosen = holds.variable.fillna(0).set_dims(sites.sizes).to_numpy().astype(bool)
    count, is_grid = int(chosen.sum()), sites.ndim > 1
    if sites.size == 1:
        return f"{text}."
    if not is_grid and count <= _MOST_NAMED:
        labels = sites[sites.dims[0]][chosen]
        names = labels.to_numpy() if labels.dtype.kind in "OUSiu" else map(label_of, labels)
        if count == 1:
            return f"{text}: {term(str(labels.name))} {words.listing(names)}."
        return f"{text}: {words.sites(count, is_grid)} ({words.listing(names)})."
    total = int((has_data.to_numpy() | chosen).sum()) if is_grid else sites.size
    return say(
        "{text}: {count} of {total}.", text=text, count=count, total=words.sites(total, is_grid)
    )
