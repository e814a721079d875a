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
    described, found = sample.described, {}

    def attrs(long_name: str, units: str | None = "1") -> dict[str, str]:
        own = attrs_for(described, long_name)
        del own["units"]
        return own | ({"units": units} if units else {})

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
            found[coefficient.name + suffix] = attrs(lead + text, units)
        found[SITE + coefficient.name] = attrs(f"the site's own {text}", units)
        found[f"{SITE}{coefficient.name}_error"] = attrs(f"{leads[1]}site's own {text}", units)
    found[WEIGHT] = attrs("weight of the site's own trend in the bounds")
    for pair in combinations(trend.names, 2):
        found[correlation_name(*pair)] = attrs("correlation of the errors of " + " and ".join(pair))
    test = "likelihood ratio" if by_likelihood else "Wald's"
    found[inference.P_VALUE] = attrs("p-value of no trend")
    found[inference.STATISTIC] = attrs(f"{test} statistic of no trend")
    found[inference.FREEDOM] = attrs("degrees of freedom of the errors of the trend")
    found[CENTRE] = attrs("value about which the scale changes", described.get("sample_units"))
    for name in trend.covariates:
        units = sample.covariates[name].attrs.get("units")
        for key, text in RANGE.items():
            found[f"{key}_{name}"] = attrs(f"{text} {name} of the sample", units)
    return found


def _per(above: str | None, below: str | None) -> str | None:
    """The units of a ratio of differences, in which a degree Celsius is a kelvin."""
    above, below = ("K" if own in ("degC", "°C", "celsius") else own for own in (above, below))
    if above is None or below in (None, "1", ""):
        return above
    return f"{above}/{below}" if str(below).isalpha() else f"{above}/({below})"
