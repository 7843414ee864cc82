"""The collocation equations of a boundary value problem on one mesh: (1.11) of Weiss (1974).

With s abscissae, and n components in d chains (see scheme.py), and k unknown parameters, the unknowns are

    y_i, of m = n + k numbers, at each mesh point; the parameters ride along as constant components, and
    K_ij = h_i u'(t_ij) for the highest component of each chain, at each collocation point.

y_i and K_i fix the arc u_i. A flat vector holds all y_i and then all K_ij. A residual is laid out alike, with the
conditions in place of y_0:

    g(y_{nodes[0]}, y_{nodes[1]}, ..., parameters),    y_{i+1} - u_i(t_{i+1}),    K_ij - h_i f(t_ij, u_i(t_ij)).

There are N intervals. Weiss writes I, N and n for our N, n and s; p_i for u_i; and u_j, w_jk and w̄_k for c, A and b.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, is_finite, zeros
from colloc.kernels.bvp.scheme import Scheme, rises
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import inner_ends, stage_times
from colloc.kernels.linear.almost_block_diagonal import Bordered, Staircase, factorize
from colloc.kernels.linear.lu import LU
from colloc.kernels.newton.damped import NewtonSystem

# Multiples of the golden ratio, modulo 1, follow no pattern that a problem could share.
GOLDEN = 0.6180339887498949


class Grid(NamedTuple):
    mesh: Array
    breakpoints: Array  # the mesh points at which f may jump, in order
    places: Array  # the mesh points that the conditions take


class CollocationSystem(NewtonSystem):
    """``field`` maps (y, parameters) to all of y', and ``conditions`` maps y at the nodes and the parameters to g.

    A change to y counts relative to ``floors`` + |y|, with a floor for each of the m components. In the
    norm, it counts relative to ``typical`` + the largest |y|.
    """

    def __init__(
        self, scheme: Scheme, field: Field, conditions: Field, grid: Grid, procedure: str, floors: Array, typical: Array
    ) -> None:
        self._scheme, self._field, self._conditions, self._procedure = scheme, field, conditions, procedure
        mesh, breakpoints = grid.mesh, set(grid.breakpoints)
        jumps, self._nodes = [t in breakpoints for t in mesh], mesh.searchsorted(grid.places)
        self._h = h = np.diff(mesh)
        self._n, self._m, self._floors, self._typical = field.outputs, field.inputs, floors, typical
        ends = map(inner_ends, mesh, mesh[1:], jumps, jumps[1:])
        times = [stage_times(scheme.c, t, width, inner) for t, width, inner in zip(mesh, h, ends)]
        self._times, self._progress = np.concatenate(times), (mesh - mesh[0]) / (mesh[-1] - mesh[0])
        self._ramp = (1 + self._progress[:-1, None] + self._progress[1:, None]) / 2  # makes the probes uneven
        self._highest, self._lower = scheme.chains.highest, scheme.chains.lower
        self.size = len(mesh) * self._m + len(self._times) * len(self._highest)
        self.elimination: Staircase | Bordered | None = None

    def _split(self, x: Array) -> tuple[Array, Array]:
        """Views of y, of shape (N + 1, m), and of K, of shape (N, s, d)."""
        count = (len(self._h) + 1) * self._m
        return x[:count].reshape(-1, self._m), x[count:].reshape(len(self._h), -1, len(self._highest))

    def _arcs(self, x: Array) -> tuple[Array, Array]:
        """(1.11a): u_i at the collocation points, of shape (N, s, m), and its rise over each interval."""
        y, K = self._split(x)
        change = rises(self._scheme, self._h[:, None, None], y[:-1], K)
        return y[:-1, None] + change[:, :-1], change[:, -1]

    def boundary_point(self, x: Array) -> Array:
        """The arguments of the conditions, as a batch of one point."""
        y, _ = self._split(x)
        return np.append(y[self._nodes, : self._n], y[0, self._n :])[None]

    def residual(self, x: Array) -> Array:
        (y, K), (stages, rise) = self._split(x), self._arcs(x)
        slopes = self._field.values(self._times, stages.reshape(-1, self._m))[:, self._highest]
        defects = K - self._h[:, None, None] * slopes.reshape(K.shape)  # (2.2a), times h
        g = self._conditions.values(self._times[:1], self.boundary_point(x))  # (1.11b)
        return np.concatenate([g.ravel(), (np.diff(y, axis=0) - rise).ravel(), defects.ravel()])

    def linearize(self, x: Array) -> bool:
        """With the stages condensed, each interval leaves one block of (6.3), for δy_i and δy_{i+1}."""
        m, (by_y, by_K, ends) = self._m, self._differentiate(x)
        self._local = [LU(matrix) for matrix in by_K]
        if any(lu.is_singular for lu in self._local):
            return False
        self._gains = np.array([lu.solve(-matrix) for lu, matrix in zip(self._local, by_y)])  # δK = gain @ δy + offset
        self._weights = ends[:, :, m:]
        blocks = zeros((len(ends), m, 2 * m), x) + np.eye(m, 2 * m, m, dtype=int)
        blocks[:, :, :m] = -(ends[:, :, :m] + self._weights @ self._gains)
        self.elimination = factorize(self._rows, self._nodes, blocks, self._procedure)
        return not self.elimination.is_singular

    def _differentiate(self, x: Array) -> tuple[Array, Array, Array]:
        """On each interval, the derivatives of the defects by y_i and by K_i, and those of u_i(t_{i+1}) by both."""
        (_, K), m, h = self._split(x), self._m, self._h[:, None, None, None]
        self._rescale(x)
        self._linearize_conditions(x)
        jacobians = self._field.jacobians(self._times, self._arcs(x)[0].reshape(-1, m), zeros(m, x) + 1)
        self._hJ, self.elimination = h * jacobians[:, self._highest].reshape(*K.shape, m), None
        # The arc is linear in y_i and K_i, so its derivatives are the arcs of the unit vectors.
        units = zeros((), x) + np.eye(m + K[0].size, dtype=int)
        arcs = units[:, None, :m] + rises(self._scheme, h, units[:, :m], units[:, m:].reshape(-1, *K[0].shape))
        arcs = np.moveaxis(arcs, 1, -1)
        defects = units[m:] - (self._hJ @ arcs[:, :-1]).reshape(len(K), K[0].size, -1)
        return defects[:, :, :m], defects[:, :, m:], arcs[:, -1]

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
        offsets = np.array([lu.solve(part.ravel()) for lu, part in zip(self._local, defects)])[..., None]
        gaps[0] /= self._row_sizes
        gaps[1:] += (self._weights @ offsets)[..., 0]
        assert self.elimination is not None
        y = self.elimination.solve(gaps)
        return np.append(y, offsets + self._gains @ y[:-1, :, None])

    def correction(self, x: Array) -> Array | None:
        residual = self.residual(x)
        correction = self.solve(residual) if is_finite(residual).all() else residual
        return correction if is_finite(correction).all() else None

    def _rescale(self, x: Array) -> None:
        """Take the scales of `norm` from x."""
        self._scale = self._typical + abs(self._split(x)[0]).max(axis=0)

    def norm(self, change: Array) -> Real:
        """The root mean square."""
        y, K = self._split(change)
        return ((((y / self._scale) ** 2).sum() + ((K / self._scale[self._highest]) ** 2).sum()) / self.size) ** 0.5

    def error(self, change: Array, x: Array) -> Real:
        """The largest relative change, where a slope counts against the larger end of its interval."""
        (dy, dK), weights = self._split(change), self._floors + abs(self._split(x)[0])
        inner = np.maximum(weights[:-1], weights[1:])[:, None, self._highest]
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
        at_nodes, at_stages = self._floors + abs(y), self._floors + abs(self._arcs(x)[0])
        gaps[0] = self._row_sizes * (abs(self._rows) * at_nodes[self._nodes]).sum(axis=(1, 2)) * _mixed(self._m)
        shares = np.diff(self._progress)[:, None] * self._ramp * _mixed(self._m)
        gaps[1:, self._lower] = (shares * at_nodes[:-1])[:, self._lower]
        defects[:] = (shares[:, None] * at_stages)[:, :, self._highest]
        return residual

    def _bias(self, x: Array) -> Array:
        """The effect on x of a smooth relative change of about 1 to each entry of the Jacobians of f and g."""
        (y, _), residual, n, m = self._split(x), zeros(self.size, x), self._n, self._m
        gaps, defects = self._split(residual)
        terms = self._rows * y[self._nodes] * _mixed(self._rows.size).reshape(self._rows.shape)
        gaps[0] = self._row_sizes * terms.sum(axis=(1, 2))
        gaps[1:, self._lower] = (np.diff(y, axis=0) * self._ramp * _mixed(m))[:, self._lower]
        terms = self._hJ * self._arcs(x)[0][:, :, None] * _mixed(n * m).reshape(n, m)[self._highest]
        defects[:] = terms.sum(axis=3) * self._ramp[:, None]
        return residual

    def _noise(self, x: Array) -> Array:
        """The size of the terms in each equation, with signs as erratic as those of rounding errors."""
        y, K = self._split(x)
        gaps = abs(y)
        gaps[0] = self._row_sizes * abs(self._rows * y[self._nodes]).sum(axis=(1, 2))
        defects = abs(K) + abs(self._hJ * self._arcs(x)[0][:, :, None]).sum(axis=3)
        index = np.arange(self.size, dtype=float)
        return np.append(gaps, defects) * np.where(index * index * GOLDEN % 1 < 0.5, 1, -1)


def _mixed(count: int) -> Array:
    """Numbers from 1/2 to 3/2 among which nothing cancels."""
    return 0.5 + np.arange(1, count + 1) * GOLDEN % 1
