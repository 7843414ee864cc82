import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from strategies import abscissae, symmetric

import colloc

RK4 = colloc.RungeKutta([[0, 0, 0, 0], ["1/2", 0, 0, 0], [0, "1/2", 0, 0], [0, 0, 1, 0]], "1/6 1/3 1/3 1/6")


def pade(p, q):
    def side(m, sign):
        return tuple(Fraction(sign**k * math.comb(m, k), math.perm(p + q, k)) for k in range(m + 1))

    return side(p, 1), side(q, -1)


@pytest.mark.parametrize("n", [2, 3, 6, 15])
def test_classical_methods_give_pade_approximants(n):
    cases = [(colloc.gauss(n), n, n), (colloc.radau(n), n - 1, n), (colloc.radau(n, "left"), n, n - 1)]
    for method, p, q in [*cases, (colloc.lobatto(n), n - 1, n - 1)]:
        R = method.stability_function
        assert (R.numerator, R.denominator) == pade(p, q)
        for same in (method, colloc.Collocation(method.c), colloc.RungeKutta(method.A, method.b)):
            assert (same.is_a_stable, same.is_l_stable) == (q >= p, q > p)


@pytest.mark.parametrize(("family", "first"), [(colloc.newton_cotes, 10), (colloc.midpoints, 7)])
def test_poles_decide_for_symmetric_nodes(family, first):
    assert [n for n in range(2, first + 1) if not family(n).is_a_stable] == [first]


def test_the_first_symmetric_sets_that_are_not_a_stable():
    assert colloc.chebyshev(7).is_a_stable and not colloc.chebyshev(9).is_a_stable
    method = colloc.Collocation([0.3, 0.4, 0.5, 0.6, 0.7])
    np.testing.assert_allclose(abs(method.stability_function(1j * np.arange(50))), 1)
    assert not method.is_a_stable


@given(symmetric(3))
def test_few_symmetric_abscissae_are_a_stable(drawn):
    assert colloc.Collocation(drawn.c).is_a_stable
    assert colloc.Collocation([float(x) for x in drawn.c]).is_a_stable


@given(abscissae())
def test_verdicts_agree_with_linear_algebra_on_the_tableau(drawn):
    method = colloc.Collocation(drawn.c)

    def R(z):
        return 1 + z * method.b @ np.linalg.solve(np.eye(method.stages) - z * method.A, np.ones(method.stages))

    for z in (-0.7, 0.3 + 2j, -9 + 4j):
        assert method.stability_function(z) == pytest.approx(R(z), rel=1e-8, abs=1e-10)
    peak = max(abs(R(1j * y)) for y in np.geomspace(1e-2, 1e3, 400))
    has_left_pole = (np.linalg.eigvals(method.A).real < -1e-9).any()
    if method.is_a_stable:
        assert peak < 1 + 1e-7 and not has_left_pole
    else:
        assert peak > 1 + 1e-12 or has_left_pole
    left = method.stability_interval[0]
    assert all(abs(R(x)) < 1 + 1e-7 for x in np.linspace(max(left, -500), 0, 100))
    if left > -500:
        assert abs(R(left * 1.0001)) > 1


def test_exact_input_is_judged_exactly():
    assert colloc.Collocation(["1/2"]).is_a_stable
    barely = colloc.Collocation([Fraction(1, 2) - Fraction(1, 10**30)])
    assert not barely.is_a_stable and barely.stability_interval == (-1e30, 0)
    assert not colloc.Collocation(["1 - 10^-30"]).is_l_stable
    assert not colloc.Collocation(["1/2 - sqrt(2)/10^40"]).is_a_stable


def test_stability_intervals():
    assert colloc.Collocation([0]).stability_interval == (-2, 0)
    assert colloc.Collocation([0.25]).stability_interval == (-4, 0)
    assert colloc.radau(2, "left").stability_interval == (-6, 0)
    assert RK4.stability_interval[0] == pytest.approx(-2.785293563405282, rel=1e-15)
    assert colloc.gauss(2).stability_interval == (-math.inf, 0)
    # R = T_2(1 + z/4) only touches -1, at z = -4.
    assert colloc.RungeKutta([[0, 0], ["1/8", 0]], [0, 1]).stability_interval == (-8, 0)


def test_a_pole_that_cancels_does_not_count():
    unused_stage = colloc.RungeKutta([[1, 0], [0, -1]], [1, 0])
    assert unused_stage.is_l_stable and unused_stage.stability_function.denominator == (1, -1)


def test_irrational_tableaux():
    gamma = 1 - sympy.sqrt(2) / 2
    sdirk = colloc.RungeKutta([[gamma, 0], [1 - gamma, gamma]], [1 - gamma, gamma])
    assert (sdirk.order, sdirk.is_l_stable) == (2, True)
    assert sdirk.stability_function.numerator == (1, sympy.sqrt(2) - 1)


def test_the_stability_function_takes_any_kind_of_number():
    R, z = colloc.radau(2).stability_function, sympy.Symbol("z")
    assert sympy.simplify(R(z) - (6 + 2 * z) / (6 - 4 * z + z**2)) == 0
    assert R(Fraction(-1)) == Fraction(4, 11)
    assert R(-np.inf) == 0 and R(-1e300) == pytest.approx(-2e-300)
    assert R(np.zeros((2, 3))).shape == (2, 3)
    with mpmath.workdps(50):
        assert abs(R(mpmath.mpf(-1)) - mpmath.mpf(4) / 11) < 1e-49
    assert colloc.gauss(40).stability_function(30j) == pytest.approx(np.exp(30j), abs=1e-14)


def test_r_at_infinity():
    values = [method.stability_function(sympy.oo) for method in (colloc.lobatto(3), colloc.gauss(3), colloc.radau(3))]
    assert values == [1, -1, 0] and colloc.named("euler").stability_function(-sympy.oo) == -sympy.oo
