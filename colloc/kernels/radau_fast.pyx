"""The compiled twin of radau.py. A step allocates nothing, and takes the GIL only to change the order."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from colloc.kernels.adaptive_fast cimport Integrator
from colloc.kernels.field_fast cimport Field, all_finite
from colloc.kernels.newton_matrix_fast cimport Decoupled, Transform, multiply
from colloc.kernels.one_step_fast cimport Ends, stage_time
from colloc.kernels.piecewise_fast cimport legendre_table
from colloc.kernels.stages_fast cimport DIVERGED, NOT_FINITE, SINGULAR, SOLVED

from colloc.kernels import radau as reference

cdef double NEWTON_SHARE = reference.NEWTON_SHARE, NEWTON_NOISE = reference.NEWTON_NOISE
cdef double DIVERGENT_RATE = reference.DIVERGENT_RATE, STALLED_RATE = reference.STALLED_RATE
cdef double INSIDE_WEIGHT = reference.INSIDE_WEIGHT, KEEP_STEP_BELOW = reference.KEEP_STEP_BELOW
cdef double AMPLE = reference.AMPLE
cdef Py_ssize_t CALM_STEPS = reference.CALM_STEPS


@cython.final
cdef class Scheme:
    cdef const double[::1] c
    cdef const double[:, ::1] A, arc, probes
    cdef double probe_at
    cdef Py_ssize_t iteration_limit
    cdef Transform transform

    def __init__(self, scheme):
        self.c, self.A, self.arc, self.probes = scheme.c, scheme.A, scheme.arc, scheme.probes
        self.probe_at, self.transform = scheme.probe_at, Transform(scheme.equations)
        self.iteration_limit = reference.iteration_limit(self.c.shape[0])


@cython.final
cdef class RadauIntegrator(Integrator):
    cdef readonly Py_ssize_t stages
    cdef object scheme_for
    cdef dict schemes
    cdef Scheme scheme
    cdef Decoupled decoupled
    cdef Py_ssize_t fewest, most, iterations, last_iterations, calm_steps, guide_rows
    cdef double keep_below, newton_tolerance, rate, factored_step, guide_start, guide_step
    cdef bint has_jacobian
    cdef const double[::1] typical
    cdef double* steps_by_stages
    cdef double* jacobian
    cdef double* times
    cdef double* table
    cdef double* increments
    cdef double* points
    cdef double* slopes
    cdef double* residual
    cdef double* weights
    cdef double* last_slopes
    cdef double* last_correction

    def __init__(self, Field field, scheme_for, Py_ssize_t fewest, Py_ssize_t most, control, mass, double keep_below,
                 typical):
        super().__init__(field, most, control)
        cdef Py_ssize_t size = self.size, i
        cdef double rtol = INFINITY
        self.scheme_for, self.schemes, self.fewest, self.most = scheme_for, {}, fewest, most
        self.keep_below, self.typical = keep_below, typical
        self.jacobian, self.steps_by_stages = self.numbers(field.entries), self.numbers(most + 1)
        self.times, self.table = self.numbers(most), self.numbers((most + 1) * (most + 1))
        self.increments, self.points = self.numbers(most * size), self.numbers(most * size)
        self.slopes, self.residual = self.numbers(most * size), self.numbers(most * size)
        self.weights = self.numbers(size)
        self.last_slopes, self.last_correction = self.numbers(most * size), self.numbers(most * size)
        for i in range(size):
            rtol = min(rtol, self.rtol[i])
        self.newton_tolerance = max(10 * DBL_EPSILON / rtol, min(NEWTON_NOISE, NEWTON_SHARE * sqrt(rtol)))
        self.decoupled = Decoupled(scheme_for(most).equations, field, mass)
        self.use(most)

    def counts(self):
        return self.iterations, self.decoupled.factorizations

    def steps_taken(self):
        return {s: int(self.steps_by_stages[s]) for s in range(self.most + 1) if self.steps_by_stages[s]}

    cdef int use(self, Py_ssize_t stages) except -1 with gil:
        if stages not in self.schemes:
            self.schemes[stages] = Scheme(self.scheme_for(stages))
        self.scheme, self.stages = self.schemes[stages], stages
        self.factored_step = self.last_longest = self.calm_steps = 0
        return self.decoupled.select(self.scheme.transform)

    cdef int attempt(self, double h, Ends ends) except -1 nogil:
        cdef int status
        cdef Py_ssize_t k
        cdef double error = INFINITY
        if self.is_first and not self.was_rejected:
            self.guide_rows, self.has_jacobian = 0, False
        for k in range(self.stages):
            self.times[k] = stage_time(self.scheme.c[k], self.t, h, ends)
        self.guess(h)
        cdef bint is_fresh = not self.has_jacobian
        if is_fresh:
            self.find_jacobian()
        if fabs(h - self.factored_step) > 1e-6 * fabs(h):
            self.factored_step = h if self.decoupled.factor_entries(h, self.jacobian) else 0.0
        status = self.newton(h) if self.factored_step else SINGULAR
        if status == SOLVED:
            error = self.estimate_error(h, ends)
            status = self.verdict(h, error) if error < INFINITY else NOT_FINITE
        if error < INFINITY:
            multiply(&self.scheme.arc[0, 0], self.stages + 1, self.stages, self.increments, self.size,
                     self.coefficients)
            self.arc_rows = self.guide_rows = self.stages + 1
            self.guide_start, self.guide_step = self.t, h
        if status == SOLVED:
            self.after_success(fabs(h), error)
        else:
            self.after_failure(fabs(h), error, is_fresh)
        return status

    cdef int find_jacobian(self) except -1 nogil:
        cdef Py_ssize_t i, middle = self.stages // 2
        cdef double* typical = self.points + self.size
        for i in range(self.size):
            self.points[i] = self.state[i] + self.increments[middle * self.size + i]
            typical[i] = max(fabs(self.increments[(self.stages - 1) * self.size + i]), self.typical[i])
        self.factored_step = 0
        return self.field.differentiate(1, &self.times[middle], self.points, typical, self.jacobian)

    cdef void guess(self, double h) noexcept nogil:
        cdef Py_ssize_t k, j, rows = self.guide_rows
        cdef double* at_start = self.table + self.stages * rows
        cdef double x
        if not rows:
            memset(self.increments, 0, self.stages * self.size * sizeof(double))
            return
        x = 2 * (self.t - self.guide_start) / self.guide_step - 1
        legendre_table(x, rows, 0, at_start)
        for k in range(self.stages):
            legendre_table(x + 2 * self.scheme.c[k] * h / self.guide_step, rows, 0, self.table + k * rows)
            for j in range(rows):
                self.table[k * rows + j] -= at_start[j]
        multiply(self.table, self.stages, rows, self.coefficients, self.size, self.increments)

    cdef int newton(self, double h) except -1 nogil:
        cdef Py_ssize_t count, limit = self.scheme.iteration_limit
        cdef double norm = 0, last_norm = 0, norm_before_last = 0, allowed
        self.rate = 0
        for count in range(limit):
            self.iterations += 1
            self.last_iterations = count + 1
            self.slopes, self.last_slopes = self.last_slopes, self.slopes
            self.residual, self.last_correction = self.last_correction, self.residual
            if not self.find_residual(h):
                return NOT_FINITE
            self.decoupled.solve_in_place(self.residual)
            norm = self.apply_correction(count == 0)
            if norm == 0:
                return SOLVED
            if norm == INFINITY:
                return DIVERGED
            if count:
                self.rate = norm / last_norm if count == 1 else sqrt(norm / norm_before_last)
                allowed = self.newton_tolerance * (1 - self.rate)
                if norm * self.rate <= allowed or norm <= self.newton_tolerance / 1000:
                    if not self.is_stuck(h):
                        return SOLVED
                elif self.rate >= DIVERGENT_RATE or count > 1 and norm * power(self.rate, limit - count) > allowed:
                    break
            norm_before_last, last_norm = last_norm, norm
        return SOLVED if norm <= NEWTON_NOISE and self.rate > STALLED_RATE and not self.is_stuck(h) else DIVERGED

    cdef int find_residual(self, double h) except -1 nogil:
        """Return whether f is finite at the stages."""
        cdef Py_ssize_t k, i, size = self.size, total = self.stages * self.size
        for k in range(self.stages):
            for i in range(size):
                self.points[k * size + i] = self.state[i] + self.increments[k * size + i]
        self.field.spend(4.0 * self.stages * total + self.stages * self.field.entries)
        if not self.field.evaluate(self.stages, self.times, self.points, self.slopes):
            return False
        multiply(&self.scheme.A[0, 0], self.stages, self.stages, self.slopes, size, self.residual)
        for i in range(total):
            self.residual[i] *= h
        for k in range(self.stages):
            self.subtract_mass_times(self.increments + k * size, self.residual + k * size)
        return True

    cdef double apply_correction(self, bint is_first) noexcept nogil:
        """Return its size in units of the tolerance."""
        cdef Py_ssize_t k, i, size = self.size, total = self.stages * self.size
        cdef double norm = 0
        for i in range(total):
            self.increments[i] += self.residual[i]
        if is_first:
            for i in range(size):
                self.weights[i] = 1 / self.scale(i, self.increments[total - size + i])
        for k in range(self.stages):
            for i in range(size):
                norm = max(norm, fabs(self.residual[k * size + i]) * self.weights[i])
        return norm if all_finite(self.increments, total) else INFINITY

    cdef void subtract_mass_times(self, const double* vector, double* target) noexcept nogil:
        cdef Py_ssize_t i, column
        if self.decoupled.mass_count < 0:
            for i in range(self.size):
                target[i] -= vector[i]
        for i in range(self.decoupled.mass_count):
            column = self.decoupled.mass_columns[i]
            target[self.decoupled.mass_rows[i]] -= self.decoupled.mass_entries[i] * vector[column]

    cdef bint is_stuck(self, double h) noexcept nogil:
        cdef Py_ssize_t end, first, i, entry, column
        cdef double promised, rounding
        for end in range(2):
            first = end * (self.stages - 1) * self.size
            for i in range(self.size):
                promised = rounding = 0
                for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                    column = self.field.columns[entry]
                    promised += self.jacobian[entry] * self.last_correction[first + column]
                    rounding += fabs(self.jacobian[entry] * self.state[column])
                promised = fabs(promised)
                if (promised * fabs(h) * self.weights[i] > 1 and promised > 4 * DBL_EPSILON * rounding
                        and fabs(self.slopes[first + i] - self.last_slopes[first + i]) < promised / 10):
                    return True
        return False

    cdef double estimate_error(self, double h, Ends ends) except -1 nogil:
        cdef Py_ssize_t i, size = self.size
        cdef double* probes = self.residual
        cdef double* at_start = self.points
        cdef double* inside = self.points + size
        cdef double error = 0
        multiply(&self.scheme.probes[0, 0], 3, self.stages, self.increments, size, probes)
        memcpy(self.rise, self.increments + (self.stages - 1) * size, size * sizeof(double))
        self.times[0], self.times[1] = ends.last, stage_time(self.scheme.probe_at, self.t, h, ends)
        for i in range(size):
            self.points[i], self.points[size + i] = self.state[i] + self.rise[i], self.state[i] + probes[2 * size + i]
        if not self.field.evaluate(2, self.times, self.points, self.slopes):
            return INFINITY
        memcpy(self.next_slope, self.slopes, size * sizeof(double))
        for i in range(size):
            at_start[i], inside[i] = h * self.slope[i], h * self.slopes[size + i]
        self.subtract_mass_times(probes, at_start)
        self.subtract_mass_times(probes + size, inside)
        self.decoupled.damp_in_place(at_start)
        self.decoupled.damp_in_place(inside)
        for i in range(size):
            error = max(error, max(fabs(at_start[i]), INSIDE_WEIGHT * fabs(inside[i])) / self.scale(i, self.rise[i]))
        return error if all_finite(self.points, 2 * size) else INFINITY

    cdef int after_success(self, double h, double error) except -1 nogil:
        cdef Py_ssize_t change, limit = self.scheme.iteration_limit
        cdef double ratio = self.step_ratio(h, error, self.stages + 1)
        ratio *= (2.0 * limit + 1) / (2 * limit + self.last_iterations)
        self.has_jacobian = self.rate < self.keep_below
        self.next_size = h if self.has_jacobian and 1 <= ratio <= KEEP_STEP_BELOW else h * ratio
        self.steps_by_stages[self.stages] += 1
        self.calm_steps += 1
        if self.calm_steps >= CALM_STEPS:
            change = 2 if h <= 0.99 * self.max_step else -2 if error < AMPLE else 0
            if change and self.fewest <= self.stages + change <= self.most:
                self.use(self.stages + change)
        return 0

    cdef int after_failure(self, double h, double error, bint had_fresh_jacobian) except -1 nogil:
        if error < INFINITY:
            self.next_size = h * self.step_ratio(h, error, self.stages + 1)
        else:
            self.next_size = h / 2 if had_fresh_jacobian else h
        if self.was_rejected and self.stages > self.fewest:
            self.use(self.stages - 2)
        self.has_jacobian, self.calm_steps = False, 0
        return 0


cdef inline double power(double base, Py_ssize_t exponent) noexcept nogil:
    cdef double result = 1
    while exponent:
        result, base, exponent = result * base if exponent & 1 else result, base * base, exponent >> 1
    return result
