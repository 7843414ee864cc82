"""Hulme's Theorems 1 and 2, and the agreement of the twins, over random abscissae and systems."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import abscissae, quasi_orthogonal_roots, seeds, smooth_system, smooth_systems

import colloc


def on_a_short_span(problem):
    """Short steps show the asymptotic order; the digits pay for the tiny errors."""
    return colloc.IVP(problem.fun, (0, "1/4096"), problem.y0, problem.exact)


@given(abscissae(), smooth_systems(), seeds, st.sampled_from(["newton", "fixed_point"]), st.booleans())
def test_the_twins_agree_to_round_off(drawn, problem, seed, iteration, trace):
    method = colloc.Collocation(drawn.c)
    growth = abs(method.b).sum() + abs(method.A).sum(axis=1).max()
    assume(growth < 100)
    mesh = np.cumsum([0, *np.random.default_rng(seed).uniform(0.02, 0.06, 8)])
    options = {"steps": mesh, "dense_output": True, "iteration": iteration, "trace": trace}
    fast, slow = (
        colloc.solve_ivp(problem.fun, (0, mesh[-1]), problem.y0, method, backend=backend, **options)
        for backend in ("compiled", "reference")
    )
    assert (fast.backend, slow.backend, fast.traced, slow.traced) == ("compiled", "reference", trace, trace)
    np.testing.assert_allclose(fast.y, slow.y, rtol=0, atol=1e-14 * growth)
    np.testing.assert_allclose(fast.sol(mesh[1:] - 0.01), slow.sol(mesh[1:] - 0.01), rtol=0, atol=1e-14 * growth)


@given(abscissae(4), smooth_systems(2))
def test_theorem_1_the_order_at_the_mesh_points_is_that_of_the_quadrature(drawn, problem):
    study = colloc.convergence(on_a_short_span(problem), colloc.Collocation(drawn.c), [2, 4], digits=45)
    assert study.expected == drawn.order
    assert study.order == pytest.approx(drawn.order, abs=0.1)


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_three_abscissae_reach_every_order_from_3_to_6(order):
    method = colloc.Collocation(quasi_orthogonal_roots(3, [0.125] * (6 - order)))
    study = colloc.convergence(on_a_short_span(smooth_system(5, 2)), method, [2, 4], digits=40)
    assert study.order == pytest.approx(order, abs=0.05)


@settings(max_examples=15)
@given(abscissae(4), smooth_systems(2), st.data())
def test_theorem_2_orders_between_the_mesh_points_and_of_derivatives(drawn, problem, data):
    n = len(drawn.c)
    derivative = data.draw(st.integers(0, n))
    method = colloc.Collocation(drawn.c)
    study = colloc.convergence(on_a_short_span(problem), method, [1, 2], "uniform", derivative, digits=35)
    theorem = n + 1 - derivative if derivative else min(drawn.order, n + 1)
    assert study.expected == theorem
    if derivative == 0 and drawn.order == n:
        # In so few steps the O(hⁿ) that accumulates is no larger than the O(hⁿ⁺¹) within one, however short the
        # span, and near Gauss points it is smaller. That n is sharp is Theorem 1's test.
        assert n - 0.1 <= study.order <= n + 1.1
    else:
        assert study.order == pytest.approx(theorem, abs=0.1)


@pytest.mark.parametrize(
    ("method", "at", "derivative", "order"),
    [
        (colloc.gauss(3), "stages", 0, 4),
        (colloc.gauss(3), "stages", 1, 4),
        (colloc.gauss(3), "mesh", 1, 3),
        (colloc.lobatto(3), "mesh", 1, 4),
        (colloc.Collocation("0 1/4"), "uniform", 0, 2),
        (colloc.Collocation("1/5 1"), "stages", 0, 2),
    ],
)
def test_orders_at_special_points(method, at, derivative, order):
    study = colloc.convergence(smooth_system(2, 2), method, [12, 24], at, derivative)
    assert study.expected == order
    assert study.order == pytest.approx(order, abs=0.15)
