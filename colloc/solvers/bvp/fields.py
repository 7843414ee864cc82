"""Fields made from other fields: in other units, and with better differences."""

from contextlib import suppress

import numpy as np

from colloc._numbers import Array, epsilon, is_finite, zeros
from colloc.kernels.backend import Backend
from colloc.kernels.evaluate.field import Field
from colloc.solvers.user_function import BecameComplex

SHORTENING = 8  # from one step of a difference quotient to the next
MOST_SHORTENINGS = 30
OUTSIDE_THE_DOMAIN = ArithmeticError, ValueError, LookupError, BecameComplex  # where a long step may lead


def in_units(backend: Backend, field: Field, of_inputs: Array, of_outputs: Array) -> Field:
    """The field whose inputs and outputs are multiples of these units. Powers of two add no rounding."""

    def values(times: Array, points: Array) -> Array:
        return field.values(times, points * of_inputs) / of_outputs

    def jacobians(times: Array, points: Array) -> Array:
        return field.jacobians(times, points * of_inputs) * (of_inputs / of_outputs[:, None])

    return backend.field.BatchField(field.inputs, field.outputs, values, jacobians)


def with_careful_differences(backend: Backend, field: Field, sizes: Array) -> Field:
    """Its Jacobians have three quarters of the digits, not half, and take four calls or more for each input."""

    def jacobians(times: Array, points: Array) -> Array:
        return np.stack([_derivative(field, times, points, k, size) for k, size in enumerate(sizes)], axis=2)

    return backend.field.BatchField(field.inputs, field.outputs, field.values, jacobians)


def _derivative(field: Field, times: Array, points: Array, column: int, size: float) -> Array:
    """Shorten the step of each central difference until two in a row agree, and extrapolate from those."""
    eps, nowhere = epsilon(points), zeros((len(times), field.outputs), points) * np.nan

    def shifted(steps: Array) -> Array:
        """One call for each side, since all the points of a call share their parameters."""
        moved = points.copy()
        moved[:, column] += steps
        with suppress(*OUTSIDE_THE_DOMAIN):
            return field.values(times, moved)
        return nowhere

    steps = (size + abs(points[:, column])) * eps**0.2
    result = longer = nowhere
    for _ in range(MOST_SHORTENINGS):
        ahead, behind, width = shifted(steps), shifted(-steps), 2 * steps[:, None]
        quotient, noise = (ahead - behind) / width, 8 * eps * abs(ahead) / width
        agrees = ~is_finite(result) & (abs(quotient - longer) <= eps**0.35 * abs(quotient) + noise)
        result = np.where(agrees, quotient + (quotient - longer) / (SHORTENING**2 - 1), result)
        if is_finite(result).all():
            return result
        longer, steps = quotient, steps / SHORTENING
    one_sided = field.jacobians(times, points, zeros(field.inputs, points) + size)  # for the edge of the domain
    return np.where(is_finite(result), result, one_sided[:, :, column])
