"""The claims of Axelsson and Verwer (1985). Scheme (2.3) is the midpoint rule, closed by backward Euler."""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise, product

import numpy as np
import sympy
from numpy.polynomial import Polynomial

from colloc import IVP, BoundaryValue, GlobalGalerkin, IVPResult, Method, SolverWarning, energy_norm
from colloc._numbers import Array
from colloc.methods.one_step.families import gauss, lobatto, radau
from colloc.papers.axelsson_verwer1985 import errors, slope
from colloc.papers.claims.claim import Besides, Claims, Evidence, Provided, Verdict, exact, numerical
from colloc.papers.claims.evidence import coincide, halving_order, listed, orders, solution, solved, truth
from colloc.theory import polynomials as poly
from colloc.theory.roots import is_hurwitz

TITLE = "Axelsson and Verwer (1985)"
CLAIMS = Claims()

MIDPOINT = BoundaryValue("midpoint")
Z, H = sympy.symbols("z h")
MASS = np.diag([1, 0.1])


def _forced(rates: Sequence[float], mass: Array | float = 1, length: float = 1) -> IVP:
    """A nonlinear pair, solved by (cos 3t, sin 3t). Its one-sided Lipschitz constant is the larger rate + 1/4."""

    def solution(t: float) -> Array:
        return np.array([np.cos(3 * t), np.sin(3 * t)])

    def fun(t: float, y: Array) -> Array:
        u = solution(t)
        return (y - u) * rates + (np.sin(y[::-1]) - np.sin(u[::-1])) / 4 + np.array([-3 * u[1], 3 * u[0]]) * mass

    return IVP(fun, (0, length), [1, 0], solution)


def _regardless(problem: IVP, method: Method, steps: int) -> IVPResult:
    """The solver warns of growing solutions, which some checks have on purpose."""
    with warnings.catch_warnings(action="ignore", category=SolverWarning):
        return solved(problem, method, steps)


def _error(problem: IVP, method: Method, steps: int, norm: float = math.inf) -> float:
    run = _regardless(problem, method, steps)
    return float(np.linalg.norm((run.y - truth(problem, run.t)).ravel(), norm))


def _matrix(steps: int, z: sympy.Expr = Z, method: BoundaryValue = MIDPOINT) -> sympy.Matrix:
    """A(z) in sympy. Its entries are small integers, so that floats hold them exactly."""
    rises, slopes = (sympy.Matrix(part).applyfunc(sympy.Rational) for part in method._pencil(steps))
    return rises - z * slopes


def _determinant(matrix: sympy.Matrix) -> sympy.Poly:
    in_ring = matrix.to_DM()
    return sympy.Poly(in_ring.domain.to_sympy(in_ring.det()), Z)


@CLAIMS.add("Section 2.1", "All three closures give order 2, and the BDF2 closure is the trapezoidal one in disguise.")
def _() -> Evidence:
    problem, methods = _forced([-1, -2]), [BoundaryValue("midpoint", name) for name in ("euler", "trapezoidal", "bdf2")]
    measured = [halving_order(partial(_error, problem, method), 64) for method in methods]
    yield orders("A nonlinear pair with (2.2), (2.4) and (2.5)", measured, [2, 2, 2], sharp=True)
    yield coincide("(2.4) against (2.5)", [solved(problem, methods[1], 9).y - solved(problem, methods[2], 9).y])


@CLAIMS.add(
    "Section 2.1, periodic", "With y_N = y_0 as its last line, the scheme applies directly.", Verdict.CONDITIONAL
)
def _() -> Evidence:
    periodic = BoundaryValue("midpoint", "periodic")
    determinants = {steps: _determinant(_matrix(steps, Z, periodic)) for steps in range(3, 9)}
    yield exact(determinants[4].eval(0) != 0, "For y' = 0 and N = 4 the equations are singular, as for each even N.")
    yield Provided("no z = hδ equals i cos(jπ/N) for j = 1, ..., N - 1.")
    chebyshev = {steps: sympy.Poly(sympy.chebyshevu(steps - 1, sympy.I * Z), Z) for steps in determinants}
    agrees = all((determinants[n].monic() - chebyshev[n].monic()).is_zero for n in determinants)
    yield exact(
        agrees, "For N = 3 to 8, the determinant is a multiple of Chebyshev's U_(N-1)(iz), with just these roots."
    )


