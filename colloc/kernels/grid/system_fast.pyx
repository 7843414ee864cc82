"""The compiled twin of system.py. Jacobians keep the field's pattern and go straight into the band."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from colloc.kernels.evaluate.field_fast cimport Field, all_finite
from colloc.kernels.linear.banded_fast cimport BlockBandedLU
from colloc.kernels.newton.damped_fast cimport NewtonSystem

import numpy as np

from colloc.kernels.grid import system as reference
from colloc.kernels.grid.sparse import SparseFactors

cdef double SMALLEST_SCALE = reference.SMALLEST_SCALE, TYPICAL_SHARE = reference.TYPICAL_SHARE
cdef Py_ssize_t BATCH = 256  # points between chances for Ctrl-C


def sparse_jacobian(Field field, double t, const double[::1] y, const double[::1] typical):
    from scipy.sparse import csr_array

    if y.shape[0] != field.inputs or typical.shape[0] != field.inputs:
        raise ValueError(f"y and typical must have shape ({field.inputs},)")
    cdef double[::1] entries = np.empty(field.entries + 1)
    field.differentiate(1, &t, &y[0], &typical[0], &entries[0])
    pattern = np.array(field.columns), np.array(field.row_starts)
    jacobian = csr_array((entries.base[:field.entries], *pattern), shape=(field.outputs, field.inputs))
    jacobian.eliminate_zeros()
    return jacobian.copy()  # which lets go of the room for a full pattern


@cython.final
cdef class GridSystem(NewtonSystem):
    cdef readonly Py_ssize_t factorizations
    cdef object equations, mass, sparse_factors
    cdef Field field
    cdef BlockBandedLU band
    cdef bint is_sparse, interpolates
    cdef Py_ssize_t count, n
    cdef const Py_ssize_t[:, ::1] a_columns, b_columns, c_columns
    cdef const double[:, ::1] a_weights, b_weights, c_weights
    cdef const Py_ssize_t[::1] pinned, mass_rows, mass_columns
    cdef const double[::1] times, y0, mass_entries
    cdef double[::1] inverse_scales, typical, rise
    cdef double[:, ::1] points, slopes, jacobians, pinned_values

    def __init__(self, equations, Field field, mass, const double[::1] y0, bint is_sparse):
        self.equations, self.field, self.mass, self.y0, self.is_sparse = equations, field, mass, y0, is_sparse
        self.count, self.n = len(equations.nodes), field.inputs
        self.size = self.count * self.n
        self.times, self.pinned = equations.times, equations.pinned
        self.a_columns, self.a_weights = equations.A
        self.b_columns, self.b_weights = equations.B
        self.mass_rows, self.mass_columns, self.mass_entries = mass
        self.inverse_scales, self.typical, self.rise = np.empty((3, self.n))
        self.slopes = np.empty((len(self.times), self.n))
        self.pinned_values = np.empty((len(self.pinned), self.n))
        self.interpolates = equations.C is not None
        if self.interpolates:
            self.c_columns, self.c_weights = equations.C
            self.points = np.empty((len(self.times), self.n))
        if not is_sparse:
            self.jacobians = np.empty((len(self.times), max(field.entries, 1)))
            self.band = BlockBandedLU.__new__(BlockBandedLU)
            self.band.reserve(self.count, self.n, equations.below, equations.above)

    def under(self, equations):
        return GridSystem(equations, self.field, self.mass, self.y0, self.is_sparse)

    def solve(self, right_side):
        cdef double[::1] x = np.array(right_side, dtype=float, order="C").reshape(self.size)
        with nogil:
            self.solve_in_place(&x[0])
        return np.asarray(x).reshape(self.count, self.n)

    def jacobians_in_doubles(self, times, points, typical):
        return self.field.jacobians(times, points, typical)

    cdef const double* points_of(self, const double* x) noexcept nogil:
        cdef Py_ssize_t q, c, k
        if not self.interpolates:
            return x
        self.points[:, :] = 0
        for q in range(self.points.shape[0]):
            for c in range(self.c_columns.shape[1]):
                for k in range(self.n):
                    self.points[q, k] += self.c_weights[q, c] * x[self.c_columns[q, c] * self.n + k]
        return &self.points[0, 0]

    cdef void take_scales(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double largest = 0, scale
        self.typical[:] = 0
        for i in range(self.count):
            for k in range(self.n):
                self.typical[k] = max(self.typical[k], fabs(x[i * self.n + k]))
        for k in range(self.n):
            largest = max(largest, self.typical[k])
        for k in range(self.n):
            scale = max(self.typical[k], SMALLEST_SCALE * largest, 1e-300) if largest else 1
            self.inverse_scales[k], self.typical[k] = 1 / scale, TYPICAL_SHARE * scale

    cdef int _linearize(self, const double* x) except -1 nogil:
        cdef const double* points = self.points_of(x)
        cdef Py_ssize_t first = 0, total = self.times.shape[0]
        self.take_scales(x)
        self.factorizations += 1
        if self.is_sparse:
            with gil:
                return self.factor_sparsely(np.asarray(<double[:total, :self.n]><double*>points))
        while first < total:
            self.field.differentiate(min(BATCH, total - first), &self.times[first], points + first * self.n,
                                     &self.typical[0], &self.jacobians[first, 0])
            first += BATCH
        self.assemble()
        self.field.spend(self.band.lu.work)
        return self.band.lu.factor()

    cdef int factor_sparsely(self, points) except -1:
        self.sparse_factors = None  # The old factors make room first.
        jacobians = [sparse_jacobian(self.field, t, y, self.typical) for t, y in zip(self.equations.times, points)]
        self.sparse_factors = SparseFactors(self.equations, self.mass, jacobians)
        return not self.sparse_factors.is_singular

    cdef void assemble(self) noexcept nogil:
        cdef Py_ssize_t i, a, b, c, q, k
        self.band.lu.clear()
        for i in range(self.pinned.shape[0]):
            for k in range(self.n):
                self.band.entry(self.pinned[i], self.pinned[i], k, k)[0] = 1
        for i in range(self.count):
            for a in range(self.a_columns.shape[1]):
                if self.a_weights[i, a] != 0:
                    self.add_mass(i, self.a_columns[i, a], self.a_weights[i, a])
            for b in range(self.b_columns.shape[1]):
                if self.b_weights[i, b] == 0:
                    continue
                q = self.b_columns[i, b]
                if not self.interpolates:
                    self.add_jacobian(i, q, q, -self.b_weights[i, b])
                    continue
                for c in range(self.c_columns.shape[1]):
                    self.add_jacobian(i, self.c_columns[q, c], q, -self.b_weights[i, b] * self.c_weights[q, c])

    cdef inline void add_mass(self, Py_ssize_t i, Py_ssize_t j, double weight) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.mass_entries.shape[0]):
            self.band.entry(i, j, self.mass_rows[k], self.mass_columns[k])[0] += weight * self.mass_entries[k]

    cdef inline void add_jacobian(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t q, double weight) noexcept nogil:
        cdef Py_ssize_t row, k
        for row in range(self.n):
            for k in range(self.field.row_starts[row], self.field.row_starts[row + 1]):
                self.band.entry(i, j, row, self.field.columns[k])[0] += weight * self.jacobians[q, k]

    cdef int _correct(self, const double* x, double* correction) except -1 nogil:
        cdef const double* points = self.points_of(x)
        cdef Py_ssize_t first = 0, total = self.times.shape[0], n = self.n, i, k
        while first < total:
            if not self.field.evaluate(min(BATCH, total - first), &self.times[first], points + first * n,
                                       &self.slopes[first, 0]):
                return False
            first += BATCH
        for i in range(self.count):
            self.find_defect(i, x, correction + i * n)
        for i in range(self.pinned.shape[0]):
            for k in range(n):
                correction[self.pinned[i] * n + k] = self.y0[k] - x[self.pinned[i] * n + k]
        self.solve_in_place(correction)
        return all_finite(correction, self.size)

    cdef inline void find_defect(self, Py_ssize_t i, const double* x, double* defect) noexcept nogil:
        cdef Py_ssize_t n = self.n, j, k
        cdef double rise, slope
        for k in range(n):
            rise = slope = 0
            for j in range(self.a_columns.shape[1]):
                rise += self.a_weights[i, j] * (x[self.a_columns[i, j] * n + k] - x[i * n + k])
            for j in range(self.b_columns.shape[1]):
                slope += self.b_weights[i, j] * self.slopes[self.b_columns[i, j], k]
            self.rise[k], defect[k] = rise, slope
        for k in range(self.mass_entries.shape[0]):
            defect[self.mass_rows[k]] -= self.mass_entries[k] * self.rise[self.mass_columns[k]]

    cdef int solve_in_place(self, double* x) except -1 nogil:
        cdef Py_ssize_t i, row_bytes = self.n * sizeof(double)
        for i in range(self.pinned.shape[0]):
            memcpy(&self.pinned_values[i, 0], x + self.pinned[i] * self.n, row_bytes)
        if self.is_sparse:
            with gil:
                vector = np.asarray(<double[:self.size]>x)
                vector[:] = self.sparse_factors.solve(vector)
        else:
            self.band.lu.solve_in_place(x)
        for i in range(self.pinned.shape[0]):
            memcpy(x + self.pinned[i] * self.n, &self.pinned_values[i, 0], row_bytes)
        return 0

    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total = 0, scaled
        for i in range(self.count):
            for k in range(self.n):
                scaled = (first[i * self.n + k] + weight * second[i * self.n + k]) * self.inverse_scales[k]
                total += scaled * scaled
        return sqrt(total / self.size)

    cdef double _error(self, const double* change, const double* x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double largest = 0
        for i in range(self.count):
            for k in range(self.n):
                largest = max(largest, fabs(change[i * self.n + k]) * self.inverse_scales[k])
        return largest
