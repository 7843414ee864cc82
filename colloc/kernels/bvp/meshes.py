"""New meshes for a boundary value problem."""

from itertools import pairwise

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array

SHORTEST_INTERVAL = 64 * DOUBLE_EPSILON  # relative to the size of its ends
GRADING = 0.25 ** np.arange(1, 5)
TINY = 1e-300
LEAST_ROOM = 1e-290


def halved(mesh: Array) -> Array:
    finer = np.empty(2 * len(mesh) - 1, mesh.dtype)
    finer[0::2], finer[1::2] = mesh, (mesh[:-1] + mesh[1:]) / 2
    return finer


def shares_for(errors: Array, exponent: float, peak: float, decay: float, fewest: float, most: float) -> Array:
    """How many new intervals each old one deserves: ``peak`` for the largest error, and a power of it for others."""
    shares = peak * (errors / max(errors.max(), TINY)) ** exponent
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
        points = np.interp(levels[first] + np.arange(1, count) * (total / count), levels, mesh)
        parts += [_with_exact_midpoints(points), mesh[last : last + 1]]
    return np.concatenate(parts)


def graded(mesh: Array, end: int) -> Array:
    """The mesh with its first (``end`` = 0) or its last (-1) interval divided geometrically towards that end."""
    offsets = (mesh[-2 if end else 1] - mesh[end]) * GRADING
    points = _with_exact_midpoints(mesh[end] + offsets[abs(offsets) > 100 * SHORTEST_INTERVAL * abs(mesh[end])])
    return np.concatenate([mesh[:-1], points, mesh[-1:]] if end else [mesh[:1], points[::-1], mesh[1:]])


def _with_exact_midpoints(points: Array) -> Array:
    """Clear the last two bits. In a thin layer, a midpoint that is rounded would pass for an error."""
    return (points.view(np.int64) & ~3).view(float)


def crowded_point(mesh: Array) -> float | None:
    """Where the points are too close for floating point to place the stages between them, if anywhere."""
    room = mesh[1:] - mesh[:-1] - SHORTEST_INTERVAL * abs(mesh[1:])
    tightest = room.argmin()
    return None if room[tightest] > LEAST_ROOM else float(mesh[tightest])
