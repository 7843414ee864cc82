"""Read typed numbers such as ``1/3, 1`` or ``1/2 ± √3/6``. A small grammar does it; nothing is evaluated.

    list    = sum { [","|";"] sum }        sum   = product { ("+"|"-"|"±") product }
    product = signed { ["*"|"/"] signed }  signed = { "+"|"-"|"±" } atom [ "^" signed ]
    atom    = number | "pi" | parameter | "(" sum ")" | function atom | "frac" atom atom

Two factors with no sign between them multiply if they touch (``2√3``), and are two numbers otherwise.
"""

import numbers
import re
from collections.abc import Callable
from fractions import Fraction
from itertools import takewhile
from typing import NoReturn, TypeAlias

from colloc._checks import shown
from colloc._lazy_types import Expr
from colloc._limits import MAX_TEXT_NESTING, MAX_TYPED_DIGITS
from colloc.methods.pasted import GREEK, plain, without_brackets

_FUNCTIONS = ("sqrt", "cbrt", "sin", "cos")
_WORD = "|".join((*_FUNCTIONS, "frac", "pi"))
PARAMETER = re.compile(rf"(?:{'|'.join(GREEK)}|[A-Za-zα-ωΑ-Ω])(?:_?[0-9]+)?(?![A-Za-z_])|[α-ωΑ-Ω](?:_?[0-9]+)?")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TOKEN = re.compile(
    rf"([ `]*)((?i:{_NUMBER}|(?:{_WORD})(?![a-z]))|{PARAMETER.pattern}|[A-Za-z_]+|\*\*|[^ `])", re.ASCII
)
_DECIMAL_COMMA = re.compile(r"(?<![\w/^*])\d+,\d+(?![\w/^*])")
_SIGNS = ("+", "-", "±", "∓")

Exact: TypeAlias = "Fraction | Expr"


def parse_numbers(text: str, *, parameters: bool = False, is_row: bool = False) -> tuple[list[Exact], bool]:
    """The numbers, and whether none was written with a decimal point.

    A sign with a space only before it starts a new number: a minus between two fractions, and any sign in a row.

    >>> parse_numbers("[1/3 -1]")
    ([Fraction(1, 3), Fraction(-1, 1)], True)
    >>> parse_numbers("1/2 ± √3/6")
    ([1/2 - sqrt(3)/6, sqrt(3)/6 + 1/2], True)
    """
    clean = " ".join(plain(text).split())
    comma = _DECIMAL_COMMA.search(clean)
    if comma and "." not in clean and clean not in ("[0,1]", "(0,1)"):
        whole, part = comma.group().split(",")
        raise ValueError(
            f"{shown(comma.group())} is ambiguous: the comma could be a decimal comma or separate two numbers. "
            f"Write {shown(f'{whole}.{part}')} or {shown(f'{whole}, {part}')}"
        )
    column = re.sub(r"\][ ,]*\[", ", ", without_brackets(re.sub(r" ?([][]) ?", r"\1", clean)))  # [[1/3], [1]]
    return _Parser(text, without_brackets(column), parameters, is_row).read_list()


