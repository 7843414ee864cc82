"""The basis polynomials of a method."""

from __future__ import annotations

import numpy as np

from colloc._lazy_types import Axes
from colloc.methods.base import Method
from colloc.methods.basis_values import basis_values
from colloc.plot import _style as style

SYMBOLS = {"l": r"\ell", "phi": r"\varphi", "chi": r"\chi", "psi": r"\psi"}
MOST_NAMED = 15


def basis_functions(method: Method, *, ax: Axes | None = None) -> Axes:
    """The polynomials from which ``method`` builds its arcs, over all the steps that they reach.

    The numbers are ``colloc.basis_values(method, t)``.
    """
    c = np.asarray(getattr(method, "c", ()))
    t = np.linspace(1 - getattr(method, "k", 1), c.max(initial=1), 401)
    functions = basis_values(method, t)
    ax = style.axes(ax)
    ax.axhline(0, color=style.GUIDE, linewidth=0.6)
    for index, (name, values) in enumerate(functions.items()):
        letter, number = name.split("_")
        symbol = SYMBOLS.get(letter, rf"\mathrm{{{letter}}}")
        text = f"${symbol}_{{{number}}}$" if len(functions) <= MOST_NAMED else None
        ax.plot(t, values, label=text, **style.line_style(index))
    if len(c):
        ax.plot(c, 0 * c, "o", color="black", markerfacecolor="white", label="abscissae")
    ax.locator_params(axis="x", nbins=6)
    style.label(ax, "$t$, in steps", "value", f"Basis functions: {method.name}")
    style.legend(ax, columns=4)
    return ax
