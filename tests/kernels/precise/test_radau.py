"""The fast path of digits= under error control, against closed solutions and mpmath's Taylor method."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from strategies import smooth_systems

import colloc
from colloc.kernels.newton import simplified
from colloc.kernels.precise import radau

TINY = mpmath.mpf("1e-400")


@pytest.fixture
def in_doubles_alone(monkeypatch):
    monkeypatch.delattr(simplified, "simplified_iterates")
    monkeypatch.delattr(radau.RadauIntegrator, "_newton_iterates")
    monkeypatch.delattr(radau.RadauIntegrator.__base__, "_by_full_newton")


def digits_right(value, exact):
    with mpmath.workdps(600):
        return -mpmath.log10(abs(value / exact() - 1))


def lorenz(t, y):
    return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 * y[2] / 3]


def test_lorenz_agrees_with_the_taylor_method(in_doubles_alone):
    result = colloc.solve_ivp(lorenz, (0, 0.25), [1, 1, 1], digits=30, dense_output=True)
    with mpmath.workdps(33):
        taylor = mpmath.odefun(lorenz, 0, [1, 1, 1])
        assert abs(result.y[:, -1] / taylor(0.25) - 1).max() < 1e-30
        assert abs(result.sol(0.1) / taylor(0.1) - 1).max() < 1e-30


@settings(max_examples=2)
@given(smooth_systems(2))
def test_both_backends_agree_to_the_tolerance(problem):
    fast, plain = (
        colloc.solve_ivp(problem.fun, (0, 0.01), problem.y0, digits=18, backend=name)
        for name in ("compiled", "reference")
    )
    assert abs(fast.y[:, -1] - plain.y[:, -1]).max() < 1e-18


@pytest.mark.parametrize("digits", [16, 50, 120])
def test_every_digit_is_right_and_the_steps_are_few(digits, in_doubles_alone):
    result = colloc.solve_ivp(lambda t, y: 1 + y * y, (0, "1.5"), [0], digits=digits)
    assert digits_right(result.y[0, -1], lambda: mpmath.tan(1.5)) > digits
    assert len(result.t) < 30


def test_steps_do_not_dwindle_at_a_very_high_order():
    result = colloc.solve_ivp(lambda t, y: 1 + y * y, (0, 1), [0], colloc.radau(151), digits=20, backend="compiled")
    assert len(result.t) < 10
    assert colloc.kernels.ivp.adaptive.step_ratio(1e-4, 152) > 1


def test_residuals_below_the_range_of_doubles(in_doubles_alone):
    result = colloc.solve_ivp(lambda t, y: -y * y, (0, "1e-6"), [1], colloc.radau(61), digits=350)
    assert digits_right(result.y[0, -1], lambda: 1 / (1 + mpmath.mpf("1e-6"))) > 350


@pytest.mark.parametrize("y0", [[1, TINY], [TINY, TINY]], ids=str)
def test_unknowns_below_the_range_of_doubles(y0, backend):
    result = colloc.solve_ivp(lambda t, y: [-y[0], -2 * y[1]], (0, 0.01), y0, digits=18, atol=0, backend=backend)
    assert digits_right(result.y[1, -1], lambda: TINY * mpmath.exp(-2 * mpmath.mpf(0.01))) > 18


@pytest.mark.parametrize("stiffness", [10**8, 10**14, 10**25])
def test_a_matrix_too_ill_conditioned_for_doubles(stiffness):
    def fun(t, y):
        return -(y[0] + y[1]) / 2 - np.array([1, -1]) * (stiffness * (y[0] - y[1]))

    result = colloc.solve_ivp(fun, (0, 1), [1, 1], digits=50, rtol=1e-20, atol=0, max_steps=30)
    assert digits_right(result.y[0, -1], lambda: mpmath.exp(-1)) > 20


def test_robertson_as_a_differential_and_as_an_algebraic_system(in_doubles_alone):
    ode, dae = (
        colloc.solve_ivp(problem.fun, (0, 1e5), problem.y0, mass=problem.mass, digits=25).y[:, -1]
        for problem in (colloc.problems.robertson, colloc.problems.robertson_dae)
    )
    with mpmath.workdps(30):
        assert abs(ode / dae - 1).max() < 1e-23
    in_doubles = colloc.solve_ivp(colloc.problems.robertson.fun, (0, 1e5), [1, 0, 0], rtol=1e-12, atol=1e-20)
    np.testing.assert_allclose(ode.astype(float), in_doubles.y[:, -1], rtol=1e-11)


def test_a_jacobian_that_is_too_stiff_hides_nothing():
    """At y = 0 the root has a huge slope, which keeps every correction tiny."""
    result = colloc.solve_ivp(lambda t, y: 1 - np.sqrt(y + 1e-120), (0, 1e-3), [0], digits=20, rtol=1e-18, atol=1e-30)
    with mpmath.workdps(30):
        root = mpmath.sqrt(result.y[0, -1])
        assert abs(-2 * (root + mpmath.log(1 - root)) / result.t[-1] - 1) < 1e-18


def test_a_kink_that_doubles_see_from_the_wrong_side():
    """In doubles y[1] is at the kink, where the stiff side would swallow every correction and the error estimate."""

    def fun(t, y):
        return [-y[0] * y[0], 10**9 * np.maximum(1 - y[1], 0) + Fraction(1, 10**26)]

    result = colloc.solve_ivp(fun, (0, 1), [1, "1 + 1/10**25"], digits=30, first_step=0.1, max_steps=50)
    assert digits_right(result.y[1, -1], lambda: 1 + mpmath.mpf("1.1e-25")) > 30


@pytest.mark.parametrize("stiffness", [10**10, 10**14])
@pytest.mark.parametrize(
    "pull", [lambda t, y: np.maximum(1 - y, 0), lambda t, y: np.exp(-300 * t) * (1 + np.arctan(2 * t) - y)]
)
def test_stiffness_that_ends_within_a_step_hides_no_error(pull, stiffness):
    def fun(t, y):
        return stiffness * pull(t, y) + 2 / (1 + 4 * t * t)

    result = colloc.solve_ivp(fun, (0, 0.5), [1], digits=30, first_step=0.5, t_eval=[0.125])
    assert digits_right(result.y[0, 0], lambda: 1 + mpmath.atan(0.25)) > 30


def test_a_start_at_a_singular_point():
    def bessel(t, y):
        return [y[1], -y[0] - np.where(t == 0, -y[0] / 2, y[1] / t)]

    with np.errstate(invalid="ignore"):
        result = colloc.solve_ivp(bessel, (0, 1), [1, 0], digits=30)
    assert digits_right(result.y[0, -1], lambda: mpmath.besselj(0, 1)) > 30


def test_a_system_too_large_for_the_full_matrix(monkeypatch):
    monkeypatch.setattr(radau, "MOST_ROWS", 10)
    result = colloc.solve_ivp(lambda t, y: -y * y, (0, 1), [1], digits=25)
    assert digits_right(result.y[0, -1], lambda: mpmath.mpf(0.5)) > 25


def test_another_method_by_step_doubling():
    result = colloc.solve_ivp(lambda t, y: 1 + y * y, (0, 1), [0], colloc.gauss(20), digits=30)
    assert digits_right(result.y[0, -1], lambda: mpmath.tan(1)) > 30


def test_a_long_solve_shows_its_progress_unasked(monkeypatch, capsys):
    monkeypatch.setattr(colloc.solvers.progress, "LONG_SECONDS", 1e-3)
    for options, is_shown in [({"digits": 50}, True), ({"digits": 50, "progress": False}, False), ({}, False)]:
        colloc.solve_ivp(lorenz, (0, 0.5), [1, 1, 1], **options)
        assert ("t = " in capsys.readouterr().err) == is_shown
