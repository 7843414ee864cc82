# Small linear algebra for several intervals of a mesh at once, with one interval in each lane.
#
# The intervals of a boundary value problem are independent until their blocks are eliminated, and their matrices are
# too small for vectors to help within one. Where fewer than LANES intervals are left, the last one is repeated.
# The usual sizes are passed on as constants, so that their loops unroll and their vectors stay in registers.

from libc.math cimport fabs
from libc.stdint cimport int64_t

from colloc.kernels.linear cimport lapack
from colloc.kernels.linear.lanes cimport LANES, Lanes, all_at_most, lanes_abs, lanes_max, load_lanes, splat, store_lanes


cdef enum:
    LARGEST_IN_LANES = 96  # LAPACK factors a larger matrix faster, one lane at a time.
    LARGEST_UNROLLED = 11


cdef inline void find_rows(Py_ssize_t stride, Py_ssize_t count, Py_ssize_t* starts) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        starts[lane] = min(lane, count - 1) * stride


cdef inline void gather(const double* rows, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t width,
                        Lanes* result) noexcept nogil:
    """Put the first ``width`` numbers of each of ``count`` rows in a lane."""
    cdef Py_ssize_t[LANES] starts
    cdef Py_ssize_t k
    find_rows(stride, count, starts)
    for k in range(width):
        result[k] = load_lanes(rows + k, starts)


cdef inline void scatter(const Lanes* values, Py_ssize_t width, Py_ssize_t count, Py_ssize_t stride,
                         double* rows) noexcept nogil:
    """The inverse of `gather`."""
    cdef Py_ssize_t[LANES] starts
    cdef Py_ssize_t k
    find_rows(stride, count, starts)
    for k in range(width):
        store_lanes(rows + k, starts, values[k])


cdef inline void combine(const double* matrix, Py_ssize_t rows, Py_ssize_t inner, const Lanes* vector,
                         Py_ssize_t stride, Lanes* result, Py_ssize_t result_stride) noexcept nogil:
    """result[::result_stride] = matrix[rows][inner] @ vector[::stride], with one matrix for all lanes."""
    cdef Py_ssize_t row
    if inner == 4:
        combine_few(matrix, rows, 4, vector, stride, result, result_stride)
    elif inner == 5:
        combine_few(matrix, rows, 5, vector, stride, result, result_stride)
    elif inner == 6:
        combine_few(matrix, rows, 6, vector, stride, result, result_stride)
    elif inner == 7:
        combine_few(matrix, rows, 7, vector, stride, result, result_stride)
    elif inner == 8:
        combine_few(matrix, rows, 8, vector, stride, result, result_stride)
    elif inner == 9:
        combine_few(matrix, rows, 9, vector, stride, result, result_stride)
    elif inner == 10:
        combine_few(matrix, rows, 10, vector, stride, result, result_stride)
    elif inner == 11:
        combine_few(matrix, rows, 11, vector, stride, result, result_stride)
    else:
        for row in range(rows):
            dot(matrix + row * inner, inner, vector, stride, result + row * result_stride)


cdef inline void combine_few(const double* matrix, Py_ssize_t rows, Py_ssize_t inner, const Lanes* vector,
                             Py_ssize_t stride, Lanes* result, Py_ssize_t result_stride) noexcept nogil:
    cdef Lanes[LARGEST_UNROLLED] held
    cdef Py_ssize_t row, j
    for j in range(inner):
        held[j] = vector[j * stride]
    for row in range(rows):
        dot(matrix + row * inner, inner, held, 1, result + row * result_stride)


cdef inline void dot(const double* weights, Py_ssize_t count, const Lanes* vector, Py_ssize_t stride,
                     Lanes* result) noexcept nogil:
    cdef Py_ssize_t j
    cdef Lanes total = vector[0] * weights[0]
    for j in range(1, count):
        total += vector[j * stride] * weights[j]
    result[0] = total


cdef struct Factors:
    Lanes* matrix  # by columns. It becomes L and U, with reciprocals on the diagonal.
    Py_ssize_t* order  # [size][LANES]: the place, in a right side, of the number for each row of the factors
    Py_ssize_t size


cdef inline bint factor(Factors lu, double* scratch) noexcept nogil:
    """Return whether every lane is regular. Past LARGEST_IN_LANES, ``scratch`` holds size * (size + 1) numbers."""
    cdef Py_ssize_t k, lane
    for k in range(lu.size * LANES):
        lu.order[k] = k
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
    return all_at_most(zero_or_nan, splat(0))


cdef inline void choose_pivots(Factors lu, Py_ssize_t k) noexcept nogil:
    """Each lane exchanges its own rows, and only if the diagonal is not the largest in column k."""
    cdef Py_ssize_t i, j, lane, at, pivot
    cdef Lanes* column = lu.matrix + k * lu.size
    cdef double* numbers = <double*>lu.matrix
    cdef Lanes largest = lanes_abs(column[k])
    for i in range(k + 1, lu.size):
        largest = lanes_max(lanes_abs(column[i]), largest)
    if all_at_most(largest, lanes_abs(column[k])):
        return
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


cdef inline void solve(Factors lu, const Lanes* right_side, Lanes* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(lu.size):
        x[k] = load_lanes(<const double*>right_side, lu.order + k * LANES)
    if lu.size == 4:
        substitute_few(lu.matrix, 4, x)
    elif lu.size == 5:
        substitute_few(lu.matrix, 5, x)
    elif lu.size == 6:
        substitute_few(lu.matrix, 6, x)
    elif lu.size == 7:
        substitute_few(lu.matrix, 7, x)
    elif lu.size == 8:
        substitute_few(lu.matrix, 8, x)
    elif lu.size == 9:
        substitute_few(lu.matrix, 9, x)
    else:
        substitute(lu.matrix, lu.size, x)


cdef inline void substitute_few(const Lanes* factors, Py_ssize_t size, Lanes* x) noexcept nogil:
    cdef Lanes[LARGEST_UNROLLED] held
    cdef Py_ssize_t k
    for k in range(size):
        held[k] = x[k]
    substitute(factors, size, held)
    for k in range(size):
        x[k] = held[k]


cdef inline void substitute(const Lanes* factors, Py_ssize_t size, Lanes* x) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef Lanes known
    for k in range(size):
        known = x[k]
        for i in range(k + 1, size):
            x[i] = x[i] - factors[k * size + i] * known
    for k in range(size - 1, -1, -1):
        known = x[k] * factors[k * size + k]
        x[k] = known
        for i in range(k):
            x[i] = x[i] - factors[k * size + i] * known
