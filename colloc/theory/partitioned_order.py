"""The order of a partitioned Runge-Kutta method, from bicoloured trees (Hairer, Lubich and Wanner 2006, III.2)."""

from collections.abc import Callable
from functools import cache

import numpy as np

from colloc._numbers import Array
from colloc.theory import structure
from colloc.theory.order_conditions import OrderConditions
from colloc.theory.trees import TIME_LEAF, RootedTree, rooted_trees

MAX_BICOLOURED_ORDER = 10  # There are 719 trees of this order, with 1,024 colourings each.


def partitioned_order(first: OrderConditions, second: OrderConditions) -> int:
    at_most, is_symmetric = min(first.order(), second.order()), structure.is_symmetric([first, second])
    weights = coloured_weights(first.c, first.A, second.A)
    sizes = coloured_weights(*(first.sizes(x).astype(float) for x in (first.c, first.A, second.A)))
    for order in range(_by_simplifying_assumptions(first, second) + 1, at_most + 1):
        if is_symmetric and order % 2 == 0:  # A symmetric method has an even order.
            continue
        if order > MAX_BICOLOURED_ORDER:
            raise ValueError(f"the order is at least {order - 1}, and the trees beyond that are too many to check")
        for tree in rooted_trees(order, time_leaves=first.simplifying_assumptions.C == 0):
            for b in (first.b, second.b):
                size = (sizes(tree) @ first.sizes(b).astype(float)).max() * tree.density
                if not first.agree(weights(tree) @ b * tree.density, 1, size):
                    return order - 1
    return at_most


def coloured_weights(c: Array, A: Array, second_A: Array) -> Callable[[RootedTree], Array]:
    """Φ_i(tree), with a row for each colouring. A vertex has the colour of the method whose A sums over it."""

    @cache
    def weights(tree: RootedTree) -> Array:
        rows = (c**0)[None]
        for subtree in tree.subtrees:
            rows = (rows[:, None] * sums(subtree)).reshape(-1, len(c))
        return rows

    @cache
    def sums(tree: RootedTree) -> Array:
        return c[None] if tree == TIME_LEAF else np.vstack([weights(tree) @ A.T, weights(tree) @ second_A.T])

    return weights


def _by_simplifying_assumptions(first: OrderConditions, second: OrderConditions) -> int:
    """If b is shared, as c is, Butcher's reductions of a tree do not depend on its colours."""
    B, eta, zeta = map(min, first.simplifying_assumptions, second.simplifying_assumptions)
    return min(B, eta + zeta + 1, 2 * eta + 2) if eta and first.agree(first.b, second.b, 1) else 0
