"""What the multistep methods share: their coefficients, and the analysis computed from these."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import count
from operator import methodcaller
from typing import Generic, NamedTuple

import numpy as np

from colloc._checks import checked_digits, whole_number
from colloc._errors import PrecisionWarning, warn
from colloc._lazy_types import Expr, ImmutableMatrix
from colloc._limits import MAX_STAGES
from colloc._numbers import DOUBLE_DIGITS, Array, Numbers, read_only, rounded
from colloc._precise import GUARD_DIGITS, is_mpmath, is_sympy, precision, public
from colloc._text import Parts
from colloc.kernels.ivp.multistep import MultistepScheme
from colloc.methods import tableau as tableaux
from colloc.methods.base import Method, computed, per_precision, read_points
from colloc.methods.multistep.construction import Construction
from colloc.methods.multistep.stability_polynomial import StabilityPolynomial
from colloc.methods.one_step.collocation import MAX_PRINTED_FRACTIONS, WARN_AT_LOST_DIGITS
from colloc.methods.parsing import Exact
from colloc.methods.stage_equations import runge_kutta_equations
from colloc.methods.tableau import Part
from colloc.theory import multistep_bases, root_condition
from colloc.theory import polynomials as poly
from colloc.theory.recurrence import GeneralLinearForm, Recurrence
from colloc.theory.sector import stability_angle

MAX_LOCUS_POINTS = 10**6


class MultistepTableau(NamedTuple, Generic[Part]):
    """The coefficients of a `MultistepMethod`, named as in its formula."""

    c: Part
    u: Part
    A: Part
    B: Part
    theta: Part
    v: Part
    w: Part


class BasisFunctions(NamedTuple):
    """P(t) weights y_{n-k+1}, ..., y_n by ``phi``, the kept slopes by ``chi`` and the new ones by ``psi``."""

    phi: tuple[Expr, ...]
    chi: tuple[Expr, ...]
    psi: tuple[Expr, ...]


def _coefficient(name: str, meaning: str) -> Array:
    return property(lambda method: getattr(method.tableau(), name), doc=meaning)  # type: ignore[return-value]


class MultistepMethod(Method):
    """The base class of the methods that step from y_n, on equal steps, by

        Y       = y_n + Σ_i u_i (y_{n-i} - y_n) + A  hF_old + B  hF,    F_j = f(t_n + c_j h, Y_j),
        y_{n+1} = y_n + Σ_i θ_i (y_{n-i} - y_n) + vᵀ hF_old + wᵀ hF,    i = 1, ..., k - 1.

    F_old is the F of the step before. A method that keeps it has k = 2, so that ``u`` is a vector and
    ``theta`` a number. For any other, ``u`` has a column for each i, and ``A`` and ``v`` are empty.
    """

    _construction: Construction

    c = _coefficient("c", "The abscissae.")
    u = _coefficient("u", "The weights of earlier values in the stages.")
    A = _coefficient("A", "The weights of the kept slopes in the stages.")
    B = _coefficient("B", "The weights of the new slopes in the stages.")
    theta = _coefficient("theta", "The weights of earlier values in the step.")
    v = _coefficient("v", "The weights of the kept slopes in the step.")
    w = _coefficient("w", "The weights of the new slopes in the step.")

    def _adopt(self, name: str, construction: Construction) -> None:
        self._define(name, (construction,), _construction=construction)
        if self._lost_digits >= WARN_AT_LOST_DIGITS:
            warn(
                f"{name}: the weights reach 1e{self._lost_digits:.0f}, so floating point will lose as many digits "
                "in each step. The coefficients are right; solve with digits= to keep the accuracy",
                PrecisionWarning,
            )

    @property
    def k(self) -> int:
        """The number of values y_n, y_{n-1}, ... that a step uses."""
        return self._construction.k

    @property
    def stages(self) -> int:
        """The number of abscissae."""
        return self._construction.stages

    @per_precision
    def _recurrence(self, digits: int | None) -> Recurrence:
        with self._construction.numbers(digits) as numbers:
            k, knots, weights = self._construction.recurrence(numbers)
        if max(map(abs, weights.flat)) > 1e300:
            raise ValueError(f"{self.name} is so close to singular that its weights exceed 1e300")
        return Recurrence(k, read_only(rounded(knots, digits)), read_only(rounded(weights, digits)))

    @computed
    def _exact_recurrence(self) -> Recurrence:
        construction = self._construction
        weights = construction.in_sympy(lambda numbers: construction.recurrence(numbers).weights)
        return Recurrence(self.k, np.array(construction.knots(construction.entries.in_sympy())), weights)

    def _named(self, recurrence: Recurrence) -> MultistepTableau[Array]:
        past, kept, new = recurrence.blocks()
        past = past[:, 0] if self._construction.keeps_slopes else past
        return MultistepTableau(recurrence.c, past[:-1], kept[:-1], new[:-1], past[-1], kept[-1], new[-1])

    def tableau(self, digits: int | None = None) -> MultistepTableau[Array]:
        """The coefficients as read-only arrays of floats, or of mpmath numbers if ``digits`` is given."""
        with precision(digits := checked_digits(digits)):
            tableau = self._named(self._recurrence(digits))
        return public(tableau, digits)

    @computed
    def exact(self) -> MultistepTableau[ImmutableMatrix]:
        """The coefficients as sympy matrices. A float stands for its exact binary value."""
        return MultistepTableau(*map(_sympy_matrix, self._named(self._exact_recurrence)))

    @computed
    def basis(self) -> BasisFunctions:
        """The basis polynomials of the arcs, as sympy expressions in t, the fraction of the step."""
        import sympy

        construction = self._construction
        columns = construction.in_sympy(lambda numbers: poly.stack(construction.basis(numbers))).T
        functions = [sympy.Poly(list(column[::-1]), sympy.Symbol("t"), domain="EX").as_expr() for column in columns]
        functions = functions if construction.entries.is_exact else [f.evalf(DOUBLE_DIGITS) for f in functions]
        past, slopes = functions[: self.k - 1], tuple(functions[self.k - 1 :])
        return BasisFunctions((*past[::-1], sympy.S.One - sum(past)), slopes[: -self.stages], slopes[-self.stages :])

    @computed
    def _degree(self) -> int:
        """That of the arcs, which reproduce every solution of this degree."""
        with self._construction.numbers(None) as numbers:
            return max(map(len, self._construction.basis(numbers))) - 1

    @computed
    def stage_order(self) -> int:
        """The largest q such that every stage, and the step, is exact for solutions of degree q."""
        return next(q for q in count(self._degree) if not self._construction.vanishes(methodcaller("defects", q + 1)))

    @computed
    def order(self) -> int:
        """The order of convergence at the mesh points. Without zero-stability, only the order of consistency.

        If 1 is a double root of ρ, as it is for symmetric abscissae, the local errors are summed twice and
        one order is lost.
        """
        order, vanishes = self.stage_order, self._construction.vanishes
        while vanishes(methodcaller("order_conditions", order + 1, self.stage_order)):
            order += 1
        return order - vanishes(lambda r: [sum(poly.derivative(r.first_characteristic_polynomial()))])

    def determinant(self, i: int) -> Expr | float:
        """G_i, whose entries are the integrals of M(t) t^i, ..., M(t) t^(i+k-1) over the last k steps.

        M vanishes wherever the method takes a slope. The result is a sympy number for exact input.
        """
        i, construction = whole_number("i", i, 0, MAX_STAGES), self._construction

        def value(numbers: list[Exact]) -> Exact:
            return multistep_bases.moment_determinant(construction.knots(numbers), range(1 - self.k, 1), i)

        if construction.entries.is_exact:
            return construction.in_sympy(value).item()
        with construction.numbers(DOUBLE_DIGITS + i * self.k) as numbers:
            return float(value(numbers))

    @computed
    def is_zero_stable(self) -> bool:
        """Whether the roots of ρ lie in the closed unit disc, and those on the circle are simple."""
        rho, doubts = self._construction.judge(Recurrence.first_characteristic_polynomial)
        slack = self._construction.tolerance + doubts.sum() * self.k
        return root_condition.is_zero_stable(list(rho), min(slack, Fraction(1, 1000)))

    def general_linear_form(self, digits: int | None = None) -> GeneralLinearForm:
        """The matrices ``A``, ``U``, ``B`` and ``V`` of the method as a general linear method."""
        with precision(digits := checked_digits(digits)):
            form = GeneralLinearForm(*(rounded(x, digits) for x in self._recurrence(digits).general_linear_form()))
        return public(form, digits)

    def stability_matrix(self, z: Numbers) -> Array | ImmutableMatrix:
        """M(z) = V + z B (I - zA)⁻¹ U, which takes (y_n, ..., y_{n-k+1}, hF_old) through a step on y' = λy.

        An array of z = hλ gives a stack of matrices. A Fraction or a sympy expression gives a sympy matrix,
        and an mpmath number an array at mpmath's precision.
        """
        if isinstance(z, Fraction) or is_sympy(z):
            import sympy

            A, U, B, V = map(_sympy_matrix, self._exact_recurrence.general_linear_form())
            left = sympy.eye(self.stages) - A * z
            if left.det().expand() != 0:
                return (V + B * left.adjugate() * U * z / left.det()).applyfunc(sympy.cancel)
        elif is_mpmath(z):
            A, U, B, V = self.general_linear_form(z.context.dps)
            if (resolvent := multistep_bases.eliminate(np.eye(self.stages) - A * z)[1]) is not None:
                return V + B @ resolvent @ U * z
        else:
            A, U, B, V = self.general_linear_form()
            if not np.isfinite(points := read_points(z)[..., None, None]).all():
                raise ValueError("z must be finite; spectral_radius takes infinite values too")
            if np.linalg.slogdet(left := np.eye(self.stages) - points * A)[0].all():
                return V + points * (B @ np.linalg.solve(left, U))
        raise ValueError(f"the stage equations are singular at z = {z!s}, a pole of the stability matrix")

    @computed
    def _stability(self) -> StabilityPolynomial:
        p, doubts = self._construction.judge(lambda r: root_condition.stability_polynomial(r.general_linear_form()))
        slack = 100 * self._construction.tolerance * self.stages**2
        return StabilityPolynomial(p * (abs(p) > doubts), slack)

    def spectral_radius(self, z: Numbers) -> Array:
        """The largest growth factor in a step, for one z = hλ or an array. The stability region is where it is ≤ 1."""
        return self._stability.spectral_radius(read_points(z))[()]

    def boundary_locus(self, points: int = 721) -> Array:
        """The z at which a growth factor is e^(iθ), for ``points`` angles θ from 0 to 2π; NaN where z is infinite.

        Each row is a curve. Together they contain the boundary of the stability region.
        """
        return self._stability.boundary_locus(whole_number("points", points, 2, MAX_LOCUS_POINTS))

    @property
    def stability_interval(self) -> tuple[float, float]:
        """The largest interval (left, 0.0) in the closure of the stability region; (0.0, 0.0) if not zero-stable."""
        return (self._stability.boundary if self.is_zero_stable else 0.0), 0.0

    @computed
    def stability_angle(self) -> float:
        """The largest α, in degrees, such that the sector |arg(-z)| < α is stable; 0 if there is no such sector."""
        return stability_angle(self._stability._p, self.is_a_stable, self.stability_interval[0])

    @property
    def is_a_stable(self) -> bool:
        """Whether the method is zero-stable, and no growth factor exceeds 1 in size wherever Re z ≤ 0."""
        return self.is_zero_stable and self._stability.is_a_stable

    @property
    def is_l_stable(self) -> bool:
        """Whether the method is A-stable, and every growth factor tends to 0 as z → ∞."""
        return self.is_a_stable and self._stability.vanishes_at_infinity

    @per_precision
    def _scheme(self, digits: int | None) -> MultistepScheme:
        recurrence = self._recurrence(digits)
        past, kept, new = recurrence.blocks()
        d = rounded(1.0 * (recurrence.c == 1), digits) if 1 in recurrence.c else None
        with self._construction.numbers(digits) as numbers:
            arc = rounded(poly.legendre_coefficients(self._construction.basis(numbers)), digits)
        equations = runge_kutta_equations(recurrence.c, new[:-1], digits)
        return MultistepScheme(past[:-1], kept[:-1], equations, past[-1], kept[-1], new[-1], d, arc)

    @computed
    def _lost_digits(self) -> float:
        return math.log10(abs(self._recurrence(None).weights).max(initial=1))

    def _check_precision(self, digits: int | None) -> None:
        if self._lost_digits > (digits + GUARD_DIGITS if digits else DOUBLE_DIGITS) - 4:
            raise ValueError(
                f"method has weights of size 1e{self._lost_digits:.0f}, whose rounding leaves nothing to trust; "
                f"pass digits={round(self._lost_digits) + 20} or more"
            )

    def _stage_points(self, digits: int | None) -> Array:
        return self._recurrence(digits).c

    def _expected_order(self, at: str, derivative: int) -> int:
        if derivative > self._degree:
            raise ValueError(f"derivative must be at most {self._degree}, the degree of the arcs, got {derivative}")
        # Where P' = f(t, P) holds, P' is as accurate as P. It does not hold on a starting step.
        collocates_there = self.k == 1 and (at == "stages" or (at == "mesh" and {0, 1} <= set(self.c)))
        if derivative > int(collocates_there):
            return min(self.order, self._degree) + 1 - derivative
        return self.order if at == "mesh" else min(self.order, self._degree + 1)

    def _printed_rows(self) -> tableaux.Blocks:
        """The blocks of each row of the array (4) in D'Ambrosio, Ferro and Paternoster (2008), after c."""
        recurrence, entries = self._recurrence(None), self._construction.entries
        if entries.is_exact and self._degree <= (MAX_PRINTED_FRACTIONS if entries.is_rational else 5):
            exact = self._exact_recurrence
            if tableaux.are_short(exact.weights.flat):
                recurrence = exact
        blocks = [np.array([*recurrence.c, None])[:, None], *recurrence.blocks()]
        return [list(row) for row in zip(*(block for block in blocks if block.size))]

    def _coefficient_lines(self) -> list[str]:
        return tableaux.block_lines(self._printed_rows())

    def _parts(self) -> Parts:
        names = ["c", *(name for name, block in zip("uAB", self._recurrence(None).blocks()) if block.size)]
        return [tableaux.block_grid(self._printed_rows(), names, "step")]

    def _repr_latex_(self) -> str:
        return tableaux.block_latex(self._printed_rows())

    def _facts(self) -> dict[str, str]:
        left = self.stability_interval[0]
        interval = "(-inf, 0]" if left == -math.inf else f"[{left:.10g}, 0]" if self.is_zero_stable else "empty"
        facts = {"order": str(self.order), "stage order": str(self.stage_order)}
        facts["zero-stable"] = "yes" if self.is_zero_stable else "no"
        return facts | super()._facts() | {"stability interval": interval}

    __repr__ = Method.__str__


def _sympy_matrix(values: Array | Expr) -> ImmutableMatrix | Expr:
    import sympy

    if not isinstance(values, np.ndarray):
        return values
    return sympy.ImmutableMatrix(len(values), values.shape[1] if values.ndim == 2 else 1, list(values.flat))
