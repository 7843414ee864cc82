"""Hypothesis strategies for smooth systems with known solutions, beside those of `colloc.testing`."""

import mpmath
import numpy as np
from hypothesis import strategies as st

import colloc
from colloc.testing import abscissae
from colloc.testing import scattered_abscissae as scattered
from colloc.testing import symmetric_abscissae as symmetric
from colloc.testing._strategies import quasi_orthogonal_roots

__all__ = ["abscissae", "quasi_orthogonal_roots", "scattered", "seeds", "smooth_system", "smooth_systems", "symmetric"]

seeds = st.integers(0, 2**32 - 1)


def smooth_system(seed, size):
    """A coupled, nonlinear, non-autonomous system, forced so that its solution is a known sum of waves."""
    rng = np.random.default_rng(seed)
    linear, mixing = rng.uniform(-1, 1, (2, size, size))
    amplitude, frequency, phase = rng.uniform(0.5, 1.5, (3, size))

    def exact(t):
        return np.sin(frequency * t + phase) * amplitude + np.exp(t / 2)

    def autonomous(y):
        return linear @ y + np.sin(mixing @ y)

    def fun(t, y):
        slope = np.cos(frequency * t + phase) * frequency * amplitude + np.exp(t / 2) / 2
        return autonomous(y) - autonomous(exact(t)) + slope

    with mpmath.workdps(80):
        y0 = [mpmath.sin(p) * a + 1 for p, a in zip(phase, amplitude)]
    return colloc.IVP(fun, (0, 1), y0, exact)


def smooth_systems(most=3):
    return st.builds(smooth_system, seeds, st.integers(1, most))
