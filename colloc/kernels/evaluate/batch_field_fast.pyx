"""The compiled twin of batch_field.py. Its differences are whole-array operations, so they are shared."""

from libc.string cimport memcpy

from colloc.kernels.evaluate.field_fast cimport Field

from functools import partial

import numpy as np

from colloc.kernels.evaluate.batch_field import differences
from colloc.kernels.evaluate.field import Sparsity


cdef class BatchField(Field):
    cdef object fun, jacobian

    def __init__(self, inputs, outputs, fun, jacobian=None):
        super().__init__(inputs, outputs)
        self.fun, self.jacobian = fun, jacobian or partial(differences, fun)
        self.row_starts, self.columns, _ = Sparsity.full(outputs, inputs)
        self.entries, self.cost = inputs * outputs, inputs + outputs

    def jacobians(self, const double[::1] times, const double[:, ::1] points, const double[::1] typical=None):
        self.check_shapes(times, points)
        cdef double[:, :, ::1] jacobians = np.empty((times.shape[0], self.outputs, self.inputs))
        if times.shape[0]:
            self.differentiate(times.shape[0], &times[0], &points[0, 0], NULL, &jacobians[0, 0, 0])
        return jacobians.base

    cdef int call(self, function, Py_ssize_t count, const double* times, const double* points, double* results,
                  Py_ssize_t width) except -1:
        cdef double[::1] own_times = np.empty(count)
        cdef double[:, ::1] own_points = np.empty((count, self.inputs))
        memcpy(&own_times[0], times, count * sizeof(double))
        memcpy(&own_points[0, 0], points, count * self.inputs * sizeof(double))
        returned = function(own_times.base, own_points.base)
        cdef const double[::1] flat = np.ascontiguousarray(returned, dtype=float).reshape(count * width)
        memcpy(results, &flat[0], count * width * sizeof(double))
        return 0

    cdef int _evaluate(self, Py_ssize_t count, const double* times, const double* points,
                       double* values) except -1 nogil:
        with gil:
            return self.call(self.fun, count, times, points, values, self.outputs)

    cdef int _differentiate(self, Py_ssize_t count, const double* times, const double* points,
                            const double* typical, double* jacobians) except -1 nogil:
        with gil:
            return self.call(self.jacobian, count, times, points, jacobians, self.entries)
