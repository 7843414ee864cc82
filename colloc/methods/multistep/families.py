"""Two-step and multistep collocation (D'Ambrosio, Ferro and Paternoster 2008)."""

from __future__ import annotations

from itertools import permutations

from colloc._checks import one_of, whole_number
from colloc._limits import MAX_MULTISTEP_ABSCISSA, MAX_MULTISTEP_SIZE
from colloc._numbers import Numbers
from colloc.methods.abscissae import GivenAbscissae, read_abscissae
from colloc.methods.base import chosen_name
from colloc.methods.entries import Entries, read_entries
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.multistep.construction import Construction
from colloc.methods.one_step.collocation import Collocation
from colloc.theory import multistep_bases as bases
from colloc.theory import polynomials as poly
from colloc.theory.polynomials import Scalar


def _by_linear_systems(k: int, knots: list[Scalar], parameters: list[Scalar]) -> bases.Basis[Scalar]:
    return bases.by_linear_systems(k, knots)


def _by_closed_forms(k: int, knots: list[Scalar], parameters: list[Scalar]) -> bases.Basis[Scalar]:
    return bases.by_closed_forms(knots)


def _relaxed(k: int, knots: list[Scalar], q: list[Scalar]) -> bases.Basis[Scalar]:
    return bases.relaxed(q, knots[len(knots) // 2 :], knots)


_RECIPES = {"closed_forms": _by_closed_forms, "linear_systems": _by_linear_systems}


class TwoStep(MultistepMethod):
    """The two-step Runge-Kutta method (2)-(3), whose arc is the polynomial P of degree 2m + 1 with

        P(t_n - h) = y_{n-1},   P(t_n) = y_n,   P'(t_n + (c_j - 1) h) = F_old_j,   P'(t_n + c_j h) = F_j.

    ``c`` holds the m abscissae; with one above 1, ``fun`` is evaluated past the end of each step.
    ``construction`` is "closed_forms" (Theorem 2) or "linear_systems" (Theorem 1), which give the same weights.

    >>> print(TwoStep([1]))
    Two-step collocation at 1
    <BLANKLINE>
    1 | 1/5 | 4/5 | 2/5
    --+-----+-----+----
      | 1/5 | 4/5 | 2/5
    <BLANKLINE>
    order               3
    stage order         3
    zero-stable         yes
    A-stable            no
    L-stable            no
    stability interval  [-4, 0]
    """

    def __init__(
        self, c: Numbers | Collocation, construction: str = "closed_forms", *, name: str | None = None
    ) -> None:
        recipe, abscissae = _RECIPES[one_of("construction", construction, _RECIPES)], _read(c)
        plan = Construction(2, len(abscissae), True, abscissae, recipe)
        _refuse_shared_knots(plan)
        _refuse_singular(plan, "M(t) = ∏(t - c_j)(t - c_j + 1) integrates to 0 over [-1, 0]")
        self._adopt(chosen_name(name, f"Two-step collocation at {_listed(abscissae)}"), plan)


class MultistepCollocation(MultistepMethod):
    """The k-step method (8) of Guillou and Soulé, whose arc is the polynomial P of degree m + k - 1 with

        P(t_n - i h) = y_{n-i}  for i = 0, ..., k - 1,    P'(t_n + c_j h) = f(t_n + c_j h, P(t_n + c_j h)).

    >>> method = MultistepCollocation(2, ["1/2", 1])
    >>> method.order, method.is_l_stable
    (3, True)
    """

    def __init__(self, k: int, c: Numbers | Collocation, *, name: str | None = None) -> None:
        k, abscissae = whole_number("k, the number of steps,", k, 1, MAX_MULTISTEP_SIZE), _read(c)
        plan = Construction(k, len(abscissae), False, abscissae, _by_linear_systems)
        _refuse_singular(plan, f"a multiple of ∏(t - c_j) integrates to 0 over each of the last {k - 1} steps")
        is_bdf = abscissae.values == (1,)
        self._adopt(chosen_name(name, f"BDF{k}" if is_bdf else f"{k}-step collocation at {_listed(abscissae)}"), plan)


def bdf(k: int) -> MultistepCollocation:
    """The backward differentiation formula with k steps: collocation at c = 1. It is zero-stable up to k = 6.

    >>> bdf(2).exact.theta[0], bdf(2).exact.w[0], bdf(7).is_zero_stable
    (-1/3, 2/3, False)
    """
    return MultistepCollocation(k, [1])


def almost_two_step(c: Numbers | Collocation, q: Numbers) -> MultistepMethod:
    """A `TwoStep` method that gives up the conditions on the step before, and one order, to gain stability.

    The weight of y_{n-1} is φ₀, with φ₀(0) = 0 and φ₀' = q(t) ∏(t - c_j). ``q`` lists at most m coefficients,
    lowest degree first. The other weights make the arc exact for solutions of degree 2m.

    >>> method = almost_two_step(["3/4"], [2])
    >>> method.order, method.is_a_stable
    (2, True)
    """
    abscissae, given = _read(c), read_entries("q", q)
    coefficients = Entries(tuple(poly.trim(given.values) or given.values[:1]), given.is_exact)
    if len(coefficients) > len(abscissae):
        raise ValueError(
            f"q must have a degree below {len(abscissae)}, the number of abscissae, got degree {len(coefficients) - 1}"
        )
    plan = Construction(2, len(abscissae), True, abscissae + coefficients, _relaxed)
    _refuse_shared_knots(plan)
    method = MultistepMethod()
    method._adopt(f"Almost two-step collocation at {_listed(abscissae)} with q = ({_listed(coefficients)})", plan)
    return method


def _read(c: Numbers | Collocation) -> Entries:
    """Abscissae as given, or those of a one-step collocation method."""
    given: Numbers | Collocation | Entries = c
    if isinstance(c, Collocation):
        given = c._abscissae.entries if isinstance(c._abscissae, GivenAbscissae) else c._abscissae.in_sympy()
    entries = read_entries("c", given, MAX_MULTISTEP_SIZE)
    read_abscissae(entries, most=MAX_MULTISTEP_ABSCISSA)
    return entries


def _listed(entries: Entries) -> str:
    text = ", ".join(entries.texts())
    return text if len(text) <= 80 else f"({len(entries)} numbers)"


def _refuse_shared_knots(plan: Construction) -> None:
    abscissae = list(zip(plan.entries.fractions(), plan.entries.texts()))[: plan.stages]
    for (low, low_text), (high, high_text) in permutations(abscissae, 2):
        if abs(high - low - 1) <= 2 * plan.tolerance:
            raise ValueError(
                f"the construction is singular: the abscissae {low_text[:40]} and {high_text[:40]} differ by 1, "
                "so a kept slope and a new one lie at the same time"
            )


def _refuse_singular(plan: Construction, cause: str) -> None:
    if plan.vanishes_at_knots(lambda knots: bases.moment_determinant(knots, range(1 - plan.k, 0), 0)):
        advice = "" if plan.entries.is_exact else ", or give them exactly: floats are judged to 1e-10"
        raise ValueError(
            f"the construction is singular at c = {_listed(plan.entries)}: {cause}, so no polynomial can meet "
            f"all the conditions. Move an abscissa{advice}"
        )
