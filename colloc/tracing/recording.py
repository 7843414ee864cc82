"""The list of operations that recording numbers write to."""

from __future__ import annotations

import math
import numbers
from typing import Any, NoReturn

import numpy as np

from colloc._limits import MAX_TAPE_LENGTH
from colloc._numbers import to_mpmath
from colloc.kernels.operations import RULES, Op, mpmath_functions
from colloc.kernels.tape import Tape

_CONSTANT = int(Op.CONSTANT)


class Untraceable(BaseException):
    """Ends a trace. It is no Exception, so that the handlers in a user's function let it pass."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.refusal)
        self.recording = recording


class Recording:
    """Gives each distinct operation one slot, so a repeated subexpression is computed once."""

    is_eager = False

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.is_open = True
        self.refusal: str | None = None  # It stands even if the function swallows `Untraceable`.
        self.values: list[Any] | None = None  # of each slot, where they are known
        self._slots: dict[tuple[int, int, int], int] = {}
        self._constant_slots: dict[Any, int] = {}
        self._constants: list[Any] = []

    def emit(self, op: int, left: int, right: int) -> int:
        slots = self._slots
        if len(slots) > MAX_TAPE_LENGTH:
            self.refuse_length()
        return slots.setdefault((op, left, right), 1 + self.inputs + len(slots))

    def constant(self, value: Any) -> int | None:
        """The slot of a real constant, or None if value is anything else."""
        if type(value) is not float and type(value) is not int:
            if isinstance(value, np.generic):
                value = value.item()
            if not isinstance(value, numbers.Real):
                return None
        key = value or (math.copysign(1, value),)  # -0.0 equals 0.0, but arctan2 tells them apart.
        slot = self._constant_slots.get(key)
        if slot is None:
            index = len(self._constants)
            self._constants.append(value)
            slot = self._constant_slots[key] = self.emit(_CONSTANT, index, index)
        return slot

    def refuse(self, reason: str) -> NoReturn:
        """``reason`` completes a sentence that starts with the function's name."""
        self.refusal = self.refusal or reason
        raise Untraceable(self)

    def refuse_length(self) -> NoReturn:
        self.refuse(f"takes more than {MAX_TAPE_LENGTH:,} operations")

    def tape(self, outputs: list[int]) -> Tape:
        return Tape(self.inputs, list(self._slots), self._constants, outputs)


class EagerRecording(Recording):
    """Computes each operation at once in mpmath. The values being known, the function may branch on them."""

    is_eager = True
    values: list[Any]

    def __init__(self, point: list[Any]) -> None:
        super().__init__(len(point) - 1)
        self.values = list(point)

    def emit(self, op: int, left: int, right: int) -> int:
        if op == Op.CONSTANT:
            self.values.append(to_mpmath(self._constants[left]))
        else:
            self.values.append(RULES[Op(op)].value(mpmath_functions(), self.values[left], self.values[right]))
        return len(self.values) - 1
