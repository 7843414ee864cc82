"""A success is never wrong by more than ten times tol, and a failure says why."""

import warnings

import numpy as np
import pytest
from scipy.special import erf

import colloc
from colloc import problems
from colloc.solvers.bvp import control

EASY_AND_HARD = {
    **{1: (1e-2, 1e-6), 2: (1e-1, 1e-6), 6: (1e-1, 1e-6), 9: (1e-1, 1e-4), 15: (1e-2, 1e-5), 20: (1e-1,)},
    **{
        21: (1e-1, 1e-6),
        23: (1 / 5, 1 / 20),
        26: (1e-1, 1e-4),
        30: (1e-1,),
        32: (1e-2, 1e-4),
        34: (1, 3.5),
        35: (0.1,),
    },
}


def solve(problem, **options):
    return colloc.solve_bvp(problem.fun, problem.bc, np.linspace(*problem.interval, 11), problem.guess, **options)


def true_error(result, problem, excused=0):
    """Without an exact solution, the truth is another method on a much finer mesh."""

    def finer(pieces):
        return np.interp(np.arange(pieces * (len(result.x) - 1) + 1) / pieces, np.arange(len(result.x)), result.x)

    exact = problem.exact
    if exact is None:
        exact = colloc.solve_bvp(
            problem.fun, problem.bc, finer(4), result.sol, method=colloc.lobatto(10), adapt=False
        ).sol
    x = finer(23)
    truth = np.array(exact(x))
    return ((abs(result.sol(x) - truth) - excused) / (1 + abs(truth))).max()


def second_order(curvature, exact):
    left, right = exact(0.0)[0], exact(1.0)[0]
    return colloc.BVP(
        lambda x, y: [y[1], curvature(x, y[0])],
        lambda a, b: [a[0] - left, b[0] - right],
        (0, 1),
        lambda x: [0 * x, 0 * x],
        exact,
    )


def fails(status, words, problem, **options):
    with pytest.warns(colloc.SolverWarning, match=words) as caught:
        result = solve(problem, **options)
    assert len(caught) == 1 and not result.success and result.status == status
    assert result.sol(problem.interval[0]).shape == result.y[:, 0].shape
    return result


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(("number", "eps"), [(k, eps) for k, values in EASY_AND_HARD.items() for eps in values])
def test_cash_from_the_simple_guess(number, eps, tol):
    problem = getattr(problems, f"cash{number}")(eps)
    result = solve(problem, tol=tol, trace=tol != 1e-3)
    assert result.success and result.error <= tol
    assert true_error(result, problem) <= 2 * result.error + 1e-13


@pytest.mark.parametrize("family", [problems.cash20, problems.cash30])
def test_cash_by_continuation(family):
    result = colloc.continuation(family, 1e-1, 1e-4)
    assert result.success and result.path[0] == 0.1 and result.path[-1] == 1e-4
    assert true_error(result, family(1e-4)) < 2e-6


def test_continuation_stops_at_a_fold():
    with pytest.warns(colloc.SolverWarning, match="stopped at 3.51") as caught:
        result = colloc.continuation(problems.cash34, 1, 4)
    assert len(caught) == 1 and not result.success and abs(result.path[-1] - 3.5138307) < 1e-3


def test_continuation_carries_parameters_and_follows_the_interval():
    def string(length):
        return colloc.BVP(
            lambda x, y, p: [y[1], -(p[0] ** 2) * y[0]], lambda a, b, p: [a[0], a[1] - 1, b[0]], (0, length), [1, 0]
        )

    assert colloc.continuation(string, 1, 20, p=[3]).p == pytest.approx([np.pi / 20], abs=1e-6)


def spike(x, width=5e-4):
    z = (x - 0.3712) / width
    return [width * (np.pi**0.5 * z * erf(z) + np.exp(-z * z)) / 2, np.pi**0.5 / 2 * erf(z)]


def jump(at):
    return second_order(
        lambda x, y: -1.0 * (x > at), lambda x: [-(np.maximum(x - at, 0) ** 2) / 2, -np.maximum(x - at, 0)]
    )


def wave(k, size=1):
    return second_order(lambda x, y: -k * k * y, lambda x: [size * np.sin(k * x), size * k * np.cos(k * x)])


TRAPS = {
    "spike": second_order(lambda x, y: np.exp(-(((x - 0.3712) / 5e-4) ** 2)) / 5e-4, spike),
    "source at an end": second_order(
        lambda x, y: 1e9 * np.exp(-1e9 * x), lambda x: [np.exp(-1e9 * x) / 1e9, -np.exp(-1e9 * x)]
    ),
    "jump next to a node": jump(0.3000001),
    "jump next to a midpoint": jump(0.449),
    "singular end": second_order(lambda x, y: 0.24 * x**-0.8, lambda x: [x**1.2, 1.2 * x**0.2]),
    "near resonance": wave(4 * np.pi - 1e-6),
    "large": wave(5, 1e6),
    "ill-conditioned": problems.cash35(0.025),
}


@pytest.mark.parametrize("name", TRAPS)
def test_traps(name):
    for tol in (1e-3, 1e-7, 1e-12):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", colloc.SolverWarning)
            result = solve(TRAPS[name], tol=tol, max_nodes=500)
        rounding = np.spacing(abs(result.y).max(axis=1, keepdims=True))
        assert true_error(result, TRAPS[name], rounding) <= 10 * tol if result.success else tol < 1e-3


