"""Hulme's three ways to the same piecewise polynomial (1972, sections 3 to 5).

Each writes the arc of a step as Σ_j b_j φ_j(τ), with τ = (t - t_i) / h, and solves its own equation
A b = c(b) for the n + 1 coefficients. In all three, c(b) = y_i A e + h W f(σ, Φ b), where Φ holds the
basis at the abscissae and e holds the coefficients of the constant 1. So the unknown X = b - y_i e
satisfies A X = h W f(σ, y_i + Φ X), which is the form that the stage solver takes.
"""

from __future__ import annotations

import math
import numbers
from abc import abstractmethod
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from colloc._checks import one_of, shown
from colloc._limits import MAX_STAGES
from colloc._numbers import DOUBLE_DIGITS, Array, Numbers, Real, precise_array, read_only, rounded, zeros
from colloc._precise import precision
from colloc.kernels.ivp.runge_kutta import OneStepScheme
from colloc.kernels.linear.lu import LU
from colloc.methods.base import chosen_name, computed, per_precision
from colloc.methods.entries import Entries, read_entries
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.stage_equations import general_equations
from colloc.theory import lagrange
from colloc.theory import polynomials as poly

BASES: dict[str, Callable[[int, int], list[int]]] = {
    "monomial": lambda k, n: [0] * k + [1],
    "legendre": lambda k, n: poly.legendre(k),
    "bernstein": lambda k, n: poly.scale(poly.from_roots([0] * k + [1] * (n - k)), (-1) ** (n - k) * math.comb(n, k)),
}


class Formulation(Collocation):
    """A collocation method that steps by one of Hulme's matrix equations.

    ``c`` is a collocation method or its abscissae. ``basis`` is "monomial", "legendre", "bernstein", or
    n + 1 polynomials in τ of degree at most n, each a list of coefficients, lowest degree first.
    """

    _title: str
    _basis: tuple[Entries, ...]

    def __init__(
        self, c: Numbers | Collocation, basis: str | Iterable[Numbers] = "monomial", *, name: str | None = None
    ) -> None:
        method = c if isinstance(c, Collocation) else Collocation(c)
        polynomials = _read_basis(basis, method.stages)
        self._define(
            chosen_name(name, f"{method.name}, in {self._title} form"),
            (method._abscissae, polynomials),
            _abscissae=method._abscissae,
            _size=method.stages,
            _basis=polynomials,
        )
        self._check_regular()

    @abstractmethod
    def _equations(self, c: list[Real], values: Array, slopes: Array) -> tuple[Array, Array]:
        """Rows 2 to n + 1 of A and of W, from the basis and its derivative at the abscissae."""

    def _check_regular(self) -> None:
        with precision(60 + self._guard_digits):
            if _is_singular(
                poly.stack(self._polynomials(60 + self._guard_digits)), all(p.is_exact for p in self._basis)
            ):
                raise ValueError("the polynomials in basis must be linearly independent")

    def _polynomials(self, digits: int) -> list[list[Real]]:
        return [[*p.at(digits), *[0] * (self._size + 1 - len(p))] for p in self._basis]

    @per_precision
    def _matrices(self, digits: int | None) -> tuple[Array, ...]:
        """A, W, Φ and A⁻¹, with guard digits."""
        spare = (digits or DOUBLE_DIGITS) + 2 * self._guard_digits
        with self._with_guard_digits(spare) as c:
            basis = self._polynomials(spare + self._guard_digits)
            values, slopes = poly.tabulate(basis, c), poly.tabulate([poly.derivative(p) for p in basis], c)
            rows, weights = self._equations(c, values, slopes)
            left = precise_array([[p[0] for p in basis], *rows])  # Row 1 is continuity, (4).
            inverse = LU(left).solve(precise_array(np.eye(len(left))))
            return left, np.vstack([zeros(len(c), left), weights]), values, inverse

    @computed
    def matrix(self) -> Array:
        """The matrix A of the step equation A b = c(b); the same for every h."""
        return read_only(rounded(self._matrices(None)[0], None))

    def contraction_bound(self, lipschitz: float = 1.0) -> float:
        """H = 1 / (L Q ‖A⁻¹‖): fixed-point iteration converges for every h < H (Hulme's (16), (22), (29))."""
        if isinstance(lipschitz, bool) or not isinstance(lipschitz, numbers.Real):
            raise TypeError(f"lipschitz must be a real number, got {shown(lipschitz)}")
        if not 0 <= lipschitz < math.inf:
            raise ValueError(f"lipschitz must be finite and not negative, got {lipschitz}")
        _, weights, values, inverse = (abs(rounded(matrix, None)) for matrix in self._matrices(None))
        growth = float(lipschitz * (weights @ values.sum(axis=1)).max() * inverse.sum(axis=1).max())
        return 1 / growth if growth else math.inf

    @per_precision
    def _scheme(self, digits: int | None) -> OneStepScheme:
        left, weights, values, inverse = self._matrices(digits)
        with self._with_guard_digits(digits) as c:
            arc = poly.legendre_coefficients(self._polynomials((digits or DOUBLE_DIGITS) + self._guard_digits))
            d, arc = rounded(arc.sum(axis=0), digits), np.hstack([arc, zeros((len(arc), len(c)), left)])
            equations = general_equations(np.array(c), left, weights, values, inverse, digits)
            return OneStepScheme(equations, self._tableau(digits).b, d, rounded(arc, digits))


