"""The claims of Hulme (1972). There are n abscissae, and their quadrature rule is exact below degree ν."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import count

import numpy as np
import sympy

from colloc import IVP, Collocation, RungeKutta, chebyshev, gauss, lobatto, midpoints, newton_cotes, radau
from colloc._numbers import Array
from colloc.methods.one_step.formulations import BASES, CollocationForm, Formulation, GalerkinForm, QuadratureForm
from colloc.papers.claims.claim import Besides, Claims, Evidence, Provided, Verdict, exact, numerical
from colloc.papers.claims.evidence import (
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
from colloc.problems import exponential_pair, square_root
from colloc.theory import lagrange, nodes, stability
from colloc.theory import polynomials as poly

TITLE = "Hulme (1972)"
CLAIMS = Claims()

FORMS: Sequence[Callable[..., Formulation]] = GalerkinForm, CollocationForm, QuadratureForm
SAMPLE = [Collocation(c) for c in ("1/5 3/5", "1/3 1", "0 2/5 3/4", "0 1/2 1", "1/10 1/2 9/10")]
SAMPLE_NAME = "c = " + listed(f"({listed(method._abscissae.in_sympy())})" for method in SAMPLE)
SIZES = range(1, 9)


def _wave(length: float, start: float = 1) -> IVP:
    """A nonlinear problem whose Lipschitz constant is 1 everywhere."""
    return IVP(lambda t, u: np.sin(u + t) + 1, (0, length), [start])


@CLAIMS.add("(13)", "The Galerkin matrix is regular if no weight vanishes and the test functions are unisolvent.")
def _() -> Evidence:
    t, c = sympy.Symbol("t"), sympy.symbols("c1:3")
    weights = sympy.diag(*lagrange.tableau(c, lagrange.basis(c))[1])

    def determinants(basis: list[sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr]:
        tests = sympy.Matrix([[phi.subs(t, x) for x in c] for phi in basis[:2]])
        slopes = sympy.Matrix([[phi.diff(t).subs(t, x) for phi in basis] for x in c])
        matrix = sympy.Matrix([[phi.subs(t, 0) for phi in basis]]).col_join(tests * weights * slopes)
        return sympy.factor(matrix.det(method="berkowitz")), tests.det()

    for basis in ([t**0, t, t**2], [t**0, (2 * t - 1) ** 2, t]):
        whole, unisolvence = determinants(basis)
        rest = sympy.factor(whole / (weights.det() * unisolvence))
        yield exact(
            sympy.cancel(rest / (c[1] - c[0])).is_nonzero,
            f"For any two abscissae and the basis {listed(basis)}: det = w1 w2 times (13) times {rest}.",
        )
    yield Besides("The paper's singular example is right.")
    yield exact(whole.subs(c[1], 1 - c[0]).cancel() == 0, "With the second basis, det = 0 whenever c1 + c2 = 1.")


@CLAIMS.add("(16), (22), (29)", "For h < H, substitution converges to the solution of each of the three schemes.")
def _() -> Evidence:
    def difference(method: Formulation) -> Array:
        problem = _wave(0.99 * method.contraction_bound())
        return solved(problem, method, 1, iteration="fixed_point").y - solved(problem, method, 1).y

    for n in (2, 3):
        methods = [form(gauss(n)) for form in FORMS]
        bounds = listed((method.contraction_bound() for method in methods), ".6g")
        subject = f"{n} Gauss points and L = 1 give H = {bounds}. Substitution at 0.99 H against Newton's method"
        yield coincide(subject, map(difference, methods))


@CLAIMS.add("(22)", "H is a constant that does not depend on h.", Verdict.CONDITIONAL)
def _() -> Evidence:
    def bound(scale: Fraction) -> float:
        return CollocationForm(gauss(2), [[0] * k + [scale**k] for k in range(3)]).contraction_bound()

    long, short = bound(Fraction(1, 2)), bound(Fraction(1, 20))
    yield numerical(
        math.isclose(long, short), f"In the basis (t - ti)^j, H is {long:.2g} at h = 1/2, {short:.2g} at 1/20."
    )
    yield Provided("the basis is a function of (t - ti) / h, as the one that the paper recommends is.")
    t, h, x = sympy.symbols("t h x")
    entries = [e.subs(t, x * h) for j in range(6) for e in ((t / h) ** j, h * ((t / h) ** j).diff(t))]
    yield exact(not any(e.simplify().has(h) for e in entries), "Up to degree 5, h cancels from all of (19) and (21).")


@CLAIMS.add("(27'), (28')", "With an abscissa at 0, c(b) still has the Lipschitz constant h L Q.", Verdict.CONDITIONAL)
def _() -> Evidence:
    c, h = [Fraction(0), Fraction(1)], Fraction(1, 10)
    sums = abs(poly.tabulate([BASES["monomial"](k, 2) for k in range(3)], c)).sum(axis=1)
    Q = max(abs(lagrange.tableau(c, lagrange.basis(c))[0]) @ sums)
    yield exact(
        sums[0] <= h * Q,
        f"For u' = u, c = (0, 1) and h = {h}, row (28') has the constant {sums[0]}, while h L Q = {h * Q}.",
    )
    yield Provided("(27') and (28') are multiplied by h, and (30) counts that row. The solution does not change.")
    yield exact(h * sums[0] <= h * Q, f"That row then has the constant {h * sums[0]}.")


@CLAIMS.add("Section 5", "The Galerkin, collocation and quadrature schemes give one and the same piecewise polynomial.")
def _() -> Evidence:
    def arcs(method: Collocation) -> Array:
        return solution(square_root, method, 8)(np.linspace(0, 1, 50))

    differences = (arcs(form(m, basis)) - arcs(m) for m in SAMPLE[:3] for form, basis in zip(FORMS, BASES))
    yield coincide("Problem (44), three sets of abscissae, each scheme in a basis of its own", differences)


@CLAIMS.add("(33)", "At the mesh points these schemes are the Runge-Kutta method with the weights (23) and (32).")
def _() -> Evidence:
    pairs = ((RungeKutta(m.A, m.b, m.c), CollocationForm(m)) for m in SAMPLE)
    yield coincide(
        f"Problem (44), {SAMPLE_NAME}", (solved(square_root, a, 8).y - solved(square_root, b, 8).y for a, b in pairs)
    )


@CLAIMS.add(
    "(38), (39)", "If h B0 L < 1, an arc and the increment function are Lipschitz continuous in the starting value."
)
def _() -> Evidence:
    shares, points = [], np.linspace(0, 1, 41)
    for method in SAMPLE:
        integrals = poly.tabulate([poly.integral(l_j) for l_j in lagrange.basis(list(method.c))], list(points))
        h = 1 / (2 * abs(integrals).max(axis=0).sum())  # so that 1 / (1 - h B0 L) = 2
        lower, upper = (solution(_wave(h, start), method, 1)(h * points) for start in (-0.5, -0.4))
        spread = (upper - lower)[0] / 0.1
        shares.append([abs(spread).max() / 2, abs(spread[-1] - 1) / h / (2 * abs(method.b).sum())])
    worst = np.max(shares, axis=0)
    yield numerical(
        worst.max() <= 1, f"u' = sin(u + t) + 1, five methods: at most {listed(worst, '.0%')} of the two bounds."
    )


@CLAIMS.add("Theorem 1", "The error at the mesh points is O(h^ν).")
def _() -> Evidence:
    nu = [method.simplifying_assumptions.B for method in SAMPLE]
    by_trees = [next(p for p in count() if not all(c.holds for c in m.order_conditions(p + 1))) for m in SAMPLE]
    yield exact(
        by_trees == nu, f"{SAMPLE_NAME}: rooted trees give the orders {listed(by_trees)}, and ν = {listed(nu)}."
    )
    yield orders("Problem (44)", [measured_order(square_root, method, 32) for method in SAMPLE], nu)


@CLAIMS.add(
    "Theorem 2", "Everywhere, the error is O(h^min(ν, n + 1)), and that of the j-th derivative O(h^(n - j + 1))."
)
def _() -> Evidence:
    for method in (SAMPLE[0], SAMPLE[2], gauss(3)):
        n = method.stages
        claimed = [min(method.order, n + 1), *range(n, 0, -1)]
        yield orders(f"{method.name}, j = 0 to {n}", derivative_orders(method), claimed)


@CLAIMS.add("Section 6", "Theorems 1 and 2 carry over to systems and to variable steps.")
def _() -> Evidence:
    def error(steps: int, between: bool) -> float:
        sol = solution(exponential_pair, gauss(2), uneven_mesh(steps))
        times = np.linspace(0, 1, 2000) if between else sol.ts
        return float(abs(sol(times) - truth(exponential_pair, times)).max())

    measured = [halving_order(lambda n: error(n, False), 32), halving_order(lambda n: error(n, True), 32)]
    yield orders("Two Gauss points, two equations, uneven steps, at the mesh points and everywhere", measured, [4, 3])


@CLAIMS.add("Section 7, Gauss", "The order is 2n, and R is the diagonal Padé approximant: A-stable, but not strongly.")
def _() -> Evidence:
    methods = {n: gauss(n) for n in SIZES}
    agrees = all(
        m.order == 2 * n and is_pade(m, n, n) and m.is_a_stable and not m.is_l_stable for n, m in methods.items()
    )
    yield exact(agrees, f"n = 1 to {SIZES[-1]}.")


@CLAIMS.add("Section 7, Radau", "The order is 2n - 1. The right end gives strong A-stability, the left no A-stability.")
def _() -> Evidence:
    right, left = [radau(n) for n in SIZES], [radau(n, "left") for n in SIZES]
    has_order = all(method.order == 2 * method.stages - 1 for method in right + left)
    is_stable = all(method.is_l_stable for method in right) and not any(method.is_a_stable for method in left)
    yield exact(has_order and is_stable, f"n = 1 to {SIZES[-1]}.")
    yield Besides("The paper's P(n, n - 1) lists the degree of the denominator first.")
    yield exact(all(is_pade(radau(n), n - 1, n) for n in SIZES), "R is the Padé approximant of degree n - 1 over n.")


@CLAIMS.add("Section 7, Lobatto", "The order is 2n - 2, and R is the diagonal Padé approximant of degree n - 1.")
def _() -> Evidence:
    methods = {n: lobatto(n) for n in SIZES[1:]}
    agrees = all(m.order == 2 * n - 2 and is_pade(m, n - 1, n - 1) and m.is_a_stable for n, m in methods.items())
    yield exact(agrees, f"n = 2 to {SIZES[-1]}; all are A-stable.")


@CLAIMS.add(
    "Section 7, Butcher", "Butcher's processes II and III share these points but, unlike them, are not A-stable."
)
def _() -> Evidence:
    second = RungeKutta([["1/3", 0], [1, 0]], "3/4 1/4")
    third = RungeKutta([[0, 0, 0], ["1/4", "1/4", 0], [0, 1, 0]], "1/6 2/3 1/6")
    for name, method, twin in (("II", second, radau(2)), ("III", third, lobatto(3))):
        agrees = method.exact.c == twin.exact.c and method.order == twin.order and not method.is_a_stable
        yield exact(agrees, f"Process {name} of order {method.order} has R = {method.stability_function}.")


@CLAIMS.add(
    "Section 7, Chebyshev", "Equal weights give order n + 1 for odd n, and n + 2 for even n.", Verdict.CONDITIONAL
)
def _() -> Evidence:
    real = {n: sympy.Poly(nodes.equal_weight(n)[::-1], sympy.Symbol("t")).count_roots(0, 1) for n in range(1, 13)}
    yield exact(real[8] == 8, f"For n = 8, just {real[8]} of the nodes are real.")
    possible = [n for n, found in real.items() if found == n]
    yield Provided(f"the nodes are real. Up to n = 12, they are for n = {listed(possible)}.")
    found = [chebyshev(n).order for n in possible]
    yield exact(found == [n + 2 - n % 2 for n in possible], f"The orders are {listed(found)}.")


@CLAIMS.add(
    "Section 7, Newton-Cotes", "The order is n for even n and n + 1 for odd n. Arbitrary abscissae give order n."
)
def _() -> Evidence:
    yield exact(all(newton_cotes(n).order == n + n % 2 for n in range(2, 10)), "Newton-Cotes, n = 2 to 9.")
    found = [Collocation([Fraction(1, k + 3) for k in range(n)]).order for n in range(1, 6)]
    yield exact(found == [1, 2, 3, 4, 5], f"The first n of 1/3, 1/4, 1/5, 1/6, 1/7 give the orders {listed(found)}.")


def _are_all_symmetric_sets_a_stable(n: int) -> bool:
    """A pair θ, 1 - θ has θ(1 - θ) = x / (4 + 4x) for some x > 0, or is a limit of such pairs.

    If P(z) = Q(-z), then |R(iy)| = 1 and the poles decide. They lie to the right if Hurwitz's minors of P are
    positive, which they are for all x > 0 if they have no negative coefficient.
    """
    ring, *pairs = sympy.ring([f"x{k}" for k in range(n // 2)], sympy.QQ)
    omega = [-ring.one, 2 * ring.one] if n % 2 else [ring.one]
    for x in pairs:
        omega = poly.multiply(omega, [x, -4 - 4 * x, 4 + 4 * x])
    P, Q = ([ring(a).as_expr() for a in part] for part in stability.from_node_polynomial(omega))
    hurwitz = sympy.Matrix(n, n, lambda i, j: P[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    minors = [hurwitz[:k, :k].to_DM(ring.to_domain()).det() for k in range(1, n + 1)]
    return poly.reflect(Q) == P and all(minor and min(minor.coeffs()) > 0 for minor in minors)


@CLAIMS.add("Section 7, Wright", "Any two, three or four symmetric abscissae give an A-stable method.")
def _() -> Evidence:
    yield exact(
        all(map(_are_all_symmetric_sets_a_stable, (2, 3, 4))),
        "For all such sets at once: |R(iy)| = 1, and Hurwitz's minors, as polynomials in the abscissae, are "
        "positive, so that no pole lies to the left.",
    )
    yield Besides("It stops at four.")
    yield exact(not Collocation("3/10 2/5 1/2 3/5 7/10").is_a_stable, "c = (3, 4, 5, 6, 7) / 10 is not A-stable.")
    families = (newton_cotes, range(2, 12)), (midpoints, range(2, 12)), (chebyshev, (2, 3, 4, 5, 6, 7, 9))
    first = [next((n for n in sizes if not family(n).is_a_stable), None) for family, sizes in families]
    yield exact(first == [10, 7, 9], f"Newton-Cotes, midpoints and Chebyshev first fail at n = {listed(first)}.")


@CLAIMS.add("Table 2", "Substitution does not converge for two Radau points at h = 1.", Verdict.CONDITIONAL)
def _() -> Evidence:
    method, f = radau(2), square_root.fun
    sweeps, stages = substitute(lambda Y: 1 + method.A @ f(method.c, Y), np.ones(2))
    yield numerical(
        sweeps == math.inf, f"From a constant guess it reaches y(1) = {stages[-1]:.9f} after {sweeps} sweeps."
    )
    yield Provided("the sweeps are cut off before 50. The paper does not give its limit.")
    newton = solved(square_root, method, 1).y[0, -1]
    yield numerical(
        sweeps >= 50 and abs(newton - stages[-1]) < 1e-10, f"The root is genuine: Newton finds {newton:.10f}."
    )


@CLAIMS.add("Table 3", "Two Lobatto points at h = 1 have the error 0.268.", Verdict.CONDITIONAL)
def _() -> Evidence:
    y, f = sympy.Symbol("y"), square_root.fun
    roots = sorted(sympy.solve(1 + sympy.Add(f(0, sympy.S.One), f(1, y)) / 2 - y))
    errors = [abs(float(root - sympy.sqrt(3))) for root in roots]
    yield exact(
        len(roots) == 1, f"The step equation has the roots {listed(roots)}, with errors {listed(errors, '.3f')}."
    )
    yield Provided("the larger root is taken. A constant first guess is the smaller one.")
    found = solved(square_root, lobatto(2), 1).y[0, -1]
    yield numerical(round(found - math.sqrt(3), 3) == 0.268, f"The solver finds y(1) = {found:.10g}.")
