"""Equations of higher order, collocated as they stand (de Boor and Swartz 1973)."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import abscissae, seeds

import colloc
from colloc.solvers.bvp.schemes import chains_on_tape

ORDERS = st.lists(st.integers(1, 4), min_size=1, max_size=2)


def manufactured(orders, seed=0, places=(0, 1)):
    """Coupled, nonlinear equations with u_e = exp(rate_e x), and as many conditions, in turn at each place."""
    rates = (np.random.default_rng(seed).integers(64, 96, len(orders)) / 64).tolist()  # Their powers are exact.

    def exact(x):
        return [rate**r * np.exp(rate * x) for rate, m in zip(rates, orders) for r in range(m)]

    def fun(x, y):
        gap = sum(value - true for value, true in zip(y, exact(x)))
        return [rate**m * np.exp(rate * x) + np.sin(gap) / 4 for rate, m in zip(rates, orders)]

    def bc(*ys):
        return [ys[k % len(ys)][k] - exact(0 * ys[0][0] + places[k % len(ys)])[k] for k in range(sum(orders))]

    return colloc.BVP(fun, bc, (0, 1), lambda x: 0.9 * np.array(exact(x)), exact, orders=orders)


def solve(problem, x=(0, 0.25, 0.625, 1), **options):
    return colloc.solve_bvp(problem.fun, problem.bc, x, problem.guess, orders=problem.orders, **options)


def true_error(result, exact):
    x = np.linspace(result.x[0], result.x[-1], 301)
    return (abs(result.sol(x) - exact(x)) / (1 + np.abs(exact(x)))).max()


@pytest.mark.parametrize("digits", [None, 30])
def test_one_quartic(digits, backend):
    arguments = lambda x, u: (4 * x**2 + 2) * u[0], lambda a, b: [a[0] - 1, b[0] - 1], [-1, 1], np.ones((2, 2))
    method = colloc.Collocation("1/4 1/2 3/4")
    r = colloc.solve_bvp(*arguments, orders=[2], method=method, adapt=False, digits=digits, backend=backend)
    assert r.sol.degree == 4 and abs(r.sol(0)[0] * 118 - 45) < (1e-29 if digits else 1e-13)


@given(abscissae(4), ORDERS, seeds, st.sampled_from(["row", "alternate", "orthogonal"]))
def test_the_twins_agree_and_collocate(nodes, orders, seed, elimination):
    problem, method = manufactured(orders, seed), colloc.Collocation(nodes.c)
    options = {"method": method, "adapt": False, "elimination": elimination}
    fast, slow = (solve(problem, backend=name, **options) for name in ("compiled", "reference"))
    assert fast.success and fast.traced and fast.elimination == slow.elimination == elimination
    for field in ("y", "yp", "error", "conditioning", "rms_residuals"):
        np.testing.assert_allclose(fast[field], slow[field], rtol=1e-7, atol=1e-10)
    # Each u, by itself, satisfies its equation, and has exactly the degree k + m - 1.
    x = (fast.x[:-1, None] + np.diff(fast.x)[:, None] * method.c.clip(1e-12, 1 - 1e-12)).ravel()
    for row, m, highest in zip(np.cumsum([0, *orders]), orders, problem.fun(x, fast.sol(x))):
        np.testing.assert_allclose(fast.sol(x, m)[row], highest, rtol=1e-6)
        assert fast.sol(x, method.stages + m - 1)[row].all() and not fast.sol(x, method.stages + m)[row].any()


@pytest.mark.parametrize("m", [1, 2, 3, 4])
@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_orders_at_gauss_points(k, m):
    for at, order in {"mesh": 2 * k, "uniform": min(k + m, 2 * k)}.items():
        study = colloc.convergence(manufactured([m]), colloc.gauss(k), [8, 16], at, digits=30 if k > 2 else None)
        assert study.expected == order and abs(study.order - order) < 0.2


@pytest.mark.filterwarnings("ignore:No order could be measured")
@given(abscissae(3), ORDERS, seeds, st.integers(0, 2))
def test_orders_at_random_abscissae(nodes, orders, seed, derivative):
    k, m, steps = len(nodes.c), min(orders), 2 ** (7 - nodes.order)
    derivative = min(derivative, m - 1)
    for at, order in {"mesh": nodes.order, "uniform": min(nodes.order, k + m - derivative)}.items():
        method, problem = colloc.Collocation(nodes.c), manufactured(orders, seed)
        study = colloc.convergence(problem, method, [steps, 2 * steps, 4 * steps], at, derivative)
        # Near abscissae of higher order, two terms of the error may cancel on one mesh, but not on two.
        predicted = study.errors[:2] / 2 ** ((order - 0.35) * np.array([2, 1]))
        assert study.expected == order and study.errors[2] <= predicted.max() + 1e-14


def test_a_study_takes_orders_as_an_option_and_any_form_of_exact():
    problem, errors = manufactured([2]), []
    for exact in (problem.exact, lambda x: problem.exact(x)[0], None):
        bare = colloc.BVP(problem.fun, problem.bc, problem.interval, problem.guess, exact)
        study = colloc.convergence(bare, colloc.gauss(3), [2, 4], "uniform", orders=2)
        assert "error in u everywhere" in study.title
        errors.append(study.errors)
    np.testing.assert_allclose(errors, [errors[0]] * 3, rtol=1e-5)


@pytest.mark.parametrize("method", [None, colloc.lobatto(3)], ids=repr)
def test_error_control_with_multipoint_conditions(method, backend, trace):
    problem = manufactured([2, 4, 1], places=(1, 0.3, 0))
    r = solve(problem, points=(1, 0.3, 0), method=method, backend=backend, trace=trace, tol=1e-5 if method else 1e-10)
    assert r.success and r.sol.degree == r.method.stages + 3
    assert true_error(r, problem.exact) < 2 * r.error + 1e-13


@pytest.mark.parametrize("has_jacobian", [False, True])
def test_a_parameter(has_jacobian, backend):
    """A clamped and free beam vibrates where cos k cosh k = -1."""

    def fun_jac(x, y, p):
        return np.array([[p[0] ** 4 + 0 * x, 0 * x, 0 * x, 0 * x]]), np.array([[4 * p[0] ** 3 * y[0]]])

    arguments = lambda x, y, p: p[0] ** 4 * y[0], lambda a, b, p: [a[0], a[1], b[2], b[3], b[0] - 1], [0, 0.5, 1]
    options = {"fun_jac": fun_jac, "trace": False} if has_jacobian else {}
    r = colloc.solve_bvp(*arguments, [[0, 0.3, 1], *np.zeros((3, 3))], [2], orders=4, backend=backend, **options)
    assert r.p[0] == pytest.approx(1.8751040687119611, abs=1e-6) and len(r.newton[0].corrections) < 6


@pytest.mark.parametrize("size", [1e-30, 1e-5, 1, 1e14])
def test_a_beam_with_a_load_on_part_of_it_in_any_units(size, trace):
    length, at = 300, 100
    arguments = lambda x, w: size * (x > at), lambda a, b: [a[0], a[1], b[2], b[3]], [0, length], np.zeros((4, 2))
    r = colloc.solve_bvp(*arguments, orders=[4], breakpoints=[at], trace=trace)
    assert r.success and len(r.x) == 3
    assert r.y[0, -1] == pytest.approx(size * (3 * length**4 - 4 * at**3 * length + at**4) / 24, rel=1e-9)


def test_a_guess_without_its_slope_still_chooses_the_solution(backend):
    """On one interval, arcs with the slope 0 would be constant, and lead to the lower solution of Bratu's problem."""
    guess = lambda x: [16 * x * (1 - x), 0 * x]  # noqa: E731
    arguments = lambda x, u: -np.exp(u[0]), lambda a, b: [a[0], b[0]], [0, 1], guess
    assert colloc.solve_bvp(*arguments, orders=2, backend=backend).sol(0.5)[0] == pytest.approx(4.0914672, abs=1e-5)


