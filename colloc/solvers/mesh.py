"""Meshes from a number of steps or from given points, with breakpoints put in."""

import numbers
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from colloc._checks import shown, whole_number
from colloc._numbers import Array, Numbers, Real, read_only, rounded
from colloc.solvers.arrays import read_vector, rounding_margin

NO_BREAKPOINTS = read_only(np.empty(0))


def read_mesh(steps: Numbers, start: Real, end: Real, most_steps: int, digits: int | None) -> Array:
    if abs(end) == np.inf:
        raise ValueError("with steps given, t_span must be finite")
    if isinstance(steps, (numbers.Number, str, np.bool_)) or getattr(steps, "ndim", 1) == 0:
        count = whole_number("steps, if it is not a mesh,", getattr(steps, "item", lambda: steps)(), 1, most_steps)
        fractions = rounded(np.arange(count + 1), digits) / count
        mesh = np.linspace(start, end, count + 1) if digits is None else fractions * (end - start) + start
        problem = f"{count} steps are too short to tell their ends apart on ({start}, {end}); use fewer"
    else:
        mesh = read_vector("steps", steps, digits, real=True)
        if not 2 <= len(mesh) <= most_steps + 1:
            raise ValueError(f"steps, as a mesh, must hold from 2 to {most_steps + 1} points, got {len(mesh)}")
        # A mesh made by adding up its steps gathers a rounding error from each.
        if max(abs(mesh[0] - start), abs(mesh[-1] - end)) > rounding_margin(start, end) * len(mesh) ** 0.5:
            raise ValueError(
                f"steps, as a mesh, must run from {start} to {end} like t_span, but runs from {mesh[0]} to {mesh[-1]}"
            )
        problem = f"steps, as a mesh, must be strictly monotonic from {start} to {end}, got {shown(steps)}"
    mesh[0], mesh[-1] = start, end
    is_monotonic = mesh[1:] > mesh[:-1] if end > start else mesh[1:] < mesh[:-1]
    if start != end and not is_monotonic.all():
        raise ValueError(problem)
    return mesh


def read_breakpoints(given: Numbers | None, start: Real, end: Real, digits: int | None) -> Array:
    """Those within the span, ends included, in the order in which they are met."""
    if given is None:
        return NO_BREAKPOINTS
    points = np.unique(read_vector("breakpoints", given, digits, real=True))
    points = points[(points >= min(start, end)) & (points <= max(start, end))]
    return points if end >= start else points[::-1].copy()


def with_breakpoints(mesh: Array, breakpoints: Array) -> tuple[Array, Array]:
    """The mesh with every breakpoint in it, and a mask of where they are. A point next to one gives way."""
    if not len(breakpoints):
        return mesh, np.zeros(len(mesh), dtype=bool)
    direction, margin = (1 if mesh[-1] > mesh[0] else -1), rounding_margin(mesh[0], mesh[-1])
    points, breaks = direction * mesh, direction * breakpoints
    is_near = np.searchsorted(breaks, points - margin) < np.searchsorted(breaks, points + margin, side="right")
    is_inner = (breaks > points[0] + margin) & (breaks < points[-1] - margin)
    keep = ~is_near
    keep[[0, -1]] = True
    merged = np.concatenate([points[keep], breaks[is_inner]])
    jumps = np.concatenate([is_near[keep], np.ones(is_inner.sum(), dtype=bool)])
    order = np.argsort(merged)
    return direction * merged[order], jumps[order]


def smooth_pieces(jumps: Array) -> list[tuple[int, int]]:
    """The first and the last mesh point of each stretch between breakpoints."""
    return list(pairwise([0, *(np.flatnonzero(jumps[1:-1]) + 1).tolist(), len(jumps) - 1]))


def chained(pieces: Sequence[Array]) -> Array:
    """Rows along consecutive stretches, each of which starts with the last row of the one before."""
    return np.concatenate([pieces[0], *(piece[1:] for piece in pieces[1:])]) if len(pieces) > 1 else pieces[0]
