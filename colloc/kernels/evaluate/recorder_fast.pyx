"""The compiled twin of recorder.py."""

from libc.math cimport copysign

from colloc.kernels.evaluate cimport operations_fast as ops

from colloc import _limits

cdef Py_ssize_t MAX_TAPE_LENGTH = _limits.MAX_TAPE_LENGTH


cdef class Recorder:
    cdef readonly Py_ssize_t inputs
    cdef readonly list instructions, constants
    cdef type number_type
    cdef dict slots, constant_slots

    def __init__(self, Py_ssize_t inputs, type number_type):
        if not issubclass(number_type, Number):
            raise TypeError("number_type must be a subclass of Number")
        self.inputs, self.number_type = inputs, number_type
        self.instructions, self.constants, self.slots, self.constant_slots = [], [], {}, {}

    cpdef Py_ssize_t emit(self, int op, Py_ssize_t left, Py_ssize_t right) except -1:
        cdef Py_ssize_t next_slot = 1 + self.inputs + len(self.instructions)
        instruction = (op, left, right)
        cdef Py_ssize_t slot = self.slots.setdefault(instruction, next_slot)
        if slot == next_slot:
            self.instructions.append(instruction)
            if len(self.instructions) > MAX_TAPE_LENGTH + 1:
                self.refuse_length()
        return slot

    def constant(self, value):
        return self.constant_slot(value)

    cdef Py_ssize_t constant_slot(self, value) except -1:
        key = value or (copysign(1, value),)
        slot = self.constant_slots.get(key)
        if slot is None:
            self.constants.append(value)
            slot = self.constant_slots[key] = self.emit(ops.CONSTANT, len(self.constants) - 1, len(self.constants) - 1)
        return slot

    def number(self, Py_ssize_t slot):
        return self.new_number(slot)

    cdef Number new_number(self, Py_ssize_t slot):
        cdef Number number = Number.__new__(self.number_type)
        number.recording, number.slot = self, slot
        return number

    def refuse_length(self):
        raise OverflowError("the tape is too long")


cdef class Number:
    cdef readonly Recorder recording
    cdef readonly Py_ssize_t slot

    def __init__(self, Recorder recording not None, Py_ssize_t slot):
        self.recording, self.slot = recording, slot

    def combine(self, int op, other, bint reflected):
        return combined(self, op, other, reflected)

    def _combine_unusual(self, op, other, reflected):
        return NotImplemented

    def apply(self, int op):
        return self.recording.new_number(self.recording.emit(op, self.slot, self.slot))

    def __neg__(self):
        return self.recording.new_number(self.recording.emit(ops.NEGATIVE, self.slot, self.slot))

    def __add__(self, other):
        return combined(self, ops.ADD, other, False)

    def __radd__(self, other):
        return combined(self, ops.ADD, other, True)

    def __sub__(self, other):
        return combined(self, ops.SUBTRACT, other, False)

    def __rsub__(self, other):
        return combined(self, ops.SUBTRACT, other, True)

    def __mul__(self, other):
        return combined(self, ops.MULTIPLY, other, False)

    def __rmul__(self, other):
        return combined(self, ops.MULTIPLY, other, True)

    def __truediv__(self, other):
        return combined(self, ops.DIVIDE, other, False)

    def __rtruediv__(self, other):
        return combined(self, ops.DIVIDE, other, True)


cdef object combined(Number number, int op, object other, bint reflected):
    cdef Recorder recording = number.recording
    cdef Py_ssize_t slot
    if type(other) is float or type(other) is int:
        slot = recording.constant_slot(other)
    elif isinstance(other, Number) and (<Number>other).recording is recording:
        slot = (<Number>other).slot
    else:
        return number._combine_unusual(op, other, reflected)
    slot = recording.emit(op, slot, number.slot) if reflected else recording.emit(op, number.slot, slot)
    return recording.new_number(slot)
