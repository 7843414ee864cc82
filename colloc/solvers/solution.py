"""The piecewise polynomial that a solver returns."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from colloc._checks import one_of, shown, whole_number
from colloc._errors import SolverWarning, warn
from colloc._numbers import Array, Numbers, Real, in_doubles, join_complex, read_only, zeros
from colloc._precise import public, working
from colloc.kernels.backend import Backend, choose_backend
from colloc.solvers.arrays import read_array, rounding_margin


def _of_the_spline(name: str) -> property:
    doc = f"``{name}`` of the same polynomials as a scipy.interpolate.PPoly, in doubles."
    return property(lambda solution: getattr(solution._spline, name), doc=doc)


class Solution:
    """The computed solution as a function: ``sol(t)`` is y, and ``sol(t, nu)`` its nu-th derivative.

    The result has shape (n,) for one time, and (n, len(t)) for an array. At a mesh point a derivative may
    jump; ``side="right"`` takes the arc that starts there, and ``side="left"`` the one that ends there.
    Outside the span it extrapolates and warns; ``extrapolate=True`` is silent there, and False gives NaN.

    >>> import colloc
    >>> sol = colloc.solve_ivp(lambda t, y: [3 * t**2], (0, 2), [0], steps=4, dense_output=True).sol
    >>> sol(1.25).round(12), sol([0.5, 2], nu=2).round(10)
    (array([1.953125]), array([[ 3., 12.]]))
    """

    def __init__(
        self, mesh: Array, arcs: Array, is_complex: bool, backend: str, digits: int | None, end: Real | None = None
    ) -> None:
        """``end`` cuts the last step short, at a terminal event."""
        if digits:
            mesh, arcs, end = public((mesh, arcs, end), digits)
        self._mesh, self._arcs, self._is_complex, self._digits = read_only(mesh.copy()), arcs, is_complex, digits
        self.ts = self._mesh if end is None else read_only(np.append(mesh[:-1], end))
        self.t_min, self.t_max = sorted((self.ts[0], self.ts[-1]))
        self._backend = "auto" if backend == "compiled" else backend  # It may be unpickled elsewhere.

    @property
    def degree(self) -> int:
        """The degree of the arcs."""
        return self._arcs.shape[1] - 1

    def __call__(self, t: Numbers, nu: int = 0, extrapolate: bool | None = None, *, side: str = "right") -> Array:
        nu, side = whole_number("nu", nu, 0, 10**6), one_of("side", side, ("left", "right"))
        if extrapolate not in (None, True, False):
            raise ValueError(f"extrapolate must be True, False or None, got {shown(extrapolate)}")
        with self._kernels.precision(self._digits):
            times = read_array("t", t, self._digits, real=True)
            flat, (low, high) = times.ravel(), working((self.t_min, self.t_max), self._digits)
            first, last = low - (margin := rounding_margin(low, high)), high + margin
            if extrapolate is None and len(flat) and (flat.min() < first or flat.max() > last):
                warn(
                    f"the solution was computed on [{self.t_min}, {self.t_max}]; outside, sol only extrapolates",
                    SolverWarning,
                )
            values = self._on_arcs(self._intervals(flat, side), flat, nu)
            if extrapolate is not None and not extrapolate:
                values[(flat < first) | (flat > last)] = np.nan
        return public(values, self._digits).T.reshape(values.shape[1], *times.shape)

    x, c, axis, extrapolate, roots, solve = map(_of_the_spline, ("x", "c", "axis", "extrapolate", "roots", "solve"))
    derivative, antiderivative, integrate = map(_of_the_spline, ("derivative", "antiderivative", "integrate"))

    @cached_property
    def _spline(self) -> object:
        from scipy.interpolate import PPoly

        return PPoly(in_doubles(self._taylor_coefficients()), in_doubles(self.ts), axis=1)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_spline"}

    def _taylor_coefficients(self) -> Array:
        """(n, degree + 1, steps): at the start of each step, the highest first."""
        steps = np.arange(len(self._arcs))
        with self._kernels.precision(self._digits):
            starts = working(self._mesh[:-1], self._digits)
            terms = [self._on_arcs(steps, starts, nu) / math.factorial(nu) for nu in range(self.degree + 1)]
        return public(np.array(terms[::-1]), self._digits).transpose(2, 0, 1)

    @property
    def _kernels(self) -> Backend:
        return choose_backend(self._backend, self._digits)

    def _intervals(self, times: Array, side: str) -> Array:
        inner, times, is_left = self.ts[1:-1], public(times, self._digits), side == "left"
        if self._mesh[-1] < self._mesh[0]:
            return len(inner) - np.searchsorted(inner[::-1], times, "right" if is_left else "left")
        return np.searchsorted(inner, times, "left" if is_left else "right")

    def _on_arcs(self, intervals: Array, times: Array, nu: int) -> Array:
        """(len(times), n), with arc ``intervals[j]`` taken at ``times[j]``."""
        mesh, arcs = self._mesh, self._arcs
        if nu > self.degree or mesh[0] == mesh[-1] or not arcs.size:
            values = zeros((len(times), arcs.shape[2]), arcs) + working(arcs[0, 0], self._digits) * (nu == 0)
        else:
            if self._digits and len(times):  # Only what is needed is converted.
                first, last = intervals.min(), intervals.max() + 1
                mesh, arcs = working((mesh[first : last + 1], arcs[first:last]), self._digits)
                intervals = intervals - first
            values = self._kernels.piecewise.evaluate(mesh, arcs, intervals, times, nu)
        return join_complex(values) if self._is_complex else values

    def __repr__(self) -> str:
        return f"<Solution of degree {self.degree} on {len(self._arcs)} steps from {self.ts[0]} to {self.ts[-1]}>"
