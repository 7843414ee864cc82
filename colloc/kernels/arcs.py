"""Work on the arcs of a collocation solution: build them, move them to another mesh, and measure their error.

Arcs have shape (N, degree + 1, n), in the Legendre basis of each interval. Vectors are those of `CollocationSystem`.
"""

from __future__ import annotations

import numpy as np

from colloc._numbers import Array, epsilon, is_finite
from colloc.kernels.collocation_system import Scheme
from colloc.kernels.field import Field
from colloc.kernels.piecewise import evaluate, legendre_table

# Samples of a defect keep this fraction of an interval from the mesh points, where f may jump.
MARGIN = 1e-14
# At a and b they do not. Since f may be infinite there, the next sample comes this close.
END_MARGIN = 1e-6


def arcs_of(scheme: Scheme, x: Array, n: int, m: int) -> Array:
    intervals = (len(x) - m) // (m + len(scheme.c) * n)
    y, K = np.split(x, [(intervals + 1) * m])
    arcs = scheme.arc @ K.reshape(intervals, -1, n)
    arcs[:, 0] += y.reshape(-1, m)[:-1, :n]
    return arcs


def knots_of(scheme: Scheme, mesh: Array) -> Array:
    """(N, s + 1): the points at which a guess is interpolated."""
    return np.minimum(mesh[:-1, None] + np.diff(mesh)[:, None] * scheme.knots, mesh[1:, None])


def interpolate(scheme: Scheme, values: Array, parameters: Array) -> Array:
    """The vector whose arcs take these values, of shape (N, s + 1, n), at the knots."""
    y = np.vstack([values[:, 0], values[-1, -1]])
    slopes = scheme.derivative @ (values - values[:, :1])
    return np.append(np.hstack([y, np.tile(parameters, (len(y), 1))]), slopes)


def transfer(scheme: Scheme, old_mesh: Array, old_arcs: Array, parameters: Array, mesh: Array) -> Array:
    """The vector on ``mesh`` that interpolates arcs of any degree on another mesh."""
    times = knots_of(scheme, mesh).ravel()
    values = evaluate(old_mesh, old_arcs, np.searchsorted(old_mesh[1:-1], times, side="right"), times, 0)
    return interpolate(scheme, values.reshape(len(mesh) - 1, len(scheme.knots), -1), parameters)


def _at(fractions: Array, arcs: Array, derivative: int = 0) -> Array:
    """(N, len(fractions), n). A derivative is with respect to the fraction."""
    return 2**derivative * np.array(legendre_table(2 * fractions - 1, arcs.shape[1], derivative)).T @ arcs


def compare(coarse: Array, fine: Array) -> tuple[Array, Array, Array]:
    """For each interval, three sizes of the difference from the arcs on its two halves.

    The first is relative to 1 + |y|. The second leaves out the straight line through the differences at the ends,
    which is mostly error made elsewhere. The third is the second relative to 1 + the largest |y| on the whole mesh.
    """
    count = coarse.shape[1] + 1
    half = (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    fractions = np.append(half, 1 + half[1:]) / 2
    y = np.hstack([_at(half, fine[0::2]), _at(half[1:], fine[1::2])])
    difference = _at(fractions, coarse) - y
    line = difference[:, :1] + (difference[:, -1:] - difference[:, :1]) * fractions[:, None]
    # Between two samples y may pass through zero, and there the error counts in full.
    least = np.maximum(np.minimum(abs(y[:, 1:]), abs(y[:, :-1])) - abs(np.diff(y, axis=1)) / 2, 0)

    def largest(sizes: Array, weights: Array) -> Array:
        return np.asarray((np.maximum(sizes[:, 1:], sizes[:, :-1]) / weights).max(axis=(1, 2)))

    local = abs(difference - line)
    return largest(abs(difference), 1 + least), largest(local, 1 + least), largest(local, 1 + abs(y).max(axis=(0, 1)))


def survey(
    field: Field, mesh: Array, arcs: Array, parameters: Array, density: int, floor: float
) -> tuple[Array, Array]:
    """Sample the defect u' - f(t, u) evenly on each interval, and at least ``density`` times on the whole mesh.

    Return for each interval the root mean square of defect / (1 + |f|), and the least error relative to 1 + |y|
    that could explain the defect. An error e leaves the defect e' - J e, and the inequalities of Markov and
    Bernstein bound e' by e. Errors below ``floor`` are not worth a Jacobian, and are overestimated.
    """
    h, degree = np.diff(mesh), arcs.shape[1] - 1
    counts = np.maximum(np.ceil(density * (h / (mesh[-1] - mesh[0])).astype(float)).astype(int), degree + 1) + 1
    owners, starts = np.repeat(np.arange(len(h)), counts), np.cumsum(counts) - counts
    fractions = (np.arange(len(owners)) - starts[owners]) / (counts[owners] - 1)
    fractions[1], fractions[-2] = END_MARGIN, 1 - END_MARGIN
    times = mesh[owners] + h[owners] * np.clip(fractions, MARGIN, 1 - MARGIN)
    rounding = abs(mesh) * epsilon(mesh)
    times = np.clip(times, (mesh + rounding)[owners], (mesh - rounding)[owners + 1])
    times[0], times[-1] = mesh[0], mesh[-1]
    u = evaluate(mesh, arcs, owners, times, 0)
    points = np.hstack([u, np.tile(parameters, (len(u), 1))])
    f = field.values(times, points)
    defects = np.where(is_finite(f), abs(evaluate(mesh, arcs, owners, times, 1) - f), 0)
    squares = np.where(defects > 0, (defects / (1 + abs(f))) ** 2, 0).sum(axis=1)
    squares *= np.where((fractions == 0) | (fractions == 1), 0.5, 1)  # the trapezoidal rule

    weights = 1 + np.hstack([abs(arcs).sum(axis=1), np.tile(abs(parameters), (len(h), 1))])[owners]
    steepness = (degree + 1) / np.maximum(np.sqrt(fractions * (1 - fractions)), 1 / (2 * degree + 2))
    allowed = weights[:, : u.shape[1]] * (steepness / h[owners])[:, None]
    doubtful = (defects / allowed > floor).any(axis=1)
    if doubtful.any():
        jacobians = field.jacobians(times[doubtful], points[doubtful], np.ones(field.inputs))
        allowed[doubtful] += (abs(jacobians) @ weights[doubtful, :, None])[..., 0]
    errors = np.maximum.reduceat((defects / allowed).max(axis=1), starts)
    return np.sqrt(np.add.reduceat(squares.astype(float), starts) / (counts - 1)), errors
