"""The way that a call takes through the user's code.

A trace never branches on t or y. So if it takes another way than a call with floats, the code has told recording
numbers from floats: by a test of their type, or by catching an error that only they cause.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from colloc.tracing.bytecode import is_users, outline

T = TypeVar("T")


class Path(list[int]):
    """The offsets of the instructions that ran in those functions of the user's that have branches."""

    def follow(self, function: Callable[..., T], *args: object) -> T:
        earlier = sys.gettrace()  # that of a debugger
        sys._getframe().f_trace_opcodes = True  # Python 3.12 reports instructions only if asked beforehand.
        sys.settrace(self._enter)
        try:
            return function(*args)
        finally:
            sys.settrace(earlier)

    def _enter(self, frame: FrameType, event: str, argument: object) -> None:
        if is_users(frame.f_globals.get("__name__")) and outline(frame.f_code).branches:
            frame.f_trace, frame.f_trace_lines, frame.f_trace_opcodes = self._step, False, True

    def _step(self, frame: FrameType, event: str, argument: object) -> None:
        if event == "opcode":
            self.append(frame.f_lasti)
