"""The damping of Newton's method in `solve_bvp`, on a problem whose iterates can be worked by hand.

With y' = 0 and arctan y(0) = 0, a constant guess stays constant, and the iteration is Newton's for arctan y = 0:

    y ← y - λ (1 + y²) arctan y

Undamped, it cycles between ±1.3917..., converges from inside that pair, and diverges from outside. For one equation,
Deuflhard's test of the damping λ says that |arctan y| must shrink to at most 1 - λ/4 of what it was.
"""

import numpy as np
import pytest

import colloc


def dampings_from(guess, backend):
    result = colloc.solve_bvp(
        lambda x, y: 0 * y, lambda a, b: np.arctan(a), [0, 1], [[guess, guess]], adapt=False, backend=backend
    )
    assert result.success and abs(result.y).max() < 1e-14
    return result.newton[0].dampings


def newton_step(y, damping):
    return y - damping * (1 + y**2) * np.arctan(y)


def contraction(y, damping):
    return abs(np.arctan(newton_step(y, damping)) / np.arctan(y))


@pytest.mark.parametrize(("guess", "shrinks_to"), [(1.05, 0.71), (1.1, 0.77), (1.39, 1.0), (2, 1.17)])
def test_a_full_step_is_taken_only_if_it_gains_a_quarter(guess, shrinks_to, backend):
    """Merely to shrink is not enough: next to the cycle, full steps do that and get almost nowhere."""
    assert contraction(guess, 1) == pytest.approx(shrinks_to, abs=0.01)
    assert (dampings_from(guess, backend)[0] == 1) == (shrinks_to < 3 / 4)


@pytest.mark.parametrize("guess", [1.3, 1.39, 2, 3, 10, 100])
def test_every_step_gains_a_quarter_of_what_the_tangent_promises(guess, backend):
    """The tangent promises 1 - λ. The iterates are rebuilt here from the dampings, until rounding takes over."""
    y = guess
    for damping in dampings_from(guess, backend):
        if abs(y) > 1e-8:
            assert contraction(y, damping) <= 1 - damping / 4
            y = newton_step(y, damping)
    assert abs(y) <= 1e-8
