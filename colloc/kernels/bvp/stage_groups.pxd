# The stage equations of a group of intervals, one in each lane, for system_fast.pyx.

from colloc.kernels.bvp.arc_views cimport Scheme
from colloc.kernels.linear.lanes cimport LANES, Lanes, lanes_abs, splat
from colloc.kernels.linear.side_by_side cimport Factors, combine, dot, factor, gather, scatter, solve


cdef enum Probe:
    FORCING, BIAS, NOISE


cdef struct Group:
    Scheme method
    Py_ssize_t s, d, n, m, width  # width = s * d
    Py_ssize_t row  # the length of a row of `stages`, `slopes` and `entries`, which hold a piece of the mesh
    const Py_ssize_t* below  # [m]: the component whose derivative this one is, or -1
    const double* floors  # [m]
    Lanes* y  # [2][m], rise[m] and work[s][d] are room to work in.
    Lanes* rise
    Lanes* work
    # The rest changes from group to group.
    Py_ssize_t count  # of its intervals
    Py_ssize_t y_at, K_at  # where the first of them starts in a vector
    Lanes* stages  # [m][row], of which the first s are this group's
    Lanes* slopes  # [n][row]
    Lanes* entries  # [entries of the Jacobian][row]
    Lanes* steps  # [m + 1]: h times the factor of the link below a component, and then h
    Lanes* K  # [s][d]: K, and then the right side of the stage equations, and then their offsets
    Lanes* hJ  # [m][s][d]
    Lanes* gains  # [m][s][d]
    Factors lu


cdef inline void load_stages(const Group* g, const double* x) noexcept nogil:
    """Fill `y` at both ends, `K`, `stages` and `rise`."""
    cdef Py_ssize_t s = g.s, e, k, above, depth, j, r
    cdef Lanes[4] taylor  # the derivatives of the component at the start, times powers of h
    cdef Lanes reach, start
    cdef Lanes* u
    gather(x + g.y_at, g.m, g.count, 2 * g.m, g.y)
    gather(x + g.K_at, g.width, g.count, g.width, g.K)
    for e in range(g.d):
        k, depth = g.method.highest[e], 0
        reach = splat(1)
        while True:
            u = g.stages + k * g.row  # Its last entry belongs to the next group, which is loaded later.
            combine(g.method.integrals + depth * (s + 1) * s, s + 1, s, g.K + e, g.d, u, 1)
            for r in range(depth):
                for j in range(s + 1):
                    u[j] = (u[j] if r else u[j] * reach) + taylor[r] * g.method.powers[r * (s + 1) + j]
            start = g.y[k]
            g.rise[k] = u[s]
            for j in range(s):
                u[j] = u[j] + start
            above, k = k, g.below[k]
            if k < 0:
                break
            for r in range(depth, 0, -1):
                taylor[r] = taylor[r - 1] * g.steps[above]
            taylor[0] = start * g.steps[above]
            reach = reach * g.steps[above]
            depth += 1
    for k in range(g.n, g.m):
        for j in range(s):
            g.stages[k * g.row + j] = g.y[k]


cdef inline void find_gaps(const Group* g, double* v) noexcept nogil:
    """With the sign of a right side, as are the defects."""
    cdef Py_ssize_t k
    for k in range(g.m):
        g.y[k] = g.rise[k] - (g.y[g.m + k] - g.y[k])
    scatter(g.y, g.m, g.count, g.m, v + g.y_at + g.m)


cdef inline void find_defects(const Group* g) noexcept nogil:
    cdef Py_ssize_t d = g.d, e, j
    cdef Lanes h = g.steps[g.m]
    cdef const Lanes* f
    cdef Lanes* K
    for e in range(d):
        f, K = g.slopes + g.method.highest[e] * g.row, g.K + e
        for j in range(g.s):
            K[j * d] = h * f[j] - K[j * d]


cdef inline void scale_jacobians(const Group* g, const Py_ssize_t* row_starts,
                                 const Py_ssize_t* columns) noexcept nogil:
    cdef Py_ssize_t d = g.d, e, entry, j
    cdef Lanes h = g.steps[g.m]
    cdef const Lanes* source
    cdef Lanes* target
    for e in range(d):
        for entry in range(row_starts[g.method.highest[e]], row_starts[g.method.highest[e] + 1]):
            source, target = g.entries + entry * g.row, g.hJ + columns[entry] * g.width + e
            for j in range(g.s):
                target[j * d] = h * source[j]


cdef inline bint factor_stages(const Group* g, double* scratch) noexcept nogil:
    cdef Py_ssize_t s = g.s, d = g.d, width = g.width, j, row, other, e, k
    cdef const double* A
    cdef Lanes* target
    cdef Lanes entry, reach
    for e in range(d):
        k, A = g.method.highest[e], g.method.integrals
        reach = splat(-1)
        while k >= 0:
            for j in range(s):
                for row in range(j * d, (j + 1) * d):
                    entry = g.hJ[k * width + row] * reach
                    target = g.lu.matrix + row + e * width
                    if A == g.method.integrals:
                        for other in range(s):
                            target[other * d * width] = entry * A[j * s + other]
                    else:
                        for other in range(s):
                            target[other * d * width] = target[other * d * width] + entry * A[j * s + other]
            reach = reach * g.steps[k]
            k, A = g.below[k], A + (s + 1) * s
    for k in range(width):
        g.lu.matrix[k * (width + 1)] = g.lu.matrix[k * (width + 1)] + 1.0
    return factor(g.lu, scratch)


