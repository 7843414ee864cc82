"""The units of x, y, p and bc do not matter."""

from typing import NamedTuple

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

import colloc
from colloc import problems
from colloc.solvers.bvp import strategy

pytestmark = pytest.mark.filterwarnings("ignore::colloc.SolverWarning")
X = np.linspace(0, 1, 11)


class Problem(NamedTuple):
    fun: object
    bc: object
    guess: object
    interval: tuple = (0, 1)
    p: tuple = ()


def listed(problem):
    return Problem(problem.fun, problem.bc, problem.guess, problem.interval)


def second_order(curvature, left, right, *rest):
    return Problem(lambda x, y: [y[1], curvature(x, y[0])], lambda a, b: [a[0] - left, b[0] - right], *rest or [[0, 0]])


def with_a_clock(problem):
    """A third unknown, which is benign whatever the others are."""
    fun, bc = lambda x, y: [*problem.fun(x, y), 1 + 0 * x], lambda a, b: [*problem.bc(a, b), a[2]]
    return Problem(fun, bc, [0, 0, 0], problem.interval)


REGULAR = {
    "decay": second_order(lambda x, y: y / 0.09, 1, 1e-17),
    "wave": second_order(lambda x, y: -49 * y, 0, 1),
    "constant": second_order(lambda x, y: y**3 - 1, 1, 1),
    "trivial": second_order(lambda x, y: np.sin(y), 0, 0, [1, 1]),
    "layer": listed(problems.cash2(1e-4)),
    "Troesch": listed(problems.cash23(0.2)),
    "channel": listed(problems.cash32(0.1)),
    "Bratu": listed(problems.cash34(3.5)),
    "steep condition": Problem(lambda x, y: [y[1], 0 * x], lambda a, b: [a[0], np.sinh(b[0]) - 1000], [0, 0]),
    "periodic": Problem(
        lambda x, y: [y[1], y[0] + y[0] ** 3 + np.cos(x)], lambda a, b: np.subtract(a, b), [0, 0], (0, 2 * np.pi)
    ),
    "eigenvalue": Problem(
        lambda x, y, p: [y[1], -p[0] * y[0]],
        lambda a, b, p: [a[0], b[0], a[1] - 1],
        lambda x: [x - x * x, 1 - 2 * x],
        p=(8,),
    ),
    "zero parameter": Problem(
        lambda x, y, p: [y[1], p[0] - y[0]], lambda a, b, p: [a[0], a[1] - 1, b[0] - np.sin(1)], [0, 0], p=(0,)
    ),
    "invariant": Problem(
        lambda x, y: [y[1], -y[0], y[0] ** 2 + y[1] ** 2 - 1], lambda a, b: [a[0], a[1] - 1, a[2]], [0, 1, 0]
    ),
}
RESONANT = second_order(lambda x, y: -(np.pi**2) * y, 0, 1)
HOPELESS = {
    "resonant": (RESONANT, 2),
    "resonant in part": (with_a_clock(RESONANT), 2),
    "too few conditions": (Problem(lambda x, y: [y[1], x], lambda a, b: [a[1], b[1]], [0, 0]), 2),
    "unstable in part": (with_a_clock(listed(problems.cash35(0.012))), 2),
    "past the fold": (listed(problems.cash34(4)), 4),
}
FRONT = second_order(lambda x, y: 2 * y**3 - 2 * y, -1, 1, lambda x: [np.tanh(x), np.cosh(x) ** -2], (-6, 6))


def solve(problem, of_y=1.0, of_x=1.0, of_bc=1.0, origin=0, nodes=11, **options):
    """With every quantity multiplied by its factor. ``of_y`` has those of the parameters too."""
    x = np.linspace(*problem.interval, nodes)
    guess = np.array(problem.guess(x) if callable(problem.guess) else np.outer(problem.guess, x**0))
    n, m = len(guess), len(guess) + len(problem.p)
    (of_y, of_p), of_bc = np.split(np.resize(of_y, m), [n]), np.resize(of_bc, m)

    def back(values, factors):
        return [value / factor for value, factor in zip(values, factors)]

    def fun(x, y, *p):
        slopes = problem.fun((x - origin) / of_x, back(y, of_y), *(back(q, of_p) for q in p))
        return [slope * factor / of_x for slope, factor in zip(slopes, of_y)]

    def bc(a, b, *p):
        return problem.bc(back(a, of_y), back(b, of_y), *(back(q, of_p) for q in p)) * of_bc

    p = problem.p * of_p if problem.p else None
    return colloc.solve_bvp(fun, bc, origin + of_x * x, of_y[:, None] * guess, p, **{"max_nodes": 400} | options)


