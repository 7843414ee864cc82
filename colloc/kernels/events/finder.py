"""Find where event functions cross zero along the arc of a step, however often that is.

Each function is interpolated at Chebyshev points. The coefficients show that a panel has no root, or
that the function is monotonic on it; otherwise the panel is halved.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real
from colloc.kernels.evaluate import piecewise
from colloc.kernels.evaluate.field import Field
from colloc.kernels.events.safeguards import REST, arrival, unusual_crossing

DEGREE = 8
NODES = (1 - np.cos(np.arange(DEGREE + 1) * np.pi / DEGREE)) / 2
TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, DEGREE))
RESOLVED = 0.01  # The last two coefficients are this small beside the rest.
MAX_DEPTH = 48
# Halvings to resolve a function. What stays unresolved, or becomes so again, is a kink, a jump or noise.
MAX_ROUGH_DEPTH = 10
Sample = tuple[Real, Real]  # t and g


class Event(NamedTuple):
    field: Field  # with one output
    direction: int  # +1 for crossings upward only, -1 for downward only, 0 for both
    terminal: int  # stop at this many crossings; 0 for never


class EventFinder:
    """``found`` lists (t, index of the event, y) in order. ``stop`` is the entry that ended the solve.

    ``too_fast`` is (t, index) where an event first changed sign faster than the panels can follow.
    """

    def __init__(self, events: list[Event]) -> None:
        self._events, self._counts = events, [0] * len(events)
        self._has_rested, self._last_values = [True] * len(events), [np.nan] * len(events)
        self.found: list[tuple[Real, int, Array]] = []
        self.stop: tuple[Real, int, Array] | None = None
        self.too_fast: tuple[Real, int] | None = None

    def scan(self, t: Real, t_next: Real, y: Array, y_next: Array, arc: Array) -> None:
        self._ends, self._arc = np.array([t, t_next]), arc
        crossings = []
        for index, event in enumerate(self._events):
            self._field, self._index = event.field, index
            first, last = event.field.values(self._ends, np.array([y, y_next]))[:, 0]
            brackets = list(self._brackets((t, first), (t_next, last), MAX_DEPTH, MAX_ROUGH_DEPTH))
            before, self._last_values[index] = self._last_values[index], last
            if before < first or before > first:  # An algebraic unknown has jumped between the steps.
                brackets.insert(0, ((t, before), (t, first)))
            for (a, g_a), (b, g_b) in brackets:
                if (root := self._crossing(a, g_a, b, g_b, event.direction)) is not None:
                    crossings.append((root, index))
                is_long = abs(b - a) > REST * abs(t_next - t)
                self._has_rested[index] = g_a == 0 == g_b and (self._has_rested[index] or is_long)
        for root, index in sorted(crossings, key=lambda crossing: abs(crossing[0] - t)):
            if self.stop is None or root == self.stop[0]:
                point = y if root == t else y_next if root == t_next else self._on_arc(np.array([root]))[0]
                self.found.append((root, index, point))
                self._counts[index] += 1
                if self._counts[index] == self._events[index].terminal:
                    self.stop = self.found[-1]

    def _crossing(self, a: Real, g_a: Real, b: Real, g_b: Real, direction: int) -> Real | None:
        if not (abs(g_a) > 0 and abs(g_b) > 0):
            return unusual_crossing(self._value, a, g_a, b, g_b, direction, self._has_rested[self._index])
        return self._root(a, g_a, b, g_b) if (g_a < 0) != (g_b < 0) and (g_b - g_a) * direction >= 0 else None

    def _on_arc(self, times: Array) -> Array:
        return piecewise.evaluate(self._ends, self._arc[None], np.zeros(len(times), int), times, 0)

    def _values(self, times: Array) -> Array:
        return self._field.values(times, self._on_arc(times))[:, 0]

    def _value(self, t: Real) -> Real:
        return self._values(np.array([t]))[0]

    def _brackets(self, first: Sample, last: Sample, depth: int, rough_depth: int) -> Iterator[tuple[Sample, Sample]]:
        """Consecutive pairs of samples, with at most one crossing between the two of a pair."""
        (a, g_a), (b, g_b) = first, last
        times = np.array([a, *(NODES[1:-1] * (b - a) + a), b])
        values = np.array([g_a, *self._values(times[1:-1]), g_b])
        sizes = abs(TO_CHEBYSHEV @ values.astype(float))
        variation, tail = sizes[1:].sum(), sizes[-2:].sum()
        has_no_root = sizes[0] > variation + 4 * tail
        is_monotonic = sizes[1] >= np.arange(2, DEGREE + 1) ** 2 @ sizes[2:] + DEGREE**2 * tail
        is_resolved = tail <= RESOLVED * variation
        if has_no_root or is_monotonic or not depth or not (is_resolved or rough_depth) or not np.isfinite(variation):
            if not (is_resolved or self.too_fast) and sum(g < 0 < h or g > 0 > h for g, h in pairwise(values)) > 2:
                self.too_fast = a, self._index
            yield from pairwise(zip(times, values))
        else:
            middle = times[DEGREE // 2], values[DEGREE // 2]
            for start, end in ((first, middle), (middle, last)):
                yield from self._brackets(start, end, depth - 1, 0 if is_resolved else rough_depth - 1)

    def _root(self, a: Real, g_a: Real, b: Real, g_b: Real) -> Real:
        """The first number past the crossing: the Illinois rule, with a bisection every fourth time."""
        count = last_side = 0
        while g_b != 0:
            count += 1
            t = (a * g_b - b * g_a) / (g_b - g_a)
            if count % 4 == 0 or not min(a, b) < t < max(a, b):
                t = a + (b - a) / 2
            if t in (a, b):
                break
            g = self._value(t)
            if g < 0 if g_b > 0 else g > 0:
                a, g_a, g_b, last_side = t, g, g_b / 2 if last_side < 0 else g_b, -1
            elif g == g:
                b, g_b, g_a, last_side = t, g, g_a / 2 if last_side > 0 else g_a, 1
            else:
                break
        return b if g_b != 0 else arrival(self._value, a, b)
