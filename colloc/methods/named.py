"""A method from typed words, such as ``gauss 3`` or ``1/3 1``."""

import re
from collections.abc import Callable
from typing import NamedTuple

from colloc._checks import one_of, shown
from colloc.methods.base import Method
from colloc.methods.grid.boundary_value import CLOSURES, SCHEMES, BoundaryValue, gam, gbdf
from colloc.methods.grid.global_galerkin import GlobalGalerkin
from colloc.methods.multistep.families import MultistepCollocation, TwoStep, almost_two_step, bdf
from colloc.methods.one_step import families
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.hermite import Hermite


class Spelling(NamedTuple):
    usage: str  # what follows the name
    build: Callable[[str], Method]


def _integers(text: str, count: int) -> list[int]:
    words = re.findall(r"[^\s,;()]+", text)
    if len(words) != count or not all(re.fullmatch(r"[-+]?[0-9]{1,9}", word) for word in words):
        need = "a whole number" if count == 1 else f"{count} whole numbers"
        raise ValueError(f"the name must be followed by {need}, got {shown(text.strip()) if words else 'nothing'}")
    return [int(word) for word in words]


def _by_number(usage: str, family: Callable[[int], Method]) -> Spelling:
    return Spelling(usage, lambda text: family(*_integers(text, 1)))


def _multistep(text: str) -> Method:
    k, *c = re.split(r"[\s,;]+", text.strip(), maxsplit=1)
    return MultistepCollocation(_integers(k, 1)[0], "".join(c))


def _almost_two_step(text: str) -> Method:
    c, *q = re.split(r"[\s,;]*\bq\b\s*=?", text, flags=re.I)
    if len(q) != 1:
        raise ValueError(f"the abscissae must be followed by q and its coefficients, as in 3/4 q 2, got {shown(text)}")
    return almost_two_step(c, q[0])


def _boundary_value(scheme: str, closure: str | None) -> Spelling:
    def build(text: str) -> Method:
        if text.strip():
            raise ValueError(f"a boundary value scheme takes no numbers, got {shown(text.strip())}")
        return BoundaryValue(scheme, closure)

    return Spelling("", build)


SPELLINGS: dict[str, Spelling] = {
    **{name: _by_number("N", family) for name, family in families.FAMILIES.items()},
    "hermite": Spelling("P Q", lambda text: Hermite(*_integers(text, 2))),  # type: ignore[arg-type]
    "two_step": Spelling("C1 C2 ...", TwoStep),
    "almost_two_step": Spelling("C1 C2 ... q Q0 Q1 ...", _almost_two_step),
    "multistep": Spelling("K C1 C2 ...", _multistep),
    "bdf": _by_number("K", bdf),
    "gbdf": _by_number("K", gbdf),
    "gam": _by_number("K", gam),
    "global_galerkin": _by_number("P", GlobalGalerkin),
    **{f"boundary_value_{scheme}": _boundary_value(scheme, None) for scheme in SCHEMES},
    **{f"boundary_value_midpoint_{closure}": _boundary_value("midpoint", closure) for closure in CLOSURES},
}

_NAME = re.compile(r"\s*((?!sqrt|cbrt|sin|cos|pi\b)[a-z]+(?:[-_ ](?!sqrt|cbrt|sin|cos|pi\b)[a-z]+)*)(.*)", re.I | re.S)


def read_method(text: str) -> Method:
    """
    >>> read_method("Newton-Cotes 3") == read_method("0, 1/2, 1")
    True
    """
    if (whole := "_".join(text.lower().replace("-", " ").split())) in SPELLINGS:  # A name may end in a digit.
        return SPELLINGS[whole].build("")
    named = _NAME.fullmatch(text)
    if named is None:
        return Collocation(text)
    name, rest = named.groups()
    return SPELLINGS[one_of("the method's name", name.replace(" ", "_"), SPELLINGS)].build(rest)
