"""Radau IIA under error control: the stages are found in doubles, and then refined.

With D = A⁻¹, which differentiates the collocation polynomial, the stage equations read D Z Mᵀ = h F(Z). Their Newton
matrix is inverted in doubles, with a Jacobian for each stage, so that a correction gains about 14 digits where the
simplified iteration gains one or two. Since corrections are doubles, D Z is kept up to date by short products.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import gmpy2
import numpy as np

from colloc._numbers import TINY, Array, Real, epsilon, zeros
from colloc._products import PackedMatrix, packed
from colloc.kernels.evaluate.field import Field
from colloc.kernels.events.finder import EventFinder
from colloc.kernels.ivp import adaptive, radau
from colloc.kernels.ivp.one_step import Steps
from colloc.kernels.ivp.singularities import NOISE as ROUNDINGS
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.equations import Mass
from colloc.kernels.newton.iteration import Status, StepFailure, finite
from colloc.kernels.newton.simplified import NOISE, Iterate, in_doubles
from colloc.kernels.precise.fields import TapedField, shadow

MOST_ROWS = 1200  # of the Newton matrix. Beyond, the simplified iteration costs less.
MOST_PRECISE_ROWS = 250  # Likewise if the matrix has all the digits.
STIFFEST = 1e10  # Beside a larger hJ, doubles lose too much of D.
WIDEST = 1e200  # the ratio of two tolerances, for their residuals to share one scale in doubles
ROUGH_RATE, ROUGH_ERROR, MOST_RENEWALS = 0.25, 1e-14, 2  # of the iteration in doubles, and of its matrix
FAR = 1e-3  # from the root, for a relative correction
SLOWEST_RATE = 1e-3  # of refinement
MARGIN = 100  # on the error that the last two corrections predict
CORRECTION_BITS = 62
FIRST_GROWTH = 4.0

Solve = Callable[[Array], Array]


def integrate(integrator: adaptive.Integrator, most_steps: int, dense: bool, events: EventFinder | None) -> Steps:
    if isinstance(integrator, RadauIntegrator):
        integrator.needs_arcs = dense or events is not None
    return adaptive.integrate(integrator, most_steps, dense, events)


class RadauIntegrator(radau.RadauIntegrator):
    needs_arcs = True

    def __init__(
        self,
        field: Field,
        scheme_for: Callable[[int], radau.RadauScheme],
        fewest: int,
        most: int,
        control: adaptive.Control,
        mass: Mass | None,
        typical: Array,
    ) -> None:
        super().__init__(field, scheme_for, fewest, most, control, mass, typical)
        self._shadow, self._D = shadow(field), PackedMatrix(self._scheme.inverse, CORRECTION_BITS + 1)
        self._rough_D, self._rough_M = self._scheme.inverse.astype(float), self._M.astype(float)
        self._best_size: Real | None = None  # as the last step saw it
        self._inverse: Array | None = None  # of the latest Newton matrix

    def _ratio(self, trial: adaptive.Trial, h: Real) -> float:
        """At a high order the best step is sharply defined, so follow its trend when it falls (Gustafsson 1994)."""
        ratio, noise = super()._ratio(trial, h), (abs(self.y) + abs(trial.step.increment)).max() * epsilon(self.y)
        best, last_best = abs(h) * ratio, self._best_size
        if trial.error > 1:
            self._best_size = last_best or best
            return ratio
        if last_best is None and trial.errors.max() <= ROUNDINGS * noise:  # which says nothing of the best step
            return max(ratio, FIRST_GROWTH)
        self._best_size = best
        return ratio * max(min(float(best / (last_best or best)), 1), 0.5)

    def _arc(self, Z: Array) -> Array:
        return self._packed_arc @ Z if self.needs_arcs else Z[:0]

    @cached_property
    def _packed_arc(self) -> Array:
        return packed(self._scheme.arc())

    def _jacobian(self, t: Real, y: Array, h: Real) -> Array:
        """In doubles if they will do."""
        if isinstance(self.field, TapedField) and 1 / WIDEST < abs(y).max() < WIDEST:
            J = self._shadow.jacobians(np.array([t], float), y[None].astype(float))[0]
            if abs(J).max() * abs(h) < STIFFEST:
                self.field.jacobian_evaluations += 1
                return J
        return super()._jacobian(t, y, h)

    def _damped(self, J: Array, h_gamma: Real, defects: Array) -> Array:
        if J.dtype == object and (self._has_mass or not abs(J).max() * abs(h_gamma) < STIFFEST):
            return _precise_solver(self._M - J * h_gamma)(defects)
        return in_doubles(partial(np.dot, _inverted(self._rough_M - J.astype(float) * float(h_gamma))), defects)

    def _increments(self, times: Array, J: Array, h: Real) -> Array:
        rows, is_stiff = len(times) * len(J), not abs(J).max() * abs(h) < STIFFEST
        if rows <= MOST_ROWS:
            size = np.nan
            with suppress(StepFailure):
                Z, hJ, size = self._in_doubles(times.astype(float), float(h), self.y.astype(float))
                if size < FAR:
                    return self._refined(times, h, Z, hJ)
            self._inverse = None
            if size >= FAR and J.dtype != object:  # Doubles are not to blame.
                raise StepFailure(Status.DIVERGED)
        if is_stiff and rows <= MOST_PRECISE_ROWS:
            return self._converged(self._newton_iterates(times, h), h)
        return super()._increments(times, J, h)

    def _in_doubles(self, times: Array, h: float, y: Array) -> tuple[Array, Array, float]:
        """Z, hJ at its stages, and the relative size of the last correction.

        A Newton matrix, even that of the step before, serves for as long as it contracts well.
        """
        Z, last_size, renewals = np.zeros((len(times), len(y))), np.inf, 0
        while renewals <= MOST_RENEWALS:
            if self._inverse is None:
                self._invert(self._shadow.jacobians(times, y + Z) * h)
            residual = self._shadow.values(times, y + Z) * h - self._rough_D @ Z @ self._rough_M.T
            correction = np.dot(self._inverse, residual.ravel()).reshape(Z.shape)
            if last_size == np.inf:
                scale = abs(y) + abs(Z + correction).max(axis=0)
                scale += FAR * scale.max() + TINY
            size, self._iterations = finite(abs(correction) / scale).max(), self._iterations + 1
            Z = Z + correction if size < last_size else Z
            if size < ROUGH_ERROR or ROUGH_RATE * last_size <= size < ROUGH_ERROR / FAR:
                break
            if size >= ROUGH_RATE * last_size:
                self._inverse, renewals, size = None, renewals + 1, size if renewals == MOST_RENEWALS else np.inf
            last_size = size
        self._invert(hJ := self._shadow.jacobians(times, y + Z) * h)
        return Z, hJ, size

    def _invert(self, hJ: Array) -> None:
        self._inverse = _inverted(self._newton_matrix(self._rough_D, self._rough_M, hJ))

    def _newton_matrix(self, D: Array, M: Array, hJ: Array) -> Array:
        blocks, stages = D[:, None, :, None] * M[:, None], np.arange(len(D))
        blocks[stages, :, stages] -= hJ
        self._factorizations += 1
        return blocks.reshape(len(D) * len(M), -1)

    def _refined(self, times: Array, h: Real, rough_Z: Array, hJ: Array) -> Array:
        y, (Z, DZ) = self.y, self._with_derivative(rough_Z, zeros((), times) + 1)
        tolerances, enough = self.control.tolerances(y, y + Z[-1]), self._enough()
        if tolerances.max() > WIDEST * tolerances.min():
            raise StepFailure(Status.DIVERGED)
        noise = NOISE * tolerances + abs(hJ).max(axis=0) @ (abs(y) + abs(Z[-1])) * (ROUNDINGS * epsilon(y))
        last_size = last_defects = None
        while True:
            residual = self.field.values(times, y + Z) * h - (DZ @ self._M.T if self._has_mass else DZ)
            scaled, scale = _scaled(residual)
            correction = finite(np.dot(self._inverse, scaled.ravel())).reshape(Z.shape)
            size, defects = (abs(correction).max(axis=0) * scale / tolerances).max(), abs(scaled).max(axis=0) * scale
            self._iterations += 1
            if last_size is not None:
                has_stalled = not size < SLOWEST_RATE * last_size
                # A matrix that is too stiff makes small corrections, but leaves the residual as it is.
                is_heeded = (defects <= SLOWEST_RATE * last_defects + noise).all()
                if is_heeded and (size <= NOISE if has_stalled else MARGIN * size * size <= enough * last_size):
                    return Z + correction * scale
                if has_stalled:
                    raise StepFailure(Status.DIVERGED)
            change, its_derivative = self._with_derivative(correction, scale)
            Z, DZ, last_size, last_defects = Z + change, DZ + its_derivative, size, defects

    def _with_derivative(self, change: Array, scale: Real) -> tuple[Array, Array]:
        """change × scale, rounded to short integers of a unit for each unknown; and D times just that."""
        exponents = np.frexp(abs(change).max(axis=0))[1] - CORRECTION_BITS
        integers = np.fromiter(map(gmpy2.mpz, np.ldexp(change, -exponents).astype(np.int64).ravel().tolist()), object)
        units = np.array([scale * gmpy2.exp2(exponent) for exponent in exponents.tolist()])
        return integers.reshape(change.shape) * units, self._D.times_integers(integers.reshape(change.shape), units)

    def _newton_iterates(self, times: Array, h: Real) -> Iterator[Iterate]:
        """With all the digits in the matrix too, which is factored for every other correction."""
        Z, D, M = zeros((len(times), len(self.y)), times), self._scheme.inverse, self._M
        while True:
            J = self.field.jacobians(times, self.y + Z, self._typical)
            solve = _precise_solver(self._newton_matrix(D, M, J * h))
            for _ in range(2):
                F = finite(self.field.values(times, self.y + Z))
                correction = solve((F * h - D @ Z @ M.T).ravel()).reshape(Z.shape)
                yield Iterate(Z := Z + correction, correction, F, J)


def _scaled(residual: Array) -> tuple[Array, Real]:
    """As doubles, and the factor that they lack."""
    if 1 / WIDEST**0.25 < abs(plain := residual.astype(float)).max() < WIDEST:
        return plain, zeros((), residual) + 1
    scale = gmpy2.exp2(gmpy2.get_exp(abs(finite(residual)).max()))
    return (residual * (1 / scale)).astype(float), scale


def _inverted(matrix: Array) -> Array:
    """By numpy, because importing scipy's LU would take longer than most solves."""
    try:
        return finite(np.linalg.inv(matrix), Status.SINGULAR)
    except np.linalg.LinAlgError:
        raise StepFailure(Status.SINGULAR) from None


def _precise_solver(matrix: Array) -> Solve:
    if (factors := LU(zeros(1, matrix) + matrix)).is_singular:
        raise StepFailure(Status.SINGULAR)
    return factors.solve
