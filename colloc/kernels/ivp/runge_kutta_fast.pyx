"""The compiled twin of runge_kutta.py."""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy

from colloc.kernels.evaluate.field_fast cimport Field
from colloc.kernels.ivp.one_step_fast cimport Ends, Stepper, stage_time
from colloc.kernels.ivp.stages_fast cimport StageSolver
from colloc.kernels.newton.iteration_fast cimport SOLVED
from colloc.kernels.newton.matrices cimport multiply, multiply_columns


@cython.final
cdef class RungeKuttaStepper(Stepper):
    cdef StageSolver solver
    cdef const double[::1] c, end, second_b  # `end` is b or d
    cdef Py_ssize_t end_row  # of X over hF, from which `end` applies
    cdef const double[:, ::1] arc_weights
    cdef bint is_cubic

    def __init__(self, scheme, Field field, bint fixed_point):
        self.is_cubic = scheme.arc is None
        super().__init__(field, 3 if self.is_cubic else len(scheme.arc) - 1)
        self.solver = StageSolver(scheme.equations, field, fixed_point)
        self.c, self.arc_weights = scheme.equations.c, scheme.arc
        self.second_b = scheme.second_b
        self.end, self.end_row = (scheme.b, self.solver.rows) if scheme.d is None else (scheme.d, 0)

    def counts(self):
        return self.solver.counts()

    cdef int advance(self, double t, double h, Ends ends, const double* y, bint dense) except -1 nogil:
        cdef Py_ssize_t k, size = self.field.inputs, rows = self.solver.stacked.shape[0]
        cdef const double* data = &self.solver.stacked[0, 0]
        for k in range(self.c.shape[0]):
            self.solver.times[k] = stage_time(self.c[k], t, h, ends)
            memcpy(&self.solver.base[k, 0], y, size * sizeof(double))
        cdef int status = self.solver.advance(ends.first, h, y)
        if status == SOLVED:
            multiply(&self.end[0], 1, self.end.shape[0], data + self.end_row * size, size, &self.rise[0])
            if self.solver.split < size:
                multiply_columns(&self.second_b[0], 1, self.c.shape[0], data + self.end_row * size, size,
                                 self.solver.split, &self.rise[0])
            if dense and self.is_cubic:
                self.find_cubic(h, ends, y)
            elif dense:
                multiply(&self.arc_weights[0, 0], self.degree + 1, rows, data, size, &self.coefficients[0, 0])
        return status

    cdef int find_cubic(self, double h, Ends ends, const double* y) except -1 nogil:
        """The rows of the arc first hold y_next and the two slopes."""
        cdef Py_ssize_t i
        cdef double rise, left, right
        for i in range(self.field.inputs):
            self.coefficients[0, i] = y[i] + self.rise[i]
        self.field.evaluate(1, &ends.first, y, &self.coefficients[2, 0])
        self.field.evaluate(1, &ends.last, &self.coefficients[0, 0], &self.coefficients[3, 0])
        for i in range(self.field.inputs):
            rise, left, right = self.rise[i], h * self.coefficients[2, i], h * self.coefficients[3, i]
            left, right = left if isfinite(left) else rise, right if isfinite(right) else rise
            self.coefficients[2, i], self.coefficients[3, i] = (right - left) / 12, (left + right - 2 * rise) / 20
            self.coefficients[0, i] = rise / 2 - self.coefficients[2, i]
            self.coefficients[1, i] = rise / 2 - self.coefficients[3, i]
        return 0
