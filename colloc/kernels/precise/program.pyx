"""Run a tape in gmpy2's numbers, on points or on Taylor series.

On a few numbers a call of numpy costs more than its arithmetic, so the kernels here keep arrays as flat lists.
"""

cimport cython

from colloc.kernels.evaluate cimport operations_fast as ops
from colloc.kernels.evaluate.tape_fast cimport Instruction, TapedField

from operator import is_

import gmpy2
import numpy as np

from colloc._precise import arithmetic, to_precise
from colloc.kernels.evaluate.operations import RULES, Op, precise_functions
from colloc.kernels.evaluate.series_program import NONE

cdef dict FUNCTIONS = {op: getattr(gmpy2, op.name.lower().replace("arc", "a")) for op in Op if op >= Op.SQRT}
cdef object is_finite = gmpy2.is_finite, fromiter = np.fromiter


@cython.final
cdef class Program:
    """It has the instructions of the tape's field in doubles, which lack the constant and the dead ones.

    Every correction of a root asks for f at the same times, so what depends on t alone is kept from the last run.
    """

    cdef TapedField shadow
    cdef list slots
    cdef object arithmetic  # of the constants
    cdef bytearray is_forcing  # for each slot, whether it is free of y
    cdef list kept_slots  # those of them that the rest of the tape reads
    cdef list times, kept_values

    def __init__(self, TapedField shadow):
        cdef Py_ssize_t i
        cdef Instruction step
        self.shadow, self.is_forcing = shadow, bytearray([True]) * shadow.slot_count
        self.is_forcing[1:1 + shadow.inputs] = bytes(shadow.inputs)
        read = set(shadow.tape.outputs)
        for i in range(shadow.length):
            step = shadow.program[i]
            if not (self.is_forcing[step.left] and self.is_forcing[step.right]):
                self.is_forcing[step.slot] = False
                read.update((step.left, step.right))
        self.kept_slots = [slot for slot in read if self.is_forcing[slot] and shadow.position[slot] >= 0]

    cdef int fold_constants(self) except -1:
        self.slots, self.arithmetic, tape = [None] * self.shadow.slot_count, arithmetic(), self.shadow.tape
        self.times, self.kept_values = [], []
        for slot, (op, left, right) in enumerate(tape.instructions, 1 + tape.inputs):
            if op == ops.CONSTANT:
                self.slots[slot] = to_precise(tape.constants[left])
            elif self.slots[left] is not None and self.slots[right] is not None:
                self.slots[slot] = value(op, self.slots[left], self.slots[right])
        return 0

    cdef list run(self, list times, list points):
        cdef Py_ssize_t k, i, n = self.shadow.inputs
        cdef Instruction step
        if self.arithmetic is not arithmetic():
            self.fold_constants()
        cdef bint is_repeat = len(times) == len(self.times) and all(map(is_, times, self.times))
        cdef list slots = self.slots, values = [], kept = self.kept_values if is_repeat else []
        cdef Py_ssize_t width = len(self.kept_slots)
        for k in range(len(times)):
            self.shadow.spend(1000.0 * self.shadow.length)
            slots[0] = times[k]
            for i in range(n):
                slots[1 + i] = points[k * n + i]
            for i in range(width if is_repeat else 0):
                slots[self.kept_slots[i]] = kept[k * width + i]
            for i in range(self.shadow.length):
                step = self.shadow.program[i]
                if not (is_repeat and self.is_forcing[step.slot]):
                    slots[step.slot] = value(step.op, slots[step.left], slots[step.right])
            for i in range(0 if is_repeat else width):
                kept.append(slots[self.kept_slots[i]])
            for i in range(self.shadow.outputs):
                values.append(slots[self.shadow.output_slots[i]])
        self.times, self.kept_values = times[:], kept
        return values

    def values(self, times, points):
        return as_array(self.run(times.tolist(), points.ravel().tolist()), self.shadow.outputs)


cdef list values_of(field, list times, list points):
    """`Field.values` for lists."""
    program = getattr(field, "program", None)
    if program is not None:
        values = (<Program?>program).run(times, points)
        if all(map(is_finite, values)):  # Otherwise the field must note the point at fault.
            field.evaluations, field.latest_time = field.evaluations + len(times), times[0]
            return values
    return field.values(as_array(times, 1)[:, 0], as_array(points, field.inputs)).ravel().tolist()


cdef object as_array(list entries, Py_ssize_t columns):
    return fromiter(entries, object, len(entries)).reshape(-1, columns)


cdef object value(int op, a, b):
    if op == ops.ADD:
        return a + b
    if op == ops.SUBTRACT:
        return a - b
    if op == ops.MULTIPLY:
        return a * b
    if op == ops.DIVIDE:
        return a / b
    if op == ops.NEGATIVE:
        return -a
    if op == ops.POWER:
        return a**b
    if op in FUNCTIONS and -1e18 < a < 1e18:  # Of a huge number, a function may take for ever.
        return FUNCTIONS[op](a)
    return RULES[op].value(precise_functions(), a, b)


def fill_term(expansion, list steps, object[:, ::1] series, Py_ssize_t k):
    """Term k of every slot, as in taylor.py. Switches, and roots of zero, are left to that."""
    cdef int op, v, a, b, by_a, by_b, base, none = NONE
    cdef Py_ssize_t j
    for step in steps:
        op, v, a, b, by_a, by_b, base, _ = step
        if ops.GATE <= op <= ops.EQUAL or op == ops.SIGN or op == ops.FLOOR or k and base != none and not series[v, 0]:
            term = expansion._term(step, k) if k else expansion._value(step)
        elif not k or op == ops.ADD or op == ops.SUBTRACT or op == ops.NEGATIVE:
            term = value(op, series[a, k], series[b, k])
        elif op == ops.MULTIPLY:
            term = series[a, 0] * series[b, k]
            for j in range(1, k + 1):
                term += series[a, j] * series[b, k - j]
        elif op == ops.DIVIDE:
            term = series[a, k]
            for j in range(k):
                term -= series[v, j] * series[b, k - j]
            term /= series[b, 0]
        else:
            term = arithmetic().zero
            for j in range(1, k + 1):
                if by_a != none:
                    term += j * series[a, j] * series[by_a, k - j]
                if by_b != none:
                    term += j * series[b, j] * series[by_b, k - j]
            term /= k
        series[v, k] = term
