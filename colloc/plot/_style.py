"""What the figures share: axes, colours and legends."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, cast

from colloc._checks import shown
from colloc._lazy_types import Artist, Axes

T = TypeVar("T")
Look = dict[str, Any]  # keywords that are passed on to matplotlib

# Okabe and Ito's colours stay distinct under the common kinds of colour blindness. Their yellow is too faint.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (9, 2)), (0, (1, 3)), (0, (4, 1, 4, 4)))
MARKERS = "os^Dv<>P"
GUIDE = "#666666"
SIZE = (6.4, 4.8)
WIDTH_PER_CHARACTER = 0.088  # inches, in a title


def axes(ax: Axes | None) -> Axes:
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {shown(ax)}")
    return ax


def line_style(index: int) -> Look:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def marked_style(index: int) -> Look:
    return line_style(index) | {"marker": MARKERS[index % len(MARKERS)], "markersize": 5}


def label(ax: Axes, x: str, y: str, title: str) -> None:
    """The title is wrapped to the axes, which may be one panel of several."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(textwrap.fill(title, max(24, int(inches / WIDTH_PER_CHARACTER))), fontsize="medium")


def legend(ax: Axes, extra: Sequence[Artist] = (), columns: int = 1) -> None:
    """Below the axes, where it hides nothing. A label that comes twice is shown once."""
    from matplotlib.transforms import offset_copy

    handles = {handle.get_label(): handle for handle in [*ax.get_legend_handles_labels()[0], *extra]}
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-32, units="points")  # type: ignore[arg-type]
    ax.legend(
        handles=list(handles.values()),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        fontsize="small",
        frameon=False,
        handlelength=2.6,
        columnspacing=1.2,
    )


def one_or_more(name: str, given: T | Iterable[T], accepts: Callable[[object], bool], need: str) -> list[T]:
    """``given`` as a list of things that the test ``accepts``."""
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, (str, dict)) else [given]
    if not items or not all(map(accepts, items)):
        raise TypeError(f"{name} must be {need}, or a list of them, got {shown(given)}")
    return cast(list[T], items)
