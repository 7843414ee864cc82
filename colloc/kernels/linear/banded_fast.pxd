cimport cython

from colloc.kernels.linear.lu_fast cimport LU


@cython.final
cdef class BlockBandedLU:
    cdef LU lu
    cdef Py_ssize_t n

    cdef int reserve(self, Py_ssize_t count, Py_ssize_t n, Py_ssize_t below, Py_ssize_t above) except -1

    cdef inline double* entry(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Entry (row, column) of block (i, j)."""
        return self.lu.entry(i * self.n + row, j * self.n + column)
