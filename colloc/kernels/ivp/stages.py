"""Solve the equations of one implicit step to round-off.

Newton's method starts from a linearly implicit Euler step, which suits stiff and non-stiff problems
alike, and then tries three things in turn:

1. the simplified iteration, with one Jacobian for all stages and the stages decoupled;
2. the true iteration, with a Jacobian at every stage;
3. the true iteration along a path from step size 0 to h, which follows the root that belongs to y.

An iteration has converged when its residual is no larger than rounding alone would make it.
"""

from __future__ import annotations

import math
from enum import Enum, IntEnum, auto
from typing import Any

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.newton.matrices import Coupled, Decoupled, StageEquations

# Residuals that count as rounding, in units of ε: always, and once the iteration has stopped improving.
ROUNDING = 4
NOISE = 4096
PROGRESS = 0.9  # An iteration improves if it shrinks the residual or the correction by this factor.
# A frozen Jacobian may be out of date, so it may excuse a residual only up to this many roundings of y.
FROZEN_STIFFNESS = 1e5
NEAR_ROOT = 1e-3  # From a residual this small, the true iteration goes on where the simplified one stopped.
LINEAR = 1e-6  # Equations are linear, and their root is unique, if Newton contracts this much at once.
MAX_NEWTON_ITERATIONS = 60
MAX_JACOBIAN_AGE = 50
SWEEPS_PER_DIGIT = 250
SWEEP_PATIENCE = 30
MAX_PATH_STEPS = 300
MIN_PATH_STEP = 1e-4


class Status(IntEnum):
    """How a step ended. stages_fast.pxd lists the same codes."""

    SOLVED = 0
    NOT_FINITE = auto()
    DIVERGED = auto()
    SINGULAR = auto()
    OVERFLOW = auto()
    INACCURATE = auto()  # only under error control


class _Iteration(Enum):
    FIXED_POINT = auto()
    SIMPLIFIED = auto()
    NEWTON = auto()


