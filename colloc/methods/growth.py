"""One measure of linear stability for every family: the factor by which errors grow in a step on y' = λy."""

from functools import singledispatch

import numpy as np

from colloc._checks import shown
from colloc._numbers import Array, Numbers
from colloc.methods.base import Method, OneStepMethod, read_points
from colloc.methods.grid import stability as grid_stability
from colloc.methods.grid.base import GridMethod
from colloc.methods.multistep.base import MultistepMethod
from colloc.methods.multistep.stability_polynomial import row_roots
from colloc.methods.one_step.partitioned import Partitioned
from colloc.theory import polynomials as poly


@singledispatch
def growth_factor(method: Method, z: Numbers) -> Array:
    """The growth of errors in a step, for one z = hλ or an array. The stability region is where it is at most 1.

    It is |R(z)| for a one-step method, and the spectral radius for a multistep method. For one that solves the whole
    grid at once, it is the larger of the growth forwards from the start and backwards from the end.

    >>> import colloc
    >>> growth_factor(colloc.radau(1), [-1, 3]), growth_factor(colloc.bdf(1), [-1, 3])
    (array([0.5, 0.5]), array([0.5, 0.5]))
    """
    raise TypeError(f"method must be a colloc method, got {shown(method)}")


@singledispatch
def boundary_locus(method: Method, points: int) -> Array:
    """The z at which some solution gains a factor e^(iθ) in a step, with a column for each of ``points`` angles."""
    raise TypeError(f"method must be a colloc method, got {shown(method)}")


def _unit_circle(points: int) -> Array:
    return np.exp(1j * np.linspace(0, 2 * np.pi, points))


@growth_factor.register
def _(method: OneStepMethod, z: Numbers) -> Array:
    return np.asarray(abs(method.stability_function(read_points(z))), dtype=float)[()]


@boundary_locus.register
def _(method: OneStepMethod, points: int) -> Array:
    R = method.stability_function
    p, q = poly.stack(R._in_fractions).astype(float).T
    return row_roots(p - _unit_circle(points)[:, None] * q).T if len(p) > 1 else np.empty((0, points), complex)


@growth_factor.register
def _(method: Partitioned, z: Numbers) -> Array:
    return np.maximum(growth_factor(method.first, z), growth_factor(method.second, z))


@boundary_locus.register
def _(method: Partitioned, points: int) -> Array:
    return np.vstack([boundary_locus(method.first, points), boundary_locus(method.second, points)])


@growth_factor.register
def _(method: MultistepMethod, z: Numbers) -> Array:
    return method.spectral_radius(z)


@boundary_locus.register
def _(method: MultistepMethod, points: int) -> Array:
    return method.boundary_locus(points)


@growth_factor.register
def _(method: GridMethod, z: Numbers) -> Array:
    z = read_points(z)
    return grid_stability.growth(method, z.ravel()).reshape(z.shape)[()]


@boundary_locus.register
def _(method: GridMethod, points: int) -> Array:
    return grid_stability.locus(method, _unit_circle(points))
