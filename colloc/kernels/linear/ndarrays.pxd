# Numpy arrays through numpy's C interface. A typed memoryview takes about a microsecond to set up, which is too long
# for a kernel that runs on a few dozen intervals. A module that uses these must call `cnp.import_array()`.

cimport numpy as cnp

from colloc.kernels.linear.lanes cimport LANES, Lanes


cdef inline double* doubles(cnp.ndarray array, int dimensions) except NULL:
    """The numbers of an array, which the caller keeps alive."""
    if (array is None or cnp.PyArray_NDIM(array) != dimensions or cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE
            or not cnp.PyArray_ISCARRAY_RO(array)):
        raise ValueError(f"a kernel needs a contiguous array of doubles with {dimensions} dimensions")
    return <double*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray empty(Py_ssize_t length, Py_ssize_t second=-1, Py_ssize_t third=-1):
    cdef cnp.npy_intp[3] shape = [length, second, third]
    return cnp.PyArray_EMPTY(1 + (second >= 0) + (third >= 0), shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray room_for_lanes(Py_ssize_t count):
    return empty((count + 1) * LANES)


cdef inline Lanes* lanes_in(cnp.ndarray room) noexcept:
    """Aligned, so that none straddles two lines of the cache."""
    return <Lanes*>((<size_t>cnp.PyArray_DATA(room) + sizeof(Lanes) - 1) // sizeof(Lanes) * sizeof(Lanes))


cdef inline Py_ssize_t search_sorted(const double* values, Py_ssize_t count, double value) noexcept nogil:
    """How many of the increasing values lie below ``value``."""
    cdef Py_ssize_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            count = middle
    return low
