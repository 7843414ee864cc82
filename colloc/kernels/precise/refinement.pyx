"""Iterative refinement of the root that a compiled solver has found in doubles (Wilkinson 1963):

    X ← X - M⁻¹ residual(X).

The residual has all the digits. M is the Newton matrix at the root, factored once in doubles, so each correction
gains about 15 digits, less what the condition of M costs.
"""

from libc.math cimport INFINITY, fabs, isfinite

from colloc.kernels.newton.iteration_fast cimport RootFinder

import numpy as np

from colloc._precise import arithmetic
from colloc.kernels.newton import safeguards

cdef double ROUNDING = safeguards.ROUNDING, NOISE = safeguards.NOISE
cdef double SLOWEST_RATE = 1e-3  # At a slower one, Newton's method in all the digits costs less.
cdef double LEAST_SIZE = 1e-250  # of an equation's terms, for doubles to have seen them


def refined(RootFinder solver, residual_at):
    """The root, and the unit of the last correction, which stays in the solver. None if doubles will not do.

    It stops where the reference does: at a residual that is rounding error.
    """
    cdef Py_ssize_t i, count = solver.rows * solver.size
    cdef double[::1] term_sizes = np.empty(count)
    cdef double error, excess
    cdef list residual
    if not solver.prepare_refinement(&term_sizes[0]):
        return None
    zero, epsilon, last_error = arithmetic().zero, arithmetic().epsilon, INFINITY
    X = moved(np.full((solver.rows, solver.size), zero, object), solver.unknowns, zero + 1)
    while True:
        residual = residual_at(X).ravel().tolist()
        scale, error, excess = max(map(abs, residual)) or epsilon * LEAST_SIZE, 0, 0
        for i in range(count):
            solver.correction[i] = -<double>(residual[i] / scale)
            if not (isfinite(solver.correction[i] + term_sizes[i]) and (term_sizes[i] > LEAST_SIZE or not residual[i])):
                return None
            if fabs(solver.correction[i]) < 1e-290 and abs(residual[i]) > epsilon * term_sizes[i]:
                return None  # It is lost beside the others.
            error = max(error, fabs(solver.correction[i]) / term_sizes[i])
            excess = max(excess, fabs(solver.correction[i]) / (term_sizes[i] + solver.peak[i % solver.size]))
        solver.iterations += 1
        solver.solve_again()
        X, backward_error = moved(X, solver.correction, scale), scale * error
        if backward_error <= ROUNDING * epsilon:
            return X, scale
        if not backward_error < SLOWEST_RATE * last_error:
            return (X, scale) if scale * excess <= NOISE * epsilon else None
        last_error = backward_error


cdef object moved(values, const double* change, scale):
    cdef Py_ssize_t i
    cdef list entries = values.ravel().tolist()
    for i in range(len(entries)):
        entries[i] = entries[i] + scale * change[i]
    return np.fromiter(entries, object, len(entries)).reshape(values.shape)
