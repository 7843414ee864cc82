"""The order in which to try things: a thinner first mesh before the whole, and plain error control before careful."""

from colloc._numbers import Array
from colloc.kernels.bvp.arcs import Iterate
from colloc.kernels.bvp.refinement import NewtonHistory, Problem
from colloc.solvers.bvp.control import solve_with_control
from colloc.solvers.bvp.discrete import Discretizer
from colloc.solvers.bvp.messages import WITHIN_TOLERANCE
from colloc.solvers.bvp.request import BVPOutcome, Status
from colloc.solvers.bvp.thinning import FEWEST_INTERVALS, aligned, cut, thinned

PLAIN_NODES = 2000  # A mesh that outgrows this, and three times the first, is a sign of trouble.
THINNING = 3  # A thinned mesh must have this many times fewer nodes to be worth a try.
MOST_ALIGNMENTS = 4


def solve(discretizer: Discretizer) -> BVPOutcome:
    request = discretizer.request
    is_fine = len(request.mesh) > THINNING * (FEWEST_INTERVALS + 1)
    if is_fine and request.adapt and request.is_default and request.keeps_nodes:
        if outcome := _by_thinning(discretizer):
            return outcome
        discretizer.start_over()
    return _from(discretizer, request.mesh, None, is_trial=False)


def _from(discretizer: Discretizer, mesh: Array, start: Iterate | None, is_trial: bool) -> BVPOutcome:
    if outcome := _plainly(discretizer, mesh, start):
        return outcome
    if not discretizer.has_units:
        discretizer.start_over()  # Without the floors of an earlier success.
    return solve_with_control(discretizer, mesh, start, is_trial)


def _plainly(discretizer: Discretizer, mesh: Array, start: Iterate | None) -> BVPOutcome | None:
    request = discretizer.request
    is_plain = request.adapt and not (request.digits or request.witness or request.bc_tol)
    if not is_plain or discretizer.has_units or discretizer.is_remote:
        return None
    scheme = discretizer.fastest_scheme()
    if start is None and scheme.chains.order > 1 and not discretizer.is_linear_on_tape:
        start, is_consistent = discretizer.consistent_guess(scheme, mesh)
        if not is_consistent:
            return None
    problem = Problem(
        scheme,
        discretizer.field,
        discretizer.conditions,
        request.breakpoints,
        request.places,
        mesh if request.keeps_nodes else request.anchors,
        discretizer.procedure,
        request.tol,
        discretizer.has_differences,
        min(request.max_nodes, max(PLAIN_NODES, 3 * len(mesh))),
        discretizer.is_linear_on_tape,
    )
    x = None if problem.is_linear else discretizer.vector(scheme, mesh, start)
    refined = request.backend.refinement.refine(problem, mesh, x)
    if refined is None:
        return None
    iterate, point, elimination, history, error, conditioning, residuals, discretizer.least_floors = refined
    if discretizer.gap_in_domain(iterate) is not None:
        return None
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
    given, mesh, start = discretizer.request.mesh, thinned(discretizer.request), None
    history: list[NewtonHistory] = []
    if THINNING * len(mesh) > len(given):
        return None
    for _ in range(MOST_ALIGNMENTS):
        outcome = _from(discretizer, mesh, start, is_trial=True)
        if outcome.status:
            return None
        start, history = outcome.iterate, history + outcome.history
        if (mesh := aligned(start.mesh, given)) is start.mesh:
            return cut(discretizer, outcome._replace(history=history))
    return None
