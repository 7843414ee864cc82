"""The numbers that define a method, read without loss from whatever the user passed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeGuard

import numpy as np

from colloc._checks import shown
from colloc._lazy_types import Expr
from colloc._limits import MAX_STAGES
from colloc._numbers import Array, Number, is_mpmath, is_sympy, precision, rounded, to_fraction, to_mpmath
from colloc.methods.parsing import Exact, as_sympy, parse_numbers, typed_digits

# Rounded input may be this far from the numbers that were meant.
ROUNDED_TOLERANCE = Fraction(1, 10**14)
# Irrational input is judged to this many digits, plus three for each digit that it takes to write.
IRRATIONAL_DIGITS = 100


@dataclass(frozen=True)
class Entries:
    """Fractions, and sympy expressions for irrational numbers. A float stands for its exact binary value."""

    values: tuple[Exact, ...]
    is_exact: bool

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: Entries) -> Entries:
        return Entries(self.values + other.values, self.is_exact and other.is_exact)

    @property
    def is_rational(self) -> bool:
        return all(isinstance(value, Fraction) for value in self.values)

    @property
    def judged_digits(self) -> int:
        return IRRATIONAL_DIGITS + 3 * max(map(typed_digits, self.values))

    @property
    def tolerance(self) -> Fraction:
        """How far the numbers behind a verdict may be from those that were meant; 0 for exact rationals."""
        if not self.is_exact:
            return ROUNDED_TOLERANCE
        return Fraction(0) if self.is_rational else Fraction(1, 10**self.judged_digits)

    def fractions(self) -> list[Fraction]:
        """The values, irrational ones rounded to far within `tolerance`."""
        return as_fractions(self.values, 20 + self.judged_digits)

    def at(self, digits: int | None) -> Array:
        return rounded(self.values, digits)

    def in_sympy(self) -> list[Expr]:
        return [as_sympy(value) for value in self.values]

    def texts(self) -> list[str]:
        return [str(value) if self.is_exact else repr(float(value)) for value in self.values]

    def source(self) -> str:
        """A list that a constructor reads back."""
        return f"[{', '.join(repr(text) if self.is_exact else text for text in self.texts())}]"


def as_fractions(values: Iterable[Number], digits: int) -> list[Fraction]:
    def convert(value: Number) -> Fraction:
        if isinstance(value, numbers.Rational):
            return Fraction(int(value.numerator), int(value.denominator))
        with precision(digits):
            return to_fraction(to_mpmath(value))

    return [convert(value) for value in values]


def read_entries(name: str, given: object, most: int = MAX_STAGES) -> Entries:
    """A list of real numbers, a single one, or text that lists them."""
    if isinstance(given, Entries):
        return given
    if isinstance(given, str):
        try:
            values, is_exact = parse_numbers(given)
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
            value, is_exact_value = _read_number(name, item)
            values.append(value)
            is_exact &= is_exact_value
            if len(values) > most:
                break
    if not 1 <= len(values) <= most:
        raise ValueError(f"{name} must hold from 1 to {most} numbers, got {'more' if values else 'none (empty)'}")
    return Entries(tuple(_real(name, value) for value in values), is_exact)


def _read_number(name: str, item: object) -> tuple[Exact, bool]:
    if isinstance(item, str):
        entries = read_entries(name, item)
        if len(entries) != 1:
            raise ValueError(f"each entry of {name} must be one number, got {shown(item)}")
        return entries.values[0], entries.is_exact
    if isinstance(item, numbers.Rational) and not isinstance(item, bool):
        return Fraction(int(item.numerator), int(item.denominator)), True
    if is_sympy(item) and not item.is_Matrix and not item.is_Float:
        import sympy

        floats = item.atoms(sympy.Float)
        return item.xreplace({x: sympy.Rational(x) for x in floats}), not floats
    if not _is_real(item):
        raise TypeError(f"{name} must hold real numbers, got {shown(item)}")
    if not math.isfinite(item):
        raise ValueError(f"{name} must hold finite numbers, got {item}")
    is_long = is_mpmath(item) or is_sympy(item)
    return to_fraction(item) if is_long else Fraction(*item.as_integer_ratio()), False


def _is_real(item: object) -> TypeGuard[float | Decimal]:
    return (isinstance(item, (numbers.Real, Decimal)) and not isinstance(item, bool)) or hasattr(item, "_mpf_")


def _real(name: str, value: Exact) -> Exact:
    if isinstance(value, numbers.Rational):
        value = Fraction(int(value.numerator), int(value.denominator))
    elif not (value.is_number and value.evalf(30).is_Float):
        raise ValueError(f"{name} must hold finite real numbers, got {shown(value)}")
    if abs(value) > 1e300:
        raise ValueError(f"{name} must hold numbers below 1e300 in size")
    return value
