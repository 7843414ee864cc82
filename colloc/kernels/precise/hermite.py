"""Hermite methods, with each step solved in doubles and then refined. Where that fails, the reference takes it."""

from colloc._numbers import DOUBLE_EPSILON, Array, epsilon
from colloc._precise import in_doubles_throughout
from colloc.kernels.evaluate import taylor
from colloc.kernels.evaluate.taylor_fast import CalledExpansion as CalledInDoubles
from colloc.kernels.evaluate.taylor_fast import TapedExpansion as TapedInDoubles
from colloc.kernels.ivp import hermite
from colloc.kernels.ivp.hermite_fast import HermiteSolver
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.program import fill_term
from colloc.kernels.precise.refinement import ArrayRefinement

CalledExpansion = taylor.CalledExpansion


class TapedExpansion(taylor.TapedExpansion):
    def _fill_term(self, k: int) -> None:
        fill_term(self, self._program.steps, self._series, k)


class HermiteStepper(hermite.HermiteStepper):
    def __init__(self, scheme: hermite.HermiteScheme, expansion: taylor.Expansion, fixed_point: bool) -> None:
        super().__init__(scheme, expansion, fixed_point)
        field, *derivatives = map(shadow, getattr(expansion, "fields", [expansion.field]))
        if isinstance(expansion, taylor.TapedExpansion):
            in_doubles = TapedInDoubles(field, max(scheme.p, scheme.q, 2) - 1)
        else:
            in_doubles = CalledInDoubles(field, derivatives)
        self._shadow = HermiteSolver(in_doubles_throughout(scheme), in_doubles, not scheme.q)
        self._refinement = ArrayRefinement(self._shadow)

    def counts(self) -> tuple[int, int]:
        (iterations, factorizations), in_doubles = super().counts(), self._shadow.counts()
        return iterations + in_doubles[0], factorizations + in_doubles[1]

    def _by_newton(self, equations: hermite.HermiteEquations, zero: Array) -> Array:
        y = equations.y.astype(float)  # The solver reads it until the step is done.
        harm = self._shadow.harm_at_root(equations.t, equations.h, y)
        if harm and (root := self._refinement.root(lambda X: equations.residual(X)[0])) is not None:
            self.rounding = max(self.rounding, float(harm[0] * epsilon(zero) / DOUBLE_EPSILON))
            self.distortion = max(self.distortion, harm[1])
            return root
        return super()._by_newton(equations, zero)
