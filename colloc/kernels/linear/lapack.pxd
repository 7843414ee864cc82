# Matrices are stored by columns, and a complex entry is two doubles. Only this layer may read the ``pivots``.

from libc.stdint cimport int64_t


cdef struct Matrix:
    double* entries
    int64_t* pivots  # room for ``size``
    Py_ssize_t size, lower, upper, column_length
    bint is_banded, is_complex


cdef int bind(Py_ssize_t size) except -1 nogil
cdef bint factor(Matrix a) noexcept nogil
cdef void solve(Matrix a, double* x) noexcept nogil
cdef Py_ssize_t pivot_row(Matrix a, Py_ssize_t k) noexcept nogil
cdef bint find_eigenvalues(double* a, Py_ssize_t size, double* real, double* imaginary, double* work) noexcept nogil
