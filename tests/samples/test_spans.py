import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from xlmom.core.errors import InputError
from xlmom.samples.spans import as_spans, hours_in, span_as_text


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 20_000))
def test_a_printed_duration_reads_back(minutes):
    span = np.timedelta64(minutes, "m")
    assert as_spans(hours_in(span_as_text(span)).values) == span


@pytest.mark.parametrize(
    "given",
    [
        ["45min", "6 h"],
        np.array(["45min", "6h"]),
        [pd.Timedelta("45min"), np.timedelta64(6, "h")],
        pd.to_timedelta(["45min", "6h"]),
        xr.DataArray([45, 360], attrs={"units": "min"}),
        xr.DataArray([45, 360], attrs={"long_name": "duration in minutes"}),
    ],
)
def test_durations_come_in_many_forms(given):
    assert hours_in(given).values.tolist() == [0.75, 6]


@pytest.mark.parametrize("given", [45, [1, 2], [], "soon", "0h", np.timedelta64("NaT"), None])
def test_no_unit_is_assumed(given):
    with pytest.raises(InputError, match="duration"):
        hours_in(given)
