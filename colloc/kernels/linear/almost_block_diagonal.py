"""Solve the almost block diagonal systems of boundary value problems (Weiss 1974, section 6).

The unknowns are N + 1 vectors y_0, ..., y_N of n numbers, and the equations are

    Σ_j conditions[:, j] @ y_{nodes[j]} = r_0,
    blocks[i] @ (y_i, y_{i+1}) = r_{i+1}    for i = 0, ..., N - 1,

with ``conditions`` of shape (n, len(nodes), n) and ``blocks`` of shape (N, n, 2n). Time and memory are linear in N.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from colloc._numbers import Array, zeros


def factorize(conditions: Array, nodes: Array, blocks: Array, procedure: str) -> Elimination:
    """``procedure`` is "row", "alternate" or "orthogonal". The last stands in where "alternate" cannot run."""
    if procedure == "orthogonal" or not is_separated(conditions, nodes, len(blocks)):
        return BorderedElimination(conditions, nodes, blocks, procedure != "row")
    return (RowElimination if procedure == "row" else AlternateElimination)(conditions, nodes, blocks)


def is_separated(conditions: Array, nodes: Array, last: int) -> bool:
    """Whether each condition involves y_0 alone or y_last alone, as in (6.1)."""
    involved = (set(nodes[(row != 0).any(axis=1)].tolist()) for row in conditions)
    return all(used <= {0} or used == {last} for used in involved)


class Panel:
    """A few rows of the system, with zeros made below the diagonal of the first ``steps`` columns."""

    def __init__(self, rows: Array, steps: int, orthogonal: bool = False) -> None:
        self.rows, self.steps, self.orthogonal = np.array(rows), steps, orthogonal
        self.is_singular = False
        self._operations: list[tuple[int, Array]] = []
        for k in range(steps):
            column = self.rows[k:, k]
            pivot = int(np.argmax(abs(column)))
            if not 0 < abs(column[pivot]) < np.inf:
                self.is_singular = True
                return
            vector = column / column[pivot]
            vector[[0, pivot]] = vector[[pivot, 0]]
            if orthogonal:  # Householder's reflection is I - v vᵀ / v_0.
                vector = vector / (vector @ vector) ** 0.5
                vector[0] += 1
            self._operations.append((pivot, vector))
            self._operate(k, self.rows[:, k:])

    def _operate(self, k: int, target: Array) -> None:
        pivot, vector = self._operations[k]
        if pivot:
            target[[k, k + pivot]] = target[[k + pivot, k]]
        if self.orthogonal:
            target[k:] -= np.multiply.outer(vector / vector[0], vector @ target[k:])
        else:
            target[k + 1 :] -= np.multiply.outer(vector[1:], target[k])

    @property
    def remainder(self) -> Array:
        """The equations that no longer involve the eliminated unknowns."""
        return self.rows[self.steps :, self.steps :]

    def transform(self, right_side: Array) -> None:
        """Do to a right side what was done to the rows."""
        for k in range(self.steps):
            self._operate(k, right_side)

    def substitute(self, x: Array) -> None:
        """x holds ``steps`` transformed right sides and then the other unknowns; replace the former by unknowns."""
        for k in reversed(range(self.steps)):
            x[k] = (x[k] - self.rows[k, k + 1 : len(x)] @ x[k + 1 :]) / self.rows[k, k]


class Elimination(ABC):
    """The factors of a system. If ``is_singular``, there is nothing to solve with."""

    name: str
    is_singular: bool

    @abstractmethod
    def solve(self, right_side: Array) -> Array:
        """r_0, ..., r_N -> y_0, ..., y_N, both of shape (N + 1, n)."""


class SeparatedElimination(Elimination):
    """With the p conditions on y_0 on top and the others at the bottom, the matrix is the staircase (6.3)."""

    def __init__(self, conditions: Array, nodes: Array, blocks: Array) -> None:
        self._is_on_top = ~(conditions[:, nodes != 0] != 0).any(axis=(1, 2))
        self._p, self._n = int(self._is_on_top.sum()), len(conditions)
        rows = conditions.sum(axis=1)
        self.is_singular = not self._factor(rows[self._is_on_top], [*blocks, rows[~self._is_on_top]])

    def solve(self, right_side: Array) -> Array:
        x = np.concatenate([right_side[0, self._is_on_top], right_side[1:].ravel(), right_side[0, ~self._is_on_top]])
        self._solve_in_place(x)
        return x.reshape(right_side.shape)

    @abstractmethod
    def _factor(self, carried: Array, stairs: list[Array]) -> bool:
        """``carried`` holds p equations in y_0. Each stair turns them into p equations in the next y."""

    @abstractmethod
    def _solve_in_place(self, x: Array) -> None: ...


class RowElimination(SeparatedElimination):
    """Weiss's procedure 1: row pivoting. A row that moves up among the carried ones fills them in."""

    name = "row"

    def _factor(self, carried: Array, stairs: list[Array]) -> bool:
        n, self._panels = self._n, []
        for stair in stairs:
            fill = zeros((self._p, stair.shape[1] - n), stair)
            panel = Panel(np.vstack([np.hstack([carried, fill]), stair]), n)
            if panel.is_singular:
                return False
            self._panels.append(panel)
            carried = panel.remainder
        return True

    def _solve_in_place(self, x: Array) -> None:
        n, p = self._n, self._p
        for i, panel in enumerate(self._panels):
            panel.transform(x[i * n : (i + 1) * n + p])
        for i, panel in reversed(list(enumerate(self._panels))):
            panel.substitute(x[i * n : (i + 2) * n])


