"""R. Weiss, The application of implicit Runge-Kutta and collocation methods to boundary-value problems.

Mathematics of Computation 28 (1974), 449-464. Tables 1 to 3 give errors at mesh points for problems (6.5) and (6.6),
from four Lobatto points and procedure 2.
"""

from fractions import Fraction
from functools import cache, partial
from itertools import groupby

import numpy as np

from colloc import BVPResult, lobatto, solve_bvp
from colloc.kernels.backend import choose_backend
from colloc.papers.report import Cell, Report, Table, read_table
from colloc.problems import weiss_exponential, weiss_kink
from colloc.solvers.bvp.solve import posed

PAPER_NOISE = 5e-14
OWN_NOISE = 4e-15
NEWTON_TOLERANCE, NEWTON_ITERATIONS = 1e-14, 4

PROBLEMS = {"1": weiss_exponential, "2": weiss_kink, "3": weiss_kink}
TITLES = {"1": "u and u' for (6.5)", "2": "u for (6.6)", "3": "u' for (6.6)"}
EXPLANATIONS = {("2", "1/2", "1/2"): "misprinted or misread; agrees with an independent computation"}


def solve(backend: str, table: str, h: str) -> BVPResult:
    problem = PROBLEMS[table]
    steps = round(np.ptp(np.array(problem.interval, float)) / Fraction(h))
    return solve_bvp(
        **posed(problem, steps, None), method=lobatto(4), adapt=False, elimination="alternate", backend=backend
    )


def _cell(row: dict[str, str], result: BVPResult) -> Cell:
    exact, component = PROBLEMS[row["table"]].exact, row["component"].count("'")
    assert exact is not None
    node = abs(result.x - float(Fraction(row["t"]))).argmin()
    error = result.y[component, node] - exact(result.x[node])[component]
    return Cell(
        place=(row["h"], f"{row['component']}({row['t']})"),
        computed=float(error) if result.success else float("nan"),
        printed=row["printed"],
        reference=float(row["reference"]),
        paper_noise=PAPER_NOISE,
        own_noise=OWN_NOISE,
        explanation=EXPLANATIONS.get((row["table"], row["h"], row["t"]), ""),
    )


def newton_iterations(result: BVPResult) -> int | None:
    """How many it took until two iterates differed by no more than Weiss allowed."""
    corrections = enumerate(result.newton[0].corrections, start=1)
    return next((count for count, size in corrections if size <= NEWTON_TOLERANCE), None)


def reproduce(backend: str = "auto") -> Report:
    backend = choose_backend(backend, None).name
    solved, rows = cache(partial(solve, backend)), read_table("weiss1974")
    tables = [
        Table(f"Table {table}: {TITLES[table]}", ("h", "of"), [_cell(row, solved(table, row["h"])) for row in group])
        for table, group in groupby(rows, lambda row: row["table"])
    ]
    runs = {row["h"]: solved("1", row["h"]) for row in rows if row["table"] == "1"}
    lines = [
        f"  h = {h:5} {newton_iterations(run)} iterations: " + "  ".join(f"{c:.1e}" for c in run.newton[0].corrections)
        for h, run in runs.items()
    ]
    remarks = (
        "\n".join([f"Newton's corrections on (6.5), down to {NEWTON_TOLERANCE:g}; the paper reports four:", *lines]),
        "The last columns of Tables 2 and 3 quote another method, and are left out.",
    )
    failed = tuple(
        f"Newton's method does not take four iterations at h = {h}"
        for h, run in runs.items()
        if newton_iterations(run) != NEWTON_ITERATIONS
    )
    return Report("Weiss (1974): approximation - exact, with four Lobatto points", backend, tables, remarks, failed)
