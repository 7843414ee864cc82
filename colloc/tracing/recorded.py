"""What real and complex recording numbers have in common: looking like a numpy scalar."""

from __future__ import annotations

from typing import Any

from colloc.tracing.recording import Recording

LARGEST_WHOLE_POWER = 64


class Recorded:
    __slots__ = ()
    recording: Recording
    shape, ndim, size = (), 0, 1

    def __getattr__(self, name: str) -> Any:
        # Numpy, mpmath and Fraction probe for attributes; only a public one means that a feature is missing.
        if name.startswith("_") or name in ("dtype", "evalf", "numerator", "denominator"):
            raise AttributeError(name)
        self.recording.refuse(f"uses .{name} of a number")

    def __pos__(self) -> Any:
        return self

    def copy(self) -> Any:
        return self

    item = __copy__ = copy

    def __deepcopy__(self, memo: Any) -> Any:
        return self

    def value(self, need: str) -> Any:
        """The number that this stands for. Where that is unknown, the trace ends, with ``need`` as the reason."""
        raise NotImplementedError

    def select(self, if_true: Any, if_false: Any) -> Any:
        """np.where with this number as the condition."""
        return if_true if self else if_false

    def __bool__(self) -> bool:
        return bool(self.value("branches on the value of t or y"))

    def __hash__(self) -> int:
        return hash(self.value("uses t or y as a key"))

    def __format__(self, specification: str) -> str:
        return format(self.value("prints or formats t or y"), specification)

    def __repr__(self) -> str:
        return repr(self.value("prints or formats t or y"))

    def _mpmath_(self, precision: int, rounding: str) -> Any:
        if self.recording.values is None:
            raise TypeError("mpmath functions cannot be recorded")
        return self.value("")

    def _double(self) -> Any:
        reason = "passes t or y to code that needs a float"
        if self.recording.is_eager and self.recording.is_open:
            self.recording.refuse(reason)
        return self.value(reason)

    def __float__(self) -> float:
        return float(self._double())

    def __complex__(self) -> complex:
        return complex(self._double())


def small_integer(exponent: Any) -> int | None:
    return int(exponent) if abs(exponent) <= LARGEST_WHOLE_POWER and exponent == int(exponent) else None


def whole_power(base: Any, exponent: int) -> Any:
    """By repeated squaring: faster than pow, and smooth at base 0. The exponent is not 0."""
    if exponent < 0:
        return 1 / whole_power(base, -exponent)
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
