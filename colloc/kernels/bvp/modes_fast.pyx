"""The compiled twin of modes.py."""

cimport numpy as cnp
from libc.float cimport DBL_MAX
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from colloc.kernels.bvp.arc_views cimport Arcs, arc, arcs_in, mesh_of
from colloc.kernels.evaluate.field_fast cimport Field
from colloc.kernels.linear.lapack cimport bind, find_eigenvalues
from colloc.kernels.linear.ndarrays cimport doubles, empty
from colloc.kernels.newton.matrices cimport multiply

from colloc.kernels.bvp import modes as reference

cnp.import_array()

cdef double SHALLOW = reference.SHALLOW, BOTTOMLESS = reference.BOTTOMLESS, SHARE_OF_DEPTH = reference.SHARE_OF_DEPTH


def follows_modes(Field field, mesh, arcs, cnp.ndarray parameters, Py_ssize_t stages):
    cdef Arcs u = arcs_in(arcs)
    cdef const double* t = mesh_of(u, mesh)
    cdef Py_ssize_t n = u.n, i, row, entry
    jacobians, memory = jacobians_at_means(field, t, u, parameters), empty(2 * n * n + 6 * n + 2 * u.count + 1)
    cdef const double* entries = doubles(jacobians, 2)
    cdef double* hJ = doubles(memory, 1)
    cdef double* work = hJ + n * n
    cdef double* traces = work + n * n + 6 * n
    cdef bint has_fast_mode = False
    with nogil:
        for i in range(u.count):
            field.spend(<double>n * n * n)
            memset(hJ, 0, n * n * sizeof(double))
            traces[i] = 0
            for row in range(n):
                for entry in range(field.row_starts[row], field.row_starts[row + 1]):
                    if field.columns[entry] < n:
                        hJ[row * n + field.columns[entry]] = max(-DBL_MAX, min(
                            DBL_MAX, (t[i + 1] - t[i]) * entries[i * field.entries + entry]))
                traces[i] += hJ[row * (n + 1)]
            if is_fast(hJ, n, stages, work):
                has_fast_mode = True
                if not follows_oscillations(hJ, n, stages, work):
                    with gil:
                        return False
    return not has_fast_mode or follows_valleys(traces, u.count, stages, traces + u.count)


cdef jacobians_at_means(Field field, const double* t, Arcs u, cnp.ndarray parameters):
    cdef const double* p = doubles(parameters, 1)
    cdef Py_ssize_t m = field.inputs, i
    if field.outputs != u.n or m != u.n + parameters.shape[0]:
        raise ValueError("the arcs and the parameters must fit the field")
    jacobians, memory = empty(u.count, field.entries), empty(u.count * (1 + m))
    cdef double* times = doubles(memory, 1)
    cdef double* points = times + u.count
    for i in range(u.count):
        times[i] = t[i] + (t[i + 1] - t[i]) / 2
        memcpy(points + i * m, arc(u, i), u.n * sizeof(double))
        memcpy(points + i * m + u.n, p, (m - u.n) * sizeof(double))
    field.differentiate(u.count, times, points, NULL, doubles(jacobians, 2))
    return jacobians


cdef bint is_fast(const double* hJ, Py_ssize_t n, Py_ssize_t stages, double* square) noexcept nogil:
    cdef Py_ssize_t row, k
    cdef double total
    multiply(hJ, n, n, hJ, n, square)
    for row in range(n):
        total = 0
        for k in range(n):
            total += fabs(square[row * n + k])
        if total > stages * stages:
            return True
    return False


cdef int follows_oscillations(double* hJ, Py_ssize_t n, Py_ssize_t stages, double* work) except -1 nogil:
    """It may overwrite hJ."""
    cdef double* real = work
    cdef double* imaginary = work + n
    cdef Py_ssize_t k
    if n == 2:  # The formula for a quadratic is much faster than LAPACK.
        real[0] = real[1] = (hJ[0] + hJ[3]) / 2
        imaginary[0] = imaginary[1] = sqrt(max(0.0, -hJ[1] * hJ[2] - (hJ[0] - hJ[3]) * (hJ[0] - hJ[3]) / 4))
    else:
        bind(n)
        if not find_eigenvalues(hJ, n, real, imaginary, work + 2 * n):
            return False
    for k in range(n):
        if fabs(imaginary[k]) > stages + 2 * fabs(real[k]):
            return False
    return True


cdef bint follows_valleys(double* z, Py_ssize_t count, Py_ssize_t stages, double* heights) noexcept nogil:
    """It overwrites z."""
    cdef double depth = deepest_valley(z, count, heights)
    cdef Py_ssize_t i
    if depth < SHALLOW:
        return True
    for i in range(count):
        z[i] /= max(1.0, z[i] * z[i] / (2 * stages * (stages + 1)))
    return deepest_valley(z, count, heights) >= SHARE_OF_DEPTH * min(depth, BOTTOMLESS)


cdef double deepest_valley(const double* rises, Py_ssize_t count, double* heights) noexcept nogil:
    """On each side of the summit, the lower rim of a valley is the highest point met on the way there."""
    cdef Py_ssize_t i, summit = 0
    cdef double depth = 0, rim = 0
    heights[0] = 0
    for i in range(count):
        heights[i + 1] = heights[i] + rises[i]
        if heights[i + 1] > heights[summit]:
            summit = i + 1
    for i in range(summit):
        rim = max(rim, heights[i])
        depth = max(depth, rim - heights[i])
    rim = heights[count]
    for i in range(count, summit, -1):
        rim = max(rim, heights[i])
        depth = max(depth, rim - heights[i])
    return depth
