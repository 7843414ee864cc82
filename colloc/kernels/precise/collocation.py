"""The collocation equations of a boundary value problem, with their factors and their probes in doubles."""

from collections.abc import Iterator

import numpy as np

from colloc._numbers import Array, Real, precise_array
from colloc.kernels.bvp import system
from colloc.kernels.bvp.system import Grid, Scheme
from colloc.kernels.bvp.system_fast import CollocationSystem as SystemInDoubles
from colloc.kernels.evaluate.field import Field
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import scaled_solve
from colloc.kernels.precise.polynomials import for_each_interval
from colloc.kernels.precise.uncondensed import UncondensedSystem


class CollocationSystem(system.CollocationSystem):
    shadow: system.CollocationSystem | None = None

    def __init__(
        self, scheme: Scheme, field: Field, conditions: Field, grid: Grid, procedure: str, floors: Array
    ) -> None:
        super().__init__(scheme, field, conditions, grid, procedure, floors)
        self.fields, self._A = [field, conditions], for_each_interval(scheme.A)
        self._grid = grid

    def shadows(self) -> Iterator[system.CollocationSystem]:
        c, A, b = (part.astype(float, order="C") for part in self._scheme[:3])
        scheme, grid = self._scheme._replace(c=c, A=A, b=b), Grid(*(part.astype(float) for part in self._grid))
        for kind in (SystemInDoubles, UncondensedSystem):
            yield kind(scheme, shadow(self._field), shadow(self._conditions), grid, self._procedure, self._floors)

    def adopt(self, shadow: system.CollocationSystem) -> None:
        self.shadow, self.elimination = shadow, shadow.elimination

    def _rises(self, K: Array) -> Array:
        return self._A @ K

    def weights(self, x: Array) -> Array:
        y, K = self._split(abs(x))
        return np.append(self._floors + y, self._floors[: self._n] + K)

    def solve(self, residual: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, residual)) if self.shadow else super().solve(residual)

    def conditioning(self, x: Array) -> Real:
        return self.shadow.conditioning(x.astype(float)) if self.shadow else super().conditioning(x)

    def echo(self) -> Real:
        return self.shadow.echo() if self.shadow else super().echo()

    def rounding(self, x: Array) -> Array:
        return precise_array(self.shadow.rounding(x.astype(float))) if self.shadow else super().rounding(x)
