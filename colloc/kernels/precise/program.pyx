"""Run a tape in gmpy2's numbers, with its constants folded and its dead code dropped."""

cimport cython

from colloc.kernels.evaluate cimport operations_fast as ops
from colloc.kernels.evaluate.tape_fast cimport Instruction, TapedField

import gmpy2
import numpy as np

from colloc._precise import to_precise
from colloc.kernels.evaluate.operations import RULES, Op, precise_functions

# Where the reference only guards against what mpmath would do.
cdef dict DIRECT = {op: getattr(gmpy2, op.name.lower().replace("arc", "a")) for op in Op
                    if op >= Op.SQRT and op not in (Op.SIN, Op.COS, Op.TAN)}
cdef dict PERIODIC = {Op.SIN: gmpy2.sin, Op.COS: gmpy2.cos, Op.TAN: gmpy2.tan}
cdef object is_finite = gmpy2.is_finite


@cython.final
cdef class Program:
    """It has the instructions of the tape's field in doubles."""

    cdef TapedField shadow
    cdef list slots

    def __init__(self, TapedField shadow):
        self.shadow, self.slots, tape = shadow, [None] * shadow.slot_count, shadow.tape
        for slot, (op, left, right) in enumerate(tape.instructions, 1 + tape.inputs):
            if op == ops.CONSTANT:
                self.slots[slot] = to_precise(tape.constants[left])
            elif self.slots[left] is not None and self.slots[right] is not None:
                self.slots[slot] = value(op, self.slots[left], self.slots[right])

    def values(self, times, points):
        """Also whether they are all finite."""
        cdef list slots = self.slots, values = []
        cdef Py_ssize_t i
        cdef Instruction step
        cdef bint are_finite = True
        for t, point in zip(times.tolist(), points.tolist()):
            slots[0], slots[1:1 + self.shadow.inputs] = t, point
            self.shadow.spend(100.0 * self.shadow.length)
            for i in range(self.shadow.length):
                step = self.shadow.program[i]
                slots[step.slot] = value(step.op, slots[step.left], slots[step.right])
            for i in range(self.shadow.outputs):
                values.append(slots[self.shadow.output_slots[i]])
                are_finite = are_finite and is_finite(slots[self.shadow.output_slots[i]])
        return np.fromiter(values, object, len(values)).reshape(-1, self.shadow.outputs), are_finite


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
    if op in DIRECT:
        return DIRECT[op](a)
    if op in PERIODIC and -1e300 < a < 1e300:
        return PERIODIC[op](a)
    return RULES[op].value(precise_functions(), a, b)
