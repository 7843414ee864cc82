"""The compiled twin of one_step.py. The whole loop runs without the GIL."""

from colloc.kernels.evaluate.field_fast cimport Field, all_finite
from colloc.kernels.newton.iteration_fast cimport OVERFLOW, SOLVED

import numpy as np

from colloc.kernels.ivp.one_step import Step, Steps
from colloc.kernels.newton.iteration import Status, StepFailure


cdef class Stepper:
    """A subclass implements `advance`, which fills `rise` and `coefficients`, and `counts`."""

    def __init__(self, Field field, Py_ssize_t degree):
        self.field, self.degree = field, degree
        self.rise, self.coefficients = np.zeros(field.inputs), np.zeros((degree + 1, field.inputs))

    def step(self, double t, double h, ends, y, bint dense):
        cdef const double[::1] start = np.ascontiguousarray(y, dtype=float).reshape(self.field.inputs)
        status = self.advance(t, h, Ends(ends[0], ends[1]), &start[0], dense)
        if status != SOLVED:
            raise StepFailure(Status(status))
        return Step(np.array(self.rise), np.array(self.coefficients))

    cdef int advance(self, double t, double h, Ends ends, const double* y, bint dense) except -1 nogil:
        raise NotImplementedError


def march(Stepper stepper, mesh, jumps, y0, bint dense):
    cdef const double[::1] t = mesh
    cdef Py_ssize_t steps = t.shape[0] - 1, size = stepper.field.inputs, step = 0, k, i
    cdef const unsigned char[::1] is_jump = jumps.view(np.uint8).reshape(steps + 1)
    y_array = np.empty((steps + 1, size))
    y_array[0] = y0
    arcs_array = np.empty((steps, stepper.degree + 1, size)) if dense else None
    cdef double[:, ::1] y = y_array
    cdef double[:, :, ::1] arcs = arcs_array
    cdef double[::1] lost = np.zeros(size)
    cdef int status = SOLVED
    cdef Ends ends
    with nogil:
        while step < steps:
            ends = inner_ends(t[step], t[step + 1], is_jump[step], is_jump[step + 1])
            status = stepper.advance(t[step], t[step + 1] - t[step], ends, &y[step, 0], dense)
            if status != SOLVED:
                break
            for i in range(size):
                y[step + 1, i] = two_sum(y[step, i], stepper.rise[i] + lost[i], &lost[i])
            if not all_finite(&y[step + 1, 0], size):
                status = OVERFLOW
                break
            if dense:
                for k in range(stepper.degree + 1):
                    for i in range(size):
                        arcs[step, k, i] = stepper.coefficients[k, i]
                for i in range(size):
                    arcs[step, 0, i] += y[step, i]
            step += 1
    return Steps(mesh[:step + 1], y_array[:step + 1], arcs_array[:step] if dense else None, Status(status))
