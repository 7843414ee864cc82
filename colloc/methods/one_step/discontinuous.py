"""Discontinuous collocation (Hairer, Lubich and Wanner 2006, II.1.4)."""

from __future__ import annotations

from dataclasses import replace

from colloc._checks import shown
from colloc._numbers import Number, Numbers
from colloc.methods.abscissae import read_abscissae
from colloc.methods.base import adjoint_name, chosen_name
from colloc.methods.entries import Entries, read_entries, with_tolerance
from colloc.methods.one_step.coefficients import NO_ENTRIES, derived
from colloc.methods.one_step.parameters import checked_for_parameters, substituted
from colloc.methods.one_step.runge_kutta import RungeKutta


class DiscontinuousCollocation(RungeKutta):
    """The polynomial u collocates at the inner abscissae ``c``, and jumps by its defect d = u' - f at each end:

        u(t) = y - h first_weight d(t),    y_next = u(t + h) - h last_weight d(t + h).

    The ends are stages too, unless their weight is 0. Lobatto IIIB and IIIC and Radau IA are of this kind.
    ``tolerance`` is as for `RungeKutta`.

    >>> method = DiscontinuousCollocation("1/3, 2/3", "1/8", "1/8")
    >>> method.order, method.b * 8
    (4, array([1., 3., 3., 1.]))
    """

    _numbers: Entries  # the first weight, c, and the last weight

    def __init__(
        self,
        c: Numbers,
        first_weight: Number,
        last_weight: Number,
        *,
        name: str | None = None,
        tolerance: Number | None = None,
    ) -> None:
        is_empty = isinstance(c, (str, list, tuple)) and not c
        inner = NO_ENTRIES if is_empty else read_entries("c", c, parameters=True)
        first, last = _weight("first_weight", first_weight), _weight("last_weight", last_weight)
        self._build(with_tolerance(first + inner + last, tolerance), name)

    def _build(self, numbers: Entries, name: str | None) -> None:
        numbers = checked_for_parameters(numbers, len(numbers))
        first, *inner, last = numbers.values
        read_abscissae(replace(numbers, values=(*inner, *[0 * first + 1][: last != 0], *[0 * first][: first != 0])))
        if not (inner or first != 0 or last != 0):
            raise ValueError("there is no stage: c is empty, and both weights are 0")
        texts = numbers.texts()
        default = f"Discontinuous collocation with end weights {texts[0]} and {texts[-1]}"
        self._adopt_entries(derived("discontinuous", [], numbers), chosen_name(name, default), _numbers=numbers)

    def _rebuilt(self, numbers: Entries, name: str | None) -> DiscontinuousCollocation:
        method = DiscontinuousCollocation.__new__(DiscontinuousCollocation)
        method._build(numbers, name)
        return method

    def adjoint(self) -> DiscontinuousCollocation:
        """Discontinuous collocation at 1 - c, with the weights exchanged."""
        first, *inner, last = self._numbers.values
        numbers = replace(self._numbers, values=(last, *(1 - x for x in reversed(inner)), first))
        return self._rebuilt(numbers, adjoint_name(self.name))

    def _substituted(self, values: dict[object, object], name: str) -> DiscontinuousCollocation:
        return self._rebuilt(substituted(self._numbers, values), name)


def _weight(name: str, given: Number) -> Entries:
    weight = read_entries(name, given, parameters=True)
    if len(weight) != 1:
        raise ValueError(f"{name} must be one number, got {shown(given)}")
    return weight
