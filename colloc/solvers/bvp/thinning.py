"""From a first mesh that is finer than the method needs to a thin one, and back."""

import numpy as np

from colloc._numbers import Array, Real, in_doubles
from colloc.kernels.bvp.arcs import Iterate, with_parameters
from colloc.kernels.bvp.refinement import MOST_ITERATIONS
from colloc.solvers.bvp.discrete import Discretizer
from colloc.solvers.bvp.request import BVPOutcome, BVPRequest

FEWEST_INTERVALS = 10
INTERVALS_A_SWING = 2  # for each rise or fall of the guess through its whole range
ABRUPT = 0.5  # of that range, from one node to the next
MARGIN = 10  # The conditioning is only an order of magnitude.
CROWD = 5  # More new nodes than this in one of the user's intervals are not there by chance.


def thinned(request: BVPRequest) -> Array:
    """Every so many nodes, and more of them where the guess swings, since it chooses among the solutions."""
    nodes, values = request.guess.nodes, in_doubles(request.guess.values).T.copy()
    ranges = abs(values - values[:, :1]).max(axis=1, keepdims=True)
    swings = (abs(values[:, 1:] - values[:, :-1]) / (ranges + (ranges == 0))).max(axis=0)
    if len(request.parameters) and swings.max() > ABRUPT:  # Which eigenvalue a spike leads to depends on its shape.
        return request.mesh
    levels = np.maximum(FEWEST_INTERVALS / len(swings), INTERVALS_A_SWING * swings).cumsum()
    count = round(levels[-1])
    is_kept = np.zeros(len(nodes), bool)
    is_kept[1 + levels.searchsorted((np.arange(1, count) - 1e-6) * (levels[-1] / count))] = True
    is_kept[0] = is_kept[-1] = True
    return nodes[is_kept] if len(request.anchors) == 2 else _with_anchors(nodes[is_kept], request)


def _with_anchors(nodes: Array, request: BVPRequest) -> Array:
    """A node of the guess may have given way to a breakpoint next to it."""
    return np.union1d(np.intersect1d(nodes, request.mesh), request.anchors)


def aligned(mesh: Array, given: Array) -> Array:
    """Each new node gets both of its neighbours among the given ones, and mostly gives way to them.

    So a first mesh that is fine enough comes back as it was. If nothing changes, the result is ``mesh`` itself.
    """
    places = given.searchsorted(mesh)
    is_new = given[places] != mesh
    right, old = places[is_new], places[~is_new]
    if not len(right) or len(wanted := np.unique(np.concatenate([old, right - 1, right]))) == len(old):
        return mesh
    return np.union1d(given[wanted], mesh[is_new][np.bincount(right)[right] > CROWD])


def cut(discretizer: Discretizer, outcome: BVPOutcome) -> BVPOutcome | None:
    """The same arcs in pieces between the user's nodes; None if those would find a feature that the arcs miss."""
    request, scheme, (coarse, y, arcs, parameters) = discretizer.request, outcome.scheme, outcome.iterate
    kernel, mesh = request.backend.arcs, request.mesh
    if len(new := coarse[mesh[mesh.searchsorted(coarse)] != coarse]):
        mesh = np.insert(mesh, mesh.searchsorted(new), new)
        if len(mesh) > request.max_nodes:
            return None
    x = kernel.restrict(scheme, coarse, arcs, parameters, mesh)
    iterate = Iterate(mesh, *kernel.unpack(scheme, mesh, x, y.shape[1]))
    residuals, unseen = discretizer.survey(iterate, 0)
    if not unseen.max() <= request.tol or discretizer.gap_in_domain(iterate) is not None:
        return None
    # On a piece, the defect adds up to about twice the number of terms times the least error that explains it.
    error, most = outcome.error, 2 * arcs.shape[1] * unseen.sum() * max(1, outcome.conditioning)
    if not MARGIN * most <= request.tol:  # Much of the defect cancels, but only a solve can tell how much.
        whole = discretizer.with_scheme(scheme).solve(mesh, iterate, request.tol, MOST_ITERATIONS)
        error = max(error, _distance(iterate, whole.iterate, discretizer.least_floors)) if whole.converged else np.inf
    return outcome._replace(iterate=iterate, residuals=residuals, error=error) if error <= request.tol else None


def _distance(iterate: Iterate, better: Iterate, floors: Array) -> Real:
    ours, theirs = (with_parameters(each.y, each.parameters) for each in (iterate, better))
    return (abs(ours - theirs) / (floors + abs(theirs))).max(keepdims=True).item()
