"""What a function's compiled code shows about it without being run. Inner functions count as part of it."""

import dis
import re
import sys
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_OPERATORS = "call getitem setitem delitem setattr delattr get iter next len contains bool eq hash enter exit neg float"
_ARITHMETIC = [side + name for name in ("add", "sub", "mul", "truediv", "matmul", "pow") for side in ("", "r", "i")]
SPECIAL_METHODS = {f"__{name}__" for name in (*_OPERATORS.split(), *_ARITHMETIC)}  # They run without being named.

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "mpmath", "sympy", "matplotlib", "pandas", "numba"}
_BRANCHES = {code for name, code in dis.opmap.items() if "_IF_" in name or name == "PUSH_EXC_INFO"}
_ASSIGNMENTS = {dis.opmap["STORE_GLOBAL"], dis.opmap["STORE_DEREF"]}
_MUTATING = re.compile(r"(STORE|DELETE)_(SUBSCR|SLICE)|[^\w<>=!]+=")
_MUTATORS = {"append", "extend", "insert", "pop", "update", "add", "clear", "fill", "setdefault", "remove", "out"}
# What follows the name in `log.append(...)`, `calls += 1` and `calls[0] += 1`.
_TALLY = re.compile(r"(const \[\] )?(append |const \+= STORE)")


def is_library(module_name: object) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] in _LIBRARIES


@lru_cache(1024)
def is_users(module_name: object) -> bool:
    """Not a library, nor colloc outside its catalogue, nor the module that each named tuple has for its constructor."""
    return not (is_library(module_name) or re.match(r"colloc\b(?!\.problems)|namedtuple_", str(module_name)))


class Outline(NamedTuple):
    names: frozenset[str]  # of globals and attributes, and the strings by which they might be looked up
    branches: bool
    catches: bool  # exceptions
    assigns_outside: bool  # perhaps: to a global, or to a variable of an enclosing function


class Usage(NamedTuple):
    """Of globals, attributes and variables of enclosing functions."""

    read: set[str]
    tallied: set[str]  # counted up or appended to, which is no reading; but no global that is assigned
    stored: set[str]
    mutates: bool  # whether it may change the inside of a list, a dict or an array


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


@lru_cache(1024)
def outline(code: CodeType) -> Outline:
    codes = list(_with_inner(code))
    names = frozenset(name for c in codes for name in c.co_names + c.co_consts if type(name) is str)
    ops = b"".join(c.co_code[::2] for c in codes)
    handlers = ops.count(dis.opmap["PUSH_EXC_INFO"]) - ops.count(dis.opmap["WITH_EXCEPT_START"])
    catches = handlers > 0 or "suppress" in names
    return Outline(
        names, not _BRANCHES.isdisjoint(ops), catches, not _ASSIGNMENTS.isdisjoint(ops) or "globals" in names
    )


@lru_cache(1024)
def usage(code: CodeType) -> Usage:
    """A hundred times dearer than the outline, and needed only for a function that has state."""
    steps = [s for c in _with_inner(code) for s in dis.get_instructions(c) if s.opname not in ("COPY", "SWAP")]
    words = [_word(step) for step in steps]
    mutates = any(map(_MUTATING.fullmatch, words)) or not _MUTATORS.isdisjoint(outline(code).names)
    found = Usage(set(), set(), set(), mutates)
    for k, step in enumerate(steps):
        action, _, kind = step.opname.partition("_")
        if kind in ("GLOBAL", "DEREF", "ATTR", "METHOD", "CONST") and type(step.argval) is str:
            if action != "LOAD":
                found.stored.add(step.argval)
            elif not _TALLY.match(" ".join(words[k + 1 : k + 6]) + " "):
                found.read.add(step.argval)
            elif "STORE_GLOBAL" not in words[k : k + 4]:
                found.tallied.add(step.argval)
    return found


def _word(step: dis.Instruction) -> str:
    """Alike in all versions of Python. In one that differs, a tally passes for a reading, which costs only speed."""
    if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
        return "const"
    if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "BINARY_OP"):
        return step.argval if isinstance(step.argval, str) else step.argrepr
    return "[]" if step.opname == "BINARY_SUBSCR" else step.opname
