"""The compiled twin of collocation_system.py. It hands f the mesh in large pieces, to bound the workspace."""

cimport cython
from libc.math cimport fabs, floor, sqrt
from libc.string cimport memcpy, memset

from colloc.kernels.damped_newton_fast cimport NewtonSystem
from colloc.kernels.elimination_fast cimport Elimination, factorize
from colloc.kernels.field_fast cimport Field, all_finite
from colloc.kernels.lu_fast cimport LU
from colloc.kernels.one_step_fast cimport Ends, inner_ends, stage_time

import numpy as np

from colloc.kernels import collocation_system as reference

cdef double GOLDEN = reference.GOLDEN
cdef Py_ssize_t NUMBERS_IN_A_PIECE = 2**20
# Past this many numbers, the factors of each interval are computed again whenever they are needed.
MOST_KEPT_NUMBERS = 2**24


@cython.final
cdef class CollocationSystem(NewtonSystem):
    cdef readonly Elimination elimination
    cdef Field field, conditions
    cdef LU local
    cdef str procedure
    cdef Py_ssize_t intervals, s, n, m, piece, first_slope, kept_size
    cdef const double[:, ::1] A
    cdef const double[::1] c, b, mesh
    cdef const unsigned char[::1] jumps
    cdef const Py_ssize_t[::1] nodes
    cdef double[:, :, ::1] blocks, rows
    cdef double[::1] memory
    # Parts of the memory. `kept` has for each interval its gains, by columns, and then its factors and pivots.
    cdef double *times
    cdef double *points
    cdef double *returned
    cdef double *ones
    cdef double *inverse_scale
    cdef double *row_sizes
    cdef double *hJ
    cdef double *kept
    cdef bint keeps_all

    def __init__(self, scheme, Field field, Field conditions, grid, str procedure):
        self.field, self.conditions, self.procedure = field, conditions, procedure
        self.c, self.A, self.b = scheme.c, scheme.A, scheme.b
        self.mesh, self.jumps, self.nodes = grid.mesh, grid.jumps.view(np.uint8), grid.nodes
        cdef Py_ssize_t N = self.mesh.shape[0] - 1, s = self.c.shape[0], n = field.outputs, m = field.inputs
        self.intervals, self.s, self.n, self.m, self.first_slope = N, s, n, m, (N + 1) * m
        self.size = self.first_slope + N * s * n
        self.piece = min(N, 1 + NUMBERS_IN_A_PIECE // (s * n * m))
        self.kept_size = s * n * (m + s * n + 1)
        self.keeps_all = N * self.kept_size <= MOST_KEPT_NUMBERS
        self.local = LU.__new__(LU)
        self.local.reserve(s * n, s * n - 1, s * n - 1, False)
        self.blocks, self.rows = np.zeros((N, m, 2 * m)), np.empty((m, self.nodes.shape[0], m))
        self.share_out_memory()

    cdef int share_out_memory(self) except -1:
        cdef Py_ssize_t count = self.piece * self.s, m = self.m, widest = max(m, self.conditions.inputs), k
        cdef Py_ssize_t points = max(count * m, widest), returned = max(count * self.n * m, m * widest)
        cdef Py_ssize_t jacobians = self.intervals * self.s * self.n * m
        self.memory = np.empty(count + points + returned + widest + 2 * m + jacobians
                               + self.kept_size * (self.intervals if self.keeps_all else 1))
        self.times = &self.memory[0]
        self.points = self.times + count
        self.returned = self.points + points
        self.ones = self.returned + returned
        self.inverse_scale = self.ones + widest
        self.row_sizes = self.inverse_scale + m
        self.hJ = self.row_sizes + m
        self.kept = self.hJ + jacobians
        for k in range(widest):
            self.ones[k] = 1
        return 0

    cdef inline Py_ssize_t slopes(self, Py_ssize_t i) noexcept nogil:
        """Where K_i starts in a vector."""
        return self.first_slope + i * self.s * self.n

    cdef inline double* jacobian_row(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t row) noexcept nogil:
        return self.hJ + ((i * self.s + j) * self.n + row) * self.m

    cdef void stages(self, const double* x, Py_ssize_t i, double* points) noexcept nogil:
        cdef Py_ssize_t j, k, other, n = self.n, m = self.m
        cdef const double* K = x + self.slopes(i)
        cdef double total
        for j in range(self.s):
            for k in range(m):
                total = 0
                if k < n:
                    for other in range(self.s):
                        total += self.A[j, other] * K[other * n + k]
                points[j * m + k] = x[i * m + k] + total

    cdef Py_ssize_t load_piece(self, const double* x, Py_ssize_t first) noexcept nogil:
        """Fill times and points from interval ``first`` on, and return how many intervals they cover."""
        cdef Py_ssize_t count = min(self.piece, self.intervals - first), i, j
        cdef Ends ends
        for i in range(first, first + count):
            ends = inner_ends(self.mesh[i], self.mesh[i + 1], self.jumps[i], self.jumps[i + 1])
            for j in range(self.s):
                self.times[(i - first) * self.s + j] = stage_time(
                    self.c[j], self.mesh[i], self.mesh[i + 1] - self.mesh[i], ends)
            self.stages(x, i, self.points + (i - first) * self.s * self.m)
        return count

    cdef void load_boundary(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        for j in range(self.nodes.shape[0]):
            memcpy(self.points + j * n, x + self.nodes[j] * self.m, n * sizeof(double))
        memcpy(self.points + self.nodes.shape[0] * n, x + n, (self.m - n) * sizeof(double))

    cdef inline double quadrature(self, const double* K, Py_ssize_t k) noexcept nogil:
        """Σ_j b_j K_j in component k, which is 0 for a parameter."""
        cdef Py_ssize_t j
        cdef double total = 0
        if k < self.n:
            for j in range(self.s):
                total += self.b[j] * K[j * self.n + k]
        return total

    cdef int fill_residual(self, const double* x, double* residual) except -1 nogil:
        cdef Py_ssize_t first = 0, count, i, k, m = self.m, width = self.s * self.n
        while first < self.intervals:
            count = self.load_piece(x, first)
            self.field.evaluate(count * self.s, self.times, self.points, self.returned)
            for i in range(first, first + count):
                for k in range(width):
                    residual[self.slopes(i) + k] = (
                        x[self.slopes(i) + k]
                        - (self.mesh[i + 1] - self.mesh[i]) * self.returned[(i - first) * width + k])
                for k in range(m):
                    residual[(i + 1) * m + k] = (
                        (x[(i + 1) * m + k] - x[i * m + k]) - self.quadrature(x + self.slopes(i), k))
            first += count
        self.load_boundary(x)
        self.conditions.evaluate(1, self.times, self.points, residual)
        return all_finite(residual, self.size)

    cdef int fill_jacobians(self, const double* x) except -1 nogil:
        cdef Py_ssize_t first = 0, count, i, j, row, entry
        cdef const double* entries
        memset(self.hJ, 0, (self.kept - self.hJ) * sizeof(double))
        while first < self.intervals:
            count, entries = self.load_piece(x, first), self.returned
            self.field.differentiate(count * self.s, self.times, self.points, self.ones, self.returned)
            for i in range(first, first + count):
                for j in range(self.s):
                    for row in range(self.n):
                        for entry in range(self.field.row_starts[row], self.field.row_starts[row + 1]):
                            self.jacobian_row(i, j, row)[self.field.columns[entry]] = (
                                (self.mesh[i + 1] - self.mesh[i]) * entries[entry])
                    entries += self.field.entries
            first += count
        return 0

    cdef inline double* gains(self, Py_ssize_t i) noexcept nogil:
        return self.kept + i * self.kept_size * self.keeps_all

    cdef int factor_stages(self, Py_ssize_t i) except -1 nogil:
        """Factor the stage equations of interval i, and return whether they are regular."""
        cdef Py_ssize_t n = self.n, width = self.s * self.n, j, row, other, k
        cdef double* matrix = self.local.data
        cdef const double* hJ
        self.field.spend(self.local.work)
        for j in range(self.s):
            for row in range(n):
                hJ = self.jacobian_row(i, j, row)
                for other in range(self.s):
                    for k in range(n):
                        matrix[j * n + row + (other * n + k) * width] = -self.A[j, other] * hJ[k]
                matrix[(j * n + row) * (width + 1)] += 1
        return self.local.factor()

    cdef int condense(self, Py_ssize_t i) except -1 nogil:
        """Find the gains of interval i, and keep them with its factors. Return whether they exist."""
        cdef Py_ssize_t width = self.s * self.n, j, k
        cdef double* gains = self.gains(i)
        if not self.factor_stages(i):
            return False
        for k in range(self.m):
            for j in range(width):
                gains[k * width + j] = self.jacobian_row(i, 0, j)[k]
            self.local.solve_in_place(gains + k * width)
        memcpy(gains + self.m * width, self.local.data, width * width * sizeof(double))
        memcpy(gains + (self.m + width) * width, self.local.pivots, width * sizeof(int))
        return True

    cdef int recall_factors(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t width = self.s * self.n
        if not self.keeps_all:
            return self.factor_stages(i)
        memcpy(self.local.data, self.gains(i) + self.m * width, width * width * sizeof(double))
        memcpy(self.local.pivots, self.gains(i) + (self.m + width) * width, width * sizeof(int))
        return self.field.spend(width * width)

    cdef int linearize_conditions(self, const double* x) except -1 nogil:
        cdef Py_ssize_t n = self.n, count = self.nodes.shape[0], row, entry, column, host
        cdef const Py_ssize_t* starts = &self.conditions.row_starts[0]
        cdef double size
        self.load_boundary(x)
        self.conditions.differentiate(1, self.times, self.points, self.ones, self.returned)
        memset(&self.rows[0, 0, 0], 0, self.m * count * self.m * sizeof(double))
        for row in range(self.m):
            size, host = 0, count
            for entry in range(starts[row], starts[row + 1]):
                size = max(size, fabs(self.returned[entry]))
                if self.returned[entry] != 0:
                    host = min(host, self.conditions.columns[entry] // n)
            self.row_sizes[row] = size if size else 1
            for entry in range(starts[row], starts[row + 1]):
                column = self.conditions.columns[entry]
                if column < count * n:
                    self.rows[row, column // n, column % n] = self.returned[entry] / self.row_sizes[row]
                else:
                    self.rows[row, host % count, column - (count - 1) * n] = self.returned[entry] / self.row_sizes[row]
        return 0

    cdef void take_scales(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double largest
        for k in range(self.m):
            largest = 0
            for i in range(self.intervals + 1):
                largest = max(largest, fabs(x[i * self.m + k]))
            self.inverse_scale[k] = 1 / (1 + largest)

    cdef int _linearize(self, const double* x) except -1 nogil:
        cdef Py_ssize_t m = self.m, i, row, k
        with gil:
            self.elimination = None
        self.take_scales(x)
        self.fill_jacobians(x)
        for i in range(self.intervals):
            if not self.condense(i):
                return False
            for row in range(m):
                for k in range(m):
                    self.blocks[i, row, k] = -self.quadrature(self.gains(i) + k * self.s * self.n, row) - (row == k)
                self.blocks[i, row, m + row] = 1
        self.linearize_conditions(x)
        with gil:
            self.elimination = factorize(self.rows, self.nodes, self.blocks, self.procedure)
        return not self.elimination.is_singular

    cdef int solve_in_place(self, double* v) except -1 nogil:
        cdef Py_ssize_t m = self.m, width = self.s * self.n, i, k, j
        cdef double* K
        if self.elimination is None or self.elimination.is_singular:
            raise ValueError("the system has no regular factors to solve with")
        for k in range(self.size):
            v[k] = -v[k]
        for k in range(m):
            v[k] /= self.row_sizes[k]
        for i in range(self.intervals):
            self.recall_factors(i)
            self.local.solve_in_place(v + self.slopes(i))
            for k in range(self.n):
                v[(i + 1) * m + k] += self.quadrature(v + self.slopes(i), k)
        self.elimination.solve_in_place(v)
        for i in range(self.intervals):
            if not self.keeps_all:
                self.condense(i)
            K = v + self.slopes(i)
            for k in range(m):
                for j in range(width):
                    K[j] += self.gains(i)[k * width + j] * v[i * m + k]
        return all_finite(v, self.size)

    cdef int _correct(self, const double* x, double* correction) except -1 nogil:
        return self.fill_residual(x, correction) and self.solve_in_place(correction)

    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil:
        cdef Py_ssize_t at = 0, k, width
        cdef double total = 0
        while at < self.size:
            width = self.m if at < self.first_slope else self.n
            for k in range(width):
                total += ((first[at + k] + weight * second[at + k]) * self.inverse_scale[k]) ** 2
            at += width
        return sqrt(total / self.size)

    cdef double _error(self, const double* change, const double* x) noexcept nogil:
        cdef Py_ssize_t m = self.m, i, k, j
        cdef double largest = 0, inner
        for k in range(self.first_slope):
            largest = max(largest, fabs(change[k]) / (1 + fabs(x[k])))
        for i in range(self.intervals):
            for k in range(self.n):
                inner = 0
                for j in range(self.s):
                    inner = max(inner, fabs(change[self.slopes(i) + j * self.n + k]))
                largest = max(largest, inner / (1 + max(fabs(x[i * m + k]), fabs(x[(i + 1) * m + k]))))
        return largest

    def rescale(self, const double[::1] x):
        self.take_scales(self.start_of(x))

    def residual(self, const double[::1] x):
        cdef double[::1] residual = np.empty(self.size)
        self.fill_residual(self.start_of(x), &residual[0])
        return residual.base

    def solve(self, residual):
        cdef double[::1] v = np.array(residual, dtype=float)
        self.start_of(v)
        with nogil:
            self.solve_in_place(&v[0])
        return v.base

    def forcing(self, x):
        return self.probe(x, FORCING)

    def bias(self, x):
        return self.probe(x, BIAS)

    def noise(self, x):
        return self.probe(x, NOISE)

    cdef probe(self, const double[::1] vector, Probe kind):
        cdef const double* x = self.start_of(vector)
        cdef double[::1] residual = np.zeros(self.size)
        cdef Py_ssize_t k
        with nogil:
            self.probe_conditions(x, kind, &residual[0])
            for k in range(self.intervals):
                self.probe_interval(x, kind, k, &residual[self.slopes(k)])
            if kind == NOISE:
                for k in range(self.m, self.first_slope):
                    residual[k] = fabs(x[k])
                for k in range(self.size):
                    residual[k] *= 1 if fraction(<double>k * k * GOLDEN) < 0.5 else -1
        return residual.base

    cdef void probe_conditions(self, const double* x, Probe kind, double* gaps) noexcept nogil:
        cdef Py_ssize_t m = self.m, count = self.nodes.shape[0], row, j, k
        cdef double entry, y
        for row in range(m):
            for j in range(count):
                for k in range(m):
                    entry, y = self.row_sizes[row] * self.rows[row, j, k], x[self.nodes[j] * m + k]
                    if kind == FORCING:
                        gaps[row] += fabs(entry) * (1 + fabs(y)) * mixed(row)
                    else:
                        gaps[row] += entry * y * mixed((row * count + j) * m + k) if kind == BIAS else fabs(entry * y)

    cdef void probe_interval(self, const double* x, Probe kind, Py_ssize_t i, double* defects) noexcept nogil:
        cdef Py_ssize_t n = self.n, m = self.m, j, row, k
        cdef double length = self.mesh[self.intervals] - self.mesh[0], term, total
        cdef double ramp = (1 + (self.mesh[i] + self.mesh[i + 1] - 2 * self.mesh[0]) / length) / 2
        self.stages(x, i, self.points)
        for j in range(self.s):
            for row in range(n):
                if kind == FORCING:
                    total = (self.mesh[i + 1] - self.mesh[i]) / length * ramp
                    total *= (1 + fabs(self.points[j * m + row])) * mixed(row)
                else:
                    total = 0 if kind == BIAS else fabs(x[self.slopes(i) + j * n + row])
                    for k in range(m):
                        term = self.jacobian_row(i, j, row)[k] * self.points[j * m + k]
                        total += term * mixed(row * m + k) * ramp if kind == BIAS else fabs(term)
                defects[j * n + row] = total


cdef enum Probe:
    FORCING, BIAS, NOISE


cdef inline double fraction(double x) noexcept nogil:
    return x - floor(x)


cdef inline double mixed(Py_ssize_t k) noexcept nogil:
    return 0.5 + fraction((k + 1) * GOLDEN)
