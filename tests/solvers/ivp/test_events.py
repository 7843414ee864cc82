import itertools
import math

import mpmath
import numpy as np
import pytest
from backends import BOTH

import colloc
from colloc.kernels.events.finder import Event


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.fixture(
    params=[{}, {"method": colloc.gauss(4)}, {"method": colloc.gauss(6), "steps": 20}],
    ids=["default", "doubling", "fixed"],
)
def solve(request, backend):
    return lambda *args, **options: colloc.solve_ivp(*args, backend=backend, **request.param | options)


def oscillator(t, y):
    return [y[1], -y[0]]


@pytest.mark.parametrize("end", [10, 1e6])
def test_two_crossings_in_one_step(end, backend, trace):
    options = {"first_step": end, "backend": backend, "trace": trace}
    result = colloc.solve_ivp(lambda t, y: [1], (0, end), [0], events=lambda t, y: (y - 4) * (y - 4.5), **options)
    assert len(result.t) == 2
    np.testing.assert_allclose(result.t_events[0], [4, 4.5], atol=1e-15 * end)


@pytest.mark.parametrize(
    ("function", "roots"),
    [
        (lambda t, y: math.cos(20 * t), (np.arange(64) + 0.5) * np.pi / 20),
        (lambda t, y: abs(t - 3.3) - 0.01, [3.29, 3.31]),
        (lambda t, y: 1 if t < 7.1 else -1, [7.1]),
        (lambda t, y: (t - 2.2) ** 2 + 1e-9, []),
        (lambda t, y: 0, []),
        (lambda t, y: t * (t - 5) * (t - 10), [0, 5, 10]),
    ],
)
def test_rough_and_awkward_event_functions(function, roots, backend):
    for steps in (1, 2):
        result = colloc.solve_ivp(lambda t, y: [0], (0, 10), [0], events=function, steps=steps, backend=backend)
        np.testing.assert_allclose(result.t_events[0], roots, rtol=1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_directions_counts_and_the_cut_at_a_terminal_event(solve, sign):
    events = [
        event(lambda t, y: y[0], direction=1),
        event(lambda t, y: y[0], direction=-3),
        event(lambda t, y: y[0] - 0.5, terminal=3),
        lambda t, y: abs(t) - 7.4,
    ]
    stop = 7 * np.pi / 3
    result = solve(oscillator, (0, sign * 20), [1, 0], events=events, dense_output=True)
    expected = [[1.5], [0.5], [1 / 3, 5 / 3, 7 / 3], []]
    for times, points, roots in zip(result.t_events, result.y_events, expected):
        np.testing.assert_allclose(times, sign * np.pi * np.array(roots), rtol=1e-6)
        assert len(points) == len(roots)
    assert result.status == 1 and result.success and result.t[-1] == result.t_events[2][-1] == result.sol.ts[-1]
    np.testing.assert_allclose(
        [result.y[:, -1], result.sol(result.t[-1])], [[0.5, -sign * np.sin(stop)]] * 2, atol=1e-6
    )
    sampled = solve(oscillator, (0, sign * 20), [1, 0], events=events, t_eval=sign * np.array([7.3, 7.35]))
    assert sampled.t.tolist() == [sign * 7.3]


def test_events_get_args_and_complex_values(solve, trace):
    result = solve(lambda t, y, w: 1j * w * y, (0, 1), [1], events=lambda t, y, w: y.real * w, args=(2,), trace=trace)
    assert result.t_events[0] == pytest.approx([np.pi / 4]) and result.y_events[0][0] == pytest.approx([1j], abs=1e-6)


def test_a_failure_after_the_terminal_event_does_not_count(solve):
    result = solve(lambda t, y: 1 + y**2, (0, 2), [0], events=event(lambda t, y: y - 1, terminal=True))
    assert result.status == 1 and result.t[-1] == pytest.approx(np.pi / 4)


def test_an_infinite_span_ends_at_its_terminal_event(backend, trace):
    landing = event(lambda t, y: y[0], terminal=True, direction=-1)
    result = colloc.solve_ivp(
        lambda t, y: [y[1], -10], (0, np.inf), [0, 1e3], events=landing, backend=backend, trace=trace
    )
    assert result.t[-1] == pytest.approx(200, rel=1e-13)


def test_an_infinite_span_whose_event_never_comes_fails():
    with pytest.warns(colloc.SolverWarning, match="no terminal event occurred"):
        colloc.solve_ivp(lambda t, y: -y, (0, np.inf), [1], events=event(lambda t, y: y + 1, terminal=True))


def test_an_event_whose_tape_is_unfaithful_is_called():
    result = colloc.solve_ivp(oscillator, (0, 2), [1, 0], events=lambda t, y: t - (1 if y.dtype == float else 1.5))
    assert result.traced and result.t_events[0].tolist() == [1]


def test_events_at_many_digits(trace):
    result = colloc.solve_ivp(
        lambda t, y: y, (0, 1), [1], colloc.gauss(16), steps=4, events=lambda t, y: y - 2, digits=25, trace=trace
    )
    with mpmath.workdps(30):
        assert abs(result.t_events[0][0] - mpmath.log(2)) < 1e-25


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (3, "events must be a function"),
        ([lambda t, y: y], r"events\[0\] must return shape \(1,\)"),
        (event(lambda t, y: t, terminal=-1), "terminal"),
        (event(lambda t, y: t, terminal=2.5), "terminal"),
        (event(lambda t, y: t, direction="up"), "direction"),
    ],
)
def test_bad_events(events, message):
    with pytest.raises((ValueError, TypeError), match=message):
        colloc.solve_ivp(oscillator, (0, 1), [1, 0], events=events)


