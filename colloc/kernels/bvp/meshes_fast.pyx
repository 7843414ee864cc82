"""The compiled twin of meshes.py."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, pow
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from colloc.kernels.linear.ndarrays cimport doubles, empty, search_sorted

from colloc import _numbers
from colloc.kernels.bvp import meshes as reference

cnp.import_array()

cdef double SHORTEST_INTERVAL = reference.SHORTEST_INTERVAL, TINY = _numbers.TINY
cdef cnp.ndarray GRADING = reference.GRADING


def halved(cnp.ndarray mesh):
    cdef const double* t = doubles(mesh, 1)
    result = empty(2 * mesh.shape[0] - 1)
    cdef double* finer = doubles(result, 1)
    cdef Py_ssize_t i
    finer[0] = t[0]
    for i in range(1, mesh.shape[0]):
        finer[2 * i - 1], finer[2 * i] = (t[i - 1] + t[i]) / 2, t[i]
    return result


def shares_for(cnp.ndarray errors, double exponent, double peak, double decay, double fewest, double most):
    cdef const double* sizes = doubles(errors, 1)
    cdef Py_ssize_t count = errors.shape[0], i
    result = empty(count)
    cdef double* shares = doubles(result, 1)
    cdef double largest = TINY
    for i in range(count):
        largest = max(largest, sizes[i])
    for i in range(count):
        shares[i] = peak * pow(sizes[i] / largest, exponent)
    for i in range(count - 1, 0, -1):
        shares[i] = max(shares[i], shares[i - 1] * decay)
    for i in range(count - 1):
        shares[i] = max(shares[i], shares[i + 1] * decay)
    for i in range(count):
        shares[i] = min(max(fewest, shares[i]), most)
    return result


def equidistributed(cnp.ndarray mesh, cnp.ndarray shares, cnp.ndarray anchors):
    cdef const double* t = doubles(mesh, 1)
    cdef const double* share = doubles(shares, 1)
    cdef const double* anchor = doubles(anchors, 1)
    cdef Py_ssize_t intervals = mesh.shape[0] - 1, first = 0, last, used = 1, count, i, j, k
    if shares.shape[0] != intervals:
        raise ValueError("there must be one share for each interval")
    sums = empty(intervals + 1)
    cdef double* levels = doubles(sums, 1)
    cdef double total, level
    levels[0] = 0
    for i in range(intervals):
        levels[i + 1] = levels[i] + share[i]
    room = empty(<Py_ssize_t>levels[intervals] + anchors.shape[0] + 3)
    cdef double* points = doubles(room, 1)
    points[0] = t[0]
    for k in range(anchors.shape[0] + 1):
        last = search_sorted(t, intervals, anchor[k]) if k < anchors.shape[0] else intervals
        if last <= first:
            continue
        total, i = levels[last] - levels[first], first
        count = max(1, <Py_ssize_t>(total + 0.9))
        for j in range(1, count):
            level = levels[first] + j * (total / count)
            while i + 1 < last and level >= levels[i + 1]:
                i += 1
            points[used + j - 1] = with_exact_midpoints(
                (t[i + 1] - t[i]) / (levels[i + 1] - levels[i]) * (level - levels[i]) + t[i])
        points[used + count - 1] = t[last]
        first, used = last, used + count
    return room[:used]


def graded(cnp.ndarray mesh, int end):
    cdef const double* t = doubles(mesh, 1)
    cdef const double* grading = doubles(GRADING, 1)
    cdef Py_ssize_t size = mesh.shape[0], split = size - 1 if end else 1, count = 0, k
    cdef double corner = t[size - 1 if end else 0], width = t[size - 2 if end else 1] - corner
    while count < GRADING.shape[0] and fabs(width * grading[count]) > 100 * SHORTEST_INTERVAL * fabs(corner):
        count += 1
    result = empty(size + count)
    cdef double* points = doubles(result, 1)
    memcpy(points, t, split * sizeof(double))
    for k in range(count):
        points[split + k] = with_exact_midpoints(corner + width * grading[k if end else count - 1 - k])
    memcpy(points + split + count, t + split, (size - split) * sizeof(double))
    return result


cdef inline double with_exact_midpoints(double point) noexcept:
    cdef int64_t bits
    memcpy(&bits, &point, sizeof(double))
    bits &= ~3
    memcpy(&point, &bits, sizeof(double))
    return point


def crowded_point(cnp.ndarray mesh):
    cdef const double* t = doubles(mesh, 1)
    cdef Py_ssize_t i, tightest = 0
    cdef double least = INFINITY, room
    for i in range(mesh.shape[0] - 1):
        room = t[i + 1] - t[i] - SHORTEST_INTERVAL * fabs(t[i + 1])
        if room < least:
            least, tightest = room, i
    return None if least > TINY else t[tightest]
