"""One-step methods on a given mesh."""

from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Stepper
from colloc.methods.one_step.partitioned import Partitioned
from colloc.methods.one_step.runge_kutta import RungeKutta
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.mesh import with_breakpoints


def runge_kutta_stepper(method: RungeKutta | Partitioned, request: Request, field: Field) -> Stepper:
    if isinstance(method, Partitioned):
        scheme = method._scheme(request.digits, request.function.inputs, request.function.is_complex)
    else:
        scheme = method._scheme(request.digits)
    return request.backend.runge_kutta.RungeKuttaStepper(scheme, field, request.fixed_point)


def solve_on_mesh(method: RungeKutta | Partitioned, request: Request, field: Field) -> Outcome:
    return march_on_mesh(runge_kutta_stepper(method, request, field), request)


def march_on_mesh(stepper: Stepper, request: Request) -> Outcome:
    assert request.mesh is not None
    mesh, jumps = with_breakpoints(request.mesh, request.breakpoints)
    t, y, arcs, status = request.backend.one_step.march(stepper, mesh, jumps, request.y0, request.dense)
    failure = step_failure(status, mesh, len(y) - 1, request.fixed_point)
    return Outcome(t, y, arcs, failure, *stepper.counts())
