"""The collocation equations of a boundary value problem on one mesh: (1.11) of Weiss (1974).

With s abscissae, n equations and k unknown parameters, the unknowns are

    y_i, of m = n + k numbers, at each mesh point; the parameters ride along as constant components, and
    K_ij = h_i u'(t_ij), of n numbers, at each collocation point, where u(t_ij) = y_i + Σ_l a_jl K_il.

A flat vector holds all y_i and then all K_ij. A residual is laid out alike, with the conditions in place of y_0:

    g(y_{nodes[0]}, y_{nodes[1]}, ..., parameters),    y_{i+1} - y_i - Σ_j b_j K_ij,    K_ij - h_i f(t_ij, u(t_ij)).

There are N intervals. Weiss writes I, N and n for our N, n and s; p_i for u; and u_j, w_jk and w̄_k for c, A and b.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, is_finite, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import inner_ends, stage_times
from colloc.kernels.linear.almost_block_diagonal import Bordered, Staircase, factorize
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.damped import NewtonSystem

# Multiples of the golden ratio, modulo 1, follow no pattern that a problem could share.
GOLDEN = 0.6180339887498949


class Scheme(NamedTuple):
    """A collocation method, and the matrices that go between its slopes K and its arcs."""

    c: Array
    A: Array
    b: Array
    arc: Array  # the Legendre coefficients of u - y_i are arc @ K
    knots: Array  # s + 1 well-spread points of [0, 1], both ends included
    derivative: Array  # K = derivative @ (u at the knots)


class Grid(NamedTuple):
    mesh: Array
    breakpoints: Array  # the mesh points at which f may jump, in order
    places: Array  # the mesh points that the conditions take


class CollocationSystem(NewtonSystem):
    """``field`` maps (y, parameters) to y', and ``conditions`` maps y at the nodes and the parameters to g.

    A change to y counts relative to ``floors`` + |y|, with a floor for each of the m components.
    """

    def __init__(
        self, scheme: Scheme, field: Field, conditions: Field, grid: Grid, procedure: str, floors: Array
    ) -> None:
        self._scheme, self._field, self._conditions, self._procedure = scheme, field, conditions, procedure
        mesh, breakpoints = grid.mesh, set(grid.breakpoints)
        jumps, self._nodes = [t in breakpoints for t in mesh], mesh.searchsorted(grid.places)
        self._h = h = np.diff(mesh)
        self._n, self._m, self._floors = field.outputs, field.inputs, floors
        ends = map(inner_ends, mesh, mesh[1:], jumps, jumps[1:])
        times = [stage_times(scheme.c, t, width, inner) for t, width, inner in zip(mesh, h, ends)]
        self._times, self._progress = np.concatenate(times), (mesh - mesh[0]) / (mesh[-1] - mesh[0])
        self.size = len(mesh) * self._m + len(self._times) * self._n
        self.elimination: Staircase | Bordered | None = None

    def _split(self, x: Array) -> tuple[Array, Array]:
        """Views of y, of shape (N + 1, m), and of K, of shape (N, s, n)."""
        count = (len(self._h) + 1) * self._m
        return x[:count].reshape(-1, self._m), x[count:].reshape(len(self._h), -1, self._n)

    def _stages(self, x: Array) -> Array:
        """(N, s, m): u and the parameters at the collocation points."""
        y, K = self._split(x)
        stages = np.repeat(y[:-1, None], K.shape[1], axis=1)
        stages[:, :, : self._n] += self._rises(K)
        return stages

    def _rises(self, K: Array) -> Array:
        return self._scheme.A @ K  # (1.11a), first line

    def boundary_point(self, x: Array) -> Array:
        """The arguments of the conditions, as a batch of one point."""
        y, _ = self._split(x)
        return np.append(y[self._nodes, : self._n], y[0, self._n :])[None]

    def residual(self, x: Array) -> Array:
        y, K = self._split(x)
        slopes = self._field.values(self._times, self._stages(x).reshape(-1, self._m)).reshape(K.shape)
        defects = K - self._h[:, None, None] * slopes  # (2.2a), times h
        gaps = np.diff(y, axis=0)
        gaps[:, : self._n] -= self._scheme.b @ K  # (1.11a), second line
        g = self._conditions.values(self._times[:1], self.boundary_point(x))  # (1.11b)
        return np.concatenate([g.ravel(), gaps.ravel(), defects.ravel()])

    def linearize(self, x: Array) -> bool:
        """With the stages condensed, each interval leaves one block of (6.3), for δy_i and δy_{i+1}."""
        (_, K), n, m = self._split(x), self._n, self._m
        self._differentiate(x)
        self._local = [LU(self._stage_matrix(hJ[:, :, :n])) for hJ in self._hJ]
        if any(lu.is_singular for lu in self._local):
            return False
        gains = [lu.solve(hJ.reshape(-1, m)) for lu, hJ in zip(self._local, self._hJ)]
        self._gains = np.reshape(gains, self._hJ.shape)  # δK = gain @ δy_i + offset
        blocks = zeros((len(K), m, 2 * m), x) + np.hstack([-np.eye(m, dtype=int), np.eye(m, dtype=int)])
        blocks[:, :n, :m] -= (self._scheme.b[:, None, None] * self._gains).sum(axis=1)
        self.elimination = factorize(self._rows, self._nodes, blocks, self._procedure)
        return not self.elimination.is_singular

    def _differentiate(self, x: Array) -> None:
        (_, K), m = self._split(x), self._m
        self._rescale(x)
        jacobians = self._field.jacobians(self._times, self._stages(x).reshape(-1, m), zeros(m, x) + 1)
        self._hJ, self.elimination = self._h[:, None, None, None] * jacobians.reshape(*K.shape, m), None
        self._linearize_conditions(x)

    def _stage_matrix(self, hJ: Array) -> Array:
        """Block (j, l) is δ_jl I - a_jl h J_j: as in his (3.5), but for K."""
        size = len(hJ) * self._n
        return np.eye(size, dtype=int) - (self._scheme.A[:, None, :, None] * hJ[:, :, None]).reshape(size, size)

    def _linearize_conditions(self, x: Array) -> None:
        """Each row is scaled to size 1, and takes the parameters from a node that it involves anyway."""
        n, m, count, point = self._n, self._m, len(self._nodes), self.boundary_point(x)
        jacobian = self._conditions.jacobians(self._times[:1], point, zeros(point.size, x) + 1)[0]
        sizes = abs(jacobian).max(axis=1)
        self._row_sizes = np.where(sizes > 0, sizes, 1)
        self._rows = zeros((m, count, m), x)
        for row, entries in zip(self._rows, jacobian / self._row_sizes[:, None]):
            row[:, :n] = entries[: count * n].reshape(count, n)
            row[(row != 0).any(axis=1).argmax(), n:] = entries[count * n :]

    def solve(self, residual: Array) -> Array:
        """-Φ'⁻¹ residual."""
        gaps, defects = self._split(-residual)
        offsets = np.array([lu.solve(part.ravel()) for lu, part in zip(self._local, defects)]).reshape(defects.shape)
        gaps[0] /= self._row_sizes
        gaps[1:, : self._n] += self._scheme.b @ offsets
        assert self.elimination is not None
        y = self.elimination.solve(gaps)
        return np.append(y, offsets + (self._gains @ y[:-1, None, :, None])[..., 0])

    def correction(self, x: Array) -> Array | None:
        residual = self.residual(x)
        correction = self.solve(residual) if is_finite(residual).all() else residual
        return correction if is_finite(correction).all() else None

    def _rescale(self, x: Array) -> None:
        """Take the scales of `norm` from x."""
        self._scale = 1 + abs(self._split(x)[0]).max(axis=0)

    def norm(self, change: Array) -> Real:
        """The root mean square, with each component relative to 1 + its largest value."""
        y, K = self._split(change)
        return ((((y / self._scale) ** 2).sum() + ((K / self._scale[: self._n]) ** 2).sum()) / self.size) ** 0.5

    def error(self, change: Array, x: Array) -> Real:
        """The largest relative change, where a slope counts against the larger end of its interval."""
        (dy, dK), weights = self._split(change), self._floors + abs(self._split(x)[0])
        inner = np.maximum(weights[:-1], weights[1:])[:, None, : self._n]
        return max((abs(dy) / weights).max(), (abs(dK) / inner).max())

    # Safeguards: three probes of the linearized problem. Each costs one solve with the latest factors.

    def conditioning(self, x: Array) -> Real:
        """The relative change of the solution x, in the mean, for a smooth relative change of the data."""
        self._rescale(x)
        self._response = self.solve(self._forcing(x))
        return self.norm(self._response)

    def echo(self) -> Real:
        """How much the change that `conditioning` last found would itself change with the Jacobians."""
        return self.norm(self.solve(self._bias(self._response)))

    def rounding(self, x: Array) -> Array:
        """The change of x, in units of round-off, from rounding the coefficients and each operation."""
        return self.solve(self._bias(x) + self._noise(x))

    def _forcing(self, x: Array) -> Array:
        """A smooth relative change of about 1 to each condition, and to the integral of each equation."""
        (y, _), residual = self._split(x), zeros(self.size, x)
        gaps, defects = self._split(residual)
        at_nodes, at_stages = self._floors + abs(y[self._nodes]), self._floors + abs(self._stages(x))
        gaps[0] = self._row_sizes * (abs(self._rows) * at_nodes).sum(axis=(1, 2)) * _mixed(self._m)
        shares = np.diff(self._progress) * (1 + self._progress[:-1] + self._progress[1:]) / 2
        defects[:] = shares[:, None, None] * at_stages[:, :, : self._n] * _mixed(self._n)
        return residual

    def _bias(self, x: Array) -> Array:
        """The effect on x of a smooth relative change of about 1 to each entry of the Jacobians of f and g."""
        (y, _), residual, n, m = self._split(x), zeros(self.size, x), self._n, self._m
        gaps, defects = self._split(residual)
        terms = self._rows * y[self._nodes] * _mixed(self._rows.size).reshape(self._rows.shape)
        gaps[0] = self._row_sizes * terms.sum(axis=(1, 2))
        terms = self._hJ * self._stages(x)[:, :, None] * _mixed(n * m).reshape(n, m)
        defects[:] = terms.sum(axis=3) * (1 + self._progress[:-1] + self._progress[1:])[:, None, None] / 2
        return residual

    def _noise(self, x: Array) -> Array:
        """The size of the terms in each equation, with signs as erratic as those of rounding errors."""
        y, K = self._split(x)
        gaps = abs(y)
        gaps[0] = self._row_sizes * abs(self._rows * y[self._nodes]).sum(axis=(1, 2))
        defects = abs(K) + abs(self._hJ * self._stages(x)[:, :, None]).sum(axis=3)
        index = np.arange(self.size, dtype=float)
        return np.append(gaps, defects) * np.where(index * index * GOLDEN % 1 < 0.5, 1, -1)


def _mixed(count: int) -> Array:
    """Numbers from 1/2 to 3/2 among which nothing cancels."""
    return 0.5 + np.arange(1, count + 1) * GOLDEN % 1
