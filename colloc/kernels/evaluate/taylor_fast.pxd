cimport cython

from colloc.kernels.evaluate.field_fast cimport Field
from colloc.kernels.evaluate.tape_fast cimport TapedField


cdef struct Step:
    int op
    int slot
    int left
    int right
    int by_left
    int by_right
    int base
    int exponent


cdef class Expansion:
    cdef readonly Field field, pattern
    cdef readonly bint is_smooth
    cdef Py_ssize_t size, most, count  # `count` is the K of the last call

    # curve[count + 1][size] and slopes[count][size]. Jacobians have the entries of `pattern`.
    cdef int find_solution(self, double t, double h, double* curve, Py_ssize_t count) except -1 nogil
    cdef int find_slopes(self, double t, double h, const double* curve, Py_ssize_t count,
                         double* slopes) except -1 nogil
    cdef int find_jacobians(self, const double* typical, double* jacobians) except -1 nogil
    cdef int differentiate_field(self, Py_ssize_t count, const double* times, const double* points,
                                 const double* typical, double* jacobians) except -1 nogil
    cdef int check_count(self, Py_ssize_t count) except -1


@cython.final
cdef class CalledExpansion(Expansion):
    cdef list derivatives
    cdef double time, h
    cdef double[::1] point, own_entries


@cython.final
cdef class TapedExpansion(Expansion):
    cdef TapedField taped
    cdef const int[:, ::1] step_table, links
    cdef const Step* steps
    cdef Py_ssize_t length, terms
    cdef const Py_ssize_t[::1] switches, roots  # positions among the steps
    cdef double[:, ::1] series, adjoints
    cdef double[::1] choices  # for each slot: the value of its switch, or NaN
    cdef double[::1] spare_slope

    cdef int run(self, double t, double h, const double* curve, Py_ssize_t count, bint is_solution) except -1 nogil
    cdef void find_values(self) noexcept nogil
    cdef void find_terms(self, Py_ssize_t k) noexcept nogil
    cdef double power_of_zero(self, const Step* step, Py_ssize_t k) noexcept nogil
    cdef bint set_switches(self, double inside) noexcept nogil
    cdef double switch_at(self, const Step* step, double s) noexcept nogil
    cdef void pull_back(self, int slot) noexcept nogil
