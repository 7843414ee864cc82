"""The compiled twin of adaptive.py. The loop holds the GIL only to look for events.

It saves steps with Gustafsson's controller, and ends a stretch with two equal steps instead of a long and a short one.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, isinf, pow
from libc.string cimport memcpy, memset

from colloc.kernels.evaluate.field_fast cimport Field, all_finite
from colloc.kernels.events.finder_fast cimport EventFinder
from colloc.kernels.ivp.one_step_fast cimport Ends, inner_ends, two_sum
from colloc.kernels.newton.iteration_fast cimport INACCURATE, OVERFLOW, SOLVED

import numpy as np

from colloc.kernels.ivp import adaptive as reference
from colloc.kernels.newton.iteration import Status

cdef double SAFETY = reference.SAFETY, STRETCH = reference.STRETCH, TINY = reference.TINY
cdef double LEAST_RATIO = reference.LEAST_RATIO, GREATEST_RATIO = reference.GREATEST_RATIO
cdef double SMALL_CHANGE = reference.SMALL_CHANGE
cdef double SHORTEST_STEP = reference.SHORTEST_STEP * DBL_EPSILON
cdef tuple STATUSES = tuple(Status)


cdef int copy_vector(object given, double* numbers, Py_ssize_t count) except -1:
    cdef const double[::1] vector = given
    if vector.shape[0] != count:
        raise ValueError(f"expected {count} numbers, got {vector.shape[0]}")
    memcpy(numbers, &vector[0], count * sizeof(double))
    return 0


cdef class Integrator(Owner):
    def __init__(self, Field field, Py_ssize_t degree, control):
        cdef Py_ssize_t size = field.inputs
        self.field, self.degree, self.size = field, degree, size
        self.state, self.rise, self.lost = self.numbers(size), self.numbers(size), self.numbers(size)
        self.slope, self.next_slope = self.numbers(size), self.numbers(size)
        self.rtol, self.atol = self.numbers(size), self.numbers(size)
        copy_vector(control.rtol, self.rtol, size)
        copy_vector(control.atol, self.atol, size)
        self.max_step, self.first_step = control.max_step, control.first_step

    cdef double* numbers(self, Py_ssize_t count) except NULL:
        return <double*>self.allocate(count, sizeof(double))

    @property
    def y(self):
        return np.array(<double[:self.size]>self.state)

    @property
    def arc(self):
        cdef double[:, ::1] arc = np.zeros((self.degree + 1, self.size))
        self.write_arc(&arc[0, 0])
        return arc.base

    def restart(self, double t, y, double t_end, bint jump_at_start, bint jump_at_end):
        cdef double first = inner_ends(t, t_end, jump_at_start, False).first
        copy_vector(y, self.state, self.size)
        memset(self.lost, 0, self.size * sizeof(double))
        self.t, self.t_end, self.is_first, self.was_rejected, self.last_longest = t, t_end, True, False, 0
        self.jump_at_start, self.jump_at_end = jump_at_start, jump_at_end
        self.field.evaluate(1, &first, self.state, self.slope)
        self.next_size = self.first_step if self.first_step and not self.accepted else self.first_size()

    def advance(self):
        return STATUSES[self.take_step()]

    cdef int attempt(self, double h, Ends ends) except -1 nogil:
        raise NotImplementedError

    cdef void write_arc(self, double* arc) noexcept nogil:
        """Copy the arc of the step just taken into arc[degree + 1][size], which holds zeros."""

    cdef int verdict(self, double h, double error) noexcept nogil:
        cdef Py_ssize_t i
        if error <= 1:
            return SOLVED
        for i in range(self.size):
            if not fabs(self.slope[i] * h) <= SMALL_CHANGE * (fabs(self.state[i]) + self.atol[i] / self.rtol[i]):
                return INACCURATE
        return SOLVED if self.is_shortest else INACCURATE

    cdef double step_ratio(self, double h, double error, Py_ssize_t order) noexcept nogil:
        cdef double allowed = pow(max(error, TINY), -1.0 / order)
        cdef double ratio = min(GREATEST_RATIO, max(LEAST_RATIO, SAFETY * allowed))
        if error > 1:
            return ratio
        cdef double longest = fabs(h) * (allowed if error >= 0.01 else pow(100, 1.0 / order))
        if self.last_longest:  # Expect the longest good step to go on changing as it did.
            ratio = min(ratio, max(0.2, ratio * longest / self.last_longest))
        self.last_longest = longest
        return min(ratio, 1.0) if self.was_rejected else ratio

    cdef double first_size(self) noexcept nogil:
        cdef double size = 1e4, speed = 0, span = fabs(self.t_end - self.t)
        cdef double cautious = (1.0 if isinf(span) else span) / 1000
        cdef Py_ssize_t i
        for i in range(self.size):
            size = max(size, fabs(self.state[i]) / self.scale(i, 0))
            speed = max(speed, fabs(self.slope[i]) / self.scale(i, 0))
        return min(cautious, size / speed / 100) if 0 < speed < INFINITY else cautious / 1000

    cdef int take_step(self) except -1 nogil:
        cdef double t_next, shortest = max(SHORTEST_STEP * fabs(self.t), TINY)
        cdef int status = INACCURATE
        cdef Py_ssize_t i
        while shortest <= self.max_step:
            t_next = self.next_time(min(max(self.next_size, shortest), self.max_step))
            if isinf(t_next):
                return OVERFLOW
            self.is_shortest = fabs(t_next - self.t) < 2 * shortest
            status = self.attempt(t_next - self.t, inner_ends(
                self.t, t_next, self.jump_at_start and self.is_first, self.jump_at_end and t_next == self.t_end))
            self.was_rejected = status != SOLVED
            if status == SOLVED:
                for i in range(self.size):
                    self.state[i] = two_sum(self.state[i], self.rise[i] + self.lost[i], &self.lost[i])
                if not all_finite(self.state, self.size):
                    return OVERFLOW
                self.slope, self.next_slope = self.next_slope, self.slope
                self.t, self.is_first = t_next, False
                self.accepted += 1
                break
            self.rejected += 1
            if self.is_shortest:
                break
        return status

    cdef double next_time(self, double size) noexcept nogil:
        cdef double remaining = fabs(self.t_end - self.t)
        if remaining <= min(STRETCH * size, self.max_step):
            return self.t_end
        if remaining < 2 * size and self.accepted:
            size = remaining / 2
        return self.t + copysign(size, self.t_end - self.t)


def integrate(Integrator integrator, Py_ssize_t most_steps, bint dense, EventFinder events):
    cdef Py_ssize_t size = integrator.size, rows = integrator.degree + 1, count = 0, i
    cdef bint has_events = events is not None, needs_arcs = dense or has_events
    t_array, y_array = np.empty(most_steps + 1), np.empty((most_steps + 1, size))
    arcs_array = np.empty((most_steps if dense else 1, rows, size)) if needs_arcs else None
    cdef double[::1] t = t_array
    cdef double[:, ::1] y = y_array
    cdef double[:, :, ::1] arcs = arcs_array
    cdef double* arc = NULL
    cdef int status = SOLVED
    with nogil:
        t[0] = integrator.t
        memcpy(&y[0, 0], integrator.state, size * sizeof(double))
        while count < most_steps and integrator.t != integrator.t_end and not (has_events and events.has_stopped):
            status = integrator.take_step()
            if status != SOLVED:
                break
            t[count + 1] = integrator.t
            memcpy(&y[count + 1, 0], integrator.state, size * sizeof(double))
            if needs_arcs:
                arc = &arcs[count if dense else 0, 0, 0]
                memset(arc, 0, rows * size * sizeof(double))
                integrator.write_arc(arc)
                for i in range(size):
                    arc[i] += y[count, i]
            if has_events:
                with gil:
                    events.scan_step(t[count], t[count + 1], &y[count, 0], &y[count + 1, 0], arc, rows)
            count += 1
    return reference.Steps(t_array[:count + 1], y_array[:count + 1], arcs_array[:count] if dense else None,
                           STATUSES[status])
