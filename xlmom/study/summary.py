"""A fit in a few lines, in the words of the report."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from xlmom.core.choose import Data
from xlmom.core.extremes import MINIMA
from xlmom.core.outline import Outline
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import as_ordinary
from xlmom.models.pooling.growth import CANDIDATES, CRITICAL_Z
from xlmom.models.saved import Part
from xlmom.plots.text import pretty_units
from xlmom.regions.adaptive import Adaptive
from xlmom.study import verdicts, words
from xlmom.study.topics.durations import MODELS
from xlmom.study.topics.model import describe_estimation
from xlmom.study.topics.pooling import describe_rule

# These families have Hosking's k as their shape.
_WITH_K = ("gev", "glo", "gpa", "gno", "kap")


def summary(data: Data) -> Outline:
    """Say what was fitted to what, with the parameters, the tests and the statuses."""
    view = Fit(as_ordinary(checked_fit(data, "summary", varying=True)).compute())
    fit, parts = view.dataset, view.parts
    rows = {
        "Records": [f"{_spread(fit['n'].where(fit['n'] > 0))} values at a site"],
        "Distribution": list(_distributions(view)),
        "Estimation": _distinct(describe_estimation(view, part) for part in parts),
        "Pooling": _distinct(_pooling(view, part) for part in parts),
        "Trend": _distinct(line for part in parts for line in _trend(fit, part)),
        "Durations": _distinct(
            f"One model for all: {MODELS[term.name]}"
            for part in parts
            if (term := part.model.durations)
        ),
        "Tests": list(_tests(view)),
        "Status": list(_statuses(fit["status"])),
    }
    return Outline(_title(view), {subject: lines for subject, lines in rows.items() if lines})


def _title(view: Fit) -> str:
    fit = view.dataset
    is_low, attrs = bool(fit["extreme"].max() == MINIMA), fit.attrs
    kind = ("troughs", "peaks") if view.is_of_peaks else ("minima", "maxima")
    title = f"A fit to the {kind[not is_low]} of {attrs.get('sample_name', 'the values')}"
    if units := pretty_units(attrs.get("sample_units")):
        title += f" ({units})"
    if "sample_period" in attrs:
        title += ", {} to {}".format(*map(int, attrs["sample_period"]))
    sizes = ", ".join(f"{dim}: {size:,}" for dim, size in fit["family"].sizes.items())
    return f"{title} ({sizes})" if sizes else title


def _distributions(view: Fit) -> Iterator[str]:
    """Describe each family that was fitted, with its parameters and what its shape means."""
    fit = view.dataset
    codes = np.unique(fit["family"].fillna(0))
    for family in map(distribution, codes[codes > 0].astype(int).tolist()):
        has_it = fit["family"] == family.code
        count = f" at {words.sites(int(has_it.sum()), False)}" if has_it.size > 1 else ""
        of_what = ", as the growth curve" if view.is_pooled else ""
        yield f"{words.capital(words.family(family.code))}{count}{of_what}"
        for role in family.parameters:
            yield f"{role}: {_spread(fit[f'param_{role}'].where(has_it))}"
        if family.name in _WITH_K and (k := fit["param_shape"].where(has_it).median()).notnull():
            is_turned = family.mirrors_minima or view.is_of_peaks
            side = "lower" if is_turned and fit["extreme"].max() == MINIMA else "upper"
            yield (
                f"A negative shape means a heavy {side} tail, which has no bound."
                if k < 0
                else f"A positive shape means a light {side} tail, which ends at a bound."
            )
    if view.is_pooled:
        yield f"Index value: {_spread(fit['index_value'])}"
    if view.is_of_peaks:
        yield f"Threshold: {_spread(fit['threshold'])}; events a year: {_spread(fit['per_year'])}"


def _pooling(view: Fit, part: Part) -> str:
    if part.model.regional is None:
        is_one_site = view.dataset["family"].size == 1
        return "" if is_one_site else say("None: each site is fitted to its own values")
    if rule := describe_rule(part.regional):
        return rule
    count = len(np.unique(view.dataset["region"].astype(str))) if view.has_labelled_regions else 1
    return say("{count} regions", count=count) if count > 1 else say("All sites form one region")


def _trend(fit: xr.Dataset, part: Part) -> Iterator[str]:
    if trend := part.model.trend:
        yield from (f"{name}: {_spread(fit[name])}" for name in trend.names)
        yield f"p-value of no trend: {_spread(fit['trend_p_value'])}"


def _tests(view: Fit) -> Iterator[str]:
    """Give Hosking and Wallis's tests of a pooled fit, or the rule that chose among models."""
    fit = view.dataset
    if "chosen_by" in fit.attrs:
        yield say("Each site takes the best model by {measure}", measure=fit.attrs["chosen_by"])
    if not view.is_pooled:
        return
    yield f"Discordant: {words.sites(int((fit['discordant'] == 1).sum()), False)}"
    if (h := verdicts.heterogeneity(fit)).notnull().any():
        regionals = [part.model.regional for part in view.parts]
        if all(regional and isinstance(regional.region, Adaptive) for regional in regionals):
            verdict = "adaptive pooling allows for the differences between sites"
        else:
            verdict = "at worst " * bool(h.max() > h.min()) + verdicts.homogeneity(float(h.max()))
        yield f"{h.name}: {_spread(h)}; {verdict}"
        z = fit["Z"].transpose(..., "candidate").to_numpy().reshape(-1, len(CANDIDATES))
        passes = (abs(z[~np.isnan(z).all(axis=1)]) <= CRITICAL_Z).sum(axis=0)
        accepted = np.compress(2 * passes > np.isfinite(z).any(axis=1).sum(), CANDIDATES)
        yield f"Families that Z accepts at most sites: {' '.join(accepted) or 'none'}"


def _statuses(status: xr.DataArray) -> Iterator[str]:
    bits = status.fillna(int(Status.NO_DATA)).to_numpy().astype(STATUS_TYPE)
    for bit in Status:
        if count := np.count_nonzero(bits & int(bit)):
            meaning = verdicts.STATUSES.get(bit, "The manual's page on status explains it")
            advice = verdicts.ADVICE.get(bit, "")
            where = f"{Status.describe(bit)} at {words.sites(int(count), False)}"
            yield f"{where}. {meaning}. {advice}".strip()
    if not bits.any():
        yield "Nothing speaks against the fit."


def _spread(values: xr.DataArray) -> str:
    """Write one value, or the median of many and their range."""
    known = values.to_numpy()[values.notnull().to_numpy()]
    if not known.size:
        return "none"
    least, median, greatest = (
        number(value, ".3g" if abs(value) < 999 else ",.0f")
        for value in np.quantile(known, [0, 0.5, 1])
    )
    return median if least == greatest else f"{median} (from {least} to {greatest})"


def _distinct(lines: Iterable[str]) -> list[str]:
    return [words.capital(line) for line in dict.fromkeys(lines) if line]
