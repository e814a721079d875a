"""Set-up for the tests and for the examples in docstrings."""

import matplotlib
import numpy as np
import pytest
import xarray as xr
from hypothesis import settings

import xlmom

matplotlib.use("Agg")
settings.register_profile("xlmom", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("xlmom")


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(np=np, xr=xr, xlmom=xlmom)
