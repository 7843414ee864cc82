"""Correct steppers in the styles that students use, model-written, each with its order."""

import math
import types

import numpy as np
from scipy.optimize import brentq, fsolve

import colloc

RIGHT = []
LOGISTIC = colloc.IVP(lambda t, y: y * (1 - y), (0, 1), [0.1], lambda t: 1 / (1 + 9 * np.exp(-t)))
ENDS_AT_ZERO = colloc.IVP(lambda t, y: -y - 1, (0, 1), [np.e - 1], lambda t: np.exp(1 - t) - 1)
FEW = [8, 16, 32]  # keeps the slower steppers quick to test


def right(order, **options):
    return lambda stepper: RIGHT.append((stepper, order, options)) or stepper


@right(1)
def euler_step(f, t, y, h):
    return y + h * f(t, y)


@right(2, steps=FEW)
def heun_step(f, t, y, h):
    k1 = f(t, y)
    return y + h / 2 * (k1 + f(t + h, y + h * k1))


@right(4, steps=FEW)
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


@right(4, steps=FEW)
def rk4_as_in_scipy(f, t_span, y0, n):
    t = np.linspace(t_span[0], t_span[1], n + 1)
    y = np.zeros((len(y0), n + 1))
    y[:, 0] = y0
    for i in range(n):
        y[:, i + 1] = rk4_step(f, t[i], y[:, i].copy(), t[1] - t[0])
    return t, y


@right(4, steps=FEW)
def while_loop_with_a_short_last_step(f, t0, tf, y0, h):
    t, ys = t0, [y0]
    while t < tf:
        dt = min(h, tf - t)
        ys.append(rk4_step(f, t, ys[-1].copy(), dt))
        t += dt
    return np.array(ys)


@right(4, steps=FEW)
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


@right(1, steps=FEW)
def backward_euler_to_1e_6(f, t, y, h):
    z = y
    for _ in range(50):
        z, old = y + h * f(t + h, z), z
        if np.linalg.norm(z - old) < 1e-6:
            return z
    raise RuntimeError("no convergence")


@right(2, steps=FEW)
def trapezoid_by_fsolve(f, t, y, h):
    known = y + h / 2 * f(t, y)
    return fsolve(lambda z: z - known - h / 2 * f(t + h, z), y)


R3, R6, R15 = np.sqrt([3, 6, 15])
MIDPOINT = [[1 / 2]], [1]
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


right(3, steps=FEW)(implicit("radau3_to_1e_10", RADAU3, fixed_point, 1e-10))
right(4, steps=[16, 32, 64])(implicit("gauss4_to_1e_6", GAUSS4, fixed_point, 1e-6))
right(6, steps=[8, 12, 16])(implicit("gauss6_to_1e_4", GAUSS6, fixed_point, 1e-4))
right(2, problem=LOGISTIC, steps=FEW)(implicit("midpoint_to_a_relative_1e_3", MIDPOINT, relative_fixed_point, 1e-3))
right(5)(implicit("radau5_to_a_relative_1e_6", RADAU5, relative_fixed_point, 1e-6))
right(5, steps=[8, 12, 16])(implicit("radau5_by_fsolve", RADAU5, by_fsolve))
right(6, steps=[8, 12, 16])(implicit("gauss6_by_newton_to_1e_8", GAUSS6, newton, 1e-8))


@right(4)
def adams_pair_as_a_table(f, a, b, ya, n=100):
    h = (b - a) / n
    t = a + h * np.arange(n + 1)
    y = [ya]
    for i in range(3):
        y.append(rk4_step(f, t[i], y[i].copy(), h))
    for i in range(3, n):
        F = [f(t[i - j], y[i - j]) for j in range(4)]
        p = y[i] + h / 24 * (55 * F[0] - 59 * F[1] + 37 * F[2] - 9 * F[3])
        y.append(y[i] + h / 24 * (9 * f(t[i + 1], p) + 19 * F[0] - 5 * F[1] + F[2]))
    return np.column_stack([t, y])


