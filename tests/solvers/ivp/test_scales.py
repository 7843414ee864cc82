"""Error control at every scale of t, and what it cannot see: poles, barriers, a singular start."""

import mpmath
import numpy as np
import pytest
import scipy.integrate
from scipy import special

import colloc
from colloc.solvers.ivp import adaptive, crossings

T = 1.7e9  # seconds since 1970, which doubles resolve to 2.4e-7
RK4 = colloc.RungeKutta([[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]], "1/6 1/3 1/3 1/6")
METHODS = pytest.mark.parametrize(
    "method", [None, colloc.radau(2), colloc.Hermite(1, 2)], ids=["Radau", "RK", "Hermite"]
)
DIRECTIONS = pytest.mark.parametrize("sign", [1, -1], ids=["forward", "backward"])


def failure(match, *arguments, **options):
    with pytest.warns(colloc.SolverWarning, match=match):
        result = colloc.solve_ivp(*arguments, **options)
    assert not result.success
    return result


def saturated(t, y):
    """Michaelis and Menten's law. From y = 1 it falls with slope -1, and then stays just above 0."""
    return -y / (1e-8 + y)


# Large t


@METHODS
def test_a_forcing_faster_than_t_can_resolve_is_refused(method, backend):
    def fun(t, y):
        return [100 * np.cos(3e6 * (t - T))]

    failure("Shift t", fun, (T, T + 1 / 16), [0], method, rtol=1e-9, max_steps=10, backend=backend)


def test_errors_from_the_rounding_of_t_may_not_add_up(backend):
    """Every step meets the tolerance, but after 8 seconds y would be off by 200 times as much."""
    options = {"rtol": 1e-10, "atol": 1e-12, "max_steps": 1000, "backend": backend}
    failure("Shift t", lambda t, y: [np.cos(t - T)], (T, T + 8), [0], **options)


@pytest.mark.parametrize(("method", "sign"), [(None, 1), (colloc.radau(2), -1), (colloc.Hermite(1, 2), 1)])
def test_an_autonomous_problem_does_not_depend_on_where_t_starts(method, sign, backend):
    times = T + sign * np.spacing(T) * np.arange(60)
    options = {"rtol": 1e-4, "dense_output": True, "events": lambda t, y: y - 0.9, "backend": backend}
    result = colloc.solve_ivp(lambda t, y: sign * 3e6 * (1 - y), (T, T + sign), [0], method, **options)

    def exact(t):
        return 1 - np.exp(-3e6 * abs(t - T))

    assert result.success and (np.diff(result.t) * sign > 0).all()
    np.testing.assert_allclose(result.y[0], exact(result.t), rtol=1e-4)
    np.testing.assert_allclose(result.sol(times)[0], exact(times), rtol=1e-4, atol=1e-15)
    assert result.t_events[0].tolist() == [times[exact(times) > 0.9][0]]
    np.testing.assert_allclose(result.y_events[0][0], exact(result.t_events[0]), rtol=1e-4)


def test_a_transient_within_one_rounding_of_t(backend):
    times = 1 + np.array([0, 2.0**-52, 2.0**-40, 1])
    result = colloc.solve_ivp(lambda t, y: 1e40 / y, (1, 2), [1e11], t_eval=times, backend=backend)
    np.testing.assert_allclose(result.y[0], np.sqrt(1e22 + 2e40 * (times - 1)), rtol=1e-6)


def test_a_transient_within_one_rounding_of_t_at_more_digits():
    result = colloc.solve_ivp(lambda t, y: 1e30 * (1 - y), (1, 2), [0], digits=20, rtol=1e-4, atol=1e-4)
    assert result.success and abs(result.y[0, 1:] - 1).max() < mpmath.mpf("1e-4")


@METHODS
@pytest.mark.parametrize("is_on", [np.greater, np.greater_equal])
def test_a_jump_at_a_round_time_is_placed_exactly(method, is_on, backend):
    result = colloc.solve_ivp(lambda t, y: [1.0 * is_on(t, T + 1)], (T, T + 2), [0], method, backend=backend)
    np.testing.assert_allclose(result.y[0], np.maximum(result.t - (T + 1), 0), rtol=1e-12, atol=1e-9)
    assert result.success