class AlternateElimination(SeparatedElimination):
    """Weiss's procedure 2: for each y_i, p steps by columns and then n - p by rows. Nothing fills in.

    Column operations are row operations on the transpose. They change the unknowns from y_i to z_i, whose
    first p entries follow from the carried equations alone.
    """

    name = "alternate"

    def _factor(self, carried: Array, stairs: list[Array]) -> bool:
        n, p, self._panels = self._n, self._p, []
        for stair in stairs:
            by_columns = Panel(np.vstack([carried, stair[:, :n]]).T, p)
            by_rows = Panel(np.hstack([by_columns.remainder.T, stair[:, n:]]), n - p)
            if by_columns.is_singular or by_rows.is_singular:
                return False
            self._panels.append((by_columns, by_rows))
            carried = by_rows.remainder
        return True

    def _solve_in_place(self, x: Array) -> None:
        n, p = self._n, self._p
        for i, (by_columns, by_rows) in enumerate(self._panels):
            part = x[i * n : (i + 1) * n + p]
            for k in range(p):
                part[k] /= by_columns.rows[k, k]
                part[k + 1 :] -= by_columns.rows[k, k + 1 :] * part[k]
            by_rows.transform(part[p:])
        for i, (by_columns, by_rows) in reversed(list(enumerate(self._panels))):
            by_rows.substitute(x[i * n + p : (i + 2) * n])
            z = x[i * n : (i + 1) * n]
            for k, (pivot, multipliers) in reversed(list(enumerate(by_columns._operations))):
                z[k] -= multipliers[1:] @ z[k + 1 :]
                z[[k, k + pivot]] = z[[k + pivot, k]]


class BorderedElimination(Elimination):
    """For any conditions, (6.4): eliminate every y_i that they do not involve, and solve a dense system for the rest.

    The carried equations keep a border of columns for the last y that was kept. With row pivoting this
    border can grow exponentially (Wright 1993); with ``orthogonal`` reflections it cannot grow.
    """

    def __init__(self, conditions: Array, nodes: Array, blocks: Array, orthogonal: bool) -> None:
        self.name, self.is_singular = "orthogonal" if orthogonal else "bordered", True
        n = len(conditions)
        self._kept = kept = sorted({0, *nodes.tolist(), len(blocks)})
        self._panels: list[tuple[int, int, Panel]] = []
        dense, empty = zeros((len(kept), n, len(kept), n), blocks), zeros((n, n), blocks)
        for j, node in enumerate(nodes):
            dense[0, :, kept.index(node)] += conditions[:, j]
        for j, (start, end) in enumerate(pairwise(kept)):
            border, carried = blocks[start, :, :n], blocks[start, :, n:]
            for i in range(start + 1, end):
                # The columns are those of y_i, y_{i+1} and y_start.
                panel = Panel(np.block([[carried, empty, border], [blocks[i], empty]]), n, orthogonal)
                if panel.is_singular:
                    return
                self._panels.append((i, start, panel))
                carried, border = panel.remainder[:, :n], panel.remainder[:, n:]
            dense[j + 1, :, j], dense[j + 1, :, j + 1] = border, carried
        self._dense = Panel(dense.reshape(len(kept) * n, -1), len(kept) * n, orthogonal)
        self.is_singular = self._dense.is_singular

    def solve(self, right_side: Array) -> Array:
        y, n = np.array(right_side, order="C"), right_side.shape[1]
        for i, _, panel in self._panels:
            panel.transform(y[i : i + 2].reshape(-1))
        x = y[self._kept].ravel()
        self._dense.transform(x)
        self._dense.substitute(x)
        y[self._kept] = x.reshape(-1, n)
        for i, start, panel in reversed(self._panels):
            x = y[[i, i + 1, start]].ravel()
            panel.substitute(x)
            y[i] = x[:n]
        return y
