"""Where a statement about one parameter is true.

It can change its truth only at the real roots of some polynomials. Those cut the line into points and open
intervals, the cells, and one value from each cell decides the whole of it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

from colloc._lazy_types import Boolean, Expr, Poly, Symbol
from colloc._precise import precision, to_fraction, to_precise
from colloc.theory import polynomials as poly
from colloc.theory import roots, stability
from colloc.theory.symbolic.field import DIGITS, Function, TooLarge

MAX_DEGREE = 200  # of a polynomial whose roots are needed
NEGLIGIBLE = Fraction(1, 10**DIGITS)  # at an irrational point, which is known to twice as many digits


class Point(NamedTuple):
    value: Fraction
    is_exact: bool
    root_of: Poly | None = None  # None for the sample from an open interval
    place: int = 0  # among the real roots


class Line:
    """A statement is a placeholder until `solved` tests it in each cell."""

    def __init__(self, parameter: Symbol) -> None:
        self._parameter = parameter
        self._critical: set[Poly] = set()
        self._tests: dict[Symbol, Callable[[Point], bool]] = {}
        self._coefficients = cache(self._find_coefficients)

    def zero(self, functions: Sequence[Function]) -> Boolean:
        import sympy

        left = sorted((f for f in functions if f), key=lambda f: len(f.element.numer))
        if not left or left[0].is_never_zero:
            return sympy.sympify(not left)
        return self._statement([left[0].top], lambda x: not any(self._value(f, x) for f in left))

    def nonnegative(self, functions: Sequence[Function]) -> Boolean:
        critical = [part for f in functions for part in (f.top, f.bottom)]
        return self._statement(critical, lambda x: all(self._value(f, x) >= 0 for f in functions))

    def a_stable(self, p: Sequence[Function], q: Sequence[Function]) -> Boolean:
        """E(y) = |Q(iy)|² - |P(iy)|² ≥ 0 can change only where a root of E meets 0, ∞ or another root.

        Where it holds, a pole can change sides only through ∞, or by meeting a zero of P on the imaginary axis.
        """
        E, P, Q = map(self._in_two_variables, (stability.e_polynomial(p, q), p, q))
        E = E.terms_gcd()[1] if E else E
        # A resultant is zero only if there is a common factor for every value, which it takes longer to find.
        double_roots = _resultant(E, E.diff(E.gen)) or _resultant(simple := E.sqf_part(), simple.diff(E.gen))
        critical = [double_roots, _resultant(P, Q) or _resultant(P.quo(P.gcd(Q)), Q)]
        is_rational = P.domain.is_ZZ and Q.domain.is_ZZ

        def test(x: Point) -> bool:
            top, bottom = (poly.trim([self._value(a, x) for a in part]) for part in (p, q))
            slack = Fraction(0) if x.is_exact and is_rational else NEGLIGIBLE
            if not (top and bottom):
                return False
            top, bottom = (stability.shortened(part, slack) for part in stability.lowest_terms(top, bottom, slack))
            return stability.is_a_stable(top, bottom, slack)

        ends = [a.top for part in (stability.e_polynomial(p, q), p, q) for a in _ends(part)]
        return self._statement(critical + ends, test)

    def _in_two_variables(self, coefficients: Sequence[Function]) -> Poly:
        import sympy

        x = sympy.Dummy("x", dummy_index=0)
        whole = sympy.together(sum((a.top / a.bottom * x**k for k, a in enumerate(coefficients)), sympy.S.Zero))
        f = sympy.Poly(sympy.numer(whole).expand(), x, self._parameter, extension=True)
        return f.clear_denoms(convert=True)[1] if f.domain.is_QQ else f

    def _statement(self, critical: Sequence[Expr], test: Callable[[Point], bool]) -> Boolean:
        import sympy

        for expression in critical:
            f = sympy.Poly(expression, self._parameter, extension=True)
            if f.degree() > 0:
                f = f.norm() if f.domain.is_AlgebraicField else f  # It has rational coefficients, and all the roots.
                _check_degree(f.degree())
                self._critical.add(f.monic())
        self._tests[placeholder := sympy.Dummy()] = test
        return placeholder

    def _find_coefficients(self, f: Function) -> list[tuple[list[Fraction], bool]]:
        """Of its numerator and its denominator, each with whether they are exact."""
        import sympy

        parts = [sympy.Poly(part, self._parameter).all_coeffs()[::-1] for part in (f.top, f.bottom)]
        return [(list(map(_fraction, part)), all(a.is_Rational for a in part)) for part in parts]

    def _value(self, f: Function, x: Point) -> Fraction:
        """0 at a pole, where there is no method anyway."""
        values = []
        for coefficients, are_exact in self._coefficients(f):
            value, size = (
                poly.evaluate(coefficients, x.value),
                poly.evaluate([abs(a) for a in coefficients], abs(x.value)),
            )
            if not (are_exact and x.is_exact):
                value = _fraction(value) * (abs(value) > NEGLIGIBLE * size)
            values.append(value)
        return values[1] and values[0] / values[1]

    def solved(self, statement: Boolean, exists: Boolean) -> Boolean:
        """As intervals and points. Where there is no method, it says whatever is shortest."""
        import sympy

        def holds(formula: Boolean, x: Point) -> bool:
            return bool(formula.xreplace({s: sympy.sympify(self._tests[s](x)) for s in formula.free_symbols}))

        cells = list(self._cells())
        is_real, is_true = ([holds(formula, x) for x in cells] for formula in (exists, statement))
        real, pieces = [k for k in range(len(cells)) if is_real[k]], []
        for is_piece, group in groupby(real, is_true.__getitem__):
            if is_piece:
                first, last = (run := list(group))[0], run[-1]
                is_point = first == last and first % 2 and len(real) > 1
                ends = (0 if first == real[0] else first), (len(cells) - 1 if last == real[-1] else last)
                pieces.append(self._between(cells, *((first, last) if is_point else ends)))
        return sympy.Or(*pieces)

    def _cells(self) -> Iterator[Point]:
        """From left to right: an interval, a point, an interval, ..."""
        points: list[Point] = []
        factors = {factor.monic() for f in self._critical for factor, _ in f.factor_list()[1]}
        for f in factors:
            found = roots.real_roots([_fraction(a) for a in f.all_coeffs()[::-1]], 2 * DIGITS)
            points += [Point(x, f.degree() == 1, f, index) for index, x in enumerate(found)]
        points.sort(key=lambda x: x.value)
        values = [x.value for x in points]
        ends = [min(values, default=Fraction(0)) - 2, *values, max(values, default=Fraction(0)) + 2]
        for k, (low, high) in enumerate(pairwise(ends)):
            scale = 2 * math.ceil(2 / Fraction(high - low))
            yield Point(Fraction(round((low + high) * scale / 2), scale), True)
            yield from points[k : k + 1]

    def _between(self, cells: list[Point], first: int, last: int) -> Boolean:
        import sympy

        a = self._parameter
        if first == last and first % 2:
            return sympy.Eq(a, _exact(cells[first]))
        above = first == 0 or (a >= _exact(cells[first]) if first % 2 else a > _exact(cells[first - 1]))
        below = last == len(cells) - 1 or (a <= _exact(cells[last]) if last % 2 else a < _exact(cells[last + 1]))
        return sympy.And(above, below)


def _ends(coefficients: Sequence[Function]) -> list[Function]:
    nonzero = [a for a in coefficients if a]
    return nonzero[:1] + nonzero[-1:]


def _resultant(f: Poly, g: Poly) -> Expr:
    """It vanishes where they have a common root."""
    if f.degree() < 1 or g.degree() < 1:
        return f.one.as_expr()
    conjugates = f.domain.mod.degree() if f.domain.is_AlgebraicField else 1
    _check_degree(conjugates * (f.degree(0) * g.degree(1) + f.degree(1) * g.degree(0)))
    return f.resultant(g).as_expr()


def _check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise TooLarge(f"this condition needs the roots of a polynomial of degree {degree}; the limit is {MAX_DEGREE}")


def _fraction(number: Expr | Fraction) -> Fraction:
    """A sympy rational as it is, and anything else rounded."""
    if getattr(number, "is_Rational", False):
        return Fraction(int(number.numerator), int(number.denominator))
    with precision(2 * DIGITS):
        return to_fraction(to_precise(number))


def _exact(x: Point) -> Expr:
    return roots.in_radicals(x.root_of, x.place)
