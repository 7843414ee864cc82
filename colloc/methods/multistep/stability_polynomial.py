"""The polynomial p(w, z) whose roots w are the growth factors of a multistep method on y' = λy, for z = hλ."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from colloc._numbers import Array
from colloc.theory import root_condition

NEGLIGIBLE = 1e-14  # A leading coefficient that cancels this far sends a root to infinity.


class StabilityPolynomial:
    """``coefficients[i, j]``, a Fraction, multiplies w^i z^j. The verdicts take zero-stability for granted."""

    def __init__(self, coefficients: Array, slack: Fraction) -> None:
        is_present = coefficients != 0
        lowest_in_w, highest_in_z = np.flatnonzero(is_present.any(axis=1))[0], np.nonzero(is_present)[1].max()
        self._p = coefficients[min(lowest_in_w, len(coefficients) - 2) :, : highest_in_z + 1]
        self._slack = slack

    @cached_property
    def is_a_stable(self) -> bool:
        # Most methods fail by a wide margin somewhere, which is much cheaper to see than to rule out.
        if (self.spectral_radius(np.outer([-1, 1j], [1, 10, 1000])) > 2).any():
            return False
        return root_condition.is_a_stable(self._p, self._slack)

    @property
    def vanishes_at_infinity(self) -> bool:
        return not self._p[:-1, -1].any()

    @cached_property
    def boundary(self) -> float:
        return -np.inf if self.is_a_stable else root_condition.stability_boundary(self._p, self._slack)

    @np.errstate(all="ignore")
    def spectral_radius(self, z: Array) -> Array:
        p, flat = self._p.astype(float), z.reshape(-1, 1)
        powers = np.arange(p.shape[1])
        # In powers of 1 / z outside the unit disc, so that nothing overflows and the limit comes out.
        monomials = np.where(abs(flat) <= 1, flat**powers, np.where(np.isinf(flat), 0, 1 / flat) ** powers[::-1])
        radii = abs(row_roots(monomials @ p.T)).max(axis=1)
        return np.where(np.isnan(flat[:, 0]) & ~np.isinf(flat[:, 0]), np.nan, radii).reshape(z.shape)

    def boundary_locus(self, points: int) -> Array:
        from scipy.optimize import linear_sum_assignment

        p = self._p.astype(float)
        monomials = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, points), np.arange(len(p))))
        in_z = monomials @ p
        in_z[abs(in_z) <= NEGLIGIBLE * abs(p).sum(axis=0)] = 0
        locus = row_roots(in_z) if p.shape[1] > 1 else np.empty((points, 0), complex)
        for n in range(1, points):  # Each root continues the curve that was nearest to it.
            before, now = (np.nan_to_num(locus[i], posinf=1e100) for i in (n - 1, n))
            chords = abs(before[:, None] - now) / np.outer(np.hypot(1, abs(before)), np.hypot(1, abs(now)))
            locus[n] = locus[n, linear_sum_assignment(chords)[1]]
        return np.where(np.isinf(locus), np.nan, locus).T


@np.errstate(all="ignore")
def row_roots(polynomials: Array) -> Array:
    """A row of roots for each row of coefficients, lowest degree first. Where the degree falls, some are inf."""
    degree = polynomials.shape[1] - 1
    companions = np.tile(np.eye(degree, k=-1, dtype=complex), (len(polynomials), 1, 1))
    companions[:, :, -1] = -polynomials[:, :-1] / polynomials[:, -1:]
    is_regular = np.isfinite(companions).all(axis=(1, 2))
    found = np.full((len(polynomials), degree), np.inf, dtype=complex)
    found[is_regular] = np.linalg.eigvals(companions[is_regular])
    if degree > 1 and not is_regular.all():
        found[~is_regular, :-1] = row_roots(polynomials[~is_regular, :-1])
    return found
