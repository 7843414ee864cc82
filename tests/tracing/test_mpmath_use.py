"""With digits=, mpmath's precision is raised for the calls that compute with it, and for no others."""

import math
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
import sympy
from mpmath import mp, mpf

import colloc
from colloc import _process_precision
from colloc.tracing.state import State

with mp.workdps(60):
    BETA, ONE, ZERO, SLIGHT, TURN = mpf(8) / 3, mpf(1), mpf(0), mpf(10) ** -20, mpmath.mpc(0, 8) / 9
MIDPOINT = colloc.gauss(1)


def hidden(function):
    """As if in a library, whose code is not searched."""
    function.__module__ = "scipy.helpers"
    return function


def solve(fun, method=MIDPOINT, y0=(0,), **options):
    return colloc.solve_ivp(fun, (0, 1), y0, method, **{"steps": 1, "digits": 30} | options)


def is_right(value, truth=Fraction(8, 9)):
    with mp.workdps(60):
        return type(value) in (mpf, mpmath.mpc) and abs(value - truth) < 1e-33


@pytest.fixture
def no_lock(monkeypatch):
    """The precision is only ever changed under it."""
    monkeypatch.setattr(_process_precision, "_lock", None)


def keeping(make):
    """A function that returns what ``make`` gave in its first call."""
    kept = []

    def constant(*arguments):
        if not kept:
            kept.append(make(3))
        return kept[0]

    return constant


def importing():
    from mpmath import mpf

    return mpf(8) / 9


def caching(make):
    constant = cache(make)
    return lambda t, y: [constant()]


hidden_ninth, hidden_third = hidden(lambda x: mpf(8) / 3 / x), hidden(lambda x: mpmath.fdiv(x * 16, 9))
COMPUTING = {
    "module": lambda: lambda t, y: [mpmath.mpf(8) / 9],
    "context": lambda: lambda t, y: [mp.sqrt(64) / 9],
    "quotient": lambda: lambda t, y: [BETA / 3],
    "negative": lambda: lambda t, y: [-BETA * t / -1.5],
    "import, cached": lambda: caching(importing),
    "lambdify": lambda: sympy.lambdify(sympy.symbols("t y"), [sympy.Rational(8, 9)], "mpmath"),
    "kept": lambda: keeping(lambda x: BETA / x),
    "cached": lambda: caching(lambda: BETA / 3),
    "hidden": lambda: lambda t, y: [hidden_ninth(3)],
    "hidden and kept": lambda: keeping(hidden_ninth),
    "hidden, of t": lambda: lambda t, y: [hidden_third(t)],
    "through a float": lambda: lambda t, y: [Fraction(str(mpf(8) / 9))],
}


@pytest.mark.parametrize("options", [{}, {"trace": False, "backend": "reference"}])
@pytest.mark.parametrize("name", COMPUTING)
def test_a_function_that_computes_with_mpmath_gets_all_its_digits(name, options):
    value = solve(COMPUTING[name](), **options).y[0, -1]
    assert mp.prec == 53
    assert is_right(value)


@pytest.mark.parametrize("dps", [5, 200])
@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("fun", [lambda t, y: [BETA / 3], lambda t, y: [BETA * t / 1.5]])
def test_the_precision_that_the_user_has_set_does_not_matter(fun, trace, dps):
    with mp.workdps(dps):
        result = solve(fun, trace=trace)
        assert mp.dps == dps
    assert is_right(result.y[0, -1]) and result.traced == trace


def filling(t, y, beta):
    slopes = np.zeros(1)
    slopes[0] = beta * t / 1.5
    return slopes


@pytest.mark.parametrize("backend", ["auto", "reference"])
@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda t, y: [(math.sin(t) ** 2 + np.cos(t) ** 2) * 8 / 9], ()),
        (lambda t, y: BETA * (0 * y + t) / 1.5, ()),
        (filling, (BETA,)),
    ],
)
def test_other_functions_leave_the_process_alone(fun, args, trace, backend, no_lock):
    result = solve(fun, args=args, trace=trace, backend=backend, events=lambda t, y, *args: t - 0.5)
    assert is_right(result.y[0, -1]) and result.traced == trace


