"""Smoothly graded meshes for the methods that solve on a whole grid. Each comes with a mask of its breakpoints."""

import math
from itertools import pairwise

import numpy as np

from colloc._numbers import Array, Real, epsilon, in_doubles, rounded
from colloc.kernels.grid.equations import sparse_mass
from colloc.methods.grid.base import GridMethod
from colloc.solvers.grid.newton import GridProblem
from colloc.solvers.ivp.request import Request
from colloc.solvers.mesh import chained, smooth_pieces, with_breakpoints

FIRST_STEPS = 16  # between breakpoints
GRADING = 0.25  # A step is at most this much longer than its neighbour.


def first_mesh(method: GridMethod, problem: GridProblem, most: int) -> tuple[Array, Array]:
    """Each piece starts on the fastest time scale of the problem, where a transient may be, and grows from there."""
    request = problem.request
    stops, jumps = with_breakpoints(np.array([request.t0, request.t_end]), request.breakpoints)
    first = float(request.control.first_step) or _fastest_time(problem)
    pieces = []
    for start, end in pairwise(stops):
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


def remeshed(method: GridMethod, request: Request, mesh: Array, jumps: Array, splits: Array) -> tuple[Array, Array]:
    """A mesh with about ``splits[i]`` steps in the place of step i."""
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
    method: GridMethod, request: Request, start: Real, end: Real, fractions: Array, sizes: Array, most: int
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
    mesh = chained(pieces)
    jumps = np.zeros(len(mesh), dtype=bool)
    jumps[np.cumsum([0, *(len(piece) - 1 for piece in pieces)])] = jumps_at_ends
    return mesh, jumps
