"""A numbering of the unknowns that makes a sparse Jacobian narrowly banded."""

import numpy as np

from colloc._numbers import Array


def narrowest_band(size: int, rows: Array, columns: Array) -> tuple[Array, int, int]:
    """The new place of each unknown, and the diagonals then needed below and above the main one.

    Reverse Cuthill-McKee interleaves, say, [u, v] of a reaction-diffusion system; it is used if it helps.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = csr_array((np.ones(len(columns)), (rows, columns)), shape=(size, size))
    candidates = []
    for places in (np.arange(size), np.argsort(reverse_cuthill_mckee(graph))):
        offsets = places[rows] - places[columns]
        candidates.append((places, int(offsets.max(initial=0)), int(-offsets.min(initial=0))))
    return min(candidates, key=lambda band: 2 * band[1] + band[2])
