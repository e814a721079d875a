"""Bounds of one model for all durations, from the shared tables.

The durations of a site count as the dependent sites of a region, whose index value is the model's
mean at the duration in question. Bounds are found at fixed durations, the anchors, and kept from
falling. Between those they are linear in the model's location, so they rise at every duration,
whichever are asked for.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along, cellwise, floats
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.types import Array, Cells, Dims
from xlmom.models import curves
from xlmom.models.durations import sharing
from xlmom.models.durations.curve import NAMES, Curve
from xlmom.models.durations.doubts import LCV_VARIANCE, SPREAD
from xlmom.models.durations.kernels import RANGE
from xlmom.models.durations.layout import DEPTHS, HOURS, of_sites
from xlmom.models.durations.pooling import around
from xlmom.models.durations.term import Maxima
from xlmom.models.fit import Fit
from xlmom.models.model import Model
from xlmom.models.saved import Part
from xlmom.models.trends.holding import SERIES
from xlmom.models.trends.site_trends import with_site_trend
from xlmom.models.trends.trend import Trend
from xlmom.samples.sample import VALUE, Sample
from xlmom.samples.spans import DURATION
from xlmom.uncertainty import belonging, table_limits
from xlmom.uncertainty.interval import Limits, Task
from xlmom.uncertainty.own_record import departure, extend_limits, family_alone
from xlmom.uncertainty.settings import Simulation, limit_names
from xlmom.uncertainty.trend_error import add_trend_error

_ANCHOR, _SAME = "__anchor__", 1e-9
_TABLED = ("n_sites", "n_pooled", "effective_sites", "lcv_variance", "t3_variance")
# Of the variance that durations do not share, this part tilts the L-CV from short to long ones. It
# is so where correlation fades with the logarithm of the ratio of durations.
_TILT = 0.45
# Far outside the range, a mean is worth no fewer values than this.
_FEWEST_VALUES = 0.05


def maxima_of(
    data: Data, fit: xr.Dataset, part: Part, dim: Dims, var: str | None
) -> tuple[Maxima, Variables, xr.Variable]:
    """Give the fit's sites with all durations, their L-moments, and where lazy data differ."""
    model, sites = part.model, of_sites(fit)
    assert model.durations is not None
    array, dims = belonging.whole_sample(belonging.Observations(data, dim, var), fit)
    if DURATION not in array.dims:
        raise InputError(
            "One model was fitted to all durations, so this call needs the sample with all of "
            "them. Select the duration in the fit alone."
        )
    dims = [name for name in dims if name != DURATION]
    array = belonging.sample_of(array, sites, [DURATION, *dims], None)[0]
    series = {name: fit[name] for name in fit.data_vars if str(name).startswith(SERIES)}
    sample = model.remove_terms(Sample.of(array, dims, per_year=1), sites.assign(series))
    maxima = model.durations.maxima(sample)
    site = model.durations.members(model, maxima.sample, xr.Variable((), True))
    length, values = belonging.differences(sharing.marks(site), sites, part.where)
    if values.chunks is None and values.any():
        raise InputError(
            "These data do not belong to the fit: they have other values or durations. Give the "
            "sample from which the fit was made, with all its durations."
        )
    return maxima, site, length | values


