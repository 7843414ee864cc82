"""Radau IIA under error control: the stages are found in doubles, and then refined.

The simplified iteration of the reference gains a digit or two at a time. With the true Newton matrix, in which each
stage has its own Jacobian, a correction in doubles gains about 14.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np

from colloc._numbers import Array, Real, zeros
from colloc._products import packed
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp import radau
from colloc.kernels.ivp.adaptive import Control
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.equations import Mass
from colloc.kernels.newton.iteration import Status, StepFailure, block_product, finite
from colloc.kernels.newton.simplified import SLOWEST_RATE, Iterate, in_doubles
from colloc.kernels.precise.fields import shadow

MOST_ROWS = 1000  # of the Newton matrix. Beyond, the simplified iteration costs less.
MOST_PRECISE_ROWS = 250  # Likewise if the matrix has all the digits.
STIFFEST = 1e10  # Beside a larger hJ, doubles lose too much of the identity.
SLOWEST_REFINEMENT = 1e-3
ROUGH_ENOUGH = 1e-14

Solve = Callable[[Array], Array]


class RadauIntegrator(radau.RadauIntegrator):
    def __init__(
        self,
        field: Field,
        scheme_for: Callable[[int], radau.RadauScheme],
        fewest: int,
        most: int,
        control: Control,
        mass: Mass | None,
        typical: Array,
    ) -> None:
        super().__init__(field, scheme_for, fewest, most, control, mass, typical)
        self._shadow, self._A, self._rough_A = shadow(field), packed(self._scheme.A), self._scheme.A.astype(float)
        self._scheme, self._rough_M = self._scheme._replace(arc=packed(self._scheme.arc)), self._M.astype(float)

    def _jacobian(self, t: Real, y: Array, h: Real) -> Array:
        """In doubles if they will do."""
        if self._shadow is getattr(self.field, "shadow", None) and 1e-100 < abs(y).max() < 1e100 and abs(h) > 1e-100:
            J = self._shadow.jacobians(np.array([t], float), y[None].astype(float))[0]
            if abs(J).max() * abs(h) < STIFFEST:
                self.field.jacobian_evaluations += 1
                return J
        return super()._jacobian(t, y, h)

    def _solver(self, matrix: Array, J: Array) -> Solve:
        return _precise_solver(matrix) if J.dtype == object else _solver_in_doubles(matrix.astype(float))

    def _increments(self, times: Array, J: Array, h: Real) -> Array:
        rows = len(times) * len(J)
        if rows <= MOST_ROWS:
            with suppress(StepFailure):
                return self._converged(self._refinements(times, J, h), h)
        if rows <= MOST_PRECISE_ROWS and not abs(J).max() * abs(h) < STIFFEST:
            return self._converged(self._newton_iterates(times, h), h)
        return super()._increments(times, J, h)

    def _refinements(self, times: Array, J: Array, h: Real) -> Iterator[Iterate]:
        rough_times, y, hA = times.astype(float), self.y.astype(float), self._rough_A * float(h)
        rough_Z = self._rough_increments(rough_times, y, J.astype(float), hA)
        jacobians = self._shadow.jacobians(rough_times, y + rough_Z)
        solve = _solver_in_doubles(self._matrix(self._rough_M, hA, jacobians))
        Z, sizes = zeros(1, times) + rough_Z, []
        while True:
            yield (last := self._corrected(times, Z, h, jacobians, solve))
            Z, sizes = last.Z, [*sizes, abs(last.correction).max()]
            if len(sizes) > 3 and sizes[-1] > SLOWEST_REFINEMENT**2 * sizes[-3]:
                raise StepFailure(Status.DIVERGED)

    def _rough_increments(self, times: Array, y: Array, J: Array, hA: Array) -> Array:
        """The simplified iteration, for as long as it contracts. Refinement shows whether that was long enough."""
        inverse = _inverse(self._matrix(self._rough_M, hA, np.broadcast_to(J, (len(times), *J.shape))))
        Z, last_size, scale = np.zeros((len(times), len(y))), np.inf, abs(y) + self._typical.astype(float) + 1e-290
        for done in count():
            residual = hA @ self._shadow.values(times, y + Z) - Z @ self._rough_M.T
            correction = finite(inverse @ residual.ravel()).reshape(Z.shape)
            Z, size = Z + correction, (abs(correction) / (scale + abs(Z + correction).max(axis=0))).max()
            if size < ROUGH_ENOUGH or (done > 2 and size > SLOWEST_RATE * last_size):
                break
            last_size = size
        self._iterations += done
        return Z

    def _newton_iterates(self, times: Array, h: Real) -> Iterator[Iterate]:
        """With all the digits in the matrix too, which is factored for every other correction."""
        Z = zeros((len(times), len(self.y)), times)
        while True:
            jacobians = self.field.jacobians(times, self.y + Z, self._typical)
            solve = _precise_solver(self._matrix(self._M, self._scheme.A * h, jacobians))
            for _ in range(2):
                yield (last := self._corrected(times, Z, h, jacobians, solve))
                Z = last.Z

    def _matrix(self, M: Array, hA: Array, jacobians: Array) -> Array:
        self._factorizations += 1
        return np.kron(np.eye(len(hA), dtype=int), M) - block_product(hA, jacobians)

    def _corrected(self, times: Array, Z: Array, h: Real, J: Array, solve: Solve) -> Iterate:
        F = finite(self.field.values(times, self.y + Z))
        residual = self._A @ F * h - (Z @ self._M.T if self._has_mass else Z)
        correction = solve(residual.ravel()).reshape(Z.shape)
        return Iterate(Z + correction, correction, F, J)


def _inverse(matrix: Array) -> Array:
    """numpy's, because importing scipy's LU would take longer than most solves."""
    try:
        return finite(np.linalg.inv(matrix), Status.SINGULAR)
    except np.linalg.LinAlgError:
        raise StepFailure(Status.SINGULAR) from None


def _solver_in_doubles(matrix: Array) -> Solve:
    return partial(in_doubles, _inverse(matrix).__matmul__)


def _precise_solver(matrix: Array) -> Solve:
    if (factors := LU(zeros(1, matrix) + matrix)).is_singular:
        raise StepFailure(Status.SINGULAR)
    return factors.solve
