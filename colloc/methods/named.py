"""A method by its name, as in ``Lobatto IIIC 3``, or from its typed coefficients. The command uses the same lookup."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from colloc._checks import shown, whole_number
from colloc._limits import MAX_STAGES, MAX_TEXT_LENGTH
from colloc._numbers import Number
from colloc.methods.base import Method
from colloc.methods.grid.boundary_value import CLOSURES, SCHEMES, BoundaryValue, gam, gbdf
from colloc.methods.grid.global_galerkin import GlobalGalerkin
from colloc.methods.multistep.families import MultistepCollocation, TwoStep, almost_two_step, bdf
from colloc.methods.one_step import rounding, textbook
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.hermite import Hermite
from colloc.methods.one_step.runge_kutta import RungeKutta
from colloc.methods.parsing import PARAMETER
from colloc.methods.pasted import plain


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


def _alone(build: Callable[[], Method]) -> Spelling:
    """A Runge-Kutta method may be followed by the number of stages that it has."""
    built = cache(build)

    def checked(text: str) -> Method:
        stages = getattr(built(), "stages", None)
        if text.strip(" ,()") not in ("", str(stages)):
            has = f"has {stages} stage{'s' * (stages > 1)}, and " if stages else ""
            raise ValueError(f"{built().name} {has}takes no numbers, got {shown(text.strip())}")
        return built()

    return Spelling("", checked)


SPELLINGS: dict[str, Spelling] = {
    **{name: _alone(build) for name, build in textbook.METHODS.items()},
    **{name: _by_number("N", family) for name, family in textbook.FAMILIES.items()},
    "hermite": Spelling("P Q", lambda text: Hermite(*_integers(text, 2))),  # type: ignore[arg-type]
    "two_step": Spelling("C1 C2 ...", TwoStep),
    "almost_two_step": Spelling("C1 C2 ... q Q0 Q1 ...", _almost_two_step),
    "multistep": Spelling("K C1 C2 ...", _multistep),
    "bdf": _by_number("K", bdf),
    "gbdf": _by_number("K", gbdf),
    "gam": _by_number("K", gam),
    "global_galerkin": _by_number("P", GlobalGalerkin),
    **{f"boundary_value_{scheme}": _alone(partial(BoundaryValue, scheme)) for scheme in SCHEMES},
    **{
        f"boundary_value_midpoint_{closure}": _alone(partial(BoundaryValue, "midpoint", closure))
        for closure in CLOSURES
    },
}
# Names are compared by their letters and digits alone.
_NAMES = {
    spelt.replace("_", ""): name for name in SPELLINGS for spelt in [name, *textbook.ALIASES.get(name, "").split()]
}
_FILLERS = re.compile(
    r"['’]s\b|(?:\b|_)(?:the|method|rule|scheme|collocation|pair|with|stages?|[sn] ?=)(?![a-z])", re.I
)
_STAGES_FIRST = re.compile(r"^\s*(?:the )?(\d+)[- ]stages? (.*)", re.I)
_ROMAN = re.compile(r"(?<=radau)[12](?=a)|(?<=lobatto)3(?=[abc])")


def named(name: str, stages: int | None = None) -> Method:
    """A method of the textbooks. A family takes its number of ``stages``, here or at the end of the name.

    Families
        Gauss; Radau I, IA, II and IIA; Lobatto III, IIIA, IIIB, IIIC and the pair IIIA-IIIB.
    Explicit
        euler, explicit midpoint, heun, ralston, heun3, kutta3, rk4, three eighths, dormand-prince.
    Implicit
        implicit euler, midpoint, trapezoidal, sdirk2, sdirk3, sdirk3 L-stable, sdirk4, TR-BDF2.
    Partitioned
        symplectic euler, störmer-verlet.

    Case, spaces and hyphens do not matter. ``colloc method --help`` lists the names of the other families too.

    >>> named("Lobatto IIIC", 3).is_l_stable, named("RK4").order, named("gauss-legendre 2").order
    (True, 4, 4)
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be text, such as 'rk4', got {shown(name)}")
    found, rest = _split(name)
    return SPELLINGS[found].build(rest if stages is None else f"{rest} {whole_number('stages', stages, 1, MAX_STAGES)}")


def _split(text: str) -> tuple[str, str]:
    """The longest name that the text starts with, and the numbers that follow it."""
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"a name and its numbers may take {MAX_TEXT_LENGTH:,} characters, got {len(text):,}")
    words = _FILLERS.sub(" ", _STAGES_FIRST.sub(r"\2 \1", text)).strip()
    for end in range(min(len(words), 80), 0, -1):
        head, rest = words[:end], words[end:]
        is_cut_inside = re.fullmatch(r"\d[\d./]|\w[^\W\d]|[-–]\d", head[-1] + rest[:1]) or _starts_with_a_word(rest)
        if not is_cut_inside and (found := _NAMES.get(_key(head))):
            return found, rest
    raise ValueError(f"there is no method named {shown(text)}; {_suggestion(words)}")


def _key(text: str) -> str:
    letters = re.sub(r"[^a-z0-9/*]", "", unicodedata.normalize("NFKD", text).lower())
    return _ROMAN.sub(lambda digit: "i" * int(digit[0]), letters)


def _starts_with_a_word(text: str) -> bool:
    """As a name does, and no list of numbers."""
    word = re.match(r"[\s_-]*([A-Za-z][^\W\d]*)", text)
    return bool(word) and not re.fullmatch(r"(?i:sqrt|cbrt|sin|cos|pi)", word[1])  # type: ignore[index]


def _suggestion(words: str) -> str:
    """Only a slip in the letters is mended. What tells two methods apart, as IIIB from IIIC, must be right."""

    def marks(key: str) -> list[str]:
        return re.findall(r"\d+|i+[a-z]?$|^[ei]|^[es]?dirk", key)

    for key in (_key(words), _key(re.sub(r"[\s\d,()/]+$", "", words))):
        alike = [known for known in _NAMES if marks(known) == marks(key) and abs(len(known) - len(key)) <= 2]
        if guesses := difflib.get_close_matches(key, alike, n=1, cutoff=0.8):
            return f"did you mean {_NAMES[guesses[0]]!r}?"
    return f"the names are {', '.join(SPELLINGS)}"


def read_method(text: str, outside: bool = False, tolerance: Number | None = None) -> Method:
    """A name, a list of abscissae, or a whole Butcher tableau.

    >>> read_method("Newton-Cotes 3") == read_method("0, 1/2, 1")
    True
    """
    if "|" in text or "\\hline" in text:
        return RungeKutta(text, tolerance=tolerance)
    start = plain(_STAGES_FIRST.sub(r"\2", text))
    if _key(_FILLERS.sub("", text)) in _NAMES or (_starts_with_a_word(start) and not PARAMETER.match(start)):
        if outside or tolerance is not None:
            raise ValueError("--outside and --tolerance apply to typed coefficients, and not to a name")
        return named(text)
    return Collocation(text, outside=outside, tolerance=tolerance)


def _known(name: str, stages: int) -> RungeKutta:
    if not isinstance(method := named(name, stages), RungeKutta):
        raise ValueError(f"{name} is no single tableau")
    return method


rounding.KNOWN.update({name: partial(_known, name) for name in [*textbook.FAMILIES, *textbook.METHODS]})
