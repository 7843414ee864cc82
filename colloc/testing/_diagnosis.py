"""Say why a stepper has failed. Nothing here decides whether it has."""

import numbers
import traceback
from contextlib import suppress

import numpy as np

from colloc._numbers import Array, Real, is_finite
from colloc.studies.convergence import ConvergenceStudy
from colloc.studies.stepper_results import WrongResult
from colloc.studies.stepper_signatures import WANTED, readings
from colloc.studies.steppers import Stepper
from colloc.testing._clock import FENCEPOST, keeps_time
from colloc.testing._trial import Endless, Trial
from colloc.testing._verdict import JUDGED_RUNS, Fault, has_failed, slopes

IN_PLACE = (
    "It also changes an array in place. After `z = y`, `z += ...` changes y too, since both name one array: "
    "write `z = y + ...`."
)


def from_errors(study: ConvergenceStudy, order: int, tolerance: float) -> Fault:
    last = slopes(study)
    if not len(last) and has_failed(study.errors):
        return Fault(
            "some of its results are not finite", "Look for a division by zero, or an iteration that diverges."
        )
    if not len(last):
        return Fault(
            f"fewer than {JUDGED_RUNS} of its errors in a row stand clear of round-off, so no order can be measured",
            "Pass fewer steps, a harder problem, or digits=.",
        )
    if last.max() < 0.5:
        return Fault(
            f"its error does not fall: it ends at {float(study.errors[-1]):.1e}",
            "Check that t, y and every slope are renewed in each step, that each slope is multiplied by h, and that "
            "any iteration is run to convergence.",
            may_be_aliasing=True,
        )
    if np.ptp(last) > tolerance or abs(last[-1] - order) <= tolerance:
        return Fault(
            f"its order has not settled: the last two are {last[0]:.2f} and {last[1]:.2f}",
            "A falling order points to an iteration cut short or a rounded coefficient. Otherwise pass more steps.",
        )
    if last[-1] > order:
        return Fault(
            f"it shows order {last[-1]:.2f}",
            "It may be another method, or one whose leading error term is tiny. To accept that, pass at_least=True.",
        )
    return Fault(
        f"it shows order {last[-1]:.2f}",
        "Check each coefficient, which must not be rounded, that no slope is left over from an earlier step, and any "
        "starting values.",
        may_be_aliasing=True,
    )


def slightly_off(study: ConvergenceStudy) -> Fault:
    return Fault(
        f"it shows order {slopes(study)[-1]:.2f} on a problem that it should solve exactly",
        "A coefficient or a time is slightly off. None may be rounded: write 1 / 3, and not 0.333.",
    )


def hidden_by_floor(study: ConvergenceStudy) -> Fault:
    return Fault(
        f"the floor of its iteration hides the order: errors below about {float(study.errors[-1]):.0e} depend on "
        "where the iteration stops",
        "The method may well be right. Tighten the iteration's tolerance, to 1e-12 say, and check it again.",
    )


def from_crash(crash: Exception, stepper: Stepper) -> Fault:
    call = (
        f"It was called with {readings(stepper)[0]}, where y0 and fun(t, y) are arrays of floats. If it expects "
        f"something else, give it the signature {WANTED}."
    )
    if isinstance(crash, WrongResult):
        return Fault("its result cannot be used", f"{sentence(crash)} {call}")
    if isinstance(crash, Endless):
        return Fault(
            f"it does not finish: {crash}",
            "Check that its loop advances t, and that any iteration can reach its tolerance and has a limit.",
        )
    raised = f"it raised {traceback.format_exception_only(crash)[0].strip().rstrip('.')}"
    return Fault(raised, f"{FENCEPOST} {call}" if isinstance(crash, IndexError) else call)


def sentence(error: Exception) -> str:
    text = str(error)
    return text[:1].upper() + text[1:] + "." * (text[-1:] not in ".?")


