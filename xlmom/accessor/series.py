"""Calls on raw series."""

from collections.abc import Sequence
from functools import partial

import xarray as xr

from xlmom.accessor.base import Calls, Extreme
from xlmom.core.choose import Data, choose_sample
from xlmom.diagnostics.thresholds import diagnostics
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.samples import blocks
from xlmom.samples.calendar import Duration
from xlmom.samples.durations import Durations, Statistic
from xlmom.samples.peaks import peaks
from xlmom.samples.sample import Sample


class SeriesCalls(Calls):
    def block_maxima(
        self,
        freq: str = "YS",
        min_coverage: float | None = None,
        *,
        months: int | Sequence[int] | None = None,
        step: Duration | None = None,
        duration: Durations | None = None,
        statistic: Statistic | None = None,
        to_units: str | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """The greatest value in each block of time, labelled by the block's start.

        Parameters
        ----------
        freq : str
            ``"YS"`` for years, ``"YS-OCT"`` for water years from October, ``"QS-DEC"`` for the
            four seasons, ``"MS"`` for months, ``"6MS"`` for half years, or a duration such as
            ``"1D"``.
        min_coverage : float, optional
            The share of a block's time that must have values; else it is NaN. Absent rows count
            as missing. By default a block is NaN if its gaps may well hide a greater value, as
            judged from the site's other blocks: a great flood is kept, and an ordinary value of
            a year without its wet season is not. Blocks of a fixed length, as ``"1D"``, need 0.8.
        months : int or list of int, optional
            Use these months alone. With ``"YS"`` they make one season a year, which may span the
            new year, as in ``[12, 1, 2]``.
        step : str or timedelta, optional
            The longest time that one value stands for. By default, each series' own step, if
            that is the axis's or at most a week.
        duration : int, str, timedelta or a list of them, optional
            Take the extremes of moving windows of these lengths, given as times (``"6h"``) or in
            steps. A list adds the dimension ``duration``. A window belongs to the block of its
            last value. It is missing if it has a gap, or if the site's steps do not fill it.
            Without a duration, totals whose step changes are summed to their longest step.
        statistic : {"sum", "mean"}, optional
            What a window gives. By default, amounts for each step (rain) are summed, and states
            and rates (flow, stage, snow depth, speed) are averaged over time, unless ``to_units``
            asks for the other. A sum of rates has the units of the rate times the step.
        to_units : str, optional
            Convert the result, as to ``"mm"``, ``"mm/day"`` or ``"degC"``.
        dim : str, optional
            The dimension of dates. By default, the only one.
        var : str, optional
            The variable of a Dataset. By default, the only numeric one along ``dim``.

        Returns
        -------
        DataArray or Dataset
            Of the same kind as the input.

        See Also
        --------
        block_minima, peaks, completeness, fit

        Examples
        --------
        >>> days = xr.date_range("2000-01-01", "2002-06-30")
        >>> series = xr.DataArray(days.day_of_year, {"time": days})
        >>> series.lmom.block_maxima().values  # the last year lacks the season of its maximum
        array([366., 365.,  nan])
        """
        return blocks.block_extremes(
            self._data,
            "max",
            freq,
            min_coverage,
            months,
            step,
            duration,
            statistic,
            dim,
            var,
            to_units,
        )

    def block_minima(
        self,
        freq: str = "YS",
        min_coverage: float | None = None,
        *,
        months: int | Sequence[int] | None = None,
        step: Duration | None = None,
        duration: Durations | None = None,
        statistic: Statistic | None = None,
        to_units: str | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """The least value in each block of time, labelled by the block's start.

        Fits of the result know that it holds minima, so their return levels fall as the period
        grows.

        Parameters
        ----------
        freq, min_coverage, months, step, duration, statistic, to_units, dim, var
            As in `block_maxima`.

        Returns
        -------
        DataArray or Dataset
            Of the same kind as the input.

        See Also
        --------
        block_maxima, flow_duration

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> lows = flows.lmom.block_minima("YS-JAN", duration="7D")
        >>> round(float(lows.lmom.fit("wei").lmom.return_level(10)), 1)
        0.6
        """
        return blocks.block_extremes(
            self._data,
            "min",
            freq,
            min_coverage,
            months,
            step,
            duration,
            statistic,
            dim,
            var,
            to_units,
        )

    def peaks(
        self,
        threshold: float | xr.DataArray | None = None,
        separation: Duration | None = None,
        *,
        quantile: float | None = None,
        events_per_year: float | None = None,
        extreme: Extreme = "max",
        duration: Duration | Sequence[Duration] | None = None,
        statistic: Statistic | None = None,
        to_units: str | None = None,
        random_gaps: bool = False,
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """The peaks of independent storms over a threshold.

        Parameters
        ----------
        threshold : float or DataArray, optional
        separation : str or timedelta, optional
            Values over the threshold that are at most this far apart belong to one storm. By
            default, only those next to each other do.
        quantile : float, optional
            In place of a threshold: this quantile of each site's values.
        events_per_year : float, optional
            In place of a threshold: the highest that gives each site this many storms a year.
        extreme : {"max", "min"}
            ``"min"`` gives the troughs below the threshold.
        duration, statistic
            Take the peaks of moving windows, as in `block_maxima`. Each duration has its own
            threshold, and a separation of at least its length.
        to_units : str, optional
            Convert the series first. A plain ``threshold`` is then in these units too.
        random_gaps : bool
            Take gaps to have had storms like any other time, however many they are. By default, a
            series with over a third of its time in short gaps has no rate, unless it is rain: its
            gaps are then dry if it has no zeros, and random if it has.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        DataArray or Dataset
            On the same time axis, NaN except at the peaks. The coordinates ``threshold`` and
            ``observed`` (the years that each value stands for) give fits their bound and rate.

        See Also
        --------
        threshold_diagnostics, block_maxima, fit

        Examples
        --------
        >>> days = xr.date_range("2000-01-01", periods=7)
        >>> series = xr.DataArray([5.0, 1, 7, 1, 1, 1, 6], {"time": days})
        >>> series.lmom.peaks(4, separation="2D").values
        array([nan, nan,  7., nan, nan, nan,  6.])
        """
        return peaks(
            self._data,
            threshold,
            separation,
            quantile,
            events_per_year,
            extreme,
            dim,
            var,
            to_units,
            duration,
            statistic,
            random_gaps,
        )

    def threshold_diagnostics(
        self,
        thresholds: Sequence[float],
        separation: Duration | None = None,
        *,
        extreme: Extreme = "max",
        random_gaps: bool = False,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Mean excess and parameter stability of the `peaks` over each of some thresholds.

        Above a good threshold ``mean_excess`` runs straight, and ``pareto_shape`` and
        ``modified_scale`` stay level. The first two come with their standard ``_error``.

        Parameters
        ----------
        thresholds : list of float
            In the data's units.
        separation, extreme, random_gaps
            As in `peaks`.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            Those statistics along ``threshold``.

        See Also
        --------
        peaks

        References
        ----------
        Coles (2001), section 4.3.

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.threshold_diagnostics([40, 60], "7D").mean_excess.values.round()
        array([32., 38.])
        """
        over = partial(
            self.peaks,
            separation=separation,
            extreme=extreme,
            random_gaps=random_gaps,
            dim=dim,
            var=var,
        )
        units = choose_sample(self._data, dim, var)[0].attrs.get("units")
        return diagnostics(
            lambda threshold: Model(FamilyChoice("gpa")).fit(Sample.of(over(threshold), dim)),
            thresholds,
            units,
        )
