"""The compiled twin of almost_block_diagonal.py. Multipliers replace the zeros, and pivots keep their reciprocals."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memmove, memset

from colloc.kernels.linear.lanes cimport unrolled
from colloc.kernels.linear.ndarrays cimport doubles, empty

import numpy as np

from colloc.kernels.evaluate.field import let_interrupts_through

cnp.import_array()

cdef double WORK_BETWEEN_SIGNAL_CHECKS = 1e7


def factorize(const double[:, :, ::1] conditions, const Py_ssize_t[::1] nodes, const double[:, :, ::1] blocks,
              str procedure):
    cdef Py_ssize_t n = blocks.shape[1], j
    if (blocks.shape[0] < 1 or blocks.shape[2] != 2 * n or conditions.shape[0] != n
            or conditions.shape[1] != nodes.shape[0] or conditions.shape[2] != n):
        raise ValueError("conditions must have shape (n, len(nodes), n), and blocks shape (N, n, 2n)")
    for j in range(nodes.shape[0]):
        if not 0 <= nodes[j] <= blocks.shape[0]:
            raise ValueError(f"nodes must lie between 0 and {blocks.shape[0]}")
    cdef Equations equations = Equations(n, blocks.shape[0], nodes.shape[0], &conditions[0, 0, 0], &nodes[0],
                                         &blocks[0, 0, 0])
    cdef Elimination elimination = prepare(equations, procedure)
    with nogil:
        elimination.is_singular = not elimination.factor(equations)
    return elimination


cdef Elimination prepare(Equations equations, str procedure):
    """An elimination that holds the conditions, ready to `factor`."""
    cdef SeparatedElimination staircase
    cdef BorderedElimination bordered
    cdef bint by_rows = procedure == "row", is_separated = procedure != "orthogonal"
    cdef Py_ssize_t row
    for row in range(equations.n):
        is_separated &= involves_only(equations, row, 0) or involves_only(equations, row, equations.intervals)
    if not is_separated:
        bordered = BorderedElimination.__new__(BorderedElimination)
        bordered.take(equations, not by_rows)
        return bordered
    if by_rows:
        staircase = RowElimination.__new__(RowElimination)
    else:
        staircase = AlternateElimination.__new__(AlternateElimination)
    staircase.take(equations, by_rows)
    staircase.name = procedure
    return staircase


cdef bint involves_only(Equations equations, Py_ssize_t row, Py_ssize_t node) noexcept nogil:
    cdef Py_ssize_t j, k
    for j in range(equations.places):
        for k in range(equations.n if equations.nodes[j] != node else 0):
            if equations.conditions[(row * equations.places + j) * equations.n + k] != 0:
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

    cdef int reserve(self, Py_ssize_t factors, Py_ssize_t scratch, Py_ssize_t pivots) except -1:
        """So many numbers of each kind. The factors start as zeros."""
        self.memory = empty(factors + scratch + pivots // 2 + 1)
        self.factors = <double*>memset(doubles(self.memory, 1), 0, factors * sizeof(double))
        self.scratch = self.factors + factors
        self.pivots = <int*>(self.scratch + scratch)
        return 0

    cdef int factor(self, Equations equations) except -1 nogil:
        """Return whether the equations are regular."""

    cdef void solve_in_place(self, double* x) noexcept nogil:
        pass


cdef class SeparatedElimination(Elimination):
    """Rows have 2n numbers. Stair i starts ``stride`` numbers after stair i - 1, and p rows lie above it."""

    cdef Py_ssize_t p, stride
    cdef int* order  # of the conditions: those on top come first

    cdef int take(self, Equations equations, bint has_fill) except -1:
        """Make room, and put in the conditions."""
        cdef Py_ssize_t n = equations.n, intervals = equations.intervals, row, j, k, top = 0, bottom = n
        cdef double* target
        for row in range(n):
            self.p += involves_only(equations, row, 0)
        self.n, self.intervals, self.stride = n, intervals, (n + self.p * has_fill) * 2 * n
        self.reserve((intervals + 2) * self.stride, n, (intervals + 2) * n)
        self.order = self.pivots + (intervals + 1) * n
        for row in range(n):
            if involves_only(equations, row, 0):
                self.order[top], target = row, self.factors + top * 2 * n + (0 if has_fill else n)
                top += 1
            else:
                bottom -= 1
                self.order[bottom], target = row, self.stair(intervals) + (bottom - self.p) * 2 * n
            for j in range(equations.places):
                for k in range(n):
                    target[k] += equations.conditions[(row * equations.places + j) * n + k]
        return 0

    cdef int factor(self, Equations equations) except -1 nogil:
        cdef Py_ssize_t size = 2 * self.n * self.n, i
        cdef double work = 0
        for i in range(self.intervals + 1):
            spend(&work, self.n)
            if i < self.intervals:
                memcpy(self.stair(i), equations.blocks + i * size, size * sizeof(double))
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

    cdef bint eliminate(self, Py_ssize_t i) noexcept nogil:
        cdef bint is_regular
        eliminate_alternately(self, i, &is_regular)
        return is_regular

    cdef void solve_in_place(self, double* x) noexcept nogil:
        self.arrange(x)
        solve_alternately(self, x)


# One equation of second order is so common that its sizes are passed on as constants, which unrolls the loops.

cdef unrolled eliminate_alternately(AlternateElimination self, Py_ssize_t i, bint* is_regular) noexcept nogil:
    if self.n == 2 and self.p == 1 and i < self.intervals:
        is_regular[0] = eliminate_stair(stair_of(self, 2, 1, i, True))
    else:
        is_regular[0] = eliminate_stair(stair_of(self, self.n, self.p, i, i < self.intervals))


cdef unrolled solve_alternately(AlternateElimination self, double* x) noexcept nogil:
    if self.n == 2 and self.p == 1:
        solve_stairs(self, 2, 1, x)
    else:
        solve_stairs(self, self.n, self.p, x)


cdef struct Stair:
    Panel carried  # transposed
    Panel rows


cdef inline Stair stair_of(AlternateElimination self, Py_ssize_t n, Py_ssize_t p, Py_ssize_t i,
                           bint has_next) noexcept nogil:
    cdef double* at = self.factors + (i * n + p) * 2 * n
    return Stair(Panel(at - p * 2 * n + n, 1, 2 * n, n, p, p, self.pivots + i * n, NULL),
                 Panel(at + p, 2 * n, 1, n - p + has_next * p, n - p + has_next * n, n - p, self.pivots + i * n + p,
                       NULL))


cdef inline bint eliminate_stair(Stair stair) noexcept nogil:
    cdef Py_ssize_t row
    if not triangulate(stair.carried):
        return False
    for row in range(stair.rows.height):
        transform(stair.carried, entry(stair.rows, row, -stair.carried.steps))
    return triangulate(stair.rows)


cdef inline void solve_stairs(AlternateElimination self, Py_ssize_t n, Py_ssize_t p, double* x) noexcept nogil:
    cdef Py_ssize_t last = self.intervals, i
    for i in range(last):
        descend(stair_of(self, n, p, i, True), x + i * n)
    descend(stair_of(self, n, p, last, False), x + last * n)
    ascend(stair_of(self, n, p, last, False), x + last * n)
    for i in range(last - 1, -1, -1):
        ascend(stair_of(self, n, p, i, True), x + i * n)


cdef inline void descend(Stair stair, double* z) noexcept nogil:
    cdef Py_ssize_t p = stair.carried.steps, k, j
    for k in range(p):
        z[k] *= entry(stair.carried, k, k)[0]
        for j in range(k + 1, p):
            z[j] -= entry(stair.carried, k, j)[0] * z[k]
        for j in range(stair.rows.height):
            z[p + j] -= entry(stair.rows, j, k - p)[0] * z[k]
    transform(stair.rows, z + p)


cdef inline void ascend(Stair stair, double* z) noexcept nogil:
    cdef Py_ssize_t p = stair.carried.steps, k, j
    substitute(stair.rows, z + p)
    for k in range(p - 1, -1, -1):
        for j in range(k + 1, stair.carried.height):
            z[k] -= entry(stair.carried, j, k)[0] * z[j]
        exchange(z + k, z + stair.carried.pivots[k])


@cython.final
cdef class BorderedElimination(Elimination):
    cdef bint orthogonal
    cdef Py_ssize_t[::1] kept
    cdef double* heads
    cdef Panel dense

    cdef int take(self, Equations equations, bint orthogonal) except -1:
        cdef Py_ssize_t n = equations.n, intervals = equations.intervals, j, size
        self.name, self.orthogonal = "orthogonal" if orthogonal else "bordered", orthogonal
        kept = sorted({0, intervals, *[equations.nodes[j] for j in range(equations.places)]})
        size = len(kept) * n
        self.n, self.intervals, self.kept = n, intervals, np.array(kept, np.intp)
        self.reserve(intervals * 6 * n * n + size * size, (intervals + 3) * n + 2 * size, intervals * n + size)
        self.heads = self.scratch + size + 3 * n
        self.dense = Panel(self.factors + intervals * 6 * n * n, size, 1, size, size, size, self.pivots + intervals * n,
                           self.heads_of(intervals))
        for j in range(equations.places):
            copy(equations.conditions + j * n, equations.places * n,
                 entry(self.dense, 0, kept.index(equations.nodes[j]) * n), size, n, n)
        return 0

    cdef inline double* heads_of(self, Py_ssize_t i) noexcept nogil:
        if self.orthogonal:
            return &self.heads[i * self.n]
        return NULL

    cdef inline Panel panel(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t n = self.n
        return Panel(&self.factors[i * 6 * n * n], 3 * n, 1, 2 * n, 3 * n, n, &self.pivots[i * n],
                     self.heads_of(i))

    cdef int factor(self, Equations equations) except -1 nogil:
        cdef Py_ssize_t n = self.n, j, i, down
        cdef const double* border
        cdef const double* carried
        cdef Panel panel
        cdef double work = 0
        for j in range(self.kept.shape[0] - 1):
            border = equations.blocks + self.kept[j] * 2 * n * n
            carried, down = border + n, 2 * n
            for i in range(self.kept[j] + 1, self.kept[j + 1]):
                spend(&work, 2 * n)
                panel = self.panel(i)
                copy(carried, down, panel.at, 3 * n, n, n)
                copy(border, down, entry(panel, 0, 2 * n), 3 * n, n, n)
                copy(equations.blocks + i * 2 * n * n, 2 * n, entry(panel, n, 0), 3 * n, n, 2 * n)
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
