"""What is done with a method's free parameters: giving them values, and finding where it has a property."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from colloc._checks import shown
from colloc._errors import PrecisionWarning, warn
from colloc._lazy_types import Boolean, Expr, Symbol
from colloc._limits import MAX_SYMBOLIC_STAGES
from colloc.methods.base import CACHE_SIZE
from colloc.methods.entries import Entries, read_entries
from colloc.methods.parsing import as_sympy
from colloc.methods.pasted import GREEK, plain
from colloc.theory.symbolic.box import Box
from colloc.theory.symbolic.field import TooLarge
from colloc.theory.symbolic.line import Line
from colloc.theory.symbolic.tableau import Properties

PROPERTIES = {
    "a_stable": "A-stable",
    "l_stable": "L-stable",
    "algebraically_stable": "algebraically stable",
    "symmetric": "symmetric",
    "symplectic": "symplectic",
}
MOST_STAGES_WITH_ONE, MOST_STAGES_WITH_SEVERAL = 6, 3  # parameters, for the conditions of stability
MOST_PAIRED_STAGES = 7
LONGEST_PRINTED_CONDITION = 400
LONGEST_MEANT_DENOMINATOR = 10**6


def checked_for_parameters(entries: Entries, stages: int) -> Entries:
    """With parameters everything is exact, so a float stands for the fraction that it is nearest to, as 1/3 or 0.1."""
    if not entries.parameters:
        return entries
    import sympy

    if stages > MAX_SYMBOLIC_STAGES:
        raise ValueError(f"a method with parameters may have {MAX_SYMBOLIC_STAGES} stages, got {stages}")
    if len(set(map(_spelling, entries.parameters))) < len(entries.parameters):
        raise ValueError(f"one parameter is spelt or defined in two ways among {entries.parameters}; use one")
    if entries.is_exact:
        return entries
    numbers = {x for value in entries.in_sympy() for x in value.atoms(sympy.Rational)}
    meant = {x: x.limit_denominator(LONGEST_MEANT_DENOMINATOR) for x in numbers}
    meant = {
        x: near if abs(near - x) <= 1e-15 * max(1, abs(x)) else sympy.Rational(str(float(x)))
        for x, near in meant.items()
    }
    if long := [float(x) for x, near in meant.items() if near.q >= 10**4]:
        advice = "If it is rounded, that may decide the conditions: write it as a fraction or with sqrt"
        warn(f"A method with parameters takes {max(long):.10g} as exact. {advice}", PrecisionWarning)
    values = [value.xreplace(meant) for value in entries.in_sympy()]
    return read_entries("A", values, len(values), parameters=True)


def _spelling(parameter: object) -> str:
    """The same for θ1, theta_1 and θ₁."""
    name = plain(str(parameter)).strip("`")
    letters = name.rstrip("_0123456789")
    return GREEK.get(letters, letters) + name[len(letters) :].lstrip("_")


def substituted(entries: Entries, values: Mapping[object, object]) -> Entries:
    known = {_spelling(x): x for x in entries.parameters}
    chosen: dict[Symbol, Expr] = {}
    is_exact = True
    for name, value in values.items():
        if _spelling(name) not in known:
            have = f"its parameters are {', '.join(map(str, entries.parameters))}" if known else "it has none"
            raise ValueError(f"the method has no parameter {shown(name)}; {have}")
        number = read_entries(str(name), value, parameters=True)
        if len(number) != 1:
            raise ValueError(f"{name} must be one number, got {shown(value)}")
        respelt = {x: known.get(_spelling(x), x) for x in number.parameters}
        chosen[known[_spelling(name)]] = as_sympy(number.values[0]).xreplace(respelt)
        is_exact &= number.is_exact
    results = [as_sympy(value).xreplace(chosen) for value in entries.values]
    try:
        new = read_entries("the coefficients", results, len(results), parameters=True)
    except ValueError as error:
        raise ValueError(f"there is no method at {shown(dict(values))}: {error}") from None
    return replace(new, is_exact=is_exact and entries.is_exact, given_tolerance=entries.given_tolerance)


@lru_cache(CACHE_SIZE)
def condition(properties: Properties, parameters: tuple[Symbol, ...], wanted: str | int) -> Boolean:
    """``wanted`` is an order, or one of `PROPERTIES`."""
    import sympy

    variables = properties.one.element.field.symbols
    is_line = len(parameters) == 1 and all(x.is_Symbol or (x.is_number and x.is_algebraic) for x in variables)
    most = (
        MOST_PAIRED_STAGES if wanted == "symmetric" else MOST_STAGES_WITH_ONE if is_line else MOST_STAGES_WITH_SEVERAL
    )
    if wanted != "symplectic" and isinstance(wanted, str) and properties.stages > most:
        raise TooLarge(
            f"where this method is {PROPERTIES[wanted]} is derived only up to {most} stages, and it has "
            f"{properties.stages}. Use subs to choose values for some of its parameters"
        )
    signs = Line(parameters[0]) if is_line else Box(properties.bounds(), properties.divisors())
    statement = getattr(properties, wanted)(signs) if isinstance(wanted, str) else properties.order(signs, wanted)
    return (
        signs.solved(sympy.sympify(statement), properties.exists(signs))
        if isinstance(signs, Line)
        else sympy.to_nnf(statement, False)
    )


def for_all_values(properties: Properties, parameters: tuple[Symbol, ...], property: str) -> bool:
    """The verdict if it is the same for every value, and otherwise a ValueError."""
    statement = condition(properties, parameters, property)
    if statement.free_symbols:
        raise ValueError(
            f"whether the method is {PROPERTIES[property]} depends on {', '.join(map(str, parameters))}: "
            f"see method.condition({property!r}), or choose values with method.subs"
        )
    return bool(statement)


def condition_facts(properties: Properties, parameters: tuple[Symbol, ...]) -> dict[str, str]:
    """The lines that a method with parameters prints: each order that it can have, and each property."""

    def text(wanted: str | int) -> str:
        try:
            words = _in_words(condition(properties, parameters, wanted))
        except TooLarge:
            return "not derived for a method this large"
        words = (
            words
            if len(words) <= LONGEST_PRINTED_CONDITION
            else f"condition({'order=' * isinstance(wanted, int)}{wanted!r})"
        )
        return {"True": "yes", "False": "no"}.get(words, f"if {words}")

    facts = {}
    for order in range(properties.general_order() + 1, 2 * properties.stages + 1):
        if (words := text(order)) != "no":
            facts[f"order {order}"] = words
        if not words.startswith("if") or "condition(" in words:
            break
    return facts | {title: text(name) for name, title in PROPERTIES.items()}


def _in_words(statement: Boolean, is_inner: bool = False) -> str:
    import sympy

    if isinstance(statement, (sympy.And, sympy.Or)):
        parts = sorted(statement.args, key=_from_left)
        text = f" {type(statement).__name__.lower()} ".join(_in_words(part, is_inner=True) for part in parts)
        return f"({text})" if is_inner else text
    if not statement.is_Relational:
        return str(statement)
    roots = {x: sympy.Symbol(f"{float(x):.10g}...") for x in statement.atoms(sympy.CRootOf)}
    left, right = (str(side.xreplace(roots)).replace("**", "^") for side in statement.args)
    return f"{left} {statement.rel_op.replace('==', '=')} {right}"


def _from_left(statement: Boolean) -> tuple[str, float]:
    bounds = [(str(x.lhs), float(x.rhs)) for x in _relations(statement) if x.rhs.is_number]
    return min(bounds, default=("", 0.0))


def _relations(statement: Boolean) -> Sequence[Boolean]:
    return [statement] if statement.is_Relational else [x for part in statement.args for x in _relations(part)]