@CLAIMS.add("Lemma 1", "The eigenvalues of E have 0 < Re λ ≤ 2 and |Im λ| ≤ 2.")
def _() -> Evidence:
    spectra = np.concatenate([MIDPOINT.spectrum(steps) for steps in (2, 3, 8, 33, 128)])
    low, high, width = spectra.real.min(), spectra.real.max(), abs(spectra.imag).max()
    text = f"N = 2, 3, 8, 33, 128: {low:.1e} ≤ Re λ ≤ {high:.3f} and |Im λ| ≤ {width:.4f}."
    yield numerical(0 < low <= high <= 2 and width <= 2, text)


@CLAIMS.add("Theorem 2", "A(z) is singular only where 0 < Re z ≤ 1 and |Im z| ≤ 1.")
def _() -> Evidence:
    def lies_in_strip(determinant: sympy.Poly) -> bool:
        at_zero, at_one = ([Fraction(int(a)) for a in determinant.shift(x).all_coeffs()[::-1]] for x in (0, 1))
        return is_hurwitz(poly.reflect(at_zero)) and is_hurwitz(at_one)

    yield exact(all(lies_in_strip(_determinant(_matrix(n))) for n in range(2, 13)), "The real parts, for N = 2 to 12.")
    width = max(abs(MIDPOINT.singular_points(steps).imag).max() for steps in range(2, 41))
    yield numerical(width <= 1, f"For N = 2 to 40, |Im z| ≤ {width:.4f}.")


@CLAIMS.add("Figure 1", "As N grows, two eigenvalues of E approach ±2i, and max Re λ / 2h rises slowly.")
def _() -> Evidence:
    spectra = {steps: MIDPOINT.spectrum(steps) for steps in (8, 16, 32, 64)}
    gaps = [abs(values - 2j).min() for values in spectra.values()]
    yield numerical(all(b < a / 2 for a, b in pairwise(gaps)), f"N = 8 to 64: distances {listed(gaps, '.4f')}.")
    reach = [values.real.max() * steps / 2 for steps, values in spectra.items()]
    yield numerical(all(a < b < 1.5 * a for a, b in pairwise(reach)), f"The maxima are {listed(reach, '.2f')}.")
    skew = MIDPOINT.difference_matrix(16)
    skew[-1, -2:] = -1, 0
    difference = np.linalg.eigvalsh(1j * skew) + 2 * np.cos(np.arange(1, 17) * np.pi / 17)
    yield coincide("With the last row (-1, 0), the eigenvalues against 2i cos(jπ / (N + 1)), for N = 16", [difference])


@CLAIMS.add("Section 2.2, stiff limit", "As z → ∞, y_1 = -y_0 / 2z + O(z^-2), and all later values are O(z^-2).")
def _() -> Evidence:
    def agrees(steps: int) -> bool:
        rests = _matrix(steps).LUsolve(sympy.eye(steps, 1)) + sympy.eye(steps, 1) / (2 * Z)
        return all(
            sympy.degree(top, Z) + 2 <= sympy.degree(bottom, Z)
            for top, bottom in (y.cancel().as_numer_denom() for y in rests)
        )

    yield exact(all(map(agrees, range(2, 6))), "N = 2 to 5, as rational functions of z.")


@CLAIMS.add("(2.14) to (2.16)", "These solve the test equation. For real z, η ≤ 0, with the limits -z²/4 and -1/(4z²).")
def _() -> Evidence:
    first = sympy.Symbol("μ", positive=True)
    second, z = -1 / first, (first - 1 / first) / 2
    eta = sympy.factor((1 - first * (1 - z)) / ((1 - z) * second - 1))

    def residual(steps: int) -> sympy.Matrix:
        delta = (-1 / second**2) ** (steps - 1) * eta
        y = sympy.Matrix([first**n + delta * second**n for n in range(1, steps + 1)])
        return (_matrix(steps, z) * y - sympy.eye(steps, 1) * (1 + delta)).applyfunc(sympy.cancel)

    yield exact(all(residual(steps).is_zero_matrix for steps in (2, 3, 4)), "N = 2 to 4, for all z.")
    limits = [sympy.cancel(eta / z**2).subs(first, 1), sympy.cancel(eta * z**2).subs(first, 0)]
    agrees = eta.is_nonpositive and limits == [sympy.Rational(-1, 4)] * 2
    yield exact(agrees, f"With the principal root μ > 0, η = {eta}. The limits have the factors {listed(limits)}.")


