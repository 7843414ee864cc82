"""A tape may differ from its function by rounding, and by no more.

The functions here tell floats from recording numbers, so their tapes have 1 where they themselves have 1 + gap.
Collocation is exact for the solution (1 + gap) t², so even a gap in the thirteenth digit shows in the answer.
"""

import numpy as np
import pytest
import scipy.integrate

import colloc

EPSILON = np.finfo(float).eps

gaps = pytest.mark.parametrize("gap", [1e-7, 1e-10, 2e-13])


def factor(y, gap):
    return 1 + gap * (y.dtype == float)  # A branch would give the game away.


def slope(gap):
    return lambda t, y: 2 * t * factor(y, gap) + 0 * y


def exactly(value):
    return pytest.approx(value, rel=2e-14, abs=0)


@gaps
@pytest.mark.parametrize("steps", [None, 4], ids=["error control", "fixed steps"])
def test_solve_ivp_solves_the_function_and_not_its_tape(gap, steps, backend):
    result = colloc.solve_ivp(slope(gap), (0, 1), [0], colloc.radau(3), steps=steps, backend=backend)
    assert result.y[0, -1] == exactly(1 + gap)
    assert not result.traced


@gaps
def test_the_class_for_scipy_solves_the_function_and_not_its_tape(gap, backend):
    result = scipy.integrate.solve_ivp(slope(gap), (0, 1), [0], method=colloc.Radau, backend=backend)
    assert result.y[0, -1] == exactly(1 + gap)


@gaps
def test_solve_bvp_solves_the_function_and_not_its_tape(gap, backend):
    result = colloc.solve_bvp(slope(gap), lambda a, b: a, [0, 1], [[0, 0]], adapt=False, backend=backend)
    assert result.y[0, -1] == exactly(1 + gap)
    assert not result.traced


@gaps
def test_solve_bvp_meets_the_condition_and_not_its_tape(gap, backend):
    """Here the gap is in the condition y(1) = 1 + gap."""
    result = colloc.solve_bvp(slope(0), lambda a, b: b - factor(b, gap), [0, 1], [[0, 0]], adapt=False, backend=backend)
    assert result.y[0, -1] == exactly(1 + gap)


def test_a_gap_of_one_rounding_keeps_the_tape(backend):
    """Two correct libraries may differ by so much in exp or sin."""
    fun = slope(EPSILON)
    assert colloc.solve_ivp(fun, (0, 1), [0], backend=backend).traced
    assert colloc.solve_bvp(fun, lambda a, b: a, [0, 1], [[0, 0]], backend=backend).traced
