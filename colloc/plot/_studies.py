"""Figures of the results of `colloc.convergence` and `colloc.work_precision`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from colloc._checks import one_of, shown
from colloc._lazy_types import Axes
from colloc._numbers import TINY, Array
from colloc.plot import _style as style
from colloc.solvers.arrays import read_vector

WORK = {"seconds": "time in seconds", "nfev": "evaluations of $f$", "steps": "steps"}
NEAR_SLOPE = 0.25
GUIDE_OFFSET = 3  # A reference line lies this many times below its curve.


class Study(Protocol):
    """What the figures read from a study. This folder may not import the classes themselves."""

    @property
    def name(self) -> str: ...
    @property
    def errors(self) -> Array: ...
    @property
    def is_reliable(self) -> Array: ...


class ConvergenceStudy(Study, Protocol):
    @property
    def quantity(self) -> str: ...
    @property
    def h(self) -> Array: ...
    @property
    def order(self) -> float: ...
    @property
    def expected(self) -> int | None: ...


class WorkPrecisionStudy(Study, Protocol):
    @property
    def problem_name(self) -> str: ...


def convergence(
    study: ConvergenceStudy | Iterable[ConvergenceStudy],
    *,
    slopes: Iterable[float] | None = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Error against step length for one `ConvergenceStudy` or several, with lines of reference slopes.

    By default each study gets the slope that it expects, or else the whole number nearest to what it measured.
    Studies with the same slope share a line. Each of ``slopes`` is drawn by the study that comes closest to it.
    Hollow markers are at round-off.
    """
    studies = style.one_or_more("study", study, lambda item: hasattr(item, "orders"), "a result of colloc.convergence")
    title, names = _shared_and_own([[each.name, each.quantity] for each in studies], labels)
    guides = _guides(studies, slopes)
    ax = style.axes(ax)
    for index, (each, name) in enumerate(zip(studies, names)):
        measured = "" if math.isnan(each.order) else f"order {each.order:.2f}"
        text = ": ".join(filter(None, [name, measured])) or "error"
        _draw_runs(ax, each.h, each.errors.astype(float), each.is_reliable, index, text)
    for each, slope in guides:
        _draw_slope(ax, each.h[each.is_reliable], each.errors[each.is_reliable].astype(float), slope)
    _finish(ax, studies, "round-off")
    ax.set_xscale("log", base=2)
    ax.margins(x=0.16)
    style.label(ax, "step length $h$", "largest error", title)
    return ax


def work_precision(
    study: WorkPrecisionStudy | Iterable[WorkPrecisionStudy],
    *,
    work: str = "seconds",
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Work against error for one `WorkPrecisionStudy` or several. ``work`` is "seconds", "nfev" or "steps".

    Accuracy grows to the right, so the lowest curve is the best. Failed runs leave gaps.
    """
    need = "a result of colloc.work_precision"
    studies = style.one_or_more("study", study, lambda item: hasattr(item, "seconds"), need)
    work = one_of("work", work, WORK)
    title, names = _shared_and_own([[each.problem_name, each.name] for each in studies], labels)
    ax = style.axes(ax)
    for index, (each, name) in enumerate(zip(studies, names)):
        _draw_runs(ax, each.errors, getattr(each, work), each.is_reliable, index, name or each.name)
    _finish(ax, studies, "too small to measure")
    ax.xaxis.set_inverted(True)
    style.label(ax, "relative error at the end", WORK[work], title)
    return ax


def _shared_and_own(descriptions: list[list[str]], labels: Sequence[str] | None) -> tuple[str, list[str]]:
    """What all studies have in common makes the title, and the rest makes their labels."""
    is_shared = [len(set(column)) == 1 for column in zip(*descriptions)]
    title = ": ".join(part for part, shared in zip(descriptions[0], is_shared) if shared and part)
    if labels is None:
        labels = [", ".join(part for part, shared in zip(parts, is_shared) if not shared) for parts in descriptions]
    elif isinstance(labels, str) or len(labels) != len(descriptions):
        raise ValueError(f"labels must list {len(descriptions)} names, one for each study, got {shown(labels)}")
    return title.replace("error", "Error", title.startswith("error")), list(map(str, labels))


def _guides(studies: list[ConvergenceStudy], slopes: Iterable[float] | None) -> list[tuple[ConvergenceStudy, float]]:
    measured = [each for each in studies if not math.isnan(each.order)]
    if slopes is None:
        # Studies of one order share a line, which goes below the lowest of them.
        lowest: dict[float, ConvergenceStudy] = {}
        for each in measured:
            slope = round(each.order) if each.expected is None else each.expected
            lowest[slope] = min(lowest.get(slope, each), each, key=partial(_log_error_constant, slope))
        return [(each, slope) for slope, each in lowest.items()]
    wanted = read_vector("slopes", slopes, None, real=True).tolist() if measured else []
    return [(measured[np.argmin([abs(each.order - slope) for each in measured])], slope) for slope in wanted]


def _log_error_constant(slope: float, study: ConvergenceStudy) -> float:
    finest = np.flatnonzero(study.is_reliable)[-1]
    return math.log(float(study.errors[finest]) or TINY) - slope * math.log(study.h[finest])


def _draw_runs(ax: Axes, x: Array, y: Array, is_reliable: Array, index: int, text: str) -> None:
    look, failures = style.marked_style(index), np.isnan(x + y).sum()
    text += f" ({failures} failed)" if failures else ""
    ax.plot(x, np.where(is_reliable, y, np.nan), label=text, **look)
    look.update(linestyle="none", markerfacecolor="white")
    ax.plot(x[~is_reliable], y[~is_reliable], **look)


def _draw_slope(ax: Axes, h: Array, errors: Array, slope: float) -> None:
    """Beside the runs that show this slope, or beside the finest two if none do."""
    from colloc.plot._spacing import add_label  # It loads matplotlib.

    with np.errstate(all="ignore"):
        matching = np.flatnonzero(abs(np.diff(np.log(errors)) / np.diff(np.log(h)) - slope) < NEAR_SLOPE)
    coarse, fine = (matching[0], matching[-1] + 1) if len(matching) else (-2, -1)
    ends = h[[fine, coarse]]
    heights = errors[fine] / GUIDE_OFFSET * (ends / ends[0]) ** slope
    ax.plot(ends, heights, color=style.GUIDE, linewidth=0.8, zorder=1)
    add_label(ax, f"$h^{{{slope:g}}}$", (ends[0], heights[0]), style.GUIDE)


def _finish(ax: Axes, studies: Sequence[Study], hollow_means: str) -> None:
    from matplotlib.lines import Line2D

    if any((each.errors.astype(float) > 0).any() for each in studies):
        ax.set_xscale("log", nonpositive="mask")
        ax.set_yscale("log", nonpositive="mask")
    ax.grid(linewidth=0.4, alpha=0.5)
    hollow = Line2D([], [], color="black", marker="o", markerfacecolor="white", linestyle="none", label=hollow_means)
    has_hollow = any((~each.is_reliable & (each.errors.astype(float) > 0)).any() for each in studies)
    style.legend(ax, [hollow] * has_hollow)
