"""Taylor arithmetic on a tape: the series of f along a curve, and so the total derivatives of f.

A series is about one end t of a step, in the variable s of t + hs. The step lies at s > 0, so h is negative
at its far end, and a kink or a jump at s = 0 is always seen from inside the step.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from colloc._numbers import Array, Real, epsilon, is_finite, zeros
from colloc._precise import to_precise
from colloc.kernels.evaluate.field import Field
from colloc.kernels.evaluate.operations import RULES, Op
from colloc.kernels.evaluate.series_program import NONE, SWITCHES, SeriesProgram, Step
from colloc.kernels.evaluate.tape import TapedField, functions_for

ROOT_LOOKAHEAD = 3  # Where a = 0, term k of ∛a depends on terms of a up to 3k.
SPARE_PASSES = 3


def just_inside(t: Real, h: Real, like: Array) -> Real:
    """An s > 0 that is clear of the rounding in t. A kink nearer than this counts as lying at s = 0."""
    return min(2 * epsilon(like) * max(abs(t), abs(t + h)) / abs(h), 0.25)


class Expansion(ABC):
    """F(s) = f(t + hs, u(s)) as a series, for a curve u = Σ c_k s^k. ``curve`` holds c_0 to c_K in its rows."""

    is_smooth = False  # whether the last series is known to hold for s < 0 too

    def __init__(self, field: Field) -> None:
        self.field = self.pattern = field  # The Jacobians are non-zero only where that of `pattern` may be.

    @abstractmethod
    def solution(self, t: Real, h: Real, y: Array, degree: int) -> Array:
        """The curve that solves y' = f from y, up to this degree: (k + 1) c_{k+1} = h F_k."""

    @abstractmethod
    def slopes(self, t: Real, h: Real, curve: Array) -> Array:
        """F_0 to F_{K-1}."""

    @abstractmethod
    def jacobians(self, typical: Array) -> Array:
        """∂F_k/∂c_j for the last `slopes`, in the order (0, 0), (1, 0), (1, 1), (2, 0), ..."""


class CalledExpansion(Expansion):
    """From f and its total ``derivatives`` f', f'', ..., which give F_k = h^k f^(k)(t, c_0) / k!."""

    def __init__(self, field: Field, derivatives: list[Field]) -> None:
        super().__init__(field)
        self.fields = [field, *derivatives]
        self.pattern = self.fields[-1]

    def solution(self, t: Real, h: Real, y: Array, degree: int) -> Array:
        slopes = self.slopes(t, h, np.tile(y, (degree + 1, 1)))
        return np.array([y, *(slope * h / (k + 1) for k, slope in enumerate(slopes))])

    def slopes(self, t: Real, h: Real, curve: Array) -> Array:
        self._point = np.array([t + h * just_inside(t, h, curve)]), curve[:1]
        self._factors = [h**k / math.factorial(k) for k in range(len(curve) - 1)]
        return np.array([f.values(*self._point)[0] * factor for f, factor in zip(self.fields, self._factors)])

    def jacobians(self, typical: Array) -> Array:
        blocks = []
        for k, (f, factor) in enumerate(zip(self.fields, self._factors)):
            jacobian = f.jacobians(*self._point, typical)[0] * factor
            blocks += [jacobian, *[0 * jacobian] * k]
        return np.array(blocks)


