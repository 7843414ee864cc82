"""Calls of solve_bvp as scipy's users write them: first-order form, a rough guess, and every default."""

import numpy as np


def bratu():
    x = np.linspace(0, 1, 10)
    return (
        lambda x, y: np.vstack((y[1], -np.exp(y[0]))),
        lambda a, b: np.array([a[0], b[0]]),
        x,
        np.zeros((2, 10)),
    ), {}


def radiating_fin():
    convection, radiation, ambient = 25.0, 4e-8, 293.0

    def fun(x, y):
        temperature, gradient = y
        return [gradient, convection * (temperature - ambient) + radiation * (temperature**4 - ambient**4)]

    x = np.linspace(0, 0.3, 30)
    return (fun, lambda a, b: [a[0] - 600, b[1]], x, np.vstack([np.full(30, 400.0), np.zeros(30)])), {}


def blasius():
    def fun(eta, f):
        return np.vstack((f[1], f[2], -0.5 * f[0] * f[2]))

    eta = np.linspace(0, 10, 100)
    return (fun, lambda a, b: np.array([a[0], a[1], b[1] - 1]), eta, np.zeros((3, 100))), {}


def catalyst_pellet():
    def fun(r, y):
        return np.array([y[1], 9 * y[0] / (1 + 2 * y[0])])

    guess = np.array([np.ones(300), np.zeros(300)])
    return (fun, lambda a, b: [a[1], b[0] - 1], np.linspace(0, 1, 300), guess), {"S": np.array([[0, 0], [0, -2]])}


def quantum_well():
    def fun(x, psi, p):
        return np.vstack((psi[1], (x**4 - p[0]) * psi[0]))

    x = np.linspace(0, 4, 1000)
    guess = np.vstack([np.exp(-(x**2)), np.zeros(1000)])
    return (fun, lambda a, b, p: np.array([a[0] - 1, a[1], b[0]]), x, guess), {"p": [1.0]}


def steel_beam():
    stiffness, bedding, length = 2.1e11 * 8e-5, 5e6, 4.0

    def fun(x, w):
        slopes = np.zeros_like(w)
        slopes[:3] = w[1:]
        slopes[3] = (2e3 * (1 + x / length) - bedding * w[0]) / stiffness
        return slopes

    x = np.linspace(0, length, 10_000)
    return (fun, lambda a, b: [a[0], a[1], b[0], b[2]], x, np.zeros((4, x.size))), {}


CALLS = bratu, radiating_fin, blasius, catalyst_pellet, quantum_well, steel_beam
