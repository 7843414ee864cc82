"""Argument checks shared by every public function. Each error names the argument, its value and the need."""

import difflib
import numbers
import reprlib
from collections.abc import Collection

from colloc._limits import MAX_DIGITS


def shown(value: object) -> str:
    """A value as it appears in a message, cut short if it is long."""
    return reprlib.repr(value)


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer from {least} to {most}, got {shown(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be an integer from {least} to {most}, got {shown(value)}")
    return int(value)


def checked_digits(digits: object) -> int | None:
    return None if digits is None else whole_number("digits", digits, 1, MAX_DIGITS)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The choice that value spells, ignoring case and reading a hyphen as an underscore."""
    if isinstance(value, str) and value in choices:
        return value
    spelling = value.strip().lower().replace("-", "_") if isinstance(value, str) else ""
    if spelling in choices:
        return spelling
    message = f"{name} must be one of {', '.join(map(repr, choices))}, got {shown(value)}"
    for guess in difflib.get_close_matches(spelling, list(choices), n=1):
        message += f"; did you mean {guess!r}?"
    raise (ValueError if isinstance(value, str) else TypeError)(message)


def a_function(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {shown(value)}")
