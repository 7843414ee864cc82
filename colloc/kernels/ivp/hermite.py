"""One step of multiple collocation at the mesh points (Hennart 1977, section 2).

The arc is fixed by its Taylor coefficients at the two ends: a_0 to a_{p-1} in s, and b_0 to b_{q-1} in 1 - s,
where t + hs is the time. The a_k follow from a_0 = y. With b_0 = y + Δ, equations (12) and (8) read

    Δ = h Σ w_j f(t + θ_j h, u(θ_j)),        k b_k = -h F_{k-1}(b_0, ..., b_{k-1})  for 0 < k < q.

Fixed-point iteration eliminates the b_k, as the paper does. Newton's method keeps them as unknowns,
X = (Δ, b_1, ..., b_{q-1}). The roots are the same, but each equation holds hJ only once, where eliminating
would give a matrix with terms up to (hJ)^q, in which a stiff mode drowns all the others.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.evaluate.taylor import Expansion
from colloc.kernels.ivp import stages
from colloc.kernels.ivp.one_step import Ends, Stepper, stage_times
from colloc.kernels.ivp.stages import LINEAR, NOISE, PROGRESS, ROUNDING, Status
from colloc.kernels.newton.matrices import Coupled, StageEquations

CONTRACTION = 0.3  # Newton's corrections shrink at least this fast on the way to a root that is near.
GROWTH = 0.9  # A nonlinear step can follow a growing mode only while hλ is below this times the order.
REMEMBERED_ENDS = 4  # enough for a step, its two halves, and a retry of all three
SWING = 10  # An arc swings if it strays this many times the size of the solution from it.
# A step fails if its result may have been moved by this much of the solution's size:
MAX_ROUNDING = 1e-3
MAX_DISTORTION = 2.0


class HermiteScheme(NamedTuple):
    """The stages of ``equations`` are the nodes, and then one for each block ∂F_k/∂b_j of the Newton matrix."""

    p: int
    q: int
    equations: StageEquations
    # These act on the rows a_1, ..., a_{p-1}, Δ, b_1, ..., b_{q-1}, and give u - y:
    at_nodes: Array  # its values at the nodes
    arc: Array  # its Legendre coefficients
    euler: StageEquations  # of the implicit Euler method, whose Newton matrix is I - hJ


class _End(NamedTuple):
    """The far end of a step, with its Taylor coefficients in the variable s of t + hs."""

    t: Any
    h: Any
    curve: Array
    margin: Array  # the rounding error in curve[0]


class HermiteStepper(Stepper):
    """With p ≥ 2, a stiff mode of size δ makes the arc swing out to δ (hλ)^(p-1), and that can spoil a step twice.

    ``rounding`` is the most that rounding may have moved any step, relative to the size of the solution, and
    ``distortion`` the most that the nonlinearity of f along a swing may have.
    """

    def __init__(self, scheme: HermiteScheme, expansion: Expansion, fixed_point: bool) -> None:
        super().__init__(expansion.field, scheme.p + scheme.q - 1)
        self._scheme, self._expansion, self._fixed_point = scheme, expansion, fixed_point or scheme.q == 0
        equations, count = scheme.equations, len(scheme.at_nodes)
        self._nodes, self._weights = equations.c[:count], equations.weights[0, :count]
        self._matrix, self._euler = Coupled(equations, expansion.pattern), Coupled(scheme.euler, expansion.pattern)
        self._epsilon, self._peak = epsilon(equations.c), zeros(self.field.inputs, equations.c)
        self._remembered: list[_End] = []
        self._iterations, self.rounding, self.distortion = 0, 0.0, 0.0

    def counts(self) -> tuple[int, int]:
        return self._iterations, self._matrix.factorizations + self._euler.factorizations

    @np.errstate(all="ignore")
    def step(self, t: Any, h: Any, ends: Ends, y: Array, dense: bool) -> Status:
        self._t, self._y, self._peak = t, y, np.maximum(self._peak, abs(y))
        start = self._start(t, h, y)
        if not is_finite(start).all():
            return Status.NOT_FINITE
        self._whole = h, stage_times(self._nodes, t, h, ends), start
        self._shorten(1)
        self._unknowns = zeros((max(self._scheme.q, 1), len(y)), y)
        status = self._substitute() if self._fixed_point else self._follow_root()
        if status != Status.SOLVED:
            return status
        if not self._fixed_point:
            rounding, distortion = self._rounding_error(), self._distortion()
            self.rounding, self.distortion = max(self.rounding, rounding), max(self.distortion, distortion)
            if rounding > MAX_ROUNDING or distortion > MAX_DISTORTION:
                return Status.SINGULAR
            self._remember()
        self.increment = self._unknowns[0]
        if dense:
            self.arc = self._scheme.arc @ np.vstack([start, self._unknowns])
        return status

    def _start(self, t: Any, h: Any, y: Array) -> Array:
        """a_1 to a_{p-1}, from the step that ended here if there was one.

        Computing a_k from y multiplies the rounding error in y by (hλ)^k. The b_k that Newton found are free of it.
        """
        p = self._scheme.p
        if p < 2:
            return zeros((0, len(y)), y)
        for place, end in enumerate(self._remembered):
            is_then = abs(t - end.t) <= 2 * self._epsilon * (abs(t) + abs(end.h))
            if is_then and (abs(y - end.curve[0]) <= end.margin).all():
                self._remembered.append(self._remembered.pop(place))
                return _rescaled(end.curve[1:p], h / end.h)
        return self._expansion.solution(t, h, y, p - 1)[1:]

    def _remember(self) -> None:
        if 2 <= self._scheme.p <= self._scheme.q and self._expansion.is_smooth:
            margin = (abs(self._y) + abs(self._unknowns[0])) * (2 * self._epsilon)
            self._remembered.append(_End(self._t + self._h, -self._h, self._far_curve(), margin))
            del self._remembered[:-REMEMBERED_ENDS]

    def _shorten(self, part: float) -> None:
        """Pose the equations for this part of the step."""
        h, times, start = self._whole
        self._h, self._known = h * part, _rescaled(start, part)
        self._times = times if part == 1 else (times - self._t) * part + self._t

    def _far_curve(self) -> Array:
        return np.vstack([self._y + self._unknowns[0], self._unknowns[1:]])

    def _find_residual(self) -> bool:
        """Return whether it is finite."""
        self._iterations += 1
        h, unknowns = self._h, self._unknowns
        self._points = self._y + self._scheme.at_nodes @ np.vstack([self._known, unknowns])
        self._slopes = self.field.values(self._times, self._points)
        self._residual = zeros(unknowns.shape, unknowns)
        self._residual[0] = self._weights @ self._slopes * h - unknowns[0]
        if len(unknowns) > 1 and not self._fixed_point:
            far_slopes = self._expansion.slopes(self._t + h, -h, self._far_curve())
            self._residual[1:] = -far_slopes * h - np.arange(1, len(unknowns))[:, None] * unknowns[1:]
        return bool(is_finite(self._residual).all() and is_finite(self._points).all())

    def _linearize(self) -> Array:
        """The Jacobian of every stage. It also finds how far rounding the stages moves each equation, over ε."""
        equations, count, typical = self._scheme.equations, len(self._nodes), abs(self._unknowns[0])
        jacobians = self.field.jacobians(self._times, self._points, typical)
        sizes = abs(self._y) + abs(self._scheme.at_nodes) @ abs(np.vstack([self._known, self._unknowns]))
        self._arc_size = sizes.max()
        if len(self._unknowns) > 1 and not self._fixed_point:
            jacobians = np.concatenate([jacobians, self._expansion.jacobians(typical)])
            far_sizes = np.vstack([abs(self._y) + typical, abs(self._unknowns[1:])])
            sizes = np.vstack([sizes, equations.values[count:] @ far_sizes])
        moves = np.array([abs(jacobian) @ size for jacobian, size in zip(jacobians, sizes)])
        self._sensitivity = abs(equations.weights[:, : len(moves)]) @ moves * abs(self._h)
        self._jacobians = jacobians
        return jacobians

    def _rounding_scale(self) -> Array:
        """The size of the terms in each equation."""
        scale = self._scheme.equations.left @ abs(self._unknowns) + abs(self._y) + self._sensitivity + 1e-290
        scale[0] += abs(self._weights) @ abs(self._slopes) * abs(self._h)
        return scale

    def _misfit(self) -> Any:
        scale = self._rounding_scale()
        return (abs(self._residual) / scale).max() if is_finite(scale).all() else math.inf

    def _is_noise(self) -> bool:
        """Allow for cancellation inside f, and for what pivoting spills into a component that is zero."""
        scale = self._rounding_scale() + self._peak + self._peak.max() * self._epsilon
        return bool(is_finite(scale).all() and (abs(self._residual) <= scale * (NOISE * self._epsilon)).all())

    def _substitute(self) -> Status:
        """The paper's successive substitution in (12). For q = 0 the first one is the answer."""
        q, best, idle = self._scheme.q, math.inf, 0
        self._sensitivity = zeros(self._unknowns.shape, self._y)
        for _ in range(stages.most_sweeps(self._epsilon)):
            if q > 1:
                far_end = self._t + self._h, -self._h, self._y + self._unknowns[0]
                self._unknowns[1:] = self._expansion.solution(*far_end, q - 1)[1:]
            if not self._find_residual():
                return Status.DIVERGED if idle else Status.NOT_FINITE
            is_solved, change = q == 0 or self._misfit() <= ROUNDING * self._epsilon, abs(self._residual).max()
            best, idle = (change, 0) if change < PROGRESS * best else (best, idle + 1)
            if not is_solved and idle >= stages.SWEEP_PATIENCE:
                self._linearize()
                if not (is_solved := self._is_noise()):
                    break
            self._unknowns[0] += self._residual[0]
            if is_solved:
                return Status.SOLVED
        return Status.DIVERGED

    def _follow_root(self) -> Status:
        """Try the whole step. Failing that, solve for ever longer parts of it, each from the solution of the last."""
        known, reached, stride = self._unknowns, 0.0, 1.0
        for _ in range(stages.MAX_PATH_STEPS):
            part = min(1.0, reached + stride)
            self._shorten(part)
            self._unknowns = known
            status = self._newton(self._whole[0] * (part - reached))
            if status == Status.SOLVED and part == 1:
                return status
            if status == Status.SOLVED:
                known, reached, stride = self._unknowns, part, 2 * stride
            else:
                stride = (part - reached) / 4
                if stride < max(stages.MIN_PATH_STEP * reached, self._epsilon**2):
                    break
        return Status.DIVERGED if status == Status.SOLVED else status

    def _newton(self, stride: Any) -> Status:
        """Give up as soon as the corrections stop shrinking: an iteration that wanders may end at any root."""
        changes: list[Any] = []
        best_misfit = math.inf
        for count in range(stages.MAX_NEWTON_ITERATIONS):
            if not self._find_residual():
                return Status.DIVERGED if count else Status.NOT_FINITE
            if not self._matrix.factor(self._h, self._linearize()):
                return Status.SINGULAR
            correction, misfit = self._matrix.solve(self._residual), self._misfit()
            change, is_solved = abs(correction).max(), misfit <= ROUNDING * self._epsilon
            is_closing_in = not changes or change < CONTRACTION * changes[-1]
            is_polishing = misfit < min(stages.NEAR_ROOT, CONTRACTION * best_misfit)
            if not (is_solved or is_closing_in or is_polishing or (is_solved := self._is_noise())):
                break
            self._unknowns = self._unknowns + correction
            if is_solved:
                is_linear = len(changes) < 2 or changes[1] <= LINEAR * changes[0]
                return Status.SOLVED if is_linear or self._is_on_path(stride) else Status.DIVERGED
            changes.append(change)
            best_misfit = min(best_misfit, misfit)
        return Status.DIVERGED

    def _is_on_path(self, stride: Any) -> bool:
        """Whether a root, found after lengthening the step by ``stride``, can be the one that is joined to y.

        It is not if the Newton matrix has changed sign. Long strides also find roots beside every unstable
        equilibrium, where for even q that sign is right; the sign of I - stride J gives those away.
        Past a pole of the solution, even q has fixed points on which hλ is too large for any step to follow.
        """
        if not self._matrix.keeps_orientation():
            return False
        at_far_end = self._jacobians[len(self._nodes) :][:1]
        stride = max(stride, self._h / (GROWTH * (self.degree + 1)), key=abs)
        return self._scheme.q < 2 or (self._euler.factor(stride, at_far_end) and self._euler.keeps_orientation())

    def _rounding_error(self) -> float:
        """Disturb each equation as rounding might, with scattered signs, and see how far Δ moves."""
        signs = np.cos(np.arange(self._sensitivity.size) ** 2).reshape(self._sensitivity.shape)
        moved = abs(self._matrix.solve(self._sensitivity * signs)[0]).max() * self._epsilon
        # The arc shows the size of a solution that is 0 at both ends, once the swing of stiff modes is taken out.
        stiffness = self._sensitivity[0].max() / (self._arc_size + 1e-290)
        size = max(self._peak.max(), abs(self._far_curve()[0]).max(), self._arc_size / (1 + stiffness) ** self.degree)
        return float(moved / (size + 1e-290))

    def _distortion(self) -> float:
        """How far Δ would move if f kept, along the swings, the Jacobian that it has at the far end.

        Where that is more than Δ itself, all of Δ is in doubt.
        """
        if min(self._scheme.p, self._scheme.q) < 2:
            return 0.0
        swings = self._points - self._y
        swings = np.where(abs(swings) > SWING * np.maximum(self._peak, abs(self._far_curve()[0])), swings, 0)
        if not swings.any():
            return 0.0
        shift, at_far_end = zeros(self._unknowns.shape, self._y), self._jacobians[len(swings)]
        for weight, jacobian, swing in zip(self._weights, self._jacobians, swings):
            shift[0] += (jacobian - at_far_end) @ swing * (weight * self._h)
        self._jacobians[: len(swings)] = at_far_end
        moved = rise = abs(self._unknowns[0]).max()
        if self._matrix.factor(self._h, self._jacobians):
            moved = min(rise, abs(self._matrix.solve(shift)[0]).max())
        return float(moved / ((self._peak.max() or rise) + 1e-290))


def _rescaled(terms: Array, ratio: Any) -> Array:
    """Terms 1, 2, ... of a series, for a step ``ratio`` times as long."""
    return terms * np.cumprod(zeros(len(terms), terms) + ratio)[:, None]
