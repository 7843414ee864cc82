"""Keep the units of the unknowns from mattering.

Pivots, norms and difference quotients all suppose unknowns of sizes near 1. When a solve shows them to be far from
that, it is repeated with each unknown as a multiple of its own size.
"""

import math
from copy import copy

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, TINY, Array, Real, epsilon, in_doubles
from colloc.kernels.bvp.arcs import Iterate, with_parameters
from colloc.kernels.bvp.refinement import FITTING, ORDINARY, SMALLEST_UNIT
from colloc.solvers.bvp.arguments import DEFAULT_TOL
from colloc.solvers.bvp.discrete import Discrete, Discretizer

NEGLIGIBLE = 1e-25  # times the largest unknown, or 1
MOST_CHANGES = 5  # on one mesh
VANISHING = 1e-3  # What is this much smaller than its terms, or than the last iterate, stands for zero.
MARGIN = 1000  # from the noise of f up to the error that is asked for
NUDGE = 1e-3  # a relative change of y that f should answer
TRIAL_UNITS = 1, 2.0**32, 2.0**64  # times the present ones
ROUNDINGS = 16  # The error allowed is never less than this many times that of rounding.


def solve_in_own_units(
    discretizer: Discretizer, mesh: Array, start: Iterate | None, tolerance: Real, most_iterations: int
) -> Discrete:
    """Like `Discretizer.solve`, but it leaves the discretizer with units that fit the solution."""
    discrete = discretizer.solve(mesh, start, tolerance, most_iterations)
    for _ in range(MOST_CHANGES):
        if discrete.converged and _plainly_fits(discretizer, discrete.sizes):
            break
        if discrete.converged:
            units = _better_units(discretizer, discrete, True)
        else:
            units = _units_after_failure(discretizer, mesh, start)
        if units is None:
            break
        # In units that were too large, Newton's method has stopped too soon and damped too little.
        if discrete.converged and (units >= discretizer.units * FITTING[0]).all():
            start = discrete.iterate
        elif discrete.converged and discretizer.has_rough_differences:
            units = discretizer.units  # Steps that were too long may have made the sizes far too small.
        discretizer.change_units(units)
        discrete = discretizer.solve(mesh, start, tolerance, most_iterations)
    return discrete


def _plainly_fits(discretizer: Discretizer, sizes: list[Real]) -> bool:
    """Whether the units will do, without a look at why any unknown is small."""
    least, most = FITTING if discretizer.has_units else ORDINARY
    if discretizer.has_units:
        sizes = (sizes / discretizer.units).tolist()
    return least <= min(filter(None, sizes), default=1) and max(sizes) <= most


def _better_units(discretizer: Discretizer, discrete: Discrete, is_solution: bool) -> Array | None:
    """Powers of two near the sizes of the unknowns, or None if the present units will do."""
    least, most = FITTING if discretizer.has_units else ORDINARY
    if not is_solution and discretizer.has_rough_differences:
        most = 1 / least  # At a guess of zero, their steps drown in the rounding of larger terms.
    units, sizes = discretizer.units, discrete.natural_sizes
    is_zero = ~((sizes > 0) & (sizes < math.inf))
    if (sizes < least * units).any():
        if is_solution:
            is_zero |= _on_their_way_to_zero(discretizer, discrete)
        # Small unknowns are asked for no more digits than f has.
        roundings = float(min(discretizer.request.tol, DEFAULT_TOL) / epsilon(discrete.run.x))
        shortfall = MARGIN * _roughness(discretizer, discrete) / max(roundings, TINY)
        sizes = np.fmax(sizes, np.minimum(sizes * shortfall, 1))
    sizes = np.where(is_zero, _units_of_zeros(discretizer), sizes)
    sizes = np.maximum(sizes, max(NEGLIGIBLE * min(sizes.max(), 1), SMALLEST_UNIT))
    return None if ((least * units <= sizes) & (sizes <= most * units)).all() else 2 ** np.round(np.log2(sizes))


def _on_their_way_to_zero(discretizer: Discretizer, discrete: Discrete) -> Array | bool:
    """Which unknowns are no more than what Newton's method has left of their guess."""
    negligible = VANISHING * discrete.natural_sizes
    if (discrete.next_correction() <= negligible).all():
        return False
    further = _undamped_step(discretizer, discrete.iterate.mesh, discrete.iterate)
    return further is not None and further.natural_sizes < negligible


