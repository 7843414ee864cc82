"""`assert_order` passes right steppers, and fails each mistake that students make with a pointer to it."""

import numpy as np
import pytest

import colloc
from colloc.testing import assert_order

RK4 = [[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]


def explicit(A, b, c=None):
    c = np.sum(A, axis=1) if c is None else c

    def stepper(fun, t_span, y, steps):
        times, h = np.linspace(*t_span, steps, endpoint=False, retstep=True)
        for t in times:
            k = []
            for row, fraction in zip(A, c):
                k.append(h * fun(t + fraction * h, y + sum(a * slope for a, slope in zip(row, k))))
            y = y + sum(weight * slope for weight, slope in zip(b, k))
        return y

    return stepper


def failure(*arguments, **options):
    with pytest.raises(AssertionError) as caught:
        assert_order(*arguments, **options)
    return str(caught.value)


def test_only_the_true_order_passes():
    heun = explicit([[0, 0], [1, 0]], [0.5, 0.5])
    assert assert_order(heun, 2).order == pytest.approx(2, abs=0.05)
    assert "should have order 3, but it shows order 2.0" in failure(heun, 3)
    assert "at_least=True" in failure(heun, 1)
    assert_order(heun, 1, at_least=True)
    assert_order(explicit(*RK4), 4)


@pytest.mark.parametrize(
    "method",
    [colloc.radau(1), colloc.bdf(3), colloc.radau(3), colloc.gauss(3), colloc.gauss(4)],
    ids=lambda method: method.name,
)
def test_the_default_problem_shows_the_order_of_colloc_methods(method):
    assert_order(method, method.order)


@pytest.mark.parametrize(
    ("stepper", "order", "pointer"),
    [
        (explicit(*RK4, c=[0, 0, 0, 0]), 4, "times at which f is called"),
        (explicit([[0, 0, 0], [1 / 3, 0, 0], [0, 0.5, 0]], [0, 0, 1]), 3, "only a nonlinear f"),
        (explicit([*RK4[0][:2], [0.5, 0, 0, 0], RK4[0][3]], RK4[1]), 4, "how the stages are formed"),
        (explicit(RK4[0], [0.17, 0.33, 0.33, 0.17]), 4, "round"),
        (explicit([[0]], [0.9]), 1, "add up to 1"),
        (lambda fun, t_span, y0, steps: y0, 1, "does not fall"),
        (lambda fun, t_span, y0, steps: y0 / 0, 1, "not finite"),
    ],
)
def test_a_mistake_is_located(stepper, order, pointer):
    message = failure(stepper, order)
    assert pointer in message and "steps" in message


@pytest.mark.parametrize("size", [1e-15, 1e-14, 1e-13])
def test_noise_that_falls_at_the_right_rate_does_not_pass(size):
    def nearly_exact(fun, t_span, y0, steps):
        return np.exp([-1]) + size * (4 / steps) ** 2

    assert "round-off" in failure(nearly_exact, 2, colloc.problems.dahlquist(), [4, 8, 16], at_least=True)


def test_a_method_with_a_tiny_error_constant_passes():
    from scipy.integrate import RK45

    assert_order(explicit(RK45.A, RK45.B, RK45.C), 5)


def test_a_method_that_is_exact_for_the_problem_does_not_pass():
    line = colloc.IVP(lambda t, y: [1], (0, 1), [0], lambda t: [t])
    assert "no order can be measured" in failure(explicit(*RK4), 4, line)


def test_an_iteration_stopped_near_round_off_is_forgiven():
    rk4 = explicit(*RK4)
    assert_order(lambda *arguments: rk4(*arguments) + 1e-12, 4)


def test_a_catalogue_problem_reaches_the_stepper_as_arrays():
    assert_order(explicit(*RK4), 4, colloc.problems.pendulum)


def test_digits_show_an_order_that_doubles_hide():
    problem, steps = colloc.problems.dahlquist(), [2, 4, 8]
    assert "round-off" in failure(colloc.gauss(6), 12, problem, steps)
    assert_order(colloc.gauss(6), 12, problem, steps, digits=35)


def test_a_stepper_runs_in_mpmath_on_the_default_problem():
    def midpoint(fun, t_span, y, steps):
        h = (t_span[1] - t_span[0]) / steps
        for t in (t_span[0] + n * h for n in range(steps)):
            y = y + fun(t + h / 2, y + fun(t, y) * h / 2) * h
        return y

    assert_order(midpoint, 2, steps=[16, 24, 32], digits=25)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"order": 0}, "order"), ({"tolerance": 1}, "tolerance"), ({"steps": [4, 8]}, "at least 3")],
)
def test_bad_arguments_are_not_assertion_errors(options, message):
    with pytest.raises(ValueError, match=message):
        assert_order(colloc.gauss(1), **{"order": 2} | options)
