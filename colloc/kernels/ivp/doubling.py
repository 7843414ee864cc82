"""The error of any one-step method, by comparing a step with two of half the size (Hairer, Nørsett and Wanner, II.4):

    error ≈ Δ(t, h) - Δ(t, h/2) - Δ(t + h/2, h/2),    for the increments Δ of a method of order p.

This is 1 - 2⁻ᵖ times the error of the whole step. The book keeps the two halves; here the whole step is kept, so that
``steps=result.t`` gives the same solution.
"""

from functools import cache, partial

import numpy as np

from colloc._numbers import Array, Real, is_finite, tiny, zeros
from colloc.kernels.evaluate.piecewise import legendre_table
from colloc.kernels.ivp.adaptive import Control, Integrator, Trial
from colloc.kernels.ivp.one_step import Ends, Step, Stepper
from colloc.kernels.newton.iteration import finite

PROBE = 3 / 8  # where, in each half, the arcs are compared: exact at any precision, and off centre
UNSEEN = 0.2  # the part of a step, at either end, in which a jump of f may lie beyond every stage
PERSISTENT = 0.75  # A defect that halving the step shrinks less than this is not the method's own.
NEGLIGIBLE = 0.01  # of the tolerance


class StepDoubling(Integrator):
    """Local errors add up, so each is held to the tolerance times ``share``.

    If ``checks_arcs``, the arcs are held to the tolerance too, which also exposes jumps and stiff modes on which the
    end values agree by chance.
    """

    def __init__(self, stepper: Stepper, order: int, share: float, checks_arcs: bool, control: Control) -> None:
        super().__init__(stepper.field, stepper.degree, control)
        self._stepper, self._order, self.share, self._checks_arcs = stepper, order, share, checks_arcs
        self._row = cache(partial(legendre_row, self.degree + 1, control.rtol))

    def attempt(self, h: Real, ends: Ends) -> Trial:
        step, y = self._stepper.step, self.y
        t, middle = ends if ends.first == ends.last else (self.t, self.t + h / 2)
        whole = step(t, h, ends, y, True)
        first = step(t, h / 2, Ends(ends.first, middle), y, True)
        second = step(middle, h / 2, Ends(middle, ends.last), y + first.increment, True)
        difference, y_next = finite(whole.increment - first.increment - second.increment), y + whole.increment
        tolerances = self.control.tolerances(y, y_next)
        error = (abs(difference) / tolerances).max() / self.share

        next_slope = finite(self.field.values(np.array([ends.last]), y_next[None])[0])
        between = self._error_between(whole, first, second) if self._checks_arcs else 0 * y
        elsewhere = max((between / tolerances).max(), self._error_at_ends(h, ends, whole, first, second, next_slope))
        k = 1 + (self._order if error >= elsewhere else self.degree)
        return Trial(whole, next_slope, max(error, elsewhere), k, np.maximum(abs(difference), between))

    def _error_at_ends(self, h: Real, ends: Ends, whole: Step, first: Step, second: Step, next_slope: Array) -> Real:
        """A safeguard against what the end values do not show."""
        y_next = self.y + whole.increment
        tolerances, error = self.control.tolerances(self.y, y_next), 0
        for end, half, slope in [(0, first, self.slope), (1, second, next_slope)] if self.degree else []:
            unseen = self._unseen_error(whole, half, end, slope * h)
            if (size := (abs(unseen) / tolerances).max()) > NEGLIGIBLE:
                response = self.field.values(np.array([ends.last]), (y_next + unseen / size)[None])[0] - next_slope
                size = (without_stiffness(unseen, unseen / size, response * h) / tolerances).max()
            error = max(error, size)
        return error

    def _error_between(self, whole: Step, first: Step, second: Step) -> Array:
        """Of the whole step's arc."""
        early = self._row(PROBE / 2, 0) @ whole.arc - self._row(PROBE, 0) @ first.arc
        late = self._row(0.5 + PROBE / 2, 0) @ whole.arc - self._row(PROBE, 0) @ second.arc - first.increment
        return 2 * np.maximum(abs(early), abs(late))

    def _unseen_error(self, whole: Step, half: Step, end: int, hf: Array) -> Array:
        """What all three steps miss alike at one end: a jump of f, or a stiff mode that none of them damps."""
        defect, halved = hf - self._row(end, 1) @ whole.arc, hf - 2 * (self._row(end, 1) @ half.arc)
        return np.where(abs(halved) > PERSISTENT * abs(defect), UNSEEN * defect, 0 * defect)

    def counts(self) -> tuple[int, int]:
        return self._stepper.counts()

    def steps_by_order(self) -> dict[int, int]:
        return {self._order: self.accepted}


# Safeguards


def without_stiffness(unseen: Array, shift: Array, response: Array) -> Array:
    """The defect of a stiff mode is hλ times its size. The ``response`` of hf to a ``shift`` along it gives hλ."""
    response = np.where(is_finite(response), abs(response) * UNSEEN, 0)
    return abs(unseen) * abs(shift) / (abs(shift) + response + tiny(shift))


def legendre_row(count: int, like: Array, fraction: float, derivative: int) -> Array:
    """From the coefficients of u - y to its value, or to h u', at this fraction of the step."""
    return np.concatenate(legendre_table(2 * (zeros(1, like) + fraction) - 1, count, derivative)) * 2**derivative
