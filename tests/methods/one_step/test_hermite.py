import pickle
from fractions import Fraction
from math import comb, factorial

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import abscissae

import colloc
from colloc import Hermite
from colloc.methods.named import read_method

PAIRS = [(p, q) for p in range(8) for q in range(8) if p + q]


def pade(p, q):
    """Hennart's a_k."""
    return tuple(Fraction(comb(p, k) * factorial(p + q - k), factorial(p + q)) for k in range(p + 1))


def test_the_stability_function_is_the_pade_approximant_and_a_stable_on_three_diagonals():
    for p, q in PAIRS:
        method = Hermite(p, q)
        assert method.stability_function.numerator == pade(p, q)
        assert method.stability_function.denominator == tuple((-1) ** k * a for k, a in enumerate(pade(q, p)))
        assert (method.is_a_stable, method.is_l_stable) == (q - p in (0, 1, 2), q - p in (1, 2))


def test_the_default_rule_is_the_smallest_gauss_rule_that_keeps_the_order():
    for p, q in PAIRS:
        method = Hermite(p, q)
        nodes = len(method.quadrature.c)
        assert method.order == p + q and method == Hermite(p, q, colloc.gauss(nodes))
        assert nodes == 1 or Hermite(p, q, colloc.gauss(nodes - 1)).order < p + q


def test_a_weak_rule_changes_the_verdicts():
    weak = Hermite(2, 4, colloc.gauss(2))
    assert weak.order == 4 and not weak.is_a_stable
    assert Hermite(1, 1, colloc.Collocation([1])).is_l_stable  # It is the implicit Euler method.
    surd = Hermite(1, 1, colloc.Collocation(["sqrt(2)/2"]))
    assert surd.stability_function.denominator == (1, -sympy.sqrt(2) / 2) and surd.is_a_stable


@given(st.integers(0, 5), st.integers(1, 5), abscissae(4), st.booleans())
def test_the_stability_function_is_what_a_step_does(p, q, rule, swap):
    method, z = Hermite(*((q, p) if swap else (p, q)), colloc.Collocation(rule.c)), -0.7 + 0.4j
    step = colloc.solve_ivp(lambda t, y: z * y, (0, 1), [1], method, steps=1).y[0, -1]
    assert step == pytest.approx(method.stability_function(z), rel=1e-12)
    assert method.order == min(p + q, rule.order)


def test_it_is_a_value_with_a_name():
    method = Hermite(2, 3)
    assert pickle.loads(pickle.dumps(method)) == method == read_method("hermite 2 3") == read_method("Hermite(2, 3)")
    assert method != Hermite(3, 2) and method != Hermite(2, 3, colloc.radau(3))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((0, 0), ValueError, "at least 1"),
        ((-1, 2), ValueError, "p must be an integer from 0"),
        ((1, 2.5), TypeError, "q must be an integer"),
        ((1, 41), ValueError, "0 to 40"),
        ((1, 2, [0, 1]), TypeError, "quadrature must be a Collocation"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        Hermite(*arguments)
