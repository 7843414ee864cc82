"""Two-step and multistep collocation methods on a uniform mesh."""

from dataclasses import replace

import numpy as np

from colloc._checks import a_function
from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.methods.multistep.base import MultistepMethod
from colloc.solvers.arrays import rounding_margin
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.ivp.starting_values import starting_steps
from colloc.solvers.mesh import chained, read_mesh, smooth_pieces, with_breakpoints


def solve_on_mesh(method: MultistepMethod, request: Request, field: Field) -> Outcome:
    """No arc may reach across a breakpoint, so the method starts afresh at each."""
    if request.start is not None:
        a_function("start", request.start)
    mesh, jumps = _uniform_mesh(method, request)
    pieces: list[Outcome] = []
    for first, last in (stretches := smooth_pieces(jumps)):
        part = slice(first, last + 1)
        mesh[part] = read_mesh(last - first, mesh[first], mesh[last], last, request.digits)
        h = (mesh[last] - mesh[first]) / (last - first)
        start, history = starting_steps(method, request, field, mesh[part], jumps[part], h)
        pieces.append(start)
        if history is not None:
            scheme, kernels = method._scheme(request.digits), request.backend
            part = slice(first + method.k - 1, last + 1)
            stepper = kernels.multistep.MultistepStepper(scheme, field, request.fixed_point, h, history)
            t, y, arcs, status = kernels.one_step.march(stepper, mesh[part], jumps[part], start.y[-1], request.dense)
            failure = step_failure(status, mesh, part.start + len(y) - 1, request.fixed_point)
            pieces.append(Outcome(t, y, arcs, failure, *stepper.counts()))
        if pieces[-1].failure:
            break
        request = replace(request, y0=pieces[-1].y[-1], start=None)
    return _with_advice(method, _joined(pieces, mesh, request.dense), int(np.diff(stretches).max()))


def _uniform_mesh(method: MultistepMethod, request: Request) -> tuple[Array, Array]:
    """The mesh, and a mask of its breakpoints. A ValueError if the steps cannot all be equal."""
    given = request.mesh
    assert given is not None
    steps, margin = len(given) - 1, rounding_margin(given[0], given[-1])
    uniform = read_mesh(steps, given[0], given[-1], steps, request.digits)
    if abs(given - uniform).max() > margin * len(given) ** 0.5:
        lengths = abs(np.diff(given))
        raise ValueError(
            f"{method.name} needs a uniform mesh, but the steps run from {float(lengths.min())!r} to "
            f"{float(lengths.max())!r} in length. Pass a number as steps, or use a one-step method such as radau(3)"
        )
    mesh, jumps = with_breakpoints(uniform, request.breakpoints)
    if len(mesh) != len(uniform):
        raise ValueError(
            f"{method.name} needs a uniform mesh, so every breakpoint must be a mesh point, and with {steps} steps "
            "one is not. Choose steps to fit, or use a one-step method such as radau(3)"
        )
    if jumps[1:].any() and method.c.max() > 1:
        raise ValueError(f"{method.name} has an abscissa above 1, so its stages would reach across the breakpoints")
    return mesh, jumps


def _joined(pieces: list[Outcome], mesh: Array, dense: bool) -> Outcome:
    y = chained([piece.y for piece in pieces])
    arcs = np.concatenate([piece.arcs for piece in pieces if piece.arcs is not None]) if dense else None
    iterations, factorizations = sum(p.iterations for p in pieces), sum(p.factorizations for p in pieces)
    return Outcome(mesh[: len(y)], y, arcs, pieces[-1].failure, iterations, factorizations)


def _with_advice(method: MultistepMethod, outcome: Outcome, longest_run: int) -> Outcome:
    """A solve emits one warning, so what would have been a doubt about a failed one joins its message."""
    doubt = None
    if not method.is_zero_stable:
        doubt = (
            f"{method.name} is not zero-stable: it amplifies its own errors however short the steps are, "
            "so more steps can make the result worse. Choose a method whose is_zero_stable is True."
        )
    elif longest_run < method.k and not outcome.failure:
        doubt = (
            f"The solution consists of starting values alone: {method.name} takes its first step after "
            f"{method.k - 1} of them. Use at least {method.k} steps in a row."
        )
    if not outcome.failure:
        return outcome._replace(doubt=doubt)
    reach = "An abscissa above 1 evaluates fun past the end of the step." if method.c.max() > 1 else None
    return outcome._replace(failure=" ".join(filter(None, [outcome.failure, reach, doubt])))
