# The stage equations of a group of intervals, one in each lane, for system_fast.pyx.

from colloc.kernels.bvp.arc_views cimport Scheme
from colloc.kernels.linear.lanes cimport LANES, Lanes, lanes_abs, splat
from colloc.kernels.linear.side_by_side cimport Factors, combine, factor, gather, scatter, solve


cdef enum Probe:
    FORCING, BIAS, NOISE


cdef struct Group:
    Scheme method
    Py_ssize_t s, d, n, m, width  # width = s * d
    const Py_ssize_t* below  # [m]: the component whose derivative this one is, or -1
    const double* floors  # [m]
    Lanes* y  # [m], K[s][d] and stages[s + 1][m] are room to work in.
    Lanes* K
    Lanes* stages
    # The rest changes from group to group.
    Py_ssize_t count  # of its intervals
    Py_ssize_t y_at, K_at  # where the first of them starts in a vector
    Lanes* steps  # [m]: h times the factor of the link below a component
    Lanes* hJ  # [s][d][m]
    Lanes* gains  # [m][s][d]
    Factors lu


cdef inline void load(const Group* g, const double* x) noexcept nogil:
    gather(x + g.y_at, g.m, g.count, g.m, g.y)
    gather(x + g.K_at, g.width, g.count, g.width, g.K)


cdef inline void find_rises(const Group* g, const Lanes* K, Py_ssize_t first) noexcept nogil:
    """Rows ``first`` to s of `stages` get u - y, for the arcs of K and `y`. The parameters are left alone."""
    cdef Py_ssize_t s = g.s, m = g.m, e, k, depth, j, r, above
    cdef Lanes[4] taylor  # the derivatives of the component at the start, times powers of h
    cdef Lanes reach, total
    for e in range(g.d):
        k, depth = g.method.highest[e], 0
        reach = splat(1)
        while True:
            combine(g.method.integrals + (depth * (s + 1) + first) * s, s + 1 - first, s, K + e, g.d,
                    g.stages + first * m + k, m)
            for j in range(first, s + 1 if depth else 0):
                total = g.stages[j * m + k] * reach
                for r in range(depth):
                    total += taylor[r] * g.method.powers[r * (s + 1) + j]
                g.stages[j * m + k] = total
            above, k = k, g.below[k]
            if k < 0:
                break
            for r in range(depth, 0, -1):
                taylor[r] = taylor[r - 1] * g.steps[above]
            taylor[0] = g.y[above] * g.steps[above]
            reach = reach * g.steps[above]
            depth += 1


cdef inline void load_stages(const Group* g, const double* x) noexcept nogil:
    """The last row is the rise over the interval."""
    cdef Py_ssize_t j, k, m = g.m
    load(g, x)
    find_rises(g, g.K, 0)
    for j in range(g.s):
        for k in range(g.n):
            g.stages[j * m + k] = g.stages[j * m + k] + g.y[k]
        for k in range(g.n, m):
            g.stages[j * m + k] = g.y[k]


cdef inline bint factor_stages(const Group* g, double* scratch) noexcept nogil:
    cdef Py_ssize_t s = g.s, d = g.d, width = g.width, j, row, other, e, k
    cdef const double* A
    cdef Lanes* target
    cdef Lanes entry, reach
    for k in range(width * width):
        g.lu.matrix[k] = splat(0)
    for e in range(d):
        k, A = g.method.highest[e], g.method.integrals
        reach = splat(1)
        while k >= 0:
            for j in range(s):
                for row in range(j * d, (j + 1) * d):
                    entry = g.hJ[row * g.m + k] * reach
                    target = g.lu.matrix + row + e * width
                    for other in range(s):
                        target[other * d * width] = target[other * d * width] - entry * A[j * s + other]
            reach = reach * g.steps[k]
            k, A = g.below[k], A + (s + 1) * s
    for k in range(width):
        g.lu.matrix[k * (width + 1)] = g.lu.matrix[k * (width + 1)] + 1.0
    return factor(g.lu, scratch)


cdef inline void find_gains(const Group* g) noexcept nogil:
    """A change of a component of y_i moves it and those below it."""
    cdef Py_ssize_t m = g.m, column, k, j, row
    cdef const double* powers
    cdef Lanes reach
    for column in range(m):
        for row in range(g.width):
            g.K[row] = g.hJ[row * m + column]
        k, powers = g.below[column], g.method.powers
        reach = g.steps[column]
        while k >= 0:
            for j in range(g.s):
                for row in range(j * g.d, (j + 1) * g.d):
                    g.K[row] = g.K[row] + g.hJ[row * m + k] * (reach * powers[j])
            reach = reach * g.steps[k]
            k, powers = g.below[k], powers + g.s + 1
        solve(g.lu, <double*>g.K, 1, LANES, LANES, g.gains + column * g.width)


