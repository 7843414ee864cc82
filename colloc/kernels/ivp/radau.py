"""Radau IIA with error control and a variable number of stages, after Hairer and Wanner (1996, IV.8).

The increments Z = Y - y solve M Z = h A f(t + c h, y + Z), by simplified Newton with decoupled stages.

The error is estimated from the defect h (f(u) - M u') of the collocation polynomial u, damped by
γ (M - hγJ)⁻¹. At the start of the step this is Hairer and Wanner's estimate. At a point inside, it tends to
the error of u itself as the problem grows stiff, which the first estimate does not see. Both are of order
s + 1, so the tolerance holds between the mesh points, and at them (order 2s - 1) with room to spare.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.evaluate.piecewise import legendre_table
from colloc.kernels.ivp.adaptive import Control, Integrator
from colloc.kernels.ivp.one_step import Ends, stage_times
from colloc.kernels.ivp.stages import Status
from colloc.kernels.newton.matrices import Decoupled, Mass, StageEquations

NEWTON_SHARE = 0.3  # Newton stops at this times √rtol of the tolerance, to match the error at the mesh points,
NEWTON_NOISE = 0.01  # or at this much of it if rounding in f allows no better.
DIVERGENT_RATE, STALLED_RATE = 0.99, 0.3
GUESS_NOISE = 1e-5  # Degree k extrapolated to x magnifies rounding by (2x)^k. A term that would pass this is dropped.
INSIDE_WEIGHT = 2  # a margin on the estimate from inside the step, which is sharp
KEEP_STEP_BELOW = 1.2  # A step that may grow less than this stays as it is, and keeps its factors.
CALM_STEPS = 10  # accepted in a row before the order is reconsidered
AMPLE = 1e-4  # With an error this far below the tolerance at the longest step allowed, a lower order will do.


class RadauScheme(NamedTuple):
    c: Array  # (s,)
    A: Array  # (s, s)
    arc: Array  # (s + 1, s): from Z to the Legendre coefficients of u - y
    probes: Array  # (3, s): from Z to h u' at the start, and to h u' and u - y at `probe_at`
    probe_at: float
    equations: StageEquations  # in doubles, which is all that a Newton matrix needs


def iteration_limit(stages: int) -> int:
    return 2 * stages + 1


class RadauIntegrator(Integrator):
    """Uses ``scheme_for(s)`` for odd s from ``fewest`` to ``most``.

    It starts with the most, drops two stages when a step is rejected twice, and regains them once steps go
    well. The Jacobian is kept for as long as Newton contracts faster than ``keep_below``. In difference
    quotients, no unknown is taken to be smaller than ``typical``.
    """

    def __init__(
        self,
        field: Field,
        scheme_for: Callable[[int], RadauScheme],
        fewest: int,
        most: int,
        control: Control,
        mass: Mass | None,
        keep_below: float,
        typical: Array,
    ) -> None:
        super().__init__(field, most, control)
        self._scheme_for, self._fewest, self._most, self._keep_below = scheme_for, fewest, most, keep_below
        self._mass = None if mass is None else mass.dense(field.inputs)
        rtol = control.rtol.min()
        self._newton_tolerance = max(10 * epsilon(control.rtol) / rtol, min(NEWTON_NOISE, NEWTON_SHARE * rtol**0.5))
        self._decoupled = Decoupled(scheme_for(most).equations, field, mass)
        self._taken: Counter[int] = Counter()
        self._iterations, self._has_jacobian, self._typical = 0, False, typical
        self._use(most)

    def counts(self) -> tuple[int, int]:
        return self._iterations, self._decoupled.factorizations

    def steps_taken(self) -> dict[int, int]:
        """How many, by the number of stages."""
        return dict(sorted(self._taken.items()))

    def _use(self, stages: int) -> None:
        self.stages, self._scheme = stages, self._scheme_for(stages)
        self._decoupled.use(self._scheme.equations)
        self._factored_step = self._last_longest = self._calm_steps = 0

    def _attempt(self, h: Any, ends: Ends) -> Status:
        if self._is_first and not self._was_rejected:
            self._guide: tuple[Any, Any] | None = None  # the start and size of the step that `arc` belongs to
            self._has_jacobian = False
        times, guess = stage_times(self._scheme.c, self.t, h, ends), self._guess(h)
        is_fresh = not self._has_jacobian
        if is_fresh:  # The middle of the step suits all stages better than its start does.
            middle = self.stages // 2
            typical = np.maximum(abs(guess[-1]), self._typical)
            self._jacobian = self.field.jacobians(times[[middle]], self.y + guess[[middle]], typical)[0]
            self._factored_step = 0
        if abs(h - self._factored_step) > 1e-6 * abs(h):
            is_regular = self._decoupled.factor(float(h), self._jacobian.astype(float))
            self._factored_step = h if is_regular else 0
        status, increments = self._newton(h, times, guess) if self._factored_step else (Status.SINGULAR, guess)
        error = math.inf
        if status == Status.SOLVED:
            error = self._estimate_error(h, ends, increments)
            status = self._verdict(h, error) if error < math.inf else Status.NOT_FINITE
        if error < math.inf:
            self.arc, self._guide = self._scheme.arc @ increments, (self.t, h)
        if status == Status.SOLVED:
            self._after_success(abs(h), float(error))
        else:
            self._after_failure(abs(h), error, is_fresh)
        return status

    def _guess(self, h: Any) -> Array:
        """From the latest arc: that of the step before, or of a rejected attempt at this one."""
        if self._guide is None:
            return zeros((self.stages, len(self.y)), self.y)
        start, size = self._guide
        x = (np.append(0, self._scheme.c) * h + (self.t - start)) * 2 / size - 1
        rows = 1
        while rows < len(self.arc) and (2 * x[-1]) ** rows * epsilon(self.y) < GUESS_NOISE:
            rows += 1
        table = np.array(legendre_table(x, rows, 0)).T
        return (table[1:] - table[0]) @ self.arc[:rows]

    def _newton(self, h: Any, times: Array, increments: Array) -> tuple[Status, Array]:
        limit, tolerance = iteration_limit(self.stages), self._newton_tolerance
        norms: list[Any] = []
        history = []  # the slopes and the correction of each iteration, at the first and the last stage
        self._rate = 0.0
        for count in range(limit):
            self._iterations, self._last_iterations = self._iterations + 1, count + 1
            slopes = self.field.values(times, self.y + increments)
            if not is_finite(slopes).all():
                return Status.NOT_FINITE, increments
            residual = self._scheme.A @ slopes * h - self._times_mass(increments)
            correction = _in_doubles(self._decoupled.solve, residual)
            increments = increments + correction
            if not is_finite(increments).all():
                return Status.DIVERGED, increments
            if count == 0:
                scale = self._scale(self.y, self.y + increments[-1])
            norms.append((abs(correction) / scale).max())
            history.append((slopes[[0, -1]], correction[[0, -1]]))
            if norms[-1] == 0:
                return Status.SOLVED, increments
            if count:
                self._rate = rate = float(norms[-1] / norms[0] if count == 1 else (norms[-1] / norms[-3]) ** 0.5)
                if norms[-1] * rate <= tolerance * (1 - rate) or norms[-1] <= tolerance / 1000:
                    if not self._is_stuck(h, history, scale):
                        return Status.SOLVED, increments
                elif rate >= DIVERGENT_RATE or (
                    count > 1 and norms[-1] * rate ** (limit - count) > tolerance * (1 - rate)
                ):
                    break
        is_noise = norms[-1] <= NEWTON_NOISE and self._rate > STALLED_RATE and not self._is_stuck(h, history, scale)
        return Status.SOLVED if is_noise else Status.DIVERGED, increments

    def _times_mass(self, rows: Array) -> Array:
        return rows if self._mass is None else rows @ self._mass.T

    def _is_stuck(self, h: Any, history: list[tuple[Array, Array]], scale: Array) -> bool:
        """Whether f ignored a correction that J said would matter. J is then too stiff, and hides the error."""
        (slopes_before, correction), (slopes, _) = history[-2:]
        promised, delivered = abs(correction @ self._jacobian.T), abs(slopes - slopes_before)
        rounding = abs(self._jacobian) @ abs(self.y) * (4 * epsilon(self.y))
        return bool(((promised * abs(h) > scale) & (promised > rounding) & (delivered < promised / 10)).any())

    def _estimate_error(self, h: Any, ends: Ends, increments: Array) -> Any:
        """In units of the tolerance; infinite if f is not finite on the arc."""
        self.increment, probes = increments[-1], self._scheme.probes @ increments
        times = stage_times(zeros(2, self.y) + np.array([1, self._scheme.probe_at]), self.t, h, ends)
        self._next_slope, inner_slope = self.field.values(times, self.y + np.array([self.increment, probes[2]]))
        defects = np.array([self._slope, inner_slope]) * h - self._times_mass(probes[:2])
        if not (is_finite(defects).all() and is_finite(self._next_slope).all()):
            return math.inf
        at_start, inside = (abs(_in_doubles(self._decoupled.damp, defect)) for defect in defects)
        return (np.maximum(at_start, INSIDE_WEIGHT * inside) / self._scale(self.y, self.y + self.increment)).max()

    def _after_success(self, h: Any, error: float) -> None:
        limit = iteration_limit(self.stages)
        ratio = self._step_ratio(h, error, self.stages + 1) * (2 * limit + 1) / (2 * limit + self._last_iterations)
        self._has_jacobian = self._rate < self._keep_below
        self._next_size = h if self._has_jacobian and 1 <= ratio <= KEEP_STEP_BELOW else h * ratio
        self._taken[self.stages] += 1
        self._calm_steps += 1
        if self._calm_steps >= CALM_STEPS:
            is_held_back = h > 0.99 * self._control.max_step
            change = 2 if not is_held_back else -2 if error < AMPLE else 0
            if change and self._fewest <= self.stages + change <= self._most:
                self._use(self.stages + change)

    def _after_failure(self, h: Any, error: Any, had_fresh_jacobian: bool) -> None:
        if error < math.inf:
            self._next_size = h * self._step_ratio(h, error, self.stages + 1)
        else:
            self._next_size = h / 2 if had_fresh_jacobian else h
        if self._was_rejected and self.stages > self._fewest:
            self._use(self.stages - 2)
        self._has_jacobian, self._calm_steps = False, 0


def _in_doubles(solve: Callable[[Array], Array], right_side: Array) -> Array:
    """A Newton correction needs few digits, so even in mpmath it is found in doubles, scaled to fit their range."""
    if right_side.dtype != object:
        return solve(right_side)
    size = abs(right_side).max() or 1
    return solve((right_side / size).astype(float)).astype(object) * size + zeros(1, right_side)
