"""Read typed numbers such as ``1/3, 1`` or ``1/2 - √3/6``. A small grammar does it; nothing is evaluated.

    list    = sum { [","|";"] sum }        sum   = product { ("+"|"-") product }
    product = signed { ["*"|"/"] signed }  signed = { "+"|"-" } atom [ "^" signed ]
    atom    = number | "pi" | "(" sum ")" | function atom

Two factors with no sign between them multiply if they touch (``2√3``), and are two numbers otherwise.
"""

import numbers
import re
from collections.abc import Callable
from fractions import Fraction
from typing import NoReturn, TypeAlias

from colloc._checks import shown
from colloc._lazy_types import Expr
from colloc._limits import MAX_TEXT_LENGTH, MAX_TEXT_NESTING, MAX_TYPED_DIGITS

_SPELLINGS = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅", "*"),
    **dict.fromkeys("⁄∕÷", "/"),
    **{"½": "(1/2)", "⅓": "(1/3)", "⅔": "(2/3)", "¼": "(1/4)", "¾": "(3/4)", "²": "^2", "³": "^3"},
    **{"π": "pi", "\ufeff": "", "\u200b": ""},
}
_TOKEN = re.compile(r"(\s*)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|[a-z_]+|\*\*|\S)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"(?<![\d/^*])\d+,\d+(?![\d/^*])")
_FUNCTIONS = {"sqrt": "sqrt", "√": "sqrt", "cbrt": "cbrt", "sin": "sin", "cos": "cos"}
_BRACKETS = ("[]", "{}", "()")

Exact: TypeAlias = "Fraction | Expr"


def parse_numbers(text: str) -> tuple[list[Exact], bool]:
    """The numbers, and whether none was written with a decimal point.

    >>> parse_numbers("[1/3, 1]")
    ([Fraction(1, 3), Fraction(1, 1)], True)
    >>> parse_numbers("1/2 − √3/6")
    ([1/2 - sqrt(3)/6], True)
    """
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"typed numbers may take {MAX_TEXT_LENGTH:,} characters, got {len(text):,}")
    clean = " ".join(text.translate(str.maketrans(_SPELLINGS)).lower().split())
    comma = _DECIMAL_COMMA.search(clean)
    if comma and "." not in clean and clean not in ("[0,1]", "{0,1}", "(0,1)"):
        whole, part = comma.group().split(",")
        raise ValueError(
            f"{shown(comma.group())} is ambiguous: the comma could be a decimal comma or separate two numbers. "
            f"Write {shown(f'{whole}.{part}')} or {shown(f'{whole}, {part}')}"
        )
    return _Parser(text, _without_brackets(clean)).read_list()


def _without_brackets(text: str) -> str:
    if text[:1] + text[-1:] not in _BRACKETS:
        return text
    depth = 0
    for character in text[:-1]:  # "(1)/(3)" also starts and ends with a bracket.
        depth += (character == text[0]) - (character == text[-1])
        if depth == 0:
            return text
    return text[1:-1].strip()


class _Parser:
    def __init__(self, original: str, text: str) -> None:
        self._original = original
        self._tokens = [(bool(space), token) for space, token in _TOKEN.findall(text)][::-1]
        self._depth, self._is_exact = 0, True

    def _fail(self, problem: str) -> NoReturn:
        raise ValueError(f"cannot read {shown(self._original)} as numbers: {problem}")

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop()[1] if self._tokens and self._tokens[-1][1] in wanted else None

    def read_list(self) -> tuple[list[Exact], bool]:
        values = []
        while self._tokens:
            values.append(self._sum())
            if not self._take(",", ";") and self._tokens and not self._tokens[-1][0]:
                self._fail(f"what ends in {shown(self._tokens[-1][1])} is not a number")
        return values, self._is_exact

    def _sum(self) -> Exact:
        value = self._product()
        while sign := self._take("+", "-"):
            term = self._product()
            value = self._bounded(value + term if sign == "+" else value - term)
        return value

    def _product(self) -> Exact:
        value = self._signed()
        while (sign := self._take("*", "/")) or self._touches_a_factor():
            factor = self._signed()
            if sign == "/" and factor == 0:
                self._fail("it divides by zero")
            value = self._bounded(value / factor if sign == "/" else value * factor)
        return value

    def _touches_a_factor(self) -> bool:
        is_spaced, token = self._tokens[-1] if self._tokens else (True, "")
        return not is_spaced and (token in _FUNCTIONS or token in ("(", "pi"))

    def _signed(self) -> Exact:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        value = self._atom()
        if self._take("^", "**"):
            value = self._power(value, self._nested(self._signed))
        return -value if is_negative else value

    def _nested(self, read: Callable[[], Exact]) -> Exact:
        self._depth += 1
        if self._depth > MAX_TEXT_NESTING:
            self._fail(f"it is nested more than {MAX_TEXT_NESTING} deep")
        value = read()
        self._depth -= 1
        return value

    def _atom(self) -> Exact:
        if not self._tokens:
            self._fail("it ends where a number should follow")
        token = self._tokens.pop()[1]
        if token == "(":
            value = self._nested(self._sum)
            if not self._take(")"):
                self._fail("a bracket is not closed")
            return value
        if token[0] in "0123456789." and token != ".":
            return self._number(token)
        if token != "pi" and token not in _FUNCTIONS:
            self._fail(f"{shown(token)} is not a number, an operator, pi, sqrt, cbrt, sin or cos")
        import sympy

        if token == "pi":
            return sympy.pi
        argument = self._nested(self._atom)
        if typed_digits(argument) > MAX_TYPED_DIGITS // 10:  # sympy would try to factor it.
            self._fail(f"the argument of {token} has more than {MAX_TYPED_DIGITS // 10} digits")
        return getattr(sympy, _FUNCTIONS[token])(as_sympy(argument))

    def _number(self, token: str) -> Fraction:
        digits, _, exponent = token.partition("e")
        if len(token) > MAX_TYPED_DIGITS or len(digits) + abs(int(exponent or 0)) > MAX_TYPED_DIGITS:
            self._fail(f"a number may have {MAX_TYPED_DIGITS:,} digits")
        self._is_exact &= token.isdigit()
        return Fraction(token)

    def _power(self, base: Exact, exponent: Exact) -> Exact:
        if not isinstance(exponent, Fraction):
            self._fail("an exponent must be an integer or a fraction")
        is_whole = isinstance(base, Fraction) and exponent.denominator == 1
        size = typed_digits(base) * max(abs(exponent.numerator), exponent.denominator)
        if size > (MAX_TYPED_DIGITS if is_whole else MAX_TYPED_DIGITS // 10):
            self._fail("a power is too large")
        if base == 0 and exponent < 0:
            self._fail("it divides by zero")
        return base**exponent.numerator if is_whole else as_sympy(base) ** as_sympy(exponent)

    def _bounded(self, value: Exact) -> Exact:
        if typed_digits(value) > MAX_TYPED_DIGITS:
            self._fail(f"a number may have {MAX_TYPED_DIGITS:,} digits")
        return value


def as_sympy(value: Exact) -> Expr:
    import sympy

    return sympy.Rational(value.numerator, value.denominator) if isinstance(value, Fraction) else value


def typed_digits(value: Exact) -> int:
    """Roughly how many digits it takes to write a Fraction, or to expand a sympy expression."""
    if isinstance(value, numbers.Rational):
        return 1 + max(abs(int(value.numerator)), int(value.denominator)).bit_length() * 3 // 10
    if value.is_Pow and value.exp.is_Rational:
        return typed_digits(value.base) * abs(int(value.exp.p))
    return 1 + sum(map(typed_digits, value.args))
