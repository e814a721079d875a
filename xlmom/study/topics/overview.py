"""The design values at a glance: the top of the first page, and what a command prints."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import Data, whole_number
from xlmom.core.errors import InputError
from xlmom.core.status import Status
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.language import number, say, term
from xlmom.models.flood_record import follows_bulletin
from xlmom.models.layout import nonnegative_of
from xlmom.study import tables, words
from xlmom.study.bands import Bands, gather
from xlmom.study.blocks import Block, Table, Text, text
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags, Options, file_or_area
from xlmom.study.numbers import as_text, number_style, percent, spread, with_ends
from xlmom.study.study import Study
from xlmom.study.topic import MainTopic, Topic, fit_options
from xlmom.study.topics.change import Change
from xlmom.study.topics.lookup import Lookup

FIT, LEVELS = "fit.nc", "return_levels.nc"


class Overview(MainTopic):
    flags = Flags(
        "design values",
        [
            Flag(
                "--return-period",
                "in years (10 25 50 100)",
                type=float,
                nargs="+",
                default=[10, 25, 50, 100],
                metavar="T",
            ),
            Flag("--level", "of the bounds (0.9)", type=float, default=0.9),
            Flag(
                "--nsim",
                "simulations for tests and bounds; 0 for none (500)",
                type=int,
                default=500,
                metavar="N",
            ),
            Flag("--seed", "of the simulations (0)", type=int, default=0),
            Flag(
                "--clip",
                "of the maps: a country, a state, land, or a file of polygons",
                type=file_or_area,
                metavar="AREA",
            ),
        ],
    )
    table_file, table_sheet = "return_levels.csv", "Return levels"

    def __init__(self, options: Options, peers: Sequence[Topic]) -> None:
        super().__init__(options, peers)
        for count in "nsim", "seed":  # before the data are read
            whole_number(getattr(options, count), count, 0)

    def fit(self, sample: xr.DataArray) -> xr.Dataset:
        calls = Bands.of(sample).cut(sample).lmom
        call = calls.fit if self.options.command == "fit" else calls.regional_fit
        fit = gather(call(**fit_options(sample, self.peers)))
        scale = fit.get("param_scale", fit.get("base_scale"))
        if scale is not None and scale.isnull().all():
            causes = Status.describe(np.bitwise_or.reduce(fit["status"].to_numpy().ravel()))
            raise InputError(f"No site could be fitted: {causes}.")
        return fit

    def analyse(self, data: Data, fit: xr.Dataset, var: str | None) -> Study:
        return Study.of_levels(data, fit, self.options, var)

    def title(self) -> str:
        name = words.quantity(self.lead)
        if all(case.is_regional for case in self.study.cases):
            return say("Regional frequency analysis: {name}", name=name)
        return say("Frequency analysis: {name}", name=name)

    def front(self) -> Iterator[Block]:
        yield _summary(self.study)
        lookup, drawn = self.study.topic(Lookup), self.study.main_picture
        if lookup and lookup.click_map and lookup.click_map.picture is drawn:
            yield lookup.click_map
        elif drawn:
            yield drawn
        if self.study.levels["estimate"].isnull().all():
            yield text("No site has a result: see the warnings.")
        else:
            yield range_table(self.study)

    def console(self) -> Iterator[Block]:
        study, case = self.study, self.lead
        if "source" in study.data.attrs:
            yield text("Source: {source}", source=term(str(study.data.attrs["source"])))
        yield _summary(study)
        if len(study.cases) == 1 and case.has_regions:
            regions = tables.regions(case).drop(columns=["H2", "H3", say("values")])
            yield Table(regions.join(tables.families(case).iloc[:, -2:]), say("Regions"))
        if len(study.cases) == 1 and not case.is_grid and not case.is_one_site:
            yield Table(_levels_by_site(case), tables.in_units(case, say("Return levels")))
        else:
            yield range_table(study)

    def table(self) -> pd.DataFrame:
        return self.study.join_tables(tables.levels)

    def file_names(self) -> list[str]:
        return [FIT, LEVELS]

    def write_files(self, folder: Path) -> None:
        study = self.study
        write_netcdf(study.fit if study.whole_fit is None else study.whole_fit, folder / FIT)
        write_netcdf(study.levels, folder / LEVELS)


def _summary(study: Study) -> Text:
    """Say in two sentences what was analysed, and what a level means."""
    case = study.lead
    what = [words.capital(words.extremes(case))]
    if "duration" in case.sample.coords and "duration" not in case.labels:
        what[0] += f" ({words.duration(case.sample['duration'])})"
    if not case.is_one_site:
        what.append(words.sites(int(case.has_data.sum()), case.is_grid))
    elif name := tables.site_name(case):
        what.append(name)
    period = words.period(case)
    if (change := study.topic(Change)) and period:
        period = say(
            "{earlier} against {later}", earlier=period, later=words.period(change.later.lead)
        )
    return Text(f"{', '.join(filter(None, [*what, period]))}. {_meaning(case)}")


def range_table(study: Study) -> Table:
    """Tabulate the levels for the first page: of one site, or their range over many."""
    case, level = study.lead, number(100 * study.options.level)
    caption = tables.in_units(case, say("Return levels"))
    if study.topic(Change):
        caption += f", {words.period(case, '{first}–{last}') or say('earlier')}"
    if len(study.cases) > 1:
        style = number_style(study.levels["estimate"].to_numpy())
        frame = study.join_tables(lambda each: _row(each, style))
        if not case.is_one_site:
            caption += say(": the median over the sites, with the least and the greatest")
        elif "lower" in case.levels:
            caption += say(", with {level} % bounds", level=level)
        return Table(frame, caption, list(map(tables.period_name, case.periods)))
    columns = _of_one_site(case) if case.is_one_site else _of_many_sites(case)
    if follows_bulletin(case.fit):
        columns = {
            say("exceedance probability (%)"): [number(100 / t) for t in case.periods]
        } | columns
    frame = pd.DataFrame({say("return period (years)"): list(map(number, case.periods))} | columns)
    return Table(frame, caption, list(columns))


def _meaning(case: Case) -> str:
    if case.is_of_minima:
        return say("The T-year level is undercut with a chance of 1/T in any year.")
    return say("The T-year level is exceeded with a chance of 1/T in any year.")


def _by_period(case: Case, name: str) -> np.ndarray:
    """Periods × sites."""
    return (
        case.levels[name].transpose("return_period", ...).to_numpy().reshape(len(case.periods), -1)
    )


def _of_one_site(case: Case) -> dict[str, list[str]]:
    style, level = number_style(_by_period(case, "estimate")), number(100 * case.options.level)
    headers = {
        "estimate": say("estimate"),
        "lower": say("lower {level} %", level=level),
        "upper": say("upper {level} %", level=level),
        "predictive": say("predictive"),
    }
    return {
        header: as_text(pd.Series(_by_period(case, name)[:, 0]), style)
        for name, header in headers.items()
        if name in case.levels
    }


def _of_many_sites(case: Case) -> dict[str, list[str]]:
    estimate = _by_period(case, "estimate")
    ends = np.array([spread(row) for row in estimate]).T
    names, style = (say("least"), say("median"), say("greatest")), number_style(ends[1])
    columns = {
        name: as_text(pd.Series(column), style) for name, column in zip(names, ends, strict=True)
    }
    if "lower" in case.levels:
        header = say("usual {level} % bounds", level=number(100 * case.options.level))
        rows = zip(estimate, _by_period(case, "lower"), _by_period(case, "upper"), strict=True)
        as_share = _is_nonnegative(case)
        columns[header] = [_reach(*row, as_share, style) for row in rows]
    if "predictive" in case.levels:
        medians = pd.Series([spread(row)[1] for row in _by_period(case, "predictive")])
        columns[say("median predictive")] = as_text(medians, style)
    return columns


def _is_nonnegative(case: Case) -> bool:
    return bool((nonnegative_of(case.fit) == 1).all())


def _reach(
    estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray, as_share: bool, style: str
) -> str:
    """The median distances from the estimate to its bounds."""
    size = np.where(estimate > 0, estimate, np.nan) if as_share else 1
    down, up = (spread((end - estimate) / size)[1] for end in (lower, upper))
    if np.isnan(down + up):
        return ""
    texts = [percent(x, signed=True) if as_share else number(x, f"+{style}") for x in (down, up)]
    return " / ".join(texts)


def _row(case: Case, style: str) -> pd.DataFrame:
    if case.is_one_site:
        names = [name for name in ("estimate", "lower", "upper") if name in case.levels]
        columns = [_by_period(case, name) for name in names]
    else:
        columns = list(np.array([spread(row) for row in _by_period(case, "estimate")]).T[[1, 0, 2]])
    texts = with_ends(*columns, style=style)
    return pd.DataFrame([texts], columns=list(map(tables.period_name, case.periods)))


def _levels_by_site(case: Case) -> pd.DataFrame:
    """Tabulate the sites that have a result. The warnings name the others."""
    levels = case.levels
    has_several = case.has_regions and case.regions.sizes["region"] > 1
    columns = {say("region"): case.fit["region"]} if has_several else {}
    columns |= {tables.period_name(row["return_period"]): row for row in levels["estimate"]}
    for bound in ("lower", "upper", "predictive") if "lower" in levels else ():
        header = f"{say(bound)} {number(case.mapped_period)}"
        columns[header] = levels[bound].sel(return_period=case.mapped_period)
    has_result = levels["estimate"].notnull().any("return_period")
    return tables.of_sites(case.fit["family"], columns, has_result)
