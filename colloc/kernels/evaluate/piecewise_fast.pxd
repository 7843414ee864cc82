cdef inline void legendre_table(double x, Py_ssize_t count, Py_ssize_t derivative, double* table) noexcept nogil:
    """A derivative of P_0, ..., P_{count-1} at x. Each order of derivative overwrites the one below it."""
    cdef Py_ssize_t order, k
    cdef double lower, before, current, following
    for order in range(derivative + 1):
        before, current = 0, order == 0
        for k in range(count):
            lower = table[k] if order else 0.0
            table[k] = current
            following = ((2 * k + 1) * (x * current + order * lower) - k * before) / (k + 1)
            before, current = current, following
