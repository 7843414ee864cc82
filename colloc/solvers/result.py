"""What the solvers return: a dictionary whose items are also attributes, as in scipy."""

import sys
from typing import Any, TypeVar

import numpy as np

from colloc._numbers import Array
from colloc._precise import published
from colloc.methods.base import Method
from colloc.solvers.solution import Solution


class _Fields(dict[str, Any]):
    """Holds the place of scipy's OptimizeResult among the bases of `Result`."""


class Result(_Fields):
    success: bool
    status: int
    message: str
    method: Method
    sol: Solution | None
    y: Array
    backend: str
    traced: bool
    untraced_reason: str | None

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the result has no field {name!r}; it has {', '.join(self)}")
        return self[name]

    def __setattr__(self, name: str, value: object) -> None:
        self[name] = value

    def __delattr__(self, name: str) -> None:
        del self[name]

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        with np.printoptions(threshold=12, edgeitems=2, linewidth=100 - width):
            texts = {name: value.name if isinstance(value, Method) else str(value) for name, value in self.items()}
        margin = "\n" + " " * (width + 2)
        return "\n".join(f"{name:>{width}}: {margin.join(text.splitlines())}" for name, text in texts.items())


def _join_scipy() -> bool:
    """Make `Result` an OptimizeResult if somebody has imported that. To import it here would double the start-up."""
    base = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", None)
    if base is not None and not issubclass(Result, base):
        Result.__bases__ = (base,)
    return base is not None


class _ScipyWatcher:
    """Is asked about every import, and finds nothing. scipy.optimize has the class before most of its modules."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name.startswith("scipy.optimize."):
            _join_scipy()


if not _join_scipy():
    sys.meta_path.insert(0, _ScipyWatcher())


Kind = TypeVar("Kind", bound=Result)


def with_public_numbers(result: Kind) -> Kind:
    """The same result, once its fields are in the numbers that users see."""
    result.update({name: published(value) for name, value in result.items()})
    return result
