"""One step of a Runge-Kutta or collocation method, in any of Hulme's forms."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, is_finite
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, Stepper, stage_times
from colloc.kernels.ivp.stages import StageSolver, Status
from colloc.kernels.newton.matrices import StageEquations


class OneStepScheme(NamedTuple):
    """The stage equations, and what to make of their solution D, which stacks X over hF."""

    equations: StageEquations
    end: Array  # y_next = y + end @ D
    arc: Array | None  # The Legendre coefficients of u - y are arc @ D. None asks for a cubic instead.


class RungeKuttaStepper(Stepper):
    def __init__(self, scheme: OneStepScheme, field: Field, fixed_point: bool) -> None:
        super().__init__(field, 3 if scheme.arc is None else len(scheme.arc) - 1)
        self._scheme, self._solver = scheme, StageSolver(scheme.equations, field, fixed_point)

    def step(self, t: Any, h: Any, ends: Ends, y: Array, dense: bool) -> Status:
        equations, end, arc = self._scheme
        times = stage_times(equations.c, t, h, ends)
        status = self._solver.solve(ends.first, h, times, y, np.tile(y, (len(times), 1)))
        if status == Status.SOLVED:
            data = self._solver.data
            self.increment = end @ data
            if dense:
                self.arc = self._cubic(h, ends, y) if arc is None else arc @ data
        return status

    def _cubic(self, h: Any, ends: Ends, y: Array) -> Array:
        """The arc that matches y and f at both ends."""
        rise = self.increment
        slopes = self.field.values(np.array(ends), np.array([y, y + rise])) * h
        left, right = np.where(is_finite(slopes), slopes, rise)
        second, third = (right - left) / 12, (left + right - 2 * rise) / 20
        return np.array([rise / 2 - second, rise / 2 - third, second, third])

    def counts(self) -> tuple[int, int]:
        return self._solver.iterations, self._solver.factorizations
