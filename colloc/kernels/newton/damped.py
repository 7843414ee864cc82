"""Newton's method with Deuflhard's damping, for equations Φ(x) = 0 in a flat array x:

    x ← x + λ Δx,    Δx = -Φ'(x)⁻¹ Φ(x),    0 < λ ≤ 1.

With λ = 1 this is (6.2) of Weiss (1974). A trial point is judged by the correction that the old Φ' gives there,
not by its residual, so scaling or mixing the equations changes no decision (Deuflhard 2004, section 3.3).
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from colloc._numbers import Array, Real, epsilon

SMALLEST_DAMPING = 1e-8
NOISE_EXPONENT = 0.5  # Corrections below this power of ε that do not shrink are rounding errors.


class NewtonSystem(Protocol):
    def linearize(self, x: Array) -> bool:
        """Factor Φ'(x), and return whether it is regular. The norms may take their scales from this x."""

    def correction(self, x: Array) -> Array | None:
        """-Φ'⁻¹ Φ(x), with the latest factors; None if that is not finite."""

    def norm(self, change: Array) -> Real:
        """A smooth, scaled norm, which steers the damping."""

    def error(self, change: Array, x: Array) -> Real:
        """The size of a change to x, as the tolerance means it."""


class Verdict(IntEnum):
    CONVERGED = 0
    SINGULAR = 1
    NOT_FINITE = 2  # at the first guess
    DIVERGED = 3


class NewtonRun(NamedTuple):
    x: Array  # the last iterate that was accepted
    verdict: Verdict
    corrections: list[Real]  # the size of each, before damping
    dampings: list[Real]  # the fraction of each that was taken


class DampedStep(NamedTuple):
    damping: Real  # λ
    length: Real  # ‖λ Δx‖
    ahead: Array  # the correction at x + λ Δx, from the Φ' at x


@np.errstate(all="ignore")
def damped_newton(system: NewtonSystem, x: Array, tolerance: Real, most_iterations: int) -> NewtonRun:
    """Iterate until a correction is within ``tolerance``, or is rounding error. With 0, only the latter counts."""
    sizes: list[Real] = []
    dampings: list[Real] = []
    enough, step = max(tolerance, 4 * epsilon(x)), None

    def finish(last: Array) -> NewtonRun:
        return NewtonRun(x + last, Verdict.CONVERGED, [*sizes, system.error(last, x)], [*dampings, 1.0])

    for _ in range(most_iterations):
        if not system.linearize(x):
            return NewtonRun(x, Verdict.SINGULAR, sizes, dampings)
        if (dx := system.correction(x)) is None:
            return NewtonRun(x, Verdict.DIVERGED if sizes else Verdict.NOT_FINITE, sizes, dampings)
        if (size := system.error(dx, x)) <= enough:
            return finish(dx)
        step = damped_step(system, x, dx, predicted_damping(system, dx, step) if step else 1.0)
        if step is None:
            break
        if not step.damping:
            return finish(dx)
        x, sizes, dampings = x + dx * step.damping, [*sizes, size], [*dampings, step.damping]
        if step.damping == 1 and system.error(step.ahead, x) <= enough:
            return finish(step.ahead)
    return NewtonRun(x, Verdict.DIVERGED, sizes, dampings)


def damped_step(system: NewtonSystem, x: Array, dx: Array, damping: Real) -> DampedStep | None:
    """Reduce λ until the correction ahead is shorter than Δx. It is 0 if Δx is mere rounding, and None if none does."""
    length = system.norm(dx)
    while damping >= SMALLEST_DAMPING:
        ahead = system.correction(x + dx * damping)
        if ahead is None:
            damping /= 4
        elif system.norm(ahead) <= (1 - damping / 4) * length:  # the restricted monotonicity test
            return DampedStep(damping, damping * length, ahead)
        elif length <= epsilon(x) ** NOISE_EXPONENT:
            return DampedStep(0, 0, ahead)
        else:  # Were Φ linear, the correction ahead would be (1 - λ) Δx. Its departure from that sets the next λ.
            departure = system.norm(ahead - dx * (1 - damping))
            damping = max(_at_most(damping / 2, damping**2 * length / 2, departure), damping / 10)
    return None


def predicted_damping(system: NewtonSystem, dx: Array, last: DampedStep) -> Real:
    """How far the new Φ' has moved the correction predicts how far its linear model will hold."""
    moved = system.norm(last.ahead - dx) * system.norm(dx)
    return max(_at_most(1, last.length * system.norm(last.ahead), moved), SMALLEST_DAMPING)


def _at_most(bound: Real, numerator: Real, denominator: Real) -> Real:
    return numerator / denominator if numerator < bound * denominator else bound
