"""The order in which to try things: a thinner first mesh before the whole, and plain error control before careful."""

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, in_doubles
from colloc.kernels.bvp.arcs import Iterate
from colloc.kernels.bvp.refinement import Problem
from colloc.solvers.bvp.control import solve_with_control
from colloc.solvers.bvp.discrete import Discretizer
from colloc.solvers.bvp.messages import WITHIN_TOLERANCE
from colloc.solvers.bvp.request import BVPOutcome, Status

PLAIN_NODES = 2000  # A mesh that outgrows this, and three times the first, is a sign of trouble.
FEWEST_INTERVALS = 10  # of a thinned mesh
THINNING = 3  # It must have this many times fewer nodes to be worth a try.
INTERVALS_A_SWING = 2  # for each rise or fall of the guess through its whole range
MOST_ALIGNMENTS = 4
CROWD = 5  # More new nodes than this in one of the user's intervals are not there by chance.


def solve(discretizer: Discretizer) -> BVPOutcome:
    request = discretizer.request
    is_fine = len(request.mesh) > THINNING * (FEWEST_INTERVALS + 1)
    if is_fine and request.adapt and request.is_default and request.keeps_nodes:
        if outcome := _by_thinning(discretizer):
            return outcome
        discretizer.start_over()
    return _from(discretizer, request.mesh, None)


def _from(discretizer: Discretizer, mesh: Array, start: Iterate | None) -> BVPOutcome:
    return _plainly(discretizer, mesh, start) or solve_with_control(discretizer, mesh, start)


def _plainly(discretizer: Discretizer, mesh: Array, start: Iterate | None) -> BVPOutcome | None:
    request = discretizer.request
    is_plain = request.adapt and not (request.digits or request.witness or request.bc_tol)
    if not is_plain or discretizer.has_units or discretizer.is_remote:
        return None
    scheme = discretizer.fastest_scheme()
    problem = Problem(
        scheme,
        discretizer.field,
        discretizer.conditions,
        request.breakpoints,
        request.places,
        mesh if request.keeps_nodes else request.anchors,
        discretizer.procedure,
        request.tol,
        DOUBLE_EPSILON**discretizer.share_of_digits,
        min(request.max_nodes, max(PLAIN_NODES, 3 * len(mesh))),
        discretizer.is_linear_on_tape,
    )
    x = None if problem.is_linear else discretizer.vector(scheme, mesh, start)
    refined = request.backend.refinement.refine(problem, mesh, x)
    if refined is None or discretizer.gap_in_domain(refined.iterate) is not None:
        return None
    iterate, point, elimination, history, error, conditioning, residuals = refined
    discretizer.latest_nodes, discretizer.latest_error = len(iterate.mesh), error
    return BVPOutcome(
        iterate,
        iterate.mesh,
        scheme,
        (mesh[:1], point),
        Status.SOLVED,
        WITHIN_TOLERANCE,
        error,
        conditioning,
        residuals,
        elimination,
        history,
    )


def _by_thinning(discretizer: Discretizer) -> BVPOutcome | None:
    """Solve on a few of the user's nodes, and cut the arcs at all the others."""
    given, mesh, start, history = discretizer.request.mesh, _thinned(discretizer), None, []
    if THINNING * len(mesh) > len(given):
        return None
    for _ in range(MOST_ALIGNMENTS):
        outcome = _from(discretizer, mesh, start)
        if outcome.status:
            return None
        start, history = outcome.iterate, history + outcome.history
        if (aligned := _aligned(start.mesh, given)) is None:
            return _cut(discretizer, outcome._replace(history=history))
        mesh = aligned
    return None


def _thinned(discretizer: Discretizer) -> Array:
    """Evenly in the count of the nodes, and more of them where the guess swings: it chooses among the solutions."""
    request = discretizer.request
    nodes, values = request.guess.nodes, in_doubles(request.guess.values).T.copy()
    ranges = abs(values - values[:, :1]).max(axis=1, keepdims=True)
    swings = (abs(values[:, 1:] - values[:, :-1]) / np.where(ranges > 0, ranges, 1)).max(axis=0)
    levels = np.maximum(FEWEST_INTERVALS / len(swings), INTERVALS_A_SWING * swings).cumsum()
    count = round(levels[-1])
    inner = 1 + levels.searchsorted((np.arange(1, count) - 1e-6) * (levels[-1] / count))
    return np.union1d(nodes[inner], request.anchors)


def _aligned(mesh: Array, given: Array) -> Array | None:
    """The mesh with each new node between two of the user's, and mostly replaced by them; None if it is so already.

    Then a first mesh that is fine enough comes back as it was.
    """
    places = given.searchsorted(mesh)
    is_new = given[places] != mesh
    if not is_new.any():
        return None
    right, old = places[is_new], places[~is_new]
    aligned = np.unique(np.concatenate([old, right - 1, right]))
    if len(aligned) == len(old):
        return None
    return np.union1d(given[aligned], mesh[is_new][np.bincount(right)[right] > CROWD])


def _cut(discretizer: Discretizer, outcome: BVPOutcome) -> BVPOutcome | None:
    """None if the defect shows a feature that the user's nodes were there to find."""
    request, scheme, (coarse, y, arcs, parameters) = discretizer.request, outcome.scheme, outcome.iterate
    kernel, mesh = request.backend.arcs, np.union1d(coarse, request.mesh)
    x = kernel.restrict(scheme, coarse, arcs, parameters, mesh)
    iterate = Iterate(mesh, *kernel.unpack(scheme, mesh, x, y.shape[1]))
    # A short piece may lie where its arc is steepest, which is this many times steeper than in the middle.
    spans = (coarse[1:] - coarse[:-1])[coarse.searchsorted(mesh[1:]) - 1] / arcs.shape[1]
    residuals, unseen = discretizer.survey(iterate, 0, np.maximum(spans, mesh[1:] - mesh[:-1]))
    if len(mesh) > max(request.max_nodes, len(request.mesh)) or not unseen.max() <= request.tol:
        return None
    if discretizer.gap_in_domain(iterate) is not None:
        return None
    return outcome._replace(iterate=iterate, residuals=residuals)
