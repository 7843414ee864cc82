"""The linear system (6.2) of a boundary value problem, by the procedures of Weiss (1974, section 6).

He keeps the stages among the unknowns, in blocks of N₁; bvp/system.py has eliminated them. That leaves N + 1 vectors
y_0, ..., y_N of n numbers (he writes I for N, and N for n), and the equations

    Σ_j conditions[:, j] @ y_{nodes[j]} = r_0,
    blocks[i] @ (y_i, y_{i+1}) = r_{i+1}    for i = 0, ..., N - 1,

with ``conditions`` of shape (n, len(nodes), n) and ``blocks`` of shape (N, n, 2n). Separated conditions (6.1), of
which p involve y_0 alone and the others y_N alone, make it the staircase (6.3). For n = 3, p = 1 and N = 2:

    x x x                    p conditions
    x x x x x x
    x x x x x x              blocks[0]
    x x x x x x
          x x x x x x
          x x x x x x        blocks[1]
          x x x x x x
                x x x        n - p conditions
                x x x
"""

from itertools import pairwise

import numpy as np

from colloc._numbers import Array, zeros
from colloc.kernels.linear.banded import band_matrix
from colloc.kernels.linear.lu import Elimination


def by_rows(staircase: Elimination, N: int, n: int, p: int) -> None:
    """Procedure 1: partial pivoting. A row of block i that moves up fills in the p rows above that block."""
    for i in range(N + 1):
        for _ in range(n):
            staircase.eliminate(bottom=p + (i + 1) * n, right=(i + 2) * n)


def alternately(staircase: Elimination, N: int, n: int, p: int) -> None:
    """Procedure 2: the p rows above block i pivot among the columns of y_i, and so stay put. Nothing fills in.

    This follows his operation count. His prose pivots all of y_i by columns, which can meet a zero. A row operation
    leaves the same R - c r / d as a column operation would, so entries grow no more, though its multipliers may.
    """
    for i in range(N + 1):
        for _ in range(p):
            staircase.eliminate(bottom=p + (i + 1) * n, right=(i + 1) * n, by_columns=True)
        for _ in range(n - p):
            staircase.eliminate(bottom=p + (i + 1) * n, right=(i + 2) * n)


class Staircase(Elimination):
    """The factors of (6.3)."""

    def __init__(self, conditions: Array, nodes: Array, blocks: Array, procedure: str) -> None:
        self.name, self._is_on_top = procedure, ~(conditions[:, nodes != 0] != 0).any(axis=(1, 2))
        N, n, p = len(blocks), len(conditions), int(self._is_on_top.sum())
        super().__init__(band_matrix((N + 1) * n, p + n - 1, 2 * n - 1, blocks))
        self.matrix[:p, :n] = conditions[self._is_on_top].sum(axis=1)
        for i, block in enumerate(blocks):
            self.matrix[p + i * n : p + (i + 1) * n, i * n : (i + 2) * n] = block
        self.matrix[p + N * n :, N * n :] = conditions[~self._is_on_top].sum(axis=1)
        (by_rows if procedure == "row" else alternately)(self, N, n, p)

    def solve(self, right_side: Array) -> Array:
        """r -> y, both of shape (N + 1, n)."""
        top, bottom = right_side[0, self._is_on_top], right_side[0, ~self._is_on_top]
        return super().solve(np.concatenate([top, right_side[1:].ravel(), bottom])).reshape(right_side.shape)


class Reflection(Elimination):
    """Householder's reflection in place of Gauss's row operation. It lets no column grow."""

    @staticmethod
    def _operate(rows: Array, multipliers: Array) -> None:
        v = np.append(1 + (1 + multipliers @ multipliers) ** 0.5, multipliers)
        rows -= np.multiply.outer(2 * v / (v @ v), v @ rows)


class Bordered:
    """For any conditions, (6.4): eliminate every y_i that they do not involve, and solve a full system for the rest.

    The equations that are carried along keep a border of columns for the last y that was kept. With row operations
    this border can grow exponentially (Wright 1993), and with ``orthogonal`` reflections it cannot.
    """

    def __init__(self, conditions: Array, nodes: Array, blocks: Array, orthogonal: bool) -> None:
        self.name, self._kind = ("orthogonal", Reflection) if orthogonal else ("bordered", Elimination)
        self.is_singular, n = False, len(conditions)
        self._kept = kept = sorted({0, *nodes.tolist(), len(blocks)})
        self._panels: list[tuple[int, int, Elimination]] = []
        rest, empty = zeros((len(kept), n, len(kept), n), blocks), zeros((n, n), blocks)
        for j, node in enumerate(nodes):
            rest[0, :, kept.index(node)] += conditions[:, j]
        for j, (start, end) in enumerate(pairwise(kept)):
            border, carried = blocks[start, :, :n], blocks[start, :, n:]
            for i in range(start + 1, end):  # A panel has the columns of y_i, y_{i+1} and y_start.
                panel = self._eliminated(np.block([[carried, empty, border], [blocks[i], empty]]), n)
                self._panels.append((i, start, panel))
                carried, border = np.hsplit(panel.matrix[n:, n:], 2)
            rest[j + 1, :, j], rest[j + 1, :, j + 1] = border, carried
        self._rest = self._eliminated(rest.reshape(len(kept) * n, -1), len(kept) * n)

    def _eliminated(self, matrix: Array, steps: int) -> Elimination:
        elimination = self._kind(matrix)
        for _ in range(steps):
            elimination.eliminate(*matrix.shape)
        self.is_singular |= elimination.is_singular
        return elimination

    def solve(self, right_side: Array) -> Array:
        y, n = np.array(right_side, order="C"), right_side.shape[1]
        for i, _, panel in self._panels:
            panel.forward(y[i : i + 2].reshape(-1))
        y[self._kept] = self._rest.solve(y[self._kept].ravel()).reshape(-1, n)
        for i, start, panel in reversed(self._panels):
            panel.backward(x := y[[i, i + 1, start]].ravel())
            y[i] = x[:n]
        return y


def factorize(conditions: Array, nodes: Array, blocks: Array, procedure: str) -> Staircase | Bordered:
    """``procedure`` is "row", "alternate" or "orthogonal". The last stands in where "alternate" cannot run."""
    if procedure == "orthogonal" or not is_separated(conditions, nodes, len(blocks)):
        return Bordered(conditions, nodes, blocks, procedure != "row")
    return Staircase(conditions, nodes, blocks, procedure)


def is_separated(conditions: Array, nodes: Array, last: int) -> bool:
    """Whether each condition involves y_0 alone or y_last alone."""
    involved = (set(nodes[(row != 0).any(axis=1)].tolist()) for row in conditions)
    return all(used <= {0} or used == {last} for used in involved)
