import pickle
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from multistep_strategies import abscissae, any_methods, built, zero_stable_methods

import colloc
from colloc import MultistepCollocation, TwoStep, almost_two_step, bdf
from colloc.methods.named import read_method


def rows(method):
    x = method.exact
    return [" ".join(map(str, row)) for row in sympy.Matrix.hstack(x.u, x.A, x.B).tolist()]


def relaxation(c, u_1, theta):
    """Both weights are linear in q."""
    units = [almost_two_step(c, q).exact for q in ([1, 0], [0, 1])]
    matrix = sympy.Matrix([[x.u[0] for x in units], [x.theta for x in units]])
    return c, list(matrix.solve(sympy.Matrix([sympy.Rational(u_1), sympy.Rational(theta)])))


def test_known_coefficients():
    assert rows(TwoStep([1])) == ["1/5 4/5 2/5"]
    assert rows(TwoStep("1/2 1")) == ["-11/232 -39/464 9/29 111/464 -3/232", "1/29 4/87 4/29 20/29 14/87"]
    assert rows(bdf(3)) == ["-9/11 2/11 6/11"]
    assert TwoStep(colloc.radau(2)).exact.theta == sympy.Rational(11, 19)
    assert TwoStep(colloc.radau(2, "left")).exact.theta == sympy.Rational(19, 11)
    assert MultistepCollocation(1, colloc.gauss(2)).exact.B == colloc.gauss(2).exact.A


@given(abscissae(4))
def test_both_constructions_agree(c):
    assert built(TwoStep, c).exact == TwoStep(c, construction="linear_systems").exact


@pytest.mark.parametrize("c", ["sqrt(2)/2, 1", [0.3, 0.55, 0.9], "pi/4"])
def test_both_constructions_agree_on_other_numbers(c):
    closed, solved = TwoStep(c), TwoStep(c, "linear_systems")
    with mpmath.workdps(60):
        assert abs(closed.tableau(50).A - solved.tableau(50).A).max() < 1e-50
    for method in (closed, solved):
        np.testing.assert_allclose(np.array(method.exact.B, dtype=float), closed.B, rtol=1e-14)


def test_the_basis_meets_its_conditions():
    t, c = sympy.Symbol("t"), [sympy.Rational(1, 2), 1]
    phi, chi, psi = TwoStep(c).basis
    knots = [c[0] - 1, c[1] - 1, *c]
    table = [[f.subs(t, -1), f.subs(t, 0), *(f.diff(t).subs(t, x) for x in knots)] for f in (*phi, *chi, *psi)]
    assert sympy.Matrix(table) == sympy.eye(6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (partial(TwoStep, [0.5, 0.5]), "distinct"),
        (partial(TwoStep, [0, 1]), "differ by 1"),
        (partial(TwoStep, [0.3, 1.3]), "differ by 1"),
        (partial(almost_two_step, "1/4 5/4", [1]), "differ by 1"),
        (partial(TwoStep, "1/sqrt(6)"), "integrates to 0"),
        (partial(TwoStep, [6**-0.5]), "integrates to 0"),
        (partial(TwoStep, "(sqrt(5) - 1)/5, 1"), "integrates to 0"),
        (partial(TwoStep, [-0.5]), "interval"),
        (partial(TwoStep, []), "empty"),
        (partial(TwoStep, [1], "linear"), "construction"),
        (partial(almost_two_step, [1], [1, 2]), "degree below 1"),
        (partial(bdf, 0), "from 1 to"),
        (partial(read_method, "almost-two-step 3/4"), "followed by q"),
        (partial(read_method, "multistep 1/2 1"), "whole number"),
        (partial(bdf(1).stability_matrix, 1.0), "pole"),
        (partial(bdf(1).stability_matrix, Fraction(1)), "pole"),
        (partial(colloc.superconvergent_methods, TwoStep, 1, up_to=0), "up_to"),
    ],
)
def test_bad_input_names_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_close_abscissae_warn_and_are_right():
    with pytest.warns(colloc.PrecisionWarning, match="digits"):
        method = TwoStep([0.75, 0.75 + 1e-9])
    np.testing.assert_allclose(method.B, np.array(method.exact.B, dtype=float), rtol=1e-15)
    assert method.order == 5


@pytest.mark.parametrize(
    ("c", "order"),
    [
        ([1], 3),
        ([0.6458987530], 4),
        ([1.4892995269], 4),
        ([0.64589875], 3),
        ([Fraction("0.6458987530")], 3),
        ([0.3769373571, 0.8629340882], 6),
        ([0.5878387397, 1], 6),
        (["1/2"], 2),
        (colloc.gauss(2), 4),
        (colloc.gauss(2).c, 4),
    ],
    ids=lambda x: str(x)[:30],
)
def test_order(c, order):
    assert TwoStep(c).order == order


@given(abscissae(3))
def test_an_order_is_gained_exactly_where_the_first_determinant_vanishes(c):
    method = built(MultistepCollocation, 3, c)
    assert method.order == len(c) + 2 + (method.determinant(0) == 0)


def test_determinants():
    t, c = sympy.symbols("t c")
    moments = [[sympy.integrate((t - c) * (t - c + 1) * t**i, (t, a, a + 1)) for i in (1, 2)] for a in (-1, 0)]
    assert TwoStep("3/4").determinant(1) == sympy.Matrix(moments).det().subs(c, sympy.Rational(3, 4))
    assert TwoStep([0.6458987]).determinant(0) * TwoStep([0.6458988]).determinant(0) < 0
    assert MultistepCollocation(2, "(sqrt(17) - 1)/8, 1").determinant(0) == 0


