"""What all groups of calls share."""

from typing import Literal

from xlmom.core.choose import Data, SomeData
from xlmom.core.status import Status
from xlmom.core.user_files import remember_input
from xlmom.samples.caveats import warn_of_status

EstimatorName = Literal["unbiased", "plotting_position"]
Extreme = Literal["max", "min"]


def warned(result: SomeData) -> SomeData:
    """Levels warn of themselves. Their fit has warned of its values."""
    warn_of_status(result["status"].variable, Status.IMPOSSIBLE_LEVEL)
    return result


class Calls:
    def __init__(self, data: Data) -> None:
        self._data = data
        remember_input(data.encoding.get("source"))
