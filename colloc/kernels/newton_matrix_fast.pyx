"""The compiled twin of newton_matrix.py. It renumbers the unknowns and keeps a sparse Jacobian banded."""

cimport cython
from cpython.object cimport PyObject
from libc.stdlib cimport calloc, free

from colloc.kernels.field_fast cimport Field
from colloc.kernels.lu_fast cimport LU, band_pays

import numpy as np

from colloc.kernels.ordering import narrowest_band

cdef double MAX_COUPLED_ENTRIES = 2.5e8  # 2 GB


@cython.final
cdef class Band:
    def __init__(self, Field field):
        cdef Py_ssize_t size = field.inputs
        if band_pays(size, 0, field.entries // size):
            self.places, self.lower, self.upper = narrowest_band(
                np.asarray(field.row_starts), np.asarray(field.columns))
        else:
            self.places, self.lower, self.upper = np.arange(size, dtype=np.intp), size - 1, size - 1


cdef object pattern_entries(Field field, jacobians):
    """Dense Jacobians as the entries of the field's pattern, and one spare so that none is empty."""
    rows = np.repeat(np.arange(field.outputs), np.diff(field.row_starts))
    return np.append(np.asarray(jacobians, dtype=float)[..., rows, np.asarray(field.columns)], 0.0)


@cython.final
cdef class Decoupled:
    def __init__(self, equations, Field field):
        cdef Py_ssize_t k, j
        cdef LU lu
        self.field, self.band = field, Band(field)
        self.from_blocks, self.blocks = equations.from_blocks, equations.blocks
        self.to_blocks = equations.to_blocks
        self.rows, self.size = self.blocks.shape[0], field.inputs
        self.scaled_jacobian, self.packed = np.empty(field.entries + 1), np.empty(2 * self.size)
        self.w = np.empty((self.rows, self.size))
        self.owned_factors = []
        self.factors = <PyObject**>calloc(self.rows, sizeof(PyObject*))
        if self.factors == NULL:
            raise MemoryError
        for k in range(self.rows):
            if k == 0 or self.blocks[k, k - 1] == 0:
                lu = LU.__new__(LU)
                lu.reserve(self.size, self.band.lower, self.band.upper,
                           k + 1 < self.rows and self.blocks[k + 1, k] != 0)
                self.owned_factors.append(lu)
                self.factors[k] = <PyObject*>lu
            for j in range(k + 1, self.rows):
                self.is_triangular |= self.blocks[k, j] != 0 and self.blocks[j, k] == 0

    def __dealloc__(self):
        free(self.factors)

    def factor(self, double h, jacobian):
        cdef const double[::1] entries = pattern_entries(self.field, jacobian)
        return bool(self.factor_entries(h, &entries[0]))

    def solve(self, residual):
        cdef double[:, ::1] x = np.array(residual, dtype=float, order="C").reshape(self.rows, self.size)
        self.solve_in_place(&x[0, 0])
        return x.base

    cdef int factor_entries(self, double h, const double* jacobian) except -1 nogil:
        cdef Py_ssize_t k, entry
        for entry in range(self.field.entries):
            self.scaled_jacobian[entry] = h * jacobian[entry]
        for k in range(self.rows):
            if self.factors[k] != NULL:
                self.factorizations += 1
                self.field.spend((<LU>self.factors[k]).work)
                if not factor_block(self, <LU>self.factors[k], k):
                    return False
        return True

    cdef void solve_in_place(self, double* residual) noexcept nogil:
        cdef Py_ssize_t k, row, end = self.rows
        multiply(&self.to_blocks[0, 0], self.rows, self.rows, residual, self.size, &self.w[0, 0])
        for k in range(self.rows - 1, -1, -1):
            if self.factors[k] != NULL:
                if self.is_triangular:
                    for row in range(k, end):
                        self.add_coupling(row, end)
                solve_block(self, <LU>self.factors[k], k)
                end = k
        multiply(&self.from_blocks[0, 0], self.rows, self.rows, &self.w[0, 0], self.size, residual)

    cdef void add_coupling(self, Py_ssize_t row, Py_ssize_t first_known) noexcept nogil:
        """w[row] += hJ Σ_k Λ[row, k] w[k], over the rows that are already solved."""
        cdef Py_ssize_t i, entry
        if first_known == self.rows:
            return
        multiply(&self.blocks[row, first_known], 1, self.rows - first_known, &self.w[first_known, 0],
                 self.size, &self.packed[0])
        for i in range(self.size):
            for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                self.w[row, i] += self.scaled_jacobian[entry] * self.packed[self.field.columns[entry]]


cdef inline bint factor_block(Decoupled self, LU lu, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, entry, row
    cdef double* target
    lu.clear()
    for i in range(self.size):
        row = self.band.places[i]
        lu.entry(row, row)[0] = 1
        for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
            target = lu.entry(row, self.band.places[self.field.columns[entry]])
            target[0] -= self.blocks[k, k] * self.scaled_jacobian[entry]
            if lu.is_complex:
                target[1] = self.blocks[k, k + 1] * self.scaled_jacobian[entry]
    return lu.factor()


cdef inline void solve_block(Decoupled self, LU lu, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, part, parts = 1 + lu.is_complex
    for part in range(parts):
        for i in range(self.size):
            self.packed[parts * self.band.places[i] + part] = self.w[k + part, i]
    lu.solve_in_place(&self.packed[0])
    for part in range(parts):
        for i in range(self.size):
            self.w[k + part, i] = self.packed[parts * self.band.places[i] + part]


@cython.final
cdef class Coupled:
    """Rows of X vary fastest in the matrix, so it is banded whenever the Jacobian is."""

    def __init__(self, equations, Field field):
        self.field, self.band = field, Band(field)
        self.left, self.weights, self.values = equations.left, equations.weights, equations.values
        self.rows, self.stages, self.size = self.weights.shape[0], self.weights.shape[1], field.inputs
        self.sign_at_rest = LU(equations.left).sign() if self.size % 2 else 1
        self.packed = np.empty(self.rows * self.size)
        self.lu = LU.__new__(LU)
        cdef Py_ssize_t size = self.rows * self.size
        cdef Py_ssize_t lower = self.rows * (self.band.lower + 1) - 1, upper = self.rows * (self.band.upper + 1) - 1
        if <double>size * (2 * lower + upper + 1 if band_pays(size, lower, upper) else size) <= MAX_COUPLED_ENTRIES:
            self.lu.reserve(size, lower, upper, False)

    def factor(self, double h, jacobians):
        cdef const double[::1] entries = pattern_entries(self.field, jacobians)
        return bool(self.factor_entries(h, &entries[0]))

    def solve(self, residual):
        cdef double[:, ::1] x = np.array(residual, dtype=float, order="C").reshape(self.rows, self.size)
        self.solve_in_place(&x[0, 0])
        return x.base

    def keeps_orientation(self):
        return self.is_oriented()

    cdef int factor_entries(self, double h, const double* jacobians) except -1 nogil:
        """A matrix too large to store is reported like a singular one."""
        cdef Py_ssize_t i, entry, stage, j, k, top, first_column
        cdef double scale
        cdef double* column
        if self.lu.data == NULL:
            return False
        self.lu.clear()
        for i in range(self.size):
            top = self.rows * self.band.places[i]
            for j in range(self.rows):
                for k in range(self.rows):
                    self.lu.entry(top + k, top + j)[0] = self.left[k, j]
            for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                first_column = self.rows * self.band.places[self.field.columns[entry]]
                for stage in range(self.stages):
                    for j in range(self.rows):
                        scale = h * self.values[stage, j] * jacobians[stage * self.field.entries + entry]
                        if scale != 0:
                            column = self.lu.entry(top, first_column + j)
                            for k in range(self.rows):
                                column[k] -= scale * self.weights[k, stage]
        self.factorizations += 1
        self.field.spend(self.lu.work)
        return self.lu.factor()

    cdef void solve_in_place(self, double* residual) noexcept nogil:
        cdef Py_ssize_t k, i
        for k in range(self.rows):
            for i in range(self.size):
                self.packed[self.rows * self.band.places[i] + k] = residual[k * self.size + i]
        self.lu.solve_in_place(&self.packed[0])
        for k in range(self.rows):
            for i in range(self.size):
                residual[k * self.size + i] = self.packed[self.rows * self.band.places[i] + k]

    cdef bint is_oriented(self) noexcept nogil:
        return self.lu.sign() == self.sign_at_rest
