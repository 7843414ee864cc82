"""Steppers in the styles that students use, model-written. Each is marked with its order and, if wrong, its hint."""

import numpy as np
from scipy.optimize import fsolve

RIGHT, WRONG = [], []


def right(order):
    return lambda stepper: RIGHT.append((stepper, order)) or stepper


def wrong(order, *hints):
    return lambda stepper: WRONG.append((stepper, order, hints)) or stepper


@right(1)
def euler_step(f, t, y, h):
    return y + h * f(t, y)


@right(2)
def heun_step(f, t, y, h):
    k1 = f(t, y)
    return y + h / 2 * (k1 + f(t + h, y + h * k1))


@right(4)
def rk4_step(rhs, tn, un, dt):
    k1 = rhs(tn, un)
    k2 = rhs(tn + dt / 2, un + dt / 2 * k1)
    k3 = rhs(tn + dt / 2, un + dt / 2 * k2)
    k4 = rhs(tn + dt, un + dt * k3)
    un += dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return un


@right(1)
def euler_with_lists(f, t0, y0, h, n):
    ts, ys = [t0], [list(y0)]
    for _ in range(n):
        ys.append([a + h * b for a, b in zip(ys[-1], f(ts[-1], ys[-1]))])
        ts.append(ts[-1] + h)
    return ts, ys


@right(4)
def rk4_as_in_scipy(f, t_span, y0, n):
    t = np.linspace(t_span[0], t_span[1], n + 1)
    y = np.zeros((len(y0), n + 1))
    y[:, 0] = y0
    for i in range(n):
        y[:, i + 1] = rk4_step(f, t[i], y[:, i].copy(), t[1] - t[0])
    return t, y


@right(4)
def while_loop_with_a_short_last_step(f, t0, tf, y0, h):
    t, ys = t0, [y0]
    while t < tf:
        dt = min(h, tf - t)
        ys.append(rk4_step(f, t, ys[-1].copy(), dt))
        t += dt
    return np.array(ys)


@right(4)
def while_loop_with_a_margin(f, t_span, y, n):
    t, h = t_span[0], (t_span[1] - t_span[0]) / n
    while t < t_span[1] - h / 2:
        t, y = t + h, rk4_step(f, t, y, h)
    return t, y


@right(2)
def adams_bashforth_as_in_odeint(func, y0, t):
    h = t[1] - t[0]
    y = [y0, heun_step(func, t[0], y0, h)]
    for n in range(1, len(t) - 1):
        y.append(y[n] + h * (1.5 * func(t[n], y[n]) - 0.5 * func(t[n - 1], y[n - 1])))
    return y


@right(1)
def backward_euler_to_1e_6(f, t, y, h):
    z = y
    for _ in range(50):
        z, old = y + h * f(t + h, z), z
        if np.linalg.norm(z - old) < 1e-6:
            return z
    raise RuntimeError("no convergence")


@right(2)
def trapezoid_by_fsolve(f, t, y, h):
    known = y + h / 2 * f(t, y)
    return fsolve(lambda z: z - known - h / 2 * f(t + h, z), y)


R3, R6, R15 = np.sqrt([3, 6, 15])
RADAU3 = [[5 / 12, -1 / 12], [3 / 4, 1 / 4]], [3 / 4, 1 / 4]
GAUSS4 = [[1 / 4, 1 / 4 - R3 / 6], [1 / 4 + R3 / 6, 1 / 4]], [1 / 2, 1 / 2]
_LAST = [(16 - R6) / 36, (16 + R6) / 36, 1 / 9]
RADAU5 = [
    [(88 - 7 * R6) / 360, (296 - 169 * R6) / 1800, (-2 + 3 * R6) / 225],
    [(296 + 169 * R6) / 1800, (88 + 7 * R6) / 360, (-2 - 3 * R6) / 225],
    _LAST,
], _LAST  # fmt: skip
GAUSS6 = [
    [5 / 36, 2 / 9 - R15 / 15, 5 / 36 - R15 / 30],
    [5 / 36 + R15 / 24, 2 / 9, 5 / 36 - R15 / 24],
    [5 / 36 + R15 / 30, 2 / 9 + R15 / 15, 5 / 36],
], [5 / 18, 4 / 9, 5 / 18]  # fmt: skip


def implicit(name, tableau, solver, tol=None, c=None):
    A, b = map(np.array, tableau)
    c = A.sum(axis=1) if c is None else c

    def step(f, t, y, h):
        def slopes(K):
            return np.array([f(t + ci * h, Y) for ci, Y in zip(c, y + h * A @ K.reshape(len(b), -1))]).ravel()

        return y + h * b @ solver(slopes, np.tile(f(t, y), len(b)), tol).reshape(len(b), -1)

    step.__name__ = name
    return step


def fixed_point(g, x, tol):
    while True:
        x, old = g(x), x
        if np.abs(x - old).max() < tol:
            return x


def relative_fixed_point(g, x, tol):
    for _ in range(100):
        x, old = g(x), x
        if np.linalg.norm(x - old) <= tol * np.linalg.norm(x):
            break
    return x


def newton(g, x, tol):
    for _ in range(20):
        residual = x - (gx := g(x))
        if np.linalg.norm(residual) < tol:
            break
        jacobian = np.array([(g(x + 1e-7 * e) - gx) / 1e-7 for e in np.eye(len(x))]).T
        x = x - np.linalg.solve(np.eye(len(x)) - jacobian, residual)
    return x


def by_fsolve(g, x, tol):
    return fsolve(lambda z: z - g(z), x)


def one_sweep(g, x, tol):
    return g(x)


right(3)(implicit("radau3_to_1e_10", RADAU3, fixed_point, 1e-10))
right(4)(implicit("gauss4_to_1e_6", GAUSS4, fixed_point, 1e-6))
right(5)(implicit("radau5_by_fsolve", RADAU5, by_fsolve))
right(6)(implicit("gauss6_by_newton_to_1e_8", GAUSS6, newton, 1e-8))

ROUNDED_GAUSS4 = np.round(GAUSS4[0], 4), GAUSS4[1]
wrong(4, "rounded")(implicit("rounded_gauss4_to_1e_6", ROUNDED_GAUSS4, fixed_point, 1e-6))
wrong(4, "order 2.0", "sweeps")(implicit("gauss4_with_one_sweep", GAUSS4, one_sweep))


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


@wrong(2, "times at which f is called")
def wrong_stage_time(f, t, y, h):
    return y + h * f(t, y + h / 2 * f(t, y))


@wrong(2, "0.99 times", "add up to 1")
def rounded_weights(f, t, y, h):
    k1 = f(t, y)
    return y + h * (0.33 * k1 + 0.66 * f(t + 0.75 * h, y + 0.75 * h * k1))


@wrong(2, "how the stages are formed")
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


@wrong(1, "y.copy()")
def list_of_one_array(f, t0, y, h, n):
    ys = [y]
    for i in range(n):
        y += h * f(t0 + i * h, y)
        ys.append(y)
    return ys


@wrong(1, "integers")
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


@wrong(2, "takes f to be linear")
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
