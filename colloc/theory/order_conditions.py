"""The order of any Runge-Kutta tableau, from Butcher's simplifying assumptions and rooted trees.

The arrays hold floats or Fractions. A condition holds if it is met to ``tolerance`` times the size of
its terms, so exactly when the tolerance is 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array

MAX_TREE_ORDER = 15


class _Branch(NamedTuple):
    """What a subtree passes to the vertex that it hangs from."""

    order: int
    density: int
    weights: Array
    sizes: Array  # the same sums over absolute values


def _legendre_values(x: Array) -> Iterator[tuple[Array, Array]]:
    """P_k(2x - 1) and its integral over [0, x], for k = 0, 1, ...; powers of x would hide high orders."""
    previous, current, k = x**0, 2 * x - 1, 1
    yield previous, x
    while True:
        following = ((2 * k + 1) * (2 * x - 1) * current - k * previous) / (k + 1)
        yield current, (following - previous) / (4 * k + 2)
        previous, current, k = current, following, k + 1


@dataclass(frozen=True)
class OrderConditions:
    A: Array
    b: Array
    c: Array
    tolerance: Any

    def _holds(self, computed: Any, wanted: Any, size: Any) -> bool:
        return bool(np.all(abs(computed - wanted) <= self.tolerance * size))

    def _degree_reached(self, matrix: Array, wanted: Any) -> int:
        """How many k, from 0 up, have matrix @ P_k(c) = wanted(k, ∫P_k), up to the possible 2s."""
        size = abs(matrix).sum(axis=-1).max()
        for k, (values, integrals) in enumerate(islice(_legendre_values(self.c), 2 * len(self.c))):
            if not self._holds(matrix @ values, wanted(k, integrals), size * (k + 1) * max(1, *abs(values))):
                return k
        return 2 * len(self.c)

    def quadrature_order(self) -> int:
        """The largest p with B(p): the weights integrate polynomials of degree below p."""
        return self._degree_reached(self.b[None, :], lambda k, _: int(k == 0))

    def stage_quadrature_order(self) -> int:
        """The largest η with C(η): row i integrates polynomials of degree below η over [0, c_i]."""
        return self._degree_reached(self.A, lambda _, integrals: integrals)

    def adjoint_quadrature_order(self) -> int:
        """The largest ζ with D(ζ): Σ_i b_i p(c_i) a_ij = b_j ∫ p over [c_j, 1] for degrees below ζ."""
        return self._degree_reached(self.A.T * self.b, lambda k, integrals: self.b * ((k == 0) - integrals))

    def stage_order(self) -> int:
        return min(self.quadrature_order(), self.stage_quadrature_order())

    def order(self) -> int:
        at_most = self.quadrature_order()
        eta, zeta = self.stage_quadrature_order(), self.adjoint_quadrature_order()
        # Butcher (1964): B(p), C(η) and D(ζ) give order p if p ≤ η + ζ + 1 and p ≤ 2η + 2.
        if eta >= 1 and at_most <= min(eta + zeta + 1, 2 * eta + 2):
            return at_most
        return self._order_by_trees(at_most, rows_sum_to_c=eta >= 1)

    def _order_by_trees(self, at_most: int, rows_sum_to_c: bool) -> int:
        """Check Σ b_i Φ_i(tree) = 1 / γ(tree), one order at a time."""
        # Where c is not the row sums, a derivative in t is a kind of leaf of its own.
        branches = [] if rows_sum_to_c else [_Branch(1, 1, self.c, abs(self.c))]
        for order in range(1, at_most + 1):
            if order > MAX_TREE_ORDER:
                raise ValueError(f"the order is at least {MAX_TREE_ORDER}; larger trees are too many to check")
            for _, density, weights, sizes in list(self._forests(branches, order - 1, len(branches))):
                density *= order
                if not self._holds(density * (self.b @ weights), 1, density * (abs(self.b) @ sizes)):
                    return order - 1
                branches.append(_Branch(order, density, self.A @ weights, abs(self.A) @ sizes))
        return at_most

    def _forests(self, branches: list[_Branch], vertices: int, stop: int) -> Iterator[_Branch]:
        """The product over each multiset from branches[:stop] that has this many vertices in all."""
        if vertices == 0:
            yield _Branch(0, 1, self.c**0, self.c**0)
        for index, last in enumerate(islice(branches, stop)):
            if last.order > vertices:
                break
            for rest in self._forests(branches, vertices - last.order, index + 1):
                yield _Branch(
                    vertices,
                    rest.density * last.density,
                    rest.weights * last.weights,
                    rest.sizes * last.sizes,
                )
