"""The numbers behind the figures."""

import numpy as np
import pytest

import colloc
from colloc.kernels.bvp.system import CollocationSystem
from colloc.methods.growth import boundary_locus

ROOT = colloc.problems.square_root


def test_lagrange_polynomials_pick_out_their_abscissae_even_at_high_degree():
    method = colloc.gauss(30)
    assert np.array(list(colloc.basis_values(method, method.c).values())) == pytest.approx(np.eye(30), abs=1e-12)


def test_the_cubic_hermite_basis():
    t = 0.25
    expected = [(1 + 2 * t) * (1 - t) ** 2, t * (1 - t) ** 2, t**2 * (3 - 2 * t), t**2 * (1 - t)]
    values = colloc.basis_values(colloc.Hermite(2, 2), t)
    assert list(values) == ["start_0", "start_1", "end_0", "end_1"] and list(values.values()) == pytest.approx(expected)


@pytest.mark.parametrize("method", [colloc.TwoStep(["1/3", 1]), colloc.bdf(3), colloc.bdf(1)], ids=lambda m: m.name)
def test_multistep_values_are_those_of_the_exact_basis(method):
    expected = [float(function.subs("t", 0.3)) for group in method.basis for function in group]
    assert list(colloc.basis_values(method, 0.3).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "options", "count"),
    [
        (colloc.gauss(2), {"steps": 3}, 6),
        (colloc.lobatto(3), {"steps": 3}, 7),
        (colloc.Hermite(2, 2), {"steps": 3}, 4),
        (colloc.TwoStep(["3/4"]), {"steps": 4}, 3),
        (colloc.gauss(2), {"rtol": 1e-4}, None),
        (colloc.radau(3), {"rtol": 1e-4}, None),
    ],
)
def test_the_equation_holds_at_the_collocation_points(method, options, count):
    result = colloc.solve_ivp(ROOT.fun, (0, 1), [1], method, dense_output=True, **options)

    def defect(t):
        return abs(result.sol(t, 1, side="left") - ROOT.fun(t, result.sol(t))).max()

    t = colloc.collocation_points(result)
    assert len(t) == (count or method.stages * (len(result.t) - 1))
    assert defect(t) < defect(np.linspace(0, 1, 200)) / (1e9 if count else 10)


def test_no_points_are_claimed_where_none_are_known():
    problem = colloc.problems.van_der_pol
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, dense_output=True, rtol=1e-3)
    result.steps_by_order = {5: 1, 9: 1}
    assert not len(colloc.collocation_points(result))


@pytest.mark.parametrize(
    ("bc", "options", "top"),
    [
        (lambda a, b: [b[0] - 1, a[1]], {}, 1),
        (lambda a, b: [a[0] - 2 * b[0], a[1] * b[1] + a[1]], {}, 0),
        (lambda a, b, p: [a[0], b[0] - p[0], a[1] - 1], {"p": [1]}, 2),
        (lambda a, m: [m[0] - 1, a[1]], {"points": [0, 0.5]}, 1),
    ],
)
@pytest.mark.parametrize("method", [colloc.gauss(2), colloc.lobatto(3)], ids=["gauss", "lobatto"])
def test_the_block_pattern_is_that_of_the_solver(bc, options, top, method, monkeypatch):
    systems, linearize = [], CollocationSystem.linearize
    monkeypatch.setattr(CollocationSystem, "linearize", lambda self, x: systems.append(self) or linearize(self, x))

    def fun(x, y, p=(1,)):
        return [(y[1] + y[0] / 3 + p[0]) / 5, (y[0] + y[1] / 2 + p[0]) / 7]

    options = options | {"method": method, "adapt": False, "backend": "reference"}
    result = colloc.solve_bvp(fun, bc, [0, 0.5, 1], np.ones((2, 3)), **options)
    system, x = systems[0], np.random.default_rng(0).uniform(1, 2, systems[0].size)
    true = np.array([system.residual(x + step) != system.residual(x) for step in np.eye(len(x))]).T
    full, condensed = (colloc.block_pattern(result, bc, options.get("points"), stages) for stages in (True, False))
    # The solver numbers rows and columns in another way.
    assert sorted(full.matrix.sum(axis=1)) == sorted(true.sum(axis=1))
    size = len(condensed.condition_rows)
    assert condensed.matrix.shape == (3 * size, 3 * size) and (condensed.condition_rows < size).sum() == top
    if "p" not in options:
        assert sorted(full.matrix.sum(axis=0)) == sorted(true.sum(axis=0))


GRID_METHODS = [
    colloc.BoundaryValue("midpoint"),
    colloc.BoundaryValue("simpson"),
    colloc.gbdf(2),
    colloc.gam(3),
    colloc.GlobalGalerkin(2),
    colloc.GlobalGalerkin(3, colloc.lobatto(4)),
    colloc.BoundaryValue(window=4),
    colloc.GlobalGalerkin(2, window=2),
]
each_grid_method = pytest.mark.parametrize("method", GRID_METHODS, ids=lambda method: method.name)


@each_grid_method
def test_the_growth_factor_is_the_slowest_decay_away_from_either_end(method):
    z, steps, per_step = -0.3 + 0.2j, 80, method._nodes_a_step
    inverse = abs(np.linalg.inv(method.system_matrix(z, steps)))[per_step - 1 :: per_step]
    forwards, backwards = inverse[[35, 39], 0], inverse[[43, 39], -1]
    rates = [(far / near) ** 0.25 for near, far in (forwards, backwards) if near > 1e-14]
    assert colloc.growth_factor(method, z) == pytest.approx(max(rates), rel=1e-4)


@each_grid_method
def test_the_growth_factor_agrees_with_the_verdicts_and_the_locus(method):
    left = np.outer([0.01, 1, 100], np.exp(1j * np.linspace(1.6, 4.6, 7)))
    assert method.is_a_stable and (colloc.growth_factor(method, left) < 1).all()
    assert colloc.growth_factor(method, -np.inf) <= 1 + 1e-9 and np.isnan(colloc.growth_factor(method, np.nan))
    locus = boundary_locus(method, 8)
    assert colloc.growth_factor(method, locus[abs(locus) < 100]).min() == pytest.approx(1, abs=1e-6)


@each_grid_method
def test_the_band_pattern_is_that_of_the_system_matrix(method):
    result = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1, 2], method, steps=8, dense_output=True)
    pattern = colloc.block_pattern(result)
    assert (pattern.matrix.toarray()[2::2, 2::2] == (method.system_matrix(0.3j, 8) != 0)).all()
    assert list(pattern.condition_rows) == [0, 1] and len(pattern.node_columns) == 9


def test_galerkin_with_p_gauss_points_grows_like_gauss_collocation():
    z, method = [-3, 1j, 2 + 1j], colloc.gauss(2)
    assert colloc.growth_factor(colloc.GlobalGalerkin(2, method), z) == pytest.approx(abs(method.stability_function(z)))


def test_the_galerkin_basis_is_nodal():
    values = colloc.basis_values(colloc.GlobalGalerkin(2), [0, 0.5, 1])
    assert np.array(list(values.values())) == pytest.approx(np.eye(3), abs=1e-14)
