"""Error control for boundary value problems: solve on a mesh and on its halves, compare, and choose the next mesh."""

import math
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, epsilon
from colloc.kernels.bvp.arcs import Iterate
from colloc.kernels.bvp.refinement import (
    MOST_ITERATIONS,
    NEWTON_SHARE,
    STEADY_CONDITIONING,
    SURVEY_DENSITY,
    NewtonHistory,
)
from colloc.kernels.newton.damped import Verdict
from colloc.solvers.bvp.discrete import Discrete, Discretizer
from colloc.solvers.bvp.messages import explain, no_progress
from colloc.solvers.bvp.request import BVPOutcome, Status
from colloc.solvers.bvp.units import ROUNDINGS, floors_above_rounding, solve_in_own_units

MOST_ITERATIONS_ON_A_FIXED_MESH = 200
MOST_RECOVERIES = 8
RECOVERY_WORK = 3e8  # operations in one Newton step, past which a large system is not tried again
PRECISE_RECOVERY_WORK = 1e7
MOST_MESHES = 200
# Nodes times Newton steps, on meshes that bring nothing. A user who allows more nodes gets more.
MOST_WASTE, WASTE_A_NODE, WASTE_IN_A_TRIAL = 1_000_000, 10, 20_000
FREE_STALLS = 6  # Oscillations that are resolved in the end may show no progress on this many meshes in a row.
STEPS_FOR_THE_CHECKS = 8  # what they cost on a mesh and its halves
# The choice of meshes is more cautious than in refinement.py, where a bad one only ends the attempt.
AIM = 0.2  # A new mesh aims at this share of tol.
FEWEST_SHARES, UNRESOLVED_SHARES, MOST_SHARES = 0.25, 3, 6  # of new intervals for an old one
UNRESOLVED = 0.05  # An error above this says little about the mesh that is needed.
NEARLY = 30  # times tol
MAGNIFIED = 10  # times the largest local error
PROGRESS = 0.7  # A mesh brings progress if it shrinks the error by this factor.
PATIENCE = 3  # meshes in a row that bring no progress
NOISE_MARGIN = 30  # An error within this many times the estimate of rounding may be rounding.
MOST_NUMBERS_TO_CHECK = 200_000  # A larger solution on a fixed mesh gets no error estimate.


class Estimate(NamedTuple):
    """What the solution on the halved mesh says about the error on each interval; see `arcs.compare`."""

    error: Real
    local: Array
    absolute: Array


def solve_with_control(discretizer: Discretizer, mesh: Array, start: Iterate | None, is_trial: bool) -> BVPOutcome:
    """From ``start``, or else from the user's guess. A trial has another mesh to fall back on, and gives up early."""
    outcome = Control(discretizer, mesh, start, is_trial).run()
    if outcome.status == Status.SINGULAR and discretizer.has_rough_differences:  # They may be to blame.
        discretizer.change_units(discretizer.units)
        outcome = Control(discretizer, mesh, start, is_trial).run()
    return outcome


