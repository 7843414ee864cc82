"""The compiled twin of damped.py. A system overrides the methods that start with an underscore."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.string cimport memcpy

from colloc.kernels.linear.ndarrays cimport doubles, empty

from colloc.kernels.newton import damped as reference

cnp.import_array()

cdef double SMALLEST_DAMPING = reference.SMALLEST_DAMPING
cdef double FAST_CONTRACTION = 0.02  # Factors that shrink the correction this much are kept, if not for round-off.
cdef double NOISE = DBL_EPSILON ** reference.NOISE_EXPONENT
cdef tuple VERDICTS = tuple(reference.Verdict)


cdef class NewtonSystem:
    def linearize(self, x):
        return bool(self._linearize(self.vector(x)))

    def correction(self, x):
        change = empty(self.size)
        return change if self._correct(self.vector(x), doubles(change, 1)) else None

    def norm(self, change):
        return self._norm(self.vector(change), 0, self.vector(change))

    def error(self, change, x):
        return self._error(self.vector(change), self.vector(x))

    cdef const double* vector(self, x) except NULL:
        cdef const double* numbers = doubles(x, 1)
        if len(x) != self.size:
            raise ValueError(f"the system has {self.size} unknowns, got {len(x)}")
        return numbers

    cdef int _linearize(self, const double* x) except -1 nogil:
        raise NotImplementedError

    cdef int _correct(self, const double* x, double* correction) except -1 nogil:
        """Return whether the correction is finite."""
        raise NotImplementedError

    cdef int _step(self, const double* x, double* correction) except -1 nogil:
        """Linearize and correct, which a system may do faster at once. Return 0, SINGULAR or NOT_FINITE."""
        return SINGULAR if not self._linearize(x) else 0 if self._correct(x, correction) else NOT_FINITE

    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil:
        """The norm of first + weight × second."""
        return 0

    cdef double _error(self, const double* change, const double* x) noexcept nogil:
        return 0


cdef struct Iteration:
    double* x
    double* trial
    double* step
    double* ahead  # the correction at the trial point, from the old factors
    double* history  # pairs of a correction's size and its damping
    Py_ssize_t count


def damped_newton(NewtonSystem system, x, double tolerance, Py_ssize_t most_iterations):
    cdef Py_ssize_t size = system.size, k
    cdef cnp.ndarray result = empty(size)
    cdef double* last = <double*>memcpy(doubles(result, 1), system.vector(x), size * sizeof(double))
    memory = empty(3 * size + 2 * most_iterations + 2)
    cdef double* work = doubles(memory, 1)
    cdef Iteration state = Iteration(last, work, work + size, work + 2 * size, work + 3 * size, 0)
    cdef int verdict
    with nogil:
        verdict = iterate(system, &state, tolerance, most_iterations)
        for k in range(size if state.x != last else 0):
            last[k] = state.x[k]
    sizes = [state.history[2 * k] for k in range(state.count)]
    dampings = [state.history[2 * k + 1] for k in range(state.count)]
    return tuple.__new__(reference.NewtonRun, (result, VERDICTS[verdict], sizes, dampings))


cdef int iterate(NewtonSystem system, Iteration* it, double tolerance, Py_ssize_t most_iterations) except -1 nogil:
    cdef double enough = max(tolerance, 4 * DBL_EPSILON), damping = 1, reach = 0, size, length, remaining = 0
    cdef bint is_fast = False, is_finite
    cdef int fault
    cdef Py_ssize_t k
    while it.count < most_iterations:
        if is_fast:
            it.step, it.ahead = it.ahead, it.step
        else:
            fault = system._step(it.x, it.step)
            if fault:
                return DIVERGED if fault == NOT_FINITE and it.count else fault
        size = system._error(it.step, it.x)
        if size <= enough:
            return finish(system, it, it.step, size)
        length = system._norm(it.step, 0, it.step)
        if it.count and not is_fast:
            damping = at_most(1, reach * system._norm(it.ahead, 0, it.ahead),
                              system._norm(it.ahead, -1, it.step) * length)
            damping = max(damping, SMALLEST_DAMPING)
        while True:
            for k in range(system.size):
                it.trial[k] = it.x[k] + it.step[k] * damping
            is_finite = system._correct(it.trial, it.ahead)
            if is_finite:
                remaining = system._norm(it.ahead, 0, it.ahead)
                if remaining <= (1 - damping / 4) * length:
                    break
                if length <= NOISE:
                    return finish(system, it, it.step, size)
                damping = max(at_most(damping / 2, damping * damping * length / 2,
                                      system._norm(it.ahead, damping - 1, it.step)), damping / 10)
            else:
                damping /= 4
            if damping < SMALLEST_DAMPING:
                return DIVERGED
        it.x, it.trial, reach = it.trial, it.x, damping * length
        record(it, size, damping)
        if damping == 1:
            size = system._error(it.ahead, it.x)
            if size <= enough:
                return finish(system, it, it.ahead, size)
        is_fast = tolerance > 0 and damping == 1 and remaining <= FAST_CONTRACTION * length
    return DIVERGED


cdef inline void record(Iteration* it, double size, double damping) noexcept nogil:
    it.history[2 * it.count], it.history[2 * it.count + 1] = size, damping
    it.count += 1


cdef int finish(NewtonSystem system, Iteration* it, const double* last, double size) noexcept nogil:
    cdef Py_ssize_t k
    record(it, size, 1)
    for k in range(system.size):
        it.x[k] += last[k]
    return CONVERGED


cdef inline double at_most(double bound, double numerator, double denominator) noexcept nogil:
    return numerator / denominator if numerator < bound * denominator else bound
