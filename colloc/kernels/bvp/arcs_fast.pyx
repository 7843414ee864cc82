"""The compiled twin of arcs.py."""

cimport numpy as cnp
from libc.math cimport INFINITY, M_PI, cos, fabs
from libc.string cimport memcpy, memset

from colloc.kernels.bvp.arc_views cimport (
    Arcs, Scheme, arc, arcs_in, fill_recurrence, legendre_lanes, mesh_of, scheme_in)
from colloc.kernels.evaluate.field_fast cimport largest
from colloc.kernels.evaluate.piecewise_fast cimport legendre_table
from colloc.kernels.linear.lanes cimport LANES, Lanes, groups_for, in_lanes, lanes_abs, lanes_max, splat
from colloc.kernels.linear.ndarrays cimport doubles, empty, lanes_in, room_for_lanes
from colloc.kernels.linear.side_by_side cimport combine, gather, scatter
from colloc.kernels.newton.matrices cimport multiply

from colloc.kernels.bvp import arcs as reference

cnp.import_array()

cdef double STRAY = reference.STRAY


def unpack(scheme, cnp.ndarray mesh, cnp.ndarray x, Py_ssize_t n):
    cdef Scheme method = scheme_in(scheme)
    cdef const double* rows = doubles(x, 1)
    cdef Py_ssize_t N = mesh.shape[0] - 1, count = method.s + method.order, i, k
    cdef Py_ssize_t m = (x.shape[0] - N * method.s * method.d) // (N + 1)
    if not method.d + method.links == n <= m:
        raise ValueError(f"the scheme and the vector must have {n} components")
    y, arcs, parameters = empty(N + 1, n), empty(N, count, n), empty(m - n)
    cdef double* values = doubles(y, 2)
    memcpy(doubles(parameters, 1), rows + n, (m - n) * sizeof(double))
    for i in range(N + 1):
        for k in range(n):
            values[i * n + k] = rows[i * m + k]
    memory = room_for_lanes((1 + method.s + count) * n)
    fill_arcs(&method, doubles(mesh, 1), arcs_in(arcs), values, rows + (N + 1) * m, lanes_in(memory))
    return y, arcs, parameters


cdef in_lanes fill_arcs(const Scheme* method, const double* mesh, Arcs arcs, const double* y, const double* K,
                        Lanes* starts) noexcept nogil:
    cdef Py_ssize_t n = arcs.n, s = method.s, d = method.d, group, first, count, e, k, j
    cdef Lanes* rises = starts + n
    cdef Lanes* terms = rises + s * n
    cdef Lanes[2] ends
    memset(terms, 0, arcs.terms * n * sizeof(Lanes))
    for group in range(groups_for(arcs.count)):
        first = group * LANES
        count = min(<Py_ssize_t>LANES, arcs.count - first)
        gather(y + first * n, n, count, n, starts)
        gather(K + first * s * d, s * d, count, s * d, rises)
        gather(mesh + first, 1, count, 2, ends)
        for e in range(d):
            k = method.highest[e]
            combine(method.arc, s + 1, s, rises + e, d, terms + k, n)
            terms[k] = terms[k] + starts[k]
        for e in range(method.links - 1, -1, -1):
            k = method.lower[e]
            combine(method.integration, arcs.terms, arcs.terms, terms + method.upper[e], n, terms + k, n)
            for j in range(arcs.terms):
                terms[j * n + k] = terms[j * n + k] * (ends[1] - ends[0])
            terms[k] = terms[k] + starts[k]
        scatter(terms, arcs.terms * n, count, arcs.terms * n, <double*>arc(arcs, first))


def strays(scheme, mesh, arcs):
    cdef Scheme method = scheme_in(scheme)
    cdef Arcs guess = arcs_in(arcs)
    cdef const double* t = mesh_of(guess, mesh)
    cdef Py_ssize_t n = guess.n, terms = guess.terms, link, i, k
    cdef const double* u
    cdef const double* slope
    cdef double least, most, largest_gap, gap, swing, integral, own
    if method.d + method.links != n:
        raise ValueError(f"the scheme must have {n} components")
    for link in range(method.links):
        least, most, largest_gap = INFINITY, -INFINITY, 0
        for i in range(guess.count):
            u, slope, gap, swing = arc(guess, i) + method.lower[link], arc(guess, i) + method.upper[link], 0, 0
            for k in range(1, terms + 1):
                integral = slope[(k - 1) * n] / (2 * k - 1) - (slope[(k + 1) * n] / (2 * k + 3) if k + 1 < terms else 0)
                own = u[k * n] if k < terms else 0
                gap, swing = gap + fabs((t[i + 1] - t[i]) * integral - 2 * own), swing + fabs(own)
            least, most, largest_gap = min(least, u[0] - swing), max(most, u[0] + swing), max(largest_gap, gap)
        if largest_gap > STRAY * (most - least):
            return True
    return False


