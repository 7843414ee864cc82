"""A user's function of t alone, such as an exact solution, at many times and with many digits."""

import numpy as np

from colloc._numbers import Array, Function, join_complex
from colloc._precise import arithmetic
from colloc.kernels.backend import Backend
from colloc.solvers.driver import Driver
from colloc.solvers.user_function import UserFunction

CHECK_POINTS = 4


class FunctionOfTime:
    """It is traced once, at the time t and in the arithmetic of this block. It should return ``size`` numbers."""

    def __init__(self, name: str, fun: Function, size: int, t: float, backend: Backend, trace: bool) -> None:
        function = UserFunction(name, fun, (), 0, size, is_complex=True, arrange=lambda t, y: (t,))
        self._driver = Driver([function], t, [np.empty(0)], backend, arithmetic().digits, trace)

    def __call__(self, times: Array) -> Array:
        """A row for each time. They are real unless one has an imaginary part."""
        points = np.empty((len(times), 0), object)
        checked = np.linspace(0, len(times) - 1, min(CHECK_POINTS, len(times)), dtype=int)
        with self._driver as driver:
            while True:
                pairs = driver.new_fields()[0].values(times, points)
                if driver.confirms([(times[checked], points[checked])], has_failed=True):  # No NaN is a mere trial.
                    return join_complex(pairs) if pairs[:, 1::2].any() else pairs[:, 0::2]
