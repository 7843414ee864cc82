"""Eigenvalues in the complex plane."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from colloc._checks import shown
from colloc._lazy_types import Axes
from colloc.plot import _style as style


def spectrum(eigenvalues: Mapping[str, ArrayLike], *, title: str = "Eigenvalues", ax: Axes | None = None) -> Axes:
    """Sets of eigenvalues, given by their labels, such as ``{"N = 8": method.spectrum(8)}``."""
    if not isinstance(eigenvalues, Mapping):
        raise TypeError(f"eigenvalues must be a dictionary of arrays by their labels, got {shown(eigenvalues)}")
    ax = style.axes(ax)
    for line in (ax.axhline, ax.axvline):
        line(0, color=style.GUIDE, linewidth=0.6, zorder=0)
    for index, (label, values) in enumerate(eigenvalues.items()):
        look = style.marked_style(index)
        look.update(linestyle="none", fillstyle="none")
        ax.plot(np.real(values), np.imag(values), label=label, **look)
    style.label(ax, "real part", "imaginary part", title)
    style.legend(ax, columns=4)
    return ax
