"""A fit as the rest of the package sees it: checked, upgraded, and behind a typed view."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.core.units import KNOWN_KINDS, Conversion, conversion
from xlmom.models import layout
from xlmom.models.durations import layout as durations
from xlmom.models.layout import BASE, FORMAT, FORMAT_ATTRIBUTE, UNITS, units_checksum
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends import holding, inference
from xlmom.models.trends.site_trends import WEIGHT
from xlmom.models.upgrade import upgrade
from xlmom.samples.spans import DURATION

_REQUIRED = ("family", *layout.PARAMETERS, "extreme", "scaling", "status")


@dataclass(frozen=True, eq=False)
class Fit:
    """Answers what a checked fit is of. A joined fit has a feature if any of its sites has."""

    dataset: xr.Dataset

    @cached_property
    def parts(self) -> list[Part]:
        """The models that made it, each with its sites."""
        return parts_of(self.dataset)

    @property
    def is_of_peaks(self) -> bool:
        return "threshold" in self.dataset.variables

    @property
    def knows_its_year(self) -> bool:
        """Whether it knows how many values make a year, as return periods need."""
        return "per_year" in self.dataset.variables

    @property
    def is_pooled(self) -> bool:
        return "index_value" in self.dataset.variables

    @property
    def is_adaptive(self) -> bool:
        """Whether each site has partially pooled statistics of its own, with their errors."""
        return "borrowed_mean" in self.dataset.variables

    @property
    def has_labelled_regions(self) -> bool:
        return "region" in self.dataset.coords and not self.is_adaptive

    @property
    def has_site_scales(self) -> bool:
        """Whether pooled sites keep their own L-scale, beside their mean."""
        return "index_scale" in self.dataset.variables

    @property
    def has_effective_sites(self) -> bool:
        """Whether it knows what its regions are worth. One made from L-moments does not."""
        return "effective_sites" in self.dataset.variables

    @property
    def has_power(self) -> bool:
        return "power" in self.dataset.variables

    @property
    def zero_fraction(self) -> xr.Variable:
        """The share of each site's values that were set aside as zeros."""
        return self.dataset.variables.get("zero_fraction", xr.Variable((), 0.0))

    @property
    def has_duration_model(self) -> bool:
        return durations.DEPTHS in self.dataset.variables

    @property
    def covariates(self) -> list[str]:
        """The names that its trend follows."""
        return layout.covariates_of(self.dataset)

    @property
    def has_trend_errors(self) -> bool:
        """Whether its trend has a covariance from L-moments, and not a likelihood to profile."""
        return inference.FREEDOM in self.dataset.variables

    @property
    def has_site_trends(self) -> bool:
        """Whether it holds each site's own trend beside the pooled one."""
        return WEIGHT in self.dataset.variables

    def regional_part(self, call: str) -> Part:
        """Give the one part, for calls that need all sites pooled alike and without a trend."""
        if self.covariates:
            raise InputError(
                f"{call}() would leave out the error of the trend. Give it a fit without "
                "covariates."
            )
        if not self.parts or not all(part.model.regional for part in self.parts):
            raise InputError(f"{call}() needs a regional fit. Call .lmom.regional_fit().")
        if len(self.parts) > 1:
            raise InputError(
                f"{call}() takes one regional fit, and this was joined from several that were "
                "made in different ways. Select one."
            )
        return self.parts[0]


def at(data: Data, where: Mapping[str, object]) -> xr.Dataset:
    """Give the fit at other durations, in another climate, or both."""
    fit = checked_fit(data, "at", varying=True)
    view = Fit(fit)
    if not view.covariates and not view.has_duration_model:
        raise InputError(
            "at() needs a fit that varies with something, such as one made with covariates= or "
            "duration_model=. This one is ordinary, and gives its levels as it is."
        )
    if not view.covariates:
        return durations.at(fit, where)
    if not view.has_duration_model or DURATION not in where:
        return holding.at(fit, where)
    climate = {name: value for name, value in where.items() if name != DURATION}
    at_duration = durations.at(layout.as_ordinary(fit), {DURATION: where[DURATION]})
    if climate:
        return holding.at(at_duration, climate)
    return layout.as_varying(at_duration) if layout.needs_at(fit) else at_duration


def checked_fit(data: Data, call: str, varying: bool = False) -> xr.Dataset:
    """Give the data as a fit in today's format, or refuse. With ``varying`` it may need ``at``."""
    if (version := data.attrs.get(FORMAT_ATTRIBUTE, FORMAT)) > FORMAT:
        raise InputError(
            f"This fit has format {version}, and this release of xlmom reads up to format "
            f"{FORMAT}. Upgrade xlmom."
        )
    if not isinstance(data, xr.Dataset) or "family" not in data.variables:
        raise InputError(
            f"{call}() needs a fit, and these data are none. Call .lmom.fit() or "
            ".lmom.regional_fit() first."
        )
    required = [*_REQUIRED, *data.attrs.get("needs", "").split()]
    if layout.needs_at(data):
        if not varying:
            names = layout.covariates_of(data)
            raise InputError(
                f"This fit varies with {quote(names)}, so {call}() needs a value of each. Call "
                f".lmom.at({', '.join(f'{name}=...' for name in names)}) on it first.",
                "at",
            )
        required = [BASE.get(name, name) for name in required]
    if call in ("growth_curve", "regions"):
        of_sites = ("index_", "power", "zero_fraction")
        required = [n for n in required if not n.startswith(of_sites) and "duration" not in n]
    if missing := [name for name in required if name not in data.variables]:
        raise InputError(f"{call}() needs the whole fit, and this one lacks {quote(missing)}.")
    return _check_units(upgrade(data))


def _check_units(fit: xr.Dataset) -> xr.Dataset:
    """Refuse a fit that was joined from fits in different units; a lazy one when it is computed."""
    if UNITS not in fit.variables or not (units := fit.attrs.get("sample_units")):
        return fit
    check = partial(_refuse_other_units, units=units, stated=fit.attrs.get(UNITS))
    family, checksums = fit.variables["family"], fit.variables[UNITS]
    if checksums.chunks is None:
        check(family.data, checksums.to_numpy())
        return fit
    family = xr.apply_ufunc(
        check, family, checksums, dask="parallelized", output_dtypes=[family.dtype], keep_attrs=True
    )
    return fit.assign(family=family)


def _refuse_other_units(family: Array, checksums: Array, units: str, stated: int | None) -> Array:
    others = checksums[(checksums != (stated or units_checksum(units))) & (checksums >= 0)]
    if others.size:
        same = [name for name in KNOWN_KINDS if conversion(name, units) == Conversion()]
        if not np.isin(others, [units_checksum(name) for name in (units, *same)]).all():
            raise InputError(
                f"This fit was joined from fits in {units!r} and in other units. Give the samples "
                "the same units before fitting, as with block_maxima(to_units=...), or join the "
                "results of return_level(to_units=...)."
            )
    return family
