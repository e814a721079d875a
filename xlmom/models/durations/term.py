"""The term of one model for all durations, at each site on its own or in regions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import xarray as xr

from xlmom.core import extremes
from xlmom.core.apply import Variables, along, cellwise, constant_like, filled_like, floats
from xlmom.core.choose import one_of, quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import with_attrs
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions import FAMILIES, distribution
from xlmom.distributions.family import Family
from xlmom.models import layout as ordinary
from xlmom.models.curves import bound_caveats
from xlmom.models.durations import doubts, kernels, layout, partial, sharing
from xlmom.models.durations.curve import FORMS, NAMES, Form
from xlmom.models.durations.pooling import regional_summary
from xlmom.models.parts import Recipe, Term
from xlmom.models.pooling import members
from xlmom.models.pooling.regional import Regional
from xlmom.models.statistics import Procedure
from xlmom.regions.window import Window
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.spans import DURATION, are_depths, hours_of

if TYPE_CHECKING:
    from xlmom.models.model import Model

DurationModel = Literal["simple_scaling", "koutsoyiannis", "multiscaling"]

_OF_EACH_DURATION = Status.LOGISTIC_FOR_KAPPA | Status.HETEROGENEOUS | Status.CLUTTER
_METHODS = ("lmoments", "ml")
# A duration with one of these is left out, and the site's others stand in for it.
_LACKING = Status.NO_DATA | Status.TOO_SHORT | Status.CONSTANT


@dataclass(frozen=True)
class Maxima:
    """A sample whose durations rise."""

    sample: Sample
    hours: xr.Variable
    depths: bool
    #: Where each of the user's durations now lies.
    positions: np.ndarray

    @classmethod
    def of(cls, sample: Sample, least: int) -> Self:
        if DURATION in sample.dims:
            raise InputError(
                "The sample runs along the years, not the durations. Omit dim=.", "dim"
            )
        hours = hours_of(sample.table, option("duration_model"), least)
        depths = are_depths(sample.table, sample.described.get("sample_units"))
        if sample.caveats is not None:  # one duration's impossible value would spoil them all
            sample = sample.without_impossible(_any_of(sample.caveats, Status.IMPOSSIBLE_VALUE) > 0)
        order = np.argsort(hours.to_numpy())
        if np.any(np.diff(order) < 0):

            def ordered(variable: xr.Variable | None) -> xr.Variable | None:
                return (
                    None
                    if variable is None
                    else variable.isel({DURATION: order}, missing_dims="ignore")
                )

            sample = replace(
                sample,
                table=sample.table.isel({DURATION: order}),
                values=ordered(sample.values),
                known_columns={
                    name: variable[{DURATION: order}] for name, variable in sample.columns.items()
                },
                caveats=ordered(sample.caveats),
            )
        return cls(sample, hours[order], depths, np.argsort(order))

    @cached_property
    def per_hour(self) -> xr.Variable:
        """The factor that makes the values intensities."""
        return self.hours ** -float(self.depths)

    def summary(self, site: Variables) -> Variables:
        """Summarise each site on its own, from its `members.screen_members` columns."""
        return kernels.summary_of(site | {"index_value": site["index_value"] * self.per_hour})


@dataclass(frozen=True)
class DurationTerm(Term):
    """Fits one curve to all durations, from which ``at`` gives any other.

    In a regional fit, discordancy, H and Z are those of each duration on its own.
    """

    #: One of `FORMS`.
    name: str

    def __post_init__(self) -> None:
        one_of(self.name, "duration_model", FORMS)

    @property
    def form(self) -> Form:
        return FORMS[self.name]

    def check(self, model: "Model") -> None:
        able = [f for f in FAMILIES if f.log_density and f.log_density.exponential]
        if model.family.fixed not in able:
            raise InputError(
                f"{option('duration_model')} goes with {quote(f.name for f in able)}, not "
                f"{model.family.name!r}.",
                "dist",
            )
        if model.estimator.method not in _METHODS:
            raise InputError(
                f"{option('duration_model')} goes with the methods {quote(_METHODS)}.", "method"
            )
        if model.power != 1:
            _refuse("power")
        if (regional := model.regional) and (not regional.by_index or regional.index != "mean"):
            _refuse("index" if regional.by_index else "scaling")

    def fit(self, rest: "Model", sample: Sample) -> xr.Dataset:
        maxima = self.maxima(sample)
        if rest.regional is None:
            return self._fit_at_sites(rest, maxima)
        return self._fit_in_regions(rest, self.settle(rest.regional, sample), maxima)

    def remove(self, sample: Sample, fit: xr.Dataset) -> Sample:
        return sample

    def procedure(self, rest: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        raise InputError(
            f"This call does not take a fit with {option('duration_model')}. bounds(), atlas() and "
            "report() do. For this one, fit the duration on its own."
        )

    def recipe(self) -> dict[str, float]:
        return {"duration_model": list(FORMS).index(self.name)}

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self | None:
        position = recipe.get("duration_model")
        return None if position is None else cls(list(FORMS)[int(position)])

    def share_of_dry_years(self, zero_fraction: xr.Variable) -> xr.Variable:
        """Give one share of zeros for all durations, since a year without rain has none in any."""
        return zero_fraction.max({DURATION} & set(zero_fraction.dims))

    def settle(self, regional: Regional, sample: Sample) -> Regional:
        """Name the pooled dimensions, where all but the durations must be those of the sites."""
        others = [dim for dim in sample.template.dims if dim != DURATION]
        most = 2 if isinstance(regional.region, Window) else 1
        is_plain = regional.sites is None and len(others) <= most
        return replace(regional, sites=others) if is_plain else regional

    def members(self, model: "Model", sample: Sample, placed: xr.Variable) -> Variables:
        """Give each site's weight, ratios and mean, for each duration."""
        if model.regional:
            return model.regional.members(sample, placed)
        return members.screen_members(
            sample.columns, placed, kernels.LEAST_YEARS, "l1", by_index=True
        )

    def maxima(self, sample: Sample) -> Maxima:
        """Check that a sample is of block maxima, and put its durations in order."""
        if sample.peaks or sample.extreme != extremes.MAXIMA:
            raise InputError(
                f"{option('duration_model')} takes block maxima, not peaks or minima. Fit each "
                f"duration on its own: omit {option('duration_model')}.",
                "duration_model",
            )
        if sample.limits:
            _refuse(next(iter(sample.limits)))
        if sample.estimator.name != "unbiased":
            _refuse("estimator")
        return Maxima.of(sample, 2 + self.form.offset)

    def _fit_at_sites(self, rest: "Model", maxima: Maxima) -> xr.Dataset:
        sample, family = maxima.sample, rest.family.distribution
        site = self.members(rest, sample, xr.Variable((), True))
        if rest.estimator.method == "ml":
            curve = along(
                kernels.of_likelihood,
                sample.needed_values("A fit by likelihood"),
                [DURATION, VALUE],
                kernels.OUTPUTS | floats(["log_likelihood"]),
                hours=maxima.hours.data,
                per_hour=maxima.per_hour.data,
                family=family,
                form=self.form,
            )
            curve["family"] = xr.Variable((), family.code)
        else:
            summary = maxima.summary(site)
            curve = self._of_lmoments(summary, maxima, family)
            if rest.family.fallback:
                curve = self._replace_by_gumbel(curve, _ends_short(curve, maxima), summary, maxima)
        ratios = {"lcv": site["lcv"], "t3": site["t3"], "count": site["weight"]}
        curve, columns = self._at_each(curve, site, ratios, maxima, ordinary.AT_SITE)
        columns["n"] = sample.columns["n"].copy()
        fit = ordinary.assemble(columns, sample, ordinary.AT_SITE, {})
        return self._finish_fit(fit, curve, maxima, lambda bits: bits)

    def _fit_in_regions(self, rest: "Model", regional: Regional, maxima: Maxima) -> xr.Dataset:
        sample, family = maxima.sample, rest.family.distribution
        pools = regional.pools(sample)
        if DURATION in pools.dims:
            raise InputError("Regions must be the same for all durations.", "region")
        fit, site = regional.fit(rest, sample), regional.members(sample, pools.placed)
        summary = regional_summary(maxima.summary(site), maxima.hours.data, pools)
        n_sites, pooled = summary.pop("n_sites").round(), {}
        if rest.adaptive:
            sites = rest.adaptive.sites_of(sample, pools.dims)
            pooled = partial.pool_curves(sample, fit, summary, maxima.hours, maxima.per_hour, sites)
            summary = {k: pooled.get(k, v) for k, v in summary.items() if k != "profile"}
        curve = self._of_lmoments(summary, maxima, family)
        weight = site["weight"].max(DURATION)
        if rest.family.fallback:
            short = _ends_short(curve, maxima)
            short = pools.any_member(weight, short) if regional.has_labels else short
            curve = self._replace_by_gumbel(curve, short, summary, maxima)
        # A fit of one duration looks further where some of the nearest sites lack it.
        effective = fit.variables.get("effective_sites", fit["n_sites"].variable)
        share = (effective / fit["n_sites"].variable.clip(1)).where(site["weight"] > 0)
        share = share.fillna(share.sum(DURATION) / share.count(DURATION).clip(1))
        ratios = {name: summary[name] for name in ("lcv", "t3")}
        of_sites = {"count": summary["ratio_weight"] * share, "weight": summary["weight"]}
        of_sites["index_value"] = summary["mean"] / maxima.per_hour  # also where it is lent
        if pooled:
            of_sites["count"] = doubts.LCV_VARIANCE / pooled["spread_error"] ** 2
        curve, columns = self._at_each(curve, site, ratios | of_sites, maxima, ordinary.INDEX)
        if "effective_sites" in fit:
            columns["effective_sites"] = (share * n_sites).clip(1)
        columns |= {"n_sites": n_sites, "n_pooled": summary["ratio_weight"].round()}
        columns |= ratios
        columns["status"] = columns["status"] | fit["status"].variable & int(_OF_EACH_DURATION)
        if pooled:
            known = _settings(maxima, ordinary.INDEX) | curve | {"family": columns["family"]}
            model, count = layout.at_hours(known), site["weight"]
            errors = partial.smooth_errors(pooled, model, count, maxima.hours, maxima.per_hour)
            curve |= {name: errors.pop(name) for name in list(errors) if name not in fit}
            columns |= {name: 0 * count + error for name, error in errors.items()}
            columns |= layout.adaptive_columns(curve, model)
        for name, column in columns.items():
            column = column.transpose(*fit[name].dims).astype(fit[name].dtype)
            fit[name] = with_attrs(column, fit[name].attrs)
        if sample.values is not None and not pooled:
            region = {str(k): v for k, v in fit.variables.items()} | {"profile": summary["profile"]}
            joint = sharing.of_region(
                sample,
                maxima.summary(site),
                region,
                curve["duration_offset"],
                maxima.hours,
                pools,
            )
            curve |= {f"joint_{name}": of_sites for name, of_sites in joint.items()}

        def spread(bits: xr.Variable) -> xr.Variable:
            return pools.spread_caveats(weight, filled_like(weight, 0, STATUS_TYPE) | bits)

        return self._finish_fit(fit, curve, maxima, spread)

    def _of_lmoments(self, summary: Variables, maxima: Maxima, family: Family) -> Variables:
        options = {"hours": maxima.hours.data, "family": family, "form": self.form}
        curve = kernels.across(kernels.of_lmoments, summary, kernels.OUTPUTS, **options)
        return curve | {"family": xr.Variable((), family.code)}

    def _replace_by_gumbel(
        self, curve: Variables, replaced: xr.Variable, summary: Variables, maxima: Maxima
    ) -> Variables:
        """Refit some sites with the Gumbel, which is the only other family across durations."""
        if replaced.chunks is None and not replaced.any():
            return curve
        gumbel = self._of_lmoments(summary, maxima, distribution("gum"))
        return {name: xr.where(replaced, gumbel[name], curve[name]) for name in curve}

    def _at_each(
        self,
        curve: Variables,
        site: Variables,
        ratios: Variables,
        maxima: Maxima,
        scaling: int,
    ) -> tuple[Variables, Variables]:
        """The curve of the sites that have no fault, and its ordinary variables."""
        faults, family = _faults(site["status"], curve["status"]), curve["family"]
        curve = {k: v.where(faults == 0) for k, v in curve.items() if k not in ("status", "family")}
        if not self.form.exponent2:
            del curve[NAMES[-1]]
        curve[layout.HOURS] = maxima.hours
        known = _settings(maxima, scaling) | {"family": family}
        like = site["weight"]
        columns = {
            name: variable.transpose(*like.dims)
            for name, variable in layout.at_hours(known | curve).items()
        }
        columns |= {name: constant_like(like, np.nan) for name in ordinary.PARAMETERS[3:]}
        columns["family"] = (constant_like(like, 0, np.int8) + family).astype(np.int8)
        moments = {name: columns.pop(name) for name in doubts.MOMENTS}
        columns["status"] = columns["status"] | faults | doubts.misfit(moments, site, ratios)
        columns["status"] = columns["status"] | _beyond_bound(columns | known, maxima)
        return curve | sharing.marks(site), columns

    def _finish_fit(
        self,
        fit: xr.Dataset,
        curve: Variables,
        maxima: Maxima,
        spread: Callable[[xr.Variable], xr.Variable],
    ) -> xr.Dataset:
        """Add the curve to the fit, and give all durations the faults of the values of any."""
        sample = maxima.sample
        doubtful = doubts.of_values(sample, maxima.per_hour * maxima.hours)
        doubts.warn_of_falls(fit, doubtful)
        if sample.caveats is not None:
            doubtful = doubtful | _any_of(
                sample.caveats, Status.IMPOSSIBLE_VALUE, Status.NOT_ANNUAL
            )
        fit["status"] = with_attrs(fit["status"].variable | spread(doubtful), fit["status"].attrs)
        recipe = ordinary.recipe_variables({"depths": maxima.depths}, fit["family"].variable)
        whole = layout.with_curve(fit.assign(recipe), curve, maxima.depths)
        in_order = np.all(np.diff(maxima.positions) > 0)
        return whole if in_order else whole.isel({DURATION: maxima.positions})


