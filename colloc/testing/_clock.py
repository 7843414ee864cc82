"""Count a stepper's steps, by giving it y' = 1. Every consistent method solves that exactly, so y is a clock.

An order cannot show these mistakes: a step too many comes at only some step counts, and leaves Euler's order at 1.
"""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from colloc._numbers import Array, Real, in_doubles
from colloc.studies.stepper_results import MISCOUNT
from colloc.studies.steppers import Span
from colloc.testing._trial import Endless, Trial
from colloc.testing._verdict import Fault

CLOSE = 1e-3  # of a step: wide enough for an iteration that stops early
LEAST_DRIFT = 1e-6  # A clock that is less wrong than this is left to the measured order.
NUDGES = 12
START = 0.123456789  # of the clock. It is no round number, lest y be mistaken for t.

COUNT_THE_STEPS = "Count the steps with `for n in range(steps)`, and from a given h find steps with round(), not int()."
ROUNDING = (
    "Rounding gives it an extra step at some step counts, or one too few. That happens with `while t < t_end`, where "
    f"the sum of the steps can fall just short of t_end, with np.arange, and with int(length / h). {COUNT_THE_STEPS}"
)
FENCEPOST = "A mesh of n steps has n + 1 points: np.linspace(t0, t_end, steps + 1). Check the range of the loop too."

# The ways in which a loop finds out how far it has come, as (t0, t_end, h, n) -> by how much rounding makes it miss.
MISSES: list[Callable[[Real, Real, Real, int], Real]] = [
    lambda t0, t_end, h, n: reduce(lambda t, _: t + h, range(n), t0) - t_end,  # t += h
    lambda t0, t_end, h, n: t0 + n * h - t_end,
    lambda t0, t_end, h, n: (t_end - t0) / h - n,  # np.arange(t0, t_end, h), and int(length / h)
    lambda t0, t_end, h, n: (t_end + h - t0) / h - (n + 1),  # np.arange(t0, t_end + h, h)
]

# Slips that show in how far y moves, as (t0, t_end, n) -> that distance. It should be t_end - t0.
WRONG_DISTANCES: dict[str, Callable[[Real, Real, int], Real]] = {
    f"Its h is (t_end - t0) / (steps - 1). {FENCEPOST}": lambda t0, t_end, n: (t_end - t0) * n / max(n - 1, 1),
    f"Its h is (t_end - t0) / (steps + 1). {FENCEPOST}": lambda t0, t_end, n: (t_end - t0) * n / (n + 1),
    "Its h is t_end / steps, but the interval starts at t_span[0], which need not be 0.": lambda t0, t_end, n: t_end,
    "Each slope must be multiplied by h.": lambda t0, t_end, n: n,
    "Only one step counts. Check that each step starts from the last y, and that return stands after the loop.": (
        lambda t0, t_end, n: (t_end - t0) / n
    ),
    "It returns the change in y. Add the old y to it.": lambda t0, t_end, n: (t_end - t0) / n - START,
}


class Timing(NamedTuple):
    span: Span
    steps: int
    taken: float  # how far y has moved, in steps
    calls: Array  # the times at which f was called, as fractions of the span

    @property
    def asked(self) -> str:
        return _asked(self.span, self.steps)

    @property
    def rate(self) -> float:
        return self.taken / self.steps

    @property
    def finding(self) -> str:
        return f"on y' = 1 it moves {self.rate:.7g} times as far as it should {self.asked}"


def clock_fault(trial: Trial, counts: Sequence[int]) -> Fault | None:
    """A stepper with its problem built in, or its Jacobian, is no clock. So only a clear pattern counts as a fault."""
    timings, overruns = [], []
    for span, steps in _awkward_cases(trial.span, counts):
        try:
            timings.append(_timed(trial._replace(span=span, steps=steps), 1.0))
        except IndexError:
            overruns.append(_asked(span, steps))
        except Endless:  # If it has never ended yet, the runs on the real problem will say so.
            has_ended = any(abs(each.taken - each.steps) < CLOSE for each in timings)
            return Fault(f"it misses t_end and never ends {_asked(span, steps)}", ROUNDING) if has_ended else None
        except Exception:  # The runs on the real problem will report it, if it matters.
            break
    if len(timings) < 2:
        return _jump(trial)
    excess = np.array([each.taken - each.steps for each in timings])
    if (abs(excess - excess.round()) < CLOSE).all() and abs(excess).max() < MISCOUNT + CLOSE:
        overrun = Fault(f"it runs off the end of an array {overruns[0]}", ROUNDING) if overruns else None
        return overrun or _miscount(timings) or _wrong_spacing(timings) or _wrong_rate(timings)
    return _wrong_distance(timings) or _wrong_spacing(timings) or _wrong_rate(timings) or _jump(trial)


def keeps_time(trial: Trial, slope: float = 1.0) -> bool:
    """Whether it solves y' = slope, to a tenth of a step."""
    try:
        return abs(_timed(trial, slope).taken - trial.steps) < 0.1
    except Exception:
        return False


