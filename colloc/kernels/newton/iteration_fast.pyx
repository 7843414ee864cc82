"""The compiled twin of iteration.py and safeguards.py. A family supplies its equations in the last six methods.

Beside the reference's two iterations it has a simplified one, whose Jacobian is frozen. That is given up as soon
as it looks too slow to reach round-off within its budget.
"""

from libc.float cimport DBL_DIG, DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcpy, memset

from colloc.kernels.evaluate.field_fast cimport largest

from colloc.kernels.newton import safeguards as reference

cdef double ROUNDING = reference.ROUNDING * DBL_EPSILON, NOISE = reference.NOISE * DBL_EPSILON
cdef double LINEAR = reference.LINEAR, SHORTEST_STRIDE = reference.SHORTEST_STRIDE
cdef Py_ssize_t MOST_ITERATIONS = reference.MOST_ITERATIONS, MOST_STRIDES = reference.MOST_STRIDES
cdef Py_ssize_t MOST_SWEEPS = reference.SWEEPS_PER_DIGIT * <int>DBL_DIG, SWEEP_PATIENCE = reference.SWEEP_PATIENCE


cdef class RootFinder(Owner):
    cdef int reserve(self, Py_ssize_t rows, Py_ssize_t size, progress) except -1:
        self.rows, self.size, (self.rate, self.near) = rows, size, progress
        self.peak = <double*>self.allocate((1 + rows) * size, sizeof(double))
        self.saved = self.peak + size
        return 0

    cdef void start_step(self, const double* y) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.peak[i] = max(self.peak[i], fabs(y[i]))
            self.largest_peak = max(self.largest_peak, self.peak[i])

    cdef int iterate(self, Iteration kind) except -1 nogil:
        cdef Py_ssize_t count, i, idle = 0, patience = 1, limit = MOST_ITERATIONS, total = self.rows * self.size
        cdef double least_error = INFINITY, least_change = INFINITY, change, last_change = 0, change_before_last = 0
        cdef bint is_solved, is_linear = True
        cdef int status
        if kind == SUBSTITUTION:
            limit, patience = MOST_SWEEPS, SWEEP_PATIENCE + self.rows
        elif kind == SIMPLIFIED:  # The larger the system, the more a true Newton step would cost.
            limit = min(10 + total, limit)
        for count in range(limit):
            self.iterations += 1
            self.error = INFINITY
            status = self.find_correction(kind)
            if status != SOLVED:
                return DIVERGED if idle else status
            is_solved, change = self.error <= ROUNDING, largest(self.correction, total)
            if change < self.rate * least_change or self.error < min(self.rate * least_error, self.near):
                least_error, least_change, idle = min(least_error, self.error), min(least_change, change), 0
            elif not is_solved:
                idle += 1
                if idle >= patience:
                    is_solved = self.is_noise(kind)
                    if not is_solved:
                        break
            for i in range(total):
                self.unknowns[i] += self.correction[i]
            if is_solved:
                return SOLVED if self.accept(kind, is_linear) else DIVERGED
            if count == 1:
                is_linear = change <= LINEAR * last_change
            if kind == SIMPLIFIED and count >= 2 and change > NOISE * self.largest_peak:
                if self.error * pow(change / max(change, change_before_last), 0.5 * (limit - count)) > ROUNDING:
                    break
            change_before_last, last_change = last_change, change
        return DIVERGED

    cdef int follow_root(self, double stride) except -1 nogil:
        cdef double reached = 0, part
        cdef size_t unknown_bytes = self.rows * self.size * sizeof(double)
        cdef int status = DIVERGED
        memset(self.saved, 0, unknown_bytes)
        for _ in range(MOST_STRIDES):
            part = min(1.0, reached + stride)
            self.stride = part - reached
            self.shorten(part)
            memcpy(self.unknowns, self.saved, unknown_bytes)
            status = self.iterate(NEWTON)
            if status == SOLVED and part == 1:
                return status
            if status == SOLVED:
                memcpy(self.saved, self.unknowns, unknown_bytes)
                reached, stride = part, 2 * stride
            else:
                stride = self.stride / 4
                if stride < SHORTEST_STRIDE * reached:
                    break
        return DIVERGED if status == SOLVED else status

    cdef bint is_within_noise(self, double residual, double term_size, Py_ssize_t i, double weight) noexcept nogil:
        """For one equation in component i, in which y has this weight."""
        cdef double allowed = NOISE * (term_size + (self.peak[i] + self.largest_peak * DBL_EPSILON) * weight)
        return fabs(residual) <= allowed < INFINITY

    cdef int find_correction(self, Iteration kind) except -1 nogil:
        """Fill `correction`, set `error` to the backward error, and return a `Status`."""
        raise NotImplementedError

    cdef int is_noise(self, Iteration kind) except -1 nogil:
        raise NotImplementedError

    cdef int accept(self, Iteration kind, bint is_linear) except -1 nogil:
        """Return whether the root just found, after a `stride` if it was followed, is the one that belongs to y."""
        raise NotImplementedError

    cdef void shorten(self, double part) noexcept nogil:
        """Pose the equations for this fraction of the step."""

    cdef int prepare_refinement(self, double* term_sizes) except -1:
        """For ``digits=``: factor the Newton matrix at the root, fill an array like X, and return if that worked."""
        raise NotImplementedError

    cdef void solve_again(self) noexcept:
        """With those factors, turn minus a residual in `correction` into a correction."""
