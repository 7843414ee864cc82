"""What events do to the outcome of a solve: end it early, excuse its failure, or cast doubt on it."""

import numpy as np

from colloc._numbers import epsilon, is_finite
from colloc.kernels.evaluate.field import Field
from colloc.kernels.events.finder import EventFinder
from colloc.solvers.ivp.request import Outcome, Request

LAST_INSTANT = 1e4  # in roundings of t


def with_events(outcome: Outcome, request: Request, field: Field) -> Outcome:
    if (finder := request.events) is None:
        return outcome
    if not outcome.has_scanned:
        outcome = _up_to_terminal_event(outcome, finder)
    if outcome.failure and len(outcome.t) > 1:
        _scan_last_instant(outcome, request, field, finder)
    if finder.stop:
        outcome = outcome._replace(failure=None)
        if finder.stop[0] == request.t0:
            outcome = _back_to_the_start(outcome, finder)
    if finder.too_fast and not outcome.doubt:
        t, index = finder.too_fast
        doubt = f"Crossings of event {index} may have been missed: near t = {float(t):.10g} it changes sign too often."
        outcome = outcome._replace(doubt=f"{doubt} Use shorter steps, by max_step= or steps=.")
    return outcome


def _up_to_terminal_event(outcome: Outcome, finder: EventFinder) -> Outcome:
    """Scan the steps, and drop those after the one in which the solve should stop."""
    t, y, arcs = outcome[:3]
    if arcs is None:
        return outcome
    for step in range(len(t) - 1):
        finder.scan(t[step], t[step + 1], y[step], y[step + 1], arcs[step])
        if finder.stop:
            return outcome._replace(t=t[: step + 2], y=y[: step + 2], arcs=arcs[: step + 1])
    return outcome


def _back_to_the_start(outcome: Outcome, finder: EventFinder) -> Outcome:
    """A function that starts at zero may need several steps to show which way it leaves. Drop what they found."""
    t, y, arcs = outcome[:3]
    finder.found[:] = [entry for entry in finder.found if entry[0] == t[0]]
    if outcome.outputs is not None:
        times, values = outcome.outputs
        outcome = outcome._replace(outputs=(times[times == t[0]], values[times == t[0]]))
    return outcome._replace(t=t[:2], y=y[:2], arcs=None if arcs is None else arcs[:1])


def _scan_last_instant(outcome: Outcome, request: Request, field: Field, finder: EventFinder) -> None:
    """An event may lie where the solution ends, as when a tank runs dry. No step reaches it, but a tangent does."""
    (t_before, t), (y_before, y) = outcome.t[-2:], outcome.y[-2:]
    slope = field.values(np.array([t]), y[None])[0] if request.mass is None else (y - y_before) / (t - t_before)
    h = min(LAST_INSTANT * epsilon(y) * abs(t), abs(request.t_end - t)) * (1 if t > t_before else -1)
    if t + h != t and is_finite(y_next := y + slope * h).all():
        finder.scan(t, t + h, y, y_next, np.array([y_next + y, y_next - y]) / 2)
