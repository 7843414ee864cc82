# The stage equations of a group of intervals, one in each lane, for system_fast.pyx.

from colloc.kernels.linear.lanes cimport LANES, Lanes, lanes_abs, splat
from colloc.kernels.linear.side_by_side cimport Factors, combine, factor, gather, scatter, solve


cdef enum Probe:
    FORCING, BIAS, NOISE


cdef struct Group:
    Py_ssize_t s, n, m, width  # width = s * n
    const double* A
    const double* b
    const double* floors  # [m]
    Lanes* y  # [m], K[s][n] and stages[s][m] are room to work in.
    Lanes* K
    Lanes* stages
    # The rest changes from group to group.
    Py_ssize_t count  # of its intervals
    Py_ssize_t y_at, K_at  # where the first of them starts in a vector
    Lanes* hJ  # [s][n][m]
    Lanes* gains  # [m][s][n]
    Factors lu


cdef inline void load(const Group* g, const double* x) noexcept nogil:
    gather(x + g.y_at, g.m, g.count, g.m, g.y)
    gather(x + g.K_at, g.width, g.count, g.width, g.K)


cdef inline void load_stages(const Group* g, const double* x) noexcept nogil:
    cdef Py_ssize_t j, k, m = g.m
    load(g, x)
    for k in range(g.n):
        combine(g.A, g.s, g.s, g.K + k, g.n, g.stages + k, m)
        for j in range(g.s):
            g.stages[j * m + k] = g.stages[j * m + k] + g.y[k]
    for k in range(g.n, m):
        for j in range(g.s):
            g.stages[j * m + k] = g.y[k]


cdef inline bint factor_stages(const Group* g, double* scratch) noexcept nogil:
    cdef Py_ssize_t s = g.s, n = g.n, m = g.m, width = g.width, j, row, other, k
    cdef const double* A = g.A
    cdef Lanes* target
    cdef Lanes entry
    for j in range(s):
        for row in range(n):
            for k in range(n):
                entry = -g.hJ[(j * n + row) * m + k]
                target = g.lu.matrix + j * n + row + k * width
                for other in range(s):
                    target[other * n * width] = entry * A[j * s + other]
    for k in range(width):
        g.lu.matrix[k * (width + 1)] = g.lu.matrix[k * (width + 1)] + 1.0
    return factor(g.lu, scratch)


cdef inline void find_gains(const Group* g) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(g.m):
        solve(g.lu, <double*>(g.hJ + k), 1, LANES, g.m * LANES, g.gains + k * g.width)


cdef inline void fill_blocks(const Group* g, double* blocks) noexcept nogil:
    """blocks[count][m][2m], which join δy_i to δy_{i+1}."""
    cdef Py_ssize_t m = g.m, row, k, lane, at
    for row in range(m):
        for k in range(m):
            g.y[0] = splat(0)
            if row < g.n:
                combine(g.b, 1, g.s, g.gains + k * g.width + row, g.n, g.y, 1)
            for lane in range(g.count):
                at = (lane * m + row) * 2 * m + k
                blocks[at], blocks[at + m] = -(<double*>g.y)[lane] - (row == k), row == k


cdef inline void find_offsets(const Group* g, double* v) noexcept nogil:
    """Replace the defects in v by the offsets, and add their quadrature to the gaps."""
    cdef Py_ssize_t k, lane
    solve(g.lu, v + g.K_at, g.width, g.count, 1, g.K)
    scatter(g.K, g.width, g.count, g.width, v + g.K_at)
    for k in range(g.n):
        combine(g.b, 1, g.s, g.K + k, g.n, g.y, 1)
        for lane in range(g.count):
            v[g.y_at + (lane + 1) * g.m + k] += (<double*>g.y)[lane]


cdef inline void add_gains(const Group* g, double* v) noexcept nogil:
    cdef Py_ssize_t j, k, width = g.width
    cdef Lanes* K = g.K
    load(g, v)
    for k in range(g.m):
        for j in range(width):
            K[j] = K[j] + g.gains[k * width + j] * g.y[k]
    scatter(K, width, g.count, width, v + g.K_at)


cdef inline void probe_stages(const Group* g, Probe kind, const Lanes* progress, const double* mixed,
                              double* v) noexcept nogil:
    """Add a probe to the defects in v, after `load_stages`. ``progress`` is that at both ends of the intervals."""
    cdef Py_ssize_t n = g.n, m = g.m, j, row, k, lane, at
    cdef Lanes ramp = (progress[0] + progress[1] + 1.0) * 0.5
    cdef Lanes total, term
    for j in range(g.s):
        for row in range(n):
            at = j * n + row
            total = splat(0)
            if kind == FORCING:
                term = lanes_abs(g.stages[j * m + row]) + g.floors[row]
                total = (progress[1] - progress[0]) * ramp * term * mixed[row]
            elif kind == BIAS:
                for k in range(m):
                    total += g.hJ[at * m + k] * g.stages[j * m + k] * mixed[row * m + k] * ramp
            else:
                total = lanes_abs(g.K[at])
                for k in range(m):
                    term = g.hJ[at * m + k] * g.stages[j * m + k]
                    total += lanes_abs(term)
            g.K[at] = total
    for lane in range(g.count):
        for at in range(g.width):
            v[g.K_at + lane * g.width + at] += (<double*>g.K)[at * LANES + lane]
