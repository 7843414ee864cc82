"""A wrong answer is never a success, a wrong call says why, and nothing of the caller's is changed."""

import _thread
import math
import threading

import numpy as np
import pytest

import colloc


@pytest.fixture(params=[20, None], ids=["fixed", "adaptive"])
def solve(request, backend, trace):
    def call(fun, t_span, y0, **options):
        return colloc.solve_ivp(
            fun, t_span, y0, **{"steps": request.param, "backend": backend, "trace": trace} | options
        )

    return call


def failing(solve, *args, match, **options):
    with pytest.warns(colloc.SolverWarning, match=match) as caught:
        result = solve(*args, **options)
    assert len(caught) == 1 and caught[0].filename == __file__ and str(caught[0].message) == result.message
    assert not result.success and result.status == -1 and np.isfinite(result.y).all()
    return result


def test_a_first_slope_that_is_not_finite_stops_at_once(solve):
    result = failing(solve, lambda t, y: np.log(y - 3), (0, 1), [1], match="first slope", dense_output=True)
    assert result.t.tolist() == [0] and result.sol(0).tolist() == [1]


@pytest.mark.parametrize("fun", [lambda t, y: np.sqrt(1 - t) - y, lambda t, y: (1 - t) ** 0.5 - y])
def test_leaving_the_domain_keeps_the_solution_so_far(solve, fun):
    result = failing(solve, fun, (0, 2), [1], match="t = (1|0.9999).*not finite", t_eval=[0.5, 0.9, 1.5])
    assert result.t.tolist() == [0.5, 0.9]


def test_a_nan_in_a_trial_step_only_shrinks_it(backend, trace):
    for first_step in (None, 100):  # So long a step leads Newton's method to a negative y.
        options = {"first_step": first_step, "backend": backend, "trace": trace}
        result = colloc.solve_ivp(lambda t, y: -1e3 * y**1.5, (0, 100), [1], **options)
        assert result.y[0, -1] == pytest.approx(4e-10, rel=1e-3)
    assert result.nrejected


def test_a_stiff_solution_is_within_tolerance_between_the_steps(solve):
    def fun(t, y):
        return -1e6 * (y - np.sin(t)) + np.cos(t)

    options, times = {"steps": None, "rtol": 1e-6, "atol": 1e-6}, np.linspace(0, 10, 1001)
    dense = solve(fun, (0, 10), [0], dense_output=True, **options)
    sampled = solve(fun, (0, 10), [0], t_eval=times, events=lambda t, y: y - 0.5, **options)
    np.testing.assert_allclose([dense.sol(times)[0], sampled.y[0]], [np.sin(times)] * 2, rtol=0, atol=1e-6)
    np.testing.assert_allclose(sampled.t_events[0], np.array([1, 5, 13, 17]) * np.pi / 6, rtol=0, atol=1e-6)


@pytest.mark.parametrize("steps", [50, None])
def test_blow_up_fails_near_the_pole(steps, backend, trace):
    options = {"steps": steps, "backend": backend, "trace": trace, "rtol": 1e-4}
    result = failing(colloc.solve_ivp, lambda t, y: 1 + y**2, (0, 2), [0], match="t = 1.5", **options)
    assert 1.5 < result.t[-1] < np.pi / 2 + 1e-4


@pytest.mark.parametrize("method", [colloc.Hermite(0, 2), colloc.Hermite(1, 2), colloc.Hermite(2, 2), colloc.bdf(2)])
@pytest.mark.parametrize("steps", [5, 40])
def test_no_implicit_family_settles_beyond_a_pole(method, steps, backend):
    failing(colloc.solve_ivp, lambda t, y: 1 + y**2, (0, 2), [0], method, match="Step", steps=steps, backend=backend)


def test_a_declared_pulse_is_not_missed(solve):
    result = solve(lambda t, y: [10.0 * (6 < t < 6.1)], (0, 20), [0], breakpoints=[6, 6.1])
    assert result.y[0, -1] == pytest.approx(1, rel=1e-12)


def test_output_times_past_the_end_only_by_rounding(solve):
    times = 0.1 * np.arange(4)
    result = solve(lambda t, y: -y, (0, 0.3), [1], t_eval=times)
    assert result.t.tolist() == times.tolist() and result.sol is None
    np.testing.assert_allclose(result.y[0], np.exp(-times), rtol=1e-6)


def test_a_function_that_overwrites_its_argument(solve):
    def fun(t, y):
        y *= -2
        return y

    y0 = np.ones(2)
    assert solve(fun, (0, 1), y0).y[0, -1] == pytest.approx(np.exp(-2)) and y0.tolist() == [1, 1]


def test_a_complex_slope_makes_the_problem_complex(solve):
    assert solve(lambda t, y: 1j * y, (0, 1), [1.0]).y[0, -1] == pytest.approx(np.exp(1j))
    later = solve(lambda t, y: [1j if t > 0.5 else 1], (0, 1), [0], breakpoints=[0.5])
    assert later.y[0, -1] == pytest.approx(0.5 + 0.5j)


@pytest.mark.parametrize("y0", [1, [1], np.int8(1), np.array(1.0), (True,)])
@pytest.mark.parametrize("span", [(0, 0.3), (0.7, 0.1), (2, 2)])
def test_plain_starts_and_spans_just_work_and_stay_inside(solve, y0, span):
    times = []

    def fun(t, y):
        times.append(t)
        return -y[0]

    result = solve(fun, span, y0, dense_output=True)
    assert result.success and result.t[-1] == span[1]
    assert result.y[0, -1] == pytest.approx(np.exp(span[0] - span[1])) == result.sol(span[1])[0]
    assert min(span) <= min(times) and max(times) <= max(span)


