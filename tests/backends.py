"""Both sides of the kernels. The compiled one is never skipped: asking for it raises if it is not built."""

import pytest

from colloc.kernels.backend import REFERENCE, choose_backend

COMPILED = choose_backend("compiled", None)
BOTH = pytest.mark.parametrize("kernels", [COMPILED, REFERENCE], ids=lambda kernels: kernels.name)
