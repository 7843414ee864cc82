# Arithmetic on several doubles at once. A row of numbers is padded to a whole number of `Lanes`, its groups.
#
# Cython takes Lanes for a double and writes + - * / as they stand, which the C compiler applies to every
# lane. Pass Lanes by pointer only, and assign them one at a time: a temporary would be a real double.

cdef extern from "lanes.h" nogil:
    enum: LANES
    ctypedef double Lanes
    ctypedef void vectorized "VECTORIZED void"  # as a return type: also compile this function for AVX2
    ctypedef void in_lanes "IN_LANES void"  # the same, where the compiler has nothing to vectorize
    ctypedef void unrolled "UNROLLED void"  # as a return type: inline all calls, so that constant sizes tell
    Lanes splat(double x)
    Lanes lanes_abs(Lanes a)
    Lanes lanes_max(Lanes a, Lanes b)
    bint all_at_most(Lanes a, Lanes b)
    Lanes load_lanes(const double* numbers, const Py_ssize_t* places)
    void store_lanes(double* numbers, const Py_ssize_t* places, Lanes a)  # Of two for one place, the lower lane wins.


cdef inline Py_ssize_t groups_for(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef inline void transform_row(const Lanes* matrix, Py_ssize_t inner, Py_ssize_t groups, const Lanes* row,
                               Lanes* result) noexcept nogil:
    """result[groups] = row[:inner] @ matrix[inner][groups]. The usual sizes are constants, so their loops unroll."""
    if groups == 2 and inner == 7:
        transform_sized(matrix, 7, 2, row, result)
    elif groups == 2 and inner == 8:
        transform_sized(matrix, 8, 2, row, result)
    elif groups == 2 and inner == 5:
        transform_sized(matrix, 5, 2, row, result)
    else:
        transform_sized(matrix, inner, groups, row, result)


cdef inline void transform_sized(const Lanes* matrix, Py_ssize_t inner, Py_ssize_t groups, const Lanes* row,
                                 Lanes* result) noexcept nogil:
    cdef const double* numbers = <const double*>row
    cdef Py_ssize_t j, g = 0
    cdef Lanes first, second
    while g + 1 < groups:
        first = matrix[g] * numbers[0]
        second = matrix[g + 1] * numbers[0]
        for j in range(1, inner):
            first += matrix[j * groups + g] * numbers[j]
            second += matrix[j * groups + g + 1] * numbers[j]
        result[g] = first
        result[g + 1] = second
        g += 2
    if g < groups:
        first = matrix[g] * numbers[0]
        for j in range(1, inner):
            first += matrix[j * groups + g] * numbers[j]
        result[g] = first
