"""Replacements for mpmath's elementary functions, which are made once somebody has imported it.

Where mpmath's value is complex, as is sqrt(-1), the tape's is NaN, and so the function is asked.
"""

import numbers
import operator
from collections.abc import Callable
from functools import cache, partial
from types import ModuleType

from colloc.tracing.recorded import Recorded
from colloc.tracing.scalars import Complex, Operand, Real
from colloc.tracing.stand_ins import BY_IDENTITY, UFUNC_NAMES, Conversion

_WITHOUT_BRANCH_CUTS = {"exp", "sin", "cos", "sinh", "cosh", "mpmathify", "convert"}  # These may take complex numbers.
_METHODS = """sqrt exp expm1 log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc
    fabs sign floor ceil radians degrees"""
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


def _reciprocal(name: str, x: Real) -> Real:
    return 1 / getattr(x, name)()


_FORMULAS: dict[str, Callable[..., Operand]] = {
    **{name: operator.methodcaller(UFUNC_NAMES.get(name, name)) for name in _METHODS.split()},
    **{name: partial(_reciprocal, other) for name, other in _RECIPROCALS.items()},
    **dict.fromkeys(("mpf", "mpmathify", "convert"), operator.pos),
    "ln": Real.log,
    "log": lambda x, base=None: x.log() if base is None else x.log() / x.lift(base).log(),
    "power": operator.pow,
    "hypot": Real.hypot,
    "cbrt": lambda x: x ** (x.lift(1) / 3),  # mpmath's is not the real root of a negative number.
    "atan2": lambda y, x: (y + 0).arctan2(y.lift(x) + 0),  # mpmath has no -0.
}


def _from_mpmath(mp: ModuleType, name: str) -> Callable[..., object]:
    original = getattr(mp, name)

    def function(*operands: Operand, **options: object) -> object:
        recorded = next((x for x in operands if isinstance(x, Recorded)), None)
        kinds = (Real, Complex) if name in _WITHOUT_BRANCH_CUTS else (Real, numbers.Real)
        has_formula = not options and all(isinstance(x, kinds) for x in operands)
        if recorded is None or recorded.recording.is_eager or not has_formula:
            return original(*operands, **options)
        if mp.prec != recorded.recording.mpmath_bits:  # The function may need it, as (exp(t) - 1) / t does.
            recorded.recording.refuse("calls mpmath, which a tape can replace only at the precision of digits=")
        recorded.recording.has_mpmath_functions = True
        return _FORMULAS[name](recorded.lift(operands[0]), *operands[1:])

    return function


class _Namespace:
    """mpmath or mpmath.mp, with the replacements. Its other attributes, such as dps, can change and be changed."""

    def __init__(self, original: ModuleType, replacements: dict[str, object]) -> None:
        vars(self).update(replacements, _original=original)

    def __getattr__(self, name: str) -> object:
        value = getattr(self._original, name)
        return BY_IDENTITY.get(id(value), value)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._original, name, value)


@cache
def register() -> None:
    import mpmath

    functions = {name: _from_mpmath(mpmath.mp, name) for name in _FORMULAS}
    replacements: dict[str, object] = {**functions, "mpf": Conversion.of(mpmath.mpf, functions["mpf"])}
    BY_IDENTITY.update({id(vars(mpmath)[name]): new for name, new in replacements.items() if name in vars(mpmath)})
    BY_IDENTITY.update({id(owner): _Namespace(owner, replacements) for owner in (mpmath, mpmath.mp)})
