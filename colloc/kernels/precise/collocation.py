"""The collocation equations of a boundary value problem, with their factors and their probes in doubles."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from colloc._numbers import Array, Real, precise_array
from colloc.kernels.bvp import system
from colloc.kernels.bvp.scheme import Scheme
from colloc.kernels.bvp.system import Grid
from colloc.kernels.bvp.system_fast import CollocationSystem as SystemInDoubles
from colloc.kernels.evaluate.field import Field
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import scaled_solve
from colloc.kernels.precise.polynomials import for_each_interval
from colloc.kernels.precise.uncondensed import UncondensedSystem


class CollocationSystem(system.CollocationSystem):
    shadow: system.CollocationSystem | None = None

    def __init__(
        self, scheme: Scheme, field: Field, conditions: Field, grid: Grid, procedure: str, *sizes: Array
    ) -> None:
        integrals = cast(Array, list(map(for_each_interval, scheme.integrals)))
        super().__init__(scheme._replace(integrals=integrals), field, conditions, grid, procedure, *sizes)
        self.fields, self._given = [field, conditions], (scheme, grid)

    def shadows(self) -> Iterator[system.CollocationSystem]:
        scheme, grid = self._given
        scheme = Scheme._make([*(table.astype(float, order="C") for table in scheme[:-1]), scheme.chains])
        grid = Grid(*(part.astype(float) for part in grid))
        for kind in (SystemInDoubles, UncondensedSystem):
            field, conditions = map(shadow, self.fields)
            yield kind(scheme, field, conditions, grid, self._procedure, self._floors, self._typical)

    def adopt(self, shadow: system.CollocationSystem) -> None:
        self.shadow, self.elimination = shadow, shadow.elimination

    def weights(self, x: Array) -> Array:
        y, K = self._split(abs(x))
        return np.append(self._floors + y, self._floors[self._highest] + K)

    def solve(self, residual: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, residual)) if self.shadow else super().solve(residual)

    def conditioning(self, x: Array) -> Real:
        return self.shadow.conditioning(x.astype(float)) if self.shadow else super().conditioning(x)

    def echo(self) -> Real:
        return self.shadow.echo() if self.shadow else super().echo()

    def rounding(self, x: Array) -> Array:
        return precise_array(self.shadow.rounding(x.astype(float))) if self.shadow else super().rounding(x)
