"""A. O. H. Axelsson and J. G. Verwer, Boundary value techniques for initial value problems in ordinary
differential equations.

Mathematics of Computation 45 (1985), 153-171. Tables 2 to 5 give -log10 of the error at every grid point on
problem (2.27), for schemes (2.3) and (3.9). Figure 1 shows the eigenvalues of E and of E / 2h.
"""

import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

import numpy as np

from colloc import BoundaryValue, SolverWarning, solve_ivp
from colloc._lazy_types import Figure
from colloc._numbers import Array, Real
from colloc.kernels.backend import choose_backend
from colloc.papers.report import Cell, Report, Table, read_table
from colloc.plot._spectrum import spectrum

OWN_NOISE = 2e-15  # in y
FIGURE_STEPS = (8, 16, 32, 64)
MISPRINTS = {("4", "-10", "4", "2"), ("5", "1", "4", "4"), ("5", "10", "8", "2")}  # table, δ, steps, index
MISPRINT = "misprinted, or misread in our scan; agrees with an independent computation"


def slope(x: Real, y: Real, delta: float) -> Real:
    """Problem (2.27), whose solution from y(0) = 1 is 1 / (x + 1)."""
    return delta * (y - 1 / (x + 1)) - 1 / (x + 1) ** 2


def errors(scheme: str, delta: float, steps: int, backend: str) -> Array:
    with warnings.catch_warnings(action="ignore", category=SolverWarning):  # Tables 3 and 5 grow on purpose.
        result = solve_ivp(slope, (0, 1), [1], BoundaryValue(scheme), args=(delta,), steps=steps, backend=backend)
    return abs(result.y[0] - 1 / (result.t + 1)) if result.success else np.full(steps + 1, np.nan)


def _cells(rows: list[dict[str, str]], backend: str) -> Iterator[Cell]:
    for (scheme, delta, steps), column in groupby(rows, lambda row: (row["scheme"], row["delta"], row["steps"])):
        found = errors(scheme, float(delta), int(steps), backend)
        for row in column:
            reference = float(row["reference"])
            yield Cell(
                place=(delta, f"1/{steps}", str(Fraction(int(row["index"]), int(steps)))),
                computed=float(-np.log10(found[int(row["index"])])),
                printed=row["printed"],
                reference=reference,
                paper_noise=0,
                own_noise=OWN_NOISE * 10**reference,
                explanation=MISPRINT if (row["table"], delta, steps, row["index"]) in MISPRINTS else "",
            )


def reproduce(backend: str = "auto") -> Report:
    backend = choose_backend(backend, None).name
    tables = [
        Table(f"Table {number}: {BoundaryValue(scheme).name}", ("δ", "h", "x"), list(_cells(list(rows), backend)))
        for (number, scheme), rows in groupby(read_table("axelsson_verwer1985"), lambda r: (r["table"], r["scheme"]))
    ]
    title = "Axelsson and Verwer (1985): -log10 of the error for y' = δ(y - 1/(x + 1)) - 1/(x + 1)² on [0, 1]"
    return Report(title, backend, tables)


def figure() -> Figure:
    """Figure 1. As in the paper, it leaves out the conjugates below the real axis."""
    from matplotlib.figure import Figure

    spectra = {steps: BoundaryValue("midpoint").spectrum(steps) for steps in FIGURE_STEPS}
    upper = {steps: values[values.imag >= 0] for steps, values in spectra.items()}
    drawing = Figure(figsize=(9, 4.5), dpi=150, layout="constrained")
    left, right = drawing.subplots(1, 2)
    spectrum({f"h = 1/{n}": values for n, values in upper.items()}, title="Eigenvalues of E", ax=left)
    spectrum({f"h = 1/{n}": values * n / 2 for n, values in upper.items()}, title="Eigenvalues of E / 2h", ax=right)
    drawing.suptitle("Axelsson and Verwer (1985), Figure 1")
    return drawing
