"""The table of families."""

import re

from xlmom.core.errors import InputError
from xlmom.distributions.exp import Exponential
from xlmom.distributions.family import Family
from xlmom.distributions.fre import Frechet
from xlmom.distributions.gam import Gamma
from xlmom.distributions.gev import ExtremeValue
from xlmom.distributions.glo import Logistic
from xlmom.distributions.gno import GeneralisedNormal
from xlmom.distributions.gpa import Pareto
from xlmom.distributions.gum import Gumbel
from xlmom.distributions.kap import Kappa
from xlmom.distributions.ln2 import TwoParameterLognormal
from xlmom.distributions.ln3 import Lognormal
from xlmom.distributions.lp3 import LogPearsonIII
from xlmom.distributions.nor import Normal
from xlmom.distributions.pe3 import PearsonIII
from xlmom.distributions.wak import Wakeby
from xlmom.distributions.wei import Weibull

FAMILIES: tuple[Family, ...] = (
    Gumbel(),
    ExtremeValue(),
    Logistic(),
    Pareto(),
    GeneralisedNormal(),
    PearsonIII(),
    Kappa(),
    Wakeby(),
    Exponential(),
    Gamma(),
    Normal(),
    Lognormal(),
    Weibull(),
    TwoParameterLognormal(),
    LogPearsonIII(),
    Frechet(),
)

#: The code of ``family`` at a site that was left out of its region.
NO_FAMILY = 0


def _spelling(name: str) -> str:
    plain = re.sub(r"[\W_]|type", "", name.lower())
    return (
        plain.replace("generalized", "generalised")
        .replace("iii", "3")
        .replace("three", "3")
        .replace("two", "2")
    )


_BY_CODE = {family.code: family for family in FAMILIES}
_BY_NAME = {
    _spelling(name): family
    for family in FAMILIES
    for name in (family.name, family.long_name, *family.aliases)
}


def distribution(name: str | int) -> Family:
    """Look up a family by its short name, its long name or its code in a fit.

    Examples
    --------
    >>> gev = distribution("gev")
    >>> params = gev.fit(l1=20.0, l2=2.0, t3=0.2)
    >>> round(float(gev.quantile(0.98, *params)), 1)
    30.1
    """
    try:
        match = _BY_NAME.get(_spelling(name)) if isinstance(name, str) else _BY_CODE.get(int(name))
    except (TypeError, ValueError):
        match = None
    if match is None:
        known = ", ".join(f"{family.name} ({family.long_name})" for family in FAMILIES)
        raise InputError(f"Unknown family {name!r}. Choose one of: {known}.", "dist")
    return match
