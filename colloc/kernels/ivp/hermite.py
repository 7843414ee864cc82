"""One step of multiple collocation at the mesh points (Hennart 1977, section 2).

At the time t + hs, the arc u has the Taylor coefficients a_0, ..., a_{p-1} in s, and b_0, ..., b_{q-1} in 1 - s.
They are his derivatives Y^(k) at the two ends, times (±h)^k / k!. Let F_k be those of f along the arc. Then

    k a_k = h F_{k-1}(a_0, ..., a_{k-1}),     a_0 = y,            (7)
    k b_k = -h F_{k-1}(b_0, ..., b_{k-1}),    b_0 = y + Δ,        (8)
    Δ = h Σ_j w_j f(t + θ_j h, u(θ_j)).                           (12)

u is his Y_{p,q}; our a and b are not the A_s and B_r of his (5) and (6).

The unknowns are X = (Δ, b_1, ..., b_{q-1}), of shape (q, n). Substitution eliminates the b_k, as the paper does.
Newton's method keeps them, so that each equation holds hJ only once: eliminating them would give a matrix with
terms up to (hJ)^q, in which a stiff mode drowns all the others.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, zeros
from colloc.kernels.evaluate.taylor import Expansion
from colloc.kernels.ivp import hermite_safeguards as safeguards
from colloc.kernels.ivp.one_step import Ends, Step, stage_times
from colloc.kernels.newton.equations import StageEquations
from colloc.kernels.newton.iteration import Iterate, Linearization, Status, StepFailure, block_product, finite
from colloc.kernels.newton.safeguards import BY_CORRECTIONS, STRICT, Root, RootFinder, follow_root


class HermiteScheme(NamedTuple):
    p: int
    q: int
    nodes: Array  # θ
    weights: Array  # w
    # The polynomials Q and P of (14), which act on the rows a_1, ..., a_{p-1}, Δ, b_1, ..., b_{q-1} and give u - y:
    at_nodes: Array  # their values at the nodes
    arc: Array  # their Legendre coefficients
    equations: StageEquations  # (12) and (8) as stage equations: which Jacobian enters which row
    euler: StageEquations  # for the twin, which factors I - hJ as the Newton matrix of the implicit Euler method


@dataclass
class HermiteEquations:
    scheme: HermiteScheme
    expansion: Expansion
    t: Real
    h: Real
    times: Array  # (11)
    y: Array
    a: Array  # a_1, ..., a_{p-1}

    def at_nodes(self, X: Array) -> Array:
        return self.y + self.scheme.at_nodes @ np.vstack([self.a, X])  # (14)

    def b(self, X: Array) -> Array:
        return np.vstack([self.y + X[0], X[1:]])

    def substitute(self, X: Array) -> Array:
        X, h = X.copy(), self.h
        if len(X) > 1:
            X[1:] = self.expansion.solution(self.t + h, -h, self.y + X[0], len(X) - 1)[1:]  # (8)
        X[0] = self.scheme.weights @ self.expansion.field.values(self.times, self.at_nodes(X)) * h  # (12)
        return X

    def residual(self, X: Array) -> tuple[Array, Array]:
        """And f at the nodes."""
        F, residual, h = self.expansion.field.values(self.times, self.at_nodes(X)), _degrees(X) * X, self.h
        residual[0] -= self.scheme.weights @ F * h  # (12)
        if len(X) > 1:
            residual[1:] += self.expansion.slopes(self.t + h, -h, self.b(X)) * h  # (8)
        return residual, F

    def linearize(self, X: Array) -> Linearization:
        (residual, F), typical = self.residual(X), abs(X[0])
        J = self.expansion.field.jacobians(self.times, self.at_nodes(X), typical)
        if len(X) > 1:
            J = np.concatenate([J, self.expansion.jacobians(typical)])
        return Linearization(residual, self.derivative(X, J), F, J)

    def derivative(self, X: Array, J: Array) -> Array:
        """J holds ∂f/∂y at the nodes, and then the blocks ∂F_k/∂b_j for j ≤ k."""
        (q, n), (at_nodes, at_end) = X.shape, np.split(J * self.h, [len(self.times)])
        blocks, (k, j) = zeros((q, n, q, n), X), np.tril_indices(q - 1)
        blocks[0] = -block_product(self.scheme.weights[None], at_nodes, self.scheme.at_nodes[:, -q:]).reshape(n, q, n)
        blocks[k + 1, :, j] = at_end
        return blocks.reshape(X.size, X.size) + np.diag(_degrees(X).repeat(n))

    # For the safeguards

    def term_sizes(self, X: Array, at: Linearization) -> Array:
        sizes = _degrees(X) * abs(X) + abs(self.y) + self.sensitivity(X, at.J)
        sizes[0] += abs(self.scheme.weights) @ abs(at.F) * abs(self.h)
        return sizes

    def arc_sizes(self, X: Array) -> Array:
        """Of the terms in (14), at each node."""
        return abs(self.y) + abs(self.scheme.at_nodes) @ abs(np.vstack([self.a, X]))

    def sensitivity(self, X: Array, J: Array) -> Array:
        """How far rounding the arguments of f moves each equation, in units of ε."""
        b = np.vstack([abs(self.y) + abs(X[0]), abs(X[1:])])
        arguments = np.vstack([self.arc_sizes(X), b[np.tril_indices(len(X) - 1)[1]]])
        return abs(self.scheme.equations.weights * self.h) @ (abs(J) @ arguments[:, :, None])[..., 0]


def _degrees(X: Array) -> Array:
    """The column 1, 1, 2, ..., q - 1 that multiplies the unknowns in (12) and (8)."""
    return np.maximum(np.arange(len(X)), 1)[:, None]


class HermiteStepper:
    """``rounding`` and ``distortion`` are the most that a stiff mode has harmed any step: see hermite_safeguards.py."""

    def __init__(self, scheme: HermiteScheme, expansion: Expansion, fixed_point: bool) -> None:
        self.field, self.degree = expansion.field, scheme.p + scheme.q - 1
        self._scheme, self._expansion, self._fixed_point = scheme, expansion, fixed_point
        self._finder, self._ends = RootFinder(self.field.inputs, scheme.nodes), safeguards.RecentEnds()
        self.rounding = self.distortion = 0.0

    def counts(self) -> tuple[int, int]:
        return self._finder.iterations, self._finder.factorizations

    def step(self, t: Real, h: Real, ends: Ends, y: Array, dense: bool) -> Step:
        (p, q, nodes), a = self._scheme[:3], self._series_at_start(t, h, y)  # (7)
        equations = HermiteEquations(self._scheme, self._expansion, t, h, stage_times(nodes, t, h, ends), y, a)
        X = zeros((max(q, 1), len(y)), y)
        self._finder.start_step(y)
        if q == 0:  # The arc is a Taylor polynomial, so (12) is explicit.
            X = finite(equations.substitute(X))
        elif self._fixed_point:
            X = self._finder.by_substitution(equations, X, y, BY_CORRECTIONS)
        else:
            X = self._by_newton(equations, X)
            if 2 <= p <= q and self._expansion.is_smooth:
                self._ends.remember(t, h, y, equations.b(X))
        return Step(X[0], self._scheme.arc @ np.vstack([a, X]))  # (14)

    def _series_at_start(self, t: Real, h: Real, y: Array) -> Array:
        """a_1, ..., a_{p-1}. The b_k of the step before give the same numbers with less rounding."""
        if (a := self._ends.series_at(t, h, y, p := self._scheme.p)) is not None:
            return a
        return finite(self._expansion.solution(t, h, y, p - 1)[1:]) if p > 1 else y[None][:0]

    def _by_newton(self, equations: HermiteEquations, zero: Array) -> Array:
        t, h, times = equations.t, equations.h, equations.times

        def solve_part(part: float, stride: float, X: Array) -> Root:
            a = safeguards.rescaled(equations.a, part)
            shorter = replace(equations, h=h * part, times=(times - t) * part + t, a=a)
            root = self._finder.by_newton(equations if part == 1 else shorter, X, STRICT)
            if not (root.is_linear or safeguards.is_on_path(root.last, h * part, h * stride, self.degree + 1)):
                raise StepFailure(Status.DIVERGED)
            return root

        self._weigh_harm(equations, root := follow_root(solve_part, zero, 1.0).last)
        return root.X

    def _weigh_harm(self, equations: HermiteEquations, root: Iterate) -> None:
        (X, _, at), peak = root, self._finder.peak
        sizes, sensitivity = np.maximum(peak, abs(equations.b(X)[0])), equations.sensitivity(X, at.J)
        rounding = safeguards.rounding_error(at.matrix, sensitivity, equations.arc_sizes(X), sizes, self.degree)
        distortion, swings = 0.0, safeguards.swings(equations.at_nodes(X) - equations.y, sizes)
        if min(self._scheme.p, self._scheme.q) > 1 and swings.any():
            hw = self._scheme.weights * equations.h
            distortion = safeguards.distortion(root, equations.derivative, hw, swings, peak)
        self.rounding, self.distortion = max(self.rounding, rounding), max(self.distortion, distortion)
        if rounding > safeguards.MAX_ROUNDING or distortion > safeguards.MAX_DISTORTION:
            raise StepFailure(Status.SINGULAR)
