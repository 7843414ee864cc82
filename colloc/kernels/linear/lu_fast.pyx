"""The compiled twin of lu.py: inline loops for small or narrowly banded matrices, LAPACK for the rest.

A kernel makes one with ``LU.__new__(LU)`` and `reserve`, then repeats `clear`, `entry` and `factor`.
"""

cimport cython
from libc.math cimport fabs, isfinite
from libc.stdlib cimport free, malloc
from libc.string cimport memset
from scipy.linalg cimport cython_lapack as lapack

import numpy as np

ctypedef fused number:
    double
    double complex


@cython.final
cdef class LU:
    def __init__(self, matrix):
        matrix = np.asarray(matrix)
        rows, columns = np.nonzero(matrix)
        self.reserve(len(matrix), (rows - columns).max(initial=0), (columns - rows).max(initial=0),
                     np.iscomplexobj(matrix))
        self.clear()
        for i, j in zip(rows, columns):
            self.entry(i, j)[0] = matrix[i, j].real
            if self.is_complex:
                self.entry(i, j)[1] = matrix[i, j].imag
        self.factor()

    def __dealloc__(self):
        free(self.data)
        free(self.pivots)

    def solve(self, right_side):
        x = np.array(right_side, dtype=complex if self.is_complex else float).reshape(self.size)
        cdef double[::1] parts = x.view(float)
        self.solve_in_place(&parts[0])
        return x

    def determinant_sign(self):
        return self.sign()

    cdef int reserve(self, Py_ssize_t size, Py_ssize_t lower, Py_ssize_t upper, bint is_complex) except -1 nogil:
        """Make room for a matrix with this many diagonals below and above the main one."""
        self.size, self.is_complex, self.is_banded = size, is_complex, band_pays(size, lower, upper)
        if self.is_banded:
            self.lower, self.upper, self.column_length = lower, upper, 2 * lower + upper + 1
            self.origin, self.stride = lower + upper, self.column_length - 1
        else:
            self.lower, self.upper, self.column_length = size - 1, size - 1, size
            self.origin, self.stride = 0, size
        self.work = <double>size * (self.lower + 1) * self.column_length
        free(self.data)
        free(self.pivots)
        self.data = <double*>malloc((size * self.column_length * sizeof(double)) << is_complex)
        self.pivots = <int*>malloc(size * sizeof(int))
        if self.data == NULL or self.pivots == NULL:
            raise MemoryError
        return 0

    cdef void clear(self) noexcept nogil:
        memset(self.data, 0, (<size_t>self.size * self.column_length * sizeof(double)) << self.is_complex)

    cdef bint factor(self) noexcept nogil:
        """Return whether the matrix is regular."""
        cdef int info = 0, k
        cdef double complex* complex_data = <double complex*>self.data
        if self.lower < LARGEST_INLINE_WIDTH:
            if self.is_complex:
                self.is_singular = not eliminate(self, complex_data + self.origin)
            else:
                self.is_singular = not eliminate(self, self.data + self.origin)
            return not self.is_singular
        if self.is_banded and self.is_complex:
            lapack.zgbtrf(&self.size, &self.size, &self.lower, &self.upper, complex_data, &self.column_length,
                          self.pivots, &info)
        elif self.is_banded:
            lapack.dgbtrf(&self.size, &self.size, &self.lower, &self.upper, self.data, &self.column_length,
                          self.pivots, &info)
        elif self.is_complex:
            lapack.zgetrf(&self.size, &self.size, complex_data, &self.size, self.pivots, &info)
        else:
            lapack.dgetrf(&self.size, &self.size, self.data, &self.size, self.pivots, &info)
        self.is_singular = info != 0
        for k in range(self.size):
            self.is_singular |= not isfinite(self.entry(k, k)[0])
        return not self.is_singular

    cdef void solve_in_place(self, double* x) noexcept nogil:
        cdef int info, one = 1
        cdef double complex* complex_data = <double complex*>self.data
        if self.lower < LARGEST_INLINE_WIDTH:
            if self.is_complex:
                substitute(self, complex_data + self.origin, <double complex*>x)
            else:
                substitute(self, self.data + self.origin, x)
        elif self.is_banded and self.is_complex:
            lapack.zgbtrs("N", &self.size, &self.lower, &self.upper, &one, complex_data, &self.column_length,
                          self.pivots, <double complex*>x, &self.size, &info)
        elif self.is_banded:
            lapack.dgbtrs("N", &self.size, &self.lower, &self.upper, &one, self.data, &self.column_length,
                          self.pivots, x, &self.size, &info)
        elif self.is_complex:
            lapack.zgetrs("N", &self.size, &one, complex_data, &self.size, self.pivots, <double complex*>x,
                          &self.size, &info)
        else:
            lapack.dgetrs("N", &self.size, &one, self.data, &self.size, self.pivots, x, &self.size, &info)

    cdef int sign(self) noexcept nogil:
        cdef int k, flips = 0
        for k in range(self.size):
            flips += (self.pivots[k] != k + 1) + (self.entry(k, k)[0] < 0)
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
    """Factor by columns within the band. Pivots count from 1, and the diagonal keeps its reciprocals."""
    cdef Py_ssize_t k, i, j, pivot, bottom, right = 0
    cdef number* column
    cdef number* target
    cdef number factor
    for k in range(lu.size):
        column, bottom, pivot = a + k * lu.stride, min(lu.size, k + lu.lower + 1), k
        for i in range(k + 1, bottom):
            if magnitude(column[i]) > magnitude(column[pivot]):
                pivot = i
        if column[pivot] == 0 or not isfinite(magnitude(column[pivot])):
            return False
        lu.pivots[k] = pivot + 1
        factor = reciprocal(column[pivot])
        column[pivot] = column[k]
        column[k] = factor
        for i in range(k + 1, bottom):
            column[i] = column[i] * factor
        right = max(right, min(lu.size, pivot + lu.upper + 1))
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
    for k in range(lu.size - 1):
        column, known = a + k * lu.stride, x[lu.pivots[k] - 1]
        x[lu.pivots[k] - 1] = x[k]
        x[k] = known
        for i in range(k + 1, min(lu.size, k + lu.lower + 1)):
            x[i] = x[i] - known * column[i]
    for k in range(lu.size - 1, -1, -1):
        column = a + k * lu.stride
        known = x[k] * column[k]
        x[k] = known
        for i in range(max(0, k - lu.lower - lu.upper), k):
            x[i] = x[i] - known * column[i]
