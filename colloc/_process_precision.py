"""mpmath's own precision, which the whole process shares. It is raised only while a user's code needs it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from colloc._precise import in_context

_lock = threading.RLock()


@contextmanager
def process_precision(digits: int | None) -> Iterator[None]:
    """A block whose arithmetic is that of the numbers which users see."""
    if digits is None:
        yield
        return
    import mpmath

    with _lock, in_context(mpmath.mp, digits):
        yield
