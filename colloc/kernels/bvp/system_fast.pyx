"""The compiled twin of system.py.

It works on a group of intervals at a time, one in each vector lane, and hands f the mesh in large pieces.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from colloc.kernels.bvp cimport stage_groups
from colloc.kernels.bvp.arc_views cimport scheme_in
from colloc.kernels.bvp.stage_groups cimport BIAS, FORCING, NOISE, Group, Probe, erratic_sign, golden_fraction
from colloc.kernels.evaluate.field_fast cimport Field, all_finite
from colloc.kernels.ivp.one_step_fast cimport Ends, inner_ends, stage_time
from colloc.kernels.linear.almost_block_diagonal_fast cimport Elimination, factorize
from colloc.kernels.linear cimport lapack
from colloc.kernels.linear.lanes cimport LANES, Lanes, groups_for, splat, vectorized
from colloc.kernels.linear.ndarrays cimport doubles, empty, lanes_in, room_for_lanes, search_sorted
from colloc.kernels.linear.side_by_side cimport LARGEST_IN_LANES, gather, scatter
from colloc.kernels.newton.damped_fast cimport NewtonSystem

cnp.import_array()

cdef Py_ssize_t NUMBERS_IN_A_PIECE = 2**16
# Past this many numbers, the factors of each interval are computed again whenever they are needed.
MOST_KEPT_NUMBERS = 2**24


@cython.final
cdef class CollocationSystem(NewtonSystem):
    cdef readonly Elimination elimination
    cdef Field field, conditions
    cdef str procedure
    cdef tuple owners  # of the memory behind the pointers
    cdef cnp.ndarray response
    cdef Py_ssize_t intervals, groups, piece, s, d, n, m, width, first_slope  # A piece is a number of groups.
    cdef Py_ssize_t kept_size  # for each group; 0 if all share one place
    cdef Py_ssize_t[::1] nodes
    cdef double[:, :, ::1] blocks, rows
    cdef Group in_hand
    cdef const double *mesh
    cdef double *times
    cdef double *points  # and `returned`: the arguments and the results of f on one piece
    cdef double *returned
    cdef double *ones
    cdef double *inverse_scale
    cdef double *row_sizes
    cdef double *mixed  # for each entry of a Jacobian
    cdef double *scratch
    cdef Lanes *steps  # [groups][m]
    cdef Lanes *hJ  # [groups][s][d][m]
    cdef Lanes *kept  # for each group its gains, by columns, and then its factors

    def __init__(self, scheme, Field field, Field conditions, grid, str procedure, cnp.ndarray floors):
        cdef cnp.ndarray mesh, breakpoints, places
        mesh, breakpoints, places = <tuple>grid
        self.field, self.conditions, self.procedure = field, conditions, procedure
        self.in_hand.method, self.mesh = scheme_in(scheme), doubles(mesh, 1)
        cdef const double* place = doubles(places, 1)
        cdef Py_ssize_t N = mesh.shape[0] - 1, s = self.in_hand.method.s, d = self.in_hand.method.d
        cdef Py_ssize_t n = field.outputs, m = field.inputs, j
        if floors.shape[0] != m or d + self.in_hand.method.links != n or self.in_hand.method.order > 4:
            raise ValueError(f"there must be {m} floors, and {n} components in chains of at most four")
        self.in_hand.floors = doubles(floors, 1)
        self.intervals, self.groups, self.s, self.d, self.n, self.m, self.width = N, groups_for(N), s, d, n, m, s * d
        self.first_slope, self.size = (N + 1) * m, (N + 1) * m + N * s * d
        self.piece = min(self.groups, 1 + NUMBERS_IN_A_PIECE // (s * n * m))
        self.nodes = cnp.PyArray_EMPTY(1, places.shape, cnp.NPY_INTP, 0)
        for j in range(places.shape[0]):
            self.nodes[j] = search_sorted(self.mesh, N, place[j])
        self.blocks, self.rows = empty(N, m, 2 * m), empty(m, places.shape[0], m)
        self.owners = (scheme, mesh, floors, self.reserve_numbers(), self.reserve_lanes())
        self.fill_times(self.in_hand.method.c, breakpoints)
        self.fill_links()

    cdef reserve_numbers(self):
        cdef Py_ssize_t count = self.piece * LANES * self.s, m = self.m, widest = max(m, self.conditions.inputs), k
        cdef Py_ssize_t points = max(count * m, widest), returned = max(count * self.n * m, m * widest)
        cdef Py_ssize_t scratch = self.width * (self.width + 1) * (self.width > LARGEST_IN_LANES)
        if scratch:
            lapack.bind(self.width)
        memory = empty(self.intervals * self.s + points + returned + widest + (3 + self.n) * m + scratch)
        self.times = doubles(memory, 1)
        self.points = self.times + self.intervals * self.s
        self.returned = self.points + points
        self.ones = self.returned + returned
        self.inverse_scale = self.ones + widest
        self.row_sizes = self.inverse_scale + m
        self.in_hand.below = <Py_ssize_t*>(self.row_sizes + m)
        self.mixed = self.row_sizes + 2 * m
        self.scratch = self.mixed + self.n * m
        for k in range(self.n * m):
            self.mixed[k] = mixed(k)
        for k in range(widest):
            self.ones[k] = 1
        return memory

    cdef reserve_lanes(self):
        cdef Py_ssize_t m = self.m, width = self.width, for_one = width * (m + width + 1)
        self.kept_size = for_one if self.intervals * for_one <= MOST_KEPT_NUMBERS else 0
        memory = room_for_lanes(m + width + (self.s + 1) * m + self.groups * (1 + width) * m
                                + max(for_one, self.groups * self.kept_size))
        cdef Group* g = &self.in_hand
        g.s, g.d, g.n, g.m, g.width, g.lu.size, g.y = self.s, self.d, self.n, m, width, width, lanes_in(memory)
        g.K = g.y + m
        g.stages = g.K + width
        self.steps = g.stages + (self.s + 1) * m
        self.hJ = self.steps + self.groups * m
        memset(g.stages, 0, (self.hJ - g.stages) * sizeof(Lanes))
        self.kept = self.hJ + self.groups * width * m
        return memory

    cdef int fill_times(self, const double* c, cnp.ndarray breakpoints) except -1:
        cdef const double* breaks = doubles(breakpoints, 1)
        cdef Py_ssize_t count = breakpoints.shape[0], i, j
        cdef const double* t
        cdef Ends ends
        for i in range(self.intervals):
            t = self.mesh + i
            ends = inner_ends(t[0], t[1], holds(breaks, count, t[0]), holds(breaks, count, t[1]))
            for j in range(self.s):
                self.times[i * self.s + j] = stage_time(c[j], t[0], t[1] - t[0], ends)
        return 0

    cdef void fill_links(self) noexcept:
        cdef Py_ssize_t* below = <Py_ssize_t*>self.in_hand.below
        cdef Py_ssize_t k, link, group
        cdef Lanes[2] ends
        for k in range(self.m):
            below[k] = -1
        for link in range(self.in_hand.method.links):
            k = self.in_hand.method.upper[link]
            below[k] = self.in_hand.method.lower[link]
            for group in range(self.groups):
                gather(self.mesh + group * LANES, 1, self.take(group).count, 2, ends)
                self.steps[group * self.m + k] = (ends[1] - ends[0]) * self.in_hand.method.factors[link]

    cdef inline Py_ssize_t slopes(self, Py_ssize_t i) noexcept nogil:
        """Where K_i starts in a vector."""
        return self.first_slope + i * self.width

    cdef inline Group* take(self, Py_ssize_t group) noexcept nogil:
        cdef Group* g = &self.in_hand
        cdef Py_ssize_t first = group * LANES
        g.count, g.y_at, g.K_at = min(<Py_ssize_t>LANES, self.intervals - first), first * g.m, self.slopes(first)
        g.hJ, g.gains = self.hJ + group * g.width * g.m, self.kept + group * self.kept_size
        g.steps, g.lu.matrix = self.steps + group * g.m, g.gains + g.m * g.width
        g.lu.order = <int*>(g.lu.matrix + g.width * g.width)
        return g

    cdef Py_ssize_t load_piece(self, const double* x, Py_ssize_t first, double* rises) noexcept nogil:
        """Fill `points` from group ``first`` on, and return how many intervals they cover. ``rises`` may be NULL."""
        cdef Py_ssize_t group, m = self.m, size = self.s * m
        for group in range(first, min(first + self.piece, self.groups)):
            load_stages(self.take(group), x, self.points + (group - first) * LANES * size)
            if rises:
                scatter(self.in_hand.stages + size, m, self.in_hand.count, m, rises + group * LANES * m)
        return min(self.piece * LANES, self.intervals - first * LANES)

    cdef void load_boundary(self, const double* x, double* point) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        for j in range(self.nodes.shape[0]):
            memcpy(point + j * n, x + self.nodes[j] * self.m, n * sizeof(double))
        memcpy(point + self.nodes.shape[0] * n, x + n, (self.m - n) * sizeof(double))

    cdef int fill_residual(self, const double* x, double* residual) except -1 nogil:
        cdef Py_ssize_t first = 0, count, i, j, e, at, m = self.m, n = self.n, s = self.s, d = self.d
        cdef const double* f
        cdef double h
        while first < self.intervals:
            count = self.load_piece(x, first // LANES, residual + m)
            self.field.evaluate(count * s, self.times + first * s, self.points, self.returned)
            for e in range(d):
                f, at = self.returned + self.in_hand.method.highest[e], self.slopes(first) + e
                for i in range(first, first + count):
                    h = self.mesh[i + 1] - self.mesh[i]
                    for j in range(s):
                        residual[at + j * d] = x[at + j * d] - h * f[j * n]
                    f, at = f + s * n, at + s * d
            first += count
        for at in range(m, self.first_slope):
            residual[at] = (x[at] - x[at - m]) - residual[at]
        self.load_boundary(x, self.points)
        self.conditions.evaluate(1, self.times, self.points, residual)
        return all_finite(residual, self.size)

    cdef int fill_jacobians(self, const double* x) except -1 nogil:
        cdef Py_ssize_t first = 0, count, lane, i, j, e, row, entry, size = self.d * self.m, entries = self.field.entries
        cdef const double* values
        cdef double* target
        cdef double h
        memset(self.hJ, 0, (self.kept - self.hJ) * sizeof(Lanes))
        while first < self.intervals:
            count = self.load_piece(x, first // LANES, NULL)
            self.field.differentiate(count * self.s, self.times + first * self.s, self.points, self.ones, self.returned)
            for lane in range(first, first + groups_for(count) * LANES):
                i = min(lane, self.intervals - 1)
                h, values = self.mesh[i + 1] - self.mesh[i], self.returned + (i - first) * self.s * entries
                for e in range(self.d):
                    row = self.in_hand.method.highest[e]
                    for entry in range(self.field.row_starts[row], self.field.row_starts[row + 1]):
                        target = <double*>(self.hJ + lane // LANES * self.s * size + e * self.m
                                           + self.field.columns[entry]) + lane % LANES
                        for j in range(self.s):
                            target[j * size * LANES] = h * values[j * entries + entry]
            first += count
        return 0

    cdef int linearize_conditions(self, const double* x) except -1 nogil:
        cdef Py_ssize_t n = self.n, count = self.nodes.shape[0], row, entry, column, host
        cdef const Py_ssize_t* starts = &self.conditions.row_starts[0]
        cdef double size
        self.load_boundary(x, self.points)
        self.conditions.differentiate(1, self.times, self.points, self.ones, self.returned)
        memset(&self.rows[0, 0, 0], 0, self.m * count * self.m * sizeof(double))
        for row in range(self.m):
            size, host = 0, count
            for entry in range(starts[row], starts[row + 1]):
                size = max(size, fabs(self.returned[entry]))
                if self.returned[entry] != 0:
                    host = min(host, self.conditions.columns[entry] // n)
            self.row_sizes[row] = size if size else 1
            for entry in range(starts[row], starts[row + 1]):
                column = self.conditions.columns[entry]
                if column < count * n:
                    self.rows[row, column // n, column % n] = self.returned[entry] / self.row_sizes[row]
                else:
                    self.rows[row, host % count, column - (count - 1) * n] = self.returned[entry] / self.row_sizes[row]
        return 0

    cdef void take_scales(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double largest
        for k in range(self.m):
            largest = 0
            for i in range(self.intervals + 1):
                largest = max(largest, fabs(x[i * self.m + k]))
            self.inverse_scale[k] = 1 / (1 + largest)

    cdef int condense(self, Py_ssize_t group, bint with_gains) except -1 nogil:
        """Factor the stage equations of a group, and return whether they are regular."""
        cdef bint is_regular
        self.field.spend(<double>self.width * self.width * self.width)
        condense(self.take(group), with_gains, self.scratch, &is_regular)
        return is_regular

    cdef int _linearize(self, const double* x) except -1 nogil:
        cdef Py_ssize_t group
        with gil:
            self.elimination = None
        self.take_scales(x)
        self.fill_jacobians(x)
        for group in range(self.groups):
            if not self.condense(group, True):
                return False
            fill_blocks(&self.in_hand, &self.blocks[group * LANES, 0, 0])
        self.linearize_conditions(x)
        with gil:
            self.elimination = factorize(self.rows, self.nodes, self.blocks, self.procedure)
        return not self.elimination.is_singular

    cdef int solve_in_place(self, double* v) except -1 nogil:
        cdef Py_ssize_t group, k
        self.require_factors()
        for k in range(self.size):
            v[k] = -v[k]
        for k in range(self.m):
            v[k] /= self.row_sizes[k]
        for group in range(self.groups):
            if not self.kept_size:
                self.condense(group, False)
            find_offsets(self.take(group), v)
        self.field.spend(<double>self.size * self.width)
        self.elimination.solve_in_place(v)
        for group in range(self.groups):
            if not self.kept_size:
                self.condense(group, True)
            add_gains(self.take(group), v)
        return all_finite(v, self.size)

    cdef int require_factors(self) except -1 nogil:
        if self.elimination is None or self.elimination.is_singular:
            raise ValueError("the system has no regular factors to solve with")
        return 0

    cdef int _correct(self, const double* x, double* correction) except -1 nogil:
        return self.fill_residual(x, correction) and self.solve_in_place(correction)

    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.m):
            total += squares(first + k, weight, second + k, self.intervals + 1, self.m, self.inverse_scale[k])
        first, second = first + self.first_slope, second + self.first_slope
        for k in range(self.d):
            total += squares(first + k, weight, second + k, self.intervals * self.s, self.d,
                             self.inverse_scale[self.in_hand.method.highest[k]])
        return sqrt(total / self.size)

    cdef double _error(self, const double* change, const double* x) noexcept nogil:
        cdef Py_ssize_t m = self.m, i, k, j, e
        cdef double largest = 0, inner
        cdef const double* floors = self.in_hand.floors
        for k in range(m):
            for i in range(self.intervals + 1):
                largest = max(largest, fabs(change[i * m + k]) / (floors[k] + fabs(x[i * m + k])))
        for i in range(self.intervals):
            for e in range(self.d):
                k, inner = self.in_hand.method.highest[e], 0
                for j in range(self.s):
                    inner = max(inner, fabs(change[self.slopes(i) + j * self.d + e]))
                largest = max(largest, inner / (floors[k] + max(fabs(x[i * m + k]), fabs(x[(i + 1) * m + k]))))
        return largest

    def correction(self, x):
        self.require_factors()
        return NewtonSystem.correction(self, x)

    def solve(self, residual):
        change = residual.copy()
        self.solve_in_place(<double*>self.vector(change))
        return change

    def boundary_point(self, x):
        point = empty(1, self.conditions.inputs)
        self.load_boundary(self.vector(x), doubles(point, 2))
        return point

    def conditioning(self, x):
        self.take_scales(self.vector(x))
        self.response = self.respond(self.vector(x), FORCING)
        return self._norm(self.vector(self.response), 0, self.vector(self.response))

    def echo(self):
        change = self.respond(self.vector(self.response), BIAS)
        return self._norm(self.vector(change), 0, self.vector(change))

    def rounding(self, x):
        return self.respond(self.vector(x), NOISE)

    def error(self, change, x):
        return self._error(self.vector(change), self.vector(x)) if all_finite(self.vector(change), self.size) else NAN

    cdef cnp.ndarray respond(self, const double* x, Probe kind):
        """The solution for a probe. Noise comes with a bias on top."""
        cdef cnp.ndarray change = empty(self.size)
        cdef double* v = doubles(change, 1)
        with nogil:
            self.require_factors()
            memset(v, 0, self.size * sizeof(double))
            self.add_probe(x, kind, v)
            self.solve_in_place(v)
        return change

    cdef void add_probe(self, const double* x, Probe kind, double* v) noexcept nogil:
        cdef Py_ssize_t m = self.m, count = self.nodes.shape[0], group, row, j, k
        cdef double entry, y
        cdef Lanes[2] progress
        for row in range(m):
            for j in range(count):
                for k in range(m):
                    entry, y = self.row_sizes[row] * self.rows[row, j, k], x[self.nodes[j] * m + k]
                    if kind == FORCING:
                        v[row] += fabs(entry) * (self.in_hand.floors[k] + fabs(y)) * mixed(row)
                    else:
                        v[row] += entry * y * mixed((row * count + j) * m + k)
                    if kind == NOISE:
                        v[row] += fabs(entry * y) * erratic_sign(row)
        for k in range(m, self.first_slope if kind == NOISE else 0):
            v[k] = fabs(x[k]) * erratic_sign(k)
        for group in range(self.groups):
            gather(self.mesh + group * LANES, 1, self.take(group).count, 2, progress)
            for k in range(2):
                progress[k] = (progress[k] - self.mesh[0]) / splat(self.mesh[self.intervals] - self.mesh[0])
            probe_stages(&self.in_hand, kind, progress, self.mixed, x, v)


# Where the time goes. These are compiled for AVX2 too.

cdef vectorized load_stages(const Group* g, const double* x, double* points) noexcept nogil:
    stage_groups.load_stages(g, x)
    scatter(g.stages, g.s * g.m, g.count, g.s * g.m, points)


cdef vectorized fill_blocks(const Group* g, double* blocks) noexcept nogil:
    stage_groups.fill_blocks(g, blocks)


cdef vectorized condense(const Group* g, bint with_gains, double* scratch, bint* is_regular) noexcept nogil:
    is_regular[0] = stage_groups.factor_stages(g, scratch)
    if with_gains:
        stage_groups.find_gains(g)


cdef vectorized find_offsets(const Group* g, double* v) noexcept nogil:
    stage_groups.find_offsets(g, v)


cdef vectorized add_gains(const Group* g, double* v) noexcept nogil:
    stage_groups.add_gains(g, v)


cdef vectorized probe_stages(const Group* g, Probe kind, const Lanes* progress, const double* mixed, const double* x,
                             double* v) noexcept nogil:
    stage_groups.probe_stages(g, kind, progress, mixed, x, v)


cdef inline bint holds(const double* values, Py_ssize_t count, double value) noexcept nogil:
    return count > 0 and values[search_sorted(values, count - 1, value)] == value


cdef inline double squares(const double* first, double weight, const double* second, Py_ssize_t count,
                           Py_ssize_t stride, double scale) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0, term
    for i in range(count):
        term = (first[i * stride] + weight * second[i * stride]) * scale
        total += term * term
    return total


cdef inline double mixed(Py_ssize_t k) noexcept nogil:
    return 0.5 + golden_fraction(k + 1)
