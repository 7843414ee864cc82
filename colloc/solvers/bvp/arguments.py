"""Read and check the arguments of `solve_bvp`."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from functools import lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from colloc._checks import shown, whole_number
from colloc._limits import MAX_STAGES, MAX_STEPS, MAX_STORED_NUMBERS
from colloc._numbers import Array, Function, Number, Numbers, Real, in_doubles, log10
from colloc._precise import to_precise
from colloc.kernels.backend import Backend
from colloc.kernels.bvp.scheme import MAX_ORDER
from colloc.methods.base import CACHE_SIZE
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.families import gauss
from colloc.solvers.arrays import Default, read_array, read_number, read_vector, rounding_margin
from colloc.solvers.bvp.request import Guess
from colloc.solvers.mesh import NO_BREAKPOINTS, read_breakpoints, with_breakpoints
from colloc.tracing.mpmath_use import plain_call

DEFAULT_TOL, DEFAULT_MAX_NODES = Default(1e-6), 100_000
STAGES_ON_A_FIXED_MESH = 4
WITNESS_STAGES = 6
FEWEST_STAGES, MOST_STAGES = 4, 9  # the latter in doubles
PRECISE_WORK, WORK_OF_A_NODE = 20_000, 10  # in stages. With digits=, they set the default of max_nodes.


def read_tolerance(name: str, value: Number, digits: int | None) -> Real:
    """With ``digits`` it may be text too, since no float is as small as "1e-400"."""
    if value is DEFAULT_TOL and digits:
        return to_precise(f"1e-{digits}")
    if isinstance(value, bool) or not (isinstance(value, (float, numbers.Real)) or (digits and isinstance(value, str))):
        raise TypeError(f"{name} must be a positive number, got {shown(value)}")
    tolerance = read_number(name, value, digits) if digits else float(value)
    if not 0 < tolerance < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {shown(value)}")
    return tolerance


@lru_cache(CACHE_SIZE)
def default_method(tol: Real, adapt: bool, digits: int | None) -> Collocation:
    """Gauss points, which avoid the ends of the interval: one more for every two digits asked for."""
    most = min(MOST_STAGES + digits // 2, MAX_STAGES) if digits else MOST_STAGES
    return gauss(min(max(int(4.1 - log10(tol) / 2), FEWEST_STAGES), most) if adapt else STAGES_ON_A_FIXED_MESH)


def read_method(method: object, digits: int | None) -> Collocation:
    if not isinstance(method, Collocation):
        raise TypeError(f"method must be a collocation method, such as colloc.gauss(4), got {shown(method)}")
    if not 0 <= method.c.min() <= method.c.max() <= 1:
        raise ValueError(f"method must have its abscissae in [0, 1] for a boundary value problem, got {method.name}")
    method._check_precision(digits)
    return method


def witness_for(method: Collocation, digits: int | None) -> Collocation | None:
    """Gauss points of high order keep the size of every mode, and need no witness themselves."""
    is_trusted = len(method.c) >= FEWEST_STAGES and method._order == 2 * len(method.c)
    stages = max(WITNESS_STAGES, len(method.c)) if digits else WITNESS_STAGES  # It must reach the tolerance too.
    return None if is_trusted else gauss(stages)


def read_orders(orders: object) -> tuple[int, ...]:
    """One number stands for a single equation."""
    is_list = (
        isinstance(orders, Iterable) and not isinstance(orders, (str, Set, Mapping)) and getattr(orders, "ndim", 1) != 0
    )
    listed = cast(Iterable[object], orders) if is_list else [orders]
    return tuple(whole_number("each of orders", order, 1, MAX_ORDER) for order in listed)


def check_orders(orders: tuple[int, ...], components: int, has_singular_term: bool) -> None:
    if sum(orders) != components:
        raise ValueError(
            f"y must have {sum(orders)} rows for orders={list(orders)}: each unknown and then its derivatives below "
            f"its order, but it has {components}"
        )
    if has_singular_term and len(orders) < components:
        raise ValueError("S is for first-order systems; with orders, write the term in fun. Gauss points avoid x = a")


def read_nodes(x: Numbers, kernels: Backend, digits: int | None) -> tuple[Array, bool]:
    """Also whether they are to stay in every mesh. Those that are too close to put stages between cannot."""
    nodes = read_vector("x", x.nodes if type(x) is MovableNodes else x, digits, real=True)
    is_crowded = len(nodes) < 2 or kernels.meshes.crowded_point(nodes) is not None
    if is_crowded and (len(nodes) < 2 or (nodes[1:] <= nodes[:-1]).any()):
        raise ValueError(f"x must hold at least two points, strictly increasing, got {shown(x)}")
    return nodes, not (is_crowded or type(x) is MovableNodes)


def read_places(
    points: Numbers | None, breakpoints: Numbers | None, nodes: Array, digits: int | None
) -> tuple[Array, ...]:
    """A mesh that holds the points and the breakpoints, those two as they stand in it, and them all with its ends."""
    places = nodes[:: len(nodes) - 1].copy()
    if points is None and breakpoints is None:
        return nodes, places, NO_BREAKPOINTS, places
    a, b = places
    breaks, margin = read_breakpoints(breakpoints, a, b, digits), rounding_margin(a, b)
    if points is not None:
        places = read_vector("points", points, digits, real=True)
        ordered = np.sort(places)
        if not len(places) or ordered[0] < a - margin or ordered[-1] > b + margin or any(np.diff(ordered) <= margin):
            raise ValueError(f"points must be one or more distinct numbers in [{a}, {b}], got {shown(points)}")
    mesh = with_breakpoints(with_breakpoints(nodes, np.sort(places))[0], breaks)[0]
    places, breaks = _nearest(mesh, places), _nearest(mesh, breaks)
    return mesh, places, breaks, np.union1d(mesh[[0, -1]], np.append(places, breaks))


def _nearest(mesh: Array, points: Array) -> Array:
    return mesh[((mesh[:-1] + mesh[1:]) / 2).searchsorted(points)]


class MovableNodes(NamedTuple):
    """A first mesh whose points need not stay."""

    nodes: Numbers


class NearbySolution(NamedTuple):
    """A guess that solves a neighbouring problem. If Newton's method fails from it, no other mesh is tried."""

    solution: Function

    def __call__(self, x: Array) -> Numbers:
        return self.solution(x)


