"""The one place that chooses between the reference kernels and their compiled twins."""

from __future__ import annotations

import filecmp
import importlib
import sys
from functools import cache
from pathlib import Path
from typing import Any

from colloc._checks import one_of
from colloc._errors import BackendWarning, warn

_HERE = Path(__file__).parent
_HOW_TO_BUILD = "Install a C compiler and then colloc again to build them"
_RENAMED = {
    "elimination": "linear.almost_block_diagonal",
    "damped_newton": "newton.damped",
    "newton_matrix": "newton.matrices",
    "collocation_system": "bvp.system",
    "grid_system": "grid.system",
}


class Backend:
    """``backend.stages`` is the module ``stages`` or ``stages_fast``, imported on first use."""

    def __init__(self, name: str, suffix: str) -> None:
        self.name, self._suffix = name, suffix

    def __getattr__(self, kernel: str) -> Any:
        path = _RENAMED.get(kernel) or next((f"{p.parent.name}.{kernel}" for p in _HERE.glob(f"*/{kernel}.py")), None)
        if path is None:
            raise AttributeError(kernel)
        module = importlib.import_module(f"{__package__}.{path}{self._suffix}")
        setattr(self, kernel, module)
        return module


REFERENCE = Backend("reference", "")
COMPILED = Backend("compiled", "_fast")


def choose_backend(backend: Any, digits: int | None) -> Backend:
    backend = one_of("backend", backend, ("auto", "compiled", "reference"))
    if backend == "compiled" and digits is not None:
        raise ValueError("backend='compiled' works in double precision only; leave out backend or digits")
    if backend == "reference" or digits is not None:
        return REFERENCE
    problem = _why_not_compiled()
    if problem is None:
        return COMPILED
    if backend == "compiled":
        raise ValueError(f"backend='compiled' needs the compiled kernels, but {problem}. {_HOW_TO_BUILD}")
    _say_once(f"colloc uses its slow reference kernels, because {problem}. {_HOW_TO_BUILD}.")
    return REFERENCE


def fastest(kernel: str) -> Any:
    """A kernel whose choice cannot wait for a solve, because other classes inherit from its own."""
    _look_in_installed_builds()
    try:
        return getattr(COMPILED, kernel)
    except ImportError:
        return getattr(REFERENCE, kernel)


@cache
def _say_once(message: str) -> None:
    warn(message, BackendWarning)


@cache
def _why_not_compiled() -> str | None:
    _look_in_installed_builds()
    try:
        for source in _HERE.glob("*/*_fast.pyx"):
            importlib.import_module(f"{__package__}.{source.parent.name}.{source.stem}")
    except ImportError as error:
        return f"the compiled ones do not load ({error})"
    return None


@cache
def _look_in_installed_builds() -> None:
    """Also import from installed copies of this folder that were built from the same sources.

    Python prefers a checkout in the working directory to an installed package, and the checkout need
    not hold the extensions.
    """
    copies = (Path(entry, "colloc", "kernels") for entry in sys.path)
    sources = [source.name for source in _HERE.iterdir() if source.suffix in (".pyx", ".pxd", ".h")]
    sys.modules[__package__].__path__ += [
        str(copy)
        for copy in copies
        if copy.is_dir()
        and not copy.samefile(_HERE)
        and filecmp.cmpfiles(_HERE, copy, sources, shallow=False)[0] == sources
    ]
