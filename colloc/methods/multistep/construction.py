"""A multistep method's recipe, run in whichever arithmetic a question needs.

Verdicts on rational input are reached in Fractions. Other input is run in mpmath with digits to spare, and
a quantity counts as zero if moving the input by its tolerance could make it so.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from colloc._lazy_types import mpf
from colloc._numbers import DOUBLE_DIGITS, Array, Numbers
from colloc._precise import precision, to_precise
from colloc.methods.entries import Entries, as_fractions
from colloc.methods.parsing import Exact
from colloc.theory import polynomials as poly
from colloc.theory.multistep_bases import Basis
from colloc.theory.polynomials import FieldElement, Scalar
from colloc.theory.recurrence import Recurrence

# Superconvergent abscissae are irrational, and get published to ten decimals.
ROUNDED_TOLERANCE = Fraction(1, 10**10)
PROBE = 10**12  # Sensitivities are measured over this fraction of the tolerance, where they are linear.


@dataclass(frozen=True)
class Construction:
    """``entries`` lists the abscissae and then any parameters; ``recipe(k, knots, parameters)`` makes the basis."""

    k: int
    stages: int
    keeps_slopes: bool
    entries: Entries
    recipe: Callable[[int, list[FieldElement], list[FieldElement]], Basis[FieldElement]]

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of 0.1.0 also holds what was cached, in numbers that would now have 15 digits."""
        vars(self).update({field.name: state[field.name] for field in fields(self)})

    def knots(self, numbers: Sequence[Scalar]) -> list[Scalar]:
        c = list(numbers[: self.stages])
        return [x - 1 for x in c] + c if self.keeps_slopes else c

    def basis(self, numbers: Sequence[FieldElement]) -> Basis[FieldElement]:
        return self.recipe(self.k, self.knots(numbers), list(numbers[self.stages :]))

    def recurrence(self, numbers: Sequence[FieldElement]) -> Recurrence:
        weights = poly.tabulate(self.basis(numbers), [*numbers[: self.stages], numbers[0] ** 0])
        return Recurrence(self.k, np.array(self.knots(numbers), dtype=object), weights)

    @property
    def tolerance(self) -> Fraction:
        return self.entries.tolerance if self.entries.is_exact else ROUNDED_TOLERANCE

    @cached_property
    def _guard_digits(self) -> int:
        """What monomials cancel between the oldest value and the furthest knot, and what close knots cost."""
        knots = sorted(self.knots(self.entries.fractions()))
        gaps = sum(max(0, _digits_below_one(b - a)) for a, b in pairwise(knots))
        return 10 + gaps + math.ceil(2 * (self.k + len(knots)) * math.log10(1 + self.k + knots[-1]))

    @contextmanager
    def numbers(self, digits: int | None) -> Iterator[list[Fraction | mpf]]:
        """The entries, in a precision that leaves ``digits`` when the construction is done."""
        working = (digits or DOUBLE_DIGITS) + 20 + self._guard_digits
        with precision(working):
            yield list(self.entries.at(working) if self.tolerance else self.entries.values)

    def in_sympy(self, quantity: Callable[[list[Exact]], Numbers]) -> Array:
        """An array that depends on the entries, as sympy numbers. A float stands for its exact binary value."""
        import sympy

        numbers, convert = list(self.entries.values), sympy.sympify
        if not self.entries.is_rational:
            numbers = self.entries.in_sympy()
            field, elements = sympy.construct_domain(numbers, extension=True)
            if field.is_AlgebraicField:  # Here every number has one shortest form.
                numbers, convert = elements, lambda x: field.to_sympy(field.convert(x))
        return np.asarray(np.frompyfunc(convert, 1, 1)(np.array(quantity(numbers), dtype=object)), dtype=object)

    @property
    def _decisive_digits(self) -> int:
        return _digits_below_one(self.tolerance) + 20 if self.tolerance else 0

    @cached_property
    def _probes(self) -> list[list[Fraction | mpf]]:
        """The entries as given, and then with each in turn moved by a small part of the tolerance."""
        if not self.tolerance:
            return [list(self.entries.values)]
        with self.numbers(self._decisive_digits + self._guard_digits) as given:
            step = to_precise(self.tolerance / PROBE)
            return [given] + [[*given[:i], x + step * max(1, abs(x)), *given[i + 1 :]] for i, x in enumerate(given)]

    @cached_property
    def _probed_recurrences(self) -> list[Recurrence]:
        return [self.recurrence(numbers) for numbers in self._probes]

    def judge(self, quantity: Callable[[Recurrence], Numbers]) -> tuple[Array, Array]:
        """An array that depends on the weights, and how far each entry could be off, both as Fractions."""
        return self._judge(lambda: map(quantity, self._probed_recurrences))

    def vanishes(self, quantity: Callable[[Recurrence], Numbers]) -> bool:
        values, doubts = self.judge(quantity)
        return bool((abs(values) <= doubts).all())

    def vanishes_at_knots(self, quantity: Callable[[list[Exact]], Numbers]) -> bool:
        """Like `vanishes`, for a number that is needed before the weights are known to exist."""
        value, doubt = self._judge(lambda: ([quantity(self.knots(numbers))] for numbers in self._probes))
        return bool(abs(value[0]) <= doubt[0])

    def _judge(self, probed: Callable[[], Iterator[Numbers]]) -> tuple[Array, Array]:
        digits = self._decisive_digits + self._guard_digits
        with self.numbers(digits):
            values, *moved = (np.array(x, dtype=object) for x in probed())
            doubts = sum((abs(other - values) * PROBE for other in moved), values * 0)
        noise = Fraction(1, 10**digits) if self.tolerance else 0
        return _fractions(values, self._decisive_digits), _fractions(doubts, 1) + noise


def _fractions(values: Array, digits: int) -> Array:
    return np.array(as_fractions(values.flat, digits), dtype=object).reshape(values.shape)


def _digits_below_one(x: Fraction) -> int:
    return math.ceil((x.denominator.bit_length() - x.numerator.bit_length()) * math.log10(2))
