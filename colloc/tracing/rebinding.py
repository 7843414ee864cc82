"""A private copy of a user's function in which `np.zeros`, `math.sin` and the like accept recording numbers.

The copy shares the code of the original but looks up its names in a small dictionary of its own. No
module and none of the user's objects is changed, so other threads see nothing of it.
"""

import builtins
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import TypeVar, cast

from colloc.tracing import stand_ins

T = TypeVar("T")
Copies = dict[int, FunctionType]  # by the id of the original

MAX_COPIES = 200
_REPLACED_MODULES = {"math", "cmath", "numpy"}
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "mpmath", "sympy", "matplotlib", "pandas", "numba"}


def is_library(module_name: object) -> bool:
    return isinstance(module_name, str) and module_name.partition(".")[0] in _LIBRARIES


def global_names(code: CodeType) -> Iterator[str]:
    """The globals that a piece of code may use, its inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from global_names(constant)


def rebound(value: T, copies: Copies | None = None) -> T:
    """What stands in for any object that a traced function can name; mostly the object itself."""
    return cast(T, _stand_in(value, {} if copies is None else copies))


def _stand_in(value: object, copies: Copies) -> object:
    if id(value) in stand_ins.BY_IDENTITY:
        return stand_ins.BY_IDENTITY[id(value)]
    if type(value) is FunctionType:
        return copies.get(id(value)) or _copy_function(value, copies)
    if type(value) is ModuleType:
        is_seen_through = value.__name__ in _REPLACED_MODULES or not is_library(value.__name__)
        return _View(value, copies) if is_seen_through else value
    if type(value) is MethodType and type(value.__func__) is FunctionType and not is_library(value.__module__):
        return MethodType(rebound(value.__func__, copies), _View(value.__self__, copies))
    if type(value) is partial:
        keywords = {name: rebound(argument, copies) for name, argument in value.keywords.items()}
        return partial(rebound(value.func, copies), *(rebound(x, copies) for x in value.args), **keywords)
    if type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
        return stand_ins.SparseMatrix(value)
    return value


def as_function(fun: Callable[..., T]) -> Callable[..., T]:
    """An object that is called through ``__call__`` as that method, which `rebound` can see into."""
    return fun.__call__ if type(type(fun).__call__) is FunctionType else fun  # type: ignore[operator]


def _copy_function(function: FunctionType, copies: Copies) -> FunctionType:
    if is_library(function.__module__) or len(copies) >= MAX_COPIES:
        return function
    originals, cells = function.__globals__, function.__closure__ or ()
    names: dict[str, object] = {"__builtins__": _BUILTINS, "__name__": originals.get("__name__")}
    # A cell that holds plain data stays shared, so that `nonlocal` still works.
    new_cells = tuple(CellType() if _holds_code(cell) else cell for cell in cells)
    copy = copies[id(function)] = FunctionType(function.__code__, names, function.__name__, None, new_cells)
    for name in global_names(function.__code__):
        if name in originals:
            names[name] = rebound(originals[name], copies)
    for cell, new_cell in zip(cells, new_cells):
        if new_cell is not cell:
            new_cell.cell_contents = rebound(cell.cell_contents, copies)
    copy.__defaults__ = function.__defaults__ and tuple(rebound(x, copies) for x in function.__defaults__)
    copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
    return copy


def _holds_code(cell: CellType) -> bool:
    try:
        value = cell.cell_contents
    except ValueError:  # not assigned yet
        return False
    return callable(value) or isinstance(value, ModuleType) or hasattr(type(value), "tocoo")


class _View:
    """A module or an object whose attributes are rebound as they are read."""

    def __init__(self, target: object, copies: Copies) -> None:
        object.__setattr__(self, "_state", (target, copies))

    def __getattribute__(self, name: str) -> object:
        target, copies = object.__getattribute__(self, "_state")
        return rebound(getattr(target, name), copies)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(object.__getattribute__(self, "_state")[0], name, value)


_BUILTINS = vars(builtins) | stand_ins.BUILTINS
_BUILTINS["__import__"] = lambda *args, **options: rebound(builtins.__import__(*args, **options))
