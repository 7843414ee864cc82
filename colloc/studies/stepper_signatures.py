"""Tell from the names of its parameters what a student's stepper wants to be given."""

import inspect
import itertools
import re
from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import NamedTuple

WANTED = (
    "(fun, t_span, y0, steps) for the whole interval, or (fun, t, y, h) for one step; "
    "any other parameter needs a default"
)
STANDARD = ("fun", "t_span", "y0", "steps")

# A name, in lower case and without underscores, can stand for each role whose pattern it matches.
NAMES = {
    "fun": r"f|fn|fun|func|function|fcn|rhs|ode|odefun|derivs?|derivative|d[a-z]d[tx]",
    "t0": r"a|[tx](|0|1|i|k|n|old|now|curr|prev|start|init|initial|begin|min)|start|starttime|time",
    "t_end": r"b|[tx](|1|2|e|f|n|new|next|end|final|stop|max|last)|end|endtime|stop",
    "t_span": r"[tx]|[tx]?(span|range|interval|lims?|limits|bounds)|time(|s|span)|ts|ab|domain",
    "mesh": r"[tx](|s|vals|values|grid|mesh|points|eval|array|list|vec)|tt|times?|mesh|grid",
    "y0": r"[uvwxyz](|0|i|k|n|old|now|curr|prev|start|init|initial)|state0?|initial(|state|value)",
    "steps": r"[kmn]|n[tx]|step|(n|num|no|number|numberof)?(steps|intervals)|nstep|num|count",
    "h": r"[hk]|d[tx]|tau|delta[tx]?|(time|max)?step|step(size|length)|hmax",
}
# The roles that together describe a run, and then those that describe one step. The likelier come first.
ONE_STEP = [{"t0", "h"}, {"t0", "t_end"}]
FORMS = [
    {"fun", "y0", *times}
    for times in [
        {"t_span", "steps"}, *ONE_STEP, {"t_span", "h"}, {"mesh"}, {"t0", "h", "steps"}, {"t0", "t_end", "steps"},
        {"t0", "t_end", "h"}, {"t_span", "h", "steps"}, {"t0", "t_end", "h", "steps"},
    ]
]  # fmt: skip


class Reading(NamedTuple):
    """The role of each argument of a call."""

    positional: tuple[str, ...]
    keywords: Mapping[str, str]

    @property
    def is_one_step(self) -> bool:
        return {*self.positional, *self.keywords.values()} - {"fun", "y0"} in ONE_STEP

    def call(self, function: Callable[..., object], values: Mapping[str, object]) -> object:
        keywords = {name: values[role] for name, role in self.keywords.items()}
        return function(*(values[role] for role in self.positional), **keywords)

    def __str__(self) -> str:
        return f"({', '.join([*self.positional, *(f'{name}={role}' for name, role in self.keywords.items())])})"


def readings(function: Callable[..., object]) -> list[Reading]:
    """How to call ``function``. Where names leave it open, as k does in (f, t, y, k), there is a second way to try."""
    signature = _signature(function)
    if signature is None:
        return [Reading(STANDARD, {})]
    standard, by_names = Reading(STANDARD, {}), _by_names(signature)
    try:
        _, span, state, count = map(_roles, signature.bind(*STANDARD).arguments)
    except TypeError:  # It does not take four arguments.
        pass
    else:
        # An unknown name speaks for nothing, so it leaves the standard order in force.
        if "steps" in (count or ["steps"]) and ("y0" in (state or ["y0"]) or not by_names):
            is_open = "t0" in span and count != ["steps"]
            return [standard, Reading(("fun", "t0", "y0", "h"), {})] if is_open else [standard]
    if by_names is None:
        raise TypeError(f"a stepper must have the signature {WANTED}. Got ({', '.join(signature.parameters)})")
    return [by_names]


def _signature(function: Callable[..., object]) -> inspect.Signature | None:
    """A decorator's own signature, unless it only passes *args on. None if no names are to be had."""
    for follow_wrapped in (False, True):
        try:
            signature = inspect.signature(function, follow_wrapped=follow_wrapped)
        except (TypeError, ValueError):
            return None
        if len(_named(signature)) >= 3 or all(
            each.kind is not each.VAR_POSITIONAL for each in signature.parameters.values()
        ):
            return signature
    return None


def _named(signature: inspect.Signature) -> list[Parameter]:
    return [each for each in signature.parameters.values() if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def _roles(name: str) -> list[str]:
    if name == "T":  # Unlike t, it is never where a step starts.
        return ["t_end", "t_span", "mesh"]
    return [role for role, pattern in NAMES.items() if re.fullmatch(pattern, name.lower().replace("_", ""))]


def _by_names(signature: inspect.Signature) -> Reading | None:
    named = _named(signature)
    required = [each for each in named if each.default is Parameter.empty]
    # With a default, a single letter such as b or k is likelier to be a coefficient or a number of sweeps.
    optional = [
        each
        for each in named
        if each.default is not Parameter.empty and _roles(each.name) and (len(each.name) > 1 or each.name in "hnN")
    ]
    matches = (_matched(required, optional[:count]) for count in range(len(optional), -1, -1))
    return next(filter(None, matches), None)


def _matched(required: list[Parameter], optional: list[Parameter]) -> Reading | None:
    chosen = required + optional
    # The function and the state go by too many names to list, so an unknown name may be either.
    choices = [_roles(each.name) or ["fun", "y0"] for each in chosen]
    for form in (form for form in FORMS if len(form) == len(chosen)):
        for roles in itertools.product(*choices):
            if set(roles) == form:
                count = sum(each.kind is not Parameter.KEYWORD_ONLY for each in required)
                return Reading(roles[:count], {each.name: role for each, role in zip(chosen[count:], roles[count:])})
    return None
