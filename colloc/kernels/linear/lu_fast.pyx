"""The compiled twin of lu.py: inline loops for small or narrowly banded matrices, LAPACK for the rest.

A kernel makes one with ``LU.__new__(LU)`` and `reserve`, then repeats `clear`, `entry` and `factor`.
"""

cimport cython
from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memset

from colloc.kernels.linear cimport lapack

import numpy as np

ctypedef fused number:
    double
    double complex


@cython.final
cdef class LU(Owner):
    def __init__(self, matrix):
        matrix = np.asarray(matrix)
        rows, columns = np.nonzero(matrix)
        self.reserve(len(matrix), (rows - columns).max(initial=0), (columns - rows).max(initial=0),
                     np.iscomplexobj(matrix))
        self.clear()
        for i, j in zip(rows, columns):
            self.entry(i, j)[0] = matrix[i, j].real
            if self.a.is_complex:
                self.entry(i, j)[1] = matrix[i, j].imag
        self.factor()

    def solve(self, right_side):
        x = np.array(right_side, dtype=complex if self.a.is_complex else float).reshape(self.a.size)
        cdef double[::1] parts = x.view(float)
        self.solve_in_place(&parts[0])
        return x

    def determinant_sign(self):
        return self.sign()

    cdef int reserve(self, Py_ssize_t size, Py_ssize_t lower, Py_ssize_t upper, bint is_complex) except -1 nogil:
        """Make room for a matrix with this many diagonals below and above the main one."""
        self.a.size, self.a.is_complex, self.a.is_banded = size, is_complex, band_pays(size, lower, upper)
        if self.a.is_banded:
            self.a.lower, self.a.upper, self.a.column_length = lower, upper, 2 * lower + upper + 1
            self.origin, self.stride = lower + upper, self.a.column_length - 1
        else:
            self.a.lower, self.a.upper, self.a.column_length = size - 1, size - 1, size
            self.origin, self.stride = 0, size
        self.inline_width = max(self.inline_width, LARGEST_INLINE_WIDTH)
        self.work = <double>size * (self.a.lower + 1) * self.a.column_length
        if self.a.lower >= self.inline_width:
            lapack.bind(size)
        self.a.entries = <double*>self.allocate((size * self.a.column_length) << is_complex, sizeof(double))
        self.a.pivots = <int64_t*>self.allocate(size, sizeof(int64_t))
        return 0

    cdef void clear(self) noexcept nogil:
        memset(self.a.entries, 0, (<size_t>self.a.size * self.a.column_length * sizeof(double)) << self.a.is_complex)

    cdef bint factor(self) noexcept nogil:
        """Return whether the matrix is regular."""
        cdef Py_ssize_t k
        if self.a.lower >= self.inline_width:
            self.is_singular = not lapack.factor(self.a)
            for k in range(self.a.size):
                self.is_singular |= not isfinite(self.entry(k, k)[0])
        elif self.a.is_complex:
            self.is_singular = not eliminate(self, <double complex*>self.a.entries + self.origin)
        else:
            self.is_singular = not eliminate(self, self.a.entries + self.origin)
        return not self.is_singular

    cdef void solve_in_place(self, double* x) noexcept nogil:
        if self.a.lower >= self.inline_width:
            lapack.solve(self.a, x)
        elif self.a.is_complex:
            substitute(self, <double complex*>self.a.entries + self.origin, <double complex*>x)
        else:
            substitute(self, self.a.entries + self.origin, x)

    cdef int sign(self) noexcept nogil:
        cdef Py_ssize_t k, pivot, flips = 0
        for k in range(self.a.size):
            pivot = lapack.pivot_row(self.a, k) if self.a.lower >= self.inline_width else self.a.pivots[k]
            flips += (pivot != k) + (self.entry(k, k)[0] < 0)
        return -1 if flips % 2 else 1


cdef inline double magnitude(number x) noexcept nogil:
    if number is double:
        return fabs(x)
    else:
        return fabs(x.real) + fabs(x.imag)


cdef inline number reciprocal(number x) noexcept nogil:
    cdef double scale
    if number is double:
        return 1 / x
    else:
        scale = 1 / magnitude(x)  # so that the squares below cannot overflow
        x.real, x.imag = x.real * scale, x.imag * scale
        scale /= x.real * x.real + x.imag * x.imag
        x.real, x.imag = x.real * scale, -x.imag * scale
        return x


cdef inline bint eliminate(LU lu, number* a) noexcept nogil:
    """Factor by columns within the band. The diagonal keeps its reciprocals."""
    cdef Py_ssize_t k, i, j, pivot, bottom, right = 0
    cdef number* column
    cdef number* target
    cdef number factor
    for k in range(lu.a.size):
        column, bottom, pivot = a + k * lu.stride, min(lu.a.size, k + lu.a.lower + 1), k
        for i in range(k + 1, bottom):
            if magnitude(column[i]) > magnitude(column[pivot]):
                pivot = i
        if column[pivot] == 0 or not isfinite(magnitude(column[pivot])):
            return False
        lu.a.pivots[k] = pivot
        factor = reciprocal(column[pivot])
        column[pivot] = column[k]
        column[k] = factor
        for i in range(k + 1, bottom):
            column[i] = column[i] * factor
        right = max(right, min(lu.a.size, pivot + lu.a.upper + 1))
        for j in range(k + 1, right):
            target = a + j * lu.stride
            factor = target[pivot]
            target[pivot] = target[k]
            target[k] = factor
            if factor != 0:
                for i in range(k + 1, bottom):
                    target[i] = target[i] - column[i] * factor
    return True


cdef inline void substitute(LU lu, const number* a, number* x) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef const number* column
    cdef number known
    for k in range(lu.a.size - 1):
        column, known = a + k * lu.stride, x[lu.a.pivots[k]]
        x[lu.a.pivots[k]] = x[k]
        x[k] = known
        for i in range(k + 1, min(lu.a.size, k + lu.a.lower + 1)):
            x[i] = x[i] - known * column[i]
    for k in range(lu.a.size - 1, -1, -1):
        column = a + k * lu.stride
        known = x[k] * column[k]
        x[k] = known
        for i in range(max(0, k - lu.a.lower - lu.a.upper), k):
            x[i] = x[i] - known * column[i]
