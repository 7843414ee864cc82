"""Hypothesis strategies for abscissae and for smooth systems with known solutions."""

from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

import colloc

seeds = st.integers(0, 2**32 - 1)


class Abscissae(NamedTuple):
    c: list
    order: int


def first_moment_missed(c):
    """The quadrature order of rational abscissae, straight from the definition."""
    omega = np.polynomial.polynomial.polyfromroots(np.array(c, dtype=object))
    moments = (sum(a / Fraction(j + k + 1) for j, a in enumerate(omega)) for k in range(len(c) + 1))
    return len(c) + next(k for k, moment in enumerate(moments) if moment)


@st.composite
def scattered(draw, most=5):
    c = [Fraction(k, 24) for k in draw(st.lists(st.integers(0, 24), min_size=1, max_size=most, unique=True))]
    return Abscissae(c, first_moment_missed(c))


@st.composite
def symmetric(draw, most=5):
    half = [Fraction(k, 24) for k in draw(st.lists(st.integers(0, 11), min_size=1, max_size=most // 2, unique=True))]
    c = [*half, *[Fraction(1, 2)] * draw(st.integers(0, 1)), *(1 - x for x in half)]
    return Abscissae(c, first_moment_missed(c))


def quasi_orthogonal_roots(n, lower):
    """The roots of P_n + lower[0] P_{n-1} + ..., moved to [0, 1], at 60 digits. The order is 2n - len(lower)."""
    with mpmath.workdps(60):

        def omega(t):
            return sum(weight * mpmath.legendre(n - k, 2 * t - 1) for k, weight in enumerate([1, *lower]))

        guesses = (np.polynomial.legendre.legroots([*[0] * (n - len(lower)), *lower[::-1], 1]) + 1) / 2
        if np.iscomplexobj(guesses) or not np.all(np.diff([0, *guesses, 1]) > 0.005):
            return None
        return [mpmath.findroot(omega, (guess, guess + 1e-6)) for guess in guesses]


@st.composite
def quasi_orthogonal(draw, most=5):
    n = draw(st.integers(1, most))
    lower = draw(st.lists(st.sampled_from([-0.25, -0.125, 0.125, 0.25]), max_size=n))
    c = quasi_orthogonal_roots(n, lower)
    assume(c is not None)
    return Abscissae(c, 2 * n - len(lower))


def abscissae(most=5):
    """Sets of every order from n to 2n, each with the order that it has by construction."""
    return st.one_of(scattered(most), symmetric(most), quasi_orthogonal(most))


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
