"""Methods with parameters, against the books' answers and against the plain method at particular values."""

import math
from fractions import Fraction
from functools import cache

import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st
from sympy import Eq, Rational, sqrt

import colloc
from colloc.cli import main

a, b, c1, c2, theta, gamma = sympy.symbols("a b c1 c2 θ γ")
HALF = Rational(1, 2)
PROPERTIES = ["a_stable", "l_stable", "algebraically_stable", "symmetric", "symplectic"]
SDIRK = colloc.RungeKutta("((γ, 0), (1 − 2γ, γ))", "(1/2, 1/2)")


def test_collocation_at_one_point():
    method = colloc.Collocation("θ")
    assert (method.parameters, method.order) == ((theta,), 1)
    assert (list(method.exact.A), list(method.exact.b)) == ([theta], [1])
    assert method.condition(order=2) == Eq(theta, HALF) and method.condition(order=3) is sympy.false
    assert method.condition("a_stable") == (theta >= HALF) and method.condition("L-stable") == Eq(theta, 1)
    assert str(method.stability_function) == "(1 + (1 - θ) z) / (1 - θ z)"
    assert sympy.cancel(method.stability_function(sympy.oo) - (1 - 1 / theta)) == 0


def test_collocation_at_two_points():
    method, third = colloc.Collocation([c1, c2]), colloc.Collocation([c1, c2]).condition(order=3)
    assert sympy.cancel((third.lhs - third.rhs) / (c1 * c2 - (c1 + c2) / 2 + Rational(1, 3))).is_number
    low, high = HALF - sqrt(3) / 6, HALF + sqrt(3) / 6
    assert method.condition(order=4) == (Eq(c1, low) & Eq(c2, high)) | (Eq(c1, high) & Eq(c2, low))
    assert method.condition("a_stable") == (c1 + c2 >= 1)


def test_the_weights_at_a_and_1():
    assert (
        (colloc.Collocation("a, 1").exact.b - sympy.Matrix([1, 1 - 2 * a]) / (2 - 2 * a))
        .applyfunc(sympy.cancel)
        .is_zero_matrix
    )


def test_the_sdirk_of_two_stages():
    assert SDIRK.order == 2 and SDIRK.condition("a_stable") == (gamma >= Rational(1, 4))
    assert SDIRK.condition(order=3) == Eq(gamma, HALF - sqrt(3) / 6) | Eq(gamma, HALF + sqrt(3) / 6)
    assert sympy.expand(SDIRK.order_conditions(3)[0].weight) == gamma**2 - gamma + HALF


@pytest.mark.parametrize(
    ("s", "ends"), [(3, [1 / 3, 1.06858]), (5, [0.24651, 0.36180, 0.42078, 0.47327]), (6, [0.28406, 0.54091])]
)
def test_where_an_sdirk_whose_r_has_order_s_is_a_stable(s, ends):
    """Hairer and Wanner, IV.6, Table 6.3."""
    N, ones = sympy.eye(s + 1)[:s, 1:], sympy.ones(s, 1)
    # With A = γ + N, the binomial theorem turns bᵀ A^k 1 = 1 / (k + 1)! into bᵀ N^k 1 = wanted[k].
    wanted = [
        sum(math.comb(k, j) * (-gamma) ** (k - j) / math.factorial(j + 1) for j in range(k + 1)) for k in range(s)
    ]
    weights = sympy.Matrix.hstack(*(N**k * ones for k in range(s))).T.inv() * sympy.Matrix(wanted)
    condition = colloc.RungeKutta(gamma * sympy.eye(s) + N, weights).condition("a_stable")
    assert sorted(float(bound.rhs) for bound in condition.atoms(sympy.Rel)) == pytest.approx(ends, abs=1e-5)


def test_a_stability_that_ends_where_e_has_a_double_root():
    method = colloc.RungeKutta("γ; -1, γ; 2, -1, γ", "1/3, 1/3, 1/3")
    end = float(method.condition("a_stable").rhs)
    assert [method.subs(γ=end * factor).is_a_stable for factor in (1 - 1e-9, 1 + 1e-9)] == [False, True]


def test_a_surd_that_cancels_is_seen_to():
    assert colloc.compose(colloc.gauss(2), "a, 1 - a").order == 4


def test_a_solution_that_gives_no_method_is_left_out():
    """Three points are symmetric if one is 1/2 and the sum is 3/2. Here that makes them coincide."""
    assert colloc.Collocation("a, b, 2a - 1/2").condition("symmetric") is sympy.false


def test_a_pole_that_cancels_at_one_value():
    """At γ = 1 the three steps are h, -h and h."""
    jumps = colloc.compose(colloc.gauss(1), "γ, 1 - 2γ, γ")
    assert jumps.condition("a_stable") == ((gamma >= 0) & (gamma <= HALF)) | Eq(gamma, 1)
    irrational = jumps.subs(γ="a^2 / 2")
    assert irrational.condition("a_stable").subs(a, sqrt(2)) and irrational.subs(a="√2").is_a_stable


