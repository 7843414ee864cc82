"""Control of the global error: solve on a mesh and on its halves, compare everywhere, and improve the mesh.

Two meshes can agree on the same nonsense where solutions grow, so a doubt from `grid_growth` forbids success.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from colloc._numbers import Array, epsilon, in_doubles, rounded
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid.equations import times_mass
from colloc.kernels.newton.iteration import Status
from colloc.methods.grid.base import GridMethod
from colloc.methods.grid.difference_scheme import interpolating_arcs
from colloc.methods.one_step.families import radau
from colloc.solvers.grid.growth import Doubt
from colloc.solvers.grid.meshes import first_mesh, remeshed
from colloc.solvers.grid.newton import GridProblem
from colloc.solvers.grid.windows import GridSolution, Guess, as_outcome, grid_problem, solve_grid
from colloc.solvers.ivp.adaptive import solve_by_radau
from colloc.solvers.ivp.crossings import first_crossing
from colloc.solvers.ivp.request import Outcome, Request, step_failure
from colloc.solvers.mesh import smooth_pieces, with_breakpoints

AIM = 0.4  # of the tolerance, for the next mesh
LEAST_GAIN, MOST_GAIN = 1.3, 4  # in the number of steps, from one mesh to the next
LEAST_SPLIT, MOST_SPLIT = 0.7, 32  # of one step
HIGHEST_DIFFERENCE = 6
NEIGHBOURHOOD = 64  # rtol refers to the largest |y| within this fraction of the steps, since y may cross zero.
DEFECT_ALLOWANCE = 4
MOST_FAILURES = 4
MANY_STEPS = 1000  # From here on, it is cheap to ask the pilot whether more can help.
MOST_NUMBERS = 10**8  # in the factors, which limits the steps of a large system


def solve_with_control(method: GridMethod, request: Request, field: Field) -> Outcome:
    if method._is_periodic:
        raise ValueError(f"{method.name} has no error control: pass steps=, a number of steps or a mesh")
    if abs(request.t_end) == math.inf:
        raise ValueError(f"t_span must be finite for {method.name}, which solves on all of it at once")
    problem = grid_problem(method, request, field)
    solution, is_controlled = _controlled(method, problem)
    if not is_controlled and len(solution.mesh) > 1 and solution.mesh[-1] != request.t_end:
        # What can be saved must meet the tolerance too: a terminal event there makes it a success.
        breakpoints = request.breakpoints[abs(request.breakpoints - request.t0) <= abs(solution.mesh[-1] - request.t0)]
        problem.request = replace(request, t_end=solution.mesh[-1], breakpoints=breakpoints)
        shorter, is_controlled = _controlled(method, problem)
        solution = shorter._replace(failure=solution.failure) if is_controlled else solution
    return as_outcome(method, problem, solution)._replace(has_scanned=not is_controlled)


def _controlled(method: GridMethod, problem: GridProblem) -> tuple[GridSolution, bool]:
    """The last solution, and whether it meets the tolerance."""
    request, most = problem.request, _most_steps(method, problem)
    mesh, jumps = first_mesh(method, problem, most // 2)
    guess, pilot, failures, run_pilot = None, None, 0, cache(partial(_pilot, problem))
    while True:
        coarse = fine = solve_grid(method, problem, mesh, jumps, True, guess)
        if not coarse.failure:
            fine = solve_grid(method, problem, *_halved(mesh, jumps), True, _dense(request, coarse))
        if not fine.failure:
            fine = _before_crossing(method, problem, fine)
        if (fine.failure or len(mesh) > MANY_STEPS) and (run := run_pilot()).status in (Status.POLE, Status.CHATTERING):
            return _cut(
                method, fine, int((abs(fine.mesh - mesh[0]) < abs(run.t[-1] - mesh[0])).sum()) - 2, run.failure
            ), False
        if fine.failure or fine.doubt:  # Such values say nothing about where the steps should go.
            failures, guess, error = failures + bool(fine.failure), pilot and _dense(request, pilot), math.inf
            splits = np.full(len(mesh) - 1, float(MOST_GAIN))
        else:
            error = _global_error(method, request, coarse, fine)
            error = error if error > 1 else _defect(problem, fine, _halved(mesh, jumps)[1])
            if error <= 1 and len(fine.mesh) - 1 <= most:
                return fine, True
            guess, splits = _dense(request, fine), _splits(method, request, fine, jumps, error)
        is_hopeless = failures == MOST_FAILURES or (fine.doubt and _is_lost_for_good(method, fine))
        if is_hopeless or LEAST_GAIN * (len(mesh) - 1) > most // 2:
            return fine._replace(failure=fine.failure or _shortfall(fine, error, most)), False
        if fine.failure and failures == 1 and not (run := run_pilot()).failure:
            pilot = GridSolution(run.t, run.y, run.arcs, None, None)
            mesh, jumps = with_breakpoints(pilot.mesh, request.breakpoints)
            guess, splits = _dense(request, pilot), np.full(len(mesh) - 1, float(MOST_GAIN))
        finer, jumps = remeshed(method, request, mesh, jumps, splits * min(1, most // 2 / splits.sum()))
        if (np.diff(_halved(finer, jumps)[0]) * (mesh[-1] - mesh[0]) <= 0).any():
            return fine._replace(failure=fine.failure or _shortfall(fine, error, None)), False
        mesh = finer


def _pilot(problem: GridProblem) -> Outcome:
    """A run of Radau IIA. Its steps show what a mesh has missed, and its failure what no mesh can pass."""
    request = replace(problem.request, dense_output=True, events=None, is_method_open=False)
    return solve_by_radau(radau(3), request, problem.field)


def _before_crossing(method: GridMethod, problem: GridProblem, solution: GridSolution) -> GridSolution:
    """Two meshes may jump over the same pole alike."""
    y = np.ascontiguousarray(solution.Y[:: method._nodes_a_step])
    step, doubt = first_crossing(problem.field, solution.mesh, y, problem.request.mass is None, True)
    if step is None:
        return solution._replace(doubt=solution.doubt or Doubt(doubt)) if doubt else solution
    return _cut(method, solution, step, step_failure(Status.POLE, solution.mesh, step, False))


def _cut(method: GridMethod, solution: GridSolution, steps: int, failure: str | None) -> GridSolution:
    mesh, Y, arcs, steps = *solution[:3], max(steps, 0)
    arcs = None if arcs is None else arcs[:steps]
    return GridSolution(mesh[: steps + 1], Y[: steps * method._nodes_a_step + 1], arcs, failure, None)


def _most_steps(method: GridMethod, problem: GridProblem) -> int:
    n, width = problem.field.inputs, 3 * (method._fewest_steps + method._nodes_a_step)
    numbers_a_step = method._nodes_a_step * n * width * (20 if problem.is_sparse else n)
    return min(problem.request.most_steps, max(MOST_NUMBERS // numbers_a_step, 256))


def _is_lost_for_good(method: GridMethod, fine: GridSolution) -> bool:
    """Whether even a fine mesh loses a mode that would grow from a rounding error to the size of y."""
    assert fine.doubt is not None
    return len(fine.mesh) > 2**12 and fine.doubt.growth * float(epsilon(fine.Y)) > 1 and method.window is None


def _shortfall(fine: GridSolution, error: float, most: int | None) -> str:
    steps = len(fine.mesh) - 1
    if fine.doubt:
        return f"The tolerance cannot be met, even with {steps:,} steps. {fine.doubt.message}"
    limit = f"it may take no more than {most:,} (see max_steps)" if most else "shorter ones cannot be told apart"
    return (
        f"The tolerance was not met: with {steps:,} steps the global error is about {error:.2g} times the tolerance, "
        f"and {limit}. Loosen the tolerances, or use a method of higher order. If fun jumps, pass breakpoints=. "
        "If t is large beside the steps, shift t so that it starts at 0."
    )


def _halved(mesh: Array, jumps: Array) -> tuple[Array, Array]:
    places = np.arange(1, len(mesh))
    return np.insert(mesh, places, mesh[:-1] + np.diff(mesh) / 2), np.insert(jumps, places, False)


def _dense(request: Request, solution: GridSolution) -> Guess:
    mesh, direction = solution.mesh, 1 if request.t_end > request.t0 else -1

    def values(times: Array) -> Array:
        intervals = np.searchsorted(direction * mesh[1:-1], direction * times)
        assert solution.arcs is not None
        return request.backend.piecewise.evaluate(mesh, solution.arcs, intervals, times, 0)

    return values


def _tolerances(request: Request, y: Array) -> Array:
    from scipy.ndimage import maximum_filter1d

    sizes = maximum_filter1d(abs(in_doubles(y)), len(y) // NEIGHBOURHOOD + 3, axis=0)
    return np.maximum(request.control.atol + request.control.rtol * sizes, 1e-300)


def _global_error(method: GridMethod, request: Request, coarse: GridSolution, fine: GridSolution) -> float:
    """Of the coarse solution, in units of the tolerance, between the mesh points too. The fine one is better."""
    mesh, count = coarse.mesh, 2 * method._nodes_a_step + 2
    times = (
        mesh[:-1, None] + np.diff(mesh)[:, None] * (rounded(np.arange(1, count + 1), request.digits) / count)
    ).ravel()
    y = _dense(request, fine)(times)
    return float((abs(_dense(request, coarse)(times) - y) / _tolerances(request, y)).max())


def _defect(problem: GridProblem, solution: GridSolution, jumps: Array) -> float:
    """M y' - f at both ends of every step, in units of what an error within the tolerance could explain.

    A jump in f next to a mesh point escapes both meshes alike, if the method does not evaluate f there.
    """
    assert solution.arcs is not None
    request, mesh, degree = problem.request, solution.mesh, solution.arcs.shape[1] - 1
    y = _dense(request, solution)(mesh)
    tolerances, slopes = _tolerances(request, y), problem.field.values(mesh, y)
    shifts = (tolerances * signs for signs in np.random.default_rng(0).uniform(-2, 2, (3, y.shape[1])))
    stiffness = np.sum([abs(problem.field.values(mesh, y + shift) - slopes) for shift in shifts], axis=0)
    inertia = times_mass(problem.mass._replace(entries=abs(problem.mass.entries)), tolerances)
    steps, h, largest = np.arange(len(mesh) - 1), abs(np.diff(mesh))[:, None], 0.0
    for ends in (steps, steps + 1):
        derivatives = request.backend.piecewise.evaluate(mesh, solution.arcs, steps, mesh[ends], 1)
        allowed = (DEFECT_ALLOWANCE + degree**2) * (inertia[ends] / h + stiffness[ends])  # Markov's inequality
        ratios = in_doubles(abs(times_mass(problem.mass, derivatives) - slopes[ends]) / allowed)[~jumps[ends]]
        largest = ratios[np.isfinite(ratios)].max(initial=largest)
    return float(largest)


def _splits(method: GridMethod, request: Request, fine: GridSolution, jumps: Array, error: float) -> Array:
    """Into how many parts to split each step of the coarse mesh.

    The error at a point may come from far away. So it sets only the number of steps, and they go where high
    differences of y are large. Taking y at every other point hides the parasitic sawtooth (Example 3).
    """
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    mesh, y = fine.mesh[::2], fine.Y[:: 2 * method._nodes_a_step]
    degree, widths = min(method.order + 1, HIGHEST_DIFFERENCE), in_doubles(abs(np.diff(mesh)))
    pieces = [slice(first, last + 1) for first, last in smooth_pieces(jumps)]
    differences = np.concatenate([interpolating_arcs(mesh[piece], y[piece], degree)[:, -1] for piece in pieces])
    noise = epsilon(y) * abs(y[1:])
    roughness = in_doubles((abs(differences) + noise) / _tolerances(request, y)[1:]).max(axis=1)
    roughness = maximum_filter1d(roughness, 3) + 1e-300
    wanted = (roughness / roughness.max()) ** (1 / degree) * min(error / AIM, 1e300) ** (1 / method.order)
    gain = np.clip(np.clip(wanted, LEAST_SPLIT, MOST_SPLIT).mean(), LEAST_GAIN, MOST_GAIN)
    logarithms = np.log(widths / np.clip(wanted * (gain / wanted.mean()), LEAST_SPLIT, MOST_SPLIT))
    for piece in pieces * 2:  # A mesh that follows every wiggle of y would excite the sawtooth.
        steps = logarithms[piece.start : piece.stop - 1]
        steps[:] = uniform_filter1d(steps, len(steps) // NEIGHBOURHOOD * 2 + 1, mode="nearest")
    splits = widths / np.exp(logarithms)
    return splits * max(1, LEAST_GAIN / splits.mean())
