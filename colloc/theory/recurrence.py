"""A multistep collocation method as a table of weights: its order conditions and its general linear form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real


class GeneralLinearForm(NamedTuple):
    """Y = A hF + U x and x_next = B hF + V x, where x lists y_n, ..., y_{n-k+1} and then any kept slopes."""

    A: Array
    U: Array
    B: Array
    V: Array


class Recurrence(NamedTuple):
    """Row j of ``weights`` holds the basis at c_j, and the last row holds it at 1. Any arithmetic will do."""

    k: int
    knots: Array  # c - 1, if the slopes of the step before are kept, and then c
    weights: Array

    @property
    def c(self) -> Array:
        return self.knots[1 - len(self.weights) :]

    def blocks(self) -> list[Array]:
        """The weights of the differences y_{n-i} - y_n, of the kept slopes, and of the new slopes."""
        return np.hsplit(self.weights, [self.k - 1, self.weights.shape[1] - len(self.c)])

    def first_characteristic_polynomial(self) -> list[Real]:
        """ρ(w), lowest degree first, whose roots are the growth factors on y' = 0."""
        theta = self.weights[-1, : self.k - 1]
        return [*-theta[::-1], sum(theta) - 1, 1]

    def general_linear_form(self) -> GeneralLinearForm:
        """Equation (41) of D'Ambrosio, Ferro and Paternoster (2008), for any k."""
        past, kept, new = self.blocks()
        of_inputs = np.column_stack([1 - past.sum(axis=1), past, kept])
        inputs, stages = of_inputs.shape[1], len(self.c)
        B, V = np.zeros((inputs, stages), self.weights.dtype), np.zeros((inputs, inputs), self.weights.dtype)
        B[0], V[0] = new[-1], of_inputs[-1]
        V[1 : self.k, : self.k - 1] = np.eye(self.k - 1, dtype=int)
        B[self.k :] = np.eye(inputs - self.k, stages, dtype=int)
        return GeneralLinearForm(new[:-1], of_inputs[:-1], B, V)

    def defects(self, degree: int, start: int = 0) -> Array:
        """The errors of the stages and of the step, when they are fed with exact data from y = t^degree."""
        differences = [(start - i) ** degree - start**degree for i in range(1, self.k)]
        slopes = (self.knots + start) ** (degree - 1) * degree
        rises = (np.append(self.c, 1) + start) ** degree - start**degree
        return rises - self.weights @ np.array([*differences, *slopes], dtype=object)

    def order_conditions(self, order: int, stage_order: int) -> list[Real]:
        """What must vanish for this order, if the lower ones hold. Valid up to order 2 stage_order + 2.

        The step must be exact for t^order. For a true collocation polynomial that is all (Lie and Nørsett
        1989). Kept slopes belong to the polynomial of the step before, so the errors of the stages must
        also cancel, by whichever way they reach y_{n+1}.
        """
        conditions = [self.defects(order)[-1]]
        if len(self.knots) > len(self.c):
            for degree in range(stage_order + 1, order):
                errors = np.array([self.defects(degree, -back)[:-1] for back in range(order - degree + 1)])
                conditions += self._carried(errors, order - degree)
        return conditions

    def _carried(self, errors: Array, powers_of_h: int) -> Iterator[Real]:
        """What the stage errors of this step and earlier ones, a row each, add to y_{n+1} at so many more powers.

        Each pass through h f multiplies them by a term h t^power of the Jacobian's Taylor series.
        """
        _, kept, new = self.blocks()
        times = np.array([self.c - back for back in range(len(errors))])
        for power in range(powers_of_h):
            slopes = errors * times**power
            passed_on = slopes[:-1] @ new.T + slopes[1:] @ kept.T
            if power == powers_of_h - 1:
                yield passed_on[0, -1]
            else:
                yield from self._carried(passed_on[:, :-1], powers_of_h - power - 1)
