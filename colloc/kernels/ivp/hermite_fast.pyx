"""The compiled twin of hermite.py and hermite_safeguards.py. No step allocates."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow
from libc.string cimport memcpy, memset

from colloc.kernels.evaluate.field_fast cimport Field, all_finite, largest
from colloc.kernels.evaluate.taylor_fast cimport Expansion
from colloc.kernels.ivp.one_step_fast cimport Ends, Stepper, stage_time
from colloc.kernels.newton.iteration_fast cimport (NEWTON, NOT_FINITE, SINGULAR, SOLVED, SUBSTITUTION, Iteration,
                                                   RootFinder)
from colloc.kernels.newton.matrices cimport Coupled, multiply

import numpy as np

from colloc.kernels.ivp import hermite_safeguards as reference
from colloc.kernels.newton.safeguards import BY_CORRECTIONS, STRICT

cdef double SWING = reference.SWING, GROWTH = reference.GROWTH
cdef double MAX_ROUNDING = reference.MAX_ROUNDING, MAX_DISTORTION = reference.MAX_DISTORTION


cdef inline void rescale(const double* terms, Py_ssize_t rows, Py_ssize_t size, double ratio,
                         double* result) noexcept nogil:
    cdef double power = 1
    cdef Py_ssize_t k, i
    for k in range(rows):
        power *= ratio
        for i in range(size):
            result[k * size + i] = terms[k * size + i] * power


@cython.final
cdef class HermiteStepper(Stepper):
    cdef HermiteSolver solver
    cdef const double[:, ::1] arc_weights

    def __init__(self, scheme, Expansion expansion, bint fixed_point):
        super().__init__(expansion.field, scheme.p + scheme.q - 1)
        self.solver, self.arc_weights = HermiteSolver(scheme, expansion, fixed_point or scheme.q == 0), scheme.arc

    @property
    def rounding(self):
        return self.solver.rounding

    @property
    def distortion(self):
        return self.solver.distortion

    def counts(self):
        return self.solver.counts()

    cdef int advance(self, double t, double h, Ends ends, const double* y, bint dense) except -1 nogil:
        cdef int status = self.solver.advance(t, h, ends, y)
        memcpy(&self.rise[0], self.solver.unknowns, self.field.inputs * sizeof(double))
        if dense:
            multiply(&self.arc_weights[0, 0], self.degree + 1, self.solver.data.shape[0], &self.solver.data[0, 0],
                     self.field.inputs, &self.coefficients[0, 0])
        return status


@cython.final
cdef class HermiteSolver(RootFinder):
    """The unknowns are the last rows of `data`, below a_1 to a_{p-1}."""

    cdef Field field
    cdef Expansion expansion
    cdef Coupled matrix, euler
    cdef bint fixed_point
    cdef Py_ssize_t p, q, node_count, known_rows
    cdef const double[::1] nodes, weights, signs
    cdef const double[:, ::1] at_nodes
    cdef double t, h, whole_h, arc_size, rounding, distortion
    cdef const double* y
    cdef double[::1] times, whole_times, typical, sizes, jacobians
    cdef double[:, ::1] data, start, far_curve, points, slopes, residual, shift, sensitivity, scale
    # The far ends of recent steps. The one with the lowest stamp is overwritten next; 0 marks an empty place.
    cdef Py_ssize_t clock
    cdef Py_ssize_t[::1] stamps
    cdef double[::1] end_times, end_steps
    cdef double[:, ::1] end_margins
    cdef double[:, :, ::1] end_curves

    def __init__(self, scheme, Expansion expansion, bint fixed_point):
        if max(scheme.p, scheme.q) > 1:
            expansion.check_count(max(scheme.p, scheme.q) - 1)
        self.p, self.q, self.expansion, self.fixed_point = scheme.p, scheme.q, expansion, fixed_point
        self.field, self.known_rows = expansion.field, max(self.p - 1, 0)
        self.reserve(max(self.q, 1), self.field.inputs, BY_CORRECTIONS if fixed_point else STRICT)
        self.nodes, self.weights, self.at_nodes = scheme.nodes, scheme.weights, scheme.at_nodes
        self.node_count = self.nodes.shape[0]
        if not self.fixed_point:
            self.matrix = Coupled(scheme.equations, expansion.pattern)
            self.euler = Coupled(scheme.euler, expansion.pattern)
        self.signs = np.cos(np.arange(self.rows * self.size) ** 2)

        self.times, self.whole_times = np.zeros((2, self.node_count))
        self.typical, self.sizes = np.zeros((2, self.size))
        self.points, self.slopes = np.zeros((2, self.node_count, self.size))
        self.far_curve, self.residual, self.shift, self.sensitivity, self.scale = np.zeros((5, self.rows, self.size))
        self.jacobians = np.empty(len(scheme.equations.c) * expansion.pattern.entries * (self.q > 0) + 1)
        self.start = np.zeros((self.known_rows + 2, self.size))  # a_0 to a_{p-1}, and a row to point at
        self.data = np.zeros((self.known_rows + self.rows, self.size))
        self.unknowns, self.correction = &self.data[self.known_rows, 0], &self.shift[0, 0]

        places = reference.REMEMBERED_ENDS
        self.stamps, self.end_times, self.end_steps = np.zeros(places, np.intp), np.zeros(places), np.zeros(places)
        self.end_margins, self.end_curves = np.zeros((places, self.size)), np.zeros((places, self.rows, self.size))

    def counts(self):
        return self.iterations, sum([each.factorizations for each in (self.matrix, self.euler) if each is not None])

    def harm_at_root(self, double t, double h, const double[::1] y):
        """For ``digits=``, which goes on from that root: `rounding` and `distortion`, or None if the step fails."""
        self.rounding = self.distortion = 0
        return (self.rounding, self.distortion) if self.advance(t, h, Ends(t, t + h), &y[0]) == SOLVED else None

    cdef int prepare_refinement(self, double* term_sizes) except -1:
        cdef int status = self.find_correction(NEWTON)
        memcpy(term_sizes, &self.scale[0, 0], self.rows * self.size * sizeof(double))
        return status == SOLVED

    cdef void solve_again(self) noexcept:
        self.matrix.solve_in_place(self.correction)

    cdef int advance(self, double t, double h, Ends ends, const double* y) except -1 nogil:
        cdef Py_ssize_t i
        cdef int status
        cdef double rounding, distortion
        self.t, self.whole_h, self.y = t, h, y
        self.start_step(y)
        if self.p > 1 and not self.find_start():
            return NOT_FINITE
        for i in range(self.node_count):
            self.whole_times[i] = stage_time(self.nodes[i], t, h, ends)
        if self.fixed_point:
            self.shorten(1)
            memset(self.unknowns, 0, self.rows * self.size * sizeof(double))
            memset(&self.sensitivity[0, 0], 0, self.rows * self.size * sizeof(double))
            return self.iterate(SUBSTITUTION)
        status = self.follow_root(1)
        if status != SOLVED:
            return status
        self.find_far_curve()
        rounding, distortion = self.rounding_error(), self.find_distortion()
        self.rounding, self.distortion = max(self.rounding, rounding), max(self.distortion, distortion)
        if rounding > MAX_ROUNDING or distortion > MAX_DISTORTION:
            return SINGULAR
        if 2 <= self.p <= self.q and self.expansion.is_smooth:
            self.remember()
        return SOLVED

    cdef int find_start(self) except -1 nogil:
        """Fill `start`, and return whether it is finite."""
        cdef Py_ssize_t place
        for place in range(self.stamps.shape[0]):
            if self.stamps[place] and self.ended_here(place):
                self.clock += 1
                self.stamps[place] = self.clock
                rescale(&self.end_curves[place, 1, 0], self.known_rows, self.size,
                        self.whole_h / self.end_steps[place], &self.start[1, 0])
                break
        else:
            memcpy(&self.start[0, 0], self.y, self.size * sizeof(double))
            self.expansion.find_solution(self.t, self.whole_h, &self.start[0, 0], self.known_rows)
        return all_finite(&self.start[1, 0], self.known_rows * self.size)

    cdef bint ended_here(self, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t i
        if fabs(self.t - self.end_times[place]) > 2 * DBL_EPSILON * (fabs(self.t) + fabs(self.end_steps[place])):
            return False
        for i in range(self.size):
            if not fabs(self.y[i] - self.end_curves[place, 0, i]) <= self.end_margins[place, i]:
                return False
        return True

    cdef void remember(self) noexcept nogil:
        cdef Py_ssize_t place = 0, i
        for i in range(self.stamps.shape[0]):
            if self.stamps[i] < self.stamps[place]:
                place = i
        self.clock += 1
        self.stamps[place], self.end_times[place], self.end_steps[place] = self.clock, self.t + self.h, -self.h
        memcpy(&self.end_curves[place, 0, 0], &self.far_curve[0, 0], self.rows * self.size * sizeof(double))
        for i in range(self.size):
            self.end_margins[place, i] = (fabs(self.y[i]) + fabs(self.unknowns[i])) * (2 * DBL_EPSILON)

    cdef void shorten(self, double part) noexcept nogil:
        cdef Py_ssize_t j
        self.h = self.whole_h * part
        rescale(&self.start[1, 0], self.known_rows, self.size, part, &self.data[0, 0])
        for j in range(self.node_count):
            self.times[j] = self.whole_times[j] if part == 1 else (self.whole_times[j] - self.t) * part + self.t

    cdef void find_far_curve(self) noexcept nogil:
        cdef Py_ssize_t i
        memcpy(&self.far_curve[0, 0], self.unknowns, self.rows * self.size * sizeof(double))
        for i in range(self.size):
            self.far_curve[0, i] += self.y[i]

    cdef int find_residual(self) except -1 nogil:
        cdef Py_ssize_t k, i
        self.field.spend(<double>self.node_count * self.data.shape[0] * self.size)
        multiply(&self.at_nodes[0, 0], self.node_count, self.data.shape[0], &self.data[0, 0], self.size,
                 &self.points[0, 0])
        for k in range(self.node_count):
            for i in range(self.size):
                self.points[k, i] += self.y[i]
        self.field.evaluate(self.node_count, &self.times[0], &self.points[0, 0], &self.slopes[0, 0])
        multiply(&self.weights[0], 1, self.node_count, &self.slopes[0, 0], self.size, &self.residual[0, 0])
        for i in range(self.size):
            self.residual[0, i] = self.residual[0, i] * self.h - self.unknowns[i]
        if self.rows > 1 and not self.fixed_point:
            self.find_far_curve()
            self.expansion.find_slopes(self.t + self.h, -self.h, &self.far_curve[0, 0], self.rows - 1,
                                       &self.residual[1, 0])
            for k in range(1, self.rows):
                for i in range(self.size):
                    self.residual[k, i] = -self.residual[k, i] * self.h - k * self.far_curve[k, i]
        return (all_finite(&self.residual[0, 0], self.rows * self.size)
                and all_finite(&self.points[0, 0], self.node_count * self.size))

    cdef int linearize(self) except -1 nogil:
        cdef Py_ssize_t stage, k, j, i
        for i in range(self.size):
            self.typical[i] = fabs(self.unknowns[i])
        self.expansion.differentiate_field(self.node_count, &self.times[0], &self.points[0, 0], &self.typical[0],
                                           &self.jacobians[0])
        memset(&self.sensitivity[0, 0], 0, self.rows * self.size * sizeof(double))
        self.arc_size = 0
        for stage in range(self.node_count):
            for i in range(self.size):
                self.sizes[i] = fabs(self.y[i])
                for k in range(self.data.shape[0]):
                    self.sizes[i] += fabs(self.at_nodes[stage, k] * self.data[k, i])
                self.arc_size = max(self.arc_size, self.sizes[i])
            self.add_sensitivity(0, stage, fabs(self.weights[stage] * self.h))
        if self.rows > 1 and not self.fixed_point:
            self.expansion.find_jacobians(&self.typical[0],
                                          &self.jacobians[self.node_count * self.expansion.pattern.entries])
            for j in range(self.rows - 1):
                for i in range(self.size):
                    self.sizes[i] = fabs(self.unknowns[j * self.size + i]) + (0.0 if j else fabs(self.y[i]))
                for k in range(j, self.rows - 1):
                    self.add_sensitivity(k + 1, self.node_count + k * (k + 1) // 2 + j, fabs(self.h))
        return 0

    cdef void add_sensitivity(self, Py_ssize_t row, Py_ssize_t stage, double weight) noexcept nogil:
        """Add weight |J| sizes, for the Jacobian of this stage."""
        cdef const double* jacobian = &self.jacobians[stage * self.expansion.pattern.entries]
        cdef Py_ssize_t i, entry
        cdef double total
        for i in range(self.size):
            total = 0
            for entry in range(self.expansion.pattern.row_starts[i], self.expansion.pattern.row_starts[i + 1]):
                total += fabs(jacobian[entry]) * self.sizes[self.expansion.pattern.columns[entry]]
            self.sensitivity[row, i] += weight * total

    cdef double backward_error(self) noexcept nogil:
        """Fill `scale`, and return the largest residual in units of it."""
        cdef Py_ssize_t k, j, i
        cdef double error = 0
        for k in range(self.rows):
            for i in range(self.size):
                self.scale[k, i] = (max(k, 1) * fabs(self.unknowns[k * self.size + i]) + fabs(self.y[i])
                                    + self.sensitivity[k, i] + 1e-290)
                for j in range(0 if k else self.node_count):
                    self.scale[k, i] += fabs(self.weights[j] * self.slopes[j, i] * self.h)
                error = max(error, fabs(self.residual[k, i]) / self.scale[k, i])
        return error if all_finite(&self.scale[0, 0], self.rows * self.size) else INFINITY

    cdef int find_correction(self, Iteration kind) except -1 nogil:
        if kind == SUBSTITUTION and self.q > 1:
            self.find_far_curve()
            self.expansion.find_solution(self.t + self.h, -self.h, &self.far_curve[0, 0], self.q - 1)
            memcpy(self.unknowns + self.size, &self.far_curve[1, 0], (self.q - 1) * self.size * sizeof(double))
        if not self.find_residual():
            return NOT_FINITE
        memcpy(self.correction, &self.residual[0, 0], self.rows * self.size * sizeof(double))
        if kind == NEWTON:
            self.linearize()
            if not self.matrix.factor_entries(self.h, &self.jacobians[0]):
                return SINGULAR
            self.matrix.solve_in_place(self.correction)
        self.error = self.backward_error() if self.q else 0
        return SOLVED

    cdef int is_noise(self, Iteration kind) except -1 nogil:
        cdef Py_ssize_t k, i
        if kind == SUBSTITUTION:
            self.linearize()
            self.backward_error()
        for k in range(self.rows):
            for i in range(self.size):
                if not self.is_within_noise(self.residual[k, i], self.scale[k, i], i, 1):
                    return False
        return True

    cdef int accept(self, Iteration kind, bint is_linear) except -1 nogil:
        if kind == SUBSTITUTION or is_linear:
            return True
        cdef const double* at_far_end = &self.jacobians[self.node_count * self.expansion.pattern.entries]
        cdef double stride = self.whole_h * self.stride
        if not self.matrix.is_oriented():
            return False
        if fabs(self.h) > GROWTH * (self.p + self.q) * fabs(stride):
            stride = self.h / (GROWTH * (self.p + self.q))
        return self.q < 2 or (self.euler.factor_entries(stride, at_far_end) and self.euler.is_oriented())

    cdef double rounding_error(self) noexcept nogil:
        cdef double* moved = self.correction
        cdef const double* sensitivity = &self.sensitivity[0, 0]
        cdef double stiffness = largest(sensitivity, self.size) / (self.arc_size + 1e-290)
        cdef double size = max(self.largest_peak, largest(&self.far_curve[0, 0], self.size),
                               self.arc_size / pow(1 + stiffness, self.p + self.q - 1))
        cdef Py_ssize_t i
        for i in range(self.rows * self.size):
            moved[i] = sensitivity[i] * self.signs[i]
        self.matrix.solve_in_place(moved)
        return largest(moved, self.size) * DBL_EPSILON / (size + 1e-290)

    cdef double find_distortion(self) except -1 nogil:
        cdef Py_ssize_t entries = self.expansion.pattern.entries, stage, i, entry, column
        cdef double swing, change, moved, rise
        cdef bint has_swung = False
        if min(self.p, self.q) < 2:
            return 0
        memset(self.correction, 0, self.rows * self.size * sizeof(double))
        for stage in range(self.node_count):
            for i in range(self.size):
                for entry in range(self.expansion.pattern.row_starts[i], self.expansion.pattern.row_starts[i + 1]):
                    column = self.expansion.pattern.columns[entry]
                    swing = self.points[stage, column] - self.y[column]
                    if fabs(swing) > SWING * max(self.peak[column], fabs(self.far_curve[0, column])):
                        has_swung = True
                        change = (self.jacobians[stage * entries + entry]
                                  - self.jacobians[self.node_count * entries + entry])
                        self.correction[i] += change * swing * (self.weights[stage] * self.h)
        if not has_swung:
            return 0
        for stage in range(self.node_count):
            memcpy(&self.jacobians[stage * entries], &self.jacobians[self.node_count * entries],
                   entries * sizeof(double))
        moved = rise = largest(self.unknowns, self.size)
        if self.matrix.factor_entries(self.h, &self.jacobians[0]):
            self.matrix.solve_in_place(self.correction)
            moved = min(rise, largest(self.correction, self.size))
        return moved / ((self.largest_peak if self.largest_peak > 0 else rise) + 1e-290)
