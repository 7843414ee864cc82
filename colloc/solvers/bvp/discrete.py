"""Solve the collocation equations on one mesh, and judge how far the solution can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real, epsilon, rounded, split_complex
from colloc.kernels.bvp.arcs import interpolate, knots_of
from colloc.kernels.bvp.defects import END_MARGIN
from colloc.kernels.bvp.system import CollocationSystem, Grid
from colloc.kernels.evaluate.field import Field
from colloc.kernels.newton.damped import NewtonRun, Verdict
from colloc.solvers.bvp.request import BVPRequest, Iterate, NewtonHistory

SINGULAR_AT = 0.1  # the share of a response that the error of the Jacobian may account for


class Discretizer(NamedTuple):
    """A problem with its fields, ready for any mesh."""

    request: BVPRequest
    field: Field
    conditions: Field
    has_differences: bool  # whether a Jacobian comes from difference quotients

    def solve(self, mesh: Array, start: Iterate | None, tolerance: float, most_iterations: int) -> Discrete:
        """Newton's method from ``start``, which may lie on any mesh, or else from the user's guess."""
        request, field = self.request, self.field
        kernels, scheme = request.backend, request.scheme
        if start is None:
            x = self._first_guess(mesh)
        else:
            x = kernels.arcs.transfer(scheme, start.mesh, start.arcs, start.parameters, mesh)
        grid = Grid(mesh, request.breakpoints, request.places)
        procedure = "alternate" if request.elimination == "auto" else request.elimination
        system = kernels.bvp_system.CollocationSystem(scheme, field, self.conditions, grid, procedure)
        run = kernels.damped.damped_newton(system, x, tolerance, most_iterations)
        iterate = Iterate(mesh, *kernels.arcs.unpack(scheme, run.x, field.outputs, field.inputs))
        return Discrete(system, run, iterate, self.has_differences)

    def _first_guess(self, mesh: Array) -> Array:
        request = self.request
        scheme, arcs, (nodes, values, function) = request.scheme, request.backend.arcs, request.guess
        values, parameters = function(knots_of(scheme, mesh).ravel()) if function else values, request.parameters
        if request.fun.is_complex:
            values, parameters = split_complex(values), split_complex(parameters)
        if function:
            return interpolate(scheme, values.reshape(len(mesh) - 1, -1, values.shape[1]), parameters)
        return arcs.transfer(scheme, nodes, arcs.lines(values), parameters, mesh)

    def is_linear(self, iterate: Iterate) -> bool:
        """Whether the Jacobians are the same at two unrelated values. Only rounding can then defeat Newton."""
        times = ((iterate.mesh[:-1] + iterate.mesh[1:]) / 2)[:: 1 + len(iterate.mesh) // 16].copy()
        for field in (self.field, self.conditions):
            ramp = np.linspace(0.3, 0.9, field.inputs) * np.ones((len(times), 1))
            points = [rounded(values, self.request.digits) for values in (ramp, 2 - ramp**2)]
            first, second = (field.jacobians(times, values) for values in points)
            if not (abs(first - second) <= 1e-5 * abs(first).max(axis=2, keepdims=True)).all():
                return False
        return True

    def gap_in_domain(self, iterate: Iterate) -> float | None:
        """An inner point where f is not finite on or near the solution, although it was at every stage."""
        if self.field.suspect is None or not self.request.adapt:
            return None
        mesh, _, arcs, parameters = iterate
        first, last = (mesh[end] + END_MARGIN * (mesh[inner] - mesh[end]) for end, inner in ((0, 1), (-1, -2)))
        times = np.array([first, min(max(self.field.suspect[0], first), last), last])
        y = self.request.backend.piecewise.evaluate(mesh, arcs, mesh[1:-1].searchsorted(times), times, 0)
        is_defined = (times == mesh[0]) | (times == mesh[-1])  # f may be singular at the ends themselves.
        for shift in (0, self.request.tol, -self.request.tol):
            points = np.hstack([y + shift * (1 + abs(y)), np.tile(parameters, (len(y), 1))])
            is_defined = is_defined | np.isfinite(self.field.values(times, points)).T
        return None if is_defined.all() else float(times[is_defined.all(axis=0).argmin()])


class Discrete:
    """The end of Newton's method on one mesh. Each estimate costs a solve with its last factors, on first use."""

    _conditioning: float | None = None
    _is_singular: bool | None = None
    _rounding: float | None = None

    def __init__(self, system: CollocationSystem, run: NewtonRun, iterate: Iterate, has_differences: bool) -> None:
        self.system, self.run, self.iterate, self._has_differences = system, run, iterate, has_differences
        self.converged = run.verdict is Verdict.CONVERGED
        self._has_factors = self.converged or run.verdict is Verdict.DIVERGED

    @property
    def history(self) -> NewtonHistory:
        return NewtonHistory(len(self.iterate.mesh), self.run.corrections, self.run.dampings, self.converged)

    @property
    def boundary_point(self) -> tuple[Array, Array]:
        """The arguments of the conditions, as a batch of one point."""
        return self.iterate.mesh[:1], self.system.boundary_point(self.run.x)

    @property
    def conditioning(self) -> float:
        """The relative change of the solution, in the mean, for a smooth relative change of the data."""
        if self._conditioning is None:
            self._conditioning = _or_infinite(self.system.conditioning(self.run.x)) if self._has_factors else math.nan
        return self._conditioning

    @property
    def is_singular(self) -> bool:
        """Whether a change of the Jacobian as small as its own error could make the linearized problem singular.

        Near a singularity every response is a multiple of one mode. A relative change δ of the Jacobian then
        changes the response by δ over the relative distance to the singularity, however y is scaled.
        """
        if not self._has_factors:
            return self.run.verdict is Verdict.SINGULAR
        if self._is_singular is None:
            response, uncertainty = self.conditioning, epsilon(self.run.x) ** (0.5 if self._has_differences else 1)
            self._is_singular = not self.system.echo() * uncertainty <= SINGULAR_AT * response < math.inf
        return self._is_singular

    @property
    def rounding(self) -> float:
        """The error, relative to 1 + |y|, that is due to rounding."""
        if self._rounding is None:
            self._rounding = max(1, _or_infinite(self.system.rounding(self.run.x))) * DOUBLE_EPSILON / 2
        return self._rounding


def _or_infinite(size: Real) -> float:
    return float(size) if size == size else math.inf
