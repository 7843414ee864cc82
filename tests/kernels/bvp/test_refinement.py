"""The plain loop over meshes: its twin, and each reason for which it gives up."""

import numpy as np
import pytest
from backends import COMPILED, REFERENCE

import colloc
from colloc import problems
from colloc.kernels.bvp import refinement
from colloc.solvers.bvp import strategy


class GaveUp(Exception):
    pass


@pytest.fixture(autouse=True)
def without_the_careful_control(monkeypatch):
    def give_up(*arguments):
        raise GaveUp

    monkeypatch.setattr(strategy, "solve_with_control", give_up)


def solve(problem, nodes=11, **options):
    return colloc.solve_bvp(problem.fun, problem.bc, np.linspace(*problem.interval, nodes), problem.guess, **options)


def second_order(curvature, left, right, guess=0):
    fun, bc = lambda x, y: [y[1], curvature(x, y[0])], lambda a, b: [a[0] - left, b[0] - right]
    return colloc.BVP(fun, bc, (0, 1), lambda x: [guess + 0 * x, 0 * x])


@pytest.mark.parametrize(
    "problem",
    [problems.cash1(1e-5), problems.cash2(1e-3), problems.cash9(1e-2), problems.cash21(1e-3), problems.cash32(1e-2)],
    ids=lambda problem: problem.name,
)
def test_the_twins_choose_the_same_meshes(problem, trace):
    assert COMPILED.refinement.__file__.endswith((".so", ".pyd"))
    fast, slow = (solve(problem, 5, backend=backend.name, trace=trace) for backend in (COMPILED, REFERENCE))
    assert [run.nodes for run in fast.newton] == [run.nodes for run in slow.newton] and fast.niter > 1
    for field in ("x", "error", "conditioning"):
        np.testing.assert_allclose(fast[field], slow[field], rtol=2e-2)
    np.testing.assert_allclose(fast.sol(slow.x), slow.y, rtol=2e-6, atol=2e-6)


@pytest.mark.parametrize("nodes", [2, 11])
@pytest.mark.parametrize(("size", "is_linear"), [(1e-5, False), (1e-5, True), (1e-20, True)])
def test_small_unknowns_keep_their_digits(size, is_linear, nodes, backend):
    """u = 1 / (1 + 9x) solves u'' = 162 u³, and also a linear equation."""
    problem = second_order(lambda x, y: 162 * y * (1 / (1 + 9 * x) if is_linear else y / size) ** 2, size, size / 10)
    r, x = solve(problem, nodes, backend=backend), np.linspace(0, 1, 500)
    assert abs(r.sol(x)[0] / size - 1 / (1 + 9 * x)).max() < 2e-6


@pytest.mark.parametrize(
    "problem",
    [second_order(lambda x, y: y**3 + y, 0, 0, 3), second_order(lambda x, y: 3 * y - 0.9, 0.3, 0.3)],
    ids=["left of the guess", "rounding"],
)
def test_noise_for_an_unknown_ends_it_on_the_first_mesh(problem, monkeypatch):
    solves, solve_once = [], refinement._solve
    monkeypatch.setattr(refinement, "_solve", lambda *arguments: solves.append(1) or solve_once(*arguments))
    for backend in (COMPILED, REFERENCE):
        with pytest.raises(GaveUp):
            solve(problem, backend=backend.name)
    assert len(solves) == 1


def test_a_parameter_has_an_error_too(backend):
    """y is small beside the parameter, which is an integral of something that the first mesh does not resolve."""
    arguments = lambda x, y, p: [(p[0] - np.sin(10 * x) ** 2) / 50], lambda a, b, p: [a[0] - 1, b[0] - 1], [0, 1]
    r = colloc.solve_bvp(*arguments, [[1, 1]], [0], backend=backend, tol=1e-2)
    assert abs(r.p[0] - (1 - np.sin(20) / 20) / 2) < 1.5e-2


TROUBLE = {
    "no solution": (problems.cash34(4), {}),
    "a spike between the stages": (
        second_order(lambda x, y: 1e3 * np.exp(-(((x - 0.3712) / 3e-4) ** 2)), 0, 1),
        {"tol": 1e-3},
    ),
    "a hidden resonance": (second_order(lambda x, y: -((40 * np.pi) ** 2) * (y - 1 - x), 1, 2), {"nodes": 2}),
    "a resonance that shows on halving": (
        second_order(lambda x, y: -(np.pi**2) * (y - 1 - x), 1, 2),
        {"nodes": 2, "tol": 1e-2},
    ),
    "rounding": (second_order(lambda x, y: -((np.pi - 1e-7) ** 2) * (y - 1 - x), 1, 2), {"tol": 1e-9}),
    "differences near a resonance": (
        second_order(lambda x, y: -((np.pi - 1e-8) ** 2) * (y - 1 - x), 1, 2),
        {"trace": False},
    ),
    "differences of tiny unknowns": (second_order(lambda x, y: y, 1e-7, 0), {"trace": False}),
    "huge unknowns": (second_order(lambda x, y: 0 * y, 1e10, 1e10), {"tol": 1e-3}),
    "a gap in the domain": (second_order(lambda x, y: 0 * (0.99999 - x) ** 0.5, 0, 1), {}),
    "conditions of another size": (
        colloc.BVP(lambda x, y: -y, lambda a, b: 1e20 * (a * a - 2), (0, 1), lambda x: [1 + x]),
        {},
    ),
    "nodes too close": (problems.cash9(1e-2), {"breakpoints": [0.3, 0.3 + 3e-15]}),
    "far from 0": (colloc.BVP(lambda x, y: -y, lambda a, b: a - 1, (1000, 1001), lambda x: [x]), {}),
    "a method that needs a witness": (problems.cash34(1), {"method": colloc.lobatto(5)}),
    "too many nodes": (problems.cash9(1e-2), {"max_nodes": 12}),
}


@pytest.mark.parametrize("name", TROUBLE)
def test_it_gives_up(name, backend):
    problem, options = TROUBLE[name]
    with pytest.raises(GaveUp):
        solve(problem, backend=backend, **options)


@pytest.mark.parametrize(
    ("fun", "is_linear"),
    [
        (lambda x, y: np.sin(x) * y / (1 + x**2) - (x > 0.5), True),
        (lambda x, y: -y * 2 + y, True),
        (lambda x, y: y * y, False),
        (lambda x, y: 1 / y, False),
        (lambda x, y: abs(y), False),
        (lambda x, y: y * (y > 0), False),
        (lambda x, y: np.sign(y), False),
    ],
)
def test_only_a_linear_problem_takes_a_single_newton_step(fun, is_linear, backend):
    r = colloc.solve_bvp(fun, lambda a, b: a - 1, [0, 0.1], [[2, 2]], backend=backend)
    assert (len(r.newton[0].corrections) == 1) == is_linear
