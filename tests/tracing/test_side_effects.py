import collections
import math
import types

import mpmath
import numpy as np
import pytest
import scipy.special

import colloc

LOG = []


def solve(fun, y0=(1.0, 2.0), **options):
    return colloc.solve_ivp(fun, (0, 1), y0, **{"steps": 20} | options)


def test_a_traced_function_is_called_only_a_few_times():
    calls = []

    def fun(t, y):
        calls.append(1)
        return -y

    assert solve(fun, steps=1000).traced and len(calls) < 10
    assert not solve(fun, steps=1000, trace=False).traced and len(calls) > 1000


def test_a_closure_that_changes_is_traced_again():
    rates = np.array([1.0, 1.0])

    def fun(t, y):
        return -rates * y

    solve(fun)
    rates[1] = 3
    np.testing.assert_allclose(solve(fun).y[:, -1], [np.exp(-1), 2 * np.exp(-3)], rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"digits": 20, "trace": False, "steps": 2}])
@pytest.mark.parametrize("branches", [False, True])
def test_no_recording_number_is_left_behind(options, branches):
    state, queue, last = types.SimpleNamespace(seen={}), collections.deque(), None
    LOG.clear()

    def fun(t, y, notes):
        nonlocal last
        LOG.append((t, y.copy()))
        state.seen[len(LOG)] = np.array([y[0], t])
        state.scratch = np.zeros(2)
        queue.append([y[0] * 2])
        notes.append(t)
        last = y[1]
        return -y if not branches or t >= 0 else y

    notes = []
    assert solve(fun, args=(notes,), **options).success
    numbers = [last, *notes, *(x[0] for x in queue), *(t for t, _ in LOG)]
    arrays = [state.scratch, *state.seen.values(), *(y for _, y in LOG)]
    assert all(isinstance(x, (float, mpmath.mpf)) for x in [*numbers, *np.concatenate(arrays)])
    assert all(type(x) is np.ndarray for x in arrays)
    assert min(notes) == 0 and max(notes) <= 1


def test_numpy_and_math_stay_as_they_are_during_a_trace():
    originals, seen = (np.zeros, math.sin), []
    modules = [np, math]

    def fun(t, y):
        seen.append((vars(modules[0])["zeros"], vars(modules[1])["sin"]))
        return [math.sin(t), y[0]]

    assert solve(fun).traced and set(seen) == {originals}


def test_a_tape_that_would_be_too_long_is_dropped():
    matrix = -np.eye(800) + 5e-4
    result = solve(lambda t, y: matrix @ y, np.ones(800), steps=3, jac=matrix)
    assert "1,000,000 operations" in result.untraced_reason
    np.testing.assert_allclose(result.y[:, -1], np.exp(-0.6), rtol=1e-6)


def test_a_solve_inside_a_traced_function():
    def fun(t, y):
        return -colloc.solve_ivp(lambda s, u: [y[0]], (0, 1), [0], steps=1).y[:, -1]

    assert solve(fun, [1]).y[0, -1] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("sine", [np.sin, math.sin, mpmath.sin])
def test_every_spelling_of_a_function_keeps_all_digits_across_a_branch(sine):
    result = solve(
        lambda t, y: [sine(t) if t < 0.5 else 0], [0], method=colloc.gauss(8), steps=4, digits=30, breakpoints=[0.5]
    )
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - (1 - mpmath.cos(0.5))) < 1e-30


@pytest.mark.parametrize("fun", [lambda t, y: scipy.special.j0(y), lambda t, y: np.interp(t, [0, 1], [1, 2]) - y])
def test_digits_refuses_a_function_that_computes_in_doubles(fun):
    with pytest.raises(ValueError, match="digits= needs"):
        solve(fun, digits=30)
