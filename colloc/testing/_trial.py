"""Run a student's stepper while watching how it calls f."""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real
from colloc.studies.steppers import Integrator, Slope, Span

MOST_CALLS = 2500  # for each step and each equation. No iteration that converges needs as many.


class Endless(Exception):
    """Raised from inside f, which is the only way to leave a student's loop that never ends."""


class Trial(NamedTuple):
    """A stepper and the arguments for one run. An experiment changes some of them, with `_replace`."""

    integrate: Integrator
    fun: Slope
    span: Span
    y0: Array
    steps: int
    patience: float = 1  # as a share of MOST_CALLS

    def run(self) -> tuple[Array, list[Real]]:
        """The rows that the stepper returns, and the times at which it called f."""
        times: list[Real] = []
        most = round(self.patience * MOST_CALLS * self.steps * len(self.y0))

        def counted(t: Real, y: Array) -> Array:
            times.append(t)
            if len(times) > most:
                raise Endless(f"it was stopped after {most} calls of f in {self.steps} steps")
            return self.fun(t, y)

        return self.integrate(counted, self.span, self.y0, self.steps), times

    def with_constant_slope(self, slope: float) -> "Trial":
        return self._replace(fun=lambda t, y: np.full(np.shape(y), slope))

    def has_a_stopping_test(self) -> bool:
        """Whether it iterates to a tolerance. It then has less to do on y' = 0, where its first guess is right."""
        calls = []
        for trial in (self, self.with_constant_slope(0.0)):
            try:
                calls.append(len(trial.run()[1]))
            except Exception:  # An iteration that gives up, or divides 0 by 0, has a test too.
                calls.append(-1)
        return calls[0] != calls[1]
