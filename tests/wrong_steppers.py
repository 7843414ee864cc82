"""Faulty steppers in the styles that students use, model-written, each with words that its verdict must hold."""

import numpy as np
from right_steppers import (
    FEW,
    GAUSS4,
    euler_step,
    fixed_point,
    heun_step,
    implicit,
    one_sweep,
    rk4_step,
)

import colloc

WRONG = []


def wrong(order, *hints, **options):
    return lambda stepper: WRONG.append((stepper, order, hints, options)) or stepper


ROUNDED_GAUSS4 = np.round(GAUSS4[0], 4), GAUSS4[1]
wrong(4, "rounded coefficient", steps=[32, 48, 64])(
    implicit("rounded_gauss4_to_1e_6", ROUNDED_GAUSS4, fixed_point, 1e-6)
)
wrong(4, "shows order 2", "sweeps", steps=FEW)(implicit("gauss4_with_one_sweep", GAUSS4, one_sweep))


@wrong(4, "extra step", "while t < t_end")
def while_loop(f, t_span, y, n):
    t, h = t_span[0], (t_span[1] - t_span[0]) / n
    while t < t_span[1]:
        t, y = t + h, rk4_step(f, t, y, h)
    return y


@wrong(1, "extra step", "while t < t_end")
def while_loop_that_appends(f, t0, y0, t_end, h):
    t, y = [t0], [y0]
    while t[-1] < t_end:
        y.append(euler_step(f, t[-1], y[-1], h))
        t.append(t[-1] + h)
    return np.array(t), np.array(y)


@wrong(2, "extra step", "np.arange")
def arange_mesh(f, t_span, y, n):
    h = (t_span[1] - t_span[0]) / n
    for t in np.arange(t_span[0], t_span[1], h):
        y = heun_step(f, t, y, h)
    return y


@wrong(1, "stops short", "round(), not int()")
def truncated_count(f, a, b, y, h):
    for i in range(int((b - a) / h)):
        y = euler_step(f, a + i * h, y, h)
    return y


@wrong(1, "spaced for 7 steps", "steps + 1")
def linspace_of_n_points(f, t_span, y, n):
    t = np.linspace(*t_span, n)
    for i in range(n - 1):
        y = euler_step(f, t[i], y, t[1] - t[0])
    return y


@wrong(1, "extra step", "always out by 1")
def a_step_from_every_point(f, t_span, y, n):
    for t in np.linspace(*t_span, n + 1):
        y = euler_step(f, t, y, (t_span[1] - t_span[0]) / n)
    return y


@wrong(2, "times at which f is called", steps=FEW)
def wrong_stage_time(f, t, y, h):
    return y + h * f(t, y + h / 2 * f(t, y))


@wrong(2, "0.99 times", "add up to 1")
def rounded_weights(f, t, y, h):
    k1 = f(t, y)
    return y + h * (0.33 * k1 + 0.66 * f(t + 0.75 * h, y + 0.75 * h * k1))


@wrong(2, "how the stages are formed", steps=FEW)
def stage_without_its_half(f, t, y, h):
    return y + h * f(t + h / 2, y + h * f(t, y))


@wrong(1, "does not fall", "every slope are renewed")
def stale_slope(f, t0, y, h, n):
    k = f(t0, y)
    for _ in range(n):
        y = y + h * k
    return y


@wrong(2, "in place")
def predictor_that_is_y(f, t, y, h):
    k1, predicted = f(t, y), y
    predicted += h * k1
    return y + h / 2 * (k1 + f(t + h, predicted))


@wrong(1, "y.copy()", steps=FEW)
def list_of_one_array(f, t0, y, h, n):
    ys = [y]
    for i in range(n):
        y += h * f(t0 + i * h, y)
        ys.append(y)
    return ys


@wrong(1, "integers", steps=FEW)
def integer_array(f, t0, y0, h, n):
    y = np.full((n + 1, len(y0)), 0)
    y[0] = y0
    for i in range(n):
        y[i + 1] = euler_step(f, t0 + i * h, y[i], h)
    return y


@wrong(1, "single equation")
def scalars_only(f, a, b, N, alpha):
    h, w = (b - a) / N, np.zeros(N + 1)
    w[0] = alpha
    for i in range(N):
        w[i + 1] = w[i] + h * f(a + i * h, w[i])
    return np.linspace(a, b, N + 1), w


@wrong(1, "one argument")
def autonomous_only(f, t, y, h):
    return y + h * f(y)


@wrong(1, "f(y, t)")
def arguments_as_in_odeint(f, y, t, dt):
    return y + dt * f(y, t)


