"""Error control for a boundary value problem that gives no trouble.

Solve on a mesh. While the defect shows the error to be too large, spread it evenly over a new mesh. Then solve on the
halves of the mesh too, and take the difference for the error. At anything unusual `refine` gives up, and leaves the
problem to solvers/bvp/control.py, which knows what to try next and what to say.
"""

from typing import NamedTuple

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real
from colloc.kernels.bvp import meshes
from colloc.kernels.bvp.arcs import Iterate, compare, sizes, transfer, unpack
from colloc.kernels.bvp.defects import errors_from_nodes, survey
from colloc.kernels.bvp.modes import follows_modes
from colloc.kernels.bvp.scheme import Scheme
from colloc.kernels.bvp.system import CollocationSystem, Grid
from colloc.kernels.evaluate.field import Field
from colloc.kernels.newton.damped import NewtonRun, Verdict, damped_newton

NEWTON_SHARE = 0.01  # of tol
MOST_ITERATIONS = 40
MOST_ROUNDS = 10
ORDINARY = 2.0**-10, 2.0**30  # sizes of unknowns that need no units of their own
FITTING = 2.0**-2, 2.0**5  # sizes, as multiples of such units, that need no others
SMALLEST_UNIT = 1e-100
SMALLEST_SHARE = 1e-11  # An unknown below this share of another is probably noise.
STEADY_CONDITIONING = 3  # Halving the mesh may multiply the conditioning by this much.
SINGULAR_AT = 0.1  # the share of a response that the error of the Jacobian may account for
SURVEY_DENSITY = 1000
NEGLIGIBLE = 0.2  # of tol, in a survey

AIM = 0.3  # A new mesh aims at this share of tol.
UNRESOLVED = 0.005  # An error above this says little about the mesh that is needed.
NEARLY = 3  # times tol. From there on, no node is removed.
FEWEST_SHARES, UNRESOLVED_SHARES, MOST_SHARES = 0.1, 4, 6  # of new intervals for an old one
DECAY = 0.6  # of the shares, at most, from one interval to the next


class Problem(NamedTuple):
    scheme: Scheme
    field: Field
    conditions: Field
    breakpoints: Array
    places: Array
    kept: Array  # the points that stay in every mesh
    procedure: str
    tol: float
    has_differences: bool  # in its Jacobians
    most_nodes: int
    is_linear: bool  # Then one Newton step from anywhere solves it.


class NewtonHistory(NamedTuple):
    """Newton's method on one mesh."""

    nodes: int
    corrections: list[Real]  # the largest entry of each, relative to 1 + |y|
    dampings: list[Real]  # the fraction of each that was taken
    converged: bool


class Refined(NamedTuple):
    iterate: Iterate
    boundary_point: Array
    elimination: str
    history: list[NewtonHistory]
    error: float
    conditioning: float
    residuals: Array
    floors: Array


class _Solved(NamedTuple):
    iterate: Iterate
    system: CollocationSystem
    run: NewtonRun
    sizes: Array  # of the unknowns


def refine(problem: Problem, mesh: Array, x: Array | None) -> Refined | None:
    """From the guess x, a vector of `CollocationSystem`. A linear problem needs none."""
    tol, stages, history = problem.tol, len(problem.scheme.c), []
    floors = np.ones(problem.field.inputs)  # An error counts relative to floor + |y|.
    coarse = _solve(problem, mesh, x, floors)
    if coarse and _has_small_unknowns(problem, coarse):
        floors = np.where(coarse.sizes > 0, np.minimum(coarse.sizes, 1), 1)
        coarse = _solve(problem, mesh, x, floors)
    for _ in range(MOST_ROUNDS):
        if not (coarse and _fits(coarse.sizes, floors)):
            return None
        history.append(NewtonHistory(len(mesh), coarse.run.corrections, coarse.run.dampings, True))
        best = coarse.iterate
        local, absolute = errors_from_nodes(problem.field, *best, floors, problem.breakpoints, stages)
        if (error := local.max()) <= tol:
            if (fine := _solve_from(problem, meshes.halved(mesh), best, floors)) is None:
                return None
            best, (error, local, absolute) = fine.iterate, _difference(coarse.iterate, fine.iterate, floors, stages)
            if error <= tol:
                return _if_trustworthy(problem, coarse, fine, floors, error, history)
        mesh = _next_mesh(problem, mesh, error, local, absolute)
        if len(mesh) > problem.most_nodes or meshes.crowded_point(mesh) is not None:
            return None
        coarse = _solve_from(problem, mesh, best, floors)
    return None


def _solve_from(problem: Problem, mesh: Array, last: Iterate, floors: Array) -> _Solved | None:
    return _solve(problem, mesh, transfer(problem.scheme, last.mesh, last.arcs, last.parameters, mesh), floors)


