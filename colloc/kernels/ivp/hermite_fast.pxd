cimport cython

from colloc.kernels.newton.matrices_fast cimport Coupled
from colloc.kernels.ivp.one_step_fast cimport Stepper
from colloc.kernels.evaluate.taylor_fast cimport Expansion


@cython.final
cdef class HermiteStepper(Stepper):
    cdef readonly double rounding, distortion
    cdef Expansion expansion
    cdef Coupled matrix, euler
    cdef bint fixed_point
    cdef Py_ssize_t p, q, size, node_count, known_rows, rows, iterations
    cdef const double[::1] nodes, weights, signs
    cdef const double[:, ::1] at_nodes, arc_matrix

    cdef double t, h, whole_h, arc_size, largest_peak
    cdef const double* y
    cdef double* unknowns  # X, the last `rows` rows of `data`
    cdef double[::1] times, whole_times, peak, typical, sizes, jacobians
    cdef double[:, ::1] data, start, far_curve, points, slopes, residual, correction, sensitivity, scale, saved

    # The far ends of recent steps. The one with the lowest stamp is overwritten next; 0 marks an empty place.
    cdef Py_ssize_t clock
    cdef Py_ssize_t[::1] stamps
    cdef double[::1] end_times, end_steps
    cdef double[:, ::1] end_margins
    cdef double[:, :, ::1] end_curves

    cdef int find_start(self) except -1 nogil
    cdef bint ended_here(self, Py_ssize_t place) noexcept nogil
    cdef void remember(self) noexcept nogil
    cdef void shorten(self, double part) noexcept nogil
    cdef void find_far_curve(self) noexcept nogil
    cdef int find_residual(self) except -1 nogil
    cdef int linearize(self) except -1 nogil
    cdef void add_sensitivity(self, Py_ssize_t row, Py_ssize_t stage, double weight) noexcept nogil
    cdef double find_misfit(self) noexcept nogil
    cdef bint is_noise(self) noexcept nogil
    cdef int substitute(self) except -1 nogil
    cdef int follow_root(self) except -1 nogil
    cdef int newton(self, double stride) except -1 nogil
    cdef int is_on_path(self, double stride) except -1 nogil
    cdef double rounding_error(self) noexcept nogil
    cdef double find_distortion(self) except -1 nogil
