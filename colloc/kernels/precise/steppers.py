"""The steppers of ivp/, with each step solved in doubles and then refined.

The compiled solver finds the root that belongs to y. If it fails, or refinement does, the reference takes the step.
"""

from colloc._numbers import DOUBLE_EPSILON, Array, Real, epsilon
from colloc._precise import in_doubles_throughout
from colloc._products import packed
from colloc.kernels.evaluate import taylor, taylor_fast
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp import hermite, hermite_fast, multistep, runge_kutta, stages, stages_fast
from colloc.kernels.newton.equations import StageEquations
from colloc.kernels.precise.fields import shadow
from colloc.kernels.precise.refinement import refined


class StageSolver(stages.StageSolver):
    def __init__(self, equations: StageEquations, field: Field, fixed_point: bool) -> None:
        super().__init__(equations, field, fixed_point)
        self._shadow = None
        if not (fixed_point or equations.is_explicit):
            self._shadow = stages_fast.StageSolver(in_doubles_throughout(equations), shadow(field), False)
            is_partitioned = equations.second_weights is not None
            self._packed = equations if is_partitioned else equations._replace(weights=packed(equations.weights))

    def counts(self) -> tuple[int, int]:
        return _added(super().counts(), self._shadow.counts() if self._shadow else (0, 0))

    def solve(self, t: Real, h: Real, times: Array, y: Array, base: Array) -> tuple[Array, Array]:
        if self._shadow and self._shadow.finds_root(t, h, times.astype(float), y.astype(float), base.astype(float)):
            equations, F = stages.stages_of(self._packed, self._field, times, base, h), base

            def residual_at(X: Array) -> Array:
                nonlocal F
                return equations.residual(X, F := equations.slopes(X))

            if root := refined(self._shadow, residual_at):
                self._finder.start_step(y)
                return root[0], (F + self._shadow.change_of_slopes() * root[1]) * h
        return super().solve(t, h, times, y, base)


class RungeKuttaStepper(runge_kutta.RungeKuttaStepper):
    stage_solver = StageSolver

    def __init__(self, scheme: runge_kutta.OneStepScheme, field: Field, fixed_point: bool) -> None:
        super().__init__(scheme if scheme.arc is None else scheme._replace(arc=packed(scheme.arc)), field, fixed_point)


class MultistepStepper(multistep.MultistepStepper):
    stage_solver = StageSolver


class HermiteStepper(hermite.HermiteStepper):
    def __init__(self, scheme: hermite.HermiteScheme, expansion: taylor.Expansion, fixed_point: bool) -> None:
        super().__init__(scheme, expansion, fixed_point)
        field, *derivatives = map(shadow, getattr(expansion, "fields", [expansion.field]))
        if isinstance(expansion, taylor.TapedExpansion):
            in_doubles = taylor_fast.TapedExpansion(field, max(scheme.p, scheme.q, 2) - 1)
        else:
            in_doubles = taylor_fast.CalledExpansion(field, derivatives)
        self._shadow = hermite_fast.HermiteSolver(in_doubles_throughout(scheme), in_doubles, not scheme.q)

    def counts(self) -> tuple[int, int]:
        return _added(super().counts(), self._shadow.counts())

    def _by_newton(self, equations: hermite.HermiteEquations, zero: Array) -> Array:
        y = equations.y.astype(float)  # The solver reads it until the step is done.
        harm = self._shadow.harm_at_root(equations.t, equations.h, y)
        if harm and (root := refined(self._shadow, lambda X: equations.residual(X)[0])):
            self.rounding = max(self.rounding, float(harm[0] * epsilon(zero) / DOUBLE_EPSILON))
            self.distortion = max(self.distortion, harm[1])
            return root[0]
        return super()._by_newton(equations, zero)


def _added(first: tuple[int, int], second: tuple[int, int]) -> tuple[int, int]:
    return first[0] + second[0], first[1] + second[1]
