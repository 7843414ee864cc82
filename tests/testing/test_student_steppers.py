"""Every kind of stepper that students write gets the right verdict, and a faulty one the right hint."""

import pytest
from right_steppers import GAUSS6, LOGISTIC, MIDPOINT, RIGHT, implicit, relative_fixed_point
from wrong_steppers import WRONG

from colloc.testing import _trial, assert_order


def names(cases):
    return [case[0].__name__ for case in cases]


def verdict(stepper, order, **options):
    with pytest.raises(AssertionError) as caught:
        assert_order(stepper, order, **options)
    return str(caught.value).partition("\n\n")[0]


@pytest.mark.parametrize(("stepper", "order", "options"), RIGHT, ids=names(RIGHT))
def test_a_correct_stepper_passes(stepper, order, options):
    assert assert_order(stepper, order, **options).order == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(("stepper", "order", "hints", "options"), WRONG, ids=names(WRONG))
def test_a_faulty_stepper_fails_with_its_cause(stepper, order, hints, options):
    message = verdict(stepper, order, **options)
    assert all(hint in message for hint in hints), message
    assert ("in place" in message) == ("in place" in hints)


@pytest.mark.parametrize("problem", [None, LOGISTIC], ids=["default", "given"])
def test_a_floor_that_cannot_be_lowered_is_named(problem):
    message = verdict(implicit("loose", GAUSS6, relative_fixed_point, 1e-4), 6, problem=problem)
    assert "floor of its iteration hides the order" in message and "coefficient" not in message


def test_a_mistake_under_a_high_floor_does_not_pass():
    nearly_midpoint = implicit("nearly_midpoint", ([[0.501]], [1]), relative_fixed_point, 1e-4)
    verdict(nearly_midpoint, 2, problem=LOGISTIC, steps=[4, 6, 8, 64, 96, 128])


def test_an_order_that_shows_above_the_floor_is_not_put_down_to_it():
    step = implicit("midpoint", MIDPOINT, relative_fixed_point, 1e-4)
    assert "shows order 2.0" in verdict(step, 3, problem=LOGISTIC, steps=[2, 3, 4, 6, 8, 16, 32, 64])


def test_the_floor_is_found_for_a_stepper_of_two_equations_only():
    step = implicit("midpoint", MIDPOINT, relative_fixed_point, 1e-12)
    message = verdict(lambda f, t, y, h: step(f, t, y.reshape(2), h), 1, steps=[32, 48, 64])
    assert "shows order 2.0" in message


def test_an_endless_loop_is_stopped(monkeypatch):
    def never_advances(f, t, t_end, y, h):
        for _ in range(10**4):  # as good as endless, without hanging the tests
            y = y + 0 * f(t, y)
        return y

    def waits_for_t_end_exactly(f, t, t_end, y, h):
        for _ in range(10**4):
            t, y = t + h, y + h * f(t, y)
            if t == t_end:
                return y

    monkeypatch.setattr(_trial, "MOST_CALLS", 10)
    assert "misses t_end and never ends" in verdict(waits_for_t_end_exactly, 1)
    assert "does not finish" in verdict(never_advances, 1)


def test_an_exception_is_kept_as_the_cause():
    with pytest.raises(AssertionError, match=r"called with \(fun, t0, y0, h\)") as caught:
        assert_order(lambda f, t, y, h: {}["k1"], 1)
    assert isinstance(caught.value.__cause__, KeyError)
