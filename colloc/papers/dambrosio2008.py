"""R. D'Ambrosio, M. Ferro and B. Paternoster, Collocation-based two step Runge-Kutta methods for ODEs (2008).

Section 5 gives the Euclidean error at the end of three problems, for the two-step method at c = 1 and three
rivals. Only the first table can be had from the methods as described; the remarks show what the others hold.
"""

import math
import textwrap
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from colloc import IVP, IVPResult, Method, MultistepMethod, SolverWarning, TwoStep, bdf, gauss, radau, solve_ivp
from colloc._numbers import Array
from colloc.kernels.backend import choose_backend
from colloc.papers.report import Cell, Report, Table, read_table
from colloc.problems import forced_pair, kramarz

TWO_STEP = TwoStep([1])
METHODS: dict[str, Method] = {"two-step": TWO_STEP, "Gauss": gauss(1), "Radau IIA": radau(2), "BDF": bdf(3)}
MU = 1000
PAPER_NOISE = 2e-13
OWN_NOISE = {"problem46": 4e-15, "vanderpol": 2e-14, "kramarz": 2e-13}
MOST_REFERENCE_STEPS = 5_000  # The longer Kramarz runs would take the reference kernels minutes.

Row = dict[str, str]


class Finding(NamedTuple):
    text: str
    holds: bool


def _solve(problem: IVP, method: Method, h: float, backend: str) -> IVPResult:
    """As many whole steps as fit, from exact starting values. A failure is left for the caller to report."""
    steps = math.floor(np.array(problem.t_span, float)[1] / h + 1e-9)
    start = problem.exact if isinstance(method, MultistepMethod) else None
    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        return solve_ivp(problem.fun, (0, steps * h), problem.y0, method, steps=steps, start=start, backend=backend)


def _error(problem: IVP, result: IVPResult, t: float | None = None) -> float:
    """The distance from the last value to the solution at t, which by default is the last time."""
    assert problem.exact is not None
    distance = math.dist(result.y[:, -1], problem.exact(result.t[-1] if t is None else t))
    return distance if result.success else math.nan


def _cell(row: Row, computed: float, explanation: str) -> Cell:
    place, noise = (row["method"], row["h"]), OWN_NOISE[row["problem"]]
    return Cell(place, computed, row["printed"], float(row["reference"]), PAPER_NOISE, noise, explanation)


def _runs(problem: IVP, rows: list[Row], backend: str) -> list[tuple[Row, IVPResult]]:
    return [(row, _solve(problem, METHODS[row["method"]], float(row["h"]), backend)) for row in rows]


def _linear_problem(rows: list[Row], backend: str) -> tuple[Table, list[Finding]]:
    cells = []
    for row, result in _runs(forced_pair, rows, backend):
        error = _error(forced_pair, result)
        is_close = row["method"] == "two-step" and abs(float(row["printed"]) / error - 1) < 0.01
        cells.append(_cell(row, error, "within 1%; the paper's stage iteration seems to stop early" * is_close))
    return Table("Problem (46) at x = 10", ("method", "h"), cells), []


def _van_der_pol_slope(t: float, y: Array) -> list[float]:
    return [y[1], MU * (1 - y[0] ** 2) * y[1] - y[0]]


def _van_der_pol(backend: str) -> IVP:
    """Problem (48). A run of order 13, with short steps through the initial layer, stands in for the solution."""
    mesh = np.concatenate([[0], np.geomspace(1e-4, 101, 120)])
    run = solve_ivp(_van_der_pol_slope, (0, 101), [2, 0], radau(7), steps=mesh, dense_output=True, backend=backend)
    return IVP(_van_der_pol_slope, (0, 100), (2, 0), run.sol)


