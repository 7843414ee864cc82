"""Initial value problems."""

from __future__ import annotations

from typing import Any

import numpy as np

from colloc.problems.definitions import IVP


def _square_root_slope(t: Any, u: Any) -> Any:
    return u - 2 * t / u


def _square_root(t: Any) -> Any:
    return [np.sqrt(2 * t + 1)]


square_root = IVP(_square_root_slope, (0, 1), (1,), _square_root, name="u' = u - 2t/u (Hulme 1972, (44))")
