"""An initial value problem after its checks, and what a family of methods makes of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from colloc._numbers import Array
from colloc.kernels.backend import Backend
from colloc.kernels.stages import Status
from colloc.solvers.user_function import UserFunction


@dataclass(frozen=True)
class Request:
    """Numbers are in the arithmetic of ``digits``; if the problem is complex, y0 holds pairs of reals."""

    function: UserFunction
    t0: Any
    t_end: Any
    y0: Array
    mesh: Array | None  # None asks for error control
    breakpoints: Array
    dense: bool
    fixed_point: bool
    backend: Backend
    digits: int | None
    options: dict[str, Any]  # those arguments of solve_ivp that only some families take, as given


class Outcome(NamedTuple):
    """The solution as far as it got, in pairs of reals if it is complex."""

    t: Array  # (steps + 1,)
    y: Array  # (steps + 1, n)
    arcs: Array | None  # (steps, degree + 1, n), in the Legendre basis; needed if the request is dense
    failure: str | None = None  # the place, the cause and what to try
    iterations: int = 0
    factorizations: int = 0
    doubt: str | None = None  # a warning about a solve that did not fail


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
