"""Change the tolerance of a student's iteration from outside, by posing the problem in other variables.

A Runge-Kutta or multistep formula gives the same y after any affine change of variables. Only a stopping test
notices. A large scale tightens an absolute tolerance; a large shift loosens one that is relative to y; and a shift
that drifts loosens one that is relative to the slopes as well.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real
from colloc.studies.steppers import Integrator, Slope, Span
from colloc.testing._trial import Trial


class Variables(NamedTuple):
    """z = scale * (y + w), where w starts at ``shift``, and doubles along the way if it ``drifts``."""

    scale: float = 1
    shift: Real = 0
    drifts: bool = False

    def run(self, integrate: Integrator, fun: Slope, span: Span, y0: Array, steps: int) -> Array:
        """The rows of y, from a run in z."""
        scale, shift = self.scale, self.shift
        if self == Variables():
            return Trial(integrate, fun, span, y0, steps).run()[0]
        # In z a tolerance may be out of reach, or a Jacobian that is built in wrong. That is not worth waiting for.
        trial = Trial(integrate, fun, span, scale * (y0 + shift), steps, patience=0.05)
        if not self.drifts:
            trial = trial._replace(fun=lambda t, z: scale * fun(t, np.asarray(z) / scale - shift))
            return trial.run()[0] / scale - shift
        # The stepper integrates w too, as a last equation. Computed from t, it would magnify any error in the times.
        drift = shift / (span[1] - span[0])

        def slope(t: Real, z: Array) -> Array:
            slopes = np.full(len(z), drift, dtype=y0.dtype)
            slopes[:-1] += fun(t, (np.asarray(z[:-1]) - z[-1]) / scale)
            return scale * slopes

        rows = trial._replace(fun=slope, y0=np.append(trial.y0, scale * shift)).run()[0]
        return (rows[:, :-1] - rows[:, -1:]) / scale