def test_an_exception_reaches_the_caller_as_itself(solve):
    error = KeyError("mine")

    def fun(t, y):
        if t > 0.5:
            raise error
        return -y

    with pytest.raises(KeyError) as caught:
        solve(fun, (0, 1), [1])
    assert caught.value is error
    with pytest.raises(ValueError, match="math domain error"):
        solve(lambda t, y: [math.sqrt(1 - t)], (0, 2), [1])


def test_a_wrong_jacobian_costs_time_but_not_the_answer(solve):
    for jac in (0, 3, lambda t, y: [[-20]]):
        assert solve(lambda t, y: -y, (0, 1), [1], jac=jac).y[0, -1] == pytest.approx(np.exp(-1), rel=1e-5)
    with pytest.warns(UserWarning, match="jac is far larger"):
        assert solve(lambda t, y: -y, (0, 1), [1], jac=-1e30, trace=False).y[0, -1] == pytest.approx(np.exp(-1))


def test_a_wrong_number_of_slopes_gives_both_shapes(solve):
    with pytest.raises(ValueError, match=r"\(3,\).*\(1,\)"):
        solve(lambda t, y: [y[0]], (0, 1), [1, 2, 3])
    with pytest.raises(ValueError, match=r"\(3,\).*\(2,\)"):
        solve(lambda t, y: y if t < 0.5 else y[:2], (0, 1), [1, 2, 3])


@pytest.mark.parametrize(
    ("fun", "method", "options", "message"),
    [
        (lambda t, y: y**2, colloc.radau(1), {"steps": 2}, "Step 1 of 2.*more steps"),
        (lambda t, y: -100 * y, colloc.gauss(2), {"iteration": "fixed_point"}, "Step 1 of 4.*iteration='newton'"),
        (lambda t, y: 4 * y, colloc.radau(1), {}, "Step 1 of 4.*more steps"),
        (lambda t, y: -1e90 * y, colloc.Collocation([0]), {}, "Step 4 of 4.*more steps"),
        (lambda t, y: -9 * np.sign(y), colloc.radau(1), {}, "Step 1 of 4.*more steps"),
    ],
)
def test_a_fixed_step_that_is_too_large_is_named(fun, method, options, message, backend):
    failing(colloc.solve_ivp, fun, (0, 1), [1], method, match=message, backend=backend, **{"steps": 4} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda t, y: None}, "must return numbers"),
        ({"t_span": (0, 1, 2)}, "t_span"),
        ({"t_span": (0, np.nan)}, "t_span"),
        ({"t_span": (0, np.inf)}, "t_span"),
        ({"t_span": (0, 1j)}, "t_span must be real"),
        ({"t_span": (1e16, 1e16 + 2)}, "too short"),
        ({"y0": [[1, 2]]}, "y0.*one-dimensional"),
        ({"y0": [np.nan]}, "y0 must be finite"),
        ({"y0": [None]}, "y0"),
        ({"method": "RK45"}, "colloc.radau"),
        ({"method": colloc.gauss}, "colloc method"),
        ({"steps": 0}, "steps"),
        ({"steps": 2.5}, "steps"),
        ({"steps": True}, "steps"),
        ({"steps": 10**12}, "steps"),
        ({"steps": [0, 0.5]}, "from 0.0 to 1.0"),
        ({"steps": [0, 0.6, 0.5, 1]}, "monotonic"),
        ({"t_eval": [0.5, 1.1]}, "t_eval.*within"),
        ({"t_eval": [0.5, 0.1]}, "t_eval.*sorted"),
        ({"args": 3}, r"args=\(3,\)"),
        ({"jac": np.eye(2)}, r"jac.*\(1, 1\)"),
        ({"jac": lambda t, y: np.eye(2)}, r"jac.*\(1, 1\)"),
        ({"iteration": "newtom"}, "did you mean 'newton'"),
        ({"backend": "gpu"}, "backend"),
        ({"digits": 10**9}, "digits"),
        ({"start": np.exp}, "start="),
        ({"max_step": 0.1}, "with steps given"),
        ({"steps": None, "rtol": -1}, "rtol"),
        ({"steps": None, "rtol": np.nan}, "rtol"),
        ({"steps": None, "atol": [1, 2]}, r"atol.*\(1,\)"),
        ({"steps": None, "max_step": 0}, "max_step"),
        ({"steps": None, "first_step": 2}, "first_step"),
        ({"steps": None, "max_steps": 0}, "max_steps"),
        ({"steps": None, "t_span": (0, np.inf)}, "terminal event"),
        ({"steps": None, "method": colloc.RungeKutta([[0]], [2])}, "order 0"),
    ],
)
def test_a_wrong_call_names_the_argument(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        colloc.solve_ivp(**{"fun": lambda t, y: -y, "t_span": (0, 1), "y0": [1], "steps": 10} | options)


@pytest.mark.parametrize("options", [{"steps": 5 * 10**6}, {"max_step": 2e-7}])
def test_ctrl_c_stops_a_compiled_loop(options):
    def slow(t, y):
        for _ in range(2000):
            y = np.sin(y)
        return -y

    colloc.solve_ivp(slow, (0, 1), [1], steps=1)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):  # Left alone, this would run for most of an hour.
        colloc.solve_ivp(slow, (0, 1), [1], backend="compiled", **options)