@pytest.mark.parametrize(
    ("function", "direction", "roots"),
    [
        (lambda t, y: 0 if y[0] > 500.3 else 1, 0, [500.3]),
        (lambda t, y: max(500.3 - y[0], 0), -1, [500.3]),
        (lambda t, y: y[0] > 500.3, 1, [500.3]),
        (lambda t, y: y[0] > 500.3, -1, []),
        (lambda t, y: (y[0] > 1.7) * (y[0] < 500.3) + (y[0] > 777), 0, [1.7, 500.3, 777]),
        (lambda t, y: np.log(500.3 - y[0]) + 9, 0, [500.3 - math.exp(-9)]),
        (lambda t, y: np.log(y[0] - 500.3) + 9, 1, [500.3 + math.exp(-9)]),
        (lambda t, y: np.sqrt(500.3 - y[0]), 0, [500.3]),
        (lambda t, y: np.sqrt(500.3 - y[0]) + 1, 0, []),
    ],
    ids=lambda value: "g" if callable(value) else None,
)
def test_functions_that_stay_zero_or_turn_nan(function, direction, roots, solve, trace):
    result = solve(lambda t, y: [1], (0, 1000), [0], events=event(function, direction=direction), trace=trace)
    assert result.t_events[0] == pytest.approx(roots, rel=1e-13)


def test_a_plateau_is_located_to_many_digits():
    result = colloc.solve_ivp(
        lambda t, y: [1], (0, 1), [0], events=lambda t, y: max(1 - 3 * y[0], 0), digits=25, steps=2
    )
    with mpmath.workdps(30):
        assert abs(3 * result.t_events[0][0] - 1) < 1e-24


TANKS = list(itertools.product([1.5, 2.5, 3.5, 7.5], [None, [2]], [1, -1], ["compiled"], [True, False]))


