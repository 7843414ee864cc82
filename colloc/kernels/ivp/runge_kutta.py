"""One step of a Runge-Kutta or collocation method (Hulme 1972, section 5).

With the slopes F, of shape (s, n), at the stages that stages.py finds,

    y_next = y + h Σ_m b_m F_m,                        (33)
    u(t + τh) = y + h Σ_m F_m ∫_0^τ l_m.               (31)

Hulme writes n, w and y(t) for s, b and the arc u. The l_m are his Lagrange polynomials (24), moved to [0, 1].
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, is_finite
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, Step, stage_times
from colloc.kernels.ivp.stages import StageSolver
from colloc.kernels.newton.equations import StageEquations


class OneStepScheme(NamedTuple):
    equations: StageEquations
    b: Array
    # If y_next = y + d @ Z, that is used instead: Z stays small where stiff slopes are huge, and cancel in (33).
    d: Array | None
    arc: Array | None  # from the rows of Z and hF to the Legendre coefficients of u - y; None for a mere tableau
    second_b: Array | None = None  # of a partitioned method

    def increment(self, Z: Array, hF: Array) -> Array:
        if self.second_b is not None:
            return np.concatenate(
                [self.b @ hF[:, : self.equations.split], self.second_b @ hF[:, self.equations.split :]]
            )
        return self.b @ hF if self.d is None else self.d @ Z  # (33)


class RungeKuttaStepper:
    stage_solver = StageSolver

    def __init__(self, scheme: OneStepScheme, field: Field, fixed_point: bool) -> None:
        self.field, self.degree = field, 3 if scheme.arc is None else len(scheme.arc) - 1
        self._scheme, self._solver = scheme, self.stage_solver(scheme.equations, field, fixed_point)

    def step(self, t: Real, h: Real, ends: Ends, y: Array, dense: bool) -> Step:
        equations, arc = self._scheme.equations, self._scheme.arc
        times = stage_times(equations.c, t, h, ends)  # (7)
        Z, hF = self._solver.solve(ends.first, h, times, y, np.tile(y, (len(times), 1)))  # (25)
        increment = self._scheme.increment(Z, hF)  # (33)
        if not dense:
            return Step(increment, np.empty(0))
        if arc is None:
            return Step(increment, cubic_arc(self.field, h, ends, y, increment))
        return Step(increment, arc @ np.vstack([Z, hF]))  # (31)

    def counts(self) -> tuple[int, int]:
        return self._solver.counts()


def cubic_arc(field: Field, h: Real, ends: Ends, y: Array, rise: Array) -> Array:
    """The Legendre coefficients of the arc that matches y and f at both ends."""
    slopes = field.values(np.array(ends), np.array([y, y + rise])) * h
    left, right = np.where(is_finite(slopes), slopes, rise)
    second, third = (right - left) / 12, (left + right - 2 * rise) / 20
    return np.array([rise / 2 - second, rise / 2 - third, second, third])
