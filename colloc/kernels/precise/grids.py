"""The equations on a whole grid, with their factors in doubles."""

import numpy as np

from colloc._numbers import Array
from colloc.kernels.evaluate.field import Field
from colloc.kernels.grid import system
from colloc.kernels.grid.system_fast import GridSystem as SystemInDoubles
from colloc.kernels.grid.equations import GridEquations, Stencils
from colloc.kernels.grid.system import component_scales
from colloc.kernels.newton.equations import Mass
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.newton import counting, is_faithful, scaled_solve

sparse_jacobian = system.sparse_jacobian


class GridSystem(system.GridSystem):
    def __init__(self, equations: GridEquations, field: Field, mass: Mass, y0: Array, is_sparse: bool) -> None:
        super().__init__(equations, field, mass, y0, is_sparse)
        self.fields, mass = [field], mass._replace(entries=mass.entries.astype(float))
        self.shadow = SystemInDoubles(_in_doubles(equations), shadow(field), mass, y0.astype(float), is_sparse)

    def weights(self, x: Array) -> Array:
        return np.tile(component_scales(x.reshape(self._shape)), self._shape[0])

    def adopt(self) -> None:
        self.factorizations = self.shadow.factorizations

    @np.errstate(all="ignore")
    def linearize(self, x: Array) -> bool:
        with counting(self.fields):
            if self.shadow and not is_faithful(self, self.shadow, x, self.residual(x)):
                self.shadow = None
        return self.shadow is not None or super().linearize(x)

    def solve(self, right_side: Array) -> Array:
        return np.multiply(*scaled_solve(self.shadow, right_side)) if self.shadow else super().solve(right_side)


def _in_doubles(equations: GridEquations) -> GridEquations:
    def rounded(matrix: Stencils) -> Stencils:
        return matrix._replace(weights=matrix.weights.astype(float))

    _, times, A, B, C, *_ = equations
    return equations._replace(times=times.astype(float), A=rounded(A), B=rounded(B), C=C and rounded(C))
