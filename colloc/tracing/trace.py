"""Turn the functions of a solve into tapes, each where that cannot change the answer.

In place of a tape stands the reason why there is none, as the end of a sentence that begins with the function's name.
"""

from __future__ import annotations

import gc
import math
import weakref
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto

from colloc._numbers import Array
from colloc.kernels.evaluate.tape import Tape
from colloc.tracing.calls import Call
from colloc.tracing.faults import with_faults_shown
from colloc.tracing.paths import path_taken
from colloc.tracing.recording import Recording, Untraceable
from colloc.tracing.scalars import Real
from colloc.tracing.state import Change, State

KEEPS_STATE = "keeps or reads state that changes from call to call"
PATTERN_WORK, PATTERN_WORK_PER_OPERATION = 10**6, 16


class Purpose(Enum):
    """What a tape is wanted for, which decides what it may cost."""

    VALUES = auto()
    JACOBIANS = auto()
    DIGITS = auto()
    TOTAL_DERIVATIVES = auto()  # which calls cannot give


def traced_together(
    calls: Sequence[Call], t: float, points: Sequence[Array], purposes: Sequence[Purpose]
) -> list[Tape | str]:
    """Function k is traced at (t, points[k]). What the functions keep is left as it was, but for counters and logs."""
    tracers = [_Tracer(call, t, point, purpose) for call, point, purpose in zip(calls, points, purposes)]
    tapes = [tracer.record() for tracer in tracers]
    for tracer in tracers if len(tracers) > 1 or tracers[0].state.branches else ():  # Otherwise nothing has run since.
        tracer.changes += tracer.state.changes()
    _clean_up(tracers)
    for k, tracer in enumerate(tracers):
        if tracer.keeps_state or (isinstance(tapes[k], Tape) and tracer.has_leaked()):
            tapes[k] = KEEPS_STATE
    # What a function that has no tape changes was not all seen, since its trace stopped early.
    called = [tracer.state for tracer, tape in zip(tracers, tapes) if isinstance(tape, str)]
    for k, tracer in enumerate(tracers):
        if isinstance(tapes[k], Tape) and any(state.may_change(tracer.state) for state in called):
            tapes[k] = "reads state that another function of the solve may change"
    return tapes


def _clean_up(tracers: list[_Tracer]) -> None:
    """Find out which functions keep state, undo their changes, and leave no recording number in any log."""
    reads = {tracer: tracer.owners_read() for tracer in tracers}
    for tracer in (changing := [tracer for tracer in tracers if tracer.changes]):
        read_by_others = {owner for other in tracers if other is not tracer for owner in reads[other]}
        tracer.keeps_state = any(c.owner in read_by_others or not tracer.is_harmless(c) for c in tracer.changes)
        if tracer.keeps_state:
            tracer.state.restore()
    for tracer in changing:
        tracer.state.scrub()


class _Tracer:
    def __init__(self, call: Call, t: float, point: Array, purpose: Purpose) -> None:
        self._call, self._t, self._point, self._purpose = call, t, point, purpose
        self.state = State(call.fun, call.args)
        self._is_essential = purpose is Purpose.TOTAL_DERIVATIVES
        self._recordings: list[weakref.ref[Recording]] = []
        self.changes: list[Change] = []
        self.keeps_state = False

    def record(self) -> Tape | str:
        if self.state.is_opaque and not self._is_essential:
            return "may keep state that cannot be seen, as random numbers and iterators do"
        first, is_final = self._attempt(is_copied=True)
        if is_final:
            return first
        second, is_final = self._attempt(is_copied=False)
        return second if is_final else first

    def _attempt(self, is_copied: bool) -> tuple[Tape | str, bool]:
        """Also whether there is no point in trying another way."""
        try:
            with path_taken(self.state.branches) as path:
                tape = self._run(is_copied)
            if self._is_essential and isinstance(tape, Tape) and self.state.changes() and self._run(is_copied) != tape:
                tape = KEEPS_STATE
        except Exception as error:
            # The function has run on real numbers, so it is the recording ones that it cannot take.
            detail = error.args[0] if error.args and type(error.args[0]) is str else "no message"
            return f"raised {type(error).__name__} ({detail}) when given recording numbers", False
        finally:
            self.changes += self.state.changes()
            for recording in self._survivors():
                recording.point = self._t, self._point
        if isinstance(tape, Tape) and self.state.branches:
            with suppress(Exception), path_taken(True) as path_of_floats:
                self._call.with_floats(self._t, self._point)
            if path != path_of_floats:
                return "takes another way through its code when given recording numbers", False
        return tape, True

    def _run(self, is_copied: bool) -> Tape | str:
        recording = Recording(len(self._point), Real, refuses_long_arrays=self._purpose is Purpose.VALUES)
        self._recordings.append(weakref.ref(recording))
        try:
            outputs = self._call.recorded(recording, is_copied)
            outputs = outputs and with_faults_shown(recording, outputs, self.state.catches)
        except Untraceable as stop:
            if stop.recording is not recording and stop.recording.is_open:  # This solve is itself being traced.
                raise
            return stop.args[0]
        except Exception:
            if not recording.refusal:
                raise
        finally:
            recording.is_open = False
        if recording.refusal or not outputs:
            return recording.refusal or "returns nothing"
        return recording.tape(outputs, self._pattern_budget(recording))

    def _pattern_budget(self, recording: Recording) -> float:
        """Where calls are cheap, or no Jacobian is needed, only a sparse pattern is worth finding."""
        is_vectorized = self._purpose is Purpose.JACOBIANS and recording.has_long_arrays
        if is_vectorized or self._purpose is Purpose.VALUES:
            return PATTERN_WORK + PATTERN_WORK_PER_OPERATION * len(recording.instructions)
        return math.inf

    def owners_read(self) -> set[int]:
        """Of what has changed, that which this function reads."""
        return {owner for owner, names, _ in self.changes if not names.isdisjoint(self.state.usage.read)}

    def is_harmless(self, change: Change) -> bool:
        """A counter or a log that is never read. If only a tape will do, any such note, and scratch values too."""
        is_read = not change.names.isdisjoint(self.state.usage.read)
        if self._is_essential:
            return change.is_scratch or not is_read
        return not is_read and change.names <= self.state.usage.tallied

    def has_leaked(self) -> bool:
        """Whether a recording number lives on in some place that `State` does not show."""
        if self._survivors():
            gc.collect(1)  # It may be garbage.
        return bool(self._survivors()) and not self._is_essential

    def _survivors(self) -> list[Recording]:
        return [recording for reference in self._recordings if (recording := reference())]
