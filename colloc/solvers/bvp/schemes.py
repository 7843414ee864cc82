"""A method and the orders of the equations, as the tables that the kernels take."""

import math
from functools import lru_cache
from itertools import accumulate

import numpy as np

from colloc._numbers import DOUBLE_DIGITS, Array, precise_array, rounded
from colloc._precise import precision
from colloc._products import packed
from colloc.kernels.bvp.scheme import MAX_ORDER, Chains, Scheme
from colloc.kernels.evaluate.piecewise import legendre_table
from colloc.methods.base import CACHE_SIZE, per_precision
from colloc.methods.one_step.collocation import Collocation
from colloc.theory import legendre

SPARE_DIGITS = 10
Members = tuple[tuple[int, ...], ...]  # for each chain its components, from u upwards
_chains = lru_cache(CACHE_SIZE)(Chains.of)


def scheme_of(method: Collocation, members: Members, digits: int | None) -> Scheme:
    chains = _chains(members)
    return Scheme._make([*_tables((method, chains.order), digits), chains])


@lru_cache(CACHE_SIZE)
def scheme_on_tape(method: Collocation, outputs: tuple[int, ...]) -> Scheme:
    return scheme_of(method, chains_on_tape(outputs), None)


@per_precision
def _tables(key: tuple[Collocation, int], digits: int | None) -> tuple[Array, ...]:
    (method, order), s = key, key[0].stages
    (c, A, b), (_, arc) = method._tableau(digits), method._integrals(digits)
    knots = rounded((1 + np.polynomial.chebyshev.chebpts2(s + 1)) / 2, digits)  # They keep interpolation stable.
    with precision((digits or DOUBLE_DIGITS) + SPARE_DIGITS):
        ends, integrals, series = precise_array([*c, 1]), [np.vstack([A, b])], arc
        for _ in range(1, order):
            series = legendre.integral(series)
            integrals.append(_at(ends, series, 0) * (ends != 0)[:, None])
        powers = [ends**r / math.factorial(r) for r in range(1, order + 1)]
        integration = legendre.integral(precise_array(np.eye(s + order)))[:-1]
        derivative = 2 * _at(ends[:-1], legendre.lagrange_basis(precise_array(knots)), 1)
    return tuple(rounded(table, digits) for table in (c, integrals, powers, arc, integration, knots, derivative))


def _at(points: Array, series: Array, derivative: int) -> Array:
    return packed(np.array(legendre_table(2 * points - 1, len(series), derivative)).T) @ series


@lru_cache(CACHE_SIZE)
def declared_chains(orders: tuple[int, ...], is_complex: bool) -> Members:
    """A complex component is a real part and then an imaginary part, and each has its own chain."""
    width, ends = 1 + is_complex, list(accumulate(orders))
    spans = [(width * (end - order), width * end) for end, order in zip(ends, orders)]
    return tuple(tuple(range(start + part, end, width)) for start, end in spans for part in range(width))


def chains_on_tape(outputs: tuple[int, ...]) -> Members:
    """Where an output is just the slot of a component, as in y[0]' = y[1], a higher order has been reduced."""
    above: dict[int, int] = {}
    n = len(outputs)
    for k, slot in enumerate(outputs):
        if 1 <= slot <= n and slot - 1 not in above.values():
            above[k] = slot - 1
    left, chains = dict.fromkeys([*sorted(set(range(n)) - set(above.values())), *range(n)]), []
    while left:  # The foot of each chain comes first. A cycle is cut anywhere.
        chain = [next(iter(left))]
        del left[chain[0]]
        while len(chain) < MAX_ORDER and above.get(chain[-1]) in left:
            chain.append(above[chain[-1]])
            del left[chain[-1]]
        chains.append(tuple(chain))
    return tuple(chains)