def most_sweeps(spacing: Any) -> int:
    """The budget of a fixed-point iteration in arithmetic with this ε."""
    return SWEEPS_PER_DIGIT * (int(1 / spacing).bit_length() * 3 // 10)


def _norm(matrix: Array) -> Any:
    return abs(matrix).sum(axis=1).max()


class StageSolver:
    """After `solve`, ``data`` stacks X over hF. Whatever a step yields is a linear combination of its rows."""

    def __init__(self, equations: StageEquations, field: Field, fixed_point: bool) -> None:
        self._equations, self._field, self._fixed_point = equations, field, fixed_point
        self._decoupled, self._coupled = Decoupled(equations, field), Coupled(equations, field)
        self._norms = _norm(equations.left), _norm(equations.weights), _norm(equations.values)
        self._epsilon = epsilon(equations.c)
        self._unknowns = zeros((len(equations.left), field.inputs), equations.c)
        self._peak = zeros(field.inputs, equations.c)  # the largest |y| so far
        self._movement = zeros(field.inputs, equations.c)  # how far the last step's stages lay from y
        self._factored_step: Any = None  # the h of factors worth keeping
        self._jacobian_age = self._iterations_when_fresh = self.iterations = 0

    @property
    def factorizations(self) -> int:
        return self._decoupled.factorizations + self._coupled.factorizations

    @property
    def data(self) -> Array:
        return np.vstack([self._unknowns, self._slopes * self._h])

    @np.errstate(all="ignore")
    def solve(self, t: Any, h: Any, times: Array, y: Array, base: Array) -> Status:
        """The step of size h from (t, y), whose stages lie at ``times`` and start from ``base`` (s, n)."""
        self._h, self._times, self._base = h, times, base
        self._peak = np.maximum(self._peak, abs(y))
        if self._equations.is_explicit:
            return self._substitute()
        slope = self._field.values(np.array([t]), y[None])
        euler = self._equations.weights.sum(axis=1, keepdims=True) * np.where(is_finite(slope), slope, 0) * h
        if self._fixed_point:
            self._unknowns = self._equations.left_inverse @ euler
            return self._iterate(_Iteration.FIXED_POINT)
        status = self._newton(t, y, euler)
        self._movement = abs(self._equations.values @ self._unknowns).max(axis=0)
        return status

    def _substitute(self) -> Status:
        """An explicit method needs no iteration: each stage uses only those before it."""
        self._slopes = zeros(self._base.shape, self._base)
        for k, row in enumerate(self._equations.weights):
            self._unknowns[k] = row @ self._slopes * self._h
            self._slopes[k] = self._field.values(self._times[[k]], self._base[[k]] + self._unknowns[k])[0]
            if not is_finite(self._slopes[k]).all():
                return Status.NOT_FINITE
        return Status.SOLVED

    def _newton(self, t: Any, y: Array, euler: Array) -> Status:
        h, before = self._h, self.iterations
        if self._factored_step is not None and abs(h - self._factored_step) <= 1e-6 * abs(h):
            self._unknowns = self._decoupled.solve(euler)
            if self._iterate(_Iteration.SIMPLIFIED) == Status.SOLVED:
                self._jacobian_age += 1
                slower_by = self.iterations - before - self._iterations_when_fresh
                if slower_by > len(y) // 8 or self._jacobian_age >= MAX_JACOBIAN_AGE:
                    self._factored_step = None
                return Status.SOLVED

        self._factored_step, before = None, self.iterations
        jacobian = self._field.jacobians(np.array([t]), y[None], self._movement)[0]
        self._frozen_jacobian = jacobian
        if self._decoupled.factor(h, jacobian):
            self._unknowns = guess = self._decoupled.solve(euler)
            if self._iterate(_Iteration.SIMPLIFIED) == Status.SOLVED:
                self._factored_step, self._jacobian_age = h, 0
                self._iterations_when_fresh = self.iterations - before
                return Status.SOLVED
            if not self._misfit <= NEAR_ROOT:
                self._unknowns = guess
            if self._iterate(_Iteration.NEWTON) == Status.SOLVED:
                return Status.SOLVED
        return self._follow_root(t)

    def _follow_root(self, t: Any) -> Status:
        """Solve for ever longer parts of the step, each from the solution of the last."""
        h, times = self._h, self._times
        known, reached, stride = zeros(self._unknowns.shape, times), 0.0, 0.5
        for _ in range(MAX_PATH_STEPS):
            part = min(1.0, reached + stride)
            self._h, self._times = (h, times) if part == 1 else (h * part, (times - t) * part + t)
            self._unknowns = known
            status = self._iterate(_Iteration.NEWTON)
            if status == Status.SOLVED and part == 1:
                return status
            if status == Status.SOLVED:
                known, reached, stride = self._unknowns, part, 2 * stride
            else:
                stride = (part - reached) / 4
                if stride < MIN_PATH_STEP * reached:
                    break
        return Status.DIVERGED if status == Status.SOLVED else status

    def _iterate(self, kind: _Iteration) -> Status:
        """Correct the unknowns for as long as that helps."""
        _, left, weights, values, *_ = self._equations
        limit, patience = self._budget(kind)
        tolerance = ROUNDING * self._epsilon
        best_misfit = best_change = math.inf
        changes: list[Any] = []
        idle = 0
        for count in range(limit):
            self.iterations, self._misfit = self.iterations + 1, math.inf
            stages = self._base + values @ self._unknowns
            self._slopes = self._field.values(self._times, stages)
            if not (is_finite(stages).all() and is_finite(self._slopes).all()):
                return Status.DIVERGED if idle else Status.NOT_FINITE
            residual = weights @ self._slopes * self._h - left @ self._unknowns
            jacobians = self._stage_jacobians(stages) if kind == _Iteration.NEWTON else None
            scale = self._rounding_scale(kind, jacobians)
            if is_finite(scale).all():  # Next to overflow every residual would look small.
                self._misfit = (abs(residual).max(axis=0) / scale).max()
            if jacobians is not None and not self._coupled.factor(self._h, jacobians):
                return Status.SINGULAR
            correction = self._correction(kind, residual)
            misfit, change = self._misfit, abs(correction).max()

            is_solved = misfit <= tolerance
            if misfit < PROGRESS * best_misfit or change < PROGRESS * best_change:
                best_misfit, best_change, idle = min(best_misfit, misfit), min(best_change, change), 0
            elif not is_solved and (idle := idle + 1) >= patience:
                if jacobians is None and (misfit <= NEAR_ROOT or kind == _Iteration.FIXED_POINT):
                    scale = self._rounding_scale(kind, self._stage_jacobians(stages))
                if not (is_solved := self._is_noise(residual, scale)):
                    return Status.DIVERGED
            self._unknowns = self._unknowns + correction
            if is_solved:
                self._update_slopes(kind, jacobians, values @ correction)
                return self._verdict(kind, changes)
            changes.append(change)
            if kind == _Iteration.SIMPLIFIED and count >= 2 and change > NOISE * self._epsilon * self._peak.max():
                rate = (change / max(change, changes[-3])) ** 0.5
                if misfit * rate ** (limit - count) > tolerance:
                    break
        return Status.DIVERGED

    def _correction(self, kind: _Iteration, residual: Array) -> Array:
        if kind == _Iteration.FIXED_POINT:
            return self._equations.left_inverse @ residual
        return (self._decoupled if kind == _Iteration.SIMPLIFIED else self._coupled).solve(residual)

    def _update_slopes(self, kind: _Iteration, jacobians: Array | None, shift: Array) -> None:
        """Move F with the last correction, by the Jacobian that made it, so that the equations hold exactly.

        This also cancels the rounding error of a stiff f, which is that of Y times the stiffness.
        """
        if jacobians is not None:
            self._slopes = self._slopes + np.array([J @ row for J, row in zip(jacobians, shift)])
        elif kind == _Iteration.SIMPLIFIED:
            self._slopes = self._slopes + shift @ self._frozen_jacobian.T

    def _budget(self, kind: _Iteration) -> tuple[int, int]:
        """The most iterations in all, and the most in a row that bring no progress."""
        if kind == _Iteration.FIXED_POINT:
            return most_sweeps(self._epsilon), SWEEP_PATIENCE + len(self._times)
        if kind == _Iteration.SIMPLIFIED:  # The larger the system, the more a true Newton step would cost.
            return min(10 + self._unknowns.size, MAX_NEWTON_ITERATIONS), 1
        return MAX_NEWTON_ITERATIONS, 1

    def _stage_jacobians(self, stages: Array) -> Array:
        return self._field.jacobians(self._times, stages, self._movement)

    def _rounding_scale(self, kind: _Iteration, jacobians: Array | None) -> Array:
        """For each component, the size of the terms in its residual, f's sensitivity to Y included."""
        left_norm, weights_norm, values_norm = self._norms
        unknowns = abs(self._unknowns).max(axis=0)
        stages = abs(self._base).max(axis=0) + unknowns * values_norm
        slopes = abs(self._slopes).max(axis=0) * abs(self._h)
        if jacobians is not None:
            slopes += (abs(jacobians) @ stages).max(axis=0) * abs(self._h)
        elif kind == _Iteration.SIMPLIFIED:
            sensitivity = abs(self._frozen_jacobian) @ stages * abs(self._h)
            slopes += np.minimum(sensitivity, FROZEN_STIFFNESS * (stages + slopes))
        return (unknowns + stages) * left_norm + slopes * weights_norm + 1e-290

    def _is_noise(self, residual: Array, scale: Array) -> bool:
        """Allow for cancellation inside f, and for what pivoting spills into a component that is zero."""
        scale = scale + (self._peak + self._peak.max() * self._epsilon) * self._norms[0]
        is_small = abs(residual).max(axis=0) <= scale * (NOISE * self._epsilon)
        return bool((is_small & is_finite(scale)).all())

    def _verdict(self, kind: _Iteration, changes: list[Any]) -> Status:
        """A root at which the Newton matrix has changed sign is not joined to y, so it is spurious."""
        is_linear = len(changes) < 2 or changes[1] <= LINEAR * changes[0]
        if kind != _Iteration.NEWTON or is_linear or self._coupled.keeps_orientation():
            return Status.SOLVED
        return Status.DIVERGED
