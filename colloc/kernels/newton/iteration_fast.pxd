from colloc.kernels.evaluate.field_fast cimport Owner


cdef enum Status:
    SOLVED, NOT_FINITE, DIVERGED, SINGULAR, OVERFLOW, POLE, INACCURATE, COARSE_TIME, CRAWLING


cdef enum Iteration:
    SUBSTITUTION, SIMPLIFIED, NEWTON


cdef class RootFinder(Owner):
    cdef Py_ssize_t iterations, rows, size
    cdef double* unknowns  # X[rows][size], which a subclass owns
    cdef double* correction  # likewise
    cdef double* peak  # the largest |y| so far
    cdef double* saved
    cdef double error, largest_peak, rate, near, stride

    cdef int reserve(self, Py_ssize_t rows, Py_ssize_t size, progress) except -1
    cdef void start_step(self, const double* y) noexcept nogil
    cdef int iterate(self, Iteration kind) except -1 nogil
    cdef int follow_root(self, double stride) except -1 nogil
    cdef bint is_within_noise(self, double residual, double term_size, Py_ssize_t i, double weight) noexcept nogil

    cdef int find_correction(self, Iteration kind) except -1 nogil
    cdef int is_noise(self, Iteration kind) except -1 nogil
    cdef int accept(self, Iteration kind, bint is_linear) except -1 nogil
    cdef void shorten(self, double part) noexcept nogil
    cdef int prepare_refinement(self, double* term_sizes) except -1
    cdef void solve_again(self) noexcept
