"""The coefficients that the adaptive solver needs of a Radau IIA method with an odd number of stages."""

import math
from functools import partial

import numpy as np

from colloc._numbers import DOUBLE_DIGITS, Array, precise_array, rounded
from colloc._precise import precision, to_precise
from colloc.kernels.ivp.radau import RadauScheme
from colloc.kernels.newton.equations import StageEquations
from colloc.methods.base import per_precision
from colloc.methods.one_step.families import radau
from colloc.theory import lagrange, legendre
from colloc.theory import polynomials as poly

SPARE_DIGITS = 10


@per_precision
def radau_scheme(stages: int, digits: int | None) -> RadauScheme:
    """The arc of u - y is Σ Z_j l_j, for the Lagrange polynomials of 0 and the abscissae."""
    abscissae = radau(stages)._abscissae
    # On a stiff problem the arc merely interpolates at 0 and the abscissae, so its error peaks with |τ ω(τ)|.
    samples = np.arange(1, 1024) / 1024
    inside = float(samples[abs(samples * np.prod(4 * (samples[:, None] - abscissae.at(None)), axis=1)).argmax()])
    with precision(working := (digits or DOUBLE_DIGITS) + SPARE_DIGITS):
        knots = precise_array([0, *abscissae.at(working)])
        slopes, values = lagrange.differentiation(knots, to_precise(inside))
        probes = rounded(np.vstack([slopes[0], values @ slopes, values])[:, 1:], digits)
    inverse = slopes[1:, 1:] if digits else rounded(slopes[1:, 1:], None)
    later = partial(_arc, stages, digits), partial(_equations, stages, digits)
    return RadauScheme(rounded(knots[1:], digits), inverse, _real_eigenvalue(stages), probes, inside, *later)


@per_precision
def _arc(stages: int, digits: int | None) -> Array:
    with radau(stages)._with_guard_digits(digits) as c:
        return rounded(legendre.lagrange_basis(precise_array([0, *c]))[:, 1:], digits)


def _equations(stages: int, digits: int | None) -> StageEquations:
    return radau(stages)._plain_scheme(digits).equations


def _real_eigenvalue(stages: int) -> float:
    """Of A, from the pole of R(z). In doubles, the eigenvalues of a large A are too ill-conditioned to show it."""
    omega, _ = radau(stages)._abscissae.node_polynomial
    with precision(DOUBLE_DIGITS + stages):
        Q = [to_precise(a) * math.factorial(k) for k, a in enumerate(omega)][::-1]
        z = to_precise(1.3255 * stages - 0.34)  # its asymptote
        for _ in range(3):
            z -= poly.evaluate(Q, z) / poly.evaluate(poly.derivative(Q), z)
        return float(1 / z)
