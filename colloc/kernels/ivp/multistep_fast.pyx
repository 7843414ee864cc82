"""The compiled twin of multistep.py. It stacks the history, D over hF_old, on Z and hF, and the weights to match."""

cimport cython
from libc.string cimport memcpy

from colloc.kernels.evaluate.field_fast cimport Field
from colloc.kernels.ivp.one_step_fast cimport Ends, Stepper, stage_time
from colloc.kernels.ivp.stages_fast cimport StageSolver
from colloc.kernels.newton.iteration_fast cimport SOLVED
from colloc.kernels.newton.matrices cimport multiply

import numpy as np


@cython.final
cdef class MultistepStepper(Stepper):
    cdef StageSolver solver
    cdef const double[::1] c, end
    cdef const double[:, ::1] from_history, arc_weights
    cdef double[:, ::1] data
    cdef Py_ssize_t differences, history_rows
    cdef double h

    def __init__(self, scheme, Field field, bint fixed_point, double h, history):
        super().__init__(field, len(scheme.arc) - 1)
        self.solver, self.h = StageSolver(scheme.equations, field, fixed_point), h
        none = np.zeros(len(scheme.w))
        self.c, self.from_history = scheme.equations.c, np.concatenate([scheme.u, scheme.A], axis=1).copy()
        self.differences, self.history_rows = len(scheme.theta), self.from_history.shape[1]
        of_this_step = [none, scheme.w] if scheme.d is None else [scheme.d, none]
        self.end = np.concatenate([scheme.theta, scheme.v, *of_this_step])
        of_history, of_slopes = scheme.arc[:, :self.history_rows], scheme.arc[:, self.history_rows:]
        self.arc_weights = np.concatenate([of_history, 0 * of_slopes, of_slopes], axis=1).copy()
        self.data = np.vstack([np.reshape(history, (self.history_rows, field.inputs)), self.solver.stacked])

    def counts(self):
        return self.solver.counts()

    cdef int advance(self, double t, double h, Ends ends, const double* y, bint dense) except -1 nogil:
        cdef Py_ssize_t k, i, size = self.field.inputs, rows = self.data.shape[0]
        cdef const double* data = &self.data[0, 0]
        if self.history_rows:
            multiply(&self.from_history[0, 0], self.c.shape[0], self.history_rows, data, size, &self.solver.base[0, 0])
        for k in range(self.c.shape[0]):
            self.solver.times[k] = stage_time(self.c[k], t, self.h, ends)
            for i in range(size):
                self.solver.base[k, i] = y[i] + (self.solver.base[k, i] if self.history_rows else 0.0)
        cdef int status = self.solver.advance(ends.first, self.h, y)
        if status == SOLVED:
            memcpy(&self.data[self.history_rows, 0], &self.solver.stacked[0, 0],
                   (rows - self.history_rows) * size * sizeof(double))
            multiply(&self.end[0], 1, rows, data, size, &self.rise[0])
            if dense:
                multiply(&self.arc_weights[0, 0], self.degree + 1, rows, data, size, &self.coefficients[0, 0])
            self.move_history_on()
        return status

    cdef void move_history_on(self) noexcept nogil:
        cdef Py_ssize_t k, i, size = self.field.inputs, kept_slopes = self.history_rows - self.differences
        for k in range(self.differences - 1, -1, -1):
            for i in range(size):
                self.data[k, i] = (self.data[k - 1, i] if k else 0.0) - self.rise[i]
        if kept_slopes:
            memcpy(&self.data[self.differences, 0], &self.data[self.data.shape[0] - kept_slopes, 0],
                   kept_slopes * size * sizeof(double))
