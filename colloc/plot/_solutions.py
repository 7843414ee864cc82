"""Figures of one solve: the solution, its error and its mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from colloc._checks import a_function, whole_number
from colloc._lazy_types import Axes
from colloc._numbers import Array, Function, in_doubles
from colloc.plot import _style as style
from colloc.solvers.collocation_points import collocation_points, dense_solution
from colloc.solvers.result import Result
from colloc.solvers.user_function import returned_numbers

MOST_COMPONENTS = 8
MOST_MARKERS = 150  # of one kind on one curve; more would only blot it out
SAMPLES = 1200
MESH_LOOK: style.Look = {"marker": "o", "markersize": 7, "linestyle": "none", "markerfacecolor": "none"}
COLLOCATION_LOOK: style.Look = {"marker": "x", "markersize": 4, "linestyle": "none", "markeredgewidth": 1}


def solution(result: Result, *, components: int | Iterable[int] | None = None, ax: Axes | None = None) -> Axes:
    """The piecewise polynomial, with its mesh and collocation points where there is room for them.

    ``components`` are indices into y; by default, the first eight. The numbers are ``result.sol(t)``,
    ``result.sol.ts`` and ``colloc.collocation_points(result)``.
    """
    ax = _curves(result, lambda t, y: y, components, ax)
    style.label(ax, _variable(result), "solution", _title(result))
    return ax


def error(
    result: Result,
    exact: Function,
    *,
    components: int | Iterable[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """``result.sol(t) - exact(t)``, marked as in `solution`. Superconvergence puts the mesh points next to 0."""
    a_function("exact", exact)

    def difference(times: Array, y: Array) -> Array:
        truth = in_doubles(np.array([returned_numbers("exact", exact(t)).ravel() for t in times])).T
        if truth.shape != y.shape:
            raise ValueError(f"exact must return shape {y.shape[:1]}, got shape {truth.shape[:1]}")
        return y - truth

    ax = _curves(result, difference, components, ax)
    ax.axhline(0, color=style.GUIDE, linewidth=0.6, zorder=1)
    ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    style.label(ax, _variable(result), "computed − exact", _title(result))
    return ax


def mesh(result: Result, *, ax: Axes | None = None) -> Axes:
    """The length of each step against its place. The numbers are ``np.diff(result.sol.ts)``."""
    nodes = np.sort(dense_solution(result).ts.astype(float))
    widths = np.diff(nodes)
    if not widths.all():
        raise ValueError(f"result holds no step to draw. {result.message}")
    ax = style.axes(ax)
    ax.step(nodes, np.append(widths, widths[-1]), where="post", label="step length", **style.line_style(0))
    foot = ax.get_xaxis_transform()
    ax.plot(nodes, np.full(len(nodes), 0.025), "|", color="black", transform=foot, label="mesh points")
    ax.set(yscale="log", ylim=(widths.min() / 3, widths.max() * 2))
    style.label(ax, _variable(result), "step length $h$", _title(result))
    style.legend(ax, columns=2)
    return ax


def _curves(result: Result, quantity: Callable[[Array, Array], Array], components: object, ax: Axes | None) -> Axes:
    """Draw quantity(t, sol(t)), which has a row for each component."""
    from matplotlib.lines import Line2D

    sol = dense_solution(result)
    nodes, chosen = np.sort(sol.ts.astype(float)), _read_components(components, len(result.y))
    marks = [("mesh points", nodes, MESH_LOOK), ("collocation points", collocation_points(result), COLLOCATION_LOOK)]
    marks = [mark for mark in marks if 0 < len(mark[1]) <= MOST_MARKERS]
    # Sampling step by step resolves a layer wherever the mesh does.
    per_step = max(2, SAMPLES // len(nodes))
    t = np.interp(np.arange((len(nodes) - 1) * per_step + 1) / per_step, np.arange(len(nodes)), nodes)
    values = [quantity(times, in_doubles(sol(times))) for times in [t, *(mark[1] for mark in marks)]]
    parts: dict[str, Callable[[Array], Array]]
    parts = {"Re ": np.real, "Im ": np.imag} if np.iscomplexobj(values[0]) else {"": np.real}

    ax = style.axes(ax)
    for index, (k, prefix) in enumerate((k, prefix) for k in chosen for prefix in parts):
        curve, *marked = (parts[prefix](each[k]) for each in values)
        look = style.line_style(index)
        ax.plot(t, curve, label=f"{prefix}y[{k}]", **look)
        for (_, times, mark_look), heights in zip(marks, marked):
            ax.plot(times, heights, color=look["color"] if mark_look is MESH_LOOK else "black", **mark_look)
    style.legend(ax, [Line2D([], [], color="black", label=name, **look) for name, _, look in marks], columns=3)
    return ax


def _read_components(components: object, size: int) -> list[int]:
    if components is None:
        return list(range(min(size, MOST_COMPONENTS)))
    read = partial(whole_number, "each of components", least=0, most=size - 1)
    return [read(k) for k in (components if isinstance(components, Iterable) else [components])]


def _variable(result: Result) -> str:
    return "$x$" if "x" in result else "$t$"


def _title(result: Result) -> str:
    orders = [order for order, count in (result.get("steps_by_order") or {}).items() if count]
    name = f"Radau IIA of orders {min(orders)} to {max(orders)}" if len(orders) > 1 else result.method.name
    steps = len(dense_solution(result).ts) - 1
    unit = "interval" if "x" in result else "step"
    return f"{name}, {steps} {unit}{'s' * (steps != 1)}" + ("" if result.success else " (the solve FAILED)")
