"""Each safeguard of `solve_ivp`, on a problem whose answer is known and goes wrong without it."""

import numpy as np
import pytest
from scipy.optimize import brentq

import colloc

EPSILON = np.finfo(float).eps


@pytest.mark.parametrize(("y0", "h"), [(0.3, 3), (0.4, 6), (0.45, 20), (0.01, 3), (1e-4, 3)])
@pytest.mark.parametrize("c", [1, 0.5], ids=["backward Euler", "midpoint"])
def test_a_spurious_root_of_the_stage_equation_is_refused(c, y0, h, backend):
    """For y' = y (1 - y), one stage solves the quadratic Y = y0 + h Y (1 - Y), in a step of length h / c.

    The positive root tends to y0 as h → 0. The negative one comes in from -∞, and means nothing. But the linearly
    implicit Euler guess lies on its side of the parabola's vertex, so it is the one that Newton's method finds first.
    """
    spurious, stage = np.sort(np.roots([h, 1 - h, -y0]))
    guess = y0 + h * y0 * (1 - y0) / (1 - h * (1 - 2 * y0))
    assert guess < spurious < 0 < stage

    method = colloc.Collocation([c])
    result = colloc.solve_ivp(lambda t, y: y * (1 - y), (0, h / c), [y0], method, steps=1, backend=backend)
    assert result.y[0, -1] == pytest.approx(y0 + (stage - y0) / c, rel=1e-13)


@pytest.mark.parametrize(("first_rate", "bend"), [(5, 0.1), (1, 0)], ids=["nearly linear", "linear, with no guess"])
def test_the_only_root_is_taken_even_beyond_a_pole_of_the_method(first_rate, bend, backend):
    """Y = 1 + 5Y + bend sin Y has one root, near R(5) = -1/4. Its path from h = 0 goes through ∞."""

    def fun(t, y):
        return (first_rate * (1 - t) + 5 * t) * y + bend * np.sin(y)

    result = colloc.solve_ivp(fun, (0, 1), [1], colloc.radau(1), steps=1, backend=backend)
    assert result.y[0, -1] == pytest.approx(brentq(lambda Y: 1 + 4 * Y + bend * np.sin(Y), -1, 0), rel=1e-10)


@pytest.mark.parametrize(
    ("constraint", "start", "end"),
    [
        (lambda z, on: z**3 - z - 13.125 * on, -1, 2.5),
        (lambda z, on: np.arctan(z - 5 * on), 0, 5),
    ],
    ids=["over a fold, by full steps", "from a flat part, by damped steps"],
)
def test_an_algebraic_unknown_follows_a_jump(constraint, start, end, backend):
    def fun(t, y):
        return [y[1] - y[0], constraint(y[1], t > 1)]

    result = colloc.solve_ivp(fun, (0, 2), [start, start], mass=[1, 0], breakpoints=[1], backend=backend)
    assert result.y[:, -1] == pytest.approx([end + (start - end) / np.e, end], rel=1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [(colloc.radau(3), {"steps": 50}), (colloc.radau(3), {"max_step": 1}), (colloc.gauss(2), {"max_step": 1})],
    ids=["fixed steps", "Radau's estimate", "step doubling"],
)
def test_increments_too_small_to_change_y_still_add_up(method, options, backend):
    """Every method is exact for y = 1 + εt/4. But 1 + ε/4 rounds to 1, so a plain sum of such steps never moves."""
    result = colloc.solve_ivp(lambda t, y: [EPSILON / 4], (0, 50), [1], method, backend=backend, **options)
    assert result.t[-1] == 50
    np.testing.assert_allclose(result.y[0] - 1, result.t * EPSILON / 4, rtol=0, atol=EPSILON)


@pytest.mark.parametrize("estimate", [0.5, 0.99, 1.01, 1.9])
def test_a_step_is_accepted_only_if_its_estimate_is_within_the_tolerance(estimate, backend):
    """For y' = 4t³, u' interpolates the slope at the three abscissae, so the defect is 4 (t - c₁h)(t - c₂h)(t - c₃h).

    Hairer and Wanner's estimate is γh times the defect at t = 0, where γ is the real eigenvalue of A. That is
    0.4 γ h⁴, since c₁c₂c₃ = 1/10. The tolerance is set so that a first step of h = 1 has ``estimate`` times as much.
    """
    gamma = 1 / (3 + 3 ** (2 / 3) - 3 ** (1 / 3))
    options = {"atol": 0.4 * gamma / estimate, "rtol": 1e-10, "first_step": 1, "backend": backend}
    result = colloc.solve_ivp(lambda t, y: [4 * t**3], (0, 1), [0], colloc.radau(3), **options)
    assert result.success
    if estimate < 1:
        assert result.t[1] == 1 and result.nrejected == 0
    else:
        assert result.t[1] < 1 and result.nrejected > 0