cdef inline void find_gains(const Group* g) noexcept nogil:
    """A change to a component of y_i moves it, and those below it."""
    cdef Py_ssize_t width = g.width, column, k, j, row
    cdef const double* powers
    cdef const Lanes* side
    cdef Lanes reach
    for column in range(g.m):
        k, powers, side = g.below[column], g.method.powers, g.hJ + column * width
        reach = g.steps[column]
        while k >= 0:
            for j in range(g.s):
                for row in range(j * g.d, (j + 1) * g.d):
                    g.work[row] = side[row] + g.hJ[k * width + row] * (reach * powers[j])
            reach = reach * g.steps[k]
            k, powers, side = g.below[k], powers + g.s + 1, g.work
        solve(g.lu, side, g.gains + column * width)


cdef inline void find_rise(const Group* g, const Lanes* K) noexcept nogil:
    """That of the arcs which start from 0."""
    cdef Py_ssize_t s = g.s, e, k
    cdef const double* weights
    cdef Lanes reach
    for e in range(g.d):
        k, weights = g.method.highest[e], g.method.integrals + s * s
        reach = splat(1)
        while k >= 0:
            dot(weights, s, K + e, g.d, g.rise + k)
            g.rise[k] = g.rise[k] * reach
            reach = reach * g.steps[k]
            k, weights = g.below[k], weights + (s + 1) * s


cdef inline void fill_blocks(const Group* g, Lanes* block, double* blocks) noexcept nogil:
    """blocks[count][m][2m], which join δy_i to δy_{i+1}. The right half of ``block`` is the identity already."""
    cdef Py_ssize_t m = g.m, column, k
    cdef const double* power
    cdef Lanes reach
    for column in range(m):
        find_rise(g, g.gains + column * g.width)
        for k in range(m):
            block[2 * m * k + column] = -g.rise[k]
        block[2 * m * column + column] = -g.rise[column] - 1.0
        k, power = g.below[column], g.method.powers + g.s
        reach = g.steps[column]
        while k >= 0:
            block[2 * m * k + column] = -g.rise[k] - reach * power[0]
            reach = reach * g.steps[k]
            k, power = g.below[k], power + g.s + 1
    scatter(block, 2 * m * m, g.count, 2 * m * m, blocks)


cdef inline void find_offsets(const Group* g, double* v) noexcept nogil:
    """Solve the stage equations for δy_i = 0, and add the rise that this makes to the gaps in v."""
    cdef Py_ssize_t k
    for k in range(g.width):
        g.work[k] = g.K[k]
    solve(g.lu, g.work, g.K)
    find_rise(g, g.K)
    gather(v + g.y_at + g.m, g.m, g.count, g.n, g.y)
    for k in range(g.n):
        g.y[k] = g.y[k] + g.rise[k]
    scatter(g.y, g.n, g.count, g.m, v + g.y_at + g.m)


cdef inline void add_gains(const Group* g, double* v) noexcept nogil:
    cdef Py_ssize_t width = g.width, j, k
    cdef Lanes* K = g.K
    cdef Lanes change
    gather(v + g.y_at, g.m, g.count, g.m, g.y)
    for k in range(g.m):
        change = g.y[k]
        for j in range(width):
            K[j] = K[j] + g.gains[k * width + j] * change
    scatter(K, width, g.count, width, v + g.K_at)


cdef inline void probe_stages(const Group* g, Probe kind, const Lanes* progress, const double* mixed,
                              double* v) noexcept nogil:
    """After `load_stages`, make a probe the right side. ``progress`` is that at both ends of the intervals."""
    cdef Py_ssize_t m = g.m, j, e, row, k, lane, at
    cdef Lanes ramp = (progress[0] + progress[1] + 1.0) * -0.5
    cdef Lanes share = (progress[1] - progress[0]) * ramp
    cdef Lanes total, term, size
    for e in range(g.d):
        row = g.method.highest[e]
        for j in range(g.s):
            at = j * g.d + e
            if kind == FORCING:
                g.K[at] = share * (lanes_abs(g.stages[row * g.row + j]) + g.floors[row]) * mixed[row]
                continue
            total = splat(0)
            size = lanes_abs(g.K[at])
            for k in range(m):
                term = g.hJ[k * g.width + at] * g.stages[k * g.row + j]
                total += term * mixed[row * m + k]
                size += lanes_abs(term)
            g.K[at] = total * ramp
            for lane in range(LANES if kind == NOISE else 0):
                (<double*>(g.K + at))[lane] -= (<double*>&size)[lane] * erratic_sign(g.K_at + lane * g.width + at)
    for k in range(m):
        g.rise[k] = splat(0)
        for lane in range(LANES if kind == NOISE else 0):
            at = (m + k) * LANES + lane
            (<double*>(g.rise + k))[lane] = -abs((<double*>g.y)[at]) * erratic_sign(g.y_at + (lane + 1) * m + k)
    for e in range(g.method.links):
        k = g.method.lower[e]
        if kind == FORCING:
            g.rise[k] = share * (lanes_abs(g.y[k]) + g.floors[k]) * mixed[k]
        else:
            g.rise[k] = g.rise[k] + ramp * (g.y[m + k] - g.y[k]) * mixed[k]
    scatter(g.rise, m, g.count, m, v + g.y_at + m)
    for k in range(g.n, m):
        g.rise[k] = splat(0)


cdef inline double golden_fraction(double x) noexcept nogil:
    """Of x times system.GOLDEN, for x that is not negative."""
    x *= 0.6180339887498949
    return x - <long long>x


cdef inline double erratic_sign(Py_ssize_t k) noexcept nogil:
    return 1 - 2 * <int>(2 * golden_fraction(<double>k * k))
