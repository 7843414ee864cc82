"""Make a tape give NaN wherever its function might have raised, so that the function is asked.

math.sqrt(-1) raises. On a tape it is NaN, which `max` or `where` can hide, and the solve would go on without knowing.
"""

import math

from colloc.kernels.evaluate.operations import FIRST_UNARY, Op
from colloc.tracing.recording import Recording

_MAY_FAIL = {Op.DIVIDE, Op.POWER, Op.REMAINDER, Op.SQRT, Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P}
_MAY_FAIL |= {Op.ARCSIN, Op.ARCCOS, Op.SINH, Op.COSH, Op.ARCCOSH, Op.ARCTANH}
_NEVER_HIDE = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.NEGATIVE, Op.ABSOLUTE, Op.SQRT, Op.LOG, Op.SIN, Op.COS}


def with_faults_shown(recording: Recording, outputs: list[int], catches: bool) -> list[int]:
    """The outputs, of which the first is now NaN where a hidden operation fails.

    numpy raises only when told to, so its operations count only if the function ``catches`` exceptions.
    """
    if not (catches or recording.python_floats):
        return outputs
    operations = list(enumerate(recording.instructions, start=1 + recording.inputs))
    python_floats, risky = set(recording.python_floats), []
    for slot, (op, left, right) in operations:
        if op == Op.CONSTANT or (op < FIRST_UNARY and left in python_floats and right in python_floats):
            python_floats.add(slot)
        if op in _MAY_FAIL and (catches or slot in python_floats):
            risky.append(slot)
    visible = set(outputs)
    for slot, (op, left, right) in reversed(operations):
        if slot in visible and (op in _NEVER_HIDE or op == Op.DIVIDE):
            visible.update((left,) if op == Op.DIVIDE else (left, right))
    first = outputs[0]
    for slot in risky:
        if slot not in visible:
            zero_or_nan = recording.emit(Op.SUBTRACT, slot, slot)
            # The gate has no derivative, and so leaves the Jacobian as it is.
            first = recording.emit(Op.ADD, first, recording.emit(Op.GATE, zero_or_nan, recording.constant(math.nan)))
    return [first, *outputs[1:]]
