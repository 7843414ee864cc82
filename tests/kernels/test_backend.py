import inspect
import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest

import colloc
from colloc.kernels.backend import COMPILED, REFERENCE, choose_backend

KERNELS = Path(colloc.__file__).parent / "kernels"
SOLVE = "import colloc; solve = lambda **o: colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], steps=2, **o); "


@pytest.mark.parametrize("name", sorted(path.stem.removesuffix("_fast") for path in KERNELS.glob("*_fast.pyx")))
def test_each_twin_is_compiled_and_has_the_signatures_of_its_reference(name):
    fast, reference = getattr(choose_backend("compiled", None), name), getattr(REFERENCE, name)
    assert fast.__file__.endswith(tuple(EXTENSION_SUFFIXES))
    own = {key: x for key, x in vars(fast).items() if getattr(x, "__module__", None) == fast.__name__}
    twins = own.keys() & vars(reference).keys()
    assert twins
    for key in twins:
        if inspect.isclass(own[key]):
            assert {x for x in dir(getattr(reference, key)) if x[0] != "_"} - {"slots"} <= set(dir(own[key]))
        else:
            assert list(inspect.signature(own[key]).parameters) == list(
                inspect.signature(getattr(reference, key)).parameters
            )


def test_the_compiled_loop_runs_no_python_for_each_step():
    def python_calls(steps):
        events = []
        sys.setprofile(lambda frame, event, argument: events.append(event))
        try:
            result = colloc.solve_ivp(lambda t, y: -y * y, (0, 1), [1], steps=steps)
        finally:
            sys.setprofile(None)
        assert result.backend == COMPILED.name
        return events.count("call")

    python_calls(10)
    assert python_calls(10_000) < python_calls(10) + 50


def run_from_a_checkout_without_extensions(folder, code, *search_path):
    shutil.copytree(
        KERNELS.parent, folder / "colloc", ignore=shutil.ignore_patterns("*.so", "*.pyd"), dirs_exist_ok=True
    )
    # An editable install finds its modules through a hook, which a plain install would not have.
    prelude = (
        "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f).lower()]; "
        "import os; sys.path[1:] = [p for p in sys.path[1:] if not os.path.isdir(p + '/colloc')]; "
        f"sys.path += {list(search_path)}; "
    )
    return subprocess.run([sys.executable, "-c", prelude + code], cwd=folder, capture_output=True, text=True)


def test_without_extensions_the_reference_runs_and_says_so_once(tmp_path):
    code = SOLVE + "import warnings; warnings.simplefilter('always'); print(solve().backend, solve().backend); "
    process = run_from_a_checkout_without_extensions(tmp_path, code + "solve(backend='compiled')")
    assert process.stdout.split() == ["reference", "reference"]
    assert process.stderr.count("BackendWarning") == 1
    assert "ValueError: backend='compiled' needs the compiled kernels" in process.stderr


def test_a_checkout_uses_the_extensions_of_an_installed_copy(tmp_path):
    installed = str(Path(COMPILED.lu.__file__).parents[2])
    process = run_from_a_checkout_without_extensions(
        tmp_path, SOLVE + "print(solve().backend, colloc.__file__)", installed
    )
    assert process.stdout.split() == ["compiled", str(tmp_path / "colloc" / "__init__.py")]


@pytest.mark.skipif(os.environ.get("COLLOC_BOUNDSCHECK") != "1", reason="only for the bounds-checked build")
def test_the_bounds_checked_build_checks_bounds():
    with pytest.raises(IndexError):
        COMPILED.piecewise.evaluate(np.arange(2.0), np.ones((1, 1, 1)), np.array([1]), np.zeros(1), 0)


def test_digits_cannot_be_compiled():
    with pytest.raises(ValueError, match="double precision"):
        colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], steps=2, digits=30, backend="compiled")
