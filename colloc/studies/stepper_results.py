"""Find the values of y in whatever a student's stepper returns."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from colloc._checks import shown
from colloc._numbers import Array, Real, rounded
from colloc.solvers.arrays import read_array

MISCOUNT = 2  # A loop that is this many steps out is still read, so that its mistake can be named.
SLIVER = 1e-6  # of a step: what is left for a loop that shortens its last step to fit


class WrongResult(ValueError):
    """A stepper ran, but what it returned cannot be used."""


class NoResult(WrongResult, TypeError):
    """It returned None."""


def read_rows(returned: object, t0: Real, h: Real, y0: Array, steps: int, digits: int | None) -> Array:
    """One row for each point that was returned. ``steps`` is 0 where only the last y can be meant."""
    if isinstance(returned, np.ndarray) and returned.shape == y0.shape and returned.dtype == y0.dtype == float:
        return returned[None].copy()  # The commonest case, which comes once for every step.
    if returned is None:
        raise NoResult("a stepper must return y, or (t, y), but returned None. Is its return statement missing?")
    if isinstance(returned, Iterator):
        returned = list(islice(returned, steps + 2 + MISCOUNT))
    returned = returned.get("y", returned) if isinstance(returned, Mapping) else getattr(returned, "y", returned)
    whole = _numbers(returned, digits)
    if (rows := _as_rows(whole, y0, steps, 0)) is not None:
        return rows
    parts = [_numbers(part, digits) for part in _parts(returned)]
    # t can have the shape of a y, so what looks like a time is tried last.
    if parts and _ends_on_the_mesh(parts[0], t0, h):
        parts = parts[1:] + parts[:1]
    for candidate in [*parts, whole, _without_times(whole, t0, len(y0))]:
        if (rows := _as_rows(candidate, y0, steps, MISCOUNT if steps else 0)) is not None:
            return rows
    history = f", or at all {steps + 1} mesh points, of shape {(len(y0), steps + 1)} or its transpose" * (steps > 0)
    got = shown(returned) if whole is None else f"shape {whole.shape}"
    raise WrongResult(f"a stepper must return y at the end, of shape {y0.shape}{history}, or (t, y); got {got}")


def on_the_mesh(rows: Array, y0: Array, steps: int) -> Array:
    """The rows, once it is certain that they belong to the last so many mesh points."""
    if len(rows) == steps + 2 and abs(rows[-1] - rows[-2]).max() <= SLIVER * abs(rows - y0).max() / steps:
        return np.delete(rows, -2, axis=0)
    omits_y0 = len(rows) == steps and (rows[0] != y0).any()
    if len(rows) in (1, steps + 1) or omits_y0:
        return rows
    raise WrongResult(
        f"a stepper must return y at the end or at all {steps + 1} mesh points, but returned {len(rows)} points. "
        f"Does it take exactly {steps} steps?"
    )


def _numbers(given: object, digits: int | None) -> Array | None:
    """None unless this is a rectangular array of numbers. NaN is allowed, and marks a failed run."""
    try:
        values = np.asarray(given)
        if values.dtype.kind in "fcO" and (values != values).any():
            return rounded(np.full(values.shape, np.nan), digits)
        return read_array("y", values, digits, finite=False)
    except (TypeError, ValueError):
        return None


def _parts(returned: object) -> list[object]:
    """The items of (t, y), (y, t) or (t, y, counts); or the columns of [(t, y), (t, y), ...]."""
    if isinstance(returned, list) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in returned):
        return list(zip(*returned))
    if isinstance(returned, list) and len(returned) == 2 and isinstance(returned[1], (list, np.ndarray)):
        return returned
    return list(returned) if isinstance(returned, tuple) else []


def _without_times(table: Array | None, t0: Real, size: int) -> Array | None:
    """The rest of (t, u, v), or of a table whose first column is t."""
    if table is None or table.ndim != 2 or size + 1 not in table.shape or not table.size or table[0, 0] != t0:
        return None
    return table[1:] if len(table) == size + 1 else table[:, 1:]


def _ends_on_the_mesh(values: Array | None, t0: Real, h: Real) -> bool:
    if values is None or not values.size:
        return False
    steps = (values.flat[-1] - t0) / h
    return bool(abs(steps) < np.inf and abs(steps - round(float(steps.real))) < SLIVER)


def _as_rows(y: Array | None, y0: Array, steps: int, miscount: int) -> Array | None:
    if y is None:
        return None
    y = y.squeeze() if y.ndim > 2 else y  # column vectors
    y = y[:, None] if y.ndim == 1 and len(y0) == 1 else y
    fitting = [
        rows
        for rows in (y, y.T)
        if rows.ndim == 2 and rows.shape[1] == len(y0) and len(rows) and abs(len(rows) - steps - 1) <= miscount
    ]
    if fitting:
        return min(fitting, key=lambda rows: abs(rows[0] - y0).max())  # A square array could be either.
    return y.reshape(1, -1) if y.size == len(y0) else None