@CLAIMS.add("Section 2.2, roots", "For Re z < 0, |μ1| < 1 < |μ2|: unstable step by step, but the LU sweeps are stable.")
def _() -> Evidence:
    yield exact(MIDPOINT.is_a_stable, "For all Re z < 0, one root lies inside the unit circle and one outside.")
    sweeps = [MIDPOINT.lu_recurrences(z, 60) for z in (-0.3, -0.5 + 2j, -50)]
    factors = [max(abs(forward[40, 0]), abs(backward[40, 0])) for forward, _, backward in sweeps]
    yield numerical(
        max(factors) < 1, f"At z = -0.3, -0.5 + 2i, -50, the sweeps settle on factors of {listed(factors, '.2f')}."
    )
    yield Besides("Where ∂f/∂y = 0, the elimination needs row exchanges.")
    pivot, determinant = _matrix(6, 0)[0, 0], _matrix(6, 0).det()
    yield exact(
        pivot == 0 != determinant, f"At z = 0 and N = 6 the first pivot is {pivot}, although det A = {determinant}."
    )


@CLAIMS.add("Section 2.3", "The truncation error starts with h² v''' / 6 inside, and with -h v'' / 2 at the end.")
def _() -> Evidence:
    derivatives = sympy.symbols("v:4")
    v = partial(poly.evaluate, [d / math.factorial(k) for k, d in enumerate(derivatives)])
    inner, last = ((quotient - derivatives[1]).expand() for quotient in ((v(H) - v(-H)) / (2 * H), (v(0) - v(-H)) / H))
    agrees = inner == H**2 * derivatives[3] / 6 and (last.coeff(H, 0), last.coeff(H, 1)) == (0, -derivatives[2] / 2)
    yield exact(agrees, f"For any cubic with the derivatives {listed(derivatives[1:])}, they are {inner} and {last}.")


def _global_errors(tau: list[sympy.Expr], h: sympy.Expr, delta: int) -> sympy.Matrix:
    """(2.18), for a scalar problem with ∂f/∂y = δ."""
    return _matrix(len(tau), h * delta).LUsolve(-h * sympy.Matrix([*(2 * t for t in tau[:-1]), tau[-1]]))


@CLAIMS.add("Example 3", "For y' = f(x), (2.21) gives the errors, which differ in kind between even and odd points.")
def _() -> Evidence:
    def agrees(steps: int) -> bool:
        tau = [0, *sympy.symbols(f"t1:{steps + 1}")]
        e = [0, *_global_errors(tau[1:], H, 0)]
        tails = [sum(2 * H * (-1) ** j * tau[j] for j in range(n, steps + 1)) for n in range(steps + 1)]
        printed = [
            e[n - 1] + tails[n] - H * (-1) ** steps * tau[-1] if n % 2 else -2 * H * sum(tau[1:n:2])
            for n in range(steps + 1)
        ]
        return not any(sympy.expand(a - b) for a, b in zip(e, printed))

    yield exact(all(map(agrees, range(2, 8))), "N = 2 to 7, for any truncation errors.")


@CLAIMS.add("Theorem 4", "If ‖∂f/∂y‖ ≤ 1/2, the scheme has order 2 in the maximum norm.")
def _() -> Evidence:
    problems = [_forced([0.25, -0.25], length=length) for length in (1, 4)]
    measured = [halving_order(partial(_error, problem, MIDPOINT), 128) for problem in problems]
    yield orders("A nonlinear pair on [0, 1] and on [0, 4]", measured, [2, 2])


@CLAIMS.add("Proof of Theorem 4", "‖h E1⁻¹‖ = 1, so the perturbation lemma applies to (2.22).", Verdict.CONDITIONAL)
def _() -> Evidence:
    norms = {steps: max(sum(map(abs, row)) for row in _matrix(steps, 0).inv().tolist()) for steps in range(2, 11)}
    term = 2 * Fraction(1, 8) * norms[8] / 2
    yield exact(
        term < 1, f"On [0, 1] with N = 8 and M = 1/2, the perturbation has the norm {term}; the lemma needs less."
    )
    yield Provided("(b - a) ‖M‖ < 1/2.")
    yield exact(all(norm == steps for steps, norm in norms.items()), "For N = 2 to 10, ‖h E1⁻¹‖ = N h = b - a.")


@CLAIMS.add("Theorem 5", "If the logarithmic norm of ∂f/∂y is at most ν < 0, the scheme converges in the 2-norm.")
def _() -> Evidence:
    for rates in ([-1, -2], [-1, -1e6]):
        found = [_error(_forced(rates), MIDPOINT, steps, 2) for steps in (16, 64, 256)]
        text = f"A nonlinear pair with the rates {listed(rates, 'g')}, N = 16, 64, 256: {listed(found, '.1e')}."
        yield numerical(all(fine < coarse / 2 for coarse, fine in pairwise(found)), text)


