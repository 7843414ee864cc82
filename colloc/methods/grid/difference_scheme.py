"""A main formula with its end formulas, laid out over a mesh; and the arcs that interpolate the grid values."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, epsilon, precise_array, zeros
from colloc.kernels.grid.equations import GridEquations, Stencils
from colloc.theory import polynomials as poly
from colloc.theory.difference_formulas import Formula, local_basis

EULER = Formula((-1, 0), (0,))
TRAPEZOIDAL = Formula((-1, 0), (-1, 0))
BDF2 = Formula((-2, -1, 0), (0,))


class DifferenceScheme(NamedTuple):
    """Equation n belongs to y_n. The first ones use the ``initial`` formulas, and the last ones the ``final``."""

    main: Formula
    initial: tuple[Formula, ...] = ()
    final: tuple[Formula, ...] = ()
    is_periodic: bool = False  # whether the last equation is y_N = y_0

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return *self.initial, self.main, *self.final

    @property
    def fewest_steps(self) -> int:
        return max(len(formula.offsets) - 1 for formula in self.initial + self.final or [self.main])

    def _rows(self, cuts: Array) -> Iterator[tuple[Formula, Array]]:
        is_main = np.ones(cuts[-1] + 1, dtype=bool)
        is_main[[0, -1] if self.is_periodic else 0] = False
        first = [(formula, cuts[:-1] + j) for j, formula in enumerate(self.initial, start=1)]
        last = [(formula, cuts[1:] - j) for j, formula in enumerate(reversed(self.final))]
        for formula, rows in first + last:
            is_main[rows] = False
            yield formula, rows
        yield self.main, np.flatnonzero(is_main)

    def equations(self, mesh: Array, cuts: Array | None = None) -> GridEquations:
        """``cuts`` lists the mesh points, the two ends included, between which the scheme starts afresh."""
        last, step = len(mesh) - 1, _uniform_step(mesh)
        A = _no_entries(mesh, max(len(formula.values) for formula in self.formulas))
        B = _no_entries(mesh, max(len(formula.slopes) for formula in self.formulas))
        for formula, rows in self._rows(np.array([0, last]) if cuts is None else cuts):
            if step is None:
                h = mesh[rows] - mesh[rows - 1]
                alpha, beta = formula.weights({j: (mesh[rows + j] - mesh[rows]) / h for j in formula.offsets})
            else:
                h, (alpha, beta) = step, (list(_like(mesh, weights)) for weights in formula.uniform_weights())
            for matrix, offsets, weights in ((A, formula.values, alpha), (B, formula.slopes, [b * h for b in beta])):
                for place, (j, weight) in enumerate(zip(offsets, weights)):
                    matrix.columns[:, place][rows], matrix.weights[:, place][rows] = rows + j, weight
        reach = [j for formula in self.formulas for j in formula.offsets]
        pinned = np.array([0, last] if self.is_periodic else [0], dtype=np.intp)
        return GridEquations(mesh, mesh, A, B, None, pinned, -min(reach), max(reach))


def _no_entries(mesh: Array, width: int) -> Stencils:
    return Stencils(np.zeros((len(mesh), width), dtype=np.intp), zeros((len(mesh), width), mesh))


def _like(mesh: Array, exact: Sequence[Fraction] | Array) -> Array:
    return precise_array(exact) if mesh.dtype == object else np.array(exact, dtype=float)


def _uniform_step(mesh: Array) -> Real | None:
    """The step of a mesh that is uniform but for rounding; otherwise None."""
    step = (mesh[-1] - mesh[0]) / (len(mesh) - 1)
    departure = abs(mesh - mesh[0] - np.arange(len(mesh)) * step).max()
    return step if departure <= 4 * epsilon(mesh) * max(abs(mesh[0]), abs(mesh[-1])) else None


def interpolating_arcs(mesh: Array, Y: Array, degree: int) -> Array:
    """On each step, the polynomial through the nearest grid values. It needs no f, so stiffness cannot harm it."""
    steps = np.arange(len(mesh) - 1)
    arcs, degree = zeros((len(steps), degree + 1, Y.shape[1]), Y), min(degree, len(steps))
    firsts = np.clip(steps - degree // 2, 0, len(steps) - degree)
    if _uniform_step(mesh) is None:
        points = [(mesh[firsts + j] - mesh[:-1]) / np.diff(mesh) for j in range(degree + 1)]
        tables = (_like(mesh, _to_legendre(degree)) @ np.array(l_j) for l_j in local_basis(points))
    else:
        tables = (_like(mesh, table)[:, steps - firsts] for table in _uniform_tables(degree))
    arcs[:, 0] = Y[:-1]
    for j, table in enumerate(tables):
        arcs[:, : degree + 1] += table.T[:, :, None] * (Y[firsts + j] - Y[:-1])[:, None]
    return arcs


@lru_cache(64)
def _to_legendre(degree: int) -> Array:
    return poly.legendre_coefficients(np.eye(degree + 1, dtype=int).tolist())


@lru_cache(64)
def _uniform_tables(degree: int) -> Array:
    """Entry [j, k, i] is Legendre coefficient k, on step i, of the polynomial that is 1 at point j."""
    on_steps = [
        poly.legendre_coefficients(local_basis([Fraction(j - i) for j in range(degree + 1)])) for i in range(degree)
    ]
    return np.array(on_steps).transpose(2, 1, 0)
