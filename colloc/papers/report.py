"""A paper's printed figures beside the computed ones, with a verdict for each."""

import csv
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files

from colloc._text import Grid, Number, Parts, Passage, Tabular

UNEXPLAINED = "DIFFERS"


def read_table(paper: str) -> list[dict[str, str]]:
    """``printed`` is the paper's figure, and ``reference`` an independent one from extended precision."""
    with files("colloc.papers").joinpath("data", f"{paper}.csv").open(encoding="utf-8") as table:
        return list(csv.DictReader(table))


@dataclass(frozen=True)
class Cell:
    place: tuple[str, ...]
    computed: float
    printed: str  # as in the paper; empty if illegible
    reference: float
    paper_noise: float  # the rounding error in the paper's own arithmetic
    own_noise: float  # and in this computation
    explanation: str = ""  # why the printed figure is known to be wrong or missing

    @property
    def verdict(self) -> str:
        # The reference has ten digits.
        if not abs(self.computed - self.reference) <= 1e-9 * abs(self.reference) + self.own_noise:
            return UNEXPLAINED
        try:
            figure = Decimal(self.printed)
        except ArithmeticError:
            return self.explanation or UNEXPLAINED
        last_digit, gap = 10.0 ** int(figure.as_tuple().exponent), abs(self.computed - float(figure))
        if gap <= last_digit:
            return "agrees"
        if gap <= last_digit + self.paper_noise:
            return "agrees within the paper's round-off"
        return self.explanation or UNEXPLAINED


@dataclass(frozen=True, repr=False)
class Table(Tabular):
    title: str
    places: tuple[str, ...]  # the headings of `Cell.place`
    cells: list[Cell]

    def _parts(self) -> Parts:
        rows: list[list[str | Number]] = [
            [*cell.place, Number(f"{cell.computed:.4e}", cell.computed), cell.printed or "?", cell.verdict]
            for cell in self.cells
        ]
        header = [*self.places, "computed", "printed", "verdict"]
        return [Grid(header, rows, self.title, left=[len(header) - 1])]


@dataclass(frozen=True, repr=False)
class Report(Tabular):
    title: str
    backend: str
    tables: list[Table]
    remarks: tuple[str, ...] = ()  # findings that are not cells; they are printed after the tables
    failed_claims: tuple[str, ...] = ()  # such findings that did not come out as the paper or its errata say

    @property
    def cells(self) -> list[Cell]:
        return [cell for table in self.tables for cell in table.cells]

    @property
    def is_explained(self) -> bool:
        return not self.failed_claims and all(cell.verdict != UNEXPLAINED for cell in self.cells)

    def _parts(self) -> Parts:
        counts = Counter(cell.verdict for cell in self.cells)
        summary = [
            f"{len(self.cells)} cells, computed on the {self.backend} backend:",
            *(f"{count:5}  {verdict}" for verdict, count in counts.most_common()),
            *(f"{UNEXPLAINED}: {claim}" for claim in self.failed_claims),
            "No difference is unexplained." if self.is_explained else "Some differences are UNEXPLAINED.",
        ]
        tables = [part for table in self.tables for part in table._parts()]
        return [Passage(self.title), *tables, *map(Passage, [*self.remarks, "\n".join(summary)])]
