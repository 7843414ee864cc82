"""Newton's method and successive substitution, for the equations R(X) = 0 of one implicit step.

X has shape (rows, n). Each family of methods supplies its own R. Both iterations go on for ever: safeguards.py
decides when to stop, and whether the root is the right one.
"""

from collections.abc import Iterator
from enum import IntEnum, auto
from typing import NamedTuple, Protocol

import numpy as np

from colloc._numbers import Array, is_finite
from colloc.kernels.linear.lu import solve


class Linearization(NamedTuple):
    residual: Array  # R(X), shaped like X
    matrix: Array  # R'(X), of shape (X.size, X.size)
    F: Array  # (stages, n): the values of f that went into it
    J: Array  # (stages, n, n): and their Jacobians


class Equations(Protocol):
    def linearize(self, X: Array) -> Linearization: ...

    def substitute(self, X: Array) -> Array:
        """G(X), where the equations are written as X = G(X)."""

    def term_sizes(self, X: Array, at: Linearization) -> Array:
        """Rounding moves the residual by about ε times this."""


class Iterate(NamedTuple):
    X: Array
    correction: Array  # which led to X
    before: Linearization  # at X - correction


def newton_iterates(equations: Equations, X: Array) -> Iterator[Iterate]:
    """X ← X - R'(X)⁻¹ R(X)."""
    while True:
        at = equations.linearize(X)
        correction = -solved(at.matrix, finite(at.residual))
        X = X + correction
        yield Iterate(X, correction, at)


def substitution_iterates(equations: Equations, X: Array) -> Iterator[Array]:
    """X ← G(X), which contracts if h is small beside the Lipschitz constant of f: Hulme's (16)."""
    while True:
        X = finite(equations.substitute(X))
        yield X


def block_product(A: Array, J: Array, V: Array | None = None) -> Array:
    """The derivative of A @ F(V @ X) by X, if F_l has the Jacobian J[l]. Without V, block (i, j) is A[i, j] J[j]."""
    blocks = A[:, None, :, None] * J.transpose(1, 0, 2)
    if V is not None:
        blocks = V.T @ blocks
    return blocks.reshape(len(A) * J.shape[1], -1)


class Status(IntEnum):
    """How a step ended. iteration_fast.pxd lists the same codes."""

    SOLVED = 0
    NOT_FINITE = auto()
    DIVERGED = auto()
    SINGULAR = auto()
    OVERFLOW = auto()
    POLE = auto()
    # Only under error control:
    INACCURATE = auto()
    COARSE_TIME = auto()
    CRAWLING = auto()  # no failure: the caller may look for the cause, and go on
    CHATTERING = auto()


class StepFailure(Exception):
    """A step cannot be taken. The loop over the steps catches this, so that no user sees it."""

    def __init__(self, status: Status) -> None:
        self.status = status


def finite(values: Array, otherwise: Status = Status.NOT_FINITE) -> Array:
    if not is_finite(values).all():
        raise StepFailure(otherwise)
    return values


def solved(matrix: Array, right_side: Array) -> Array:
    """matrix⁻¹ right_side, where the latter keeps its shape."""
    try:
        return solve(matrix, right_side.ravel()).reshape(right_side.shape)
    except np.linalg.LinAlgError:
        raise StepFailure(Status.SINGULAR) from None
