"""Where a function can keep something: in globals, in an object's attributes, or inside a container."""

import operator
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from types import CellType, MemberDescriptorType, ModuleType
from typing import Any, Generic, TypeVar, cast

import numpy as np

from colloc._numbers import Array
from colloc.tracing.arrays import TracedArray
from colloc.tracing.recorded import Recorded

Owner = TypeVar("Owner")
Items = dict[Any, object]  # by name, key or position
Sequential = list[object] | deque[object] | set[object]
ATOMS = (float, int, complex, str, bytes, type(None), np.generic)
_MISSING = object()


class Place(ABC, Generic[Owner]):
    """Remembers what it held when it was found."""

    def __init__(self, owner: Owner) -> None:
        self.owner = owner
        self.before = self.items()

    @abstractmethod
    def items(self) -> Items: ...

    @abstractmethod
    def put(self, items: Items, keys: Collection[object]) -> None:
        """Make the place hold ``items``, from which it differs at ``keys``."""

    def changed_keys(self) -> set[object]:
        before, now = self.before, self.items()
        if before.keys() == now.keys() and all(map(operator.is_, before.values(), now.values())):
            return set()
        keys = before.keys() | now.keys()
        return {key for key in keys if not _is_same(before.get(key, _MISSING), now.get(key, _MISSING))}

    def scrub(self, keys: Collection[object], seen: set[int]) -> None:
        """Replace the recording numbers at these keys, however deep, by the numbers that they stand for."""
        now = self.items()
        plain = {key: new for key in keys if key in now and (new := _plain(now[key], seen)) is not now[key]}
        if plain:
            self.put(now | plain, plain)


def _is_same(old: object, new: object) -> bool:
    return old is new or (type(old) is type(new) and issubclass(type(old), ATOMS) and bool(old == new))


def is_recorded(value: object) -> bool:
    return issubclass(type(value), (Recorded, TracedArray))


class Entries(Place[Items]):
    def items(self) -> Items:
        return dict(dict.items(self.owner))

    def put(self, items: Items, keys: Collection[object]) -> None:
        for key in keys:
            if key in items:
                self.owner[key] = items[key]
            else:
                del self.owner[key]


class Globals(Entries):
    def __init__(self, owner: Items, names: Collection[str]) -> None:
        self._names = names
        super().__init__(owner)

    def items(self) -> Items:
        return {name: self.owner[name] for name in self._names if name in self.owner}


class Members(Place[Sequential]):
    def items(self) -> Items:
        return dict(enumerate(list(self.owner)))

    def put(self, items: Items, keys: Collection[object]) -> None:
        """One at a time, since another thread may be using the rest."""
        if isinstance(self.owner, set):
            self.owner.intersection_update(items.values())
            self.owner.update(items.values())
            return
        for key in sorted(cast(Collection[int], keys), reverse=True):
            if key not in items:
                del self.owner[key]
            elif key < len(self.owner):
                self.owner[key] = items[key]
        self.owner.extend(items[key] for key in range(len(self.owner), len(items)))


class Elements(Place[Array]):
    def items(self) -> Items:
        array = np.asarray(self.owner)
        return dict(enumerate(array.flat)) if array.dtype == object else {0: array.tobytes()}

    def put(self, items: Items, keys: Collection[object]) -> None:
        array = np.asarray(self.owner)
        flat = np.frombuffer(items[0], array.dtype) if array.dtype != object else np.fromiter(items.values(), object)  # type: ignore[call-overload]
        array[...] = flat.reshape(array.shape)


class Attributes(Place[object]):
    """Those of an object, a class or a module, and the one value of a closure's cell. None of the owner's code runs."""

    def items(self) -> Items:
        items: Items = {}
        if type(self.owner).__dictoffset__ or type(self.owner) is threading.local:
            items = dict(_builtin_base(type(self.owner)).__getattribute__(self.owner, "__dict__"))
        for name in _slots(type(self.owner)):  # type: ignore[arg-type]
            with suppress(AttributeError, ValueError):  # not assigned yet
                items[name] = object.__getattribute__(self.owner, name)
        return items

    def put(self, items: Items, keys: Collection[object]) -> None:
        base = _builtin_base(type(self.owner))
        for key in keys:
            if key in items:
                base.__setattr__(self.owner, key, items[key])
            else:
                base.__delattr__(self.owner, key)


def _builtin_base(kind: type) -> Any:
    return type if issubclass(kind, type) else threading.local if issubclass(kind, threading.local) else object


@lru_cache(1024)
def _slots(kind: type) -> list[str]:
    members = [item for base in kind.__mro__ if "__slots__" in vars(base) for item in vars(base).items()]
    return ["cell_contents"] if kind is CellType else [name for name, x in members if type(x) is MemberDescriptorType]


def place_inside(kind: type) -> type[Place[Any]] | None:
    """For a container that can change."""
    if issubclass(kind, (list, deque, set)):
        return Members
    return Entries if issubclass(kind, dict) else Elements if issubclass(kind, np.ndarray) else None


def cell_values(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # not assigned yet
        return []


def _plain(value: Any, seen: set[int]) -> object:
    kind = type(value)
    if issubclass(kind, Recorded):
        return value if value.recording.is_open else value.value("")
    if issubclass(kind, np.ndarray):
        if kind is TracedArray or (value.dtype == object and any(isinstance(x, Recorded) for x in value.flat)):
            return np.array([_plain(x, seen) for x in value.flat]).reshape(value.shape)
    elif issubclass(kind, tuple):
        items = [_plain(x, seen) for x in value]
        return value if all(map(operator.is_, items, value)) else tuple.__new__(kind, items)
    elif not issubclass(kind, (*ATOMS, type, ModuleType)) and id(value) not in seen:
        seen.add(id(value))
        place = (place_inside(kind) or Attributes)(value)
        place.scrub(place.before, seen)
    return value
