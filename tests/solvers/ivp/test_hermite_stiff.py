"""Hermite methods where hλ is huge: right, or else loud."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from tapes import tape_of

from colloc import Hermite, SolverWarning, solve_ivp
from colloc.kernels.backend import choose_backend
from colloc.kernels.ivp.one_step import Ends
from colloc.solvers.user_function import UserFunction


def kaps(t, y):
    """hλ is -10⁸ at h = 0.1, and the solution from (1, 1) is (e^-2t, e^-t)."""
    return [-(1e9 + 2) * y[0] + 1e9 * y[1] ** 2, y[0] - y[1] - y[1] ** 2]


def robertson(t, y):
    first, third = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [first, -first - third, third]


def test_reactor_kinetics_is_damped_by_the_l_stable_methods_alone(backend):
    reactivity, delayed, lifetime, decay = 0.003, 0.0065, 1e-7, 0.08
    A = np.array([[(reactivity - delayed) / lifetime, decay], [delayed / lifetime, -decay]])
    y0 = np.array([1, delayed / (lifetime * decay)])

    def power_errors(p, q):
        result = solve_ivp(lambda t, y: A @ y, (0, 1), y0, Hermite(p, q), steps=10, backend=backend)
        return abs(result.y[0] - [(scipy.linalg.expm(A * t) @ y0)[0] for t in result.t])

    assert power_errors(2, 2)[1:].min() > 0.8  # the whole prompt jump, for ever
    assert power_errors(1, 2)[3:].max() < 1e-8 and power_errors(2, 3)[3:].max() < 1e-8


@pytest.mark.parametrize(("pair", "error"), [((1, 2), 1e-5), ((2, 3), 1e-9), ((3, 4), 1e-13), ((4, 5), 1e-14)])
def test_a_very_stiff_nonlinear_system(pair, error, backend):
    result = solve_ivp(kaps, (0, 1), [1, 1], Hermite(*pair), steps=10, backend=backend)
    assert abs(result.y - np.exp(np.outer([-2, -1], result.t))).max() < error


@pytest.mark.parametrize("pair", [(2, 3), (4, 5)])
def test_robertson_on_a_graded_mesh(pair):
    result = solve_ivp(robertson, (0, 1e11), [1, 0, 0], Hermite(*pair), steps=[0, *np.geomspace(1e-5, 1e11, 200)])
    assert_allclose(result.y[:, -1], [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], rtol=2e-5)


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (1, 2), (1, 3)])
def test_the_root_is_the_one_that_belongs_to_y(pair, backend):
    """The equations also have roots near the equilibria 0 and -1."""
    result = solve_ivp(lambda t, y: 1e6 * (y - y**3), (0, 1), [0.6], Hermite(*pair), steps=4, backend=backend)
    assert result.y[0, -1] == pytest.approx(1)


@pytest.mark.parametrize("pair", [(0, 2), (1, 2)])
def test_a_long_step_does_not_settle_on_an_unstable_equilibrium(pair, backend):
    result = solve_ivp(lambda t, y: 1 - y**2, (0, 8), [-0.5], Hermite(*pair), steps=1, backend=backend)
    assert result.y[0, -1] == pytest.approx(1, abs=0.3)


def test_a_swing_through_a_nonlinear_f_is_reported(backend):
    def van_der_pol(t, y):
        return [y[1], 1e6 * ((1 - y[0] ** 2) * y[1] - y[0])]

    with pytest.warns(SolverWarning, match="swing far from the solution"):
        solve_ivp(van_der_pol, (0, 0.05), [2, 0], Hermite(2, 3), steps=2, backend=backend)
    with pytest.warns(SolverWarning, match="Step 1 of 2"):
        assert not solve_ivp(van_der_pol, (0, 0.05), [2, 0], Hermite(3, 4), steps=2).success


def test_digits_lost_to_a_swing_are_reported_and_can_be_bought_back(backend):
    A = np.array([[-1 - 1e7, 1e7 - 1], [1e7 - 1, -1 - 1e7]]) / 2  # The eigenvalues are -1 and -10⁷.
    call = {"fun": lambda t, y: A @ y, "t_span": (0, 1), "y0": [2, 0], "method": Hermite(4, 5), "steps": 4}
    with pytest.warns(SolverWarning, match="Step 1 of 4.*magnifies rounding.*digits="):
        assert not solve_ivp(**call, backend=backend).success
    assert_allclose(solve_ivp(**call, digits=45).y[:, -1].astype(float), np.exp(-1), rtol=1e-12)


def test_a_step_does_not_depend_on_the_steps_before_it(backend):
    def fun(t, y):
        return [y[1], np.sin(t) - y[0] ** 3]

    def new_stepper():
        kernels, tape = choose_backend(backend, None), tape_of(UserFunction("fun", fun, (), 2, 2, False), 0, np.ones(2))
        expansion = kernels.taylor.TapedExpansion(kernels.tape.TapedField(tape), 3)
        return kernels.hermite.HermiteStepper(Hermite(3, 4)._scheme(None), expansion, False)

    rng, used, points = np.random.default_rng(0), new_stepper(), [(0.0, np.array([1.0, 0.5]))]
    for _ in range(25):
        (t, y), h, fresh = points[-1 - rng.integers(min(3, len(points)))], rng.uniform(-0.3, 0.3), new_stepper()
        y, ends = y + 1e-9 * rng.integers(2), Ends(t, t + h)
        step = used.step(t, h, ends, y, True)
        assert_allclose(step.arc, fresh.step(t, h, ends, y, True).arc, rtol=0, atol=1e-14)
        points.append((t + h, y + step.increment))