def test_zero_stability():
    one_stage = ["0", "0.49", "1/2", 0.5, "1/2 + 1/10^30", 0.51, "3"]
    assert [TwoStep([c]).is_zero_stable for c in one_stage] == [False] * 4 + [True] * 3
    assert [bdf(k).is_zero_stable for k in range(1, 9)] == [True] * 6 + [False] * 2
    assert not TwoStep(colloc.gauss(3).c).is_zero_stable
    assert MultistepCollocation(2, [0]).is_zero_stable  # The leapfrog rule has the simple roots 1 and -1.


def test_intervals():
    assert [TwoStep(c).stability_interval for c in ([1], [1.0], "1/2 1", [0.5, 1])] == [(-4, 0)] * 2 + [(-6, 0)] * 2
    assert almost_two_step([0], [0]).stability_interval == (-1, 0)  # The Adams-Bashforth method of order 2.
    assert MultistepCollocation(2, [0.0]).stability_interval == TwoStep([0]).stability_interval == (0, 0)
    assert bdf(6).stability_interval == (-np.inf, 0)
    assert [bdf(k).is_a_stable for k in range(1, 5)] == [True, True, False, False]


@pytest.mark.parametrize("number", [sympy.sympify, lambda x: float(sympy.sympify(x))], ids=["exact", "float"])
def test_the_stable_members(number):
    relaxations = [(["3/4"], [2]), relaxation(["3/4", 1], "1/8", "3/20"), relaxation(["3/2", 1], "111/2336", "13/219")]
    methods = [almost_two_step(map(number, c), map(number, q)) for c, q in relaxations]
    methods += [MultistepCollocation(2, map(number, c)) for c in (["1/2", 1], ["(sqrt(17) - 1)/8", 1])]
    assert all(method.is_a_stable for method in methods)
    assert [(m.order, m.is_l_stable) for m in methods] == [(2, False), (4, False), (4, True), (3, True), (4, True)]


@given(abscissae(3).filter(lambda c: max(c) <= 1))
def test_one_step_gives_the_verdicts_of_one_step_collocation(c):
    ours, theirs = MultistepCollocation(1, c), colloc.Collocation(c)
    for name in ("order", "is_a_stable", "is_l_stable", "stability_interval"):
        assert getattr(ours, name) == getattr(theirs, name)


@given(zero_stable_methods())
def test_the_verdicts_agree_with_sampled_eigenvalues(method):
    def radius(z):
        return abs(np.linalg.eigvals(method.stability_matrix(z))).max(axis=-1)

    left, sizes = method.stability_interval[0], np.geomspace(1e-3, 1e4, 300)
    assert radius(-sizes[sizes < -left]).max(initial=0) < 1 + 1e-6
    assert left == -np.inf or radius(left - 1e-4) > 1
    half_plane = np.outer(np.exp(1j * np.linspace(np.pi / 2, np.pi, 5)), sizes)
    assert method.is_a_stable == (radius(half_plane).max() < 1 + 1e-11)
    np.testing.assert_allclose(method.spectral_radius(half_plane[1]), radius(half_plane[1]), rtol=1e-5, atol=1e-5)


@given(any_methods())
def test_a_growth_factor_has_size_one_on_the_boundary_locus(method):
    locus = method.boundary_locus(12)
    factors = np.linalg.eigvals(method.stability_matrix(locus[abs(locus) < 1e3] + 1e-13j))
    assert (abs(abs(factors) - 1).min(axis=-1) < 1e-4).all()


def test_the_locus_of_backward_euler_is_a_circle_and_that_of_the_midpoint_rule_reaches_infinity():
    np.testing.assert_allclose(bdf(1).boundary_locus(9), [1 - np.exp(-1j * np.linspace(0, 2 * np.pi, 9))], atol=1e-15)
    np.testing.assert_allclose(MultistepCollocation(1, "1/2").boundary_locus(5), [[0, 2j, np.nan, -2j, 0]], atol=1e-14)


def test_the_stability_matrix_in_each_arithmetic():
    method = TwoStep([1])
    exact = method.stability_matrix(Fraction(-4))
    assert exact.charpoly().eval(-1) == 0
    assert method.stability_matrix(sympy.Symbol("z")).subs("z", -4) == exact
    for z in (-4, mpmath.mpf(-4)):
        np.testing.assert_allclose(method.stability_matrix(z).astype(float), np.array(exact, dtype=float))
    assert method.spectral_radius([-4, np.inf]) == pytest.approx([1, 2])


def test_the_search_finds_the_known_abscissae():
    def found(*arguments, **options):
        return [method.c.round(10).tolist() for method in colloc.superconvergent_methods(*arguments, **options)]

    assert found(TwoStep, 1, fixed=[1], up_to=1) == [[0.5878387397, 1]]
    assert found(TwoStep, 2, up_to=1) == [[0.3769373571, 0.8629340882]]
    (method,) = colloc.superconvergent_methods(partial(MultistepCollocation, 2), 1, fixed=[1], digits=40)
    with mpmath.workdps(50):
        assert abs(method.tableau(40).c[0] - (mpmath.sqrt(17) - 1) / 8) < 1e-40


def test_methods_are_values_with_names():
    typed = ["bdf 3", "two-step 1/2 1", "Multistep 2 1/2, 1", "almost-two-step 3/4 q 2"]
    methods = [MultistepCollocation(3, [1]), TwoStep("1/2 1"), MultistepCollocation(2, "1/2 1")]
    methods.append(almost_two_step("3/4", [2, 0]))
    assert [read_method(text) for text in typed] == methods == pickle.loads(pickle.dumps(methods))
    assert r"{c|c|cc|cc}" in methods[1]._repr_latex_()
    assert not methods[1].A.flags.writeable
