"""Newton's method on a whole grid, and the first guess that it needs."""

from typing import NamedTuple

import numpy as np

from colloc._lazy_types import SparseArray
from colloc._numbers import Array, Real, epsilon, rounded
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid.equations import GridEquations
from colloc.kernels.grid.system import GridSystem
from colloc.kernels.ivp.one_step import Ends
from colloc.kernels.newton.damped import Verdict
from colloc.kernels.newton.equations import Mass
from colloc.kernels.newton.safeguards import LINEAR, MOST_ITERATIONS
from colloc.methods.grid.difference_scheme import EULER, DifferenceScheme
from colloc.solvers.ivp.mass import Constraints, mass_entries
from colloc.solvers.ivp.request import Request

SMALLEST_SPARSE, DENSEST_SPARSE = 48, 0.1  # unknowns, and the share of the Jacobian that is not zero
LINEAR_ITERATIONS = 6  # One solves a linear problem, and the others remove its rounding errors.
EASY_ITERATIONS = 10
GUESS_TOLERANCE = 1e-8
MOST_PART_STEPS = 2000  # in one first guess
BACKWARD_EULER = DifferenceScheme(EULER)


class Attempt(NamedTuple):
    Y: Array  # a row for each node
    verdict: Verdict
    system: GridSystem  # with factors from near Y
    is_undamped: bool
    is_linear: bool
    guessed: int  # how many nodes the first guess could reach step by step

    @property
    def is_solved(self) -> bool:
        return self.verdict == Verdict.CONVERGED


class GridProblem:
    """M y' = f, on any grid. ``ends`` are the first and the last time at which f may be evaluated."""

    def __init__(self, request: Request, field: Field, method_name: str) -> None:
        self.request, self.field, self.mass = request, field, _regular_mass(request, method_name)
        self.ends = Ends(request.t0, request.t_end)
        self.iterations = self.factorizations = 0
        n = field.inputs
        self.is_sparse = (
            request.digits is None
            and n >= SMALLEST_SPARSE
            and self.jacobian(request.t0, request.y0).nnz + len(self.mass.rows) <= DENSEST_SPARSE * n * n
        )

    def jacobian(self, t: Real, y: Array) -> SparseArray:
        """In doubles, as a sparse matrix."""
        return self.request.backend.grid_system.sparse_jacobian(self.field, t, y, 0 * y + abs(y).max())

    def inside(self, times: Array) -> Array:
        return np.clip(times, min(self.ends), max(self.ends))

    def system(self, equations: GridEquations, y0: Array) -> GridSystem:
        equations = equations._replace(times=self.inside(equations.times))
        return self.request.backend.grid_system.GridSystem(equations, self.field, self.mass, y0, self.is_sparse)

    def solve(self, equations: GridEquations, y0: Array, guess: Array | None = None) -> Attempt:
        """From ``guess`` if that works. Otherwise a linear problem starts anywhere, and others from `_march`."""
        if guess is not None and (attempt := self._newton(equations, y0, guess, MOST_ITERATIONS)).is_solved:
            return attempt
        attempt = self._newton(equations, y0, None, LINEAR_ITERATIONS)
        if attempt.is_solved and attempt.is_linear:
            return attempt
        del attempt  # Its factors may be large.
        marched = self._march(equations.nodes, y0)
        padded = marched[np.minimum(np.arange(len(equations.nodes)), len(marched) - 1)]
        attempt = self._newton(equations, y0, padded, MOST_ITERATIONS)
        # On an ill-posed problem, marching runs away from the smooth solution that the whole grid can hold.
        if not attempt.is_solved and (other := self._newton(equations, y0, None, MOST_ITERATIONS)).is_solved:
            attempt = other
        return attempt._replace(guessed=len(marched))

    def _newton(
        self, equations: GridEquations, y0: Array, guess: Array | None, iterations: int, tolerance: float = 0
    ) -> Attempt:
        """With no guess, from the constant y0; with no tolerance, to round-off."""
        system, count = self.system(equations, y0), len(equations.nodes)
        x = np.tile(y0, count) if guess is None else guess.flatten()
        x.reshape(count, -1)[equations.pinned] = y0
        run = self.request.backend.damped.damped_newton(system, x, tolerance or epsilon(y0), iterations)
        self.iterations += len(run.corrections)
        self.factorizations += system.factorizations
        is_undamped = all(damping == 1 for damping in run.dampings)
        is_linear = is_undamped and all(size <= LINEAR * run.corrections[0] for size in run.corrections[1:2])
        return Attempt(run.x.reshape(count, -1), run.verdict, system, is_undamped, is_linear, count)

    def _march(self, nodes: Array, y0: Array) -> Array:
        """Backward Euler from node to node, as far as it gets. It damps stiff modes and stays on the grid.

        It takes as many steps at once as Newton's method finds easy, which keeps it on the branch through y0.
        """
        pieces, done, stride = [y0[None]], 0, len(nodes) - 1
        self._part_steps = 0
        while done < len(nodes) - 1:
            stretch, y = nodes[done : done + stride + 1], pieces[-1][-1]
            if len(stretch) == 2:
                if (y_next := self._step(stretch[1], stretch[1] - stretch[0], y)) is None:
                    break
                pieces.append(y_next[None])
            else:
                attempt = self._newton(BACKWARD_EULER.equations(stretch), y, None, EASY_ITERATIONS, GUESS_TOLERANCE)
                if not (attempt.is_solved and attempt.is_undamped):
                    stride = max(len(stretch) // 4, 1)
                    continue
                pieces.append(attempt.Y[1:])
            done, stride = done + len(stretch) - 1, 2 * stride
        return np.concatenate(pieces)

    def _step(self, t: Real, h: Real, y: Array) -> Array | None:
        """One step that ends at t; in parts if need be, all with f at the time t."""
        remaining = part = 1.0
        while remaining > 0:
            part = min(part, remaining)
            equations = BACKWARD_EULER.equations(np.array([0 * h, part * h]))._replace(times=np.array([t, t]))
            attempt = self._newton(equations, y, None, MOST_ITERATIONS, GUESS_TOLERANCE)
            self._part_steps += part < 1
            if attempt.verdict == Verdict.NOT_FINITE or self._part_steps > MOST_PART_STEPS or part < 1e-14:
                return None
            if attempt.is_solved:
                y, remaining, part = attempt.Y[1], remaining - part, 2 * part
            else:
                part /= 4
        return y


def _regular_mass(request: Request, method_name: str) -> Mass:
    size = len(request.y0)
    if request.mass is None:
        return Mass(np.arange(size), np.arange(size), rounded(np.ones(size), request.digits))
    mass = mass_entries(request.mass, request.function, request.digits)
    if Constraints.of(mass, size) is not None:
        raise ValueError(f"mass is singular, which {method_name} cannot take. Leave out steps and method")
    return mass