class Control:
    """One solve: `run` it once."""

    def __init__(self, discretizer: Discretizer, mesh: Array, start: Iterate | None, is_trial: bool) -> None:
        self.discretizer, self.request, self.stages = discretizer, discretizer.request, len(discretizer.scheme.c)
        self.first_mesh, self.first_start, self.is_trial = mesh, start, is_trial
        self.kept = mesh if self.request.keeps_nodes else self.request.anchors
        self.history: list[NewtonHistory] = []
        self.meshes = self.request.backend.meshes
        self.best_error, self.stalls, self.times_capped = math.inf, 0, 0
        self.last_error, self.has_overlooked = math.inf, False
        self.may_waste = WASTE_IN_A_TRIAL if is_trial else max(MOST_WASTE, WASTE_A_NODE * self.request.max_nodes)
        self.retries = 1 if self.request.digits else PATIENCE  # of what seldom helps

    def run(self) -> BVPOutcome:
        return self._adapt() if self.request.adapt else self._on_fixed_mesh()

    def _on_fixed_mesh(self) -> BVPOutcome:
        coarse = self._solve(self.request.mesh, None, 0, MOST_ITERATIONS_ON_A_FIXED_MESH)
        if not coarse.converged or coarse.is_singular:
            return self._newton_failure(coarse)
        error = math.nan
        if self.request.digits is None and coarse.system.size <= MOST_NUMBERS_TO_CHECK:
            fine = self._on_halves(coarse, 0)
            if fine.converged:
                error = max(self._compare(coarse, fine).error, coarse.rounding)
                # The mesh alone keeps the equations of a singular problem regular, so halving it tells.
                if error > 1 and fine.conditioning > STEADY_CONDITIONING**2 * coarse.conditioning:
                    return self._outcome(coarse, Status.SINGULAR, error)
        return self._success(coarse, error)

    def _adapt(self) -> BVPOutcome:
        request, tolerance = self.request, NEWTON_SHARE * self.request.tol
        mesh, start, recoveries = self.first_mesh, self.first_start, 0
        while True:
            coarse = self._solve(mesh, start, tolerance if request.bc_tol is None else 0, MOST_ITERATIONS)
            fine = self._on_halves(coarse, tolerance) if coarse.converged else coarse
            if fine.converged:
                following = self._judge(coarse, fine)
                if isinstance(following, BVPOutcome):
                    return following
                mesh, start = following, fine.iterate
                continue
            self.may_waste -= len(fine.iterate.mesh) * max(1, len(fine.run.corrections))
            mesh, recoveries = self.meshes.halved(mesh), recoveries + 1
            is_linear = self.discretizer.is_linear(fine.iterate)
            if is_linear:  # Then the mesh is at fault, if anything is: most often at a boundary layer.
                mesh = self.meshes.graded(self.meshes.graded(mesh, 0), -1)
            if not self._may_recover(recoveries, len(mesh), is_linear):
                return self._newton_failure(fine)
            # Newton may have been on its way, or lost. Take turns at going on and at starting afresh.
            start = fine.iterate if recoveries % 2 and fine.run.corrections else self.first_start

    def _may_recover(self, attempt: int, nodes: int, is_linear: bool) -> bool:
        request = self.request
        if not request.recover or attempt > MOST_RECOVERIES or nodes > request.max_nodes:
            return False
        if self.is_trial or (attempt > 1 and nodes * MOST_ITERATIONS > self.may_waste):
            return False
        work = nodes * (self.stages * len(self.discretizer.scheme.chains.highest)) ** 3
        if attempt > 1 and work > (PRECISE_RECOVERY_WORK if request.digits else RECOVERY_WORK):
            return False
        return attempt <= self.retries or request.witness is not None or not is_linear

    def _solve(self, mesh: Array, start: Iterate | None, tolerance: Real, most_iterations: int) -> Discrete:
        discrete = solve_in_own_units(self.discretizer, mesh, start, tolerance, most_iterations)
        self.history.append(discrete.history)
        return discrete

    def _on_halves(self, coarse: Discrete, tolerance: Real) -> Discrete:
        mesh = self.meshes.halved(coarse.iterate.mesh)
        return self.discretizer.solve(mesh, coarse.iterate, tolerance, MOST_ITERATIONS)

    def _compare(self, coarse: Discrete, fine: Discrete) -> Estimate:
        """The floors are raised only where rounding is in the way, or may be why there is no progress."""
        tol, of_largest = self.request.tol, epsilon(coarse.run.x) * max(coarse.sizes)
        if of_largest <= tol:
            estimate = self._difference(coarse, fine)
            if tol < estimate.error < PROGRESS * self.best_error or max(estimate.error, coarse.rounding) <= tol:
                return estimate
            if not self.stalls and ROUNDINGS * max(coarse.rounding, of_largest) <= tol:
                return estimate
        for discrete in (coarse, fine):
            discrete.raise_floors(floors_above_rounding(self.discretizer, discrete))
        return self._difference(coarse, fine)

    def _difference(self, coarse: Discrete, fine: Discrete) -> Estimate:
        (_, y, whole, p), better = coarse.iterate, fine.iterate.parameters
        halves = self._on_exact_halves(fine.iterate) if self.discretizer.is_remote else fine.iterate.arcs
        compare, n, floors = self.request.backend.arcs.compare, y.shape[1], coarse.floors
        if floors is None:
            errors, local, absolute = compare(whole, halves)
        else:
            of_y, least = floors[:, None, :n], self.discretizer.least_floors[:n]
            errors, local, _ = compare(whole / of_y, halves / of_y.repeat(2, axis=0))
            absolute = compare(whole / least, halves / least)[2]
        error = _largest(errors)
        if len(p):
            weights = (1 if floors is None else floors[0, n:]) + abs(better)
            error = max(error, _largest(abs(p - better) / weights))
        # The finer solution has an error too: 2^-order of the other.
        return Estimate(error / (1 - 0.5**self.stages), local, absolute)

    def _on_exact_halves(self, fine: Iterate) -> Array:
        """Far from x = 0 the midpoints are rounded, which would pass for an error. Measured from a, they are not."""
        (mesh, y, arcs, parameters), kernel, scheme = fine, self.request.backend.arcs, self.discretizer.scheme
        halves = self.meshes.halved((offsets := mesh - mesh[0])[::2].copy())
        return kernel.unpack(scheme, halves, kernel.transfer(scheme, offsets, arcs, parameters, halves), y.shape[1])[1]

    def _judge(self, coarse: Discrete, fine: Discrete) -> BVPOutcome | Array:
        """The end of the solve, or the next mesh."""
        tol = self.request.tol
        estimate = self._compare(coarse, fine)
        error, is_steady = estimate.error, True
        if error <= tol or self.has_overlooked:
            # Both solutions may have missed the same thing: a feature between their stages, or a singularity.
            residuals, unseen = self._survey(coarse.iterate)
            if _largest(unseen) > max(error, tol):
                error, local = _largest(unseen), np.maximum(estimate.local, unseen)
                estimate = Estimate(error, local, local)
                if not self.has_overlooked:
                    self.has_overlooked, self.best_error = True, math.inf
            is_steady = error > tol or self._sees_every_mode(coarse, fine)
            if error <= tol and is_steady and coarse.rounding <= tol and not coarse.is_singular:
                return self._success(coarse, max(error, coarse.rounding), residuals)
        self.discretizer.latest_error = error
        self.stalls = 0 if error < PROGRESS * self.best_error else self.stalls + 1
        self.best_error = min(self.best_error, error)
        if self.stalls > FREE_STALLS:
            steps = len(coarse.run.corrections) + 2 * len(fine.run.corrections) + STEPS_FOR_THE_CHECKS
            self.may_waste -= len(coarse.iterate.mesh) * steps
        if self.stalls or error <= tol:
            is_noise = error <= NOISE_MARGIN * fine.rounding * self.discretizer.blur(fine.iterate)
            if (is_noise or error <= tol) and coarse.is_singular and fine.is_singular:
                return self._outcome(coarse, Status.SINGULAR, max(error, fine.rounding))
            is_steady = is_steady and coarse.conditioning <= STEADY_CONDITIONING * fine.conditioning
            if is_steady and coarse.rounding > tol and error <= max(tol, NOISE_MARGIN * coarse.rounding) < UNRESOLVED:
                return self._outcome(coarse, Status.ROUND_OFF, max(error, coarse.rounding))
            if is_noise and self.stalls >= PATIENCE:
                return self._outcome(coarse, Status.ROUND_OFF, error)
        return self._next_mesh(coarse, estimate)

    def _sees_every_mode(self, coarse: Discrete, fine: Discrete) -> bool:
        """Whether the discrete problem reacts to small changes as the true one does."""
        request, (mesh, _, arcs, parameters) = self.request, coarse.iterate
        most, discretizer = STEADY_CONDITIONING * coarse.conditioning, self.discretizer
        follows_modes = request.backend.modes.follows_modes
        if not (fine.conditioning <= most and follows_modes(discretizer.field, mesh, arcs, parameters, self.stages)):
            return False
        if request.witness is None:
            return True
        other = discretizer.with_scheme(discretizer.scheme_for(request.witness, request.orders))
        witness = other.solve(fine.iterate.mesh, fine.iterate, NEWTON_SHARE * self.request.tol, MOST_ITERATIONS)
        y = fine.iterate.y
        floors = 1 if fine.floors is None else fine.floors.max(axis=0)[: y.shape[1]]
        agrees = (abs(witness.iterate.y - y) <= 2 * self.request.tol * (floors + abs(y))).all()
        return bool(witness.converged and agrees and witness.conditioning <= most)

    def _next_mesh(self, coarse: Discrete, estimate: Estimate) -> BVPOutcome | Array:
        mesh, anchors, max_nodes = coarse.iterate.mesh, self.request.anchors, self.request.max_nodes
        shares = self._shares(estimate)
        following = self.meshes.equidistributed(mesh, shares, self.kept)
        is_unsteady = estimate.error <= self.request.tol
        if estimate.error > UNRESOLVED or self.stalls or is_unsteady:
            # A symmetric method spreads the error of a thin boundary layer evenly, which hides where it is made.
            for end in (0, -1):
                if estimate.absolute[end] > _largest(estimate.absolute) / 2 or is_unsteady:
                    following = self.meshes.graded(following, end)
        self.last_error = estimate.error
        if len(following) > max_nodes:
            self.times_capped += 1
            room = max_nodes - 1 - (len(anchors) > 2) * len(anchors)
            following = self.meshes.equidistributed(mesh, shares * (max(room, 1) / shares.sum()), anchors)
        is_futile = len(self.history) >= MOST_MESHES or self.may_waste < 0
        if len(following) > max_nodes or self.times_capped > self.retries or is_futile:
            error = estimate.error if not is_unsteady else math.nan
            outcome = self._outcome(coarse, Status.TOO_MANY_NODES, error, place := mesh[estimate.local.argmax()])
            if is_futile and not self.times_capped:
                return outcome._replace(message=no_progress(coarse, len(self.history), estimate.error, place))
            return outcome
        if (place := self.meshes.crowded_point(following)) is not None:
            return self._outcome(coarse, Status.ROUND_OFF, estimate.error, place)
        return following

    def _shares(self, estimate: Estimate) -> Array:
        """How many new intervals each old one deserves."""
        error, local, absolute = estimate
        if error <= self.request.tol:  # It is the conditioning that has not settled.
            return np.full(len(local), 2.0)
        exponent = 1 / (self.stages + 1)
        if error <= UNRESOLVED:
            # Local errors add up to the global one, so all must fall by the factor that it must.
            errors, peak = local, float((error / self._aim()) ** exponent)
        else:
            # Relative errors are of size 1 wherever an unresolved layer pollutes the solution.
            errors, peak = local if self.stalls > 1 else absolute, UNRESOLVED_SHARES
        decay = 0.9 if self.stalls else 0.6
        return self.meshes.shares_for(errors, exponent, peak, decay, self._fewest_shares(estimate), MOST_SHARES)

    def _aim(self) -> Real:
        """With digits=, meshes are dear and orders high: keep the margin in h that AIM gives to ten stages."""
        request = self.request
        if request.digits is None:
            return AIM * request.tol
        return AIM ** max(1, self.stages / 10) * max(request.tol, epsilon(request.mesh))

    def _fewest_shares(self, estimate: Estimate) -> float:
        """Remove nodes only while that is safe, and add them everywhere when the local errors mislead."""
        error, tol = estimate.error, self.request.tol
        is_magnified = error > MAGNIFIED * _largest(estimate.local)  # It may have been made anywhere.
        is_stuck = self.stalls >= PATIENCE and PROGRESS < error / self.last_error < 1 / PROGRESS
        if is_stuck or (is_magnified and self.stalls):
            return 1.5
        is_nearly_done = error < NEARLY * tol and self.last_error < NEARLY**2 * tol
        return 1 if self.stalls or is_magnified or is_nearly_done or error > UNRESOLVED else FEWEST_SHARES

    def _survey(self, iterate: Iterate) -> tuple[Array, Array]:
        return self.discretizer.survey(iterate, SURVEY_DENSITY if self.request.adapt else 0)

    def _success(self, discrete: Discrete, error: Real, residuals: Array | None = None) -> BVPOutcome:
        if (place := self.discretizer.gap_in_domain(discrete.iterate)) is not None:
            return self._outcome(discrete, Status.DIVERGED, math.nan, place, residuals)
        status = Status.SOLVED if self._meets_conditions(discrete) else Status.CONDITIONS_UNMET
        return self._outcome(discrete, status, error, residuals=residuals)

    def _meets_conditions(self, discrete: Discrete) -> bool:
        """Without ``bc_tol``, a residual may be as large as an error of tol in y would make it."""
        conditions, request = self.discretizer.conditions, self.request
        t, point = discrete.boundary_point
        residuals = abs(conditions.values(t, point)[0])
        if request.bc_tol is not None or _largest(residuals) <= request.tol:
            return bool(_largest(residuals) <= (request.bc_tol or request.tol))
        return bool(
            (residuals <= request.tol * (1 + abs(conditions.jacobians(t, point)[0]) @ (1 + abs(point[0])))).all()
        )

    def _newton_failure(self, discrete: Discrete) -> BVPOutcome:
        _, verdict, corrections, _ = discrete.run
        is_singular = discrete.converged or (verdict == Verdict.SINGULAR and not corrections)
        is_singular = is_singular or (verdict != Verdict.NOT_FINITE and self.discretizer.is_linear(discrete.iterate))
        return self._outcome(discrete, Status.SINGULAR if is_singular else Status.DIVERGED, math.nan)

    def _outcome(
        self,
        discrete: Discrete,
        status: Status,
        error: Real,
        place: Real | None = None,
        residuals: Array | None = None,
    ) -> BVPOutcome:
        if residuals is None:
            residuals = self._survey(discrete.iterate)[0]
        elimination, self.discretizer.latest_error = discrete.system.elimination, error
        self.discretizer.latest_nodes = len(discrete.iterate.mesh)
        return BVPOutcome(
            iterate=discrete.iterate,
            collocation_mesh=discrete.iterate.mesh,
            scheme=self.discretizer.scheme,
            boundary_point=discrete.boundary_point,
            status=status,
            message=explain(status, self.discretizer, discrete, error, place),
            error=error,
            conditioning=discrete.conditioning,
            residuals=residuals,
            elimination=elimination.name if elimination else None,
            history=self.history,
        )


def _largest(values: Array) -> Real:
    """Like values.max(), which takes several times as long on a short array."""
    return values.item(values.argmax())
