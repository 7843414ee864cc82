"""Partitioned Runge-Kutta methods (Hairer, Lubich and Wanner 2006, II.2)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from colloc._checks import shown, whole_number
from colloc._numbers import Function, Number, Numbers
from colloc._text import Parts
from colloc.kernels.ivp.runge_kutta import OneStepScheme
from colloc.methods.base import Method, adjoint_name, chosen_name, computed, warning_once
from colloc.methods.entries import Entries, with_tolerance
from colloc.methods.one_step.coefficients import in_one_arithmetic
from colloc.methods.one_step.parameters import WithParameters, own_values, substituted
from colloc.methods.one_step.rounding import verdict
from colloc.methods.one_step.runge_kutta import RungeKutta, cubic_arc_order
from colloc.methods.one_step.working import StepWorking, take_step
from colloc.theory import structure
from colloc.theory.order_conditions import OrderConditions
from colloc.theory.partitioned_order import partitioned_order
from colloc.theory.symbolic.tableau import PairProperties


class Partitioned(WithParameters):
    """``first`` integrates y[:split], by default the first half of y, and ``second`` the rest. With y = (q, p):

        Q_i = q + h Σ_j a_ij F_j,    P_i = p + h Σ_j â_ij G_j,    (F_j, G_j) = f(t + c_j h, (Q_j, P_j)),

    and q and p advance with b and b̂. The times are those of ``first``. ``tolerance`` is as for `RungeKutta`.

    >>> import colloc
    >>> pair = Partitioned(colloc.lobatto(3), colloc.named("Lobatto IIIB", 3))
    >>> pair.order, pair.is_symplectic
    (4, True)
    """

    first: RungeKutta
    second: RungeKutta
    split: int | None

    def __init__(
        self,
        first: RungeKutta,
        second: RungeKutta,
        split: int | None = None,
        *,
        name: str | None = None,
        tolerance: Number | None = None,
    ) -> None:
        for role, part in {"first": first, "second": second}.items():
            if not isinstance(part, RungeKutta):
                got = getattr(part, "name", None) or shown(part)
                raise TypeError(f"{role} must be a Runge-Kutta or collocation method, got {got}")
        if first.stages != second.stages:
            raise ValueError(f"first and second must have equally many stages, got {first.stages} and {second.stages}")
        if tolerance is not None:
            given = with_tolerance(first._given + second._given, tolerance).given_tolerance
            first, second = first._with_tolerance(given), second._with_tolerance(given)
        split = None if split is None else whole_number("split", split, 0, 10**9)
        name = chosen_name(name, f"{first.name}, partitioned with {second.name}")
        self._define(name, (first, second, split), first=first, second=second, split=split)

    @property
    def stages(self) -> int:
        """The number of stages."""
        return self.first.stages

    @computed
    def _given(self) -> Entries:
        return self.first._given + self.second._given

    def _substituted(self, values: dict[object, object], name: str) -> Partitioned:
        substituted(self._given, values)  # It refuses what is no parameter of either.
        first, second = (
            part._substituted(own, part.name) if (own := own_values(part, values)) else part
            for part in (self.first, self.second)
        )
        return Partitioned(first, second, self.split, name=name)

    def _with_tolerance(self, tolerance: Fraction) -> Partitioned:
        return Partitioned(self.first, self.second, self.split, tolerance=tolerance)

    @computed
    def _conditions(self) -> list[OrderConditions]:
        return _at_the_first_times(*in_one_arithmetic([self.first, self.second]))

    @computed
    def _properties(self) -> PairProperties:
        return PairProperties(*self._conditions)

    @computed
    def _order(self) -> int:
        return partitioned_order(*self._conditions)

    @verdict
    def order(self) -> int:
        """The condition of every tree up to this order holds, however its vertices are shared between the two."""
        return self._order

    @property
    def is_a_stable(self) -> bool:
        """Whether both methods are: y' = λy does not couple the two parts, so this says nothing of an oscillator."""
        return self.first.is_a_stable and self.second.is_a_stable

    @property
    def is_l_stable(self) -> bool:
        """Whether both methods are."""
        return self.first.is_l_stable and self.second.is_l_stable

    @verdict
    def is_symplectic(self) -> bool:
        """Whether b = b̂ and b_i â_ij + b̂_j a_ji = b_i b̂_j, so that it is symplectic for every Hamiltonian."""
        return structure.is_symplectic(*self._conditions)

    @verdict
    def is_symmetric(self) -> bool:
        """Whether the pair is its own adjoint, in some order of the stages."""
        return structure.is_symmetric(self._conditions)

    def adjoint(self) -> Partitioned:
        """The pair of the adjoints."""
        return Partitioned(self.first.adjoint(), self.second.adjoint(), self.split, name=adjoint_name(self.name))

    def is_equivalent(self, other: Method) -> bool:
        """Whether it has the same split and coefficients, whatever its name and the order of its stages."""
        if not isinstance(other, Method):
            raise TypeError(f"other must be a colloc method, got {shown(other)}")
        if not isinstance(other, Partitioned) or (self.stages, self.split) != (other.stages, other.split):
            return False
        tableaux = in_one_arithmetic([self.first, self.second, other.first, other.second])
        return structure.are_equivalent(_at_the_first_times(*tableaux[:2]), _at_the_first_times(*tableaux[2:]))

    def step(
        self,
        fun: Function,
        t: Number,
        y: Numbers,
        h: Number,
        iteration: str = "newton",
        tol: Number | None = None,
        args: Iterable[object] = (),
    ) -> StepWorking:
        """One step with its working, as `RungeKutta.step`."""
        return take_step(lambda size: self._scheme(None, size), fun, t, y, h, iteration, tol, args)

    def _scheme(self, digits: int | None, size: int, is_complex: bool = False) -> OneStepScheme:
        """For ``size`` unknowns, each of which takes two places if it is complex."""
        if size % 2 if self.split is None else self.split > size:
            need = "an even number of unknowns, or split=" if self.split is None else f"at least {self.split} unknowns"
            raise ValueError(f"{self.name} needs {need}, got {size}")
        split = (size // 2 if self.split is None else self.split) * (1 + is_complex)
        first, second = self.first._plain_scheme(digits), self.second._plain_scheme(digits)
        equations = first.equations._replace(
            second_weights=second.equations.weights,
            split=split,
            is_explicit=False,
            norms=tuple(np.maximum(first.equations.norms, second.equations.norms)),
        )
        return OneStepScheme(equations, first.b, None, None, second.b)

    def _check_precision(self, digits: int | None) -> None:
        self.first._check_precision(digits)
        self.second._check_precision(digits)

    def _expected_order(self, at: str, derivative: int) -> int:
        if at == "stages":
            self._stage_points(None)
        return cubic_arc_order(self.order, at, derivative)

    def _coefficient_lines(self) -> list[str]:
        return [*self.first._coefficient_lines(), "", *self.second._coefficient_lines()]

    @warning_once
    def _facts(self) -> dict[str, str]:
        if self.parameters:
            return self._condition_facts()
        verdicts = {"symplectic": self.is_symplectic, "symmetric": self.is_symmetric}
        return {"order": str(self.order)} | {name: "yes" if holds else "no" for name, holds in verdicts.items()}

    def _parts(self) -> Parts:
        return [*self.first._parts("first"), *self.second._parts("second")]

    def _repr_latex_(self) -> str:
        return f"$${self.first._repr_latex_().strip('$')} \\qquad {self.second._repr_latex_().strip('$')}$$"

    __repr__ = Method.__str__


def _at_the_first_times(first: OrderConditions, second: OrderConditions) -> list[OrderConditions]:
    """The abscissae of the second method play no part."""
    return [first, replace(second, c=first.c)]
