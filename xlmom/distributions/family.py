"""The interface that every family of distributions has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlmom.core.errors import InputError, InputTypeError
from xlmom.core.types import Array

#: Beyond this, an L-skewness is 1 up to rounding: all values but one are equal.
MAX_SKEWNESS = 1 - 1e-10

Parameters = tuple[Array, ...]
#: l1, l2, t3, t4 and t5, of which some may be constants.
Moments = tuple[Array | float, ...]


class LMoments(NamedTuple):
    """The mean, the L-scale and three L-moment ratios."""

    l1: Array
    l2: Array
    t3: Array
    t4: Array
    t5: Array


#: The standard distributions that `LogDensity.base` may name.
GUMBEL_BASE, LOGISTIC_BASE, PEARSON_BASE = 1, 2, 3


class LogDensity(NamedTuple):
    """−log f = log α − k y + linear y + quadratic y² / 2 + exponential exp(−y) + constant.

    y = −log(1 − k (x − ξ) / α) / k is Hosking's reduced variate. A family that declares these
    coefficients can be fitted by likelihood, also with parameters that follow covariates.
    """

    linear: float = 0.0
    quadratic: float = 0.0
    exponential: float = 0.0
    constant: float = 0.0
    #: From this k on, the likelihood grows without limit.
    greatest_shape: float = np.inf
    #: The distribution of y, or the Pearson III of the standardised value. A family that names one
    #: can be fitted to intervals, and needs no coefficients.
    base: int = 0

    @property
    def has_coefficients(self) -> bool:
        """Whether the formula above holds, so that its derivatives are known."""
        return bool(self.linear or self.quadratic)


class ScipyForm(NamedTuple):
    """The name and arguments of a distribution in ``scipy.stats``."""

    name: str
    shapes: Parameters
    loc: Array
    scale: Array

    def freeze(self) -> Any:
        from scipy import stats  # slow to import, and seldom needed

        return getattr(stats, self.name)(*self.shapes, loc=self.loc, scale=self.scale)


class Family(ABC):
    """A family of distributions, with Hosking's parameters in Hosking's order.

    All arguments broadcast. Parameters, L-moments or probabilities that the family does not allow
    give NaN, without a warning.

    Subclasses declare their traits, and write the underscored methods. Those work with the
    logarithm of the non-exceedance probability, which keeps its digits in both tails.
    """

    name: str
    long_name: str
    #: The value of ``family`` in a fit. Saved fits hold it, so it never changes.
    code: int
    #: The role of each parameter. A fit stores it as ``param_<role>``.
    parameters: tuple[str, ...]
    aliases: tuple[str, ...] = ()
    #: Whether minima are fitted as the maxima of the `mirror` of the values.
    mirrors_minima = False
    #: Whether it is the distribution of a logarithm, and so of positive values.
    of_logarithms = False
    #: Whether the logarithm of the excess over any location is normal, with the scale as its mean.
    lognormal = False
    #: Whether it has `_fit_above_zero`.
    takes_a_bound = False
    #: The roles of the parameters that are logarithms, and so lack the units of the values.
    logarithmic: tuple[str, ...] = ()
    #: Whether its shape must be positive, so that shapes compare by their ratio.
    positive_shape = False
    #: The least L-skewness that a search tries. Some families have none below it.
    least_skewness = -0.85
    #: A step in the shape of its `affine_form` towards a heavier tail, and the greatest size of
    #: that shape that simulation tries.
    shape_step, shape_limit = 0.0, np.inf
    log_density: LogDensity | None = None

    @property
    def shifts(self) -> bool:
        """Whether adding a constant to the values gives another member of the family."""
        return "location" in self.parameters and not self.of_logarithms

    def declared_density(self) -> LogDensity:
        if self.log_density is None:
            raise InputError(f"{self.name} cannot be fitted by likelihood.", "method")
        return self.log_density

    def __repr__(self) -> str:
        return f"<Family {self.name}: {self.long_name}({', '.join(self.parameters)})>"

    def fit(
        self,
        l1: ArrayLike,
        l2: ArrayLike,
        t3: ArrayLike = np.nan,
        t4: ArrayLike = np.nan,
        t5: ArrayLike = np.nan,
        *,
        lower_bound: ArrayLike | None = None,
    ) -> Parameters:
        """The parameters that have these L-moments. It takes one L-moment for each parameter.

        ``exp gpa ln3 wak wei`` can be given their ``lower_bound``, and then take one fewer.
        """
        moments = LMoments(*_as_arrays(l1, l2, t3, t4, t5))
        if lower_bound is None:
            return self._fit_where_usable(self._fit, moments, len(self.parameters))
        if not self.takes_a_bound:
            raise InputError(f"{self.name} has no lower bound to fix. Omit lower_bound.")
        bound, *excess = _as_arrays(lower_bound, moments.l1 - np.asarray(lower_bound), *moments[1:])
        zero, *rest = self._fit_where_usable(
            self._fit_above_zero, LMoments(*excess), len(self.parameters) - 1
        )
        return zero + bound, *rest

    def fit_mirrored(self, moments: LMoments) -> Parameters:
        """The parameters of the `mirror` of values that have these L-moments."""
        return self._fit_where_usable(self._fit_mirrored, moments, len(self.parameters))

    def _fit_where_usable(
        self, fit: Callable[[LMoments], Parameters], moments: LMoments, order: int
    ) -> Parameters:
        with np.errstate(all="ignore"):
            params = fit(moments)
            usable = (moments.l2 > 0) & self.usable(params)
            if order > 2:
                usable &= np.abs(moments.t3) < MAX_SKEWNESS
        return tuple(nan_unless(usable, param) for param in params)

    def lmoments(self, *params: ArrayLike) -> LMoments:
        """``l1 l2 t3 t4 t5`` of the distribution; NaN where its mean does not exist."""
        arrays = self._check_parameters(params)
        with np.errstate(all="ignore"):
            moments = self._lmoments(*arrays)
            usable = self.usable(arrays) & np.isfinite(moments[0])
        return LMoments(*(np.where(usable, moment, np.nan) for moment in moments))

    def quantile(self, p: ArrayLike, *params: ArrayLike) -> Array:
        """The value with non-exceedance probability ``p``. 0 and 1 give the bounds."""
        with np.errstate(all="ignore"):
            return self.quantile_of_log(np.log(np.asarray(p, dtype=float)), *params)

    def cdf(self, x: ArrayLike, *params: ArrayLike) -> Array:
        """The probability of ``x`` or less: 0 or 1 beyond a bound."""
        return np.exp(self.log_of_cdf(x, *params))

    def pdf(self, x: ArrayLike, *params: ArrayLike) -> Array:
        """The density at ``x``: 0 beyond a bound."""
        values, arrays = np.asarray(x, dtype=float), self._check_parameters(params)
        with np.errstate(all="ignore"):
            lower, upper = self.support(*arrays)
            density = self._pdf(values, *arrays)
            density = np.where((values < lower) | (values > upper) | np.isnan(density), 0, density)
            return np.where(self.usable(arrays) & ~np.isnan(values), density, np.nan)

    def to_scipy(self, *params: ArrayLike) -> Any:
        """The same distribution as a frozen ``scipy.stats`` one. Raises where SciPy has none."""
        return self.scipy_form(*self._check_parameters(params)).freeze()

    def quantile_of_log(self, log_p: ArrayLike, *params: ArrayLike) -> Array:
        logs, arrays = np.asarray(log_p, dtype=float), self._check_parameters(params)
        with np.errstate(all="ignore"):
            usable = self.usable(arrays) & (logs <= 0)
            return nan_unless(usable, self._quantile(logs, *arrays))

    def log_of_cdf(self, x: ArrayLike, *params: ArrayLike) -> Array:
        values, arrays = np.asarray(x, dtype=float), self._check_parameters(params)
        with np.errstate(all="ignore"):
            return np.where(self.usable(arrays), self._log_cdf(values, *arrays), np.nan)

    def _check_parameters(self, params: tuple[ArrayLike, ...]) -> Parameters:
        if len(params) != len(self.parameters):
            raise InputTypeError(
                f"{self.name} takes {len(self.parameters)} parameters "
                f"({', '.join(self.parameters)}), but {len(params)} were given."
            )
        return _as_arrays(*params)

    def usable(self, params: Parameters) -> Array:
        usable = self._allows(*params)
        for param in params:
            usable = usable & np.isfinite(param)
        return usable

    def _allows(self, *params: Array) -> Array:
        return params[self.parameters.index("scale")] > 0

    def support(self, *params: Array) -> tuple[Array, Array]:
        """The lower and the upper bound."""
        return self._quantile(np.array(-np.inf), *params), self._quantile(np.array(-0.0), *params)

    def mirror(self, x: Array) -> Array:
        return -x

    def log_mirror_slope(self, mirrored: Array) -> Array:
        """What the log-density of mirrored values lacks of that of the values themselves."""
        return np.zeros_like(mirrored)

    def affine_form(self, *params: Array) -> Parameters:
        """A location, a scale and a shape, of the values or of their logarithms."""
        return params[0], params[1], params[2] if len(params) > 2 else 0 * params[0]

    def from_affine_form(self, location: Array, scale: Array, shape: Array) -> Parameters:
        return (location, scale, shape)[: len(self.parameters)]

    def standard_member(self, *params: Array) -> Parameters:
        """The member with the same shape that stands for all its locations and scales."""
        fixed = {"location": 0.0, "scale": 0.0 if "scale" in self.logarithmic else 1.0}
        return tuple(
            np.full_like(param, fixed[role]) if role in fixed else param
            for role, param in zip(self.parameters, params, strict=True)
        )

    def _fit_mirrored(self, moments: LMoments) -> Parameters:
        return self._fit(moments._replace(l1=-moments.l1, t3=-moments.t3, t5=-moments.t5))

    def _fit_above_zero(self, moments: LMoments) -> Parameters:
        """The fit with the lower bound, which is the first parameter, held at 0."""
        raise NotImplementedError

    def log_likelihood(self, x: Array, *params: Array) -> Array:
        """Give the log-likelihood of each row of values, at the parameters that maximise it."""
        return np.log(self._pdf(x, *(param[:, None] for param in params))).sum(axis=1)

    def caveats(self, *params: Array) -> Array | int:
        """Status bits that a fit with these parameters carries."""
        return 0

    def scipy_form(self, *args: Any, **kwargs: Any) -> ScipyForm:
        raise InputError(f"scipy.stats has no {self.long_name} distribution. Use quantile and cdf.")

    # Each family names its own parameters, so these signatures are left open.

    @abstractmethod
    def _fit(self, moments: LMoments) -> Parameters: ...

    @abstractmethod
    def _lmoments(self, *args: Any, **kwargs: Any) -> Moments: ...

    @abstractmethod
    def _quantile(self, *args: Any, **kwargs: Any) -> Array: ...

    @abstractmethod
    def _log_cdf(self, *args: Any, **kwargs: Any) -> Array: ...

    @abstractmethod
    def _pdf(self, *args: Any, **kwargs: Any) -> Array: ...


def nan_unless(usable: Array, values: Array) -> Array:
    """Give the values where they are usable, and else NaN."""
    if np.shape(values) == np.shape(usable) and usable.all():
        return np.array(values)
    return np.where(usable, values, np.nan)


def _as_arrays(*values: ArrayLike) -> Parameters:
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))
