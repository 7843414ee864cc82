"""Statements about several parameters, as equations and inequalities between polynomials.

They are shortened with what is known wherever there is a method: bounds on parameters, and that no divisor is zero.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from colloc._lazy_types import Boolean, Expr, Symbol
from colloc.theory import polynomials as poly
from colloc.theory import roots, stability
from colloc.theory.symbolic.field import DIGITS, Function, determinant, factored, rational_functions
from colloc.theory.symbolic.tableau import Bounds

# Larger expressions are left as they are.
MOST_EXPANDED_TERMS = 45
MOST_BOUNDED, MOST_SOLVED, MOST_SOLUTIONS = 4, 3, 36  # parameters, unknowns, and complex solutions


class Box:
    def __init__(self, bounds: Bounds, divisors: Sequence[Function]) -> None:
        self._bounds, self._sign = bounds, cache(self._find_sign)
        self._nonzero = {sign * g for f in set(divisors) for g, _ in factored(f.top)[1] for sign in (1, -1)}

    def zero(self, functions: Sequence[Function]) -> Boolean:
        import sympy

        if any(f.is_never_zero for f in functions):
            return sympy.false
        choices = [[g for g, _ in factored(f.top)[1] if self._may_vanish(g)] for f in _up_to_constants(functions)]
        if all(choices) and (points := _few_solutions([sympy.Mul(*choice) for choice in choices])) is not None:
            return sympy.Or(*(sympy.And(*map(sympy.Eq, x, x.values())) for x in points if self._has_method(x)))
        return sympy.And(*(sympy.Or(*(_relation(g, "==") for g in choice)) for choice in choices))

    def nonnegative(self, functions: Sequence[Function]) -> Boolean:
        import sympy

        return sympy.And(*(self._nonnegative(f) for f in functions if f))

    def _nonnegative(self, f: Function) -> Boolean:
        """A factor that cannot change its sign matters only where it is zero."""
        import sympy

        constant, factors = factored(f.top, f.bottom)
        rest, steady = sympy.sign(constant), []
        for g, power in factors:
            if sign := 1 if power % 2 == 0 else self._sign(g):
                steady += [g] * (power > 0 and self._may_vanish(g))
            rest *= sign or g
        if self._sign(rest) > 0:
            return sympy.true
        exceptions = [g for g in steady if not self._holds_where_zero(g, rest)]
        return sympy.Or(_relation(rest, ">="), *(_relation(g, "==") for g in exceptions))

    def a_stable(self, p: Sequence[Function], q: Sequence[Function]) -> Boolean:
        """For degrees up to 3: E(y) = |Q(iy)|² - |P(iy)|² ≥ 0, and no pole with Re z < 0."""
        import sympy

        if sum(len(a.element.numer) - 1 for a in (*p, *q)) > MOST_EXPANDED_TERMS:
            return _in_terms_of_coefficients(p, q)
        e = [a for a in stability.e_polynomial(p, q) if a]  # of y², y⁴ and y⁶
        is_bounded = self.nonnegative(e[:1] + e[-1:])
        if len(e) == 3:
            is_bounded &= self.nonnegative([e[1]]) | self.nonnegative([4 * e[0] * e[2] - e[1] ** 2])
        if is_bounded is sympy.false or (is_safe := self._has_no_left_root(q)) is sympy.true:
            return is_bounded
        return is_bounded & sympy.Or(is_safe, self._cancels_safely(p, q))

    def _has_no_left_root(self, q: Sequence[Function]) -> Boolean:
        """Hurwitz's conditions, closed, so that roots may go to ∞. One on the imaginary axis would make E negative."""
        _, *h = poly.reflect(q)
        return self.nonnegative(h + ([h[0] * h[1] - h[2]] if len(h) == 3 else []))

    def _cancels_safely(self, p: Sequence[Function], q: Sequence[Function]) -> Boolean:
        """For special values, R = Σ r_k z^k has a lower degree m: the size of its last regular Hankel matrix."""
        import sympy

        n, zero = max(len(p), len(q)) - 1, 0 * q[0]
        r = poly.divide([zero] * (2 * n + len(q) - len(p)) + [*p][::-1], q[::-1])[0][::-1]
        hankel = np.array([[r[i + j + 1] for j in range(n + 1)] for i in range(n)])
        minors = [q[0], *(determinant(hankel[:m, :m]) for m in range(1, n + 1))]
        cases = []
        for m in range(n):
            is_degree = self.zero(minors[m + 1 :]) & ~self.zero([minors[m]])
            if is_degree is not sympy.false:
                cramer = [determinant(np.delete(hankel[:m, : m + 1], m - k, axis=1)) for k in range(1, m + 1)]
                cases.append(is_degree & self._has_no_left_root(poly.reflect([q[0], *(a / minors[m] for a in cramer)])))
        return sympy.Or(*cases)

    def solved(self, statement: Boolean, exists: Boolean) -> Boolean:
        """Without the negations, and without an inequality such as x ≥ 0 beside x = 1 or x ≥ 1."""
        import sympy

        parts = sympy.And.make_args(sympy.to_nnf(statement, simplify=False))
        relations = [part for part in parts if part.is_Relational]

        def is_implied(weak: Boolean) -> bool:
            stronger = [x for x in relations if x != weak and x.lhs == weak.lhs and x.rel_op in ("==", weak.rel_op)]
            return weak.rel_op in (">=", "<=") and any(weak.func(x.rhs, weak.rhs) is sympy.true for x in stronger)

        return sympy.And(*(part for part in parts if not (part.is_Relational and is_implied(part))))

    def _find_sign(self, g: Expr) -> int:
        """1 if g ≥ 0 can be read off its coefficients, -1 if g ≤ 0, and otherwise 0.

        A parameter with bounds becomes (low + high s) / (1 + s) with s ≥ 0. Others must occur in even powers.
        """
        import sympy

        parameters = sorted(g.free_symbols, key=str)
        if not parameters:
            return int(sympy.sign(g))
        if len(parameters) > MOST_BOUNDED or not g.is_polynomial():
            return 0
        for x in self._bounds.keys() & parameters:
            low, high = self._bounds[x]
            g = sympy.Poly(g, x).transform(sympy.Poly(low + high * x, x), sympy.Poly(1 + x, x)).as_expr()
        terms = sympy.Poly(g, *parameters).terms()
        is_even = all(x in self._bounds or k % 2 == 0 for powers, _ in terms for x, k in zip(parameters, powers))
        signs = {int(sympy.sign(a)) for _, a in terms}
        return signs.pop() if is_even and len(signs) == 1 else 0

    def _holds_where_zero(self, g: Expr, other: Expr) -> bool:
        """Whether g = 0 implies other ≥ 0. If `_sign` knows the sign of g, it is zero on whole faces of the box."""
        if not self._sign(g):
            return False
        parameters = list(g.free_symbols)
        faces = [dict(zip(parameters, face)) for face in product(*([x, *self._bounds.get(x, [0])] for x in parameters))]
        faces = [face for face in faces if g.subs(face).expand() == 0]
        on_faces = [
            other.subs(face).expand() for face in faces if all(h.subs(face).expand() != 0 for h in self._nonzero)
        ]
        return all(value == 0 or self._sign(value) > 0 for value in on_faces)

    def _may_vanish(self, g: Expr) -> bool:
        return g not in self._nonzero and not self._holds_where_zero(g, 0 * g - 1)

    def _has_method(self, point: dict[Symbol, Expr]) -> bool:
        is_inside = all(low <= point[x] <= high for x, (low, high) in self._bounds.items() if x in point)
        return is_inside and not any(_vanishes(g, point) for g in self._nonzero if g.free_symbols <= point.keys())


