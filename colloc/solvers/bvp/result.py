"""What `solve_bvp` returns."""

from __future__ import annotations

from colloc._numbers import Array, Real
from colloc.kernels.bvp.refinement import NewtonHistory
from colloc.methods.one_step.collocation import Collocation
from colloc.solvers.result import Result
from colloc.solvers.solution import Solution


class BVPResult(Result):
    """The result of `solve_bvp`. After a failure it holds the last approximation.

    sol
        The `Solution`: ``sol(x)`` is the piecewise polynomial, and ``sol(x, nu)`` a derivative.
    x, y, yp, p
        The mesh, of shape (m,); the solution and its slope there, of shape (n, m); the parameters, or None.
    collocation_mesh
        The nodes between which the equations were collocated. It is ``x``, unless the default method has found
        that part of a fine first mesh will do.
    error
        The estimated largest error of ``sol`` and ``p``, relative to 1 + |y|; NaN if there is no estimate.
    conditioning
        Roughly how much the problem magnifies a change of its data; NaN if there is no estimate.
    rms_residuals
        For each interval, the root mean square of (u' - f) / (1 + |f|).
    success, status, message
        status is 0 after a success, 1 at ``max_nodes``, 2 for a singular or ill-conditioned problem, 3 if
        ``bc_tol`` is missed, 4 if Newton's method diverges or fun is not finite, and 5 if rounding keeps the
        error above ``tol``.
    niter, newton
        The number of meshes that were tried, and for each the ``nodes``, the sizes of Newton's ``corrections``,
        their ``dampings``, and whether it ``converged``.
    nfev, njev
        The points at which fun (those for difference Jacobians apart) and its Jacobian were evaluated.
    method, elimination, backend
        What really ran; elimination is "row", "alternate", "bordered", "orthogonal" or, with digits=, "sparse".
    traced, untraced_reason
        Whether fun ran as a tape and, if not, why.
    """

    sol: Solution
    method: Collocation
    x: Array
    collocation_mesh: Array
    yp: Array
    p: Array | None
    error: Real
    conditioning: float
    rms_residuals: Array
    niter: int
    newton: list[NewtonHistory]
    nfev: int
    njev: int
    elimination: str | None
