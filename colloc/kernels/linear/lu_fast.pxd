cimport cython

from colloc.kernels.evaluate.field_fast cimport Owner
from colloc.kernels.linear.lapack cimport Matrix


cdef enum:
    LARGEST_INLINE_WIDTH = 32  # Beyond this many diagonals below the main one, LAPACK is faster.


@cython.final
cdef class LU(Owner):
    cdef readonly bint is_singular
    cdef Matrix a
    # Entry (i, j) is number origin + i + j * stride of the entries, in full and in LAPACK's band storage alike.
    cdef Py_ssize_t origin, stride
    cdef Py_ssize_t inline_width  # Set it before `reserve` for more than LARGEST_INLINE_WIDTH.
    cdef double work  # of one factorization, in operations

    cdef int reserve(self, Py_ssize_t size, Py_ssize_t lower, Py_ssize_t upper, bint is_complex) except -1 nogil
    cdef void clear(self) noexcept nogil
    cdef bint factor(self) noexcept nogil
    cdef void solve_in_place(self, double* x) noexcept nogil
    cdef int sign(self) noexcept nogil

    cdef inline double* entry(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Its real part; the imaginary part of a complex entry comes next."""
        return self.a.entries + ((self.origin + i + j * self.stride) << self.a.is_complex)


cdef inline bint band_pays(Py_ssize_t size, Py_ssize_t lower, Py_ssize_t upper) noexcept nogil:
    return size > 16 and 2 * lower + upper + 1 < size // 2