def _squared_bound(
    delta: int, steps: int, error_weight: sympy.Expr, tau_weight: sympy.Expr
) -> tuple[sympy.Expr, sympy.Expr]:
    """The squares of the two sides of (2.24) on problem (2.27), in rationals, with weights on the last terms."""
    h = sympy.Rational(1, steps)
    y = [1 / (1 + n * h) for n in range(steps + 1)]
    quotients = [*((b - a) / (2 * h) for a, b in zip(y, y[2:])), (y[-1] - y[-2]) / h]
    tau = [quotient - slope(n * h, y[n], delta) for n, quotient in enumerate(quotients, start=1)]
    e = list(_global_errors(tau, h, delta))
    error, residual = (
        sum(x**2 for x in v[:-1]) + weight * v[-1] ** 2 for v, weight in ((e, error_weight), (tau, tau_weight))
    )
    return error, residual / delta**2


@CLAIMS.add("(2.24)", "For every h, ‖e‖ ≤ ‖τ‖ / |ν|, where τ ends in τ_N / 2 as in (2.19).", Verdict.CONDITIONAL)
def _() -> Evidence:
    half, cases = sympy.S.Half, list(product((-1, -4, -10, -100, -10_000), (2, 4, 5, 10)))
    error, bound = _squared_bound(-100, 4, 1, half**2)
    text = f"On (2.27) with δ = -100, h = 1/4: error {math.sqrt(error):.2e}, bound {math.sqrt(bound):.2e}."
    yield exact(error <= bound, text)
    yield Provided("h |ν| ≤ 1. Or else keep τ_N whole, and let both norms weight the last point by 1/2.")
    short = [_squared_bound(delta, steps, 1, half**2) for delta, steps in cases if -delta <= steps]
    yield exact(all(a <= b for a, b in short), f"The first way: {len(short)} pairs of δ and h on (2.27).")
    weighted = [_squared_bound(delta, steps, half, half) for delta, steps in cases]
    yield exact(all(a <= b for a, b in weighted), f"The second way: {len(weighted)} pairs, down to δ = -10000.")


@CLAIMS.add("(2.26)", "For y' = My + g, the scaled matrix has the eigenvalues λ_j / 2h - δ_k.")
def _() -> Evidence:
    M, E = np.array([[-1, 2], [-2, -1]]), MIDPOINT.difference_matrix(6)
    found = np.linalg.eigvals(np.kron(E * 3, np.eye(2)) - np.kron(np.eye(6), M))
    printed = np.subtract.outer(MIDPOINT.spectrum(6) * 3, np.linalg.eigvals(M)).ravel()
    yield coincide("N = 6 and δ = -1 ± 2i", [abs(found[:, None] - printed).min(axis=axis) for axis in (0, 1)])


def _table_order(scheme: str, delta: int, first: int, steps: int) -> float:
    """On (2.27), at every other grid point."""
    return halving_order(lambda n: errors(scheme, delta, n, "auto")[first::2].max(), steps)


@CLAIMS.add("Section 2.4", "On (2.27) with δ < 0, the even grid points show order 2.")
def _() -> Evidence:
    measured = [_table_order("midpoint", delta, 0, 512) for delta in (-1, -5, -10, -100)]
    yield orders("δ = -1, -5, -10, -100, with N = 512 and 1024", measured, [2] * 4, sharp=True)


@CLAIMS.add("(3.3)", "If ρ ≤ 0, two solutions of εU' = F approach each other at least like exp(∫ρ), in the ε-norm.")
def _() -> Evidence:
    fun = _forced([-1, -1], MASS.diagonal()).fun
    one, other = (solved(IVP(fun, (0, 2), y0), radau(4), 80, mass=MASS) for y0 in ([1, 0], [3, -2]))
    distance = np.sqrt(MASS.diagonal() @ (one.y - other.y) ** 2)
    share = (distance / distance[0] / np.exp(-0.75 * one.t))[1:].max()
    yield numerical(share <= 1, f"A nonlinear pair with ε = (1, 1/10) and ρ = -3/4: at most {share:.0%} of the bound.")


