"""The compiled twin of arcs.py."""

from libc.math cimport INFINITY, M_PI, ceil, cos, fabs, isfinite, nextafter, sqrt
from libc.string cimport memcpy

from colloc.kernels.field_fast cimport Field
from colloc.kernels.newton_matrix_fast cimport multiply
from colloc.kernels.piecewise_fast cimport legendre_table

import numpy as np

from colloc.kernels import arcs as reference

cdef double MARGIN = reference.MARGIN, END_MARGIN = reference.END_MARGIN
cdef Py_ssize_t NUMBERS_IN_A_PIECE = 2**20


def arcs_of(scheme, const double[::1] x, Py_ssize_t n, Py_ssize_t m):
    cdef const double[:, ::1] arc = scheme.arc
    cdef Py_ssize_t s = arc.shape[1], intervals = (x.shape[0] - m) // (m + s * n), i, k
    cdef double[:, :, ::1] arcs = np.empty((intervals, s + 1, n))
    with nogil:
        for i in range(intervals):
            multiply(&arc[0, 0], s + 1, s, &x[(intervals + 1) * m + i * s * n], n, &arcs[i, 0, 0])
            for k in range(n):
                arcs[i, 0, k] += x[i * m + k]
    return arcs.base


cdef inline void values_and_slopes(const double* arc, Py_ssize_t terms, Py_ssize_t n, double x, double* values,
                                   double* slopes) noexcept nogil:
    """An arc at x in [-1, 1], and its derivative with respect to x unless ``slopes`` is NULL."""
    cdef Py_ssize_t degree, k
    cdef double before = 0, current = 1, slope = 0, inverse
    for k in range(n):
        values[k] = arc[k]
        if slopes:
            slopes[k] = 0
    for degree in range(1, terms):
        inverse = 1.0 / degree
        slope = x * slope + degree * current
        before, current = current, (2 - inverse) * x * current - (1 - inverse) * before
        for k in range(n):
            values[k] += current * arc[degree * n + k]
            if slopes:
                slopes[k] += slope * arc[degree * n + k]


def transfer(scheme, const double[::1] old_mesh, const double[:, :, ::1] old_arcs, const double[::1] parameters,
             const double[::1] mesh):
    cdef const double[::1] knots = scheme.knots
    cdef const double[:, ::1] derivative = scheme.derivative
    cdef Py_ssize_t s = knots.shape[0] - 1, n = old_arcs.shape[2], m = n + parameters.shape[0]
    cdef Py_ssize_t intervals = mesh.shape[0] - 1, old = 0, i, j, k
    cdef double[::1] x = np.empty((intervals + 1) * m + intervals * s * n), values = np.empty((s + 1) * n)
    cdef double t
    with nogil:
        for i in range(intervals):
            for j in range(s + 1):
                t = min(mesh[i] + (mesh[i + 1] - mesh[i]) * knots[j], mesh[i + 1])
                while old + 1 < old_arcs.shape[0] and t >= old_mesh[old + 1]:
                    old += 1
                t = ((t - old_mesh[old]) - (old_mesh[old + 1] - t)) / (old_mesh[old + 1] - old_mesh[old])
                values_and_slopes(&old_arcs[old, 0, 0], old_arcs.shape[1], n, t, &values[j * n], NULL)
            for k in range(n):
                x[i * m + k], x[(i + 1) * m + k] = values[k], values[s * n + k]
                for j in range(s + 1):
                    values[j * n + k] -= x[i * m + k]
            for k in range(n, m):
                x[i * m + k] = x[(i + 1) * m + k] = parameters[k - n]
            multiply(&derivative[0, 0], s, s + 1, &values[0], n, &x[(intervals + 1) * m + i * s * n])
    return x.base


