"""A search for the abscissae at which a family of multistep methods gains order."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np

from colloc._checks import a_function, checked_digits, shown, whole_number
from colloc._errors import PrecisionWarning
from colloc._limits import MAX_MULTISTEP_ABSCISSA, MAX_SEARCHED_ABSCISSAE
from colloc._numbers import DOUBLE_DIGITS, Array, Numbers, Real, rounded
from colloc._precise import arithmetic, converted, published, reference_precision, to_precise
from colloc.methods.entries import read_entries
from colloc.methods.multistep.base import MultistepMethod

MOST_GUESSES = 130
FINEST_GRID = 60
SAME_ROOT = 1e-6

Family = Callable[[list[Real | Fraction]], MultistepMethod]


def superconvergent_methods(
    family: Family,
    free: int,
    fixed: Numbers = (),
    *,
    up_to: float = 2,
    zero_stable: bool = True,
    digits: int | None = None,
) -> list[MultistepMethod]:
    """The methods ``family(c)`` whose step is exact for ``free`` more degrees than that of their neighbours.

    c lists ``free`` abscissae from [0, up_to], in increasing order, and then the ``fixed`` ones. For collocation
    the equations are G_0 = ... = G_{free-1} = 0. They are solved from a grid of guesses, so a root can be missed.
    ``zero_stable=False`` keeps the methods that are not zero-stable too.

    >>> import colloc
    >>> [(round(float(m.c[0]), 10), m.order) for m in superconvergent_methods(colloc.TwoStep, 1)]
    [(0.645898753, 4), (1.4892995269, 4)]
    """
    a_function("family", family)
    free, digits = whole_number("free", free, 1, MAX_SEARCHED_ABSCISSAE), checked_digits(digits)
    limit, *more = read_entries("up_to", up_to).at(None)
    if more or not 0 < limit <= MAX_MULTISTEP_ABSCISSA:
        raise ValueError(f"up_to must be a number in (0, {MAX_MULTISTEP_ABSCISSA}], got {shown(up_to)}")
    is_none = isinstance(fixed, (list, tuple)) and not fixed
    entries = None if is_none else read_entries("fixed", fixed)
    held = [] if entries is None else list(entries.values if entries.is_exact else entries.at(digits))

    guesses = _guesses(free, limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PrecisionWarning)
        template = family([*guesses[len(guesses) // 2].tolist(), *held])
    if not isinstance(template, MultistepMethod):
        raise TypeError(f"family must turn abscissae into a multistep method, like TwoStep, got {shown(template)}")
    methods = []
    for root in _distinct_roots(template, guesses, limit):
        try:
            method = family([*_polished(template, root, digits), *held])
        except (ValueError, ZeroDivisionError):  # The root was a mirage of rounding, or the construction is singular.
            continue
        if _gains_order(method, free) and (method.is_zero_stable or not zero_stable):
            methods.append(method)
    return methods


def _guesses(free: int, limit: float) -> Array:
    """Increasing choices from a grid, shifted so that no two points differ by 1 and none is a simple fraction."""
    points = max(n for n in range(free, FINEST_GRID + 1) if comb(n, free) <= MOST_GUESSES)
    return np.array(list(combinations(((np.arange(points) + 0.43) / points) ** 1.3 * limit, free)))


def _defects(template: MultistepMethod, unknowns: Sequence[Real], others: Sequence[Real | Fraction]) -> list[Real]:
    """The errors of the step on the first powers of t that the arcs do not reproduce."""
    recurrence = template._construction.recurrence([*unknowns, *others])
    return [recurrence.defects(template._degree + 1 + i)[-1] for i in range(len(unknowns))]


def _distinct_roots(template: MultistepMethod, guesses: Array, limit: float) -> list[Array]:
    from scipy.optimize import root

    others = template._construction.entries.at(None)[guesses.shape[1] :].tolist()
    found: list[Array] = []
    for guess in guesses:
        try:
            attempt = root(lambda x: _defects(template, x.tolist(), others), guess, options={"factor": 0.3})
        except (ZeroDivisionError, OverflowError):
            continue
        x = np.sort(attempt.x)
        is_new = all(abs(x - known).max() > SAME_ROOT for known in found)
        if abs(attempt.fun).max() < SAME_ROOT and is_new and x[0] > -SAME_ROOT and x[-1] < limit + SAME_ROOT:
            found.append(x)
    return sorted(found, key=tuple)


def _polished(template: MultistepMethod, root: Array, digits: int | None) -> list[Real]:
    construction = template._construction
    with construction.numbers(digits) as numbers, reference_precision(arithmetic().digits):
        mp, others = arithmetic().library, converted(numbers[len(root) :], to_precise)
        tolerance = mp.mpf(10) ** -(2 * (digits or DOUBLE_DIGITS) + 20)
        precise = mp.findroot(lambda *x: _defects(template, x, others), root.tolist(), tol=tolerance, maxsteps=30)
        return published(rounded([mp.chop(x, mp.sqrt(tolerance)) for x in precise], digits)).tolist()


def _gains_order(method: MultistepMethod, degrees: int) -> bool:
    return method._construction.vanishes(lambda r: [r.defects(method._degree + 1 + i)[-1] for i in range(degrees)])
