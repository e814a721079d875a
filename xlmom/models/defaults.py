"""What xlmom chooses for a sample where the user has not chosen."""

from dataclasses import replace

from xlmom.core.errors import InputError, option
from xlmom.core.quantities import has_true_zero
from xlmom.models.durations.term import DurationTerm
from xlmom.models.estimators import bulletin
from xlmom.models.estimators.estimator import WAYS_TO_FIT_INTERVALS
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.models.parts import Term
from xlmom.models.pooling.partial import needs_one_region
from xlmom.models.transforms import PowerTerm, ZerosTerm
from xlmom.models.trends.term import TrendTerm
from xlmom.models.trends.trend import TrendChoice
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.labels import Regions
from xlmom.samples import historic
from xlmom.samples.covariates import Covariates, prepare_covariates
from xlmom.samples.perception import LOWER, UPPER
from xlmom.samples.sample import Sample
from xlmom.samples.zeros import has_dry_blocks, refuse_zeros


def choose_region(region: Regions, dist: str | None, sample: Sample, index: str) -> Regions:
    """Pool adaptively, unless a region is named, or a choice that only one region has."""
    if region is None and not needs_one_region(choose_family(dist, sample), sample, index):
        return Adaptive()
    return region


def choose_family(dist: str | None, sample: Sample, by_z: bool = False) -> FamilyChoice:
    """Take the named family; or Z's choice; or the family that extreme-value theory gives."""
    if dist is not None:
        return FamilyChoice(dist)
    if by_z and not sample.peaks:
        return FamilyChoice("best")
    return FamilyChoice("gpa" if sample.peaks else "gev", fallback=True)


def choose_intervals(model: Model, sample: Sample, zeros: bool | None, has_trend: bool) -> Sample:
    """Give a sample as much of its intervals as the model of each site on its own can use."""
    estimator, family = model.estimator, model.family.distribution
    if estimator.method != bulletin.METHOD and not historic.has_intervals(sample):
        return sample
    if estimator.takes_intervals(family):
        return historic.attach_intervals(sample)
    if historic.historic_periods(sample.limits):
        raise InputError(f"{option('historic')} needs {WAYS_TO_FIT_INTERVALS}.", "historic")
    has_open_ends = historic.varying_limits(sample) or {LOWER, UPPER} & set(sample.data.coords)
    is_free = not has_trend and not zeros and "lower_bound" not in sample.limits
    limits = {name: limit for name, limit in sample.limits.items() if name != historic.PERIODS}
    sample = replace(sample, limits=limits)
    if has_open_ends and is_free and estimator.can_censor(family):
        return historic.censor_at_common_limits(sample)
    return sample


def choose_scaling(sample: Sample, family: FamilyChoice, index: str) -> str:
    """Scale by an index if the values have a true zero, or if another choice presumes one."""
    starts_at_zero = family.fixed is not None and not family.fixed.shifts
    by_index = has_true_zero(sample.described) or sample.peaks or index != "mean" or starts_at_zero
    return "index" if by_index else "location_scale"


def choose_zeros(sample: Sample, zeros: bool | None) -> tuple[Sample, list[Term]]:
    """Decide whether zeros are set aside. A table cannot do that, so its sites with any get NaN."""
    censors_zeros = {"censored_below", *bulletin.OPTIONS} & set(sample.limits)
    if zeros is None and has_dry_blocks(sample) and not censors_zeros:
        return (refuse_zeros(sample), []) if sample.values is None else (sample, [ZerosTerm()])
    return sample, [ZerosTerm()] if zeros else []


def attach_covariates(sample: Sample, covariates: Covariates | None) -> Sample:
    """Give the sample its covariates, matched to its years and sites."""
    return (
        sample
        if covariates is None
        else replace(sample, covariates=prepare_covariates(covariates, sample))
    )


def add_terms(
    model: Model,
    sample: Sample,
    *,
    power: float,
    zeros: bool | None,
    covariates: Covariates | None,
    trend: TrendChoice,
    duration_model: str | None,
) -> tuple[Model, Sample]:
    """Give a model the terms that the arguments of a call ask for, and the sample that it takes."""
    if trend is not None and covariates is None:
        raise InputError(f"{option('trend')} needs {option('covariates')} to follow.", "trend")
    if model.estimator.method == bulletin.METHOD and (zeros or power != 1):
        name = "zeros" if zeros else "power"
        raise InputError(f"Bulletin 17C takes no {option(name)}. Omit it.", name)
    if zeros and sample.intervals and "censored_below" in sample.limits:
        raise InputError(f"A censored sample takes no {option('zeros')}. Omit it.", "zeros")
    sample, terms = choose_zeros(sample, zeros)
    terms += [PowerTerm(power)] if power != 1 else []
    terms += [DurationTerm(duration_model)] if duration_model is not None else []
    model = replace(model, estimator=model.estimator.for_sample(sample)).add(*terms)
    if covariates is None:
        return model, sample
    sample = attach_covariates(sample, covariates)
    trend = trend or ("proportional" if zeros else None)
    return model.add(TrendTerm.of(model, trend, sample)), sample
