"""B. L. Hulme, Discrete Galerkin and related one-step methods for ordinary differential equations.

Mathematics of Computation 26 (1972), 881-891. Tables 1 to 6 give the largest error at the mesh points
on problem (44), for six families of abscissae.
"""

from itertools import groupby

from colloc import solve_ivp
from colloc.kernels.backend import choose_backend
from colloc.methods.one_step.families import FAMILIES
from colloc.papers.report import Cell, Report, Table, read_table
from colloc.problems import square_root

PAPER_NOISE = 3e-12  # Hulme stopped iterating at a relative change of 1e-11.
OWN_NOISE = 2e-15

EXPLANATIONS = {
    "": "illegible in our scan; agrees with an independent computation",
    "nonconv.": "has a solution, which fixed-point iteration reaches only slowly",
}


def largest_error(family: str, n: int, steps: int, backend: str) -> float:
    """The norm (45)."""
    problem = square_root
    assert problem.exact is not None
    result = solve_ivp(problem.fun, problem.t_span, problem.y0, FAMILIES[family](n), steps=steps, backend=backend)
    return float(abs(result.y - problem.exact(result.t)).max()) if result.success else float("nan")


def _cell(row: dict[str, str], backend: str) -> Cell:
    return Cell(
        place=(row["n"], "1" if row["steps"] == "1" else f"1/{row['steps']}"),
        computed=largest_error(row["family"], int(row["n"]), int(row["steps"]), backend),
        printed=row["printed"],
        reference=float(row["reference"]),
        paper_noise=PAPER_NOISE,
        own_noise=OWN_NOISE,
        explanation=EXPLANATIONS.get(row["printed"], ""),
    )


def reproduce(backend: str = "auto") -> Report:
    backend = choose_backend(backend, None).name
    tables = [
        Table(f"Table {number}: {family.replace('_', ' ')}", ("n", "h"), [_cell(row, backend) for row in rows])
        for (number, family), rows in groupby(read_table("hulme1972"), lambda row: (row["table"], row["family"]))
    ]
    return Report("Hulme (1972): largest error at the mesh points for u' = u - 2t/u on [0, 1]", backend, tables)
