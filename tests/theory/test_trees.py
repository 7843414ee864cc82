import math
import pickle
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import colloc


def test_the_numbers_of_trees():
    assert [len(colloc.rooted_trees(n)) for n in range(1, 11)] == [1, 1, 2, 4, 9, 20, 48, 115, 286, 719]
    assert [len(colloc.rooted_trees(n, time_leaves=True)) for n in range(1, 6)] == [1, 2, 5, 13, 37]


@pytest.mark.parametrize("n", range(1, 10))
def test_densities_and_symmetries_count_the_labellings(n):
    trees = colloc.rooted_trees(n)
    assert sum(Fraction(math.factorial(n), tree.symmetry) for tree in trees) == n ** (n - 1)  # Cayley
    assert sum(Fraction(n, tree.symmetry * tree.density) for tree in trees) == 1  # (n - 1)! increasing ones


@given(st.sampled_from(colloc.rooted_trees(7, time_leaves=True)), st.randoms())
def test_the_order_of_the_subtrees_does_not_matter(tree, random):
    def walk(vertex, depth):
        yield depth * vertex.levels[0]
        for subtree in random.sample(vertex.subtrees, len(vertex.subtrees)):
            yield from walk(subtree, depth + 1)

    assert colloc.RootedTree(walk(tree, 1)) == tree == pickle.loads(pickle.dumps(tree))


@pytest.mark.parametrize("levels", [[], [2], [1, 1], [1, 3], [1, 2, 0], [1, -2, 3], [-1], [1, 2.0], 3, "12"])
def test_bad_level_sequences(levels):
    with pytest.raises((ValueError, TypeError), match="levels"):
        colloc.RootedTree(levels)


@pytest.mark.parametrize("order", [0, 16, 2.0])
def test_bad_orders(order):
    for function in (colloc.rooted_trees, colloc.gauss(2).order_conditions):
        with pytest.raises((ValueError, TypeError), match="order must be an integer from 1 to 15"):
            function(order)
