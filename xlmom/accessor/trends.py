"""Calls on fits that follow covariates."""

from collections.abc import Mapping

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.types import Dims
from xlmom.models.fit import at as fit_at
from xlmom.samples import ensembles
from xlmom.uncertainty.attribution import attribution
from xlmom.uncertainty.settings import Simulation


class TrendCalls(Calls):
    def at(self, **where: object) -> xr.Dataset:
        """The ordinary fit that this one has at given values, as in ``at(warming=2.0)``.

        Parameters
        ----------
        **where : float, list or DataArray
            A value for each name that the fit varies with. A list adds a dimension of that name;
            a DataArray broadcasts. Durations are time spans, as ``"45min"``.

        Returns
        -------
        Dataset
            A fit that holds the values as ``at_<name>``. Far beyond those that were fitted, its
            ``status`` is ``outside_fitted_range``.

        See Also
        --------
        fit, attribution, change

        Examples
        --------
        >>> warming = xr.DataArray(np.linspace(0, 1.2, 70), {"year": range(1951, 2021)})
        >>> heat = 30 + 2 * warming + np.random.default_rng(0).gumbel(size=70)
        >>> fit = heat.lmom.fit("gum", covariates={"warming": warming})
        >>> fit.lmom.at(warming=[0, 2]).lmom.return_level(50).values.round(1)
        array([34. , 38.9])
        """
        return fit_at(self._data, where)

    def attribution(
        self,
        fit: xr.Dataset,
        event: Numbers,
        factual: Mapping[str, object],
        counterfactual: Mapping[str, object],
        level: float = 0.9,
        seed: int = 0,
        *,
        nsim: int = 1000,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """How much likelier and stronger an event is in one climate than in another.

        Parameters
        ----------
        fit : Dataset
            A fit of these data with covariates.
        event : float, list or DataArray
            The level that was reached, or for minima undercut.
        factual, counterfactual : dict
            A value of each covariate, as in ``{"warming": 1.2}``.
        level, dim, var
            As in `bounds`.
        seed, nsim : int
            For the bounds of fits by L-moments. Those by likelihood need no simulation.

        Returns
        -------
        Dataset
            ``probability_ratio`` and ``intensity_change``, each with ``_lower`` and ``_upper``;
            ``factual_return_period``, ``counterfactual_return_period`` and
            ``counterfactual_level``. The ratio is infinite where the event could not have
            happened. The change is in per cent for a proportional trend, else in the data's units.

        See Also
        --------
        at, change_bounds

        References
        ----------
        Philip and others (2020).

        Examples
        --------
        >>> warming = xr.DataArray(np.linspace(0, 1.2, 70), dims="year", name="warming")
        >>> heat = 30 + 2 * warming + np.random.default_rng(0).gumbel(size=70)
        >>> fit = heat.lmom.fit("gum", "ml", covariates=warming)
        >>> found = heat.lmom.attribution(fit, 36, {"warming": 1.2}, {"warming": 0})
        >>> bool(1 < found.probability_ratio_lower < found.probability_ratio)
        True
        """
        simulation = Simulation(nsim, seed)
        return attribution(
            self._data, fit, event, factual, counterfactual, level, simulation, dim, var
        )

    def ensemble_summary(
        self,
        dim: str = "model",
        *,
        no_change: float | None = None,
        min_agreement: float = 0.8,
        var: str | None = None,
    ) -> xr.Dataset:
        """What several models say of a change, such as a rate or a ratio. Each counts once.

        Parameters
        ----------
        dim : str
            The dimension of the models.
        no_change : float, optional
            By default 1 for the ratios of `change`, `change_bounds` and `attribution`, else 0.
        min_agreement : float
            The share of the models that must have one sign for them to ``agree``.
        var : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        Dataset
            ``median least greatest n_models``; ``agreement``, the share that has the commoner
            sign; and ``agree``.

        See Also
        --------
        change, attribution

        Examples
        --------
        >>> rates = xr.DataArray([0.07, 0.05, -0.01, 0.09, 0.06], dims="model")
        >>> found = rates.lmom.ensemble_summary()
        >>> float(found["median"]), float(found.agreement), bool(found.agree)
        (0.06, 0.8, True)
        """
        return ensembles.summary(self._data, dim, no_change, min_agreement, var)
