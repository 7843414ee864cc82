"""The way that a call takes through the user's code.

A trace never branches on t or y. So if it takes another way than a call with floats, the code has told recording
numbers from floats: by a test of their type, or by catching an error that only they cause.
"""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import TypeVar

from colloc.tracing.bytecode import is_users, outline

T = TypeVar("T")


class Overrun(BaseException):
    """Ends a call that takes too long. It is no Exception, so that the handlers in a user's function let it pass."""


class Path(list[object]):
    """The instructions that ran in those functions of the user's that have branches, and the exceptions met there."""

    def __init__(self, longest: float = math.inf) -> None:
        self._longest = longest

    def is_followed_by(self, function: Callable[..., object], *args: object) -> bool:
        other = Path(len(self))
        with suppress(Exception, Overrun):
            other.follow(function, *args)
        return self == other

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

    def _step(self, frame: FrameType, event: str, argument: tuple[type, BaseException, object]) -> None:
        if event == "opcode":
            self.append(frame.f_lasti)
            if len(self) > self._longest:
                raise Overrun
        elif event == "exception":  # A table may refuse a float for being out of range, and a recording number anyway.
            self.append((argument[0], [part for part in argument[1].args if type(part) is str]))
