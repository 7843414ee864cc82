"""Which solver runs which family of methods. A new family adds one entry."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from colloc._checks import shown
from colloc.kernels.evaluate.field import Field
from colloc.methods.grid.base import GridMethod
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.one_step.hermite import Hermite
from colloc.methods.one_step.runge_kutta import RungeKutta
from colloc.solvers.grid import control as grid_control
from colloc.solvers.grid import windows as whole_grid
from colloc.solvers.ivp import adaptive, hermite, multistep, one_step
from colloc.solvers.ivp.request import Outcome, Request

Solver = Callable[[Any, Request, Field], Outcome]


class Family(NamedTuple):
    on_mesh: Solver
    adaptive: Solver | None = None
    options: tuple[str, ...] = ()  # the keys of `Request.options` that it reads


FAMILIES: dict[type, Family] = {
    RungeKutta: Family(one_step.solve_on_mesh, adaptive.by_doubling(one_step.runge_kutta_stepper)),
    Hermite: Family(hermite.solve_on_mesh, adaptive.by_doubling(hermite.hermite_stepper), ("derivatives",)),
    MultistepMethod: Family(multistep.solve_on_mesh, options=("start",)),
    GridMethod: Family(whole_grid.solve_on_mesh, grid_control.solve_with_control, ("mass",)),
}
ADAPTIVE_RADAU = Family(one_step.solve_on_mesh, adaptive.solve_by_radau, ("mass",))


def means_default(method: Any) -> bool:
    """None, the name "Radau", or a solver class of that name."""
    name = method.__name__ if isinstance(method, type) else method
    return method is None or (isinstance(name, str) and name.lower() == "radau")


def family_of(method: Any) -> Family:
    for kind in type(method).__mro__:
        if kind in FAMILIES:
            return FAMILIES[kind]
    advice = "Leave method out, or pass a method object such as colloc.radau(3) or colloc.gauss(2)"
    if isinstance(method, (str, type)):
        raise ValueError(
            f"method {shown(getattr(method, '__name__', method))} is not available; the only name is 'Radau'. {advice}"
        )
    raise TypeError(f"method must be a colloc method, got {shown(method)}. {advice}")


def choose_solver(method: Any, is_adaptive: bool, fixed_point: bool, options: dict[str, Any]) -> tuple[Solver, bool]:
    """The solver, and whether a mass matrix must be inverted for it."""
    family = family_of(method)
    if is_adaptive and not fixed_point and adaptive.is_adaptive_radau(method):
        family = ADAPTIVE_RADAU
    solver = family.adaptive if is_adaptive else family.on_mesh
    if solver is None:
        raise ValueError(f"{method.name} has no error control: pass steps=, a number of steps or a mesh")
    for name in options:
        if name not in family.options and name != "mass":
            raise ValueError(f"{name}= does not apply to {method.name}; leave it out")
    return solver, "mass" in options and "mass" not in family.options
