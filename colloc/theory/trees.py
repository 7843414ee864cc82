"""Rooted trees, which index the terms in the Taylor series of a solution and of a Runge-Kutta step."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

from colloc._checks import shown, whole_number

MAX_TREE_ORDER = 15  # There are 87,811 trees of this order, and nearly three times as many of the next.

Levels = tuple[int, ...]


@dataclass(frozen=True, init=False)
class RootedTree:
    """A tree as its level sequence: the depth of each vertex in a depth-first walk, from the root at depth 1.

    A vertex stands for f, differentiated in y once for each child. A leaf with a negative level stands for a
    derivative in t instead. Subtrees are sorted, so equal trees have equal ``levels``.

    >>> tree = RootedTree([1, 2, 2, 3])
    >>> tree.levels, tree.order, tree.density, tree.symmetry
    ((1, 2, 3, 2), 4, 8, 1)
    >>> print(tree)
    [[τ]τ]
    """

    levels: Levels

    def __init__(self, levels: Iterable[int]) -> None:
        if not isinstance(levels, Iterable):
            raise TypeError(f"levels must list the depths of the vertices, such as [1, 2, 2], got {shown(levels)}")
        given = tuple(whole_number("each of levels", level, -100, 100) for level in levels)
        if given[:1] != (1,) or not all(2 <= abs(b) <= abs(a) + (a > 0) for a, b in pairwise(given)):
            raise ValueError(
                "levels must start with 1 for the root, stay above 1, and rise by at most 1 at a time and not "
                f"at all after a negative level, got {shown(given)}"
            )
        vars(self)["levels"] = _canonical(given)

    @property
    def order(self) -> int:
        """The number of vertices: the power of h that the tree comes with."""
        return len(self.levels)

    @cached_property
    def subtrees(self) -> tuple[RootedTree, ...]:
        """The trees that are left when the root is taken away."""
        return tuple(map(_tree, _split(self.levels)))

    @cached_property
    def density(self) -> int:
        """γ: in the exact solution, the tree has the weight 1 / γ."""
        return self.order * math.prod(subtree.density for subtree in self.subtrees)

    @cached_property
    def symmetry(self) -> int:
        """σ: the number of ways to map the tree onto itself."""
        return math.prod(math.factorial(n) * subtree.symmetry**n for subtree, n in Counter(self.subtrees).items())

    def __str__(self) -> str:
        """Butcher's notation: τ is a leaf, and brackets join subtrees to a new root."""
        if self.subtrees:
            return f"[{''.join(map(str, self.subtrees))}]"
        return "t" if self == TIME_LEAF else "τ"


def _shifted(levels: Levels, depth: int) -> Levels:
    return tuple(level + depth if level > 0 else level - depth for level in levels)


def _split(levels: Levels) -> list[Levels]:
    starts = [k for k, level in enumerate(levels) if abs(level) == 2]
    return [_shifted(levels[start:end], -1) for start, end in pairwise([*starts, len(levels)])]


def _joined(subtrees: Iterable[Levels]) -> Levels:
    return sum((_shifted(subtree, 1) for subtree in sorted(subtrees, reverse=True)), (1,))


def _canonical(levels: Levels) -> Levels:
    return _joined(map(_canonical, _split(levels))) if len(levels) > 1 else levels


@cache
def _tree(levels: Levels) -> RootedTree:
    """The one shared tree with these canonical levels, so that its attributes are worked out once."""
    tree = RootedTree.__new__(RootedTree)
    vars(tree)["levels"] = levels
    return tree


TIME_LEAF = _tree((-1,))


def rooted_trees(order: int, time_leaves: bool = False) -> tuple[RootedTree, ...]:
    """All trees with ``order`` vertices, from the bushiest to the tallest.

    ``time_leaves`` adds those with derivatives in t, which matter only if c is not the row sums of A.

    >>> print(*rooted_trees(4))
    [τττ] [[τ]τ] [[ττ]] [[[τ]]]
    """
    return _trees(whole_number("order", order, 1, MAX_TREE_ORDER), bool(time_leaves))


@cache
def _trees(order: int, time_leaves: bool) -> tuple[RootedTree, ...]:
    smaller = [TIME_LEAF] * time_leaves + [tree for n in range(1, order) for tree in _trees(n, time_leaves)]
    return tuple(map(_tree, sorted(map(_joined, _forests(smaller, len(smaller), order - 1)))))


def _forests(trees: list[RootedTree], stop: int, vertices: int) -> Iterator[list[Levels]]:
    """Each multiset from trees[:stop], which grow in order, that has this many vertices in all."""
    if vertices == 0:
        yield []
    for index in range(stop):
        if trees[index].order > vertices:
            break
        for rest in _forests(trees, index + 1, vertices - trees[index].order):
            yield [trees[index].levels, *rest]
