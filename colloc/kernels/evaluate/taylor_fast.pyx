"""The compiled twin of taylor.py. Kernels use the `find_` methods, without the GIL."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, cbrt, fabs, floor, isfinite, isnan, pow
from libc.string cimport memcpy, memset

from colloc.kernels.evaluate cimport operations_fast as ops
from colloc.kernels.evaluate.field_fast cimport Field
from colloc.kernels.evaluate.tape_fast cimport TapedField

import numpy as np

from colloc.kernels.evaluate import taylor as reference
from colloc.kernels.evaluate.series_program import SWITCHES, SeriesProgram

cdef enum:
    NONE = -1

cdef Py_ssize_t ROOT_LOOKAHEAD = reference.ROOT_LOOKAHEAD
cdef Py_ssize_t SPARE_PASSES = reference.SPARE_PASSES


cdef inline double just_inside(double t, double h) noexcept nogil:
    return min(2 * DBL_EPSILON * max(fabs(t), fabs(t + h)) / fabs(h), 0.25)


cdef inline double product_term(const double* a, const double* b, Py_ssize_t k) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(k + 1):
        total += a[j] * b[k - j]
    return total


cdef inline double chain_term(const double* a, const double* partial, Py_ssize_t k) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(1, k + 1):
        total += j * a[j] * partial[k - j]
    return total


cdef class Expansion:
    def __init__(self, Field field, Py_ssize_t most):
        self.field = self.pattern = field
        self.size, self.most = field.inputs, most

    def solution(self, double t, double h, y, Py_ssize_t degree):
        self.check_count(degree)
        cdef double[:, ::1] curve = np.zeros((degree + 1, self.size))
        curve.base[0] = y
        self.find_solution(t, h, &curve[0, 0], degree)
        return curve.base

    def slopes(self, double t, double h, curve):
        self.check_count(len(curve) - 1)
        cdef const double[:, ::1] rows = np.ascontiguousarray(curve, dtype=float).reshape(len(curve), self.size)
        cdef double[:, ::1] slopes = np.empty((len(curve) - 1, self.size))
        self.find_slopes(t, h, &rows[0, 0], slopes.shape[0], &slopes[0, 0])
        return slopes.base

    def jacobians(self, typical):
        self.check_count(self.count)
        cdef const double[::1] sizes = np.ascontiguousarray(typical, dtype=float).reshape(self.size)
        cdef Py_ssize_t blocks = self.count * (self.count + 1) // 2
        cdef double[::1] entries = np.empty(blocks * self.pattern.entries + 1)
        self.find_jacobians(&sizes[0], &entries[0])
        jacobians = np.zeros((blocks, self.size, self.size))
        rows = np.repeat(np.arange(self.size), np.diff(self.pattern.row_starts))
        jacobians[:, rows, np.asarray(self.pattern.columns)] = np.delete(entries, -1).reshape(blocks, len(rows))
        return jacobians

    cdef int check_count(self, Py_ssize_t count) except -1:
        if not 1 <= count <= self.most:
            raise ValueError(f"the degree must be from 1 to {self.most}, got {count}")
        return 0

    cdef int find_solution(self, double t, double h, double* curve, Py_ssize_t count) except -1 nogil:
        raise NotImplementedError

    cdef int find_slopes(self, double t, double h, const double* curve, Py_ssize_t count,
                         double* slopes) except -1 nogil:
        raise NotImplementedError

    cdef int find_jacobians(self, const double* typical, double* jacobians) except -1 nogil:
        raise NotImplementedError

    cdef int differentiate_field(self, Py_ssize_t count, const double* times, const double* points,
                                 const double* typical, double* jacobians) except -1 nogil:
        """`Field.differentiate` for f, but with the entries of `pattern`."""
        return self.field.differentiate(count, times, points, typical, jacobians)


@cython.final
cdef class CalledExpansion(Expansion):
    """The fields of the derivatives have full Jacobians."""

    def __init__(self, Field field, list derivatives):
        super().__init__(field, 1 + len(derivatives))
        self.derivatives = derivatives
        self.point, self.own_entries = np.empty(self.size), np.empty(field.entries + 1)
        for derivative in derivatives:
            self.pattern = derivative
            if self.pattern.entries != self.size * self.size:
                raise ValueError("the Jacobian of a derivative must be full")

    cdef int find_solution(self, double t, double h, double* curve, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, i
        self.find_slopes(t, h, curve, count, curve + self.size)
        for k in range(1, count + 1):
            for i in range(self.size):
                curve[k * self.size + i] = curve[k * self.size + i] * h / k
        return 0

    cdef int find_slopes(self, double t, double h, const double* curve, Py_ssize_t count,
                         double* slopes) except -1 nogil:
        cdef Py_ssize_t k, i
        cdef double factor = 1
        self.time, self.h, self.count = t + h * just_inside(t, h), h, count
        memcpy(&self.point[0], curve, self.size * sizeof(double))
        self.field.evaluate(1, &self.time, curve, slopes)
        for k in range(1, count):
            with gil:
                (<Field>self.derivatives[k - 1]).evaluate(1, &self.time, curve, slopes + k * self.size)
            factor *= h / k
            for i in range(self.size):
                slopes[k * self.size + i] *= factor
        return 0

    cdef int find_jacobians(self, const double* typical, double* jacobians) except -1 nogil:
        cdef Py_ssize_t k, entry, entries = self.pattern.entries
        cdef double factor = 1
        self.differentiate_field(1, &self.time, &self.point[0], typical, jacobians)
        for k in range(1, self.count):
            jacobians += k * entries
            with gil:
                (<Field>self.derivatives[k - 1]).differentiate(1, &self.time, &self.point[0], typical, jacobians)
            factor *= self.h / k
            for entry in range(entries):
                jacobians[entry] *= factor
            memset(jacobians + entries, 0, k * entries * sizeof(double))
        return 0

    cdef int differentiate_field(self, Py_ssize_t count, const double* times, const double* points,
                                 const double* typical, double* jacobians) except -1 nogil:
        cdef Py_ssize_t k, i, entry
        if self.most == 1:
            return self.field.differentiate(count, times, points, typical, jacobians)
        memset(jacobians, 0, count * self.pattern.entries * sizeof(double))
        for k in range(count):
            self.field.differentiate(1, times + k, points + k * self.size, typical, &self.own_entries[0])
            for i in range(self.size):
                for entry in range(self.field.row_starts[i], self.field.row_starts[i + 1]):
                    jacobians[(k * self.size + i) * self.size + self.field.columns[entry]] = self.own_entries[entry]
        return 0


@cython.final
cdef class TapedExpansion(Expansion):
    def __init__(self, TapedField field, Py_ssize_t most):
        super().__init__(field, most)
        cdef int op, slot, left, right
        program = SeriesProgram(field.tape)
        steps = program.steps
        self.taped, self.length, self.spare_slope = field, len(steps), np.empty(field.outputs)
        self.step_table = np.array([*steps, [NONE] * 8], np.intc)  # The spare row is there to be pointed at.
        self.steps = <const Step*>&self.step_table[0, 0]
        self.switches = np.flatnonzero([step.op in SWITCHES for step in steps])
        self.roots = np.flatnonzero([step.base != NONE for step in steps])
        links = np.full((field.slot_count, 4), NONE, np.intc)
        links[list(program.links)] = np.array(list(program.links.values())).reshape(-1, 4)
        self.links = links
        self.series = np.zeros((program.slot_count, (ROOT_LOOKAHEAD if len(self.roots) else 1) * most + 2))
        self.adjoints, self.choices = np.zeros((field.slot_count, most)), np.full(program.slot_count, NAN)
        for slot, constant in program.constants.items():
            self.series[slot, 0] = constant
        for op, slot, left, right, *_ in program.fixed:
            self.series[slot, 0] = ops.value(op, self.series[left, 0], self.series[right, 0])

    cdef int find_solution(self, double t, double h, double* curve, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, i
        self.run(t, h, curve, count, True)
        for k in range(1, count + 1):
            for i in range(self.size):
                curve[k * self.size + i] = self.series[1 + i, k]
        return 0

    cdef int find_slopes(self, double t, double h, const double* curve, Py_ssize_t count,
                         double* slopes) except -1 nogil:
        cdef Py_ssize_t k, i
        self.run(t, h, curve, count, False)
        for k in range(count):
            for i in range(self.size):
                slopes[k * self.size + i] = self.series[self.taped.output_slots[i], k]
        return 0

    cdef int run(self, double t, double h, const double* curve, Py_ssize_t count, bint is_solution) except -1 nogil:
        cdef Py_ssize_t done, k, i, room = self.series.shape[1]
        cdef bint is_settled
        self.field.evaluations += 1
        self.count, self.terms, self.is_smooth = count, count + (self.switches.shape[0] > 0), True
        self.series[0, 0], self.series[0, 1] = t, h
        for i in range(self.size):
            for k in range(room):
                self.series[1 + i, k] = curve[k * self.size + i] if k <= (0 if is_solution else count) else 0.0
        for i in range(self.switches.shape[0]):
            self.choices[self.steps[self.switches[i]].slot] = NAN
        for i in range(self.roots.shape[0]):  # `power_of_zero` reads ahead, and must not find an earlier curve.
            k = self.steps[self.roots[i]].base
            if k > self.size:
                memset(&self.series[k, 1], 0, (room - 1) * sizeof(double))
        for done in range(1, count + SPARE_PASSES + 1):
            self.field.spend(<double>self.length * self.terms * self.terms)
            for k in range(self.terms):
                if k:
                    self.find_terms(k)
                else:
                    self.find_values()
                if is_solution and k < count:
                    for i in range(self.size):
                        self.series[1 + i, k + 1] = self.series[self.taped.output_slots[i], k] * h / (k + 1)
            is_settled = self.set_switches(just_inside(t, h))
            for i in range(self.roots.shape[0]):
                if self.series[self.steps[self.roots[i]].slot, 0] == 0:
                    self.terms, self.is_smooth = ROOT_LOOKAHEAD * count + 1, False
                    is_settled &= done > count
            if is_settled:
                break
        for i in range(self.size):
            if not isfinite(self.series[self.taped.output_slots[i], 0]):
                return self.field.evaluate(1, &t, curve, &self.spare_slope[0])  # It notes the point at fault.
        return 0

    cdef void find_values(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Step* step
        for i in range(self.length):
            step = &self.steps[i]
            if isnan(self.choices[step.slot]):
                self.series[step.slot, 0] = ops.value(step.op, self.series[step.left, 0], self.series[step.right, 0])
            else:
                self.series[step.slot, 0] = self.choices[step.slot]

    cdef void find_terms(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Step* step
        cdef const double* a
        cdef const double* b
        cdef double* v
        for i in range(self.length):
            step = &self.steps[i]
            a, b, v = &self.series[step.left, 0], &self.series[step.right, 0], &self.series[step.slot, 0]
            if step.op == ops.ADD:
                v[k] = a[k] + b[k]
            elif step.op == ops.SUBTRACT:
                v[k] = a[k] - b[k]
            elif step.op == ops.NEGATIVE:
                v[k] = -a[k]
            elif step.op == ops.MULTIPLY:
                v[k] = product_term(a, b, k)
            elif step.op == ops.DIVIDE:
                v[k] = (a[k] - product_term(v, b + 1, k - 1)) / b[0]
            elif step.op == ops.GATE:
                v[k] = b[k] if a[0] != 0 else 0.0
            elif step.base != NONE and v[0] == 0:
                v[k] = self.power_of_zero(step, k)
            else:
                v[k] = ((0.0 if step.by_left == NONE else chain_term(a, &self.series[step.by_left, 0], k))
                        + (0.0 if step.by_right == NONE else chain_term(b, &self.series[step.by_right, 0], k))) / k

    cdef double power_of_zero(self, const Step* step, Py_ssize_t k) noexcept nogil:
        cdef const double* a = &self.series[step.base, 0]
        cdef double r = self.series[step.exponent, 0], total = 0
        cdef Py_ssize_t first = 0, shift, i, j
        while first < self.terms and a[first] == 0:
            first += 1
        if first == self.terms or k < first * r - 1e-9:
            return 0
        a, shift = a + first, <Py_ssize_t>floor(first * r + 0.5)
        i = k - shift
        if not (fabs(first * r - shift) <= 1e-9 and shift >= 0 and first + i < self.series.shape[1]):
            return NAN
        if i == 0:
            return cbrt(a[0]) if step.op == ops.CBRT else pow(a[0], r)
        for j in range(1, i + 1):
            total += (r * j - (i - j)) * a[j] * self.series[step.slot, k - j]
        return total / (i * a[0])

    cdef bint set_switches(self, double inside) noexcept nogil:
        cdef bint is_settled = True
        cdef Py_ssize_t i
        cdef const Step* step
        cdef double choice
        for i in range(self.switches.shape[0]):
            step = &self.steps[self.switches[i]]
            choice = self.switch_at(step, inside)
            self.is_smooth &= choice == self.switch_at(step, -inside)
            if not isnan(choice) and choice != self.series[step.slot, 0]:
                self.choices[step.slot], is_settled = choice, False
        return is_settled

    cdef double switch_at(self, const Step* step, double s) noexcept nogil:
        cdef const double* a = &self.series[step.left, 0]
        cdef const double* b = &self.series[step.right, 0]
        cdef bint is_unary = step.op in (ops.FLOOR, ops.SIGN)
        cdef double threshold = floor(a[0] + 0.5) if step.op == ops.FLOOR else 0.0 if is_unary else b[0]
        cdef double distance = a[0] - threshold if a[0] != threshold else 0.0, power = 1, term
        cdef Py_ssize_t k
        for k in range(1, self.terms):
            term = a[k] if is_unary else a[k] - b[k]
            if not isfinite(term):
                break
            power *= s
            distance += term * power
        if step.op == ops.FLOOR:
            return threshold - (distance < 0)
        return ops.value(step.op, distance, 0)

    cdef void pull_back(self, int slot) noexcept nogil:
        """Pass one slot's adjoint on to its operands, and clear it for the next row."""
        cdef double* adjoint = &self.adjoints[slot, 0]
        cdef Py_ssize_t side, k
        cdef int operand, partial
        cdef double share
        for k in range(self.count):
            if adjoint[k] != 0:
                break
        else:
            return
        for side in range(2):
            operand, partial = self.links[slot, 2 * side], self.links[slot, 2 * side + 1]
            if partial != NONE and self.taped.varies[operand]:
                for k in range(self.count):
                    share = product_term(adjoint, &self.series[partial, 0], k)
                    if isfinite(share):
                        self.adjoints[operand, k] += share
        for k in range(self.count):
            adjoint[k] = 0

    cdef int find_jacobians(self, const double* typical, double* jacobians) except -1 nogil:
        cdef Py_ssize_t row, i, entry, k, j, block
        cdef double* adjoint
        self.field.jacobian_evaluations += 1
        for row in range(self.size):
            if not self.taped.varies[self.taped.output_slots[row]]:
                continue
            self.adjoints[self.taped.output_slots[row], 0] = 1
            if self.taped.has_cone(row):
                self.field.spend(self.count * self.count * (self.taped.cone_starts[row + 1]
                                                            - self.taped.cone_starts[row]))
                for i in range(self.taped.cone_starts[row], self.taped.cone_starts[row + 1]):
                    self.pull_back(self.taped.program[self.taped.cones[i]].slot)
            else:
                self.field.spend(self.count * self.count * self.taped.length)
                for i in range(self.taped.length - 1, -1, -1):
                    self.pull_back(self.taped.program[i].slot)
            for entry in range(self.field.row_starts[row], self.field.row_starts[row + 1]):
                adjoint, block = &self.adjoints[1 + self.field.columns[entry], 0], 0
                for k in range(self.count):
                    for j in range(k + 1):
                        jacobians[block * self.field.entries + entry] = adjoint[k - j]
                        block += 1
                for k in range(self.count):
                    adjoint[k] = 0
        return 0
