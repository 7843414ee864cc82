"""A checked boundary value problem, and what becomes of it."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from colloc._numbers import Array, Numbers, Real
from colloc.kernels.backend import Backend
from colloc.kernels.bvp.arcs import Iterate
from colloc.kernels.bvp.refinement import NewtonHistory
from colloc.kernels.bvp.scheme import Scheme
from colloc.methods.one_step.collocation import Collocation
from colloc.solvers.bvp.functions import Conditions, VectorizedFunction


class Guess(NamedTuple):
    """Real or complex, with one row for each time."""

    nodes: Array
    values: Array
    function: Callable[[Array], Array] | None  # None if the guess is the broken line through the values


class BVPRequest(NamedTuple):
    fun: VectorizedFunction
    bc: Conditions
    mesh: Array  # with the breakpoints and the places in it
    breakpoints: Array
    places: Array  # where bc takes y
    anchors: Array  # the places and the breakpoints together, in order
    guess: Guess
    parameters: Array
    method: Collocation
    is_default: bool  # Then the solver may also choose the form of the equations, and a coarser first mesh.
    orders: tuple[int, ...]
    witness: Collocation | None  # a method that sees modes which a chosen one may damp, or miss
    S: Numbers | None  # as given
    elimination: str
    adapt: bool
    keeps_nodes: bool  # whether every point of the first mesh is to be in the last
    recover: bool  # whether to try other meshes when Newton's method fails
    tol: Real
    bc_tol: Real | None
    max_nodes: int
    trace: bool
    progress: bool | None
    backend: Backend
    digits: int | None


class Status(IntEnum):
    """The first four are scipy's."""

    SOLVED = 0
    TOO_MANY_NODES = 1
    SINGULAR = 2
    CONDITIONS_UNMET = 3
    DIVERGED = 4
    ROUND_OFF = 5


class BVPOutcome(NamedTuple):
    iterate: Iterate
    collocation_mesh: Array
    scheme: Scheme
    boundary_point: tuple[Array, Array]
    status: Status
    message: str
    error: Real  # estimated; NaN if it is unknown
    conditioning: float
    residuals: Array
    elimination: str | None
    history: list[NewtonHistory]
