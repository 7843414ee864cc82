"""Which solver runs which family of methods. A new family adds one entry."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from colloc._checks import shown
from colloc.kernels.field import Field
from colloc.methods.base import Method
from colloc.methods.runge_kutta import RungeKutta
from colloc.solvers import one_step
from colloc.solvers.request import Outcome, Request

Solver = Callable[[Any, Request, Field], Outcome]


class Family(NamedTuple):
    on_mesh: Solver
    adaptive: Solver | None = None
    options: tuple[str, ...] = ()  # the keys of `Request.options` that it reads


FAMILIES: dict[type[Method], Family] = {
    RungeKutta: Family(one_step.solve_on_mesh),
}


def family_of(method: Any) -> Family:
    for kind in type(method).__mro__:
        if kind in FAMILIES:
            return FAMILIES[kind]
    advice = "Leave method out, or pass a method object such as colloc.radau(3) or colloc.gauss(2)"
    if isinstance(method, str):
        raise ValueError(f"method {shown(method)} is not available; the only name is 'Radau'. {advice}")
    raise TypeError(f"method must be a colloc method, got {shown(method)}. {advice}")
