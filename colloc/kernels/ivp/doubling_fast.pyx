"""The compiled twin of doubling.py."""

cimport cython
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from colloc.kernels.evaluate.field_fast cimport all_finite
from colloc.kernels.evaluate.piecewise_fast cimport legendre_table
from colloc.kernels.ivp.adaptive_fast cimport Integrator
from colloc.kernels.ivp.one_step_fast cimport Ends, Stepper
from colloc.kernels.newton.iteration_fast cimport NOT_FINITE, POLE, SOLVED
from colloc.kernels.newton.matrices cimport multiply

import numpy as np

from colloc import _numbers
from colloc.kernels.ivp import doubling as reference

cdef double PROBE = reference.PROBE, UNSEEN = reference.UNSEEN, PERSISTENT = reference.PERSISTENT
cdef double NEGLIGIBLE = reference.NEGLIGIBLE, TINY = _numbers.TINY


cdef enum:
    WHOLE, FIRST, SECOND


@cython.final
cdef class StepDoubling(Integrator):
    cdef Stepper stepper
    cdef Py_ssize_t order, arc_rows
    cdef bint checks_arcs
    cdef double[:, :, ::1] arcs
    cdef double[:, ::1] increments
    cdef double[::1] point, of_whole, of_half, missed, table

    def __init__(self, Stepper stepper, Py_ssize_t order, double share, bint checks_arcs, control):
        super().__init__(stepper.field, stepper.degree, control)
        self.stepper, self.order, self.share, self.checks_arcs = stepper, order, share, checks_arcs
        self.arc_rows = self.degree + 1
        self.arcs, self.increments = np.empty((3, self.arc_rows, self.size)), np.empty((3, self.size))
        self.point, self.of_whole, self.of_half, self.missed = np.empty((4, self.size))
        self.table = np.empty(self.arc_rows)

    def counts(self):
        return self.stepper.counts()

    def steps_by_order(self):
        return {self.order: self.accepted}

    cdef int attempt(self, double h, Ends ends) except -1 nogil:
        cdef double t = self.t, middle = t + h / 2, error = 0, other_error = 0
        if ends.first == ends.last:
            t = middle = ends.first
        cdef Py_ssize_t i
        cdef int status = self.take(WHOLE, t, h, ends, self.state)
        self.next_size = fabs(h) / 4
        if status == SOLVED:
            status = self.take(FIRST, t, h / 2, Ends(ends.first, middle), self.state)
        if status == SOLVED:
            status = self.take(SECOND, middle, h / 2, Ends(middle, ends.last), self.after(FIRST))
        if status != SOLVED:
            return status
        memcpy(self.rise, &self.increments[WHOLE, 0], self.size * sizeof(double))
        if not (self.field.evaluate(1, &ends.last, self.after(WHOLE), self.next_slope)
                and all_finite(&self.increments[0, 0], 3 * self.size)):
            return NOT_FINITE

        for i in range(self.size):
            self.errors[i] = fabs(self.rise[i] - self.increments[FIRST, i] - self.increments[SECOND, i])
            error = max(error, self.errors[i] / self.scale(i, self.rise[i]) / self.share)
        if self.checks_arcs:
            other_error = max(self.between(FIRST), self.between(SECOND))
        if self.degree:
            other_error = max(other_error, self.unseen(FIRST, h, ends.last, self.slope))
            other_error = max(other_error, self.unseen(SECOND, h, ends.last, self.next_slope))
        cdef Py_ssize_t order = self.order if error >= other_error else self.degree
        error = max(error, other_error)
        status = self.verdict(h, ends, error)
        if status != POLE:
            self.next_size = fabs(h) * self.step_ratio(h, error, order + 1)
        return status

    cdef void write_arc(self, double* arc) noexcept nogil:
        memcpy(arc, &self.arcs[WHOLE, 0, 0], self.arc_rows * self.size * sizeof(double))

    cdef int take(self, int which, double t, double h, Ends ends, const double* y) except -1 nogil:
        cdef int status = self.stepper.advance(t, h, ends, y, True)
        memcpy(&self.increments[which, 0], &self.stepper.rise[0], self.size * sizeof(double))
        memcpy(&self.arcs[which, 0, 0], &self.stepper.coefficients[0, 0], self.arc_rows * self.size * sizeof(double))
        return status

    cdef const double* after(self, int which) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.point[i] = self.state[i] + self.increments[which, i]
        return &self.point[0]

    cdef void on_arcs(self, int half, double fraction, int derivative) noexcept nogil:
        """The whole arc and one half, at this fraction of the half. Derivatives are in x = 2τ - 1."""
        legendre_table(fraction - (half == FIRST), self.arc_rows, derivative, &self.table[0])
        multiply(&self.table[0], 1, self.arc_rows, &self.arcs[WHOLE, 0, 0], self.size, &self.of_whole[0])
        legendre_table(2 * fraction - 1, self.arc_rows, derivative, &self.table[0])
        multiply(&self.table[0], 1, self.arc_rows, &self.arcs[half, 0, 0], self.size, &self.of_half[0])

    cdef double between(self, int half) noexcept nogil:
        cdef double error = 0, gap
        cdef Py_ssize_t i
        self.on_arcs(half, PROBE, 0)
        for i in range(self.size):
            gap = self.of_whole[i] - self.of_half[i] - (half == SECOND) * self.increments[FIRST, i]
            error = max(error, 2 * fabs(gap) / self.scale(i, self.rise[i]))
            self.errors[i] = max(self.errors[i], 2 * fabs(gap))
        return error

    cdef double unseen(self, int half, double h, double t_next, const double* slope) except -1 nogil:
        cdef double largest = 0, error = 0, defect, halved, shift, response
        cdef Py_ssize_t i
        self.on_arcs(half, half == SECOND, 1)
        for i in range(self.size):
            defect = slope[i] * h - 2 * self.of_whole[i]
            halved = slope[i] * h - 4 * self.of_half[i]
            self.missed[i] = UNSEEN * defect if fabs(halved) > PERSISTENT * fabs(defect) else 0.0
            largest = max(largest, fabs(self.missed[i]) / self.scale(i, self.rise[i]))
        if largest <= NEGLIGIBLE:
            return largest
        for i in range(self.size):
            self.of_half[i] = self.state[i] + self.rise[i] + self.missed[i] / largest
        self.field.evaluate(1, &t_next, &self.of_half[0], &self.of_whole[0])
        for i in range(self.size):
            shift, response = fabs(self.missed[i]) / largest, fabs((self.of_whole[i] - self.next_slope[i]) * h) * UNSEEN
            shift /= shift + (response if isfinite(response) else 0.0) + TINY
            error = max(error, fabs(self.missed[i]) * shift / self.scale(i, self.rise[i]))
        return error