@right(1)
def generator_of_pairs(f, t, y, h, n):
    yield t, y
    for _ in range(n):
        y = y + h * f(t, y)
        t += h
        yield t, y


@right(1, problem=LOGISTIC)
def step_called_k(f, t, U, k):
    return U + k * f(t, U)


@right(3, steps=FEW)
def step_with_an_estimate(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + 0.75 * h, y + 0.75 * h * k2)
    z = y + h * (2 * k1 + 3 * k2 + 4 * k3) / 9
    return z, np.linalg.norm(k3 - k1)


@right(2, steps=FEW)
def steps_that_fit(f, t_span, y0, max_step):
    n = math.ceil((t_span[1] - t_span[0]) / max_step)
    t, h = np.linspace(*t_span, n + 1, retstep=True)
    y = [y0]
    for s in t[:-1]:
        y.append(heun_step(f, s, y[-1], h))
    return types.SimpleNamespace(t=t, y=np.array(y).T)


@right(2, problem=colloc.problems.square_root, steps=FEW)
def scalar_trapezoid(f, t0, y0, T, N):
    h = (T - t0) / N
    y = [float(y0)]
    for i in range(N):
        t = t0 + i * h
        y.append(brentq(lambda z, t=t: z - y[-1] - h / 2 * (f(t, y[-1]) + f(t + h, z)), 0.5, 3, xtol=1e-8))
    return [t0 + i * h for i in range(N + 1)], y


@right(2, problem=LOGISTIC, steps=FEW)
def built_in_jacobian(f, t, y, h):
    z = y
    while abs(r := z - y - h / 2 * (f(t, y) + f(t + h, z))) > 1e-8:
        z = z - r / (1 - h / 2 * (1 - 2 * z))
    return z


@right(1, problem=colloc.problems.dahlquist())
def built_in_problem(f, t_span, y0, n):
    return y0 / (1 + (t_span[1] - t_span[0]) / n) ** n


@right(2, steps=FEW)
def theta_method(f, t, y, h, theta=0.5, tol=1e-6, maxit=20):
    z = y + h * f(t, y)
    for _ in range(maxit):
        w = y + h * ((1 - theta) * f(t, y) + theta * f(t + h, z))
        if max(abs(w - z)) < tol * (1 + max(abs(w))):
            break
        z = w
    return t + h, w, "converged"


@right(2)
def leapfrog(f, tspan, y0, *, nsteps):
    h = (tspan[1] - tspan[0]) / nsteps
    a, b = y0, heun_step(f, tspan[0], y0, h)
    for i in range(1, nsteps):
        a, b = b, a + 2 * h * f(tspan[0] + i * h, b)
    return b.reshape(-1, 1)


@right(2, steps=[64, 128, 256])
def richardson(f, t_span, y0, n):
    def e(m):
        y = y0
        h = (t_span[1] - t_span[0]) / m
        for i in range(m):
            y = y + h * f(t_span[0] + i * h, y)
        return y

    return 2 * e(n) - e(n // 2)


@right(2, steps=FEW)
def one_list_for_each_component(f, t0, y0, h, n):
    u, v = [y0[0]], [y0[1]]
    t = [t0]
    for _ in range(n):
        a, b = heun_step(f, t[-1], np.array([u[-1], v[-1]]), h)
        u.append(a)
        v.append(b)
        t.append(t[-1] + h)
    return t, u, v


@right(4, problem=ENDS_AT_ZERO, steps=[4, 8, 16])
def last_point_of_a_solution_that_ends_at_zero(f, t0, y, h, n):
    step = implicit("gauss4_to_1e_4", GAUSS4, fixed_point, 1e-4)
    for i in range(n):
        y = step(f, t0 + i * h, y, h)
    return y


@right(2, steps=FEW)
def two_steps_at_a_time(f, t0, y, h, n):
    for t in t0 + 2 * h * np.arange(n // 2):
        y = heun_step(f, t + h, heun_step(f, t, y, h), h)
    return y


@right(2)
def gives_up_on_long_steps(f, t, y, h):
    if h > 0.3:
        raise RuntimeError("no convergence")
    return heun_step(f, t, y, h)
