"""A user's function as a field for the kernels: taped where that gives the same values, else called."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from colloc._checks import shown
from colloc._numbers import DOUBLE_EPSILON, Array, is_complex, join_complex, split_complex
from colloc.kernels.backend import Backend
from colloc.kernels.evaluate.field import Field, Sparsity
from colloc.kernels.evaluate.tape import Tape
from colloc.solvers.arrays import in_doubles
from colloc.tracing.trace import Arrange, PreciseCall, trace

# Tape and function may differ by this many roundings in every operation: numpy has its own exp and sin.
AGREEMENT = 16 * DOUBLE_EPSILON
_DOUBLE = np.dtype(float)


class BecameComplex(Exception):
    """A function returned a complex value in a real solve, which must start again in complex numbers."""


def as_given(t: Any, y: Array) -> tuple[Any, ...]:
    return t, y


def as_column(t: Any, y: Array) -> tuple[Any, ...]:
    return t, y[:, None]


@dataclass(frozen=True)
class UserFunction:
    """``fun(*arrange(t, y), *args)``, which takes ``inputs`` unknowns and must return ``outputs`` numbers.

    If ``is_complex``, the points and values of its fields are pairs of reals, except the values of a
    function that ``is_real_valued``.
    """

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    inputs: int
    outputs: int
    is_complex: bool
    arrange: Arrange = as_given
    is_real_valued: bool = False

    @property
    def _real_outputs(self) -> int:
        return self.outputs * (2 if self.is_complex and not self.is_real_valued else 1)

    def __call__(self, t: Any, point: Array) -> Array:
        """One ordinary call, in doubles, with reals in and out."""
        y = join_complex(point).copy() if self.is_complex else point.copy()
        return self._convert(self.fun(*self.arrange(np.float64(t), y), *self.args))

    def _convert(self, result: Any) -> Array:
        values = returned_numbers(self.name, result)
        if values.dtype == _DOUBLE and values.shape == (self.outputs,) and not self.is_complex:
            return values.copy()
        if values.size != self.outputs or values.size not in (1, *values.shape):
            raise ValueError(
                f"{self.name} must return shape ({self.outputs},), one number for each equation, "
                f"but returned shape {values.shape}"
            )
        if self.is_real_valued:
            values = values.real
        elif self.is_complex:
            return split_complex(values.ravel())
        if values.dtype.kind == "c":
            raise BecameComplex
        return values.astype(float).ravel()

    def record(self, t: Any, point: Array) -> Tape | str:
        """The tape, or a sentence that says why there is none."""
        tape = trace(self.fun, self.args, self.arrange, float(t), in_doubles(point), self.is_complex)
        if isinstance(tape, str):
            return f"{self.name} {tape}."
        if self.is_complex and self.is_real_valued:
            tape = tape._replace(outputs=tape.outputs[::2])
        if len(tape.outputs) != self._real_outputs:
            return f"{self.name} returns another shape when given recording numbers."
        return tape

    def called_field(
        self, backend: Backend, sparsity: Sparsity | None = None, jacobian: Callable[..., Array] | None = None
    ) -> Field:
        sparsity = sparsity or self._full_pattern()
        if self.is_complex or self.arrange is not as_given:
            return backend.field.CalledField(self, (), np.asarray, sparsity, jacobian)
        return backend.field.CalledField(self.fun, self.args, self._convert, sparsity, jacobian)

    def untraced_field(
        self,
        backend: Backend,
        digits: int | None,
        cleanup: ExitStack,
        sparsity: Sparsity | None = None,
        jacobian: Callable[..., Array] | None = None,
    ) -> Field:
        """A field that calls the function, in doubles or in mpmath."""
        if digits is None:
            return self.called_field(backend, sparsity, jacobian)
        call = self.precise_call()
        cleanup.callback(call.finish)
        return self.precise_field(backend, call, sparsity)

    def precise_call(self) -> PreciseCall:
        """The function at mpmath numbers. Call its ``finish`` when done."""
        return PreciseCall(self.fun, self.args, self.arrange, self.is_complex, self.name)

    def precise_field(self, backend: Backend, call: PreciseCall, sparsity: Sparsity | None = None) -> Field:
        stride = 2 if self.is_complex and self.is_real_valued else 1
        return backend.field.CalledField(call, (), lambda values: values[::stride], sparsity or self._full_pattern())

    def _full_pattern(self) -> Sparsity:
        return Sparsity.full(self._real_outputs, self.inputs * (1 + self.is_complex))

    def disagreement(self, field: Any, times: Array, points: Array) -> str | None:
        """A sentence if a taped field is not this function at these points."""
        times, points = in_doubles(times), in_doubles(points)
        taped = field.values(times, points)
        called = np.empty_like(taped)
        for k, t in enumerate(times.tolist()):
            try:
                called[k] = self(t, points[k])
            except Exception:
                if np.isfinite(taped[k]).all():
                    raise
                # math.sqrt raises where a tape gives NaN. Only a solve by calls shows if it gets here.
                return f"{self.name} raises an exception at t = {t:g}, where its tape is not finite."
        return self._mismatch(field, times, points, taped, called)

    def _mismatch(self, field: Any, times: Array, points: Array, taped: Array, called: Array) -> str | None:
        if called.tobytes() == taped.tobytes():
            return None
        agrees = abs(called - taped) <= AGREEMENT * field.rounding_scales(times, points)
        agrees |= ~np.isfinite(called) & ~np.isfinite(taped)
        if agrees.all():
            return None
        return f"{self.name} and its tape differ at t = {times[agrees.all(axis=1).argmin()]:g}."


def returned_numbers(name: str, result: Any) -> Array:
    """What a user's function returned, as an array of doubles, real or complex."""
    try:
        values = np.asarray(result)
    except ValueError:
        raise ValueError(f"{name} must return an array of numbers, but returned the ragged {shown(result)}") from None
    if values.dtype.kind in "biufc":
        return values
    try:
        if values.dtype == object and not any(item is None for item in values.flat):
            return values.astype(complex if is_complex(values) else float)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must return numbers, but returned {shown(result)}")
