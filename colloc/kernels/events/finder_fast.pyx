"""The compiled twin of finder.py."""

cimport cython
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memcpy

from colloc.kernels.evaluate.piecewise_fast cimport legendre_table
from colloc.kernels.newton.matrices cimport multiply

import numpy as np

from colloc.kernels.events import finder as reference
from colloc.kernels.events.safeguards import arrival, unusual_crossing


cdef enum:
    DEGREE = 8

cdef double[DEGREE + 1] NODES = reference.NODES.tolist()
cdef double[(DEGREE + 1) * (DEGREE + 1)] TO_CHEBYSHEV = reference.TO_CHEBYSHEV.ravel().tolist()
cdef double RESOLVED = reference.RESOLVED, REST = reference.REST
cdef int MAX_DEPTH = reference.MAX_DEPTH, MAX_ROUGH_DEPTH = reference.MAX_ROUGH_DEPTH


@cython.final
cdef class EventFinder:
    def __init__(self, list events):
        self.events, self.counts = events, [0] * len(events)
        self.has_rested, self.last_values = [True] * len(events), [NAN] * len(events)
        self.found, self.size = [], events[0].field.inputs
        self.points, self.table = np.empty((DEGREE - 1, self.size)), np.empty(1)

    def scan(self, double t, double t_next, const double[::1] y, const double[::1] y_next, const double[:, ::1] arc):
        if not y.shape[0] == y_next.shape[0] == arc.shape[1] == self.size:
            raise ValueError(f"y must hold {self.size} numbers")
        self.scan_step(t, t_next, &y[0], &y_next[0], &arc[0, 0], arc.shape[0])

    cdef int scan_step(self, double t, double t_next, const double* y, const double* y_next, const double* arc,
                       Py_ssize_t rows) except -1:
        cdef double before, first, last
        if rows > self.table.shape[0]:
            self.table = np.empty(rows)
        self.t, self.t_next, self.arc, self.rows, self.crossings = t, t_next, arc, rows, []
        for index, event in enumerate(self.events):
            self.index, self.field, self.direction = index, event[0], event[1]
            self.field.evaluate(1, &t, y, &first)
            self.field.evaluate(1, &t_next, y_next, &last)
            before, self.is_resting = self.last_values[index], self.has_rested[index]
            if before < first or before > first:
                self.check(t, before, t, first)
            self.search(t, first, t_next, last, MAX_DEPTH, MAX_ROUGH_DEPTH)
            self.last_values[index], self.has_rested[index] = last, self.is_resting
        return self.record(y, y_next) if self.crossings else 0

    cdef int record(self, const double* y, const double* y_next) except -1:
        cdef double root
        for _, index, root in sorted(self.crossings):
            if not self.has_stopped or root == self.stop[0]:
                if root == self.t or root == self.t_next:
                    memcpy(&self.points[0, 0], y if root == self.t else y_next, self.size * sizeof(double))
                else:
                    self.on_arc(root, &self.points[0, 0])
                self.found.append((root, index, np.array(self.points[0])))
                self.counts[index] += 1
                if self.counts[index] == self.events[index].terminal:
                    self.stop, self.has_stopped = self.found[len(self.found) - 1], True
        return 0

    cdef void on_arc(self, double t, double* point) noexcept:
        legendre_table(((t - self.t) - (self.t_next - t)) / (self.t_next - self.t), self.rows, 0, &self.table[0])
        multiply(&self.table[0], 1, self.rows, self.arc, self.size, point)

    cpdef double value(self, double t) except? -1:
        cdef double g
        self.on_arc(t, &self.points[0, 0])
        self.field.evaluate(1, &t, &self.points[0, 0], &g)
        return g

    cdef int search(self, double a, double g_a, double b, double g_b, int depth, int rough_depth) except -1:
        cdef double[DEGREE + 1] times, values, series
        cdef double variation = 0, bending = 0, tail
        cdef Py_ssize_t k, changes = 0
        times[0], values[0], times[DEGREE], values[DEGREE] = a, g_a, b, g_b
        for k in range(1, DEGREE):
            times[k] = NODES[k] * (b - a) + a
            self.on_arc(times[k], &self.points[k - 1, 0])
        self.field.evaluate(DEGREE - 1, &times[1], &self.points[0, 0], &values[1])
        multiply(TO_CHEBYSHEV, DEGREE + 1, DEGREE + 1, values, 1, series)
        for k in range(1, DEGREE + 1):
            variation += fabs(series[k])
            bending += k * k * fabs(series[k]) if k > 1 else 0.0
        tail = fabs(series[DEGREE - 1]) + fabs(series[DEGREE])
        cdef bint has_no_root = fabs(series[0]) > variation + 4 * tail
        cdef bint is_monotonic = fabs(series[1]) >= bending + DEGREE * DEGREE * tail
        cdef bint is_resolved = tail <= RESOLVED * variation
        if has_no_root or is_monotonic or not depth or not (is_resolved or rough_depth) or not isfinite(variation):
            for k in range(DEGREE):
                self.check(times[k], values[k], times[k + 1], values[k + 1])
                changes += changes_sign(values[k], values[k + 1])
            if changes > 2 and not (is_resolved or self.too_fast):
                self.too_fast = a, self.index
            return 0
        rough_depth = 0 if is_resolved else rough_depth - 1
        self.search(a, g_a, times[DEGREE // 2], values[DEGREE // 2], depth - 1, rough_depth)
        return self.search(times[DEGREE // 2], values[DEGREE // 2], b, g_b, depth - 1, rough_depth)

    cdef int check(self, double a, double g_a, double b, double g_b) except -1:
        root = None
        if changes_sign(g_a, g_b):
            root = self.root(a, g_a, b, g_b) if (g_b - g_a) * self.direction >= 0 else None
        elif (fabs(g_a) > 0) != (fabs(g_b) > 0):
            root = unusual_crossing(self.value, a, g_a, b, g_b, self.direction, self.is_resting)
        if root is not None:
            self.crossings.append((fabs(root - self.t), self.index, root))
        self.is_resting = g_a == 0 == g_b and (self.is_resting or fabs(b - a) > REST * fabs(self.t_next - self.t))
        return 0

    cdef double root(self, double a, double g_a, double b, double g_b) except? -1:
        cdef int count = 0, last_side = 0
        cdef double t, g
        while g_b != 0:
            count += 1
            t = (a * g_b - b * g_a) / (g_b - g_a)
            if count % 4 == 0 or not min(a, b) < t < max(a, b):
                t = a + (b - a) / 2
            if t == a or t == b:
                break
            g = self.value(t)
            if g < 0 if g_b > 0 else g > 0:
                a, g_a, g_b, last_side = t, g, g_b / 2 if last_side < 0 else g_b, -1
            elif g == g:
                b, g_b, g_a, last_side = t, g, g_a / 2 if last_side > 0 else g_a, 1
            else:
                break
        return b if g_b != 0 else arrival(self.value, a, b)


cdef inline bint changes_sign(double first, double second) noexcept:
    return first < 0 < second or first > 0 > second
