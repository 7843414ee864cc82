"""Several steps in a row as one method."""

from collections.abc import Iterable

from colloc._checks import shown
from colloc._limits import MAX_STAGES
from colloc._numbers import Number, Numbers
from colloc.methods.base import chosen_name
from colloc.methods.entries import read_entries, with_tolerance
from colloc.methods.one_step.coefficients import derived
from colloc.methods.one_step.partitioned import Partitioned
from colloc.methods.one_step.runge_kutta import RungeKutta


def compose(
    methods: RungeKutta | Partitioned | Iterable[RungeKutta | Partitioned],
    weights: Numbers,
    *,
    name: str | None = None,
    tolerance: Number | None = None,
) -> RungeKutta | Partitioned:
    """A step of each of ``methods`` in turn, with the step size h times its weight, as one tableau.

    A single method stands for itself every time. The weights should add up to 1, and may have parameters.
    If a method is `Partitioned`, so is the result. A negative weight puts stages outside the step.
    ``tolerance`` is as for `RungeKutta`.

    >>> import colloc
    >>> jumps = compose(colloc.gauss(1), "γ, 1 - 2γ, γ")
    >>> jumps.order, jumps.subs(γ="1 / (2 - cbrt(2))").order
    (2, 4)
    """
    gammas = with_tolerance(read_entries("weights", weights, parameters=True), tolerance)
    steps = list(methods) if isinstance(methods, Iterable) else [methods] * len(gammas)
    for step in steps:
        if not isinstance(step, (RungeKutta, Partitioned)):
            got = getattr(step, "name", None) or shown(step)
            raise TypeError(f"methods must be Runge-Kutta, collocation or partitioned methods, got {got}")
    if len(steps) != len(gammas):
        raise ValueError(f"weights must hold one number for each of the {len(steps)} methods, got {len(gammas)}")
    if (stages := sum(step.stages for step in steps)) > MAX_STAGES:
        raise ValueError(f"a composition may have {MAX_STAGES} stages, got {stages}")
    names = list(dict.fromkeys(step.name for step in steps))
    name = chosen_name(name, f"{len(steps)}-fold composition" + f" of {' and '.join(names)}" * (len(names) < 3))
    if all(isinstance(step, RungeKutta) for step in steps):
        return RungeKutta._of(derived("composition", steps, gammas), name)  # type: ignore[arg-type]
    split, *others = {step.split for step in steps if isinstance(step, Partitioned)}
    if others:
        raise ValueError(f"the partitioned methods must have the same split, got {split} and {others[0]}")
    halves = zip(*((step.first, step.second) if isinstance(step, Partitioned) else (step, step) for step in steps))
    first, second = (RungeKutta._of(derived("composition", half, gammas), name) for half in halves)
    return Partitioned(first, second, split, name=name)
