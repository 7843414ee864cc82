"""Iterative refinement of the root that a compiled solver has found in doubles (Wilkinson 1963):

    X ← X - M⁻¹ residual(X).

The residual has all the digits. M is the Newton matrix at the root, factored once in doubles, so each correction
gains about 15 digits, less what the condition of M costs.
"""

from libc.math cimport INFINITY, fabs, isfinite

from colloc.kernels.newton.iteration_fast cimport RootFinder
from colloc.kernels.precise.program cimport as_array

import numpy as np

from colloc._precise import arithmetic
from colloc.kernels.newton import safeguards

cdef double ROUNDING = safeguards.ROUNDING, NOISE = safeguards.NOISE
cdef double SLOWEST_RATE = 1e-3  # At a slower one, Newton's method in all the digits costs less.
cdef double SMALLEST = 1e-250  # that doubles can be trusted with


cdef class Refinement:
    def __init__(self, RootFinder solver):
        self.solver, self.term_sizes = solver, np.empty(solver.rows * solver.size)

    cdef list residual(self, list X):
        raise NotImplementedError

    cdef list refined(self):
        """The root, or None if doubles will not do. It stops where the reference does, at mere rounding."""
        cdef RootFinder solver = self.solver
        cdef Py_ssize_t i, count = solver.rows * solver.size
        cdef double* change = solver.correction
        cdef double error, excess
        if not solver.prepare_refinement(&self.term_sizes[0]):
            return None
        zero, epsilon, last_error = arithmetic().zero, arithmetic().epsilon, INFINITY
        cdef list X = [zero + solver.unknowns[i] for i in range(count)], residual
        cdef list first = None
        while True:
            residual, error, excess = self.residual(X), 0, 0
            first = first or residual
            self.unit = unit = max(max(residual), -min(residual)) or epsilon
            for i in range(count):
                change[i] = -<double>(residual[i] / unit)
                if not isfinite(change[i] + self.term_sizes[i]) or self.term_sizes[i] < SMALLEST and residual[i]:
                    return None
                if fabs(change[i]) < SMALLEST and abs(residual[i]) > epsilon * self.term_sizes[i]:
                    return None  # It is lost beside the others.
                error = max(error, fabs(change[i]) / self.term_sizes[i])
                excess = max(excess, fabs(change[i]) / (self.term_sizes[i] + solver.peak[i % solver.size]))
            solver.iterations += 1
            solver.solve_again()
            X, backward_error = [X[i] + unit * change[i] for i in range(count)], unit * error
            if backward_error <= ROUNDING * epsilon or not backward_error < SLOWEST_RATE * last_error:
                return X if unit * excess <= NOISE * epsilon and self.is_heeded(first, residual) else None
            last_error = backward_error

    cdef bint is_heeded(self, list first, list last) except -1:
        """On the wrong side of a kink, doubles may see a stiffness that excuses a residual which has never shrunk."""
        cdef Py_ssize_t i, n = self.solver.size
        for i in range(n):
            size = max(map(abs, last[i::n]))
            if size > NOISE * self.solver.peak[i] * arithmetic().epsilon:
                if size > SLOWEST_RATE * max(map(abs, first[i::n])):
                    return False
        return True


cdef class ArrayRefinement(Refinement):
    """For a residual that is a function of arrays."""

    cdef object function

    def root(self, function):
        self.function = function
        X, self.function = self.refined(), None
        return None if X is None else as_array(X, self.solver.size)

    cdef list residual(self, list X):
        return self.function(as_array(X, self.solver.size)).ravel().tolist()
