"""The only way to LAPACK. It takes the routines, and their integer type, from the scipy that is installed.

scipy may be built with integers of 32 or of 64 bits. Binding at run time lets one wheel serve both, and spares the
build a copy of scipy. It waits for the first need, since importing scipy takes longer than most solves.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport INT32_MAX, int32_t, int64_t


cdef union Integer:
    int32_t narrow
    int64_t wide

ctypedef Integer* Int
ctypedef void (*ilaver)(Int, Int, Int) noexcept nogil
ctypedef void (*getrf)(Int, Int, void*, Int, void*, Int) noexcept nogil
ctypedef void (*gbtrf)(Int, Int, Int, Int, void*, Int, void*, Int) noexcept nogil
ctypedef void (*getrs)(const char*, Int, Int, void*, Int, void*, void*, Int, Int) noexcept nogil
ctypedef void (*gbtrs)(const char*, Int, Int, Int, Int, void*, Int, void*, void*, Int, Int) noexcept nogil
ctypedef void (*geev)(const char*, const char*, Int, void*, Int, void*, void*, void*, Int, void*, Int, void*, Int,
                      Int) noexcept nogil


cdef void* routine(str name) except NULL:
    from scipy.linalg import cython_lapack

    capsule = cython_lapack.__pyx_capi__[name]
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef bint has_wide_integers() except -1:
    """Ask for LAPACK's version, and see whether the answer fills 64 bits."""
    cdef Integer major, minor, patch
    major.wide = -1
    (<ilaver>routine("ilaver"))(&major, &minor, &patch)
    return 0 <= major.wide < 1000


cdef bint IS_WIDE
# Each pair is real, then complex.
cdef void* GETRF[2]
cdef void* GBTRF[2]
cdef void* GETRS[2]
cdef void* GBTRS[2]
cdef void* GEEV = NULL


cdef int bind(Py_ssize_t size) except -1 nogil:
    """Get ready for matrices of this size. That must come before any other call."""
    global IS_WIDE, GEEV
    if GEEV == NULL:
        with gil:
            IS_WIDE = has_wide_integers()
            GETRF[:], GBTRF[:] = [routine("dgetrf"), routine("zgetrf")], [routine("dgbtrf"), routine("zgbtrf")]
            GETRS[:], GBTRS[:] = [routine("dgetrs"), routine("zgetrs")], [routine("dgbtrs"), routine("zgbtrs")]
            GEEV = routine("dgeev")
    if size > INT32_MAX and not IS_WIDE:
        raise MemoryError
    return 0


cdef inline Integer integer(Py_ssize_t value) noexcept nogil:
    cdef Integer result
    result.wide = value if IS_WIDE else 0
    if not IS_WIDE:
        result.narrow = value
    return result


cdef bint factor(Matrix a) noexcept nogil:
    """LU with row pivoting, in place. Return whether no pivot is zero."""
    cdef Integer n = integer(a.size), lower = integer(a.lower), upper = integer(a.upper)
    cdef Integer rows = integer(a.column_length), info = integer(0)
    if a.is_banded:
        (<gbtrf>GBTRF[a.is_complex])(&n, &n, &lower, &upper, a.entries, &rows, a.pivots, &info)
    else:
        (<getrf>GETRF[a.is_complex])(&n, &n, a.entries, &rows, a.pivots, &info)
    return info.wide == 0


cdef void solve(Matrix a, double* x) noexcept nogil:
    cdef Integer n = integer(a.size), lower = integer(a.lower), upper = integer(a.upper)
    cdef Integer rows = integer(a.column_length), one = integer(1), info
    if a.is_banded:
        (<gbtrs>GBTRS[a.is_complex])("N", &n, &lower, &upper, &one, a.entries, &rows, a.pivots, x, &n, &info)
    else:
        (<getrs>GETRS[a.is_complex])("N", &n, &one, a.entries, &rows, a.pivots, x, &n, &info)


cdef Py_ssize_t pivot_row(Matrix a, Py_ssize_t k) noexcept nogil:
    """The row that step k exchanged with row k, counted from 0."""
    return (a.pivots[k] if IS_WIDE else (<int32_t*>a.pivots)[k]) - 1


cdef bint find_eigenvalues(double* a, Py_ssize_t size, double* real, double* imaginary, double* work) noexcept nogil:
    """Return whether that succeeded. It overwrites the real matrix, and ``work`` holds 4 size numbers."""
    cdef Integer n = integer(size), one = integer(1), room = integer(4 * size), info = integer(0)
    (<geev>GEEV)("N", "N", &n, a, &n, real, imaginary, NULL, &one, NULL, &one, work, &room, &info)
    return info.wide == 0