@pytest.mark.parametrize("method", [None, colloc.lobatto(3), colloc.radau(2)], ids=repr)
@pytest.mark.parametrize("problem", [wave(40 * np.pi - 1e-9), problems.cash35(1e-2)], ids=["resonant", "unstable"])
def test_modes_that_a_coarse_mesh_hides(problem, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", colloc.SolverWarning)
        result = colloc.solve_bvp(
            problem.fun, problem.bc, problem.interval, problem.guess, tol=1e-3, method=method, max_nodes=500
        )
    assert not result.success or true_error(result, problem) < 1e-2


def test_a_mesh_that_resolves_one_of_two_layers_does_not_hide_the_other():
    problem, x = problems.cash35(1e-4), [-1, 0, *(1 - np.geomspace(0.1, 1e-5, 12)), 1]
    with pytest.warns(colloc.SolverWarning, match="ill-conditioned"):
        assert not colloc.solve_bvp(problem.fun, problem.bc, x, problem.guess, tol=1e-3).success


def test_a_declared_jump_costs_nothing(backend, trace):
    result = solve(jump(1 / 3), breakpoints=[1 / 3], method=colloc.lobatto(3), backend=backend, trace=trace)
    assert len(result.x) == 12 and true_error(result, jump(1 / 3)) < 1e-14


@pytest.mark.parametrize("adapt", [True, False])
def test_resonance_is_singular(adapt, trace):
    problem = colloc.BVP(wave(np.pi).fun, lambda a, b: [a[0], b[0] - 1], (0, 1), lambda x: [x, 1 + 0 * x])
    fails(2, "singular", problem, adapt=adapt, trace=trace)


def test_too_few_conditions_are_singular(backend):
    problem = colloc.BVP(lambda x, y: [y[1], x], lambda a, b: [a[1], b[1]], (0, 1), lambda x: [x, x])
    fails(2, "singular", problem, backend=backend)


def test_cash35_is_ill_conditioned(trace):
    assert fails(2, "ill-conditioned", problems.cash35(1e-2), trace=trace).conditioning > 1e6


def test_divergence_points_to_continuation():
    assert fails(4, "diverged.*continuation", problems.cash34(4), max_nodes=50).niter == 3


def test_limits_are_named_with_the_error_reached(backend):
    result = fails(1, "max_nodes = 12.*estimated error of", problems.cash9(1e-2), max_nodes=12, backend=backend)
    assert len(result.x) <= 12 and 0.1 < true_error(result, problems.cash9(1e-2)) / result.error < 2
    result = fails(5, "round-off.*estimated error of", problems.cash34(1), tol=1e-18, backend=backend)
    assert true_error(result, problems.cash34(1)) < 1e-14


def test_a_guess_outside_the_domain(backend, trace):
    problem = colloc.BVP(lambda x, y: np.log(y), lambda a, b: a - 2, (0, 1), lambda x: [-1 + 0 * x])
    fails(4, "fun is not finite at x", problem, backend=backend, trace=trace, max_nodes=11)


def test_a_gap_in_the_domain_between_the_stages(trace):
    problem = colloc.BVP(lambda x, y: [(0.99999 - x) ** 0.5], lambda a, b: a, (0, 1), lambda x: [x])
    fails(4, "fun is not finite at x = 0.99999", problem, trace=trace, tol=1e-3)


def test_bc_tol():
    problem = colloc.BVP(lambda x, y: -y, lambda a, b: 1e20 * (a * a - 2), (0, 1), lambda x: [1 + x])
    assert solve(problem).success
    fails(3, "bc_tol", problem, bc_tol=1e-3)


def test_fruitless_recoveries_are_bounded(monkeypatch):
    monkeypatch.setattr(control, "MOST_WASTE", 5000)
    monkeypatch.setattr(control, "WASTE_A_NODE", 0)
    result = fails(4, "diverged", problems.cash20(1e-4))
    assert result.niter > 2 and sum(run.nodes * len(run.corrections) for run in result.newton) <= 5000


def test_a_thinned_mesh_gets_no_recoveries():
    problem = problems.cash34(4)
    with pytest.warns(colloc.SolverWarning):
        results = [
            colloc.solve_bvp(
                problem.fun, problem.bc, np.linspace(0, 1, 400), problem.guess, method=method, max_nodes=400
            )
            for method in (None, colloc.gauss(7))
        ]
    assert results[0].nfev < 1.5 * results[1].nfev


def test_a_thinned_mesh_is_not_refined_for_long():
    arguments = lambda x, y: [y[1], 1 / x**2], lambda a, b: [a[0], b[0] - 1], np.linspace(0, 1, 100), np.zeros((2, 100))
    with pytest.warns(colloc.SolverWarning):
        thinned, whole = (colloc.solve_bvp(*arguments, method=m, max_nodes=3000) for m in (None, colloc.gauss(7)))
    assert thinned.nfev < 1.5 * whole.nfev


def test_meshes_that_bring_no_progress_are_bounded(monkeypatch):
    monkeypatch.setattr(control, "MOST_WASTE", 10)
    monkeypatch.setattr(control, "WASTE_A_NODE", 0)
    assert solve(wave(3000), bc_tol=1e-6, tol=1e-3).success
    monkeypatch.setattr(control, "FREE_STALLS", 0)
    fails(1, "no progress. After . of them", problems.cash2(1e-7), bc_tol=1e-6)