class _Parser:
    def __init__(self, original: str, text: str, parameters: bool, is_row: bool) -> None:
        self._original, self._takes_parameters, self._is_row = original, parameters, is_row
        found = [(" " in space, token) for space, token in _TOKEN.findall(text)]
        self._tokens = [(space, token if PARAMETER.fullmatch(token) else token.lower()) for space, token in found]
        self._place, self._depth, self._is_exact = 0, 0, True
        self._has_commas = "," in text.partition(", ")[2] if is_row else "," in text  # other than one after c_i
        self._choices: dict[str, int] = {}  # what ± and ∓ stand for in this reading of the current number

    def _fail(self, problem: str) -> NoReturn:
        raise ValueError(f"cannot read {shown(self._original)} as numbers: {problem}")

    def _peek(self, ahead: int = 0) -> tuple[bool, str]:
        """Whether a space precedes the token, and the token; "" at the end."""
        return self._tokens[self._place + ahead] if self._place + ahead < len(self._tokens) else (True, "")

    def _take(self, *wanted: str) -> str | None:
        token = self._peek()[1]
        self._place += token in wanted
        return token if token in wanted else None

    def read_list(self) -> tuple[list[Exact], bool]:
        values = []
        while self._peek()[1]:
            start, self._choices = self._place, {}
            values.append(self._sum())
            if self._choices:
                self._place, self._choices = start, {sign: -value for sign, value in self._choices.items()}
                values.append(self._sum())
            if not self._take(",", ";") and not self._peek()[0]:
                self._fail(f"what ends in {shown(self._peek()[1])} is not a number")
        return values, self._is_exact

    def _sign(self, sign: str) -> int:
        if sign in "±∓" and not self._choices:
            self._choices = {"±": 1, "∓": 1} | {sign: -1}  # The minus comes first.
        return ({"+": 1, "-": -1} | self._choices)[sign]

    def _sum(self) -> Exact:
        value = self._product()
        while (sign := self._peek()[1]) in _SIGNS:
            start, may_be_next = self._place, self._peek()[0] and not (self._peek(1)[0] or self._depth)
            may_be_next &= sign in "+-" and not self._has_commas
            if may_be_next and self._is_row:
                break
            self._take(sign)
            term = self._sign(sign) * self._product()
            if may_be_next and sign == "-" and isinstance(value, Fraction) and isinstance(term, Fraction):
                self._place = start
                break
            value = self._bounded(value + term)
        return value

    def _product(self) -> Exact:
        value, is_open = self._signed(), False
        while (sign := self._take("*", "/")) or self._touches_a_factor():
            if is_open and not sign:
                self._fail("it is ambiguous whether 1/2√3 means (1/2)√3 or 1/(2√3). Add brackets, or a * for the first")
            value = self._quotient(value, self._signed()) if sign == "/" else self._bounded(value * self._signed())
            is_open = sign == "/"
        return value

    def _quotient(self, top: Exact, bottom: Exact) -> Exact:
        if bottom == 0:
            self._fail("it divides by zero")
        return self._bounded(top / bottom)

    def _touches_a_factor(self) -> bool:
        is_spaced, token = self._peek()
        is_letter = bool(PARAMETER.fullmatch(token)) and token not in "eEiIjJ"  # 1e and 2j are something else.
        is_spaced &= not (self._depth or (is_letter and self._has_commas))  # There a space separates nothing.
        return not is_spaced and (is_letter or token in (*_FUNCTIONS, "frac", "(", "pi"))

    def _signed(self) -> Exact:
        factor = 1
        while sign := self._take(*_SIGNS):
            factor *= self._sign(sign)
        value = self._atom()
        if self._take("^", "**"):
            value = self._power(value, self._nested(self._signed))
        return factor * value

    def _nested(self, read: Callable[[], Exact]) -> Exact:
        self._depth += 1
        if self._depth > MAX_TEXT_NESTING:
            self._fail(f"it is nested more than {MAX_TEXT_NESTING} deep")
        value = read()
        self._depth -= 1
        return value

    def _atom(self) -> Exact:
        if not (token := self._peek()[1]):
            self._fail("it ends where a number should follow")
        self._take(token)
        if token == "(":
            value = self._nested(self._sum)
            if not self._take(")"):
                self._fail("a bracket is not closed")
            return value
        if token[0] in "0123456789." and token != ".":
            return self._number(token)
        if token == "frac":
            return self._quotient(self._nested(self._atom), self._nested(self._atom))
        if self._takes_parameters and PARAMETER.fullmatch(token):
            return self._parameter(token)
        if token != "pi" and token not in _FUNCTIONS:
            letter = "a parameter of one letter, " * self._takes_parameters
            self._fail(f"{shown(token)} is not a number, an operator, {letter}pi, sqrt, cbrt, sin or cos")
        import sympy

        if token == "pi":
            return sympy.pi
        argument = self._nested(self._atom)
        if typed_digits(argument) > MAX_TYPED_DIGITS // 10:  # sympy would try to factor it.
            self._fail(f"the argument of {token} has more than {MAX_TYPED_DIGITS // 10} digits")
        return getattr(sympy, token)(as_sympy(argument))

    def _parameter(self, name: str) -> Exact:
        import sympy

        if self._peek() == (False, "("):
            inside = takewhile(")".__ne__, (self._peek(ahead)[1] for ahead in range(len(self._tokens))))
            if not any(map(PARAMETER.fullmatch, inside)):
                self._fail(f"{name}(...) is not a number: the functions are sqrt, cbrt, sin and cos. Use * to multiply")
        return sympy.Symbol(name)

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