def compare(const double[:, :, ::1] coarse, const double[:, :, ::1] fine):
    cdef Py_ssize_t intervals = coarse.shape[0], terms = coarse.shape[1], n = coarse.shape[2]
    if fine.shape[0] != 2 * intervals or fine.shape[1] != terms or fine.shape[2] != n:
        raise ValueError("fine must have two arcs for each coarse one")
    cdef Py_ssize_t count = terms + 1, samples = 2 * count + 1, i, j, k
    cdef double[:, ::1] sizes = np.zeros((3, intervals)), bumps = np.zeros((intervals + 1, n))
    cdef double[::1] work = np.empty(samples * (1 + 2 * terms + 2 * n))
    cdef double* fractions = &work[0]
    cdef double* on_whole = fractions + samples
    cdef double* on_half = on_whole + samples * terms
    cdef double* y = on_half + samples * terms
    cdef double* d = y + samples * n
    cdef double* peaks = &bumps[intervals, 0]
    cdef double x, here, before, bump, bump_before, weight
    with nogil:
        for j in range(samples):
            x = -cos(M_PI * (j - count * (j > count)) / count)
            fractions[j] = (1 + x) / 4 + 0.5 * (j > count)
            legendre_table(x, terms, 0, on_half + j * terms)
            legendre_table(2 * fractions[j] - 1, terms, 0, on_whole + j * terms)
        for i in range(intervals):
            multiply(on_half, count + 1, terms, &fine[2 * i, 0, 0], n, y)
            multiply(on_half + terms, count, terms, &fine[2 * i + 1, 0, 0], n, y + (count + 1) * n)
            multiply(on_whole, samples, terms, &coarse[i, 0, 0], n, d)
            for j in range(samples * n):
                d[j] -= y[j]
            for k in range(n):
                bump_before = 0
                for j in range(1, samples):
                    here, before = y[j * n + k], y[(j - 1) * n + k]
                    weight = 1 / (1 + max(min(fabs(here), fabs(before)) - fabs(here - before) / 2, 0.0))
                    bump = fabs(d[j * n + k] - d[k] - (d[(samples - 1) * n + k] - d[k]) * fractions[j])
                    sizes[0, i] = max(sizes[0, i], max(fabs(d[j * n + k]), fabs(d[(j - 1) * n + k])) * weight)
                    sizes[1, i] = max(sizes[1, i], max(bump, bump_before) * weight)
                    bumps[i, k], bump_before = max(bumps[i, k], bump), bump
                    peaks[k] = max(peaks[k], fabs(here), fabs(before))
        for i in range(intervals):
            for k in range(n):
                sizes[2, i] = max(sizes[2, i], bumps[i, k] / (1 + peaks[k]))
    array = sizes.base
    return array[0], array[1], array[2]


def survey(Field field, const double[::1] mesh, const double[:, :, ::1] arcs, const double[::1] parameters,
           Py_ssize_t density, double floor):
    if arcs.shape[0] != mesh.shape[0] - 1 or (field.outputs, field.inputs - field.outputs) != (
            arcs.shape[2], parameters.shape[0]):
        raise ValueError("the arcs must fit the mesh and the field")
    cdef Survey work = Survey(field, mesh, arcs, parameters, density)
    cdef Py_ssize_t first = 0
    with nogil:
        while first < arcs.shape[0]:
            first = work.run_piece(first, floor)
    return work.residuals.base, work.errors.base


