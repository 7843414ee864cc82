import ctypes
import gc
import os
import signal
import sys

import gmpy2
import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and slow the other workers.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each test in a fresh process would compile colloc again.
signal.signal(signal.SIGINT, signal.default_int_handler)  # A run in the background would ignore the tests' Ctrl-C.

# Without this attribute, mpmath refuses a number of gmpy2's. With it, mpmath would take one, and misread a zero.
gc.get_referents(vars(gmpy2.mpfr))[0].pop("_mpf_")
ctypes.pythonapi.PyType_Modified(ctypes.py_object(gmpy2.mpfr))

_SHARED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=12, derandomize=True, **_SHARED)
settings.register_profile("thorough", max_examples=300, **_SHARED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(params=["compiled", "reference"])
def backend(request):
    """The compiled backend is never skipped: asking for it raises if it is not built."""
    return request.param


@pytest.fixture(params=[True, False], ids=["traced", "called"])
def trace(request):
    return request.param


def pytest_collection_finish():
    """Spare the garbage collector all that was imported."""
    gc.freeze()
    gc.set_threshold(20_000)
