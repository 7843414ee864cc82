import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest
from backends import COMPILED

import colloc
from colloc.kernels import interfaces
from colloc.kernels.backend import Backend, PreciseBackend

KERNELS = Path(colloc.__file__).parent / "kernels"
BUILT = Path(COMPILED.lu.__file__).parents[1]
SOLVE = "import colloc; solve = lambda **o: colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], steps=2, **o); "


PROTOCOLS = {  # by the attribute of a backend that they describe
    name: getattr(interfaces, protocol)
    for name, protocol in re.findall(r"self\.(\w+): interfaces\.(\w+)", inspect.getsource(Backend))
}


def compiled_parameters(twin):
    """From the signature that Cython writes into the docstring."""
    typed = re.sub(r"\[.*?\]|=\w+", "", twin.__doc__.splitlines()[0]).partition("(")[2].partition(")")[0]
    return [parameter.split()[-1] for parameter in typed.split(",")]


def test_every_twin_has_a_reference_and_a_protocol():
    twins = {".".join(["colloc.kernels", path.parent.name, path.stem]) for path in KERNELS.glob("*/*_fast.pyx")}
    assert all(importlib.import_module(twin.removesuffix("_fast")) for twin in twins)
    only_for_other_kernels = {"colloc.kernels.newton.iteration_fast", "colloc.kernels.ivp.stages_fast"}
    assert {getattr(COMPILED, name).__name__ for name in PROTOCOLS} == twins - only_for_other_kernels


@pytest.mark.parametrize("name", PROTOCOLS)
def test_each_twin_is_compiled_and_meets_its_protocol(name):
    twin = getattr(COMPILED, name)
    assert twin.__file__.endswith(tuple(EXTENSION_SUFFIXES))
    members = {key: member for key, member in vars(PROTOCOLS[name]).items() if key[0] != "_"}
    assert members
    for key, member in members.items():
        assert getattr(twin, key).__module__ == twin.__name__
        assert compiled_parameters(getattr(twin, key)) == list(inspect.signature(member).parameters)[1:]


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


def checkout(folder, with_extensions=False):
    """A copy of the package. Returns its kernels."""
    shutil.copytree(KERNELS.parent, folder / "colloc", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    for extension in BUILT.rglob(f"*{EXTENSION_SUFFIXES[0]}") if with_extensions else ():
        shutil.copy(extension, folder / "colloc" / "kernels" / extension.relative_to(BUILT))
    return folder / "colloc" / "kernels"


def run_in(folder, code, *search_path):
    # Hide the installed colloc, whether a hook or a folder holds it, but not the libraries beside it.
    libraries = folder / "libraries"
    libraries.mkdir()
    for entry in (path for site in map(Path, sys.path) if (site / "numpy").is_dir() for path in site.iterdir()):
        if "colloc" not in entry.name and not (libraries / entry.name).exists():
            (libraries / entry.name).symlink_to(entry)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(libraries), *search_path])}
    return subprocess.run(
        [sys.executable, "-S", "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )


def test_without_extensions_the_reference_runs_and_says_so_once(tmp_path):
    code = SOLVE + "import warnings; warnings.simplefilter('always'); print(solve().backend, solve().backend); "
    checkout(tmp_path)
    process = run_in(tmp_path, code + "solve(backend='compiled')")
    assert process.stdout.split() == ["reference", "reference"]
    assert process.stderr.count("BackendWarning") == 1
    assert "ValueError: backend='compiled' needs the compiled kernels" in process.stderr


def test_a_checkout_uses_the_extensions_of_an_installed_copy(tmp_path):
    checkout(tmp_path)
    process = run_in(tmp_path, SOLVE + "print(solve().backend, colloc.__file__)", str(BUILT.parents[1]))
    assert process.stdout.split() == ["compiled", str(tmp_path / "colloc" / "__init__.py")]


def assert_refused(process, cause):
    assert process.stdout.split() == ["reference"]
    warning, error = (line for line in process.stderr.splitlines() if cause in line)
    assert "BackendWarning" in warning and "pip install" in warning
    assert error.startswith("ValueError: backend='compiled' needs") and "pip install" in error


BOTH_WAYS = SOLVE + "print(solve().backend); solve(backend='compiled')"


@pytest.mark.parametrize(
    ("source", "is_installed"),
    [("newton/matrices.pyx", False), ("linear/ndarrays.pxd", False), ("linear/lanes.h", True)],
)
def test_extensions_of_other_sources_are_not_used(source, is_installed, tmp_path):
    path = checkout(tmp_path, with_extensions=not is_installed) / source
    path.write_bytes(path.read_bytes().swapcase())
    os.utime(path, (0, 0))
    process = run_in(tmp_path, BOTH_WAYS, *[str(BUILT.parents[1])] * is_installed)
    assert_refused(process, "is left over from other sources")


def test_digits_refuses_a_stale_extension_before_it_loads_it(tmp_path):
    path = checkout(tmp_path, with_extensions=True) / "grid" / "system_fast.pyx"
    path.write_bytes(path.read_bytes().swapcase())
    process = run_in(tmp_path, SOLVE + "print(solve(digits=20).backend); solve(digits=20, backend='compiled')")
    assert_refused(process, "is left over from other sources")


def test_digits_loads_no_extension_that_it_has_not_checked():
    modules = ", ".join(f"colloc.kernels.precise.{name}" for name in set(PreciseBackend.MODULES.values()))
    command = [sys.executable, "-c", f"import sys, {modules}; print(*sys.modules)"]
    loaded = subprocess.check_output(command, cwd=KERNELS.parents[1], text=True).split()
    assert PreciseBackend.UNUSED.isdisjoint(module.rpartition(".")[2] for module in loaded)


@pytest.mark.parametrize("is_library", [True, False], ids=["no stamp", "damaged"])
def test_one_foreign_extension_among_fresh_ones_is_never_imported(is_library, tmp_path):
    name = f"recorder_fast{EXTENSION_SUFFIXES[0]}"  # the one that `import colloc` already wants
    unstamped = Path(importlib.import_module("numpy.random._common").__file__).read_bytes()
    (checkout(tmp_path, with_extensions=True) / "evaluate" / name).write_bytes(unstamped if is_library else b"?")
    assert_refused(run_in(tmp_path, BOTH_WAYS), f"{name} is left over" if is_library else name)


def test_times_and_line_endings_do_not_make_an_extension_stale(tmp_path):
    for path in checkout(tmp_path, with_extensions=True).glob("*/*"):
        if path.suffix in (".pyx", ".pxd", ".h"):
            path.write_text(path.read_text(encoding="utf-8"), encoding="utf-8", newline="\r\n")
    process = run_in(tmp_path, BOTH_WAYS)
    assert (process.stdout.split(), process.stderr) == (["compiled"], "")


@pytest.mark.skipif(os.environ.get("COLLOC_BOUNDSCHECK") != "1", reason="only for the bounds-checked build")
def test_the_bounds_checked_build_checks_bounds():
    with pytest.raises(IndexError):
        COMPILED.piecewise.evaluate(np.arange(2.0), np.ones((1, 1, 1)), np.array([1]), np.zeros(1), 0)


@pytest.mark.skipif(os.environ.get("COLLOC_ONE_LANE") != "1", reason="only for the one-lane build")
def test_the_one_lane_build_has_one_lane():
    assert importlib.import_module("colloc.kernels.newton.lane_matrices").LANE_COUNT == 1
