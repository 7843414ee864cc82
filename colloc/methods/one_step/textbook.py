"""The methods that the textbooks name. The families are generated from their defining conditions."""

from collections.abc import Callable
from functools import lru_cache, partial

from colloc.methods.base import CACHE_SIZE
from colloc.methods.one_step import families
from colloc.methods.one_step.coefficients import derived
from colloc.methods.one_step.collocation import Collocation
from colloc.methods.one_step.partitioned import Partitioned
from colloc.methods.one_step.runge_kutta import RungeKutta

_LEFT = partial(families.radau, side="left")


def _from_collocation(
    title: str, points: Callable[[int], Collocation], construction: str
) -> Callable[[int], RungeKutta]:
    def member(n: int) -> RungeKutta:
        source = points(n)
        return RungeKutta._of(derived(construction, [source]), f"{title} method with {n} stage{'s' * (n > 1)}")

    return lru_cache(CACHE_SIZE, typed=True)(member)


_LOBATTO_IIIB = _from_collocation("Lobatto IIIB", families.lobatto, "satisfying_d")


def _lobatto_pair(n: int, name: str | None = None) -> Partitioned:
    return Partitioned(families.lobatto(n), _LOBATTO_IIIB(n), name=name or f"Lobatto IIIA-IIIB pair with {n} stages")


# Each takes the number of stages. Hairer and Wanner, IV.5.
FAMILIES: dict[str, Callable[[int], RungeKutta | Partitioned]] = {
    **families.FAMILIES,
    "radau_i": _LEFT,
    "radau_ia": _from_collocation("Radau IA", _LEFT, "satisfying_d"),
    "radau_ii": _from_collocation("Radau II", families.radau, "satisfying_d"),
    "radau_iia": families.radau,
    "lobatto_iii": _from_collocation("Lobatto III", families.lobatto, "lobatto_iii"),
    "lobatto_iiia": families.lobatto,
    "lobatto_iiib": _LOBATTO_IIIB,
    "lobatto_iiic": _from_collocation("Lobatto IIIC", families.lobatto, "lobatto_iiic"),
    "lobatto_iiia_iiib": _lobatto_pair,
}


def _with_gamma(name: str, tableau: str, gamma: str) -> RungeKutta:
    *rows, b = tableau.replace("γ", f"({gamma})").split(";")
    return RungeKutta(rows, b, name=name)


_DORMAND_PRINCE = """1/5; 3/40, 9/40; 44/45, -56/15, 32/9; 19372/6561, -25360/2187, 64448/6561, -212/729;
    9017/3168, -355/33, 46732/5247, 49/176, -5103/18656; 35/384, 0, 500/1113, 125/192, -2187/6784, 11/84"""
_ALEXANDER_WEIGHTS = "-(6γ^2 - 16γ + 1)/4, (6γ^2 - 20γ + 5)/4, γ"
_CROUZEIX_WEIGHTS = "1/(6(2γ - 1)^2), 1 - 1/(3(2γ - 1)^2), 1/(6(2γ - 1)^2)"


def _alexander() -> RungeKutta:
    import sympy

    gamma = sympy.CRootOf(sympy.Poly([6, -18, 9, -1], sympy.Symbol("x")), 1)
    tableau = RungeKutta(["γ", "(1 - γ)/2, γ", _ALEXANDER_WEIGHTS], _ALEXANDER_WEIGHTS)
    return RungeKutta._of(tableau.subs(γ=gamma)._entries, "Alexander's SDIRK method of order 3")


def _explicit(name: str, A: str, b: str) -> Callable[[], RungeKutta]:
    return lambda: RungeKutta(A, b, name=name)


METHODS: dict[str, Callable[[], RungeKutta | Partitioned]] = {
    "explicit_euler": lambda: Collocation([0], name="Explicit Euler method"),
    "implicit_euler": lambda: Collocation([1], name="Implicit Euler method"),
    "implicit_midpoint": lambda: Collocation(["1/2"], name="Implicit midpoint rule"),
    "trapezoidal": lambda: Collocation([0, 1], name="Trapezoidal rule"),
    "explicit_midpoint": _explicit("Explicit midpoint rule", "1/2", "0, 1"),
    "heun": _explicit("Heun's method", "1", "1/2, 1/2"),
    "ralston": _explicit("Ralston's method", "2/3", "1/4, 3/4"),
    "heun3": _explicit("Heun's method of order 3", "1/3; 0, 2/3", "1/4, 0, 3/4"),
    "kutta3": _explicit("Kutta's method of order 3", "1/2; -1, 2", "1/6, 2/3, 1/6"),
    "rk4": _explicit("Classical Runge-Kutta method", "1/2; 0, 1/2; 0, 0, 1", "1/6, 1/3, 1/3, 1/6"),
    "three_eighths": _explicit("Kutta's 3/8 rule", "1/3; -1/3, 1; 1, -1, 1", "1/8, 3/8, 3/8, 1/8"),
    "dormand_prince": _explicit("Dormand-Prince method", _DORMAND_PRINCE, _DORMAND_PRINCE.split(";")[-1] + ", 0"),
    "sdirk2": lambda: _with_gamma("Alexander's SDIRK method of order 2", "γ; 1 - γ, γ; 1 - γ, γ", "1 - √2/2"),
    "sdirk3": lambda: _with_gamma("Crouzeix's SDIRK method of order 3", "γ; 1 - 2γ, γ; 1/2, 1/2", "1/2 + √3/6"),
    "sdirk3_l_stable": _alexander,
    "sdirk4": lambda: _with_gamma(
        "Crouzeix's SDIRK method of order 4", f"γ; 1/2 - γ, γ; 2γ, 1 - 4γ, γ; {_CROUZEIX_WEIGHTS}", "1/2 + cos(π/18)/√3"
    ),
    "tr_bdf2": lambda: _with_gamma("TR-BDF2", "0; γ, γ; √2/4, √2/4, γ; √2/4, √2/4, γ", "1 - √2/2"),
    "symplectic_euler": lambda: Partitioned(
        METHODS["implicit_euler"](),  # type: ignore[arg-type]
        METHODS["explicit_euler"](),  # type: ignore[arg-type]
        name="Symplectic Euler method",
    ),
    "stormer_verlet": lambda: _lobatto_pair(2, "Störmer-Verlet method"),
}

ALIASES = {
    "gauss": "gauss_legendre legendre",
    "lobatto_iii": "lobatto_iiic*",
    "explicit_euler": "euler forward_euler",
    "implicit_euler": "backward_euler",
    "implicit_midpoint": "midpoint",
    "trapezoidal": "trapezoid trapezium implicit_trapezoidal crank_nicolson",
    "heun": "heun2 improved_euler explicit_trapezoidal",
    "rk4": "classical_runge_kutta classical_rk4 runge_kutta_4",
    "three_eighths": "3/8 kutta_3/8",
    "dormand_prince": "dopri5 dopri dp5 rk45",
    "symplectic_euler": "semi_implicit_euler",
    "stormer_verlet": "verlet stoermer_verlet leapfrog",
}
