"""The equations of one implicit step, and the two linear systems that Newton's method meets in them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, join_complex, split_complex, zeros
from colloc.kernels.evaluate.field import Field
from colloc.kernels.linear.lu import LU


class StageEquations(NamedTuple):
    """left @ X = h weights @ F,  where F_l = f(t + c_l h, Y_l) and Y = base + values @ X.

    X has m rows, and F and Y have one for each of the s stages. For a Runge-Kutta method X holds the
    increments Y - y, ``weights`` is A, and ``left`` and ``values`` are the identity.
    """

    c: Array  # (s,)
    left: Array  # (m, m)
    weights: Array  # (m, s)
    values: Array  # (s, m)
    left_inverse: Array  # (m, m)
    # left⁻¹ weights values = T Λ T⁻¹, with Λ block triangular. Being a preconditioner, this needs only doubles.
    from_blocks: Array  # T
    blocks: Array  # Λ
    to_blocks: Array  # T⁻¹ left⁻¹
    is_runge_kutta: bool
    is_explicit: bool


class Mass(NamedTuple):
    """The non-zero entries of the constant matrix M in M y' = f."""

    rows: Array
    columns: Array
    entries: Array

    def dense(self, size: int) -> Array:
        matrix = zeros((size, size), self.entries)
        matrix[self.rows, self.columns] = self.entries
        return matrix


class Decoupled:
    """left ⊗ M - h (weights values) ⊗ J with one J for all stages, as m systems of the size of y.

    A real eigenvalue λ gives M - hλJ. A block [[α, β], [-β, α]] gives the complex M - h(α - iβ)J.
    """

    def __init__(self, equations: StageEquations, field: Field, mass: Mass | None = None) -> None:
        self._mass = np.eye(field.inputs) if mass is None else mass.dense(field.inputs).astype(float)
        self.factorizations = 0
        self.use(equations)

    def use(self, equations: StageEquations) -> None:
        """Change to another method; `factor` must follow."""
        self._equations = equations
        is_second_of_pair = np.append(False, np.diag(equations.blocks, -1) != 0)
        starts = np.flatnonzero(~is_second_of_pair)
        self._spans = list(zip(starts, [*starts[1:], len(equations.blocks)]))

    def factor(self, h: float, jacobian: Array) -> bool:
        """Return whether the matrix is regular."""
        blocks = self._equations.blocks
        self._scaled_jacobian = jacobian * h
        shifts = [blocks[k, k] if end == k + 1 else blocks[k, k] - 1j * blocks[k, k + 1] for k, end in self._spans]
        self._factors = [LU(self._mass - self._scaled_jacobian * shift) for shift in shifts]
        self.factorizations += len(shifts)
        return not any(lu.is_singular for lu in self._factors)

    def solve(self, residual: Array) -> Array:
        blocks = self._equations.blocks
        w = self._equations.to_blocks @ residual
        for (k, end), lu in zip(reversed(self._spans), reversed(self._factors)):
            if blocks[k:end, end:].any():  # only in a Schur form
                w[k:end] += blocks[k:end, end:] @ w[end:] @ self._scaled_jacobian.T
            if end == k + 1:
                w[k] = lu.solve(w[k])
            else:
                w[k:end] = split_complex(lu.solve(join_complex(w[k:end].T)[:, 0])[:, None]).T
        return self._equations.from_blocks @ w

    def damp(self, vector: Array) -> Array:
        """(M - hγJ)⁻¹ γ vector, for the first real eigenvalue γ: it scales stiff components by 1 / (hλ)."""
        k, lu = next((k, lu) for (k, end), lu in zip(self._spans, self._factors) if end == k + 1)
        return lu.solve(vector * self._equations.blocks[k, k])


class Coupled:
    """The true Newton matrix, left ⊗ I - h Σ_l (weights[:, l] values[l, :]) ⊗ J_l, factored whole."""

    def __init__(self, equations: StageEquations, field: Field) -> None:
        self._equations, self._identity = equations, np.eye(field.inputs)
        self._left_sign = LU(equations.left).determinant_sign()
        self.factorizations = 0

    def factor(self, h: float, jacobians: Array) -> bool:
        _, left, weights, values, *_ = self._equations
        matrix = np.kron(self._identity, left)
        for stage, jacobian in enumerate(jacobians):
            for column in np.flatnonzero(values[stage]):
                coupling = weights[:, [stage]] * (values[stage, column] * h)
                matrix[:, column :: len(left)] -= np.kron(jacobian, coupling)
        self._factors = LU(matrix)
        self.factorizations += 1
        return not self._factors.is_singular

    def solve(self, residual: Array) -> Array:
        return self._factors.solve(residual.T.ravel()).reshape(residual.T.shape).T

    def keeps_orientation(self) -> bool:
        """Whether the determinant has the sign that it has at h = 0."""
        return self._factors.determinant_sign() == self._left_sign ** len(self._identity)
