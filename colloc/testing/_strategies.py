"""Hypothesis strategies for abscissae. Each set comes with its order, known without asking colloc."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from colloc._checks import whole_number
from colloc._precise import GUARD_DIGITS, arithmetic, published, reference_precision

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy
    from mpmath import mpf

GRID = 24  # Rational abscissae are multiples of 1 / GRID.
LEAST_GAP = 0.005  # Irrational ones stay this far from each other and from the ends.
MOST = 12


class AbscissaeWithOrder(NamedTuple):
    """Distinct points ``c`` of [0, 1], and the ``order`` of the quadrature rule and collocation method on them."""

    c: list[Fraction] | list[mpf]
    order: int


def abscissae(most: int = 5) -> SearchStrategy[AbscissaeWithOrder]:
    """Sets of n ≤ ``most`` abscissae, of every order from n to 2n: the three other strategies together."""
    return scattered_abscissae(most) | symmetric_abscissae(most) | quasi_orthogonal_abscissae(most)


def scattered_abscissae(most: int = 5) -> SearchStrategy[AbscissaeWithOrder]:
    """Up to ``most`` Fractions in any order. Their order is seldom more than their number."""
    st, most = _strategies(), whole_number("most", most, 1, MOST)
    return st.lists(st.integers(0, GRID), min_size=1, max_size=most, unique=True).map(_on_grid)


def symmetric_abscissae(most: int = 5) -> SearchStrategy[AbscissaeWithOrder]:
    """Up to ``most`` Fractions placed symmetrically about 1/2, which makes the order even."""
    st, most = _strategies(), whole_number("most", most, 1, MOST)

    def mirrored(half: list[int], has_centre: bool) -> AbscissaeWithOrder:
        centre = [GRID // 2] if not half or (has_centre and 2 * len(half) < most) else []
        return _on_grid([*half, *centre, *(GRID - k for k in half)])

    halves = st.lists(st.integers(0, GRID // 2 - 1), min_size=min(1, most // 2), max_size=most // 2, unique=True)
    return st.builds(mirrored, halves, st.booleans())


def quasi_orthogonal_abscissae(most: int = 5) -> SearchStrategy[AbscissaeWithOrder]:
    """The n ≤ ``most`` roots of P_n + a_1 P_{n-1} + ... + a_k P_{n-k}, as mpmath numbers. The order is 2n - k."""
    st, most = _strategies(), whole_number("most", most, 1, MOST)

    def with_size(n: int) -> SearchStrategy[AbscissaeWithOrder]:
        weights = st.lists(st.sampled_from([-0.25, -0.125, 0.125, 0.25]), max_size=n)
        return weights.map(lambda lower: AbscissaeWithOrder(quasi_orthogonal_roots(n, lower), 2 * n - len(lower)))

    return st.integers(1, most).flatmap(with_size).filter(lambda drawn: drawn.c)


def quasi_orthogonal_roots(n: int, lower: Sequence[float]) -> list[mpf]:
    """The roots of P_n + lower[0] P_{n-1} + ..., moved to [0, 1], at 60 digits; none unless all lie well inside."""

    def omega(t: mpf) -> mpf:
        return sum(weight * arithmetic().library.legendre(n - k, 2 * t - 1) for k, weight in enumerate([1, *lower]))

    guesses = (np.polynomial.legendre.legroots([*[0] * (n - len(lower)), *lower[::-1], 1]) + 1) / 2
    if guesses.imag.any() or not np.all(np.diff([0, *guesses.real, 1]) > LEAST_GAP):
        return []
    with reference_precision(60 - GUARD_DIGITS):
        return published([arithmetic().library.findroot(omega, (guess, guess + 1e-6)) for guess in guesses.real])


def _on_grid(numerators: list[int]) -> AbscissaeWithOrder:
    """The order is n plus the number of leading moments of ω = ∏(t - c_j) that vanish."""
    c = [Fraction(k, GRID) for k in numerators]
    omega = np.polynomial.polynomial.polyfromroots(np.array(c, dtype=object))
    moments = (sum(a / Fraction(j + k + 1) for j, a in enumerate(omega)) for k in range(len(c) + 1))
    return AbscissaeWithOrder(c, len(c) + next(k for k, moment in enumerate(moments) if moment))


def _strategies() -> ModuleType:
    try:
        from hypothesis import strategies
    except ImportError as error:
        raise ImportError("the strategies of colloc.testing need Hypothesis: pip install hypothesis") from error
    return strategies
