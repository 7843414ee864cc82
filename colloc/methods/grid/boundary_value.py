"""Linear multistep formulas as boundary value methods (Axelsson and Verwer 1985; Brugnano and Trigiante 1998)."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from colloc._checks import one_of, whole_number
from colloc._errors import PrecisionWarning, warn
from colloc._limits import MAX_MULTISTEP_SIZE
from colloc._numbers import DOUBLE_DIGITS, Array
from colloc._precise import GUARD_DIGITS
from colloc.kernels.grid.equations import GridEquations
from colloc.methods.base import chosen_name, computed, read_points
from colloc.methods.grid.base import GridMethod, with_window
from colloc.methods.grid.difference_scheme import BDF2, EULER, TRAPEZOIDAL, DifferenceScheme, interpolating_arcs
from colloc.methods.one_step.collocation import WARN_AT_LOST_DIGITS
from colloc.theory import difference_formulas
from colloc.theory.difference_formulas import Formula

SCHEMES = {"midpoint": (Formula((-1, 1), (0,)), "euler"), "simpson": (Formula((-1, 1), (-1, 0, 1)), "trapezoidal")}
CLOSURES = {"euler": (EULER,), "trapezoidal": (TRAPEZOIDAL,), "bdf2": (BDF2,), "periodic": ()}


class BoundaryValue(GridMethod):
    """A multistep formula at every inner grid point and a ``closure`` at the last, all solved at once.

    ``scheme`` is "midpoint", (2.1) of Axelsson and Verwer (1985), or "simpson", (3.9). ``closure`` is "euler"
    (the default for midpoint), "trapezoidal" (the default for simpson), "bdf2", or "periodic" for y_N = y_0.
    ``window=k`` solves k steps at a time. f is evaluated only at the grid points.

    >>> print(BoundaryValue("midpoint"))
    Midpoint boundary value method with the euler closure
    <BLANKLINE>
    -y[n-1] + y[n+1] = h (2 f[n])
    -y[N-1] + y[N] = h (f[N])
    <BLANKLINE>
    order                2
    A-stable             yes, in the boundary value sense
    L-stable             yes, in the boundary value sense
    boundary conditions  1 initial, 1 final
    """

    scheme: str
    closure: str | None
    _formulas: DifferenceScheme

    def __init__(
        self,
        scheme: str = "midpoint",
        closure: str | None = None,
        window: int | None = None,
        *,
        name: str | None = None,
    ) -> None:
        scheme = one_of("scheme", scheme, SCHEMES)
        main, default = SCHEMES[scheme]
        closure = default if closure is None else one_of("closure", closure, CLOSURES)
        if closure == "periodic" and window is not None:
            raise ValueError("window does not go with the periodic closure, which ties the last value to the first")
        title = f"{scheme.capitalize()} boundary value method with the {closure} closure"
        self._adopt(
            DifferenceScheme(main, (), CLOSURES[closure], closure == "periodic"), title, scheme, closure, window
        )
        vars(self)["name"] = chosen_name(name, self.name)

    def _adopt(
        self, formulas: DifferenceScheme, name: str, scheme: str, closure: str | None, window: int | None
    ) -> None:
        vars(self).update(_formulas=formulas, _fewest_steps=formulas.fewest_steps, _is_periodic=formulas.is_periodic)
        window = self._read_window(window)
        self._define(with_window(name, window), (formulas, window), scheme=scheme, closure=closure, window=window)

    @property
    def boundary_conditions(self) -> tuple[int, int]:
        """How many of the main formula's conditions are set at the start, y0 included, and how many at the end."""
        offsets = self._formulas.main.offsets
        return -offsets[0], offsets[-1]

    @computed
    def order(self) -> int:
        """That of the main formula, or one more than that of an end formula, which is used only once.

        With windows it is used again and again. Its error then adds up, unless the window has an even number of
        steps: the main formula alone carries the solution from one even point to the next (Example 3).
        """
        main, initial, final, _ = self._formulas
        if self.window == 1 and final:
            return final[-1].order()
        is_harmless = self.window is None or self.window % 2 == 0
        return min([main.order(), *(formula.order() + is_harmless for formula in initial + final)])

    @computed
    def is_a_stable(self) -> bool:
        """In the boundary value sense: for Re z < 0, the main formula has a root inside the unit circle for each
        initial condition, and one outside for each final condition. Step by step it may be unstable.
        """
        rho, sigma = self._formulas.main.characteristic_polynomials()
        return difference_formulas.is_a_stable(rho, sigma, self.boundary_conditions[0])

    @computed
    def is_l_stable(self) -> bool:
        """Whether it is A-stable, and the roots inside the circle tend to 0 as z → -∞."""
        sigma = self._formulas.main.characteristic_polynomials()[1]
        return self.is_a_stable and not any(sigma[: self.boundary_conditions[0]])

    def roots(self, z: complex) -> Array:
        """The roots μ of ρ(μ) = zσ(μ), as in (2.14): the principal one, and then the parasitic ones by modulus.

        The principal root is the one that starts from 1 and is followed along the line from 0 to z.
        """
        rho, sigma = (np.array(p[::-1], dtype=float) for p in self._formulas.main.characteristic_polynomials())
        z, principal = read_points(z, single=True).item(), 1.0
        for fraction in np.expm1(np.linspace(0, np.log1p(abs(z)), 64)[1:-1]) / (abs(z) or 1):
            found = np.roots(rho - fraction * z * sigma)
            principal = min(found, key=lambda root: abs(root - principal), default=principal)
        roots = np.roots(rho - z * sigma)
        roots = np.append(roots, [np.inf] * (len(rho) - 1 - len(roots)))
        return roots[np.lexsort((abs(roots), np.arange(len(roots)) != abs(roots - principal).argmin()))]

    def _equations(self, mesh: Array, cuts: Array, digits: int | None) -> GridEquations:
        return self._formulas.equations(mesh, cuts)

    def _arcs(self, mesh: Array, Y: Array, digits: int | None) -> Array:
        return interpolating_arcs(mesh, Y, self.order)

    @computed
    def _lost_digits(self) -> float:
        """To the one-sided formula at the end, whose weights grow like 2^k."""
        weights = self._formulas.formulas[-1].uniform_weights()
        return float(np.log10(float(max(sum(map(abs, row)) for row in weights))))

    def _check_precision(self, digits: int | None) -> None:
        advice = f"{self.name} loses about {self._lost_digits:.0f} digits in its end formulas; pass more with digits="
        if self._lost_digits > (digits + GUARD_DIGITS if digits else DOUBLE_DIGITS) - 9:
            raise ValueError(advice)
        if digits is None and self._lost_digits >= WARN_AT_LOST_DIGITS:
            warn(advice, PrecisionWarning)

    def _expected_order(self, at: str, derivative: int) -> int:
        """The error is not smooth from point to point, so each derivative costs an order."""
        if at == "stages":
            raise ValueError(f"at='stages' does not apply to {self.name}, which has values only at='mesh'")
        if derivative > self.order:
            raise ValueError(f"derivative must be at most {self.order}, the degree of the arcs, got {derivative}")
        return self.order - derivative

    def _coefficient_lines(self) -> list[str]:
        main, initial, final, is_periodic = self._formulas
        return [
            *(_equation(formula, "", n) for n, formula in enumerate(initial, start=1)),
            _equation(main, "n", 0),
            *(_equation(formula, "N", n) for n, formula in enumerate(final, start=1 - len(final))),
            *["y[N] = y[0]"] * is_periodic,
        ]

    def _facts(self) -> dict[str, str]:
        return super()._facts() | {"boundary conditions": "{} initial, {} final".format(*self.boundary_conditions)}