@wrong(2, "takes f to be linear", steps=FEW)
def linear_only(f, t, y, h):
    identity = np.eye(len(y))
    A = np.array([f(t + h / 2, e) for e in identity]).T
    return np.linalg.solve(identity - h / 2 * A, y + h / 2 * A @ y)


@wrong(1, "returned None", "must return y")
def no_return(f, t, y, h):
    y += h * f(t, y)


@wrong(1, "(fun, t_span, y0, steps)", "(f, jac, t, y, h)")
def needs_a_jacobian(f, jac, t, y, h):
    return y + h * np.linalg.solve(np.eye(len(y)) - h * jac(t, y), f(t, y))


@wrong(1, "extra step", problem=colloc.problems.dahlquist(), steps=FEW)
def while_loop_with_its_problem_built_in(f, t_span, y, n):
    t = t_span[0]
    h = (t_span[1] - t) / n
    while t < t_span[1]:
        y = y / (1 + h)
        t += h
    return y


@wrong(2, "off the end", "extra step", steps=FEW)
def while_loop_that_fills_an_array(f, t_span, y0, n):
    y = np.zeros((n + 1, len(y0)))
    y[0] = y0
    t = t_span[0]
    h = (t_span[1] - t) / n
    i = 0
    while t < t_span[1]:
        y[i + 1] = heun_step(f, t, y[i], h)
        t += h
        i += 1
    return y


@wrong(1, "(steps - 1)")
def h_from_n_points(f, t_span, y, n):
    t, h = np.linspace(*t_span, n, retstep=True)
    for s in t:
        y = y + h * f(s, y)
    return y


@wrong(1, "spaced for 7")
def times_from_n_points(f, t_span, y, n):
    h = (t_span[1] - t_span[0]) / n
    for t in np.linspace(*t_span, n):
        y = y + h * f(t, y)
    return y


@wrong(1, "never fills in", steps=FEW)
def last_row_zero(f, t_span, y0, n):
    t = np.linspace(*t_span, n + 1)
    y = np.zeros((n + 1, len(y0)))
    y[0] = y0
    for i in range(n - 1):
        y[i + 1] = y[i] + (t[1] - t[0]) * f(t[i], y[i])
    return y


@wrong(1, "need not be 0")
def h_from_zero(f, t_span, y, n):
    h = t_span[1] / n
    for i in range(n):
        y = y + h * f(i * h, y)
    return y


@wrong(1, "after the loop")
def return_in_loop(f, t0, y, h, n):
    for i in range(n):
        y = y + h * f(t0 + i * h, y)
        return y


@wrong(1, "multiplied by h")
def no_h(f, t, y, h):
    return y + f(t, y)


@wrong(1, "Add the old y")
def increment(f, t, y, h):
    return h * f(t, y)


@wrong(4, "single equation")
def sum_over_everything(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h * k1 / 2)
    k3 = f(t + h / 2, y + h * k2 / 2)
    k4 = f(t + h, y + h * k3)
    return y + h * np.sum([k1, 2 * k2, 2 * k3, k4]) / 6


@wrong(2, "sweeps", "in place", steps=FEW)
def iterate_compared_with_itself(f, t, y, h):
    z = y.copy()
    for _ in range(50):
        old = z
        z[:] = y + h / 2 * (f(t, y) + f(t + h, z))
        if np.linalg.norm(z - old) < 1e-10:
            break
    return z


@wrong(3, "starting values", steps=FEW)
def adams_started_by_euler(f, t0, y0, h, n):
    y, F = [y0], []
    for i in range(n):
        F.append(f(t0 + i * h, y[i]))
        y.append(y[i] + h * (F[i] if i < 2 else (23 * F[i] - 16 * F[i - 1] + 5 * F[i - 2]) / 12))
    return y


@wrong(2, "integers", steps=FEW)
def integer_slopes(f, t, y, h):
    k = np.array([[0] * len(y)] * 2)
    k[0] = f(t, y)
    k[1] = f(t + h, y + h * k[0])
    return y + h * k.mean(0)


@wrong(2, "slightly off", steps=FEW)
def three_digit_weights(f, t, y, h):
    k = f(t, y)
    return y + h * (0.333 * k + 0.667 * f(t + 0.75 * h, y + 0.75 * h * k))


@wrong(1, "never calls f", steps=FEW)
def ignores_f(f, t, y, h):
    return y / (1 + h)


@wrong(4, "single precision", steps=[32, 48, 64])
def single_precision(f, t, y, h):
    return rk4_step(f, t, y, h).astype(np.float32)


@wrong(3, "slightly off", steps=FEW)
def four_digit_time(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + 0.3333 * h, y + h / 3 * k1)
    return y + h / 4 * (k1 + 3 * f(t + 2 * h / 3, y + 2 * h / 3 * k2))
