"""Saving a figure for the command, which has no window to show it in."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from colloc.plot._style import SIZE

KINDS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def save(draw: Callable[..., Any], file: str) -> None:
    """Call ``draw(ax=...)`` on a new figure, and write that to ``file``."""
    from matplotlib.figure import Figure

    if Path(file).suffix.lower() not in KINDS:
        raise ValueError(f"the figure's file must end in one of {', '.join(KINDS)}, got {file!r}")
    if not Path(file).parent.is_dir():
        raise ValueError(f"the figure cannot be written to {file!r}: there is no folder {str(Path(file).parent)!r}")
    figure = Figure(figsize=SIZE, layout="constrained")
    draw(ax=figure.subplots())
    try:
        figure.savefig(file, dpi=150, bbox_inches="tight")
    except OSError as error:
        raise ValueError(f"the figure cannot be written to {file!r}: {error.strerror}") from error
