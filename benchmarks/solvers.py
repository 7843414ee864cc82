"""colloc and its peers behind one interface: ``prepare(problem)`` gives ``solve(rtol) -> y at the end``.

Preparing is not timed. It is where the peers compile, and where they get their exact Jacobians.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.integrate
import sympy

import colloc
from colloc._numbers import Array, Function
from colloc.studies.runs import SolverOption

Solve = Callable[[float], Array]


def symbolic(problem: colloc.IVP) -> tuple[sympy.Symbol, list[sympy.Symbol], list[sympy.Expr]]:
    t, y = sympy.Symbol("t"), list(sympy.symbols(f"y:{len(problem.y0)}"))
    return t, y, problem.fun(t, y)


def exact_jacobian(problem: colloc.IVP) -> Function:
    t, y, slopes = symbolic(problem)
    return sympy.lambdify((t, y), sympy.Matrix(slopes).jacobian(y), cse=True)


def colloc_traced(problem: colloc.IVP, **options: SolverOption) -> Solve:
    return lambda rtol: colloc.solve_ivp(
        problem.fun, problem.t_span, problem.y0, rtol=rtol, atol=rtol * problem.atol_scale, **options
    ).y[:, -1]


def colloc_called(problem: colloc.IVP) -> Solve:
    return colloc_traced(problem, trace=False, jac=exact_jacobian(problem))


def scipy_radau(problem: colloc.IVP, jacobian: Function | None = None) -> Solve:
    jacobian = jacobian or exact_jacobian(problem)
    return lambda rtol: scipy.integrate.solve_ivp(
        problem.fun, problem.t_span, problem.y0, "Radau", rtol=rtol, atol=rtol * problem.atol_scale, jac=jacobian
    ).y[:, -1]


def scipy_odeint(problem: colloc.IVP) -> Solve:
    options = {"Dfun": exact_jacobian(problem), "tfirst": True, "mxstep": 10**6}
    return lambda rtol: scipy.integrate.odeint(
        problem.fun, problem.y0, problem.t_span, rtol=rtol, atol=rtol * problem.atol_scale, **options
    )[-1]


def numbalsoda(problem: colloc.IVP) -> Solve:
    """It takes no Jacobian."""
    import numba
    from numbalsoda import lsoda, lsoda_sig

    t, y, slopes = symbolic(problem)
    compiled = numba.njit(inline="always")(sympy.lambdify((t, tuple(y)), tuple(slopes), "math", cse=True))
    size = len(y)

    @numba.cfunc(lsoda_sig)
    def fun(t, y, slope, _):
        values = compiled(t, numba.np.unsafe.ndarray.to_fixed_tuple(numba.carray(y, size), size))
        for i in range(size):
            slope[i] = values[i]

    y0, span, address = np.array(problem.y0, float), np.array(problem.t_span, float), fun.address
    return lambda rtol: lsoda(address, y0, span, np.zeros(1), rtol, rtol * problem.atol_scale, 10**6)[0][-1]


def pydiffsol(problem: colloc.IVP) -> Solve:
    """BDF with dense LU. It differentiates the equations itself."""
    import pydiffsol as ds
    from sympy.printing.str import StrPrinter

    class DiffSL(StrPrinter):
        def _print_Pow(self, power: sympy.Pow) -> str:
            return "(" + "*".join([f"({self._print(power.base)})"] * int(power.exp)) + ")"

    _, y, slopes = symbolic(problem)
    starts = ", ".join(f"{name} = {float(value)}" for name, value in zip(y, problem.y0))
    ode = ds.Ode(
        f"u_i {{ {starts} }} F_i {{ {', '.join(map(DiffSL().doprint, slopes))} }}", matrix_type=ds.nalgebra_dense
    )
    ode.ode_solver, end = ds.bdf, np.array([float(problem.t_span[1])])
    ode.options.max_error_test_failures = 10**6
    ode.options.min_timestep = 1e-300

    def solve(rtol: float) -> Array:
        ode.rtol, ode.atol = rtol, rtol * problem.atol_scale
        try:
            return ode.solve_dense(np.empty(0), end).ys[:, -1]
        except (RuntimeError, ValueError):
            return np.full(len(y), np.nan)

    return solve


OURS = {"colloc": colloc_traced, "colloc, trace=False": colloc_called}
PEERS = {"scipy Radau": scipy_radau, "odeint": scipy_odeint, "numbalsoda": numbalsoda, "pydiffsol": pydiffsol}
