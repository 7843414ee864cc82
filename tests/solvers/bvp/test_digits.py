"""Error control with digits=, against closed solutions."""

import _thread
import threading
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mp, mpf

import colloc
from colloc.solvers.bvp import control

X, ZERO = np.linspace(0, 1, 5), np.zeros((2, 5))


@pytest.fixture(autouse=True)
def short_survey(monkeypatch):
    """On problems this small, a thousand samples of the defect take most of the time."""
    monkeypatch.setattr(control, "SURVEY_DENSITY", 30)


def bratu(strength=1):
    return lambda x, y: [y[1], -strength * np.exp(y[0])], lambda a, b: [a[0], b[0]]


def bratu_solution():
    with mp.workdps(60):
        theta = mpmath.findroot(lambda t: t - mp.sqrt(2) * mp.cosh(t / 4), 1.5)
    return lambda x: -2 * mp.log(mp.cosh((x - 0.5) * theta / 2) / mp.cosh(theta / 4))


def assert_right(result, exact, tol, floor=1):
    """Also that the estimate is no less than the error."""
    with mp.workdps(400 if mpf(tol) < 1e-50 else 60):
        xs = [result.x[0] + (result.x[-1] - result.x[0]) * k / 32 for k in range(33)]
        error = max(abs(y - exact(x)) / (floor + abs(y)) for x, y in zip(xs, result.sol(xs)[0]))
        assert result.success and error <= 2 * result.error and result.error <= mpf(tol)


def test_bratu_has_forty_digits_everywhere():
    result = colloc.solve_bvp(*bratu(), X, ZERO, digits=40)
    assert_right(result, bratu_solution(), "1e-40")
    assert isinstance(result.error, mpf)


def test_the_reference_controls_the_error_too():
    result = colloc.solve_bvp(lambda x, y: -y, lambda a, b: a - 1, [0, 0.5], [[0, 0]], digits=17, backend="reference")
    assert_right(result, lambda x: mp.exp(-x), "1e-17")


@pytest.mark.parametrize("tol", ["1e-330", Fraction(1, 10**330), mpf("1e-330")], ids=type)
def test_a_tolerance_may_lie_below_the_range_of_doubles(tol, capsys):
    problem = lambda x, y: [x * x], lambda a, b: a, [0, 1], [[0, 0]]
    result = colloc.solve_bvp(*problem, tol=tol, digits=340, method=colloc.gauss(4), verbose=1)
    assert_right(result, lambda x: x**3 / 3, "1e-330")
    assert "e-34" in capsys.readouterr().out


def test_a_tolerance_below_the_digits_is_reported():
    with pytest.warns(colloc.SolverWarning, match="tol = 1e-400.*raise digits"):
        result = colloc.solve_bvp(*bratu(), X, ZERO, tol="1e-400", digits=8)
    assert result.status == 5 and len(result.x) < 20


def test_an_eigenvalue_with_a_chosen_method():
    fun, bc = lambda x, y, p: [y[1], -(p[0] ** 2) * y[0]], lambda a, b, p: [a[0], b[0], a[1] - p[0]]
    result = colloc.solve_bvp(fun, bc, X, [np.sin(3 * X), 3 * np.cos(3 * X)], [3], method=colloc.radau(16), digits=22)
    assert_right(result, lambda x: mp.sin(mp.pi * x), "1e-22")
    assert abs(result.p[0] - mp.pi(dps=40)) < 1e-22 and result.niter <= 2


def test_a_small_solution_far_from_zero_keeps_its_digits():
    result = colloc.solve_bvp(lambda x, y: 9 * y, lambda a, b: b - 2.0**-80, [100, 101], [[0, 0]], digits=24)
    assert_right(result, lambda x: mp.exp(9 * (x - 101)) / 2**80, "1e-24", floor=2.0**-80)


def test_a_jump_that_misses_its_breakpoint_by_a_rounding_of_doubles_is_seen():
    problem = lambda x, y: [np.where(x < 1 / 3, 1, 2)], lambda a, b: a, [0, 1], [[0, 0]]
    options = {"digits": 30, "method": colloc.gauss(4), "max_nodes": 3}
    assert colloc.solve_bvp(*problem, breakpoints=[1 / 3], **options).success
    with pytest.warns(colloc.SolverWarning, match="max_nodes"):
        colloc.solve_bvp(*problem, breakpoints=["1/3"], **options)


def test_a_problem_without_a_solution_fails():
    with pytest.warns(colloc.SolverWarning, match="diverged"):
        colloc.solve_bvp(*bratu(4), X, ZERO, digits=20, max_nodes=20)


def test_continuation_rounds_neither_the_interval_nor_the_last_value():
    def family(rate):
        return colloc.BVP(lambda x, y: [rate * y[0]], lambda a, b: [b[0] - 1], (0, "2/3"), [1])

    result = colloc.continuation(family, 0.3, "1/3", digits=20, x=["0", "2/3"])
    assert_right(result, lambda x: mp.exp((x - mpf(2) / 3) / 3), "1e-20")


def test_a_family_that_takes_only_floats_gets_them():
    def family(rate):
        return colloc.BVP(lambda x, y, root=np.sqrt(rate): [root * y[0]], lambda a, b: [b[0] - 1], (0, 1), [1])  # noqa: B008

    assert colloc.continuation(family, 3, "4", digits=20, adapt=False).success
    with pytest.warns(colloc.PrecisionWarning, match="rounded"):
        assert colloc.continuation(family, 0.3, "1/3", digits=20, adapt=False).success


def test_a_formulation_has_the_arcs_of_its_collocation_method():
    result = colloc.solve_bvp(*bratu(), X, ZERO, method=colloc.GalerkinForm(colloc.gauss(4)))
    assert_right(result, bratu_solution(), "1e-6")


def test_progress_shows_the_mesh_and_the_error(capsys):
    result = colloc.solve_bvp(*bratu(), X, ZERO, progress=True)
    assert f"{len(result.x)} nodes, error {result.error:.1e}" in capsys.readouterr().err


def test_ctrl_c_stops_a_long_run():
    def bc(a, b):
        timer.ident or timer.start()
        return [a[0], b[0]]

    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        colloc.solve_bvp(bratu()[0], bc, X, ZERO, digits=40, method=colloc.gauss(2), max_nodes=20_000, trace=False)
    assert mp.dps == 15