def limits_across_durations(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Give the limits of the return levels of a model across durations."""
    if DURATION in periods.dims:
        raise InputError("The return periods must be the same for all durations.", "return_period")
    fit, probabilities, (data, dim, var) = task.fit, task.probabilities, task.sample
    maxima, site, mismatched = maxima_of(data, fit, task.part, dim, var)
    columns = _stationary_limits(task, maxima, site, periods)
    if trend := task.model.trend:
        columns = _add_trend_error(trend, columns, level, fit, periods, probabilities)
    return Limits(columns, mismatched)


def _add_trend_error(
    trend: Trend,
    stationary: Variables,
    level: xr.Variable,
    fit: xr.Dataset,
    periods: xr.Variable,
    probabilities: Sequence[float],
) -> Variables:
    """Widen bounds that take the trend for known, and extend them to a pooled site's own trend."""
    bounds = add_trend_error(trend, stationary, level, fit, periods, probabilities)
    if not Fit(fit).has_site_trends:
        return bounds
    site_fit, variables = with_site_trend(fit, trend), fit.variables
    exponent = sum(
        (site_fit.variables[coefficient.name] - variables[coefficient.name])
        * (
            variables[f"at_{coefficient.covariate}"]
            - variables[f"reference_{coefficient.covariate}"]
        )
        for coefficient in trend.coefficients
    )
    factor = np.exp(exponent)
    scaled = {name: column * factor for name, column in stationary.items()}
    alone = add_trend_error(trend, scaled, level * factor, site_fit, periods, probabilities)
    return extend_limits(bounds, alone, xr.Variable((), 1.0), probabilities)


def _stationary_limits(
    task: Task, maxima: Maxima, site: Variables, periods: xr.Variable
) -> Variables:
    """Look up the limits at the anchors, and interpolate them to the fit's durations."""
    fit, part, probabilities, simulation = task.fit, task.part, task.probabilities, task.simulation
    fitted = {str(name): other for name, other in of_sites(fit).variables.items()}
    hours = fit[HOURS].variable.compute()
    anchors = xr.Variable(_ANCHOR, _anchors(maxima.hours.to_numpy(), hours.to_numpy()))
    inputs = _cases(fitted, maxima, site, anchors, part.model, simulation)
    columns = table_limits.look_up_limits(inputs, periods, probabilities, simulation, "mean")
    if part.model.regional:
        alone = _site_statistics(site, maxima, anchors)
        settings = inputs | {"n": alone["n"], "effective_sites": _sites_worth(fitted, simulation)}
        weight = departure(alone, inputs, settings, simulation)
        alone |= {name: inputs[name] for name in ("per_year", "tail", "origin")}
        alone["family"] = family_alone(inputs, weight)
        other = table_limits.look_up_limits(alone, periods, probabilities, simulation, None)
        columns = extend_limits(columns, other, weight, probabilities)

    curve = {name: fitted[name] for name in NAMES[:-1]}
    at_anchors, wanted = (
        cellwise(_rising_location, curve | {HOURS: other}, floats(["progress"]))["progress"]
        for other in (anchors, hours)
    )
    for name in limit_names(probabilities):
        columns[name] = _keep_rising(columns[name], anchors, fitted[RANGE[0]])
    per_hour = hours ** (fitted[DEPTHS] - 1.0)
    return {k: _interpolate(other, at_anchors, wanted) * per_hour for k, other in columns.items()}


def _site_statistics(site: Variables, maxima: Maxima, anchors: xr.Variable) -> Variables:
    """Give the statistics of each site's own depths at the anchors, or NaN."""
    nearest = xr.Variable(_ANCHOR, abs(anchors.data[:, None] - maxima.hours.data).argmin(axis=1))
    mean = (site["index_value"] * maxima.per_hour * maxima.hours).where(site["weight"] > 0)
    columns = {"location": mean, "scale": mean * site["lcv"], "shape": site["t3"]}
    observed, position = maxima.hours[nearest] == anchors, {DURATION: nearest.data}
    return {
        name: xr.Variable(
            [_ANCHOR if dim == DURATION else dim for dim in column.dims], column[position].data
        ).where(observed)
        for name, column in (columns | {"n": site["weight"] + 0 * mean}).items()
    }


def _sites_worth(fitted: Variables, simulation: Simulation) -> xr.Variable:
    """Count the independent sites that the region is worth at one duration."""
    return fitted["joint_sites"] * (fitted["joint_independence"] if simulation.dependence else 1)


def _anchors(fitted: Array, wanted: Array) -> Array:
    """List the sample's durations, and as many halves and doubles of its ends as are needed."""
    ratios = fitted[0] / np.fmin.reduce(wanted, None), np.fmax.reduce(wanted, None) / fitted[-1]
    below, above = (2.0 ** np.arange(1, np.log2(np.fmax(r, 1)) + 1 - _SAME) for r in ratios)
    return np.r_[fitted[0] / below[::-1], fitted, fitted[-1] * above]


def _cases(
    fitted: Variables,
    maxima: Maxima,
    site: Variables,
    anchors: xr.Variable,
    model: Model,
    simulation: Simulation,
) -> Variables:
    """Give the inputs of the shared tables, for the depths at the anchors."""
    assert model.durations is not None
    offset, weight = fitted["duration_offset"], site["weight"]
    pooled = model.regional is not None
    if pooled and "joint_n_sites" not in fitted:
        raise InputError("These bounds need a fit of the sample itself, not of its L-moments.")
    if pooled:
        joint = {name: fitted[f"joint_{name}"] for name in sharing.JOINT}
    else:
        joint = sharing.of_site(maxima.sample, weight, offset, maxima.hours)
    if not simulation.dependence:
        joint |= {"effective_sites": joint["n_sites"], "independence": xr.Variable((), 1.0)}
    errors = along(
        _errors_of_mean,
        maxima.sample.needed_values("bounds()").where(weight > 0),
        [DURATION, VALUE],
        dict.fromkeys(["variance", "lent"], Along(_ANCHOR, anchors.size)),
        {"offset": offset, "first": fitted[RANGE[0]], "last": fitted[RANGE[1]]},
        hours=maxima.hours.data,
        anchors=anchors.data,
        free_offset=model.durations.form.offset,
        pooled=pooled,
    )
    curve = {
        name: fitted[name] for name in (*NAMES[: 5 + model.durations.form.exponent2], "family")
    }
    outputs = floats(["location", "scale", "shape", "lcv", "n", "tilt_noise"])
    inputs = cellwise(_case, curve | joint | errors | {HOURS: anchors}, outputs)
    inputs |= {name: joint[name] for name in joint if name in _TABLED}
    inputs |= {
        name: fitted[name] for name in ("family", "per_year", "zero_fraction") if name in fitted
    }
    inputs |= {"tail": xr.Variable((), 1), "origin": xr.Variable((), np.nan)}
    noises = dict.fromkeys(table_limits.NOISES, xr.Variable((), 0.0))
    if pooled:  # heterogeneity is between the sites of one duration
        sites = joint["sites"]
        per_site = joint["n_pooled"] / joint["n_sites"].where(joint["n_sites"] > 0)
        of_duration = {"n_sites": sites, "n_pooled": per_site * sites}
        of_duration["effective_sites"] = (sites * joint["independence"]).clip(1)
        noises = table_limits.noises_of(inputs | of_duration, simulation)
        # Many sites show well what durations share, so only what sites share is in doubt.
        inputs["n_sites"] = joint["effective_sites"] / joint["independence"]
        inputs["n_pooled"] = per_site * inputs["n_sites"]
    noises["scale_noise"] = (noises["scale_noise"] ** 2 + inputs.pop("tilt_noise") ** 2) ** 0.5
    return inputs | noises


def _errors_of_mean(
    rows: Array,
    offset: Array,
    first: Array,
    last: Array,
    hours: Array,
    anchors: Array,
    free_offset: bool,
    pooled: bool,
) -> Cells:
    """Give the variance of the model's mean for values of variance 1, summed over the years.

    Also how far each anchor lies outside the site's own durations, as a logarithm.
    """
    values = rows.reshape(len(rows), len(hours), rows.shape[1] // len(hours))
    weight = np.count_nonzero(values == values, axis=2)
    scores, (below, above) = sharing.scores(values, weight > 0), around(weight.T > 0)
    extent = hours[above[0], None], hours[below[-1], None]
    if pooled:  # a duration that is lent has the errors of the site's nearest one
        within = (hours >= first[:, None] * (1 - _SAME)) & (hours <= last[:, None] * (1 + _SAME))
        source = np.where((below == above).T & within, below.T, np.arange(len(hours)))
        weight = np.take_along_axis(weight, source, 1)
        scores = np.take_along_axis(scores, source[..., None], 1)
    bends = free_offset & (np.count_nonzero(weight, axis=1) > 2)

    def slopes(at: Array) -> Array:
        """Give the derivatives of the logarithm of the mean by the parameters."""
        x = np.nan_to_num((at + offset[:, None]) / (first + offset)[:, None], nan=1)
        return np.stack([np.ones_like(x), np.log(x), bends[:, None] * (1 / x - 1)], axis=1)

    fitted = slopes(hours)
    normal = (fitted * weight[:, None]) @ fitted.transpose(0, 2, 1) + 1e-11 * np.eye(3)
    by_year = np.linalg.solve(normal, fitted @ scores)
    wanted = slopes(anchors)
    variance = (wanted * (by_year @ by_year.transpose(0, 2, 1) @ wanted)).sum(axis=1)
    return {"variance": variance, "lent": abs(np.log(anchors / np.clip(anchors, *extent)))}


def _case(cells: Cells) -> Cells:
    curve, hours = Curve.of(cells), cells[HOURS]
    location, dispersion = curve.at(hours)
    mean, lscale, t3 = np.full((3, len(hours)), np.nan)
    for family, where in curves.by_family(cells["family"]):
        shape = [curve.shape[where]] * (len(family.parameters) - 2)
        mean[where], lscale[where], t3[where] = family.lmoments(1, dispersion[where], *shape)[:3]
    lent = cells["lent"] * cells.get("exponent_error", 0) / (SPREAD * lscale / mean)
    case = {"location": hours * location * mean, "scale": hours * location * lscale, "shape": t3}
    case["n"] = np.maximum(1 / (cells["variance"] + lent**2), _FEWEST_VALUES)
    case["tilt_noise"] = np.zeros(len(hours))
    if NAMES[-1] in cells:
        effective = cells["effective_sites"]
        independent = cells["n_pooled"] / cells["n_sites"] * effective
        durations = effective / (cells.get("independence", 1) * cells.get("sites", 1))
        share = np.minimum(_TILT * (durations - 1), 1).clip(0.1)
        distance = (np.log(hours + curve.offset) - cells["centre"]) / cells["spread"]
        case["tilt_noise"] = abs(distance) * np.sqrt(LCV_VARIANCE * share / independent)
    return case | {"lcv": lscale / mean}


def _rising_location(cells: Cells) -> Array:
    """Give the location of the depth, made to rise also where the exponent is 1."""
    return Curve.of(cells).at(cells[HOURS])[0] * cells[HOURS] ** 1.001


def _keep_rising(depths: xr.Variable, anchors: xr.Variable, first: xr.Variable) -> xr.Variable:
    """Keep depths from falling, outwards from the first duration that was fitted."""
    outputs = {"depth": Along(DURATION, anchors.size)}
    rising = along(
        _accumulate_outwards, depths, [_ANCHOR], outputs, {"first": first}, anchors=anchors.data
    )["depth"]
    return xr.Variable([*rising.dims[:-1], _ANCHOR], rising.data)


def _accumulate_outwards(depths: Array, first: Array, anchors: Array) -> Array:
    after, before = anchors >= first[:, None] * (1 - _SAME), anchors <= first[:, None] * (1 + _SAME)
    raised = np.maximum.accumulate(np.where(after, depths, -np.inf), axis=1)
    lowered = np.minimum.accumulate(np.where(before, depths, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.select([after, before], [raised, lowered], np.nan)  # neither, at a site without data


def _interpolate(values: xr.Variable, knots: xr.Variable, wanted: xr.Variable) -> xr.Variable:
    total = values[{_ANCHOR: 0}]
    for i in range(values.sizes[_ANCHOR] - 1):
        (low, start), (high, end) = (
            (values[{_ANCHOR: j}], knots[{_ANCHOR: j}]) for j in (i, i + 1)
        )
        total = total + (high - low) * ((wanted - start) / (end - start)).clip(0, 1)
    return total