class GalerkinForm(Formulation):
    """Discrete Galerkin (Hulme 1972, (8)): the defect is orthogonal to φ_1, ..., φ_n under the quadrature.

    >>> import colloc
    >>> round(GalerkinForm(colloc.gauss(2)).contraction_bound(), 6)
    0.054545
    """

    _title = "discrete Galerkin"

    def _equations(self, c: list[Real], values: Array, slopes: Array) -> tuple[Array, Array]:
        tests = values[:, :-1].T * lagrange.tableau(c, lagrange.basis(c))[1]
        return tests @ slopes, tests

    def _check_regular(self) -> None:
        super()._check_regular()
        is_exact = self._given.is_exact and all(p.is_exact for p in self._basis)
        for node, weight in zip(self.c, self.b):
            if abs(weight) <= (0 if self._given.is_exact else 1e-13):
                raise ValueError(
                    f"the Galerkin matrix is singular: the quadrature weight at c = {node:g} is zero. "
                    "Move that abscissa, or use CollocationForm"
                )
        with self._with_guard_digits(60) as c:
            tests = self._polynomials(60 + self._guard_digits)[:-1]
            # Against the monomials, whose determinant never vanishes, close abscissae do not look singular.
            monomials = poly.tabulate([BASES["monomial"](k, 0) for k in range(len(c))], c)
            if _is_singular(LU(monomials).solve(poly.tabulate(tests, c)), is_exact, poly.stack(tests)):
                raise ValueError(
                    f"the Galerkin matrix is singular: a combination of the first {len(c)} polynomials of basis "
                    "vanishes at every abscissa, against Hulme's condition (13). The monomial basis is always safe"
                )


class CollocationForm(Formulation):
    """Collocation (Hulme 1972, (17)): the differential equation holds at each abscissa.

    >>> import colloc
    >>> CollocationForm(colloc.lobatto(2)).matrix
    array([[1., 0., 0.],
           [0., 1., 0.],
           [0., 1., 2.]])
    """

    _title = "collocation"

    def _equations(self, c: list[Real], values: Array, slopes: Array) -> tuple[Array, Array]:
        return slopes, precise_array(np.eye(len(c)))


class QuadratureForm(Formulation):
    """Interpolatory quadrature (Hulme 1972, (25)): the integrated equation holds at each abscissa.

    At an abscissa 0 that says nothing, and the differential equation takes its place: (25'), times h.

    >>> import colloc
    >>> round(QuadratureForm(colloc.gauss(3)).contraction_bound(), 6)
    0.006904
    """

    _title = "interpolatory quadrature"

    def _equations(self, c: list[Real], values: Array, slopes: Array) -> tuple[Array, Array]:
        at_start = np.array(c)[:, None] == 0
        A = lagrange.tableau(c, lagrange.basis(c))[0]
        return np.where(at_start, slopes, values), np.where(at_start, precise_array(np.eye(len(c))), A)


def _read_basis(basis: object, n: int) -> tuple[Entries, ...]:
    if isinstance(basis, str):
        member = BASES[one_of("basis", basis, BASES)]
        return tuple(Entries(tuple(map(Fraction, member(k, n))), is_exact=True) for k in range(n + 1))
    if not isinstance(basis, Iterable):
        raise TypeError(f"basis must be a name or a list of polynomials, got {shown(basis)}")
    polynomials = tuple(read_entries("each polynomial of basis", p, MAX_STAGES + 1) for p in basis)
    if len(polynomials) != n + 1 or max(map(len, polynomials)) > n + 1:
        raise ValueError(
            f"basis must hold {n + 1} polynomials of at most {n + 1} coefficients each, "
            f"got lengths {shown([len(p) for p in polynomials])}"
        )
    return polynomials


def _is_singular(matrix: Array, is_exact: bool, sized_like: Array | None = None) -> bool:
    """Whether the columns, each scaled to size 1, are dependent to within the accuracy of the input."""
    sizes = abs(precise_array(matrix if sized_like is None else sized_like)).max(axis=0)
    if not sizes.all():
        return True
    factors = LU(precise_array(matrix) / sizes)
    if factors.is_singular:
        return True
    # The classical bases lose under a digit per degree against the monomials.
    limit = 10 ** ((50 if is_exact else 11) + len(matrix))
    return bool(abs(factors.solve(precise_array(np.eye(len(matrix))))).max() > limit)
