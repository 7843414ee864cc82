"""Whether the growth factors of a multistep method lie in the unit disc, decided without finding them.

They are the roots w of the stability polynomial p(w, z), held as a matrix of Fractions whose entry (i, j)
multiplies w^i z^j. ``slack`` is 0 for exact input, and otherwise how far from the unit circle a root may
lie and still count as on it.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import count

import numpy as np

from colloc._lazy_types import PolyElement
from colloc._numbers import Array, Real, precise_array
from colloc._precise import precision, to_fraction, to_precise
from colloc.theory import lagrange, roots
from colloc.theory import polynomials as poly
from colloc.theory.multistep_bases import eliminate
from colloc.theory.polynomials import Polynomial, Scalar
from colloc.theory.recurrence import GeneralLinearForm

SPARE_DIGITS = 10


def stability_polynomial(form: GeneralLinearForm) -> Array:
    """p = det(I - zA) det(wI - M(z)). Its degree in z is at most the number of stages, so samples fix it."""
    A, U, B, V = form
    one = A[0, 0] * 0 + 1
    samples: dict[Real, Array] = {}
    for z in (one * n for n in count()):
        determinant, resolvent = eliminate(np.eye(len(A), dtype=int) - A * z)
        if resolvent is not None and abs(determinant) > 1e-9:
            samples[z] = _characteristic_polynomial(V + B @ resolvent @ U * z) * determinant
        if len(samples) > len(A):
            break
    return np.array(list(samples.values())).T @ np.array(lagrange.basis(list(samples)), dtype=object)


def _characteristic_polynomial(matrix: Array) -> Array:
    """det(wI - matrix), lowest degree first, by the recurrence of Faddeev and LeVerrier."""
    identity = np.eye(len(matrix), dtype=int).astype(object)
    falling, product = [1], identity * 0
    for n in range(1, len(matrix) + 1):
        product = (product + identity * falling[-1]) @ matrix
        falling.append(-product.trace() / n)
    return np.array(falling[::-1], dtype=object)


def _margins(p: list[Scalar], conjugate: Callable[[Scalar], Scalar] = lambda a: a) -> Iterator[Scalar]:
    """Schur and Cohn's test: all roots lie in the open unit disc if all margins are positive, and in the
    closed one if none is negative. The coefficients may be numbers, or polynomials in a parameter.
    """
    divisors: list[Scalar | int] = [
        1,
        1,
    ]  # Each margin divides all the coefficients two rounds later, which keeps them short.
    while len(p) > 1:
        mirrored = [conjugate(a) for a in reversed(p)]
        lower = [(mirrored[0] * a - p[0] * b) / divisors[-2] for a, b in zip(p[1:], mirrored[1:])]
        yield (margin := lower[-1])
        if margin:
            p, divisors = lower, [*divisors, margin]
        elif any(lower):
            yield margin - 1
            return
        else:  # The roots are symmetric about the circle. They are all on it if those of p' are in the disc.
            p, divisors = poly.derivative(p), [1, 1]


def _number_margins(p: Polynomial[Fraction], radius: Fraction) -> Iterator[Fraction]:
    return _margins([a * radius**power for power, a in enumerate(p)])


def _is_in_disc(p: Polynomial[Fraction], radius: Fraction) -> bool:
    return all(margin >= 0 for margin in _number_margins(p, radius))


def is_zero_stable(rho: Polynomial[Fraction], slack: Fraction) -> bool:
    """The roots lie in the closed disc, and those on the circle are simple: they are not roots of ρ'."""
    are_simple = (margin > 0 for margin in _number_margins(poly.derivative(rho), 1 - slack))
    return _is_in_disc(rho, 1 + slack) and all(are_simple)


def _rows(p: Array, slack: Fraction) -> list[PolyElement]:
    """The coefficients of p((1 + slack) w, -x), as sympy polynomials in x over the integers, with no common factor."""
    import sympy

    scaled = [poly.reflect(poly.scale(row, (1 + slack) ** power)) for power, row in enumerate(p)]
    if slack:  # The test costs the square of the digits, and those far below the slack decide nothing.
        with precision(_digits(slack) + SPARE_DIGITS):
            scaled = [[to_fraction(to_precise(a)) for a in row] for row in scaled]
    common = math.lcm(*(a.denominator for row in scaled for a in row))
    _, x = sympy.ring("x", sympy.ZZ)
    rows: list[PolyElement] = [poly.evaluate([int(a * common) for a in row], x) for row in scaled]
    factor = reduce(lambda a, b: a.gcd(b), rows)
    return [row / factor for row in rows]


def _as_list(row: PolyElement) -> list[int]:
    return [int(a) for a in reversed(row.to_dense())]


def is_a_stable(p: Array, slack: Fraction) -> bool:
    """By the maximum principle: no pole with Re z ≤ 0, and no root outside the disc for z = iy."""
    rows = _rows(p, slack)
    if not roots.is_hurwitz([Fraction(a) for a in _as_list(rows[-1])]):
        return False
    x = rows[-1].ring.gens[0]
    # On the imaginary axis, conjugation changes the sign of x, and a margin is a polynomial in y² = -x².
    margins = _margins(rows, lambda row: row.compose(x, -x))
    return all(roots.first_negative(poly.reflect(_as_list(margin)[0::2])) == math.inf for margin in margins)


def stability_boundary(p: Array, slack: Fraction) -> float:
    """The left end of the largest interval [x, 0] on which no root lies outside the disc."""
    reach = min(roots.first_negative(_as_list(margin)) for margin in _margins(_rows(p, slack)))
    if slack and reach < math.inf:
        reach = _crossing(p, reach, slack)
    return -reach if reach else 0.0


def _crossing(p: Array, reach: float, slack: Fraction) -> float:
    """A root leaves the slack at z = -reach. Bisection finds where, just before, it crossed the circle itself."""
    with precision(3 * (_digits(slack) + SPARE_DIGITS)):
        rows, radius = precise_array(p), to_precise(1 + slack / 10**12)
        inside, outside = to_precise(0), to_precise(reach)
        for _ in range(roots.ROOT_BITS):
            middle = (inside + outside) / 2
            is_stable = _is_in_disc([poly.evaluate(row, -middle) for row in rows], radius)
            inside, outside = (middle, outside) if is_stable else (inside, middle)
    return float(inside) if inside > float(slack) else 0.0


def _digits(slack: Fraction) -> int:
    return len(str(int(1 / slack)))
