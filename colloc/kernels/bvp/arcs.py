"""Work on the arcs of a collocation solution: build them, move them to another mesh, and measure their error.

Arcs have shape (N, degree + 1, n), in the Legendre basis of each interval. Vectors are those of `CollocationSystem`.
"""

import numpy as np

from colloc._numbers import Array, Real, zeros
from colloc.kernels.bvp.system import Scheme
from colloc.kernels.evaluate.piecewise import Evaluate, evaluate, legendre_table


def unpack(scheme: Scheme, x: Array, n: int, m: int) -> tuple[Array, Array, Array]:
    """A vector as y at the mesh points, the arcs between them, and the parameters."""
    intervals = (len(x) - m) // (m + len(scheme.c) * n)
    rows, K = np.split(x, [(intervals + 1) * m])
    y, arcs = rows.reshape(-1, m)[:, :n].copy(), scheme.arc @ K.reshape(intervals, -1, n)
    arcs[:, 0] += y[:-1]
    return y, arcs, rows[n:m].copy()


def lines(y: Array) -> Array:
    """The straight arcs that join the rows of y."""
    return np.stack([y[1:] / 2 + y[:-1] / 2, y[1:] / 2 - y[:-1] / 2], axis=1)


def sizes(arcs: Array, parameters: Array) -> list[Real]:
    """For each component its largest coefficient, which is near its largest value; and then for each parameter."""
    return np.append(abs(arcs).max(axis=(0, 1)), abs(parameters)).tolist()


def points_along(mesh: Array, y: Array, parameters: Array, stride: int, fraction: float) -> tuple[Array, Array]:
    """Arguments for f near the solution: a time within every ``stride``-th interval, and y at its right end."""
    times = mesh[:-1:stride] * (1 - fraction) + mesh[1::stride] * fraction
    return times, np.hstack([y[1::stride], np.tile(parameters, (len(times), 1))])


def slopes(mesh: Array, arcs: Array) -> Array:
    """u' at the mesh points: from the right, except at the last."""
    return evaluate(mesh, arcs, np.minimum(np.arange(len(mesh)), len(arcs) - 1), mesh, 1)


def knots_of(scheme: Scheme, mesh: Array) -> Array:
    """(N, s + 1): the points at which a guess is interpolated."""
    return np.minimum(mesh[:-1, None] + np.diff(mesh)[:, None] * scheme.knots, mesh[1:, None])


def differentiation_matrix(knots: Array, points: Array) -> Array:
    """Entry (j, k) is the slope at point j of the polynomial that is 1 at knot k, and 0 at the other knots."""

    def running_products(factors: Array) -> tuple[Array, Array]:
        """Row k is the product of the linear factors before k, and its slope."""
        values, slopes = zeros(factors.shape, factors) + 1, zeros(factors.shape, factors)
        for k, factor in enumerate(factors[:-1]):
            values[k + 1], slopes[k + 1] = values[k] * factor, slopes[k] * factor + values[k]
        return values, slopes

    factors = points - knots[:, None]
    (before, rise_before), (after, rise_after) = running_products(factors), running_products(factors[::-1])
    at_own_knot = (knots - knots[:, None] + np.eye(len(knots), dtype=int)).prod(axis=0)
    return (rise_before * after[::-1] + before * rise_after[::-1]).T / at_own_knot


def interpolate(scheme: Scheme, values: Array, parameters: Array) -> Array:
    """The vector whose arcs take these values, of shape (N, s + 1, n), at the knots."""
    y = np.vstack([values[:, 0], values[-1, -1]])
    slopes = scheme.derivative @ (values - values[:, :1])
    return np.append(np.hstack([y, np.tile(parameters, (len(y), 1))]), slopes)


def transfer(
    scheme: Scheme, old_mesh: Array, old_arcs: Array, parameters: Array, mesh: Array, evaluate: Evaluate = evaluate
) -> Array:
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
    half = zeros(count + 1, coarse) + (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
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
