"""A field that calls back into Python once for all points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array
from colloc.kernels.evaluate.field import Field

# From times (m,) and points (m, inputs), which it must not change, to an array with one row for each.
Batch = Callable[[Array, Array], Array]


class BatchField(Field):
    """``fun`` returns shape (m, outputs), and ``jacobian`` shape (m, outputs, inputs). In doubles only."""

    def __init__(self, inputs: int, outputs: int, fun: Batch, jacobian: Batch | None = None) -> None:
        super().__init__(inputs, outputs)
        self._fun, self._jacobian = fun, jacobian

    def _values(self, times: Array, points: Array) -> Array:
        return self._fun(times, points)

    def _jacobians(self, times: Array, points: Array, typical: Array) -> Array:
        return self._jacobian(times, points) if self._jacobian else differences(self._fun, times, points)


def differences(fun: Batch, times: Array, points: Array) -> Array:
    """Forward differences, with one call for each input; backward ones where f is not defined ahead."""
    here = fun(times, points)
    shifts = DOUBLE_EPSILON**0.5 * (1 + abs(points))

    def quotients(column: int, direction: int) -> Array:
        shifted = points.copy()
        shifted[:, column] += direction * shifts[:, column]
        return (fun(times, shifted) - here) / (shifted[:, column] - points[:, column])[:, None]

    jacobians = np.empty((*here.shape, points.shape[1]))
    for column in range(points.shape[1]):
        slopes = quotients(column, 1)
        is_finite = np.isfinite(slopes)
        jacobians[:, :, column] = slopes if is_finite.all() else np.where(is_finite, slopes, quotients(column, -1))
    return jacobians
