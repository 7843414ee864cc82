"""The layer over LAPACK takes its integer type from scipy, which may be built with either."""

import subprocess
import sys

import pytest

# numpy's wheels hold a LAPACK with 64-bit integers. Here it stands in for scipy's.
WITH_WIDE_INTEGERS = """
import ctypes, numpy as np, numpy.linalg._umath_linalg as library
from scipy.linalg import cython_lapack

wide, capsule = ctypes.CDLL(library.__file__), ctypes.pythonapi.PyCapsule_New
capsule.restype = ctypes.py_object
if not hasattr(wide, "scipy_ilaver_64_"):
    raise SystemExit(5)
for name in "ilaver dgeev dgetrf zgetrf dgbtrf zgbtrf dgetrs zgetrs dgbtrs zgbtrs".split():
    cython_lapack.__pyx_capi__[name] = capsule(getattr(wide, f"scipy_{name}_64_"), None, None)

from colloc.kernels.backend import choose_backend

LU = choose_backend("compiled", None).lu.LU
rng = np.random.default_rng(0)
for width in (35, 230):
    real, imaginary = (np.triu(np.tril(rng.normal(size=(230, 230)), width), -width) for _ in range(2))
    assert LU(real).determinant_sign() == np.linalg.slogdet(real).sign
    for matrix in (real, real + 1j * imaginary):
        assert abs(matrix @ LU(matrix).solve(np.ones(230)) - 1).max() < 1e-9
"""


def test_integers_of_64_bits():
    process = subprocess.run([sys.executable, "-c", WITH_WIDE_INTEGERS], capture_output=True, text=True)
    if process.returncode == 5:
        pytest.skip("this numpy has no such LAPACK")
    assert process.returncode == 0, process.stderr
