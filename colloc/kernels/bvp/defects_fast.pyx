"""The compiled twin of defects.py."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, ceil, fabs, isfinite, nextafter, sqrt
from libc.string cimport memset

from colloc.kernels.bvp.arc_views cimport Arcs, arc, arcs_in, fill_recurrence, holds, legendre_lanes, mesh_of
from colloc.kernels.evaluate.field_fast cimport Batch, Field, largest
from colloc.kernels.evaluate.tape_fast cimport TapedField
from colloc.kernels.linear.lanes cimport LANES, Lanes, groups_for, in_lanes, lanes_abs, lanes_max, splat, vectorized
from colloc.kernels.linear.ndarrays cimport doubles, empty, lanes_in, room_for_lanes
from colloc.kernels.linear.side_by_side cimport combine

from colloc.kernels.bvp import defects as reference

cnp.import_array()

cdef double MARGIN = reference.MARGIN, END_MARGIN = reference.END_MARGIN, SPREAD = reference.SPREAD
cdef Py_ssize_t NUMBERS_IN_A_PIECE = 2**18, SAMPLES_FOR_A_TAPE = 128


def survey(Field field, mesh, arcs, cnp.ndarray parameters, cnp.ndarray floors, Py_ssize_t density, double negligible):
    cdef Survey work = Survey.__new__(Survey)
    work.field, work.arcs, work.parameters, work.density = field, arcs_in(arcs), doubles(parameters, 1), density
    work.mesh, work.floors, work.negligible = mesh_of(work.arcs, mesh), doubles(floors, 1), negligible
    if field.outputs != work.arcs.n or not field.inputs == floors.shape[0] == work.arcs.n + parameters.shape[0]:
        raise ValueError("the arcs, the parameters and the floors must fit the field")
    residuals, errors = empty(work.arcs.count), empty(work.arcs.count)
    work.residuals, work.errors = doubles(residuals, 1), doubles(errors, 1)
    work.reserve()
    cdef Py_ssize_t first = 0
    with nogil:
        while first < work.arcs.count:
            first = work.run_piece(first)
    return residuals, errors


@cython.final
cdef class Survey:
    """One sample in each lane. An interval writes past its last sample, where the next one then starts."""

    cdef Field field
    cdef Arcs arcs
    cdef const double* mesh
    cdef const double* parameters
    cdef const double* floors
    cdef double* residuals
    cdef double* errors
    cdef Py_ssize_t density, room, row  # A row has room for the samples of a piece, and for that overrun.
    cdef double negligible
    cdef double squares_sum, largest_bound  # on one interval
    cdef object memory
    cdef Lanes* table  # of Legendre polynomials, followed by the weights of their recurrence
    cdef double* series  # [2n][terms]: the slopes of the arcs on one interval, and then the arcs
    cdef double* weights
    # Rows: one for each input or output, or just one.
    cdef double* slopes
    cdef double* points
    cdef double* values
    cdef double* times
    cdef double* flatness  # 1 / steepness
    cdef double* squares
    cdef double* bounds
    # The doubtful samples, gathered.
    cdef Py_ssize_t* owners
    cdef Py_ssize_t* samples
    cdef double* doubtful_points
    cdef double* jacobians

    cdef int reserve(self) except -1:
        cdef Py_ssize_t n = self.arcs.n, m = self.field.inputs, terms = self.arcs.terms, least = terms + 2, k
        self.room = self.density + min(self.arcs.count * least, least + NUMBERS_IN_A_PIECE // (n * m))
        if isinstance(self.field, TapedField):  # It needs no long calls, and a small piece stays in the cache.
            self.room = SAMPLES_FOR_A_TAPE
            for k in range(self.arcs.count):
                self.room = max(self.room, self.gaps(k) + 1)
        self.row = (groups_for(self.room) + 1) * LANES
        cdef Py_ssize_t row = self.row, rows = 2 * m + 2 * n + 6 + self.field.entries
        self.memory = room_for_lanes((3 + 2 * n) * terms + m + rows * row // LANES)
        self.table = lanes_in(self.memory)
        self.slopes = <double*>(self.table + 3 * terms)
        self.points = self.slopes + n * row
        self.values = self.points + m * row
        self.times = self.values + n * row
        self.flatness, self.squares, self.bounds = self.times + row, self.times + 2 * row, self.times + 3 * row
        self.owners, self.samples = <Py_ssize_t*>(self.times + 4 * row), <Py_ssize_t*>(self.times + 5 * row)
        self.doubtful_points = self.times + 6 * row
        self.jacobians = self.doubtful_points + m * row
        self.series = self.jacobians + self.field.entries * row
        self.weights = self.series + 2 * n * terms
        fill_recurrence(terms, self.table + terms)
        for k in range((m - n) * row):
            self.points[n * row + k] = self.parameters[k // row]
        return 0

    cdef inline Py_ssize_t gaps(self, Py_ssize_t i) noexcept nogil:
        """One fewer than the samples on interval i."""
        cdef double length = self.mesh[self.arcs.count] - self.mesh[0]
        return max(<Py_ssize_t>ceil(self.density * ((self.mesh[i + 1] - self.mesh[i]) / length)), self.arcs.terms)

    cdef void weigh(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.arcs.n, k, j
        for k in range(n):
            self.weights[k] = self.floors[k]
            for j in range(self.arcs.terms):
                self.weights[k] += fabs(arc(self.arcs, i)[j * n + k])
        for k in range(n, self.field.inputs):
            self.weights[k] = self.floors[k] + fabs(self.parameters[k - n])

    cdef Py_ssize_t run_piece(self, Py_ssize_t first) except -1 nogil:
        """Survey as many intervals from ``first`` on as there is room for, and return the next one."""
        cdef Py_ssize_t end = first, count = 0, doubtful = 0, at = 0, i, j, gaps
        cdef double error
        while end < self.arcs.count and count + self.gaps(end) < self.room:
            gaps = self.gaps(end)
            place_samples(self, end, gaps, count)
            sample_arc(self, end, gaps + 1, count)
            count, end = count + gaps + 1, end + 1
        self.field.evaluate_lanes(Batch(count, 1, self.row // LANES, self.times, <Lanes*>self.points),
                                  <Lanes*>self.values)
        for i in range(first, end):
            self.weigh(i)
            gaps = self.gaps(i)
            measure_defects(self, gaps + 1, at)
            self.residuals[i], error = sqrt(self.squares_sum / gaps), self.largest_bound
            if error > self.negligible:
                error = 0
                for j in range(gaps + 1):
                    if self.bounds[j] > self.negligible:
                        self.owners[doubtful], self.samples[doubtful] = i, at + j
                        doubtful += 1
                    else:
                        error = max(error, self.bounds[j])
            self.errors[i] = error
            at += gaps + 1
        if doubtful:
            self.allow_for_stiffness(doubtful)
        return end

    cdef int allow_for_stiffness(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t m = self.field.inputs, j, k, entry, i, at
        cdef const double* entries = self.jacobians
        cdef double allowed, f
        for j in range(count):
            self.times[j] = self.times[self.samples[j]]
            for k in range(m):
                self.doubtful_points[j * m + k] = self.points[k * self.row + self.samples[j]]
        self.field.differentiate(count, self.times, self.doubtful_points, self.floors, self.jacobians)
        for j in range(count):
            i, at = self.owners[j], self.samples[j]
            if j == 0 or i != self.owners[j - 1]:
                self.weigh(i)
            for k in range(self.arcs.n):
                allowed = self.weights[k] / self.flatness[at]
                for entry in range(self.field.row_starts[k], self.field.row_starts[k + 1]):
                    allowed += fabs(entries[entry]) * self.weights[self.field.columns[entry]]
                f = self.values[k * self.row + at]
                if isfinite(f):
                    self.errors[i] = max(self.errors[i], fabs(self.slopes[k * self.row + at] - f) / allowed)
            entries += self.field.entries
        return 0


cdef vectorized place_samples(Survey work, Py_ssize_t i, int gaps, Py_ssize_t at) noexcept nogil:
    cdef double left = work.mesh[i], right = work.mesh[i + 1], h = right - left, terms = work.arcs.terms
    cdef double first = max(left + h * MARGIN, nextafter(left, INFINITY)), step = 1.0 / gaps
    cdef double last = min(left + h * (1 - MARGIN), nextafter(right, -INFINITY))
    cdef double* fractions = work.squares
    cdef double* times = work.times + at
    cdef double* flatness = work.flatness + at
    cdef int j, count = groups_for(gaps + 1) * LANES
    for j in range(count):
        fractions[j] = j * step
    if i == 0:
        fractions[1] = END_MARGIN
    if i == work.arcs.count - 1:
        fractions[gaps - 1] = 1 - END_MARGIN
    for j in range(count):
        times[j] = min(max(left + fractions[j] * h, first), last)
        flatness[j] = h / terms * max(0.5 / terms, sqrt(fabs(fractions[j] * (1 - fractions[j]))))
    if i == 0:
        times[0] = left
    if i == work.arcs.count - 1:
        times[gaps] = right


cdef in_lanes sample_arc(Survey work, Py_ssize_t i, Py_ssize_t count, Py_ssize_t at) noexcept nogil:
    cdef Py_ssize_t n = work.arcs.n, terms = work.arcs.terms, row = work.row // LANES, group, k, degree
    cdef const double* coefficients = arc(work.arcs, i)
    cdef double left = work.mesh[i], scale = 2 / (work.mesh[i + 1] - left), odd, even
    cdef const Lanes* times = <Lanes*>(work.times + at)
    cdef Lanes* results = <Lanes*>(work.slopes + at)
    cdef Lanes* table = work.table
    cdef double* series = work.series
    cdef Lanes place
    for k in range(n):
        odd = even = 0  # P_j' is the sum of (2l + 1) P_l over l = j - 1, j - 3, ...
        for degree in range(terms - 1, -1, -1):
            series[(n + k) * terms + degree] = coefficients[degree * n + k]
            series[k * terms + degree] = (2 * degree + 1) * scale * odd
            odd, even = even + coefficients[degree * n + k], odd
    for group in range(groups_for(count)):
        place = (times[group] - left) * scale - 1.0
        legendre_lanes(&place, terms, table + terms, table)
        combine(series, 2 * n, terms, table, 1, results + group, row)


cdef in_lanes measure_defects(Survey work, Py_ssize_t count, Py_ssize_t at) noexcept nogil:
    """Fill `squares` and `bounds` for one interval. Where f is not finite, the maximum with 0 drops a NaN."""
    cdef Py_ssize_t groups = groups_for(count), group, k
    cdef Lanes* squares = <Lanes*>memset(work.squares, 0, groups * sizeof(Lanes))
    cdef Lanes* bounds = <Lanes*>memset(work.bounds, 0, groups * sizeof(Lanes))
    cdef const Lanes* f
    cdef const Lanes* slopes
    cdef Lanes defect, relative, scale
    for k in range(work.arcs.n):
        f, slopes = <Lanes*>(work.values + k * work.row + at), <Lanes*>(work.slopes + k * work.row + at)
        scale = splat(1 / work.weights[k])
        for group in range(groups):
            defect = lanes_abs(slopes[group] - f[group]) + f[group] * 0.0
            defect = lanes_max(defect, splat(0))
            relative = defect / (lanes_abs(f[group]) + 1.0)
            squares[group] = squares[group] + lanes_max(relative * relative, splat(0))
            bounds[group] = lanes_max(defect * scale, bounds[group])
    for k in range(count, groups * LANES):
        work.squares[k] = work.bounds[k] = 0
    cdef Lanes total = splat(0)
    cdef Lanes most = splat(0)
    for group in range(groups):
        bounds[group] = bounds[group] * (<Lanes*>(work.flatness + at))[group]
        most = lanes_max(bounds[group], most)
        total += squares[group]
    work.squares_sum, work.largest_bound = -(work.squares[0] + work.squares[count - 1]) / 2, 0
    for k in range(LANES):
        work.squares_sum += (<double*>&total)[k]
        work.largest_bound = max(work.largest_bound, (<double*>&most)[k])


def errors_from_nodes(Field field, mesh, cnp.ndarray y, arcs, cnp.ndarray parameters, cnp.ndarray floors,
                      cnp.ndarray breakpoints, Py_ssize_t stages):
    cdef Arcs u = arcs_in(arcs)
    cdef const double* t = mesh_of(u, mesh)
    cdef const double* nodes = doubles(y, 2)
    cdef Py_ssize_t n = u.n, m = field.inputs, inner = u.count - 1, i, k, j
    if not (field.outputs == y.shape[1] == n and m == floors.shape[0] == n + parameters.shape[0]
            and y.shape[0] == u.count + 1):
        raise ValueError("y, the arcs, the parameters and the floors must fit the field")
    relative, absolute, memory = empty(u.count), empty(u.count), empty(inner * (m + n))
    cdef double* local = <double*>memset(doubles(relative, 1), 0, u.count * sizeof(double))
    cdef double* overall = <double*>memset(doubles(absolute, 1), 0, u.count * sizeof(double))
    cdef double* points = doubles(memory, 1)
    cdef double* f = points + inner * m
    cdef double scale = SPREAD / (stages * sqrt(stages)), floor, peak, even, odd, error, left, right, slope
    for i in range(inner):
        for k in range(m):
            points[i * m + k] = nodes[(i + 1) * n + k] if k < n else doubles(parameters, 1)[k - n]
    if inner:
        field.evaluate(inner, t + 1, points, f)
    for i in range(inner if breakpoints.shape[0] else 0):
        for k in range(n if holds(doubles(breakpoints, 1), breakpoints.shape[0], t[i + 1]) else 0):
            f[i * n + k] = NAN
    for k in range(n):
        floor = doubles(floors, 1)[k]
        peak = floor + largest(nodes + k, u.count + 1, n)
        for i in range(u.count):
            even = odd = error = 0  # In turn, since P_j' is ±j(j + 1)/2 at the ends.
            for j in range(u.terms - 1, 0, -1):
                even, odd = odd, even + j * (j + 1) * arc(u, i)[j * n + k]
            for j in range(i == 0, 1 + (i < inner)):
                slope = fabs((odd + even if j else odd - even) - (t[i + 1] - t[i]) * f[(i + j - 1) * n + k])
                error = slope if error < slope < INFINITY else error
            left, right = nodes[i * n + k], nodes[(i + 1) * n + k]
            local[i] = max(local[i], scale * error / (floor + max(0.0, fabs(left + right) - fabs(left - right)) / 2))
            overall[i] = max(overall[i], scale * error / peak)
    return relative, absolute