def test_a_pole_that_cancels_to_an_irrational_r():
    method = colloc.RungeKutta("√2, 0; 0, -√3", "1, 0")
    assert method.is_a_stable and method.stability_function.denominator == (1, -sqrt(2))
    assert colloc.compose(colloc.gauss(1), "√2, 1 - √2, √2 - 1").subs().stability_function(0.0) == 1
    assert colloc.compose([colloc.Collocation("√2/2"), colloc.gauss(1), colloc.gauss(1)], "1, √3, -√3").is_a_stable


def test_abscissae_that_are_not_rational_in_the_parameter():
    """The roots of P_2 - θ P_1."""
    method = colloc.Collocation("1/2 + θ/6 ± √(3 + θ^2)/6", outside=True)
    assert method.order == 3 and method.condition("algebraically_stable") == (theta >= 0)


def test_a_pair_with_parameters():
    jumps = colloc.compose(colloc.named("verlet"), "γ, 1 - 2γ, γ")
    assert jumps.condition(order=4).subs(gamma, 1 / (2 - sympy.cbrt(2))) and jumps.subs(γ="1/(2 - ∛2)").order == 4
    assert jumps.order == 2 and jumps.is_symplectic and jumps.condition("symmetric") is sympy.true
    pair = colloc.Partitioned(colloc.Collocation("a"), colloc.Collocation("b"))
    assert pair.condition("symplectic") == Eq(a + b, 1) and pair.condition(order=2) == Eq(a, HALF) & Eq(b, HALF)
    assert pair.condition("a_stable") == (a >= HALF) & (b >= HALF) and "symplectic  if a + b = 1" in str(pair)
    assert pair.subs(a=1).subs(b=0) == colloc.named("symplectic euler")


FAMILIES = {
    "two points": lambda: colloc.Collocation("a, b"),
    "two points anywhere": lambda: colloc.Collocation("a, b", outside=True),
    "three points": lambda: colloc.Collocation("a, b, c"),
    "four points": lambda: colloc.Collocation("0, a, 1 - a/2, 1"),
    "a surd": lambda: colloc.Collocation("1/2 - √3/6, a"),
    "sdirk": lambda: SDIRK.subs(γ="a"),
    "dirk": lambda: colloc.RungeKutta("a, 0; c, b", "1 - c, c"),
    "full": lambda: colloc.RungeKutta("a, 0, b; 1/2, a, 0; 0, b, 1/4", "1/4, 1/2, 1/4"),
    "a divisor": lambda: colloc.RungeKutta("a, 0; 1/(2a), 1/2", "1 - a, a"),
    "composition": lambda: colloc.compose(
        [colloc.radau(1), colloc.gauss(1), colloc.Collocation([0])], "a, b, 1 - a - b"
    ),
    "discontinuous": lambda: colloc.DiscontinuousCollocation("a, 1", "b", 0),
}
# Quarters and sixths fall on the thin sets where a careless condition is wrong.
VALUES = st.sampled_from([Fraction(k, 12) for k in (0, 12, 6, 3, 9, 4, 8, 2, 1, 11, -6, -12, 18, 24)])


@cache
def family(name):
    return FAMILIES[name]()


@pytest.mark.parametrize("name", FAMILIES)
@given(values=st.tuples(VALUES, VALUES, VALUES))
@example(values=(Fraction(1, 2), Fraction(-1), Fraction(0)))
@example(values=(Fraction(0), Fraction(1), Fraction(1, 2)))
@example(values=(Fraction(1), Fraction(-1), Fraction(1, 3)))
@example(values=(Fraction(1, 2), Fraction(2, 3), Fraction(0)))  # M of "full" is singular.
def test_with_values_put_in_it_is_the_plain_method(name, values):
    method = family(name)
    chosen = dict(zip(method.parameters, map(Rational, values)))
    try:
        plain = method.subs(chosen)
    except ValueError:
        return
    assert plain.parameters == () and plain.order >= method.order
    for property in PROPERTIES if plain.stages == method.stages else PROPERTIES[:2]:  # A weight of 0 drops a stage.
        assert bool(method.condition(property).xreplace(chosen)) == getattr(plain, f"is_{property}"), property
    for order in (plain.order, plain.order + 1):
        assert bool(method.condition(order=order).xreplace(chosen)) == (order == plain.order)
    if plain.stages == method.stages:
        assert abs(sympy.N(method.exact.A.xreplace(chosen) - plain.exact.A)).norm() < 1e-14
    assert float(method.stability_function(Rational(-1, 7)).xreplace(chosen)) == pytest.approx(
        plain.stability_function(-1 / 7)
    )


