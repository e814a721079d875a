"""The tables of a study, with numbers as numbers and units in the headers."""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import years_along
from xlmom.core.sites import horizontal_coords
from xlmom.core.status import Status
from xlmom.distributions import distribution
from xlmom.language import number, say, term
from xlmom.models.layout import PARAMETERS
from xlmom.models.trends.climates import covariates_of
from xlmom.models.values import growth_curve
from xlmom.plots.text import region_name, with_units
from xlmom.regions.labels import ALL_SITES
from xlmom.samples.excess import are_peaks
from xlmom.study import verdicts, words
from xlmom.study.case import TIME, Case
from xlmom.study.numbers import number_style, with_ends

#: The coordinates that tell how much of a site's series is not as it was measured.
SHARES = {"filled_share": "filled", "masked_share": "masked"}


def of_sites(
    like: xr.DataArray, columns: Mapping[str, xr.DataArray], where: xr.DataArray | None = None
) -> pd.DataFrame:
    """A row a site, led by its labels."""
    labels = {term(str(dim)): like[dim] for dim in like.dims}
    labels = labels or {term(n): like[n] for n in ("station", "site") if n in like.coords}
    rows = slice(None) if where is None or where.all() else _flat(where, like)
    flat = {name: _flat(column, like)[rows] for name, column in (labels | dict(columns)).items()}
    return pd.DataFrame(flat, copy=False)


