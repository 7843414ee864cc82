"""The equations on a whole grid, with their factors in doubles."""

from collections.abc import Iterator

import numpy as np

from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid import system
from colloc.kernels.grid.equations import GridEquations, Stencils
from colloc.kernels.grid.system import component_scales
from colloc.kernels.grid.system_fast import GridSystem as SystemInDoubles
from colloc.kernels.newton.equations import Mass
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import counting, scaled_solve

sparse_jacobian = system.sparse_jacobian


class GridSystem(system.GridSystem):
    shadow: system.GridSystem | None = None
    _may_use_doubles = False

    def __init__(self, equations: GridEquations, field: Field, mass: Mass, y0: Array, is_sparse: bool) -> None:
        super().__init__(equations, field, mass, y0, is_sparse)
        self.fields = [field]

    def under(self, equations: GridEquations) -> system.GridSystem:
        """Where doubles have served to solve this system, they hold its Jacobians well enough for a probe of growth."""
        other = GridSystem(equations, self._field, self._mass, self._y0, self._is_sparse)
        other._may_use_doubles = self.shadow is not None
        return other

    def shadows(self) -> Iterator[system.GridSystem]:
        mass, y0 = self._mass._replace(entries=self._mass.entries.astype(float)), self._y0.astype(float)
        yield SystemInDoubles(_in_doubles(self._equations), shadow(self._field), mass, y0, self._is_sparse)

    def adopt(self, shadow: system.GridSystem) -> None:
        self.shadow, self.factorizations = shadow, shadow.factorizations

    def weights(self, x: Array) -> Array:
        return np.tile(component_scales(x.reshape(self._shape)), self._shape[0])

    @np.errstate(all="ignore")
    def linearize(self, x: Array) -> bool:
        with counting(self.fields):
            if self._may_use_doubles and (candidate := next(self.shadows())).linearize(x.astype(float)):
                self.adopt(candidate)
                return True
        self.shadow = None
        return super().linearize(x)

    def solve(self, right_side: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, right_side)) if self.shadow else super().solve(right_side)

    def jacobians_in_doubles(self, times: Array, points: Array, typical: Array) -> Array:
        if self.shadow is None:
            return super().jacobians_in_doubles(times, points, typical)
        return self.shadow.jacobians_in_doubles(times.astype(float), points.astype(float), typical.astype(float))


def _in_doubles(equations: GridEquations) -> GridEquations:
    def rounded(matrix: Stencils) -> Stencils:
        return matrix._replace(weights=matrix.weights.astype(float))

    _, times, A, B, C, *_ = equations
    return equations._replace(times=times.astype(float), A=rounded(A), B=rounded(B), C=C and rounded(C))
