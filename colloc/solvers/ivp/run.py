"""Run a family's solver on the tapes of the user's functions; repeat it by calls if a tape proves unfaithful."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from colloc._errors import warn
from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field, Sparsity
from colloc.kernels.evaluate.tape import Tape
from colloc.kernels.ivp.events import Event
from colloc.solvers.arrays import in_doubles
from colloc.solvers.ivp.events import EventFunction, up_to_terminal_event
from colloc.solvers.ivp.jacobian import is_far_too_large, jacobian_source, square_matrix
from colloc.solvers.ivp.progress import progress_bar
from colloc.solvers.ivp.request import Outcome, Request
from colloc.solvers.user_function import UserFunction

CHECK_POINTS = 4
OFF_MESH = 0.381966  # Inside a step, away from where a forcing that is periodic on the mesh would vanish.


class Evaluation(NamedTuple):
    """How the user wants the functions run."""

    trace: bool
    jac: Any
    jac_sparsity: Any
    progress: bool
    uses_newton: bool = True  # If not, a Jacobian serves only to gauge rounding, and a large one is too dear for that.


def read_evaluation(trace: bool, jac: Any, jac_sparsity: Any, progress: bool, size: int) -> Evaluation:
    if jac is not None and not callable(jac):
        jac = square_matrix("jac", jac, size)
    if jac_sparsity is not None:
        jac_sparsity = square_matrix("jac_sparsity", jac_sparsity, size)
    return Evaluation(trace, jac, jac_sparsity, progress)


class Run(NamedTuple):
    outcome: Outcome
    evaluations: int
    jacobian_evaluations: int
    untraced_reason: str | None


def run(
    solve: Callable[[Request, Field], Outcome], request: Request, events: list[EventFunction], how: Evaluation
) -> Run:
    """Leaves in ``request.events`` what the event functions found."""
    functions = [request.function, *(event.function for event in events)]
    tapes = [f.record(request.t0, request.y0) if how.trace else "trace=False was passed." for f in functions]
    while True:
        request.untraced_reason = tapes[0] if isinstance(tapes[0], str) else None
        with request.cleanup:
            fields = [field_for(f, tape, request, how) for f, tape in zip(functions, tapes)]
            if events:
                searched = [Event(field, *event[1:]) for field, event in zip(fields[1:], events)]
                request.events = request.backend.events.EventFinder(searched)
            if how.progress:
                request.cleanup.enter_context(progress_bar(fields[0], float(request.t0), float(request.t_end)))
            outcome = solve(request, fields[0])
            if request.events is not None:
                outcome = up_to_terminal_event(outcome, request.events)
        finished = Run(outcome, fields[0].evaluations, fields[0].jacobian_evaluations, request.untraced_reason)
        is_faithful = True
        for k, (function, field) in enumerate(zip(functions, fields)):
            if isinstance(tapes[k], Tape) and (reason := function.disagreement(field, *_check_points(outcome, field))):
                tapes[k], is_faithful = reason, False
        if is_faithful:
            return finished


def field_for(function: UserFunction, tape: Tape | str, request: Request, how: Evaluation) -> Field:
    if isinstance(tape, Tape):
        return request.backend.tape.TapedField(tape)
    sparsity = jacobian = None
    if function is request.function and not how.uses_newton:
        sparsity = Sparsity.diagonal(len(request.y0))
    elif function is request.function:
        sparsity, jacobian = jacobian_source(function, how.jac, how.jac_sparsity, request.t0, in_doubles(request.y0))
    if jacobian and request.digits is None and is_far_too_large(function, sparsity, jacobian, request.t0, request.y0):
        warn("jac is far larger than the changes of fun at y0 allow, so differences are used instead", UserWarning)
        jacobian = None
    return function.untraced_field(request.backend, request.digits, request.cleanup, sparsity, jacobian)


def _check_points(outcome: Outcome, field: Field) -> tuple[Array, Array]:
    """Points spread along the solution, and the point that a failed solve stumbled on."""
    t, last = outcome.t, len(outcome.t) - 1
    chosen = sorted({(1 + k * (last - 1) // (CHECK_POINTS - 1) if last else 0) for k in range(CHECK_POINTS)})
    offset = 0 if outcome.stays_on_mesh else OFF_MESH
    times = np.array([t.item(i) + (t.item(max(i - 1, 0)) - t.item(i)) * offset for i in chosen], t.dtype)
    points = outcome.y.take(chosen, axis=0)
    if outcome.failure and field.suspect:
        return np.append(times, field.suspect[0]), np.vstack([points, field.suspect[1]])
    return times, points
