"""The books' methods, and those made from others: their defining conditions, their orders, and their solves."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import abscissae, smooth_system

import colloc
from colloc.methods.named import read_method
from colloc.methods.one_step.textbook import ALIASES, FAMILIES, METHODS

JUMP = 1 / (2 - sympy.cbrt(2))
TRIPLE_JUMP = [JUMP, 1 - 2 * JUMP, JUMP]
REGISTRY = [(name, None) for name in METHODS] + [(name, 3) for name in FAMILIES]
SYSTEM = smooth_system(7, 2)


def measured_order(method):
    steps = [40, 80, 160] if method.order < 6 else [8, 16, 32]
    return colloc.convergence(SYSTEM, method, steps=steps, digits=20 if method.stages == 7 else None).order


@pytest.mark.parametrize(("name", "stages"), REGISTRY)
def test_every_entry_has_the_order_that_is_computed(name, stages):
    method = colloc.named(name, stages)
    assert measured_order(method) == pytest.approx(method.order, abs=0.25)
    assert method.adjoint().adjoint() == method and method.adjoint().order == method.order


def test_published_orders_and_stability():
    orders = {"euler": 1, "heun": 2, "ralston": 2, "heun3": 3, "kutta3": 3, "rk4": 4, "3/8": 4, "dopri5": 5}
    orders |= {"sdirk2": 2, "sdirk3": 3, "sdirk3 L-stable": 3, "sdirk4": 4, "TR-BDF2": 2, "verlet": 2}
    assert {name: colloc.named(name).order for name in orders} == orders
    assert [name for name in orders if colloc.named(name).is_l_stable] == ["sdirk2", "sdirk3 L-stable", "TR-BDF2"]


@pytest.mark.parametrize("s", [2, 3, 6])
@pytest.mark.parametrize(
    ("name", "short_of", "degrees"),
    [  # Hairer and Wanner, IV.5, Table 5.13: B(2s - ·), C(s - ·), D(s - ·), and the Padé approximant (s - ·, s - ·)
        ("Radau I", (1, 0, 1), (0, 1)),
        ("Radau IA", (1, 1, 0), (1, 0)),
        ("Radau II", (1, 1, 0), (0, 1)),
        ("Radau IIA", (1, 0, 1), (1, 0)),
        ("Lobatto III", (2, 1, 1), (0, 2)),
        ("Lobatto IIIA", (2, 0, 2), (1, 1)),
        ("Lobatto IIIB", (2, 2, 0), (1, 1)),
        ("Lobatto IIIC", (2, 1, 1), (2, 0)),
    ],
)
def test_the_families(name, short_of, degrees, s):
    method, (k, j) = colloc.named(name, s), (s - drop for drop in degrees)
    assert method.simplifying_assumptions == (2 * s - short_of[0], s - short_of[1], s - short_of[2])
    assert method.order == 2 * s - short_of[0]
    assert method.is_algebraically_stable == (name in ("Radau IA", "Radau IIA", "Lobatto IIIC"))
    pade = [Fraction(math.comb(k, i), math.perm(k + j, i)) for i in range(k + 1)]
    assert list(method.stability_function.numerator) == pade and len(method.stability_function.denominator) == j + 1


@pytest.mark.parametrize("s", [2, 3, 4])
def test_they_are_discontinuous_collocation(s):
    weight, lobatto = Fraction(1, s * (s - 1)), list(colloc.lobatto(s).exact.c)
    for name, inner, weights in [
        ("Lobatto IIIB", lobatto[1:-1], (weight, weight)),
        ("Lobatto IIIC", lobatto[1:], (weight, 0)),
        ("Radau IA", list(colloc.radau(s, "left").exact.c)[1:], (Fraction(1, s * s), 0)),
        ("Lobatto IIIA", lobatto, (0, 0)),
    ]:
        method = colloc.DiscontinuousCollocation(inner, *weights)
        assert method.is_equivalent(colloc.named(name, s))
        assert method.adjoint().is_equivalent(colloc.named(name, s).adjoint())


def test_discontinuous_collocation_with_the_three_eighths_rule():
    method = colloc.DiscontinuousCollocation("1/3, 2/3", "1/8", "1/8")
    assert method.order == 4 == round(measured_order(method)) and method.is_symmetric and not method.is_collocation


@given(abscissae(4))
def test_the_adjoint_of_collocation(drawn):
    method = colloc.Collocation(drawn.c)
    tableau = (
        colloc.RungeKutta(*method.exact[1:], method.exact.c)
        if method.stages < 3
        else colloc.RungeKutta(method.A, method.b)
    )
    assert np.allclose(method.adjoint().c, 1 - method.c[::-1]) and method.adjoint().adjoint() == method
    assert np.allclose(tableau.adjoint().A, method.adjoint().A, atol=1e-12) and tableau.adjoint().adjoint() == tableau


@pytest.mark.parametrize("name", ["rk4", "Radau IA 3", "symplectic euler", "sdirk3"])
def test_a_step_of_the_adjoint_undoes_a_step(name):
    method = colloc.named(name)
    there = method.step(SYSTEM.fun, 0, [1, 2], 0.3).y
    assert method.adjoint().step(SYSTEM.fun, 0.3, there, -0.3).y == pytest.approx([1, 2], abs=1e-14)


def test_which_are_collocation_methods():
    names = ["euler", "implicit euler", "implicit midpoint", "trapezoidal", "heun"]
    as_tableaux = [colloc.RungeKutta(m.A, m.b) for m in map(colloc.named, names)]
    assert [method.is_collocation for method in as_tableaux] == [True, True, True, True, False]
    assert not colloc.RungeKutta("1/2 0; 0 1/2", "1/2 1/2").is_collocation
    assert not colloc.RungeKutta("1/4 1/4; 1/4 1/4", "1/2 1/2").is_collocation
    assert not colloc.RungeKutta("0 0; 0 0", "1/2 1/2", tolerance=0.01).is_collocation


def test_equivalence():
    radau = colloc.radau(3)
    order = [2, 0, 1]
    assert radau.is_equivalent(colloc.RungeKutta(radau.A[order][:, order], radau.b[order], name="mine"))
    assert colloc.Collocation("1, a").is_equivalent(colloc.Collocation("a, 1"))
    assert not any(map(radau.is_equivalent, [colloc.named("Radau II", 3), colloc.gauss(2), colloc.bdf(2)]))
    assert not colloc.radau(2).is_equivalent(colloc.Collocation("1/3 + 10^-40, 1"))


def test_the_triple_jump():
    method = colloc.compose([colloc.named("midpoint")] * 3, TRIPLE_JUMP)
    assert method.order == 4 == round(measured_order(method)) and method.is_symmetric and method.is_symplectic
    pair = colloc.compose(colloc.named("verlet"), TRIPLE_JUMP)
    assert pair.order == 4 == round(measured_order(pair)) and pair.is_symmetric and pair.is_symplectic


def test_a_composition_is_its_steps_in_a_row():
    parts, weights, y = (
        [colloc.named("rk4"), colloc.gauss(2), colloc.named("symplectic euler")],
        [0.5, -0.25, 0.75],
        [1, 2],
    )
    for part, start, weight in zip(parts, np.cumsum([0, *weights]), weights):
        y = part.step(SYSTEM.fun, start / 5, y, weight / 5).y
    assert colloc.compose(parts, weights).step(SYSTEM.fun, 0, [1, 2], 1 / 5).y == pytest.approx(y, abs=1e-14)


@pytest.mark.parametrize("s", [2, 3, 4, 7])
def test_the_lobatto_pair(s):
    pair = colloc.Partitioned(colloc.lobatto(s), colloc.named("Lobatto IIIB", s))
    assert (pair.order, pair.is_symplectic, pair.is_symmetric) == (2 * s - 2, True, True)
    assert pair.is_equivalent(colloc.named("Störmer-Verlet")) == (s == 2)
    assert not colloc.Partitioned(colloc.lobatto(s), colloc.named("Lobatto IIIC", s)).is_symplectic


def test_the_two_symplectic_euler_methods():
    explicit, implicit = colloc.named("euler"), colloc.named("implicit euler")
    one, other = colloc.Partitioned(implicit, explicit), colloc.Partitioned(explicit, implicit)
    assert one.adjoint() == other and other.adjoint() == one and not one.is_equivalent(other)
    assert colloc.compose([other, one], "1/2 1/2").is_equivalent(colloc.named("Störmer-Verlet"))
    assert one.is_symplectic and other.is_symplectic and not one.is_symmetric


def test_stormer_verlet_is_the_leapfrog_scheme(backend, trace):
    q, p, h = 1.0, 0.0, 0.1
    for _ in range(10):
        p -= h / 2 * math.sin(q)
        q += h * p
        p -= h / 2 * math.sin(q)
    options = {"steps": 10, "backend": backend, "trace": trace}
    result = colloc.solve_ivp(colloc.problems.pendulum.fun, (0, 1), [1, 0], colloc.named("verlet"), **options)
    assert result.backend == backend and result.y[:, -1] == pytest.approx([q, p], abs=1e-14)


TWO_STAGES = ["gauss 2", "radau 2", "radau IA 2", "lobatto 2", "lobatto IIIB 2", "lobatto IIIC 2", "heun", "sdirk3"]
THREE_STAGES = ["gauss 3", "radau 3", "radau II 3", "lobatto 3", "lobatto IIIB 3", "lobatto IIIC 3", "kutta3"]


@settings(max_examples=30)
@given(st.sampled_from([TWO_STAGES, THREE_STAGES]).flatmap(lambda names: st.tuples(*[st.sampled_from(names)] * 2)))
def test_any_pair_has_the_order_of_its_bicoloured_trees(names):
    pair = colloc.Partitioned(*map(colloc.named, names))
    assert measured_order(pair) == pytest.approx(pair.order, abs=0.25)


@pytest.mark.parametrize("iteration", ["newton", "fixed_point"])
@pytest.mark.parametrize(("split", "y0"), [(0, [1, 2, 3]), (1, [1, 2j, 3]), (2, [1, 2, 3]), (3, [1, 2, 3])])
def test_the_backends_agree_on_a_pair(split, y0, iteration):
    fun, pair = smooth_system(3, 3).fun, colloc.Partitioned(colloc.radau(2), colloc.named("Radau IA", 2), split)
    options = {"steps": 8, "iteration": iteration, "t_eval": [0.3, 1]}
    compiled, reference = (
        colloc.solve_ivp(fun, (0, 1), y0, pair, backend=b, **options) for b in ("compiled", "reference")
    )
    y = y0
    for k in range(8):
        y = pair.step(fun, k / 8, y, 1 / 8).y
    assert compiled.y == pytest.approx(reference.y, abs=1e-12) and compiled.y[:, -1] == pytest.approx(y, abs=1e-12)


def test_a_pair_on_a_stiff_problem_under_error_control_and_with_digits(backend):
    pair = colloc.Partitioned(colloc.radau(2), colloc.radau(2), split=1)
    problem, options = colloc.problems.robertson, {"steps": np.geomspace(1e-5, 10, 20) - 1e-5, "backend": backend}
    ours, theirs = (colloc.solve_ivp(problem.fun, (0, 10 - 1e-5), problem.y0, m, **options) for m in (pair, pair.first))
    assert ours.success and ours.y == pytest.approx(theirs.y, rel=1e-9)
    pair = colloc.named("Lobatto IIIA-IIIB", 3)
    controlled = colloc.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 1), [0, 1], pair, rtol=1e-6, backend=backend)
    precise = colloc.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 1), [0, 1], pair, steps=4, digits=25)
    in_doubles = colloc.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 1), [0, 1], pair, steps=4, backend=backend)
    assert controlled.y[0, -1] == pytest.approx(math.sin(1), rel=1e-6)
    assert precise.y.astype(float) == pytest.approx(in_doubles.y, abs=1e-15)


def test_a_pair_in_a_stability_figure():
    pair = colloc.named("symplectic euler")
    assert (
        colloc.growth_factor(pair, [-3, 0.5]) == pytest.approx([2, 2])
        and colloc.plot.stability_region(pair).collections
    )


@pytest.mark.parametrize(("theta", "is_stable"), [(-0.5, False), (0, True), (0.5, True), (2, True)])
def test_collocation_at_the_roots_of_a_combination_of_legendre_polynomials(theta, is_stable):
    c = (np.polynomial.legendre.legroots([0, 0, -theta, 1]) + 1) / 2
    method = colloc.Collocation(c, outside=True)
    assert method.is_algebraically_stable == is_stable and (c.max() > 1) == (theta > 1)
    assert colloc.convergence(SYSTEM, method, steps=[8, 16, 32]).order == pytest.approx(method.order, abs=0.3)


def test_the_matrix_m_and_the_w_transformation():
    assert colloc.lobatto(3).algebraic_stability_matrix[0, 0] == sympy.Rational(-1, 36)
    assert colloc.gauss(6).algebraic_stability_matrix.is_zero_matrix
    X = sympy.zeros(5)
    X[0, 0] = sympy.Rational(1, 2)
    for k in range(1, 5):
        X[k, k - 1], X[k - 1, k] = (sign / (2 * sympy.sqrt(4 * k * k - 1)) for sign in (1, -1))
    assert colloc.gauss(5).w_transformation[1] == X
    W, X = colloc.named("Radau IA", 3).w_transformation
    assert (W * X - colloc.named("Radau IA", 3).exact.A * W).expand().is_zero_matrix


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("radau IIA 3", colloc.radau(3)),
        ("lobattoIIIA 3", colloc.lobatto(3)),
        ("gauss-legendre 2", colloc.gauss(2)),
        ("Radau 2A, s = 3", colloc.radau(3)),
        ("the Gauss method with 2 stages", colloc.gauss(2)),
        ("2-stage Radau IIA", colloc.radau(2)),
        ("euler", colloc.Collocation([0])),
        ("Backward Euler", colloc.Collocation([1])),
        ("RK4", colloc.RungeKutta("1/2; 0 1/2; 0 0 1", "1/6 1/3 1/3 1/6")),
        ("Heun's method", colloc.RungeKutta("1", "1/2 1/2")),
        ("Stoermer–Verlet", colloc.named("Lobatto IIIA-IIIB", 2)),
        ("bdf2", colloc.bdf(2)),
    ],
)
def test_names_as_they_are_typed(text, method):
    assert colloc.named(text) == read_method(text) == method


def test_every_alias_is_found():
    for name, aliases in ALIASES.items():
        stages = 2 if name in FAMILIES else None
        assert {colloc.named(alias, stages) for alias in aliases.split()} == {colloc.named(name, stages)}


@pytest.mark.parametrize("text", ["lobatto IIID 3", "radau IIB 2", "radau III 2", "rk5", "sdirk5", "dirk3"])
def test_a_suggestion_is_never_another_method(text):
    with pytest.raises(ValueError, match=r"no method named .*; the names are"):
        colloc.named(text)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: colloc.named("lobato IIIB", 3), "did you mean 'lobatto_iiib'"),
        (lambda: colloc.named("implict euler"), "did you mean 'implicit_euler'"),
        (lambda: colloc.named("Radau IA"), "whole number"),
        (lambda: colloc.named("rk4", 3), "has 4 stages"),
        (lambda: colloc.named("Lobatto IIIC", 1), "from 2"),
        (lambda: colloc.compose([colloc.gauss(1)] * 2, [1]), "one number for each"),
        (lambda: colloc.compose([colloc.bdf(2)], [1]), "Runge-Kutta"),
        (lambda: colloc.compose(colloc.gauss(3), [1] * 70), "200 stages"),
        (lambda: colloc.compose([colloc.Partitioned(*[colloc.gauss(1)] * 2, k) for k in (1, 2)], [1, 1]), "same split"),
        (lambda: colloc.Partitioned(colloc.gauss(1), colloc.gauss(2)), "equally many"),
        (lambda: colloc.solve_ivp(lambda t, y: y, (0, 1), [1, 2, 3], colloc.named("verlet")), "even number"),
        (lambda: colloc.Partitioned(*[colloc.gauss(1)] * 2, 3).step(lambda t, y: y, 0, [1, 2], 1), "at least 3"),
        (lambda: colloc.DiscontinuousCollocation("0, 1/2", "1/6", 0), "distinct"),
        (lambda: colloc.DiscontinuousCollocation([], 0, 0), "no stage"),
        (lambda: colloc.Collocation([1.2]), "outside=True"),
        (lambda: colloc.gauss(2).is_equivalent("gauss"), "colloc method"),
        (lambda: colloc.Collocation([1], name=3), "text"),
        (
            lambda: colloc.solve_bvp(max, max, [0, 1], [[0, 0]], method=colloc.Collocation([2], outside=True)),
            r"\[0, 1\]",
        ),
    ],
)
def test_refusals(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()


@pytest.mark.parametrize(
    ("kind", "args"),
    [
        (colloc.Collocation, ["1/3 1"]),
        (colloc.RungeKutta, ["1", "1"]),
        (colloc.DiscontinuousCollocation, ["1/2", "1/6", "1/6"]),
        (colloc.GalerkinForm, ["1/3 1"]),
        (colloc.Hermite, [1, 2]),
        (colloc.TwoStep, ["1"]),
        (colloc.MultistepCollocation, [2, "1"]),
        (colloc.BoundaryValue, []),
        (colloc.GlobalGalerkin, [1]),
    ],
)
def test_a_method_takes_a_name_and_stays_the_same(kind, args):
    assert kind(*args, name="Mine") == kind(*args) and str(kind(*args, name="Mine")).startswith("Mine\n")
