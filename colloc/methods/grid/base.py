"""What the methods that find all grid values at once share: their matrix on y' = δy, and its analysis."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from colloc._checks import whole_number
from colloc._lazy_types import SparseArray
from colloc._limits import MAX_ANALYSED_UNKNOWNS, MAX_STEPS
from colloc._numbers import Array
from colloc.kernels.grid.equations import GridEquations
from colloc.methods.base import Method, read_points


class Recurrences(NamedTuple):
    """A(z) Y = R, solved without pivoting, as two recurrences:

    w_n = R_n + Σ_j forward[n, j] w_{n-1-j},    y_n = w_n / pivots[n] + Σ_j backward[n, j] y_{n+1+j}.
    """

    forward: Array
    pivots: Array
    backward: Array


class GridMethod(Method):
    """The base class of `BoundaryValue`, `gbdf`, `gam` and `GlobalGalerkin`."""

    window: int | None
    _fewest_steps = 1
    _nodes_a_step = 1
    _is_periodic = False
    _stays_on_mesh = True  # whether f is evaluated only at the mesh points

    @abstractmethod
    def _equations(self, mesh: Array, cuts: Array, digits: int | None) -> GridEquations:
        """``cuts`` lists the mesh points, the two ends included, between which the method starts afresh."""

    @abstractmethod
    def _arcs(self, mesh: Array, Y: Array, digits: int | None) -> Array:
        """The piecewise polynomial through the values Y at the nodes."""

    def _read_window(self, window: object) -> int | None:
        return None if window is None else whole_number("window", window, self._fewest_steps, MAX_STEPS)

    def _cuts(self, steps: int) -> Array:
        """Where the windows meet. Steps too few for a window of their own join the last one."""
        return np.append(np.arange(0, steps - self._fewest_steps + 1, self.window or steps), steps)

    def _pencil(self, steps: int) -> tuple[Array, Array]:
        """On y' = δy the matrix of the unknown values is the first of these minus z = hδ times the second."""
        steps = whole_number("steps", steps, self._fewest_steps, MAX_ANALYSED_UNKNOWNS // self._nodes_a_step)
        rises, slopes = self._test_equations(np.arange(steps + 1.0))
        unknown = slice(1, -1 if self._is_periodic else None)
        return rises.toarray()[unknown, unknown], slopes.toarray()[unknown, unknown]

    def _test_equations(self, mesh: Array) -> tuple[SparseArray, SparseArray]:
        """The two sides of the equations for y' = y, as sparse matrices on all the nodes."""
        nodes, times, A, B, C, *_ = self._equations(mesh, self._cuts(len(mesh) - 1), None)
        slopes = B.sparse(len(times)) if C is None else B.sparse(len(times)) @ C.sparse(len(nodes))
        return A.sparse(len(nodes)), slopes

    def system_matrix(self, z: complex, steps: int) -> Array:
        """A(z) of (2.11) in Axelsson and Verwer (1985): the equations for y' = δy on equal steps, with z = hδ."""
        rises, slopes = self._pencil(steps)
        return rises - read_points(z, single=True) * slopes

    def difference_matrix(self, steps: int) -> Array:
        """E of (2.12): the equations for y' = δy, combined so that their matrix is E - 2zI."""
        rises, slopes = self._pencil(steps)
        return 2 * np.linalg.solve(slopes, rises) + 0.0

    def spectrum(self, steps: int) -> Array:
        """The eigenvalues of E, sorted by their imaginary parts."""
        eigenvalues = np.linalg.eigvals(self.difference_matrix(steps)).astype(complex)
        return eigenvalues[np.lexsort((eigenvalues.real, eigenvalues.imag))]

    def singular_points(self, steps: int) -> Array:
        """The z at which A(z) is singular: half the eigenvalues of E."""
        return self.spectrum(steps) / 2

    def lu_recurrences(self, z: complex, steps: int) -> Recurrences:
        """The LU factors of A(z), read as a forward recurrence and a backward one.

        For the midpoint rule with Re z < 0, the forward coefficient tends to the principal root and the backward
        one to the reciprocal of the parasitic root, so that both recurrences are stable.
        """
        a = self.system_matrix(z, steps)
        offsets = np.subtract(*np.nonzero(a))
        size, lower, upper = len(a), offsets.max(initial=0), -offsets.min(initial=0)
        forward, backward = np.zeros((size, lower), a.dtype), np.zeros((size, upper), a.dtype)
        for k in range(size):
            corner = a[k : k + lower + 1, k : k + upper + 1]
            if corner[0, 0] == 0:
                raise ValueError(f"at z = {z}, pivot {k + 1} is zero: A(z) has no LU factors without row exchanges")
            multipliers = corner[1:, 0] / corner[0, 0]
            corner[1:] -= np.outer(multipliers, corner[0])
            np.fill_diagonal(forward[k + 1 :], -multipliers)
            backward[k, : corner.shape[1] - 1] = -corner[0, 1:] / corner[0, 0]
        return Recurrences(forward, a.diagonal().copy(), backward)

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        return facts | {name: f"{facts[name]}, in the boundary value sense" for name in ("A-stable", "L-stable")}


def with_window(name: str, window: int | None) -> str:
    return name if window is None else f"{name}, in windows of {window} step{'s' * (window > 1)}"
