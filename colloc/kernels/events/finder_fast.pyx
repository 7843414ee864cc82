"""The compiled twin of finder.py."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, rint, sin
from libc.string cimport memcpy

from colloc.kernels.evaluate.piecewise_fast cimport legendre_table
from colloc.kernels.newton.matrices cimport multiply

import numpy as np

from colloc.kernels.events import finder as reference
from colloc.kernels.events.safeguards import arrival, departure


cdef enum:
    DEGREE = 8
    SHAKES = 12

cdef double[DEGREE + 1] NODES = reference.NODES.tolist()
cdef double[(DEGREE + 1) * (DEGREE + 1)] TO_CHEBYSHEV = reference.TO_CHEBYSHEV.ravel().tolist()
cdef double RESOLVED = reference.RESOLVED, CLEAR = reference.CLEAR
cdef int MAX_DEPTH = reference.MAX_DEPTH, MAX_ROUGH_DEPTH = reference.MAX_ROUGH_DEPTH
cdef int MOST_ROUGH_CHANGES = reference.MOST_ROUGH_CHANGES


@cython.final
cdef class EventFinder:
    def __init__(self, list events):
        self.events, self.counts = events, [0] * len(events)
        self.signs, self.since, self.eps = [], {}, DBL_EPSILON
        self.found, self.size = [], events[0].field.inputs
        self.points, self.table = np.empty((SHAKES, self.size)), np.empty(1)

    def scan(self, double t, double t_next, const double[::1] y, const double[::1] y_next, const double[:, ::1] arc):
        if not y.shape[0] == y_next.shape[0] == arc.shape[1] == self.size:
            raise ValueError(f"y must hold {self.size} numbers")
        self.scan_step(t, t_next, &y[0], &y_next[0], &arc[0, 0], arc.shape[0])

    cdef int scan_step(self, double t, double t_next, const double* y, const double* y_next, const double* arc,
                       Py_ssize_t rows) except -1:
        cdef double first, last
        if rows > self.table.shape[0]:
            self.table = np.empty(rows)
        self.t, self.t_next, self.arc, self.rows, self.crossings = t, t_next, arc, rows, []
        for index, event in enumerate(self.events):
            self.index, self.field, self.direction = index, event[0], event[1]
            self.field.evaluate(1, &t, y, &first)
            self.field.evaluate(1, &t_next, y_next, &last)
            if index == len(self.signs):
                self.t0, self.y0 = t, self.copy_of(y)
                self.signs.append(sign(first))
            self.sign, self.rough_changes = self.signs[index], 0
            self.check(t, first, t, first)
            self.search(t, first, t_next, last, MAX_DEPTH, MAX_ROUGH_DEPTH)
            self.signs[index] = self.sign
        return self.record(y, y_next) if self.crossings else 0

    cdef int record(self, const double* y, const double* y_next) except -1:
        cdef double root
        for _, index, root in sorted(self.crossings):
            if not self.has_stopped or root == self.stop[0]:
                if root == self.t or root == self.t_next:
                    point = self.copy_of(y if root == self.t else y_next)
                elif root == self.t0:
                    point = self.y0
                else:
                    self.on_arc(root, &self.points[0, 0])
                    point = np.array(self.points[0])
                self.found.append((root, index, point))
                self.counts[index] += 1
                if self.counts[index] == self.events[index].terminal:
                    self.stop, self.has_stopped = self.found[len(self.found) - 1], True
        return 0

    cdef object copy_of(self, const double* y):
        memcpy(&self.points[0, 0], y, self.size * sizeof(double))
        return np.array(self.points[0])

    cdef void on_arc(self, double t, double* point) noexcept:
        legendre_table(((t - self.t) - (self.t_next - t)) / (self.t_next - self.t), self.rows, 0, &self.table[0])
        multiply(&self.table[0], 1, self.rows, self.arc, self.size, point)

    cpdef double value(self, double t) except? -1:
        cdef double g
        self.on_arc(t, &self.points[0, 0])
        self.field.evaluate(1, &t, &self.points[0, 0], &g)
        return g

    cpdef double noise(self, double t) except -1:
        cdef double[SHAKES] times, values
        cdef double centre, motion, reach, low = INFINITY, high = -INFINITY, grain = DBL_EPSILON / 1024
        cdef bint has_cancelled = True
        cdef double inward = self.t_next - t if fabs(self.t_next - t) > fabs(t - self.t) else self.t - t
        cdef Py_ssize_t i, k
        self.on_arc(t, &self.points[0, 0])
        for i in range(self.size):
            centre, motion = self.points[0, i], 0
            for k in range(1, self.rows):
                motion += fabs(self.arc[k * self.size + i])
            reach = 4 * DBL_EPSILON * (fabs(self.arc[i]) + motion) if motion else 0.0
            for k in range(SHAKES):
                self.points[k, i] = centre + reach * sin((<double>(k + 1) * (i + 1)) ** 2)
        for k in range(SHAKES):
            times[k] = (k + 1) * (inward * min(DBL_EPSILON * fabs(t / inward), 1e4 * DBL_EPSILON)) + t
        self.field.evaluate(SHAKES, times, &self.points[0, 0], values)
        for k in range(SHAKES):
            if isfinite(values[k]):
                low, high = min(low, values[k]), max(high, values[k])
                has_cancelled &= values[k] / grain == rint(values[k] / grain)
        return max(high - low, DBL_EPSILON if has_cancelled else 0.0)

    cdef bint is_clear(self, double t, double g) except -1:
        return fabs(g) > 0 and fabs(g) > CLEAR * self.noise(t)

    cdef int search(self, double a, double g_a, double b, double g_b, int depth, int rough_depth) except -1:
        cdef double[DEGREE + 1] times, values, series
        cdef double variation = 0, bending = 0, tail, t_largest = a, largest = 0
        cdef Py_ssize_t k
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
        cdef bint is_monotonic = INFINITY > fabs(series[1]) >= bending + DEGREE * DEGREE * tail
        cdef bint is_resolved = tail <= RESOLVED * variation < INFINITY
        for k in range(DEGREE + 1):
            if largest < fabs(values[k]) < INFINITY:
                t_largest, largest = times[k], fabs(values[k])
        if (not (has_no_root or is_monotonic) and depth
                and (is_resolved or (rough_depth and self.is_clear(t_largest, largest)))):
            rough_depth = 0 if is_resolved else rough_depth - 1
            self.search(a, g_a, times[DEGREE // 2], values[DEGREE // 2], depth - 1, rough_depth)
            return self.search(times[DEGREE // 2], values[DEGREE // 2], b, g_b, depth - 1, rough_depth)
        for k in range(DEGREE):
            if self.check(times[k], values[k], times[k + 1], values[k + 1]) and not (is_resolved or is_monotonic):
                self.rough_changes += 1
                if self.rough_changes > MOST_ROUGH_CHANGES and not self.too_fast:
                    self.too_fast = times[k], self.index
        return 0

    cdef bint check(self, double a, double g_a, double b, double g_b) except -1:
        """Whether the sign changed."""
        cdef int old = self.sign
        if sign(g_b) == old:
            return False
        self.sign = sign(g_b) if self.is_clear(b, g_b) else 0
        cdef bint is_wanted = self.sign != old and (self.sign - old) * self.direction >= 0
        if not old:
            root = departure(self, self.since.get(self.index, self.t0), a, g_a, b, g_b) if is_wanted else None
            is_wanted &= root != self.since.get(self.index)
        elif self.sign:
            root = self.edge(a, g_a, b, g_b)[1] if is_wanted else None
        else:
            root = arrival(self, a, g_a, b, g_b)
            self.since[self.index] = a if root is None else root
        if is_wanted and root is not None:
            self.crossings.append((root if self.t_next > self.t else -root, self.index, root))
        return self.sign != old

    cpdef tuple edge(self, double a, double g_a, double b, double g_b):
        cdef int start = sign(g_a), count = 0, last_side = 0
        cdef double t, g, stride = DBL_EPSILON * max(fabs(a), fabs(b)) * sign(a - b)
        cdef double shortest = DBL_EPSILON * DBL_EPSILON * fabs(b - a)
        while fabs(b - a) > shortest:
            count += 1
            if g_b == 0:
                t, stride = b + stride, 16 * stride
            else:
                t = (a * g_b - b * g_a) / (g_b - g_a)
            if count % 4 == 0 or not min(a, b) < t < max(a, b):
                t = a + (b - a) / 2
            if t == a or t == b:
                break
            g = self.value(t)
            if sign(g) == start:
                a, g_a, g_b, last_side = t, g, g_b / 2 if last_side < 0 else g_b, -1
            else:
                b, g_b, g_a, last_side = t, g, g_a / 2 if last_side > 0 else g_a, 1
        return a, b


cdef inline int sign(double g) noexcept:
    return (g > 0) - (g < 0)
