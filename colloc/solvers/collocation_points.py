"""Where a computed solution satisfies the differential equation exactly."""

from __future__ import annotations

import numpy as np

from colloc._checks import shown
from colloc._numbers import Array
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.hermite import Hermite
from colloc.solvers.result import Result
from colloc.solvers.solution import Solution


def dense_solution(result: Result) -> Solution:
    if not isinstance(result, Result):
        raise TypeError(f"result must come from colloc.solve_ivp or colloc.solve_bvp, got {shown(result)}")
    solution: Solution | None = result.sol
    if solution is None:
        raise ValueError("result holds no polynomial between the mesh points; solve with dense_output=True")
    return solution


def collocation_points(result: Result) -> Array:
    """The times, increasing and as floats, at which an arc of ``result.sol`` was made to satisfy u' = f(t, u).

    There are none for a method that does not collocate, and none are known if the solver changed its order.
    Starting steps are left out, and so are abscissae beyond the end of a step.

    >>> import colloc
    >>> result = colloc.solve_ivp(lambda t, y: -y, (0, 2), [1], colloc.gauss(1), steps=2, dense_output=True)
    >>> collocation_points(result)
    array([0.5, 1.5])
    """
    solution, method = dense_solution(result), result.method
    mesh, c = result.get("collocation_mesh", solution._mesh).astype(float), np.empty(0)
    if isinstance(method, Collocation) and sum(map(bool, (result.get("steps_by_order") or {}).values())) <= 1:
        c = method.c
    elif isinstance(method, Hermite):
        c = np.array([0.0] * (method.p > 1) + [1.0] * (method.q > 1))
    elif isinstance(method, MultistepMethod):
        mesh, c = mesh[method.k - 1 :], method.c[method.c <= 1]
    times = np.unique(np.outer(mesh[:-1], 1 - c) + np.outer(mesh[1:], c))
    return times[(times >= float(solution.t_min)) & (times <= float(solution.t_max))]