def read_guess(y: Numbers | Function, nodes: Array, digits: int | None) -> Guess:
    if callable(y):
        return Guess(nodes, _called_guess(y, digits, nodes), partial(_called_guess, y, digits))
    return Guess(nodes, _columns("y", y, len(nodes), digits), None)


def _columns(name: str, given: Numbers, count: int, digits: int | None) -> Array:
    values = read_array(name, given, digits)
    if values.ndim != 2 or values.shape[1] != count or not len(values):
        raise ValueError(f"{name} must have shape (n, {count}), one column for each x, got shape {values.shape}")
    return values.T


def _called_guess(guess: Function, digits: int | None, times: Array) -> Array:
    return _columns("the guess y(x)", plain_call(guess, in_doubles(times).copy()), len(times), digits)


def broken_line(nodes: Array, values: Array, times: Array) -> Array:
    left = nodes[1:-1].searchsorted(times)
    start = nodes.take(left)
    fractions = (times - start) / (nodes.take(left + 1) - start)
    return values.take(left, axis=0) + (values[1:] - values[:-1]).take(left, axis=0) * fractions[:, None]


def node_limit(max_nodes: float | None, nodes: int, stages: int, unknowns: int, digits: int | None) -> int:
    """The solver holds about ten times as many numbers as the Jacobians have."""
    most = min(MAX_STEPS, MAX_STORED_NUMBERS // (stages * unknowns**2))
    if nodes > most:
        raise ValueError(f"x may hold at most {most} points for a problem of this size, got {nodes}")
    if max_nodes is None:
        return max(nodes, min(PRECISE_WORK // (stages + WORK_OF_A_NODE) if digits else DEFAULT_MAX_NODES, most // 50))
    if isinstance(max_nodes, float) and max_nodes >= 2:  # scipy's users write 1e5.
        max_nodes = int(min(max_nodes, most))
    return min(most, whole_number("max_nodes", max_nodes, 2, 2**62))
