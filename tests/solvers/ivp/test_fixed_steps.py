import pickle

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import colloc


def robertson(t, y):
    consumed, produced = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-consumed, consumed - produced, produced]


@pytest.mark.parametrize("method", [colloc.gauss(3), colloc.radau(3), colloc.lobatto(3), colloc.Collocation("1/5 2/3")])
@pytest.mark.parametrize("z", [0.7, -30 + 4j, -1e6, -1e14])
def test_a_step_multiplies_by_the_stability_function(method, z, backend, trace):
    result = colloc.solve_ivp(lambda t, y: z * y, (0, 1), [1], method, steps=1, backend=backend, trace=trace)
    assert result.y[0, -1] == pytest.approx(method.stability_function(z), rel=1e-14, abs=2e-15)


def test_one_huge_step_into_a_stiff_problem_finds_the_physical_root(backend, trace):
    result = colloc.solve_ivp(robertson, (0, 40), [1, 0, 0], colloc.radau(7), steps=1, backend=backend, trace=trace)
    np.testing.assert_allclose(result.y[:, -1], [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-3)


def test_a_graded_mesh_reaches_the_published_end_of_robertson(trace):
    mesh = [0, *np.geomspace(1e-5, 1e11, 200)]
    result = colloc.solve_ivp(robertson, (0, 1e11), [1, 0, 0], colloc.radau(5), steps=mesh, trace=trace)
    np.testing.assert_allclose(
        result.y[:, -1], [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], rtol=1e-9
    )


@pytest.mark.parametrize("iteration", ["newton", "fixed_point"])
def test_of_two_roots_the_one_joined_to_y_is_taken(iteration, backend):
    problem = colloc.problems.square_root
    options = {"steps": 1, "iteration": iteration, "backend": backend}
    assert colloc.solve_ivp(problem.fun, (0, 1), [1], colloc.lobatto(2), **options).y[0, -1] == pytest.approx(2)
    slow = colloc.solve_ivp(problem.fun, (0, 1), [1], colloc.radau(2), **options)
    assert slow.y[0, -1] == pytest.approx(1.6802958701, abs=1e-10)


def test_a_guess_outside_the_domain_is_no_failure(backend, trace):
    # Backward Euler's y + 1000 y^1.5 = 1 has a positive root, but the function is NaN for y < 0.
    y = colloc.solve_ivp(
        lambda t, y: -1e3 * y**1.5, (0, 1), [1], colloc.radau(1), steps=1, backend=backend, trace=trace
    ).y[0, -1]
    assert y + 1e3 * y**1.5 == pytest.approx(1, rel=1e-13)


def test_rounding_errors_do_not_add_up():
    result = colloc.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 100), [0, 1], colloc.gauss(4), steps=100_000)
    np.testing.assert_allclose(result.y[:, -1], [np.sin(100), np.cos(100)], rtol=0, atol=5e-15)


def test_components_of_very_different_size_are_each_solved(backend, trace):
    def fun(t, y):
        return [-y[0], -(y[1] ** 2), -1e20 * y[2] ** 2, 0 * y[3]]

    result = colloc.solve_ivp(fun, (0, 1), [1e25, 1, 1e-20, 0], colloc.gauss(6), steps=8, backend=backend, trace=trace)
    np.testing.assert_allclose(result.y[:, -1], [1e25 / np.e, 0.5, 0.5e-20, 0], rtol=1e-14)


@pytest.mark.parametrize("iteration", ["newton", "fixed_point"])
def test_cancellation_inside_the_function_is_not_mistaken_for_divergence(iteration, backend):
    result = colloc.solve_ivp(lambda t, y: 1 - np.exp(y), (0, 45), [1], steps=90, iteration=iteration, backend=backend)
    assert result.success and abs(result.y[0, -1]) < 1e-15


def test_stiffness_that_switches_off_leaves_no_stale_jacobian(backend):
    def fun(t, y):
        return -1e18 * (t <= 1) * (y - 1) + 1e-3 * (t > 1)

    result = colloc.solve_ivp(fun, (0, 2), [1], steps=20, backend=backend)
    assert result.y[0, -1] == pytest.approx(1.001, rel=1e-14)


