"""What the solvers return: a dictionary whose items are also attributes, as in scipy."""

from __future__ import annotations

from typing import Any

import numpy as np

from colloc._numbers import Array
from colloc.methods.base import Method
from colloc.solvers.solution import Solution


class Result(dict[str, Any]):
    success: bool
    status: int
    message: str
    method: Method
    backend: str
    traced: bool
    untraced_reason: str | None

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the result has no field {name!r}; it has {', '.join(self)}")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        with np.printoptions(threshold=12, edgeitems=2, linewidth=100 - width):
            texts = {name: value.name if isinstance(value, Method) else str(value) for name, value in self.items()}
        margin = "\n" + " " * (width + 2)
        return "\n".join(f"{name:>{width}}: {margin.join(text.splitlines())}" for name, text in texts.items())


class IVPResult(Result):
    """The result of `solve_ivp`.

    t, y
        The times, of shape (m,), and the solution at them, of shape (n, m). After a failure, all that was reached.
    sol
        The `Solution`, with ``dense_output=True``; otherwise None.
    success, status, message
        status is 0 at the end of the span, 1 at a terminal event, and -1 after a failure.
    t_events, y_events
        One array for each event function; None without events.
    error_estimate
        With ``estimate_error=True``, the estimated size of the error in each entry of y; otherwise None.
    steps_by_order, nrejected
        Under error control, how many steps were taken at each order, and how many were rejected.
    nfev, njev, nlu, niter
        Evaluations of fun (those for difference Jacobians apart), Jacobians, LU factorizations, iterations.
    method, backend
        What really ran (of several orders, the one used most); backend is "compiled" or "reference".
    traced, untraced_reason
        Whether fun ran as a tape and, if not, why.
    """

    t: Array
    y: Array
    sol: Solution | None
    t_events: list[Array] | None
    y_events: list[Array] | None
    error_estimate: Array | None
    steps_by_order: dict[int, int] | None
    nrejected: int
    nfev: int
    njev: int
    nlu: int
    niter: int
