"""A Butcher tableau as data, as text and as a table for export."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from colloc._latex import PAGE_WIDTH, latex_cell, latex_number, latex_width, runs_that_fit
from colloc._numbers import Array, Real, read_only
from colloc._precise import is_mpmath
from colloc._text import Exportable, Grid, Number, Parts, all_digits
from colloc.methods.parsing import Exact

LONGEST_EXACT_ENTRY = 28
COLUMN_GAP, SMALL_TYPE = 2, 0.85  # in widths of a digit; the width of \footnotesize beside the normal

Part = TypeVar("Part", bound=Array)  # an array, or a sympy matrix for exact coefficients
Entry: TypeAlias = "Exact | Real | None"  # None is the blank below c.
Blocks = Sequence[Sequence[Sequence[Entry]]]  # Rows, each a list of blocks of entries. The last row is the weights.


class _Coefficients(NamedTuple, Generic[Part]):
    c: Part
    A: Part
    b: Part


class Tableau(_Coefficients[Part], Exportable):
    """The coefficients ``c``, ``A`` and ``b`` of a Runge-Kutta method."""

    def _parts(self, title: str = "") -> Parts:
        return [replace(block_grid(self._blocks(), ["c", "A"], "b"), title=title)]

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
    """For a notebook, which can scroll."""
    return f"$${_array(*_latex_cells(rows))}$$"


def _latex_cells(rows: Blocks, digits: int = 10) -> tuple[list[list[str]], list[str]]:
    """And for each column, how it is aligned and whether a bar follows it."""
    cells = [[_latex_entry(entry, digits) for block in row for entry in block] for row in rows]
    layout = [column for block in rows[0] for column in ["c"] * (len(block) - 1) + ["c|"] * (len(block) > 0)]
    return cells, [*layout[:-1], "c"]


def _array(cells: Sequence[Sequence[str]], layout: Sequence[str]) -> str:
    """Fractions are set in full size, and need room between the rows."""
    *stages, weights = (" & ".join(r"\displaystyle " * ("frac" in cell) + cell for cell in row) for row in cells)
    body = (r" \\[2ex] " if _has_fractions(cells) else r" \\ ").join([*stages, rf"\hline {weights}"])
    return rf"\begin{{array}}{{{''.join(layout)}}} {body} \end{{array}}"


def _has_fractions(cells: Sequence[Sequence[str]]) -> bool:
    return any("frac" in cell for row in cells for cell in row)


def _latex_entry(entry: Entry, digits: int) -> str:
    entry = float(f"{entry:.{digits}g}") if isinstance(entry, float) else entry
    return latex_cell(_cell(entry)).strip("$") if entry is None or is_mpmath(entry) else latex_number(entry)


@dataclass(frozen=True)
class _ButcherGrid(Grid):
    """In LaTeX a tableau has its bars and its rule, and needs no headings."""

    blocks: Blocks = ()

    def latex(self) -> str:
        """If it is wider than a page it is set smaller, and then with 8 digits. Failing that, it goes on below."""
        cells, layout = _latex_cells(self.blocks)
        stretch = rf"\renewcommand{{\arraystretch}}{{{2 if _has_fractions(cells) else 1.2}}}"
        if len(_pieces(cells, COLUMN_GAP, PAGE_WIDTH)) == 1:
            return rf"\[{stretch}{_array(cells, layout)}\]"
        in_small_type = partial(_pieces, gap=COLUMN_GAP * 0.7, room=PAGE_WIDTH / SMALL_TYPE)
        if len(in_small_type(cells)) > 1 == len(in_small_type(shorter := _latex_cells(self.blocks, 8)[0])):
            cells = shorter
        arrays = (_array([row[piece] for row in cells], layout[piece]) for piece in in_small_type(cells))
        displays = "\n".join(rf"\[{stretch}\setlength{{\arraycolsep}}{{3pt}}{array}\]" for array in arrays)
        return f"{{\\footnotesize\n{displays}\n}}"


def _pieces(cells: Sequence[Sequence[str]], gap: float, room: float) -> list[slice]:
    return runs_that_fit([max(map(latex_width, column)) + gap for column in zip(*cells)], room)


def block_grid(rows: Blocks, names: Sequence[str], last: str) -> Grid:
    """``names`` heads the blocks, and ``last`` labels the row of weights. CSV gets exact entries as floats."""

    def number(entry: Entry) -> str | Number:
        is_kept = is_mpmath(entry) or getattr(entry, "free_symbols", None)
        return last if entry is None else Number(_cell(entry), entry if is_kept else float(entry))

    header = [name + str(j + 1) * (len(block) > 1) for name, block in zip(names, rows[0]) for j in range(len(block))]
    return _ButcherGrid(header, [[number(entry) for block in row for entry in block] for row in rows], blocks=rows)
