"""A complex recording number is a pair of real ones, so tapes and kernels need only real arithmetic.

This also makes the Jacobians of abs and conj exact, which no complex derivative could.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

from colloc.tracing.arrays import NumpyOverrides
from colloc.tracing.recorded import Recorded, small_integer, whole_power


def _with_number(method: Callable[[Complex, Any], Any]) -> Callable[[Complex, Any], Any]:
    def checked(self: Complex, other: Any) -> Any:
        return method(self, other) if isinstance(other, (Recorded, numbers.Complex)) else NotImplemented

    return checked


def _is_complex(value: Any) -> bool:
    return isinstance(value, Complex) or not isinstance(value, (Recorded, numbers.Real))


class Complex(Recorded, NumpyOverrides):
    __slots__ = ("imag", "real", "recording")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag, self.recording = real, imag, real.recording

    def lift(self, value: Any) -> Complex:
        return Complex(self.real.lift(value.real), self.real.lift(value.imag))

    def value(self, need: str) -> Any:
        return self.real.value(need) + 1j * self.imag.value(need)

    @_with_number
    def __add__(self, other: Any) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag if _is_complex(other) else self.imag)

    @_with_number
    def __sub__(self, other: Any) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag if _is_complex(other) else self.imag)

    @_with_number
    def __rsub__(self, other: Any) -> Complex:
        return -self + other

    @_with_number
    def __mul__(self, other: Any) -> Complex:
        if not _is_complex(other):
            return Complex(self.real * other, self.imag * other)
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(a * c - b * d, a * d + b * c)

    @_with_number
    def __truediv__(self, other: Any) -> Complex:
        if not _is_complex(other):
            return Complex(self.real / other, self.imag / other)
        size = abs(self.lift(other))  # Dividing twice by it, |other|² cannot overflow.
        return self * (self.lift(other).conjugate() / size) / size

    @_with_number
    def __rtruediv__(self, other: Any) -> Complex:
        return self.lift(other) / self

    @_with_number
    def __pow__(self, exponent: Any) -> Complex:
        if isinstance(exponent, numbers.Real) and (whole := small_integer(exponent)) is not None:
            return whole_power(self, whole) if whole else self.lift(1)
        return (self.log() * exponent).exp()

    @_with_number
    def __rpow__(self, base: Any) -> Complex:
        return (self.lift(base).log() * self).exp()

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Complex:
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return self.real.hypot(self.imag)

    def __eq__(self, other: Any) -> Any:
        return (self.real == other.real) & (self.imag == other.imag)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    __hash__ = Recorded.__hash__

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    conj = conjugate

    def square(self) -> Complex:
        return self * self

    def reciprocal(self) -> Complex:
        return 1 / self

    def exp(self) -> Complex:
        return Complex(self.imag.cos(), self.imag.sin()) * self.real.exp()

    def log(self) -> Complex:
        return Complex(abs(self).log(), self.imag.arctan2(self.real))

    def sqrt(self) -> Complex:
        half_angle = self.imag.arctan2(self.real) / 2
        return Complex(half_angle.cos(), half_angle.sin()) * abs(self).sqrt()

    def sin(self) -> Complex:
        return Complex(self.real.sin() * self.imag.cosh(), self.real.cos() * self.imag.sinh())

    def cos(self) -> Complex:
        return Complex(self.real.cos() * self.imag.cosh(), -self.real.sin() * self.imag.sinh())

    def sinh(self) -> Complex:
        return Complex(self.real.sinh() * self.imag.cos(), self.real.cosh() * self.imag.sin())

    def cosh(self) -> Complex:
        return Complex(self.real.cosh() * self.imag.cos(), self.real.sinh() * self.imag.sin())

    def tan(self) -> Complex:
        return self.sin() / self.cos()

    def tanh(self) -> Complex:
        return self.sinh() / self.cosh()
