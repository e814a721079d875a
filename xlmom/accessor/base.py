"""What all groups of calls share."""

from typing import Literal

from xlmom.core.choose import Data, SomeData
from xlmom.core.status import Status
from xlmom.core.user_files import remember_input
from xlmom.samples.caveats import warn_of_status

EstimatorName = Literal["unbiased", "plotting_position"]
Extreme = Literal["max", "min"]


def warned(result: SomeData) -> SomeData:
    """Warn of impossible levels in a result, and give it back."""
    warn_of_status(result["status"].variable, Status.IMPOSSIBLE_LEVEL)
    return result


class Calls:
    """A group of the accessor's calls, which all work on the same data."""

    def __init__(self, data: Data) -> None:
        self._data = data
        remember_input(data.encoding.get("source"))
