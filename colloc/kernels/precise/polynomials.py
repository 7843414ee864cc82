"""Arcs of high degree in gmpy2's numbers: the references, with fewer operations in their sums and products."""

from functools import partial

import numpy as np

from colloc._numbers import Array, zeros
from colloc._precise import to_precise
from colloc._products import packed
from colloc.kernels.bvp import arcs as reference
from colloc.kernels.bvp import defects
from colloc.kernels.bvp.scheme import Scheme

lines, sizes, slopes, strays = reference.lines, reference.sizes, reference.slopes, reference.strays
compare, points_along = reference.compare, reference.points_along


class _ForEachInterval:
    def __init__(self, matrix: Array) -> None:
        self._matrix = packed(matrix)

    def __matmul__(self, blocks: Array) -> Array:
        count, rows, n = blocks.shape
        return (self._matrix @ blocks.swapaxes(0, 1).reshape(rows, -1)).reshape(-1, count, n).swapaxes(0, 1).copy()


def for_each_interval(matrix: Array) -> Array:
    """A stand-in for the left side of ``@``, where the right side has shape (N, rows, n)."""
    return _ForEachInterval(matrix)  # type: ignore[return-value]


def evaluate(mesh: Array, arcs: Array, intervals: Array, times: Array, derivative: int) -> Array:
    """It differentiates the coefficients, and sums monic Legendre polynomials, whose recurrence is the shortest."""
    used, owners = np.unique(intervals, return_inverse=True)
    left, right = mesh[intervals], mesh[intervals + 1]
    x = ((times - left) - (right - times)) / (right - left)
    coefficients = np.polynomial.legendre.legder(arcs[used], derivative, axis=1)
    total, leading, before, monic = coefficients[owners, 0], to_precise(1), zeros(len(x), x) + 1, x
    for k in range(1, coefficients.shape[1]):
        leading = leading * (2 * k - 1) / k
        total += monic[:, None] * (coefficients[:, k] * leading)[owners]
        before, monic = monic, x * monic - before * (to_precise(k * k) / (4 * k * k - 1))
    return total * ((2 / (right - left)) ** derivative)[:, None] if derivative else total


def unpack(scheme: Scheme, mesh: Array, x: Array, n: int) -> tuple[Array, Array, Array]:
    return reference.unpack(scheme._replace(arc=for_each_interval(scheme.arc)), mesh, x, n)


def transfer(scheme: Scheme, old_mesh: Array, old_arcs: Array, parameters: Array, mesh: Array) -> Array:
    scheme = scheme._replace(derivative=for_each_interval(scheme.derivative))
    return reference.transfer(scheme, old_mesh, old_arcs, parameters, mesh, evaluate)


restrict = partial(reference.restrict, evaluate=evaluate)
survey = partial(defects.survey, evaluate=evaluate)
