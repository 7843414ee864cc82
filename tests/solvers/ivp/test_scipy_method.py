import numpy as np
import pytest
import scipy.integrate

import colloc
from colloc import problems


def test_scipy_drives_the_same_steps(backend, trace):
    problem, options = problems.hires, {"rtol": 1e-4, "atol": 1e-8, "backend": backend, "trace": trace}
    driven = scipy.integrate.solve_ivp(
        problem.fun, problem.t_span, problem.y0, colloc.Radau, dense_output=True, **options
    )
    own = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, colloc.Radau, dense_output=True, **options)
    assert (driven.y == own.y).all() and (driven.njev, driven.nlu) == (own.njev, own.nlu)
    np.testing.assert_allclose(driven.sol([1, 100]), own.sol([1, 100]), rtol=1e-13)


def test_scipys_events_args_and_complex_values():
    def event(t, y, rate):
        return y[0].real

    result = scipy.integrate.solve_ivp(
        lambda t, y, rate: rate * y, (0, -2), [1], colloc.Radau, events=event, args=(1j,)
    )
    assert result.t_events[0] == pytest.approx([-np.pi / 2], rel=1e-4)


def test_a_parameter_changed_between_steps_is_seen():
    slope = [1.0]
    solver = colloc.Radau(lambda t, y: slope, 0, [0], 10)
    while solver.t < 3:
        solver.step()
    slope[0], turned = -1.0, solver.t
    while solver.status == "running":
        solver.step()
    assert solver.y[0] == pytest.approx(2 * turned - 10)


def test_a_failure_becomes_scipys_status():
    result = scipy.integrate.solve_ivp(lambda t, y: 1 + y**2, (0, 2), [0], colloc.Radau)
    assert result.status == -1 and "blow up" in result.message


@pytest.mark.parametrize("rate", [-1, 1j])
@pytest.mark.parametrize("first_bound", [0, 1])
def test_the_caller_may_change_y_and_the_bound(rate, first_bound, backend):
    def run_to(bound):
        solver.t_bound, solver.status = bound, "running"
        while solver.status == "running":
            solver.step()
        assert solver.t == bound
        return solver.y[0] / np.exp(rate * bound)

    solver = colloc.Radau(lambda t, y: rate * y, 0, [1], first_bound, rtol=1e-9, atol=1e-12, backend=backend)
    assert run_to(0.5) == pytest.approx(1)
    solver.y = 2 * solver.y
    assert run_to(1) == pytest.approx(2)
    solver.y[0] *= 3
    assert run_to(3) == pytest.approx(6)


def test_a_projection_after_every_step_costs_few_steps(backend):
    solver = colloc.Radau(lambda t, y: [y[1], -y[0]], 0, [0, 1], 20, rtol=1e-6, first_step=1e-4, backend=backend)
    for _ in range(200):
        if solver.step() or solver.status != "running":
            break
        solver.y = solver.y / np.hypot(*solver.y) * (1 + 1e-12 * solver.t)  # never quite what it was
    assert solver.t == 20 and solver.y == pytest.approx([np.sin(20), np.cos(20)], abs=1e-5)


@pytest.mark.parametrize("rate", [-1, 10j])
def test_the_caller_may_change_the_tolerances_and_the_longest_step(rate):
    solver = colloc.Radau(lambda t, y: rate * y, 0, [1], 5, rtol=0.1, atol=0.1, first_step=1e-6)
    solver.step()
    solver.rtol, solver.atol = 1e-10, 1e-13
    while solver.t < 4:
        solver.step()
    assert solver.y[0] == pytest.approx(np.exp(rate * solver.t), rel=1e-9)
    solver.max_step = 1e-3
    solver.step()
    assert solver.step_size == pytest.approx(1e-3)
