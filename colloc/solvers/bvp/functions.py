"""``fun`` and ``bc`` with scipy's signatures, as the fields that the kernels take.

A point of ``fun`` holds y and then the parameters. A point of ``bc`` holds y at each of its places, and then the
parameters.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import accumulate
from operator import itemgetter
from typing import cast

import numpy as np

from colloc._checks import shown
from colloc._numbers import Array, Function, Numbers, Real, in_doubles, join_complex, split_complex
from colloc.kernels.backend import Backend
from colloc.kernels.evaluate.field import Field, JacobianEntries, Sparsity
from colloc.kernels.linear.lu import LU
from colloc.methods.base import CACHE_SIZE
from colloc.solvers.ivp.jacobian import in_reals
from colloc.solvers.user_function import BecameComplex, UserFunction, field_kernel, returned_numbers
from colloc.tracing.calls import Arrange
from colloc.tracing.mpmath_use import numbers_like, plain_call


@dataclass
class VectorizedFunction(UserFunction):
    """``fun(x, y)`` or ``fun(x, y, p)``, for x of shape (m,) and y of shape (n, m). It is traced with m = 1."""

    jac: Function | None = None

    def _arguments(self, times: Array, points: Array) -> tuple[Array, ...]:
        columns = (join_complex(points) if self.is_complex else points).T
        if self.inputs == self.outputs:
            return times.copy(), columns.copy()
        return times.copy(), columns[: self.outputs].copy(), columns[self.outputs :, 0].copy()

    def values(self, times: Array, points: Array) -> Array:
        """One call for all the points. Compared with a tape, that also exposes a function that mixes its columns."""
        result, shape = plain_call(self.fun, *self._arguments(times, points)), (self.outputs, len(times))
        if not self.is_complex and (rows := field_kernel.transposed(result, *shape)) is not None:
            return rows
        values = returned_numbers(self.name, result)
        if values.shape != shape and (1, *values.shape) != shape:
            raise ValueError(f"{self.name} must return shape {shape}, like y, but returned shape {values.shape}")
        if values.dtype.kind == "c" and not self.is_complex:
            raise BecameComplex
        rows = (values if values.ndim == 2 else values[None]).T
        return split_complex(rows) if self.is_complex else np.array(rows, dtype=float, order="C")

    def jacobians(self, fun_jac: Function, times: Array, points: Array) -> Array:
        n, k, count = self.outputs, self.inputs - self.outputs, len(times)
        returned = plain_call(fun_jac, *self._arguments(times, points))
        parts = _parts("fun_jac", returned if k else [returned], [(n, n, count), (n, k, count)][: 1 + bool(k)])
        jacobians = np.concatenate(parts, axis=1).transpose(2, 0, 1)
        return in_reals(jacobians) if self.is_complex else jacobians.real

    def called_field(self, backend: Backend, t: Real, point: Array) -> Field:
        width, jacobians = 1 + self.is_complex, partial(self.jacobians, self.jac) if self.jac else None
        return backend.field.BatchField(width * self.inputs, width * self.outputs, self.values, jacobians)


@dataclass
class Conditions(UserFunction):
    """``bc(y1, y2, ...)`` or ``bc(y1, y2, ..., p)``."""

    jac: Function | None = None

    def jacobian_entries(self, sparsity: Sparsity, t: Real, point: Array) -> JacobianEntries:
        return partial(self.jacobian, self.jac) if self.jac else None

    def jacobian(self, bc_jac: Function, t: Real, point: Array) -> Array:
        arguments = self.arrange(t, (join_complex(point) if self.is_complex else point).copy())
        returned = plain_call(bc_jac, *arguments)
        matrix = np.hstack(_parts("bc_jac", returned, [(self.outputs, len(part)) for part in arguments]))
        return np.ravel(in_reals(matrix) if self.is_complex else matrix.real)


def _parts(name: str, returned: Numbers, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    parts = [returned_numbers(name, x) for x in returned] if isinstance(returned, (list, tuple, np.ndarray)) else []
    if [part.shape for part in parts] != shapes:
        got = " and ".join(str(part.shape) for part in parts) or shown(returned)
        raise ValueError(f"{name} must return arrays of shape {' and '.join(map(str, shapes))}, but returned {got}")
    return parts


def equations(fun: Function, jac: Function | None, n: int, k: int) -> VectorizedFunction:
    return VectorizedFunction("fun", fun, (), n + k, n, False, _as_one_column(n, k), False, jac)


def conditions(bc: Function, jac: Function | None, n: int, k: int, places: int) -> Conditions:
    return Conditions("bc", bc, (), places * n + k, n + k, False, _by_places(n, k, places), False, jac)


@lru_cache(CACHE_SIZE)
def _as_one_column(n: int, k: int) -> Arrange:
    def arrange(t: Real, point: Array) -> tuple[Array, ...]:
        x = point[:1].copy() if point.dtype.hasobject else np.empty(1)
        x[0] = t
        return (x, point[:n, None], point[n:]) if k else (x, point[:, None])

    return arrange


@lru_cache(CACHE_SIZE)
def _by_places(n: int, k: int, places: int) -> Arrange:
    split = itemgetter(*[slice(j * n, (j + 1) * n) for j in range(places)], *[slice(places * n, None)] * bool(k))
    return lambda t, point: split(point) if places + k > 1 else (point,)


def in_first_order(fun: Function, jac: Function | None, orders: Sequence[int]) -> tuple[Function, Function | None]:
    """From functions for the highest derivatives alone, those for all of y'."""
    highest, count = [end - 1 for end in accumulate(orders)], len(orders)

    def slopes(x: Array, y: Array, *p: Array) -> list[Array]:
        rows = [*y[1:].copy(), x]
        for k, row in zip(highest, _one_row_each(fun(x, y, *p), count, x)):
            rows[k] = row
        return rows

    def jacobians(x: Array, y: Array, *p: Array) -> Numbers:
        assert jac is not None
        returned, widths = jac(x, y, *p), [len(y), *map(len, p)]
        given = _parts("fun_jac", returned if p else [returned], [(count, width, len(x)) for width in widths])
        parts = [np.zeros((len(y), width, len(x)), np.result_type(float, *given)) for width in widths]
        parts[0] += np.eye(len(y), k=1)[:, :, None]
        for part, rows in zip(parts, given):
            part[highest] = rows
        return parts if p else parts[0]

    return slopes, jacobians if jac else None