def assert_same_solution(problem, of_y, of_x=1.0, origin=0, within=1e-5, **options):
    plain, result = solve(problem, tol=1e-9), solve(problem, of_y, of_x, origin=origin, **options)
    assert result.success, result.message
    x, n = np.linspace(*result.x[[0, -1]], 101), len(plain.y)
    of_y, of_p = np.split(np.resize(of_y, n + len(problem.p)), [n])
    truth = plain.sol(((x - origin) / of_x).clip(*problem.interval))
    assert (abs(result.sol(x) / of_y[:, None] - truth) <= within * (1 + abs(truth).max(axis=1, keepdims=True))).all()
    if problem.p:
        assert result.p / of_p == pytest.approx(plain.p, rel=within, abs=within)
    assert len(result.x) <= 10 * len(plain.x)


def far_from_one(rng, count):
    """Between 1e-5 and 1, tol is simply an absolute tolerance."""
    exponents = rng.uniform(-7, 12, count)
    return 10 ** np.where(exponents < 0, exponents - 5, exponents)


@pytest.mark.parametrize("name", REGULAR)
@pytest.mark.parametrize("of_y", [1e-12, 1e12, (1e11, 1e-9, 1e12)], ids=str)
def test_extreme_units(name, of_y, trace):
    assert_same_solution(REGULAR[name], of_y, 3.7e-9, of_bc=(1e-12, 1e12), trace=trace)


@given(st.sampled_from(list(REGULAR)), seeds, st.booleans(), st.sampled_from(["auto", "row", "orthogonal"]))
def test_any_units(name, seed, trace, elimination):
    rng = np.random.default_rng(seed)
    of_x, *of_bc = 10 ** rng.uniform(-12, 12, 5)
    of_y = far_from_one(rng, 1 if seed % 2 else 4)
    assert_same_solution(REGULAR[name], of_y, of_x, of_bc=of_bc, trace=trace, elimination=elimination)


@pytest.mark.parametrize("name", HOPELESS)
@pytest.mark.parametrize("of_y", [1e-12, (1e7, 1e3, 0.1), (1e9, 1e6, 10)], ids=str)
def test_no_units_mend_a_problem(name, of_y, trace):
    problem, status = HOPELESS[name]
    assert solve(problem, of_y, 1e-7, 1e5, trace=trace, max_nodes=400 if status == 2 else 30).status == status


@pytest.mark.parametrize(("of_y", "trace"), [(1e-12, True), ((1e12, 1e-12), False)], ids=str)
def test_the_reference(of_y, trace):
    assert_same_solution(REGULAR["Bratu"], of_y, 1e9, nodes=5, backend="reference", trace=trace)


@pytest.mark.parametrize(("rate", "end", "start"), [(1 / 3e-3, 0.01, 1e12), (1, 1, 1e9), (1, 1, 1e25), (1, 1, 1e-12)])
@pytest.mark.parametrize("has_jacobians", [False, True])
def test_a_large_or_small_start(rate, end, start, has_jacobians, trace):
    jacobians = {
        "fun_jac": lambda x, y: [[0 * x, 1 + 0 * x], [rate**2 + 0 * x, 0 * x]],
        "bc_jac": lambda a, b: ([[1, 0], [0, 0]], [[0, 0], [1, 0]]),
    }
    fun, bc, _, _, _ = second_order(lambda x, y: rate**2 * y, start, 0)
    result = colloc.solve_bvp(fun, bc, end * X, np.zeros((2, 11)), trace=trace, **jacobians if has_jacobians else {})
    x = np.linspace(0, end, 50)
    exact = start * np.sinh(rate * (end - x)) / np.sinh(rate * end)
    assert result.success and result.niter <= 3 and result.nfev < 10_000
    assert result.sol(x)[0] == pytest.approx(exact, rel=1e-6, abs=1e-14 * start)


@pytest.mark.parametrize("nodes", [11, 41])
def test_differences_resolve_a_nearly_singular_front(nodes):
    traced, called = solve(FRONT), solve(FRONT, nodes=nodes, trace=False)
    assert traced.success and called.success and called.sol(X) == pytest.approx(traced.sol(X), abs=1e-6)


@pytest.mark.parametrize(("unit", "trace"), [(2.0**-40, False), (2.0**40, True)])
def test_many_digits(unit, trace):
    options = {"nodes": 2, "adapt": False, "digits": 25, "trace": trace, "method": colloc.gauss(2)}
    plain, result = (solve(listed(problems.cash34(1)), of_y, 1 / of_y, **options) for of_y in (1.0, unit))
    with mpmath.workdps(30):
        assert result.success and abs(result.y / unit - plain.y).max() < 1e-23


@pytest.mark.parametrize("of_y", [1e-10, 2.7e-11])
def test_a_first_difference_that_is_far_too_long(of_y):
    assert_same_solution(REGULAR["steep condition"], of_y, trace=False)