class TapedExpansion(Expansion):
    """Runs the tape on series of up to ``most`` terms, a term at a time, at a cost quadratic in their number."""

    def __init__(self, field: TapedField, most: int) -> None:
        super().__init__(field)
        self._program, self._outputs = SeriesProgram(field.tape), field.tape.outputs
        self._switches = [step for step in self._program.steps if step.op in SWITCHES]
        self._roots = [step for step in self._program.steps if step.base != NONE]
        self._inputs, self._room = slice(1, 1 + field.inputs), ROOT_LOOKAHEAD * most + 2
        self._blank: Array | None = None

    def solution(self, t: Real, h: Real, y: Array, degree: int) -> Array:
        self._run(t, h, y[None], degree, is_solution=True)
        return self._series[self._inputs, : degree + 1].T.copy()

    def slopes(self, t: Real, h: Real, curve: Array) -> Array:
        self._run(t, h, curve, len(curve) - 1, is_solution=False)
        return self._series[self._outputs, : self._count].T.copy()

    @np.errstate(all="ignore")
    def _run(self, t: Real, h: Real, curve: Array, count: int, is_solution: bool) -> None:
        """One pass is enough, unless a switch or a root sits at its critical point and must see later terms."""
        self.field.evaluations += 1
        self._m, self._count, self.is_smooth = functions_for(curve), count, True
        self._series = series = self._with_constants(curve)
        series[0, :2], series[self._inputs, : len(curve)] = (t, h), curve.T
        self._choices: dict[int, Real] = {}
        self._terms = count + bool(self._switches)
        for done in range(1, count + SPARE_PASSES + 1):
            for k in range(self._terms):
                for step in self._program.steps:
                    series[step.slot, k] = self._term(step, k) if k else self._value(step)
                if is_solution and k < count:
                    series[self._inputs, k + 1] = series[self._outputs, k] * h / (k + 1)
            is_settled = self._set_switches(just_inside(t, h, curve))
            if any(series[step.slot, 0] == 0 for step in self._roots):
                self._terms, self.is_smooth = ROOT_LOOKAHEAD * count + 1, False
                is_settled &= done > count
            if is_settled:
                break
        if not is_finite(series[self._outputs, 0]).all():
            self.field.values(np.array([t]), curve[:1])  # It notes the point at fault.

    def _with_constants(self, like: Array) -> Array:
        if self._blank is None:
            self._blank = self._series = zeros((self._program.slot_count, self._room), like)
            for slot, constant in self._program.constants.items():
                self._blank[slot, 0] = to_precise(constant) if like.dtype == object else constant
            for op, slot, left, right, *_ in self._program.fixed:
                self._blank[slot, 0] = self._apply(op, self._blank[left, 0], self._blank[right, 0])
        return self._blank.copy()

    def _apply(self, op: int, a: Real, b: Real) -> Real:
        return RULES[Op(op)].value(self._m, a, b)

    def _value(self, step: Step) -> Real:
        if step.slot in self._choices:
            return self._choices[step.slot]
        return self._apply(step.op, self._series[step.left, 0], self._series[step.right, 0])

    def _term(self, step: Step, k: int) -> Real:
        """Term k > 0 of v = op(a, b), from those of a and b up to k and those of any slot below k."""
        a, b, v = self._series[step.left], self._series[step.right], self._series[step.slot]
        if step.op in (Op.ADD, Op.SUBTRACT, Op.NEGATIVE):
            return self._apply(step.op, a[k], b[k])
        if step.op == Op.MULTIPLY:
            return a[: k + 1] @ b[k::-1]
        if step.op == Op.DIVIDE:  # from a = v b
            return self._m.divide(a[k] - v[:k] @ b[k:0:-1], b[0])
        if step.op == Op.GATE:
            return self._m.gate(a[0], b[k])
        if step.base != NONE and v[0] == 0:
            return self._power_of_zero(step, k)
        # v' = w a' gives k v_k = Σ j a_j w_{k-j}. A switch has no partial derivatives, so it stays constant.
        total = zeros(1, v)[0]
        for operand, partial in ((a, step.by_left), (b, step.by_right)):
            if partial != NONE:
                total += (np.arange(1, k + 1) * operand[1 : k + 1]) @ self._series[partial, k - 1 :: -1]
        return total / k

    def _power_of_zero(self, step: Step, k: int) -> Real:
        """(s^m a)^r = s^(mr) a^r with a_0 ≠ 0. If mr is not whole, no derivative beyond it exists."""
        base, r = self._series[step.base], self._series[step.exponent, 0]
        zero, present = zeros(1, base)[0], np.flatnonzero(base[: self._terms])
        if not len(present) or k < present[0] * r - 1e-9:
            return zero
        a, shift = base[present[0] :], round(float(present[0] * r))
        if abs(present[0] * r - shift) > 1e-9 or k - shift >= len(a):
            return zero + math.nan
        if k == shift:
            return self._apply(Op.CBRT if step.op == Op.CBRT else Op.POWER, a[0], r)
        v, i = self._series[step.slot, shift:], k - shift  # from a v' = r v a'
        return sum((r * j - (i - j)) * a[j] * v[i - j] for j in range(1, i + 1)) / (i * a[0])

    def _set_switches(self, inside: Real) -> bool:
        """Give each switch the value that it has just inside the step, and return whether all had it already."""
        is_settled = True
        for step in self._switches:
            choice = self._switch_at(step, inside)
            self.is_smooth &= bool(choice == self._switch_at(step, -inside))
            if choice == choice and choice != self._series[step.slot, 0]:
                self._choices[step.slot], is_settled = choice, False
        return is_settled

    def _switch_at(self, step: Step, s: Real) -> Real:
        a, b = self._series[step.left, : self._terms], self._series[step.right, : self._terms]
        # Measured from the threshold, so that the tiny later terms are not lost in rounding.
        threshold = self._m.floor(a[0] + 0.5) if step.op == Op.FLOOR else 0 if step.op == Op.SIGN else b[0]
        distance = a[0] - threshold if a[0] != threshold else 0 * s
        for k, term in enumerate(a[1:] if step.op in (Op.FLOOR, Op.SIGN) else a[1:] - b[1:], start=1):
            if not abs(term) < math.inf:
                break
            distance += term * s**k
        if step.op == Op.FLOOR:
            return threshold - int(distance < 0)
        return self._apply(step.op, distance, 0 * s)

    @np.errstate(all="ignore")
    def jacobians(self, typical: Array) -> Array:
        """∂F_k/∂c_j is term k - j of ∂f/∂y along the curve, which reverse differentiation on series gives."""
        self.field.jacobian_evaluations += 1
        count, series, size = self._count, self._series, self.field.inputs
        terms = zeros((count, size, size), series)
        for row, output in enumerate(self._outputs):
            adjoints = {output: zeros(count, series) + np.eye(count)[0]}
            while adjoints:
                slot = max(adjoints)
                adjoint = adjoints.pop(slot)
                if 1 <= slot <= size:
                    terms[:, row, slot - 1] = adjoint
                elif slot in self._program.links and adjoint.any():  # A branch not taken may hold NaN.
                    links = self._program.links[slot]
                    for operand, partial in (links[:2], links[2:]):
                        if partial != NONE:
                            share = np.convolve(adjoint, series[partial, :count])[:count]
                            adjoints[operand] = adjoints.get(operand, 0) + np.where(is_finite(share), share, 0)
        return np.array([terms[k - j] for k in range(count) for j in range(k + 1)])
