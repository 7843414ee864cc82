"""solve_bvp on a million intervals, procedure 2 against LAPACK's band solver, and the whole call against scipy."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.integrate
import scipy.linalg
from everyday_bvps import CALLS
from timing import Task, best_time, process_megabytes, report, time_ratio

import colloc
from colloc import problems
from colloc._numbers import Array
from colloc.kernels.backend import choose_backend

INTERVALS = 1_000_000
CASH = {1: (1e-2, 1e-6), 2: (1e-1, 1e-4), 6: (1e-1, 1e-4), 9: (1e-1, 1e-2), 34: (1, 3.5)}
# Each problem is y'' = g(x, y, y'). These are the derivatives of g with respect to y and y'.
PARTIALS = {
    1: lambda eps, x, y: (1 / eps, 0),
    2: lambda eps, x, y: (0, 1 / eps),
    6: lambda eps, x, y: (0, -x / eps),
    9: lambda eps, x, y: (-2 / (eps + x**2), -4 * x / (eps + x**2)),
    34: lambda eps, x, y: (-eps * np.exp(y), 0),
}


def on_a_large_mesh() -> list[bool]:
    def solve(intervals: int) -> None:
        problem, x = problems.weiss_exponential, np.linspace(0, 1, intervals + 1)
        result = colloc.solve_bvp(problem.fun, problem.bc, x, problem.guess(x), adapt=False, backend="compiled")
        assert result.success and abs(result.y[:, ::1000] - problem.exact(x[::1000])).max() < 1e-13

    solve(1000)
    idle = process_megabytes()
    short, small = best_time(partial(solve, INTERVALS // 10), 1), process_megabytes() - idle
    long, large = best_time(partial(solve, INTERVALS), 1), process_megabytes() - idle
    print(f"{INTERVALS} intervals: {long:.1f} s")
    return [
        report("peak memory of the process", process_megabytes(), at_most=1000, unit=" MB"),
        report("time for ten times the intervals", long / short, at_most=12),
        report("memory for ten times the intervals", large / small, at_most=12),
    ]


def against_the_band_solver() -> list[bool]:
    """The trapezoidal rule for u'' = q(x) u with u given at both ends."""
    rng, h = np.random.default_rng(0), 1 / INTERVALS
    blocks = np.tile([[-1, -h / 2, 1, -h / 2], [0, -1, 0, 1]], (INTERVALS, 1, 1))
    blocks[:, 1, 0::2] = -h / 2 * rng.uniform(1, 2, (INTERVALS, 2))
    conditions, nodes = np.array([[[1.0, 0], [0, 0]], [[0, 0], [1, 0]]]), np.array([0, INTERVALS], np.intp)
    right_side = rng.normal(size=(INTERVALS + 1, 2))
    band = np.zeros((5, 2 * INTERVALS + 2))
    band[2, 0] = band[3, -2] = 1
    for i, j in np.ndindex(2, 4):
        band[3 + i - j, j : j + 2 * INTERVALS : 2] = blocks[:, i, j]
    stacked = np.concatenate([right_side[0, :1], right_side[1:].ravel(), right_side[0, 1:]])

    def ours() -> Array:
        kernel = choose_backend("compiled", None).almost_block_diagonal
        return kernel.factorize(conditions, nodes, blocks, "alternate").solve(right_side).ravel()

    def theirs() -> Array:
        return scipy.linalg.solve_banded((2, 2), band, stacked, check_finite=False)

    assert abs(ours() - theirs()).max() < 1e-7 * abs(theirs()).max()
    return [report("procedure 2 against solve_banded", time_ratio(theirs, ours, 10), at_least=2)]


def scipy_with_jacobians(number: int, eps: float) -> Callable[..., colloc.BVPResult]:
    def fun_jac(x: Array, y: Array) -> Array:
        jacobians = np.zeros((2, 2, len(x)))
        jacobians[0, 1] = 1
        jacobians[1, 0], jacobians[1, 1] = PARTIALS[number](eps, x, y[0])
        return jacobians

    at_ends = np.array([[1.0, 0], [0, 0]]), np.array([[0.0, 0], [1, 0]])
    return partial(scipy.integrate.solve_bvp, fun_jac=fun_jac, bc_jac=lambda ya, yb: at_ends)


def call_that_reaches(solve_bvp: Callable[..., colloc.BVPResult], problem: colloc.BVP, accuracy: float) -> Task:
    """With the loosest tolerance at which the true error is small enough."""
    x = np.linspace(*problem.interval, 11)
    solve = partial(solve_bvp, problem.fun, problem.bc, x, np.array(problem.guess(x)), max_nodes=100_000)
    for tol in accuracy * 10 ** np.arange(3, -3, -0.5):
        result = solve(tol=tol)
        samples = np.interp(np.arange(0, len(result.x) - 1, 1 / 7), np.arange(len(result.x)), result.x)
        exact = np.array(problem.exact(samples))
        if result.success and (abs(result.sol(samples) - exact) <= accuracy * (1 + abs(exact))).all():
            return partial(solve, tol=tol)
    raise RuntimeError(f"no tolerance gives an error of {accuracy:g} on {problem.name}")


def against_scipy() -> list[bool]:
    ratios = []
    for accuracy in (1e-6, 1e-10):
        for number, values in CASH.items():
            for eps in values:
                problem = getattr(problems, f"cash{number}")(eps)
                solvers = colloc.solve_bvp, scipy_with_jacobians(number, eps)
                calls = [call_that_reaches(solver, problem, accuracy) for solver in solvers]
                # In turns, so that a busy spell of the machine falls on both.
                ours, theirs = np.min([[best_time(call, 3) for call in calls] for _ in range(5)], axis=0)
                ratios.append(theirs / ours)
                times = f"{ours * 1e3:6.2f} ms, scipy {theirs * 1e3:7.1f} ms"
                print(f"Cash {number:2}, ε = {eps:<6g} to {accuracy:g}: {times} {ratios[-1]:6.1f}×")
    return [report("geometric mean against scipy's solve_bvp", np.exp(np.mean(np.log(ratios))), at_least=40)]


def everyday() -> list[bool]:
    ratios = []
    for call in CALLS:
        arguments, options = call()
        ours, theirs = (
            partial(solve, *arguments, **options) for solve in (colloc.solve_bvp, scipy.integrate.solve_bvp)
        )
        result, peer = ours(), theirs()
        assert result.success and abs(result.sol(peer.x) - peer.y).max() < 1e-3 * abs(peer.y).max()
        seconds, peers = np.min([[best_time(ours, 3), best_time(theirs, 3)] for _ in range(5)], axis=0)
        ratios.append(peers / seconds)
        times = f"{seconds * 1e3:6.2f} ms, scipy {peers * 1e3:7.1f} ms"
        print(f"{call.__name__:16} from {len(arguments[2]):5} nodes: {times} {ratios[-1]:6.1f}×")
    return [
        report("everyday calls against scipy, the median", np.median(ratios), at_least=3),
        report("everyday calls against scipy, the least", min(ratios), at_least=1),
    ]


def beam() -> list[bool]:
    def load(x: Array, w: Array) -> Array:
        return 100 * np.sin(3 * x) - 50 * w[0] - 10 * w[0] ** 3

    x = np.linspace(0, 1, 1001)
    rest = {"bc": lambda a, b: [a[0], a[1], b[0], b[2]], "x": x, "y": np.zeros((4, len(x))), "adapt": False}
    direct = partial(colloc.solve_bvp, load, **rest, orders=[4])
    reduced = partial(colloc.solve_bvp, lambda x, w: [w[1], w[2], w[3], load(x, w)], **rest)
    assert abs(direct().y - reduced().y).max() < 1e-11
    return [report("a beam with orders=[4] against its first-order form", time_ratio(reduced, direct, 20), at_least=1)]


def whole_calls() -> list[bool]:
    return against_scipy() + everyday() + beam()


PARTS = {
    "mesh": on_a_large_mesh,
    "band": against_the_band_solver,
    "scipy": against_scipy,
    "everyday": everyday,
    "beam": beam,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(0 if all([met for name in sys.argv[1:] or PARTS for met in PARTS[name]()]) else 1)  # noqa: C419
