"""Mark a stepper by the order that it shows, and say where to look if that is not the order it should have."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterable
from functools import partial

import numpy as np

from colloc._checks import shown, whole_number
from colloc._errors import PrecisionWarning
from colloc._limits import MAX_STAGES
from colloc._numbers import DOUBLE_DIGITS, Array, is_finite
from colloc.methods.base import Method
from colloc.problems.boundary import BVP
from colloc.problems.definitions import IVP
from colloc.studies.convergence import ConvergenceStudy, convergence, read_steps
from colloc.studies.runs import Stepper
from colloc.testing._problems import GENERAL, SIMPLER

LADDER = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
LONGER_LADDER = (*LADDER, 384, 512, 768, 1024, 1536, 2048)  # for an order that has not settled by then
SETTLED = 0.1  # Slopes this close to one whole number will not change any more.
JUDGED_RUNS = 3  # Two runs give a slope even if they are noise. The third must confirm it.
SPARE_DIGITS = 6  # Refining stops this far above round-off, where a stepper's own iterations may be cut short.


def assert_order(
    stepper: Method | Stepper,
    order: int,
    problem: IVP | BVP | None = None,
    steps: Iterable[int] | None = None,
    *,
    tolerance: float = 0.3,
    at_least: bool = False,
    digits: int | None = None,
) -> ConvergenceStudy:
    """Raise an AssertionError unless ``stepper(fun, t_span, y0, steps) -> y`` converges with this ``order``.

    Both slopes between the three finest runs that stand clear of round-off must be within ``tolerance`` of it,
    or with ``at_least`` no further below it. By default the problem is a nonlinear system that depends on t,
    and the steps are refined until the error is about 1e-10. Returns the study that was judged.

    >>> import numpy as np
    >>> def euler(fun, t_span, y, steps):
    ...     times, h = np.linspace(*t_span, steps, endpoint=False, retstep=True)
    ...     for t in times:
    ...         y = y + h * fun(t, y)
    ...     return y
    >>> round(assert_order(euler, 1).order, 1)
    1.0
    """
    __tracebackhide__ = True  # pytest then points at the caller's line.
    order = whole_number("order", order, 1, 2 * MAX_STAGES)
    if not isinstance(tolerance, numbers.Real) or not 0 < float(tolerance) <= 0.5:
        raise ValueError(f"tolerance must lie in (0, 0.5], to tell one order from the next, got {shown(tolerance)}")
    counts = None if steps is None else read_steps(steps)
    if counts is not None and len(counts) < JUDGED_RUNS:
        raise ValueError(f"steps must list at least {JUDGED_RUNS} numbers, got {shown(counts)}")

    def passes(study: ConvergenceStudy, or_more: bool = at_least) -> bool:
        excess = _slopes(study) - order
        return bool(len(excess) and excess.min() >= -tolerance and (or_more or excess.max() <= tolerance))

    measure = partial(_measure, stepper, counts, digits)
    study = measure(GENERAL if problem is None else problem)
    if passes(study):
        return study
    # A tiny error constant can flatter a method on one problem. Any other that shows the order caps it.
    if problem is None and passes(study, or_more=True) and any(passes(measure(each)) for each in SIMPLER.values()):
        return study
    finding, advice = _diagnosis(study, order, tolerance)
    if problem is None and len(slopes := _slopes(study)) and slopes[-1] < order:
        advice = next((hint for hint, simpler in SIMPLER.items() if passes(measure(simpler))), advice)
    where = (GENERAL if problem is None else problem).name or "the given problem"
    wanted = f"{study.name} should have order {order}{' or more' * at_least}"
    raise AssertionError(f"{wanted}, but {finding}.\n{advice}\n\nOn {where}:\n{study}")


def _measure(
    stepper: Method | Stepper, counts: list[int] | None, digits: int | None, problem: IVP | BVP
) -> ConvergenceStudy:
    # The verdict will say what they would.
    with warnings.catch_warnings(action="ignore", category=PrecisionWarning), np.errstate(all="ignore"):
        if counts is not None:
            return convergence(problem, stepper, counts, digits=digits)
        study = convergence(problem, stepper, LADDER, digits=digits)
        is_coarse = [not error * 10 ** ((digits or DOUBLE_DIGITS) - SPARE_DIGITS) < 1 for error in study.errors]
        if not is_coarse[-1]:
            enough = max(JUDGED_RUNS, np.flatnonzero(is_coarse).max(initial=0) + 2)
            study = convergence(problem, stepper, LADDER[:enough], digits=digits)
        if _unrest(study) <= SETTLED:
            return study
        longer = convergence(problem, stepper, LONGER_LADDER if is_coarse[-1] else LADDER, digits=digits)
        return longer if is_coarse[-1] else min(study, longer, key=_unrest)


def _unrest(study: ConvergenceStudy) -> float:
    """How far the last slopes are from one positive whole number."""
    slopes = _slopes(study)
    return float(abs(slopes - max(1, round(slopes[-1]))).max()) if len(slopes) else np.inf


def _slopes(study: ConvergenceStudy) -> Array:
    """The orders between the finest reliable runs; none if these are too few, or a finer run failed."""
    judged = np.flatnonzero(study.is_reliable)[-JUDGED_RUNS:]
    if len(judged) < JUDGED_RUNS or np.ptp(judged) >= JUDGED_RUNS or not is_finite(study.errors[judged[0] :]).all():
        return np.empty(0)
    return study.orders[judged[:-1]]


def _diagnosis(study: ConvergenceStudy, order: int, tolerance: float) -> tuple[str, str]:
    """What was seen, and its likeliest cause."""
    slopes = _slopes(study)
    if not len(slopes) and not is_finite(study.errors).all():
        return "some of its results are not finite", "Look for a division by zero, or an iteration that diverges."
    if not len(slopes):
        return (
            f"fewer than {JUDGED_RUNS} of its errors in a row stand clear of round-off, so no order can be measured",
            "Pass fewer steps, a harder problem, or digits=.",
        )
    if slopes.max() < 0.5:
        return (
            f"its error does not fall: it ends at {float(study.errors[-1]):.1e}",
            "Check that the weights add up to 1 and are not rounded, that the steps end at t_span[1], and that any "
            "iteration is run to convergence.",
        )
    if np.ptp(slopes) > tolerance or abs(slopes[-1] - order) <= tolerance:
        return (
            f"its order has not settled: the last two are {slopes[0]:.2f} and {slopes[1]:.2f}",
            "A falling order points to a rounded coefficient or an iteration cut short. Otherwise pass more steps.",
        )
    if slopes[-1] > order:
        return f"it shows order {slopes[-1]:.2f}", (
            "It may be another method, or one whose leading error term is tiny. To accept that, pass at_least=True."
        )
    return (
        f"it shows order {slopes[-1]:.2f}",
        "Check each coefficient, which must not be rounded, any starting values, and the number of steps taken.",
    )