def test_long_coefficients_are_not_multiplied_out(monkeypatch):
    monkeypatch.setattr("colloc.theory.symbolic.box.MOST_EXPANDED_TERMS", 0)
    method = colloc.RungeKutta("a, 0; 1/2, b", "1/3, 2/3")
    for values in {a: 1, b: 1}, {a: 0, b: 1}, {a: -1, b: 2}, {a: HALF, b: Rational(1, 4)}:
        assert bool(method.condition("a_stable").subs(values)) == method.subs(values).is_a_stable


def test_subs_takes_any_spelling_and_any_number():
    method = colloc.Collocation(r"\theta, c_1")
    plain = colloc.Collocation("1/3, 1")
    assert method.subs(θ="1/3", c1=1) == method.subs({"theta": Fraction(1, 3)}).subs({sympy.Symbol("c1"): 1}) == plain
    assert method.subs(theta=1 / 3, c1=1).order == 3 and method.subs(c1="1 - theta").is_symmetric
    assert (
        plain.parameters == ()
        and plain.condition(order=3) is sympy.true
        and plain.condition("symmetric") is sympy.false
    )


def test_floats_beside_parameters_are_the_fractions_that_they_stand_for():
    assert colloc.RungeKutta([[0, 0], [a, 0]], [1 / 3, 2 / 3]).condition(order=2) == Eq(a, Rational(3, 4))
    with pytest.warns(colloc.PrecisionWarning, match="as exact"):
        colloc.Collocation("0.2113, a")


def test_a_verdict_that_holds_for_every_value_is_given():
    assert colloc.Collocation("a, 1 - a").is_a_stable and not colloc.RungeKutta("a", "0, 1").is_l_stable


@pytest.mark.parametrize(
    "use",
    [
        lambda m: colloc.solve_ivp(lambda t, y: y, (0, 1), [1], m),
        lambda m: colloc.solve_bvp(lambda x, y: y, lambda a, b: a, [0, 1], [[0, 0]], method=m),
        lambda m: colloc.convergence(colloc.problems.square_root, m),
        lambda m: m.step(lambda t, y: y, 0, 1, 1),
        lambda m: colloc.solve_ivp(lambda t, y: y, (0, 1), [1, 2], colloc.Partitioned(m, m)),
        lambda m: colloc.Hermite(1, 1, m),
        lambda m: colloc.TwoStep(m),
        lambda m: m.A,
        lambda m: m.is_a_stable,
        lambda m: m.stability_interval,
        lambda m: m.error_constant,
        colloc.GalerkinForm,
        colloc.plot.stability_region,
        colloc.plot.order_star,
    ],
)
def test_a_free_parameter_points_to_subs(use):
    with pytest.raises(ValueError, match="subs"):
        use(colloc.Collocation("θ"))


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: colloc.Collocation("sqr(3)/6"), "'sqr' is not a number"),
        (lambda: colloc.Collocation("f(1/2)"), "functions are"),
        (lambda: colloc.Collocation("a, a"), "distinct"),
        (lambda: colloc.Collocation("a, 2"), r"\[0, 1\]"),
        (lambda: colloc.Collocation("z"), "variable of R"),
        (lambda: colloc.Collocation("θ, theta"), "two ways"),
        (lambda: colloc.Collocation("a", tolerance=1e-3), "exactly"),
        (lambda: colloc.Collocation("a, 0, 1/5, 2/5, 3/5, 4/5, 1"), "6 abscissae"),
        (lambda: colloc.Collocation("a, b, 0, 1").condition("a_stable"), "up to 3 stages"),
        (lambda: colloc.compose(colloc.gauss(1), ["a"] * 7).condition("a_stable"), "up to 6 stages"),
        (lambda: colloc.compose(colloc.gauss(1), ["a"] * 17), "16 stages"),
        (lambda: colloc.Collocation("a^90, a^80 / 2").condition("a_stable"), "degree"),
        (lambda: colloc.Collocation("a, 1").subs(a=1), "distinct"),
        (lambda: colloc.Collocation("a, 1").subs(b=1), "its parameters are a"),
        (lambda: colloc.RungeKutta("1/a", "1").subs(a=0), "no method at"),
        (lambda: SDIRK.condition("stable"), "a_stable"),
        (lambda: SDIRK.condition(), "either"),
        (lambda: colloc.solve_ivp(lambda t, y: y, (0, "a"), [1]), "not a number"),
    ],
)
def test_refusals(use, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        use()


def test_the_command_prints_the_conditions(capsys):
    assert main(["method", "a, 1"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"order 3 if a = 1/3", "A-stable yes", "L-stable if a > 0", "symplectic no"} <= set(lines)
