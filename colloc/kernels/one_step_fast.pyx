"""The compiled twin of one_step.py. The whole loop runs without the GIL."""

from libc.string cimport memcpy

from colloc.kernels.field_fast cimport Field, all_finite
from colloc.kernels.newton_matrix_fast cimport multiply
from colloc.kernels.stages_fast cimport OVERFLOW, SOLVED, StageSolver

import numpy as np

from colloc.kernels.one_step import Trajectory
from colloc.kernels.stages import Status


def march(scheme, Field field, const double[::1] mesh, jumps, y0, bint fixed_point, bint dense):
    dense = dense and scheme.arc is not None
    cdef StageSolver solver = StageSolver(scheme.equations, field, fixed_point)
    cdef Py_ssize_t steps = mesh.shape[0] - 1, size = field.inputs, data_rows = solver.stacked.shape[0]
    cdef const unsigned char[::1] is_jump = jumps.view(np.uint8).reshape(steps + 1)
    cdef const double[::1] c = scheme.equations.c, end = scheme.end
    cdef const double[:, ::1] arc = scheme.arc
    y_array = np.empty((steps + 1, size))
    y_array[0] = y0
    arcs_array = np.empty((steps, arc.shape[0], size)) if dense else None
    cdef double[:, ::1] y = y_array
    cdef double[:, :, ::1] arcs = arcs_array
    cdef double[::1] increment = np.empty(size), lost = np.zeros(size)
    cdef Py_ssize_t step = 0, k, i
    cdef int status = SOLVED
    cdef double h
    cdef Ends ends
    with nogil:
        while step < steps:
            h = mesh[step + 1] - mesh[step]
            ends = inner_ends(mesh[step], mesh[step + 1], is_jump[step], is_jump[step + 1])
            for k in range(c.shape[0]):
                solver.times[k] = stage_time(c[k], mesh[step], h, ends)
                memcpy(&solver.base[k, 0], &y[step, 0], size * sizeof(double))
            status = solver.advance(ends.first, h, &y[step, 0])
            if status != SOLVED:
                break
            multiply(&end[0], 1, data_rows, &solver.stacked[0, 0], size, &increment[0])
            for i in range(size):
                y[step + 1, i] = two_sum(y[step, i], increment[i] + lost[i], &lost[i])
            if not all_finite(&y[step + 1, 0], size):
                status = OVERFLOW
                break
            if dense:
                multiply(&arc[0, 0], arc.shape[0], data_rows, &solver.stacked[0, 0], size, &arcs[step, 0, 0])
                for i in range(size):
                    arcs[step, 0, i] += y[step, i]
            step += 1
    return Trajectory(y_array[:step + 1], arcs_array[:step] if dense else None, Status(status),
                      solver.iterations, solver.factorizations)