def lines(y):
    cdef cnp.ndarray rows = cnp.PyArray_GETCONTIGUOUS(y)
    cdef const double* values = doubles(rows, 2)
    cdef Py_ssize_t n = rows.shape[1], i, k
    arcs = empty(rows.shape[0] - 1, 2, n)
    cdef double* terms = doubles(arcs, 3)
    for i in range(rows.shape[0] - 1):
        for k in range(n):
            terms[2 * i * n + k] = values[(i + 1) * n + k] / 2 + values[i * n + k] / 2
            terms[(2 * i + 1) * n + k] = values[(i + 1) * n + k] / 2 - values[i * n + k] / 2
    return arcs


def sizes(arcs, cnp.ndarray parameters):
    cdef Arcs u = arcs_in(arcs)
    cdef const double* p = doubles(parameters, 1)
    cdef Py_ssize_t k
    of_y = [largest(u.at + k, u.count * u.terms, u.n) for k in range(u.n)]
    return of_y + [abs(p[k]) for k in range(parameters.shape[0])]


def points_along(cnp.ndarray mesh, cnp.ndarray y, cnp.ndarray parameters, Py_ssize_t stride, double fraction):
    cdef const double* t = doubles(mesh, 1)
    cdef const double* rows = doubles(y, 2)
    cdef const double* p = doubles(parameters, 1)
    cdef Py_ssize_t n = y.shape[1], m = n + parameters.shape[0], count = (mesh.shape[0] - 2) // stride + 1, j
    if y.shape[0] != mesh.shape[0]:
        raise ValueError("y must have one row for each mesh point")
    times, points = empty(count), empty(count, m)
    for j in range(count):
        doubles(times, 1)[j] = t[j * stride] * (1 - fraction) + t[j * stride + 1] * fraction
        memcpy(doubles(points, 2) + j * m, rows + (j * stride + 1) * n, n * sizeof(double))
        memcpy(doubles(points, 2) + j * m + n, p, (m - n) * sizeof(double))
    return times, points


def slopes(mesh, arcs):
    cdef Arcs u = arcs_in(arcs)
    cdef const double* t = mesh_of(u, mesh)
    result, memory = empty(u.count + 1, u.n), empty(2 * u.terms)
    cdef double* values = doubles(result, 2)
    cdef double* tables = doubles(memory, 1)
    cdef Py_ssize_t i, owner, k
    legendre_table(-1, u.terms, 1, tables)
    legendre_table(1, u.terms, 1, tables + u.terms)
    for i in range(u.count + 1):
        owner = min(i, u.count - 1)
        multiply(tables + (i - owner) * u.terms, 1, u.terms, arc(u, owner), u.n, values + i * u.n)
        for k in range(u.n):
            values[i * u.n + k] *= 2 / (t[owner + 1] - t[owner])
    return result


def transfer(scheme, old_mesh, old_arcs, parameters, mesh):
    return moved(scheme, old_mesh, old_arcs, parameters, mesh, False)


def restrict(scheme, old_mesh, old_arcs, parameters, mesh):
    return moved(scheme, old_mesh, old_arcs, parameters, mesh, True)


cdef moved(scheme, old_mesh, old_arcs, cnp.ndarray parameters, cnp.ndarray mesh, bint by_slopes):
    cdef Transfer job
    job.method, job.old, job.by_slopes = scheme_in(scheme), arcs_in(old_arcs), by_slopes
    job.old_mesh, job.mesh, job.parameters = mesh_of(job.old, old_mesh), doubles(mesh, 1), doubles(parameters, 1)
    cdef Py_ssize_t s = job.method.s, n = job.old.n, m = n + parameters.shape[0], N = mesh.shape[0] - 1
    if job.method.d + job.method.links != n:
        raise ValueError(f"the scheme must have {n} components")
    job.intervals, job.m = N, m
    result = empty((N + 1) * m + N * s * job.method.d)
    memory = room_for_lanes((2 * s + 2) * n + (4 + n) * job.old.terms)
    cdef double* x = doubles(result, 1)
    cdef Lanes* work = lanes_in(memory)
    with nogil:
        run_transfer(&job, work, x)
    return result


