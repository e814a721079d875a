"""The terms that only transform the values: a power, and a probability for zeros."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.errors import InputError, option
from xlmom.models.layout import add_site_variable
from xlmom.models.parts import Recipe, Term
from xlmom.models.statistics import Procedure
from xlmom.samples.sample import Sample
from xlmom.samples.zeros import set_zeros_aside

if TYPE_CHECKING:
    from xlmom.models.model import Model

_OF_SITES = ("index_value", "index_scale", "site_mean", "site_lscale")


@dataclass(frozen=True)
class PowerTerm(Term):
    """Fits a power of the values, as Harris (1996) does with the squares of wind speeds."""

    power: float

    def __post_init__(self) -> None:
        if not 0 < self.power < np.inf:
            raise InputError(f"power must be a positive number, not {self.power!r}.", "power")

    def fit(self, rest: "Model", sample: Sample) -> xr.Dataset:
        if sample.peaks and sample.peaks.sign < 0:
            raise InputError(f"Troughs take no {option('power')}.", "power")
        fit = rest.fit_parts(sample.to_power(self.power))
        for name, limit in sample.limits.items():  # a fit shows its limits as they were given
            fit = add_site_variable(fit, name, limit, fit[name].attrs["long_name"], None)
        for name in ("param_location", "param_scale") if rest.regional is None else ():
            fit[name].attrs.pop("units", None)
        for name in set(_OF_SITES) & set(fit.data_vars):
            fit[name].attrs.pop("units", None)
            fit[name].attrs["long_name"] += f" of the values to the power {self.power:g}"
        power = xr.Variable((), float(self.power))
        return add_site_variable(fit, "power", power, "power of the values that was fitted")

    def remove(self, sample: Sample, fit: xr.Dataset) -> Sample:
        return sample.to_power(self.power)

    def procedure(self, rest: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        power = {"power": xr.Variable((), float(self.power))}
        return _add_settings(super().procedure(rest, sample, fit), power)

    def recipe(self) -> dict[str, float]:
        return {"power": self.power}

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self | None:
        return cls(recipe["power"]) if "power" in recipe else None


@dataclass(frozen=True)
class ZerosTerm(Term):
    """Fits the values that are not zero, and gives zero the share that it has in the sample."""

    def fit(self, rest: "Model", sample: Sample) -> xr.Dataset:
        if sample.peaks:
            raise InputError(
                f"Peaks have their threshold as a limit, and take no other, nor {option('zeros')}.",
                "zeros",
            )
        sample = set_zeros_aside(sample)
        share = sample.zero_fraction
        assert share is not None
        if rest.durations:
            share = rest.durations.share_of_dry_years(share)
        fit = rest.fit_parts(sample)
        return add_site_variable(fit, "zero_fraction", share, "share of values that are zero")

    def remove(self, sample: Sample, fit: xr.Dataset) -> Sample:
        return set_zeros_aside(sample)

    def procedure(self, rest: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        sample = set_zeros_aside(sample)
        assert sample.zero_fraction is not None
        return _add_settings(rest.procedure(sample, fit), {"zero_fraction": sample.zero_fraction})

    def recipe(self) -> dict[str, float]:
        return {"zeros": 1}

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self | None:
        return cls() if "zeros" in recipe else None


def _add_settings(procedure: Procedure, settings: Variables) -> Procedure:
    return replace(procedure, settings=procedure.settings | settings)
