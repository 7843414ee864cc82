from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, isinf

from colloc.kernels.evaluate.field_fast cimport Field


cdef struct Ends:
    double first
    double last


cdef class Stepper:
    cdef readonly Field field
    cdef readonly Py_ssize_t degree
    cdef double[::1] rise  # `increment`
    cdef double[:, ::1] coefficients  # `arc`

    cdef int advance(self, double t, double h, Ends ends, const double* y, bint dense) except -1 nogil


cdef inline Ends inner_ends(double t, double t_next, bint jump_at_start, bint jump_at_end) noexcept nogil:
    cdef double rounding = 2 * DBL_EPSILON * max(fabs(t), 1.0 if isinf(t_next) else fabs(t_next))
    cdef double nudge = copysign(min(rounding, fabs(t_next - t) / 4), t_next - t)
    return Ends(t + nudge if jump_at_start else t, t_next - nudge if jump_at_end else t_next)


cdef inline double stage_time(double c, double t, double h, Ends ends) noexcept nogil:
    if c == 1:
        return ends.last
    if c < 0 or c > 1:
        return c * h + t
    return min(max(c * h + t, min(ends.first, ends.last)), max(ends.first, ends.last))


cdef inline double two_sum(double a, double b, double* lost) noexcept nogil:
    cdef double total = a + b, part_of_b = total - a
    lost[0] = (a - (total - part_of_b)) + (b - part_of_b)
    return total
