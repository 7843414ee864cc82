"""The solution at requested times, gathered from one stretch of steps after another."""

import numpy as np

from colloc._numbers import Array
from colloc.solvers.arrays import rounding_margin
from colloc.solvers.ivp.request import Request


class OutputTimes:
    def __init__(self, times: Array, request: Request) -> None:
        self._times, self._request = times, request
        self._direction = 1 if request.t_end >= request.t0 else -1
        self._ascending = self._direction * times
        self._values = [request.y0[None][:0]]
        self._done = 0

    def collect(self, t: Array, y: Array, arcs: Array | None) -> None:
        """Take the times up to t[-1], or up to a terminal event. A mesh point gets its own value, unrounded."""
        request = self._request
        reached = request.events.stop[0] if request.events and request.events.stop else t[-1]
        margin = rounding_margin(request.t0, reached) if reached == request.t_end else 0
        stop = int(np.searchsorted(self._ascending, self._direction * reached + margin, side="right"))
        times, self._done = self._times[self._done : stop], max(self._done, stop)
        if arcs is None or t[0] == t[-1]:
            self._values.append(np.tile(y[0], (len(times), 1)))
            return
        intervals = np.searchsorted(self._direction * t[1:-1], self._direction * times)
        values = request.backend.piecewise.evaluate(t, arcs, intervals, times, 0)
        for nearby in (intervals, intervals + 1):
            on_mesh = times == t[nearby]
            values[on_mesh] = y[nearby[on_mesh]]
        self._values.append(values)

    def result(self) -> tuple[Array, Array]:
        return self._times[: self._done], np.concatenate(self._values)