def test_complex_unknowns(trace):
    problem = second_order(lambda x, y: 1j * y * y, 0, 3)
    assert_same_solution(problem, (1e-12, 1e12), trace=trace)


def test_a_method_that_needs_a_witness():
    assert_same_solution(REGULAR["invariant"], 1e12, method=colloc.lobatto(6))


def test_a_narrow_source_is_found_in_small_units():
    assert_same_solution(second_order(lambda x, y: np.exp(-(((x - 0.3612) / 2e-4) ** 2)) / 2e-4, 0, 1), 1e-12)


def test_a_layer_in_which_the_rounding_of_x_matters():
    for of_x in np.linspace(1, 2, 8):
        assert_same_solution(REGULAR["layer"], (1e8, 1e-3), of_x)


@pytest.mark.parametrize("of_y", [1, 1e12, (1e-9, 1e-9, 1)], ids=str)
@pytest.mark.parametrize("end", [18, 30, 40])
def test_an_instability_excuses_no_error(end, of_y):
    """The solution is cos x, but rounding grows like exp(x)."""
    unstable = Problem(lambda x, y: [y[1], y[0] - 2 * np.cos(x)], lambda a, b: [a[0] - 1, a[1]], [0, 0], (0, end))
    result = solve(with_a_clock(unstable), of_y)
    assert result.success == (end == 18)
    assert end > 18 or result.y[0] / np.ravel(of_y)[0] == pytest.approx(np.cos(result.x), abs=3e-6)


def test_an_iterate_on_its_way_to_zero_sets_no_units(monkeypatch):
    monkeypatch.setattr(strategy, "_plainly", lambda *arguments: None)  # Only the careful control has units.
    result = solve(second_order(lambda x, y: y**3 + y, 0, 0, [3, 3]))
    assert result.success and result.nfev < 2500


def test_growth_keeps_its_small_values():
    """Rounding is local here, so the 1e21 at the right end excuses no error at the left."""
    result = colloc.solve_bvp(lambda x, y: y, lambda a, b: a - 1, 50 * X, [0 * X])
    assert result.success and result.sol(49 * X)[0] == pytest.approx(np.exp(49 * X), rel=2e-6)


@pytest.mark.parametrize("size", [1e-9, 1e-12, 1e-14, 1e-18])
def test_small_unknowns_are_asked_for_no_more_digits_than_fun_has(size, trace):
    result = solve(second_order(lambda x, y: 30 * (np.exp(y) - 1), 0, size), trace=trace)
    assert result.success and result.niter == 1


def test_negligible_unknowns_cost_no_nodes():
    """y[k] is x^k / k!, with x up to 1e-3."""
    chain = np.eye(30, k=-1)
    result = colloc.solve_bvp(lambda x, y: chain @ y, lambda a, b: a - np.eye(30)[0], X[:4] / 300, np.zeros((30, 4)))
    assert result.success and result.niter == 1 and result.y[5, -1] == pytest.approx(1e-15 / 120, rel=1e-6, abs=0)


def test_differences_at_the_edge_of_the_domain():
    def fun(x, y):
        if (y[1] < 0).any():
            raise ValueError("a negative concentration")
        return [-y[0], y[1] ** 1.5 - 40 * y[1]]

    result = colloc.solve_bvp(fun, lambda a, b: [a[0] - 1e12, a[1] + a[1] ** 1.5], X, np.zeros((2, 11)), trace=False)
    assert result.success and result.y[:, -1] == pytest.approx([1e12 / np.e, 0])


def test_far_from_the_origin(trace):
    assert_same_solution(REGULAR["Troesch"], 1e9, origin=1.7e9, trace=trace)
    assert_same_solution(FRONT, 1, origin=1e8, trace=trace)
    assert solve(RESONANT, origin=1e6, trace=trace).status == 2


def test_rounded_midpoints_do_not_pass_for_an_error(trace):
    length = 60 + np.spacing(1.7e9)
    result = solve(REGULAR["wave"], of_x=length, origin=1.7e9, tol=1e-12, trace=trace)
    x = np.arange(61)
    assert result.success and result.sol(1.7e9 + x)[0] == pytest.approx(np.sin(7 * x / length) / np.sin(7), abs=3e-12)


def test_a_small_solution_costs_few_more_evaluations():
    assert solve(REGULAR["wave"], 1e-9).nfev < 1.5 * solve(REGULAR["wave"]).nfev


@pytest.mark.parametrize("origin", [1e6, 1e9])
def test_the_rounding_of_x_does_not_pass_for_regularity(origin):
    result = solve(listed(problems.cash35(0.01)), 1e9, origin=origin, max_nodes=2000)
    assert result.status == 2 and "x is far from 0" in result.message
