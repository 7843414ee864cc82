import numpy as np
import pytest
import scipy.integrate
from strategies import smooth_system

import colloc


def from_scipy(solver):
    size = len(solver.B)
    return colloc.RungeKutta(np.pad(solver.A, [(0, 0), (0, size - solver.A.shape[1])]), solver.B, solver.C)


@pytest.mark.parametrize("solver", [scipy.integrate.RK23, scipy.integrate.RK45, scipy.integrate.DOP853])
def test_orders_of_scipys_tableaux(solver):
    method = from_scipy(solver)
    assert (method.order, method.stage_order, method.is_a_stable) == (solver.order, 1, False)


@pytest.mark.parametrize(
    ("A", "b", "c", "order"),
    [
        ([[0]], [2], None, 0),
        ([[0, 0, 0], ["1/2", 0, 0], [0, 1, 0]], "1/6 2/3 1/6", None, 2),  # Simpson's weights are not enough.
        ([[0, 0, 0], ["1/2", 0, 0], [-1, 2, 0]], "1/6 2/3 1/6", None, 3),
        ([["1/2", 0], ["1/2", 0]], "1/2 1/2", [0, 1], 2),  # Lobatto IIIB: c is not the row sums.
        ([["1/2"]], [1], [0], 1),
        ([["1/6", "-1/3", "1/6"], ["1/6", "5/12", "-1/12"], ["1/6", "2/3", "1/6"]], "1/6 2/3 1/6", None, 4),
    ],
)
def test_orders_by_trees(A, b, c, order):
    assert colloc.RungeKutta(A, b, c).order == order


@pytest.mark.parametrize(
    "method",
    [
        from_scipy(scipy.integrate.RK23),
        colloc.RungeKutta([["1/2 + sqrt(3)/6", 0], ["-sqrt(3)/3", "1/2 + sqrt(3)/6"]], "1/2 1/2"),
        colloc.RungeKutta([["1/2", 0], ["1/2", 0]], "1/2 1/2", [0, 1]),
    ],
)
@pytest.mark.parametrize(("at", "derivative"), [("mesh", 0), ("uniform", 0), ("uniform", 2)])
def test_measured_orders(method, at, derivative, backend):
    study = colloc.convergence(smooth_system(1, 1), method, [12, 24], at, derivative, backend=backend)
    assert study.order == pytest.approx(study.expected, abs=0.2)


def test_an_explicit_method_takes_one_evaluation_a_stage(backend):
    result = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], from_scipy(scipy.integrate.RK45), steps=7, backend=backend)
    assert (result.nfev, result.njev, result.nlu) == (7 * 6, 0, 0)


@pytest.mark.parametrize(
    ("A", "b", "c", "cause"),
    [
        ([[0, 0]], [1], None, "rows"),
        ([[0]], [1], [0, 1], "c must"),
        (3, [1], None, "matrix"),
        ([[np.inf]], [1], None, "finite"),
    ],
)
def test_bad_tableaux(A, b, c, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        colloc.RungeKutta(A, b, c)
