"""The rational function R with y_{i+1} = R(hλ) y_i on the test equation y' = λy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import overload

import numpy as np

from colloc._numbers import Array, Number, Numbers, Real, is_mpmath, is_sympy, precision, to_mpmath
from colloc.methods.abscissae import Abscissae
from colloc.methods.entries import ROUNDED_TOLERANCE
from colloc.methods.parsing import Exact, as_sympy
from colloc.theory import polynomials as poly
from colloc.theory import roots, stability

# Beyond this degree, cancellation among the monomials costs more than three digits in floats.
MAX_FLOAT_DEGREE = 12

Coefficients = tuple[Sequence[Fraction], Sequence[Fraction]]  # of P and of Q


class StabilityFunction:
    """R = P / Q in lowest terms, with P(0) = Q(0) = 1.

    ``numerator`` and ``denominator`` list the coefficients, lowest degree first: Fractions or sympy
    numbers for exact input, and floats otherwise. The argument may be a number of any kind, an array
    or a sympy symbol.

    >>> import colloc
    >>> R = colloc.gauss(1).stability_function
    >>> print(R)
    (1 + z/2) / (1 - z/2)
    >>> R.denominator
    (Fraction(1, 1), Fraction(-1, 2))
    >>> R(Fraction(-6))
    Fraction(-1, 2)
    """

    def __init__(
        self, fractions: Coefficients, tolerance: Fraction, in_sympy: Callable[[], Coefficients] | None = None
    ) -> None:
        self._slack = 100 * tolerance * (len(fractions[1]) - 1) ** 2
        p, q = roots.cancel(*(stability.without_noise(x, 100 * tolerance) for x in fractions))
        self._p, self._q = stability.shortened(p, tolerance), stability.shortened(q, tolerance)
        self._is_rounded, self._in_sympy = tolerance >= ROUNDED_TOLERANCE, in_sympy if tolerance else None

    @cached_property
    def _coefficients(self) -> tuple[tuple[Exact | float, ...], ...]:
        if self._is_rounded:
            return tuple(map(float, self._p)), tuple(map(float, self._q))
        if self._in_sympy:
            return tuple(tuple(exact[: len(x)]) for exact, x in zip(self._in_sympy(), (self._p, self._q)))
        return tuple(self._p), tuple(self._q)

    @property
    def numerator(self) -> tuple[Exact | float, ...]:
        return self._coefficients[0]

    @property
    def denominator(self) -> tuple[Exact | float, ...]:
        return self._coefficients[1]

    @overload
    def __call__(self, z: float) -> float: ...
    @overload
    def __call__(self, z: complex) -> complex: ...
    @overload
    def __call__(self, z: Array | Sequence[Numbers]) -> Array: ...
    @overload
    def __call__(self, z: Exact) -> Exact: ...
    def __call__(self, z: Numbers) -> Numbers:
        if is_sympy(z):
            p, q = ([as_sympy(a) for a in x] for x in self._coefficients)
            return sum(a * z**k for k, a in enumerate(p)) / sum(a * z**k for k, a in enumerate(q))
        if isinstance(z, Fraction):
            return poly.evaluate(self.numerator, z) / poly.evaluate(self.denominator, z)
        if is_mpmath(z):
            import mpmath

            return +self._in_mpmath(mpmath.mp.dps)(z)
        z = np.asarray(z)
        if z.dtype.kind not in "iufc":
            raise TypeError(f"z must be a number or an array of numbers, got an array of {z.dtype}")
        z = z.astype(np.result_type(z, float))
        values = self._in_floats(z)
        if max(len(self._p), len(self._q)) > MAX_FLOAT_DEGREE + 1:
            finite, precise = np.isfinite(z), self._in_mpmath(17)
            values[finite] = [precise(x) for x in z[finite]]
        return values[()]

    @np.errstate(all="ignore")
    def _in_floats(self, z: Array) -> Array:
        """In powers of 1 / z outside the unit disc, so that nothing overflows and R(∞) comes out."""
        p, q = np.array(self._p, dtype=float), np.array(self._q, dtype=float)
        w = np.where(np.isinf(z), 0, 1 / z)
        growth = z ** (len(p) - len(q)) if len(p) > len(q) else w ** (len(q) - len(p))
        far = np.polyval(p, w) / np.polyval(q, w) * growth
        return np.where(abs(z) <= 1, np.polyval(p[::-1], z) / np.polyval(q[::-1], z), far)

    def _in_mpmath(self, digits: int) -> Callable[[Number], Real]:
        digits += len(self._p) + len(self._q)
        with precision(digits):
            exact = self._coefficients if self._in_sympy and not self._is_rounded else (self._p, self._q)
            p, q = ([to_mpmath(a) for a in x] for x in exact)

        def value(z: Number) -> Real:
            with precision(digits):
                denominator = poly.evaluate(q, to_mpmath(z))
                return poly.evaluate(p, to_mpmath(z)) / denominator if denominator else to_mpmath(math.inf)

        return value

    @cached_property
    def _is_a_stable(self) -> bool:
        return stability.is_a_stable(self._p, self._q, self._slack)

    @property
    def _vanishes_at_infinity(self) -> bool:
        return len(self._p) < len(self._q) or abs(self._p[-1] / self._q[-1]) <= self._slack

    @cached_property
    def _boundary(self) -> float:
        return -math.inf if self._is_a_stable else stability.stability_boundary(self._p, self._q, self._slack)

    def __repr__(self) -> str:
        p, q = (_polynomial_text(x) for x in ((self._p, self._q) if self._in_sympy else self._coefficients))
        return p if len(self._q) == 1 else f"({p}) / ({q})" if len(self._p) > 1 else f"1 / ({q})"


def from_abscissae(abscissae: Abscissae, formula: Callable[[list[Fraction]], Coefficients]) -> StabilityFunction:
    """R, given the ``formula`` that turns the node polynomial ω into P and Q."""

    def in_sympy() -> Coefficients:
        parts = formula(poly.from_roots(abscissae.in_sympy()))
        p, q = ([a.expand() if is_sympy(a) else a for a in part] for part in parts)
        return p, q

    omega, tolerance = abscissae.node_polynomial
    return StabilityFunction(formula(omega), tolerance, in_sympy)


def _polynomial_text(coefficients: Sequence[Exact | float]) -> str:
    """Short fractions are written as they are, and anything else to ten digits."""
    text = ""
    for k, a in enumerate(coefficients):
        power = "" if k == 0 else "z" if k == 1 else f"z^{k}"
        if isinstance(a, Fraction) and a.denominator < 10**12:
            top = "" if abs(a.numerator) == 1 and power else str(abs(a.numerator))
            term = top + power + (f"/{a.denominator}" if a.denominator > 1 else "")
        else:
            term = f"{abs(float(a)):.10g} {power}".strip()
        if a:
            text += f" {'-' if a < 0 else '+'} {term}"
    return text.removeprefix(" + ").replace(" - ", "-", text.startswith(" - ")) or "0"
