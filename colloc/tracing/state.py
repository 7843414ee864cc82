"""All that a function can reach and change, so that a change can be noticed and undone.

The search follows only names that occur in the code that it has met, and stays out of the code of libraries.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from colloc._limits import MAX_TRACED_FUNCTIONS, MAX_WATCHED_ITEMS
from colloc.tracing.arrays import TracedArray
from colloc.tracing.bytecode import SPECIAL_METHODS, Usage, is_users, outline, usage
from colloc.tracing.places import ATOMS, Attributes, Globals, Place, cell_values, place_inside
from colloc.tracing.recorded import Recorded

UNNAMED = ""  # in place of a name, for what is reached as an argument
_PARTS = {
    MethodType: ("__func__", "__self__"),
    BuiltinMethodType: ("__self__",),
    partial: ("func", "args", "keywords"),
    property: ("fget", "fset"),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    np.vectorize: ("pyfunc",),
}
_IMPLICIT = {"__wrapped__", *SPECIAL_METHODS}
_COMPUTING_NAMES = {"setattr", "vars", "globals", "__dict__", "eval", "exec"}
_UNPREDICTABLE = {"random", "_random", "secrets", "time", "queue", "_queue", "_thread", "_contextvars"}  # modules


class Change(NamedTuple):
    owner: int  # the id of what has changed
    names: set[str]  # by which the code knows it
    is_scratch: bool  # whether old values were merely overwritten by functions of t and y


class State:
    def __init__(self, fun: object, args: tuple[object, ...]) -> None:
        self.branches = self.catches = False  # whether any of the code does
        self.is_opaque = False  # whether there may be state that no place shows
        self._codes: list[CodeType] = []
        self._names: frozenset[str] = frozenset()
        self._globals: list[Globals] = []
        self._objects: dict[int, tuple[Attributes, set[str]]] = {}  # each with the names not yet followed
        self._holders: dict[int, tuple[Place[Any], set[str]]] = {}  # containers and cells, each with its names
        self._seen: dict[tuple[int, str], object] = {}
        self._pending: list[tuple[str, object]] = [(UNNAMED, fun)]
        self._meet(UNNAMED, args)
        while self._pending:
            while self._pending:
                self._visit(*self._pending.pop())
            for place, unfollowed in self._objects.values():
                for name in (unfollowed & self._names) | (unfollowed & _IMPLICIT):
                    self._meet(name, [place.before[name]])
                    unfollowed.remove(name)
        self.is_opaque |= "random" in self._names or "rvs" in self._names
        self.has_places = bool(self._globals or self._objects or self._holders)

    def _meet(self, name: str, values: Iterable[object]) -> None:
        for value in values:
            kind: Any = type(value)  # Unlike isinstance, this asks nothing of the object.
            if not (kind is float or value is np or _is_inert(kind)):
                self._pending.append((name, value))

    def _visit(self, name: str, value: Any) -> None:
        if (id(value), name) in self._seen:
            return
        self._seen[id(value), name], kind = value, type(value)
        if kind is FunctionType:
            self._visit_function(value)
        elif kind in _PARTS:
            self._meet(UNNAMED, [getattr(value, part) for part in _PARTS[kind]])
        elif kind is ModuleType or issubclass(kind, type):
            module = value.__name__ if kind is ModuleType else value.__module__
            self.is_opaque |= _is_unpredictable(module)
            if is_users(module):
                self._add_object(value)
                self._meet(name, () if kind is ModuleType else value.__bases__)
        elif kind is weakref.ref or kind in weakref.ProxyTypes:
            self._meet(name, [_referent(value)])
        else:
            self._visit_instance(name, value)

    def _visit_instance(self, name: str, value: Any) -> None:
        kind = type(value)
        if issubclass(kind, (tuple, frozenset)):
            self._meet(name, value)
        elif inside := place_inside(kind):
            if (value.size if issubclass(kind, np.ndarray) else len(value)) <= MAX_WATCHED_ITEMS:
                self._add_holder(name, value, inside)
        elif hasattr(kind, "__next__") and not is_users(kind.__module__):
            self.is_opaque = True
        if kind.__module__ != "builtins" and kind is not np.ndarray:
            self._add_object(value)
            self._meet(UNNAMED, [kind])

    def _visit_function(self, function: FunctionType) -> None:
        code, variables = function.__code__, function.__globals__
        names, branches, catches, assigns_outside = outline(code)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if assigns_outside:
                self._add_holder(name, cell, Attributes)
            else:
                self._meet(name, cell_values(cell))
        if not is_users(function.__module__):
            return
        if len(self._codes) >= MAX_TRACED_FUNCTIONS:
            self.is_opaque = True
            return
        self._codes.append(code)
        self._names |= names
        self.branches, self.catches = self.branches or branches, self.catches or catches
        if assigns_outside:
            self._globals.append(Globals(variables, names))
        for name in names:
            if name in variables:
                self._meet(name, [variables[name]])
        if function.__defaults__ or function.__kwdefaults__:
            self._meet(UNNAMED, [function.__defaults__, function.__kwdefaults__])
        if function.__dict__ or function.__name__ in names:
            self._add_object(function)

    def _add_holder(self, name: str, owner: object, kind: type[Place[Any]]) -> None:
        if id(owner) not in self._holders:
            self._holders[id(owner)] = kind(owner), set()
        place, names = self._holders[id(owner)]
        names.add(name)
        self._meet(name, place.before.values())

    def _add_object(self, owner: object) -> None:
        if id(owner) not in self._objects:
            self._objects[id(owner)] = (place := Attributes(owner)), set(place.before)

    @property
    def size(self) -> int:
        return len(self._seen) + sum(len(place.before) for place, _ in self._holders.values())

    def _changed(self) -> Iterator[tuple[Place[Any], set[Any], set[str]]]:
        """Places, their changed keys, and the names of those."""
        for place, names in self._holders.values():
            if keys := place.changed_keys():
                yield place, keys, names
        variables: list[Place[Any]] = [*self._globals, *(place for place, _ in self._objects.values())]
        for place in variables:
            keys = place.changed_keys()
            if keys and self._names.isdisjoint(_COMPUTING_NAMES):
                keys &= self._names  # The others were changed by a library, for its caches, or by another thread.
            if keys:
                yield place, keys, set(map(str, keys))

    def changes(self) -> list[Change]:
        found = []
        for place, keys, names in self._changed() if self.has_places else ():
            now = place.items()
            is_scratch = all(key in place.before and isinstance(now.get(key), (Recorded, TracedArray)) for key in keys)
            found.append(Change(id(place.owner), names, is_scratch))
        return found

    def restore(self) -> None:
        for place, keys, _ in self._changed():
            place.put(place.before, keys)

    def scrub(self) -> None:
        """Replace the recording numbers that have been stored since, say in a log, by the numbers they stand for."""
        for place, keys, _ in self._changed():
            place.scrub(keys, set())

    @cached_property
    def usage(self) -> Usage:
        total = Usage({UNNAMED}, set(), set(), any(usage(code).mutates for code in self._codes))
        for code in self._codes:
            for names, more in zip(total[:3], usage(code)[:3]):
                names.update(more)
        return total

    def may_change(self, other: State) -> bool:
        """Whether this function has the means to change something that the other reads."""
        shared = [self._holders[key][0] for key in self._holders.keys() & other._holders.keys()]
        if any(type(place) is not Attributes for place in shared) and self.usage.mutates:
            return True
        return not self.usage.stored.isdisjoint(other.usage.read)


@lru_cache(1024)
def _is_inert(kind: Any) -> bool:
    return issubclass(kind, (*ATOMS, Recorded, np.ufunc))


@lru_cache(1024)
def _is_unpredictable(module: object) -> bool:
    return not is_users(module) and not _UNPREDICTABLE.isdisjoint(str(module).split("."))


def _referent(reference: Any) -> object:
    try:
        return reference() if type(reference) is weakref.ref else reference.__getattribute__.__self__
    except (ReferenceError, AttributeError):
        return None