def test_so_do_studies_and_the_marking_of_a_method(no_lock):
    study = colloc.testing.assert_order(MIDPOINT, 2, colloc.problems.dahlquist(), (2, 4, 8), digits=20)
    assert {type(error) for error in study.errors} == {mpf}


def test_a_constant_that_is_first_made_late_in_a_solve():
    late = keeping(hidden_ninth)
    assert is_right(solve(lambda t, y: [2 * t * late() if t > 0.25 else 0]).y[0, -1])


def test_a_constant_that_is_first_made_in_a_trace():
    memory = SimpleNamespace(constant=None)

    def exact(t):
        memory.constant = memory.constant or hidden_ninth(3)
        return [memory.constant * t]

    study = colloc.convergence(colloc.IVP(lambda t, y: [0], (0, 1), [0], exact), MIDPOINT, (1, 2), digits=30)
    assert is_right(study.errors[0])


def test_a_new_number_that_is_rounded_to_a_ready_made_one():
    assert is_right(solve(lambda t, y: [t * ONE + t * (ONE + SLIGHT)]).y[0, -1], 1 + Fraction(1, 2 * 10**20))


def test_a_power_that_mpmath_makes_complex():
    result = solve(lambda t, y: [abs((ONE * t - 2.75) ** 0.5)], trace=False)
    assert is_right(result.y[0, -1], 1.5)


def test_a_kept_constant_is_right_even_where_no_call_can_be_undone(monkeypatch):
    """That is so while another thread runs the user's code."""
    monkeypatch.setattr(State, "restore", lambda state: None)
    assert is_right(solve(keeping(lambda x: BETA / x)).y[0, -1])


def test_complex_constants():
    assert is_right(solve(lambda t, y: TURN * (0 * y - 1j)).y[0, -1])


def test_the_other_functions_of_an_initial_value_problem():
    assert is_right(solve(lambda t, y: [1], events=lambda t, y: t - BETA / 3).t_events[0][0])
    assert is_right(solve(lambda t, y: [0], colloc.bdf(2), steps=2, start=lambda t: BETA / 3).y[0, 1])
    taylor = solve(lambda t, y: [16 * t / 9], colloc.Hermite(3, 0), derivatives=lambda t, y: [BETA / 1.5])
    assert is_right(taylor.y[0, -1])


@pytest.mark.parametrize("trace", [True, False])
def test_mpmath_numbers_beside_a_mass_matrix(trace):
    result = solve(lambda t, y: [BETA, ZERO], colloc.Hermite(1, 1), [0, 0], mass=[[4, 1], [1, 1]], trace=trace)
    assert is_right(result.y[0, -1]) and is_right(result.y[1, -1], Fraction(-8, 9))


def solve_boundary(fun, bc, guess=((0, 0), (0, 0)), **options):
    return colloc.solve_bvp(fun, bc, [0, 1], guess, method=colloc.gauss(2), adapt=False, digits=30, **options)


def test_mpmath_numbers_beside_a_singular_term():
    """y'' + 2y'/x = 2β has the solution βx²/3."""
    fun, S = lambda x, y: [y[1], 0 * x + 2 * BETA], [[0, 0], [0, -2]]
    result = solve_boundary(fun, lambda a, b: [a[0], a[1]], S=S)
    assert is_right(result.y[0, -1]) and result.traced


@pytest.mark.parametrize("first", ["fun", "guess", "fun_jac", "bc_jac", "jac"])
def test_any_function_may_be_the_first_to_make_a_constant(first):
    constant = keeping(lambda x: BETA / x)

    def making(value):
        constant()
        return value

    if first == "jac":
        solve(lambda t, y: [0], jac=lambda t, y: making([[0]]))
    else:
        functions = {
            "fun": lambda x, y: making(0 * y),
            "guess": lambda x: making([x, x]),
            "fun_jac": lambda x, y: making(np.zeros((2, 2, len(x)))),
            "bc_jac": lambda a, b: making([np.eye(2), np.zeros((2, 2))]),
        }
        solve_boundary(**{"fun": lambda x, y: 0 * y, "bc": lambda a, b: a, first: functions[first]})
    assert is_right(constant())


def test_a_log_gets_complex_numbers_with_all_their_digits():
    log = []
    solve(lambda t, y: log.append(1j * t * 16 / 9) or [0], trace=False)
    assert any(is_right(number.imag) for number in log)