def _undamped_step(discretizer: Discretizer, mesh: Array, start: Iterate | None) -> Discrete | None:
    step = discretizer.solve(mesh, start, math.inf, 1)
    return step if step.converged else None


def _units_of_zeros(discretizer: Discretizer) -> Array:
    """An unknown that vanishes has no size but that of its guess."""
    request = discretizer.request
    guessed = np.append(abs(in_doubles(request.guess.values)).max(axis=0), abs(in_doubles(request.parameters)))
    guessed = guessed.repeat(1 + request.fun.is_complex)
    return np.where(guessed > 0, guessed, discretizer.units)


def _roughness(discretizer: Discretizer, discrete: Discrete) -> float:
    """The relative noise of f in units of ε: large for exp(y) - 1 at small y. Sixth differences leave little else."""
    mesh, y, arcs, parameters = discrete.iterate
    owners, length = np.arange(0, len(arcs), 1 + len(arcs) // 16), float(mesh[-1] - mesh[0])
    h, eps = in_doubles(np.diff(mesh)[owners, None]), epsilon(mesh)
    spacing = 2 ** np.floor(np.log2(np.minimum(h / 16, length / 2048))) * (eps / DOUBLE_EPSILON) ** (1 / 6)
    times = (mesh[owners, None] + 0.3 * h + spacing * np.arange(7)).ravel()
    u = discretizer.request.backend.piecewise.evaluate(mesh, arcs, owners.repeat(7), times, 0)
    field, points = discretizer.field, with_parameters(u, parameters)
    f = field.values(times, points)
    noise = abs(np.diff(f.reshape(len(owners), 7, -1), 6, axis=1))[:, 0] / 30  # the norm of the weights
    # Where f does not answer a change of y at all, the answer is lost in its noise.
    times, points = times[::7].copy(), points[::7].copy()
    answers = (field.jacobians(times, points) @ points[:, :, None])[..., 0]
    noise += np.where(field.values(times, points * (1 + NUDGE)) == f[::7], abs(answers), 0)
    typical = np.sort(in_doubles(noise / eps), axis=0)[3 * len(owners) // 4]  # not that at a layer or a kink
    slopes = np.maximum(in_doubles(abs(f)).max(axis=0), discrete.natural_sizes[: y.shape[1]] / length)
    return float(np.nan_to_num(typical / slopes).max())


def _units_after_failure(discretizer: Discretizer, mesh: Array, start: Iterate | None) -> Array | None:
    """Once in a solve, take the sizes from one undamped Newton step. Longer differences may make that possible."""
    if discretizer.has_stepped:
        return None
    for factor in TRIAL_UNITS if discretizer.has_differences else (1,):
        trial = copy(discretizer)
        trial.change_units(factor * discretizer.units)
        if step := _undamped_step(trial, mesh, start):
            discretizer.has_stepped = True
            return _better_units(discretizer, step, False)
    return None


def floors_above_rounding(discretizer: Discretizer, discrete: Discrete) -> Array:
    """(N, m): floors so high that tol × floor exceeds the effect of rounding, but no higher than the unknowns."""
    mesh, y, arcs, _ = discrete.iterate
    reach = np.maximum(abs(mesh[:-1]), abs(mesh[1:])) / np.diff(mesh)
    of_x = reach[:, None] * abs(arcs[:, 1:]).sum(axis=1) / 4  # |x y'|, with less of a margin since it is a bound
    noise = discrete.noise.copy()
    noise[:, : y.shape[1]] += abs(arcs).sum(axis=1) + of_x
    needed = ROUNDINGS * epsilon(mesh) * noise / discretizer.request.tol
    return np.fmax(discretizer.least_floors, np.minimum(needed, _highest_floors(discretizer, discrete)))


def _highest_floors(discretizer: Discretizer, discrete: Discrete) -> Array:
    """An instability makes noise too, and excuses no error. So terms must be seen to cancel in the equation itself."""
    mesh, _, arcs, parameters = discrete.iterate
    h, points = np.diff(mesh), with_parameters(arcs[:, 0], parameters)
    terms = abs(discretizer.field.jacobians(mesh[:-1] + h / 2, points) * points[:, None])
    integrals = np.append(h @ (terms * (1 - np.eye(*terms.shape[1:]))).sum(axis=2), [math.inf] * len(parameters))
    return np.where(
        discrete.sizes < VANISHING * integrals, np.minimum(discrete.natural_sizes, integrals), discrete.sizes
    )
