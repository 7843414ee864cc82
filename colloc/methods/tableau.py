"""A Butcher tableau as data, as text and as a table for export."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from colloc._latex import latex_cell
from colloc._numbers import Array, Real, is_mpmath, read_only
from colloc._text import Exportable, Grid, Number, Parts, all_digits
from colloc.methods.parsing import Exact

LONGEST_EXACT_ENTRY = 28

Part = TypeVar("Part", bound=Array)  # an array, or a sympy matrix for exact coefficients
Entry: TypeAlias = "Exact | Real | None"  # None is the blank below c.
Blocks = Sequence[Sequence[Sequence[Entry]]]  # Rows, each a list of blocks of entries. The last row is the weights.


class _Coefficients(NamedTuple, Generic[Part]):
    c: Part
    A: Part
    b: Part


class Tableau(_Coefficients[Part], Exportable):
    """The coefficients ``c``, ``A`` and ``b`` of a Runge-Kutta method."""

    def _parts(self) -> Parts:
        return [block_grid(self._blocks(), ["c", "A"], "b")]

    def _blocks(self) -> Blocks:
        stages = range(len(self.c))
        return [*([[self.c[i]], [self.A[i, j] for j in stages]] for i in stages), [[None], list(self.b)]]


def frozen_tableau(c: Array, A: Array, b: Array) -> Tableau[Array]:
    return Tableau(read_only(c), read_only(A), read_only(b))


def are_short(entries: Iterable[Entry]) -> bool:
    return all(len(str(entry)) <= LONGEST_EXACT_ENTRY for entry in entries)


def _cell(entry: Entry) -> str:
    return "" if entry is None else f"{entry:.10g}" if isinstance(entry, float) else all_digits(entry)


def _aligned(block: Sequence[Sequence[Entry]]) -> list[str]:
    cells = [[_cell(entry) for entry in row] for row in block]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in cells]


def block_lines(rows: Blocks) -> list[str]:
    """Lines with a bar between the blocks, and a rule above the last row."""
    columns = [_aligned(block) for block in zip(*rows)]
    *stages, weights = (" | ".join(parts) for parts in zip(*columns))
    return [*stages, "-+-".join("-" * len(column[0]) for column in columns), weights]


def block_latex(rows: Blocks) -> str:
    *stages, weights = (" & ".join(_latex_entry(entry) for block in row for entry in block) for row in rows)
    body, layout = r" \\ ".join([*stages, rf"\hline {weights}"]), "|".join("c" * len(block) for block in rows[0])
    return rf"$$\begin{{array}}{{{layout}}} {body} \end{{array}}$$"


def _latex_entry(entry: Entry) -> str:
    import sympy

    if entry is None or is_mpmath(entry):
        return latex_cell(_cell(entry)).strip("$")
    return str(sympy.latex(sympy.Float(entry, 10) if isinstance(entry, float) else entry))


@dataclass(frozen=True)
class _ButcherGrid(Grid):
    """In LaTeX a tableau has its bars and its rule, and needs no headings."""

    blocks: Blocks = ()

    def latex(self) -> str:
        return rf"\[{block_latex(self.blocks).strip('$')}\]"


def block_grid(rows: Blocks, names: Sequence[str], last: str) -> Grid:
    """``names`` heads the blocks, and ``last`` labels the row of weights. CSV gets exact entries as floats."""

    def number(entry: Entry) -> str | Number:
        return last if entry is None else Number(_cell(entry), entry if is_mpmath(entry) else float(entry))

    header = [name + str(j + 1) * (len(block) > 1) for name, block in zip(names, rows[0]) for j in range(len(block))]
    return _ButcherGrid(header, [[number(entry) for block in row for entry in block] for row in rows], blocks=rows)