@pytest.mark.parametrize("method", [colloc.radau(3), colloc.radau(5)], ids=["3 stages", "5 stages"])
def test_the_tolerance_holds_between_the_mesh_points_of_a_stiff_problem(method, backend):
    """Prothero and Robinson's y' = λ (y - sin t) + cos t has the solution sin t.

    As λ → -∞ the stages lie on it however long the step is, and Hairer and Wanner's estimate tends to 0. Between
    the stages the polynomial merely interpolates, and only an estimate from inside the step sees that error.
    """

    def fun(t, y):
        return -1e9 * (y - np.sin(t)) + np.cos(t)

    options = {"atol": 1e-4, "rtol": 1e-10, "first_step": 6, "dense_output": True, "backend": backend}
    result = colloc.solve_ivp(fun, (0, 6), [0], method, **options)
    t = np.linspace(0, 6, 1000)
    np.testing.assert_allclose(result.sol(t)[0], np.sin(t), rtol=0, atol=1e-4)


def test_small_corrections_from_too_stiff_a_jacobian_are_not_taken_for_convergence(backend):
    """A stiff spring holds y at 1 until t = 0.9, and then y rises with slope 1, so y(1) = 1.1.

    In a step across the release, the spring's Jacobian divides every Newton correction, and the error estimate too,
    by 10¹². All looks converged at y = 1. The only sign is that f does not respond as that Jacobian says it should.
    """

    def fun(t, y):
        return np.where(t < 0.9, -1e12 * (y - 1), 1)

    options = {"rtol": 1e-4, "first_step": 1, "trace": False, "backend": backend}
    result = colloc.solve_ivp(fun, (0, 1), [1], colloc.radau(3), **options)
    assert result.y[0, -1] == pytest.approx(1.1, abs=2e-3)


def one_stiff_step(jacobian_error, backend):
    """Try h = 1 on y' = λ (y - 1 - t) + 1. Collocation is exact for its solution 1 + t: only Newton can fail."""
    stiffness = -1e12
    options = {"rtol": 1e-3, "first_step": 1, "jac": [[stiffness * (1 + jacobian_error)]], "trace": False}
    return colloc.solve_ivp(
        lambda t, y: stiffness * (y - 1 - t) + 1, (0, 1), [1], colloc.radau(3), max_steps=3, backend=backend, **options
    )


def test_a_stiff_jacobian_that_is_right_raises_no_suspicion(backend):
    """Newton's method solves linear equations with one correction, and a second shows that it has."""
    result = one_stiff_step(0, backend)
    assert result.y[0, -1] == pytest.approx(2, rel=1e-12)
    assert result.nrejected == 0 and result.niter <= 2


def test_a_stiff_jacobian_that_is_nearly_right_costs_no_step(backend):
    """With (1 + δ) λ for a stiff λ, each iteration leaves δ / (1 + δ) of the error: for δ = 0.02, four leave 10⁻⁷."""
    result = one_stiff_step(0.02, backend)
    assert result.y[0, -1] == pytest.approx(2, rel=1e-4)
    assert result.nrejected == 0


def test_digits_reach_below_the_smallest_double():
    """Newton's corrections are found in doubles, in which these would all be 0."""
    result = colloc.solve_ivp(lambda t, y: -y, (0, 1), ["1e-400"], atol=0, digits=20)
    assert float(result.y[0, -1] / result.y[0, 0]) == pytest.approx(np.exp(-1), rel=1e-14)


def test_substitution_that_diverges_out_of_the_domain_is_said_to_diverge(backend):
    """y = 1 is an equilibrium with hλ = -3, so the iterates swing ever wider until √y is undefined."""
    with pytest.warns(colloc.SolverWarning, match="does not converge"):
        colloc.solve_ivp(
            lambda t, y: 6 * (1 - np.sqrt(y)), (0, 1), [1.0001], colloc.radau(1), steps=1,
            iteration="fixed_point", backend=backend,
        )  # fmt: skip