def _equation(formula: Formula, base: str, shift: int) -> str:
    def side(letter: str, offsets: Sequence[int], weights: Sequence[Fraction]) -> str:
        indices = [f"{base}{j + shift:+}".removesuffix("+0") if base else j + shift for j in offsets]
        terms = [
            f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w)} '}{letter}[{index}]"
            for index, w in zip(indices, weights)
            if w
        ]
        text = " ".join(terms)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"

    alpha, beta = formula.uniform_weights()
    return f"{side('y', formula.values, alpha)} = h ({side('f', formula.slopes, beta)})"


def _on_one_stencil(formulas: list[Formula], main: int, name: str, scheme: str, window: int | None) -> BoundaryValue:
    """Formula j of k belongs to point j of the points 0, ..., k. Number ``main`` slides along the grid."""
    method = BoundaryValue.__new__(BoundaryValue)
    parts = DifferenceScheme(formulas[main - 1], tuple(formulas[: main - 1]), tuple(formulas[main:]))
    method._adopt(parts, name, scheme, None, window)
    return method


def gbdf(k: int, window: int | None = None) -> BoundaryValue:
    """The generalized BDF method with k steps and order k: differentiate just right of the stencil's middle.

    >>> gbdf(8).order, gbdf(8).is_a_stable
    (8, True)
    """
    k = whole_number("k", k, 1, MAX_MULTISTEP_SIZE)
    formulas = [Formula(tuple(range(-j, k - j + 1)), (0,)) for j in range(1, k + 1)]
    return _on_one_stencil(formulas, k // 2 + 1, f"Generalized BDF method with k = {k}", "gbdf", window)


def gam(k: int, window: int | None = None) -> BoundaryValue:
    """The generalized Adams method with k steps and order k + 1: integrate over the stencil's middle step.

    >>> gam(3).order, gam(3).boundary_conditions
    (4, (2, 1))
    """
    k = whole_number("k", k, 1, MAX_MULTISTEP_SIZE)
    formulas = [Formula((-1, 0), tuple(range(-j, k - j + 1))) for j in range(1, k + 1)]
    return _on_one_stencil(formulas, (k + 1) // 2, f"Generalized Adams method with k = {k}", "gam", window)
