"""Chattering is named where it would outlast max_steps, and only there."""

import numpy as np
import pytest
import scipy.integrate

import colloc

LOOSE = {"rtol": 1e-3, "atol": 1e-4}


def chattering(*arguments, **options):
    with pytest.warns(colloc.SolverWarning, match="chatters"):
        result = colloc.solve_ivp(*arguments, **options)
    assert not result.success
    return result


def friction(t, y):
    return [y[1], -y[0] - 0.3 * np.sign(y[1])]


@pytest.mark.parametrize(
    ("fun", "start"),
    [(friction, 2 * np.pi), (lambda t, y: [y[1], -2 * np.sign(y[0] + y[1])], 2**0.5 - 1)],
    ids=["dry friction", "sliding mode"],
)
@pytest.mark.parametrize(
    ("method", "backend"), [(None, "compiled"), (None, "reference"), (colloc.radau(2), "compiled")]
)
def test_chattering_is_named(fun, start, method, backend):
    result = chattering(fun, (0, 12), [1, 0], method, rtol=1e-4, max_steps=1000, backend=backend)
    assert result.t[-1] == pytest.approx(start, abs=0.01)


@pytest.mark.parametrize(
    ("fun", "end", "y0", "options", "start"),
    [
        (friction, 12, [1, 0], {}, 2 * np.pi),
        (friction, 30, [1, 0], {"mass": [1, 4]}, 4 * np.pi),
        (lambda t, y: np.sign(y), -3, [1], {}, -1),
        (lambda t, y: 200.0 * (y < 20) - 0.1 * y, 9, [30], {}, 10 * np.log(1.5)),
        (lambda t, y: 2.0 * (t > 1.1) - np.sign(y), 3, [1], {}, 1),
        (lambda t, y: -y / np.hypot(*y), 9, [3, 4], {}, 5),
    ],
    ids=["friction", "mass", "backward", "lopsided thermostat", "ends too late", "toward a point"],
)
def test_chattering_is_named_long_before_the_steps_run_out(fun, end, y0, options, start):
    result = chattering(fun, (0, end), y0, **options)
    assert result.t[-1] == pytest.approx(start, abs=1e-3) and len(result.t) < 2000


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mass", [None, [1, 1e-3]])
def test_a_brief_slide_is_ground_through(sign, mass):
    """y[0] rests at 0 from t = 1 until the clock y[1] sets it free. At that pace, the span would take 10⁷ steps."""

    def fun(t, y):
        return sign * np.array([2.0 * (y[1] > 1.003) - np.sign(y[0]), 1]) * (mass or 1)

    times = sign * np.append(np.linspace(0.999, 1.004, 11), 30)
    result = colloc.solve_ivp(fun, (0, 30 * sign), [1, 0], t_eval=times, mass=mass, **LOOSE)
    exact = np.maximum(1 - abs(times), 0) + np.maximum(abs(times) - 1.003, 0)
    np.testing.assert_allclose(result.y[0], exact, rtol=0, atol=2e-4)
    assert result.success and sum(result.steps_by_order.values()) > 1000


def test_the_reference_grinds_through_a_brief_slide_too():
    def fun(t, y):
        return 2.0 * (t > 1e-4) - np.sign(y)

    result = colloc.solve_ivp(fun, (0, 30), [1e-6], backend="reference", **LOOSE)
    assert result.y[0, -1] == pytest.approx(30 - 1e-4, abs=1e-3) and len(result.t) > 130


def test_a_slide_goes_on_to_a_terminal_event_that_is_within_reach():
    def end(t, y):
        return y[1] - 1.003

    end.terminal = True
    result = colloc.solve_ivp(lambda t, y: [-np.sign(y[0]), 1], (0, 30), [1, 0], events=end, **LOOSE)
    assert result.status == 1 and result.t[-1] == pytest.approx(1.003) and len(result.t) > 1000


def test_the_look_ahead_leaves_no_trace_in_the_function():
    latest = [0.0]

    def fun(t, y):
        latest[0] = max(latest[0], t)
        return -np.sign(y)

    result = chattering(fun, (0, 3), [1e-6], first_step=1e-8, atol=1e-7, max_step=1e-5, trace=False)
    assert latest[0] < result.t[-1] + 2e-5


def test_switches_that_come_ever_faster_are_named():
    chattering(lambda t, y: [y[1], -np.sign(y[0]) - y[1]], (0, 60), [1, 0], max_steps=10**5)


def test_a_relay_that_merely_oscillates_is_solved():
    """Its period is 4√2. The span is so long that the pace alone would look hopeless."""

    def end(t, y):
        return t - 200 * 2**0.5

    end.terminal = True
    result = colloc.solve_ivp(lambda t, y: [y[1], -np.sign(y[0])], (0, 1e9), [1, 0], events=end, rtol=1e-9)
    assert result.status == 1 and result.y[0, -1] == pytest.approx(1, abs=1e-5)


def test_a_grid_method_names_chattering_too():
    chattering(friction, (0, 12), [1, 0], colloc.gam(3), max_steps=10**4)


def test_the_class_for_scipy_tells_a_brief_slide_from_an_endless_one():
    assert "chatters" in scipy.integrate.solve_ivp(friction, (0, 12), [1, 0], colloc.Radau).message
    result = scipy.integrate.solve_ivp(lambda t, y: 2.0 * (t > 1.002) - np.sign(y), (0, 30), [1], colloc.Radau, **LOOSE)
    assert result.y[0, -1] == pytest.approx(30 - 1.002, abs=1e-3) and len(result.t) > 600
