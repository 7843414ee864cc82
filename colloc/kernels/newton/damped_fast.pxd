cdef enum:
    CONVERGED, SINGULAR, NOT_FINITE, DIVERGED


cdef class NewtonSystem:
    cdef readonly Py_ssize_t size

    cdef const double* vector(self, x) except NULL
    cdef int _linearize(self, const double* x) except -1 nogil
    cdef int _correct(self, const double* x, double* correction) except -1 nogil
    cdef int _step(self, const double* x, double* correction) except -1 nogil
    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil
    cdef double _error(self, const double* change, const double* x) noexcept nogil
