"""The claims of Hennart (1977). An arc has degree l = p + q - 1, from p conditions at its start and q at its end."""

import math
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import sympy

from colloc import IVP, Hermite, gauss, radau
from colloc._numbers import Array
from colloc.papers.claims.claim import Besides, Claims, Evidence, Provided, Verdict, exact, numerical
from colloc.papers.claims.evidence import (
    ROUND_OFF,
    coincide,
    derivative_orders,
    halving_order,
    is_pade,
    listed,
    measured_order,
    orders,
    solution,
    solved,
    substitute,
    truth,
    uneven_mesh,
)
from colloc.papers.hennart1977 import largest_error
from colloc.problems import exponential_pair, square_root
from colloc.theory import polynomials as poly
from colloc.theory import two_point_taylor

TITLE = "Hennart (1977)"
CLAIMS = Claims()

SAMPLE = [(0, 1), (1, 1), (0, 2), (1, 2), (2, 2), (3, 1), (2, 3)]
RULE = "the quadrature rule is exact for degree p + q - 1, which Section 2 asks for 'in general'."


def _pairs(most: int) -> list[tuple[int, int]]:
    return [(p, q) for p, q in product(range(most + 1), repeat=2) if p + q]


@CLAIMS.add("(4) to (6)", "The two-point Taylor formula reproduces every polynomial of degree l.")
def _() -> Evidence:
    t = sympy.Symbol("t")

    def taylor(function: sympy.Expr, at: int, terms: int) -> sympy.Expr:
        return sum(function.diff(t, k).subs(t, at) * (t - at) ** k / math.factorial(k) for k in range(terms))

    def defect(p: int, q: int, Y: sympy.Expr) -> sympy.Expr:
        return (t**p * taylor(Y / t**p, 1, q) + (t - 1) ** q * taylor(Y / (t - 1) ** q, 0, p) - Y).expand()

    yield exact(not any(defect(p, q, t**k) for p, q in _pairs(3) for k in range(p + q)), "All p, q ≤ 3, on [0, 1].")


def _contraction_bound(p: int, q: int) -> float:
    """The h at which h (P_0 + P_1 + ...) = 1, for positive weights and Lipschitz constants of 1."""
    sizes = abs(poly.tabulate(two_point_taylor.basis(p, q)[1], list(np.linspace(0, 1, 101)))).max(axis=0)
    roots = np.roots([-1, *(size / math.factorial(r) for r, size in enumerate(sizes))][::-1])
    return float(roots[roots.imag == 0].real.max())


@CLAIMS.add("Section 2", "For h < h0, substitution converges to the solution of the step equation (12).")
def _() -> Evidence:
    def difference(p: int, q: int) -> Array:
        problem = IVP(lambda t, y: np.sin(t) - y, (0, 0.9 * _contraction_bound(p, q)), [1])
        return solved(problem, Hermite(p, q), 1, iteration="fixed_point").y - solved(problem, Hermite(p, q), 1).y

    yield coincide(
        "y' = sin t - y at 0.9 h0, seven methods, against Newton's method", (difference(*pq) for pq in SAMPLE)
    )
    yield Besides("The paper's coarsest run of (1, 1) on problem (29) only just converges.")
    rule, f, start, counts = gauss(3), exponential_pair.fun, np.ones(2), []

    def step(start: Array, end: Array) -> Array:
        return start + np.array(f(0, start[:, None] + np.outer(end - start, rule.c))) @ rule.b / 2

    for _ in range(2):
        sweeps, start = substitute(partial(step, start), start)
        counts.append(sweeps)
    yield numerical(100 < max(counts) < math.inf, f"At h = 1/2 its two steps take {listed(counts)} sweeps.")


@CLAIMS.add("Theorem 1", "If the quadrature is exact for degree l, the error at the mesh points is O(h^(l + 1)).")
def _() -> Evidence:
    claimed = [p + q for p, q in SAMPLE]
    measured = [measured_order(square_root, Hermite(p, q), 32) for p, q in SAMPLE]
    yield orders(f"Problem (26), (p, q) = {listed(SAMPLE)}", measured, claimed)

    def error(p: int, q: int, steps: int) -> float:
        run = solved(exponential_pair, Hermite(p, q), uneven_mesh(steps))
        return float(abs(run.y - truth(exponential_pair, run.t)).max())

    measured = [halving_order(partial(error, p, q), 32) for p, q in SAMPLE]
    yield orders("System (29) with uneven steps", measured, claimed)


@CLAIMS.add("Proof of Theorem 1", "Hulme's τ, a quadrature error along the solution, is not the error of his step.")
def _() -> Evidence:
    h = sympy.Symbol("h")
    tau, local = (
        sympy.series(sympy.exp(h) - step, h, 0, 4).removeO()
        for step in (1 + h * sympy.exp(h / 2), gauss(1).stability_function(h))
    )
    yield exact(
        tau != local and sympy.degree(tau) == sympy.degree(local),
        f"For the midpoint rule on u' = u, τ starts with {tau} and the error of a step with {local}. The powers "
        "agree, as Hennart says of the conclusions.",
    )


