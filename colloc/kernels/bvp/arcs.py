"""Work on the arcs of a collocation solution: build them, move them to another mesh, and measure their error.

Arcs have shape (N, degree + 1, n), in the Legendre basis of each interval. Vectors are those of `CollocationSystem`.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, in_doubles, zeros
from colloc.kernels.bvp.scheme import Scheme
from colloc.kernels.evaluate.piecewise import Evaluate, evaluate, legendre_table

STRAY = 0.05  # of the range of a component


class Iterate(NamedTuple):
    """A piecewise polynomial with its parameters, in real numbers."""

    mesh: Array
    y: Array  # (len(mesh), n)
    arcs: Array
    parameters: Array


def with_parameters(y: Array, parameters: Array) -> Array:
    """Each row of y as a point of f."""
    return np.hstack([y, np.tile(parameters, (len(y), 1))])


def unpack(scheme: Scheme, mesh: Array, x: Array, n: int) -> tuple[Array, Array, Array]:
    """A vector as y at the mesh points, the arcs between them, and the parameters."""
    (highest, lower, upper, _, order), h, s = scheme.chains, np.diff(mesh)[:, None, None], len(scheme.c)
    rows, K = np.split(x, [len(x) - len(h) * s * len(highest)])
    y, parameters = np.hsplit(rows.reshape(len(mesh), -1), [n])
    arcs = zeros((len(h), s + order, n), x)
    arcs[:, : s + 1, highest] = scheme.arc @ K.reshape(len(h), s, -1)
    arcs[:, 0] += y[:-1]
    for _ in range(order - 1):  # Each pass puts one more component of each chain right.
        arcs[:, :, lower] = h * (scheme.integration @ arcs[:, :, upper])
        arcs[:, 0, lower] += y[:-1, lower]
    return y.copy(), arcs, parameters[0].copy()


def strays(scheme: Scheme, mesh: Array, arcs: Array) -> bool:
    """Whether some component of a guess is far from the integral of the one above, as with a sine of slope 0."""
    (_, lower, upper, _, _), h = scheme.chains, in_doubles(np.diff(mesh))
    u, slopes = in_doubles(arcs[:, :, lower]), in_doubles(arcs[:, :, upper])
    gaps = h[:, None, None] * np.polynomial.legendre.legint(slopes, scl=0.5, axis=1)
    gaps[:, :-1] -= u
    swings = abs(u[:, 1:]).sum(axis=1)
    ranges = (u[:, 0] + swings).max(axis=0) - (u[:, 0] - swings).min(axis=0)
    return bool((2 * abs(gaps[:, 1:]).sum(axis=1) > STRAY * ranges).any())


def lines(y: Array) -> Array:
    """The straight arcs that join the rows of y."""
    return np.stack([y[1:] / 2 + y[:-1] / 2, y[1:] / 2 - y[:-1] / 2], axis=1)


def sizes(arcs: Array, parameters: Array) -> list[Real]:
    """For each component its largest coefficient, which is near its largest value; and then for each parameter."""
    return np.append(abs(arcs).max(axis=(0, 1)), abs(parameters)).tolist()


def points_along(mesh: Array, y: Array, parameters: Array, stride: int, fraction: float) -> tuple[Array, Array]:
    """Arguments for f near the solution: a time within every ``stride``-th interval, and y at its right end."""
    times = mesh[:-1:stride] * (1 - fraction) + mesh[1::stride] * fraction
    return times, with_parameters(y[1::stride], parameters)


def slopes(mesh: Array, arcs: Array) -> Array:
    """u' at the mesh points: from the right, except at the last."""
    return evaluate(mesh, arcs, np.minimum(np.arange(len(mesh)), len(arcs) - 1), mesh, 1)


def knots_of(scheme: Scheme, mesh: Array) -> Array:
    """(N, s + 1): the points at which a guess is interpolated."""
    return np.minimum(mesh[:-1, None] + np.diff(mesh)[:, None] * scheme.knots, mesh[1:, None])


def interpolate(scheme: Scheme, values: Array, parameters: Array) -> Array:
    """The vector for these values at the knots, of shape (N, s + 1, n). Lower components keep only their ends."""
    K = scheme.derivative @ (values - values[:, :1])[:, :, scheme.chains.highest]
    return _vector(np.vstack([values[:, 0], values[-1, -1]]), parameters, K)


def _vector(y: Array, parameters: Array, K: Array) -> Array:
    return np.append(with_parameters(y, parameters), K)


def transfer(
    scheme: Scheme, old_mesh: Array, old_arcs: Array, parameters: Array, mesh: Array, evaluate: Evaluate = evaluate
) -> Array:
    """The vector on ``mesh`` that interpolates arcs of any degree on another mesh."""
    times = knots_of(scheme, mesh).ravel()
    values = evaluate(old_mesh, old_arcs, np.searchsorted(old_mesh[1:-1], times, side="right"), times, 0)
    return interpolate(scheme, values.reshape(len(mesh) - 1, len(scheme.knots), -1), parameters)


def restrict(
    scheme: Scheme, old_mesh: Array, old_arcs: Array, parameters: Array, mesh: Array, evaluate: Evaluate = evaluate
) -> Array:
    """The vector of the same arcs on a mesh that holds the old one. It takes no differences, so h may be tiny."""
    owners, h, s = np.searchsorted(old_mesh[1:-1], mesh, side="right"), np.diff(mesh)[:, None], len(scheme.c)
    slopes = evaluate(old_mesh, old_arcs, owners[:-1].repeat(s), (mesh[:-1, None] + h * scheme.c).ravel(), 1)
    K = h.repeat(s, axis=0) * slopes[:, scheme.chains.highest]
    return _vector(evaluate(old_mesh, old_arcs, owners, mesh, 0), parameters, K)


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
