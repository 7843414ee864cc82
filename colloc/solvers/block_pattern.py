"""Which entries of the Newton matrix can be nonzero, for a solve that found all its values at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colloc._checks import a_function
from colloc._lazy_types import SparseArray
from colloc._numbers import Array, Function, Numbers, in_doubles
from colloc.methods.grid.base import GridMethod
from colloc.methods.one_step.collocation import Collocation
from colloc.solvers.arrays import read_vector
from colloc.solvers.bvp.result import BVPResult
from colloc.solvers.collocation_points import dense_solution
from colloc.solvers.result import Result
from colloc.solvers.user_function import returned_numbers

NUDGE = 1e-3


class BlockPattern(NamedTuple):
    """A sparse boolean ``matrix``, the column where each mesh point's unknowns begin, and the rows of conditions."""

    matrix: SparseArray
    node_columns: Array
    condition_rows: Array


def block_pattern(
    result: Result, bc: Function | None = None, points: Numbers | None = None, stages: bool = False
) -> BlockPattern:
    """The entries of the Newton matrix behind ``result`` that can be nonzero, if every Jacobian of f is full.

    For a boundary value or global Galerkin method it is the system of the whole grid, as if without breakpoints.
    For a result of `solve_bvp`, pass its ``bc`` and any ``points``. The system is the one left when the slopes at
    the collocation points are eliminated, or with ``stages`` the one before. Parameters count as components of y.
    It is that of the first-order form, on the mesh ``result.x``.

    >>> import colloc, numpy as np
    >>> bc = lambda ya, yb: [ya[0] - 1]
    >>> result = colloc.solve_bvp(lambda x, y: -y, bc, [0, 1, 2], np.ones((1, 3)), adapt=False)
    >>> colloc.block_pattern(result, bc).matrix.toarray().astype(int)
    array([[1, 0, 0],
           [1, 1, 0],
           [0, 1, 1]])
    """
    mesh = in_doubles(dense_solution(result).ts)
    if isinstance(result.method, GridMethod):
        return _band(result.method, mesh, len(result.y))
    if not isinstance(result, BVPResult):
        raise ValueError(f"{result.method.name} goes step by step, so result has no block system")
    if bc is None:
        raise TypeError("bc is needed, the function that was given to solve_bvp: the result does not keep it")
    a_function("bc", bc)
    return _staircase(result, *_conditions(result, bc, points), stages)


def _band(method: GridMethod, mesh: Array, equations: int) -> BlockPattern:
    """A derivative couples each component only to itself, and f couples it to all."""
    from scipy import sparse

    if len(mesh) - 1 < method._fewest_steps:
        raise ValueError(f"result has too few steps for {method.name}, so it has no block system")
    rises, slopes = method._test_equations(mesh)
    count, identity = rises.shape[0], sparse.eye_array(equations)
    is_pinned = np.isin(np.arange(count), [0, count - 1] if method._is_periodic else 0)
    matrix = sparse.kron(abs(rises) + sparse.diags_array(1.0 * is_pinned), identity, "csr")
    matrix += sparse.kron(abs(slopes), np.ones((equations, equations)), "csr")
    node_columns = np.arange(0, count, method._nodes_a_step) * equations
    return BlockPattern(matrix > 0, node_columns, np.flatnonzero(is_pinned.repeat(equations)))


def _staircase(result: BVPResult, nodes: Array, conditions: Array, stages: bool) -> BlockPattern:
    """Conditions on the first point come first and the others last, which keeps the staircase narrow."""
    from scipy import sparse

    block = _interval(result.method, len(result.y), len(conditions), stages)
    size, intervals = len(conditions), len(result.x) - 1
    stride = block.shape[1] - size
    node_columns = np.arange(intervals + 1) * stride
    conditions = conditions[np.argsort(conditions[:, nodes > 0].any(axis=(1, 2)), kind="stable")]
    top = size - conditions[:, nodes > 0].any(axis=(1, 2)).sum()
    condition_rows = np.arange(size) + np.where(np.arange(size) < top, 0, intervals * stride)

    (i, j), (row, place, component) = np.nonzero(block), np.nonzero(conditions)
    rows = np.append(top + node_columns[:-1, None] + i, condition_rows[row])
    columns = np.append(node_columns[:-1, None] + j, node_columns[nodes[place]] + component)
    matrix = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(node_columns[-1] + size,) * 2)
    return BlockPattern(matrix, node_columns, condition_rows)


def _interval(method: Collocation, equations: int, size: int, stages: bool) -> Array:
    """The rows of one interval, in the columns of y at its start, any slopes, and y at its end."""
    identity = np.eye(size)
    if not stages:
        return np.hstack([identity + (np.arange(size) < equations)[:, None], identity])
    slopes = method.stages * equations
    coupling = np.kron(abs(method.A), np.ones((equations, equations))) + np.eye(slopes)
    weights = np.kron(abs(method.b), identity[:, :equations])
    return np.block([[np.ones((slopes, size)), coupling, np.zeros((slopes, size))], [identity, weights, identity]])


def _conditions(result: BVPResult, bc: Function, points: Numbers | None) -> tuple[Array, Array]:
    """The mesh points that bc takes, and whether [condition, point, component] changes when that value is nudged."""
    x, y = in_doubles(result.x), in_doubles(result.y)
    places = x[[0, -1]] if points is None else read_vector("points", points, None, real=True)
    nodes, equations = abs(x - places[:, None]).argmin(axis=1), len(y)
    parameters = np.empty(0) if result.p is None else in_doubles(result.p)
    given, size = len(nodes) * equations, equations + len(parameters)

    def residuals(values: Array) -> Array:
        arguments = [*values[:given].reshape(-1, equations), *[values[given:]] * bool(len(parameters))]
        return returned_numbers("bc", bc(*arguments)).ravel().copy()

    # Start off the solution, where a factor that happens to be 0 could hide a dependence.
    values = np.append(y[:, nodes].T, parameters)
    nudges = NUDGE * (1 + abs(values))
    values = values + nudges
    if len(before := residuals(values.copy())) != size:
        raise ValueError(f"bc must return {size} residuals, as it did for this result, got {len(before)}")
    changes = np.array([residuals(values + nudge) != before for nudge in np.diag(nudges)]).T
    conditions = np.zeros((size, len(nodes), size), dtype=bool)
    conditions[:, :, :equations] = changes[:, :given].reshape(size, -1, equations)
    # A condition takes the parameters from a point that it involves anyway.
    conditions[np.arange(size), conditions.any(axis=2).argmax(axis=1), equations:] = changes[:, given:]
    return nodes, conditions