def test_complex_equations(backend, trace):
    arguments = lambda x, y: [2j * y[0], y[0]], lambda a, b: [a[0] - 1, b[0] - np.exp(1 + 1j), a[2]], [0, 1]
    r = colloc.solve_bvp(*arguments, np.zeros((3, 2)), orders=[2, 1], backend=backend, trace=trace)
    u = np.exp((1 + 1j) * 0.3)
    np.testing.assert_allclose(r.sol(0.3), [u, (1 + 1j) * u, (u - 1) / (1 + 1j)], atol=2e-6)


def test_many_digits(trace):
    arguments = lambda x, u: 2 * u[0] ** 3, lambda a, b: [a[0] - 1, 2 * b[0] - 1], [1, 2], [[1, 0.5], [-0.5, -0.5]]
    r = colloc.solve_bvp(*arguments, orders=[2], digits=20, trace=trace)
    with mpmath.workdps(40):
        assert r.success and abs(r.sol(Fraction(7, 5))[0] * 7 - 5) < 1e-19


def test_continuation_sweeps_and_pickles_keep_the_orders():
    def layer(eps):
        return colloc.BVP(lambda x, u: u[0] / eps, lambda a, b: [a[0] - 1, b[0]], (0, 1), [0, 0], orders=[2])

    for r in (colloc.continuation(layer, 1, 1e-4), colloc.sweep([layer(1e-4)], progress=False)[0]):
        assert pickle.loads(pickle.dumps(r)).sol(0.01) == pytest.approx(np.array([1, -100]) / np.e, rel=1e-5)