def test_a_jump_is_crossed_by_a_method_with_no_stage_at_the_ends(backend):
    result = colloc.solve_ivp(
        lambda t, y: [1.0 * (t > T + 1)], (T, T + 2), [0], colloc.gauss(2), max_steps=200, backend=backend
    )
    assert result.y[0, -1] == pytest.approx(1, abs=1e-9)


def test_an_instant_starts_from_the_slope_at_its_own_time():
    """With the slope from before the jump, the estimate rejects twenty more steps."""
    result = colloc.solve_ivp(lambda t, y: 1e7 * (1.0 * (t > T + 1) - y), (T, T + 1.0001), [0], rtol=1e-2)
    assert result.y[0, -1] == pytest.approx(1, rel=1e-2) and result.nrejected < 25


@pytest.mark.parametrize("method", [None, colloc.gauss(2)])
def test_the_arc_of_an_instant_is_straight_however_the_steps_are_batched(method, monkeypatch):
    monkeypatch.setattr(adaptive, "FIRST_BATCH", 0)
    result = colloc.solve_ivp(lambda t, y: 3e6 * (1 - y), (T, T + 1), [0], method, rtol=1e-9, dense_output=True)
    times = T + np.spacing(T) * np.arange(12)
    exact = 1 - np.exp(-3e6 * (times - T))
    np.testing.assert_allclose(result.sol(times)[0], exact, rtol=0, atol=1e-8)
    assert result.sol(T, 1) == pytest.approx(exact[1] / np.spacing(T), rel=1e-6)


def test_a_jump_that_t_cannot_place_within_the_tolerance_is_refused(backend):
    failure("breakpoints", lambda t, y: [1.0 * (t > T + 0.3)], (T, T + 1), [0], rtol=1e-9, backend=backend)


def test_a_jump_in_y_is_located_below_the_rounding_of_t(backend):
    result = colloc.solve_ivp(lambda t, y: [1 + 2.0 * (y[0] > 0.3)], (T, T + 1), [0], rtol=1e-10, backend=backend)
    assert result.y[0, -1] == pytest.approx(0.3 + 3 * 0.7, rel=1e-9)


# Poles and barriers


@pytest.mark.parametrize(("method", "sign"), [(None, 1), (colloc.radau(3), -1), (colloc.radau(2), 1)])
def test_no_step_jumps_through_zero_to_another_solution(method, sign, backend):
    """The linear term hides the pole from the error estimate altogether."""
    result = colloc.solve_ivp(
        lambda t, y: -sign * (y / (1e-12 + y) + y), (0, 3 * sign), [1], method, rtol=1e-3, atol=1e-6, backend=backend
    )
    assert result.success and abs(result.y[0, -1]) < 1e-6


def test_a_decay_below_the_tolerance_does_not_turn_negative(backend):
    result = colloc.solve_ivp(lambda t, y: -1e9 * y**2, (0, 1e9), [1], backend=backend, max_steps=300)
    assert result.success and 0 < result.y[0, -1] < 1e-9


@pytest.mark.parametrize("atol", [1e-2, 1e-4])
def test_robertsons_reaction_does_not_turn_negative_below_a_loose_tolerance(atol, backend):
    problem = colloc.problems.robertson
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, rtol=1e-3, atol=atol, backend=backend)
    np.testing.assert_allclose(result.y[:, -1], problem.reference, rtol=0, atol=atol)


@pytest.mark.parametrize("method", [None, colloc.radau(3), colloc.gauss(2), colloc.gbdf(3)])
def test_saturated_kinetics_come_to_rest(method, trace):
    result = colloc.solve_ivp(saturated, (0, 3), [1], method, trace=trace)
    assert result.success and abs(result.y[0, -1]) < 1e-9


@pytest.mark.parametrize("method", [None, colloc.radau(3), colloc.gauss(2)])
def test_a_pole_away_from_zero_is_not_jumped_over(method, backend):
    result = colloc.solve_ivp(lambda t, y: saturated(t, y - 1), (0, 3), [2], method, backend=backend)
    assert result.y[0, -1] == pytest.approx(1, abs=1e-6)


@pytest.mark.filterwarnings("ignore::colloc.SolverWarning")
def test_a_pole_in_y_is_seen_in_steps_that_are_short_beside_t():
    options = {"rtol": 1e-3, "max_steps": 60}
    result = colloc.solve_ivp(lambda t, y: 1e4 * saturated(t, y - 1), (T, T + 3e-4), [2], colloc.gauss(2), **options)
    assert result.y[0, -1] == pytest.approx(1, abs=1e-3)


