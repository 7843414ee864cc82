"""The norm in which the global Galerkin method is analysed."""

from __future__ import annotations

import numpy as np

from colloc._checks import a_function, shown, whole_number
from colloc._limits import MAX_STAGES
from colloc._numbers import Array, Function, Matrix, Number, Numbers
from colloc.methods.one_step.families import gauss
from colloc.solvers.arrays import read_mass, read_number, read_vector


def energy_norm(
    function: Function, mesh: Numbers, rho: Number | Function, mass: Matrix | None = None, *, points: int = 12
) -> float:
    """The norm of V = ``function`` in Theorem 6 of Axelsson and Verwer (1985), the root of

        ½ (εV(T), V(T)) - ∫ ρ(t) ‖V(t)‖² dt.

    ``rho``, a number or a function of t, is the one-sided Lipschitz constant (3.3) of F, and ``mass`` is ε.
    The integral takes ``points`` Gauss points in each step of ``mesh``, between which V may have kinks.

    >>> round(energy_norm(lambda t: [3 * t], [0, 1], rho=-1, mass=2) ** 2, 12)
    12.0
    """
    a_function("function", function)
    nodes, rule = read_vector("mesh", mesh, None, real=True), gauss(whole_number("points", points, 1, MAX_STAGES))
    if len(nodes) < 2 or (np.diff(nodes) <= 0).any():
        raise ValueError(f"mesh must hold two or more increasing times, got {shown(nodes.tolist())}")

    def value(t: float) -> Array:
        return read_vector("what function returns", function(t), None)

    def density(t: float) -> float:
        return -read_number("rho", rho(t) if callable(rho) else rho, None) * np.linalg.norm(value(t)) ** 2

    last = value(nodes[-1])
    square = np.vdot(last, last if mass is None else read_mass(mass, len(last), None) @ last).real / 2
    for start, h in zip(nodes, np.diff(nodes)):
        square += h * rule.b @ [density(t) for t in start + h * rule.c]
    if square < 0:
        raise ValueError("the square of the norm is negative: rho must not be positive, and mass positive definite")
    return float(square**0.5)
