"""The coefficients that the adaptive solver needs of a Radau IIA method with an odd number of stages."""

import math

import numpy as np

from colloc._numbers import rounded
from colloc._precise import to_precise
from colloc.kernels.ivp.radau import RadauScheme
from colloc.kernels.newton.equations import StageEquations
from colloc.methods.base import per_precision
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.families import radau
from colloc.theory import legendre
from colloc.theory import polynomials as poly


@per_precision
def radau_scheme(stages: int, digits: int | None) -> RadauScheme:
    method = radau(stages)
    # On a stiff problem the arc merely interpolates at 0 and the abscissae, so its error peaks with |τ ω(τ)|.
    samples = np.arange(1, 1024) / 1024
    inside = float(samples[abs(samples * np.prod(samples[:, None] - method.c, axis=1)).argmax()])
    with method._with_guard_digits(digits) as nodes:
        zero = 0 * nodes[0]
        arc = legendre.lagrange_basis(np.array([zero, *nodes]))[:, 1:]
        ends = np.array([zero, zero + inside])
        probes = np.vstack([legendre.table(ends, stages + 1, 1), legendre.table(ends[1:], stages + 1)]) @ arc
        gamma = 1 / _real_pole(method)
    c, A, _ = method._tableau(digits)

    def equations() -> StageEquations:
        return method._plain_scheme(digits).equations

    return RadauScheme(c, A, gamma, rounded(arc, digits), rounded(probes, digits), inside, equations)


def _real_pole(method: Collocation) -> float:
    """Of R(z). The eigenvalues of a large A in doubles are too ill-conditioned to show it."""
    omega, _ = method._abscissae.node_polynomial
    Q = [to_precise(a * math.factorial(k)) for k, a in enumerate(omega)][::-1]
    z = to_precise(1.3255 * method.stages - 0.34)  # from its asymptote
    for _ in range(4):
        z -= poly.evaluate(Q, z) / poly.evaluate(poly.derivative(Q), z)
    return float(z)
