"""What ``data.lmom`` shows of itself: the calls that suit this kind of object, by task."""

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, sample_dims
from xlmom.core.errors import InputError
from xlmom.core.outline import Outline
from xlmom.core.per_year import blocks_per_year
from xlmom.samples.excess import are_peaks

SERIES, SAMPLE, MOMENTS = "a series", "a sample of extremes", "a table of L-moments"
FIT, RESULT, FLAGS = "a fit", "a result", "quality flags"
CORRELOGRAM, PARAMETERS = "a correlogram", "flow parameters"

#: For each kind of object, its tasks and their calls.
CALLS = {
    SERIES: {
        "Check the data": "completeness quality_flags review mask_flagged fill_gaps "
        "plot.availability plot.flags",
        "Take the extremes": "block_maxima block_minima peaks threshold_diagnostics",
        "Describe it": "largest_events shared_events quantiles_by composite seasonal_moments "
        "correlogram cross_correlation",
        "Wind": "standard_wind by_storm_type by_sector direction_statistics beaufort "
        "plot.wind_rose",
        "Flows and energy": "flow_duration usable_flow firm_energy censored_moments "
        "censoring_ratios flow_parameters plot.flow_duration",
    },
    SAMPLE: {
        "Check the data": "quality_flags trend change_point serial_correlation plot.availability",
        "Describe it": "moments plotting_positions plot.ratio_diagram",
        "Fit": "regional_fit fit compare",
        "Form regions": "clusters compare_clusters principal_components",
        "With a fit": "bounds report change_bounds attribution compare_neighbourhoods",
        "Other places": "atlas cross_validate ungauged pooling_groups radar_index",
        "Rain by duration": "to_sliding duration_ratios duration_check",
    },
    MOMENTS: {"Fit": "regional_fit fit", "Draw": "plot.ratio_diagram"},
    FIT: {
        "Understand it": "summary regions growth_curve accuracy",
        "Design values": "return_level return_period exceedance_probability direction_factors",
        "Distribution": "quantile cdf pdf censored_moments to_scipy",
        "Climate and duration": "at change design_storm",
        "Draw": "plot.return_levels plot.probability_paper plot.density plot.growth_curves "
        "plot.regions plot.idf plot.moving_levels plot.climates plot.trend",
    },
    RESULT: {
        "Map it": "plot.isolines interpolate export",
        "Go on": "idf_equation ensemble_summary",
        "Draw": "plot.idf plot.duration_check plot.cross_validation plot.threshold_diagnostics "
        "plot.composite plot.seasons plot.components plot.energy",
    },
    FLAGS: {"Weigh them": "flag_counts corroborate"},
    CORRELOGRAM: {
        "Persistence": "variance_factor persistence censored_correlogram plot.correlogram"
    },
    PARAMETERS: {"Flows and energy": "transfer usable_flow firm_energy", "Map": "plot.isolines"},
}
# A variable that only one kind of Dataset has.
_MARKS = {"family": FIT, "l1": MOMENTS, "step_flag": FLAGS, "specific_mean": PARAMETERS}


def outline_calls(data: Data) -> Outline:
    """List the calls that suit an object. This reads only its labels, and computes nothing."""
    kind = _kind_of(data)
    rows = {task: [calls.replace(" ", ", ")] for task, calls in CALLS[kind].items()}
    if kind == FIT:
        rows["Bounds and reports"] = ["Call bounds and report on the sample, with this fit."]
    return Outline(f".lmom of {kind}. help() explains each call.", rows)


def _kind_of(data: Data) -> str:
    arrays = list(data.data_vars.values()) if isinstance(data, xr.Dataset) else [data]
    for name, kind in _MARKS.items():
        if isinstance(data, xr.Dataset) and name in data:
            return kind
    if "lag" in data.dims:
        return CORRELOGRAM
    try:
        dims = sample_dims(data, None)
    except InputError:
        return RESULT
    values = next((array for array in arrays if set(dims) <= set(array.dims)), None)
    if values is None or "return_period" in data.coords:
        return RESULT
    return SERIES if np.isnan(blocks_per_year(values, dims)) and not are_peaks(values) else SAMPLE
