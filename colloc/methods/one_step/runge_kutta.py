"""Runge-Kutta methods given by their tableau."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from colloc._checks import checked_digits, shown, whole_number
from colloc._lazy_types import ImmutableMatrix
from colloc._numbers import Array, Numbers, rounded
from colloc._text import Parts
from colloc.kernels.ivp.runge_kutta import OneStepScheme
from colloc.methods import tableau as tableaux
from colloc.methods.base import OneStepMethod, computed, per_precision
from colloc.methods.entries import Entries, as_fractions, read_entries
from colloc.methods.parsing import Exact
from colloc.methods.stability_function import StabilityFunction
from colloc.methods.stage_equations import runge_kutta_equations
from colloc.methods.tableau import Tableau
from colloc.theory import stability, structure
from colloc.theory.order_conditions import OrderCondition, OrderConditions, SimplifyingAssumptions
from colloc.theory.trees import MAX_TREE_ORDER

HERMITE_ORDER = 4
SLACK = 100  # A condition may be missed by this many times the tolerance of the entries.


class RungeKutta(OneStepMethod):
    """Any Runge-Kutta method, explicit or implicit:

        Y_i = y + h Σ_j a_ij f(t + c_j h, Y_j),    y_next = y + h Σ_j b_j f(t + c_j h, Y_j).

    ``c`` defaults to the row sums of ``A``. Entries may be floats, exact numbers or text. Dense output is
    the cubic that matches y and f at the ends of each step, so its order is at most 4.

    >>> heun = RungeKutta([[0, 0], [1, 0]], ["1/2", "1/2"])
    >>> heun.order, heun.is_a_stable, heun.stability_interval
    (2, False, (-2.0, 0.0))
    """

    _entries: Entries  # c, then the rows of A, then b
    _size: int

    def __init__(self, A: Numbers, b: Numbers, c: Numbers | None = None) -> None:
        weights = read_entries("b", b)
        size = len(weights)
        A = A.tolist() if hasattr(A, "tolist") else A
        if isinstance(A, str) or not isinstance(A, Iterable):
            raise TypeError(f"A must be a square matrix, given as a list of rows, got {shown(A)}")
        rows = [read_entries("each row of A", row) for row in A]
        if [len(row) for row in rows] != [size] * size:
            lengths = shown([len(row) for row in rows])
            raise ValueError(f"A must have {size} rows of {size} numbers to match b, got rows of {lengths}")
        row_sums = Entries(tuple(sum(row.values) for row in rows), is_exact=True)
        nodes = row_sums if c is None else read_entries("c", c)
        if len(nodes) != size:
            raise ValueError(f"c must hold {size} numbers to match b, got {len(nodes)}")
        entries = sum(rows, nodes) + weights
        self._define(
            f"Runge-Kutta method with {size} stage{'s' * (size > 1)}", (entries,), _entries=entries, _size=size
        )

    def _unpack(self, values: Sequence[Exact] | Array) -> tuple[Array, Array, Array]:
        flat, size = np.array(values, dtype=getattr(values, "dtype", object)), self._size
        return flat[:size], flat[size:-size].reshape(size, size), flat[-size:]

    def tableau(self, digits: int | None = None) -> Tableau[Array]:
        """``c``, ``A`` and ``b`` as read-only arrays of floats, or of mpmath numbers if ``digits`` is given."""
        return self._tableau(checked_digits(digits))

    @per_precision
    def _tableau(self, digits: int | None) -> Tableau[Array]:
        return tableaux.frozen_tableau(*self._unpack(self._entries.at(digits)))

    @property
    def c(self) -> Array:
        """The abscissae."""
        return self._tableau(None).c

    @property
    def A(self) -> Array:
        """The coefficients of the stages."""
        return self._tableau(None).A

    @property
    def b(self) -> Array:
        """The weights."""
        return self._tableau(None).b

    @property
    def stages(self) -> int:
        """The number of stages."""
        return self._size

    @computed
    def exact(self) -> Tableau[ImmutableMatrix]:
        """``c``, ``A`` and ``b`` as sympy matrices. A float stands for its exact binary value."""
        import sympy

        return Tableau(*(sympy.ImmutableMatrix(part.tolist()) for part in self._exact_parts()))

    def _exact_parts(self) -> tuple[Array, Array, Array]:
        return self._unpack(self._entries.in_sympy())

    @computed
    def _conditions(self) -> OrderConditions:
        entries = self._entries
        if not entries.is_exact:
            return OrderConditions(*self._tableau(None), float(SLACK * entries.tolerance))
        if entries.is_rational:
            return OrderConditions(*self._unpack(entries.values), 0)
        return self._conditions_in_mpmath(entries.judged_digits + 20, entries.tolerance)

    def _conditions_in_mpmath(self, digits: int, tolerance: Fraction, errors_cancel: bool = False) -> OrderConditions:
        import mpmath

        context = mpmath.mp.clone()  # Its numbers keep their precision, whatever mpmath's own is later.
        context.dps = digits
        c, A, b = map(np.frompyfunc(context.mpf, 1, 1), self._tableau(digits))
        return OrderConditions(c, A, b, SLACK * context.mpf(tolerance.numerator) / tolerance.denominator, errors_cancel)

    @computed
    def order(self) -> int:
        """The classical order: every order condition up to it holds."""
        return self._conditions.order()

    @computed
    def stage_order(self) -> int:
        """The largest q such that every stage, and the step, is exact for solutions of degree q."""
        return min(self.simplifying_assumptions.B, self.simplifying_assumptions.C)

    @property
    def simplifying_assumptions(self) -> SimplifyingAssumptions:
        """How far Butcher's assumptions ``B``, ``C`` and ``D`` hold."""
        return self._conditions.simplifying_assumptions

    def order_conditions(self, order: int) -> list[OrderCondition]:
        """The condition of each rooted tree with ``order`` vertices, whether it holds or not."""
        return list(self._conditions.of_order(whole_number("order", order, 1, MAX_TREE_ORDER)))

    @computed
    def failing_trees(self) -> tuple[OrderCondition, ...]:
        """The conditions that keep the method from the next order.

        >>> RungeKutta([[0, 0], ["2/3", 0]], ["1/4", "3/4"]).failing_trees
        ([[τ]]: Σ b·A(A1) = 0, not 1/6,)
        """
        return tuple(condition for condition in self._conditions.of_order(self.order + 1) if not condition.holds)

    @property
    def error_constant(self) -> float:
        """The Euclidean norm of the coefficients (Φ - 1/γ) / σ in the leading term of the local error."""
        return math.hypot(*(condition.error for condition in self.failing_trees))

    @computed
    def is_algebraically_stable(self) -> bool:
        """Whether b ≥ 0 and M = (b_i a_ij + b_j a_ji - b_i b_j) is positive semidefinite. This gives B-stability."""
        return structure.is_algebraically_stable(self._conditions)

    @computed
    def is_symplectic(self) -> bool:
        """Whether b_i a_ij + b_j a_ji = b_i b_j, so that every quadratic invariant is kept."""
        return structure.is_symplectic(self._conditions)

    @computed
    def is_symmetric(self) -> bool:
        """Whether the tableau is its own adjoint, in some order of the stages: a step back undoes a step."""
        return structure.is_symmetric(self._conditions)

    @computed
    def stability_function(self) -> StabilityFunction:
        """R(z) = det(I - zA + z 1 bᵀ) / det(I - zA)."""
        import sympy

        _, A, b = self._unpack([sympy.Rational(x.numerator, x.denominator) for x in self._entries.fractions()])
        p, q = (as_fractions(x, 0) for x in stability.from_tableau(A, b))
        return StabilityFunction(
            (p, q), self._entries.tolerance, lambda: stability.from_tableau(*self._exact_parts()[1:])
        )

    @per_precision
    def _scheme(self, digits: int | None) -> OneStepScheme:
        c, A, b = self._tableau(digits)
        last_stages = np.flatnonzero((b == A).all(axis=1))  # at which the step ends
        d = rounded(np.eye(len(b))[last_stages[0]], digits) if len(last_stages) else None
        return OneStepScheme(runge_kutta_equations(c, A, digits), b, d, self._arc(digits))

    def _arc(self, digits: int | None) -> Array | None:
        """A tableau alone defines no polynomial between the mesh points."""
        return None

    def _expected_order(self, at: str, derivative: int) -> int:
        if at == "stages":
            self._stage_points(None)
        if derivative >= HERMITE_ORDER:
            raise ValueError(f"derivative must be at most 3 for the cubic arcs of a RungeKutta, got {derivative}")
        if at == "mesh" and derivative <= 1:
            return self.order
        # Differences of neighbouring values have an error of order p + 1.
        return max(0, min(self.order + 1 - max(derivative, 1), HERMITE_ORDER - derivative))

    def _is_printed_exactly(self) -> bool:
        return self._entries.is_exact

    def _printed_tableau(self) -> Tableau[Array] | Tableau[ImmutableMatrix]:
        is_exact = self._is_printed_exactly() and all(map(tableaux.are_short, self.exact))
        return self.exact if is_exact else self._tableau(None)

    def _coefficient_lines(self) -> list[str]:
        return tableaux.block_lines(self._printed_tableau()._blocks())

    def _facts(self) -> dict[str, str]:
        return {"order": str(self.order), "stage order": str(self.stage_order)} | super()._facts()

    def _parts(self) -> Parts:
        return self._printed_tableau()._parts()

    def _repr_latex_(self) -> str:
        return tableaux.block_latex(self._printed_tableau()._blocks())

    __repr__ = OneStepMethod.__str__
