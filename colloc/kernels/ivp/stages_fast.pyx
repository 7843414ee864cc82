"""The compiled twin of stages.py, whose docstring describes the iterations. No step allocates."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, pow
from libc.string cimport memcpy, memset

from colloc.kernels.evaluate.field_fast cimport Field, all_finite
from colloc.kernels.newton.matrices_fast cimport Coupled, Decoupled, multiply

import numpy as np

from colloc.kernels.ivp import stages as reference

cdef double ROUNDING = reference.ROUNDING * DBL_EPSILON
cdef double NOISE = reference.NOISE * DBL_EPSILON
cdef double PROGRESS = reference.PROGRESS
cdef double FROZEN_STIFFNESS = reference.FROZEN_STIFFNESS
cdef double NEAR_ROOT = reference.NEAR_ROOT
cdef double LINEAR = reference.LINEAR
cdef double MIN_PATH_STEP = reference.MIN_PATH_STEP
cdef Py_ssize_t MAX_NEWTON_ITERATIONS = reference.MAX_NEWTON_ITERATIONS
cdef Py_ssize_t MAX_JACOBIAN_AGE = reference.MAX_JACOBIAN_AGE
cdef Py_ssize_t MAX_SWEEPS = reference.SWEEPS_PER_DIGIT * np.finfo(float).precision
cdef Py_ssize_t SWEEP_PATIENCE = reference.SWEEP_PATIENCE
cdef Py_ssize_t MAX_PATH_STEPS = reference.MAX_PATH_STEPS


cdef double row_sum_norm(const double[:, ::1] matrix) noexcept:
    cdef double largest = 0, total
    cdef Py_ssize_t k, j
    for k in range(matrix.shape[0]):
        total = 0
        for j in range(matrix.shape[1]):
            total += fabs(matrix[k, j])
        largest = max(largest, total)
    return largest


cdef inline double column_size(const double* matrix, Py_ssize_t rows, Py_ssize_t size,
                               Py_ssize_t column) noexcept nogil:
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(rows):
        largest = max(largest, fabs(matrix[k * size + column]))
    return largest


@cython.final
cdef class StageSolver:
    def __init__(self, equations, Field field, bint fixed_point):
        self.equations, self.field, self.fixed_point = equations, field, fixed_point
        self.is_runge_kutta, self.is_explicit = equations.is_runge_kutta, equations.is_explicit
        self.left, self.weights, self.values = equations.left, equations.weights, equations.values
        self.left_inverse = equations.left_inverse
        self.left_norm, self.weights_norm = row_sum_norm(self.left), row_sum_norm(self.weights)
        self.values_norm = row_sum_norm(self.values)
        self.rows, self.stage_count, self.size = self.weights.shape[0], self.weights.shape[1], field.inputs

        self.times, self.whole_times = np.zeros((2, self.stage_count))
        self.base, self.stages = np.zeros((2, self.stage_count, self.size))
        self.residual, self.scratch, self.euler, self.saved = np.zeros((4, self.rows, self.size))
        self.peak, self.movement, self.stage_sizes, self.scale, self.residual_sizes = np.zeros((5, self.size))
        self.stacked = np.zeros((self.rows + self.stage_count, self.size))
        if not (fixed_point or self.is_explicit):
            self.decoupled = Decoupled(equations, field)
            self.frozen_jacobian = np.empty(field.entries + 1)

    @property
    def factorizations(self):
        return sum([matrix.factorizations for matrix in (self.decoupled, self.coupled) if matrix is not None])

    @property
    def data(self):
        return np.array(self.stacked)

    def solve(self, double t, double h, const double[::1] times, const double[::1] y, const double[:, ::1] base):
        self.times[:] = times
        self.base[:, :] = base
        if y.shape[0] != self.size:
            raise ValueError(f"y must hold {self.size} numbers")
        return reference.Status(self.advance(t, h, &y[0]))

    cdef int advance(self, double t, double h, const double* y) except -1 nogil:
        cdef Py_ssize_t k, j, i
        cdef int status
        cdef double row_sum
        cdef double* slope = &self.stages[0, 0]
        self.h = h
        for i in range(self.size):
            self.peak[i] = max(self.peak[i], fabs(y[i]))
            self.largest_peak = max(self.largest_peak, self.peak[i])
        if self.is_explicit:
            status = self.substitute()
        else:
            self.field.evaluate(1, &t, y, slope)
            for k in range(self.rows):
                row_sum = 0
                for j in range(self.stage_count):
                    row_sum += self.weights[k, j]
                for i in range(self.size):
                    self.euler[k, i] = row_sum * slope[i] * h if isfinite(slope[i]) else 0.0
            if self.fixed_point:
                multiply(&self.left_inverse[0, 0], self.rows, self.rows, &self.euler[0, 0], self.size,
                         &self.stacked[0, 0])
                status = self.iterate(FIXED_POINT)
            else:
                status = self.newton(t, y)
                self.find_stages()
                for i in range(self.size):
                    self.movement[i] = 0
                    for k in range(self.stage_count):
                        self.movement[i] = max(self.movement[i], fabs(self.stages[k, i] - self.base[k, i]))
        for k in range(self.rows, self.rows + self.stage_count):
            for i in range(self.size):
                self.stacked[k, i] *= h
        return status

    cdef int substitute(self) except -1 nogil:
        cdef Py_ssize_t k, i
        for k in range(self.rows):
            multiply(&self.weights[k, 0], 1, k, &self.stacked[self.rows, 0], self.size, &self.stacked[k, 0])
            for i in range(self.size):
                self.stacked[k, i] *= self.h
                self.stages[k, i] = self.base[k, i] + self.stacked[k, i]
            if not self.field.evaluate(1, &self.times[k], &self.stages[k, 0], &self.stacked[self.rows + k, 0]):
                return NOT_FINITE
        return SOLVED

    cdef void predict(self) noexcept nogil:
        memcpy(&self.stacked[0, 0], &self.euler[0, 0], self.rows * self.size * sizeof(double))
        self.decoupled.solve_in_place(&self.stacked[0, 0])

    cdef int newton(self, double t, const double* y) except -1 nogil:
        cdef Py_ssize_t before = self.iterations
        if fabs(self.h - self.factored_step) <= 1e-6 * fabs(self.h):
            self.predict()
            if self.iterate(SIMPLIFIED) == SOLVED:
                self.jacobian_age += 1
                if (self.iterations - before - self.iterations_when_fresh > self.size // 8
                        or self.jacobian_age >= MAX_JACOBIAN_AGE):
                    self.factored_step = 0
                return SOLVED

        self.factored_step, before = 0, self.iterations
        self.field.differentiate(1, &t, y, &self.movement[0], &self.frozen_jacobian[0])
        if self.decoupled.factor_entries(self.h, &self.frozen_jacobian[0]):
            self.predict()
            if self.iterate(SIMPLIFIED) == SOLVED:
                self.factored_step, self.jacobian_age = self.h, 0
                self.iterations_when_fresh = self.iterations - before
                return SOLVED
            if not self.misfit <= NEAR_ROOT:
                self.predict()
            if self.iterate(NEWTON) == SOLVED:
                return SOLVED
        return self.follow_root(t)

    cdef int follow_root(self, double t) except -1 nogil:
        cdef double h = self.h, reached = 0, stride = 0.5, part
        cdef size_t unknown_bytes = self.rows * self.size * sizeof(double)
        cdef Py_ssize_t k
        cdef int status = DIVERGED
        memcpy(&self.whole_times[0], &self.times[0], self.stage_count * sizeof(double))
        memset(&self.saved[0, 0], 0, unknown_bytes)
        for _ in range(MAX_PATH_STEPS):
            part = min(1.0, reached + stride)
            self.h = h * part
            for k in range(self.stage_count):
                self.times[k] = self.whole_times[k] if part == 1 else (self.whole_times[k] - t) * part + t
            memcpy(&self.stacked[0, 0], &self.saved[0, 0], unknown_bytes)
            status = self.iterate(NEWTON)
            if status == SOLVED and part == 1:
                return status
            if status == SOLVED:
                memcpy(&self.saved[0, 0], &self.stacked[0, 0], unknown_bytes)
                reached, stride = part, 2 * stride
            else:
                stride = (part - reached) / 4
                if stride < MIN_PATH_STEP * reached:
                    break
        return DIVERGED if status == SOLVED else status

    cdef int iterate(self, Iteration kind) except -1 nogil:
        cdef Py_ssize_t count, idle = 0, patience = 1, limit = MAX_NEWTON_ITERATIONS
        cdef double best_misfit = INFINITY, best_change = INFINITY, misfit, change
        cdef double last_change = 0, change_before_last = 0
        cdef bint is_solved, is_linear = True
        if kind == FIXED_POINT:
            limit, patience = MAX_SWEEPS, SWEEP_PATIENCE + self.stage_count
        elif kind == SIMPLIFIED:
            limit = min(10 + self.rows * self.size, limit)
        for count in range(limit):
            self.iterations += 1
            self.field.spend(4.0 * self.rows * self.rows * self.size + self.rows * self.field.entries)
            self.find_stages()
            if not (self.field.evaluate(self.stage_count, &self.times[0], &self.stages[0, 0],
                                        &self.stacked[self.rows, 0])
                    and all_finite(&self.stages[0, 0], self.stage_count * self.size)):
                self.misfit = INFINITY
                return DIVERGED if idle else NOT_FINITE
            self.find_residual()
            if kind == NEWTON:
                self.find_stage_jacobians()
                self.find_scale(&self.stage_jacobians[0, 0], self.stage_count, False)
            elif kind == SIMPLIFIED:
                self.find_scale(&self.frozen_jacobian[0], 1, True)
            else:
                self.find_scale(NULL, 0, False)
            self.misfit = misfit = self.find_misfit()
            if kind == NEWTON and not self.factor_coupled():
                return SINGULAR
            change = self.find_correction(kind)

            is_solved = misfit <= ROUNDING
            if misfit < PROGRESS * best_misfit or change < PROGRESS * best_change:
                best_misfit, best_change, idle = min(best_misfit, misfit), min(best_change, change), 0
            elif not is_solved:
                idle += 1
                if idle >= patience:
                    if kind != NEWTON and (misfit <= NEAR_ROOT or kind == FIXED_POINT):
                        self.find_stage_jacobians()
                        self.find_scale(&self.stage_jacobians[0, 0], self.stage_count, False)
                    is_solved = self.is_noise()
                    if not is_solved:
                        return DIVERGED
            self.apply_correction()
            if is_solved:
                self.update_slopes(kind)
                break
            if count == 1:
                is_linear = change <= LINEAR * last_change
            if kind == SIMPLIFIED and count >= 2 and change > NOISE * self.largest_peak:
                if misfit * pow(change / max(change, change_before_last), 0.5 * (limit - count)) > ROUNDING:
                    return DIVERGED
            change_before_last, last_change = last_change, change
        else:
            return DIVERGED
        return SOLVED if kind != NEWTON or is_linear or self.coupled.is_oriented() else DIVERGED

    cdef void find_stages(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* stages = &self.stages[0, 0]
        cdef const double* base = &self.base[0, 0]
        cdef const double* increments = &self.stacked[0, 0]
        if not self.is_runge_kutta:
            multiply(&self.values[0, 0], self.stage_count, self.rows, increments, self.size, stages)
            increments = stages
        for i in range(self.stage_count * self.size):
            stages[i] = base[i] + increments[i]

    cdef void find_residual(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* residual = &self.residual[0, 0]
        cdef const double* left_side = &self.stacked[0, 0]
        if not self.is_runge_kutta:
            multiply(&self.left[0, 0], self.rows, self.rows, left_side, self.size, &self.scratch[0, 0])
            left_side = &self.scratch[0, 0]
        multiply(&self.weights[0, 0], self.rows, self.stage_count, &self.stacked[self.rows, 0], self.size,
                 residual)
        for i in range(self.rows * self.size):
            residual[i] = residual[i] * self.h - left_side[i]

    cdef int factor_coupled(self) except -1 nogil:
        if self.coupled is None:
            with gil:
                self.coupled = Coupled(self.equations, self.field)
        return self.coupled.factor_entries(self.h, &self.stage_jacobians[0, 0])

    cdef int find_stage_jacobians(self) except -1 nogil:
        if not self.has_stage_jacobians:
            with gil:
                self.stage_jacobians = np.empty((self.stage_count, self.field.entries + 1))
                self.has_stage_jacobians = True
        return self.field.differentiate(self.stage_count, &self.times[0], &self.stages[0, 0], &self.movement[0],
                                        &self.stage_jacobians[0, 0])

    cdef void find_scale(self, const double* jacobians, Py_ssize_t count, bint is_frozen) noexcept nogil:
        """The size of the terms in each component's residual, with ``count`` Jacobians for f's part."""
        cdef Py_ssize_t i, k, entry
        cdef double unknowns, slopes, sensitivity, total
        for i in range(self.size):
            unknowns = column_size(&self.stacked[0, 0], self.rows, self.size, i)
            self.stage_sizes[i] = (column_size(&self.base[0, 0], self.stage_count, self.size, i)
                                   + unknowns * self.values_norm)
            self.scale[i] = (unknowns + self.stage_sizes[i]) * self.left_norm + 1e-290
        for i in range(self.size):
            slopes = column_size(&self.stacked[self.rows, 0], self.stage_count, self.size, i) * fabs(self.h)
            sensitivity = 0
            for k in range(count):
                total = 0
                for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                    total += (fabs(jacobians[k * self.field.entries + entry])
                              * self.stage_sizes[self.field.columns[entry]])
                sensitivity = max(sensitivity, total * fabs(self.h))
            if is_frozen:
                sensitivity = min(sensitivity, FROZEN_STIFFNESS * (self.stage_sizes[i] + slopes))
            self.scale[i] += (slopes + sensitivity) * self.weights_norm

    cdef double find_misfit(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double misfit = 0
        for i in range(self.size):
            self.residual_sizes[i] = column_size(&self.residual[0, 0], self.rows, self.size, i)
            misfit = max(misfit, self.residual_sizes[i] / self.scale[i])
        # Next to overflow every residual would look small.
        return misfit if all_finite(&self.scale[0], self.size) else INFINITY

    cdef double find_correction(self, Iteration kind) noexcept nogil:
        """Turn the residual into the correction, in place, and return its size."""
        cdef double* residual = &self.residual[0, 0]
        if kind == SIMPLIFIED:
            self.decoupled.solve_in_place(residual)
        elif kind == NEWTON:
            self.coupled.solve_in_place(residual)
        elif not self.is_runge_kutta:
            memcpy(&self.scratch[0, 0], residual, self.rows * self.size * sizeof(double))
            multiply(&self.left_inverse[0, 0], self.rows, self.rows, &self.scratch[0, 0], self.size, residual)
        return column_size(residual, self.rows * self.size, 1, 0)

    cdef void apply_correction(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* unknowns = &self.stacked[0, 0]
        cdef const double* correction = &self.residual[0, 0]
        for i in range(self.rows * self.size):
            unknowns[i] += correction[i]

    cdef void update_slopes(self, Iteration kind) noexcept nogil:
        cdef Py_ssize_t k, i, entry
        cdef const double* jacobian
        cdef const double* shift = &self.residual[0, 0]
        cdef double total
        if kind == FIXED_POINT:
            return
        if not self.is_runge_kutta:
            multiply(&self.values[0, 0], self.stage_count, self.rows, shift, self.size, &self.stages[0, 0])
            shift = &self.stages[0, 0]
        jacobian = &self.stage_jacobians[0, 0] if kind == NEWTON else &self.frozen_jacobian[0]
        for k in range(self.stage_count):
            for i in range(self.size):
                total = 0
                for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                    total += jacobian[entry] * shift[k * self.size + self.field.columns[entry]]
                self.stacked[self.rows + k, i] += total
            if kind == NEWTON:
                jacobian += self.field.entries

    cdef bint is_noise(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double spill = self.largest_peak * DBL_EPSILON
        for i in range(self.size):
            if not self.residual_sizes[i] <= NOISE * (self.scale[i] + (self.peak[i] + spill) * self.left_norm):
                return False
        return all_finite(&self.scale[0], self.size)
