"""Recording numbers: each operation on one writes an instruction and returns a number for its result.

Methods named like numpy's ufuncs are how numpy applies those to an object array.
"""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from colloc.kernels.evaluate.operations import FIRST_UNARY, Op
from colloc.tracing.arrays import NumpyOverrides
from colloc.tracing.complex import Complex
from colloc.tracing.recorded import Recorded, small_integer, whole_power
from colloc.tracing.recording import Number

_IN_COMPLEX = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.POWER: operator.pow,
}


def _binary(op: Op, reflected: bool = False) -> Callable[..., Any]:
    return lambda self, other: self.combine(op, other, reflected)


def _comparison(op: Op, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Real, other: Any) -> Any:
        result = self.combine(op, other, reflected)
        return result if result is NotImplemented else result.as_truth()

    return method


def _unary(op: Op) -> Callable[[Real], Real]:
    return lambda self: self.apply(op)


class Real(Number, Recorded, NumpyOverrides):
    __slots__ = ()

    def _combine_unusual(self, op: int, other: Any, reflected: bool) -> Any:
        if isinstance(other, Real):
            self.recording.refuse("mixes numbers from two traces")
        if isinstance(other, (numbers.Real, np.bool_)):
            return self.combine(op, self.lift(other), reflected)
        if op in _IN_COMPLEX and isinstance(other, numbers.Complex):
            other = Complex(self.lift(other.real), self.lift(other.imag))
            return _IN_COMPLEX[Op(op)](*((other, self) if reflected else (self, other)))
        return NotImplemented

    def lift(self, value: Any) -> Real:
        """A real constant as a number of the same recording."""
        if isinstance(value, Real) and value.recording is self.recording:
            return value
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, (float, int, numbers.Real)):
            self.recording.refuse(f"uses a {type(value).__name__} where a real number is needed")
        return Real(self.recording, self.recording.constant(value))

    def value(self, need: str) -> Any:
        if self.recording.values is None:
            self.recording.refuse(need)
        return self.recording.values[self.slot]

    def as_truth(self) -> Any:
        return np.bool_(self.value("")) if self.recording.is_eager else Truth(self.recording, self.slot)

    __mod__, __rmod__ = _binary(Op.REMAINDER), _binary(Op.REMAINDER, True)
    _power, __rpow__ = _binary(Op.POWER), _binary(Op.POWER, True)
    __abs__ = _unary(Op.ABSOLUTE)
    __lt__, __gt__ = _comparison(Op.LESS), _comparison(Op.LESS, True)
    __le__, __ge__ = _comparison(Op.LESS_EQUAL), _comparison(Op.LESS_EQUAL, True)
    __eq__, __hash__ = _comparison(Op.EQUAL), Recorded.__hash__
    arctan2, hypot, gate = _binary(Op.ARCTAN2), _binary(Op.HYPOT), _binary(Op.GATE)
    maximum, minimum = _binary(Op.MAXIMUM), _binary(Op.MINIMUM)

    def __ne__(self, other: Any) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else ~equal

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, (int, float, numbers.Real)):
            if exponent == 0.5:
                return self.sqrt()
            if (whole := small_integer(exponent)) is not None:
                return whole_power(self, whole) if whole else self.lift(1)
        return self._power(exponent)

    def __floordiv__(self, other: Any) -> Any:
        # Not floor(a / b), which rounds the other way at the jumps: 1 // 0.1 is 9.
        return ((self - self % other) / other + 0.5).floor()

    def __rfloordiv__(self, other: Any) -> Any:
        return self.lift(other) // self

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __int__(self) -> int:
        return int(self.value("turns t or y into an integer"))

    def __round__(self, digits: Any = None) -> Any:
        return round(self.value("rounds t or y"), digits)

    def __floor__(self) -> Any:
        return int(self.floor()) if self.recording.is_eager else self.floor()

    def __ceil__(self) -> Any:
        return -(-self).__floor__()

    @property
    def real(self) -> Real:
        return self

    @property
    def imag(self) -> Real:
        return self.lift(0)

    conj = conjugate = Recorded.copy
    fabs = __abs__

    def ceil(self) -> Real:
        return -(-self).floor()

    def trunc(self) -> Real:
        return self.sign() * abs(self).floor()

    def square(self) -> Real:
        return self * self

    def reciprocal(self) -> Real:
        return 1 / self

    def log2(self) -> Real:
        return self.log() / self.lift(2).log()

    def log10(self) -> Real:
        return self.log() / self.lift(10).log()

    def exp2(self) -> Real:
        return 2**self

    def radians(self) -> Real:
        return self * (self.lift(-1).arccos() / 180)

    def degrees(self) -> Real:
        return self * (180 / self.lift(-1).arccos())

    deg2rad, rad2deg = radians, degrees

    def expit(self) -> Real:
        return 1 / (1 + (-self).exp())

    def heaviside(self, at_zero: Any) -> Real:
        return self.sign().maximum(0) + self.lift(self == 0).gate(at_zero)

    def select(self, if_true: Any, if_false: Any) -> Any:
        if any(isinstance(x, (Complex, complex)) for x in (if_true, if_false)):
            return Complex(self.select(if_true.real, if_false.real), self.select(if_true.imag, if_false.imag))
        return self.gate(if_true) + self.lift(self == 0).gate(if_false)


for _op in Op:
    if _op >= FIRST_UNARY:
        setattr(Real, _op.name.lower(), _unary(_op))


class Truth(Real):
    """The result of a comparison: 1 or 0 in arithmetic, and like a numpy bool under &, | and ~."""

    __slots__ = ()

    def __invert__(self) -> Any:
        return self == 0

    def __and__(self, other: Any) -> Any:
        return self.minimum(other).as_truth()

    def __or__(self, other: Any) -> Any:
        return self.maximum(other).as_truth()

    def __xor__(self, other: Any) -> Any:
        return self != other

    def __mul__(self, other: Any) -> Any:
        return self & other if _is_truth(other) else self.combine(Op.MULTIPLY, other, False)

    def __add__(self, other: Any) -> Any:
        if _is_truth(other):
            self.recording.refuse("adds two comparisons, which numpy reads as 'or' in + but not in sum")
        return self.combine(Op.ADD, other, False)

    __rand__, __ror__, __rxor__, __rmul__, __radd__ = __and__, __or__, __xor__, __mul__, __add__


def _is_truth(value: Any) -> bool:
    return isinstance(value, (Truth, bool, np.bool_))
