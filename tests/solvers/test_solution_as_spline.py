import pickle

import numpy as np
import pytest
import scipy.integrate

import colloc


def test_the_solution_of_a_boundary_value_problem_serves_as_scipys_spline():
    x = np.linspace(0, 4, 9)
    arguments = lambda x, y: np.array([y[1], -y[0]]), lambda a, b: np.array([a[0], b[0] - np.sin(4)]), x, [x, x]
    result = colloc.solve_bvp(*arguments, tol=1e-10)
    sol, theirs = result.sol, scipy.integrate.solve_bvp(*arguments).sol
    assert sol.derivative()(x) == pytest.approx(np.array([np.cos(x), -np.sin(x)]), abs=1e-8)
    assert sol.antiderivative()(x) == pytest.approx(np.array([1 - np.cos(x), np.sin(x)]), abs=1e-9)
    assert sol.integrate(0, np.pi) == pytest.approx([2, 0], abs=1e-9)
    assert sol.roots(extrapolate=False)[1] == pytest.approx([np.pi / 2])
    assert np.array_equal(sol.x, result.x) and sol.c.shape == (sol.degree + 1, len(sol.x) - 1, theirs.c.shape[2])
    assert not hasattr(sol, "integral")


@pytest.mark.parametrize("n", [1, 2])
def test_shapes_and_axes_are_scipys(n):
    x = np.linspace(0, 2, 5)
    arguments = lambda x, y: np.cos(x) + 0 * y, lambda a, b: a + 0.5, x, np.zeros((n, 5))

    def shapes(sol):
        splines = sol, sol.derivative(), sol.derivative(2), sol.antiderivative()
        values = [spline(at).shape for spline in splines for at in (1.0, x, np.ones((3, 4)))]
        return values, sol.integrate(0, 1).shape, sol.roots().shape, sol.c.shape[2:], sol.axis, sol.extrapolate

    assert shapes(colloc.solve_bvp(*arguments).sol) == shapes(scipy.integrate.solve_bvp(*arguments).sol)


def test_the_spline_is_built_once_and_not_pickled():
    sol = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], dense_output=True).sol
    before = pickle.dumps(sol)
    assert sol.c is sol.c and pickle.dumps(sol) == before
    assert np.array_equal(pickle.loads(before).c, sol.c)


@pytest.mark.parametrize(("end", "rate", "digits"), [(1, 1j, None), (-1, 1, None), (1, 1j, 20)])
def test_any_solution_can_be_integrated(end, rate, digits):
    options = {"steps": 3, "dense_output": True, "digits": digits}
    sol = colloc.solve_ivp(lambda t, y: rate * y, (0, end), [1], colloc.gauss(6), **options).sol
    assert sol.integrate(0, end) == pytest.approx([(np.exp(rate * end) - 1) / rate], rel=1e-12)


@pytest.mark.parametrize("digits", [None, 20])
def test_extrapolation_can_be_asked_for_or_refused(digits):
    sol = colloc.solve_ivp(lambda t, y: [2 * t], (0, 1), [0], steps=2, dense_output=True, digits=digits).sol
    np.testing.assert_allclose(sol([-1, 1, 2], extrapolate=False).astype(float), [[np.nan, 1, np.nan]])
    assert float(sol(2, 1, True)[0]) == pytest.approx(4)
    with pytest.raises(ValueError, match="extrapolate must be"):
        sol(2, extrapolate="periodic")
