"""Figures in the plane of z = hλ: stability regions and order stars."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from colloc._checks import shown, whole_number
from colloc._lazy_types import Axes
from colloc._numbers import Array, Numbers
from colloc.methods.base import Method, OneStepMethod
from colloc.methods.growth import boundary_locus, growth_factor
from colloc.plot import _style as style
from colloc.solvers.arrays import read_vector

Limits = tuple[float, float, float, float]

MOST_POINTS = 4001
ROUNDING = 1e-9  # A growth factor this close to 1 counts as 1.
ON_BOUNDARY = 1e-5
FAR = 1e9


def stability_region(
    method: Method | Iterable[Method], *, limits: Limits | None = None, points: int = 161, ax: Axes | None = None
) -> Axes:
    """Shade the z = hλ for which a method, or each of several, is stable on y' = λy.

    ``limits`` is (left, right, bottom, top), and is found from the boundary if left out. The grid has ``points``
    on a side. The numbers are ``colloc.growth_factor(method, z)``.
    """
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    methods = style.one_or_more("method", method, lambda item: isinstance(item, Method), "a colloc method")
    z = _grid(_window(np.concatenate([_outline(each) for each in methods])) if limits is None else limits, points)
    excesses = [_excess(each, z) for each in methods]
    ax, handles = style.axes(ax), []
    opacity = 0.3 / len(methods)
    for index, (each, excess) in enumerate(zip(methods, excesses)):
        look = style.line_style(index)
        _shade(ax, z, excess, look, opacity)
        name = "stable" if len(methods) == 1 else each.name
        name += "" if getattr(each, "is_zero_stable", True) else " (but not zero-stable)"
        if not excess.min() < 0 < excess.max() and _draw_slit(ax, each, z, look):
            name += ", except on the line" if excess.max() < 0 else ", only on the line"
        elif excess.min() >= 0:
            name += " (no area in view)"
        fill = to_rgba(look["color"], opacity)
        handles.append(Patch(facecolor=fill, edgecolor=look["color"], linestyle=look["linestyle"], label=name))
    _label_plane(ax, z, f"Stability region: {methods[0].name}" if len(methods) == 1 else "Stability regions, shaded")
    style.legend(ax, handles, columns=3 if all(len(each.name) < 8 for each in methods) else 1)
    return ax


def order_star(
    method: OneStepMethod, *, limits: Limits | None = None, points: int = 301, ax: Axes | None = None
) -> Axes:
    """Shade the z where |R(z)| > |exp z|, and mark the poles and zeros of R (Wanner, Hairer and Nørsett 1978).

    If R matches exp to order p, then p + 1 shaded sectors meet at 0. The numbers are ``method.stability_function(z)``.
    """
    from matplotlib.patches import Patch

    if not isinstance(method, OneStepMethod):
        got = getattr(method, "name", None) or shown(method)
        raise TypeError(f"method must be a one-step method, which has a stability function, got {got}")
    R = method.stability_function
    zeros, poles = (np.roots(np.array(part[::-1], dtype=float)) for part in R._in_fractions)
    reach = 1.6 * np.abs([*zeros, *poles, 2]).max()
    z = _grid((-reach, reach, -reach, reach) if limits is None else limits, points)
    with np.errstate(all="ignore"):
        deficit = z.real - np.log(abs(R(z)))
    ax, look = style.axes(ax), style.line_style(0)
    # Near 0 the two agree to all digits, and their difference has no sign to trust.
    deficit = np.ma.masked_where(abs(deficit) < 1e-14, np.nan_to_num(deficit, posinf=1e3, neginf=-1e3))
    _shade(ax, z, deficit, look, 0.3)
    for roots, marker, name in ((poles, "x", "poles"), (zeros, "o", "zeros")):
        if len(roots):
            ax.plot(roots.real, roots.imag, marker, color="black", markerfacecolor="white", label=name)
    _label_plane(ax, z, f"Order star: {method.name}")
    style.legend(ax, [Patch(color=look["color"], alpha=0.3, label="$|R(z)| > |e^z|$")], columns=3)
    return ax


def _excess(method: Method, z: Array) -> Array:
    """Negative where stable, and bounded, so that a pole does not distort the contour near it."""
    if np.allclose(z, z[::-1].conj(), rtol=1e-12, atol=0):  # Real coefficients make half of such a grid enough.
        upper = growth_factor(method, z[len(z) // 2 :])
        growth = np.vstack([upper[::-1][: len(z) // 2], upper])
    else:
        growth = growth_factor(method, z)
    return 1 - 2 / (1 + np.nan_to_num(growth, nan=np.inf)) - ROUNDING


def _boundary(method: Method, points: int) -> Array:
    """Curves that make up the boundary of the region, with NaN for the gaps."""
    locus = boundary_locus(method, points)
    locus = np.where(abs(locus) < FAR, locus, np.nan)
    return np.where(abs(growth_factor(method, np.nan_to_num(locus)) - 1) < ON_BOUNDARY, locus, np.nan)


def _outline(method: Method) -> Array:
    """Points of the boundary to choose a window by. If it runs off to infinity, its nearer half."""
    points = _boundary(method, 121).ravel()
    points = np.append(points[np.isfinite(points)], 0)
    is_unbounded = abs(growth_factor(method, np.array([-FAR, 1j * FAR])) - 1).min() < ON_BOUNDARY
    return np.asarray(points[abs(points) <= np.median(abs(points))] if is_unbounded else points)


def _window(boundary: Array) -> Limits:
    """A square about the boundary and 0."""
    left, right = boundary.real.min(initial=0), boundary.real.max(initial=0)
    half = 1.25 * max((right - left) / 2, abs(boundary.imag).max())
    half = half if half > 1e-6 else 4.0
    return (left + right) / 2 - half, (left + right) / 2 + half, -half, half


def _grid(limits: Numbers, points: int) -> Array:
    points, sides = whole_number("points", points, 2, MOST_POINTS), read_vector("limits", limits, None, real=True)
    if len(sides) != 4 or sides[0] >= sides[1] or sides[2] >= sides[3]:
        raise ValueError(f"limits must be (left, right, bottom, top), each pair increasing, got {shown(limits)}")
    return np.linspace(sides[0], sides[1], points) + 1j * np.linspace(sides[2], sides[3], points)[:, None]


def _shade(ax: Axes, z: Array, values: Array, look: style.Look, opacity: float) -> None:
    """Fill and outline the set where the values are negative."""
    if values.min() < 0:
        ax.contourf(z.real, z.imag, values, [2 * values.min(), 0], colors=[look["color"]], alpha=opacity)
    if values.min() < 0 < values.max():
        ax.contour(z.real, z.imag, values, [0], colors=[look["color"]], linestyles=[look["linestyle"]])


def _draw_slit(ax: Axes, method: Method, z: Array, look: style.Look) -> bool:
    """Draw a boundary that encloses no area, which no grid can find. Return whether any of it is in view."""
    curves, low, high = _boundary(method, 721).T, z[0, 0], z[-1, -1]
    ax.plot(curves.real, curves.imag, linewidth=2.5, **look)
    seen = curves[(curves.real >= low.real) & (curves.real <= high.real)]
    seen = seen[(seen.imag >= low.imag) & (seen.imag <= high.imag)]
    return bool((abs(seen) > ON_BOUNDARY).any())


def _label_plane(ax: Axes, z: Array, title: str) -> None:
    for line in (ax.axhline, ax.axvline):
        line(0, color=style.GUIDE, linewidth=0.6, zorder=1.5)
    ax.set(xlim=(z.real.min(), z.real.max()), ylim=(z.imag.min(), z.imag.max()), aspect="equal")
    style.label(ax, "Re $z$", "Im $z$", title)
