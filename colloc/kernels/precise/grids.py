"""The equations on a whole grid, with their factors in doubles."""

import numpy as np

from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid import system, system_fast  # type: ignore[attr-defined]
from colloc.kernels.grid.equations import GridEquations, Stencils
from colloc.kernels.grid.system import component_scales
from colloc.kernels.newton.equations import Mass
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import is_faithful, scaled_solve, take_counts

sparse_jacobian = system.sparse_jacobian


class GridSystem(system.GridSystem):
    def __init__(self, equations: GridEquations, field: Field, mass: Mass, y0: Array, is_sparse: bool) -> None:
        super().__init__(equations, field, mass, y0, is_sparse)
        self._shadow_field, rough_mass = shadow(field), mass._replace(entries=mass.entries.astype(float))
        self.shadow: system.GridSystem | None = system_fast.GridSystem(
            _in_doubles(equations), self._shadow_field, rough_mass, y0.astype(float), is_sparse
        )

    def weights(self, x: Array) -> Array:
        return np.tile(component_scales(x.reshape(self._shape)), self._shape[0])

    def settle(self, keeps_shadow: bool) -> None:
        if self.shadow:
            take_counts(self._field, self._shadow_field)
            self.factorizations += self.shadow.factorizations
        self.shadow = self.shadow if keeps_shadow else None

    @np.errstate(all="ignore")
    def linearize(self, x: Array) -> bool:
        if self.shadow:
            self.settle(is_faithful(self, self.shadow, x, self.residual(x)))
        return self.shadow is not None or super().linearize(x)

    def solve(self, right_side: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, right_side)) if self.shadow else super().solve(right_side)


def _in_doubles(equations: GridEquations) -> GridEquations:
    def rounded(matrix: Stencils) -> Stencils:
        return matrix._replace(weights=matrix.weights.astype(float))

    _, times, A, B, C, *_ = equations
    return equations._replace(times=times.astype(float), A=rounded(A), B=rounded(B), C=C and rounded(C))
