"""A problem as one object, for studies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from colloc._checks import a_function


@dataclass(frozen=True, eq=False)
class IVP:
    """y' = fun(t, y) on ``t_span``, from ``y0``. ``exact(t)``, if known, returns y at one time.

    ``reference`` is a published y at the end. ``mass`` and ``atol_scale`` (atol / rtol) are for `solve_ivp`.
    ``invariants`` names functions of y that are constant along a solution.

    >>> decay = IVP(lambda t, y: -y, (0, 1), [1.0])
    """

    fun: Callable[..., Any]
    t_span: Any
    y0: Any
    exact: Callable[[Any], Any] | None = None
    _: KW_ONLY
    name: str = ""
    reference: Any = None
    mass: Any = None
    atol_scale: Any = 1.0
    invariants: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        a_function("fun", self.fun)
        if self.exact is not None:
            a_function("exact", self.exact)
