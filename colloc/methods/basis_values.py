"""The polynomials from which a method builds its arcs, as numbers."""

from __future__ import annotations

from functools import singledispatch

import numpy as np

from colloc._checks import shown
from colloc._numbers import DOUBLE_DIGITS, Array, Numbers, rounded
from colloc._precise import precision
from colloc.methods.base import Method
from colloc.methods.grid.global_galerkin import GlobalGalerkin
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.hermite import Hermite
from colloc.theory import lagrange, two_point_taylor
from colloc.theory import polynomials as poly


def basis_values(method: Method, t: Numbers) -> dict[str, Array]:
    """Each basis polynomial of ``method`` by name, at the fractions ``t`` of a step.

    Collocation
        ``l_1``, ..., ``l_n``: the Lagrange polynomials, whose integrals are A and b.
    Hermite(p, q)
        ``start_k`` for k < p and ``end_k`` for k < q, which multiply the Taylor coefficients in t and in 1 - t.
    GlobalGalerkin(p)
        ``phi_0``, ..., ``phi_p``: the Lagrange polynomials of the Lobatto points.
    Multistep methods
        ``phi_i``, ``chi_j`` and ``psi_j``, as in ``method.basis``.

    >>> import colloc
    >>> basis_values(colloc.lobatto(2), [0.25, 0.5])
    {'l_1': array([0.75, 0.5 ]), 'l_2': array([0.25, 0.5 ])}
    """
    names, coefficients = _in_legendre_basis(method)
    return dict(zip(names, np.polynomial.legendre.legval(2 * np.asarray(t, dtype=float) - 1, coefficients)))


@singledispatch
def _in_legendre_basis(method: Method) -> tuple[list[str], Array]:
    """The names, and a column of coefficients for each. Monomials would cancel in floats."""
    got = getattr(method, "name", None) or shown(method)
    raise TypeError(f"method must be built on polynomials, like a Collocation, Hermite or TwoStep method, got {got}")


def _numbered(name: str, count: int, first: int = 1) -> list[str]:
    return [f"{name}_{j}" for j in range(first, first + count)]


@_in_legendre_basis.register
def _(method: Collocation) -> tuple[list[str], Array]:
    with method._with_guard_digits(None) as c:
        return _numbered("l", len(c)), rounded(poly.legendre_coefficients(lagrange.basis(c)), None)


@_in_legendre_basis.register
def _(method: Hermite) -> tuple[list[str], Array]:
    near, far = two_point_taylor.basis(method.p, method.q)
    with precision(working := DOUBLE_DIGITS + 2 * (method.p + method.q)):
        coefficients = poly.legendre_coefficients([list(rounded(function, working)) for function in near + far])
    return _numbered("start", method.p, 0) + _numbered("end", method.q, 0), rounded(coefficients, None)


@_in_legendre_basis.register
def _(method: MultistepMethod) -> tuple[list[str], Array]:
    with method._construction.numbers(None) as numbers:
        columns = poly.legendre_coefficients(method._construction.basis(numbers))
        past, slopes = np.hsplit(columns, [method.k - 1])
        newest = np.eye(len(columns), 1, dtype=int) - past.sum(axis=1, keepdims=True)  # The phi add up to 1.
    names = _numbered("phi", method.k, 0) + _numbered("chi", slopes.shape[1] - method.stages)
    return names + _numbered("psi", method.stages), rounded(np.hstack([past[:, ::-1], newest, slopes]), None)


@_in_legendre_basis.register
def _(method: GlobalGalerkin) -> tuple[list[str], Array]:
    return _numbered("phi", method.p + 1, 0), method._element(None).arc
