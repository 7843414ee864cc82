"""`convergence` reads the signatures and results that students use, all to the same numbers."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

import colloc

SCALAR = colloc.problems.square_root
SYSTEM = colloc.IVP(lambda t, y: [y[1], -y[0]], (1, 2), [0, 1], lambda t: [np.sin(t - 1), np.cos(t - 1)])


def euler(f, t0, y0, h, n):
    y = [y0]
    for i in range(n):
        y.append(y[-1] + h * f(t0 + i * h, y[-1]))
    return t0 + h * np.arange(n + 1), np.array(y)


def standard(fun, t_span, y0, steps):
    return euler(fun, t_span[0], y0, (t_span[1] - t_span[0]) / steps, steps)[1]


def errors(problem, stepper):
    return colloc.convergence(problem, stepper, [1, 2, 3, 8]).errors


def step(f, t, y, h):
    return y + h * f(t, y)


@pytest.mark.parametrize("problem", [SCALAR, SYSTEM], ids=["scalar", "system"])
@pytest.mark.parametrize(
    "stepper",
    [
        euler,
        step,
        lambda f, t, y, h: (t + h, step(f, t, y, h)),
        lambda f, t, y, k: step(f, t, y, k),
        lambda f, t, y, k: standard(f, t, y, k),
        lambda a, b, c, d: standard(a, b, c, d),
        lambda *arguments: standard(*arguments),
        lambda f, t_span, y0, steps=10, h=None: standard(f, t_span, y0, steps),
        lambda f, t0, y0, h, n=10: euler(f, t0, y0, h, n),
        lambda f, t, y, h, b=1, *args: step(f, t, y, b * h),
        lambda x, y, dx, rhs: step(rhs, x, y, dx),
        lambda f, t0, t1, y: step(f, t0, y, t1 - t0),
        lambda f, y0, t: standard(f, t[[0, -1]], y0, len(t) - 1),
        functools.partial(lambda f, jac, t, y, h: step(f, t, y, h), jac=None),
        functools.wraps(step)(lambda *arguments: step(*arguments)),
        functools.wraps(step)(lambda fun, t_span, y0, steps: standard(fun, t_span, y0, steps)),
    ],
)
def test_signatures(problem, stepper):
    assert errors(problem, stepper) == pytest.approx(errors(problem, standard))


@pytest.mark.parametrize("problem", [SCALAR, SYSTEM], ids=["scalar", "system"])
@pytest.mark.parametrize(
    "result",
    [
        lambda t, y: (y, t),
        lambda t, y: [t, y.T],
        lambda t, y: (list(t), y.tolist(), 17),
        lambda t, y: (t, *y.T),
        lambda t, y: list(zip(t, y)),
        lambda t, y: np.column_stack([t, y]),
        lambda t, y: {"t": t, "y": y},
        lambda t, y: SimpleNamespace(t=t, y=y.T),
        lambda t, y: y[:, :, None],
        lambda t, y: y[1:],
        lambda t, y: np.vstack([y, y[-1]]),
    ],
)
def test_results(problem, result):
    def stepper(f, t0, y0, h, n):
        return result(*euler(f, t0, y0, h, n))

    expected = colloc.convergence(problem, standard, [5, 8]).errors
    assert colloc.convergence(problem, stepper, [5, 8]).errors == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stepper", "error", "message"),
    [
        (lambda f, y0, n: y0, TypeError, r"signature \(fun, t_span, y0, steps\)"),
        (lambda f, t, y, h: None, TypeError, "returned None"),
        (lambda f, t0, y0, h, n: euler(f, t0, y0, h, n + 1), ValueError, "exactly 4 steps"),
        (lambda f, t0, y0, h, n: euler(f, t0, y0, h, n - 1), ValueError, "exactly 4 steps"),
    ],
)
def test_what_cannot_be_read_is_refused(stepper, error, message):
    with pytest.raises(error, match=message):
        colloc.convergence(SYSTEM, stepper)


def test_nan_marks_a_failed_run():
    study = colloc.convergence(SYSTEM, lambda f, t, y, h: list(step(f, t, y, h if h < 0.2 else np.nan)))
    assert np.isnan(study.errors[0]) and study.order == pytest.approx(1, abs=0.1)
