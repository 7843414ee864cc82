"""New meshes for a boundary value problem."""

from itertools import pairwise

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real, epsilon, in_doubles, tiny

SHORTEST_INTERVAL = 64 * DOUBLE_EPSILON  # in doubles, relative to the size of its ends
GRADING = 0.25 ** np.arange(1, 5)


def halved(mesh: Array) -> Array:
    finer = np.empty(2 * len(mesh) - 1, mesh.dtype)
    finer[0::2], finer[1::2] = mesh, (mesh[:-1] + mesh[1:]) / 2
    return finer


def shares_for(errors: Array, exponent: float, peak: float, decay: float, fewest: float, most: float) -> Array:
    """How many new intervals each old one deserves: ``peak`` for the largest error, and a power of it for others."""
    shares = peak * in_doubles((errors / max(errors.max(), tiny(errors))) ** exponent)
    # An interval whose error is small by chance follows its neighbours.
    shares[1:] = np.maximum(shares[1:], shares[:-1] * decay)
    shares[:-1] = np.maximum(shares[:-1], shares[1:] * decay)
    return np.clip(shares, fewest, most)


def equidistributed(mesh: Array, shares: Array, anchors: Array) -> Array:
    """A mesh with about ``shares[i]`` intervals in place of interval i. The increasing ``anchors`` stay."""
    levels = np.zeros(len(mesh))
    shares.cumsum(out=levels[1:])
    parts = [mesh[:1]]
    for first, last in pairwise(sorted({0, *mesh.searchsorted(anchors).tolist(), len(shares)})):
        total = levels[last] - levels[first]
        count = max(1, int(total + 0.9))
        wanted = levels[first] + np.arange(1, count) * (total / count)
        old = levels.searchsorted(wanted, side="right") - 1
        points = mesh[old] + (mesh[old + 1] - mesh[old]) / (levels[old + 1] - levels[old]) * (wanted - levels[old])
        parts += [_with_exact_midpoints(points), mesh[last : last + 1]]
    return np.concatenate(parts)


def graded(mesh: Array, end: int) -> Array:
    """The mesh with its first (``end`` = 0) or its last (-1) interval divided geometrically towards that end."""
    offsets = (mesh[-2 if end else 1] - mesh[end]) * GRADING
    points = _with_exact_midpoints(mesh[end] + offsets[abs(offsets) > 100 * _shortest(mesh) * abs(mesh[end])])
    return np.concatenate([mesh[:-1], points, mesh[-1:]] if end else [mesh[:1], points[::-1], mesh[1:]])


def _with_exact_midpoints(points: Array) -> Array:
    """Clear the last two bits. In a thin layer, a midpoint that is rounded would pass for an error."""
    if points.dtype == object:
        return 5 * points - (5 * points - points)  # Veltkamp's splitting
    return (points.view(np.int64) & ~3).view(float)


def _shortest(mesh: Array) -> Real:
    return SHORTEST_INTERVAL * (epsilon(mesh) / DOUBLE_EPSILON)


def crowded_point(mesh: Array) -> float | None:
    """Where the points are too close for floating point to place the stages between them, if anywhere."""
    room = mesh[1:] - mesh[:-1] - _shortest(mesh) * abs(mesh[1:])
    tightest = room.argmin()
    return None if room[tightest] > tiny(mesh) else float(mesh[tightest])