def test_a_pole_just_inside_the_end_of_a_step_is_not_taken_for_a_jump():
    result = failure("pole", lambda t, y: [1e-9 / (1 - t)], (0, 3), [100], rtol=1e-3, first_step=1 + 1e-9)
    assert result.t[-1] < 1


def test_a_double_pole_between_the_last_two_samples_is_found(backend):
    result = failure("pole", lambda t, y: [(1 - t) ** -2], (0, 4.0001), [1e6], rtol=1e-3, backend=backend)
    assert result.t[-1] < 1


def test_a_jump_is_soon_told_from_a_pole():
    """A trial costs some fifteen evaluations. To follow its jump down all the halvings would cost eighty."""
    result = colloc.solve_ivp(lambda t, y: [1.0 * (t > T + 1)], (T, T + 2), [0])
    assert result.nfev < 18 * (len(result.t) + result.nrejected)


def test_a_smooth_algebraic_equation_is_not_searched_for_poles():
    def solve(fun, y0, **options):
        result = colloc.solve_ivp(fun, (0, 100), y0, colloc.radau(3), **options)
        return (result.nfev - 3 * result.niter) / (len(result.t) + result.nrejected)

    plain = solve(lambda t, y: np.cos(t) * y, [1])
    assert solve(lambda t, y: [y[1], y[1] - np.cos(t) * y[0]], [1, 1], mass=[1, 0]) < plain + 1


@pytest.mark.filterwarnings("ignore::colloc.SolverWarning")
def test_a_pole_in_an_algebraic_equation_is_not_jumped_over(backend):
    """The solve may stop beside the pole, but must not go on to y = -2."""

    def fun(t, y):
        return [y[1], y[1] - saturated(t, y[0])]

    result = colloc.solve_ivp(fun, (0, 3), [1, saturated(0, 1)], mass=[1, 0], backend=backend)
    assert result.t[-1] > 1 and abs(result.y[0, -1]) < 1e-9


@pytest.mark.parametrize(("method", "sign"), [(None, 1), (colloc.gauss(2), -1), (colloc.gam(3), 1)])
def test_a_pole_in_t_that_is_small_beside_y_ends_the_solve(method, sign, backend):
    result = failure("pole", lambda t, y: [1 / (sign - t)], (0, 2.1 * sign), [1e4], method, rtol=1e-3, backend=backend)
    assert 0.9 < sign * result.t[-1] < 1


def test_a_solution_that_runs_into_a_pole_ends_there(backend):
    result = failure("pole", lambda t, y: 1 / (1 - y), (0, 1), [0], rtol=1e-3, max_steps=600, backend=backend)
    assert result.t[-1] == pytest.approx(0.5, abs=1e-3)


def test_a_pole_that_nearly_every_step_meets_ends_the_solve():
    """Difference quotients reach across so narrow a pole, so Newton's method cannot hold y beside it."""

    def fun(t, y):
        return [(1 - y[0]) / (3e-10 + (y[0] - 1))]

    options = {"rtol": 1e-4, "trace": False, "max_steps": 520}
    result = failure("has a pole", fun, (0, 3), [2], colloc.radau(3), **options)
    assert result.y[0, -1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("fun", "end"),
    [
        (lambda t, y: 3 * abs(y) ** (2 / 3), 1),
        (lambda t, y: [float(y[0]) / float(y[0])], 1),
        (lambda t, y: [abs(t - 0.7) ** -0.5], 2 * (0.7**0.5 + 1.3**0.5) - 1),
    ],
    ids=["not Lipschitz at 0", "raises at 0", "integrable"],
)
def test_what_can_be_passed_is_passed(fun, end, backend):
    result = colloc.solve_ivp(fun, (0, 2), [-1], rtol=1e-5, trace=False, backend=backend)
    assert result.success and result.y[0, -1] == pytest.approx(end, rel=1e-3)