@pytest.mark.parametrize(
    "load", [24, [24], np.array([24.0]), (lambda x: 24 + 0 * x), lambda x: np.full((1, len(x)), 24)]
)
def test_ways_to_return_one_equation(load, trace):
    arguments = lambda x, w: load(x) if callable(load) else load, lambda a, b: a, [0, 1, 2], np.zeros((4, 3))
    assert colloc.solve_bvp(*arguments, orders=4, trace=trace).y[0] == pytest.approx([0, 1, 16])


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"orders": [5]}, ValueError, "orders must be an integer from 1 to 4, got 5"),
        ({"orders": [2.0]}, TypeError, "orders must be an integer"),
        ({"orders": {2}}, TypeError, "orders must be an integer"),
        ({"orders": "2"}, TypeError, "orders must be an integer"),
        ({"orders": [2, 1]}, ValueError, "y must have 3 rows"),
        ({"orders": [2], "S": np.eye(2)}, ValueError, "S is for first-order"),
        ({"orders": [2]}, ValueError, "must return 1 row of shape .3,., the highest derivative"),
    ],
)
def test_bad_orders(options, error, words):
    with pytest.raises(error, match=words):
        colloc.solve_bvp(lambda x, y: [y[1], y[0]], lambda a, b: a, [0, 1, 2], np.zeros((2, 3)), **options)


@pytest.mark.parametrize(
    ("slots", "chains"),
    [
        ((2, 9), ((0, 1),)),
        ((3, 4, 9, 9), ((0, 2), (1, 3))),
        ((2, 1), ((0, 1),)),  # a cycle
        ((1, 0), ((1,), (0,))),  # y' = y, and y' = x
        ((3, 3, 9), ((0, 2), (1,))),
        ((2, 3, 4, 5, 6, 9), ((0, 1, 2, 3), (4, 5))),
        ((3, 9), ((0,), (1,))),  # a parameter
    ],
)
def test_chains_are_read_off_a_tape(slots, chains):
    assert chains_on_tape(slots) == chains


def test_only_the_default_method_under_error_control_changes_the_form(backend):
    problem = colloc.problems.cash32(0.1)
    arguments = problem.fun, problem.bc, np.linspace(0, 1, 5), problem.guess
    for options, extra in (({}, 3), ({"method": colloc.gauss(7)}, 0), ({"adapt": False}, 0), ({"trace": False}, 0)):
        r = colloc.solve_bvp(*arguments, backend=backend, **options)
        assert r.success and r.sol.degree == r.method.stages + extra


def test_first_order_equations_follow_the_same_rules():
    rest = lambda a, b: a, [0, 1], np.zeros((2, 2))
    assert colloc.solve_bvp(lambda x, y: [2, y[0]], *rest, orders=[1, 1]).y[:, -1] == pytest.approx([2, 1])
    with pytest.raises(TypeError, match="returned None"):
        colloc.solve_bvp(lambda x, y: None, *rest, orders=2)


def test_a_guess_that_needs_a_finer_mesh_still_finds_its_mode():
    x = np.linspace(0, 1, 100)
    arguments = lambda x, y, p: [y[1], -p[0] * y[0]], lambda a, b, p: [a[0], b[0], a[1] - 1], x
    assert colloc.solve_bvp(*arguments, [np.sin(5 * np.pi * x), 0 * x], [170]).p == pytest.approx([25 * np.pi**2])
