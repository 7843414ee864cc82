"""The compiled twin of piecewise.py."""

from libc.math cimport pow

import numpy as np


def evaluate(const double[::1] mesh, const double[:, :, ::1] arcs, const Py_ssize_t[::1] intervals,
             const double[::1] times, Py_ssize_t derivative):
    cdef Py_ssize_t count = arcs.shape[1], size = arcs.shape[2], j, k, i, interval
    cdef double[:, ::1] values = np.zeros((times.shape[0], size))
    cdef double[::1] table = np.empty(count)
    cdef double left, right, scale
    with nogil:
        for j in range(times.shape[0]):
            interval = intervals[j]
            left, right = mesh[interval], mesh[interval + 1]
            legendre_table(((times[j] - left) - (right - times[j])) / (right - left), count, derivative, &table[0])
            for k in range(count - 1, -1, -1):
                for i in range(size):
                    values[j, i] += table[k] * arcs[interval, k, i]
            if derivative:
                scale = pow(2 / (right - left), derivative)
                for i in range(size):
                    values[j, i] *= scale
    return values.base
