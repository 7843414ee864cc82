"""J. P. Hennart, One-step piecewise polynomial multiple collocation methods for initial value problems.

Mathematics of Computation 31 (1977). Tables 1 to 3 give the largest error at the mesh points on problems
(26) and (29), for four methods with p, q ≤ 2 and the 3-point Gauss rule.
"""

from itertools import groupby

from colloc import Hermite, gauss, solve_ivp
from colloc.kernels.backend import choose_backend
from colloc.papers.report import Cell, Report, Table, read_table
from colloc.problems import exponential_pair, square_root

PAPER_NOISE = 4e-12  # Hennart stopped iterating at a relative change of 1e-11.
OWN_NOISE = 2e-15

# For each table: its subject, the problem, and the component.
TABLES = {
    "1": ("Y of problem (26)", square_root, 0),
    "2": ("Y1 of problem (29)", exponential_pair, 0),
    "3": ("Y2 of problem (29)", exponential_pair, 1),
}


def largest_error(table: str, p: int, q: int, steps: int, backend: str) -> float:
    """The norm (27)."""
    _, problem, component = TABLES[table]
    assert problem.exact is not None
    result = solve_ivp(problem.fun, problem.t_span, problem.y0, Hermite(p, q, gauss(3)), steps=steps, backend=backend)
    return float(abs(result.y - problem.exact(result.t))[component].max()) if result.success else float("nan")


def _cell(row: dict[str, str], backend: str) -> Cell:
    computed = largest_error(row["table"], int(row["p"]), int(row["q"]), int(row["steps"]), backend)
    place = row["p"], row["q"], f"1/{row['steps']}"
    return Cell(place, computed, row["printed"], float(row["reference"]), PAPER_NOISE, OWN_NOISE)


def reproduce(backend: str = "auto") -> Report:
    backend = choose_backend(backend, None).name
    tables = [
        Table(f"Table {number}: {TABLES[number][0]}", ("p", "q", "h"), [_cell(row, backend) for row in rows])
        for number, rows in groupby(read_table("hennart1977"), lambda row: row["table"])
    ]
    return Report("Hennart (1977): largest error at the mesh points on [0, 1]", backend, tables)
