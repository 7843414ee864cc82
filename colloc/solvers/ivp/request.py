"""An initial value problem after its checks, and what a family of methods makes of it."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from colloc._limits import MAX_STEPS
from colloc._numbers import Array
from colloc.kernels.backend import Backend
from colloc.kernels.ivp.adaptive import Control
from colloc.kernels.ivp.events import EventFinder
from colloc.kernels.ivp.stages import Status
from colloc.solvers.user_function import UserFunction


@dataclass
class Request:
    """Numbers are in the arithmetic of ``digits``; if the problem is complex, y0 holds pairs of reals."""

    function: UserFunction
    t0: Any
    t_end: Any
    y0: Array
    control: Control
    backend: Backend
    digits: int | None = None
    mesh: Array | None = None  # None asks for error control
    most_steps: int = MAX_STEPS
    breakpoints: Array = field(default_factory=lambda: np.empty(0))
    dense: bool = False  # whether the solution is needed between the mesh points
    keeps_arcs: bool = False  # and not only by the events
    only_at: Array | None = None  # output times, if the caller needs no more than y at them
    fixed_point: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # arguments that only some families take, as given
    untraced_reason: str | None = None  # why the field is not a tape
    cleanup: ExitStack = field(default_factory=ExitStack)  # closed when the solver has returned
    events: EventFinder | None = None  # A solver may scan its steps as it goes; otherwise that is done after it.
    is_method_open: bool = False  # whether the user left the choice of method to the solver


class Outcome(NamedTuple):
    """The solution as far as it got, in pairs of reals if it is complex."""

    t: Array  # (steps + 1,)
    y: Array  # (steps + 1, n)
    arcs: Array | None  # (steps, degree + 1, n), in the Legendre basis; needed if the request is dense
    failure: str | None = None  # the place, the cause and what to try
    iterations: int = 0
    factorizations: int = 0
    doubt: str | None = None  # a warning about a solve that did not fail
    fields: dict[str, Any] | None = None  # for the result, beside or in place of the usual ones
    # From a solver that met `Request.only_at` as it went; t and y are then only a sample of the steps.
    outputs: tuple[Array, Array] | None = None
    has_scanned: bool = False  # for events
    stays_on_mesh: bool = False  # whether fun may be known only at the mesh points, and must be checked there


def step_failure(status: Status, mesh: Array, step: int, fixed_point: bool) -> str | None:
    """The message for a step of a fixed mesh that ended in this way."""
    if status == Status.SOLVED:
        return None
    iteration, advice = "Newton's iteration", "Use more steps, unless the solution blows up here"
    if fixed_point:
        iteration, advice = "the fixed-point iteration", "Use more steps, or iteration='newton'"
    cause = {
        Status.NOT_FINITE: "fun is not finite there. Check its domain, or use more steps",
        Status.DIVERGED: f"{iteration} for the stages does not converge. {advice}",
        Status.SINGULAR: "the stage equations are singular at this step size. Use more steps",
        Status.OVERFLOW: "the solution overflows. Use more steps, or a method with better stability",
    }[status]
    start, end = float(mesh[step]), float(mesh[step + 1])
    return f"Step {step + 1} of {len(mesh) - 1}, from t = {start:.10g} to {end:.10g}, failed: {cause}."
