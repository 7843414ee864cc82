"""The numbers of digits=: conversions, and products of matrices."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import colloc
from colloc._numbers import precise_array
from colloc._precise import precision, published, reference_precision, to_fraction, to_precise
from colloc._products import PackedMatrix

with mpmath.workdps(60):
    TENTH = mpmath.mpf("0.1")
TENTHS = [Fraction(1, 10), Decimal("0.1"), "0.1", "1/10", sympy.Rational(1, 10), sympy.Float("0.1", 60), TENTH]


@pytest.mark.parametrize("block", [precision, reference_precision])
def test_every_kind_of_number_keeps_its_digits(block):
    exact = [0, -3, 2**200, 0.1, np.float32(0.5), np.int64(7), True, np.inf, -mpmath.inf, mpmath.mpf(2) ** -5000]
    with block(40):
        tenths = published([to_precise(x) for x in [*TENTHS, gmpy2.mpfr("0.1", 200)]])
        others = published([to_precise(x) for x in [*exact, 1 + 2j, mpmath.mpc(0, 1), sympy.I]])
        pi, nan = published([to_precise(mpmath.pi), to_precise(np.nan)])
    assert {type(x) for x in [*tenths, *others]} == {mpmath.mpf, mpmath.mpc}
    assert all(abs(to_fraction(x) - Fraction(1, 10)) < 1e-46 for x in tenths)
    assert others == [*(x.item() if isinstance(x, np.generic) else x for x in exact), 1 + 2j, 1j, 1j]
    with mpmath.workdps(60):
        assert abs(pi - mpmath.pi) < 1e-45 and mpmath.isnan(nan)


def test_the_users_own_settings_of_gmpy2_do_no_harm_and_are_kept():
    with gmpy2.context(precision=20, trap_inexact=True, round=gmpy2.RoundUp):
        result = colloc.solve_ivp(lambda t, y: y, (0, 1), [1], digits=33)
        assert gmpy2.get_context().precision == 20
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - mpmath.e) < 1e-33


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 12), st.integers(-2000, 2000))
def test_a_packed_product_is_the_exact_one_to_rounding(seed, rows, columns, exponent):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-99, 99, (rows, columns)).astype(object) * Fraction(1, 7)
    matrix[:, 1::4], matrix[0, 0] = 0, 1
    sizes = np.array([Fraction(2) ** exponent, 1, 0])
    vectors = rng.integers(-99, 99, (columns, 3)).astype(object) * Fraction(1, 3) * sizes
    with precision(40):
        product = np.frompyfunc(to_fraction, 1, 1)(PackedMatrix(precise_array(matrix)) @ precise_array(vectors))
    assert (abs(product - matrix @ vectors) <= sizes * Fraction(1, 10**42)).all()


def test_a_packed_product_passes_on_what_is_not_finite():
    with precision(20):
        product = PackedMatrix(precise_array(np.ones((2, 2)))) @ precise_array([[np.inf, 1], [1, 1]])
    assert product.astype(float).tolist() == [[np.inf, 2], [np.inf, 2]]


@pytest.mark.parametrize(
    "method",
    [
        colloc.gauss(60),
        colloc.lobatto(41),
        colloc.Collocation([*range(-6, 7), "1/3"], outside=True),
        colloc.Collocation(["1e-40", 1]),
    ],
    ids=lambda method: method.name,
)
def test_large_tableaux_integrate_polynomials_to_all_their_digits(method):
    c, A, b = method.tableau(50)
    with mpmath.workdps(70):
        for k in (1, 2, method.stages):
            assert (abs(A @ c ** (k - 1) - c**k / k) <= 1e-54 * (abs(A) @ abs(c) ** (k - 1))).all()
            assert abs(b @ c ** (k - 1) - mpmath.mpf(1) / k) <= 1e-54 * (abs(b) @ abs(c) ** (k - 1))


def test_a_solve_with_digits_does_not_load_scipy():
    """That would take longer than the solve."""

    code = "import colloc, sys; colloc.solve_ivp(lambda t, y: -y, (0, 1), [1] * 3, digits=40)\n"
    code += "print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
