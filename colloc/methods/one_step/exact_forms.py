"""What follows from a tableau, in closed form, without asking sympy to simplify irrational numbers that cancel."""

from collections.abc import Callable
from functools import cache

import numpy as np

from colloc._lazy_types import ImmutableMatrix
from colloc._numbers import Array
from colloc._precise import precision, published, to_fraction
from colloc.methods.entries import IRRATIONAL_DIGITS, Entries, as_fractions, recognised
from colloc.methods.one_step.coefficients import Derived, Source, unpacked
from colloc.methods.parsing import as_sympy
from colloc.methods.stability_function import StabilityFunction
from colloc.theory import stability
from colloc.theory.symbolic.field import as_expressions, tidy


def stability_function_of(entries: Entries | Derived) -> StabilityFunction:
    import sympy

    digits = entries.judged_digits + 40
    if isinstance(entries, Derived):
        values = [sympy.Float(x, digits) for x in published(entries.at(digits))]
    else:
        values = [as_sympy(x) for x in entries.fractions()]
    p, q = (as_fractions(x, digits) for x in stability.from_tableau(*unpacked(values)[1:]))
    return StabilityFunction(
        (p, q), entries.tolerance, lambda: stability.from_tableau(*unpacked(entries.in_sympy())[1:])
    )


def in_sympy(method: Source, formula: Callable[[Array, Array, Array], Array]) -> ImmutableMatrix:
    """``formula(c, A, b)``. An entry that is a short fraction to 100 digits and more is given as that."""
    import sympy

    if method._given.parameters:
        general = method._conditions
        return sympy.ImmutableMatrix(as_expressions(formula(general.c, general.A, general.b)))
    if not method._given.is_exact:
        return sympy.ImmutableMatrix(formula(*method._tableau(None)))
    if fractions := method._in_fractions():
        return sympy.ImmutableMatrix(np.frompyfunc(as_sympy, 1, 1)(formula(*fractions)))
    digits = method._given.judged_digits + IRRATIONAL_DIGITS
    with precision(digits + 20):
        values = formula(*method._tableau(digits + 20))
    exact = cache(lambda: formula(*method._exact_parts()))

    def entry(i: int, j: int) -> sympy.Expr:
        short = recognised(to_fraction(values[i, j]), digits)
        return tidy(exact()[i, j]) if short is None else as_sympy(short)

    return sympy.ImmutableMatrix(*values.shape, lambda i, j: entry(int(i), int(j)))
