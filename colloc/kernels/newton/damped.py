"""Newton's method with Deuflhard's damping, for any system that can solve with its own Jacobian.

A trial point is judged by the correction that the old factors give there, not by its residual. That test is
affine invariant: scaling or mixing the equations changes no decision.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon

SMALLEST_DAMPING = 1e-8
# Corrections this small that still do not shrink are rounding errors, as a power of ε.
NOISE_EXPONENT = 0.5
# Factors that shrink the correction by this much are used again, unless round-off is the aim.
FAST_CONTRACTION = 0.02


class Verdict(IntEnum):
    CONVERGED = 0
    SINGULAR = 1
    NOT_FINITE = 2  # at the first guess
    DIVERGED = 3


class NewtonSystem(ABC):
    """Equations Φ(x) = 0 in a flat array x."""

    @abstractmethod
    def linearize(self, x: Array) -> bool:
        """Factor Φ'(x), and return whether it is regular. The norms may take their scales from this x."""

    @abstractmethod
    def correction(self, x: Array) -> Array | None:
        """-Φ'⁻¹ Φ(x), with the latest factors; None if that is not finite."""

    @abstractmethod
    def norm(self, change: Array) -> Any:
        """A smooth, scaled norm, which steers the damping."""

    @abstractmethod
    def error(self, change: Array, x: Array) -> Any:
        """The size of a change to x, as the tolerance means it."""


class NewtonRun(NamedTuple):
    x: Array  # the last iterate that was accepted
    verdict: Verdict
    corrections: list[Any]  # the size of each, before damping
    dampings: list[Any]  # the fraction of each that was taken


@np.errstate(all="ignore")
def damped_newton(system: NewtonSystem, x: Array, tolerance: Any, most_iterations: int) -> NewtonRun:
    """Iterate until a correction is within ``tolerance``, or is rounding error. With 0, only the latter counts."""
    corrections: list[Any] = []
    dampings: list[Any] = []
    enough, noise = max(tolerance, 4 * epsilon(x)), epsilon(x) ** NOISE_EXPONENT
    damping, reach, ahead, is_fast = 1.0, 0.0, None, False

    def finished(last: Array) -> NewtonRun:
        return NewtonRun(x + last, Verdict.CONVERGED, [*corrections, system.error(last, x)], [*dampings, 1.0])

    for _ in range(most_iterations):
        if not is_fast and not system.linearize(x):
            return NewtonRun(x, Verdict.SINGULAR, corrections, dampings)
        step = ahead if is_fast else system.correction(x)
        if step is None:
            return NewtonRun(x, Verdict.DIVERGED if corrections else Verdict.NOT_FINITE, corrections, dampings)
        size, length = system.error(step, x), system.norm(step)
        if size <= enough:
            return finished(step)
        if ahead is not None:
            # How far the new Jacobian moved the correction predicts how far its linear model will hold.
            damping = _at_most(1, reach * system.norm(ahead), system.norm(ahead - step) * length)
            damping = max(damping, SMALLEST_DAMPING)
        while True:
            trial = x + step * damping
            ahead = system.correction(trial)
            if ahead is not None and system.norm(ahead) <= (1 - damping / 4) * length:
                break
            if ahead is not None and length <= noise:
                return finished(step)
            if ahead is None:
                damping /= 4
            else:
                departure = system.norm(ahead - step * (1 - damping))
                damping = max(_at_most(damping / 2, damping**2 * length / 2, departure), damping / 10)
            if damping < SMALLEST_DAMPING:
                return NewtonRun(x, Verdict.DIVERGED, corrections, dampings)
        x, reach = trial, damping * length
        corrections.append(size)
        dampings.append(damping)
        if damping == 1 and system.error(ahead, x) <= enough:
            return finished(ahead)
        is_fast = tolerance > 0 and damping == 1 and system.norm(ahead) <= FAST_CONTRACTION * length
    return NewtonRun(x, Verdict.DIVERGED, corrections, dampings)


def _at_most(bound: Any, numerator: Any, denominator: Any) -> Any:
    return numerator / denominator if numerator < bound * denominator else bound
