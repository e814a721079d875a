"""The warning that a study of radar alone needs."""

import re
from collections.abc import Iterator
from pathlib import Path

from xlmom.core.errors import advice
from xlmom.core.quantities import is_rain
from xlmom.language import say
from xlmom.spatial.radar import NAME
from xlmom.study.topic import Topic

# The word, and the names of national products.
_RADAR = re.compile(r"radar|radklim|radolan|nexrad|mrms|odim|rainfields|nimrod|rad_nl", re.I)
_DESCRIPTIONS = ("title", "source", "summary", "product", "Conventions", "long_name", "comment")


class Radar(Topic):
    def applies(self) -> bool:
        """Tell a radar's grid of rain by how the data or their files are named."""
        about = [self.study.data.attrs, self.lead.sample.attrs]
        names = [attrs.get(key, "") for attrs in about for key in _DESCRIPTIONS]
        names += [self.lead.sample.name, *(Path(file).name for file in self.options.files or [])]
        is_named = bool(_RADAR.search(" ".join(map(str, names))))
        return is_named and self.lead.is_grid and is_rain(self.lead.sample)

    def warnings(self) -> Iterator[str]:
        call = advice(
            f"gauges.lmom.atlas(fit, 50, at=maxima.lmom.radar_index(), attributes='{NAME}')",
            "xlmom atlas GAUGES --radar MAXIMA",
        )
        yield say(
            "These levels are from radar alone, whose extremes are usually too low. Let gauges set "
            "their size and the radar's annual maxima their pattern: {call}.",
            call=call,
        )
