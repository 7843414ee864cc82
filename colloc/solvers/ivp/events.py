"""Search a finished solution for events, and report what was found."""

from __future__ import annotations

import numpy as np

from colloc._numbers import Array, Real, join_complex
from colloc.kernels.ivp.events import EventFinder
from colloc.solvers.ivp.request import Outcome, Request


def up_to_terminal_event(outcome: Outcome, finder: EventFinder | None) -> Outcome:
    """Scan the steps if the solver has not, and drop those after the one in which the solve should stop."""
    t, y, arcs = outcome[:3]
    if finder is None or outcome.has_scanned or arcs is None:
        return outcome
    for step in range(len(t) - 1):
        finder.scan(t[step], t[step + 1], y[step], y[step + 1], arcs[step])
        if finder.stop:
            return outcome._replace(t=t[: step + 2], y=y[: step + 2], arcs=arcs[: step + 1], failure=None)
    return outcome


def event_fields(request: Request) -> tuple[list[Array], list[Array]]:
    """t_events and y_events."""
    times: list[list[Real]] = [[] for _ in request.event_functions]
    points: list[list[Array]] = [[] for _ in request.event_functions]
    for t, index, y in request.events.found if request.events else ():
        times[index].append(t)
        points[index].append(join_complex(y) if request.function.is_complex else y)
    return [np.array(x) for x in times], [np.array(x) for x in points]
