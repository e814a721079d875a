"""The ``.lmom`` accessor: each call is a signature, a docstring and a delegation."""

from xlmom.accessor.assumptions import AssumptionCalls
from xlmom.accessor.atlas import AtlasCalls
from xlmom.accessor.climatology import ClimatologyCalls
from xlmom.accessor.durations import DurationCalls
from xlmom.accessor.fits import FitCalls
from xlmom.accessor.flows import FlowCalls
from xlmom.accessor.overview import outline_calls
from xlmom.accessor.persistence import PersistenceCalls
from xlmom.accessor.quality import QualityCalls
from xlmom.accessor.results import ResultCalls
from xlmom.accessor.series import SeriesCalls
from xlmom.accessor.trends import TrendCalls
from xlmom.accessor.uncertainty import UncertaintyCalls
from xlmom.accessor.wind import WindCalls
from xlmom.plots.accessor import PlotAccessor


class LmomAccessor(
    SeriesCalls,
    FitCalls,
    ResultCalls,
    UncertaintyCalls,
    AtlasCalls,
    TrendCalls,
    DurationCalls,
    AssumptionCalls,
    FlowCalls,
    PersistenceCalls,
    QualityCalls,
    ClimatologyCalls,
    WindCalls,
):
    """Extreme-value and regional frequency analysis, as ``data.lmom``.

    Calls on dask data are lazy. A fault in a cell's values gives NaN and a ``status``
    (see `xlmom.Status`); a fault in the call raises at once. Printed, it lists the calls that suit
    the data.
    """

    def __repr__(self) -> str:
        return repr(outline_calls(self._data))

    def _repr_html_(self) -> str:
        return outline_calls(self._data)._repr_html_()

    @property
    def plot(self) -> PlotAccessor:
        """Figures, such as ``.plot.isolines()``."""
        return PlotAccessor(self._data)
