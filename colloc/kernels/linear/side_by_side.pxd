# Small linear algebra for several intervals of a mesh at once, with one interval in each lane.
#
# The intervals of a boundary value problem are independent until their blocks are eliminated, and their matrices are
# too small for vectors to help within one. Where fewer than LANES intervals are left, the last one is repeated.

from libc.math cimport fabs
from libc.stdint cimport int64_t

from colloc.kernels.evaluate.field_fast cimport all_finite
from colloc.kernels.linear cimport lapack
from colloc.kernels.linear.lanes cimport LANES, Lanes, lanes_abs, lanes_max, splat


cdef enum:
    LARGEST_IN_LANES = 96  # LAPACK factors a larger matrix faster, one lane at a time.


cdef inline void gather(const double* rows, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t width,
                        Lanes* result) noexcept nogil:
    """Put the first ``width`` numbers of each of ``count`` rows in a lane."""
    cdef Py_ssize_t k, lane
    for k in range(width):
        for lane in range(LANES):
            (<double*>result)[k * LANES + lane] = rows[min(lane, count - 1) * stride + k]


cdef inline void scatter(const Lanes* values, Py_ssize_t width, Py_ssize_t count, Py_ssize_t stride,
                         double* rows) noexcept nogil:
    """The inverse of `gather`."""
    cdef Py_ssize_t k, lane
    if count == LANES:  # With a constant count, the compiler drops the inner loop.
        for k in range(width):
            for lane in range(LANES):
                rows[lane * stride + k] = (<const double*>values)[k * LANES + lane]
    else:
        for lane in range(count):
            for k in range(width):
                rows[lane * stride + k] = (<const double*>values)[k * LANES + lane]


cdef inline void combine(const double* matrix, Py_ssize_t rows, Py_ssize_t inner, const Lanes* vector,
                         Py_ssize_t stride, Lanes* result, Py_ssize_t result_stride) noexcept nogil:
    """result[::result_stride] = matrix[rows][inner] @ vector[::stride], with one matrix for all lanes."""
    cdef Py_ssize_t pair, row, other, j
    cdef Lanes first, second
    for pair in range((rows + 1) // 2):  # Two sums at once need not wait for each other.
        row, other = 2 * pair, min(2 * pair + 1, rows - 1)
        first = vector[0] * matrix[row * inner]
        second = vector[0] * matrix[other * inner]
        for j in range(1, inner):
            first += vector[j * stride] * matrix[row * inner + j]
            second += vector[j * stride] * matrix[other * inner + j]
        result[row * result_stride] = first
        result[other * result_stride] = second


cdef struct Factors:
    Lanes* matrix  # by columns. It becomes L and U, with reciprocals on the diagonal.
    int* order  # [size][LANES]: the row of the matrix that each row of the factors comes from
    Py_ssize_t size


cdef inline bint factor(Factors lu, double* scratch) noexcept nogil:
    """Return whether every lane is regular. Past LARGEST_IN_LANES, ``scratch`` holds size * (size + 1) numbers."""
    cdef Py_ssize_t k, lane
    for k in range(lu.size * LANES):
        lu.order[k] = k // LANES
    if lu.size > LARGEST_IN_LANES:
        for lane in range(LANES):
            factor_by_lapack(lu, lane, scratch)
    else:
        for k in range(lu.size):
            choose_pivots(lu, k)
            eliminate_column(lu, k)
    cdef Lanes zero_or_nan = splat(0)
    for k in range(lu.size):
        zero_or_nan += (lu.matrix[k * (lu.size + 1)] + splat(1) / lu.matrix[k * (lu.size + 1)]) * 0.0
    return all_finite(<double*>&zero_or_nan, LANES)


cdef inline void choose_pivots(Factors lu, Py_ssize_t k) noexcept nogil:
    """Each lane exchanges its own rows, and only if the diagonal is not the largest in column k."""
    cdef Py_ssize_t i, j, lane, at, pivot
    cdef Lanes* column = lu.matrix + k * lu.size
    cdef double* numbers = <double*>lu.matrix
    cdef Lanes largest = lanes_abs(column[k])
    for i in range(k + 1, lu.size):
        largest = lanes_max(lanes_abs(column[i]), largest)
    for lane in range(LANES):
        at = pivot = k * LANES + lane
        while not fabs((<double*>column)[pivot]) >= (<double*>&largest)[lane] and pivot + LANES < lu.size * LANES:
            pivot += LANES
        if pivot != at:
            lu.order[at], lu.order[pivot] = lu.order[pivot], lu.order[at]
            for j in range(lu.size):
                i = j * lu.size * LANES
                numbers[i + at], numbers[i + pivot] = numbers[i + pivot], numbers[i + at]


cdef inline void eliminate_column(Factors lu, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Lanes* column = lu.matrix + k * lu.size
    cdef Lanes* target
    cdef Lanes* neighbour
    cdef Lanes multiplier, other
    cdef Lanes amount = splat(1) / column[k]
    column[k] = amount
    for i in range(k + 1, lu.size):
        column[i] = column[i] * amount
    j = k + 1
    while j + 1 < lu.size:  # two columns at a time, which halves the cost of these short loops
        target, neighbour = lu.matrix + j * lu.size, lu.matrix + (j + 1) * lu.size
        amount = target[k]
        other = neighbour[k]
        for i in range(k + 1, lu.size):
            multiplier = column[i]
            target[i] = target[i] - multiplier * amount
            neighbour[i] = neighbour[i] - multiplier * other
        j += 2
    if j < lu.size:
        target = lu.matrix + j * lu.size
        amount = target[k]
        for i in range(k + 1, lu.size):
            target[i] = target[i] - column[i] * amount


cdef inline void factor_by_lapack(Factors lu, Py_ssize_t lane, double* scratch) noexcept nogil:
    cdef lapack.Matrix a = lapack.Matrix(scratch, <int64_t*>(scratch + lu.size * lu.size), lu.size, 0, 0, lu.size,
                                         False, False)
    cdef Py_ssize_t k, at, pivot
    for k in range(lu.size * lu.size):
        scratch[k] = (<double*>lu.matrix)[k * LANES + lane]
    lapack.factor(a)
    for k in range(lu.size):
        at, pivot = k * LANES + lane, lapack.pivot_row(a, k) * LANES + lane
        lu.order[at], lu.order[pivot] = lu.order[pivot], lu.order[at]
        scratch[k * (lu.size + 1)] = 1 / scratch[k * (lu.size + 1)]
    for k in range(lu.size * lu.size):
        (<double*>lu.matrix)[k * LANES + lane] = scratch[k]


cdef inline void solve(Factors lu, const double* right_sides, Py_ssize_t lane_stride, Py_ssize_t count,
                       Py_ssize_t stride, Lanes* x) noexcept nogil:
    """Entry k of the right side for a lane is right_sides[lane * lane_stride + k * stride]."""
    cdef Py_ssize_t k, i, lane
    cdef const Lanes* column
    cdef Lanes known
    for k in range(lu.size):
        for lane in range(LANES):
            (<double*>x)[k * LANES + lane] = right_sides[min(lane, count - 1) * lane_stride
                                                         + lu.order[k * LANES + lane] * stride]
    for k in range(lu.size):
        column = lu.matrix + k * lu.size
        known = x[k]
        for i in range(k + 1, lu.size):
            x[i] = x[i] - column[i] * known
    for k in range(lu.size - 1, -1, -1):
        column = lu.matrix + k * lu.size
        known = x[k] * column[k]
        x[k] = known
        for i in range(k):
            x[i] = x[i] - column[i] * known
