"""Mark a stepper by the order that it shows, and say where to look if that is not the order it should have."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from colloc._checks import checked_digits, shown, whole_number
from colloc._limits import MAX_STAGES
from colloc.methods.base import Method
from colloc.problems.boundary import BVP
from colloc.problems.definitions import IVP
from colloc.studies.convergence import ConvergenceStudy, checked_stepper, name_of, read_steps
from colloc.studies.stepper_signatures import readings
from colloc.studies.steppers import Stepper
from colloc.testing import _diagnosis as diagnosis
from colloc.testing._clock import clock_fault
from colloc.testing._ladder import HIGHEST_FLOOR, LADDER, SETTLED, TRIAL_STEPS, Climb, Ladder
from colloc.testing._problems import GENERAL, SIMPLER, WRONG_STAGES, polynomial
from colloc.testing._trial import Endless
from colloc.testing._verdict import JUDGED_RUNS, Fault, shows, slopes, unrest

HIGHEST_FLOOR_TO_PASS = 1e-6  # Under a higher one, a coefficient rounded to four digits could hide.
NEGLIGIBLE = 1e-8  # an error that coefficients of seven digits can cause
STEPS_FOR_A_HINT = 64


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
    """Raise an AssertionError unless ``stepper`` takes the steps it is asked to and converges with this ``order``.

    It is a function ``(fun, t_span, y0, steps) -> y``, one step ``(fun, t, y, h) -> y``, or a usual variant of these.
    Both slopes between the three finest runs that stand clear of round-off, and of the floor of any iteration, must
    be within ``tolerance`` of the order, or with ``at_least`` no further below it. By default the problem is a
    nonlinear system that depends on t, and the steps are refined until the error is about 1e-10. Returns the study
    that was judged.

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

    digits = checked_digits(digits)
    marking = _Marking(stepper, order, GENERAL if problem is None else problem, counts, tolerance, at_least, digits)
    # The verdict will say what the warnings would, and must not depend on whether they are errors.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return marking.study()


@dataclass(frozen=True)
class _Marking:
    stepper: Method | Stepper
    order: int
    problem: IVP | BVP
    counts: Sequence[int] | None
    tolerance: float
    at_least: bool
    digits: int | None

    def study(self) -> ConvergenceStudy:
        """The study that passes, or an AssertionError."""
        __tracebackhide__ = True
        ladder = self._ladder(self.problem)
        if fault := self._fault_in_the_loop(ladder):
            raise self._failure(fault)
        climb = ladder.best()
        if climb.floor <= HIGHEST_FLOOR_TO_PASS and self._passes(climb.study):
            return self._unless_slightly_off(climb.study)
        if climb.floor and not self._shows_another_order(climb.study):
            # The floor is judged with a wide margin, so the runs may show the order all the way down nonetheless.
            if self._passes(plain := ladder.plain(LADDER[-1]).study):
                return self._unless_slightly_off(plain)
            raise self._failure(diagnosis.hidden_by_floor(climb.study), climb.study)
        raise self._failure(self._diagnosis(ladder, climb), None if climb.crash else climb.study) from climb.crash

    def _ladder(self, problem: IVP | BVP) -> Ladder:
        return Ladder(self.stepper, problem, self.counts, self.digits)

    def _fault_in_the_loop(self, ladder: Ladder) -> Fault | None:
        if isinstance(self.stepper, Method):
            return None
        stepper, _ = checked_stepper(self.stepper, self.problem)
        try:
            readings(stepper)
        except TypeError as error:
            return Fault("it cannot be called", diagnosis.sentence(error))
        fault = ladder.experiment(lambda trial: clock_fault(trial, self.counts or TRIAL_STEPS))
        return fault and ladder.experiment(partial(diagnosis.refined, fault))

    def _passes(self, study: ConvergenceStudy) -> bool:
        if shows(study, self.order, self.tolerance, self.at_least):
            return True
        # A tiny error constant can flatter a method on one problem. Any other that shows the order caps it.
        others = (self._ladder(simpler).best().study for simpler in SIMPLER.values())
        is_flattered = self.problem is GENERAL and shows(study, self.order, self.tolerance, True)
        return is_flattered and any(shows(other, self.order, self.tolerance, False) for other in others)

    def _unless_slightly_off(self, study: ConvergenceStudy) -> ConvergenceStudy:
        __tracebackhide__ = True
        if self.problem is not GENERAL or isinstance(self.stepper, Method):
            return study
        problem = polynomial(self.order)
        ladder = Ladder(self.stepper, problem, (self.counts or (8, 12, 16))[:JUDGED_RUNS], self.digits)

        def is_off(exact: ConvergenceStudy) -> bool:
            return unrest(exact) < SETTLED and slopes(exact)[-1] < self.order - 0.5 and exact.errors[0] > NEGLIGIBLE

        if is_off(ladder.plain().study) and is_off(exact := ladder.best().study):  # The second rules out a floor.
            raise replace(self, problem=problem)._failure(diagnosis.slightly_off(exact), exact)
        return study

    def _shows_another_order(self, study: ConvergenceStudy) -> bool:
        """Beyond doubt, even though only long steps could be judged."""
        if unrest(study) > 0.25:
            return False
        shown_order = round(slopes(study)[-1])
        return shown_order < self.order or (shown_order > self.order and not self.at_least)

    def _does_better_on(self, problem: IVP, failed: ConvergenceStudy) -> bool:
        study = self._ladder(problem).best(STEPS_FOR_A_HINT).study
        # A small mistake may merely be covered up here, by an error that is larger to begin with.
        is_covered = (study.errors[-1] > failed.errors[failed.steps == study.steps[-1]] / 2).any()
        return shows(study, self.order, self.tolerance, at_least=True) and not is_covered

    def _diagnosis(self, ladder: Ladder, climb: Climb) -> Fault:
        fault, last = diagnosis.from_errors(climb.study, self.order, self.tolerance), slopes(climb.study)
        if climb.crash and not isinstance(self.stepper, Method):
            fault = diagnosis.from_crash(climb.crash, self.stepper)
            if isinstance(climb.crash, Endless):  # Every further experiment would take as long.
                return fault
        # Where a small error is only just taking over, whether a simpler problem shows it too is a matter of luck.
        is_clear = len(last) and (np.ptp(last) < self.tolerance or climb.study.errors[-1] > HIGHEST_FLOOR)
        if self.problem is GENERAL and is_clear and last[-1] < self.order:
            cause = next((hint for hint, each in SIMPLER.items() if self._does_better_on(each, climb.study)), None)
            if cause is not None:
                fault = Fault(fault.finding, cause, may_be_aliasing=cause == WRONG_STAGES)
        if isinstance(self.stepper, Method):
            return fault
        return ladder.experiment(partial(diagnosis.refined, fault))

    def _failure(self, fault: Fault, study: ConvergenceStudy | None = None) -> AssertionError:
        wanted = f"{name_of(self.stepper)} should have order {self.order}{' or more' * self.at_least}"
        table = "" if study is None else f"\n\nOn {self.problem.name or 'the given problem'}:\n{study}"
        return AssertionError(f"{wanted}, but {fault.finding}.\n{fault.advice}{table}")
