"""Turn what a solver computed into the result that the user gets."""

from __future__ import annotations

import numpy as np

from colloc._numbers import Array, join_complex
from colloc.methods.base import Method
from colloc.solvers.ivp.events import event_fields
from colloc.solvers.ivp.outputs import OutputTimes
from colloc.solvers.ivp.request import Request
from colloc.solvers.ivp.run import Run
from colloc.solvers.result import IVPResult
from colloc.solvers.solution import Solution

MESSAGES = {0: "The solver reached the end of the span.", 1: "A termination event occurred."}


class _Nothing(np.ndarray):
    """An empty array that is false, like the list that scipy returns when no output time is reached."""

    def __bool__(self) -> bool:
        return False


def build_result(
    run: Run, request: Request, method: Method, t_eval: Array | None, dense_output: bool, event_count: int | None
) -> IVPResult:
    outcome, is_paired = run.outcome, request.function.is_complex
    t, y, arcs = outcome[:3]
    stop = request.events.stop if request.events else None
    solution = None
    if dense_output:
        mesh, pieces = (t, arcs) if arcs is not None and len(t) > 1 else (t[[0, -1]], y[:1, None])
        solution = Solution(mesh, pieces, is_paired, request.backend.name, request.digits, stop and stop[0])
    if outcome.outputs is not None:
        t, y = outcome.outputs
    elif t_eval is not None:
        outputs = OutputTimes(t_eval, request)
        outputs.collect(t, y, arcs)
        t, y = outputs.result()
    elif stop:
        t, y = np.append(t[:-1], stop[0]), np.vstack([y[:-1], stop[2]])
    y = (join_complex(y) if is_paired else y).T
    status = -1 if outcome.failure else 1 if stop else 0
    t_events, y_events = (None, None) if event_count is None else event_fields(request.events, event_count, is_paired)
    result = IVPResult(
        message=outcome.failure or MESSAGES[status],
        success=status >= 0,
        status=status,
        t=t if len(t) else t.view(_Nothing),
        y=y if len(t) else y.view(_Nothing),
        sol=solution,
        t_events=t_events,
        y_events=y_events,
        error_estimate=None,
        nfev=run.evaluations,
        njev=run.jacobian_evaluations,
        nlu=outcome.factorizations,
        niter=outcome.iterations,
        nrejected=0,
        steps_by_order=None,
        method=method,
        backend=request.backend.name,
        traced=run.untraced_reason is None,
        untraced_reason=run.untraced_reason,
    )
    result.update(outcome.fields or ())
    return result
