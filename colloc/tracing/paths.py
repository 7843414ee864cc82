"""The way that a call takes through the user's code.

A trace never branches on t or y. So if it takes another way than a call with floats, the code has told recording
numbers from floats: by a test of their type, or by catching an error that only they cause.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import FrameType

from colloc.tracing.bytecode import is_users

_is_users = lru_cache(1024)(is_users)


@contextmanager
def path_taken(is_wanted: bool) -> Iterator[list[int]]:
    """A list that gathers the offsets of the instructions which this thread runs, outside of libraries."""
    path: list[int] = []

    def step(frame: FrameType, event: str, argument: object) -> None:
        if event == "opcode":
            path.append(frame.f_lasti)

    def enter(frame: FrameType, event: str, argument: object) -> None:
        if _is_users(frame.f_globals.get("__name__")):
            frame.f_trace, frame.f_trace_lines, frame.f_trace_opcodes = step, False, True

    if not is_wanted:
        yield path
        return
    earlier = sys.gettrace()  # that of a debugger
    sys._getframe().f_trace_opcodes = True  # Python 3.12 reports instructions only if this was asked for beforehand.
    sys.settrace(enter)
    try:
        yield path
    finally:
        sys.settrace(earlier)
