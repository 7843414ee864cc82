"""Fields in gmpy2's numbers, and their shadows in doubles."""

from colloc._numbers import Array, precise_array
from colloc.kernels.evaluate import field_fast, tape, tape_fast
from colloc.kernels.evaluate.field import Field


class TapedField(tape.TapedField):
    pass


def shadow(field: Field) -> Field:
    """The same f as a field of the compiled kernels. Its values and Jacobians are as good as doubles allow."""
    if isinstance(field, TapedField):
        return tape_fast.TapedField(field.tape)

    def values(times: Array, points: Array) -> Array:
        return field.values(precise_array(times), precise_array(points)).astype(float)

    def jacobians(times: Array, points: Array) -> Array:
        return field.jacobians(precise_array(times), precise_array(points)).astype(float)

    return field_fast.BatchField(field.inputs, field.outputs, values, jacobians)
