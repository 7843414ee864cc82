"""One Runge-Kutta tableau from others. Each is a triple (c, A, b) of arrays, in any one kind of arithmetic."""

import numpy as np

from colloc._numbers import Array
from colloc.theory import lagrange
from colloc.theory import polynomials as poly

Coefficients = tuple[Array, Array, Array]


def adjoint(method: Coefficients) -> Coefficients:
    """The inverse of a step with -h: a*_ij = b_j - a_ij, stages reversed. Hairer, Nørsett and Wanner, II.8."""
    c, A, b = method
    return (1 - c)[::-1], (b - A)[::-1, ::-1], b[::-1]


def composition(*methods: Coefficients, numbers: Array) -> Coefficients:
    """A step of each method in turn, of length γ_k h. It starts where those before it have ended."""
    c = np.concatenate([c * numbers[k] + sum(numbers[:k]) for k, (c, _, _) in enumerate(methods)])
    b = np.concatenate([b * gamma for (_, _, b), gamma in zip(methods, numbers)])
    A, start = np.outer(0 * b, b), 0
    for (_, block, _), gamma in zip(methods, numbers):
        own = slice(start, start + len(block))
        A[own, :start], A[own, own], start = b[:start], block * gamma, own.stop
    return c, A, b


def satisfying_d(method: Coefficients) -> Coefficients:
    """From collocation, which has C(s), the A with the same c and b that has D(s): Radau IA and II, Lobatto IIIB."""
    c, A, b = method
    return c, b - A.T * b / b[:, None], b


def lobatto_iiic(method: Coefficients) -> Coefficients:
    """C(s - 1), and a_i1 = b_1."""
    return _with_column(method, 0, method[2][:1])


def lobatto_iii(method: Coefficients) -> Coefficients:
    """C(s - 1), and a_is = 0."""
    return _with_column(method, -1, 0 * method[2][:1])


def _with_column(collocation: Coefficients, j: int, wanted: Array) -> Coefficients:
    """A row of A keeps C(s - 1) if it gains a multiple of the divided difference, whose weights are 1 / ω'(c_k)."""
    c, A, b = collocation
    slopes = np.array([np.prod(np.delete(c[k] - c, k)) for k in range(len(c))])
    return c, A + np.outer(wanted - A[:, j], slopes[[j]] / slopes), b


def discontinuous(*, numbers: Array) -> Coefficients:
    """From b_1, the inner abscissae and b_s. Hairer, Lubich and Wanner, II.1.4; l_j is 1 at inner abscissa j:

    a_i1 = b_1,    a_is = 0,    a_ij = ∫ l_j over [0, c_i] - b_1 l_j(0),    b_j = a_sj - b_s l_j(1).
    """
    first, *inner, last = numbers
    zero = 0 * first
    c = np.array([zero, *inner, zero + 1])
    A, b = np.outer(0 * c, c), numbers.copy()
    A[:, 0] = first
    if inner:
        basis = lagrange.basis(inner)
        at_0, at_1 = poly.tabulate(basis, [zero, zero + 1])
        A[:, 1:-1] = poly.tabulate([poly.integral(l_j) for l_j in basis], c) - at_0 * first
        b[1:-1] = A[-1, 1:-1] - at_1 * last
    used = np.array([first != 0, *[True] * len(inner), last != 0])  # An end without weight has no effect.
    return c[used], A[used][:, used], b[used]
