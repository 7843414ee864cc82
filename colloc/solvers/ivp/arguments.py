"""Check the arguments of `solve_ivp` that describe the span, the outputs and the error control."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from colloc._checks import shown, whole_number
from colloc._errors import PrecisionWarning, warn
from colloc._limits import DEFAULT_MAX_STEPS, MAX_STEPS, MAX_STORED_NUMBERS
from colloc._numbers import DOUBLE_EPSILON, GUARD_DIGITS, Array, to_mpmath
from colloc.kernels.ivp.adaptive import Control
from colloc.solvers.arrays import read_array, read_number, read_vector, rounding_margin

LEAST_RTOL = 100  # in roundings


class Default(float):
    """A default tolerance, which ``digits`` may replace, unlike the same value given by the user."""


RTOL, ATOL = Default(1e-6), Default(1e-9)


def read_args(args: Any) -> tuple[Any, ...]:
    if args is not None and not isinstance(args, Iterable):
        raise TypeError(f"args must be a tuple, got {shown(args)}; did you mean args=({shown(args)},)?")
    return () if args is None else tuple(args)


def read_span(t_span: Any, digits: int | None) -> tuple[Any, Any]:
    is_pair = type(t_span) in (tuple, list) and len(t_span) == 2
    span = t_span if is_pair else read_vector("t_span", t_span, digits, real=True, finite=False)
    if len(span) == 2:
        t0, t_end = read_number("t_span", span[0], digits), read_number("t_span", span[1], digits)
        if abs(t0) != math.inf:
            return t0, t_end
    raise ValueError(f"t_span must be two numbers, a finite start and an end, got {shown(t_span)}")


def read_output_times(t_eval: Any, t0: Any, t_end: Any, digits: int | None) -> Array:
    times = read_vector("t_eval", t_eval, digits, real=True)
    low, high, margin = min(t0, t_end), max(t0, t_end), rounding_margin(t0, t_end)
    if len(times) and (times.min() < low - margin or times.max() > high + margin):
        raise ValueError(f"t_eval must lie within t_span ({t0}, {t_end}), got {times.min()} to {times.max()}")
    if (times[1:] < times[:-1] if t_end >= t0 else times[1:] > times[:-1]).any():
        raise ValueError(f"t_eval must be sorted in the direction from {t0} to {t_end}, got {shown(t_eval)}")
    return times


def least_rtol(digits: int | None) -> Any:
    return LEAST_RTOL * (DOUBLE_EPSILON if digits is None else to_mpmath(10) ** -(digits + GUARD_DIGITS))


def read_control(
    rtol: Any, atol: Any, first_step: Any, max_step: Any, size: int, span: Any, digits: int | None
) -> Control:
    if digits is not None:
        rtol = to_mpmath(10) ** -digits if rtol is RTOL else rtol
        atol = to_mpmath(10) ** -(digits + 3) if atol is ATOL else atol
    (rtols, smallest), (atols, _) = (
        _read_tolerance("rtol", rtol, size, digits),
        _read_tolerance("atol", atol, size, digits),
    )
    least = least_rtol(digits)
    if smallest < least:
        warn(
            f"rtol is below what rounding allows, so it is raised to {float(least):.2g}; use digits= for more",
            PrecisionWarning,
        )
        rtols = np.maximum(rtols, least)
    max_step = read_number("max_step", max_step, digits)
    if max_step <= 0:
        raise ValueError(f"max_step must be positive, got {max_step}")
    if first_step is not None:
        first_step = read_number("first_step", first_step, digits)
        if not 0 < first_step <= span or first_step == math.inf:
            raise ValueError(f"first_step must be positive and at most the length of t_span, {span}, got {first_step}")
    return Control(rtols, atols, max_step, first_step or 0)


def for_pairs(control: Control) -> Control:
    """The real and the imaginary part of a component each get its tolerances."""
    return control._replace(rtol=control.rtol.repeat(2), atol=control.atol.repeat(2))


def _read_tolerance(name: str, given: Any, size: int, digits: int | None) -> tuple[Array, Any]:
    """One for each component, and the smallest of them."""
    if isinstance(given, float) and digits is None and given < math.inf:
        values, smallest = given, given
    else:
        values = read_array(name, given, digits, real=True)  # type: ignore[assignment]
        if np.shape(values) not in ((), (1,), (size,)):
            raise ValueError(f"{name} must be a number or have shape ({size},), got shape {np.shape(values)}")
        smallest = np.min(values, initial=math.inf)
    if smallest < 0:
        raise ValueError(f"{name} must not be negative, got {shown(given)}")
    tolerances = np.empty(size, float if digits is None else object)
    tolerances[:] = values
    return tolerances, smallest


def read_most_steps(max_steps: Any, is_adaptive: bool, size: int, forced_steps: Any) -> int:
    """``forced_steps`` is how many max_step alone makes necessary; they do not count against the default."""
    if max_steps is not None:
        most = whole_number("max_steps", max_steps, 1, 2**62)
        if is_adaptive:
            return most
    else:
        most = DEFAULT_MAX_STEPS + int(min(forced_steps, MAX_STEPS)) if is_adaptive else MAX_STEPS
    return min(most, MAX_STEPS, MAX_STORED_NUMBERS // max(size, 1))
