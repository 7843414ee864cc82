"""The true solution that a study measures errors against: the exact one, or a far more accurate run."""

import math
from collections.abc import Callable

import numpy as np

from colloc._numbers import DOUBLE_DIGITS, Array, Function, Real, in_doubles, join_complex, precise_array
from colloc._precise import precision, to_precise
from colloc.methods.one_step.families import radau
from colloc.problems.boundary import BVP
from colloc.problems.definitions import IVP
from colloc.solvers.collocation_points import dense_solution
from colloc.solvers.solution import Solution
from colloc.solvers.user_function import returned_numbers
from colloc.studies.runs import Options, Sample, solve
from colloc.tracing.precise import PreciseCall

# The true values at a sample's points, and a bound on their own error.
Truth = Callable[[Sample], tuple[Array, Real]]

EXTRA_STAGES = 4
# The options that describe the problem or the machine, rather than the method under study.
SHARED_OPTIONS = {"args", "vectorized", "jac", "jac_sparsity", "mass", "breakpoints", "backend", "trace"}
SHARED_OPTIONS |= {"p", "S", "points", "fun_jac", "bc_jac"}


def shared(options: Options) -> Options:
    return {name: value for name, value in options.items() if name in SHARED_OPTIONS}


def check_stand_in(success: bool, message: str) -> None:
    if not success:
        raise ValueError(f"the problem needs exact=, because the run that would stand in failed. {message}")


def exact_solution(exact: Function, derivative: int, digits: int | None) -> Truth:
    """Derivatives, and values with ``digits``, run ``exact`` in mpmath; it raises `NeedsDoubles` if it cannot."""
    precise = PreciseCall(exact, (), lambda t, y: (t,), True, "exact")

    def in_floats(sample: Sample) -> Array:
        return np.array([returned_numbers("exact", exact(t)).ravel() for t in sample.times])

    def in_mpmath(sample: Sample) -> Array:
        try:
            rows = [_derivative(precise, t, side, derivative, digits) for t, side in zip(sample.times, sample.sides)]
        finally:
            precise.finish()
        return precise_array(rows) if digits else in_doubles(np.array(rows))

    def truth(sample: Sample) -> tuple[Array, Real]:
        values = in_floats(sample) if digits is None and derivative == 0 else in_mpmath(sample)
        if values.shape != sample.values.shape:
            raise ValueError(f"exact must return shape {sample.values.shape[1:]}, got shape {values.shape[1:]}")
        return values, 0

    return truth


def _derivative(function: PreciseCall, t: Real, side: int, order: int, digits: int | None) -> Array:
    """A one-sided difference, with a step below the precision wanted and enough digits to afford it."""
    wanted = (digits or DOUBLE_DIGITS) + 10
    with precision(wanted * (order + 1)):
        step = int(side) / to_precise(10) ** wanted
        total = sum(
            (-1) ** (order - k) * math.comb(order, k) * function(to_precise(t) + k * step, precise_array([]))
            for k in range(order + 1)
        )
        pairs = np.asarray(total) / step**order
        return join_complex(pairs) if pairs[1::2].any() else pairs[0::2]


def accurate_run(
    problem: IVP | BVP, order: int, steps: int, derivative: int, digits: int | None, options: Options
) -> Truth:
    """Radau collocation of much higher order on a finer mesh; a run on half that mesh bounds its error."""
    method = radau(max(order, derivative) + EXTRA_STAGES)
    runs = [solve(problem, method, count, digits, shared(options)) for count in (2 * steps, steps)]
    for run in runs:
        check_stand_in(run.success, run.message)

    def truth(sample: Sample) -> tuple[Array, Real]:
        fine, coarse = (_one_sided(dense_solution(run), sample, derivative) for run in runs)
        return fine, abs(fine - coarse).max()

    return truth


def _one_sided(solution: Solution, sample: Sample, derivative: int) -> Array:
    is_ahead = (sample.sides > 0) == (solution.ts[-1] > solution.ts[0])
    intervals = np.where(is_ahead, *(solution._intervals(sample.times, side) for side in ("right", "left")))
    return solution._on_arcs(intervals, sample.times, derivative)