def _solve(problem: Problem, mesh: Array, x: Array | None, floors: Array) -> _Solved | None:
    scheme, field, grid = problem.scheme, problem.field, Grid(mesh, problem.breakpoints, problem.places)
    system = CollocationSystem(scheme, field, problem.conditions, grid, problem.procedure, floors, floors)
    tolerance = np.inf if problem.is_linear else NEWTON_SHARE * problem.tol
    run = damped_newton(system, np.zeros(system.size) if x is None else x, tolerance, MOST_ITERATIONS)
    iterate = Iterate(mesh, *unpack(scheme, mesh, run.x, field.outputs))
    found = np.array(sizes(iterate.arcs, iterate.parameters))
    is_sound = run.verdict is Verdict.CONVERGED and found.max() <= min(ORDINARY[1], problem.tol / DOUBLE_EPSILON)
    return _Solved(iterate, system, run, found) if is_sound else None


def _has_small_unknowns(problem: Problem, solved: _Solved) -> bool:
    """Those that may be noise, or what Newton's method has left of the guess, do not count. They end the attempt."""
    least, left = solved.sizes[solved.sizes > 0].min(initial=1), 0 if problem.is_linear else solved.run.corrections[-1]
    return bool(max(SMALLEST_SHARE * solved.sizes.max(), SMALLEST_UNIT, left) < least < ORDINARY[0])


def _fits(found: Array, floors: Array) -> bool:
    share = ORDINARY[0] if (floors == 1).all() else FITTING[0]
    return bool(((found == 0) | (found >= share * floors)).all())


def _difference(coarse: Iterate, fine: Iterate, floors: Array, stages: int) -> tuple[float, Array, Array]:
    """The error of the coarse solution, and where it is made. The fine one still has 2^-order of it."""
    of_y, of_parameters = np.split(floors, [coarse.y.shape[1]])
    errors, local, absolute = compare(coarse.arcs / of_y, fine.arcs / of_y)
    errors = np.append(errors, abs(coarse.parameters - fine.parameters) / (of_parameters + abs(fine.parameters)))
    return float(errors.max()) / (1 - 0.5**stages), local, absolute


def _next_mesh(problem: Problem, mesh: Array, error: float, local: Array, absolute: Array) -> Array:
    if error <= UNRESOLVED:
        exponent, fewest = 1 / (len(problem.scheme.c) + 1), 1 if error < NEARLY * problem.tol else FEWEST_SHARES
        peak = (error / (AIM * problem.tol)) ** exponent
        shares = meshes.shares_for(local, exponent, peak, DECAY, fewest, MOST_SHARES)
        return meshes.equidistributed(mesh, shares, problem.kept)
    # Relative errors are of size 1 wherever a layer pollutes the solution. Absolute ones show where it is.
    shares = meshes.shares_for(absolute, 1 / 2, UNRESOLVED_SHARES, DECAY, 1, MOST_SHARES)
    mesh = meshes.equidistributed(mesh, shares, problem.kept)
    for end in (0, -1):
        if absolute[end] > absolute.max() / 2:
            mesh = meshes.graded(mesh, end)
    return mesh


def _if_trustworthy(
    problem: Problem, coarse: _Solved, fine: _Solved, floors: Array, error: float, history: list[NewtonHistory]
) -> Refined | None:
    """Two solutions may agree and both be wrong."""
    (mesh, _, arcs, parameters), system, x = coarse.iterate, coarse.system, coarse.run.x
    field, tol = problem.field, problem.tol
    # Of the Jacobians. The steps of differences suppose unknowns of size 1.
    uncertainty = DOUBLE_EPSILON**0.5 / floors.min() if problem.has_differences else DOUBLE_EPSILON
    residuals, unseen = survey(field, mesh, arcs, parameters, floors, SURVEY_DENSITY, NEGLIGIBLE * tol)
    rounding = np.maximum(1, system.error(system.rounding(x), x)) * DOUBLE_EPSILON / 2
    conditioning, point = system.conditioning(x), system.boundary_point(x)
    is_trustworthy = (
        unseen.max() <= tol  # No feature of f lies between the stages of both.
        and rounding <= tol
        and system.echo() * uncertainty <= SINGULAR_AT * conditioning < np.inf
        and fine.system.conditioning(fine.run.x) <= STEADY_CONDITIONING * conditioning
        and follows_modes(field, mesh, arcs, parameters, len(problem.scheme.c))
        and abs(problem.conditions.values(mesh[:1], point)).max() <= tol
    )
    assert system.elimination is not None
    found = float(max(error, rounding)), float(conditioning), residuals, floors
    return Refined(coarse.iterate, point, system.elimination.name, history, *found) if is_trustworthy else None
