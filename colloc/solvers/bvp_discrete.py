"""Solve the collocation equations on one mesh, and judge how far the solution can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, epsilon, rounded, split_complex
from colloc.kernels.arcs import END_MARGIN, interpolate, knots_of
from colloc.kernels.collocation_system import Grid
from colloc.kernels.damped_newton import NewtonRun, Verdict
from colloc.kernels.field import Field
from colloc.solvers.bvp_request import BVPRequest, Iterate, NewtonHistory

SINGULAR_AT = 0.1  # the share of a response that the error of the Jacobian may account for


@dataclass(frozen=True)
class Discretizer:
    """A problem with its fields, ready for any mesh."""

    request: BVPRequest
    field: Field
    conditions: Field
    has_differences: bool  # whether a Jacobian comes from difference quotients

    def solve(self, mesh: Array, start: Iterate | None, tolerance: float, most_iterations: int) -> Discrete:
        """Newton's method from ``start``, which may lie on any mesh, or else from the user's guess."""
        request, kernels = self.request, self.request.backend
        if start is None:
            x = self._first_guess(mesh)
        else:
            x = kernels.arcs.transfer(request.scheme, start.mesh, start.arcs, start.parameters, mesh)
        jumps = np.zeros(len(mesh), dtype=bool)
        if len(request.breakpoints):
            jumps[mesh.searchsorted(request.breakpoints)] = True
        grid = Grid(mesh, jumps, mesh.searchsorted(request.places))
        system = kernels.collocation_system.CollocationSystem(
            request.scheme, self.field, self.conditions, grid, request.procedure
        )
        run = kernels.damped_newton.damped_newton(system, x, tolerance, most_iterations)
        n, m = self.field.outputs, self.field.inputs
        y = run.x[: len(mesh) * m].reshape(-1, m)
        iterate = Iterate(mesh, y[:, :n], kernels.arcs.arcs_of(request.scheme, run.x, n, m), y[0, n:])
        return Discrete(system, run, iterate, self.has_differences)

    def _first_guess(self, mesh: Array) -> Array:
        request = self.request
        values, parameters = request.guess(knots_of(request.scheme, mesh).ravel()), request.parameters
        if request.fun.is_complex:
            values, parameters = split_complex(values), split_complex(parameters)
        return interpolate(request.scheme, values.reshape(len(mesh) - 1, -1, values.shape[1]), parameters)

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

    def boundary_point(self, iterate: Iterate) -> tuple[Array, Array]:
        """The arguments of the conditions, as a batch of one point."""
        y = iterate.y[iterate.mesh.searchsorted(self.request.places)]
        return iterate.mesh[:1], np.concatenate([y.ravel(), iterate.parameters])[None]


@dataclass
class Discrete:
    """The end of Newton's method on one mesh. The estimates each cost a solve with its last factors."""

    system: Any
    run: NewtonRun
    iterate: Iterate
    has_differences: bool

    @property
    def converged(self) -> bool:
        return self.run.verdict == Verdict.CONVERGED

    @property
    def history(self) -> NewtonHistory:
        return NewtonHistory(len(self.iterate.mesh), self.run.corrections, self.run.dampings, self.converged)

    @property
    def has_factors(self) -> bool:
        return self.run.verdict in (Verdict.CONVERGED, Verdict.DIVERGED)

    @cached_property
    def _response(self) -> Array:
        self.system.rescale(self.run.x)
        return self.system.solve(self.system.forcing(self.run.x))

    @cached_property
    def conditioning(self) -> float:
        """The relative change of the solution, in the mean, for a smooth relative change of the data."""
        return _or_infinite(self.system.norm(self._response)) if self.has_factors else math.nan

    @cached_property
    def is_singular(self) -> bool:
        """Whether a change of the Jacobian as small as its own error could make the linearized problem singular.

        Near a singularity every response is a multiple of one mode. A relative change δ of the Jacobian then
        changes the response by δ over the relative distance to the singularity, however y is scaled.
        """
        if not self.has_factors:
            return self.run.verdict == Verdict.SINGULAR
        uncertainty = epsilon(self.run.x) ** (0.5 if self.has_differences else 1)
        echo = self.system.norm(self.system.solve(self.system.bias(self._response)))
        return not echo * uncertainty <= SINGULAR_AT * self.system.norm(self._response)

    @cached_property
    def rounding(self) -> float:
        """The error, relative to 1 + |y|, that is due to rounding: of the coefficients, and in each operation."""
        system, x = self.system, self.run.x
        change = system.solve(system.bias(x) + system.noise(x))
        return _or_infinite(max(1, system.error(change, x)) * DOUBLE_EPSILON / 2)


def _or_infinite(size: Any) -> float:
    return float(size) if size == size else math.inf
