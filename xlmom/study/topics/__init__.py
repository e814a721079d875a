"""The topics of a study, a file each, with their options, their computing and their section."""

from collections.abc import Mapping, Sequence

from xlmom.study.flags import Options
from xlmom.study.inputs import INPUT_FLAGS
from xlmom.study.topic import Topic
from xlmom.study.topics import (
    atlas,
    borrowing,
    change,
    covariates,
    data,
    departures,
    design_storm,
    durations,
    floods,
    grid,
    intervals,
    levels,
    lookup,
    low_flows,
    model,
    overview,
    peaks,
    places,
    plant,
    pooling,
    predictive,
    radar,
    regions,
    river,
    sample,
    screening,
    seasons,
    sectors,
    settings,
    sizes,
    sliding,
    storms,
    trend,
    ungauged,
    wind,
    worksheet,
)

#: Of a frequency analysis, in the order of the page and of each stage.
TOPICS: list[type[Topic]] = [
    overview.Overview,
    radar.Radar,
    sample.Sample,
    wind.Wind,
    peaks.Peaks,
    sliding.Sliding,
    pooling.Pooling,
    model.Model,
    places.Places,
    levels.Levels,
    predictive.Predictive,
    lookup.Lookup,
    floods.Floods,
    low_flows.LowFlows,
    atlas.Atlas,
    ungauged.Ungauged,
    departures.Departures,
    storms.Storms,
    durations.Durations,
    design_storm.DesignStorm,
    intervals.Intervals,
    change.Change,
    covariates.Covariates,
    trend.Trend,
    sectors.Sectors,
    grid.Grid,
    borrowing.Borrowing,
    regions.Regions,
    sizes.Sizes,
    screening.Screening,
    data.Data,
    worksheet.Worksheet,
    settings.Settings,
]
PLANT_TOPICS: list[type[Topic]] = [river.River, plant.Plant, seasons.Seasons, settings.Settings]


def create_topics(kinds: Sequence[type[Topic]], given: Mapping[str, object]) -> list[Topic]:
    """Create the topics of a command. An option that is not ``given`` has its default."""
    groups = [INPUT_FLAGS, *(kind.flags for kind in kinds if kind.flags)]
    defaults = {flag.dest: flag.default for group in groups for flag in group.members}
    defaults |= {name: None for kind in kinds for name in kind.keywords}
    options, topics = Options(**{**defaults, **given}), list[Topic]()
    topics += [kind(options, topics) for kind in kinds if options.command in (None, *kind.commands)]
    return topics
