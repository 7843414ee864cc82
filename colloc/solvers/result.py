"""What the solvers return: a dictionary whose items are also attributes, as in scipy."""

import sys
from typing import Any

import numpy as np

from colloc._numbers import Array
from colloc.methods.base import Method
from colloc.solvers.solution import Solution


class _Fields(dict[str, Any]):
    """Holds the place of scipy's OptimizeResult among the bases of `Result`."""


def _join_scipy() -> bool:
    """Make `Result` an OptimizeResult once somebody has imported that, which is slow. True if it became one now."""
    base = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", None)
    if base is None or issubclass(Result, base):
        return False
    Result.__bases__ = (base,)
    return True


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

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """In case scipy was imported later. `isinstance` asks this last, and heeds only a class that is new to it."""
        return type(type(self).__name__, (type(self),), {}) if _join_scipy() else type(self)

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


_join_scipy()
