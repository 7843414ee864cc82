"""Growth factors of the methods that solve the whole grid at once.

On y' = λy their equations are a recurrence with solutions μⁿ. Each condition at the start fixes one of these, which
must not grow forwards, and each at the end fixes one, which must not grow backwards (Brugnano and Trigiante 1998).
With windows the method is instead a one-step method, whose step is a window.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from colloc._limits import MAX_WINDOW_ANALYSED
from colloc._numbers import Array
from colloc.methods.grid.base import GridMethod
from colloc.methods.grid.boundary_value import BoundaryValue
from colloc.methods.grid.global_galerkin import GlobalGalerkin
from colloc.methods.multistep.stability_polynomial import StabilityPolynomial, row_roots
from colloc.theory import polynomials as poly

HUGE = 1e100  # stands in for an infinite z
BATCH = 256  # matrices held at once

Pencil = tuple[Array, Array]  # Some equations on y' = λy have the first matrix minus z times the second.


@np.errstate(all="ignore")
def growth(method: GridMethod, z: Array) -> Array:
    """For a flat array z."""
    z = np.where(np.isinf(z), -HUGE, z)
    if pencil := _window(method):
        # By Cramer's rule, with the last value and then the first one taken to the right side.
        rows = range(len(pencil[0]))
        top, bottom = _minors(pencil, z, [(rows, rows), (rows, range(1, len(rows) + 1))]).T
        return np.asarray(abs(top / bottom) ** (1 / (method.window or 1)))
    if isinstance(method, BoundaryValue):
        rho, sigma = _characteristic_polynomials(method).astype(float).T
        polynomials, initial = rho - z[:, None] * sigma, method.boundary_conditions[0]
    else:
        assert isinstance(method, GlobalGalerkin)
        # Eliminating the inner nodes of each step leaves a recurrence of three terms.
        first, last = ([end, *range(1, method.p)] for end in (0, method.p))
        a, b, c, d = _minors(_element(method), z, [(first, first), (first, last), (last, first), (last, last)]).T
        polynomials, initial = np.column_stack([c, d + a, b]), 1
    moduli = np.sort(abs(row_roots(polynomials)), axis=1)
    sizes = np.maximum(moduli[:, initial - 1], 1 / moduli[:, initial:].min(axis=1, initial=np.inf))
    return np.where(np.isnan(z), np.nan, sizes)


def locus(method: GridMethod, factors: Array) -> Array:
    """The z at which some solution gains each of ``factors``, spread evenly round the unit circle, as columns."""
    from scipy.linalg import eigvals

    pencil = _window(method)
    if pencil is None and isinstance(method, BoundaryValue):
        rho, sigma = _characteristic_polynomials(method).T
        return StabilityPolynomial(np.column_stack([rho, -sigma]), Fraction(0)).boundary_locus(len(factors))

    def folded(matrix: Array, factor: complex) -> Array:
        """The equations for the values after the first, when the last is ``factor`` times the first."""
        unknowns = np.eye(matrix.shape[1], dtype=complex)[:, 1:]
        unknowns[0, -1] = 1 / factor
        return (matrix if pencil else unknowns.conj().T @ matrix) @ unknowns

    matrices = pencil or _element(method)  # type: ignore[arg-type]
    points = np.array([eigvals(*(folded(matrix, factor) for matrix in matrices)) for factor in factors])
    return np.take_along_axis(points, points.imag.argsort(axis=1), axis=1).T


def _characteristic_polynomials(method: BoundaryValue) -> Array:
    return poly.stack(method._formulas.main.characteristic_polynomials())


def _element(method: GlobalGalerkin) -> Pencil:
    element = method._element(None)
    return element.rises, element.weights @ element.values


def _window(method: GridMethod) -> Pencil | None:
    """The equations of one window, in all its values. Steps that come apart by themselves are windows too."""
    steps = method.window or int(isinstance(method, GlobalGalerkin) and method._is_collocation)
    if not steps:
        return None
    if steps * method._nodes_a_step > MAX_WINDOW_ANALYSED:
        raise ValueError(
            f"growth factors are found for windows of up to {MAX_WINDOW_ANALYSED} unknowns, and {method.name} has "
            "more; leave out window to see their limit"
        )
    rises, slopes = method._test_equations(np.arange(steps + 1.0))
    return rises.toarray()[1:], slopes.toarray()[1:]


def _minors(pencil: Pencil, z: Array, choices: Sequence[tuple[Sequence[int], Sequence[int]]]) -> Array:
    """For each z a row of determinants, one for each choice of rows and columns, up to a common factor."""
    found = []
    for part in np.array_split(z, 1 + len(z) // BATCH):
        matrices = pencil[0] - part[:, None, None] * pencil[1]
        signs, logs = np.linalg.slogdet(np.stack([matrices[:, rows][:, :, columns] for rows, columns in choices], 1))
        found.append(signs * np.exp(logs.real - logs.real.max(axis=1, keepdims=True)))
    return np.concatenate(found)