@pytest.mark.parametrize(
    ("height", "mass", "sign", "backend", "trace"),
    [*TANKS, (1.5, None, -1, "reference", False), (2.5, [2], 1, "reference", True), (3.5, None, 1, "reference", True)],
)
def test_a_tank_runs_dry_where_its_solution_ends(height, mass, sign, backend, trace):
    empty, rate = event(lambda t, y: y[0], terminal=True), sign * (2 if mass else 1)
    options = {"events": empty, "mass": mass, "dense_output": True, "backend": backend, "trace": trace}
    result = colloc.solve_ivp(lambda t, y: -rate * np.sqrt(y), (0, 10 * sign), [height], **options)
    assert result.status == 1
    assert result.t[-1] == result.t_events[0][0] == pytest.approx(2 * sign * math.sqrt(height), rel=1e-5)
    assert result.sol(result.t[-1]) == pytest.approx(0, abs=1e-12)


def test_an_event_that_is_merely_small_excuses_no_failure(backend):
    def fun(t, y):
        return [np.sqrt(1 - t) * 0, -y[1]]

    small = event(lambda t, y: y[1], terminal=True)
    with pytest.warns(colloc.SolverWarning, match="not finite"):
        result = colloc.solve_ivp(fun, (0, 2), [1, 1e-17], events=small, atol=1e-30, backend=backend)
    assert result.status == -1 and result.y[1, -1] == pytest.approx(1e-17 / math.e, rel=1e-6, abs=0)


@pytest.mark.parametrize("terminal", [False, True])
def test_an_algebraic_unknown_jumps_over_the_level(terminal, backend):
    level = event(lambda t, y: y[1] - 0.5, terminal=terminal)
    options = {"mass": [1, 0], "breakpoints": [1], "events": level, "backend": backend}
    result = colloc.solve_ivp(lambda t, y: [y[1], y[1] - (t > 1)], (0, 2), [0, 0], **options)
    assert result.t_events[0].tolist() == [1] and result.t[-1] == (1 if terminal else 2)
    assert result.y_events[0][0] == pytest.approx([0, 1])


def test_crossings_too_dense_to_follow_are_not_dropped_in_silence(backend):
    def burst(t, y):
        return 0.01 + np.sin(3e4 * np.maximum(t - 0.995, 0))

    def crossings(steps):
        result = colloc.solve_ivp(lambda t, y: [0], (0, 1), [0], events=burst, steps=steps, backend=backend)
        return len(result.t_events[0])

    assert crossings(8) == math.floor(150 / math.pi)
    with pytest.warns(colloc.SolverWarning, match="may have been missed"):
        crossings(1)


def test_the_empty_result_of_an_early_event_gives_plain_numpy_values():
    early = event(lambda t, y: t - 0.5, terminal=True)
    result = colloc.solve_ivp(oscillator, (0, 2), [0, 1], t_eval=[1, 2], events=early)
    assert not result.t and repr(result.t) == repr(np.empty(0))
    assert np.all(result.t > 0) is np.True_ and type(result.t.sum()) is np.float64
    for made in np.append(result.t, 5.0), np.hstack([result.y, [[1], [2]]]), result.y.sum(axis=1), result.t + 1:
        assert type(made) is np.ndarray
    for made in result.t.copy(), result.y[0], result.y.T, result.t.astype(int), np.zeros_like(result.t):
        assert type(made) is np.ndarray
    assert np.ones_like(result.t, shape=1)


@pytest.mark.parametrize(
    "function",
    [lambda t, y: t - 0.5, lambda t, y: 1 + 1e6 * (t - 0.5) ** 3 - 1],
    ids=["on the mesh", "flat by rounding"],
)
def test_passing_through_an_exact_zero_is_one_event(function, backend):
    result = colloc.solve_ivp(lambda t, y: [0], (0, 1), [0], events=function, steps=2, backend=backend)
    assert result.t_events[0] == pytest.approx([0.5], abs=1e-6)


def counted(function):
    def wrapper(t, y):
        wrapper.calls += 1
        return function(t, y)

    wrapper.calls = 0
    return wrapper


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y: (y[0] + y[1] - 1) / 3,
        lambda t, y: (t * 0.1 * 10 - t) / 3,
        lambda t, y: np.sin(t) ** 2 + np.cos(t) ** 2 - 1,
    ],
    ids=["in y", "in t", "in 1"],
)
def test_rounding_noise_has_no_events_and_costs_little(function, backend):
    noise = counted(function)
    result = colloc.solve_ivp(lambda t, y: [-y[0], y[0]], (0, 10), [1, 0], events=noise, backend=backend, trace=False)
    assert not len(result.t_events[0]) and noise.calls < 150 * len(result.t)


