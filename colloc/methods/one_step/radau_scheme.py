"""The coefficients that the adaptive solver needs of a Radau IIA method with an odd number of stages."""

import numpy as np

from colloc._numbers import rounded
from colloc.kernels.ivp.radau import RadauScheme
from colloc.methods.base import per_precision
from colloc.methods.one_step.families import radau
from colloc.methods.stage_equations import runge_kutta_equations
from colloc.theory import lagrange
from colloc.theory import polynomials as poly


@per_precision
def radau_scheme(stages: int, digits: int | None) -> RadauScheme:
    method = radau(stages)
    # On a stiff problem the arc merely interpolates at 0 and the abscissae, so its error peaks with |τ ω(τ)|.
    samples = np.arange(1, 1024) / 1024
    inside = float(samples[abs(samples * np.prod(samples[:, None] - method.c, axis=1)).argmax()])
    with method._with_guard_digits(digits) as nodes:
        zero = 0 * nodes[0]
        basis = lagrange.basis([zero, *nodes])[1:]
        slopes = poly.tabulate([poly.derivative(p) for p in basis], [zero, zero + inside])
        probes = np.vstack([slopes, poly.tabulate(basis, [zero + inside])])
        arc = poly.legendre_coefficients(basis)
    c, A, _ = method._tableau(digits)
    equations = runge_kutta_equations(c, A, None)
    below = np.diag(equations.blocks, -1)
    gamma = float(equations.blocks.diagonal()[(np.append(below, 0) == 0) & (np.append(0, below) == 0)][0])
    return RadauScheme(c, A, gamma, rounded(arc, digits), rounded(probes, digits), inside, equations)
