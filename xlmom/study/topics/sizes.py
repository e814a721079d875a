"""The size of a neighbourhood: tried on years that are left out, and recommended or taken."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError, option
from xlmom.core.sites import horizontal_coords
from xlmom.language import number, say
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import DurationTerm, TrendTerm
from xlmom.regions.neighbourhood import Neighbourhood
from xlmom.samples.excess import are_peaks
from xlmom.study.blocks import Block, Table, text
from xlmom.study.flags import Flag, Flags
from xlmom.study.topic import Topic, fit_options
from xlmom.uncertainty.belonging import sample_of
from xlmom.uncertainty.neighbourhood_size import Advice, advice_on, measure_of, with_size

# A block of this side holds many storms, and 35 fits of it take about a second.
_SIDE = 100
_OF_THE_TRIALS = ("scaling", "index", "extreme", "zeros", "dim", "per_year", "sites")


class Sizes(Topic):
    heading = "Size of the neighbourhood"
    commands = ("regional", "atlas")
    flags = Flags(
        "size of a neighbourhood",
        [
            Flag(
                "--best-size",
                "take the size that best predicts left-out years; else it is only recommended",
                action="store_true",
            ),
        ],
    )
    keywords = ("sizes",)
    _trials: Advice | None = None

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        self._trials = self._trials or self._try_options(sample)
        if self.options.best_size and not self._trials:
            raise InputError(
                f"{option('best_size')} needs annual extremes of at least seven years, pooled by "
                f"{option('window')}, {option('radius')}, {option('nearest')} or "
                f"{option('station_years')}.",
                "best_size",
            )
        return sample

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        if not (self._trials and self.options.best_size):
            return {}
        return {"region": with_size(self._trials.rule, self._trials.recommended)}

    def applies(self) -> bool:
        if self.options.sizes:
            self._trials = self._try_fit()
        return self._trials is not None

    def answer(self) -> Iterator[Block]:
        if self.options.best_size:
            yield text("The neighbourhood, {best}, was chosen on left-out years.", best=self._best)
        elif self._advice.is_as_good:
            yield text("No other size of neighbourhood predicts left-out years clearly better.")

    def warnings(self) -> Iterator[str]:
        if not (self.options.best_size or self._advice.is_as_good):
            yield say(
                "A neighbourhood of {best} predicts left-out years better. --best-size takes it.",
                best=self._best,
            )

    def body(self) -> Iterator[Block]:
        yield text(
            "Each size was fitted without every fifth year in turn, and its {period}-year level "
            "was scored on those years. The smallest size within a standard error of the best "
            "score is recommended. A grid is judged on a block of at most 100 × 100 cells.",
            period=number(float(self._advice.table["return_period"])),
        )
        yield Table(self._frame(), say("Error against the size of the neighbourhood"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Sizes"): self._frame()}

    def _try_options(self, sample: xr.DataArray) -> Advice | None:
        """Try sizes of the neighbourhood that a command's options name, if they name one."""
        given = fit_options(sample, (peer for peer in self.peers if peer is not self))
        if not isinstance(rule := given["region"], Neighbourhood) or are_peaks(sample):
            return None
        dist = None if given["dist"] in ("best", "min_z") else given["dist"]
        arguments = {key: given[key] for key in _OF_THE_TRIALS if key in given}
        block = _fullest_block(sample)
        fit = block.lmom.regional_fit(rule, dist=dist, nsim=0, **arguments)
        return advice_on(block, fit, self._period)

    def _try_fit(self) -> Advice:
        """Try sizes of the neighbourhood of a fit that Python brought."""
        study, part = self.study, self.lead.parts[0]
        advice = None
        if part.model.regional and part.regional.neighbourhood and not self.lead.view.is_of_peaks:
            values, dims = sample_of(study.data, study.fit, None, study.var)
            model = part.model.repool(nsim=0).drop(TrendTerm).drop(DurationTerm)
            if model.family.fixed is None:
                model = replace(model, family=FamilyChoice("gev", fallback=True))
            block = _fullest_block(values).compute()
            advice = advice_on(block, model.fit(part.sample(block, dims)), self._period)
        if advice is None:
            raise InputError(
                "sizes= needs annual extremes of at least seven years, pooled by xlmom.Window, "
                "Radius or Nearest.",
                "sizes",
            )
        return advice

    @property
    def _period(self) -> float:
        return float(np.median(self.options.return_period))

    @property
    def _advice(self) -> Advice:
        assert self._trials is not None
        return self._trials

    @property
    def _best(self) -> str:
        return self._in_words(self._advice.recommended)

    def _in_words(self, size: float) -> str:
        return {
            "size": say("{n} × {n} cells", n=number(size)),
            "km": say("{n} km", n=number(size)),
            "k": say("{n} sites", n=number(size)),
            "station_years": say("{n} station-years", n=number(size)),
        }[measure_of(self._advice.rule)]

    def _frame(self) -> pd.DataFrame:
        table = self._advice.table.to_dataframe()
        columns = {
            say("neighbourhood"): list(map(self._in_words, table.index)),
            say("effective sites"): table["effective_sites"].round(1),
            say("score above the best (%)"): 100 * table["excess"],
            say("standard error (%)"): 100 * table["excess_error"],
            say("verdict"): [
                say("recommended") if is_best else "" for is_best in table["recommended"]
            ],
        }
        return pd.DataFrame(columns).reset_index(drop=True)


def _fullest_block(sample: xr.DataArray) -> xr.DataArray:
    """Select the block of a grid with the most values. Stations are all kept."""
    dims = [dim for place in horizontal_coords(sample)[:1] for dim in place.dims]
    for dim in dims if len(dims) > 1 else ():
        counts = sample.count(set(sample.dims) - {dim}).to_numpy()
        if len(counts) > _SIDE:
            start = int(np.convolve(counts, np.ones(_SIDE), "valid").argmax())
            sample = sample.isel({dim: slice(start, start + _SIDE)})
    return sample
