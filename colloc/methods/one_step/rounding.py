"""Notice a verdict that the rounding of a method's coefficients has decided, and say what it is without that."""

from __future__ import annotations

import statistics
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, wraps
from typing import NamedTuple, Protocol, Self, TypeVar, cast

import numpy as np

from colloc._errors import PrecisionWarning, collected_warnings, warn
from colloc._numbers import Array
from colloc.methods.base import CACHE_SIZE
from colloc.methods.entries import ROUNDED_TOLERANCE, Entries
from colloc.methods.one_step.parameters import PROPERTIES

LONG_DENOMINATOR = 10**6  # Fractions longer than this are usually approximations.
COARSEST_KNOWN, COARSEST = Fraction(1, 100), Fraction(1, 1000)  # Shorter decimals are taken to be meant.
MOST_KNOWN_STAGES = 12
FINEST_DIFFERENCE = 1e-7  # that `allows` can take in floats
IMAGINARY_AXIS, FAR_LEFT = 1j * np.geomspace(0.1, 1e4, 61), np.array([-1e6])

T = TypeVar("T")


class Judged(Protocol):
    """A Runge-Kutta or a partitioned method."""

    name: str

    @property
    def order(self) -> int: ...
    @property
    def stages(self) -> int: ...
    @property
    def _given(self) -> Entries: ...
    def _with_tolerance(self, tolerance: Fraction) -> Self: ...
    def __hash__(self) -> int: ...


class Tableau(Judged, Protocol):
    """A Runge-Kutta method."""

    @property
    def _is_derived(self) -> bool: ...
    def _rounds(self, other: Self, unit: Fraction) -> bool: ...
    def _in_floats(self, values: Array) -> tuple[Array, Array]: ...


Method = TypeVar("Method", bound=Judged)

# The methods of `named`, by that function's first argument. Each takes a number of stages, or raises a ValueError.
KNOWN: dict[str, Callable[[int], Tableau]] = {}


class Meant(NamedTuple):
    method: Judged
    tolerance: Fraction
    call: str  # of `named`, if the method is a known one


def rounding_unit(entries: Entries) -> Fraction:
    """The last place of the numbers if they look rounded, and otherwise 0."""
    if entries.given_tolerance or entries.parameters:
        return Fraction(0)
    fractions = [x for x in entries.values if isinstance(x, Fraction)]
    long = [x.denominator for x in fractions if x.denominator >= LONG_DENOMINATOR]
    if entries.is_exact:
        return Fraction(1, 10 ** (len(str(statistics.median_low(long))) - 1)) if len(long) > 1 else Fraction(0)
    decimals = [Decimal(f"{float(x):.15g}") for x in fractions if not _is_simple(x)]
    units = [Fraction(10) ** int(x.as_tuple().exponent) for x in decimals]
    if not units:
        return Fraction(0)
    # Numbers that are rounded to significant digits have their coarsest place in the largest.
    of_largest = Fraction(10) ** (
        max(x.adjusted() for x in decimals) + 1 - max(len(x.as_tuple().digits) for x in decimals)
    )
    unit = max(statistics.median_high(units), of_largest)
    return unit if unit >= ROUNDED_TOLERANCE else Fraction(0)


def _is_simple(x: Fraction) -> bool:
    """As 0.3, 0.125, and the float nearest to 1/3 are."""
    near = x.limit_denominator(128)
    is_decimal = 10**7 % near.denominator == 0 and near.denominator % 25 == 0
    return abs(near - x) <= ROUNDED_TOLERANCE / 10 and not is_decimal


@lru_cache(CACHE_SIZE)
def _meant(method: Judged) -> Meant | None:
    given, s = method._given, method.stages
    is_tableau = len(given) == s * (s + 2)  # Then c may be sums, with more digits.
    unit = rounding_unit(replace(given, values=given.values[s:]) if is_tableau else given)
    if not 0 < unit <= COARSEST_KNOWN:
        return None
    for name, build in KNOWN.items() if method.stages <= MOST_KNOWN_STAGES and hasattr(method, "_rounds") else ():
        with suppress(ValueError), collected_warnings():
            # Two decimals say little, so they must be rounded properly, and not cut off.
            if cast(Tableau, method)._rounds(known := build(method.stages), unit if unit <= COARSEST else unit / 2):
                return Meant(known, unit / 2, f"colloc.named({name!r}, {method.stages})")
    return Meant(method._with_tolerance(unit / 2), unit / 2, "") if unit <= COARSEST else None


@np.errstate(all="ignore")
def allows(method: Tableau, z: Array, most: float) -> bool:
    """Whether moving the numbers by their given tolerance could bring |R(z)| down to ``most``, at each z.

    Stability is judged with the same slack at every z, and for a coarse tolerance that alone is too lenient.
    """
    tolerance = float(method._given.given_tolerance)
    if tolerance < FINEST_DIFFERENCE or method.stages > MOST_KNOWN_STAGES or method._is_derived:
        return True

    def sizes(values: Array) -> Array:
        A, b = method._in_floats(values)
        return abs(1 + z * (np.linalg.pinv(np.eye(len(b)) - z[:, None, None] * A).sum(axis=2) @ b))

    values = method._given.at(None)
    here, moves = sizes(values), np.diag(tolerance * 0.99 * (values != np.round(values)))  # Not onto a neighbour.
    return not (
        here - most > FINEST_DIFFERENCE / 10 + sum(abs(sizes(values + move) - here) for move in moves if move.any())
    ).any()


def verdict(function: Callable[[Method], T]) -> T:
    """Like `computed`, with a `PrecisionWarning` whenever the rounding of the coefficients has decided it."""
    cached = lru_cache(CACHE_SIZE)(function)
    return property(wraps(function)(lambda method: checked(method, cached)))  # type: ignore[return-value]


def checked(method: Method, judge: Callable[[Method], T]) -> T:
    """The verdict on the numbers as they were given, with a warning if it differs within their rounding."""
    value, meant = judge(method), _meant(method)
    if meant is None or judge(meant.method) == value:  # type: ignore[arg-type]
        return value
    tolerance = f"pass tolerance={float(meant.tolerance):.0e}".replace("e-0", "e-")
    identity, advice = (f"it is {meant.method.name}", f"use {meant.call}") if meant.call else ("it may have", tolerance)
    if meant.call and _summary(method._with_tolerance(meant.tolerance)) == _summary(meant.method):
        advice = f"{tolerance} or {advice}"
    warn(
        f"{method.name}: the rounding of its coefficients decides this verdict. Within that rounding {identity}: "
        f"{_summary(meant.method)}. To get those verdicts, {advice}",
        PrecisionWarning,
    )
    return value


def _summary(method: Judged) -> str:
    verdicts = {title: getattr(method, f"is_{name}", None) for name, title in PROPERTIES.items()}
    if not hasattr(method, "stage_order"):
        return ", ".join([f"order {method.order}", *filter(verdicts.get, ["symmetric", "symplectic"])])
    held = [*["not A-stable"] * (not verdicts["A-stable"]), *filter(verdicts.get, verdicts)]
    return ", ".join([f"order {method.order}", f"stage order {method.stage_order}", *held])
