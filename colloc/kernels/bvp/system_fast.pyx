"""The compiled twin of system.py.

It works on a group of intervals at a time, one in each vector lane, and hands f the mesh in large pieces. A right side
is -Φ: its conditions and gaps stand in a vector, and its defects stay in lanes.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy, memset

from colloc.kernels.bvp cimport stage_groups
from colloc.kernels.bvp.arc_views cimport holds, scheme_in
from colloc.kernels.bvp.stage_groups cimport BIAS, FORCING, NOISE, Group, Probe, erratic_sign, golden_fraction
from colloc.kernels.evaluate.field_fast cimport Batch, Field, all_finite, largest
from colloc.kernels.ivp.one_step_fast cimport Ends, inner_ends
from colloc.kernels.linear.almost_block_diagonal_fast cimport Elimination, Equations, prepare
from colloc.kernels.linear cimport lapack
from colloc.kernels.linear.lanes cimport LANES, Lanes, groups_for, in_lanes, lanes_max, splat
from colloc.kernels.linear.ndarrays cimport doubles, empty, lanes_in, room_for_lanes, search_sorted
from colloc.kernels.linear.side_by_side cimport LARGEST_IN_LANES, gather
from colloc.kernels.newton.damped_fast cimport NOT_FINITE, SINGULAR, NewtonSystem

cnp.import_array()

cdef Py_ssize_t NUMBERS_IN_A_PIECE = 2**16
# Past this many numbers, the factors of each interval are computed again whenever they are needed.
MOST_KEPT_NUMBERS = 2**24


cdef enum Need:  # Each needs those before it.
    FACTORS, GAINS, BLOCKS


@cython.final
cdef class CollocationSystem(NewtonSystem):
    cdef readonly Elimination elimination
    cdef Field field, conditions
    cdef str procedure
    cdef object scheme, grid, sizes, memory  # which own what the pointers point to
    cdef cnp.ndarray response
    cdef Py_ssize_t intervals, groups, piece, s, n, m, width, first_slope  # A piece is a number of groups.
    cdef Py_ssize_t kept_size  # for each group; 0 if all share one place
    cdef Equations equations
    cdef Group common  # what all groups share
    cdef const double *mesh
    cdef const double *typical
    cdef double *point  # and `returned`: the arguments and the results of the conditions
    cdef double *returned
    cdef double *ones
    cdef double *inverse_scale
    cdef double *row_sizes
    cdef double *mixed  # for each entry of a Jacobian
    cdef double *scratch
    cdef Lanes *block
    cdef Lanes *stages  # of a piece, followed by its slopes and the entries of its Jacobians
    cdef Lanes *times  # [groups][s]
    cdef Lanes *own  # for each group its steps, K and hJ
    cdef Lanes *kept  # for each group its gains and its factors

    def __init__(self, scheme, Field field, Field conditions, grid, str procedure, cnp.ndarray floors,
                 cnp.ndarray typical):
        cdef cnp.ndarray mesh, breakpoints, places
        cdef Group* g = &self.common
        mesh, breakpoints, places = <tuple>grid
        self.scheme, self.grid, self.sizes, self.typical = scheme, grid, (floors, typical), doubles(typical, 1)
        self.field, self.conditions, self.procedure = field, conditions, procedure
        g.method, g.floors, self.mesh = scheme_in(scheme), doubles(floors, 1), doubles(mesh, 1)
        cdef Py_ssize_t N = mesh.shape[0] - 1, s = g.method.s, d = g.method.d, n = field.outputs, m = field.inputs, j
        if not floors.shape[0] == typical.shape[0] == m or d + g.method.links != n or g.method.order > 4:
            raise ValueError(f"there must be {m} floors, and {n} components in chains of at most four")
        self.intervals, self.groups, self.s, self.n, self.m, self.width = N, groups_for(N), s, n, m, s * d
        self.first_slope, self.size = (N + 1) * m, (N + 1) * m + N * s * d
        self.piece = min(self.groups, 1 + NUMBERS_IN_A_PIECE // (s * n * m))
        g.s, g.d, g.n, g.m, g.width, g.lu.size, g.row = s, d, n, m, s * d, s * d, self.piece * s + 1
        self.equations.n, self.equations.intervals, self.equations.places = m, N, places.shape[0]
        self.reserve()
        for j in range(places.shape[0]):
            (<Py_ssize_t*>self.equations.nodes)[j] = search_sorted(self.mesh, N, doubles(places, 1)[j])
        for j in range(m):
            (<Py_ssize_t*>g.below)[j] = -1
            self.block[j * (2 * m + 1) + m] = splat(1)
        for j in range(g.method.links):
            (<Py_ssize_t*>g.below)[g.method.upper[j]] = g.method.lower[j]
        place_stages(self, doubles(breakpoints, 1), breakpoints.shape[0])

    cdef int reserve(self) except -1:
        cdef Group* g = &self.common
        cdef Py_ssize_t m = self.m, width = self.width, places = self.equations.places, k
        cdef Py_ssize_t widest = max(m, self.conditions.inputs), for_one = width * (m + width + 1)
        cdef Py_ssize_t scratch = width * (width + 1) * (width > LARGEST_IN_LANES)
        if scratch:
            lapack.bind(width)
        self.kept_size = for_one if self.intervals * for_one <= MOST_KEPT_NUMBERS else 0
        cdef Py_ssize_t zeros = 3 * m + width + 2 * m * m + self.groups * (m + 1) * (width + 1)
        cdef Py_ssize_t kept = max(for_one, self.groups * self.kept_size), piece = m + self.n + self.field.entries
        cdef Py_ssize_t numbers = (2 + m) * widest + (3 + self.n) * m + places + (places + 2 * self.intervals) * m * m
        cdef Py_ssize_t lanes = zeros + kept + piece * g.row + self.groups * self.s
        self.memory = room_for_lanes(lanes + groups_for(numbers + scratch))
        g.y = <Lanes*>memset(lanes_in(self.memory), 0, zeros * sizeof(Lanes))
        g.rise, g.work, self.block = g.y + 2 * m, g.y + 3 * m, g.y + 3 * m + width
        self.own, self.kept, self.stages = self.block + 2 * m * m, g.y + zeros, g.y + zeros + kept
        self.times = self.stages + piece * g.row
        self.point = <double*>(self.times + self.groups * self.s)
        self.ones, self.returned = self.point + widest, self.point + 2 * widest
        self.inverse_scale = self.returned + m * widest
        self.row_sizes, self.mixed = self.inverse_scale + m, self.inverse_scale + 3 * m
        g.below, self.equations.nodes = <Py_ssize_t*>(self.row_sizes + m), <Py_ssize_t*>(self.mixed + self.n * m)
        self.equations.conditions = self.mixed + self.n * m + places
        self.equations.blocks = self.equations.conditions + places * m * m
        self.scratch = self.point + numbers
        for k in range(self.n * m):
            self.mixed[k] = mixed(k)
        for k in range(widest):
            self.ones[k] = 1
        return 0

    cdef inline Group take(self, Py_ssize_t group, Py_ssize_t in_piece) noexcept nogil:
        cdef Group g = self.common
        cdef Py_ssize_t first = group * LANES, m = g.m, width = g.width
        g.count = min(<Py_ssize_t>LANES, self.intervals - first)
        g.y_at, g.K_at = first * m, self.first_slope + first * width
        g.stages, g.steps = self.stages + in_piece * g.s, self.own + group * (m + 1) * (width + 1)
        g.slopes, g.entries = g.stages + m * g.row, g.stages + (m + g.n) * g.row
        g.K, g.hJ, g.gains = g.steps + m + 1, g.steps + m + 1 + width, self.kept + group * self.kept_size
        g.lu.matrix = g.gains + m * width
        g.lu.order = <Py_ssize_t*>(g.lu.matrix + width * width)
        return g

    cdef void load_boundary(self, const double* x, double* point) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        for j in range(self.equations.places):
            memcpy(point + j * n, x + self.equations.nodes[j] * self.m, n * sizeof(double))
        memcpy(point + self.equations.places * n, x + n, (self.m - n) * sizeof(double))

    cdef int evaluate(self, const double* x, double* side, bint with_jacobians) except -1 nogil:
        """Make -Φ(x) the right side, unless ``side`` is NULL."""
        cdef Py_ssize_t first = 0, end, row = self.common.row, k
        cdef Lanes* slopes = self.stages + self.m * row
        cdef Batch batch = Batch(0, self.s, row, NULL, self.stages)
        while first < self.groups:
            end = min(first + self.piece, self.groups)
            load_piece(self, x, first, end, side)
            batch.count = (min(end * LANES, self.intervals) - first * LANES) * self.s
            batch.times = <double*>(self.times + first * self.s)
            if with_jacobians:
                self.field.differentiate_lanes(batch, self.ones, slopes if side else NULL, slopes + self.n * row)
            else:
                self.field.evaluate_lanes(batch, slopes)
            read_piece(self, first, end, side != NULL, with_jacobians)
            first = end
        self.load_boundary(x, self.point)
        if side:
            self.conditions.evaluate(1, <double*>self.times, self.point, side)
            for k in range(self.m):
                side[k] = -side[k]
        return 0

    cdef int linearize_conditions(self) except -1 nogil:
        cdef Py_ssize_t n = self.n, m = self.m, count = self.equations.places, row, entry, column, host, place
        cdef const Py_ssize_t* starts = &self.conditions.row_starts[0]
        cdef double* rows = <double*>memset(<double*>self.equations.conditions, 0, m * count * m * sizeof(double))
        cdef double size
        self.conditions.differentiate(1, <double*>self.times, self.point, self.ones, self.returned)
        for row in range(m):
            size, host = 0, count
            for entry in range(starts[row], starts[row + 1]):
                size = max(size, fabs(self.returned[entry]))
                if self.returned[entry] != 0:
                    host = min(host, self.conditions.columns[entry] // n)
            self.row_sizes[row] = size if size else 1
            for entry in range(starts[row], starts[row + 1]):
                column = self.conditions.columns[entry]
                place = column // n if column < count * n else host % count
                column -= min(column // n, count - 1) * n
                rows[(row * count + place) * m + column] = self.returned[entry] / self.row_sizes[row]
        return 0

    cdef void take_scales(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.m):
            self.inverse_scale[k] = 1 / (self.typical[k] + largest(x + k, self.intervals + 1, self.m))

    cdef int condense(self, Py_ssize_t group, Need need) except -1 nogil:
        """Factor the stage equations of a group, and return whether they are regular."""
        cdef bint is_regular
        self.field.spend(<double>self.width * self.width * self.width)
        condense(self, group, need, &is_regular)
        return is_regular

    cdef int factor(self, const double* x, double* side) except -1 nogil:
        cdef Py_ssize_t group
        if self.elimination is not None:
            with gil:
                self.elimination = None
        self.take_scales(x)
        self.evaluate(x, side, True)
        for group in range(self.groups):
            if not self.condense(group, BLOCKS):
                return False
        self.linearize_conditions()
        with gil:
            self.elimination = prepare(self.equations, self.procedure)
        self.elimination.is_singular = not self.elimination.factor(self.equations)
        return not self.elimination.is_singular

    cdef int solve_for(self, double* side) except -1 nogil:
        """Replace the right side by the solution, and return whether that is finite."""
        cdef Py_ssize_t group, k
        for k in range(self.m):
            side[k] /= self.row_sizes[k]
        for group in range(self.groups):
            if not self.kept_size:
                self.condense(group, FACTORS)
            find_offsets(self, group, side)
        self.field.spend(<double>self.size * self.width)
        self.elimination.solve_in_place(side)
        for group in range(self.groups):
            if not self.kept_size:
                self.condense(group, GAINS)
            add_gains(self, group, side)
        return all_finite(side, self.size)

    cdef int require_factors(self) except -1:
        if self.elimination is None or self.elimination.is_singular:
            raise ValueError("the system has no regular factors to solve with")
        return 0

    cdef int _linearize(self, const double* x) except -1 nogil:
        return self.factor(x, NULL)

    cdef int _correct(self, const double* x, double* correction) except -1 nogil:
        self.evaluate(x, correction, False)
        return self.solve_for(correction)

    cdef int _step(self, const double* x, double* correction) except -1 nogil:
        return SINGULAR if not self.factor(x, correction) else 0 if self.solve_for(correction) else NOT_FINITE

    cdef double _norm(self, const double* first, double weight, const double* second) noexcept nogil:
        cdef Py_ssize_t d = self.common.d, k
        cdef double total = 0
        for k in range(self.m):
            total += squares(first + k, weight, second + k, self.intervals + 1, self.m, self.inverse_scale[k])
        first, second = first + self.first_slope, second + self.first_slope
        for k in range(d):
            total += squares(first + k, weight, second + k, self.intervals * self.s, d,
                             self.inverse_scale[self.common.method.highest[k]])
        return sqrt(total / self.size)

    cdef double _error(self, const double* change, const double* x) noexcept nogil:
        cdef Py_ssize_t m = self.m, d = self.common.d, i, k, e
        cdef double most = 0, floor, inner
        for k in range(m):
            floor = self.common.floors[k]
            for i in range(self.intervals + 1):
                most = max(most, fabs(change[i * m + k]) / (floor + fabs(x[i * m + k])))
        for e in range(d):
            k = self.common.method.highest[e]
            for i in range(self.intervals):
                inner = largest(change + self.first_slope + i * self.width + e, self.s, d)
                most = max(most, inner / (self.common.floors[k] + max(fabs(x[i * m + k]), fabs(x[(i + 1) * m + k]))))
        return most

    def correction(self, x):
        self.require_factors()
        return NewtonSystem.correction(self, x)

    def solve(self, residual):
        cdef cnp.ndarray change = -residual
        cdef double* side = <double*>self.vector(change)
        cdef Py_ssize_t group
        cdef Group g
        self.require_factors()
        for group in range(self.groups):
            g = self.take(group, 0)
            gather(side + g.K_at, g.width, g.count, g.width, g.K)
        self.solve_for(side)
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
        cdef double* side = doubles(change, 1)
        self.require_factors()
        with nogil:
            self.probe_conditions(x, kind, side)
            probe_stages(self, x, kind, side)
            self.solve_for(side)
        return change

    cdef void probe_conditions(self, const double* x, Probe kind, double* side) noexcept nogil:
        cdef Py_ssize_t m = self.m, count = self.equations.places, row, j, k, at
        cdef double entry, y
        for row in range(m):
            side[row] = 0
            for j in range(count):
                for k in range(m):
                    at, y = (row * count + j) * m + k, x[self.equations.nodes[j] * m + k]
                    entry = self.row_sizes[row] * self.equations.conditions[at]
                    if kind == FORCING:
                        side[row] -= fabs(entry) * (self.common.floors[k] + fabs(y)) * mixed(row)
                    else:
                        side[row] -= entry * y * mixed(at) + (kind == NOISE) * fabs(entry * y) * erratic_sign(row)


# Where the time goes. These are compiled for AVX2 too.

cdef in_lanes place_stages(CollocationSystem system, const double* breakpoints, Py_ssize_t count) noexcept nogil:
    """Fill in the steps and the times. As in `stage_time`, these keep off the breakpoints."""
    cdef Py_ssize_t group, lane, j
    cdef const double* t
    cdef Group g
    cdef Ends ends
    cdef Lanes[2] limits
    cdef Lanes start, h, time
    for group in range(system.groups):
        g = system.take(group, 0)
        gather(system.mesh + group * LANES, 1, g.count, 2, limits)
        start = limits[0]
        h = limits[1] - start
        g.steps[g.m] = h
        for j in range(g.method.links):
            g.steps[g.method.upper[j]] = h * g.method.factors[j]
        for lane in range(LANES if count else 0):
            t = system.mesh + group * LANES + min(lane, g.count - 1)
            ends = inner_ends(t[0], t[1], holds(breakpoints, count, t[0]), holds(breakpoints, count, t[1]))
            (<double*>limits)[lane], (<double*>limits)[LANES + lane] = ends.first, ends.last
        for j in range(g.s):
            time = lanes_max(h * g.method.c[j] + start, limits[0])
            system.times[group * g.s + j] = -lanes_max(-time, -limits[1])
            if g.method.c[j] == 1:
                system.times[group * g.s + j] = limits[1]


cdef in_lanes load_piece(CollocationSystem system, const double* x, Py_ssize_t first, Py_ssize_t end,
                         double* side) noexcept nogil:
    cdef Py_ssize_t group
    cdef Group g
    for group in range(first, end):
        g = system.take(group, group - first)
        stage_groups.load_stages(&g, x)
        if side:
            stage_groups.find_gaps(&g, side)


cdef in_lanes read_piece(CollocationSystem system, Py_ssize_t first, Py_ssize_t end, bint has_slopes,
                         bint has_jacobians) noexcept nogil:
    cdef Py_ssize_t group
    cdef Group g
    for group in range(first, end):
        g = system.take(group, group - first)
        if has_slopes:
            stage_groups.find_defects(&g)
        if has_jacobians and system.field.entries:
            stage_groups.scale_jacobians(&g, &system.field.row_starts[0], &system.field.columns[0])


cdef in_lanes condense(CollocationSystem system, Py_ssize_t group, Need need, bint* is_regular) noexcept nogil:
    cdef Group g = system.take(group, 0)
    is_regular[0] = stage_groups.factor_stages(&g, system.scratch)
    if need >= GAINS:
        stage_groups.find_gains(&g)
    if need == BLOCKS:
        stage_groups.fill_blocks(&g, system.block, <double*>system.equations.blocks + 2 * g.m * g.y_at)


cdef in_lanes find_offsets(CollocationSystem system, Py_ssize_t group, double* side) noexcept nogil:
    cdef Group g = system.take(group, 0)
    stage_groups.find_offsets(&g, side)


cdef in_lanes add_gains(CollocationSystem system, Py_ssize_t group, double* side) noexcept nogil:
    cdef Group g = system.take(group, 0)
    stage_groups.add_gains(&g, side)


cdef in_lanes probe_stages(CollocationSystem system, const double* x, Probe kind, double* side) noexcept nogil:
    cdef Py_ssize_t group, k
    cdef Lanes[2] progress
    cdef Group g
    for group in range(system.groups):
        g = system.take(group, 0)
        gather(system.mesh + group * LANES, 1, g.count, 2, progress)
        for k in range(2):
            progress[k] = (progress[k] - system.mesh[0]) / splat(system.mesh[system.intervals] - system.mesh[0])
        stage_groups.load_stages(&g, x)
        stage_groups.probe_stages(&g, kind, progress, system.mixed, side)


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
