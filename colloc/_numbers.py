"""The numbers that users pass, and the two kinds of arithmetic: doubles, and mpmath numbers in object arrays.

``digits=None`` means doubles throughout the package.
"""

import contextlib
import numbers
import threading
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol, SupportsComplex, SupportsFloat, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from colloc._lazy_types import Expr, SparseArray, mpc, mpf

Array = NDArray[Any]  # of doubles, or of mpmath numbers
Real = float  # or, with ``digits``, an mpmath number, which takes the same operations


class Sparse(Protocol):
    """A matrix or an array of scipy.sparse."""

    def toarray(self) -> Array: ...


# What users may pass. A number is Python's, numpy's, mpmath's or sympy's, or text such as "1/3".
Number: TypeAlias = SupportsFloat | SupportsComplex | complex | str
Numbers: TypeAlias = Number | ArrayLike | Iterable["Numbers"]
Matrix: TypeAlias = Numbers | Sparse
Function: TypeAlias = Callable[..., Numbers]  # fun(t, y, *args), an event, conditions, an exact solution

GUARD_DIGITS = 5
DOUBLE_DIGITS = 17
DOUBLE_EPSILON = float(np.finfo(float).eps)
TINY = 1e-290  # keeps a scale from being zero

# mpmath keeps one precision for the whole process, so threads take turns at changing it.
_precision_lock = threading.RLock()


@contextlib.contextmanager
def _mpmath_precision(digits: int) -> Iterator[None]:
    import mpmath

    with _precision_lock, mpmath.workdps(digits + GUARD_DIGITS):
        yield


def precision(digits: int | None) -> contextlib.AbstractContextManager[None]:
    """A block in which mpmath carries ``digits`` digits and a few more."""
    return contextlib.nullcontext() if digits is None else _mpmath_precision(digits)


def is_mpmath(value: object) -> TypeGuard[mpf | mpc]:
    kind = type(value)
    return kind.__module__.startswith("mpmath") and (hasattr(kind, "_mpf_") or hasattr(kind, "_mpc_"))


def is_sympy(value: object) -> TypeGuard[Expr]:
    return hasattr(value, "evalf")


def is_sparse(matrix: object) -> TypeGuard[SparseArray]:
    return hasattr(matrix, "tocsr")


def to_mpmath(value: Number) -> mpf | mpc:
    """Any number, or decimal text, rounded to mpmath's current precision."""
    import mpmath

    if is_mpmath(value):
        return +value
    if isinstance(value, numbers.Rational):
        return mpmath.mpf(int(value.numerator)) / int(value.denominator)
    if is_sympy(value):
        real, imaginary = value.evalf(mpmath.mp.dps + GUARD_DIGITS).as_real_imag()
        return mpmath.mpc(real, imaginary) if imaginary else mpmath.mpf(real)
    if isinstance(value, Decimal):
        value = str(value)
    return +mpmath.mpmathify(value.item() if isinstance(value, np.generic) else value)


def to_fraction(value: mpf) -> Fraction:
    """The exact value of a finite mpmath real."""
    sign, mantissa, exponent, _ = value._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)


def mpmath_array(values: Numbers) -> Array:
    values = np.asarray(values, dtype=object)
    return np.array([to_mpmath(value) for value in values.flat], dtype=object).reshape(values.shape)


def rounded(values: Numbers, digits: int | None) -> Array:
    """A new array in the arithmetic that ``digits`` selects."""
    if digits is None:
        return np.array(values, dtype=float, order="C")
    with precision(digits):
        return mpmath_array(values)


def zeros(shape: int | tuple[int, ...], like: Array) -> Array:
    return mpmath_array(np.zeros(shape)) if like.dtype == object else np.zeros(shape, like.dtype)


def epsilon(like: Array) -> Real:
    """The spacing of numbers near 1 in the arithmetic of an array."""
    if like.dtype != object:
        return DOUBLE_EPSILON
    import mpmath

    return +mpmath.mp.eps


def is_finite(values: Array) -> Array:
    if values.dtype != object:
        return np.isfinite(values)
    import mpmath

    return np.array([mpmath.isfinite(value) for value in values.flat], dtype=bool).reshape(values.shape)


def is_complex(values: Array) -> bool:
    if values.dtype != object:
        return values.dtype.kind == "c"
    return any(isinstance(v, numbers.Complex) and not isinstance(v, numbers.Real) for v in values.flat)


def in_doubles(values: Array) -> Array:
    return values.astype(complex if is_complex(values) else float) if values.dtype == object else values


def split_complex(values: Array) -> Array:
    """(..., n) complex numbers as (..., 2n) reals: re, im, re, im, ..."""
    if values.dtype != object:
        return np.ascontiguousarray(values, dtype=complex).view(float)
    parts = [part for value in values.flat for part in (value.real, value.imag)]
    return np.array(parts, dtype=object).reshape(*values.shape[:-1], 2 * values.shape[-1])


def join_complex(values: Array) -> Array:
    """The inverse of `split_complex`."""
    if values.dtype != object:
        return np.ascontiguousarray(values).view(complex)
    return values[..., 0::2] + 1j * values[..., 1::2]


def read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values
