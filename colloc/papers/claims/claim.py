"""A claim, the checks that bear on it, and the verdict that follows from them.

A check is a generator. It first yields findings on the claim as stated. After a `Provided` come findings on the
claim under that condition, and after a `Besides` come findings on a correction or a remark of our own.
"""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

WIDTH = 110


class Verdict(Enum):
    HOLDS = "holds"
    CONDITIONAL = "holds under a condition"
    FALSE = "false"


class Finding(NamedTuple):
    agrees: bool
    text: str
    kind: str


def exact(agrees: object, text: str) -> Finding:
    """A finding from rational or symbolic arithmetic. It settles the cases that ``text`` names, and no others."""
    return Finding(bool(agrees), text, "exact")


def numerical(agrees: object, text: str) -> Finding:
    """A finding from rounded arithmetic, judged to a tolerance."""
    return Finding(bool(agrees), text, "numerical")


class Provided(NamedTuple):
    text: str


class Besides(NamedTuple):
    text: str


Evidence = Iterator[Finding | Provided | Besides]


class Claim(NamedTuple):
    place: str
    statement: str
    check: Callable[[], Evidence]
    on_record: Verdict  # What docs/errata.md says. It is compared with the verdict, and never decides it.

    def judge(self) -> Judgement:
        return Judgement(self, tuple(self.check()))


class Claims(list[Claim]):
    def add(
        self, place: str, statement: str, on_record: Verdict = Verdict.HOLDS
    ) -> Callable[[Callable[[], Evidence]], None]:
        """A decorator for the check of one claim."""
        return lambda check: self.append(Claim(place, statement, check, on_record))


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    evidence: tuple[Finding | Provided | Besides, ...]

    def __post_init__(self) -> None:
        if not self._findings(None):
            raise RuntimeError(f"{self.claim.place}: a verdict needs a finding on the claim as stated")

    def _sections(self) -> Iterator[tuple[type | None, Finding | Provided | Besides]]:
        """Each item, with the kind of the heading that it stands under."""
        heading = None
        for item in self.evidence:
            heading = heading if isinstance(item, Finding) else type(item)
            yield heading, item

    def _findings(self, heading: type | None) -> list[bool]:
        return [item.agrees for under, item in self._sections() if under is heading and isinstance(item, Finding)]

    @property
    def verdict(self) -> Verdict:
        if all(self._findings(None)):
            return Verdict.HOLDS
        repaired = self._findings(Provided)
        return Verdict.CONDITIONAL if repaired and all(repaired) else Verdict.FALSE

    @property
    def is_as_recorded(self) -> bool:
        return self.verdict is self.claim.on_record and all(self._findings(Besides))

    def __str__(self) -> str:
        lines = [_wrapped("", f"{self.claim.place}: {self.claim.statement}", 4)]
        for heading, item in self._sections():
            if isinstance(item, Finding):
                mark = "" if item.agrees else "Counter-example: " if heading is None else "NOT CONFIRMED: "
                lines.append(_wrapped(item.kind, mark + item.text))
            else:
                lines.append(_wrapped(type(item).__name__.lower(), item.text))
        surprise = "" if self.is_as_recorded else f" (UNEXPECTED; the errata say: {self.claim.on_record.value})"
        return "\n".join([*lines, _wrapped("verdict", self.verdict.value.upper() + surprise)])


def _wrapped(label: str, text: str, indent: int = 15) -> str:
    first = f"    {label}".ljust(indent) if label else ""
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * indent, break_on_hyphens=False)
