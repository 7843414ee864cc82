"""The one driver for every solver: trace the user's functions, compare tape with function, and fall back on calls.

with Driver(functions, t, points, backend, digits, trace) as driver:
    while True:
        solution = solve(*driver.new_fields())
        if driver.confirms(samples along the solution):
            break
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real, in_doubles
from colloc.kernels.backend import Backend
from colloc.kernels.evaluate.field import Field
from colloc.kernels.evaluate.tape import Tape, TapedField
from colloc.solvers.user_function import UserFunction
from colloc.tracing.trace import PreciseCall

# Tape and function may differ by this many roundings in every operation: numpy has its own exp and sin.
AGREEMENT = 16 * DOUBLE_EPSILON
OFF_MESH = 0.381966  # Where in a step to compare: not where a forcing that is periodic on the mesh would vanish.
Sample = tuple[Array, Array]  # times, and a point for each


class Driver:
    """Function k is traced at (t, points[k]). The first function is the right side of the differential equation."""

    def __init__(
        self,
        functions: Sequence[UserFunction],
        t: Real,
        points: Sequence[Array],
        backend: Backend,
        digits: int | None,
        trace: bool,
    ) -> None:
        self._functions, self._t, self._points, self._backend, self._digits = functions, t, points, backend, digits
        self._precise_calls: list[PreciseCall] = []
        self.taped: dict[int, TapedField] = {}  # the fields of this attempt that run tapes
        self.tapes: list[Tape | str] = []  # A sentence in place of a tape says why there is none.
        for function, point in zip(functions, points):
            self.tapes.append(function.record(t, point) if trace else "trace=False was passed.")

    def __enter__(self) -> Driver:
        return self

    def __exit__(self, *exception: object) -> None:
        while self._precise_calls:
            self._precise_calls.pop().finish()

    @property
    def untraced_reason(self) -> str | None:
        return self.tapes[0] if isinstance(self.tapes[0], str) else None

    def new_fields(self) -> list[Field]:
        """One for each function, for a fresh attempt."""
        tapes = enumerate(self.tapes)
        self.taped = {k: self._backend.tape.TapedField(tape) for k, tape in tapes if isinstance(tape, Tape)}
        return [self.taped.get(k) or self.called(f, self._points[k]) for k, f in enumerate(self._functions)]

    def called(self, function: UserFunction, point: Array) -> Field:
        """A field that calls the function, in doubles or in mpmath."""
        if self._digits is None:
            return function.called_field(self._backend, self._t, point)
        self._precise_calls.append(call := function.precise_call())
        return function.precise_field(self._backend, call, self._t, point)

    def confirms(self, samples: Sequence[Sample], has_failed: bool) -> bool:
        """Whether each tape is its function at its sample, and where a failed solve stumbled. Others are dropped."""
        is_confirmed = True
        for k, field in self.taped.items():
            reason = disagreement(self._functions[k], field, *samples[k])
            if reason is None and has_failed and (suspect := field.suspect):
                reason = disagreement(self._functions[k], field, np.array([suspect[0]]), suspect[1][None])
            if reason is not None:
                self.tapes[k], is_confirmed = reason, False
        return is_confirmed


def disagreement(function: UserFunction, field: TapedField, times: Array, points: Array) -> str | None:
    """A sentence if the tape is not the function at these points."""
    times, points = in_doubles(times), in_doubles(points)
    taped = field.values(times, points)
    try:
        called = function.values(times, points)
    except Exception:
        if (is_finite := np.isfinite(taped).all(axis=1)).all():
            raise
        # math.sqrt raises where a tape gives NaN. Only a solve by calls shows if it gets here.
        t = times[is_finite.argmin()]
        return f"{function.name} raises an exception at t = {t:g}, where its tape is not finite."
    if called.tobytes() == taped.tobytes():
        return None
    agrees = abs(called - taped) <= AGREEMENT * field.rounding_scales(times, points)
    agrees |= ~np.isfinite(called) & ~np.isfinite(taped)
    if agrees.all():
        return None
    return f"{function.name} and its tape differ at t = {times[agrees.all(axis=1).argmin()]:g}."
