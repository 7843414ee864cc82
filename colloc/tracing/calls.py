"""One call of a user's function, with floats or with recording numbers."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from colloc._numbers import Array, Function, join_complex
from colloc._precise import arithmetic
from colloc._process_precision import with_process_precision
from colloc.tracing.arrays import TracedArray
from colloc.tracing.rebinding import call_copy
from colloc.tracing.recording import Recording
from colloc.tracing.scalars import Complex, Operand, Real

T = TypeVar("T")
# Turns t and the flat array of unknowns into the function's leading arguments.
Arrange = Callable[[Any, Array], tuple[Any, ...]]


class Call(NamedTuple):
    """``fun(*arrange(t, y), *args)``. If ``is_complex``, its points and its results are pairs of reals."""

    fun: Function
    args: tuple[object, ...]
    arrange: Arrange
    is_complex: bool
    uses_mpmath: bool = False  # Then the process's precision is raised to that of the solve, for each call.

    def with_floats(self, t: float, point: Array) -> list[Operand]:
        y = join_complex(point) if self.is_complex else point
        return self._made(lambda: self._reals(self.fun(*self.arrange(np.float64(t), y.copy()), *self.args)))

    def recorded(self, recording: Recording, is_copied: bool) -> list[int]:
        """The slots of the results, from the private copy of the function or from the function itself."""
        return self._made(lambda: self._recorded(recording, is_copied))

    def _made(self, call: Callable[[], T]) -> T:
        return with_process_precision(arithmetic().digits, call) if self.uses_mpmath else call()

    def _recorded(self, recording: Recording, is_copied: bool) -> list[int]:
        if self.uses_mpmath:
            recording.mpmath_bits = sys.modules["mpmath"].mp.prec
        t, *inputs = (Real(recording, slot) for slot in range(1 + recording.inputs))
        unknowns = [Complex(*pair) for pair in zip(inputs[0::2], inputs[1::2])] if self.is_complex else inputs
        args = (*self.arrange(t, np.fromiter(unknowns, object, len(unknowns)).view(TracedArray)), *self.args)
        result = call_copy(self.fun, *args) if is_copied else self.fun(*args)
        return [t.lift(value).slot for value in self._reals(result)]

    def _reals(self, result: object) -> list[Operand]:
        values = _flatten(result)
        return [part for value in values for part in (value.real, value.imag)] if self.is_complex else values


def _flatten(result: Any) -> list[Operand]:
    if isinstance(result, (list, tuple)):
        return [number for item in result for number in ((item,) if type(item) is Real else _flatten(item))]
    if isinstance(result, np.ndarray):
        return _flatten(np.asarray(result).ravel().tolist())
    return (
        _flatten(result.tolist())
        if hasattr(type(result), "tolist") and not isinstance(result, np.generic)
        else [result]
    )
