"""From a first mesh that is finer than the method needs to a thin one, and back."""

import numpy as np

from colloc._numbers import Array, in_doubles
from colloc.kernels.bvp.arcs import Iterate
from colloc.solvers.bvp.discrete import Discretizer
from colloc.solvers.bvp.request import BVPOutcome, BVPRequest

FEWEST_INTERVALS = 10
INTERVALS_A_SWING = 2  # for each rise or fall of the guess through its whole range
CROWD = 5  # More new nodes than this in one of the user's intervals are not there by chance.


def thinned(request: BVPRequest) -> Array:
    """Every so many nodes, and more of them where the guess swings, since it chooses among the solutions."""
    nodes, values = request.guess.nodes, in_doubles(request.guess.values).T.copy()
    ranges = abs(values - values[:, :1]).max(axis=1, keepdims=True)
    swings = (abs(values[:, 1:] - values[:, :-1]) / (ranges + (ranges == 0))).max(axis=0)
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
    """The same arcs in pieces between the user's nodes; None if the defect shows a feature that those would find."""
    request, scheme, (coarse, y, arcs, parameters) = discretizer.request, outcome.scheme, outcome.iterate
    kernel, mesh = request.backend.arcs, request.mesh
    if len(new := coarse[mesh[mesh.searchsorted(coarse)] != coarse]):
        mesh = np.insert(mesh, mesh.searchsorted(new), new)
        if len(mesh) > request.max_nodes:
            return None
    x = kernel.restrict(scheme, coarse, arcs, parameters, mesh)
    iterate = Iterate(mesh, *kernel.unpack(scheme, mesh, x, y.shape[1]))
    # A short piece may lie where its arc is steepest, which is this many times steeper than in the middle.
    spans = ((coarse[1:] - coarse[:-1]) / arcs.shape[1])[coarse[1:].searchsorted(mesh[1:])]
    residuals, unseen = discretizer.survey(iterate, 0, np.maximum(spans, mesh[1:] - mesh[:-1]))
    if not unseen.max() <= request.tol or discretizer.gap_in_domain(iterate) is not None:
        return None
    return outcome._replace(iterate=iterate, residuals=residuals)