@CLAIMS.add("(3.7)", "Interpolation at the Lobatto points errs by O(h^(p + 1)), and its derivative by O(h^p).")
def _() -> Evidence:
    def error(p: int, derivative: int, steps: int) -> float:
        nodes, points = lobatto(p + 1).c / steps, np.linspace(0, 1 / steps)
        return float(abs(Polynomial.fit(nodes, np.exp(nodes), p).deriv(derivative)(points) - np.exp(points)).max())

    cases = list(product((1, 2, 3), (0, 1)))
    measured = [halving_order(partial(error, *case), 8) for case in cases]
    yield orders("exp(t) and its derivative on one step, p = 1, 2, 3", measured, [p + 1 - j for p, j in cases])


@CLAIMS.add("Theorem 6", "In the energy norm, Galerkin's order is at least p; p + 1/2 for odd p; and 2 for p = 1.")
def _() -> Evidence:
    problem = _forced([-1, -1], MASS.diagonal())

    def error(method: GlobalGalerkin, steps: int) -> float:
        sol = solution(problem, method, steps, mass=MASS)
        return energy_norm(lambda t: sol(t) - truth(problem, t), sol.ts, -0.75, MASS, points=method.p + 2)

    by_gauss, by_lobatto = (
        [halving_order(partial(error, GlobalGalerkin(p, rule(p + 1))), 16) for p in range(1, 6)]
        for rule in (gauss, lobatto)
    )
    yield orders("A nonlinear pair, p = 1 to 5, Gauss quadrature", by_gauss, [2, 2, 3.5, 4, 5.5])
    yield Besides("Odd p gains a whole order, as the supplement expects of a smooth solution.")
    yield orders("Gauss and then Lobatto quadrature", by_gauss + by_lobatto, [2, 2, 4, 4, 6] * 2, sharp=True)


@CLAIMS.add("(3.8)", "For p = 1, the last equation is ε (U_N - U_(N-1)) = ∫ F φ_N.", Verdict.FALSE)
def _() -> Evidence:
    t = sympy.Symbol("t")
    integral = sympy.integrate(t / H, (t, 0, H))
    yield exact(integral == H, f"For U' = 1, the left side is h and the right side {integral}.")
    yield Besides("The right side lacks a factor 2. The schemes that the paper derives from it have that factor.")
    rise = sympy.integrate(t / H / H, (t, 0, H))
    yield exact(rise == sympy.S.Half, f"In (3.5c), ∫ U' φ_N is {rise} of U_N - U_(N-1).")


@CLAIMS.add(
    "Section 3.3", "For p = 1, the trapezoidal rule gives (2.3), and a linear F gives Simpson's formula in (3.9)."
)
def _() -> Evidence:
    problem = _forced([-1, -2])
    difference = solved(problem, GlobalGalerkin(1, lobatto(2)), 9).y - solved(problem, MIDPOINT, 9).y
    yield coincide("The first, on a nonlinear pair", [difference])
    rows = [method.system_matrix(-0.7, 5)[2] for method in (GlobalGalerkin(1), BoundaryValue("simpson"))]
    yield coincide("The second, for an inner equation on y' = δy", [2 * rows[0] - rows[1]])


@CLAIMS.add("(3.9)", "For δ < 0, this scheme seems to have an order of about 3.5.", Verdict.FALSE)
def _() -> Evidence:
    measured = [_table_order("simpson", delta, first, 256) for delta in (-1, -10) for first in (0, 1)]
    yield orders("δ = -1 and -10, at even and at odd points, N = 256 and 512", measured, [3.5] * 4)
    yield Besides("The order is 3, one more than that of the closure. Coarse grids do suggest more.")
    yield orders("The same runs", measured, [3] * 4, sharp=True)
    coarse = _table_order("simpson", -1, 0, 4)
    yield numerical(coarse > 3.25, f"With δ = -1, N = 4 and 8 show {coarse:.2f}.")


@CLAIMS.add(
    "Section 3.3, conclusion", "The method is reliable for systems with growing solutions.", Verdict.CONDITIONAL
)
def _() -> Evidence:
    end = _regardless(IVP(lambda x, y: 10 * y, (0, 1), [1]), MIDPOINT, 1024).y[0, -1]
    yield numerical(
        math.isclose(end, math.exp(10), rel_tol=0.1),
        f"On y' = 10y from y(0) = 1 with N = 1024, (2.3) gives y(1) = {end:.1f}, not {math.exp(10):.0f}, although its "
        "equations are solved to round-off.",
    )
    yield Provided("the wanted solution holds none of the fast-growing ones, as in (2.27).")
    found = [errors("midpoint", delta, 1024, "auto").max() for delta in (5, 10, 100)]
    yield numerical(max(found) < 1e-2, f"With δ = 5, 10, 100 and the same N, its errors are {listed(found, '.1e')}.")
