"""The warnings that colloc emits."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent / "_")[:-1]
_collected: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("collected", default=None)


class SolverWarning(UserWarning):
    """A solve failed, or its result should not be trusted. The message gives the place and the cause."""


class PrecisionWarning(UserWarning):
    """Floating point will lose digits with an ill-conditioned method, or rounding has decided a verdict."""


class BackendWarning(UserWarning):
    """The compiled kernels are not built or are out of date, so the much slower reference runs."""


def warn(message: str, category: type[Warning]) -> None:
    """Emit a warning that points at the user's line, however deep in the package it arises."""
    if (collected := _collected.get()) is not None:
        collected.append((message, category))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Gather colloc's warnings instead of emitting them. Unlike `warnings.catch_warnings`, this is safe in threads."""
    collected: list[tuple[str, type[Warning]]] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
