"""The fast path of digits= on a given mesh: it agrees with the reference to round-off, also where doubles give up."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import abscissae, smooth_system, smooth_systems

import colloc
from colloc.kernels.newton.safeguards import RootFinder

TINY = mpmath.mpf("1e-400")
METHODS = [
    colloc.gauss(2),
    colloc.lobatto(11),
    colloc.named("rk4"),
    colloc.named("verlet"),
    colloc.named("Lobatto IIIC", 3),
    colloc.GalerkinForm(colloc.radau(3)),
    colloc.Hermite(3, 3),
    colloc.Hermite(3, 0),
    colloc.bdf(3),
    colloc.TwoStep(["3/4", 1]),
]


def on_both(fun, span, y0, method, steps, digits=30, **options):
    options |= {"steps": steps, "digits": digits, "dense_output": True}
    return [colloc.solve_ivp(fun, span, y0, method, backend=name, **options) for name in ("compiled", "reference")]


def assert_agreement(fast, plain, digits=30):
    assert fast.success and plain.success and (fast.backend, plain.backend) == ("compiled", "reference")
    inside = fast.t[-1] * 0.9
    with mpmath.workdps(digits + 10):
        sizes = abs(plain.y).max(axis=1)
        assert (abs(fast.y - plain.y).max(axis=1) <= sizes / 10 ** (digits + 2)).all()
        assert (abs(fast.sol(inside) - plain.sol(inside)) <= sizes / 10 ** (digits + 2)).all()


@settings(max_examples=6)
@given(abscissae(4), smooth_systems(2), st.sampled_from([20, 45]))
def test_both_agree_at_any_abscissae(drawn, problem, digits):
    assert_agreement(*on_both(problem.fun, (0, 0.5), problem.y0, colloc.Collocation(drawn.c), 2, digits), digits)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_both_agree_for_every_family(method):
    fun = lambda t, y: [y[1] / (2 + t), np.cos(t) - np.sin(y[0])]  # noqa: E731
    assert_agreement(*on_both(fun, (0, 0.5), [1, "1/3"], method, 3))


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_no_matrix_is_factored_in_all_the_digits(method, monkeypatch):
    monkeypatch.delattr(RootFinder, "by_newton")
    problem = smooth_system(1, 2)
    assert colloc.solve_ivp(problem.fun, (0, 1), problem.y0, method, steps=8, digits=40).success


@pytest.mark.parametrize("method", [colloc.radau(2), colloc.Hermite(2, 2)], ids=lambda method: method.name)
def test_a_function_that_is_called_takes_the_fast_path_too(method, monkeypatch):
    plain = colloc.solve_ivp(lambda t, y: t - y * y, (0, 1), [1], method, steps=2, digits=30, backend="reference")
    monkeypatch.delattr(RootFinder, "by_newton")
    fast = colloc.solve_ivp(lambda t, y: t - y * y, (0, 1), [1], method, steps=2, digits=30, trace=False)
    assert abs(fast.y - plain.y).max() < 1e-33


def test_residuals_below_the_range_of_doubles(monkeypatch):
    """The implicit midpoint rule on y' = -y² is a quadratic equation."""
    monkeypatch.delattr(RootFinder, "by_newton")
    result = colloc.solve_ivp(lambda t, y: -y * y, (0, 1), [1], colloc.gauss(1), steps=1, digits=500)
    with mpmath.workdps(520):
        assert abs(result.y[0, 1] - (2 * mpmath.sqrt(3) - 3)) < mpmath.mpf(10) ** -502


@pytest.mark.parametrize("method", [colloc.gauss(2), colloc.Hermite(2, 2)], ids=lambda method: method.name)
@pytest.mark.parametrize("y0", [[1, TINY], [TINY, TINY], [1e200, 1e-200]], ids=str)
def test_unknowns_that_doubles_cannot_hold(method, y0):
    """On y' = λy, a step multiplies y by R(hλ)."""
    result = colloc.solve_ivp(lambda t, y: [-y[0], -y[1] / 3], (0, 1), y0, method, steps=2, digits=30)
    with mpmath.workdps(40):
        for y, z in zip(result.y, (Fraction(-1, 2), Fraction(-1, 6))):
            growth = method.stability_function(z) ** 2
            assert abs(y[-1] / y[0] * growth.denominator / growth.numerator - 1) < 1e-33


@pytest.mark.parametrize("stiffness", [10**8, 10**14, 10**20])
def test_a_matrix_too_ill_conditioned_for_doubles(stiffness):
    def fun(t, y):
        return -(y[0] + y[1]) / 2 - np.array([1, -1]) * (stiffness * (y[0] - y[1]))

    result = colloc.solve_ivp(fun, (0, 1), [1, 1], colloc.radau(3), steps=2, digits=50)
    growth = colloc.radau(3).stability_function(Fraction(-1, 2)) ** 2
    with mpmath.workdps(60):
        assert abs(result.y[0, -1] * growth.denominator / growth.numerator - 1) < 1e-53 * stiffness


def test_the_slopes_of_a_stiff_problem_keep_their_digits():
    """Gauss's step is a sum of slopes, whose rounding the stiffness would magnify."""
    fun = lambda t, y: -(10**12) * (y - np.cos(t)) - np.sin(t)  # noqa: E731
    coarse, fine = (colloc.solve_ivp(fun, (0, 1), [1], colloc.gauss(2), steps=3, digits=d) for d in (30, 60))
    assert abs(coarse.y - fine.y).max() < 1e-32


def test_a_kink_that_doubles_see_from_the_wrong_side():
    fun = lambda t, y: 10**14 * np.maximum(1 - y, 0) + Fraction(1, 10**26)  # noqa: E731
    result = colloc.solve_ivp(fun, (0, 1), ["1 + 1/10**25"], colloc.radau(2), steps=2, digits=30)
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - 1 - mpmath.mpf("1.1e-25")) < 1e-33


def test_the_root_is_the_one_that_belongs_to_y():
    """From Z = 0, Newton's method finds another root of this step."""
    fast, plain = on_both(colloc.problems.square_root.fun, (0, 1), [1], colloc.lobatto(2), 1)
    assert_agreement(fast, plain)
    assert abs(fast.y[0, -1] - 2) < 1e-30


def test_a_step_that_has_no_root_fails_alike():
    with pytest.warns(colloc.SolverWarning):
        fast, plain = on_both(lambda t, y: y * y, (0, 2), [1], colloc.gauss(1), 1, 20)
    assert fast.message == plain.message and not fast.success


def test_an_explicit_step_out_of_the_domain_fails():
    with pytest.warns(colloc.SolverWarning, match="not finite"):
        colloc.solve_ivp(lambda t, y: -np.sqrt(y), (0, 3), [1], colloc.named("rk4"), steps=1, digits=20)


def test_a_breakpoint_is_seen_from_inside_each_step():
    fun = lambda t, y: np.where(3 * t > 1, -y, y)  # noqa: E731
    result = colloc.solve_ivp(fun, (0, 1), [1], colloc.lobatto(12), steps=3, breakpoints=["1/3"], digits=35)
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - mpmath.exp(-mpmath.mpf(1) / 3)) < 1e-35


def test_the_series_of_every_kind_of_operation():
    def fun(t, y):
        return [y[0] ** 1.5 / (1 + t) - abs(y[1] - 2) * np.exp(-t), np.arctan2(y[0], y[1]) + np.sqrt(t**4) - t * y[0]]

    assert_agreement(*on_both(fun, (0, 0.25), [1, 1], colloc.Hermite(4, 2), 1))
