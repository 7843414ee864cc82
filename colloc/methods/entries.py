"""The numbers that define a method, read without loss from whatever the user passed."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TypeGuard

import numpy as np

from colloc._checks import shown
from colloc._lazy_types import Expr, Symbol
from colloc._limits import MAX_STAGES
from colloc._numbers import Array, Number, rounded
from colloc._precise import is_precise, is_sympy, precision, to_fraction, to_precise
from colloc.methods.parsing import Exact, as_sympy, parse_numbers, typed_digits
from colloc.methods.pasted import plain

# Rounded input may be this far from the numbers that were meant.
ROUNDED_TOLERANCE = Fraction(1, 10**14)
LARGEST_TOLERANCE = 0.01
# Irrational input is judged to this many digits, plus three for each digit that it takes to write.
IRRATIONAL_DIGITS = 100


@dataclass(frozen=True)
class Entries:
    """Fractions, and sympy expressions for irrational numbers. A float stands for its exact binary value."""

    values: tuple[Exact, ...]
    is_exact: bool
    given_tolerance: Fraction = Fraction(0)

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: Entries) -> Entries:
        tolerance = max(self.given_tolerance, other.given_tolerance)
        return Entries(self.values + other.values, self.is_exact and other.is_exact, tolerance)

    @cached_property
    def parameters(self) -> tuple[Symbol, ...]:
        return tuple(sorted({x for value in self.values for x in getattr(value, "free_symbols", ())}, key=str))

    def check_numeric(self) -> None:
        if self.parameters:
            raise self.need_for_values()

    def need_for_values(self) -> ValueError:
        names = [str(x) for x in self.parameters]
        return ValueError(
            f"this needs numbers, but there {'are free parameters' if len(names) > 1 else 'is a free parameter'}, "
            f"{', '.join(names)}. Choose with subs, as in method.subs({', '.join(f'{x}=...' for x in names)}), "
            "or see method.exact and method.condition"
        )

    @property
    def is_rational(self) -> bool:
        return all(isinstance(value, Fraction) for value in self.values)

    @property
    def judged_digits(self) -> int:
        return IRRATIONAL_DIGITS + 3 * max(map(typed_digits, self.values), default=0)

    @property
    def tolerance(self) -> Fraction:
        """How far the numbers behind a verdict may be from those that were meant; 0 for exact rationals."""
        if self.given_tolerance or not self.is_exact:
            return self.given_tolerance or ROUNDED_TOLERANCE
        return Fraction(0) if self.is_rational else Fraction(1, 10**self.judged_digits)

    def fractions(self) -> list[Fraction]:
        """The values, irrational ones rounded to far within `tolerance`."""
        self.check_numeric()
        return as_fractions(self.values, 20 + self.judged_digits)

    def at(self, digits: int | None) -> Array:
        self.check_numeric()
        return rounded(self.values, digits)

    def in_sympy(self) -> list[Expr]:
        return [as_sympy(value) for value in self.values]

    def texts(self) -> list[str]:
        return [str(value) if self.is_exact or self.parameters else repr(float(value)) for value in self.values]

    def source(self) -> str:
        """A list that a constructor reads back."""
        return f"[{', '.join(repr(text) if self.is_exact else text for text in self.texts())}]"


def as_fractions(values: Iterable[Number], digits: int) -> list[Fraction]:
    def convert(value: Number) -> Fraction:
        if isinstance(value, numbers.Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        with precision(digits):
            return to_fraction(to_precise(value))

    return [convert(value) for value in values]


def slack(tolerance: Fraction) -> Fraction:
    """By how much a condition may be missed: rounding errors add up. Those of many digits get a wider margin."""
    return max(10 * tolerance, 100 * min(tolerance, ROUNDED_TOLERANCE))


def recognised(exact: Fraction, digits: int) -> Fraction | None:
    """The short fraction, if there is one, that agrees with the number to this many decimals."""
    fraction = exact.limit_denominator(10 ** (digits // 3))
    return fraction if abs(fraction - exact) * 10**digits < 1 else None


def with_tolerance(entries: Entries, tolerance: Number | None) -> Entries:
    if tolerance is None:
        return entries
    given, *more = read_entries("tolerance", tolerance).fractions()
    if more or not 0 < given <= LARGEST_TOLERANCE:
        raise ValueError(f"tolerance must be one number above 0 and at most 0.01, got {shown(tolerance)}")
    if entries.parameters:
        raise ValueError("a method with parameters is judged exactly, so leave out tolerance")
    return replace(entries, given_tolerance=Fraction(f"{float(given):.6g}") or given)


def read_entries(
    name: str, given: object, most: int = MAX_STAGES, *, parameters: bool = False, is_row: bool = False
) -> Entries:
    """A list of real numbers, a single one, or text that lists them. See `parse_numbers` for the options."""
    if isinstance(given, Entries):
        return given
    if isinstance(given, str):
        try:
            values, is_exact = parse_numbers(given, parameters=parameters, is_row=is_row)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    else:
        if isinstance(given, np.ndarray) and given.ndim == 0:
            given = given.item()
        if isinstance(given, (bytes, dict)):
            raise TypeError(f"{name} must be a list of real numbers, got {shown(given)}")
        items = given if isinstance(given, Iterable) or (is_sympy(given) and given.is_Matrix) else [given]
        values, is_exact = [], True
        for item in items:
            value, is_exact_value = _read_number(name, item, parameters)
            values += value
            is_exact &= is_exact_value
            if len(values) > most:
                break
    if not 1 <= len(values) <= most:
        raise ValueError(f"{name} must hold from 1 to {most} numbers, got {'more' if values else 'none (empty)'}")
    return Entries(tuple(_real(name, value, parameters) for value in values), is_exact)


def _read_number(name: str, item: object, parameters: bool) -> tuple[list[Exact], bool]:
    """One number, or the two of a ±."""
    if isinstance(item, str):
        entries = read_entries(name, item, parameters=parameters)
        count = 1 + bool(re.search("[±∓]", plain(item)))
        if len(entries) > count:  # After a comma, 1 -1/3 is a difference.
            with suppress(ValueError):
                entries = read_entries(name, f"{item},", parameters=parameters)
        if len(entries) != count:
            raise ValueError(f"each entry of {name} must be one number, got {shown(item)}")
        return list(entries.values), entries.is_exact
    if isinstance(item, numbers.Rational) and not isinstance(item, bool):
        return [Fraction(int(item.numerator), int(item.denominator))], True
    if is_sympy(item) and not item.is_Matrix and not item.is_Float:
        import sympy

        floats = item.atoms(sympy.Float)
        return [item.xreplace({x: sympy.Rational(x) for x in floats})], not floats
    if not _is_real(item):
        raise TypeError(f"{name} must hold real numbers, got {shown(item)}")
    if not math.isfinite(item):
        raise ValueError(f"{name} must hold finite numbers, got {item}")
    is_long = is_precise(item) or is_sympy(item)
    return [to_fraction(item) if is_long else Fraction(*item.as_integer_ratio())], False


def _is_real(item: object) -> TypeGuard[float | Decimal]:
    return (isinstance(item, (numbers.Real, Decimal)) and not isinstance(item, bool)) or hasattr(item, "_mpf_")


def _real(name: str, value: Exact, parameters: bool) -> Exact:
    if parameters and getattr(value, "free_symbols", None):
        return _real_function(name, value)
    if isinstance(value, numbers.Rational):
        value = Fraction(int(value.numerator), int(value.denominator))
    elif not (value.is_number and value.evalf(30).is_Float):
        advice = ". For the real roots of a polynomial, use sympy.real_roots" * (
            not value.is_Atom and "I" in str(value)
        )
        raise ValueError(f"{name} must hold finite real numbers, got {shown(value)}{advice}")
    if abs(value) > 1e300:
        raise ValueError(f"{name} must hold numbers below 1e300 in size")
    return value


def _real_function(name: str, value: Expr) -> Expr:
    import sympy

    if value.has(sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan) or not isinstance(value, sympy.Expr):
        raise ValueError(f"{name} must hold finite real numbers, got {shown(value)}")
    if "z" in map(str, value.free_symbols):
        raise ValueError(f"{name} may not have a parameter named z, which is the variable of R(z)")
    return value
