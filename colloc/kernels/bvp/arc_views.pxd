# Schemes and arcs, as the compiled kernels read them.

cimport numpy as cnp

from colloc.kernels.linear.lanes cimport Lanes, splat
from colloc.kernels.linear.ndarrays cimport doubles, search_sorted


cdef struct Scheme:
    Py_ssize_t s, order, d, links  # d chains, and len(lower) links
    const double* c
    const double* integrals  # [order][s + 1][s]
    const double* powers  # [order][s + 1]
    const double* arc  # [s + 1][s]
    const double* integration  # [s + order][s + order]
    const double* knots
    const double* derivative  # [s][s + 1]
    const Py_ssize_t* highest
    const Py_ssize_t* lower  # Each chain's links stand together, from the bottom up.
    const Py_ssize_t* upper
    const double* factors


cdef inline Scheme scheme_in(scheme) except *:
    """Of a scheme.Scheme, which the caller keeps alive."""
    cdef cnp.ndarray c, integrals, powers, arc, integration, knots, derivative, highest, lower, upper, factors
    c, integrals, powers, arc, integration, knots, derivative, chains = <tuple>scheme
    highest, lower, upper, factors, order = <tuple>chains
    return Scheme(c.shape[0], order, highest.shape[0], lower.shape[0], doubles(c, 1), doubles(integrals, 3),
                  doubles(powers, 2), doubles(arc, 2), doubles(integration, 2), doubles(knots, 1),
                  doubles(derivative, 2), <Py_ssize_t*>highest.data, <Py_ssize_t*>lower.data, <Py_ssize_t*>upper.data,
                  doubles(factors, 1))


cdef struct Arcs:
    const double* at  # [count][terms][n]
    Py_ssize_t count, terms, n


cdef inline Arcs arcs_in(cnp.ndarray array) except *:
    cdef const double* at = doubles(array, 3)
    return Arcs(at, array.shape[0], array.shape[1], array.shape[2])


cdef inline const double* mesh_of(Arcs arcs, cnp.ndarray mesh) except NULL:
    cdef const double* at = doubles(mesh, 1)
    if mesh.shape[0] != arcs.count + 1:
        raise ValueError("there must be one arc for each interval of the mesh")
    return at


cdef inline const double* arc(Arcs arcs, Py_ssize_t i) noexcept nogil:
    return arcs.at + i * arcs.terms * arcs.n


cdef inline bint holds(const double* values, Py_ssize_t count, double value) noexcept nogil:
    """Of increasing values."""
    return count > 0 and values[search_sorted(values, count - 1, value)] == value


cdef inline void fill_recurrence(Py_ssize_t terms, Lanes* weights) noexcept nogil:
    """P_k = weights[2k] x P_{k-1} - weights[2k + 1] P_{k-2}."""
    cdef Py_ssize_t k
    for k in range(1, terms):
        weights[2 * k] = splat(2 - 1.0 / k)
        weights[2 * k + 1] = splat(1 - 1.0 / k)


cdef inline void legendre_lanes(const Lanes* x, Py_ssize_t terms, const Lanes* weights, Lanes* values) noexcept nogil:
    """P_0, ..., P_{terms-1}, at one point of [-1, 1] in each lane."""
    cdef Py_ssize_t k
    cdef Lanes place = x[0]
    cdef Lanes before = splat(0)
    cdef Lanes current = splat(1)
    values[0] = current
    for k in range(1, terms):
        values[k] = place * weights[2 * k] * current - before * weights[2 * k + 1]
        before = current
        current = values[k]
