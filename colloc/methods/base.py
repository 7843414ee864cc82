"""What every method offers, whatever its family."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import lru_cache, wraps
from typing import NoReturn, TypeVar

import numpy as np

from colloc._checks import shown
from colloc._errors import collected_warnings, warn
from colloc._latex import PAGE_WIDTH
from colloc._numbers import DOUBLE_DIGITS, Array
from colloc._precise import converted, is_in_mpmath, precision, to_precise
from colloc._text import Exportable, Grid, GridWithFormula, Parts, Printer
from colloc.methods.stability_function import StabilityFunction
from colloc.theory import polynomials as poly
from colloc.theory.sector import stability_angle

Result = TypeVar("Result")
Key = TypeVar("Key", bound=Hashable)
Owner = TypeVar("Owner", bound="Method")
CACHE_SIZE = 512


def computed(function: Callable[[Owner], Result]) -> Result:
    """A read-only attribute that is worked out once for all methods that are equal."""
    return property(lru_cache(CACHE_SIZE)(function))  # type: ignore[return-value]


def per_precision(function: Callable[[Key, int | None], Result]) -> Callable[[Key, int | None], Result]:
    """Like `computed`, for coefficients that depend on ``digits``. A reference gets them in its own numbers."""

    @lru_cache(CACHE_SIZE)
    def cached(owner: Key, digits: int | None) -> Result:
        with precision(digits or DOUBLE_DIGITS):
            return function(owner, digits)

    @wraps(function)
    def coefficients(owner: Key, digits: int | None) -> Result:
        return converted(cached(owner, digits), to_precise) if digits and is_in_mpmath() else cached(owner, digits)

    return coefficients


def warning_once(function: Callable[[Owner], Result]) -> Callable[[Owner], Result]:
    """For what gathers several verdicts, which may all come with the same warning."""

    @wraps(function)
    def gathering(method: Owner) -> Result:
        with collected_warnings() as warnings:
            result = function(method)
        for message, category in dict.fromkeys(warnings):
            warn(message, category)
        return result

    return gathering


def chosen_name(name: object, default: str) -> str:
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be text, got {shown(name)}")
    return name or default


def adjoint_name(name: str) -> str:
    return name.removeprefix("Adjoint of ") if name.startswith("Adjoint of ") else f"Adjoint of {name}"


def read_points(z: object, *, single: bool = False) -> Array:
    """Values of hλ, as an array of floats or of complex numbers. A ``single`` one must be finite."""
    if isinstance(z, numbers.Complex) if single else z is not None:
        values = np.asarray(float(z) if single and isinstance(z, numbers.Real) else z)
        if single and not np.isfinite(values.astype(complex)):
            raise ValueError(f"z must be finite, got {shown(z)}")
        if values.dtype.kind in "iufcO":
            with suppress(TypeError):
                return values.astype(float if values.dtype.kind in "iuf" else complex)
    raise TypeError(f"z must be a number{'' if single else ' or an array of numbers'}, got {shown(z)}")


class Method(Exportable, ABC):
    """The base class of all methods. They are immutable, hashable and picklable."""

    name: str
    _identity: tuple[Hashable, ...]
    _hash: int

    def _define(self, name: str, identity: tuple[Hashable, ...], **attributes: object) -> None:
        """Set the state, once. Methods of one class are equal if their ``identity`` is."""
        vars(self).update(name=name, _identity=identity, _hash=hash(identity), **attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a method is immutable, so {name} cannot be set; build a new method instead")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a method is immutable, so {name} cannot be deleted")

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _hash=hash(state["_identity"]))  # Hashes of text differ between processes.

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and self._identity == other._identity)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return self.name

    def _repr_pretty_(self, printer: Printer, is_cycle: bool) -> None:
        printer.text(str(self))

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of convergence at the mesh points."""

    @property
    def _order(self) -> int:
        """For a solver, which gives no verdict and so need not ask whether rounding has decided it."""
        return self.order

    @property
    @abstractmethod
    def is_a_stable(self) -> bool:
        """Whether solutions of y' = λy stay bounded for every step size when Re λ ≤ 0."""

    @property
    @abstractmethod
    def is_l_stable(self) -> bool:
        """Whether the method is A-stable and damps y' = λy completely as hλ → -∞."""

    @abstractmethod
    def _expected_order(self, at: str, derivative: int) -> int:
        """What the theory promises for `colloc.convergence`; a ValueError if there is nothing to measure."""

    def _check_precision(self, digits: int | None) -> None:
        """Raise a ValueError if rounding at this precision would swamp the method."""

    def _stage_points(self, digits: int | None) -> Array:
        """Where in a step, as fractions of it, ``at="stages"`` measures the error."""
        raise ValueError(f"at='stages' needs a collocation method, got {self.name}")

    def _facts(self) -> dict[str, str]:
        """The lines printed below the coefficients."""
        verdicts = {"A-stable": self.is_a_stable, "L-stable": self.is_l_stable}
        return {"order": str(self.order)} | {name: "yes" if holds else "no" for name, holds in verdicts.items()}

    def _coefficient_lines(self) -> list[str]:
        return []

    def _parts(self) -> Parts:
        """What is exported: the tableau if there is one, and otherwise the facts."""
        return [Grid(["property", "value"], list(self._facts().items()), self.name, left=[0, 1])]

    def __str__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts)) + 2
        lines = [f"{name:<{width}}{value}" for name, value in facts.items()]
        return "\n\n".join(filter(None, [self.name, "\n".join(self._coefficient_lines()), "\n".join(lines)]))


class OneStepMethod(Method):
    """A method that multiplies the solution of y' = λy by R(hλ) in each step."""

    @property
    @abstractmethod
    def stability_function(self) -> StabilityFunction:
        """R: call it for values, or read its ``numerator`` and ``denominator``."""

    @property
    def is_a_stable(self) -> bool:
        """Whether |R(z)| ≤ 1 wherever Re z ≤ 0. Poles count."""
        return self.stability_function._is_a_stable

    @property
    def is_l_stable(self) -> bool:
        """Whether the method is A-stable with R(∞) = 0; Hulme calls this strongly A-stable."""
        return self.stability_function._is_l_stable

    @property
    def stability_interval(self) -> tuple[float, float]:
        """The largest interval (left, 0.0) of the real axis on which |R| ≤ 1; left may be -inf."""
        return -float("inf") if self.is_a_stable else self.stability_function._boundary, 0.0

    @computed
    def stability_angle(self) -> float:
        """The largest α, in degrees, with |R(z)| ≤ 1 wherever |arg(-z)| < α; 0 if there is no such sector."""
        left, R = self.stability_interval[0], self.stability_function
        p = poly.stack([poly.scale(R._p, -1), R._q]).T  # Q(z) w - P(z)
        return stability_angle(p, self.is_a_stable, left)

    def _facts(self) -> dict[str, str]:
        left = self.stability_interval[0]
        interval = "(-inf, 0]" if left == -float("inf") else f"[{left:.10g}, 0]"
        return super()._facts() | {"stability interval": interval, "R(z)": str(self.stability_function)}

    def _parts(self) -> Parts:
        (facts,) = super()._parts()
        return [GridWithFormula(**vars(facts), formula=self.stability_function._latex(PAGE_WIDTH - len("R(z) = ")))]
