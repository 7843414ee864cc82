"""What is done with a method's free parameters: giving them values, and finding where it has a property."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

from colloc._checks import one_of, shown, whole_number
from colloc._errors import PrecisionWarning, warn
from colloc._lazy_types import Boolean, Expr, Symbol
from colloc._limits import MAX_SYMBOLIC_STAGES
from colloc._numbers import Number
from colloc.methods.base import CACHE_SIZE, Method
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
MOST_PRINTED_PARAMETERS, LONGEST_PRINTED_CONDITION = 4, 400
LONGEST_MEANT_DENOMINATOR = 10**6


class WithParameters(Method):
    """What a method offers whose coefficients may hold parameters."""

    @property
    @abstractmethod
    def _given(self) -> Entries:
        """The numbers that the user wrote."""

    @property
    @abstractmethod
    def _properties(self) -> Properties: ...

    @abstractmethod
    def _substituted(self, values: dict[object, object], name: str) -> Self: ...

    @property
    def _titles(self) -> dict[str, str]:
        return {name: title for name, title in PROPERTIES.items() if hasattr(type(self), f"is_{name}")}

    @property
    def parameters(self) -> tuple[Symbol, ...]:
        """The free parameters, as sympy symbols sorted by name."""
        return self._given.parameters

    def subs(self, values: Mapping[Symbol | str, Number] | None = None, /, **named: Number) -> Self:
        """The method with values for some or all of its parameters, as in ``subs(a="1/3")`` or ``subs({a: 0.5})``."""
        if values is not None and not isinstance(values, Mapping):
            raise TypeError(f"subs takes keywords, as in subs(a=1), or a dict, got {shown(values)}")
        chosen: dict[object, object] = dict([*(values or {}).items(), *named.items()])
        listed = ", ".join(f"{name} = {value}" for name, value in chosen.items())
        return self._substituted(chosen, f"{self.name}, with {listed}") if chosen else self

    def condition(self, property: str | None = None, *, order: int | None = None) -> Boolean:
        """Where the method has at least this ``order``, or the ``property``, as a sympy Boolean in its parameters.

        The properties are "a_stable", "l_stable", "algebraically_stable", "symmetric" and "symplectic". The answer
        speaks only of values that give a method: distinct abscissae in [0, 1], say, and no division by zero.

        >>> import colloc
        >>> sdirk = colloc.RungeKutta("γ, 0; 1 - 2γ, γ", "1/2, 1/2")
        >>> sdirk.condition("a_stable"), sdirk.condition(order=3)
        (γ >= 1/4, Eq(γ, 1/2 - sqrt(3)/6) | Eq(γ, sqrt(3)/6 + 1/2))
        """
        import sympy

        if (property is None) == (order is None):
            raise TypeError("condition takes either a property, such as 'a_stable', or order=")
        wanted: str | int
        if order is None:
            spelling = property.replace(" ", "_") if isinstance(property, str) else property
            wanted = one_of("property", spelling, self._titles)
        else:
            wanted = whole_number("order", order, 0, 10**4)
        if self.parameters:
            return _condition(self._properties, self.parameters, wanted)
        return sympy.sympify(getattr(self, f"is_{wanted}") if order is None else self.order >= order)

    def _for_all_values(self, property: str) -> bool:
        """The verdict if it is the same for every value, and otherwise a ValueError."""
        if (statement := self.condition(property)).free_symbols:
            raise ValueError(
                f"whether the method is {PROPERTIES[property]} depends on {', '.join(map(str, self.parameters))}: "
                f"see method.condition({property!r}), or choose values with method.subs"
            )
        return bool(statement)

    def _condition_facts(self) -> dict[str, str]:
        """The lines that a method with parameters prints: each order that it can have, and each property."""
        facts = {"order": f"{self.order} in general"}
        for order in range(self.order + 1, 2 * self._properties.stages + 1):
            if (words := self._condition_text(order)) != "no":
                facts[f"order {order}"] = words
            if not words.startswith("if") or "condition(" in words:
                break
        return facts | {title: self._condition_text(name) for name, title in self._titles.items()}

    def _condition_text(self, wanted: str | int) -> str:
        call = f"if condition({'order=' * isinstance(wanted, int)}{wanted!r})"
        if len(self.parameters) > MOST_PRINTED_PARAMETERS:
            return call
        try:
            words = _in_words(_condition(self._properties, self.parameters, wanted))
        except TooLarge:
            return "not derived for a method this large"
        return {"True": "yes", "False": "no"}.get(
            words, f"if {words}" if len(words) <= LONGEST_PRINTED_CONDITION else call
        )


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


def own_values(method: WithParameters, values: Mapping[object, object]) -> dict[object, object]:
    """Those for this part of a larger method."""
    return {name: value for name, value in values.items() if _spelling(name) in map(_spelling, method.parameters)}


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
def _condition(properties: Properties, parameters: tuple[Symbol, ...], wanted: str | int) -> Boolean:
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
    return signs.solved(sympy.sympify(statement), properties.exists(signs) if is_line else sympy.true)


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
