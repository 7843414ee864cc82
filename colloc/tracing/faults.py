"""Make a tape give NaN wherever its function might have raised, so that the function is asked.

math.sqrt(-1) raises. On a tape it is NaN, which `max` or `where` can hide, and the solve would go on without knowing.
"""

import math
from operator import itemgetter

from colloc.kernels.evaluate.operations import Op
from colloc.tracing.recording import Recording

_MAY_FAIL = {Op.DIVIDE, Op.POWER, Op.REMAINDER, Op.SQRT, Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P}
_MAY_FAIL |= {Op.ARCSIN, Op.ARCCOS, Op.SINH, Op.COSH, Op.ARCCOSH, Op.ARCTANH}
# The operations whose result is not finite if an operand is not, each with how many of its operands that holds for.
_KEEPING_NAN: dict[int, int] = dict.fromkeys((Op.ADD, Op.SUBTRACT, Op.MULTIPLY), 2)
_KEEPING_NAN |= dict.fromkeys((Op.DIVIDE, Op.NEGATIVE, Op.ABSOLUTE, Op.SQRT, Op.LOG, Op.SIN, Op.COS), 1)


def with_faults_shown(recording: Recording, outputs: list[int], all_count: bool) -> list[int]:
    """The outputs, of which the first is now NaN where a hidden operation fails.

    numpy raises only when told to, so its operations count only if ``all_count``: where the function catches
    exceptions, or has mpmath's numbers, which raise or turn complex.
    """
    if not (all_count or recording.python_floats) or _MAY_FAIL.isdisjoint(map(itemgetter(0), recording.instructions)):
        return outputs
    operations = list(enumerate(recording.instructions, start=1 + recording.inputs))
    visible = set(outputs)
    for slot, (op, left, right) in reversed(operations):
        if slot in visible and op in _KEEPING_NAN:
            visible.update((left, right)[: _KEEPING_NAN[op]])
    hidden = [slot for slot, (op, _, _) in operations if op in _MAY_FAIL and slot not in visible]
    if hidden and not all_count:
        python_floats = set(recording.python_floats)  # Operators keep them so; x ** 0.5 is recorded as SQRT.
        for slot, (op, left, right) in operations:
            if op == Op.CONSTANT or (op <= Op.SQRT and left in python_floats and right in python_floats):
                python_floats.add(slot)
        hidden = [slot for slot in hidden if slot in python_floats]
    first = outputs[0]
    for slot in hidden:
        zero_or_nan = recording.emit(Op.SUBTRACT, slot, slot)
        # The gate has no derivative, and so leaves the Jacobian as it is.
        first = recording.emit(Op.ADD, first, recording.emit(Op.GATE, zero_or_nan, recording.constant(math.nan)))
    return [first, *outputs[1:]]
