"""The order and the properties of a tableau with parameters, as statements about the signs of rational functions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Protocol

import numpy as np

from colloc._lazy_types import Boolean, Expr, Symbol
from colloc._numbers import Array
from colloc.theory import constructions, lagrange, nodes, stability, structure
from colloc.theory import polynomials as poly
from colloc.theory.order_conditions import OrderConditions, StageWeights
from colloc.theory.partitioned_order import coloured_weights, partitioned_order
from colloc.theory.symbolic.field import (
    Function,
    TooLarge,
    as_expressions,
    cancelled,
    characteristic_polynomial,
    determinant,
    rational_functions,
)
from colloc.theory.trees import RootedTree, rooted_trees

Functions = Sequence[Function]
Bounds = dict[Symbol, tuple[Expr, Expr]]
MAX_SYMBOLIC_ORDER = 8  # for trees


class Signs(Protocol):
    """Makes statements that can be joined by &, | and ~."""

    def zero(self, functions: Functions) -> Boolean: ...
    def nonnegative(self, functions: Functions) -> Boolean: ...
    def a_stable(self, p: Functions, q: Functions) -> Boolean: ...


class GeneralConditions(OrderConditions):
    """For general values of the parameters."""

    @classmethod
    def of(cls, *tableaux: constructions.Coefficients) -> list[GeneralConditions]:
        parts = [part for tableau in tableaux for part in tableau]
        functions = iter(rational_functions(x for part in parts for x in part.flat))
        parts = [np.fromiter(functions, object, part.size).reshape(part.shape) for part in parts]
        return [cls(*parts[k : k + 3], 0) for k in range(0, len(parts), 3)]  # type: ignore[call-arg, arg-type]

    def agree(self, left: Array, right: Array | float, size: float) -> bool:
        return not any(np.ravel(left - right))

    def shown(self, value: Array | float) -> Expr:
        return as_expressions(0 * self.b[0] + value)


class Properties:
    """Of any Runge-Kutta method."""

    def __init__(self, general: OrderConditions) -> None:
        self.general, self.stages, self.one = general, len(general.b), general.b[0] ** 0

    def divisors(self) -> Functions:
        """Where one of these is zero, there is no method."""
        return [x.divisor for x in (*self.general.c, *self.general.A.flat, *self.general.b)]

    def bounds(self) -> Bounds:
        return {}

    def exists(self, signs: Signs) -> Boolean:
        import sympy

        return sympy.And(*(~signs.zero([f]) for f in set(self.divisors())))

    def order_defects(self, order: int) -> Functions:
        """Φ - 1/γ for each tree with this many vertices."""
        if order > MAX_SYMBOLIC_ORDER:
            raise TooLarge(f"with parameters, the conditions of the trees are derived up to order {MAX_SYMBOLIC_ORDER}")
        c, A = self.general.c, self.general.A
        return self._tree_defects(rooted_trees(order, not self.general.agree(A.sum(axis=1), c, 0)))

    def _tree_defects(self, trees: Sequence[RootedTree]) -> Functions:
        weights = StageWeights(self.general.A, self.general.c)
        return [self.general.b @ weights(tree) - self.one / tree.density for tree in trees]

    def general_order(self) -> int:
        return self.general.order()

    def order(self, signs: Signs, order: int) -> Boolean:
        defects: list[Function] = [self.one] if order > 2 * self.stages else []
        for k in range(self.general_order() + 1, order + 1):
            if any(f.is_never_zero for f in defects):
                break
            defects += [f for f in self.order_defects(k) if f]
        return signs.zero(defects)

    def _stability_polynomials(self) -> tuple[Functions, Functions]:
        A = self.general.A
        q = characteristic_polynomial(A)
        return stability.numerator(A, self.general.b, q), q

    @cached_property
    def stability_polynomials(self) -> tuple[Functions, Functions]:
        """P and Q, in lowest terms for general values."""
        return cancelled(*map(poly.trim, self._stability_polynomials()))

    def a_stable(self, signs: Signs) -> Boolean:
        return signs.a_stable(*self.stability_polynomials)

    def l_stable(self, signs: Signs) -> Boolean:
        """A bounded R vanishes at ∞ if P has no term as high as the highest of Q."""
        vanishes = signs.zero([self.one])
        for p_k, q_k in poly.stack(self.stability_polynomials)[1:]:
            vanishes = signs.zero([self.one * p_k]) & (~signs.zero([self.one * q_k]) | vanishes)
        return vanishes if vanishes == signs.zero([self.one]) else vanishes & self.a_stable(signs)

    def algebraically_stable(self, signs: Signs) -> Boolean:
        """M is positive semidefinite if no principal minor is negative."""
        M, stages = structure.energy_matrix(self.general.A, self.general.b), range(self.stages)
        subsets = [list(rows) for count in stages for rows in combinations(stages, count + 1)]
        return signs.nonnegative([*self.general.b, *(determinant(M[rows][:, rows]) for rows in subsets)])

    def symplectic(self, signs: Signs) -> Boolean:
        return signs.zero([*structure.energy_matrix(self.general.A, self.general.b)[np.triu_indices(self.stages)]])

    def symmetric(self, signs: Signs) -> Boolean:
        """The tableau is its adjoint, for some way of pairing each stage with its mirror image."""
        import sympy

        images = [[pairing[i] for i in range(self.stages)] for pairing in _pairings(list(range(self.stages)))]
        return sympy.Or(*(signs.zero(self._asymmetries(k)) for k in images))

    def _asymmetries(self, k: list[int]) -> Functions:
        c, A, b = self.general.c, self.general.A, self.general.b
        return [*(c + c[k] - 1), *(b - b[k]), *(A + A[k][:, k] - b).flat]


class PairProperties(Properties):
    """Of a partitioned method. Those of stability must hold for both of its parts."""

    def __init__(self, first: OrderConditions, second: OrderConditions) -> None:
        super().__init__(first)
        self._second = Properties(second)

    def divisors(self) -> Functions:
        return [*super().divisors(), *self._second.divisors()]

    def general_order(self) -> int:
        return partitioned_order(self.general, self._second.general)

    def _tree_defects(self, trees: Sequence[RootedTree]) -> Functions:
        first, second = self.general, self._second.general
        weights = coloured_weights(first.c, first.A, second.A)
        return [x - self.one / tree.density for tree in trees for b in (first.b, second.b) for x in weights(tree) @ b]

    def a_stable(self, signs: Signs) -> Boolean:
        return super().a_stable(signs) & self._second.a_stable(signs)

    def l_stable(self, signs: Signs) -> Boolean:
        return super().l_stable(signs) & self._second.l_stable(signs)

    def symplectic(self, signs: Signs) -> Boolean:
        first, second = self.general, self._second.general
        return signs.zero([*(first.b - second.b), *structure.symplectic_defects(first, second).flat])

    def _asymmetries(self, k: list[int]) -> Functions:
        return [*super()._asymmetries(k), *self._second._asymmetries(k)]


@dataclass(eq=False)
class CollocationProperties(Properties):
    """All follow from the node polynomial ω, which is far simpler than the tableau."""

    c: Sequence[Expr]
    is_inside: bool  # whether the abscissae must lie in [0, 1]

    def __post_init__(self) -> None:
        import sympy

        differences = [x - y for x, y in combinations(self.c, 2)]
        is_rational = all(x.is_rational_function() for x in self.c)
        gaps = differences if is_rational else [sympy.expand(sympy.prod(differences) ** 2)]
        functions = rational_functions([*map(sympy.expand, poly.from_roots(self.c)), *gaps])
        self.stages = len(self.c)
        self.omega, self._gaps = list(functions[: self.stages + 1]), list(functions[self.stages + 1 :])
        self.one, self._are_real = self.omega[-1], is_rational

    @cached_property
    def general(self) -> GeneralConditions:  # type: ignore[override]
        return GeneralConditions.of((np.array(self.c), *self.tableau()))[0]

    def tableau(self) -> tuple[Array, Array]:
        """A and b."""
        c = list(rational_functions(self.c))
        A, b = lagrange.tableau(c, lagrange.basis(c))
        return as_expressions(A), as_expressions(b)

    def divisors(self) -> Functions:
        return [*self._gaps, *(a.divisor for a in self.omega)]

    def bounds(self) -> Bounds:
        """Of each parameter that moves an abscissa alone, and linearly."""
        found: Bounds = {}
        for node in self.c if self.is_inside else ():
            if len(node.free_symbols) == 1 and (slope := node.diff(x := min(node.free_symbols))).is_number:
                low, high = sorted((end - node.subs(x, 0)) / slope for end in (0, 1))
                found[x] = max(low, found.get(x, [low])[0]), min(high, found.get(x, [high])[-1])
        return found

    def exists(self, signs: Signs) -> Boolean:
        """By Descartes' rule, real roots are not negative if the coefficients alternate in sign."""
        from_ends = [self.omega, nodes.reflected(self.omega)] if self.is_inside else []
        alternating = [a for omega in from_ends for a in poly.reflect(omega[::-1])]
        return super().exists(signs) & signs.nonnegative(alternating + ([] if self._are_real else self._gaps))

    def order_defects(self, order: int) -> Functions:
        return [nodes.moment(self.omega, order - self.stages - 1)] if order > self.stages else []

    def general_order(self) -> int:
        return next(p for p in range(2 * self.stages + 1) if any(self.order_defects(p + 1)))

    def _stability_polynomials(self) -> tuple[Functions, Functions]:
        return stability.from_node_polynomial(self.omega)

    def algebraically_stable(self, signs: Signs) -> Boolean:
        """Order 2s - 1, and no negative quadrature error in the next degree. Hairer and Wanner, IV.12 and IV.13."""
        (last,) = self.order_defects(2 * self.stages)
        return self.order(signs, 2 * self.stages - 1) & signs.nonnegative([-last])

    def symplectic(self, signs: Signs) -> Boolean:
        """With C(s), the equations M = 0 are those of B(2s)."""
        return self.order(signs, 2 * self.stages)

    def symmetric(self, signs: Signs) -> Boolean:
        """About 1/2, ω must be even or odd."""
        derivatives = [self.omega]
        while len(derivatives[-1]) > 1:
            derivatives.append(poly.derivative(derivatives[-1]))
        return signs.zero([poly.evaluate(each, self.one / 2) for each in derivatives[-2::-2]])


def _pairings(stages: list[int]) -> Iterator[dict[int, int]]:
    """A stage may be its own partner."""
    if not stages:
        yield {}
    for partner in stages:
        for rest in _pairings([k for k in stages[1:] if k != partner]):
            yield {stages[0]: partner, partner: stages[0], **rest}