def _stiff_problem(rows: list[Row], backend: str) -> tuple[Table, list[Finding]]:
    problem, cells, findings, floors = _van_der_pol(backend), [], [], []
    truth = problem.exact
    assert truth is not None
    for row, result in _runs(problem, rows, backend):
        h, printed = float(row["h"]), float(row["printed"])
        if row["method"] == "two-step":
            findings.append(_divergence(result, truth, h, row["printed"]))
            continue
        overshoots = row["method"] == "Radau IIA"
        floors.append(printed - overshoots * math.dist(truth(100 + h), truth(100)))
        explanation = "the paper takes one step too many" if overshoots else "the paper's reference value is off"
        cells.append(_cell(row, _error(problem, result), explanation))
    text = (
        f"Van der Pol: y1(100) = {truth(100)[0]:.13f}. Take the distance from y(100) to y(100 + h) off the printed "
        f"Radau IIA figures, and all six printed errors lie between {min(floors):.3e} and {max(floors):.3e}, "
        "whatever the method and the step. That points to an error in the paper's reference value."
    )
    findings.append(Finding(text, max(floors) < 1.01 * min(floors)))
    return Table(f"Van der Pol (48) with mu = {MU}, at x = 100", ("method", "h"), cells), findings


def _divergence(result: IVPResult, truth: Callable[[Array], Array], h: float, printed: str) -> Finding:
    z, is_lost = -3 * MU * h, np.linalg.norm(result.y - truth(result.t), axis=0) > 1
    step = int(is_lost.argmax()) if is_lost.any() else len(result.t)
    text = (
        f"Van der Pol, two-step, h = {h}: the printed error is {printed}, but the method diverges. At h lambda = "
        f"{z:g} errors grow {TWO_STEP.spectral_radius(z):.2f} times in each step, and the solution is lost at step "
        f"{step}."
    )
    return Finding(text, bool(is_lost.any()) or not result.success)


def _oscillator(rows: list[Row], backend: str) -> tuple[Table, list[Finding]]:
    _, end = np.array(kramarz.t_span, float)
    chosen = [row for row in rows if backend == "compiled" or end / float(row["h"]) <= MOST_REFERENCE_STEPS]
    runs = _runs(kramarz, chosen, backend)
    cells = [_cell(row, _error(kramarz, result), "the paper stops short of 2 pi") for row, result in runs]
    gap = np.max([abs(_error(kramarz, result, end) / float(row["printed"]) - 1) for row, result in runs])
    stopping_short = (
        "Kramarz: no h divides 2 pi. Comparing the last value before 2 pi with y(2 pi) gives every printed figure "
        f"to within {gap:.2%}, so the table shows the length of the missing step and not the error of a method."
    )
    short, long = (_error(kramarz, _solve(kramarz, TWO_STEP, h, backend)) for h in (0.025, 0.042))
    step_bound = (
        "Kramarz: as a first-order system it has the eigenvalues ±i and ±50i, not -2500, so the bound h <= 0.00158 "
        f"does not follow. The two-step error is {short:.1e} with h = 0.025, and {long:.1e} with h = 0.042. Neither "
        f"is stable: rounding errors grow {TWO_STEP.spectral_radius(50j * 0.025):.2f} and "
        f"{TWO_STEP.spectral_radius(50j * 0.042):.2f} times in each step, so a longer run fails with both."
    )
    title = "Kramarz (49) at the last mesh point" + " (the longer runs need the compiled kernels)" * (chosen != rows)
    findings = [Finding(stopping_short, gap < 0.01), Finding(step_bound, short < 1e-3 and not long < 1)]
    return Table(title, ("method", "h"), cells), findings


def _intervals() -> Finding:
    one, two = (TwoStep(c).stability_interval[0] for c in ("1", "1/2 1"))
    text = (
        f"The stability intervals are [{one:g}, 0] for c = 1 and [{two:g}, 0] for c = (1/2, 1). "
        "The paper prints -79/20 and -14/5 for their ends."
    )
    return Finding(text, (one, two) == (-4, -6))


def reproduce(backend: str = "auto") -> Report:
    backend, rows = choose_backend(backend, None).name, read_table("dambrosio2008")
    tables, findings = [], [_intervals()]
    for problem, compute in (("problem46", _linear_problem), ("vanderpol", _stiff_problem), ("kramarz", _oscillator)):
        table, found = compute([row for row in rows if row["problem"] == problem], backend)
        tables.append(table)
        findings += found
    remarks = [
        *(f.text for f in findings),
        "The printed evaluation counts depend on an iteration that is not described.",
    ]
    return Report(
        "D'Ambrosio, Ferro and Paternoster (2008): Euclidean error at the end, from exact starting values",
        backend,
        tables,
        tuple(textwrap.fill(remark, 100) for remark in remarks),
        tuple(finding.text for finding in findings if not finding.holds),
    )