def _up_to_constants(functions: Sequence[Function]) -> list[Function]:
    """Without those that are zero, or whose numerator is a multiple of another's."""
    return list({f.element.numer.monic(): f for f in functions if f}.values())


def _in_terms_of_coefficients(p: Sequence[Function], q: Sequence[Function]) -> Boolean:
    """A-stability with a letter for each long coefficient, which is put in at the end and never multiplied out."""
    import sympy

    letters = {sympy.Dummy(): a.expression() for a in (*p[1:], *q[1:])}
    one, *general = rational_functions([1, *letters])
    return Box({}, []).a_stable([one, *general[: len(p) - 1]], [one, *general[len(p) - 1 :]]).xreplace(letters)


def _relation(g: Expr, sign: str) -> Boolean:
    """g = 0 or g ≥ 0, with the constant on the right."""
    import sympy

    if g.is_number:
        return sympy.Rel(g, 0, sign)
    constant, varying = g.as_independent(*g.free_symbols, as_Add=True)
    factor, varying = varying.primitive() if len(g.free_symbols) == 1 or constant == 0 else (1, varying)
    if varying.as_ordered_terms()[0].could_extract_minus_sign():
        factor, varying, sign = -factor, -varying, sign.replace(">", "<")
    return sympy.Rel(varying, -constant / factor, sign)


def _vanishes(g: Expr, point: dict[Symbol, Expr]) -> bool:
    return bool(
        abs(g.xreplace({x: value.evalf(2 * DIGITS) for x, value in point.items()}).evalf(2 * DIGITS)) < 10.0**-DIGITS
    )


def _few_solutions(equations: list[Expr]) -> list[dict[Symbol, Expr]] | None:
    """The real ones, if the equations are small and have finitely many. A Gröbner basis gives each unknown's values."""
    import sympy

    unknowns = sorted(set().union(*(g.free_symbols for g in equations)), key=str)
    if not 0 < len(unknowns) <= min(MOST_SOLVED, len(equations)) or not all(g.is_polynomial() for g in equations):
        return None
    polynomials = [sympy.Poly(g, *unknowns) for g in equations]
    degrees = sorted(f.total_degree() for f in polynomials)
    if math.prod(degrees[-len(unknowns) :]) > MOST_SOLUTIONS or not all(
        f.domain.is_ZZ or f.domain.is_QQ for f in polynomials
    ):
        return None
    basis = sympy.groebner(equations, *unknowns, order="grevlex")
    if not basis.is_zero_dimensional:
        return [] if basis.exprs == [1] else None
    values = []
    for x in unknowns:
        last = sympy.groebner(basis.exprs, *(y for y in unknowns if y != x), x, order="grevlex").fglm("lex").exprs[-1]
        factors = [f for f, _ in sympy.Poly(last, x).factor_list()[1]]
        values.append([roots.in_radicals(f, index) for f in factors for index in range(f.count_roots())])
    points = [dict(zip(unknowns, point)) for point in product(*values)]
    return [point for point in points if all(_vanishes(g, point) for g in equations)]