def refined(fault: Fault, trial: Trial) -> Fault:
    """``fault``, with better advice if a look at how the stepper handles f and its arrays gives any."""
    if miscall := _miscall(trial):
        return miscall
    if advice := _misuse(trial):
        return Fault(fault.finding, advice)
    if _ignores_f(trial):
        return Fault(fault.finding, f"{fault.advice} It never calls f: an equation built into it must match problem=.")
    if fault.may_be_aliasing and _works_in_place(trial):
        return Fault(fault.finding, f"{fault.advice} {IN_PLACE}")
    return fault


def _misuse(trial: Trial) -> str | None:
    """Advice on a mistake that would make any other advice misleading."""
    if _treats_y_as_a_number(trial):
        return (
            "It works on a single equation but not on a system, so it treats y as one number. Check the shapes of its "
            "arrays, its sums and its norms. If it is meant for single equations only, pass one as problem=."
        )
    # Cutting off fractions loses all of a small slope, and nothing to speak of from a huge one.
    if not keeps_time(trial, 0.01) and keeps_time(trial, 1e9):
        return "It keeps y or its slopes in an array of integers, which cuts off their fractions. Use dtype=float."
    with suppress(Exception):
        rows = trial.run()[0]
        if len(rows) > 2 and (rows[1:] == rows[-1]).all() and keeps_time(trial):
            return (
                "Every point it returns is the last one: `y += ...` changes the one array that the list holds again "
                "and again. Write `y = y + ...`, or store y.copy()."
            )
        if len(rows) > 2 and not rows[-1].any() and rows[-2].any():
            return f"Its loop stops short, and never fills in the last point. {FENCEPOST}"
        last = trial.with_constant_slope(np.pi).run()[0][-1]  # In doubles, this would use all the digits.
        if last.all() and (last != trial.y0).all() and (last == last.astype(np.float32)).all():
            return "It keeps y in single precision, whose round-off hides the order. Use dtype=float."
    return None


def _treats_y_as_a_number(trial: Trial) -> bool:
    """Whether equations that have nothing to do with each other can be solved one by one, but not together."""
    if len(trial.y0) == 1:
        return False
    y0 = 0 * trial.y0 + np.linspace(0.5, 1, len(trial.y0))
    uncoupled = trial._replace(fun=lambda t, y: -np.square(y) / (trial.span[1] - trial.span[0]), y0=y0)
    try:
        apart = np.array([uncoupled._replace(y0=y0[[k]]).run()[0][-1, 0] for k in range(len(y0))])
    except Exception:
        return False
    try:
        return bool(abs(uncoupled.run()[0][-1] - apart).max() > 1e-3)
    except Exception:
        return True


def _miscall(trial: Trial) -> Fault | None:
    class Called(Exception):
        pass

    def stop(*arguments: Real | Array) -> Array:
        raise Called(*arguments)

    try:
        trial.integrate(stop, trial.span, trial.y0, trial.steps)
    except Called as call:
        if len(call.args) == 1:
            return Fault(
                "it calls f with one argument", "That suits only an f that does not depend on t. Call f(t, y)."
            )
        if len(call.args) == 2 and isinstance(call.args[0], np.ndarray) and isinstance(call.args[1], numbers.Number):
            return Fault("it calls f(y, t)", "Call f(t, y).")
    except Exception:  # It fails before it calls f.
        pass
    return None


def _ignores_f(trial: Trial) -> bool:
    with suppress(Exception):
        return not trial.run()[1]
    return False


def _works_in_place(trial: Trial) -> bool:
    """Whether an array that f has seen changes afterwards, or the stored y0 does. That alone is no mistake."""
    seen: list[tuple[Array, Array]] = []

    def remembering(t: Real, y: Array) -> Array:
        if isinstance(y, np.ndarray) and y.flags.owndata:  # A view may be of fsolve's memory, which will be freed.
            seen.append((y, y.copy()))
        return trial.fun(t, y)

    with suppress(Exception):
        rows = trial._replace(fun=remembering).run()[0]
        has_lost_y0 = len(rows) == trial.steps + 1 and (rows[0] != trial.y0).any()
        return has_lost_y0 or any(not np.array_equal(now, then) for now, then in seen if is_finite(then).all())
    return False
