"""Fields in gmpy2's numbers, and their shadows in doubles."""

from colloc._numbers import Array, precise_array
from colloc._precise import arithmetic
from colloc.kernels.evaluate import tape
from colloc.kernels.evaluate.field import Field
from colloc.kernels.evaluate.field_fast import BatchField
from colloc.kernels.evaluate.tape_fast import TapedField as TapedInDoubles
from colloc.kernels.precise.program import Program


class TapedField(tape.TapedField):
    def __init__(self, tape: tape.Tape) -> None:
        super().__init__(tape)
        self.shadow, self._digits = TapedInDoubles(tape), 0

    def values(self, times: Array, points: Array) -> Array:
        if points.dtype != object:
            return self.shadow.values(times.astype(float, order="C"), points.astype(float, order="C"))
        if self._digits != arithmetic().digits:
            self._program, self._digits = Program(self.shadow), arithmetic().digits
        values, are_finite = self._program.values(times, points)
        if not (are_finite and len(times)):
            return super().values(times, points)  # It notes the point at fault.
        self.evaluations, self.latest_time = self.evaluations + len(times), times[0]
        return values


def shadow(field: Field) -> Field:
    """The same f as a field of the compiled kernels. Its values and Jacobians are as good as doubles allow."""
    if isinstance(field, TapedField):
        return field.shadow

    def values(times: Array, points: Array) -> Array:
        return field.values(precise_array(times), precise_array(points)).astype(float)

    def jacobians(times: Array, points: Array) -> Array:
        return field.jacobians(precise_array(times), precise_array(points)).astype(float)

    return BatchField(field.inputs, field.outputs, values, jacobians)
