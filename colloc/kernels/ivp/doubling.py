"""Error control for any one-step method: compare each step with two of half the size."""

from __future__ import annotations

from typing import Any

import numpy as np

from colloc._numbers import Array, is_finite, zeros
from colloc.kernels.evaluate.piecewise import legendre_table
from colloc.kernels.ivp.adaptive import TINY, Control, Integrator
from colloc.kernels.ivp.one_step import Ends, Stepper
from colloc.kernels.ivp.stages import Status

PROBE = 3 / 8  # where, in each half, the arcs are compared: exact at any precision, and off centre
UNSEEN = 0.2  # the part of a step, at either end, in which a jump of f may lie beyond every stage
PERSISTENT = 0.75  # A defect that halving the step shrinks less than this is not the method's own.
NEGLIGIBLE = 0.01  # of the tolerance


def _on_arc(arc: Array, fraction: float, derivative: int = 0) -> Array:
    """u - y, or h u', at this fraction of the step."""
    x = zeros(1, arc) + 2 * (zeros(1, arc) + fraction) - 1
    return np.concatenate(legendre_table(x, len(arc), derivative)) @ arc * 2**derivative


class StepDoubling(Integrator):
    """The whole step is the one that is kept, so ``steps=result.t`` gives the same solution.

    Local errors add up, so each is held to the tolerance times ``share``. If ``checks_arcs``, the arcs
    are held to the tolerance too, which also exposes jumps and stiff modes on which the end values agree by chance.
    """

    def __init__(self, stepper: Stepper, order: int, share: float, checks_arcs: bool, control: Control) -> None:
        super().__init__(stepper.field, stepper.degree, control)
        self._stepper, self._order, self._share, self._checks_arcs = stepper, order, share, checks_arcs

    def counts(self) -> tuple[int, int]:
        return self._stepper.counts()

    def _attempt(self, h: Any, ends: Ends) -> Status:
        self._next_size, middle = abs(h) / 4, self.t + h / 2
        increments: list[Array] = []
        arcs = []
        for start, size, sides in (
            (self.t, h, ends),
            (self.t, h / 2, Ends(ends.first, middle)),
            (middle, h / 2, Ends(middle, ends.last)),
        ):
            y = self.y + increments[1] if len(increments) == 2 else self.y
            status = self._stepper.step(start, size, sides, y, True)
            if status != Status.SOLVED:
                return status
            increments.append(self._stepper.increment)
            arcs.append(self._stepper.arc)
        self.increment, self.arc = increments[0], arcs[0]
        self._next_slope = self.field.values(np.array([ends.last]), (self.y + self.increment)[None])[0]
        if not (is_finite(self._next_slope).all() and is_finite(np.array(increments)).all()):
            return Status.NOT_FINITE

        scale = self._scale(self.y, self.y + self.increment)
        at_end = (abs(increments[0] - increments[1] - increments[2]) / scale).max() / self._share
        elsewhere = (self._between(arcs, increments[1]) / scale).max() if self._checks_arcs else 0
        for end in (0, 1) if self.degree else ():
            elsewhere = max(elsewhere, self._unseen(h, ends.last, end, arcs, scale))
        error, order = (at_end, self._order) if at_end >= elsewhere else (elsewhere, self.degree)
        self._next_size = abs(h) * self._step_ratio(h, error, order + 1)
        return self._verdict(h, error)

    def _between(self, arcs: list[Array], first_increment: Array) -> Array:
        whole, first, second = arcs
        early = _on_arc(whole, PROBE / 2) - _on_arc(first, PROBE)
        late = _on_arc(whole, 0.5 + PROBE / 2) - _on_arc(second, PROBE) - first_increment
        return 2 * np.maximum(abs(early), abs(late))

    def _unseen(self, h: Any, t_next: Any, end: int, arcs: list[Array], scale: Array) -> Any:
        """What all three steps miss alike at one end: a jump of f, or a stiff mode that none of them damps."""
        slope = self._next_slope if end else self._slope
        defect, halved = slope * h - _on_arc(arcs[0], end, 1), slope * h - 2 * _on_arc(arcs[1 + end], end, 1)
        errors = np.where(abs(halved) > PERSISTENT * abs(defect), UNSEEN * defect, 0 * defect)
        largest = (abs(errors) / scale).max()
        if largest <= NEGLIGIBLE:
            return largest
        # The defect of a stiff mode is hλ times its size, and a difference quotient along it gives λ at the end.
        shift = errors / largest
        response = self.field.values(np.array([t_next]), (self.y + self.increment + shift)[None])[0] - self._next_slope
        response = np.where(is_finite(response), abs(response * h) * UNSEEN, 0)
        return (abs(errors) * abs(shift) / (abs(shift) + response + TINY) / scale).max()
