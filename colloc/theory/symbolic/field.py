"""Expressions in parameters as rational functions, whose arithmetic is fast and always in lowest terms."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from colloc._lazy_types import Expr, FracElement, mpc
from colloc._numbers import Array
from colloc._precise import precision, to_precise

DIGITS = 100  # to which irrational numbers are compared
MOST_FACTORED_TERMS = 60

Operation = Callable[[FracElement, FracElement], FracElement]


class TooLarge(ValueError):
    """A derivation is refused, because it would take too long."""


def _lifted(operation: Operation) -> Callable[[Function, Function | Fraction | int], Function]:
    def method(self: Function, other: Function | Fraction | int) -> Function:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, Function):
            return Function(operation(self.element, other.element))
        field = self.element.field  # A Fraction is in lowest terms already, which sympy would take long to confirm.
        number = field.raw_new(field.ring(int(other.numerator)), field.ring(int(other.denominator)))
        return Function(operation(self.element, number))

    return method


@dataclass(frozen=True)
class Function:
    """An element of one of sympy's fields, which stays one when it meets an int or a Fraction.

    A surd such as √3 or √(1 + a²) is one more variable there, so `bool` tests for zero by more than its looks.
    """

    element: FracElement

    __add__ = __radd__ = _lifted(operator.add)
    __mul__ = __rmul__ = _lifted(operator.mul)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(lambda f, g: g - f)
    __truediv__, __rtruediv__ = _lifted(operator.truediv), _lifted(lambda f, g: g / f)

    def __neg__(self) -> Function:
        return Function(-self.element)

    def __pow__(self, power: int) -> Function:
        return math.prod([self] * power, start=0 * self + 1)

    def __bool__(self) -> bool:
        top, field = self.element.numer, self.element.field
        if not top or all(x.is_Symbol for x in field.symbols):
            return bool(top)
        with precision(2 * DIGITS):
            point = _general_point(field.symbols)
            terms = [to_precise(field.domain.to_sympy(a)) * math.prod(map(pow, point, k)) for k, a in top.terms()]
            return bool(abs(sum(terms)) * 10**DIGITS > sum(map(abs, terms)))

    @property
    def top(self) -> Expr:
        return self.element.numer.as_expr().expand()

    @property
    def bottom(self) -> Expr:
        return self.element.denom.as_expr().expand()

    @property
    def divisor(self) -> Function:
        return Function(self.element.field(self.element.denom))

    @property
    def is_never_zero(self) -> bool:
        return bool(self.element.numer) and self.element.numer.is_ground

    def expression(self) -> Expr:
        import sympy

        return tidy(self.top / self.bottom) if self else sympy.S.Zero


def rational_functions(expressions: Iterable[Expr]) -> Array:
    """All in one field."""
    import sympy

    _, elements = sympy.sfield([sympy.sympify(x, strict=True) for x in expressions], domain=sympy.QQ)
    return np.fromiter(map(Function, elements), object)


as_expressions = np.frompyfunc(Function.expression, 1, 1)


def characteristic_polynomial(matrix: Array) -> list[Function]:
    """det(I - z matrix), lowest degree first."""
    from sympy.polys.matrices import DomainMatrix

    rows = [[f.element for f in row] for row in matrix]
    return list(map(Function, DomainMatrix(rows, matrix.shape, rows[0][0].field.to_domain()).charpoly()))


def determinant(matrix: Array) -> Function:
    return characteristic_polynomial(-matrix)[-1]


def cancelled(p: list[Function], q: list[Function]) -> tuple[list[Function], list[Function]]:
    """The polynomials p / q in lowest terms, each with the constant term 1."""
    import sympy

    if len(p) == 1 or len(q) == 1:
        return p, q
    field = p[0].element.field
    with_z, *_, z = sympy.field([*field.symbols, sympy.Dummy()], field.domain)
    top, bottom = (sum((a.element.set_field(with_z) * z**k for k, a in enumerate(x)), with_z.zero) for x in (p, q))
    R, last = top / bottom, field.ngens
    p, q = (
        [Function(field(x.coeff_wrt(last, k).set_ring(field.ring))) for k in range(x.degree(last) + 1)]
        for x in (R.numer, R.denom)
    )
    return [a / p[0] for a in p], [a / q[0] for a in q]


@lru_cache(64)
def _general_point(variables: tuple[Expr, ...]) -> list[mpc]:
    """Their values where the parameters are unrelated transcendental numbers."""
    import sympy

    parameters = sorted(set().union(*(x.free_symbols for x in variables)), key=str)
    values = {x: sympy.exp(-sympy.sqrt(sympy.prime(k + 1))) for k, x in enumerate(parameters)}
    return [to_precise(x.xreplace(values)) for x in variables]


def tidy(x: Expr) -> Expr:
    """Factored unless that is longer, as (1 - 2a) / (2 (1 - a)). A number has no surd in its denominator."""
    import sympy

    if not x.free_symbols:
        return sympy.expand(sympy.radsimp(x)) if is_surd(x) else x
    top, bottom = (part.expand() for part in sympy.fraction(sympy.together(x)))
    constant, factors = factored(top, bottom)
    powers = []
    for g, power in factors:
        if g.as_coeff_Add()[0] < 0:
            constant, g = constant * (-1) ** (power % 2), -g
        powers.append(g**power)
    product = sympy.Mul(constant, *powers)
    return product if product.count_ops() <= (top / bottom).count_ops() + 2 else top / bottom


@lru_cache(256)
def factored(top: Expr, bottom: Expr = 1) -> tuple[Expr, tuple[tuple[Expr, int], ...]]:
    """The constant of top / bottom, and its other factors with their powers. A long sum is left whole."""
    import sympy

    constant, factors = sympy.S.One, []
    for whole, side in ((top, 1), (sympy.sympify(bottom, strict=True), -1)):
        for part in sympy.Mul.make_args(sympy.factor(whole) if len(whole.args) <= MOST_FACTORED_TERMS else whole):
            base, power = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
            if base.is_number:
                constant *= part**side
            else:
                factors.append((base, int(power) * side))
    return constant, tuple(factors)


def is_surd(x: Expr) -> bool:
    """Whether x is built from square roots that sympy can clear from a denominator."""
    if x.is_Pow:
        return is_surd(x.base) if x.exp.is_Integer else x.base.is_Rational and 2 * x.exp == 1
    return x.is_Rational or ((x.is_Add or x.is_Mul) and all(map(is_surd, x.args)))
