"""The recurrence of every multistep collocation method (D'Ambrosio, Ferro and Paternoster 2008), on equal steps:

    Y       = y_n + u @ D + A @ hF_old + B @ hF,    F_j = f(t_n + c_j h, Y_j),        (2)
    y_{n+1} = y_n + θ @ D + v @ hF_old + w @ hF.                                      (3)

Y and F have shape (m, unknowns), and F_old is the F of the step before. D holds the differences y_{n-i} - y_n for
i = 1, ..., k - 1, which have far smaller rounding errors than the values; so u has shape (m, k - 1), and θ (k - 1,).
A two-step method has k = 2. The k-step collocation (8) keeps no slopes, so its hF_old, A and v are empty.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real
from colloc.kernels.evaluate.field import Field
from colloc.kernels.ivp.one_step import Ends, Step, stage_times
from colloc.kernels.ivp.stages import StageSolver
from colloc.kernels.newton.equations import StageEquations


class MultistepScheme(NamedTuple):
    """The array (4)."""

    u: Array
    A: Array
    equations: StageEquations  # c and B
    theta: Array
    v: Array
    w: Array
    d: Array | None  # If c_j = 1, then w @ hF = Z_j = d @ Z, which stays small even where stiff slopes are huge.
    arc: Array  # the Legendre coefficients of the basis φ, χ and ψ in (12)


class MultistepStepper:
    """Unlike other steppers it remembers: its steps must follow one another, from a ``history``, D and then hF_old.

    All have the length ``h`` given here, from which the steps of a uniform mesh differ only by rounding.
    """

    stage_solver = StageSolver

    def __init__(self, scheme: MultistepScheme, field: Field, fixed_point: bool, h: Real, history: Array) -> None:
        self.field, self.degree = field, len(scheme.arc) - 1
        self._scheme, self._solver, self._h = scheme, self.stage_solver(scheme.equations, field, fixed_point), h
        self._D, self._hF_old = np.split(history, [len(scheme.theta)])

    def step(self, t: Real, h: Real, ends: Ends, y: Array, dense: bool) -> Step:
        u, A, equations, theta, v, w, d, arc = self._scheme
        D, hF_old, times = self._D, self._hF_old, stage_times(equations.c, t, self._h, ends)

        Z, hF = self._solver.solve(ends.first, self._h, times, y, y + (u @ D + A @ hF_old))  # (2), with Z = B @ hF
        increment = theta @ D + v @ hF_old + (w @ hF if d is None else d @ Z)  # (3)

        self._D = np.vstack([-increment, D - increment])[: len(D)]  # now taken from y_{n+1}
        self._hF_old = hF[: len(hF_old)]
        return Step(increment, arc @ np.vstack([D, hF_old, hF]) if dense else np.empty(0))  # (12)

    def counts(self) -> tuple[int, int]:
        return self._solver.counts()
