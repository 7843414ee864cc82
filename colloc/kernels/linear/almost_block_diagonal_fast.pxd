cdef struct Equations:
    Py_ssize_t n, intervals, places
    const double* conditions  # [n][places][n]
    const Py_ssize_t* nodes  # [places]
    const double* blocks  # [intervals][n][2n]


cdef class Elimination:
    cdef readonly str name
    cdef readonly bint is_singular
    cdef Py_ssize_t intervals, n
    cdef object memory  # behind these three
    cdef double* factors
    cdef double* scratch
    cdef int* pivots

    cdef int reserve(self, Py_ssize_t factors, Py_ssize_t scratch, Py_ssize_t pivots) except -1
    cdef int factor(self, Equations equations) except -1 nogil
    cdef void solve_in_place(self, double* x) noexcept nogil


cdef Elimination prepare(Equations equations, str procedure)