@CLAIMS.add("Theorem 2", "On each step, the error of the j-th derivative is O(h^(l + 1 - j)).")
def _() -> Evidence:
    for p, q in ((0, 2), (1, 2), (2, 2), (3, 1)):
        measured = derivative_orders(Hermite(p, q))
        yield orders(f"({p}, {q}) on problem (26), j = 0 to {p + q - 1}", measured, range(p + q, 0, -1))


def _jump(p: int, q: int, steps: int) -> float:
    sol = solution(exponential_pair, Hermite(p, q), steps)
    return float(abs(sol(sol.ts[1:-1], side="left") - sol(sol.ts[1:-1], side="right")).max())


@CLAIMS.add("Section 3", "Apart from (p, q) = (0, 1) and (0, 2), the approximation is continuous.", Verdict.CONDITIONAL)
def _() -> Evidence:
    jumps = [_jump(0, 3, 8), _jump(2, 0, 8)]
    yield numerical(max(jumps) < ROUND_OFF, f"On (29) at h = 1/8, (0, 3) and (2, 0) jump by {listed(jumps, '.1e')}.")
    yield Provided("p, q ≥ 1. That is so for the rest of the paper's usual range, p ≤ q ≤ p + 2.")
    yield coincide("The two sides of each mesh point, 1 ≤ p, q ≤ 3", (_jump(*pq, 8) for pq in _pairs(3) if all(pq)))
    yield Besides("For p = 0 the arc is the Taylor polynomial about the right end, and jumps by O(h^q).")
    yield orders(
        "The jumps for q = 1, 2, 3", [halving_order(partial(_jump, 0, q), 64) for q in (1, 2, 3)], [1, 2, 3], True
    )


@CLAIMS.add("Theorem 3", "For p ≥ 1 the error is O(h^(l + 1)) on the whole interval.")
def _() -> Evidence:
    pairs = [(2, 0), *(pair for pair in SAMPLE if pair[0])]
    measured = [measured_order(exponential_pair, Hermite(*pair), 16, "uniform") for pair in pairs]
    yield orders(f"System (29), (p, q) = {listed(pairs)}", measured, [p + q for p, q in pairs])


@CLAIMS.add("Section 4, Padé", "R is the Padé approximant of degree p over q.", Verdict.CONDITIONAL)
def _() -> Evidence:
    yield exact(is_pade(Hermite(3, 4, gauss(3)), 3, 4), "(3, 4) with the tables' 3-point Gauss rule has another R.")
    yield Provided(RULE)
    rules = gauss(1), radau(2), gauss(2), gauss(3), gauss(4)
    cases = [(is_pade(Hermite(p, q, rule), p, q), rule.order >= p + q) for p, q in _pairs(4) for rule in rules]
    yield exact(
        all(found == is_enough for found, is_enough in cases),
        f"p, q ≤ 4 and five rules: in all {len(cases)} cases, R is that approximant just when this holds.",
    )

    def coefficients(p: int, q: int) -> list[Fraction]:
        return [Fraction(math.comb(p, k), math.perm(p + q, k)) for k in range(p + 1)]

    functions = {(p, q): Hermite(p, q).stability_function for p, q in _pairs(4)}
    printed = (
        [*R.numerator, *R.denominator] == coefficients(p, q) + poly.reflect(coefficients(q, p))
        for (p, q), R in functions.items()
    )
    yield exact(all(printed), "Its coefficients are then the printed ones.")


@CLAIMS.add("Section 4, A(0)", "The Padé approximants with q ≥ p are stable on the whole negative axis.")
def _() -> Evidence:
    methods = [Hermite(p, q) for p, q in _pairs(6) if q >= p]
    yield exact(all(method.stability_interval[0] == -math.inf for method in methods), "All p ≤ q ≤ 6.")


@CLAIMS.add("Section 4, A-stability", "q = p is A-stable; q = p + 1 and p + 2 are strongly so.", Verdict.CONDITIONAL)
def _() -> Evidence:
    yield exact(Hermite(2, 4, gauss(2)).is_a_stable, "(2, 4) with the 2-point Gauss rule is not A-stable.")
    yield Provided(RULE)
    methods = [Hermite(p, q) for p, q in _pairs(7) if 0 <= q - p <= 2]
    yield exact(all(m.is_a_stable and m.is_l_stable == (m.q > m.p) for m in methods), "All such p, q ≤ 7.")


@CLAIMS.add("Section 4, q = p + 3", "Some Padé approximants with q = p + 3 are not A-stable.")
def _() -> Evidence:
    R = Hermite(0, 3).stability_function
    square = (R(sympy.I) * R(-sympy.I)).simplify()
    yield exact(square > 1, f"For (0, 3), |R(i)|² = {square}.")
    yield exact(not any(Hermite(p, p + 3).is_a_stable for p in range(6)), "None with p ≤ 5 is A-stable.")


@CLAIMS.add("Table 2", "For (1, 2), halving the step to 1/16 shows the order 3.00.", Verdict.FALSE)
def _() -> Evidence:
    order = halving_order(lambda steps: largest_error("2", 1, 2, steps, "auto"), 8)
    yield numerical(abs(order - 3) < 0.01, f"It shows {order:.2f}.")
    yield Besides("This is a misprint.")
    printed = math.log2(2.61e-4 / 3.10e-5)
    yield numerical(abs(order - printed) < 0.01, f"The table's own errors give {printed:.2f}.")
