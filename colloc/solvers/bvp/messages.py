"""What `solve_bvp` says: the place and cause of a failure, with advice, and its report for ``verbose``."""

import math
from decimal import Context, Decimal

from colloc._numbers import TINY, Real
from colloc._text import table_lines
from colloc.kernels.newton.damped import Verdict
from colloc.solvers.bvp.discrete import Discrete, Discretizer
from colloc.solvers.bvp.request import BVPOutcome, Status

ILL_CONDITIONED = 1e6
WITHIN_TOLERANCE = "The estimated error is within the tolerance."


def explain(status: Status, discretizer: Discretizer, discrete: Discrete, error: Real, place: Real | None) -> str:
    request = discretizer.request
    if status == Status.SOLVED:
        if request.adapt:
            return WITHIN_TOLERANCE
        return "The collocation equations were solved on the given mesh."
    mesh = f"on a mesh of {len(discrete.iterate.mesh)} nodes"
    left = f"an estimated error of {_printable(error):.1e} against tol = {_printable(request.tol):g}"
    if status == Status.TOO_MANY_NODES and math.isnan(error):
        return (
            f"The limit max_nodes = {request.max_nodes} stopped the solve {mesh}. The solution has settled, but its "
            "sensitivity has not, so the problem may be ill-conditioned or singular. Raise max_nodes."
        )
    if status == Status.TOO_MANY_NODES and place is not None:
        return (
            f"The limit max_nodes = {request.max_nodes} stopped the solve {mesh}, with {left}, most of it made "
            f"near x = {float(place):.6g}. Raise max_nodes or tol, or declare a jump in fun with breakpoints=."
        ) + _conditioning_remark(discrete)
    shift = " x is far from 0, where its rounding is coarse: measure it from a." * discretizer.is_remote
    if status == Status.ROUND_OFF and place is not None:
        return (
            f"Round-off allows no finer mesh near x = {float(place):.10g}, which leaves {left}. fun or the solution "
            "may be singular there; declare a jump with breakpoints=, or raise tol."
        ) + shift
    if status == Status.ROUND_OFF:
        cure = "keep this tol and raise digits" if request.digits else "use digits="
        return (
            f"tol is below round-off for this problem, which leaves {left} {mesh}. Raise tol, or {cure}.{shift}"
        ) + _conditioning_remark(discrete)
    if status == Status.CONDITIONS_UNMET:
        residual = _printable(abs(discretizer.conditions.values(*discrete.boundary_point)).max())
        return (
            f"The conditions are met only to {residual:.1e} {mesh}, against bc_tol = "
            f"{_printable(request.bc_tol or request.tol):g}. Raise bc_tol, or scale bc."
        )
    if status == Status.SINGULAR:
        return _singular(discretizer, discrete, mesh) + shift
    if place is not None:
        return f"fun is not finite at x = {float(place):.10g}, on the solution found {mesh}. Check its domain."
    return _diverged(discretizer, discrete, mesh)


def no_progress(discrete: Discrete, meshes: int, error: Real, place: Real) -> str:
    return (
        f"New meshes bring no progress. After {meshes} of them, the estimated error is {_printable(error):.1e} on "
        f"{len(discrete.iterate.mesh)} nodes, most of it made near x = {float(place):.6g}. Try a better guess or "
        "colloc.continuation, or declare a jump in fun with breakpoints=."
    ) + _conditioning_remark(discrete)


def _printable(size: Real) -> float | Decimal:
    """Precise numbers take no format, and floats have too little range."""
    return Context(prec=3).normalize(Decimal(str(size))) if 0 < size < TINY else float(size)


def _conditioning_remark(discrete: Discrete) -> str:
    if not discrete.conditioning > ILL_CONDITIONED:
        return ""
    return f" The problem is ill-conditioned or singular: it magnifies changes about {discrete.conditioning:.0e} times."


def _singular(discretizer: Discretizer, discrete: Discrete, mesh: str) -> str:
    size = f" (conditioning {discrete.conditioning:.0e})" if math.isfinite(discrete.conditioning) else ""
    advice = "Check that the conditions fix one solution; if the problem is nonlinear, try another guess or "
    advice += "colloc.continuation."
    if not discretizer.request.adapt:
        advice += " The mesh may also be far too coarse."
    if discretizer.request.witness is not None:
        advice += " A method that is not symmetric can itself be singular on a stiff problem; try leaving it out."
    if discretizer.has_differences and discretizer.request.digits is None:
        advice += " Difference Jacobians cannot resolve a nearly singular problem; pass fun_jac and bc_jac."
    return (
        f"The problem is singular, or too ill-conditioned for this precision{size}, {mesh}: it may have no "
        f"solution, or many. {advice}"
    )


def _diverged(discretizer: Discretizer, discrete: Discrete, mesh: str) -> str:
    if discrete.run.verdict != Verdict.NOT_FINITE:
        return (
            f"Newton's method diverged {mesh}. There may be no solution near the guess. Try a better guess, or "
            "reach the problem from an easier one by continuation (colloc.continuation)."
        ) + " The Jacobian is singular at the last iterate, so the conditions may not fix one solution." * (
            discrete.is_singular
        )
    if discretizer.field.suspect is not None:
        culprit = f"fun is not finite at x = {float(discretizer.field.suspect[0]):.10g}"
    else:
        culprit = "bc is not finite" if discretizer.conditions.suspect is not None else "its first step overflows"
    return f"Newton's method cannot start from the guess {mesh}: {culprit}. Check the guess, and the domain of both."


def reached(discretizer: Discretizer) -> tuple[None, str]:
    """For the progress bar. The share that is done is not known."""
    error = discretizer.latest_error
    return None, f"{discretizer.latest_nodes} nodes" + f", error {_printable(error):.1e}" * (error == error)


def report(outcome: BVPOutcome, verbose: int) -> str:
    lines = []
    if verbose > 1:
        rows = [
            [str(run.nodes), str(len(run.corrections)), f"{float(min(run.dampings, default=1)):.2g}", verdict]
            for run in outcome.history
            for verdict in ["converged" if run.converged else "failed"]
        ]
        lines = table_lines(["Nodes", "Newton steps", "Least damping", "Newton"], rows, left=[3])
    count, nodes = len(outcome.history), len(outcome.iterate.mesh)
    solved = f"Solved in {count} iteration{'s' * (count != 1)}, on {nodes} nodes."
    figures = (
        f"Estimated error {_printable(outcome.error):.2e}. Max residual {_printable(outcome.residuals.max()):.2e}."
    )
    return "\n".join([*lines, outcome.message if outcome.status else solved, figures])