def test_a_small_or_fast_function_is_not_taken_for_noise(backend):
    damped = colloc.solve_ivp(
        lambda t, y: [0], (0, 9), [0], events=lambda t, y: np.exp(-20 * t) * np.cos(t), backend=backend
    )
    assert damped.t_events[0] == pytest.approx(np.pi * np.array([0.5, 1.5, 2.5]), rel=1e-14)
    with pytest.warns(colloc.SolverWarning, match="may have been missed"):  # A period is 26 roundings of t.
        late = {"events": lambda t, y: np.cos(1e6 * (t - 2e9)), "steps": 1, "backend": backend}
        assert len(colloc.solve_ivp(lambda t, y: [0], (2e9, 2e9 + 5e-5), [0], **late).t_events[0]) == 16


@pytest.mark.parametrize("options", [{}, {"max_step": 0.5, "first_step": 0.5}], ids=["inside a step", "on the mesh"])
@pytest.mark.parametrize(
    "function",
    [lambda t, y: t**3 - 3 * t * t + 3 * t - 1, lambda t, y: (t + 1e6) - 1e6 - 1, lambda t, y: np.sign(t - 1)],
    ids=["triple", "coarse", "sign"],
)
def test_a_flattened_root_is_one_event(function, options, backend):
    events = [function, event(lambda t, y: function(t, y), direction=-1)]
    result = colloc.solve_ivp(lambda t, y: [1], (0, 2), [0], events=events, backend=backend, **options)
    assert result.t_events[0] == pytest.approx([1], abs=2e-5) and not len(result.t_events[1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("function", [lambda t, y: y[0] - 10, lambda t, y: np.cos(t) - 1], ids=["in y", "in t"])
def test_a_tangential_start_is_an_event_at_the_start(function, sign, solve):
    events = [function, event(lambda t, y: function(t, y), direction=1)]
    result = solve(lambda t, y: [y[1], -9.81], (0, sign), [10, 0], events=events)
    assert [times.tolist() for times in result.t_events] == [[0], []]


@pytest.mark.parametrize("options", [{"dense_output": True}, {"t_eval": [0, 1e-9, 1]}], ids=["dense", "t_eval"])
def test_a_terminal_event_at_the_start_may_show_only_steps_later(options, backend):
    events = [event(lambda t, y: y[0] - 10, terminal=True), lambda t, y: t - 5e-10]
    options = options | {"events": events, "first_step": 1e-10, "backend": backend}
    result = colloc.solve_ivp(lambda t, y: [y[1], -9.81], (0, 1), [10, 0], **options)
    assert result.status == 1 and not result.t.any() and result.y[:, -1].tolist() == [10, 0]
    assert [times.tolist() for times in result.t_events] == [[0], []] and result.y_events[0].tolist() == [[10, 0]]


@pytest.mark.parametrize(
    ("function", "roots"),
    [
        (lambda t, y: t > 1e-6, [1e-6]),
        (lambda t, y: 1e-30 * max(t - 2, 0) ** 2, [2]),
        (lambda t, y: max(t - 2 + 1e-13, 0), [2 - 1e-13]),
        (lambda t, y: max(2 - 1e-8 - t, 0), [2 - 1e-8]),
        (lambda t, y: (t > 0.8) * (t < 1.1), [0.8, 1.1]),
        (lambda t, y: np.sqrt(t - 2), [2]),
        (lambda t, y: (t - 2.4) * (t - 2.5) / np.sqrt(4 - t), [2.4, 2.5]),
        (lambda t, y: np.sqrt(2 - t * t), [math.sqrt(2)]),
        (lambda t, y: np.sqrt(3 - t) * 0 + (t - 2.4) * (t - 2.5), [2.4, 2.5]),
    ],
    ids=lambda value: "g" if callable(value) else None,
)
def test_rests_and_nan_close_to_the_mesh_or_to_other_roots(function, roots, backend):
    result = colloc.solve_ivp(lambda t, y: [0], (0, 4), [0], events=function, steps=2, backend=backend)
    assert result.t_events[0] == pytest.approx(roots, rel=1e-14, abs=0)


def test_a_solution_that_rests_on_the_level_has_its_event_where_it_leaves(solve):
    result = solve(lambda t, y: [max(t - 2, 0)], (0, 5), [10], events=lambda t, y: y[0] - 10, breakpoints=[2])
    assert result.t_events[0].tolist() == [2]


def test_an_unknown_at_rest_is_not_shaken_out_of_the_domain_of_an_event(backend):
    options = {"events": lambda t, y: math.acos(y[0]) + t - 1, "backend": backend, "trace": False}
    assert colloc.solve_ivp(lambda t, y: [0], (0, 2), [1], **options).t_events[0].tolist() == [1]


@pytest.mark.parametrize(
    "options",
    [{"method": colloc.Hermite(2, 2)}, {"method": colloc.bdf(3)}, {"method": colloc.gam(4)}, {"digits": 20}],
    ids=["Hermite", "multistep", "whole grid", "digits"],
)
def test_every_family_finds_the_awkward_kinds_backward(options):
    events = [
        lambda t, y: max(y[0] - 2, 0),
        lambda t, y: y[0] < 2,
        lambda t, y: np.sqrt(y[0] - 2),
        lambda t, y: t < 4,
    ]
    result = colloc.solve_ivp(lambda t, y: [1], (4, 0), [4], events=events, steps=8, **options)
    assert np.concatenate(result.t_events).astype(float) == pytest.approx([2, 2, 2, 4], rel=1e-13)


def test_many_jumps_in_one_step_are_not_dropped_in_silence(backend):
    def crossings(steps):
        options = {"events": lambda t, y: np.cos(74 * t) > 0.9, "steps": steps, "backend": backend}
        return len(colloc.solve_ivp(lambda t, y: [0], (0, 1), [0], **options).t_events[0])

    assert crossings(20) == 23
    with pytest.warns(colloc.SolverWarning, match="may have been missed"):
        assert crossings(1) < 23


def test_a_jump_at_zero_is_located_in_bounded_work_at_many_digits():
    def switch(t, y):
        assert not 0 < t < 1e-200  # mpmath's numbers never underflow.
        return 1 if t > 0 else -1

    result = colloc.solve_ivp(lambda t, y: [0], (-1, 1), [0], events=switch, steps=2, digits=20, trace=False)
    assert 0 < result.t_events[0][0] < 1e-30


@BOTH
def test_a_root_beside_nan_is_found_where_the_arc_starts_a_rounding_past_it(kernels):
    root = kernels.field.BatchField(1, 1, lambda t, y: np.sqrt(2 - y), None)
    finder = kernels.events.EventFinder([Event(root, 0, 0)])
    with np.errstate(invalid="ignore"):
        finder.scan(2.0, 3.0, np.array([2 - 1e-15]), np.array([3.0]), np.array([[2.5 + 1e-15], [0.5]]))
    assert [t for t, _, _ in finder.found] == [2]


def test_a_root_that_is_hit_exactly_costs_few_calls(backend):
    line = counted(lambda t, y: t - 0.25)
    result = colloc.solve_ivp(lambda t, y: [1], (-1, 1), [0], events=line, steps=2, trace=False, backend=backend)
    assert result.t_events[0].tolist() == [0.25] and line.calls < 50


def test_a_jump_at_zero_is_not_followed_into_the_subnormal_numbers(backend):
    options = {"events": lambda t, y: 1 if t > 0 else -1, "steps": 2, "backend": backend}
    assert 1e-100 < colloc.solve_ivp(lambda t, y: [0], (-1, 1), [0], **options).t_events[0][0] < 1e-30
