"""The recurrence of every multistep collocation method, on equal steps.

A step from y_n knows the *history* H: the differences y_{n-1} - y_n, ..., y_{n-k+1} - y_n, and below them,
for a two-step Runge-Kutta method, the slopes hF of the step before. Differences are of size h, so their
rounding errors are far smaller than those of the values.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, Stepper, stage_times
from colloc.kernels.ivp.stages import StageSolver, Status
from colloc.kernels.newton.matrices import StageEquations


class MultistepScheme(NamedTuple):
    """The stages are Y = y_n + from_history @ H + X, with X = B hF. D stacks H over X over hF."""

    equations: StageEquations
    differences: int  # k - 1; any further rows of H are slopes
    from_history: Array
    end: Array  # y_next = y_n + end @ D
    arc: Array  # the Legendre coefficients of P - y_n on the step are arc @ D


class MultistepStepper(Stepper):
    """Unlike other steppers it remembers: its steps must follow one another, from where ``history`` ends.

    All have the length ``h`` given here, from which the steps of a uniform mesh differ only by rounding.
    """

    def __init__(self, scheme: MultistepScheme, field: Field, fixed_point: bool, h: Any, history: Array) -> None:
        super().__init__(field, len(scheme.arc) - 1)
        self._scheme, self._solver = scheme, StageSolver(scheme.equations, field, fixed_point)
        self._h, self._history = h, history

    def step(self, t: Any, h: Any, ends: Ends, y: Array, dense: bool) -> Status:
        equations, _, from_history, end, arc = self._scheme
        times = stage_times(equations.c, t, self._h, ends)
        status = self._solver.solve(ends.first, self._h, times, y, y + from_history @ self._history)
        if status == Status.SOLVED:
            data = np.vstack([self._history, self._solver.data])
            self.increment = end @ data
            if dense:
                self.arc = arc @ data
            self._move_history_on(data)
        return status

    def _move_history_on(self, data: Array) -> None:
        """The differences are now taken from y_{n+1}. The slopes of this step are kept, not evaluated again."""
        differences, rise = self._scheme.differences, self.increment
        kept_slopes = len(self._history) - differences
        behind = np.vstack([-rise, self._history[:differences] - rise])
        self._history = np.vstack([behind[:differences], data[len(data) - kept_slopes :]])

    def counts(self) -> tuple[int, int]:
        return self._solver.iterations, self._solver.factorizations
