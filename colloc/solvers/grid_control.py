"""Control of the global error: solve on a mesh and on its halves, compare everywhere, and improve the mesh.

Two meshes can agree on the same nonsense where solutions grow, so a doubt from `grid_growth` forbids success.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from colloc._numbers import Array, epsilon, rounded
from colloc.kernels.field import Field
from colloc.kernels.grid_equations import sparse_mass
from colloc.methods.grid_method import GridMethod
from colloc.solvers.arrays import in_doubles
from colloc.solvers.grid_newton import GridProblem
from colloc.solvers.mesh import with_breakpoints
from colloc.solvers.request import Outcome, Request
from colloc.solvers.whole_grid import GridSolution, Guess, as_outcome, grid_problem, smooth_pieces, solve_grid

FIRST_STEPS = 16  # between breakpoints
GRADING = 0.25  # A step is at most this much longer than its neighbour.
AIM = 0.4  # of the tolerance, for the next mesh
LEAST_GAIN, MOST_GAIN = 1.3, 4  # in the number of steps, from one mesh to the next
MOST_SPLIT = 32  # of one step
NEIGHBOURHOOD = 64  # rtol refers to the largest |y| within this fraction of the steps, since y may cross zero.
MOST_FAILURES = 4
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
    mesh, jumps = _first_mesh(method, problem, most // 2)
    guess, failures = None, 0
    while True:
        coarse = fine = solve_grid(method, problem, mesh, jumps, True, guess)
        if not coarse.failure:
            fine = solve_grid(method, problem, *_halved(mesh, jumps), True, _dense(request, coarse))
        if fine.failure:
            failures, guess, error = failures + 1, None, math.inf
            splits = np.full(len(mesh) - 1, float(MOST_GAIN))
        else:
            guess = None if fine.doubt else _dense(request, fine)
            error, splits = _assessed(method, request, coarse, fine, jumps)
            if error <= 1 and not fine.doubt and len(fine.mesh) - 1 <= most:
                return fine, True
        is_hopeless = failures == MOST_FAILURES or (fine.doubt and _is_lost_for_good(method, fine, most))
        if is_hopeless or LEAST_GAIN * (len(mesh) - 1) > most // 2:
            return fine._replace(failure=fine.failure or _shortfall(fine, error, most)), False
        finer, jumps = _remeshed(method, request, mesh, jumps, splits * min(1, most // 2 / splits.sum()))
        if (np.diff(_halved(finer, jumps)[0]) * (mesh[-1] - mesh[0]) <= 0).any():
            return fine._replace(failure=fine.failure or _shortfall(fine, error, None)), False
        mesh = finer


def _most_steps(method: GridMethod, problem: GridProblem) -> int:
    n, width = problem.field.inputs, 3 * (method._fewest_steps + method._nodes_a_step)
    numbers_a_step = method._nodes_a_step * n * width * (20 if problem.is_sparse else n)
    return min(problem.request.most_steps, max(MOST_NUMBERS // numbers_a_step, 256))


def _is_lost_for_good(method: GridMethod, fine: GridSolution, most: int) -> bool:
    """A parasitic root on the unit circle magnifies errors by the square of the growth, which no mesh can outdo."""
    assert fine.doubt is not None
    return len(fine.mesh) > 2**12 and fine.doubt.growth * float(epsilon(fine.Y)) > 1 and method.window is None


def _shortfall(fine: GridSolution, error: float, most: int | None) -> str:
    steps = len(fine.mesh) - 1
    if fine.doubt:
        return f"The tolerance cannot be met, even with {steps:,} steps. {fine.doubt.message}"
    limit = f"it may take no more than {most:,} (see max_steps)" if most else "shorter ones cannot be told apart"
    return (
        f"The tolerance was not met: with {steps:,} steps the global error is about {error:.2g} times the tolerance, "
        f"and {limit}. Loosen the tolerances, or use a method of higher order. If fun jumps, pass breakpoints=."
    )


def _halved(mesh: Array, jumps: Array) -> tuple[Array, Array]:
    places = np.arange(1, len(mesh))
    return np.insert(mesh, places, mesh[:-1] + np.diff(mesh) / 2), np.insert(jumps, places, False)


def _dense(request: Request, solution: GridSolution) -> Guess:
    mesh, direction = solution.mesh, 1 if request.t_end > request.t0 else -1

    def values(times: Array) -> Array:
        intervals = np.searchsorted(direction * mesh[1:-1], direction * times)
        return request.backend.piecewise.evaluate(mesh, solution.arcs, intervals, times, 0)

    return values


def _assessed(
    method: GridMethod, request: Request, coarse: GridSolution, fine: GridSolution, jumps: Array
) -> tuple[float, Array]:
    """The coarse solution's error in units of the tolerance, and into how many parts to split each of its steps.

    The error at a point may come from far away. So it sets only the number of steps; they go where the coarse
    mesh cannot even interpolate the fine solution.
    """
    from scipy.ndimage import maximum_filter1d

    mesh, per_step, order = coarse.mesh, method._nodes_a_step, method.order
    fractions = rounded(np.arange(1, 2 * per_step + 3), request.digits) / (2 * per_step + 2)
    times = (mesh[:-1, None] + np.diff(mesh)[:, None] * fractions).ravel()
    best = _dense(request, fine)
    y = best(times)
    sizes = maximum_filter1d(abs(in_doubles(y)), len(y) // NEIGHBOURHOOD + 3, axis=0)
    tolerances = np.maximum(request.control.atol + request.control.rtol * sizes, 1e-300)

    def by_step(other: GridSolution) -> Array:
        return in_doubles(abs(_dense(request, other)(times) - y) / tolerances).reshape(len(mesh) - 1, -1).max(axis=1)

    error = float(by_step(coarse).max())
    pieces = [mesh[first : last + 1] for first, last in smooth_pieces(jumps)]
    arcs = [method._arcs(piece, best(method._nodes(piece, request.digits)), request.digits) for piece in pieces]
    local = maximum_filter1d(by_step(coarse._replace(arcs=np.concatenate(arcs))), 3) + 1e-300
    shape = (local / local.max()) ** (1 / (order + 1))
    splits = np.clip(shape * min(error / AIM, 1e300) ** (1 / order), 0.5, MOST_SPLIT)
    if fine.doubt:
        splits = np.maximum(splits, MOST_GAIN)
    gain = splits.mean()
    return error, splits * (np.clip(gain, LEAST_GAIN, MOST_GAIN) / gain)


def _first_mesh(method: GridMethod, problem: GridProblem, most: int) -> tuple[Array, Array]:
    """Each piece starts on the fastest time scale of the problem, where a transient may be, and grows from there."""
    request = problem.request
    stops, jumps = with_breakpoints(np.array([request.t0, request.t_end]), request.breakpoints)
    first = float(request.control.first_step) or _fastest_time(problem)
    pieces = []
    for start, end in zip(stops[:-1], stops[1:]):
        span = float(abs(end - start))
        shortest = min(max(first, 1e3 * float(epsilon(stops) * abs(start)), 1e-30 * span) / span, 1 / FIRST_STEPS)
        fractions = np.append(0, np.geomspace(shortest, 1, 8 - int(4 * math.log(shortest))))
        sizes = np.minimum(shortest + GRADING * fractions[:-1], 1 / FIRST_STEPS)
        pieces.append(_spread(method, request, start, end, fractions, sizes, most // (len(stops) - 1)))
    return _joined(pieces, jumps)


def _fastest_time(problem: GridProblem) -> float:
    """1 / |M⁻¹J| roughly, at y0."""
    y0 = problem.request.y0
    masses = abs(sparse_mass(problem.mass, len(y0))).sum(axis=1)
    rate = float((abs(problem.jacobian(problem.request.t0, y0)).sum(axis=1) / masses).max())
    return 1 / rate if rate else math.inf


def _remeshed(method: GridMethod, request: Request, mesh: Array, jumps: Array, splits: Array) -> tuple[Array, Array]:
    pieces, ends = [], smooth_pieces(jumps)
    for first, last in ends:
        fractions = in_doubles((mesh[first : last + 1] - mesh[first]) / (mesh[last] - mesh[first]))
        sizes, middles = np.diff(fractions) / splits[first:last], (fractions[:-1] + fractions[1:]) / 2
        # The largest sizes that change by no more than GRADING from one step to the next, seen from each side.
        from_left = np.minimum.accumulate(sizes - GRADING * middles) + GRADING * middles
        from_right = np.minimum.accumulate((sizes + GRADING * middles)[::-1])[::-1] - GRADING * middles
        sizes = np.maximum(np.minimum(from_left, from_right), sizes.min())
        pieces.append(_spread(method, request, mesh[first], mesh[last], fractions, sizes, request.most_steps // 2))
    return _joined(pieces, jumps[[0, *(last for _, last in ends)]])


def _spread(
    method: GridMethod, request: Request, start: Any, end: Any, fractions: Array, sizes: Array, most: int
) -> Array:
    """A mesh with steps of about ``sizes[i]`` from ``fractions[i]`` to the next, both as fractions of the piece.

    Its steps vary smoothly, because every sudden change excites the parasitic root.
    """
    from scipy.interpolate import PchipInterpolator

    longest = float(request.control.max_step / abs(end - start))  # The halves then have room to spare.
    counts = np.append(0, np.cumsum(np.diff(fractions) / np.minimum(sizes, longest)))
    is_distinct = np.append(True, np.diff(counts) > 0)
    steps = max(min(math.ceil(counts[-1]), most), method._fewest_steps)
    places = PchipInterpolator(counts[is_distinct], fractions[is_distinct])(np.linspace(0, counts[-1], steps + 1))
    mesh = rounded(places, request.digits) * (end - start) + start
    mesh[0], mesh[-1] = start, end
    return mesh


def _joined(pieces: list[Array], jumps_at_ends: Array) -> tuple[Array, Array]:
    mesh = np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)])
    jumps = np.zeros(len(mesh), dtype=bool)
    jumps[np.cumsum([0, *(len(piece) - 1 for piece in pieces)])] = jumps_at_ends
    return mesh, jumps
