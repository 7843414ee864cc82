"""Multiple collocation at the mesh points (Hennart 1977)."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from colloc._checks import shown, whole_number
from colloc._limits import MAX_MULTIPLICITY
from colloc._numbers import DOUBLE_DIGITS, rounded
from colloc._precise import precision
from colloc.kernels.ivp.hermite import HermiteScheme
from colloc.methods.base import OneStepMethod, chosen_name, computed, per_precision
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.families import gauss
from colloc.methods.stability_function import StabilityFunction, from_abscissae
from colloc.methods.stage_equations import general_equations, runge_kutta_equations
from colloc.theory import polynomials as poly
from colloc.theory import two_point_taylor


class Hermite(OneStepMethod):
    """The method whose arc u has degree p + q - 1, and matches a solution of the differential equation in
    its value and p - 1 derivatives at the start of each step, and in q - 1 at the end. There

        y_next = y + h Σ_j b_j f(t + c_j h, u(t + c_j h))        (Hennart 1977, (12)).

    ``quadrature`` is a `Collocation`, which supplies c and b. The default is the smallest Gauss rule that
    keeps the order p + q. Order and stability are those of the method with the rule that it has.

    >>> print(Hermite(1, 2))
    Hermite(1, 2) multiple collocation
    <BLANKLINE>
    degree of the arcs  2
    quadrature          nodes of Gauss collocation with 2 stages, of order 4
    order               3
    A-stable            yes
    L-stable            yes
    stability interval  (-inf, 0]
    R(z)                (1 + z/3) / (1 - 2z/3 + z^2/6)
    """

    p: int
    q: int
    quadrature: Collocation

    def __init__(self, p: int, q: int, quadrature: Collocation | None = None, *, name: str | None = None) -> None:
        p, q = whole_number("p", p, 0, MAX_MULTIPLICITY), whole_number("q", q, 0, MAX_MULTIPLICITY)
        if p + q == 0:
            raise ValueError("p + q, the number of conditions on an arc, must be at least 1, got p = q = 0")
        title, default = f"Hermite({p}, {q}) multiple collocation", gauss((p + q + 1) // 2)
        if quadrature is None:
            quadrature = default
        elif not isinstance(quadrature, Collocation):
            raise TypeError(
                "quadrature must be a Collocation, such as colloc.gauss(3) or colloc.Collocation([0, 1]), "
                f"got {shown(quadrature)}"
            )
        if quadrature != default:
            title += f" with the nodes of {quadrature.name}"
        quadrature._given.check_numeric()
        self._define(chosen_name(name, title), (p, q, quadrature), p=p, q=q, quadrature=quadrature)

    @computed
    def order(self) -> int:
        """p + q (Hennart 1977, Theorem 1), or the order of the quadrature rule if that is less."""
        return min(self.p + self.q, self.quadrature.order)

    @computed
    def stability_function(self) -> StabilityFunction:
        """R. It is the Padé approximant of degrees (p, q) just when the rule integrates the arcs exactly."""
        with_rule = partial(two_point_taylor.stability_polynomials, self.p, self.q)
        if self.order == self.p + self.q:
            return StabilityFunction(with_rule(two_point_taylor.exact_integral), Fraction(0))
        abscissae = self.quadrature._abscissae
        return from_abscissae(abscissae, lambda omega: with_rule(partial(two_point_taylor.quadrature, omega)))

    @per_precision
    def _scheme(self, digits: int | None) -> HermiteScheme:
        near, far = two_point_taylor.basis(self.p, self.q)
        rows = max(self.q, 1)
        blocks = [(k, j) for k in range(rows - 1) for j in range(k + 1)]
        working = (digits or DOUBLE_DIGITS) + 2 * (self.p + self.q)  # The monomials cancel.
        with precision(working):
            # The first functions of the two ends add up to 1, so y drops out. With q = 0 the arc ignores Δ.
            functions = [list(rounded(function, working)) for function in [*near[1:], *(far or [[0] * self.p])]]
            arc, rule = poly.legendre_coefficients(functions), self.quadrature._tableau(working)
            at_nodes, count = poly.tabulate(functions, rule.c), len(rule.c)
            weights = np.zeros((rows, count + len(blocks)), dtype=object)
            values = np.zeros((count + len(blocks), rows), dtype=object)
            weights[0, :count], values[:count] = rule.b, at_nodes[:, -rows:]
            for stage, (k, j) in enumerate(blocks, start=count):
                weights[k + 1, stage], values[stage, j] = -1, 1
            diagonal = rounded([1, *range(1, rows)], working)
            c = np.array([*rule.c, *[1] * len(blocks)])
            equations = general_equations(c, np.diag(diagonal), weights, values, np.diag(1 / diagonal), digits)
        euler = runge_kutta_equations(np.ones(1), np.ones((1, 1)), digits)
        theta, w, at_nodes, arc = (rounded(part, digits) for part in (rule.c, rule.b, at_nodes, arc))
        return HermiteScheme(self.p, self.q, theta, w, at_nodes, arc, equations, euler)

    def _check_precision(self, digits: int | None) -> None:
        self.quadrature._check_precision(digits)

    def _expected_order(self, at: str, derivative: int) -> int:
        """Hennart's Theorems 1 and 2. A derivative that is collocated at both ends is as accurate there as y."""
        p, q = self.p, self.q
        if at == "stages":
            raise ValueError(f"at='stages' does not apply to {self.name}, which collocates at='mesh'")
        if derivative >= p + q:
            raise ValueError(f"derivative must be at most {p + q - 1}, the degree of the arcs, got {derivative}")
        if at == "mesh" and derivative < max(min(p, q), 1):
            return self.order
        # An arc that is tied to both ends has to absorb the quadrature's error in one step.
        from_rule = self.quadrature.order + 1 - derivative if p and q else self.order
        return min(self.order, p + q - derivative, from_rule)

    def _facts(self) -> dict[str, str]:
        rule = f"nodes of {self.quadrature.name}, of order {self.quadrature.order}"
        return {"degree of the arcs": str(self.p + self.q - 1), "quadrature": rule} | super()._facts()
