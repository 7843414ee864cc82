"""Replace the recording numbers that a function has stored, say in a log, by the floats they stand for."""

import contextlib
import gc
from collections import deque
from collections.abc import Iterable
from types import CellType, FunctionType, ModuleType
from typing import TypeGuard

import numpy as np

from colloc.tracing.arrays import TracedArray
from colloc.tracing.rebinding import global_names, is_library
from colloc.tracing.recorded import Recorded

_ATOMS = (float, int, complex, str, bytes, type(None), np.generic)


def scrub(roots: Iterable[object]) -> None:
    """Clean everything that can be reached from the roots, except the insides of libraries."""
    pending, seen = list(roots), {}
    while pending:
        holder = pending.pop()
        if not isinstance(holder, _ATOMS) and id(holder) not in seen:
            seen[id(holder)] = holder
            with contextlib.suppress(AttributeError, TypeError, ValueError):  # It is read-only.
                _clean(holder)
            pending.extend(_neighbours(holder))


def _is_finished(value: object) -> TypeGuard[Recorded]:
    return isinstance(value, Recorded) and not value.recording.is_open


def _concrete(value: object) -> object:
    if _is_finished(value):
        return value.value("")
    if isinstance(value, np.ndarray) and value.dtype == object:
        if isinstance(value, TracedArray) or any(map(_is_finished, value.flat)):
            return np.array([_concrete(x) for x in value.flat]).reshape(value.shape)
    elif isinstance(value, tuple):
        items = [_concrete(x) for x in value]
        if any(new is not old for new, old in zip(items, value)):
            return tuple.__new__(type(value), items)
    return value


def _clean(holder: object) -> None:
    if isinstance(holder, (list, deque, dict)):
        for key, value in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
            if (plain := _concrete(value)) is not value:
                holder[key] = plain
    elif isinstance(holder, FunctionType):
        for name in set(global_names(holder.__code__)) & holder.__globals__.keys():
            holder.__globals__[name] = _concrete(holder.__globals__[name])
    elif isinstance(holder, CellType):
        holder.cell_contents = _concrete(holder.cell_contents)
    elif isinstance(holder, np.ndarray) and holder.dtype == object:
        for index in np.ndindex(holder.shape):
            holder[index] = _concrete(holder[index])
    elif not isinstance(holder, Recorded) and not _belongs_to_library(holder):
        slots = [name for kind in type(holder).__mro__ for name in getattr(kind, "__slots__", ())]
        for name in [*getattr(holder, "__dict__", ()), *slots]:
            value = vars(holder)[name] if name not in slots else getattr(holder, name, None)
            if (plain := _concrete(value)) is not value:
                (setattr if isinstance(holder, type) else object.__setattr__)(holder, name, plain)


def _belongs_to_library(holder: object) -> bool:
    if isinstance(holder, ModuleType):
        return is_library(holder.__name__) or holder.__name__.startswith("colloc")
    return isinstance(holder, (type, FunctionType)) and is_library(holder.__module__)


def _neighbours(holder: object) -> Iterable[object]:
    if isinstance(holder, Recorded) or _belongs_to_library(holder):
        return ()
    if isinstance(holder, FunctionType):
        named = (holder.__globals__.get(name) for name in global_names(holder.__code__))
        return [*named, holder.__closure__, holder.__defaults__, holder.__kwdefaults__, vars(holder)]
    if isinstance(holder, np.ndarray):
        return holder.flat if holder.dtype == object else ()
    return gc.get_referents(holder)
