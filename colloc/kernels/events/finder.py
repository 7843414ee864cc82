"""Find where event functions cross zero along the arc of a step, however often that is.

Each function is interpolated at Chebyshev points. The coefficients show that a panel has no root, or
that the function is monotonic on it; otherwise the panel is halved.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, epsilon
from colloc.kernels.evaluate import piecewise
from colloc.kernels.evaluate.field import Field
from colloc.kernels.events.safeguards import CLEAR, arrival, departure

DEGREE = 8
NODES = (1 - np.cos(np.arange(DEGREE + 1) * np.pi / DEGREE)) / 2
TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, DEGREE))
RESOLVED = 0.01  # The last two coefficients are this small beside the rest.
MAX_DEPTH = 48
# Halvings to resolve a function. What stays unresolved, or becomes so again, is a kink, a jump or noise.
MAX_ROUGH_DEPTH = 10
MOST_ROUGH_CHANGES = 8  # of sign in a step. Beside more, others may well have slipped between the samples.
SHAKES = 12
Sample = tuple[Real, Real]  # t and g
Bracket = tuple[Sample, Sample, bool]  # and whether it lies in a rough panel


class Event(NamedTuple):
    field: Field  # with one output
    direction: int  # +1 for crossings upward only, -1 for downward only, 0 for both
    terminal: int  # stop at this many crossings; 0 for never


class EventFinder:
    """``found`` lists (t, index of the event, y). ``stop`` is the entry that ended the solve.

    ``too_fast`` is (t, index) where an event first changed sign faster than the panels can follow.
    """

    def __init__(self, events: list[Event]) -> None:
        self._events, self._counts = events, [0] * len(events)
        self._signs: list[int] = []  # of each function so far; 0 while it has none
        self._since: dict[int, Real] = {}  # where it lost its sign, if it ever had one
        self.found: list[tuple[Real, int, Array]] = []
        self.stop: tuple[Real, int, Array] | None = None
        self.too_fast: tuple[Real, int] | None = None

    def scan(self, t: Real, t_next: Real, y: Array, y_next: Array, arc: Array) -> None:
        self.t, self.t_next, self.eps, self._ends, self._arc = t, t_next, epsilon(y), np.array([t, t_next]), arc
        crossings = []
        for index, event in enumerate(self._events):
            self._field, self._index = event.field, index
            first, last = event.field.values(self._ends, np.array([y, y_next]))[:, 0]
            if index == len(self._signs):
                self._t0, self._y0 = t, y.copy()
                self._signs.append(sign(first))
            brackets, rough_changes = self._brackets((t, first), (t_next, last), MAX_DEPTH, MAX_ROUGH_DEPTH), 0
            # The first bracket has no length: an algebraic unknown may have jumped between the steps.
            for (a, g_a), (b, g_b), is_rough in [((t, first), (t, first), False), *brackets]:
                old = self._signs[index]
                if (root := self._crossing(a, g_a, b, g_b, event.direction)) is not None:
                    crossings.append((root, index))
                rough_changes += is_rough and self._signs[index] != old
                if rough_changes > MOST_ROUGH_CHANGES and not self.too_fast:
                    self.too_fast = a, index
        known = {self._t0: self._y0, t: y, t_next: y_next}
        for root, index in sorted(crossings, key=lambda crossing: crossing[0] * sign(t_next - t)):
            if self.stop is None or root == self.stop[0]:
                self.found.append((root, index, known[root] if root in known else self._on_arc(np.array([root]))[0]))
                self._counts[index] += 1
                if self._counts[index] == self._events[index].terminal:
                    self.stop = self.found[-1]

    def _crossing(self, a: Real, g_a: Real, b: Real, g_b: Real, direction: int) -> Real | None:
        """A sign is lost at the first zero, but gained only clear of the noise: so each root counts once."""
        index, old = self._index, self._signs[self._index]
        if sign(g_b) == old:
            return None
        new = self._signs[index] = sign(g_b) if self._is_clear(b, g_b) else 0
        is_wanted = new != old and (new - old) * direction >= 0
        if not old:
            root = departure(self, self._since.get(index, self._t0), a, g_a, b, g_b) if is_wanted else None
            return root if root != self._since.get(index) else None
        if new:
            return self.edge(a, g_a, b, g_b)[1] if is_wanted else None
        root = arrival(self, a, g_a, b, g_b)
        self._since[index] = a if root is None else root
        return root if is_wanted else None

    def _on_arc(self, times: Array) -> Array:
        return piecewise.evaluate(self._ends, self._arc[None], np.zeros(len(times), int), times, 0)

    def _values(self, times: Array) -> Array:
        return self._field.values(times, self._on_arc(times))[:, 0]

    def value(self, t: Real) -> Real:
        return self._values(np.array([t]))[0]

    def noise(self, t: Real) -> Real:
        """How much g varies when t, and each unknown that moves, are shaken by a few roundings."""
        k, i = np.arange(1, SHAKES + 1), np.arange(1, self._arc.shape[1] + 1)
        reach = 4 * self.eps * abs(self._arc).sum(axis=0) * (self._arc[1:] != 0).any(axis=0)
        points = self._on_arc(np.array([t])) + reach * np.sin(np.outer(k, i) ** 2.0)
        inward = self.t_next - t if abs(self.t_next - t) > abs(t - self.t) else self.t - t
        times = k * (inward * min(self.eps * abs(t / inward), 1e4 * self.eps)) + t
        values = [g for g in self._field.values(times, points)[:, 0] if abs(g) < np.inf]
        # No shake moves 1 - cos t near 0. That it has lost its last digits shows in the value itself.
        has_cancelled = all(g % (self.eps / 1024) == 0 for g in values)
        return max(max(values, default=0) - min(values, default=0), self.eps if has_cancelled else 0)

    def _is_clear(self, t: Real, g: Real) -> bool:
        return abs(g) > 0 and abs(g) > CLEAR * self.noise(t)

    def _brackets(self, first: Sample, last: Sample, depth: int, rough_depth: int) -> Iterator[Bracket]:
        """Consecutive pairs of samples, with at most one crossing between the two of a pair."""
        (a, g_a), (b, g_b) = first, last
        times = np.array([a, *(NODES[1:-1] * (b - a) + a), b])
        values = np.array([g_a, *self._values(times[1:-1]), g_b])
        sizes = abs(TO_CHEBYSHEV @ values.astype(float))
        variation, tail = sizes[1:].sum(), sizes[-2:].sum()
        has_no_root = sizes[0] > variation + 4 * tail
        is_monotonic = np.inf > sizes[1] >= np.arange(2, DEGREE + 1) ** 2 @ sizes[2:] + DEGREE**2 * tail
        is_resolved = tail <= RESOLVED * variation < np.inf
        finite = [(t, g) for t, g in zip(times, values) if abs(g) < np.inf]
        largest = max(finite, key=lambda sample: abs(sample[1]), default=(a, 0))  # Halving cannot resolve noise.
        if not (has_no_root or is_monotonic) and depth and (is_resolved or (rough_depth and self._is_clear(*largest))):
            middle = times[DEGREE // 2], values[DEGREE // 2]
            for start, end in ((first, middle), (middle, last)):
                yield from self._brackets(start, end, depth - 1, 0 if is_resolved else rough_depth - 1)
        else:
            yield from ((*pair, not (is_resolved or is_monotonic)) for pair in pairwise(zip(times, values)))

    def edge(self, a: Real, g_a: Real, b: Real, g_b: Real) -> tuple[Real, Real]:
        """The last number at which g has the sign that it has at a, and the next one toward b.

        This is the Illinois rule, with a bisection every fourth time. An exact zero is most often the root, but may
        lie on a plateau: the search backs away from it in growing strides.
        """
        start, count, last_side = sign(g_a), 0, 0
        stride, shortest = self.eps * max(abs(a), abs(b)) * sign(a - b), self.eps**2 * abs(b - a)
        while abs(b - a) > shortest:
            count += 1
            if g_b == 0:
                t, stride = b + stride, 16 * stride
            else:
                t = (a * g_b - b * g_a) / (g_b - g_a)
            if count % 4 == 0 or not min(a, b) < t < max(a, b):
                t = a + (b - a) / 2
            if t in (a, b):
                break
            if sign(g := self.value(t)) == start:
                a, g_a, g_b, last_side = t, g, g_b / 2 if last_side < 0 else g_b, -1
            else:
                b, g_b, g_a, last_side = t, g, g_a / 2 if last_side > 0 else g_a, 1
        return a, b


def sign(g: Real) -> int:
    """0 for NaN too."""
    return 1 if g > 0 else -1 if g < 0 else 0