cdef inline void fill_blocks(const Group* g, double* blocks) noexcept nogil:
    """blocks[count][m][2m], which join δy_i to δy_{i+1}."""
    cdef Py_ssize_t m = g.m, row, k, lane, at
    cdef const double* rise = <double*>(g.stages + g.s * m)
    for k in range(m):
        for row in range(m):
            g.y[row] = splat(<double>(row == k))
        find_rises(g, g.gains + k * g.width, g.s)
        for row in range(m):
            for lane in range(g.count):
                at = (lane * m + row) * 2 * m + k
                blocks[at], blocks[at + m] = -rise[row * LANES + lane] - (row == k), row == k


cdef inline void find_offsets(const Group* g, double* v) noexcept nogil:
    """Replace the defects in v by the offsets, and add the rise that these make to the gaps."""
    cdef Py_ssize_t k
    solve(g.lu, v + g.K_at, g.width, g.count, 1, g.K)
    scatter(g.K, g.width, g.count, g.width, v + g.K_at)
    for k in range(g.n):
        g.y[k] = splat(0)
    find_rises(g, g.K, g.s)
    add_to_rows(g.stages + g.s * g.m, g.m, g.count, v + g.y_at + g.m)


cdef inline void add_gains(const Group* g, double* v) noexcept nogil:
    cdef Py_ssize_t j, k, width = g.width
    cdef Lanes total
    gather(v + g.y_at, g.m, g.count, g.m, g.y)
    for j in range(width):
        total = g.gains[j] * g.y[0]
        for k in range(1, g.m):
            total += g.gains[k * width + j] * g.y[k]
        g.K[j] = total
    add_to_rows(g.K, width, g.count, v + g.K_at)


cdef inline void add_to_rows(const Lanes* values, Py_ssize_t width, Py_ssize_t count, double* rows) noexcept nogil:
    cdef Py_ssize_t k, lane
    for lane in range(count):
        for k in range(width):
            rows[lane * width + k] += (<const double*>values)[k * LANES + lane]


cdef inline void probe_stages(const Group* g, Probe kind, const Lanes* progress, const double* mixed,
                              const double* x, double* v) noexcept nogil:
    """Add a probe to the defects and the gaps in v. ``progress`` is that at both ends of the intervals."""
    cdef Py_ssize_t m = g.m, j, e, row, k, lane, at
    cdef Lanes ramp = (progress[0] + progress[1] + 1.0) * 0.5
    cdef Lanes share = (progress[1] - progress[0]) * ramp
    cdef Lanes total, term, size
    load_stages(g, x)
    for j in range(g.s):
        for e in range(g.d):
            at, row = j * g.d + e, g.method.highest[e]
            total = splat(0)
            if kind == FORCING:
                term = lanes_abs(g.stages[j * m + row]) + g.floors[row]
                total = share * term * mixed[row]
            else:
                size = lanes_abs(g.K[at])
                for k in range(m):
                    term = g.hJ[at * m + k] * g.stages[j * m + k]
                    total += term * mixed[row * m + k] * ramp
                    size += lanes_abs(term)
            if kind == NOISE:
                for lane in range(LANES):
                    (<double*>&size)[lane] *= erratic_sign(g.K_at + lane * g.width + at)
                total += size
            g.K[at] = total
    add_to_rows(g.K, g.width, g.count, v + g.K_at)
    for e in range(g.method.links):
        row = g.method.lower[e]
        for lane in range(g.count):
            at = g.y_at + lane * m + row
            if kind == FORCING:
                v[at + m] += (<double*>&share)[lane] * mixed[row] * (g.floors[row] + abs(x[at]))
            else:
                v[at + m] += (<double*>&ramp)[lane] * mixed[row] * (x[at + m] - x[at])


cdef inline double golden_fraction(double x) noexcept nogil:
    """Of x times system.GOLDEN, for x that is not negative."""
    x *= 0.6180339887498949
    return x - <long long>x


cdef inline double erratic_sign(Py_ssize_t k) noexcept nogil:
    return 1 - 2 * <int>(2 * golden_fraction(<double>k * k))
