"""The sparsity of a block system."""

from __future__ import annotations

import numpy as np

from colloc._lazy_types import Axes
from colloc._numbers import Function, Numbers
from colloc.plot import _style as style
from colloc.solvers.block_pattern import block_pattern
from colloc.solvers.result import Result

MOST_RULED_NODES = 30
MOST_LEGIBLE_ROWS = 50
MOST_ENTRIES = 200_000
SQUARE = 0.4 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
DIAMOND = 0.5 * np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])


def sparsity(
    result: Result,
    bc: Function | None = None,
    points: Numbers | None = None,
    stages: bool = False,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The entries of the Newton matrix that can be nonzero. The numbers, and the arguments, are `block_pattern`'s."""
    from matplotlib.collections import PolyCollection
    from matplotlib.lines import Line2D

    matrix, node_columns, condition_rows = block_pattern(result, bc, points, stages)
    if matrix.nnz > MOST_ENTRIES:
        raise ValueError(f"the matrix has {matrix.nnz} entries, too many to tell apart; solve on a coarser mesh")
    rows, columns = matrix.nonzero()
    centres, is_condition, size = np.column_stack([columns, rows]), np.isin(rows, condition_rows), matrix.shape[0]
    ax, handles = style.axes(ax), []
    kinds = [("equations", ~is_condition, SQUARE, "s"), ("conditions", is_condition, DIAMOND, "D")]
    for (name, chosen, shape, marker), colour in zip(kinds, style.COLOURS):
        # The edge keeps an entry in sight when it is smaller than a pixel.
        ax.add_collection(PolyCollection(list(centres[chosen, None] + shape), color=colour, linewidth=0.5))
        handles.append(Line2D([], [], color=colour, marker=marker, linestyle="none", label=name))
    if size > MOST_LEGIBLE_ROWS:  # The few conditions set the shape of the system, so they must not shrink away.
        ax.plot(*centres[is_condition].T, "D", color=style.COLOURS[1], markersize=4, clip_on=False)
    if len(node_columns) <= MOST_RULED_NODES:
        ax.vlines(node_columns - 0.5, -0.5, size - 0.5, color=style.GUIDE, linewidth=0.5, label="next mesh point")
    ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
    ax.locator_params(integer=True)
    style.label(ax, "unknown", "equation", f"{result.method.name}: {size}×{size}, {matrix.nnz} entries")
    style.legend(ax, handles, columns=3)
    return ax
