"""Weiss's theorems and the twins, over random abscissae, meshes and conditions."""

import numpy as np
import pytest
from backends import COMPILED, REFERENCE
from hypothesis import given
from hypothesis import strategies as st
from strategies import abscissae, seeds, smooth_system

import colloc

KINDS = st.sampled_from(["separated", "coupled", "multipoint"])


def random_problem(seed, kind):
    """Arguments of solve_bvp on a random mesh of [0, 1/2], and the exact solution. The conditions are nonlinear."""
    rng, system = np.random.default_rng(seed), smooth_system(seed, 2)
    points = [0.5, 0, 0.25] if kind == "multipoint" else [0, 0.5]
    weights = rng.uniform(-0.1, 0.1, (len(points), 2, 2))
    weights[0, 0, 0] = weights[1, 1, 1] = 1
    if kind == "separated":
        weights[0, 1] = weights[1, 0] = 0

    def bc(*ys):
        gaps = [y - system.exact(0 * y[0] + t) for y, t in zip(ys, points)]
        return sum(matrix @ (gap + gap * gap / 8) for matrix, gap in zip(weights, gaps))

    def columns(function):
        return lambda x, *y: np.stack([function(x[k], *(v[:, k] for v in y)) for k in range(len(x))], axis=1)

    x = np.array([0, rng.integers(3, 14) / 64, 0.25, 0.5])
    guess = columns(lambda t: system.exact(t) + 0.1)
    return {"fun": columns(system.fun), "bc": bc, "x": x, "y": guess, "points": points}, system.exact


@given(abscissae(4), seeds, KINDS, st.sampled_from(["auto", "row", "orthogonal"]))
def test_the_twins_agree(nodes, seed, kind, elimination):
    arguments, _ = random_problem(seed, kind)
    options = {"method": colloc.Collocation(nodes.c), "adapt": False, "elimination": elimination}
    fast, slow = (colloc.solve_bvp(**arguments, **options, backend=name) for name in ("compiled", "reference"))
    assert fast.success and fast.traced and fast.elimination == slow.elimination
    assert (fast.elimination in ("row", "alternate")) == (kind == "separated" and elimination != "orthogonal")
    np.testing.assert_allclose(fast.y, slow.y, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(fast.newton[0].corrections[:2], slow.newton[0].corrections[:2], rtol=1e-6)
    for field in ("error", "conditioning", "rms_residuals"):
        np.testing.assert_allclose(fast[field], slow[field], rtol=1e-5, atol=1e-10)


@given(abscissae(3), seeds, KINDS)
def test_orders_at_mesh_and_stage_points(nodes, seed, kind):
    arguments, exact = random_problem(seed, kind)
    method, errors = colloc.Collocation(nodes.c), []
    fewest = 2 ** (7 - nodes.order)  # as fine as round-off allows
    for pieces in (fewest, 2 * fewest):
        x = np.interp(np.arange(3 * pieces + 1) / pieces, np.arange(4), arguments["x"])
        r = colloc.solve_bvp(**(arguments | {"x": x}), method=method, adapt=False)
        stages = (x[:-1, None] + np.diff(x)[:, None] * method.c).ravel()
        errors.append([abs(r.y - exact(x[:, None]).T).max(), abs(r.sol(stages) - exact(stages[:, None]).T).max()])
    orders = [nodes.order, min(nodes.order, len(nodes.c) + 1)]
    assert (np.array(errors[1]) <= errors[0] / 2 ** (np.array(orders) - 0.35) + 2e-15).all()


@pytest.mark.parametrize("c", ["1/4 1", "1/3 1", "0 1/2 1", "1/5 1/2 4/5", "0"])
@pytest.mark.parametrize("at", ["mesh", "stages"])
def test_the_orders_are_sharp(c, at):
    study = colloc.convergence(colloc.problems.weiss_exponential, colloc.Collocation(c), [32, 64], at=at)
    assert abs(study.order - study.expected) < 0.1


def test_an_order_beyond_double_precision():
    study = colloc.convergence(colloc.problems.weiss_exponential, colloc.gauss(5), [8, 16], digits=25)
    assert abs(study.order - 10) < 0.2 and study.errors[-1] < 1e-18


def test_the_twins_adapt_alike(trace):
    problem = colloc.problems.cash21(1e-3)
    fast, slow = (
        colloc.solve_bvp(problem.fun, problem.bc, [0, 0.5, 1], problem.guess, tol=1e-4, backend=name, trace=trace)
        for name in (COMPILED.name, REFERENCE.name)
    )
    assert fast.niter == slow.niter > 1
    np.testing.assert_allclose(fast.x, slow.x, atol=1e-4)


def test_a_mesh_too_large_to_keep_its_factors_gives_the_same_numbers(monkeypatch):
    problem = colloc.problems.cash32(1e-2)
    arguments = (problem.fun, problem.bc, np.linspace(0, 1, 9), problem.guess)
    kept = colloc.solve_bvp(*arguments)
    monkeypatch.setattr(COMPILED.bvp_system, "MOST_KEPT_NUMBERS", 0)
    assert (colloc.solve_bvp(*arguments).y == kept.y).all()
