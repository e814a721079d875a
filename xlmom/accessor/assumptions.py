"""Calls that test the assumptions, or help in forming regions."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.attributes import Attributes
from xlmom.core.types import Dims
from xlmom.diagnostics import stationarity as screens
from xlmom.regions import forming
from xlmom.regions.forming import principal_components


class AssumptionCalls(Calls):
    def trend(
        self, fdr: float = 0.05, *, dim: str | None = None, var: str | None = None
    ) -> xr.Dataset:
        """The Mann–Kendall test for a trend, and Sen's slope.

        Parameters
        ----------
        fdr : float
            The false discovery rate: the share of ``significant`` sites that may be so by chance.
        dim, var
            As in `moments`.

        Returns
        -------
        Dataset
            Kendall's ``tau``, ``slope`` (for each year, or unit of a numeric axis), the two-sided
            ``p_value``, ``p_adjusted`` over all sites, ``significant``, ``n`` and ``status``.
            A long, persistent series, such as daily flows, has no p-value. Test its annual values.

        See Also
        --------
        change_point, serial_correlation, fit

        References
        ----------
        Mann (1945) and Kendall (1975) for the test, and Sen (1968) for the slope.

        Examples
        --------
        >>> rising = xr.DataArray([3, 5, 4, 7, 8, 8, 11, 12], {"year": range(2001, 2009)})
        >>> bool(rising.lmom.trend().significant)
        True
        """
        return screens.trend(self._data, fdr, dim, var)

    def change_point(
        self,
        fdr: float = 0.05,
        *,
        nsim: int = 1999,
        seed: int = 0,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Pettitt's test for a jump in the mean.

        Parameters
        ----------
        fdr : float
            As in `trend`.
        nsim, seed : int
            The number of permutations behind the p-value, and their seed.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``statistic``, the time ``first_after`` it, the ``jump`` in the mean, and the
            rest as in `trend`.

        See Also
        --------
        trend, serial_correlation

        References
        ----------
        Pettitt (1979).

        Examples
        --------
        >>> flows = xr.DataArray([3, 5, 4, 2, 9, 8, 11, 10], {"year": range(2001, 2009)})
        >>> jump = flows.lmom.change_point()
        >>> int(jump.first_after), float(jump.jump)
        (2005, 6.0)
        """
        return screens.change_point(self._data, fdr, nsim, seed, dim, var)

    def serial_correlation(
        self, fdr: float = 0.05, *, dim: str | None = None, var: str | None = None
    ) -> xr.Dataset:
        """A test of whether each value depends on the one before.

        Parameters
        ----------
        fdr : float
            As in `trend`.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            The ``correlation`` of ranks at lag 1, and the rest as in `trend`.

        See Also
        --------
        trend, correlogram

        Examples
        --------
        >>> floods = xlmom.datasets.simulated_floods().flood
        >>> int(floods.lmom.serial_correlation().significant.sum())
        0
        """
        return screens.serial_correlation(self._data, fdr, dim, var)

    def principal_components(
        self,
        n_components: int,
        *,
        rotation: Literal["varimax"] | None = "varimax",
        min_loading: float = 0.3,
        sites: Dims = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Regions of sites that vary together, from the components of their correlations.

        Gonçalves (2007) applies this to monthly maxima, where annual ones are too few.

        Parameters
        ----------
        n_components : int
        rotation : {"varimax", None}
        min_loading : float
            A site whose loadings are all smaller gets no region.
        sites, dim, var
            As in `regional_fit`.

        Returns
        -------
        Dataset
            ``loading``, ``score`` and ``explained`` share of variance along ``component``, and
            ``region``, the component of each site's largest loading.

        See Also
        --------
        clusters, regional_fit

        Examples
        --------
        >>> monthly = xlmom.datasets.simulated_winds().gust.lmom.block_maxima("MS")
        >>> monthly.lmom.principal_components(2).loading.shape
        (12, 2)
        """
        return principal_components(
            self._data, n_components, rotation, min_loading, sites, dim, var
        )

    def clusters(
        self,
        attributes: Attributes,
        n_regions: int,
        method: Literal["ward", "kmeans"] = "ward",
        *,
        min_size: int = 1,
    ) -> xr.DataArray:
        """Region labels, from 1, for clusters of sites with like attributes.

        Parameters
        ----------
        attributes : list of str or dict
            Coordinates or variables, such as ``["lat", "lon", "elevation"]``. Each is divided by
            its standard deviation, or by the value that a dict gives for it.
        n_regions : int
        method : {"ward", "kmeans"}
            k-means starts from Ward's clusters, so neither is random.
        min_size : int
            A smaller cluster takes the sites that cost least to move.

        Returns
        -------
        DataArray
            The label of each site, to give to `regional_fit` as its ``region``.

        See Also
        --------
        compare_clusters, principal_components

        References
        ----------
        Hosking and Wallis (1997), section 4.1.

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> labels = gusts.lmom.clusters(["lat", "lon", "elevation"], 3, min_size=5)
        >>> int(gusts.lmom.regional_fit(labels).n_sites.min()) >= 5
        True
        """
        return forming.clusters(self._data, attributes, n_regions, method, min_size)

    def compare_clusters(
        self,
        attributes: Attributes,
        n_regions: Sequence[int],
        method: Literal["ward", "kmeans"] = "ward",
        *,
        min_size: int = 1,
        **options: object,
    ) -> xr.Dataset:
        """A table of heterogeneity against the number of `clusters`.

        Parameters
        ----------
        attributes, method, min_size
            As in `clusters`.
        n_regions : list of int
            The numbers of clusters to try.
        **options
            They go to `regional_fit`.

        Returns
        -------
        Dataset
            ``H1 H2 H3 n_sites`` along ``n_regions`` and ``region``, and the sites' ``labels``.

        See Also
        --------
        clusters, regions

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> gusts.lmom.compare_clusters(["lat", "lon"], [1, 2], nsim=50).n_sites.values
        array([[26,  0],
               [ 9, 17]], dtype=int32)
        """

        def regions_of(labels: xr.DataArray) -> xr.Dataset:
            return self._data.lmom.regional_fit(labels, **options).lmom.regions()

        return forming.compare_clusters(
            self._data, regions_of, attributes, n_regions, method, min_size
        )
