"""What a study shows about an order."""

from typing import NamedTuple

import numpy as np

from colloc._numbers import Array
from colloc.studies.convergence import ConvergenceStudy

JUDGED_RUNS = 3  # Two runs give a slope even if they are noise. The third must confirm it.


class Fault(NamedTuple):
    """What was seen, and its likeliest cause."""

    finding: str
    advice: str
    may_be_aliasing: bool = False  # whether two names for one array could have the same effect


def has_failed(errors: Array) -> bool:
    return not all(error < np.inf for error in errors)


def slopes(study: ConvergenceStudy) -> Array:
    """The orders between the finest reliable runs; none if these are too few, or a finer run failed."""
    judged = np.flatnonzero(study.is_reliable)[-JUDGED_RUNS:]
    if len(judged) < JUDGED_RUNS or np.ptp(judged) >= JUDGED_RUNS or has_failed(study.errors[judged[0] :]):
        return np.empty(0)
    return study.orders[judged[:-1]]


def unrest(study: ConvergenceStudy) -> float:
    """How far the last slopes are from one positive whole number."""
    last = slopes(study)
    return float(abs(last - max(1, round(last[-1]))).max()) if len(last) else np.inf


def shows(study: ConvergenceStudy, order: int, tolerance: float, at_least: bool) -> bool:
    excess = slopes(study) - order
    return bool(len(excess) and excess.min() >= -tolerance and (at_least or excess.max() <= tolerance))
