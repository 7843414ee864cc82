"""Judge the claims of some papers, and print the result."""

import importlib
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from colloc._text import table_lines
from colloc.papers.claims.claim import WIDTH, Judgement, Verdict

LEGEND = (
    "Exact evidence uses rational or symbolic arithmetic, and settles just the cases that it names. Numerical "
    "evidence is a sample in rounded arithmetic. So HOLDS means that no check contradicts a claim, and is not a "
    "proof of it. The papers were read as scans, so a misprint may be the scanner's."
)


@dataclass(frozen=True)
class Verification:
    papers: dict[str, list[Judgement]]  # by title

    @property
    def surprises(self) -> list[str]:
        """The claims that did not come out as the errata say."""
        return [f"{title}, {j.claim.place}" for title, js in self.papers.items() for j in js if not j.is_as_recorded]

    def __str__(self) -> str:
        blocks, rows = [], []
        for title, judgements in self.papers.items():
            blocks += [f"{title}\n{'=' * len(title)}", *map(str, judgements)]
            counts = Counter(judgement.verdict for judgement in judgements)
            rows.append([title, *(str(counts[verdict]) for verdict in Verdict)])
        summary = table_lines(["paper", *(verdict.value for verdict in Verdict)], rows, left=[0])
        ending = [f"UNEXPECTED: {place}" for place in self.surprises] or ["Every verdict agrees with the errata."]
        return "\n\n".join([*blocks, "\n".join(summary), textwrap.fill(LEGEND, WIDTH), "\n".join(ending)])


def verify(papers: Sequence[str], progress: bool = False) -> Verification:
    from tqdm import tqdm

    modules = {paper: importlib.import_module(f"colloc.papers.claims.{paper}") for paper in papers}
    judged: dict[str, list[Judgement]] = {module.TITLE: [] for module in modules.values()}
    total = sum(len(module.CLAIMS) for module in modules.values())
    with tqdm(total=total, unit="claim", leave=False, disable=not progress) as bar:
        for paper, module in modules.items():
            for claim in module.CLAIMS:
                bar.set_description(f"{paper}, {claim.place}")
                judged[module.TITLE].append(claim.judge())
                bar.update()
    return Verification(judged)