@pytest.mark.parametrize("method", [colloc.radau(3), colloc.radau(16)], ids=["eigenvalues", "schur"])
@pytest.mark.parametrize("options", [{}, {"trace": False, "jac": "dense"}, {"trace": False, "jac_sparsity": "sparse"}])
def test_a_large_stiff_system_is_factored_once_in_blocks(method, options):
    size = 120
    laplacian = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (size, size), format="csr") * size**2
    options = {name: {"dense": laplacian.toarray(), "sparse": laplacian}.get(x, x) for name, x in options.items()}
    y0 = np.sin(2 * np.pi * np.arange(1, size + 1) / (size + 1))
    result = colloc.solve_ivp(lambda t, y: laplacian @ y, (0, 0.02), y0, method, steps=20, **options)
    np.testing.assert_allclose(result.y[:, -1], scipy.linalg.expm(0.02 * laplacian.toarray()) @ y0, atol=1e-10)
    assert result.nlu == (method.stages + 1) // 2


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_given_jacobian_is_used_when_the_function_is_called(form, unit, backend):
    matrix, calls = unit * np.array([[0, 3.0], [1, 0]]), []

    def jac(t, y, scale):
        calls.append(t)
        return form(scale * matrix)

    options = {"args": (2,), "jac": jac, "steps": 2, "trace": False, "backend": backend}
    result = colloc.solve_ivp(lambda t, y, scale: scale * matrix @ y, (0, 1), [1, 0], colloc.gauss(8), **options)
    np.testing.assert_allclose(result.y[:, -1], [np.cosh(12**0.5 * unit), np.sinh(12**0.5 * unit) / 3**0.5], rtol=1e-13)
    assert len(calls) > result.njev >= 1 and result.niter <= 4


@pytest.mark.parametrize("digits", [None, 25])
def test_dense_output_with_every_derivative_backward_and_complex(digits):
    rate = 0.5 + 1j
    result = colloc.solve_ivp(
        lambda t, y: rate * y, (0, -1), [1], colloc.gauss(10), steps=3, dense_output=True, digits=digits
    )
    times = np.linspace(-1, 0, 7)
    for nu in range(4):
        np.testing.assert_allclose(
            result.sol(times, nu)[0].astype(complex), rate**nu * np.exp(rate * times), rtol=1e-10
        )
    assert result.sol(-0.5).shape == (1,) and not result.sol(-0.5, 11).any()
    assert (pickle.loads(pickle.dumps(result)).sol(times) == result.sol(times)).all()
    with pytest.warns(colloc.SolverWarning, match="extrapolates"):
        result.sol(1)


def test_derivatives_from_either_side_of_a_mesh_point():
    sol = colloc.solve_ivp(lambda t, y: [t], (0, 2), [0], colloc.radau(1), steps=2, dense_output=True).sol
    assert (sol(1, 1, side="left")[0], sol(1, 1)[0]) == (1, 2)


def test_a_very_large_function_that_is_called_needs_a_pattern_only_for_newton():
    y0 = np.linspace(0, 1, 50_000)

    def solve(method=None, **options):
        return colloc.solve_ivp(lambda t, y: -y * y, (0, 0.1), y0, method, steps=4, trace=False, **options).y[:, -1]

    with pytest.raises(ValueError, match="jac_sparsity"):
        solve()
    heun = colloc.RungeKutta([[0, 0], [1, 0]], [0.5, 0.5])
    for y in (solve(heun), solve(iteration="fixed_point"), solve(jac=lambda t, y: scipy.sparse.diags(-2 * y))):
        np.testing.assert_allclose(y, y0 / (1 + y0 / 10), rtol=1e-4)


def test_digits_gives_mpmath_numbers_and_restores_the_precision():
    before = mpmath.mp.prec
    result = colloc.solve_ivp(lambda t, y: np.cos(t) * y, (0, "0.3"), ["0.1"], colloc.gauss(14), steps=3, digits=50)
    assert mpmath.mp.prec == before and result.backend == "compiled" and result.traced
    assert isinstance(result.y[0, -1], mpmath.mpf) and isinstance(result.t[1], mpmath.mpf)
    with mpmath.workdps(60):
        assert abs(result.t[1] - mpmath.mpf("0.1")) < 1e-50
        assert abs(result.y[0, -1] - mpmath.exp(mpmath.sin(mpmath.mpf("0.3"))) / 10) < 1e-50


def test_a_vectorized_function_gets_columns(trace):
    result = colloc.solve_ivp(
        lambda t, y: np.vstack([y[1, :], -y[0, :]]), (0, 1), [0, 1], vectorized=True, steps=20, trace=trace
    )
    assert result.traced == trace and result.y[0, -1] == pytest.approx(np.sin(1))
