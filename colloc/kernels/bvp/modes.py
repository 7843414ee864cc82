"""Whether a mesh follows those free modes of the linearized equations that could make the problem ill-conditioned.

The solution may hold almost none of such a mode, so that two meshes which both misrepresent it agree on a wrong answer.
"""

import numpy as np

from colloc._numbers import DOUBLE_EPSILON, Array, epsilon, in_doubles, log10
from colloc.kernels.evaluate.field import Field

# Depths of a valley, as logarithms of a mode's size: too shallow to matter, and as deep as doubles can tell.
SHALLOW, BOTTOMLESS = 3, 36
SHARE_OF_DEPTH = 0.7


def follows_modes(field: Field, mesh: Array, arcs: Array, parameters: Array, stages: int) -> bool:
    n, h = field.outputs, mesh[1:] - mesh[:-1]
    points = np.empty((len(h), field.inputs), mesh.dtype)
    points[:, :n], points[:, n:] = arcs[:, 0], parameters  # the mean of y on each interval
    hJ = in_doubles(field.jacobians(mesh[:-1] + h / 2, points)[:, :, :n] * h[:, None, None])
    # No eigenvalue exceeds the root of this norm, and the method follows all that are below its number of stages.
    is_fast = abs(hJ @ hJ).sum(axis=2).max(axis=1) > stages**2
    bottom = BOTTOMLESS * log10(epsilon(mesh)) / log10(DOUBLE_EPSILON)
    return not is_fast.any() or (_follows_oscillations(hJ[is_fast], stages) and _follows_valleys(hJ, stages, bottom))


def _follows_oscillations(hJ: Array, stages: int) -> bool:
    """One that turns by more than a radian for each stage could resonate unseen."""
    eigenvalues = np.linalg.eigvals(np.nan_to_num(hJ))
    return not (abs(eigenvalues.imag) > stages + 2 * abs(eigenvalues.real)).any()


def _follows_valleys(hJ: Array, stages: int, bottom: float) -> bool:
    """A mode that decays and then grows magnifies what is done to it in between, by the depth of that valley.

    Together the modes grow by exp(z) on an interval, where z is the trace (Liouville). For large z, Gauss's
    method makes that only exp(2s(s + 1) / z).
    """
    z = hJ.trace(axis1=1, axis2=2)
    depth = _deepest_valley(z)
    if depth < SHALLOW:
        return True
    discrete = z / np.maximum(1, z * z / (2 * stages * (stages + 1)))
    return _deepest_valley(discrete) >= SHARE_OF_DEPTH * min(depth, bottom)


def _deepest_valley(rises: Array) -> float:
    heights = np.append(0, rises.cumsum())
    rims = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    return float((rims - heights).max())