def per_site(case: Case, columns: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Tabulate the sites of a case, without the cells of a grid that have no data."""
    return of_sites(case.fit["family"], columns, case.has_data if case.is_grid else None)


def of_facts(facts: Iterable[tuple[str, str]]) -> pd.DataFrame:
    """Tabulate pairs of a setting and its value."""
    return pd.DataFrame(list(facts), columns=[say("setting"), say("value")])


def site_name(case: Case) -> str:
    """Name a study's only site."""
    names = [n for n in ("name", "station", "site", "location") if n in case.fit.coords]
    return (
        f"{term(names[0])} {case.fit[names[0]].item()}".removeprefix(f"{term('name')} ")
        if names
        else ""
    )


def records(case: Case) -> pd.DataFrame:
    """Tabulate each site's years, gaps and range of values."""
    moments, order = case.moments, np.argsort(case.times, kind="stable")
    seen = case.observed.transpose(*case.fit["family"].dims, TIME).to_numpy()[..., order]
    times, count = case.times[order], moments["n"].transpose(*case.fit["family"].dims).to_numpy()
    first, last = (
        xr.DataArray(np.where(count > 0, ends, np.nan), dims=case.fit["family"].dims)
        for ends in (times[seen.argmax(axis=-1)], times[::-1][seen[..., ::-1].argmax(axis=-1)])
    )
    columns = {say("first year"): first, say("last year"): last} if case.is_dated else {}
    columns[say("values")] = first.copy(data=count)
    if not are_peaks(case.sample):
        columns[say("gaps")] = _blocks_between(case, first, last) - count
    columns |= {
        in_units(case, say("mean")): moments["l1"],
        in_units(case, say("least")): moments["sample_min"],
        in_units(case, say("greatest")): moments["sample_max"],
    }
    columns |= {
        f"{say(word)} (%)": 100 * case.fit[name]
        for name, word in SHARES.items()
        if name in case.fit.coords
    }
    table = per_site(case, places(case) | columns)
    for name in (say("first year"), say("last year")) if case.is_dated else ():
        starts, which = np.unique(np.floor(table[name].to_numpy()), return_inverse=True)
        table[name] = pd.array(words.year_names(case, starts))[which]
    return table.astype({say("gaps"): "Int64"} if say("gaps") in table else {})


def _blocks_between(case: Case, first: xr.DataArray, last: xr.DataArray) -> xr.DataArray:
    """Both included, and also those that the time axis lacks."""
    times = years_along(case.series, TIME)
    if not case.is_dated or float(case.fit["per_year"].max()) == 1:
        # Annual extremes may stand under the dates of their events.
        shift = min(np.arange(12) / 12, key=lambda s: -len(np.unique(np.floor(times - s + 0.005))))
        first, last = (np.floor(end - shift + 0.005) for end in (first, last))
        return (last - first + 1) * (case.members if case.is_dated else 1)
    months = np.round(12 * times)
    every = np.arange(months.min(), months.max() + 1)
    every = every[np.isin(every % 12, months % 12)]
    before, to = (np.searchsorted(every, np.round(12 * end.to_numpy())) for end in (first, last))
    return first.copy(data=(to - before + 1) * case.members).where(first.notnull())


def screening(case: Case) -> pd.DataFrame:
    """Tabulate each site's ratios and tests, with a verdict."""
    moments = case.fitted_moments
    columns = {"L-CV": moments["lcv"], "t3": moments["t3"], "t4": moments["t4"]}
    marks = {}
    if case.is_regional:
        columns["D"], marks["discordant"] = case.fit["discordancy"], case.fit["discordant"]
    for name, screen in case.screens.items():
        columns[f"p, {say(name)}"], marks[name] = screen["p_value"], screen["significant"]
    code = sum((mark.variable == 1) * 2**i for i, mark in enumerate(marks.values()))
    code = xr.DataArray(code).where(case.screens["trend"]["p_value"].variable.notnull(), -1)
    table = per_site(case, columns | {say("verdict"): code})

    def verdict(bits: int) -> str:
        raised = [say(name) for i, name in enumerate(marks) if bits >> i & 1]
        return say("not tested") if bits < 0 else ", ".join(raised) or say("passes")

    return table.assign(**{say("verdict"): put_in_words(table[say("verdict")], verdict)})


def put_in_words(codes: pd.Series, name_of: Callable[[int], str]) -> pd.Series:
    """Replace codes by their names, each of which is worked out once."""
    return codes.map({code: name_of(int(code)) for code in codes.unique()})


def regions(case: Case) -> pd.DataFrame:
    """Tabulate the size and the heterogeneity of each region."""
    rows = case.regions
    return pd.DataFrame(
        {
            say("region"): region_names(rows),
            say("sites"): rows["n_sites"],
            say("values"): rows["n_pooled"],
            say("discordant"): rows["n_discordant"],
            **{name: rows[name] for name in ("H1", "H2", "H3")},
            say("verdict"): list(
                map(verdicts.homogeneity, verdicts.heterogeneity(rows).to_numpy())
            ),
        }
    )


def families(case: Case) -> pd.DataFrame:
    """Tabulate each region's Z for each family, and the family that it took."""
    rows = case.regions
    z = rows["Z"].transpose("region", "candidate").to_numpy()
    return pd.DataFrame(
        {
            say("region"): region_names(rows),
            **{
                f"Z, {name}": scores
                for name, scores in zip(rows["candidate"].to_numpy(), z.T, strict=True)
            },
            say("acceptable"): list(map(verdicts.acceptable, z)),
            say("chosen"): list(map(_family_name, rows["family"].to_numpy())),
        }
    )


def growth(case: Case) -> pd.DataFrame:
    """Tabulate each region's ratios, parameters and growth factors."""
    rows = case.regions
    curves = growth_curve(rows, case.periods)
    columns = {
        say("region"): region_names(rows),
        "L-CV": rows["lcv"],
        "t3": rows["t3"],
        "t4": rows["t4"],
    }
    return pd.DataFrame(
        columns | parameter_columns(rows) | {period_name(c["return_period"]): c for c in curves}
    )


def parameters(case: Case) -> pd.DataFrame:
    """Tabulate each site's family and parameters."""
    fit = case.fit
    columns = {say("family"): fit["family"]}
    for name, label in {"index_value": "index value", "index_scale": "L-scale"}.items():
        header = say(label) if case.view.has_power else in_units(case, say(label))
        columns |= {header: fit[name]} if name in fit else {}
    table = per_site(case, columns | parameter_columns(fit))
    return table.assign(
        **{say("family"): put_in_words(table[say("family")].fillna(0), _family_name)}
    )


def levels(case: Case) -> pd.DataFrame:
    """Tabulate each site's levels, bounds and status."""
    fit, bounds = case.fit, case.levels
    climate = {
        with_units(term(name), fit[f"at_{name}"].attrs.get("units")): fit[f"at_{name}"]
        for name in covariates_of(fit)
    }
    columns = places(case) | climate | {say("values"): fit["n"]}
    columns |= level_columns(case, bounds, case.predictive_periods)
    bits = status_of_all_periods(bounds)
    table = per_site(case, columns | {say("status"): fit["family"].copy(data=bits)})
    return table.assign(**{say("status"): put_in_words(table[say("status")], status_name)})


def level_columns(
    case: Case, levels: xr.Dataset, predictive_periods: Collection[float] = ()
) -> dict[str, xr.DataArray]:
    """Give a column of numbers for the estimate and for each bound of every return period."""
    return {
        level_header(case, period, name): levels[name].sel(return_period=period)
        for period in case.periods
        for name in ("estimate", "lower", "upper", "predictive")
        if name in levels and (name != "predictive" or period in predictive_periods)
    }


def status_of_all_periods(levels: xr.Dataset) -> np.ndarray:
    """Give the bits of status that any return period has."""
    return np.bitwise_or.reduce(levels["status"].transpose("return_period", ...).to_numpy())


def with_bounds(case: Case, levels: xr.Dataset) -> dict[str, list[str]]:
    """A column of text for each return period."""
    style = number_style(levels["estimate"].to_numpy())
    names = [name for name in ("estimate", "lower", "upper") if name in levels]
    return {
        period_name(period): with_ends(
            *(levels[name].sel(return_period=period).to_numpy() for name in names), style=style
        )
        for period in case.periods
    }


def status_name(status: int) -> str:
    """Put a status into words, in the report's language."""
    return ", ".join(map(term, Status.describe(status).split(", ")))


def doubts(case: Case) -> pd.DataFrame:
    """Tabulate the doubtful values, with the level that each site has with and without them."""
    period = period_name(case.mapped_period)
    headers = {
        "site": say("site"),
        "values": in_units(case, say("doubtful values")),
        "with": in_units(case, say("{level}, with them", level=period)),
        "without": in_units(case, say("{level}, without", level=period)),
    }
    return case.doubts.rename(columns=headers)


def levels_caption(case: Case) -> str:
    """Give the caption of a table of levels."""
    caption, level = in_units(case, say("Return levels")), number(100 * case.options.level)
    return caption + (say(", with {level} % bounds", level=level) if "lower" in case.levels else "")


def level_header(case: Case, period: float, name: str) -> str:
    """Give the header of a column of estimates or bounds."""
    bound = say(name + " {level} %", level=number(100 * case.options.level))
    bound = say("predictive") if name == "predictive" else bound
    return in_units(case, period_name(period) + ("" if name == "estimate" else f", {bound}"))


def period_name(period: float | xr.DataArray) -> str:
    """Name a period, as in "50-year"."""
    return say("{period}-year", period=number(float(period)))


def in_units(case: Case, name: str) -> str:
    """Add the units of a case's values to a name."""
    return with_units(name, case.sample.attrs.get("units"))


def region_names(rows: xr.Dataset) -> list[str]:
    """Name the regions of a table."""
    return list(map(region_name, rows["region"].to_numpy().tolist()))


def places(case: Case) -> dict[str, xr.DataArray]:
    """Give the columns of the sites' names, regions and positions."""
    like = case.fit["family"]
    names = [n for n in ("name", "region") if n in like.coords and (like[n] != ALL_SITES).any()]
    names = [name for name in names if name != "region" or not case.is_adaptive]
    for place in horizontal_coords(like)[:1]:
        names += [str(place.y.name), str(place.x.name)]
    units = {n: like[n].attrs.get("units", "") for n in names if n not in like.dims}
    return {with_units(term(n), "°" if "degree" in u else u): like[n] for n, u in units.items()}


def parameter_columns(fit: xr.Dataset) -> dict[str, xr.DataArray]:
    """Give a column for each parameter that a fit uses."""
    used = [name for name in PARAMETERS if fit[name].notnull().any()]
    return {
        with_units(say(n.removeprefix("param_")), fit[n].attrs.get("units")): fit[n] for n in used
    }


def _family_name(code: int) -> str:
    return distribution(int(code)).name if code > 0 else ""


def _flat(column: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    return column.variable.to_base_variable().set_dims(like.sizes).to_numpy().ravel()
