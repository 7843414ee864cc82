"""One-step methods on a given mesh."""

from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Stepper
from colloc.methods.one_step.runge_kutta import RungeKutta
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.mesh import with_breakpoints


def runge_kutta_stepper(method: RungeKutta, request: Request, field: Field) -> Stepper:
    return request.backend.runge_kutta.RungeKuttaStepper(method._scheme(request.digits), field, request.fixed_point)


def solve_on_mesh(method: RungeKutta, request: Request, field: Field) -> Outcome:
    return march_on_mesh(runge_kutta_stepper(method, request, field), request)


def march_on_mesh(stepper: Stepper, request: Request) -> Outcome:
    assert request.mesh is not None
    mesh, jumps = with_breakpoints(request.mesh, request.breakpoints)
    t, y, arcs, status = request.backend.one_step.march(stepper, mesh, jumps, request.y0, request.dense)
    failure = step_failure(status, mesh, len(y) - 1, request.fixed_point)
    return Outcome(t, y, arcs, failure, *stepper.counts())
