"""The two scalar test equations on which stability and order reduction are explained."""

from __future__ import annotations

import cmath
import numbers

import numpy as np

from colloc._checks import shown
from colloc.problems.definitions import IVP


def _check_rate(rate: object) -> None:
    if not isinstance(rate, numbers.Complex):
        raise TypeError(f"rate must be a real or complex number, got {shown(rate)}")
    if not cmath.isfinite(rate):
        raise ValueError(f"rate must be finite, got {shown(rate)}")


def dahlquist(rate: complex = -1) -> IVP:
    """y' = λy from y(0) = 1 on [0, 1], with λ = ``rate``. A one-step method multiplies y by R(hλ)."""
    _check_rate(rate)
    return IVP(lambda t, y: rate * y, (0, 1), (1,), lambda t: [np.exp(rate * t)], name=f"y' = λy, λ = {rate}")


def prothero_robinson(rate: complex = -1e6) -> IVP:
    """y' = λ(y - sin t) + cos t from y(0) = 0 on [0, 2], with λ = ``rate`` (Prothero and Robinson 1974).

    The solution is sin t whatever λ is, so any change of the error with λ is the method's doing.
    """
    _check_rate(rate)
    return IVP(
        lambda t, y: rate * (y - np.sin(t)) + np.cos(t),
        (0, 2),
        (0,),
        lambda t: [np.sin(t)],
        name=f"Prothero-Robinson, λ = {rate}",
    )