def _timed(trial: Trial, slope: float) -> Timing:
    (t0, t_end), steps = trial.span, trial.steps
    rows, times = trial.with_constant_slope(slope)._replace(y0=0 * trial.y0 + START).run()
    taken = in_doubles((rows[-1] - START) / (t_end - t0) * steps / slope).real
    calls = np.array([float((t - t0) / (t_end - t0)) for t in times if isinstance(t, numbers.Real)])
    return Timing(trial.span, steps, taken.mean() if np.ptp(taken) < CLOSE else math.nan, calls)


def _asked(span: Span, steps: int) -> str:
    return f"when asked for {steps} steps from t = {float(span[0]):g} to {float(span[1]):g}"


def _awkward_cases(span: Span, counts: Sequence[int]) -> list[tuple[Span, int]]:
    """Two plain cases, and for each of MISSES the first that rounds up and the first that rounds down."""
    t0, length = span[0], span[1] - span[0]
    stride = math.gcd(*counts)  # A stepper may need an even number, say.

    def cases() -> Iterator[tuple[Span, int]]:
        for steps in range(counts[0], counts[0] + 16 * stride, stride):
            yield from (((t0, t0 + length * percent / 100), steps) for percent in range(100, 10, -1))

    found = [(span, counts[0]), (span, counts[1])]
    for miss in MISSES:
        for sign in (1, -1):
            awkward = (((a, b), n) for (a, b), n in cases() if sign * miss(a, b, (b - a) / n, n) > 0)
            found.append(next(awkward, found[0]))
    return list(dict.fromkeys(found))


def _miscount(timings: list[Timing]) -> Fault | None:
    excess = [round(each.taken) - each.steps for each in timings]
    if not any(excess):
        return None
    wrong = next(each for each, extra in zip(timings, excess) if extra)
    what = "goes past the end, with an extra step" if wrong.taken > wrong.steps else "stops short of the end"
    finding = f"it {what}: it takes {round(wrong.taken)} {wrong.asked}"
    return Fault(finding, ROUNDING if len(set(excess)) > 1 else f"It is always out by {abs(excess[0])}. {FENCEPOST}")


def _wrong_spacing(timings: list[Timing]) -> Fault | None:
    """Wherever y ends, the calls of f may repeat with the period of another number of steps."""

    def repeats(calls: Array, steps: int) -> bool:
        late, known = np.unique(calls[calls > 0.6]) - 1 / max(steps, 1), np.unique(calls)  # Starting steps may differ.
        above = np.searchsorted(known, late - 1e-9).clip(max=len(known) - 1)
        return bool(len(late) and (abs(known[above] - late) < 1e-9).all())

    # Only a constant miscount is a fault: a stepper that fits ceil(length / h) equal steps is right.
    for extra in (-1, 1):
        if all(repeats(each.calls, each.steps + extra) and not repeats(each.calls, each.steps) for each in timings):
            return Fault(f"its times are spaced for {timings[0].steps + extra} steps {timings[0].asked}", FENCEPOST)
    return None


def _wrong_distance(timings: list[Timing]) -> Fault | None:
    for advice, distance in WRONG_DISTANCES.items():
        expected = [float(distance(*each.span, each.steps) / (each.span[1] - each.span[0])) for each in timings]
        if np.allclose([each.rate for each in timings], expected, rtol=LEAST_DRIFT, atol=0):
            return Fault(timings[0].finding, advice)
    return None


def _wrong_rate(timings: list[Timing]) -> Fault | None:
    drifts = np.array([each.rate - 1 for each in timings])
    if not (abs(drifts[0]) > LEAST_DRIFT and np.ptp(drifts) < CLOSE * abs(drifts[0])):
        return None
    finding = f"its error does not fall: {timings[0].finding}"
    if timings[0].rate == 0:
        return Fault(finding, "Check that h is not 0, as // would make it, and that the new y is stored and returned.")
    advice = "Check that the weights add up to 1 and are not rounded, and the length and sign of h."
    return Fault(finding, advice, may_be_aliasing=True)


def _jump(trial: Trial) -> Fault | None:
    """Without a clock, a count that rounding decides still shows: y jumps when t_end moves by next to nothing."""
    t0, t_end = trial.span
    ends = [t_end - (t_end - t0) * k * 1e-11 / 7 for k in range(NUDGES)]
    steps = 7 * trial.steps  # With a power of 2, length / h would always be exact.
    try:
        runs = [trial._replace(span=(t0, end), steps=steps).run()[0][-1] for end in ends]
    except Exception:
        return None
    jumps = np.array([float(abs(y - runs[0]).max()) for y in runs])
    is_large = jumps > CLOSE * float(abs(runs[0] - trial.y0).max()) / steps
    # A step more or less always makes the same jump. Instability would make jumps of many sizes.
    if is_large.sum() > 1 and np.ptp(jumps[is_large]) < CLOSE * jumps.max():
        return Fault(f"with {steps} steps its result jumps by {jumps.max():.1e} if t_end moves by 1e-10", ROUNDING)
    return None