cdef struct Transfer:
    Scheme method
    Arcs old
    Py_ssize_t intervals, m
    bint by_slopes  # at the abscissae, and not by values at the knots
    const double* old_mesh
    const double* mesh
    const double* parameters


cdef in_lanes run_transfer(const Transfer* job, Lanes* work, double* x) noexcept nogil:
    """With one new interval in each lane."""
    cdef Py_ssize_t s = job.method.s, d = job.method.d, n = job.old.n, m = job.m, terms = job.old.terms
    cdef Py_ssize_t last = s + job.by_slopes, owner = 0, group, first, count, lane, j, k, e
    cdef Py_ssize_t[LANES] owners
    cdef Lanes* values = work  # [last + 1][n]
    cdef Lanes* K = values + (s + 2) * n
    cdef Lanes* table = K + s * n
    cdef Lanes* coefficients = table + 2 * terms
    cdef Lanes* recurrence = coefficients + n * terms
    cdef const double* old = job.old_mesh
    cdef bint is_end
    cdef Lanes[2] ends
    cdef Lanes t, left, right, place
    fill_recurrence(terms, recurrence)
    table[terms] = splat(0)
    for group in range(groups_for(job.intervals)):
        first = group * LANES
        count = min(<Py_ssize_t>LANES, job.intervals - first)
        gather(job.mesh + first, 1, count, 2, ends)
        for j in range(last + 1):
            is_end = j == 0 or j == last
            if is_end:
                t = ends[j > 0]
            else:
                t = ends[0] + (ends[1] - ends[0]) * (job.method.c[j - 1] if job.by_slopes else job.method.knots[j])
            for lane in range(LANES if j == 0 or not job.by_slopes else 0):
                if j:
                    owner = owners[lane]
                while owner + 1 < job.old.count and (<double*>&t)[lane] >= old[owner + 1]:
                    owner += 1
                if j == 0 or owner != owners[lane]:
                    owners[lane] = owner
                    (<double*>&left)[lane], (<double*>&right)[lane] = old[owner], old[owner + 1]
                    for k in range(terms * n):
                        (<double*>coefficients)[k * LANES + lane] = arc(job.old, owner)[k]
            place = ((t - left) - (right - t)) / (right - left)
            legendre_lanes(&place, terms, recurrence, table)
            for k in range(1, terms if job.by_slopes else 0):
                table[terms + k] = place * table[terms + k - 1] + table[k - 1] * <double>k
            for e in range(n if is_end else d):
                k = e if is_end else job.method.highest[e]
                sum_series(table + terms * (job.by_slopes and not is_end), terms, coefficients + k, n,
                           values + j * n + k)
        scatter(values + last * n, n, count, m, x + (first + 1) * m)
        scatter(values, n, count, m, x + first * m)
        for e in range(d):
            k = job.method.highest[e]
            if job.by_slopes:
                place = (ends[1] - ends[0]) * 2.0 / (right - left)
                for j in range(s):
                    K[j * d + e] = values[(j + 1) * n + k] * place
            else:
                for j in range(s, -1, -1):
                    values[j * n + k] = values[j * n + k] - values[k]
                combine(job.method.derivative, s, s + 1, values + k, n, K + e, d)
        scatter(K, s * d, count, s * d, x + (job.intervals + 1) * m + first * s * d)
    for j in range(job.intervals + 1):
        for k in range(n, m):
            x[j * m + k] = job.parameters[k - n]


cdef inline void sum_series(const Lanes* table, Py_ssize_t terms, const Lanes* coefficients, Py_ssize_t stride,
                            Lanes* result) noexcept nogil:
    cdef Py_ssize_t degree
    cdef Lanes total = table[0] * coefficients[0]
    for degree in range(1, terms):
        total += table[degree] * coefficients[degree * stride]
    result[0] = total


