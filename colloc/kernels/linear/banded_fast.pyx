"""The compiled twin of banded.py, on the band storage of lu_fast.pyx.

A kernel makes one with ``BlockBandedLU.__new__`` and `reserve`, and writes into `entry` with no array of blocks.
"""

cimport cython

from colloc.kernels.linear.lu_fast cimport LU

import numpy as np


@cython.final
cdef class BlockBandedLU:
    def __init__(self, const double[:, :, :, :] blocks, Py_ssize_t below):
        cdef Py_ssize_t count = blocks.shape[0], width = blocks.shape[1], i, d, row, column
        if not 0 <= below < width or blocks.shape[2] != blocks.shape[3] or not blocks.size:
            raise ValueError("blocks must have shape (count, width, n, n), with 0 ≤ below < width")
        self.reserve(count, blocks.shape[2], below, width - below - 1)
        with nogil:
            self.lu.clear()
            for i in range(count):
                for d in range(max(0, below - i), min(width, count + below - i)):
                    for row in range(self.n):
                        for column in range(self.n):
                            self.entry(i, i + d - below, row, column)[0] = blocks[i, d, row, column]
            self.lu.factor()

    @property
    def is_singular(self):
        return self.lu.is_singular

    def solve(self, right_side):
        return self.lu.solve(right_side).reshape(np.shape(right_side))

    cdef int reserve(self, Py_ssize_t count, Py_ssize_t n, Py_ssize_t below, Py_ssize_t above) except -1:
        self.n, self.lu = n, LU.__new__(LU)
        return self.lu.reserve(count * n, (below + 1) * n - 1, (above + 1) * n - 1, False)
