"""How far the arcs of a solution are from satisfying the differential equation, between the collocation points."""

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, Real, epsilon, is_finite
from colloc.kernels.bvp.arcs import with_parameters
from colloc.kernels.evaluate.field import Field
from colloc.kernels.evaluate.piecewise import Evaluate, evaluate

# In doubles, samples of a defect keep this fraction of an interval from the mesh points, where f may jump.
MARGIN = 1e-14
# At a and b they do not. Since f may be infinite there, the next sample comes this close.
END_MARGIN = 1e-6
SPREAD = 0.4  # The integral of P_s over part of an interval of length 1 is at most about this over s^1.5.


def survey(
    field: Field,
    mesh: Array,
    arcs: Array,
    parameters: Array,
    floors: Array,
    density: int,
    negligible: Real,
    evaluate: Evaluate = evaluate,
) -> tuple[Array, Array]:
    """Sample the defect u' - f(t, u) evenly on each interval, and at least ``density`` times on the whole mesh.

    Return for each interval the root mean square of defect / (1 + |f|), and the least error relative to
    ``floors`` + |y| that could explain the defect. An error e leaves the defect e' - J e, and the inequalities of
    Markov and Bernstein bound e' by e. Errors below ``negligible`` are not worth a Jacobian, and are overestimated.
    """
    h, degree = np.diff(mesh), arcs.shape[1] - 1
    counts = np.maximum(np.ceil(density * (h / (mesh[-1] - mesh[0])).astype(float)).astype(int), degree + 1) + 1
    owners, starts = np.repeat(np.arange(len(h)), counts), np.cumsum(counts) - counts
    fractions = (np.arange(len(owners)) - starts[owners]) / (counts[owners] - 1)
    fractions[1], fractions[-2] = END_MARGIN, 1 - END_MARGIN
    margin = MARGIN * (epsilon(mesh) / DOUBLE_EPSILON)
    times = mesh[owners] + h[owners] * np.clip(fractions, margin, 1 - margin)
    rounding = abs(mesh) * epsilon(mesh)
    times = np.clip(times, (mesh + rounding)[owners], (mesh - rounding)[owners + 1])
    times[0], times[-1] = mesh[0], mesh[-1]
    u = evaluate(mesh, arcs, owners, times, 0)
    points = with_parameters(u, parameters)
    f = field.values(times, points)
    defects = np.where(is_finite(f), abs(evaluate(mesh, arcs, owners, times, 1) - f), 0)
    squares = np.where(defects > 0, (defects / (1 + abs(f))) ** 2, 0).sum(axis=1)
    squares *= np.where((fractions == 0) | (fractions == 1), 0.5, 1)  # the trapezoidal rule

    weights = floors + with_parameters(abs(arcs).sum(axis=1), abs(parameters))[owners]
    steepness = (degree + 1) / np.maximum(np.sqrt(fractions * (1 - fractions)), 1 / (2 * degree + 2))
    allowed = weights[:, : u.shape[1]] * (steepness / h[owners])[:, None]
    doubtful = (defects / allowed > negligible).any(axis=1)
    if doubtful.any():
        jacobians = field.jacobians(times[doubtful], points[doubtful], floors)
        allowed[doubtful] += (abs(jacobians) @ weights[doubtful, :, None])[..., 0]
    errors = np.maximum.reduceat((defects / allowed).max(axis=1), starts)
    return (np.add.reduceat(squares, starts) / (counts - 1)) ** 0.5, errors


def errors_from_nodes(
    field: Field, mesh: Array, y: Array, arcs: Array, parameters: Array, floors: Array, breakpoints: Array, stages: int
) -> tuple[Array, Array]:
    """The error made on each interval, relative to ``floors`` + |y| there, and to ``floors`` + the largest |y|.

    At Gauss points the defect is nearly a multiple of P_s, which is largest at the ends, and the error is its integral.
    f may jump or be singular at a breakpoint, at a and at b, so those do not count.
    """
    inner, before = mesh[1:-1], np.arange(len(mesh) - 2)
    f = field.values(inner, with_parameters(y[1:-1], parameters))
    counts, defects = np.isfinite(f) & ~np.isin(inner, breakpoints)[:, None], np.zeros((2, *y[1:].shape))
    for side, owners in enumerate((before, before + 1)):
        defects[side, owners] = np.where(counts, abs(evaluate(mesh, arcs, owners, inner, 1) - f), 0)
    errors = SPREAD / stages**1.5 * np.diff(mesh)[:, None] * defects.max(axis=0)
    least = np.where(y[1:] * y[:-1] > 0, np.minimum(abs(y[1:]), abs(y[:-1])), 0)
    of_y = floors[: y.shape[1]]
    return (errors / (of_y + least)).max(axis=1), (errors / (of_y + abs(y).max(axis=0))).max(axis=1)
