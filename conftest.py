"""Set-up for the tests and for the examples in docstrings."""

import gc
import os
import sys

# Before NumPy loads. The tests run side by side, and idle threads of BLAS would slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import numpy as np
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from xarray.backends.file_manager import FILE_CACHE

import xlmom
from tests.strict import refuse_blank_comparisons

# Compiling makes millions of objects, and looking for garbage among them would slow the tests.
gc.set_threshold(50_000, 20, 100)
matplotlib.use("Agg")
refuse_blank_comparisons()
settings.register_profile("xlmom", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("xlmom")
# Hypothesis would parse every loaded module for constants to try. That takes seconds, and makes
# the examples depend on which tests ran before.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(np=np, xr=xr, xlmom=xlmom)


@pytest.fixture(autouse=True)
def _files_and_figures_closed():
    """HDF5 can crash on a file that an earlier test left open (see xlmom.io.grids.netcdf)."""
    yield
    while FILE_CACHE:
        FILE_CACHE.popitem()[1].close()
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
