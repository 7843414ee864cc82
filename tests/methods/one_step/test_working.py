import math

import numpy as np
import pytest

import colloc


def test_fixed_point_iteration_as_on_paper():
    method = colloc.radau(2)
    step, Y = method.step(lambda t, y: t - y, 0, 1, 0.4, iteration="fixed_point"), np.ones(2)
    for iterate in step.iterates[:5]:
        Y = 1 + 0.4 * method.A @ (0.4 * method.c - Y)
        assert iterate[:, 0] == pytest.approx(Y, abs=1e-15)
    assert step.success and step.stages[:, 0] == pytest.approx([0.885911, 0.740206], abs=1e-6)
    assert step.slopes == pytest.approx(0.4 * method.c[:, None] - step.stages) and step.y == pytest.approx(
        step.stages[1]
    )
    assert [line.split()[:3] for line in str(step).splitlines()[:4:3]] == [
        ["iteration", "Y1", "Y2"],
        ["1", "0.8755555556", "0.68"],
    ]


def test_newtons_method_as_on_paper():
    step, Y = colloc.named("implicit euler").step(lambda t, y, k: -k * y**2, 0, [1], 0.5, args=[2]), 1
    for iterate in step.iterates:
        Y -= (Y - 1 + Y**2) / (1 + 2 * Y)
        assert iterate.item() == pytest.approx(Y, abs=1e-10)
    assert step.y.item() == pytest.approx((math.sqrt(5) - 1) / 2, abs=1e-15)


def test_tol_stops_the_iteration():
    step = colloc.gauss(2).step(lambda t, y: -y, 0, 1, 0.4, "fixed_point", tol=1e-3)
    changes = abs(np.diff(step.iterates, axis=0)).max(axis=(1, 2))
    assert changes[-1] <= 1e-3 < changes[-2] and step.y == pytest.approx(1 + 0.4 * step.slopes.mean())


@pytest.mark.parametrize("name", ["rk4", "gauss 3", "Lobatto IIIB 3", "TR-BDF2"])
@pytest.mark.parametrize("y0", [[1, 0], [1, 1j]])
def test_it_is_the_step_of_the_solver(name, y0):
    method, fun = colloc.named(name), colloc.problems.pendulum.fun
    assert method.step(fun, 0, y0, 0.5).y == pytest.approx(
        colloc.solve_ivp(fun, (0, 0.5), y0, method, steps=1).y[:, 1], abs=1e-14
    )


@pytest.mark.parametrize(
    ("fun", "iteration", "cause"),
    [
        (lambda t, y: -100 * y, "fixed_point", "does not converge"),
        (lambda t, y: 2 * y**2, "newton", "does not converge"),
        (lambda t, y: np.sqrt(y - 2), "newton", "not finite"),
        (lambda t, y: 1 + 2 * (y - 1) + (y - 1) ** 2 / 8 - 0.9, "newton", "several roots"),
    ],
)
def test_a_failure_keeps_its_iterates(fun, iteration, cause):
    with pytest.warns(colloc.SolverWarning, match=cause):
        step = colloc.radau(1).step(fun, 0, 1, 1, iteration)
    assert not step.success and cause in str(step) and len(str(step).splitlines()) < 50


def test_a_linear_problem_beyond_a_pole_has_its_one_root():
    assert colloc.radau(1).step(lambda t, y: 3 * y, 0, 1, 1).y == pytest.approx([-0.5])


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"fun": 1}, "function"),
        ({"h": [1, 2]}, "one number"),
        ({"tol": 0}, "positive"),
        ({"iteration": "picard"}, "newton"),
        ({"fun": lambda t, y: [1, 2]}, "shape"),
        ({"fun": lambda t, y: None}, "numbers"),
        ({"y": [math.nan]}, "finite"),
    ],
)
def test_bad_arguments(changed, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        colloc.gauss(1).step(**{"fun": lambda t, y: y, "t": 0, "y": 1, "h": 0.1} | changed)


def test_an_iteration_ends_at_the_noise_of_fun():
    noise = np.random.default_rng(0)
    step = colloc.radau(1).step(lambda t, y: -y + 1e-13 * noise.normal(), 0, 1, 0.5, "fixed_point")
    assert len(step.iterates) < 50 and step.y == pytest.approx([2 / 3], abs=1e-12)