def _refuse(name: str) -> None:
    raise InputError(f"{option('duration_model')} does not go with {option(name)}. Omit one.", name)


def _any_of(status: xr.Variable, *bits: Status) -> xr.Variable:
    """Give those of the bits that any duration has."""
    return reduce(or_, ((status & int(bit)).max(DURATION) for bit in bits))


def _faults(of_durations: xr.Variable, of_curve: xr.Variable) -> xr.Variable:
    faults = _any_of(of_durations, *(FAULTS & ~_LACKING))
    empty = (of_durations & int(Status.NO_DATA) > 0).all(DURATION)
    faults = faults | flag(empty, Status.NO_DATA)
    return faults.where(faults > 0, of_curve)


def _settings(maxima: Maxima, scaling: int) -> Variables:
    return {"scaling": xr.Variable((), scaling), layout.DEPTHS: xr.Variable((), maxima.depths)}


def _ends_short(curve: Variables, maxima: Maxima) -> xr.Variable:
    """Mark the sites whose curve ends below the record of some duration."""
    fit = curve | _settings(maxima, ordinary.AT_SITE) | {layout.HOURS: maxima.hours}
    fit = fit | layout.at_hours({k: v for k, v in fit.items() if k != "status"})
    return (_beyond_bound(fit, maxima) > 0).any(DURATION)


def _beyond_bound(fit: Variables, maxima: Maxima) -> xr.Variable:
    """Give the status of the durations whose record lies above the end of their curve."""
    columns = maxima.sample.columns
    inputs = {name: fit[name] for name in (*layout.ORDINARY, "family", "scaling")}
    inputs |= {name: columns[name] for name in ("sample_min", "sample_max") if name in columns}
    inputs["extreme"] = xr.Variable((), extremes.MAXIMA)
    return cellwise(_bound_caveats, inputs, {"bit": STATUS_TYPE})["bit"]


def _bound_caveats(fit: Cells) -> Array:
    return np.asarray(bound_caveats(fit, fit))