cdef class Survey:
    cdef Field field
    cdef const double[::1] mesh, parameters
    cdef const double[:, :, ::1] arcs
    cdef Py_ssize_t density, room
    cdef Py_ssize_t[::1] owners  # the interval of each doubtful sample
    cdef double[::1] residuals, errors, times, steepness, weights, ones
    cdef double[:, ::1] points, defects, returned

    def __init__(self, Field field, mesh, arcs, parameters, Py_ssize_t density):
        self.field, self.mesh, self.arcs, self.parameters, self.density = field, mesh, arcs, parameters, density
        cdef Py_ssize_t intervals = self.arcs.shape[0], n = field.outputs, m = field.inputs, k
        cdef Py_ssize_t least = self.arcs.shape[1] + 2
        self.room = density + min(intervals * least, least + NUMBERS_IN_A_PIECE // (n * m))
        self.residuals, self.errors = np.zeros(intervals), np.zeros(intervals)
        self.times, self.owners = np.empty(self.room), np.empty(self.room, np.intp)
        self.steepness = np.empty(self.room)
        self.points, self.defects = np.empty((self.room, m)), np.empty((self.room, n))
        self.returned, self.weights, self.ones = np.empty((self.room, max(n, field.entries))), np.empty(m), np.empty(m)
        for k in range(m):
            self.ones[k] = 1

    cdef Py_ssize_t gaps(self, Py_ssize_t i) noexcept nogil:
        """One fewer than the samples on interval i."""
        cdef double length = self.mesh[self.arcs.shape[0]] - self.mesh[0]
        return max(<Py_ssize_t>ceil(self.density * (self.mesh[i + 1] - self.mesh[i]) / length), self.arcs.shape[1])

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.field.outputs, k, j
        for k in range(n):
            self.weights[k] = 1
            for j in range(self.arcs.shape[1]):
                self.weights[k] += fabs(self.arcs[i, j, k])
        for k in range(n, self.field.inputs):
            self.weights[k] = 1 + fabs(self.parameters[k - n])

    cdef Py_ssize_t sample(self, Py_ssize_t i, Py_ssize_t at) noexcept nogil:
        """Put the times, points and slopes of interval i from ``at`` on, and return where they end."""
        cdef Py_ssize_t n = self.field.outputs, gaps = self.gaps(i), terms = self.arcs.shape[1], j, k
        cdef bint is_first = i == 0, is_last = i == self.arcs.shape[0] - 1
        cdef double left = self.mesh[i], right = self.mesh[i + 1], h = right - left, t, scale = 2 / h
        cdef double first = max(left + h * MARGIN, nextafter(left, INFINITY)), fraction
        cdef double last = min(left + h * (1 - MARGIN), nextafter(right, -INFINITY))
        for j in range(at, at + gaps + 1):
            fraction = <double>(j - at) / gaps
            if is_first and j == at + 1:
                fraction = END_MARGIN
            if is_last and j == at + gaps - 1:
                fraction = 1 - END_MARGIN
            t = min(max(left + fraction * h, first), last)
            self.times[j] = t = left if is_first and j == at else right if is_last and j == at + gaps else t
            self.steepness[j] = terms / (h * max(sqrt(fraction * (1 - fraction)), 0.5 / terms))
            values_and_slopes(&self.arcs[i, 0, 0], terms, n, (t - left) * scale - 1, &self.points[j, 0],
                              &self.defects[j, 0])
            for k in range(n):
                self.defects[j, k] *= scale
            for k in range(n, self.field.inputs):
                self.points[j, k] = self.parameters[k - n]
        return at + gaps + 1

    cdef Py_ssize_t run_piece(self, Py_ssize_t first, double floor) except -1 nogil:
        """Survey as many intervals from ``first`` on as there is room for, and return the next one."""
        cdef Py_ssize_t n = self.field.outputs, end = first, count = 0, doubtful = 0, at = 0, i, j, k, gaps
        cdef const double* f = &self.returned[0, 0]
        cdef double defect, error, total
        while end < self.arcs.shape[0] and count + self.gaps(end) < self.room:
            count, end = self.sample(end, count), end + 1
        self.field.evaluate(count, &self.times[0], &self.points[0, 0], &self.returned[0, 0])
        for i in range(first, end):
            self.weigh(i)
            gaps, total = self.gaps(i), 0
            for j in range(gaps + 1):
                error = 0
                for k in range(n):
                    defect = 0
                    if isfinite(f[at * n + k]):
                        defect = fabs(self.defects[at, k] - f[at * n + k])
                        total += (defect / (1 + fabs(f[at * n + k]))) ** 2 * (1 if 0 < j < gaps else 0.5)
                    self.defects[doubtful, k] = defect
                    error = max(error, defect / (self.steepness[at] * self.weights[k]))
                if error > floor:  # Gather these at the front.
                    self.owners[doubtful], self.times[doubtful] = i, self.times[at]
                    self.steepness[doubtful] = self.steepness[at]
                    if doubtful < at:
                        memcpy(&self.points[doubtful, 0], &self.points[at, 0], self.field.inputs * sizeof(double))
                    doubtful += 1
                else:
                    self.errors[i] = max(self.errors[i], error)
                at += 1
            self.residuals[i] = sqrt(total / gaps)
        if doubtful:
            self.allow_for_stiffness(doubtful)
        return end

    cdef int allow_for_stiffness(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t j, k, entry, i
        cdef const double* entries = &self.returned[0, 0]
        cdef double allowed
        self.field.differentiate(count, &self.times[0], &self.points[0, 0], &self.ones[0], &self.returned[0, 0])
        for j in range(count):
            i = self.owners[j]
            self.weigh(i)
            for k in range(self.field.outputs):
                allowed = self.steepness[j] * self.weights[k]
                for entry in range(self.field.row_starts[k], self.field.row_starts[k + 1]):
                    allowed += fabs(entries[j * self.field.entries + entry]) * self.weights[self.field.columns[entry]]
                self.errors[i] = max(self.errors[i], self.defects[j, k] / allowed)
        return 0