@pytest.mark.parametrize("method", [RK4, colloc.gauss(2), colloc.Hermite(1, 2), colloc.bdf(2)])
@pytest.mark.parametrize(
    ("fun", "place"),
    [(lambda t, y: [np.tan(t)], np.pi / 2), (lambda t, y: [100 + (t - 1.03) ** -2], 1.03), (saturated, 1)],
    ids=["tan", "double pole", "saturated"],
)
def test_a_fixed_step_over_a_pole_is_a_failure(method, fun, place):
    result = failure("of 31", fun, (0, 3), [1], method, steps=31, dense_output=True)
    assert place - 0.1 < result.t[-1] < place and result.sol.t_max == result.t[-1]


@pytest.mark.parametrize(
    "fun",
    [
        lambda t, y: np.sign(np.sin(9 * t)) - np.sin(y) + 1 / (30.003 - t),
        lambda t, y: np.sign(np.sin(9 * t)) + 0 * y + (t > 30) * saturated(t, y),
    ],
    ids=["pole", "barrier"],
)
def test_a_fixed_step_over_a_pole_is_found_after_any_number_of_jumps(fun):
    result = failure("pole", fun, (0, 32), [1], RK4, steps=3200)
    assert 29.9 < result.t[-1] < 31.5


def test_suspects_that_are_left_unexamined_are_warned_of(monkeypatch):
    monkeypatch.setattr(crossings, "MOST_SUSPECTS", 3)
    monkeypatch.setattr(crossings, "SUSPECTS_A_STEP", 0)
    with pytest.warns(colloc.SolverWarning, match="may have been missed"):
        assert colloc.solve_ivp(lambda t, y: [1 / (1e-6 + np.sin(t) ** 2)], (1, 30), [1], RK4, steps=300).success


def test_the_check_of_a_given_mesh_is_not_counted_and_leaves_no_trace():
    """y crosses zero, and its slope jumps."""
    times = []

    def fun(t, y):
        times.append(t)
        return [np.sign(np.sin(t)) - 0.1]

    result = colloc.solve_ivp(fun, (0, 20), [-1], RK4, steps=100, trace=False)
    assert result.nfev == 4 * 100 and times[-1] == 20


def test_the_search_for_poles_leaves_a_running_maximum_alone():
    """Each new maximum makes f look rough to the error estimate."""
    memory = {"peak": 0.0}

    def fun(t, y):
        memory["peak"] = max(memory["peak"], y[0])
        return [np.cos(t) - 0.1 * memory["peak"]]

    result = colloc.solve_ivp(fun, (0, 0.3), [0], trace=False)
    assert result.y[0, -1] == pytest.approx((np.sin(0.3) + 0.1 * (np.cos(0.3) - np.exp(-0.03))) / 1.01, rel=1e-3)
    assert memory["peak"] == pytest.approx(result.y[0, -1], rel=1e-4)
    assert result.nfev < 30 * (len(result.t) + result.nrejected)


def test_a_fixed_step_over_a_sharp_peak_is_the_methods_own_affair():
    assert colloc.solve_ivp(lambda t, y: [1 / (1e-5 + (t - 1.03) ** 2)], (0, 3), [1], RK4, steps=31).success


def test_the_class_for_scipy_has_the_same_safeguards():
    def solve(fun, span, y0):
        return scipy.integrate.solve_ivp(fun, span, y0, colloc.Radau, rtol=1e-6, atol=1e-9)

    assert solve(lambda t, y: 1e40 / y, (1, 2), [1e3]).y[0, -1] == pytest.approx(2**0.5 * 1e20)
    assert abs(solve(saturated, (0, 3), [1]).y[0, -1]) < 1e-9


# A singular start


def bessel(x, y):
    return [y[1], 0.0 if x == 0 else -y[1] / x - (1 - 1 / x**2) * y[0]]


def test_a_hermite_method_that_needs_the_slope_at_a_singular_start_says_so(backend):
    failure("singular at t = 0.*p ≤ 1", bessel, (0, 1), [0, 0.5], colloc.Hermite(2, 2), steps=4, backend=backend)
    result = colloc.solve_ivp(bessel, (0, 1), [0, 0.5], colloc.Hermite(1, 2), steps=40, backend=backend)
    assert result.y[0, -1] == pytest.approx(special.j1(1), rel=1e-3)


@DIRECTIONS
def test_bessels_equation_from_its_singular_point(sign, backend):
    result = colloc.solve_ivp(bessel, (0, 10 * sign), [0, 0.5], backend=backend)
    assert result.success and result.nrejected < 30
    np.testing.assert_allclose(result.y[0], special.j1(result.t), rtol=0, atol=1e-6)