def _one_row_each(returned: Numbers, count: int, x: Array) -> list[Array]:
    """A single equation needs no list around it, and a constant no array."""
    is_list = isinstance(returned, (list, tuple)) or (isinstance(returned, np.ndarray) and returned.shape != ())
    is_bare = not is_list or (count == 1 and getattr(returned, "shape", None) == x.shape)
    rows = list(cast(Iterable[Array], [returned] if is_bare else returned))
    if any(row is None or isinstance(row, str) for row in rows):
        raise TypeError(f"fun must return numbers, but returned {shown(returned)}")
    shapes = [np.shape(row) for row in rows]
    if len(rows) != count or not set(shapes) <= {(), x.shape}:
        raise ValueError(
            f"with orders, fun must return {count} row{'s' * (count > 1)} of shape {x.shape}, the highest derivative "
            f"of each unknown, but returned {len(rows)}, of shape {shown(shapes)[1:-1]}"
        )
    return [row if shape else np.repeat(np.asarray(row), len(x)) for row, shape in zip(rows, shapes)]


def with_singular_term(function: VectorizedFunction, S: Array, a: Real) -> VectorizedFunction:
    """Add S y / (x - a). At a itself, a smooth solution has S y = 0, and so (I - S) y' = fun."""
    fun, fun_jac, at_a = function.fun, function.jac, _pseudoinverse(np.eye(len(S), dtype=int) - S)

    def slopes(x: Array, y: Array, *p: Array) -> Array:
        is_at_a = x == a
        term = S @ y / np.where(is_at_a, 1, x - a)
        f = np.asarray(fun(x, y, *p)).reshape(term.shape)
        f = numbers_like(x[0], f) if S.dtype == object else f
        return np.where(is_at_a, at_a @ f, f + term)

    def jacobians(x: Array, y: Array, *p: Array) -> Numbers:
        assert fun_jac is not None
        is_at_a = x == a
        terms = [S[:, :, None] / np.where(is_at_a, 1, x - a), np.zeros(1)]
        returned = fun_jac(x, y, *p)
        given = [in_doubles(np.asarray(m)) for m in (returned if p and isinstance(returned, Iterable) else [returned])]
        parts = [np.where(is_at_a, np.tensordot(at_a, part, 1), part + term) for part, term in zip(given, terms)]
        return parts if p else parts[0]

    return replace(function, fun=slopes, jac=jacobians if fun_jac else None)


def _pseudoinverse(matrix: Array) -> Array:
    if matrix.dtype == object and not (factors := LU(matrix)).is_singular:
        return factors.solve(np.eye(len(matrix), dtype=int))
    return np.linalg.pinv(in_doubles(matrix))
