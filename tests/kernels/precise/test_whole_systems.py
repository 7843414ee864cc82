"""The fast path of digits= for boundary value problems and whole grids."""

import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tapes import tape_of

import colloc
from colloc._numbers import rounded
from colloc._precise import precision
from colloc.kernels.evaluate.tape import TapedField
from colloc.kernels.linear.lu import Elimination
from colloc.kernels.precise import fields
from colloc.solvers.user_function import UserFunction

MESH, ZERO = [0, 0.25, 1], np.zeros((2, 3))


def bratu(x, y):
    return [y[1], -np.exp(y[0])]


def both_zero(a, b):
    return [a[0], b[0]]


def on_mesh(fun, bc, guess=ZERO, **options):
    return colloc.solve_bvp(fun, bc, MESH, guess, **{"method": colloc.gauss(2), "digits": 40} | options, adapt=False)


def on_grid(fun, y0, **options):
    return colloc.solve_ivp(fun, (0, 1), y0, **{"method": colloc.gam(2), "steps": 5, "digits": 40} | options)


def assert_agrees(solve, *arguments, digits=40, floor=1, **options):
    fast, plain = (solve(*arguments, digits=digits, backend=name, **options) for name in ("compiled", "reference"))
    assert fast.success and plain.success
    assert (abs(fast.y - plain.y) <= mpmath.mpf(10) ** -digits * (floor + abs(plain.y))).all()


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 12), min_size=1, max_size=4), st.sampled_from(["auto", "row", "orthogonal"]))
def test_any_abscissae_give_what_the_reference_gives(twelfths, elimination):
    method = colloc.Collocation([Fraction(k, 12) for k in sorted(twelfths)])
    assert_agrees(on_mesh, bratu, both_zero, method=method, elimination=elimination)


@pytest.mark.parametrize(
    "method", [colloc.BoundaryValue(), colloc.gbdf(3), colloc.GlobalGalerkin(2)], ids=lambda m: m.name
)
def test_whole_grids_give_what_the_reference_gives(method):
    assert_agrees(on_grid, lambda t, y: [1j * y[0] - y[0] ** 2], [1], method=method, mass=2)


@pytest.mark.parametrize("rate", [3, 4, 8, 30])
def test_the_probe_of_growth_says_in_doubles_what_the_reference_says(rate):
    """hλ = 1 and 2 are poles of the probe's formulas."""

    def complaints(backend):
        with warnings.catch_warnings(record=True, action="always") as caught:
            on_grid(lambda t, y: rate * y, [1], method=colloc.BoundaryValue(), steps=4, backend=backend)
        return [str(warning.message) for warning in caught]

    assert complaints("compiled") == complaints("reference")


def test_what_depends_on_t_alone_is_kept_only_for_the_same_times_and_digits():
    function = UserFunction("fun", lambda t, y: [np.sin(t) * y[0] + t, np.cos(t) / 3], (), 2, 2)
    tape = tape_of(function, 1.0, np.ones(2))
    fast, plain = fields.TapedField(tape), TapedField(tape)
    times, others = rounded([1, 2], 30), rounded([1, 3], 30)
    for scale, (t, digits) in enumerate([(times, 30), (times, 30), (times, 60), (others, 60), (others[:1], 60)]):
        with precision(digits):
            points = rounded(np.full((len(t), 2), scale), digits)
            assert (fast.values(t, points) == plain.values(t, points)).all()


def test_residuals_below_the_range_of_doubles_are_refined(monkeypatch):
    assert_agrees(on_mesh, bratu, both_zero, digits=500)
    monkeypatch.delattr(Elimination, "eliminate")
    assert on_mesh(bratu, both_zero, digits=500).success


def test_nothing_is_factored_in_many_digits(monkeypatch):
    monkeypatch.delattr(Elimination, "eliminate")
    for result in (on_mesh(bratu, both_zero), on_grid(lambda t, y: -(y**3), [2])):
        assert result.success and result.nfev > result.njev > 0
    assert on_mesh(bratu, both_zero, trace=False).success


def test_a_mode_that_grows_by_e_to_the_forty_in_one_interval_stays_in_doubles(monkeypatch):
    monkeypatch.delattr(Elimination, "eliminate")
    layer = on_mesh(lambda x, y: [y[1], 3600 * y[0]], lambda a, b: [a[0] - 1, b[0]], method=colloc.gauss(30))
    assert layer.elimination == "sparse" and abs(layer.y[1, 0] + 60) < 1e-20


def test_many_solutions_are_not_taken_for_one_where_doubles_see_a_regular_matrix():
    """On this mesh the midpoint rule multiplies y by 225/161."""
    with pytest.warns(colloc.SolverWarning, match="singular"):
        on_mesh(lambda x, y: y / 3, lambda a, b: 161 * b - 225 * a, ZERO[:1], method=colloc.gauss(1))


def test_a_failure_from_the_rounding_of_doubles_does_not_stand():
    noisy = on_mesh(lambda x, y: bratu(x, (y + 2**35) - 2**35), both_zero)
    assert abs(noisy.y - on_mesh(bratu, both_zero).y).max() < 1e-32


def test_slow_contraction_is_not_taken_for_rounding():
    result = on_mesh(lambda x, y: 0 * y, lambda a, b: [(a[0] - 1) ** 2 - 2.0**-100], np.full((1, 3), 2))
    assert abs(result.y[0, 0] - 1 - 2.0**-50) < 1e-40


@pytest.mark.parametrize("y0", [["1e-400"], [0, "1e-400"], [1, "1e-400"]], ids=str)
def test_values_outside_the_range_of_doubles_keep_their_digits(y0):
    assert_agrees(on_grid, lambda t, y: -y, y0, floor=0)


@pytest.mark.parametrize("factor", [1e-100, 1e200])
def test_a_solution_far_from_its_floor_keeps_its_digits(factor):
    assert_agrees(on_mesh, lambda x, y: y / 3, lambda a, b: [a[0] / factor - factor], ZERO[:1], floor=0)
