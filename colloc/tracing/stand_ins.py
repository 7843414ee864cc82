"""Replacements for the library functions that would force a recording number into a float."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from colloc.tracing.arrays import apply_to_numbers, choose, filled, holds_doubles, sparse_product, traced
from colloc.tracing.complex import Complex
from colloc.tracing.real import Real
from colloc.tracing.recorded import Recorded

_UFUNC_NAMES = {"pow": "power", "atan2": "arctan2"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_MATH_NAMES = "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh erf erfc fabs radians degrees"


def _from_math(name: str) -> Callable[..., Any]:
    original, ufunc_name = getattr(math, name), _UFUNC_NAMES.get(name, name)
    return lambda *operands: apply_to_numbers(ufunc_name, original, *map(_single, operands))


def _from_cmath(name: str) -> Callable[[Any], Any]:
    def function(z: Any) -> Any:
        return getattr(Complex(z.real, z.imag), name)() if isinstance(z, Recorded) else getattr(cmath, name)(z)

    return function


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _log(x: Any, base: Any = None) -> Any:
    return _from_math("log")(x) if base is None else _log(x) / _log(base)


def _hypot(*sides: Any) -> Any:
    return reduce(_from_math("hypot"), sides) if len(sides) > 1 else abs(*sides)


def _extreme(original: Callable[..., Any], replaces: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def function(*items: Any, **options: Any) -> Any:
        items = tuple(items[0]) if len(items) == 1 else items
        if options or not any(isinstance(item, Real) for item in items):
            return original(items, **options)
        return reduce(lambda best, item: choose(replaces(item, best), item, best), items)

    return function


def _allocator(original: Callable[..., Any], fill: float) -> Callable[..., Any]:
    def function(shape: Any, dtype: Any = None, *args: Any, **options: Any) -> Any:
        if args or options or not (holds_doubles(dtype) or np.dtype(dtype) == object):
            return original(shape, dtype, *args, **options)
        return filled(shape, fill)

    return function


def _converter(original: Callable[..., Any]) -> Callable[..., Any]:
    def function(values: Any, dtype: Any = None, **options: Any) -> Any:
        if holds_doubles(dtype):
            array = original(values, **options)
            if array.dtype == object or dtype is None:
                return traced(array)
        return traced(original(values, dtype, **options))

    return function


class _FloatType(type):
    """`float` as a conversion that lets recording numbers through, and still as a type and a dtype."""

    dtype = np.dtype(float)

    def __call__(cls, value: Any = 0.0) -> Any:
        return _single(value) if isinstance(_single(value), Real) else float(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, (float, Real))


class SparseMatrix:
    """A scipy.sparse matrix that can multiply an object array."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __matmul__(self, vectors: Any) -> Any:
        if getattr(vectors, "dtype", None) != np.dtype(object):
            return self._matrix @ vectors
        entries = self._matrix.tocoo()
        return traced(sparse_product(entries.shape[0], entries.row, entries.col, entries.data, np.asarray(vectors)))

    dot = __matmul__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._matrix, name)


BUILTINS: dict[str, Any] = {
    "float": _FloatType("float", (), {}),
    "max": _extreme(max, lambda item, best: item > best),
    "min": _extreme(min, lambda item, best: item < best),
}

_REPLACEMENTS: dict[Any, Any] = {
    **{getattr(math, name): _from_math(name) for name in (*_MATH_NAMES.split(), *_UFUNC_NAMES)},
    **{getattr(cmath, name): _from_cmath(name) for name in ("exp", "sqrt", "sin", "cos", "sinh", "cosh")},
    math.log: _log,
    math.hypot: _hypot,
    np.zeros: _allocator(np.zeros, 0.0),
    np.empty: _allocator(np.empty, 0.0),
    np.ones: _allocator(np.ones, 1.0),
    np.full: lambda shape, fill_value, dtype=None: (
        filled(shape, fill_value)
        if isinstance(fill_value, (float, Recorded)) and holds_doubles(dtype)
        else np.full(shape, fill_value, dtype)
    ),
    np.isscalar: lambda value: isinstance(value, Recorded) or np.isscalar(value),
    **{function: _converter(function) for function in (np.array, np.asarray, np.asanyarray)},
}
# Looked up by identity, since the objects that a function names need not be hashable.
BY_IDENTITY = {id(original): replacement for original, replacement in _REPLACEMENTS.items()}
