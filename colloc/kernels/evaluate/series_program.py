"""Rewrite a tape so that a handful of recurrences give the Taylor series of every slot.

A smooth operation v = g(a, b) obeys v' = (∂g/∂a) a' + (∂g/∂b) b'. Its partial derivatives are themselves
written in operations of the tape (`RULES`), so they get slots of their own, and this one chain rule serves
for all the elementary functions. An operation with a kink or a jump becomes smooth pieces and a switch.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple, SupportsFloat

from colloc.kernels.evaluate.operations import RULES, Op
from colloc.kernels.evaluate.tape import Tape

NONE = -1
SWITCHES = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.SIGN, Op.FLOOR)  # piecewise constant
OWN_RECURRENCE = (Op.ADD, Op.SUBTRACT, Op.NEGATIVE, Op.MULTIPLY, Op.DIVIDE, Op.GATE, *SWITCHES)


class Step(NamedTuple):
    """slot = op(left, right). All but ``op`` are slots, or `NONE`."""

    op: int
    slot: int
    left: int
    right: int
    by_left: int = NONE  # the partial derivatives, if the chain rule applies
    by_right: int = NONE
    base: int = NONE  # A root or a power is base ** exponent, which has its own rule where the base is 0.
    exponent: int = NONE


class SeriesProgram:
    """The tape's slots keep their numbers, and new ones follow them.

    ``constants`` maps slots to numbers, ``fixed`` lists the steps that use nothing else, and ``steps`` the rest.
    ``links[slot]`` is (left, by_left, right, by_right) for each operation of the tape that is not constant.
    """

    def __init__(self, tape: Tape) -> None:
        self.slot_count = 1 + tape.inputs + len(tape.instructions)
        self.constants: dict[int, SupportsFloat] = {}
        self.fixed: list[Step] = []
        self.steps: list[Step] = []
        self.links: dict[int, tuple[int, int, int, int]] = {}
        self._is_fixed: set[int] = set()
        self._known: dict[tuple[Op, int, int] | SupportsFloat, int] = {}  # the slot of an operation or a constant
        names = {op.name.lower(): self._function(op) for op in RULES}
        self._m = SimpleNamespace(**names, pi=lambda: names["arccos"](-1))
        for slot, op, left, right in tape.operations():
            if op == Op.CONSTANT:
                self.constants[slot] = tape.constants[left]
                self._is_fixed.add(slot)
            else:
                self._translate(op, slot, left, right)

    def _translate(self, op: Op, slot: int, left: int, right: int) -> None:
        if left in self._is_fixed and right in self._is_fixed:
            self._append(op, slot, left, right)
            return
        pieces = self._in_pieces(op, _Slot(self, left), _Slot(self, right))
        if pieces is None:
            self._append(op, slot, left, right)
        else:
            self._append(Op.ADD, slot, pieces.slot, self._slot_of(0))
        by_left, by_right = self._partials(op, slot, left, right)
        self.links[slot] = left, by_left, right, by_right

    def _in_pieces(self, op: Op, a: _Slot, b: _Slot) -> _Slot | None:
        """The operation with its kinks and jumps left to switches, or None if it has none."""
        m = self._m

        def where(condition: _Slot, if_true: _Slot, if_false: _Slot) -> _Slot:
            return m.gate(condition, if_true) + m.gate(1 - condition, if_false)

        match op:
            case Op.ABSOLUTE:
                return m.sign(a) * a
            case Op.MAXIMUM:
                return where(m.less(a, b), b, a)
            case Op.MINIMUM:
                return where(m.less(b, a), b, a)
            case Op.REMAINDER:
                return a - m.floor(a / b) * b
            case Op.GATE:
                return m.gate(1 - m.equal(a, 0), b)
            case Op.ARCTAN2:  # It jumps where a changes sign.
                return where(m.equal(a, 0), m.arctan2(a, b), m.sign(a) * m.arctan2(m.sign(a) * a + 0, b))
        return None

    def _append(self, op: Op, slot: int, left: int, right: int) -> None:
        self._known[op, left, right] = slot
        step = Step(op, slot, left, right)
        if left in self._is_fixed and right in self._is_fixed:
            self._is_fixed.add(slot)
            self.fixed.append(step)
        elif op in OWN_RECURRENCE:
            self.steps.append(step)
        else:
            base, exponent = self._as_power(op, left, right)
            place = len(self.steps)
            self.steps.append(step)  # The partial derivatives may use its value, so they come after it.
            self.steps[place] = Step(op, slot, left, right, *self._partials(op, slot, left, right), base, exponent)

    def _as_power(self, op: Op, left: int, right: int) -> tuple[int, int]:
        if op == Op.HYPOT:
            a, b = _Slot(self, left), _Slot(self, right)
            return (a * a + b * b).slot, self._slot_of(Fraction(1, 2))
        if op in (Op.SQRT, Op.CBRT):
            return left, self._slot_of(Fraction(1, 2 if op == Op.SQRT else 3))
        return (left, right) if op == Op.POWER and right in self._is_fixed else (NONE, NONE)

    def _partials(self, op: Op, slot: int, left: int, right: int) -> tuple[int, int]:
        a, b, v = _Slot(self, left), _Slot(self, right), _Slot(self, slot)
        partials: tuple[_Term | None, _Term | None]
        if op == Op.POWER:  # b a^(b-1) would call for a^(b-2), and so on without end.
            partials = b * v / a, None if right in self._is_fixed else v * self._m.log(a)
        else:
            partials = RULES[op].partials(self._m, a, b, v)
        by_left, by_right = (
            NONE if partial is None or operand in self._is_fixed else self._slot_of(partial)
            for operand, partial in zip((left, right), partials)
        )
        return by_left, by_right

    def _function(self, op: Op) -> Callable[..., _Slot]:
        return lambda *operands: self.emit(op, operands[0], operands[-1])

    def emit(self, op: Op, a: _Term, b: _Term) -> _Slot:
        """op(a, b) for slots and numbers, computed once however often it is asked for."""
        key = op, self._slot_of(a), self._slot_of(b)
        if key not in self._known:
            self._append(op, self._new_slot(), *key[1:])
        return _Slot(self, self._known[key])

    def _slot_of(self, value: _Term) -> int:
        if isinstance(value, _Slot):
            return value.slot
        if value not in self._known:
            slot = self._known[value] = self._new_slot()
            self.constants[slot] = value
            self._is_fixed.add(slot)
        return self._known[value]

    def _new_slot(self) -> int:
        self.slot_count += 1
        return self.slot_count - 1


def _operator(op: Op, reflected: bool = False) -> Callable[[_Slot, _Term], _Slot]:
    return lambda a, b: a.program.emit(op, b, a) if reflected else a.program.emit(op, a, b)


class _Slot:
    """Arithmetic on it adds steps to the program, which is how the formulas in `RULES` get there."""

    def __init__(self, program: SeriesProgram, slot: int) -> None:
        self.program, self.slot = program, slot

    __add__, __radd__ = _operator(Op.ADD), _operator(Op.ADD, True)
    __sub__, __rsub__ = _operator(Op.SUBTRACT), _operator(Op.SUBTRACT, True)
    __mul__, __rmul__ = _operator(Op.MULTIPLY), _operator(Op.MULTIPLY, True)
    __truediv__, __rtruediv__ = _operator(Op.DIVIDE), _operator(Op.DIVIDE, True)

    def __neg__(self) -> _Slot:
        return self.program.emit(Op.NEGATIVE, self, self)


_Term = _Slot | SupportsFloat
