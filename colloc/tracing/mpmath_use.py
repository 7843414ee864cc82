"""Whether a function computes with mpmath, so that with ``digits=`` its calls need the process's precision raised.

The search of what it can reach decides first. The numbers that turn up in its calls are the backstop.
"""

import sys
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from types import FunctionType, ModuleType
from typing import TypeVar

import numpy as np

from colloc._numbers import DOUBLE_BITS, Array, in_doubles
from colloc._precise import arithmetic, is_mpmath
from colloc._process_precision import with_process_precision
from colloc.tracing.recorded import Recorded
from colloc.tracing.state import State

T = TypeVar("T")
_PACKAGES = {"mpmath", "sympy"}


class MpmathUse:
    """Ready-made reals alone need no precision: a product with t or y is recorded, and mpmath never computes it."""

    def __init__(self, state: State) -> None:
        from mpmath import mp

        reached = state.reached()
        self._ready_made = {id(value): value for value in reached if type(value) is mp.mpf}
        self.is_evident = not _PACKAGES.isdisjoint(state.names) or any(map(_computes, reached))
        if self._ready_made and not self.is_evident:
            # A number that is made from them and kept must be right the first time. And calls in doubles use them.
            self.is_evident = state.may_change(state) or any(map(_is_cache, reached)) or mp.prec < DOUBLE_BITS

    def has_made(self, values: Iterable[object]) -> bool:
        """Whether any is a new number of mpmath's. Its value cannot tell: 1 + 1e-30 may have been rounded to 1."""
        return any(_follows_the_process(value) and id(value) not in self._ready_made for value in values)


def _follows_the_process(value: object) -> bool:
    return is_mpmath(value) and value.context is sys.modules["mpmath"].mp


def _computes(value: object) -> bool:
    if is_mpmath(value):  # mpmath.pi is computed at each use, and the parts of a complex number are new numbers.
        return _follows_the_process(value) and type(value) is not value.context.mpf
    owner = value if type(value) is FunctionType or issubclass(type(value), type) else type(value)
    module = value.__name__ if type(value) is ModuleType else owner.__module__
    return str(module).partition(".")[0] in _PACKAGES


def _is_cache(value: object) -> bool:
    return type(value) is cached_property or hasattr(type(value), "cache_info")


def numbers_like(t: Recorded | float, values: Array) -> Array:
    """What a function has returned at t, in numbers that may meet the solver's precise ones, as mpmath's may not."""
    if not isinstance(t, Recorded):
        return in_doubles(values)
    return np.array([x if isinstance(x, Recorded) else t.lift(1) * x for x in values.flat]).reshape(values.shape)


def plain_call(fun: Callable[..., T], *arguments: object) -> T:
    """A call in doubles. In a solve with ``digits=`` it may be the one that makes a constant for all later calls."""
    if (current := arithmetic(None)) is None:
        return fun(*arguments)
    others = tuple(x for x in arguments if type(x) is not np.ndarray or x.dtype == object)
    use = MpmathUse(state := State(fun, others))
    if not use.is_evident:
        result = fun(*arguments)
        if not (state.has_changed() and use.has_made(State(fun, others).reached())):
            return result
        state.restore()
    return with_process_precision(current.digits, partial(fun, *arguments))
