"""One step of a Runge-Kutta method, with every iterate of its stage equations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np

from colloc._checks import a_function, one_of, shown
from colloc._errors import SolverWarning, warn
from colloc._numbers import DOUBLE_EPSILON, Array, Function, Number, Numbers
from colloc._text import Grid, Parts, Tabular
from colloc._text import Number as Cell
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.runge_kutta import OneStepScheme
from colloc.kernels.ivp.stages import RungeKuttaStages, explicit_stages, stages_of
from colloc.kernels.linear.lu import determinant_sign
from colloc.kernels.newton.iteration import Status, StepFailure, newton_iterates, substitution_iterates
from colloc.kernels.newton.safeguards import NOISE, ROUNDING
from colloc.methods.entries import read_entries

MOST_ITERATIONS = {"newton": 50, "fixed_point": 2000}
MOST_ROWS, MOST_COLUMNS = 40, 12  # in print

T = TypeVar("T")


@dataclass(frozen=True, repr=False, eq=False)
class StepWorking(Tabular):
    """What `RungeKutta.step` did. It prints as a table of the iterates."""

    y: Array  # (unknowns,): at the end of the step
    stages: Array  # (stages, unknowns): the stage values Y
    slopes: Array  # (stages, unknowns): f at them
    iterates: Array  # (iterations, stages, unknowns): Y after each iteration
    start: Array  # (unknowns,): the y of the start, which is also the first guess at every stage
    success: bool
    message: str

    def _grid(self) -> Grid:
        stages, unknowns = self.stages.shape
        names = [f"Y{i + 1}" + f"[{k}]" * (unknowns > 1) for i in range(stages) for k in range(unknowns)]
        table = np.array([np.tile(self.start, (stages, 1)), *self.iterates]).reshape(len(self.iterates) + 1, -1)
        changes: list[str | Cell] = ["", *(Cell(f"{x:.1e}", x) for x in abs(np.diff(table, axis=0)).max(axis=1))]
        rows: list[list[str | Cell]] = [
            [str(k), *(Cell(f"{x:.10g}", x) for x in row), changes[k]] for k, row in enumerate(table)
        ]
        end = ", ".join(_shortened([f"{x:.10g}" for x in self.y], MOST_COLUMNS, "..."))
        return Grid(["iteration", *names, "change"], rows, notes=[self.message, f"y = {end}"])

    def _parts(self) -> Parts:
        return [self._grid()]

    def __repr__(self) -> str:
        grid = self._grid()
        header, *rows = (_shortened(list(map(str, row)), MOST_COLUMNS, "...") for row in [grid.header, *grid.rows])
        return replace(grid, header=header, rows=_shortened(rows, MOST_ROWS, ["..."] * len(header))).text()


def _shortened(items: list[T], most: int, gap: T) -> list[T]:
    return items if len(items) <= most else [*items[: most - 4], gap, *items[-3:]]


class _Function(Field):
    """Real or complex. Central differences leave the iterates as they are on paper, to ten digits."""

    def __init__(self, fun: Callable[[float, Array], Numbers], size: int) -> None:
        super().__init__(size, size)
        self._fun = fun

    def _values(self, times: Array, points: Array) -> Array:
        values = [np.asarray(self._fun(t, y.copy())).flatten() for t, y in zip(times, points)]
        if values[0].dtype.kind not in "biufc":
            raise TypeError(f"fun must return numbers, but returned {shown(values[0].tolist())}")
        if values[0].size != self.outputs:
            raise ValueError(f"fun must return shape ({self.outputs},), but returned shape {values[0].shape}")
        return np.array(values) * 1.0

    def _jacobians(self, times: Array, points: Array, typical: Array) -> Array:
        sizes = np.maximum(abs(points), typical)
        shifts = DOUBLE_EPSILON ** (1 / 3) * np.where(sizes > 0, sizes, 1)
        steps = [shifts * unit for unit in np.eye(self.inputs)]
        differences = [self._values(times, points + step) - self._values(times, points - step) for step in steps]
        return np.stack(differences, axis=-1) / (2 * shifts[:, None, :])


@np.errstate(all="ignore")
def take_step(
    scheme_for: Callable[[int], OneStepScheme],
    fun: Function,
    t: Number,
    y: Numbers,
    h: Number,
    iteration: str,
    tol: Number | None,
    args: Iterable[object],
) -> StepWorking:
    """``scheme_for`` takes the number of unknowns."""
    a_function("fun", fun)
    iteration, args = one_of("iteration", iteration, MOST_ITERATIONS), tuple(args)
    t, h, tol = _number("t", t), _number("h", h), None if tol is None else _number("tol", tol)
    if tol is not None and tol <= 0:
        raise ValueError(f"tol must be positive, got {tol}")
    start = np.array(y).ravel() if np.asarray(y).dtype.kind == "c" else read_entries("y", y, 10**6).at(None)
    scheme, field = scheme_for(len(start)), _Function(lambda t, y: fun(t, y, *args), len(start))
    times = t + scheme.equations.c * h
    start = start.astype(np.result_type(start, field.values(times[:1], start[None])))
    stages = stages_of(scheme.equations, field, times, np.tile(start, (len(times), 1)), h)
    iterates: list[Array] = []
    try:
        iterates.extend(stages.base + Z for Z in _until_settled(stages, iteration, tol))
        failure = _wrong_root(stages, iterates[-1] - start) if iteration == "newton" else None
    except StepFailure as stop:
        failure = {
            Status.SINGULAR: "The Newton matrix is singular",
            Status.DIVERGED: "The iteration does not converge",
        }.get(stop.status, "fun is not finite at a stage")
    Y = iterates[-1] if iterates else stages.base
    slopes = field.values(times, Y)
    # Short of the root, the formula with b is what is done on paper. At the root, that with d has less rounding.
    end = start + (scheme if tol is None else scheme._replace(d=None)).increment(Y - start, slopes * h)
    message = f"{len(iterates)} iteration{'s' * (len(iterates) != 1)} met the stage equations."
    if failure:
        message = f"{failure}. Try a smaller h{' or iteration=' + repr('newton') if iteration != 'newton' else ''}."
        warn(f"The step from t = {t:.10g} failed. {message}", SolverWarning)
    return StepWorking(end, Y, slopes, np.reshape(iterates, (-1, *Y.shape)), start, not failure, message)


def _number(name: str, given: Number) -> float:
    value, *more = read_entries(name, given).at(None)
    if more:
        raise ValueError(f"{name} must be one number, got {shown(given)}")
    return float(value)


def _until_settled(stages: RungeKuttaStages, iteration: str, tol: float | None) -> Iterator[Array]:
    """From Z = 0, until no stage changes by more than ``tol``, or by more than rounding."""
    if stages.method.is_explicit:
        yield explicit_stages(stages)[0]
        return
    Z, last_change = 0 * stages.base, np.inf
    by_newton = (iterate.X for iterate in newton_iterates(stages, Z))
    for Z_next in islice(
        by_newton if iteration == "newton" else substitution_iterates(stages, Z), MOST_ITERATIONS[iteration]
    ):
        yield Z_next
        change, rounding = abs(Z_next - Z), DOUBLE_EPSILON * (abs(stages.base) + abs(Z_next)).max(axis=0)
        has_stalled = last_change <= change.max() <= NOISE * rounding.max()
        if (change <= np.maximum(tol or 0, ROUNDING * rounding)).all() or has_stalled:
            return
        if change.max() > 1e30 * (1 + abs(stages.base).max()):
            break
        Z, last_change = Z_next, change.max()
    raise StepFailure(Status.DIVERGED)


def _wrong_root(stages: RungeKuttaStages, Z: Array) -> str | None:
    """The test of stages.py: the determinant keeps its sign along the root that belongs to y, if f is not linear."""
    if stages.method.is_explicit or np.iscomplexobj(Z):
        return None
    matrix = stages.linearize(Z).matrix
    if determinant_sign(matrix) > 0 or np.allclose(matrix, stages.linearize(0 * Z).matrix):
        return None
    return "The stage equations have several roots, and this is not the one that tends to y as h tends to 0"
