"""The ``.lmom`` accessor: each call is a signature, a docstring and a delegation."""

from xlmom.accessor.climatology import ClimatologyCalls
from xlmom.accessor.errors import ErrorCalls
from xlmom.accessor.fits import FitCalls
from xlmom.accessor.flows import FlowCalls
from xlmom.accessor.persistence import PersistenceCalls
from xlmom.accessor.quality import QualityCalls
from xlmom.accessor.results import ResultCalls
from xlmom.accessor.screening import ScreeningCalls
from xlmom.accessor.series import SeriesCalls
from xlmom.plots.accessor import PlotAccessor


class LmomAccessor(
    SeriesCalls,
    FitCalls,
    ResultCalls,
    ErrorCalls,
    ScreeningCalls,
    FlowCalls,
    PersistenceCalls,
    QualityCalls,
    ClimatologyCalls,
):
    """Extreme-value and regional frequency analysis, as ``data.lmom``.

    Calls on dask data are lazy. A fault in a cell's values gives NaN and a ``status``
    (see `xlmom.Status`); a fault in the call raises at once.
    """

    @property
    def plot(self) -> PlotAccessor:
        """Figures, such as ``.plot.isolines()``."""
        return PlotAccessor(self._data)
