"""Refine the steps until the order has settled, keeping clear of round-off and of an iteration's floor.

An iteration that stops at a tolerance leaves an error that more steps do not remove. To tell that floor from a
mistake, the runs are repeated in the other variables of `_variables`, which change the tolerance and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

from colloc._numbers import DOUBLE_DIGITS, Real
from colloc.methods.base import Method
from colloc.problems.boundary import BVP
from colloc.problems.definitions import IVP
from colloc.studies.convergence import ConvergenceStudy, Gauge, Measurement, checked_stepper, sample_run
from colloc.studies.runs import Sample, sample_stepper, start_of, with_stepper
from colloc.studies.stepper_results import WrongResult
from colloc.studies.steppers import Integrator, Stepper, read_stepper
from colloc.testing._problems import GENERAL
from colloc.testing._trial import Endless, Trial
from colloc.testing._variables import Variables
from colloc.testing._verdict import JUDGED_RUNS, slopes, unrest

T = TypeVar("T")
LADDER = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
FURTHER = (384, 512, 768, 1024, 1536, 2048)  # for an order that has not settled by then
TRIAL_STEPS = (8, 10)
SETTLED = 0.1  # Slopes this close to one whole number will not change any more.
SPARE_DIGITS = 6  # Refining stops this far above round-off.

SCALES = (1, 2**10, 2**20)  # Powers of 2 add no rounding errors.
LOOSER = 32
HIGHEST_FLOOR = 1e-3  # of the size of y. An error above it is not put down to a tolerance.
HARMLESS_FLOOR = 1e-9  # One below it is not worth lowering.


class Climb(NamedTuple):
    study: ConvergenceStudy
    floor: float = 0  # the last error, relative to y, if an iteration's floor ended the climb
    crash: Exception | None = None  # what the stepper raised, if that leaves no order to measure


class Ladder:
    """The runs of one stepper on one problem. Each is made once, when it is first needed."""

    def __init__(
        self, stepper: Method | Stepper, problem: IVP | BVP, counts: Sequence[int] | None, digits: int | None
    ) -> None:
        self._stepper, self._problem, self._counts, self._digits = stepper, problem, counts, digits
        self._gauge = Gauge(problem, stepper, (counts or LADDER)[-1], 0, digits, {})
        self._runs: dict[tuple[int, Variables], Sample | Exception | None] = {}

    def experiment(self, on_trial: Callable[[Trial], T]) -> T:
        """What ``on_trial`` makes of a short run of a student's stepper."""
        (integrate, problem), steps = self._posed, (self._counts or TRIAL_STEPS)[0]
        return with_stepper(problem, self._digits, lambda f, span, y0: on_trial(Trial(integrate, f, span, y0, steps)))

    def best(self, most_steps: int = FURTHER[-1]) -> Climb:
        """The climb that gets furthest down before an iteration's floor, if there is one, stops it."""
        if isinstance(self._stepper, Method) or not self.experiment(Trial.has_a_stopping_test):
            return self.plain(most_steps)
        best = self._climb(most_steps, SCALES[0], heeds_floor=True)
        for scale in SCALES[1:]:
            if not best.floor or (best.floor < HARMLESS_FLOOR and unrest(best.study) <= SETTLED):
                break
            climb = self._climb(most_steps, scale, heeds_floor=True)
            if not math.isfinite(climb.study.errors[-1]):
                break  # The tolerance has become too tight to reach.
            best = min(best, climb, key=lambda each: (max(each.floor, HARMLESS_FLOOR), unrest(each.study)))
        return best

    def plain(self, most_steps: int = FURTHER[-1]) -> Climb:
        return self._climb(most_steps, 1, heeds_floor=False)

    def _climb(self, most_steps: int, scale: float, heeds_floor: bool) -> Climb:
        measured: list[Measurement] = []
        first_fine, hopeless = None, 0
        for steps in self._counts or [count for count in LADDER + FURTHER if count <= most_steps]:
            run = self._run(steps, Variables(scale))
            sample = run if isinstance(run, Sample) else None
            measured.append(self._gauge.measure(steps, sample))
            is_fine = measured[-1].error * 10 ** ((self._digits or DOUBLE_DIGITS) - SPARE_DIGITS) < 1
            if heeds_floor and sample and not is_fine and self._is_near_the_floor(sample, measured[-1], scale):
                return self._down_to_the_floor(measured, sample)
            hopeless = hopeless + 1 if isinstance(run, (Endless, WrongResult)) else 0
            if self._counts or len(measured) < JUDGED_RUNS:
                continue
            if hopeless == JUDGED_RUNS:
                break
            if is_fine or steps >= LADDER[-1]:
                study = self._gauge.study(measured)
                if unrest(study) <= SETTLED or (self._problem is GENERAL and _is_flat(study)):
                    return Climb(study)
                if is_fine:
                    first_fine = first_fine or study
                    if steps >= LADDER[-1] or not study.is_reliable[-1]:
                        return _calmest(first_fine, study, heeds_floor)
        study = self._gauge.study(measured)
        raised = [run for each in measured if isinstance(run := self._run(each.steps, Variables(scale)), Exception)]
        return Climb(study, crash=raised[-1] if raised and not len(slopes(study)) else None)

    def _is_near_the_floor(self, sample: Sample, measured: Measurement, scale: float) -> bool:
        """Whether a tolerance LOOSER times as wide, be it absolute or relative, would change this error much."""
        size = self._size(sample)
        if not measured.error < HIGHEST_FLOOR * size:
            return False
        for drifts in (True, False):  # A stepper may be unable to take the extra equation that a drift needs.
            loose = self._run(measured.steps, Variables(scale / LOOSER, LOOSER * size, drifts))
            change = abs(loose.values[-1] - sample.values[-1]).max() if isinstance(loose, Sample) else math.nan
            if change < LOOSER * HIGHEST_FLOOR * size:
                break
        return not change < measured.error / 2

    def _down_to_the_floor(self, measured: list[Measurement], last: Sample) -> Climb:
        study = self._gauge.study(measured[:-1] or measured)
        note = f"From {measured[-1].steps} steps on, the error depends on where the iteration stops, and is left out."
        floor = min(float(study.errors[-1] / self._size(last)), HIGHEST_FLOOR)
        return Climb(replace(study, notes=(*study.notes, note)), floor if floor > 0 else HIGHEST_FLOOR)

    def _size(self, sample: Sample) -> Real:
        """y0 counts too, since a stepper may return only the end of a solution that decays."""
        return max(abs(sample.values).max(), abs(start_of(self._posed[1], self._digits)[1]).max())

    def _run(self, steps: int, variables: Variables) -> Sample | Exception | None:
        if (steps, variables) not in self._runs:
            self._runs[steps, variables] = self._new_run(steps, variables)
        return self._runs[steps, variables]

    def _new_run(self, steps: int, variables: Variables) -> Sample | Exception | None:
        if isinstance(self._stepper, Method):
            return sample_run(self._problem, self._stepper, steps, "mesh", 0, self._digits, {})
        integrate, problem = self._posed
        try:
            return sample_stepper(problem, partial(variables.run, integrate), steps, self._digits)
        except Exception as crash:  # A correct iteration may well give up on the longest steps.
            return crash

    @cached_property
    def _posed(self) -> tuple[Integrator, IVP]:
        stepper, problem = checked_stepper(self._stepper, self._problem)
        return read_stepper(stepper, self._digits), problem


def _calmest(first_fine: ConvergenceStudy, last: ConvergenceStudy, iterates: bool) -> Climb:
    """The order has not settled above round-off. If there is an iteration, it is the likeliest cause."""
    study = min(first_fine, last, key=unrest)
    return Climb(study, HARMLESS_FLOOR if iterates and SETTLED < unrest(study) < math.inf else 0)


def _is_flat(study: ConvergenceStudy) -> bool:
    """On a problem known to be mild, more steps will not make such an error fall."""
    return bool(abs(study.orders[-2:]).max() < SETTLED)
