"""Eigenvalues in the complex plane."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

# Okabe and Ito's colours. The markers differ too, for print and for colour-blind readers.
STYLES = (("o", "#0072B2"), ("s", "#D55E00"), ("^", "#009E73"), ("D", "#CC79A7"), ("v", "#E69F00"))


def spectrum(eigenvalues: Mapping[str, Any], *, title: str = "", ax: Any = None) -> Any:
    """Draw sets of eigenvalues, given by their labels, such as ``{"N = 8": method.spectrum(8)}``. Return the axes."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)
    for (label, values), (marker, colour) in zip(eigenvalues.items(), cycle(STYLES)):
        ax.plot(np.real(values), np.imag(values), marker, color=colour, fillstyle="none", markersize=5, label=label)
    ax.set(title=title, xlabel="real part", ylabel="imaginary part")
    ax.legend()
    return ax
