"""Reach a hard boundary value problem from an easy one, by steps in a parameter."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, cast

from colloc._checks import a_function, checked_digits, shown
from colloc._errors import PrecisionWarning, SolverWarning, collected_warnings, warn
from colloc._precise import precision, to_fraction
from colloc.problems.boundary import BVP
from colloc.solvers.arrays import read_number, read_vector
from colloc.solvers.bvp.arguments import DEFAULT_TOL, MovableNodes, NearbySolution, read_tolerance
from colloc.solvers.bvp.request import Status
from colloc.solvers.bvp.result import BVPResult
from colloc.solvers.bvp.solve import posed, solve_bvp
from colloc.tracing.precise import NeedsDoubles

FIRST_INTERVALS = 10
# Steps, as fractions of the whole way.
FIRST_STEP, SHORTEST_STEP = 0.1, 1e-5
MOST_STEPS = 1000
EASY_ITERATIONS = 6
TOLERANCE_ON_THE_WAY = 1e-4


def continuation(family: Callable[[float], BVP], start: float, end: float, **options: Any) -> BVPResult:
    """Solve the problem ``family(end)``, by way of ``family(start)`` and as many values between as it takes.

    Each solve starts from the mesh, the solution and the parameters ``p`` of the last one. Steps are even in the
    logarithm if ``start`` and ``end`` have one sign. Other keywords go to `solve_bvp`, among them a first mesh
    ``x``. The result also has ``path``, the values that were solved; after a failure it is the last of them.

    >>> import colloc
    >>> r = colloc.continuation(colloc.problems.cash23, 1 / 2, 1 / 10)
    >>> print(f"{r.y[1, 0]:.6f}", r.path[-1])
    0.000358 0.1
    """
    a_function("family", family)
    digits = checked_digits(options.get("digits"))
    asked, (start, end) = end, read_vector("start and end", [start, end], None, real=True).tolist()
    with precision(digits):
        exact = to_fraction(read_number("end", asked, digits)) if digits else None
    if exact is not None and exact != end:  # With digits=, the problem that is asked for should not be rounded.
        with suppress(TypeError, NeedsDoubles):
            return _follow(family, start, end, exact, options)
        warn(f"family does not take a Fraction, so end is rounded to the float {end!r}", PrecisionWarning)
    return _follow(family, start, end, end, options)


def _follow(
    family: Callable[[float], BVP], start: float, end: float, goal: float | Fraction, options: dict[str, Any]
) -> BVPResult:
    with precision(digits := checked_digits(options.get("digits"))):
        tol = read_tolerance("tol", options.get("tol", DEFAULT_TOL), digits)
    given = {**posed(_member(family, goal if start == end else start), FIRST_INTERVALS, digits), **options}
    loose = {"tol": TOLERANCE_ON_THE_WAY} if tol < TOLERANCE_ON_THE_WAY else {}
    result = _solve_quietly(given if start == end else given | loose)
    path, done, step = [start] * result.success, float(start == end), FIRST_STEP
    while result.success and done < 1:
        ahead = 1 if done + 1.2 * step >= 1 else done + step
        value = goal if ahead == 1 else _between(start, end, ahead)
        resumed = given | _resumed(_member(family, value), result, digits)
        trial = _solve_quietly(resumed | loose | {"y": NearbySolution(resumed["y"])})
        if trial.success and ahead == 1 and loose:
            # The branch has been followed to its end, so no shorter step could mend a failure now.
            trial = _solve_quietly(given | _resumed(_member(family, value), trial, digits))
        elif not trial.success:
            step = (ahead - done) / 3
            if step < SHORTEST_STEP:
                _stop(result, path[-1], end, f"Beyond it: {trial.message}", trial.status)
            continue
        result, done = trial, ahead
        path.append(float(value))
        step *= 2 if len(trial.newton[0].corrections) <= EASY_ITERATIONS else 1
        if len(path) > MOST_STEPS and done < 1:
            _stop(result, path[-1], end, f"It took the limit of {MOST_STEPS} steps; go on from there.", Status.DIVERGED)
    result.path = path
    if not result.success:
        warn(result.message, SolverWarning)
    return result


def _solve_quietly(arguments: dict[str, Any]) -> BVPResult:
    """A failure on the way is no cause for a warning."""
    with collected_warnings() as warnings:
        result = solve_bvp(**arguments)
    for message, category in warnings:
        if message != result.message:
            warn(message, category)
    return result


def _member(family: Callable[[float], BVP], value: float | Fraction) -> BVP:
    problem = family(cast(float, value))
    if not isinstance(problem, BVP):
        raise TypeError(f"family must return a colloc.BVP, got {shown(problem)}")
    return problem


def _between(start: float, end: float, fraction: float) -> float:
    if min(start, end) > 0 or max(start, end) < 0:
        return start * math.exp(fraction * (math.log(abs(end)) - math.log(abs(start))))
    return start + fraction * (end - start)


def _resumed(problem: BVP, last: BVPResult, digits: int | None) -> dict[str, Any]:
    """The arguments that pose a problem from the last solution, stretched if the interval has changed."""
    (a, b), (old_a, old_b) = posed(problem, 1, digits)["x"], last.x[[0, -1]]
    arguments = {
        "fun": problem.fun,
        "bc": problem.bc,
        "x": MovableNodes(last.collocation_mesh),
        "y": last.sol,
        "p": last.p,
    }
    if (a, b) != (old_a, old_b):
        stretch = (b - a) / (old_b - old_a)
        arguments["x"] = MovableNodes([a, *(a + (last.collocation_mesh[1:-1] - old_a) * stretch), b])
        arguments["y"] = lambda x: last.sol((old_a + (x - a) / stretch).clip(old_a, old_b))
    return arguments


def _stop(result: BVPResult, reached: float, end: float, cause: str, status: int) -> None:
    message = f"Continuation stopped at {reached:.8g}, short of {end:.8g}; the branch may turn back there. {cause}"
    result.update(success=False, status=int(status), message=message)
