cimport cython

from colloc.kernels.evaluate.field_fast cimport Field


@cython.final
cdef class EventFinder:
    cdef readonly list found
    cdef readonly object stop, too_fast
    cdef bint has_stopped
    cdef list events, counts, signs, crossings
    cdef dict since
    cdef double t0
    cdef object y0
    cdef double[:, ::1] points
    cdef double[::1] table
    # The step and the event that are being searched.
    cdef readonly double t, t_next, eps
    cdef const double* arc
    cdef Py_ssize_t rows, size, index
    cdef int direction, sign, rough_changes
    cdef Field field

    cdef int scan_step(self, double t, double t_next, const double* y, const double* y_next, const double* arc,
                       Py_ssize_t rows) except -1
    cdef int record(self, const double* y, const double* y_next) except -1
    cdef object copy_of(self, const double* y)
    cdef void on_arc(self, double t, double* point) noexcept
    cpdef double value(self, double t) except? -1
    cpdef double noise(self, double t) except -1
    cdef bint is_clear(self, double t, double g) except -1
    cdef int search(self, double a, double g_a, double b, double g_b, int depth, int rough_depth) except -1
    cdef bint check(self, double a, double g_a, double b, double g_b) except -1
    cpdef tuple edge(self, double a, double g_a, double b, double g_b)
