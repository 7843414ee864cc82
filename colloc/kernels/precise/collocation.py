"""The collocation equations of a boundary value problem, with their factors and their probes in doubles."""

import numpy as np

from colloc._numbers import Array, Real, precise_array
from colloc.kernels.bvp import system, system_fast  # type: ignore[attr-defined]
from colloc.kernels.bvp.system import Grid, Scheme
from colloc.kernels.evaluate.field import Field
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import scaled_solve, take_counts


class CollocationSystem(system.CollocationSystem):
    """Only `newton.damped_newton` factors it."""

    def __init__(
        self, scheme: Scheme, field: Field, conditions: Field, grid: Grid, procedure: str, floors: Array
    ) -> None:
        super().__init__(scheme, field, conditions, grid, procedure, floors)
        self._shadows = shadow(field), shadow(conditions)
        c, A, b = (part.astype(float, order="C") for part in scheme[:3])
        self.shadow: system.CollocationSystem | None = system_fast.CollocationSystem(
            scheme._replace(c=c, A=A, b=b), *self._shadows, Grid(*(part.astype(float) for part in grid)), procedure, floors
        )

    def weights(self, x: Array) -> Array:
        y, K = self._split(abs(x))
        return np.append(self._floors + y, self._floors[: self._n] + K)

    def settle(self, keeps_shadow: bool) -> None:
        for field, its_shadow in zip((self._field, self._conditions), self._shadows):
            take_counts(field, its_shadow)
        if self.shadow and keeps_shadow:
            self.elimination = self.shadow.elimination
        else:
            self.shadow = None

    def solve(self, residual: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, residual)) if self.shadow else super().solve(residual)

    def conditioning(self, x: Array) -> Real:
        return self.shadow.conditioning(x.astype(float)) if self.shadow else super().conditioning(x)

    def echo(self) -> Real:
        return self.shadow.echo() if self.shadow else super().echo()

    def rounding(self, x: Array) -> Array:
        return precise_array(self.shadow.rounding(x.astype(float))) if self.shadow else super().rounding(x)
