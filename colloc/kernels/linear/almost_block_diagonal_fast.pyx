"""The compiled twin of almost_block_diagonal.py. Multipliers replace the zeros, and pivots keep their reciprocals."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memmove

from colloc.kernels.linear.ndarrays cimport empty

import numpy as np

from colloc.kernels.evaluate.field import let_interrupts_through

cnp.import_array()

cdef double WORK_BETWEEN_SIGNAL_CHECKS = 1e7


cpdef Elimination factorize(const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes,
                            const double[:, :, ::1] blocks, str procedure):
    cdef Py_ssize_t n = blocks.shape[1], j
    if (blocks.shape[0] < 1 or blocks.shape[2] != 2 * n or conditions.shape[0] != n
            or conditions.shape[1] != nodes.shape[0] or conditions.shape[2] != n):
        raise ValueError("conditions must have shape (n, len(nodes), n), and blocks shape (N, n, 2n)")
    for j in range(nodes.shape[0]):
        if not 0 <= nodes[j] <= blocks.shape[0]:
            raise ValueError(f"nodes must lie between 0 and {blocks.shape[0]}")
    if procedure == "orthogonal" or not is_separated(conditions, nodes, blocks.shape[0]):
        return BorderedElimination(conditions, nodes, blocks, procedure != "row")
    # A call of the class would turn each view into a Python object and back.
    cdef SeparatedElimination elimination
    if procedure == "row":
        elimination = RowElimination.__new__(RowElimination)
    else:
        elimination = AlternateElimination.__new__(AlternateElimination)
    elimination.reserve(conditions, nodes, blocks.shape[0], procedure == "row")
    elimination.name = procedure
    with nogil:
        elimination.is_singular = not elimination.factor(blocks)
    return elimination


cpdef bint is_separated(const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes, Py_ssize_t last):
    cdef Py_ssize_t row
    for row in range(conditions.shape[0]):
        if not (involves_only(conditions, nodes, row, 0) or involves_only(conditions, nodes, row, last)):
            return False
    return True


cdef bint involves_only(const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes, Py_ssize_t row,
                        Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(nodes.shape[0]):
        for k in range(conditions.shape[2]):
            if nodes[j] != node and conditions[row, j, k] != 0:
                return False
    return True


cdef inline int spend(double* work, Py_ssize_t n) except -1 nogil:
    """Count the work on one block, and let Ctrl-C through when enough has passed."""
    work[0] += <double>n * n * n
    if work[0] > WORK_BETWEEN_SIGNAL_CHECKS:
        work[0] = 0
        with gil:
            let_interrupts_through()
    return 0


cdef struct Panel:
    # Entry (i, j) is at[i * down + j * across], so a transpose is the same memory with the two exchanged.
    double* at
    Py_ssize_t down, across, height, width, steps
    int* pivots
    double* heads  # v_0 of each reflection, or NULL for Gaussian elimination


cdef inline double* entry(Panel a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return a.at + i * a.down + j * a.across


cdef inline void exchange(double* first, double* second) noexcept nogil:
    first[0], second[0] = second[0], first[0]


cdef inline void operate(Panel a, Py_ssize_t k, double* x, Py_ssize_t stride) noexcept nogil:
    """Apply step k to one column, or to a right side."""
    cdef Py_ssize_t i
    exchange(x + k * stride, x + a.pivots[k] * stride)
    cdef double amount = x[k * stride]
    if a.heads:
        amount *= a.heads[k]
        for i in range(k + 1, a.height):
            amount += entry(a, i, k)[0] * x[i * stride]
        x[k * stride] -= amount
        amount /= a.heads[k]
    if amount != 0:
        for i in range(k + 1, a.height):
            x[i * stride] -= entry(a, i, k)[0] * amount


cdef inline bint triangulate(Panel a) noexcept nogil:
    """Return whether every pivot is finite and not zero."""
    cdef Py_ssize_t k, i, j, pivot
    cdef double scale, length
    for k in range(a.steps):
        pivot = k
        for i in range(k + 1, a.height):
            if fabs(entry(a, i, k)[0]) > fabs(entry(a, pivot, k)[0]):
                pivot = i
        a.pivots[k] = pivot
        exchange(entry(a, k, k), entry(a, pivot, k))
        scale = 1 / entry(a, k, k)[0]
        if scale == 0 or not isfinite(scale):
            return False
        if a.heads:
            length = 1
            for i in range(k + 1, a.height):
                length += (entry(a, i, k)[0] * scale) ** 2
            length = sqrt(length)
            a.heads[k], scale = 1 + 1 / length, scale / length
        entry(a, k, k)[0] = -scale if a.heads else scale
        for i in range(k + 1, a.height):
            entry(a, i, k)[0] *= scale
        for j in range(k + 1, a.width):
            operate(a, k, entry(a, 0, j), a.down)
    return True


cdef inline void transform(Panel a, double* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(a.steps):
        operate(a, k, x, 1)


cdef inline void substitute(Panel a, double* x) noexcept nogil:
    cdef Py_ssize_t k, j
    cdef double total
    for k in range(a.steps - 1, -1, -1):
        total = x[k]
        for j in range(a.width - 1, k, -1):
            total -= entry(a, k, j)[0] * x[j]
        x[k] = total * entry(a, k, k)[0]


cdef inline void copy(const double* source, Py_ssize_t source_down, double* target, Py_ssize_t target_down,
                      Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(height):
        for j in range(width):
            target[i * target_down + j] = source[i * source_down + j]


cdef class Elimination:
    def solve(self, right_side):
        y = np.array(right_side, dtype=float, order="C").reshape(self.intervals + 1, self.n)
        cdef double[:, ::1] x = y
        with nogil:
            self.solve_in_place(&x[0, 0])
        return y

    cdef void solve_in_place(self, double* x) noexcept nogil:
        pass


cdef class SeparatedElimination(Elimination):
    """Rows have 2n numbers. Stair i starts ``stride`` numbers after stair i - 1, and p rows lie above it."""

    cdef Py_ssize_t p, stride
    cdef int* order  # of the conditions: those on top come first

    cdef int reserve(self, const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes, Py_ssize_t intervals,
                     bint has_fill) except -1:
        """Make room, and put in the conditions."""
        cdef Py_ssize_t n = conditions.shape[0], row, j, k, place, bottom = n
        cdef double* target
        self.n, self.intervals, self.scratch = n, intervals, empty(n)
        cdef cnp.npy_intp length = (intervals + 2) * n
        self.pivots = cnp.PyArray_EMPTY(1, &length, cnp.NPY_INT, 0)
        self.order = &self.pivots[(intervals + 1) * n]
        for row in range(n):
            if involves_only(conditions, nodes, row, 0):
                self.order[self.p] = row
                self.p += 1
            else:
                bottom -= 1
                self.order[bottom] = row
        self.stride = (n + self.p * has_fill) * 2 * n
        length = (intervals + 2) * self.stride
        self.factors = cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
        for place in range(n):
            if place < self.p:
                target = &self.factors[place * 2 * n + (0 if has_fill else n)]
            else:
                target = self.stair(intervals) + (place - self.p) * 2 * n
            for j in range(nodes.shape[0]):
                for k in range(n):
                    target[k] += conditions[self.order[place], j, k]
        return 0

    cdef int factor(self, const double[:, :, ::1] blocks) except -1 nogil:
        cdef Py_ssize_t i
        cdef double work = 0
        for i in range(self.intervals + 1):
            spend(&work, self.n)
            if i < self.intervals:
                copy(&blocks[i, 0, 0], 0, self.stair(i), 0, 1, 2 * self.n * self.n)
            if not self.eliminate(i):
                return False
        return True

    cdef bint eliminate(self, Py_ssize_t i) noexcept nogil:
        """Eliminate y_i, and return whether its pivots are regular."""

    @cython.final
    cdef inline double* stair(self, Py_ssize_t i) noexcept nogil:
        return &self.factors[i * self.stride + self.p * 2 * self.n]

    cdef void arrange(self, double* x) noexcept nogil:
        """Move the right sides of the conditions to the top and the bottom."""
        cdef Py_ssize_t place, length = self.intervals * self.n
        memcpy(&self.scratch[0], x, self.n * sizeof(double))
        memmove(x + self.p, x + self.n, length * sizeof(double))
        for place in range(self.n):
            x[place + (length if place >= self.p else 0)] = self.scratch[self.order[place]]


@cython.final
cdef class RowElimination(SeparatedElimination):
    cdef bint eliminate(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n
        if i:
            copy(entry(self.panel(i - 1), n, n), 2 * n, self.panel(i).at, 2 * n, self.p, n)
        return triangulate(self.panel(i))

    cdef inline Panel panel(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n, more = i < self.intervals
        return Panel(&self.factors[i * self.stride], 2 * n, 1, n + more * self.p, n + more * n, n,
                     &self.pivots[i * n], NULL)

    cdef void solve_in_place(self, double* x) noexcept nogil:
        cdef Py_ssize_t i
        self.arrange(x)
        for i in range(self.intervals + 1):
            transform(self.panel(i), x + i * self.n)
        for i in range(self.intervals, -1, -1):
            substitute(self.panel(i), x + i * self.n)


@cython.final
cdef class AlternateElimination(SeparatedElimination):
    """The carried equations stay where they arise: in the right half of the last p rows of the stair above."""

    cdef inline Panel by_columns(self, Py_ssize_t i) noexcept nogil:
        """The transpose of the carried equations."""
        cdef Py_ssize_t n = self.n, p = self.p
        return Panel(self.stair(i) - p * 2 * n + n, 1, 2 * n, n, p, p, &self.pivots[i * n], NULL)

    cdef inline Panel by_rows(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n, p = self.p, more = i < self.intervals
        return Panel(self.stair(i) + p, 2 * n, 1, n - p + more * p, n - p + more * n, n - p,
                     &self.pivots[i * n + p], NULL)

    cdef bint eliminate(self, Py_ssize_t i) noexcept nogil:
        cdef Panel carried = self.by_columns(i)
        cdef Py_ssize_t row
        if not triangulate(carried):
            return False
        for row in range(self.by_rows(i).height):
            transform(carried, self.stair(i) + row * 2 * self.n)
        return triangulate(self.by_rows(i))

    cdef void solve_in_place(self, double* x) noexcept nogil:
        cdef Py_ssize_t n = self.n, p = self.p, i, k, j
        cdef Panel carried, rows
        cdef double* z
        self.arrange(x)
        for i in range(self.intervals + 1):
            carried, rows, z = self.by_columns(i), self.by_rows(i), x + i * n
            for k in range(p):
                z[k] *= entry(carried, k, k)[0]
                for j in range(k + 1, p):
                    z[j] -= entry(carried, k, j)[0] * z[k]
                for j in range(rows.height):
                    z[p + j] -= entry(rows, j, k - p)[0] * z[k]
            transform(rows, z + p)
        for i in range(self.intervals, -1, -1):
            carried, z = self.by_columns(i), x + i * n
            substitute(self.by_rows(i), z + p)
            for k in range(p - 1, -1, -1):
                for j in range(k + 1, n):
                    z[k] -= entry(carried, j, k)[0] * z[j]
                exchange(z + k, z + carried.pivots[k])


@cython.final
cdef class BorderedElimination(Elimination):
    cdef bint orthogonal
    cdef Py_ssize_t[::1] kept
    cdef double[::1] heads, dense_factors
    cdef Panel dense

    def __init__(self, const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes,
                 const double[:, :, ::1] blocks, bint orthogonal):
        cdef Py_ssize_t n = conditions.shape[0], intervals = blocks.shape[0], j, size
        self.name, self.orthogonal = "orthogonal" if orthogonal else "bordered", orthogonal
        kept = sorted({0, *nodes, intervals})
        size = len(kept) * n
        self.n, self.intervals, self.kept = n, intervals, np.array(kept, np.intp)
        self.factors, self.dense_factors = np.zeros(intervals * 6 * n * n), np.zeros(size * size)
        self.pivots, self.heads = np.empty(intervals * n + size, np.intc), np.empty(intervals * n + size)
        self.scratch = np.empty(size + 3 * n)
        self.dense = Panel(&self.dense_factors[0], size, 1, size, size, size, &self.pivots[intervals * n],
                           self.heads_of(intervals))
        for j in range(nodes.shape[0]):
            copy(&conditions[0, j, 0], nodes.shape[0] * n, entry(self.dense, 0, kept.index(nodes[j]) * n), size, n, n)
        with nogil:
            self.is_singular = not self.factor(blocks)

    cdef inline double* heads_of(self, Py_ssize_t i) noexcept nogil:
        if self.orthogonal:
            return &self.heads[i * self.n]
        return NULL

    cdef inline Panel panel(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n
        return Panel(&self.factors[i * 6 * n * n], 3 * n, 1, 2 * n, 3 * n, n, &self.pivots[i * n],
                     self.heads_of(i))

    cdef int factor(self, const double[:, :, ::1] blocks) except -1 nogil:
        cdef Py_ssize_t n = self.n, j, i, down
        cdef const double* border
        cdef const double* carried
        cdef Panel panel
        cdef double work = 0
        for j in range(self.kept.shape[0] - 1):
            border, carried, down = &blocks[self.kept[j], 0, 0], &blocks[self.kept[j], 0, n], 2 * n
            for i in range(self.kept[j] + 1, self.kept[j + 1]):
                spend(&work, 2 * n)
                panel = self.panel(i)
                copy(carried, down, panel.at, 3 * n, n, n)
                copy(border, down, entry(panel, 0, 2 * n), 3 * n, n, n)
                copy(&blocks[i, 0, 0], 2 * n, entry(panel, n, 0), 3 * n, n, 2 * n)
                if not triangulate(panel):
                    return False
                carried, border, down = entry(panel, n, n), entry(panel, n, 2 * n), 3 * n
            copy(border, down, entry(self.dense, (j + 1) * n, j * n), self.dense.down, n, n)
            copy(carried, down, entry(self.dense, (j + 1) * n, (j + 1) * n), self.dense.down, n, n)
        return triangulate(self.dense)

    cdef void solve_in_place(self, double* x) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = self.kept.shape[0], j, i, row = self.n * sizeof(double)
        cdef double* gathered = &self.scratch[0]
        for j in range(count - 1):
            for i in range(self.kept[j] + 1, self.kept[j + 1]):
                transform(self.panel(i), x + i * n)
        for j in range(count):
            memcpy(gathered + j * n, x + self.kept[j] * n, row)
        transform(self.dense, gathered)
        substitute(self.dense, gathered)
        for j in range(count):
            memcpy(x + self.kept[j] * n, gathered + j * n, row)
        for j in range(count - 1):
            memcpy(gathered + 2 * n, x + self.kept[j] * n, row)
            for i in range(self.kept[j + 1] - 1, self.kept[j], -1):
                memcpy(gathered, x + i * n, 2 * row)
                substitute(self.panel(i), gathered)
                memcpy(x + i * n, gathered, row)
