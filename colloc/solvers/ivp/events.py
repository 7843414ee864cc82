"""Event functions: read them, search a finished solution with them, and report what was found."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from colloc._checks import a_function, shown
from colloc._numbers import Array, join_complex
from colloc.kernels.ivp.events import EventFinder
from colloc.solvers.ivp.request import Outcome
from colloc.solvers.user_function import UserFunction


class EventFunction(NamedTuple):
    function: UserFunction
    direction: int
    terminal: int


def read_events(events: Any, args: tuple[Any, ...], size: int) -> list[EventFunction]:
    """As in scipy, a function may carry the attributes ``direction`` and ``terminal``."""
    is_list = isinstance(events, Iterable) and not callable(events)
    read = []
    for index, event in enumerate(events if is_list else [events]):
        name = f"events[{index}]" if is_list else "events"
        a_function(name, event)
        direction, terminal = getattr(event, "direction", None) or 0, getattr(event, "terminal", None) or 0
        if not isinstance(direction, numbers.Real) or direction != direction:
            raise ValueError(f"{name}.direction must be a positive number, a negative one or 0, got {shown(direction)}")
        if not isinstance(terminal, (numbers.Real, np.bool_)) or not float(terminal).is_integer() or terminal < 0:
            raise ValueError(f"{name}.terminal must be True, False or a number of crossings, got {shown(terminal)}")
        function = UserFunction(name, event, args, size, 1, False, is_real_valued=True)
        read.append(EventFunction(function, int(np.sign(float(direction))), int(float(terminal))))
    return read


def up_to_terminal_event(outcome: Outcome, finder: EventFinder) -> Outcome:
    """Scan the steps if the solver has not, and drop those after the one in which the solve should stop."""
    t, y, arcs = outcome[:3]
    if outcome.has_scanned or arcs is None:
        return outcome
    for step in range(len(t) - 1):
        finder.scan(t[step], t[step + 1], y[step], y[step + 1], arcs[step])
        if finder.stop:
            return outcome._replace(t=t[: step + 2], y=y[: step + 2], arcs=arcs[: step + 1], failure=None)
    return outcome


def event_fields(finder: EventFinder | None, count: int, is_complex: bool) -> tuple[list[Array], list[Array]]:
    """t_events and y_events."""
    times: list[list[Any]] = [[] for _ in range(count)]
    points: list[list[Array]] = [[] for _ in range(count)]
    for t, index, y in finder.found if finder else ():
        times[index].append(t)
        points[index].append(join_complex(y) if is_complex else y)
    return [np.array(x) for x in times], [np.array(x) for x in points]
