import pickle
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from strategies import abscissae, quasi_orthogonal_roots, scattered

import colloc


@pytest.mark.parametrize(
    ("family", "sizes", "order"),
    [
        (colloc.gauss, [1, 2, 3, 7, 20], lambda n: 2 * n),
        (colloc.radau, [1, 2, 3, 7, 20], lambda n: 2 * n - 1),
        (lambda n: colloc.radau(n, "left"), [1, 2, 5], lambda n: 2 * n - 1),
        (colloc.lobatto, [2, 3, 7, 20], lambda n: 2 * n - 2),
        (colloc.chebyshev, [1, 2, 3, 4, 5, 6, 7, 9], lambda n: n + 2 - n % 2),
        (colloc.newton_cotes, range(2, 10), lambda n: n + n % 2),
        (colloc.midpoints, range(1, 9), lambda n: n + n % 2),
    ],
)
def test_families_have_their_published_orders_also_when_typed_as_floats(family, sizes, order):
    for n in sizes:
        method = family(n)
        assert (method.order, method.stage_order, method.stages) == (order(n), n, n)
        assert colloc.Collocation(method.c).order == order(n)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_every_order_from_n_to_2n_is_recognised(n):
    for drop in range(n + 1):
        assert (
            colloc.Collocation(quasi_orthogonal_roots(n, [0] * (drop - 1) + [0.125] * (drop > 0))).order == 2 * n - drop
        )


@given(abscissae())
def test_order_agrees_with_the_construction_and_with_rooted_trees(drawn):
    method = colloc.Collocation(drawn.c)
    tableau = colloc.RungeKutta(method.A, method.b, method.c)
    assert method.order == tableau.order == drawn.order
    assert method.stage_order == tableau.stage_order


@given(scattered(4))
def test_exact_coefficients_are_sympys_integrals(drawn):
    t, c = sympy.Symbol("t"), [sympy.Rational(x) for x in drawn.c]
    exact = colloc.Collocation(drawn.c).exact
    for j, node in enumerate(c):
        primitive = sympy.Poly(sympy.interpolate([(x, int(x == node)) for x in c], t), t).integrate()
        assert list(exact.A[:, j]) == [primitive(x) for x in c]
        assert exact.b[j] == primitive(1)


def test_radau_iia_has_its_textbook_tableau():
    root = sympy.sqrt(6)
    exact = colloc.radau(3).exact
    assert list(exact.c) == [(4 - root) / 10, (4 + root) / 10, 1]
    assert list(exact.A[0, :]) == [(88 - 7 * root) / 360, (296 - 169 * root) / 1800, (-2 + 3 * root) / 225]
    assert list(exact.b) == [(16 - root) / 36, (16 + root) / 36, sympy.Rational(1, 9)]


@pytest.mark.parametrize("method", [colloc.gauss(4), colloc.radau(4), colloc.lobatto(5), colloc.Collocation("1/pi, 1")])
def test_exact_coefficients_without_simple_surds_match_the_floats(method):
    roots = {root: root.evalf(40) for root in method.exact.c.atoms(sympy.CRootOf)}
    np.testing.assert_allclose(
        [float(x.xreplace(roots).evalf(25)) for x in method.exact.A[1, :]], method.A[1], rtol=1e-15
    )


def test_a_hundred_stages_are_correct_to_round_off():
    method = colloc.gauss(100)
    points, weights = np.polynomial.legendre.leggauss(100)
    np.testing.assert_allclose(method.c, (points + 1) / 2, atol=3e-16)
    np.testing.assert_allclose(method.b, weights / 2, atol=3e-15)
    # Gauss methods are symplectic: b_i a_ij + b_j a_ji = b_i b_j.
    weighted = method.b[:, None] * method.A
    np.testing.assert_allclose(weighted + weighted.T, np.outer(method.b, method.b), rtol=1e-15, atol=0)
    np.testing.assert_allclose(method.A @ np.cos(30 * method.c), np.sin(30 * method.c) / 30, atol=2e-15)
    assert method.order == 200


def test_coefficients_at_any_precision_leave_mpmath_alone():
    before = mpmath.mp.prec
    c, A, b = colloc.gauss(5).tableau(digits=120)
    assert mpmath.mp.prec == before
    with mpmath.workdps(130):
        assert abs(b @ c**9 - mpmath.mpf(1) / 10) < 1e-120
        assert abs(A @ c**4 - c**5 / 5).max() < 1e-120


