"""A private copy of a user's function in which `np.zeros`, `math.sin` and the like accept recording numbers.

The copy shares the code and the variables of the original, but what it reads from them is replaced on the way.
No module is changed, so other threads see nothing of it.
"""

from __future__ import annotations

import builtins
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import TypeVar, cast

from colloc._limits import MAX_TRACED_FUNCTIONS
from colloc.tracing import stand_ins
from colloc.tracing.bytecode import SPECIAL_METHODS, is_library, outline, usage

T = TypeVar("T")

_REPLACED_MODULES = {"math", "cmath", "numpy"}


def call_copy(fun: Callable[..., T], *args: object) -> T:
    """``fun(*args)``, through copies of it and of its helpers."""
    copies = _Copies()
    try:
        return cast(Callable[..., T], copies.stand_in(as_function(fun)))(*map(copies.stand_in, args))
    finally:
        copies.write_globals()


def as_function(fun: Callable[..., T]) -> Callable[..., T]:
    """An object that is called through ``__call__`` as that method, which can be copied."""
    return fun.__call__ if type(type(fun).__call__) is FunctionType else fun  # type: ignore[operator]


class _Copies:
    def __init__(self) -> None:
        self.builtins = vars(builtins) | stand_ins.BUILTINS | {"__import__": self._import, "super": self._super}
        self._made: dict[int, tuple[object, object]] = {}  # by the id of the original, which is kept alive
        self._writers: list[_Globals] = []

    def stand_in(self, value: object) -> object:
        """What stands in for any object that a traced function can name; mostly the object itself."""
        if id(value) in stand_ins.BY_IDENTITY:
            return stand_ins.BY_IDENTITY[id(value)]
        if id(value) in self._made and type(value) in (FunctionType, ModuleType):
            return self._made[id(value)][1]
        if type(value) is FunctionType:
            return self._copy(value)
        if type(value) is ModuleType:
            return self._view(value) if value.__name__ in _REPLACED_MODULES or not is_library(value.__name__) else value
        if type(value) is MethodType and type(value.__func__) is FunctionType and not is_library(value.__module__):
            return MethodType(cast(FunctionType, self.stand_in(value.__func__)), self._view(value.__self__))
        if type(value) is partial:
            keywords = {name: self.stand_in(argument) for name, argument in value.keywords.items()}
            return partial(*map(self.stand_in, (value.func, *value.args)), **keywords)  # type: ignore[arg-type]
        return value

    def write_globals(self) -> None:
        for variables in self._writers:
            variables.write_through()

    def _view(self, target: object) -> object:
        if id(target) not in self._made:
            self._made[id(target)] = target, _view_type(type(target))(target, self)  # type: ignore[arg-type]
        return self._made[id(target)][1]

    def _copy(self, function: FunctionType) -> FunctionType:
        if is_library(function.__module__) or len(self._made) >= MAX_TRACED_FUNCTIONS:
            return function
        code, variables = function.__code__, _Globals(function.__globals__, self)
        cells = dict(zip(code.co_freevars, function.__closure__ or ()))
        own_cells = {name: CellType() for name, cell in cells.items() if _holds_code(cell)}
        if outline(code).assigns_outside:
            self._writers.append(variables)
            own_cells = {name: cell for name, cell in own_cells.items() if name not in usage(code).stored}
        copy = FunctionType(code, variables, function.__name__, None, tuple((cells | own_cells).values()))
        self._made[id(function)] = function, copy
        for name, cell in own_cells.items():
            cell.cell_contents = self.stand_in(cells[name].cell_contents)
        copy.__defaults__ = function.__defaults__ and tuple(map(self.stand_in, function.__defaults__))
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        return copy

    def _import(self, *args: object) -> object:
        return self.stand_in(builtins.__import__(*args))  # type: ignore[arg-type]

    def _super(self, *args: object) -> object:
        caller = sys._getframe(1)  # where the real `super` finds its arguments too
        kind, instance = args or (caller.f_locals["__class__"], caller.f_locals[caller.f_code.co_varnames[0]])
        return self._view(super(kind, _parts(instance)[0] if issubclass(type(instance), _View) else instance))  # type: ignore[arg-type]


def _holds_code(cell: CellType) -> bool:
    try:
        value = cell.cell_contents
    except ValueError:  # not assigned yet
        return False
    return type(value) in (FunctionType, MethodType, ModuleType, partial) or id(value) in stand_ins.BY_IDENTITY


class _Globals(dict[str, object]):
    """Reads from the real globals. Python assigns to this dict itself, so what turns up here is passed on."""

    def __init__(self, real: dict[str, object], copies: _Copies) -> None:
        super().__init__(__builtins__=copies.builtins, __name__=real.get("__name__"))
        self._real, self._copies = real, copies

    def __getitem__(self, name: str) -> object:
        self._copies.write_globals()
        return self._copies.stand_in(self._real[name]) if name in self._real else self._copies.builtins[name]

    def write_through(self) -> None:
        while len(self) > 2:
            name, value = self.popitem()
            self._real[name] = value


class _View:
    """A module or an object whose attributes are replaced as they are read."""

    def __init__(self, target: object, copies: _Copies) -> None:
        object.__setattr__(self, "parts", (target, copies))

    def __getattribute__(self, name: str) -> object:
        target, copies = _parts(self)
        copies.write_globals()
        return copies.stand_in(getattr(target, name))


def _parts(view: object) -> tuple[object, _Copies]:
    return object.__getattribute__(view, "parts")


@lru_cache(128)
def _view_type(kind: type) -> type[_View]:
    """Python looks for special methods in the class, so the view's class needs those that the target's has."""

    def forwarded(method: Callable[..., object]) -> Callable[..., object]:
        def special(view: _View, *args: object, **options: object) -> object:
            target, copies = _parts(view)
            return cast(MethodType, copies.stand_in(MethodType(method, target)))(*args, **options)

        return special

    methods = {name: vars(base)[name] for base in kind.__mro__[::-1] for name in SPECIAL_METHODS & vars(base).keys()}
    return type(kind.__name__, (_View,), {name: method and forwarded(method) for name, method in methods.items()})
