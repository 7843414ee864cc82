cdef class Elimination:
    cdef readonly str name
    cdef readonly bint is_singular
    cdef Py_ssize_t intervals, n
    cdef double[::1] factors, scratch
    cdef int[::1] pivots

    cdef void solve_in_place(self, double* x) noexcept nogil


cpdef Elimination factorize(const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes,
                            const double[:, :, ::1] blocks, str procedure)
