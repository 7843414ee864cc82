"""mpmath's own precision, which the whole process shares. It is raised only while a user's code needs it."""

import os
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from colloc._errors import PrecisionWarning, warn
from colloc._precise import bits_for

T = TypeVar("T")
ATTEMPTS = 4

_lock = threading.RLock()
_under_way: list[tuple[int, int]] = []  # for each call, the outermost first: its thread, and the bits that it found


def with_process_precision(digits: int | None, call: Callable[[], T]) -> T:
    """``call()``, while mpmath carries at least ``digits`` digits and a few more.

    Code in another thread knows nothing of the lock. If it lowers the precision meanwhile, the call is repeated.
    """
    if digits is None:
        return call()
    for _ in range(ATTEMPTS):
        result, digits_left = _raised(bits_for(digits), call)
        if digits_left >= digits:
            return result
    warn(
        f"A function needs {digits} digits, but it or another thread keeps setting mpmath's precision to "
        f"{digits_left}. The result may have no more.",
        PrecisionWarning,
    )
    return result


def _raised(bits: int, call: Callable[[], T]) -> tuple[T, int]:
    """Not a context manager, which Ctrl-C could stop between taking the lock and entering the block."""
    from mpmath import mp

    with _lock:
        before, depth = mp.prec, len(_under_way)
        try:
            _under_way.append((threading.get_ident(), before))
            mp.prec = max(before + 1, bits)  # So a trace can tell if the function sets it, even to what it was.
            return call(), mp.dps
        finally:
            mp.prec = before
            del _under_way[depth:]


def _after_fork() -> None:
    """Only the thread that forked lives on in the child, so no other will ever finish its call."""
    global _lock
    _lock = threading.RLock()
    if _under_way and _under_way[0][0] != threading.get_ident():
        sys.modules["mpmath"].mp.prec = _under_way[0][1]
        _under_way.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