def test_close_abscissae_warn_and_still_get_right_coefficients():
    c = [0.3, 0.3 + 1e-9]
    with pytest.warns(colloc.PrecisionWarning, match="lose about 9 digits"):
        method = colloc.Collocation(c)
    low, high = map(Fraction, c)
    assert method.b[1] == float((Fraction(1, 2) - low) / (high - low))
    assert method.A[0, 1] == float(-low * low / 2 / (high - low))


def test_a_method_that_floats_cannot_carry_asks_for_digits():
    with warnings.catch_warnings(action="ignore", category=colloc.PrecisionWarning):
        method = colloc.Collocation(["1/2", "1/2 + 10^-20"])
    with pytest.raises(ValueError, match="digits="):
        colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], method, steps=10)
    result = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], method, steps=10, digits=50)
    assert float(result.y[0, -1]) == pytest.approx(np.exp(-1), abs=1e-3)


@pytest.mark.parametrize(
    ("c", "order"),
    [
        (["1/2 - sqrt(3)/6", "1/2 + sqrt(3)/6"], 4),
        (["1/2 - sqrt(3)/6", "1/2 + sqrt(3)/6 + 10^-150"], 2),
        ("0.2113248654051871 0.7886751345948129", 4),
        ([Fraction(1, 3) + Fraction(1, 10**40), 1], 2),
        ([1 / 3, 1.0], 3),
        (["1/pi", "1/2", "1 - 1/pi"], 4),
        ([sympy.Rational(1, 3), sympy.Float(1)], 3),
    ],
)
def test_exact_input_is_judged_exactly_and_rounded_input_to_a_tolerance(c, order):
    assert colloc.Collocation(c).order == order


def test_abscissae_keep_their_order():
    forward, backward = colloc.Collocation("1/3 1"), colloc.Collocation("1 1/3")
    np.testing.assert_array_equal(backward.A, forward.A[::-1, ::-1])


@pytest.mark.parametrize(
    "method",
    [colloc.gauss(2), colloc.Collocation([0.1, "√2/2"]), colloc.GalerkinForm("1/3 1"), colloc.RungeKutta([[1]], [1])],
)
def test_methods_are_immutable_and_picklable(method):
    copy = pickle.loads(pickle.dumps(method))
    assert copy == method and hash(copy) == hash(method) and str(copy) == str(method)
    assert r"\begin{array}" in method._repr_latex_()
    with pytest.raises(AttributeError, match="immutable"):
        method.order = 9
    with pytest.raises(ValueError, match="read-only"):
        copy.A[0, 0] = 1


def test_equal_methods_share_their_coefficients():
    assert colloc.gauss(3) is colloc.gauss(3)
    assert colloc.Collocation([0.25, 1]).A is colloc.Collocation([0.25, 1]).A


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: colloc.Collocation([0.5, 0.5]), "distinct"),
        (lambda: colloc.Collocation(["1/2", "sqrt(2)^2/4"]), "distinct"),
        (lambda: colloc.Collocation([]), "empty"),
        (lambda: colloc.Collocation([np.nan]), "finite"),
        (lambda: colloc.Collocation([1.2]), r"\[0, 1\]"),
        (lambda: colloc.Collocation(["sqrt(-1)"]), "real"),
        (lambda: colloc.Collocation([0.5j]), "real"),
        (lambda: colloc.Collocation([sympy.I * sympy.Symbol("x")]), "real"),
        (lambda: colloc.Collocation([[0.1, 0.2]]), "real numbers"),
        (lambda: colloc.Collocation(None), "real numbers"),
        (lambda: colloc.Collocation(np.linspace(0, 1, 10**6)), "200"),
        (lambda: colloc.gauss(0), "from 1"),
        (lambda: colloc.gauss(2.5), "integer"),
        (lambda: colloc.gauss(10**9), "200"),
        (lambda: colloc.lobatto(1), "from 2"),
        (lambda: colloc.radau(2, side="up"), "'right', 'left'"),
        (lambda: colloc.chebyshev(8), "1 to 7 and 9"),
        (lambda: colloc.chebyshev(10), "1 to 7 and 9"),
    ],
)
def test_bad_methods_name_the_cause(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()
