"""The list of operations that recording numbers write to."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn

from colloc._limits import MAX_TAPE_LENGTH
from colloc._numbers import Real, to_mpmath
from colloc.kernels.backend import fastest
from colloc.kernels.evaluate import recorder
from colloc.kernels.evaluate.operations import RULES, Op, mpmath_functions
from colloc.kernels.evaluate.tape import Tape

if TYPE_CHECKING:
    from colloc.kernels.evaluate.recorder import Number, Recorder
else:
    Number, Recorder = fastest(recorder).Number, fastest(recorder).Recorder

__all__ = ["EagerRecording", "Number", "Recording", "Untraceable"]


class Untraceable(BaseException):
    """Ends a trace. It is no Exception, so that the handlers in a user's function let it pass."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording.refusal)
        self.recording = recording


class Recording(Recorder):
    is_eager = False

    def __init__(self, inputs: int, number_type: type[Number]) -> None:
        super().__init__(inputs, number_type)
        self.is_open = True
        self.refusal: str | None = None  # It stands even if the function swallows `Untraceable`.
        self.values: list[Real] | None = None  # of each slot, where they are known

    def refuse(self, reason: str) -> NoReturn:
        """``reason`` completes a sentence that starts with the function's name."""
        self.refusal = self.refusal or reason
        raise Untraceable(self)

    def refuse_length(self) -> NoReturn:
        self.refuse(f"takes more than {MAX_TAPE_LENGTH:,} operations")

    def tape(self, outputs: list[int]) -> Tape:
        return Tape(self.inputs, self.instructions, self.constants, outputs)


class EagerRecording(Recording):
    """Computes each operation at once in mpmath. The values being known, the function may branch on them."""

    is_eager = True
    values: list[Real]

    def __init__(self, point: list[Real], number_type: type[Number]) -> None:
        super().__init__(len(point) - 1, number_type)
        self.values = list(point)

    def emit(self, op: int, left: int, right: int) -> int:
        if op == Op.CONSTANT:
            self.values.append(to_mpmath(self.constants[left]))
        else:
            self.values.append(RULES[Op(op)].value(mpmath_functions(), self.values[left], self.values[right]))
        return len(self.values) - 1
