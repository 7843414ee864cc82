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
_GLOBALS = {dis.opmap["LOAD_GLOBAL"], dis.opmap["STORE_GLOBAL"], dis.opmap["LOAD_NAME"]}
_WRITES_AN_ITEM = {"STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"}
_IN_PLACE = re.compile(r"[^\w<>=!]+=")  # +=, //= and the like
_MUTATORS = {
    *("append", "appendleft", "extend", "extendleft", "insert", "pop", "popleft", "popitem", "rotate", "remove"),
    *("update", "add", "discard", "clear", "setdefault", "sort", "reverse", "heappush", "heappop"),
    *("fill", "out", "copyto", "put", "putmask", "place", "at", "fill_diagonal"),
}
# With these, code reaches variables by names that it computes.
COMPUTING_NAMES = {"getattr", "setattr", "vars", "globals", "__dict__", "eval", "exec"}
# What follows the name in `log.append(...)`, `calls += 1`, `calls[0] += 1` and `self.calls = self.calls + 1`.
_TALLY = r"(const \[\] )?(append |const \+= STORE)|const \+ (LOAD_FAST\w* )?STORE_\w+:{name} "


@lru_cache(1024)
def is_library(module_name: object) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] in _LIBRARIES


@lru_cache(1024)
def is_users(module_name: object) -> bool:
    """Not a library, nor colloc outside its catalogue, nor the module that each named tuple has for its constructor."""
    return not (is_library(module_name) or re.match(r"colloc\b(?!\.problems)|namedtuple_", str(module_name)))


class Outline(NamedTuple):
    names: frozenset[str]  # of globals and attributes, and the strings by which they might be looked up
    variables: frozenset[str]  # the names of globals alone
    branches: bool
    catches: bool  # exceptions
    assigns_outside: bool  # perhaps: to a global, or to a variable of an enclosing function
    draws: bool  # perhaps: random numbers


class Usage(NamedTuple):
    """Of globals, attributes and variables of enclosing functions."""

    read: set[str]
    tallied: set[str]  # counted up or appended to, which is no reading
    stored: set[str]
    mutates: bool  # whether it may change the inside of a list, a dict or an array
    updates: bool  # whether it has an operator like +=, which can do so to a list or an array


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
    variables = frozenset(name for c in codes for name in _global_names(c))
    assigns_outside = not _ASSIGNMENTS.isdisjoint(ops) or "globals" in names
    draws = any("random" in c.co_names or "rvs" in c.co_names for c in codes)
    return Outline(names, variables, not _BRANCHES.isdisjoint(ops), catches, assigns_outside, draws)


def _global_names(code: CodeType) -> Iterator[str]:
    """Read without `dis`, which is a hundred times slower. If an index may take two bytes, every name counts."""
    if len(code.co_names) >= 128:
        return iter(code.co_names)
    steps = zip(code.co_code[::2], code.co_code[1::2])
    return (code.co_names[index >> (op == dis.opmap["LOAD_GLOBAL"])] for op, index in steps if op in _GLOBALS)


@lru_cache(1024)
def usage(code: CodeType) -> Usage:
    """A hundred times dearer than the outline, and needed only for a function that has state."""
    steps = [s for c in _with_inner(code) for s in dis.get_instructions(c) if s.opname not in ("COPY", "SWAP")]
    words = [_word(step) for step in steps]
    mutates = not (
        _WRITES_AN_ITEM.isdisjoint(step.opname for step in steps) and _MUTATORS.isdisjoint(outline(code).names)
    )
    found = Usage(set(), set(), set(), mutates, any(map(_IN_PLACE.fullmatch, words)))
    for k, step in enumerate(steps):
        action, _, kind = step.opname.partition("_")
        if kind in ("GLOBAL", "DEREF", "ATTR", "METHOD", "CONST") and type(step.argval) is str:
            if action != "LOAD":
                found.stored.add(step.argval)
            elif not re.match(_TALLY.format(name=re.escape(step.argval)), " ".join(words[k + 1 : k + 6]) + " "):
                found.read.add(step.argval)
            else:
                found.tallied.add(step.argval)
    return found


def _word(step: dis.Instruction) -> str:
    """Alike in all versions of Python. In one that differs, a tally passes for a reading, which costs only speed."""
    if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
        return "const"
    if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "BINARY_OP"):
        return step.argval if isinstance(step.argval, str) else step.argrepr
    if step.opname in ("STORE_ATTR", "STORE_DEREF", "STORE_GLOBAL"):
        return f"{step.opname}:{step.argval}"
    return "[]" if step.opname == "BINARY_SUBSCR" else step.opname
