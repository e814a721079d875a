"""The long names and units of the variables that a trend adds to a fit."""

from itertools import combinations

from xlmom.core.metadata import attrs_for
from xlmom.models.trends import inference
from xlmom.models.trends.moving import CENTRE
from xlmom.models.trends.site_trends import SITE, WEIGHT
from xlmom.models.trends.trend import EFFECTS, SHIFT, Trend, correlation_name
from xlmom.samples.sample import Sample

RANGE = {"reference": "mean", "least": "least", "greatest": "greatest"}


def descriptions(trend: Trend, sample: Sample, by_likelihood: bool) -> dict[str, dict[str, str]]:
    """Give the attributes of each variable that a trend adds to a fit."""
    described, about = sample.described, {}

    def attrs(long_name: str, units: str | None = "1") -> dict[str, str]:
        inherited = attrs_for(described, long_name)
        del inherited["units"]
        return inherited | ({"units": units} if units else {})

    percent = f"{100 * inference.LEVEL:g} %"
    leads = (
        "",
        "standard error of the ",
        f"lower {percent} bound on the ",
        f"upper {percent} bound on the ",
    )
    for coefficient in trend.coefficients:
        effect, name = coefficient
        above = described.get("sample_units") if effect == SHIFT else "1"
        units = _per(above, sample.covariates[name].attrs.get("units"))
        text = f"change in the {EFFECTS[effect]} for a unit of {name}"
        for suffix, lead in zip(inference.SUFFIXES, leads, strict=True):
            about[coefficient.name + suffix] = attrs(lead + text, units)
        about[SITE + coefficient.name] = attrs(f"the site's own {text}", units)
        about[f"{SITE}{coefficient.name}_error"] = attrs(f"{leads[1]}site's own {text}", units)
    about[WEIGHT] = attrs("weight of the site's own trend in the bounds")
    for pair in combinations(trend.names, 2):
        about[correlation_name(*pair)] = attrs("correlation of the errors of " + " and ".join(pair))
    test = "likelihood ratio" if by_likelihood else "Wald's"
    about[inference.P_VALUE] = attrs("p-value of no trend")
    about[inference.STATISTIC] = attrs(f"{test} statistic of no trend")
    about[inference.FREEDOM] = attrs("degrees of freedom of the errors of the trend")
    about[CENTRE] = attrs("value about which the scale changes", described.get("sample_units"))
    for name in trend.covariates:
        units = sample.covariates[name].attrs.get("units")
        for key, text in RANGE.items():
            about[f"{key}_{name}"] = attrs(f"{text} {name} of the sample", units)
    return about


def _per(above: str | None, below: str | None) -> str | None:
    """The units of a ratio of differences, in which a degree Celsius is a kelvin."""
    above, below = (
        "K" if units in ("degC", "°C", "celsius") else units for units in (above, below)
    )
    if above is None or below in (None, "1", ""):
        return above
    return f"{above}/{below}" if str(below).isalpha() else f"{above}/({below})"
