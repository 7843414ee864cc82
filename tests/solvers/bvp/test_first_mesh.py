"""The nodes of the first mesh stay, and a fine one costs little."""

import numpy as np
import pytest
from scipy.special import erf

import colloc
from colloc import problems


def solve(problem, x, **options):
    return colloc.solve_bvp(problem.fun, problem.bc, x, problem.guess, **options)


def true_error(result, exact):
    x = np.union1d(result.x, np.linspace(result.x[0], result.x[-1], 1001))
    return (abs(result.sol(x) - exact(x)) / (1 + np.abs(exact(x)))).max()


@pytest.mark.parametrize("options", [{}, {"trace": False}, {"bc_tol": 1e-6}, {"method": colloc.lobatto(4)}], ids=str)
@pytest.mark.parametrize("nodes", [11, 200])
def test_the_nodes_stay(nodes, options):
    problem, x = problems.cash1(1e-8), np.linspace(0, 1, nodes)
    r = solve(problem, x, **options)
    assert r.success and np.isin(x, r.x).all() and true_error(r, problem.exact) < 2e-6
    assert (r.sol.x == r.x).all() and len(r.rms_residuals) == len(r.x) - 1
    np.testing.assert_allclose([r.y, r.yp], [r.sol(r.x), r.sol(r.x, 1)], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("problem", [problems.cash34(1), problems.cash1(1e-4), problems.cash9(1e-2)])
def test_a_mesh_that_is_fine_enough_comes_back_and_is_hardly_used(problem, backend):
    x = np.linspace(*problem.interval, 700)
    r = solve(problem, x, backend=backend)
    assert np.array_equal(r.x, x) and true_error(r, problem.exact) < 2 * r.error + 1e-13
    assert len(r.collocation_mesh) < 60 and r.njev < 10 * len(x)
    points = colloc.collocation_points(r)
    assert len(points) == r.method.stages * (len(r.collocation_mesh) - 1)
    np.testing.assert_allclose(r.sol(points, 1), problem.fun(points, r.sol(points)), rtol=1e-8, atol=1e-8)


def test_a_chosen_method_collocates_on_every_interval():
    assert len(solve(problems.cash34(1), np.linspace(0, 1, 100), method=colloc.gauss(4)).collocation_mesh) == 100


def test_slopes_keep_their_digits_on_tiny_intervals():
    problem, x = problems.cash34(1), np.append(0, np.geomspace(1e-14, 1, 2000))
    r = solve(problem, x)
    assert len(r.collocation_mesh) < 100
    np.testing.assert_allclose(r.yp, problem.fun(r.x, r.y), atol=1e-4)


@pytest.mark.parametrize("mode", [1, 7, 40])
def test_the_guess_still_chooses_the_solution(mode):
    x = np.linspace(0, 1, 3000)
    guess = [np.sin(mode * np.pi * x), mode * np.pi * np.cos(mode * np.pi * x)]
    arguments = lambda x, y, k: [y[1], -(k**2) * y[0]], lambda a, b, k: [a[0], b[0], a[1] - k[0]], x, guess
    r = colloc.solve_bvp(*arguments, [(mode + 0.1) * np.pi])
    assert r.p == pytest.approx([mode * np.pi]) and 4 * mode < r.newton[0].nodes < 1000


def test_a_guess_of_two_spikes_leads_where_it_does_on_the_whole_mesh():
    x, guess = np.linspace(0, 1, 500), np.zeros((2, 500))
    guess[0, [1, -2]] = 1, -1
    arguments = lambda x, y, p: [y[1], -p[0] * y[0]], lambda a, b, p: [a[0], b[0], a[1] - 1], x, guess, [472.4]
    assert colloc.solve_bvp(*arguments).p == pytest.approx(colloc.solve_bvp(*arguments, method=colloc.gauss(7)).p)


@pytest.mark.parametrize("height", [1, 4e-6])
def test_the_nodes_still_find_a_narrow_feature(height, trace):
    at, width = 0.37153, 2e-5
    x = np.union1d(np.linspace(0, 1, 400), at + width * np.linspace(-6, 6, 9))
    r = colloc.solve_bvp(
        lambda x, y: height * np.exp(-(((x - at) / width) ** 2)) / width + 0 * y + 1,
        lambda a, b: a,
        x,
        np.zeros((1, len(x))),
        trace=trace,
    )
    assert true_error(r, lambda x: [x + height * np.pi**0.5 / 2 * (1 + erf((x - at) / width))]) < 2e-6


@pytest.mark.parametrize("height", [2e-3, 2e-5])
def test_a_faint_feature_counts_as_much_as_the_problem_magnifies_it(height):
    k, at, width = 3.141, 0.696, 5e-4
    fun = lambda x, y: [y[1], height * np.exp(-(((x - at) / width) ** 2)) - k**2 * y[0]]  # noqa: E731
    r = colloc.solve_bvp(fun, lambda a, b: [a[0] - 1, b[0] - np.cos(k)], np.linspace(0, 1, 1000), np.zeros((2, 1000)))
    green = np.sin(k / 2) * np.sin(k * (1 - at)) / (k * np.sin(k))
    assert abs(r.sol(0.5)[0] - np.cos(k / 2) + height * width * np.pi**0.5 * green) < 1e-6


def test_the_nodes_still_find_a_gap_in_the_domain():
    x = np.union1d(np.linspace(0, 1, 400), [0.37153])
    with pytest.warns(colloc.SolverWarning, match="not finite at x = 0.3715"):
        colloc.solve_bvp(lambda x, y: 0 * (abs(x - 0.37153) - 1e-6) ** 0.5 + y, lambda a, b: a - 1, x, [1 + 0 * x])


def test_breakpoints_and_points_in_a_fine_mesh():
    x, fun = np.linspace(0, 1, 301), lambda x, y: [y[1], 1.0 * (x > 0.3)]
    r = colloc.solve_bvp(fun, lambda a, b: [a[0], b[1]], x, np.zeros((2, 301)), points=[0, 0.1234], breakpoints=[0.3])
    assert (
        r.niter == 1
        and len(r.x) == 302
        and len(r.collocation_mesh) < 15
        and r.y[0, -1] == pytest.approx(0.7**2 / 2, abs=1e-13)
    )


def test_many_digits_on_a_fine_mesh():
    r = colloc.solve_bvp(lambda x, y: -(y**2), lambda a, b: a - 1, np.linspace(0, 1, 65), np.ones((1, 65)), digits=25)
    assert len(r.x) == 65 > 3 * len(r.collocation_mesh) and abs(r.y[0, 16] * 5 - 4) < 1e-24


def test_nodes_give_way_if_they_are_crowded_or_too_many():
    problem = problems.cash1(1e-6)
    assert solve(problem, [0, 0.3, 0.1 + 0.2, 1]).success
    r = solve(problem, np.linspace(0, 1, 100), max_nodes=100, tol=1e-10)
    assert r.success and len(r.x) <= 100


def test_continuation_does_not_gather_nodes():
    def shock(place):
        fun = lambda x, y: [(1 - np.tanh(300 * (x - place)) ** 2) * 300]  # noqa: E731
        return colloc.BVP(fun, lambda a, b: a, (0, 1), lambda x: [0 * x])

    assert len(colloc.continuation(shock, 0.1, 0.9).x) < 1.5 * len(solve(shock(0.9), np.linspace(0, 1, 11)).x)


def test_a_feature_at_a_node_is_found_although_no_stage_meets_it():
    x = np.linspace(0, 1, 400)
    at, width = x[123], 3e-6
    r = colloc.solve_bvp(lambda x, y: [np.exp(-(((x - at) / width) ** 2)) / width + 1], lambda a, b: a, x, [0 * x])
    assert r.y[0, -1] == pytest.approx(1 + np.pi**0.5, abs=3e-6)
