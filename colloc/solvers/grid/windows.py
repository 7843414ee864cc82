"""Boundary value and global Galerkin methods on a given mesh: window after window, or all of it at once."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import inner_ends
from colloc.kernels.newton.damped import Verdict
from colloc.methods.grid.base import GridMethod
from colloc.solvers.grid.growth import Doubt, doubt_about
from colloc.solvers.grid.newton import Attempt, GridProblem
from colloc.solvers.ivp.request import Outcome, Request
from colloc.solvers.mesh import smooth_pieces, with_breakpoints

# Short windows are solved many at a time, up to this many unknowns. No window depends on a later one.
BATCH_UNKNOWNS = 2**13
Guess = Callable[[Array], Array]  # times -> a row of y for each


class GridSolution(NamedTuple):
    """As far as it got."""

    mesh: Array
    Y: Array  # at all nodes
    arcs: Array | None
    failure: str | None
    doubt: Doubt | None


class _Part(NamedTuple):
    Y: Array
    failure: str | None = None
    doubt: Doubt | None = None
    guessed: int = 0  # the steps that could be taken one by one


def solve_on_mesh(method: GridMethod, request: Request, field: Field) -> Outcome:
    assert request.mesh is not None
    problem = grid_problem(method, request, field)
    solution = solve_grid(method, problem, *with_breakpoints(request.mesh, request.breakpoints), request.dense)
    return as_outcome(method, problem, solution)


def grid_problem(method: GridMethod, request: Request, field: Field) -> GridProblem:
    if request.fixed_point:
        raise ValueError(f"iteration='fixed_point' does not apply to {method.name}; leave it out")
    return GridProblem(request, field, method.name)


def as_outcome(method: GridMethod, problem: GridProblem, solution: GridSolution) -> Outcome:
    mesh, Y, arcs, failure, doubt = solution
    y, counts = np.ascontiguousarray(Y[:: method._nodes_a_step]), (problem.iterations, problem.factorizations)
    return Outcome(mesh, y, arcs, failure, *counts, doubt and doubt.message, stays_on_mesh=method._stays_on_mesh)


def solve_grid(
    method: GridMethod, problem: GridProblem, mesh: Array, jumps: Array, dense: bool, guess: Guess | None = None
) -> GridSolution:
    """No formula and no arc reaches across a point that ``jumps`` marks."""
    pieces, per_step = smooth_pieces(jumps), method._nodes_a_step
    _check_pieces(method, mesh, pieces)
    values, arcs, failure, doubt = [problem.request.y0[None]], [], None, None
    for first, last in pieces:
        problem.ends = inner_ends(mesh[first], mesh[last], jumps[first], jumps[last])
        parts = list(_parts(method, problem, mesh[first : last + 1], values[-1][-1], guess))
        Y = np.concatenate([values[-1][-1:], *(part.Y[1:] for part in parts)])
        failure, doubt = parts[-1].failure, doubt or next((part.doubt for part in parts if part.doubt), None)
        values.append(Y[1:])
        reached = first + (len(Y) - 1) // per_step
        if dense and reached > first:
            arcs.append(method._arcs(mesh[first : reached + 1], Y, problem.request.digits))
        if failure:
            break
    return GridSolution(
        mesh[: reached + 1], np.concatenate(values), np.concatenate(arcs) if arcs else None, failure, doubt
    )


def _check_pieces(method: GridMethod, mesh: Array, pieces: list[tuple[int, int]]) -> None:
    if method._is_periodic and len(pieces) > 1:
        raise ValueError("breakpoints do not go with the periodic closure, which needs the span in one piece")
    for first, last in pieces:
        if last - first < method._fewest_steps:
            where = " between breakpoints" if len(pieces) > 1 else ""
            raise ValueError(
                f"steps must give {method.name} at least {method._fewest_steps} steps{where}, "
                f"got {last - first} from t = {float(mesh[first]):.10g} to {float(mesh[last]):.10g}"
            )


def _parts(method: GridMethod, problem: GridProblem, mesh: Array, y: Array, guess: Guess | None) -> Iterator[_Part]:
    """The solution, some windows at a time. Only the last part can have a failure."""
    cuts = method._cuts(len(mesh) - 1)
    most = batch = max(1, BATCH_UNKNOWNS // (int(cuts[1]) * method._nodes_a_step * len(y)))
    while len(cuts) > 1:
        chosen = cuts[: batch + 1]
        stretch = mesh[chosen[0] : chosen[-1] + 1]
        part = _solve_part(method, problem, stretch, chosen - chosen[0], y, guess)
        if not part.failure:
            yield part
            cuts, y, batch = cuts[len(chosen) - 1 :], part.Y[-1], min(2 * batch, most)
        elif len(chosen) > 2:
            batch = max(len(chosen) // 4, 1)
        else:
            yield _Part(_salvaged(method, problem, stretch, y, part.guessed), part.failure)
            return


def _solve_part(
    method: GridMethod, problem: GridProblem, mesh: Array, cuts: Array, y: Array, guess: Guess | None
) -> _Part:
    equations = method._equations(mesh, cuts, problem.request.digits)
    attempt = problem.solve(equations, y, None if guess is None else guess(equations.nodes))
    guessed = (attempt.guessed - 1) // method._nodes_a_step
    doubt = doubt_about(problem, equations, attempt) if attempt.is_solved else None
    if doubt and doubt.is_fatal:
        return _Part(y[None], doubt.message, guessed=guessed)
    is_cut_short = guessed < len(mesh) - 1
    if not attempt.is_solved or (doubt and is_cut_short):
        return _Part(y[None], _failure(method, problem, attempt, mesh, guessed), guessed=guessed)
    if is_cut_short:
        doubt = Doubt(
            f"The solution cannot be followed step by step past t = {float(mesh[guessed]):.6g}, so it may blow up "
            "there, and the values found may not belong to it. Check them with the default method."
        )
    return _Part(attempt.Y, None, doubt, guessed)


def _salvaged(method: GridMethod, problem: GridProblem, mesh: Array, y: Array, guessed: int) -> Array:
    """After a failure, the values on a shorter stretch that can be solved and believed."""
    retreat = guessed // 64 + 1 if guessed < len(mesh) - 1 else guessed // 4 + 1
    steps = min(guessed, len(mesh) - 1 - retreat)
    while steps >= method._fewest_steps and not method._is_periodic:
        part = _solve_part(method, problem, mesh[: steps + 1], np.array([0, steps]), y, None)
        if not part.failure and not part.doubt:
            return part.Y
        steps, retreat = max(steps - retreat, steps // 2), 2 * retreat
    return y[None]


def _failure(method: GridMethod, problem: GridProblem, attempt: Attempt, mesh: Array, guessed: int) -> str:
    if attempt.verdict == Verdict.NOT_FINITE and problem.field.suspect:
        place = mesh[guessed + 1] if guessed < len(mesh) - 1 else problem.field.suspect[0]
        cause = f"fun is not finite at t = {float(place):.10g} or just before. Check its domain, or use more steps"
    elif guessed < len(mesh) - 1:
        cause = f"the solution cannot be followed past t = {float(mesh[guessed]):.10g}, where it may blow up"
    elif attempt.verdict == Verdict.SINGULAR:
        cause = "they are singular, since some hλ is a singular point of the method. Change the number of steps"
        cause += "; the periodic closure needs an odd one where ∂f/∂y is singular" * method._is_periodic
    else:
        cause = (
            "Newton's iteration does not converge. They may be nearly singular, or the problem may have growing "
            "solutions or fast changes. Use more steps, a short window=, or the default method"
        )
    return f"The equations from t = {float(mesh[0]):.10g} to {float(mesh[-1]):.10g} were not solved: {cause}."
