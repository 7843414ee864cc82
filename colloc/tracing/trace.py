"""Call a function with recording numbers: once for a tape, or at every point for mpmath values."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from colloc._numbers import Array, Function
from colloc.kernels.evaluate.tape import Tape, TapedField
from colloc.tracing.arrays import TracedArray
from colloc.tracing.leaks import scrub
from colloc.tracing.rebinding import as_function, rebound
from colloc.tracing.recording import EagerRecording, Recording, Untraceable
from colloc.tracing.scalars import Complex, Operand, Real

Arguments = tuple[object, ...]
# Turns t and the flat array of unknowns into the function's leading arguments.
Arrange = Callable[[Any, Array], tuple[Any, ...]]


def trace(fun: Function, args: Arguments, arrange: Arrange, t: float, point: Array, is_complex: bool) -> Tape | str:
    """The tape of ``fun(*arrange(t, y), *args)``, or why there is none, as the end of a sentence.

    If ``is_complex``, inputs and outputs are pairs of reals. Numbers that ``fun`` stores along the way
    are replaced by their values at (t, point).
    """
    attempts = [(rebound(as_function(fun)), tuple(map(rebound, args))), (fun, args)]
    reasons = []
    for function, arguments in attempts:
        recording = Recording(len(point), Real)
        outputs = []
        try:
            outputs = _run(function, arguments, arrange, recording, is_complex)
        except Untraceable as stop:
            if stop.recording is not recording:  # This solve runs inside a function that is being traced.
                raise
        except Exception as error:
            # The function has run on real numbers, so it is the recording ones that it cannot take.
            detail = error.args[0] if error.args and type(error.args[0]) is str else "no message"
            reasons.append(f"raised {type(error).__name__} ({detail}) when given recording numbers")
        recording.is_open = False
        tape, refusal, survivor = recording.tape(outputs), recording.refusal, weakref.ref(recording)
        del recording
        if (leaked := survivor()) is not None:
            leaked.values = [slot[0] for slot in TapedField(tape).slots(np.array([t]), point[None])]
            scrub([fun, args])
        if refusal or outputs:
            return refusal or tape
    return reasons[0] if reasons else "returns nothing"


class NeedsDoubles(ValueError):
    """A function cannot run in mpmath, because it hands its numbers to code that takes only floats."""


class PreciseCall:
    """``fun`` at mpmath numbers, even where it is written with np.sin or math.sin and branches."""

    def __init__(self, fun: Function, args: Arguments, arrange: Arrange, is_complex: bool, name: str) -> None:
        self._originals = [fun, args]
        self._fun, self._args = rebound(as_function(fun)), tuple(map(rebound, args))
        self._arrange, self._is_complex, self._name = arrange, is_complex, name

    def __call__(self, t: float, point: Array) -> Array:
        recording = EagerRecording([t, *point], Real)
        try:
            outputs = _run(self._fun, self._args, self._arrange, recording, self._is_complex)
        except Untraceable as stop:
            if stop.recording is not recording:
                raise
        finally:
            recording.is_open = False
        if recording.refusal:
            raise NeedsDoubles(
                f"digits= needs every operation at full precision, but {self._name} {recording.refusal}. "
                "Use arithmetic and the elementary functions of numpy or math, or mpmath's functions"
            )
        return np.array([recording.values[slot] for slot in outputs], dtype=object)

    def finish(self) -> None:
        scrub(self._originals)


def _run(fun: Function, args: Arguments, arrange: Arrange, recording: Recording, is_complex: bool) -> list[int]:
    t, *inputs = (Real(recording, slot) for slot in range(1 + recording.inputs))
    unknowns = [Complex(*pair) for pair in zip(inputs[0::2], inputs[1::2])] if is_complex else inputs
    y = np.fromiter(unknowns, object, len(unknowns)).view(TracedArray)
    results = _flatten(fun(*arrange(t, y), *args))
    if is_complex:
        results = [part for value in results for part in (value.real, value.imag)]
    return [t.lift(value).slot for value in results]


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
