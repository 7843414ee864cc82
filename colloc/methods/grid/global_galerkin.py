"""The continuous Galerkin method on the whole interval (Axelsson and Verwer 1985, section 3)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colloc._checks import shown, whole_number
from colloc._limits import MAX_STAGES
from colloc._numbers import Array, rounded, zeros
from colloc._precise import arithmetic
from colloc.kernels.grid.equations import GridEquations, Stencils
from colloc.methods.base import chosen_name, computed, per_precision
from colloc.methods.grid.base import GridMethod, with_window
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.families import gauss, lobatto
from colloc.theory import lagrange
from colloc.theory import polynomials as poly

ROUNDING = 1e-10  # in the element matrices, for the verdicts on stability


class Element(NamedTuple):
    """The basis φ_0, ..., φ_p on [0, 1], and the quadrature rule (c, b)."""

    nodes: Array
    c: Array
    rises: Array  # [i, j] is ∫ φ_i φ_j'
    weights: Array  # [i, q] is b_q φ_i(c_q)
    values: Array  # [q, j] is φ_j(c_q)
    arc: Array  # [k, j] is Legendre coefficient k of φ_j


class GlobalGalerkin(GridMethod):
    """The continuous piecewise polynomial U of degree p with U(t0) = y0 and

        ∫ (εU' - F(t, U)) φ dt = 0    for every such function φ that vanishes at t0,

    which is (3.5) of Axelsson and Verwer (1985). The unknowns are the values at the Lobatto points of each
    step, and ε is ``mass`` in `solve_ivp`. ``quadrature`` is a `Collocation` of order at least 2p with positive
    weights; the default is gauss(p + 1). ``window=k`` solves k steps at a time.

    >>> [GlobalGalerkin(p).order for p in range(1, 6)]
    [2, 2, 4, 4, 6]
    """

    p: int
    quadrature: Collocation

    def __init__(
        self, p: int, quadrature: Collocation | None = None, window: int | None = None, *, name: str | None = None
    ) -> None:
        p, window = whole_number("p", p, 1, MAX_STAGES - 1), self._read_window(window)
        title, default = f"Global Galerkin method of degree {p}", gauss(p + 1)
        quadrature = default if quadrature is None else quadrature
        if not isinstance(quadrature, Collocation):
            raise TypeError(
                f"quadrature must be a Collocation, such as colloc.lobatto({p + 1}), got {shown(quadrature)}"
            )
        if quadrature.order < 2 * p or (quadrature.b <= 0).any():
            raise ValueError(
                f"quadrature must have positive weights and order at least 2p = {2 * p}, to integrate U'φ exactly, "
                f"as colloc.lobatto({p + 1}) has; got {quadrature.name}, of order {quadrature.order}"
            )
        if quadrature != default:
            title += f" with the nodes of {quadrature.name}"
        attributes = {"p": p, "quadrature": quadrature, "window": window, "_nodes_a_step": p}
        self._define(chosen_name(name, with_window(title, window)), (p, quadrature, window), **attributes)

    @per_precision
    def _element(self, digits: int | None) -> Element:
        with lobatto(self.p + 1)._with_guard_digits(digits) as nodes:
            basis, rule = lagrange.basis(nodes), self.quadrature._tableau(arithmetic().digits)
            values = poly.tabulate(basis, rule.c)
            weights = values.T * rule.b
            rises = weights @ poly.tabulate([poly.derivative(phi) for phi in basis], rule.c)
            parts = nodes, rule.c, rises, weights, values, poly.legendre_coefficients(basis)
            return Element(*(rounded(part, digits) for part in parts))

    @property
    def _is_collocation(self) -> bool:
        """With only p Gauss points the residual can vanish at them all, and the steps come apart."""
        return self.quadrature.stages == self.p

    @property
    def _stays_on_mesh(self) -> bool:  # type: ignore[override]
        return set(self.quadrature.c) <= {0, 1}

    @computed
    def order(self) -> int:
        """p + 1 for odd p and p for even p (Theorem 6), where the leading error cancels between neighbours or not.

        A step that is a window of its own has no neighbour. With gauss(p) this is Gauss collocation.
        """
        if self._is_collocation:
            return self.quadrature.order
        return self.p + (self.p % 2 == 1 and (self.window is None or self.window % 2 == 0))

    @computed
    def is_a_stable(self) -> bool:
        """In the boundary value sense: for Re z < 0 no growth factor lies on the unit circle, and A(z) is regular.

        Testing with U itself shows this, given that the element integrates U'U by parts and U² to no less than 0.
        """
        element = self._element(None)
        ends = np.diag([-1.0, *[0] * (self.p - 1), 1])
        by_parts = abs(element.rises + element.rises.T - ends).max() <= ROUNDING
        return bool(by_parts and np.linalg.eigvalsh(element.weights @ element.values)[0] >= -ROUNDING)

    @computed
    def is_l_stable(self) -> bool:
        """Whether it is A-stable, and y0 drops out of every equation as z → -∞."""
        element = self._element(None)
        return self.is_a_stable and bool(abs(element.weights[1:] @ element.values[:, 0]).max() <= ROUNDING)

    def _equations(self, mesh: Array, cuts: Array, digits: int | None) -> GridEquations:
        element, p, steps = self._element(digits), self.p, np.arange(len(mesh) - 1)
        h, count = np.diff(mesh), len(element.c)
        node_columns, point_columns = steps[:, None] * p + np.arange(p + 1), steps[:, None] * count + np.arange(count)
        A = _assembled(node_columns, np.broadcast_to(element.rises, (len(h), p + 1, p + 1)), cuts)
        B = _assembled(point_columns, h[:, None, None] * element.weights, cuts)
        C = Stencils(node_columns.repeat(count, axis=0), np.tile(element.values, (len(h), 1)))
        nodes = np.append(mesh[:1], _within_steps(mesh, element.nodes[1:]))
        return GridEquations(nodes, _within_steps(mesh, element.c), A, B, C, np.zeros(1, dtype=np.intp), p, p)

    def _arcs(self, mesh: Array, Y: Array, digits: int | None) -> Array:
        by_steps = Y[np.arange(len(mesh) - 1)[:, None] * self.p + np.arange(self.p + 1)]
        arcs = self._element(digits).arc @ (by_steps - by_steps[:, :1])
        arcs[:, 0] += by_steps[:, 0]
        return arcs

    def _check_precision(self, digits: int | None) -> None:
        self.quadrature._check_precision(digits)

    def _stage_points(self, digits: int | None) -> Array:
        return self._element(digits).nodes

    def _expected_order(self, at: str, derivative: int) -> int:
        if derivative > self.p:
            raise ValueError(f"derivative must be at most {self.p}, the degree of the arcs, got {derivative}")
        return self.order if at == "mesh" and not derivative else min(self.order, self.p + 1) - derivative

    def _facts(self) -> dict[str, str]:
        nodes = ", ".join(f"{node:.10g}" for node in self._element(None).nodes)
        rule = f"nodes of {self.quadrature.name}, of order {self.quadrature.order}"
        return {"nodes of a step": nodes, "quadrature": rule} | super()._facts()


def _within_steps(mesh: Array, fractions: Array) -> Array:
    """The given fractions of every step, with 0 and 1 exactly at the mesh points."""
    return np.where(fractions == 1, mesh[1:, None], mesh[:-1, None] + np.diff(mesh)[:, None] * fractions).ravel()


def _assembled(columns: Array, local: Array, cuts: Array) -> Stencils:
    """Row i of ``local[step]`` tests with φ_i. The φ_p of one step and the φ_0 of the next are one function."""
    steps, functions, width = local.shape
    p = functions - 1
    shape = steps * p + 1, 2 * width
    matrix = Stencils(np.zeros(shape, dtype=np.intp), zeros(shape, local))
    matrix.columns[1:, :width], matrix.weights[1:, :width] = columns.repeat(p, axis=0), local[:, 1:].reshape(-1, width)
    joined = np.delete(np.arange(steps), cuts[:-1])
    matrix.columns[joined * p, width:], matrix.weights[joined * p, width:] = columns[joined], local[joined, 0]
    return matrix
