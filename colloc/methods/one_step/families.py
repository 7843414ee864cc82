"""The classical abscissae (Hulme 1972, section 7)."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from colloc._checks import one_of, whole_number
from colloc._limits import MAX_STAGES
from colloc.methods.abscissae import Abscissae, GivenAbscissae, RootAbscissae
from colloc.methods.base import CACHE_SIZE
from colloc.methods.entries import Entries
from colloc.methods.one_step.collocation import Collocation
from colloc.theory import nodes


def _member(family: str, n: int, least: int, abscissae: Callable[[int], Abscissae]) -> Collocation:
    method = _built(family, whole_number("n, the number of stages,", n, least, MAX_STAGES), abscissae)
    method._warn_if_ill_conditioned()
    return method


@lru_cache(CACHE_SIZE)
def _built(family: str, n: int, abscissae: Callable[[int], Abscissae]) -> Collocation:
    return Collocation._at(abscissae(n), f"{family} collocation with {n} stage{'s' * (n > 1)}")


def _quasi_orthogonal(*lower: int) -> Callable[[int], Abscissae]:
    return lambda n: RootAbscissae(tuple(nodes.quasi_orthogonal(n, *lower)))


def _equal_weight(n: int) -> Abscissae:
    omega = nodes.equal_weight(n)
    if nodes.approximate_roots(omega).imag.any():
        raise ValueError(f"real equal-weight Chebyshev nodes exist only for n = 1 to 7 and 9, got n = {n}")
    return RootAbscissae(tuple(omega))


def _equidistant(n: int) -> Abscissae:
    return GivenAbscissae(Entries(tuple(Fraction(k, n - 1) for k in range(n)), is_exact=True))


def _centres(n: int) -> Abscissae:
    return GivenAbscissae(Entries(tuple(Fraction(2 * k + 1, 2 * n) for k in range(n)), is_exact=True))


_GAUSS, _LOBATTO = _quasi_orthogonal(), _quasi_orthogonal(0, -1)
_RADAU = {"right": ("Radau IIA", _quasi_orthogonal(-1)), "left": ("Left Radau", _quasi_orthogonal(1))}


def gauss(n: int) -> Collocation:
    """Collocation at the roots of the Legendre polynomial P_n: order 2n, A-stable.

    >>> gauss(2).exact.c.T
    Matrix([[1/2 - sqrt(3)/6, sqrt(3)/6 + 1/2]])
    """
    return _member("Gauss", n, 1, _GAUSS)


def radau(n: int, side: str = "right") -> Collocation:
    """Collocation at the Radau points, which include one end of the step: order 2n - 1.

    The right end gives Radau IIA, which is L-stable. The left end gives a method that is not A-stable.

    >>> radau(3).is_l_stable, radau(3, side="left").is_a_stable
    (True, False)
    """
    family, abscissae = _RADAU[one_of("side", side, _RADAU)]
    return _member(family, n, 1, abscissae)


def radau_iia(n: int) -> Collocation:
    """For error control, which at hundreds of digits needs more stages than the rest of colloc is made for."""
    family, abscissae = _RADAU["right"]
    return _built(family, n, abscissae)


def lobatto(n: int) -> Collocation:
    """Collocation at the Lobatto points, which include both ends (Lobatto IIIA): order 2n - 2, A-stable.

    >>> lobatto(3).b * 6
    array([1., 4., 1.])
    """
    return _member("Lobatto IIIA", n, 2, _LOBATTO)


def chebyshev(n: int) -> Collocation:
    """Collocation at the nodes of Chebyshev's quadrature, whose weights are equal. n is 1 to 7, or 9.

    >>> chebyshev(4).b
    array([0.25, 0.25, 0.25, 0.25])
    """
    return _member("Chebyshev", n, 1, _equal_weight)


def newton_cotes(n: int) -> Collocation:
    """Collocation at n equally spaced points, both ends included.

    >>> newton_cotes(9).is_a_stable, newton_cotes(10).is_a_stable
    (True, False)
    """
    return _member("Newton-Cotes", n, 2, _equidistant)


def midpoints(n: int) -> Collocation:
    """Collocation at the midpoints of n equal parts of the step.

    >>> midpoints(2).c
    array([0.25, 0.75])
    """
    return _member("Midpoint", n, 1, _centres)


# Every family by the name that the command and the tables know it by.
FAMILIES: dict[str, Callable[[int], Collocation]] = {
    "gauss": gauss,
    "radau": radau,
    "radau_right": radau,
    "radau_left": lambda n: radau(n, "left"),
    "lobatto": lobatto,
    "chebyshev": chebyshev,
    "newton_cotes": newton_cotes,
    "midpoints": midpoints,
}
