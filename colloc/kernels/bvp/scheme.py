"""A collocation method for equations of mixed order (de Boor and Swartz 1973).

The components of y form chains u, u', ..., u^(m-1). Only the highest of each is collocated: at s points its slope is
K_j / h = f. Each lower one is the exact integral of the one above, so u has degree s + m - 1. With θ = (t - t_i) / h,

    u(t) = Σ_{r<m} (θh)^r / r! u^(r)(t_i) + h^(m-1) Σ_j K_j ∫...∫ l_j(θ),    with m integrals from 0.

In a first-order system every chain has one link, and this is the usual u = y_i + Σ_j K_j ∫ l_j.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, zeros

MAX_ORDER = 4


class Chains(NamedTuple):
    """y[lower]' = factors * y[upper], and y[highest]' is collocated. The factors are 1, except in other units."""

    highest: Array
    lower: Array
    upper: Array
    factors: Array
    order: int  # the length of the longest

    @classmethod
    def of(cls, members: Sequence[Sequence[int]]) -> "Chains":
        """``members`` lists the components of each chain, from u upwards."""
        highest = [chain[-1] for chain in members]
        lower, upper = [k for chain in members for k in chain[:-1]], [k for chain in members for k in chain[1:]]
        indices = [np.array(part, np.intp) for part in (highest, lower, upper)]
        return cls(indices[0], indices[1], indices[2], np.ones(len(lower)), max(map(len, members)))


class Scheme(NamedTuple):
    """The tables are at θ = c_1, ..., c_s and then 1."""

    c: Array
    integrals: Array  # [r, θ, j] is l_j integrated r + 1 times. For r = 0 that is A, with b as its last row.
    powers: Array  # [r, θ] is θ^(r+1) / (r + 1)!
    arc: Array  # the Legendre coefficients of each ∫ l_j, as columns
    integration: Array  # maps the Legendre coefficients of an arc to those of its integral
    knots: Array  # s + 1 well-spread points of [0, 1], both ends included
    derivative: Array  # K = derivative @ (an arc at the knots)
    chains: Chains


def rises(scheme: Scheme, h: Array, y: Array, K: Array) -> Array:
    """(..., s + 1, m): u(θ) - y by Horner's rule, for h of shape (..., 1, 1), y (..., m) and K (..., s, chains)."""
    highest, lower, upper, factors, order = scheme.chains
    total = zeros(np.broadcast_shapes(h.shape, (len(y), len(scheme.c) + 1, y.shape[1])), K)
    for r in reversed(range(order)):
        total[..., lower] = h * factors * (total[..., upper] + scheme.powers[r, :, None] * y[:, None, upper])
        total[..., highest] = scheme.integrals[r] @ K
    return total
