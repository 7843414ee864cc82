"""The list of operations that recording numbers write to."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn, cast

import numpy as np

from colloc._limits import LONG_ARRAY, MAX_TAPE_LENGTH
from colloc._numbers import Array, Real
from colloc._precise import arithmetic, published
from colloc.kernels.backend import fastest
from colloc.kernels.evaluate import recorder
from colloc.kernels.evaluate.operations import RULES, Op, precise_functions
from colloc.kernels.evaluate.tape import TapedField

if TYPE_CHECKING:
    from colloc.kernels.evaluate import recorder as kernel
else:
    kernel = fastest(recorder)

__all__ = ["EagerRecording", "Recording", "Untraceable", "kernel"]


class Untraceable(BaseException):
    """Ends a trace. It is no Exception, so that the handlers in a user's function let it pass."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.refusal)
        self.recording = recording


class Recording(kernel.Recorder):
    __slots__ = (  # quicker to fill than a dict
        *("is_open", "refusal", "point", "values", "python_floats", "mpmath_numbers", "has_mpmath_functions"),
        *("has_long_arrays", "_refuses_long_arrays", "__dict__", "__weakref__"),
    )
    is_eager = False
    # mpmath's own precision, if it has been raised for this call. Only then can a tape stand in for mpmath's functions,
    # since doubles lack their range.
    mpmath_bits = 0
    was_offered_to_mpmath = False  # one of its numbers, which mpmath then had to leave alone

    def __init__(self, inputs: int, number_type: type[kernel.Number], refuses_long_arrays: bool = False) -> None:
        kernel.Recorder.__init__(self, inputs, number_type)
        self.is_open = True
        self.refusal: str | None = None  # It stands even if the function swallows `Untraceable`.
        self.point: tuple[float, Array] | None = None  # gives values to numbers that outlive the trace
        self.values: list[Real] = []  # of the slots, as far as they are known
        self.python_floats: set[int] = set()  # slots that in a real call are not numpy's floats, and so can raise
        self.mpmath_numbers: list[object] = []  # that the function has used as constants
        self.has_mpmath_functions = False  # whether the tape stands in for any
        self.has_long_arrays, self._refuses_long_arrays = False, refuses_long_arrays

    def refuse(self, reason: str) -> NoReturn:
        """``reason`` completes a sentence that starts with the function's name."""
        self.refusal = self.refusal or reason
        raise Untraceable(self)

    def refuse_length(self) -> NoReturn:
        self.refuse(f"takes more than {MAX_TAPE_LENGTH:,} operations")

    def note_long_array(self) -> None:
        self.has_long_arrays = True
        if self._refuses_long_arrays:
            self.refuse(f"works on arrays of {LONG_ARRAY:,} or more numbers, where numpy is as fast as a tape")

    def value(self, slot: int, need: str) -> Real:
        if slot >= len(self.values):
            if self.point is None:
                self.refuse(need)
            slots = TapedField(self.tape([])).slots(np.array([self.point[0]]), self.point[1][None])
            self.values = [values[0] for values in slots]
        return published(self.values[slot]) if self.is_eager else self.values[slot]


class EagerRecording(Recording):
    """Computes each operation at once, with many digits. The values being known, the function may branch on them."""

    is_eager = True

    def __init__(self, point: list[Real], number_type: type[kernel.Number]) -> None:
        super().__init__(len(point) - 1, number_type)
        self.values = list(point)
        self._functions, self._convert = precise_functions(), arithmetic().convert

    def emit(self, op: int, left: int, right: int) -> int:
        self.instructions.append((op, left, right))
        if op == Op.CONSTANT:
            self.values.append(self._convert(self.constants[left]))
        else:
            self.values.append(RULES[cast(Op, op)].value(self._functions, self.values[left], self.values[right]))
        return len(self.values) - 1