def compare(coarse, fine):
    cdef Arcs whole = arcs_in(coarse), halves = arcs_in(fine)
    if halves.count != 2 * whole.count or halves.terms != whole.terms or halves.n != whole.n:
        raise ValueError("fine must have two arcs for each coarse one")
    cdef Py_ssize_t terms = whole.terms, n = whole.n, samples = 2 * terms + 3, i, k
    cdef cnp.ndarray tables = sampling_tables(terms)
    errors, local, absolute = empty(whole.count), empty(whole.count), empty(whole.count)
    memory, extremes = room_for_lanes(3 * terms * n + 2 * samples), empty(whole.count + 1, n)
    cdef double* bumps = doubles(extremes, 2)
    cdef double* peaks = bumps + whole.count * n
    cdef double* sizes = doubles(absolute, 1)
    memset(peaks, 0, n * sizeof(double))
    run_compare(whole, halves, doubles(tables, 1), lanes_in(memory), doubles(errors, 1), doubles(local, 1), bumps)
    for i in range(whole.count):
        sizes[i] = 0
        for k in range(n):
            sizes[i] = max(sizes[i], bumps[i * n + k] / (1 + peaks[k]))
    return errors, local, absolute


cdef dict SAMPLING_TABLES = {}


cdef cnp.ndarray sampling_tables(Py_ssize_t terms):
    """The fractions at which `compare` samples, and the Legendre polynomials there on the whole and on the halves."""
    if terms in SAMPLING_TABLES:
        return SAMPLING_TABLES[terms]
    cdef Py_ssize_t count = terms + 1, samples = 2 * count + 1, j
    tables = empty(samples * (1 + 2 * terms))
    cdef double* fractions = doubles(tables, 1)
    cdef double x
    for j in range(samples):
        x = -cos(M_PI * (j - count * (j > count)) / count)
        fractions[j] = (1 + x) / 4 + 0.5 * (j > count)
        legendre_table(2 * fractions[j] - 1, terms, 0, fractions + samples + j * terms)
        legendre_table(x, terms, 0, fractions + samples + (samples + j) * terms)
    return SAMPLING_TABLES.setdefault(terms, tables)


cdef in_lanes run_compare(Arcs whole, Arcs halves, const double* fractions, Lanes* work, double* errors,
                          double* local, double* bumps) noexcept nogil:
    """``bumps`` gets the largest local difference for each interval and component, and a last row of largest |y|."""
    cdef Py_ssize_t terms = whole.terms, n = whole.n, size = terms * n, half = terms + 1, samples = 2 * half + 1
    cdef Py_ssize_t group, first, count, lane, j, k
    cdef const double* on_whole = fractions + samples
    cdef const double* on_half = on_whole + samples * terms
    cdef Lanes* y = work + 3 * size
    cdef Lanes* d = y + samples
    cdef Lanes error, local_error, highest, peak, least, weight, bump, bump_before, larger
    for group in range(groups_for(whole.count)):
        first = group * LANES
        count = min(<Py_ssize_t>LANES, whole.count - first)
        gather(arc(whole, first), size, count, size, work)
        gather(arc(halves, 2 * first), 2 * size, count, 2 * size, work + size)
        error = splat(0)
        local_error = splat(0)
        for k in range(n):
            combine(on_half, half + 1, terms, work + size + k, n, y, 1)
            combine(on_half + terms, half, terms, work + 2 * size + k, n, y + half + 1, 1)
            combine(on_whole, samples, terms, work + k, n, d, 1)
            for j in range(samples):
                d[j] = d[j] - y[j]
            highest = splat(0)
            bump_before = splat(0)
            peak = lanes_abs(y[0])
            for j in range(1, samples):
                least = -lanes_max(-lanes_abs(y[j]), -lanes_abs(y[j - 1])) - lanes_abs(y[j] - y[j - 1]) * 0.5
                weight = splat(1) / (lanes_max(least, splat(0)) + 1.0)
                larger = lanes_max(lanes_abs(d[j]), lanes_abs(d[j - 1])) * weight
                error = lanes_max(larger, error)
                bump = lanes_abs(d[j] - d[0] - (d[samples - 1] - d[0]) * fractions[j])
                larger = lanes_max(bump, bump_before) * weight
                local_error = lanes_max(larger, local_error)
                highest = lanes_max(bump, highest)
                peak = lanes_max(lanes_abs(y[j]), peak)
                bump_before = bump
            scatter(&highest, 1, count, n, bumps + first * n + k)
            for lane in range(count):
                bumps[whole.count * n + k] = max(bumps[whole.count * n + k], (<double*>&peak)[lane])
        scatter(&error, 1, count, 1, errors + first)
        scatter(&local_error, 1, count, 1, local + first)
